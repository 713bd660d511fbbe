"""Where a table leads in the end: the stages that a component keeps returning to, and the age that it brings back.

Every trigger is taken as able to fire, except `Wear` without a law. So a life that always outlasts its replacement
still counts as able to end, and so does a start that is never called for.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, TypeGuard, assert_never

import numpy as np

from .behaviour import Age, Calendar, Duration, FailedStart, Outcome, Table, Transition, Trigger, Wear
from .laws import Exponential, Law

_DIGITS = 12  # of a share of age, so that "none" and "all" come out as exactly 0 and 1


def is_scheduled(trigger: Trigger) -> TypeGuard[Age | Calendar]:
    """Whether the trigger comes at set intervals, as planned work does."""
    if isinstance(trigger, Age | Calendar):
        return True
    if isinstance(trigger, Duration | Wear | FailedStart):
        return False
    assert_never(trigger)


def _hazard_laws(trigger: Trigger) -> tuple[Law | None, ...]:
    """The laws whose hazard the trigger reads at the component's age."""
    if isinstance(trigger, Wear):
        return trigger.law, trigger.idle_law
    if isinstance(trigger, Duration | Age | Calendar | FailedStart):
        return ()
    assert_never(trigger)


def possible_outcomes(table: Table, stages: Iterable[int]) -> list[Outcome]:
    """The outcomes of all that can happen in these stages."""
    transitions = [transition for stage in stages for transition in table.stages[stage].transitions]
    return [outcome for each in transitions if each.trigger != Wear(None) for outcome in each.outcomes]


@lru_cache(maxsize=1024)
def futures(table: Table) -> tuple[frozenset[int], ...]:
    """For each stage, those that can come after it, and itself."""
    stages = range(len(table.stages))
    ahead = [{stage, *(outcome.stage for outcome in possible_outcomes(table, [stage]))} for stage in stages]
    for through in stages:  # Warshall's transitive closure
        for future in ahead:
            if through in future:
                future |= ahead[through]
    return tuple(map(frozenset, ahead))


def reachable(table: Table) -> frozenset[int]:
    """The stages that the component can ever be in."""
    ahead = futures(table)
    return frozenset(stage for outcome in table.initial for stage in ahead[outcome.stage])


def closed_classes(table: Table) -> set[frozenset[int]]:
    """The sets of stages that the component can enter, and then goes round in for ever."""
    ahead = futures(table)
    return {ahead[stage] for stage in reachable(table) if all(stage in ahead[later] for later in ahead[stage])}


def ages(transitions: Iterable[Transition]) -> bool:
    """Whether the hazard of any of these depends on the component's age."""
    laws = [law for transition in transitions for law in _hazard_laws(transition.trigger)]
    return not all(isinstance(law, Exponential | None) for law in laws)


def age_removed(table: Table, stage: int, transition: Transition) -> float:
    """The mean share of its age that a component loses between leaving a stage by this transition and coming back.

    On the way it is taken to leave every other stage by the first transition, so that nothing interrupts the work.
    """
    size = len(table.stages)
    at_once, passed_on = np.zeros(size), np.zeros((size, size))
    for number, each in enumerate(table.stages):
        for way_out in [transition] if number == stage else each.transitions[:1]:
            for outcome in way_out.outcomes:
                kept = 1.0 if outcome.age_kept is None else outcome.age_kept
                at_once[number] += outcome.chance * (1 - kept)
                if outcome.stage != stage:
                    passed_on[number, outcome.stage] += outcome.chance * kept
    # A loop that neither comes back nor removes age makes the system singular. Least squares gives it the share 0.
    removed = np.linalg.lstsq(np.eye(size) - passed_on, at_once, rcond=None)[0]
    return round(float(removed[stage]), _DIGITS)


class Overhaul(NamedTuple):
    """Planned work that takes this share of the age off a component, as a replacement takes all of it."""

    trigger: Age | Calendar
    removed: float


class Life(NamedTuple):
    """A `stage` in which a component wears, the share of age `removed` after each failure there, and its overhauls."""

    stage: int
    wear: Wear
    removed: float
    overhauls: tuple[Overhaul, ...]


@lru_cache(maxsize=1024)
def lives_of(table: Table) -> tuple[Life, ...]:
    """One for each stage of `Wear`."""
    carries_age = table.carries_age

    def removed(stage: int, transition: Transition) -> float:
        return age_removed(table, stage, transition) if carries_age else 1.0

    lives = []
    for number, stage in enumerate(table.stages):
        first = stage.transitions[0] if stage.transitions else None
        if first is None or not isinstance(first.trigger, Wear):
            continue
        planned = [
            Overhaul(transition.trigger, removed(number, transition))
            for transition in stage.transitions
            if is_scheduled(transition.trigger)
        ]
        overhauls = tuple(work for work in planned if work.removed > 0)
        lives.append(Life(number, first.trigger, removed(number, first), overhauls))
    return tuple(lives)
