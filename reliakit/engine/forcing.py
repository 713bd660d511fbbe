"""Taking the failures out of the queue's hands, for the sampler of rare failures.

In the queue a life ends when its budget of hazard is spent (`ageing.py`). Given the ages, what is left of a budget is
a unit exponential, whatever has happened. So the sampler may forget the budgets, and itself choose which unit fails
when, as long as it weighs each choice by its true chance. That chance comes from the hazards here.
"""

import math

from .ageing import plan, update_ages
from .agenda import file_event, key_of
from .durations import EXPONENTIAL, duration, spent
from .jit import Array, Record, helper, inlined
from .packing import NO_LAW, NONE, WEAR
from .queue_state import Queue

CERTAIN = 700.0
"""Stands for the infinite hazard of a time that a unit cannot outlive."""


@helper
def stop_failures(queue: Queue, now: float) -> None:
    """Give every life in progress an endless budget. Later lives get one from the tilt."""
    for number in range(len(queue.streams)):
        unit = queue.units[number]
        stage = queue.stages[unit.stage]
        update_ages(queue, unit, stage, now)
        unit.budget = math.inf
        unit.span = math.inf
        plan(queue, unit, stage, now)
        file_event(queue.agenda, number, unit.key)


@inlined
def wearing_law(unit: Record, stage: Record) -> int:
    """The row of the law by which a unit ages at present."""
    if stage.trigger != WEAR:
        return NO_LAW
    return stage.idle_law if unit.blocked else stage.law


@inlined
def age_at(unit: Record, time: float) -> float:
    """The age on that law, if nothing happens until `time`."""
    age = unit.idle_age if unit.blocked else unit.age
    return age + (time - unit.since)


@inlined
def hazard_over(law: Record, numbers: Array, age: float, length: float) -> float:
    """The hazard of going on for a time of this `length` from an `age`."""
    if law.kind == EXPONENTIAL:
        return length / law.scale
    hazard = spent(law, numbers, age + length) - spent(law, numbers, age)
    return max(hazard, 0.0) if hazard < CERTAIN else CERTAIN


@inlined
def age_after(law: Record, numbers: Array, age: float, hazard: float) -> float:
    """The age at which this much more `hazard` is spent: the inverse of `hazard_over`."""
    if law.kind == EXPONENTIAL:
        return age + hazard * law.scale
    later = duration(law, numbers, spent(law, numbers, age) + hazard)
    return later if age < later < math.inf else age


@inlined
def book_failure(queue: Queue, number: int, time: float, age: float) -> None:
    """Put the failure of a working unit on the agenda, at a `time` before any other event and at this `age`."""
    unit = queue.units[number]
    unit.span = age
    unit.outcome = unit.drawn
    unit.calendar = NONE
    unit.key = key_of(time, 1)
    file_event(queue.agenda, number, unit.key)
