"""Components. Both kinds are semi-Markov processes, and show the same attributes to the rest of the package:
`levels`, `transitions`, `sojourn`, `trends` and `initial`, each with one entry for each state, and `clock`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from .checks import ModelError, choice, fill, located, name_of, number, number_list, positive, sequence, shown, whole
from .distributions import as_law
from .laws import Law
from .trends import Trend, as_trend

CLOCKS = ("global", "local")
MOST_STATES = 255
_ALTERNATING = ((0.0, 1.0), (1.0, 0.0))


@dataclass(frozen=True)
class Component:
    """A component that works (state 1) or has failed (state 0). A repair makes it as good as new.

    Parameters
    ----------
    name : as the structure calls it.
    life, repair : laws or scipy.stats distributions, in the model's time unit. None is never.
    down_at_start : the probability of being failed at time 0, with the repair still to do.
    fed_by : the upstream component. While anything upstream is failed this one is cut off: it delivers nothing to
        the structure, and ages by `idle_life` in place of `life`.
    idle_life : the law of failure while cut off. None cannot fail then.
    life_trend, repair_trend : trends that speed up or slow down the two laws.
    clock : trends read the calendar ("global") or the time spent so far in that state ("local").
    capacity : the output while working, for structures over levels.
    customers : how many customers this load point serves, for SAIFI, SAIDI and CAIDI.

    Example: `Component("pump", life=Weibull(shape=2, mean=900), repair=Fixed(24))`.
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

    def __post_init__(self) -> None:
        fill(self, name=name_of("a component's name", self.name))
        with located(f"component {self.name!r}"):
            fill(
                self,
                **{key: as_law(key, getattr(self, key)) for key in ("life", "repair", "idle_life")},
                down_at_start=number("down_at_start", self.down_at_start, 0, 1),
                fed_by=None if self.fed_by is None else name_of("fed_by", self.fed_by),
                clock=choice("clock", self.clock, CLOCKS),
                capacity=positive("capacity", self.capacity),
                customers=None if self.customers is None else number("customers", self.customers, 0),
            )
            for law in ("life", "repair"):
                if as_trend(f"{law}_trend", getattr(self, f"{law}_trend")) and getattr(self, law) is None:
                    raise ModelError(f"{law}_trend needs a {law} law to act on")
            if self.idle_life and self.fed_by is None:
                raise ModelError("idle_life needs fed_by: a component that nothing feeds is never cut off")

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
        given = [f"{f.name}={getattr(self, f.name)!r}" for f in fields(self)[1:] if getattr(self, f.name) != f.default]
        return f"Component({', '.join([repr(self.name), *given])})"


@dataclass(frozen=True, init=False)
class MultistateComponent:
    """A component that moves among the states 0..k−1 as a semi-Markov process.

    Parameters
    ----------
    levels : the output in each state.
    transitions : the embedded chain; row s gives the chance of each next state and sums to 1.
    sojourn : the law of a stay in each state (time). A state is absorbing if its law is None or its row leads only
        to itself.
    trends : maps a state to the trend of its stays.
    clock : trends read the calendar ("global") or the time spent so far in that state ("local").
    start : the state at time 0; by default the last.
    """

    name: str
    levels: tuple[float, ...]
    transitions: tuple[tuple[float, ...], ...]
    sojourn: tuple[Law | None, ...]
    trends: tuple[Trend | None, ...]
    clock: str
    start: int

    fed_by = idle_life = customers = None

    def __init__(
        self,
        name: str,
        levels: Sequence[float],
        transitions: Sequence[Sequence[float]],
        sojourn: Sequence[Any],
        *,
        trends: Mapping[int, Trend] | Sequence[Trend | None] | None = None,
        clock: str = "global",
        start: int | None = None,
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
            lists = {"transitions": transitions, "sojourn": sojourn, "trends": trends}
            columns = [_per_state(what, values, count) for what, values in lists.items()]
            rows, laws, checked = zip(*(_stay(s, count, *(c[s] for c in columns)) for s in range(count)), strict=True)
            fill(self, levels=levels, transitions=rows, sojourn=laws, trends=checked)
            fill(self, clock=choice("clock", clock, CLOCKS))
            fill(self, start=count - 1 if start is None else _state("start", start, count))

    @property
    def initial(self) -> tuple[float, ...]:
        """The chance of each state at time 0."""
        return _only(self.start, len(self.levels))


AnyComponent = Component | MultistateComponent


def is_binary(component: AnyComponent) -> bool:
    """Whether the component only alternates between nothing (state 0) and its full output (state 1)."""
    return component.transitions == _ALTERNATING and component.levels[0] == 0 < component.levels[1]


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
        law, trend = as_law("sojourn", law), as_trend("trend", trend)
        if abs(sum(row) - 1) > 1e-9 and not (law is None and sum(row) == 0):
            raise ModelError(f"its row of transitions sums to {sum(row):.12g}; it must sum to 1")
        if law is not None and any(chance for other, chance in enumerate(row) if other != state):
            return row, law, trend
        if trend is not None:
            raise ModelError("the state is absorbing, so a trend has nothing to act on")
        return _only(state, count), None, None
