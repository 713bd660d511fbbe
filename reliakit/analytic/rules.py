"""What can happen next in a group whose laws are exponential, read from the description of behaviour alone.

A `State` holds all that the future depends on. The `Rules` say which exponential times are running in it, and at what
rates; `moments.py` plays out what follows when one ends. Members are known here by their positions in the group, and
are called units.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..model.behaviour import Calendar, Duration, FailedStart, Transition, Wait, Wear
from ..model.checks import ModelError
from ..model.circuit import Condition
from ..model.description import Description
from ..model.laws import Discrete, Exponential, Law
from ..model.supply import NO_PARENT
from .calendars import Clock


class State(NamedTuple):
    """One state of the chain."""

    stages: tuple[int, ...]
    dues: tuple[Clock | None, ...]
    """For a unit in a fixed duration, the clock whose next stroke ends it."""
    lines: tuple[tuple[int, ...], ...]
    """The units that wait at each desk, the next to be served first."""
    taken: tuple[int, ...]
    """For each desk, its busy crews, or the spares that are gone from its shelf."""
    standing_by: frozenset[int]
    """The members of the standby parts that do not run."""


class Desk(NamedTuple):
    """Where units wait: `size` crews with their `policy`, or `size` spares with their `lead_time`."""

    size: int
    policy: str | None = None
    lead_time: Law | None = None


class Part(NamedTuple):
    """A part of a standby block."""

    units: tuple[int, ...]
    works: Callable[[Sequence[int]], bool]


class Block(NamedTuple):
    """A standby block."""

    need: int
    start_failure: float
    parts: tuple[Part, ...]


class UnsuitableLaw(ModelError):
    """A law or a trigger of this `unit` has no place in a Markov chain."""

    def __init__(self, unit: int, reason: str) -> None:
        super().__init__(reason)
        self.unit = unit


class Rules:
    """The part of a description that concerns the components at `places`, which nothing else may affect."""

    def __init__(self, description: Description, places: Sequence[int]) -> None:
        self.places = tuple(places)
        self.unit_at = {place: unit for unit, place in enumerate(places)}
        self.tables = [description.tables[place] for place in places]
        self.units = range(len(places))
        self.levels = [[table.level(stage) for stage in range(len(table.stages))] for table in self.tables]
        triggers = {transition.trigger for table in set(self.tables) for transition in table.transitions}
        self.clocks = {trigger: Clock.of(trigger) for trigger in triggers if isinstance(trigger, Calendar)}

        self.desks: list[Desk] = []
        self.desk_of: dict[tuple[int, Wait], int] = {}
        for pool in description.pools:
            self._add_desk(Desk(pool.count, policy=pool.policy), pool.members, Wait.CREW)
        for stock in description.stocks:
            if not stock.lead_time.is_instant:
                self._add_desk(Desk(stock.count, lead_time=stock.lead_time), stock.members, Wait.SPARE)

        self.blocks = []
        for block in description.blocks:
            if block.members[0] in self.unit_at:
                parts = tuple(Part(self._units(part.members), self.test(part.works)) for part in block.parts)
                self.blocks.append(Block(block.need, block.start_failure, parts))

        supply = description.supply
        self.feeders = []  # (unit, the unit that feeds it, that one's common events), upstream first
        fed = {place for place in places if supply.parents[place] != NO_PARENT}
        for place in supply.order if fed else ():
            if place in fed:
                parent = supply.parents[place]
                events = self._units(supply.events.get(parent, ()))
                self.feeders.append((self.unit_at[place], self.unit_at[parent], events))
        self.system_works = self.test(description.system_works) if description.system_works else None

    def _units(self, places: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.unit_at[place] for place in places)

    def _add_desk(self, desk: Desk, members: Sequence[int], what: Wait) -> None:
        if members[0] in self.unit_at:
            self.desk_of |= {(unit, what): len(self.desks) for unit in self._units(members)}
            self.desks.append(desk)

    def test(self, condition: Condition) -> Callable[[Sequence[int]], bool]:
        """The condition as a function of the units' stages, which remembers its answers."""
        units = self._units(condition.inputs)
        known: dict[tuple[float, ...], bool] = {}

        def holds(stages: Sequence[int]) -> bool:
            levels = tuple([self.levels[unit][stages[unit]] for unit in units])
            if levels not in known:
                known[levels] = bool(condition.holds(dict(zip(condition.inputs, levels, strict=True))))
            return known[levels]

        return holds

    def check_laws(self) -> None:
        """Refuse every law and trigger but those that a chain is known to hold."""
        for unit, table in enumerate(self.tables):
            for transition in table.transitions:
                trigger = transition.trigger
                if isinstance(trigger, Calendar | FailedStart):
                    continue
                if not isinstance(trigger, Wear | Duration):
                    raise UnsuitableLaw(unit, f"has the trigger {trigger!r}, which is no exponential time")
                if trigger.trend:
                    raise UnsuitableLaw(unit, "has a trend")
                for law in (trigger.law, trigger.idle_law) if isinstance(trigger, Wear) else (trigger.law,):
                    may_be_fixed = isinstance(trigger, Duration) and isinstance(law, Discrete)
                    if not (isinstance(law, Exponential | None) or may_be_fixed):
                        raise UnsuitableLaw(unit, f"has the law {law!r}, which is not exponential")
        for (unit, _), desk in self.desk_of.items():
            lead_time = self.desks[desk].lead_time
            if not isinstance(lead_time, Exponential | None):
                raise UnsuitableLaw(unit, f"has spares with the lead time {lead_time!r}, which is not exponential")

    def out_of_service(self, state: State) -> set[int]:
        """The units that do not age, or age by their idle law."""
        stages = state.stages
        if self.system_works and not self.system_works(stages):
            return set(self.units)
        cut_off: set[int] = set()
        for unit, parent, events in self.feeders:
            if parent in cut_off or not all(self.levels[source][stages[source]] for source in (parent, *events)):
                cut_off.add(unit)
        return cut_off | state.standing_by

    def timed_transitions(self, state: State) -> Iterator[tuple[int, Transition, float]]:
        """Each unit whose stage can end at a random time, with that transition and its rate."""
        idle = self.out_of_service(state)
        waiting = {unit for line in state.lines for unit in line}
        for unit, stage in enumerate(state.stages):
            transitions = self.tables[unit].stages[stage].transitions
            if not transitions or unit in waiting:
                continue
            trigger = transitions[0].trigger
            if isinstance(trigger, Wear | Duration):
                law = trigger.idle_law if isinstance(trigger, Wear) and unit in idle else trigger.law
                if isinstance(law, Exponential):
                    yield unit, transitions[0], law.rate

    def deliveries(self, state: State) -> Iterator[tuple[int, float]]:
        """Each stock with open orders, and the rate at which one of them arrives."""
        for number, desk in enumerate(self.desks):
            orders = state.taken[number] + len(state.lines[number])
            if desk.lead_time and orders:
                yield number, orders / desk.lead_time.mean

    def blank_state(self) -> State:
        """The state from which `Moment.begin` starts."""
        size, desks = len(self.units), len(self.desks)
        standing_by = frozenset(unit for block in self.blocks for part in block.parts for unit in part.units)
        return State((0,) * size, (None,) * size, ((),) * desks, (0,) * desks, standing_by)
