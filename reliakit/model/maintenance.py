"""Planned work on a component (tests and replacements), and what work and downtime cost."""

from __future__ import annotations

import numbers
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

from .checks import ModelError, fill, number, positive, shown
from .distributions import as_law
from .fields import all_fields, call_text
from .laws import INSTANT, Fixed, Law

Kind = TypeVar("Kind")


def _refuse_text(what: str, value: Any) -> None:
    """A plan is made before its system, and so cannot know the unit that a text such as "6 month" should become."""
    if isinstance(value, str):
        raise ModelError(
            f"{what} must be a number in the system's own time unit, got {shown(value)}. In hours, half a year is "
            "4380 and a year 8760. Only horizons and model files can give a time its unit."
        )


def _interval(what: str, value: Any) -> float:
    _refuse_text(what, value)
    return positive(what, value)


def _first_time(what: str, value: Any) -> float | None:
    _refuse_text(what, value)
    return None if value is None else number(what, value, 0)


def as_duration(what: str, value: Any) -> Law:
    """`value` as a law. A number is a fixed duration."""
    _refuse_text(what, value)
    if isinstance(value, numbers.Real | None):
        return Fixed(number(f"{what} (a law or a number)", value, 0))
    law = as_law(what, value)
    assert law is not None
    return law


def optional(what: str, value: Any, kind: type[Kind], example: str) -> Kind | None:
    """`value`, if it is None or of this kind."""
    if value is not None and not isinstance(value, kind):
        raise ModelError(f"{what} must be {example} or None, got {shown(value)}")
    return value


@dataclass(frozen=True, init=False, repr=False)
class Inspection:
    """Periodic tests. A failure stays hidden, and the component is down, until a test finds it.

    A test is a planned stop during which the component does not age. It renews nothing, and is skipped during a known
    failure or a replacement.

    Parameters
    ----------
    every : float
        The time from the start of one test to the start of the next.
    first : float, optional
        When the first test starts; by default after `every`. Use it to stagger the tests of redundant components.
    duration : law or float
        How long a test takes.
    detection : float
        The chance that a test finds a failure. It does so at its end.

    Examples
    --------
    >>> valve = rk.Component("valve", rk.Exponential(rate=1e-5), rk.Fixed(8), inspection=rk.Inspection(8760))
    """

    every: float
    first: float | None = None
    duration: Law = INSTANT
    detection: float = 1

    def __init__(
        self, every: float, *, first: float | None = None, duration: Law | float = 0, detection: float = 1
    ) -> None:
        fill(
            self,
            every=_interval("Inspection every", every),
            first=_first_time("Inspection first", first),
            duration=as_duration("Inspection duration", duration),
            detection=number("Inspection detection", detection, 0, 1),
        )

    @property
    def start(self) -> float:
        """When the first test starts."""
        return self.every if self.first is None else self.first

    def __repr__(self) -> str:
        return call_text(self)


@dataclass(frozen=True, init=False, repr=False)
class Replacement:
    """A planned stop that makes the component new, at an age or on the calendar.

    It also ends a hidden failure, and is skipped during a known one. It takes no crew and no spare.

    Parameters
    ----------
    age : float, optional
        Replace after this much time in service since the component was last new.
    every : float, optional
        Replace at this interval on the calendar, whatever the age. Give `age` or `every`.
    first : float, optional
        With `every`, when the first replacement starts; by default after `every`.
    duration : law or float
        How long the stop takes.

    Examples
    --------
    >>> overhaul = rk.Replacement(age=600, duration=4)
    >>> pump = rk.Component("pump", rk.Weibull(shape=2.5, scale=1000), rk.Fixed(24), replacement=overhaul)
    """

    age: float | None = None
    every: float | None = None
    first: float | None = None
    duration: Law = INSTANT

    def __init__(
        self,
        *,
        age: float | None = None,
        every: float | None = None,
        first: float | None = None,
        duration: Law | float = 0,
    ) -> None:
        fill(
            self,
            age=None if age is None else _interval("Replacement age", age),
            every=None if every is None else _interval("Replacement every", every),
            first=_first_time("Replacement first", first),
            duration=as_duration("Replacement duration", duration),
        )

    @property
    def start(self) -> float | None:
        """When the first replacement on the calendar starts."""
        return self.every if self.first is None else self.first

    def __repr__(self) -> str:
        return call_text(self)


def check_plans(inspection: Inspection | None, replacement: Replacement | None) -> None:
    """Refuse plans that contradict themselves. Their owner calls this, so that the message can name it."""
    if replacement is not None:
        if replacement.age is not None and replacement.every is not None:
            raise ModelError("its Replacement has both age= and every=; replace at an age or on the calendar")
        if replacement.age is None and replacement.every is None:
            raise ModelError("its Replacement needs age= or every=")
        if replacement.age is not None and replacement.first is not None:
            raise ModelError("its Replacement has first= with age=; first= is for the calendar, with every=")
    for work, plan in (("test", inspection), ("replacement", replacement)):
        if plan is not None and plan.every is not None and plan.duration.mean >= plan.every:
            raise ModelError(
                f"a {work} takes {plan.duration.mean:g}, which is as long as its interval or longer "
                f"(every={plan.every:g}). Are the duration and the interval in the same unit?"
            )


@dataclass(frozen=True, repr=False)
class Costs:
    """What a component costs, in any one currency. A job is paid for when it starts.

    Parameters
    ----------
    repair, replacement, inspection : float
        The cost of each repair, each planned replacement and each test.
    down : float
        The cost of each unit of time that the component is down, for any reason.

    Examples
    --------
    >>> pump = rk.Component("pump", rk.Exponential(mean=900), rk.Fixed(24), costs=rk.Costs(repair=5000, down=20))
    """

    _: KW_ONLY
    repair: float = 0
    replacement: float = 0
    inspection: float = 0
    down: float = 0

    def __post_init__(self) -> None:
        fill(self, **{kind: number(f"Costs {kind}", price, 0) for kind, price in all_fields(self).items()})

    def __repr__(self) -> str:
        return call_text(self)
