"""One component's rough failure rate and mean down time, read from its table of stages and transitions.

This is the first step towards an allowance (see unseen.py). Here a stage is **up** if it gives the component's full
level, and **down** otherwise, so a degraded state is down too.

1. The transition that leads from up to down by a failure gives the failure rate (failure_rates.py). If there are
   several up stages, each adds its failures by how often it is visited.
2. The down stages are taken as an absorbing Markov chain, which ends when the component is up again. Each way out of a
   stage has the rate 1 / its mean wait. With e the chances of the stage that a failure leads to, and P the chances of
   a step from one down stage to another, the expected visits v to each stage solve v = e + Pᵀv.
3. Each stage's visits and length make a sojourn, or several if its law has a long tail (sojourns.py).
4. The mean down time is Σ visits × length. A sojourn that is both rare and long is left out of that sum and listed by
   itself, since a run can hold many failures and still not hold one of those.

For example, a valve is tested every 1,000 h, a test finds a failure with chance 0.8, and a repair takes 10 h:

    stage             visits               length
    hidden failure    1.25, less 0.5       1,000 h      the first wait for a test is only half an interval
    test              1.25                     0 h
    repair            1                       10 h

Its mean down time is 0.75 × 1,000 + 10 = 760 h.

A new behaviour that only adds stages and outcomes needs nothing here, unless it has a price of its own: costs are
allowed for in contributions.py. A new kind of trigger needs its mean wait in
`_mean_wait`, and a new thing to share belongs in stays.py. Until then each is refused by name, and so is a way down
that is neither the end of a life, a failed start nor planned work.

model/counts.py reads the same tables, but cannot serve here. It gives counts over one horizon and no down times, and
its 512 quantiles of a law end short of the rare long draws that an allowance is for.
"""

from __future__ import annotations

import math
from typing import NamedTuple, assert_never

import numpy as np

from ..model.behaviour import (
    NEW,
    Activity,
    Age,
    Calendar,
    Cause,
    Duration,
    FailedStart,
    Stage,
    Table,
    Transition,
    Trigger,
    Wait,
    Wear,
)
from ..model.checks import ModelError
from ..model.laws import INSTANT, Law
from ..model.recurrence import is_scheduled, lives_of
from .failure_rates import FailureProcess
from .sojourns import LENGTH_RATIO, NO_TIME, Sojourn, length_classes, rough_mean

_USUAL_VISITS = 0.5  # a sojourn that follows at least half of the failures is seen about as soon as they are
_USUAL_VISITS_ROUNDED = _USUAL_VISITS * (1 - 1e-6)  # the half interval of a hidden failure may come out just short
_LONG = LENGTH_RATIO / 2  # times the usual down time; a rare sojourn that is shorter does not stand out from it
_REGULAR_CHANCE = 0.5  # a planned stop that the component lives to see at least this often is in nearly every history
_SELDOM_JOB = 0.1  # for each failure; a job that is more frequent is seen nearly as soon as the failures are
_NEARLY_ONE = 1 - 1e-9  # damps P, so that a loop with no way out gets very many visits and not a singular matrix

_ByStage = dict[int, float]  # a figure for each of some stages, by the stage's number in its table


class PlannedStop(NamedTuple):
    """A test or a replacement that takes the component down. It `is_regular` if nearly every history has it."""

    rate: float
    length: float
    is_regular: bool


class SeldomJob(NamedTuple):
    """A job that is done for so small a share of the failures that a run may hold many of those and none of it."""

    per_failure: float
    earliest: float = 0.0
    """It cannot be due before this time."""


class ReliabilityData(NamedTuple):
    """What an allowance needs to know of one component."""

    failure: FailureProcess
    down_times: list[Sojourn]
    """For each failure: first the ordinary down time, with one visit, and then any rare and long sojourns."""
    crew_jobs: list[Sojourn]
    """For each failure: the sojourns that hold a crew. Their time is in `down_times` too."""
    planned_stops: list[PlannedStop]
    down_at_start: float
    """The chance of being down at time 0."""
    seldom_jobs: dict[Activity, SeldomJob]


