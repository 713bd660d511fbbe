"""Roughly how often one component goes down and for how long, read from its table of stages and transitions.

After a failure a component passes through stages below its full level: hidden, delayed, under repair. Each is a **leg**
with an expected number of visits and a mean length, and a law with a heavy tail is split into several legs by length.
The usual legs make up the ordinary stay. A leg that is both rare and long is a kind of stay by itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..model.behaviour import NEW, Age, Calendar, Cause, Duration, Stage, Table, Trigger, Wait, Wear
from ..model.checks import Floats
from ..model.laws import Exponential, Fixed, Law
from ..model.system import System
from ..model.trends import Trend

LENGTH_RATIO = 8.0
"""Stays whose lengths differ by less than this factor are of one kind."""

_HAZARD_EDGES = np.r_[0, np.geomspace(0.02, 1, 16), np.arange(1.25, 20, 0.25)]
_HAZARDS = (_HAZARD_EDGES[1:] + _HAZARD_EDGES[:-1]) / 2
_CHANCES = -np.diff(np.exp(-_HAZARD_EDGES))
_NEGLIGIBLE = 0.01  # of a law's mean; a tail that holds less is not told apart
_USUAL = 0.5  # visits for each failure
_AT_ONCE = 1e-100  # the length of a stage that takes no time


class Leg(NamedTuple):
    """Something that follows a failure `visits` times on average, and lasts `length`."""

    visits: float
    length: float


class Stop(NamedTuple):
    """A planned stop, which begins at a `rate`. It is `regular` if nearly every history has it."""

    rate: float
    length: float
    regular: bool


@dataclass(frozen=True)
class Life:
    """What makes a component fail. It is renewed at the age `renewal`, and a repair leaves `age_kept` of its age."""

    law: Law | None
    idle_law: Law | None = None
    trend: Trend | None = None
    age_kept: float = NEW
    renewal: float = math.inf

    @cached_property
    def rate(self) -> float:
        """Failures for each unit of time at work, once it is no longer new and leaving aside any trend."""
        return max((self._after_youth(law)[1] for law in (self.law, self.idle_law) if law), default=0.0)

    @property
    def is_steady(self) -> bool:
        """Whether `rate` holds at all times."""
        return self.trend is None and all(isinstance(law, Exponential | None) for law in (self.law, self.idle_law))

    def failures(self, times: Floats) -> Floats:
        """About how many failures there are up to these times, if repairs take none."""
        counts = np.zeros_like(times)
        if self.law:
            read = self.trend.cumulative(np.minimum(times, self.trend.known_until)) if self.trend else times
            counts = self._renewals(self.law, read)
        return np.maximum(counts, self._renewals(self.idle_law, times)) if self.idle_law else counts

    def _after_youth(self, law: Law) -> tuple[float, float]:
        """The age from which failures are taken to come at an even rate, and that rate."""
        if isinstance(law, Exponential):
            return 0.0, 1 / law.mean
        typical = float(law.inverse_hazard(1.0))
        if self.renewal < typical:
            return self.renewal, float(law.cumulative_hazard(self.renewal)) / self.renewal
        return typical, 1 / max(sum(leg.visits * leg.length for leg in legs_of(law)), _AT_ONCE)

    def _renewals(self, law: Law, times: Floats) -> Floats:
        youth, rate = self._after_youth(law)
        renewed = np.minimum(law.cumulative_hazard(np.minimum(times, youth)), 1) + rate * np.maximum(times - youth, 0)
        if self.age_kept == NEW or self.renewal <= youth:
            return renewed
        return np.maximum(renewed, np.minimum(law.cumulative_hazard(times), renewed / max(1 - self.age_kept, 1e-3)))


class Habits(NamedTuple):
    """One table, summed up. `stays` has the ordinary stay first; `jobs` are the legs that hold a crew."""

    life: Life
    stays: list[Leg]
    jobs: list[Leg]
    stops: list[Stop]
    down_at_start: float


@lru_cache(maxsize=4096)
def legs_of(law: Law) -> tuple[Leg, ...]:
    """A law as a few classes of length, shortest first."""
    if isinstance(law, Exponential | Fixed):
        return (Leg(1.0, law.mean),)
    lengths = np.minimum(np.nan_to_num(law.inverse_hazard(_HAZARDS)), 1 / _AT_ONCE)
    masses = lengths * _CHANCES
    usual = max(lengths[np.searchsorted(_HAZARDS, 1)], _AT_ONCE)
    classes = np.log(np.maximum(lengths / usual, 1)) // math.log(LENGTH_RATIO)
    classes = np.minimum(classes, classes[np.cumsum(masses[::-1])[::-1] >= _NEGLIGIBLE * masses.sum()][-1])
    _, leg_numbers = np.unique(classes, return_inverse=True)
    chances = np.bincount(leg_numbers, _CHANCES)
    return tuple(map(Leg, chances.tolist(), (np.bincount(leg_numbers, masses) / chances).tolist()))


@lru_cache(maxsize=8)
def has_chance(system: System) -> bool:
    """Whether two histories of the system can differ."""
    description = system.description
    laws: list[Law | None] = [stock.lead_time for stock in description.stocks]
    draws = [[block.start_failure, 1 - block.start_failure] for block in description.blocks]
    for table in {id(table): table for table in description.tables}.values():
        draws.append([outcome.chance for outcome in table.initial])
        for transition in table.transitions:
            draws.append([outcome.chance for outcome in transition.outcomes])
            if isinstance(transition.trigger, Duration | Wear):
                laws.append(transition.trigger.law)
            if isinstance(transition.trigger, Wear):
                laws.append(transition.trigger.idle_law)
    return any(np.count_nonzero(chances) > 1 for chances in draws) or not all(
        isinstance(law, Fixed | None) for law in laws
    )


def habits_of(table: Table, wait_for_spare: float = 0.0) -> Habits:
    """The habits of a component with this table, which always waits so long for a spare if it needs one."""
    lowered = [number for number in range(len(table.stages)) if table.level(number) < max(table.levels)]
    life, entries = _life(table, lowered)
    down_at_start = sum(outcome.chance for outcome in table.initial if outcome.stage in lowered)
    entries = entries or {outcome.stage: 1.0 for outcome in table.initial if outcome.stage in lowered}
    legs, jobs = [], []
    for number, visits in _visits(table, lowered, entries).items():
        stage = table.stages[number]
        found = _legs_in(stage, visits, life)
        waits = {transition.waits_for for transition in stage.transitions}
        legs += [*found, Leg(visits, wait_for_spare)] if Wait.SPARE in waits else found
        if Wait.CREW in waits:
            jobs += found
    return Habits(life, _stays(legs), jobs, _stops(table, lowered, life), down_at_start)


def _life(table: Table, lowered: list[int]) -> tuple[Life, dict[int, float]]:
    """The life at the full level, and the chance that its end leads to each of the lowered stages."""
    age_kept = max((outcome.age_kept or NEW for each in table.transitions for outcome in each.outcomes), default=NEW)
    candidates = []
    for number, stage in enumerate(table.stages):
        first = stage.transitions[0] if stage.transitions and number not in lowered else None
        if first and isinstance(first.trigger, Wear | Duration):
            entries = {outcome.stage: outcome.chance for outcome in first.outcomes if outcome.cause is Cause.FAILURE}
            idle_law = first.trigger.idle_law if isinstance(first.trigger, Wear) else None
            life = Life(first.trigger.law, idle_law, first.trigger.trend, age_kept, _renewal(table, stage))
            candidates += [(life, entries)] if entries else []
    return max(candidates, key=lambda each: each[0].rate * sum(each[1].values()), default=(Life(None), {}))


def _renewal(table: Table, stage: Stage) -> float:
    """The age at which planned work makes the component new."""
    ages = [math.inf]
    for transition in stage.transitions:
        if isinstance(transition.trigger, Age | Calendar):
            work = table.stages[transition.outcomes[0].stage].transitions
            if work and work[0].outcomes[0].age_kept == NEW:
                ages.append(_mean_wait(transition.trigger))
    return min(ages)


def _mean_wait(trigger: Trigger) -> float:
    if isinstance(trigger, Duration | Wear):
        return max(sum(leg.visits * leg.length for leg in legs_of(trigger.law)), _AT_ONCE) if trigger.law else math.inf
    if isinstance(trigger, Calendar):
        return trigger.every
    return trigger.limit if isinstance(trigger, Age) else math.inf


def _paces(stage: Stage) -> list[float]:
    """The rate of each way out of a lowered stage, taking each as an exponential wait."""
    return [1 / _mean_wait(transition.trigger) for transition in stage.transitions]


def _visits(table: Table, lowered: list[int], entries: dict[int, float]) -> dict[int, float]:
    """The expected visits to each lowered stage, from a fall until the full level is regained."""
    if not lowered:
        return {}
    place = {number: i for i, number in enumerate(lowered)}
    steps = np.zeros((len(lowered), len(lowered)))
    for number in lowered:
        paces = _paces(table.stages[number])
        for transition, pace in zip(table.stages[number].transitions, paces, strict=True):
            for outcome in transition.outcomes:
                if pace and outcome.stage in place:
                    steps[place[outcome.stage], place[number]] += outcome.chance * pace / sum(paces)
    nearly_one = 1 - 1e-9  # so that stages that are never left get very many visits, and not a singular matrix
    visits = np.linalg.solve(np.eye(len(lowered)) - nearly_one * steps, [entries.get(n, 0.0) for n in lowered])
    return {number: float(count) for number, count in zip(lowered, visits, strict=True) if count > 0}


def _legs_in(stage: Stage, visits: float, life: Life) -> list[Leg]:
    pace = sum(_paces(stage))
    if not pace:
        return [Leg(visits, math.inf)]
    trigger = stage.transitions[0].trigger
    if not isinstance(trigger, Duration | Wear) or trigger.law is None:
        # A failure comes at a random time, so the first wait for the calendar is half an interval.
        return [Leg(visits - min(visits, 1) / 2, 1 / pace)]
    slowness = 1.0
    if trigger.trend:
        when = min(1 / life.rate if life.rate else trigger.law.mean, trigger.trend.known_until)
        slowness = when / max(float(trigger.trend.cumulative(when)), _AT_ONCE)
    return [Leg(visits * leg.visits, leg.length * slowness) for leg in legs_of(trigger.law)]


def _stays(legs: list[Leg]) -> list[Leg]:
    """The ordinary stay, and after it the legs that are both rare and long."""
    if not legs:
        return []
    usual = sum(leg.visits * leg.length for leg in legs if leg.visits >= _USUAL * (1 - 1e-6))
    apart = [leg for leg in legs if leg.visits < _USUAL and leg.length > usual * LENGTH_RATIO / 2]
    ordinary = sum(leg.visits * leg.length for leg in legs if leg not in apart)
    return [Leg(1.0, ordinary), *apart]


def _stops(table: Table, lowered: list[int], life: Life) -> list[Stop]:
    stops = []
    for number, stage in enumerate(table.stages):
        for transition in () if number in lowered else stage.transitions:
            outcome = transition.outcomes[0]
            if outcome.cause is Cause.PLANNED and outcome.stage in lowered:
                wait, length = _mean_wait(transition.trigger), 1 / sum(_paces(table.stages[outcome.stage]))
                reached = float(life.law.sf(wait)) if isinstance(transition.trigger, Age) and life.law else 1.0
                stops.append(Stop(reached * max(1 / wait, life.rate * (1 - reached)), length, reached >= _USUAL))
    return stops
