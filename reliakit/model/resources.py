"""What repairs compete for: crews and spare parts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .checks import ModelError, choice, fill, listed, unknown, whole
from .components import component_names
from .fields import call_text
from .laws import Law
from .maintenance import as_duration

POLICIES = ("fifo", "lifo", "priority")


@dataclass(frozen=True, init=False, repr=False)
class Crews:
    """Repair crews that components share. A repair is never interrupted.

    Parameters
    ----------
    count : int
        How many repairs can be under way at once.
    policy : {"fifo", "lifo", "priority"}
        A free crew takes the component that has waited longest, the one that has waited least, or the one listed first
        among the system's components. Of those that began to wait together, "fifo" takes the one listed last and
        "lifo" the one listed first.
    serves : list of str, optional
        The components that these crews repair; by default all. One that no crews serve is repaired at once.

    Examples
    --------
    >>> trades = [rk.Crews(1, serves=["1", "2"]), rk.Crews(2, "priority", serves=["3", "4", "5"])]
    >>> system = rk.examples.bridge().with_crews(trades)
    """

    count: int
    policy: str = "fifo"
    serves: tuple[str, ...] | None = None

    def __init__(self, count: int, policy: str = "fifo", *, serves: Iterable[str] | None = None) -> None:
        fill(
            self,
            count=whole("the number of crews", count),
            policy=choice("policy", policy, POLICIES),
            serves=None if serves is None else component_names("serves", serves),
        )

    def __repr__(self) -> str:
        serves = "" if self.serves is None else f", serves=[{listed(self.serves)}]"
        return f"Crews(count={self.count}, policy={self.policy!r}{serves})"


@dataclass(frozen=True, init=False, repr=False)
class Spares:
    """A stock of spare parts. Each failure takes one, or waits its turn for one, and orders one.

    Parameters
    ----------
    stock : int
        How many are on the shelf at time 0. With 0, each repair waits for an order to arrive.
    lead_time : law or float
        The time from an order to its arrival.
    serves : list of str
        The components whose repairs need a part from this stock.

    Examples
    --------
    >>> seals = rk.Spares(1, rk.Lognormal(mean=700, sd=200), serves=["pump A", "pump B"])
    """

    stock: int
    lead_time: Law
    serves: tuple[str, ...]

    def __init__(self, stock: int, lead_time: Law | float, *, serves: Iterable[str]) -> None:
        fill(
            self,
            stock=whole("the stock of spares", stock, 0),
            lead_time=as_duration("lead_time", lead_time),
            serves=component_names("serves", serves),
        )

    def __repr__(self) -> str:
        return call_text(self)


def one_or_several(what: str, value: Any, kind: type, example: str) -> tuple[Any, ...]:
    """None, one object of this kind or a list of them, as a tuple."""
    if value is None:
        return ()
    items = tuple(value) if isinstance(value, list | tuple) else (value,)
    for item in items:
        if not isinstance(item, kind):
            raise ModelError(f"{what} must be {example}, a list of them or None, got {item!r:.80}")
    return items


def check_served(what: str, resources: Sequence[Crews | Spares], names: Sequence[str]) -> None:
    """Refuse a name that is unknown, or that two of the `resources` serve."""
    known = set(names)
    times_served: Counter[str] = Counter()
    for resource in resources:
        for name in resource.serves or ():
            if name not in known:
                raise ModelError(f"{what}: serves: {unknown('component', name, names)}")
        times_served.update(resource.serves or names)
    twice = [name for name, count in times_served.items() if count > 1]
    if twice:
        serves_all = any(resource.serves is None for resource in resources)
        hint = " Without serves=, crews serve every component." if serves_all else ""
        raise ModelError(f"component {listed(twice)} is served by two {what}; name each in one serves= only.{hint}")
