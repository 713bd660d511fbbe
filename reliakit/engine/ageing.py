"""When a unit of the queue next changes: its life, its ages, and its timers.

Each life draws one unit exponential as a **budget** of hazard. The unit spends it by its life law while it is in
service, and by its idle law while it is not, each at its own age. It fails when the budget is gone. So an interruption
needs no new draw, and a unit that is never interrupted has the life that it would have alone.

An imperfect repair keeps a share of the ages (Kijima's second model: Kijima, Journal of Applied Probability 26, 1989).
The new budget is then a fresh exponential on top of the hazard that those ages stand for.
"""

import math

from numpy import uint64

from ..model.behaviour import NEW
from .agenda import key_of, moved_to, time_of
from .clocks import clock_time, transform
from .durations import duration, spent
from .jit import Array, Record, helper, inlined
from .packing import NO_LAW, NONE, WEAR
from .queue_state import Queue, Upkeep

_LEAST_HAZARD = 1e-300  # what is left of a budget that rounding has used up
_ROUNDING = 1e-12
_MOST_HAZARD = 1e300  # stands for the infinite hazard at an age that the law cannot outlive


@inlined
def start_life(
    queue: Queue, upkeep: Upkeep | None, unit: Record, stage: Record, age_kept: float, hazard: float
) -> None:
    """Start a life that has this `hazard` to spend, at the share `age_kept` of the present ages."""
    if upkeep is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
        if age_kept != NEW:
            _start_aged_life(unit, stage, queue.laws, queue.numbers, age_kept, hazard)
            return
    unit.age = 0.0
    unit.idle_age = 0.0
    unit.service = 0.0
    unit.budget = hazard
    unit.span = duration(queue.laws[stage.law], queue.numbers, hazard)


@helper
def _start_aged_life(unit: Record, stage: Record, laws: Array, numbers: Array, age_kept: float, hazard: float) -> None:
    unit.age *= age_kept
    unit.idle_age *= age_kept
    in_service = hazard + min(spent(laws[stage.law], numbers, unit.age), _MOST_HAZARD)
    unit.budget = in_service + min(spent(laws[stage.idle_law], numbers, unit.idle_age), _MOST_HAZARD)
    unit.span = duration(laws[stage.law], numbers, in_service)


@inlined
def trend_clock(terms: Array | None, local_clocks: Array, unit: Record, stage: Record, now: float) -> float:
    """What the clock of the stage's trend reads."""
    if terms is not None:  # noqa: SIM102 - as above
        if unit.local:
            return local_clocks[unit.first_clock + stage.number]
    return now


@inlined
def advance_clock(terms: Array | None, local_clocks: Array, unit: Record, stage: Record, elapsed: float) -> None:
    """Add to the time that the unit has spent in this stage."""
    if terms is not None:
        local_clocks[unit.first_clock + stage.number] += elapsed


@inlined
def _wear(queue: Queue, terms: Array | None, unit: Record, stage: Record, elapsed: float) -> float:
    """How much of the life law's own time has passed in `elapsed` of service."""
    if terms is not None:  # noqa: SIM102 - as above
        if stage.end_term:
            start = trend_clock(terms, queue.local_clocks, unit, stage, unit.since)
            advance_clock(terms, queue.local_clocks, unit, stage, elapsed)
            before = transform(stage, terms, queue.numbers, start)[0]
            return transform(stage, terms, queue.numbers, start + elapsed)[0] - before
    return elapsed


@inlined
def update_ages(queue: Queue, unit: Record, stage: Record, now: float) -> None:
    """Add the time up to `now` to the unit's ages. Call this before it leaves its stage."""
    add_to_ages(queue, unit, stage, now, unit.blocked == 0)


@inlined
def add_to_ages(queue: Queue, unit: Record, stage: Record, now: float, was_in_service: bool) -> None:
    """The same for a unit that may just have gone in or out of service."""
    elapsed = now - unit.since
    if was_in_service:
        if stage.trigger == WEAR:
            unit.age += _wear(queue, queue.terms, unit, stage, elapsed)
        if stage.counts_service:
            unit.service += elapsed
    elif stage.idle_law != NO_LAW:
        _rest(unit, stage, queue.laws, queue.numbers, elapsed)
    unit.since = now