def reliability_data(table: Table, wait_for_spare: Law = INSTANT) -> ReliabilityData:
    """The data of a component with this table, which waits a draw of that law whenever it needs a spare."""
    down_stages = _down_stages(table)
    _check_ways_down(table, down_stages)
    down_starts = [outcome for outcome in table.initial if outcome.stage in down_stages]
    failure, entry_chances = _failure_of(table, down_stages)
    if not entry_chances:  # it cannot fail, so its only down time is one that it starts in
        entry_chances = {outcome.stage: 1.0 for outcome in down_starts}

    sojourns: list[Sojourn] = []
    crew_jobs: list[Sojourn] = []
    repairs = 0.0
    for number, visits in _expected_visits(table, down_stages, entry_chances).items():
        stage = table.stages[number]
        if stage.activity is Activity.REPAIR:
            repairs += visits
        in_stage = _sojourns_in(stage, visits, failure)
        sojourns += in_stage
        for wait in sorted({transition.waits_for for transition in stage.transitions}):
            match wait:
                case Wait.SPARE:
                    lead_times = length_classes(wait_for_spare)
                    sojourns += [Sojourn(visits * each.visits, each.length) for each in lead_times]
                case Wait.CREW:
                    crew_jobs += in_stage
                case Wait.NOTHING:
                    pass
                case _:
                    assert_never(wait)

    return ReliabilityData(
        failure=failure,
        down_times=_down_times(sojourns),
        crew_jobs=crew_jobs,
        planned_stops=_planned_stops(table, down_stages, failure),
        down_at_start=sum(outcome.chance for outcome in down_starts),
        seldom_jobs=_seldom_jobs(table, failure, repairs),
    )


def has_rare_long_branch(table: Table, wait_for_spare: Law = INSTANT) -> bool:
    """Whether a down stage has an outcome that few failures take, and after which the component stays down long."""
    down_stages = _down_stages(table)
    failure, entry_chances = _failure_of(table, down_stages)

    def time_down(visits_by_stage: _ByStage) -> float:
        time = 0.0
        for number, visits in visits_by_stage.items():
            stage = table.stages[number]
            time += sum(sojourn.expected_time for sojourn in _sojourns_in(stage, visits, failure))
            if any(transition.waits_for is Wait.SPARE for transition in stage.transitions):
                time += visits * rough_mean(wait_for_spare)
        return time

    visits_per_failure = _expected_visits(table, down_stages, entry_chances)
    mean_down_time = time_down(visits_per_failure)
    for number, visits in visits_per_failure.items():
        branching = [each for each in table.stages[number].transitions if len(each.outcomes) > 1]
        for outcome in (outcome for transition in branching for outcome in transition.outcomes):
            taken_per_failure = visits * outcome.chance
            if taken_per_failure >= _USUAL_VISITS:
                continue
            time_after = time_down(_expected_visits(table, down_stages, {outcome.stage: 1.0}))
            time_without = mean_down_time - taken_per_failure * time_after
            if time_after == math.inf or time_after > _LONG * time_without:
                return True
    return False


def _down_stages(table: Table) -> list[int]:
    full_level = max(table.levels)
    return [number for number in range(len(table.stages)) if table.level(number) < full_level]


def _seldom_jobs(table: Table, failure: FailureProcess, repairs: float) -> dict[Activity, SeldomJob]:
    """The repair, if so few `repairs` follow each failure, and the replacement at an age that few lives reach."""
    jobs = {Activity.REPAIR: SeldomJob(repairs)}
    ages = [transition.trigger.limit for transition in table.transitions if isinstance(transition.trigger, Age)]
    if ages and failure.law and failure.age_kept == NEW:  # otherwise a repair does not restart the count
        chance_reached = float(failure.law.sf(min(ages)))
        if chance_reached < 1:
            jobs[Activity.REPLACEMENT] = SeldomJob(chance_reached / (1 - chance_reached), earliest=min(ages))
    return {work: job for work, job in jobs.items() if 0 < job.per_failure < _SELDOM_JOB}


def _check_ways_down(table: Table, down_stages: list[int]) -> None:
    """Refuse a way from an up stage to a down one that nothing here would count."""
    for number, stage in enumerate(table.stages):
        if number in down_stages:
            continue
        for transition in stage.transitions:
            trigger = transition.trigger
            causes = {outcome.cause for outcome in transition.outcomes if outcome.stage in down_stages}
            counted = Cause.PLANNED if is_scheduled(trigger) else Cause.FAILURE
            uncounted = sorted(cause.name for cause in causes - {counted})
            if uncounted:
                raise ModelError(
                    f"bands cannot allow for a component that goes down by the trigger {type(trigger).__name__} "
                    f"with the cause {uncounted[0]}"
                )


