"""Taking the failures out of the queue's hands, for the sampler of rare failures.

In the queue a life ends when its budget of hazard is spent (`ageing.py`). Given the ages, what is left of a budget is
a unit exponential, whatever has happened. So the sampler may forget the budgets, and itself choose which unit fails
when, as long as it weighs each choice by its true chance. That chance comes from the hazards here.
"""

import math
from typing import NamedTuple

from .ageing import plan, update_ages
from .agenda import file_event, key_of
from .durations import EXPONENTIAL, duration, spent
from .jit import Array, helper, inlined
from .packing import NO_LAW, NONE, WEAR
from .queue_state import Queue

CERTAIN = 700.0
"""Stands for the infinite hazard of a time that a unit cannot outlive."""


class Units(NamedTuple):
    """The part of the queue that hazards need."""

    records: Array
    stages: Array
    laws: Array
    numbers: Array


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
def _ageing(units: Units, number: int, now: float) -> tuple[int, float]:
    """The row of the law by which a unit ages at present, and its age on that law."""
    unit = units.records[number]
    stage = units.stages[unit.stage]
    law = stage.idle_law if unit.blocked else stage.law
    age = unit.idle_age if unit.blocked else unit.age
    return law if stage.trigger == WEAR else NO_LAW, age + (now - unit.since)


@inlined
def hazard_over(units: Units, number: int, now: float, length: float) -> float:
    """A unit's hazard over a time of this `length` from `now`, in which nothing else happens."""
    row, age = _ageing(units, number, now)
    law = units.laws[row]
    if law.kind == EXPONENTIAL:
        return length / law.scale
    hazard = spent(law, units.numbers, age + length) - spent(law, units.numbers, age)
    return max(hazard, 0.0) if hazard < CERTAIN else CERTAIN


@helper
def time_to_spend(units: Units, number: int, now: float, hazard: float) -> tuple[float, float]:
    """The inverse of `hazard_over`, and the age that the unit then has."""
    row, age = _ageing(units, number, now)
    law = units.laws[row]
    if law.kind == EXPONENTIAL:
        return hazard * law.scale, age + hazard * law.scale
    later = duration(law, units.numbers, spent(law, units.numbers, age) + hazard)
    return (later - age, later) if age < later < math.inf else (0.0, age)


@helper
def book_failure(units: Array, agenda: Array, number: int, time: float, age: float) -> None:
    """Put the failure of a working unit on the agenda, at a `time` before any other event and at this `age`."""
    unit = units[number]
    unit.span = age
    unit.outcome = unit.drawn
    unit.calendar = NONE
    unit.key = key_of(time, 1)
    file_event(agenda, number, unit.key)
