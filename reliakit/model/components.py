"""Components as users state them: a binary one that fails and is repaired, and one with several states.

Both kinds show the same outline, with one entry for each state: `levels`, `transitions`, `sojourn`, `trends` and
`initial`. That outline leaves out maintenance. All that a component does is in its table, which `tables.py` writes.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from .calls import explained
from .checks import (
    ModelError,
    choice,
    fill,
    listed,
    located,
    name_of,
    number,
    number_list,
    positive,
    sequence,
    shown,
    whole,
)
from .distributions import as_law
from .fields import call_text
from .laws import Law
from .maintenance import Costs, Inspection, Replacement, as_duration, check_plans, optional
from .trends import Trend, as_trend

CLOCKS = ("global", "local")
MOST_STATES = 255
DOWN, UP = 0, 1
"""The two states of a binary component."""

_ALTERNATING = ((0.0, 1.0), (1.0, 0.0))


@dataclass(frozen=True, repr=False)
class Component:
    """A component that works (state 1) or is down (state 0).

    After a failure, the failure is found, `delay` passes, the component gets a spare, it gets a crew, and it is
    repaired. Steps that the model lacks take no time.

    Parameters
    ----------
    name : str
        As the structure calls it.
    life, repair : law or scipy.stats distribution, optional
        The time to failure and the time to repair, in the model's time unit. None is never.
    down_at_start : float
        The probability of being failed at time 0, with the repair still to do.
    fed_by : str, optional
        The upstream component. While anything upstream is down this one is cut off, and delivers nothing.
    idle_life : law, optional
        The law of failure while out of service: cut off, waiting in standby, or stopped with the system. With None it
        cannot fail then.
    life_trend, repair_trend : trend, optional
        Trends that speed up or slow down the two laws.
    clock : {"global", "local"}
        Whether trends read the calendar, or the time spent so far in that state.
    capacity : float
        The output while working, for structures over levels.
    customers : float, optional
        How many customers this load point serves, for SAIFI, SAIDI and CAIDI.
    inspection : Inspection, optional
        Periodic tests. With them, a failure stays hidden until a test finds it.
    replacement : Replacement, optional
        Planned renewal, at an age or on the calendar.
    restoration : float
        The share of its age that a repair removes (Kijima's second model): 1 is as good as new, and 0 as bad as old.
    delay : law or float, optional
        The time from finding a failure to asking for a spare and a crew, such as travel or permits.
    costs : Costs, optional
        The cost of its repairs, replacements, tests and downtime.

    Examples
    --------
    >>> pump = rk.Component("pump", life=rk.Weibull(shape=2, mean=900), repair=rk.Fixed(24))
    """

    name: str
    life: Law | None = None
    repair: Law | None = None
    _: KW_ONLY
    down_at_start: float = 0.0
    fed_by: str | None = None
    idle_life: Law | None = None
    life_trend: Trend | None = None
    repair_trend: Trend | None = None
    clock: str = "global"
    capacity: float = 1
    customers: float | None = None
    inspection: Inspection | None = None
    replacement: Replacement | None = None
    restoration: float = 1
    delay: Law | None = None
    costs: Costs | None = None

    def __post_init__(self) -> None:
        fill(self, name=name_of("a component's name", self.name))
        with located(f"component {self.name!r}"):
            delay = None if self.delay is None else as_duration("delay", self.delay)
            fill(
                self,
                life=as_law("life", self.life),
                repair=as_law("repair", self.repair),
                idle_life=as_law("idle_life", self.idle_life),
                down_at_start=number("down_at_start", self.down_at_start, 0, 1),
                fed_by=None if self.fed_by is None else name_of("fed_by", self.fed_by),
                clock=choice("clock", self.clock, CLOCKS),
                capacity=positive("capacity", self.capacity),
                customers=None if self.customers is None else number("customers", self.customers, 0),
                inspection=optional("inspection", self.inspection, Inspection, "rk.Inspection(every)"),
                replacement=optional("replacement", self.replacement, Replacement, "rk.Replacement(age=...)"),
                restoration=number("restoration", self.restoration, 0, 1),
                delay=None if delay is None or delay.is_instant else delay,
                costs=optional("costs", self.costs, Costs, "rk.Costs(repair=...)"),
            )
            check_plans(self.inspection, self.replacement)
            if as_trend("life_trend", self.life_trend) and self.life is None:
                raise ModelError("life_trend needs a life law to act on")
            if as_trend("repair_trend", self.repair_trend) and self.repair is None:
                raise ModelError("repair_trend needs a repair law to act on")
            self._check_that_time_passes()

    def _check_that_time_passes(self) -> None:
        instant_repair = self.repair is not None and self.repair.is_instant and not (self.delay or self.inspection)
        for what, law in (("life", self.life), ("idle_life", self.idle_life)):
            if law is not None and law.is_instant:
                raise ModelError(
                    f"its {what} takes no time, so it would fail again as soon as it is repaired, in a cycle of "
                    "instant events; for a component that starts failed, use down_at_start=1"
                )
            if law is not None and instant_repair and self.restoration == 0 and not self.replacement:
                longest = law.support[1]
                if longest < math.inf:
                    raise ModelError(
                        f"its {what} cannot pass {longest:g}, and repairs take no time and remove no age, so at that "
                        "age it fails for ever in a cycle of instant events"
                    )

    @property
    def levels(self) -> tuple[float, ...]:
        """The output in each state."""
        return 0.0, self.capacity

    @property
    def transitions(self) -> tuple[tuple[float, ...], ...]:
        """The chance of each next state, from each state."""
        return _ALTERNATING

    @property
    def sojourn(self) -> tuple[Law | None, ...]:
        """The law of a stay in each state."""
        return self.repair, self.life

    @property
    def trends(self) -> tuple[Trend | None, ...]:
        """The trend in each state."""
        return self.repair_trend, self.life_trend

    @property
    def initial(self) -> tuple[float, ...]:
        """The chance of each state at time 0."""
        return self.down_at_start, 1 - self.down_at_start

    def __repr__(self) -> str:
        return call_text(self, "name")


Component.__init__ = explained(mttf="life", mtbf="life", mttr="repair", cost="costs")(Component.__init__)  # type: ignore[method-assign]


@dataclass(frozen=True, init=False, repr=False)
class MultistateComponent:
    """A component that moves among the states 0..k−1: it stays a random time in each, and then draws the next.

    Parameters
    ----------
    name : str
        As the structure calls it.
    levels : list of float
        The output in each state.
    transitions : list of list of float
        Row s gives the chance of each next state after state s, and sums to 1.
    sojourn : list of law
        The law of a stay in each state. A state is absorbing if its law is None or its row leads only to itself.
    trends : dict, optional
        Maps a state to the trend of its stays.
    clock : {"global", "local"}
        Whether trends read the calendar, or the time spent so far in that state.
    start : int, optional
        The state at time 0; by default the last.
    needs_crew : list of int, optional
        A stay in one of these states begins when a crew arrives. Until then the component waits at that state's level.
    fed_by : str, optional
        The upstream component. While anything upstream is at level 0 this one delivers nothing, and its stay pauses,
        unless its own level is 0 or its state needs a crew: repairs go on.
    customers : float, optional
        How many customers this load point serves.

    Examples
    --------
    >>> rows = [[0, 0, 1], [0.8, 0, 0.2], [0.1, 0.9, 0]]
    >>> stays = [rk.Fixed(24), rk.Exponential(mean=100), rk.Weibull(shape=2, mean=900)]
    >>> turbine = rk.MultistateComponent("turbine", [0, 40, 100], rows, stays, needs_crew=[0])
    """

    name: str
    levels: tuple[float, ...]
    transitions: tuple[tuple[float, ...], ...]
    sojourn: tuple[Law | None, ...]
    trends: tuple[Trend | None, ...]
    clock: str
    start: int
    needs_crew: tuple[int, ...] | None = None
    fed_by: str | None = None
    customers: float | None = None

    idle_life = costs = None

    def __init__(
        self,
        name: str,
        levels: Sequence[float],
        transitions: Sequence[Sequence[float]],
        sojourn: Sequence[Law | None],
        *,
        trends: Mapping[int, Trend] | Sequence[Trend | None] | None = None,
        clock: str = "global",
        start: int | None = None,
        needs_crew: Iterable[int] | None = None,
        fed_by: str | None = None,
        customers: float | None = None,
    ) -> None:
        fill(self, name=name_of("a component's name", name))
        with located(f"component {self.name!r}"):
            levels = number_list("levels", levels, 0)
            count = len(levels)
            if not 2 <= count <= MOST_STATES:
                raise ModelError(f"levels must list from 2 to {MOST_STATES} states, got {count}")
            if trends is None or isinstance(trends, Mapping):
                by_state = {_state("a key of trends", key, count): trend for key, trend in (trends or {}).items()}
                trends = [by_state.get(state) for state in range(count)]
            rows = _per_state("transitions", transitions, count)
            laws = _per_state("sojourn", sojourn, count)
            trends = _per_state("trends", trends, count)
            stays = [_stay(state, count, rows[state], laws[state], trends[state]) for state in range(count)]
            if needs_crew is not None:
                needs_crew = {_state("an entry of needs_crew", s, count) for s in sequence("needs_crew", needs_crew)}
            fill(
                self,
                levels=levels,
                transitions=tuple(row for row, _, _ in stays),
                sojourn=tuple(law for _, law, _ in stays),
                trends=tuple(trend for _, _, trend in stays),
                clock=choice("clock", clock, CLOCKS),
                start=count - 1 if start is None else _state("start", start, count),
                needs_crew=None if needs_crew is None else tuple(sorted(needs_crew)),
                fed_by=None if fed_by is None else name_of("fed_by", fed_by),
                customers=None if customers is None else number("customers", customers, 0),
            )
            for state in self.needs_crew or ():
                if self.sojourn[state] is None:
                    raise ModelError(f"needs_crew has state {state}, which is absorbing, so a crew would never leave")
            self._check_that_time_passes()

    def _check_that_time_passes(self) -> None:
        trapped = {state for state, law in enumerate(self.sojourn) if law is not None and law.is_instant}
        while trapped:
            with_exit = {
                state
                for state in trapped
                if any(chance and other not in trapped for other, chance in enumerate(self.transitions[state]))
            }
            if not with_exit:
                raise ModelError(
                    f"states {listed(sorted(trapped))} take no time and lead only to each other, "
                    "in a cycle of instant events"
                )
            trapped -= with_exit

    @property
    def initial(self) -> tuple[float, ...]:
        """The chance of each state at time 0."""
        return _only(self.start, len(self.levels))

    def __repr__(self) -> str:
        return call_text(self)


AnyComponent = Component | MultistateComponent


def is_binary(component: AnyComponent) -> bool:
    """Whether the component only alternates between nothing (state 0) and its full output (state 1)."""
    return component.transitions == _ALTERNATING and component.levels[DOWN] == 0 < component.levels[UP]


def component_names(what: str, value: Any) -> tuple[str, ...]:
    """One or more components or names, as different names."""
    items = [value] if isinstance(value, str | AnyComponent) else sequence(what, value)
    names = [item.name if isinstance(item, AnyComponent) else name_of(f"a name in {what}", item) for item in items]
    if not names:
        raise ModelError(f"{what} is empty; name at least one component")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ModelError(f"{what} names component {listed(repeated)} twice")
    return tuple(names)


def _only(state: int, count: int) -> tuple[float, ...]:
    return tuple(float(other == state) for other in range(count))


def _state(what: str, value: Any, count: int) -> int:
    if whole(what, value, 0) >= count:
        raise ModelError(f"{what} is state {shown(value)}, but the states are 0 to {count - 1}")
    return int(value)


def _per_state(what: str, values: Any, count: int) -> list[Any]:
    items = sequence(what, values)
    if len(items) != count:
        raise ModelError(f"{what} has {len(items)} entries and levels has {count}; give one for each state")
    return items


def _stay(state: int, count: int, row: Any, law: Any, trend: Any) -> tuple[tuple[float, ...], Law | None, Trend | None]:
    """One state's checked row, law and trend. An absorbing state gets no law and a row that leads to itself."""
    with located(f"state {state}"):
        row = number_list("transitions", _per_state("its row of transitions", row, count), 0)
        law = as_law("sojourn", law)
        trend = as_trend("trend", trend)
        if abs(sum(row) - 1) > 1e-9 and not (law is None and sum(row) == 0):
            raise ModelError(f"its row of transitions sums to {sum(row):.12g}; it must sum to 1")
        if law is not None and any(chance for other, chance in enumerate(row) if other != state):
            return row, law, trend
        if trend is not None:
            raise ModelError("the state is absorbing, so a trend has nothing to act on")
        return _only(state, count), None, None