def _mean_wait(trigger: Trigger) -> float:
    """The mean time until a trigger fires. For an age or the calendar, it is the whole interval."""
    if isinstance(trigger, Duration | Wear):
        return rough_mean(trigger.law) if trigger.law else math.inf
    if isinstance(trigger, Calendar):
        return trigger.every
    if isinstance(trigger, Age):
        return trigger.limit
    if isinstance(trigger, FailedStart):
        return math.inf  # it is set off by another component; stays.py adds it
    assert_never(trigger)


def _exit_rates(stage: Stage) -> list[float]:
    """The rate of each transition out of a stage, taking each as an exponential wait."""
    return [1 / _mean_wait(transition.trigger) for transition in stage.transitions]


class _FailureMode(NamedTuple):
    """A way of failing, and the chance that the end of such a life leads to each down stage."""

    process: FailureProcess
    entry_chances: _ByStage


def _failure_of(table: Table, down_stages: list[int]) -> _FailureMode:
    """How the component fails, as one mode.

    Of several modes, the most frequent gives the process, and so the way in which failures grow with age. All add to
    the entry chances, which are then numbers of entries for each failure of that process.
    """
    up_stages = [number for number in range(len(table.stages)) if number not in down_stages]
    modes = _failure_modes(table, up_stages)
    if not modes:
        return _FailureMode(FailureProcess(law=None), entry_chances={})
    if len({*modes, *_lasting(table, up_stages)}) == 1:
        (only,) = modes.values()
        return only

    visit_rates = _visit_rates(table, up_stages)
    main = max(modes, key=lambda number: visit_rates[number] * sum(modes[number].entry_chances.values()))
    process = modes[main].process
    entries: _ByStage = {}
    for number, mode in modes.items():
        for stage, chance in mode.entry_chances.items():
            if visit_rates[number] and process.rate:
                entries[stage] = entries.get(stage, 0.0) + chance * visit_rates[number] / process.rate
    return _FailureMode(process, entries)


def _failure_modes(table: Table, up_stages: list[int]) -> dict[int, _FailureMode]:
    """The mode of each up stage that can end in a failure."""
    age_kept = table.most_age_kept
    modes = {}
    for number in up_stages:
        for life in table.stages[number].transitions[:1]:  # only the first transition of a stage can have a law
            trigger = life.trigger
            entry_chances = {each.stage: each.chance for each in life.outcomes if each.cause is Cause.FAILURE}
            if entry_chances and isinstance(trigger, Wear | Duration):
                idle_law = trigger.idle_law if isinstance(trigger, Wear) else None
                replacement_age = _replacement_age(table, number)
                process = FailureProcess(trigger.law, idle_law, trigger.trend, age_kept, replacement_age)
                modes[number] = _FailureMode(process, entry_chances)
    return modes


def _lasting(table: Table, stages: list[int]) -> list[int]:
    """Those of the stages that have a law which takes time."""
    return [number for number in stages if (law := table.stages[number].law) and not law.is_instant]


def _visit_rates(table: Table, up_stages: list[int]) -> _ByStage:
    """The visits to each up stage for each unit of time up: in the long run, or until the first stop if that is more.

    The second keeps the failures of a stage that the component starts in and never comes back to.
    """
    start = {outcome.stage: outcome.chance for outcome in table.initial}
    every_stage = list(range(len(table.stages)))
    lengths = {number: 1 / sum(_exit_rates(table.stages[number])) for number in _lasting(table, up_stages)}
    rates = dict.fromkeys(up_stages, 0.0)
    for stages in (every_stage, up_stages):
        visits = _expected_visits(table, stages, start)
        time_up = sum(visits.get(number, 0.0) * length for number, length in lengths.items())
        if time_up:
            rates = {number: max(rate, visits.get(number, 0.0) / time_up) for number, rate in rates.items()}
    return rates


def _replacement_age(table: Table, up_stage: int) -> float:
    """The age at which planned work makes the component new, or infinity."""
    overhauls = [overhaul for life in lives_of(table) if life.stage == up_stage for overhaul in life.overhauls]
    return min((overhaul.trigger.every for overhaul in overhauls if overhaul.removed == 1), default=math.inf)