@helper
def _rest(unit: Record, stage: Record, laws: Array, numbers: Array, elapsed: float) -> None:
    """Take idle time out of the budget."""
    unit.idle_age += elapsed
    left = max(unit.budget - spent(laws[stage.idle_law], numbers, unit.idle_age), _LEAST_HAZARD)
    unit.span = duration(laws[stage.law], numbers, left)


@helper
def _idle_life_left(unit: Record, stage: Record, laws: Array, numbers: Array) -> float:
    left = max(unit.budget - spent(laws[stage.law], numbers, unit.age), _LEAST_HAZARD)
    return max(duration(laws[stage.idle_law], numbers, left) - unit.idle_age, 0.0)


@inlined
def plan(queue: Queue, unit: Record, stage: Record, now: float) -> None:
    """Set the key and the outcome of the unit's next event, if it stays in or out of service from `now` on."""
    due = unit.ends
    if stage.trigger == WEAR:
        if unit.blocked == 0:
            start = trend_clock(queue.terms, queue.local_clocks, unit, stage, now)
            due = now + clock_time(stage, queue.terms, queue.numbers, start, max(unit.span - unit.age, 0.0))
        elif stage.idle_law != NO_LAW:
            due = now + _idle_life_left(unit, stage, queue.laws, queue.numbers)
    unit.outcome = unit.drawn
    if not stage.is_plain:
        due = _sooner_by_timer(queue.upkeep, unit, stage, now, due)
    unit.key = key_of(due, queue.outcomes[unit.outcome].lowers)


@inlined
def pause_plainly(unit: Record, now: float) -> None:
    """What `update_ages` and `plan` come to for a unit in a plain stage that goes out of service."""
    unit.age += now - unit.since
    unit.since = now
    if time_of(unit.key) > now:
        unit.key = moved_to(unit.key, math.inf)


@inlined
def resume_plainly(unit: Record, now: float) -> None:
    """The same for one that comes into service."""
    unit.since = now
    if time_of(unit.key) > now:
        unit.key = moved_to(unit.key, now + max(unit.span - unit.age, 0.0))


@inlined
def _sooner_by_timer(upkeep: Upkeep | None, unit: Record, stage: Record, now: float, due: float) -> float:
    """The time of the first age limit or calendar that comes before `due`, whose outcome then becomes the unit's."""
    if upkeep is not None:
        unit.calendar = NONE
        for row in range(stage.first_timer, stage.end_timer):
            timer = upkeep.timers[uint64(row)]
            calendar, time = NONE, math.inf
            if timer.every > 0:
                calendar = unit.first_calendar + timer.calendar
                time = _next_on_calendar(timer, upkeep.ticks, calendar, now)
            elif unit.blocked == 0:
                time = now + max(timer.first - unit.service, 0.0)
            if time < due:
                due = time
                unit.outcome = timer.outcome
                unit.calendar = calendar
    return due


@inlined
def _next_on_calendar(timer: Record, ticks: Array, calendar: int, now: float) -> float:
    """The calendar's first time from `now` on that has not yet been used. Those that have passed are skipped."""
    tick = ticks[uint64(calendar)]
    if timer.first + tick * timer.every < now:
        tick = max(tick, (now - timer.first) // timer.every)
        if timer.first + tick * timer.every < now:
            tick += 1
        ticks[uint64(calendar)] = tick
    return max(timer.first + tick * timer.every, now)


@inlined
def note_trigger(upkeep: Upkeep | None, unit: Record) -> None:
    """Use up what set off the unit's planned event: a time on a calendar, or its life."""
    if upkeep is not None:
        if unit.calendar != NONE:
            upkeep.ticks[uint64(unit.calendar)] += 1
        elif unit.age > unit.span * (1 - _ROUNDING):
            unit.age = unit.span  # free of rounding, which matters to a law with steps if a repair keeps the age