def _expected_visits(table: Table, stages: list[int], entry_chances: _ByStage) -> _ByStage:
    """The expected visits to each of these stages that can be reached, from an entry until they are left."""
    if not stages:
        return {}
    size = len(stages)
    index = {number: i for i, number in enumerate(stages)}
    step_chances = np.zeros((size, size))  # P, by the stage that is left and the stage that is entered
    for number in stages:
        stage = table.stages[number]
        rates = _exit_rates(stage)
        for transition, rate in zip(stage.transitions, rates, strict=True):
            for outcome in transition.outcomes:
                if rate and outcome.stage in index:
                    step_chances[index[number], index[outcome.stage]] += outcome.chance * rate / sum(rates)
    entries = [entry_chances.get(number, 0.0) for number in stages]
    visits = np.linalg.solve(np.eye(size) - _NEARLY_ONE * step_chances.T, entries)
    return {number: float(count) for number, count in zip(stages, visits, strict=True) if count > 0}


def _sojourns_in(stage: Stage, visits: float, failure: FailureProcess) -> list[Sojourn]:
    """The sojourns that so many visits to a down stage make."""
    exit_rate = sum(_exit_rates(stage))
    if not exit_rate:  # failed for good
        return [Sojourn(visits, math.inf)]
    trigger = stage.transitions[0].trigger
    if isinstance(trigger, Duration | Wear) and trigger.law is not None:
        stretch = _stretch_by_trend(trigger, failure)
        return [Sojourn(visits * each.visits, each.length * stretch) for each in length_classes(trigger.law)]
    # The stage waits for the calendar or an age. A failure comes at a random time, so the first wait is half as long.
    first_visits = min(visits, 1)
    return [Sojourn(visits - first_visits / 2, 1 / exit_rate)]


def _stretch_by_trend(trigger: Duration | Wear, failure: FailureProcess) -> float:
    """The factor t / Λ(t) by which a trend lengthens a stage, taken at about the time of the first failure."""
    assert trigger.law is not None
    if not trigger.trend:
        return 1.0
    time = 1 / failure.rate if failure.rate else trigger.law.mean
    time = min(time, trigger.trend.known_until)
    operational_time = float(trigger.trend.cumulative(time))
    return time / max(operational_time, NO_TIME)


def _down_times(sojourns: list[Sojourn]) -> list[Sojourn]:
    """The ordinary down time, and after it the sojourns that are both rare and long."""
    if not sojourns:
        return []
    usual_time = sum(each.expected_time for each in sojourns if each.visits >= _USUAL_VISITS_ROUNDED)
    rare_and_long = [each for each in sojourns if each.visits < _USUAL_VISITS and each.length > _LONG * usual_time]
    ordinary_time = sum(each.expected_time for each in sojourns if each not in rare_and_long)
    return [Sojourn(1.0, ordinary_time), *rare_and_long]


def _planned_stops(table: Table, down_stages: list[int], failure: FailureProcess) -> list[PlannedStop]:
    """A stop for each planned transition from an up stage to a down one."""
    stops = []
    for number, stage in enumerate(table.stages):
        if number in down_stages:
            continue
        for transition in stage.transitions:
            outcome = transition.outcomes[0]
            if outcome.cause is Cause.PLANNED and outcome.stage in down_stages:
                stops.append(_planned_stop(transition, table.stages[outcome.stage], failure))
    return stops


def _planned_stop(transition: Transition, work: Stage, failure: FailureProcess) -> PlannedStop:
    """How often a planned transition starts its `work`, and how long that takes."""
    interval = _mean_wait(transition.trigger)
    chance_reached = 1.0  # the calendar comes in any case, but an age only if no failure comes first
    if isinstance(transition.trigger, Age) and failure.law:
        chance_reached = float(failure.law.sf(interval))
    # A cycle ends in the stop or in a failure. So cycles come once an interval, or faster if most end in a failure.
    cycle_rate = max(1 / interval, failure.rate * (1 - chance_reached))
    length = 1 / sum(_exit_rates(work))
    return PlannedStop(chance_reached * cycle_rate, length, is_regular=chance_reached >= _REGULAR_CHANCE)
