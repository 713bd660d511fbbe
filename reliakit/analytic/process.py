"""What every exact solver gives: the chances of one group's states over time, and what happens at which rate.

A **group** is one component, or several that depend on each other. A **pattern** gives a state to each of its members.
Solvers differ in the laws and behaviours that they can follow, but all of them are a `Process`, so the code that joins
groups through the structure knows none of them by name. Time is the last axis of every result.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.behaviour import Activity
from ..model.checks import Floats, ModelError
from ..model.components import DOWN, UP

States = NDArray[np.uint8]
Indices = NDArray[np.intp]


class Tally(IntEnum):
    """What is counted for each member. A job counts when it starts."""

    FAILURES = 0
    PLANNED_STOPS = 1
    REPAIRS = 2
    REPLACEMENTS = 3
    TESTS = 4


JOBS = {Activity.REPAIR: Tally.REPAIRS, Activity.REPLACEMENT: Tally.REPLACEMENTS, Activity.TEST: Tally.TESTS}


class Falls(NamedTuple):
    """The ways in which one member's level can drop. Each field has an entry for each way."""

    before: States
    """The pattern before, [fall, member]."""
    member: Indices
    state: States
    """The state that the member drops to."""
    is_failure: NDArray[np.bool_]
    """False for a planned stop."""


FAILURE_AND_STOP = Falls(
    before=np.array([[UP], [UP]], np.uint8),
    member=np.array([0, 0]),
    state=np.array([DOWN, DOWN], np.uint8),
    is_failure=np.array([True, False]),
)
"""The falls of a lone binary component: its failure, and a planned stop."""


def lone_patterns(count: int) -> States:
    """The patterns of a lone component, which are all its states in order."""
    return np.arange(count, dtype=np.uint8)[:, None]


class Process(ABC):
    """One group over time. The defaults describe a lone binary component without a calendar."""

    patterns: States = lone_patterns(2)
    """[pattern, member]. One pattern stands for all that differ only by the order within `classes`."""

    classes: tuple[tuple[int, ...], ...] = ()
    """Sets of members that are lumped, by their positions in the group."""

    falls: Falls = FAILURE_AND_STOP

    fastest_rate: float | None = None
    """Set if all curves are sums of exponentials between the `instants`. None of them then decays faster."""

    has_rates: bool = True
    """False if falls can come at sharp times that `instants` does not list. Only `counts` then knows of them."""

    period: Fraction | None = None
    """The time after which the calendar repeats, if there is one."""

    has_tangled_instants: bool = False
    """Whether, at one of the `instants`, a member can fail, or a level can rise after another has dropped."""

    changes_on_time: bool = False
    """Whether there are fixed times at which it changes with a chance above 0."""

    fails_on_time: bool = False
    """Whether a failure can be such a change."""

    is_regular: bool = False
    """For a steady process: whether its cycles have only fixed lengths, so that it never forgets its start."""

    @abstractmethod
    def chances(self, times: Floats) -> Floats:
        """The chance of each pattern, just after anything that is due at that very time."""

    @abstractmethod
    def counts(self, times: Floats) -> Floats:
        """The expected numbers so far, [tally, member, time]."""

    @abstractmethod
    def steady(self) -> Process:
        """The same group in the long run: constant, or repeating with the calendar from time 0 to its `period`."""

    def fall_rates(self, times: Floats) -> Floats:
        """How often each of the `falls` happens in a unit of time, apart from those at the `instants`."""
        raise ModelError("these laws give no exact rate of failure; use rk.simulate")

    def instants(self, end: float) -> Floats:
        """The times up to `end` at which the calendar makes the chances jump."""
        return np.zeros(0)

    def peak_chances(self, times: Floats) -> Floats:
        """`chances` in the middle of an instant: after the levels that rise then, and before those that drop."""
        return self.chances(times)

    def pair_chances(self, times: Floats) -> Floats:
        """For a lone component, [last state, present state, time]. Before its first jump, last is present."""
        raise ModelError(
            "kind='previous' has no exact value for maintained or coupled components, whose solvers do not remember "
            "previous states; use rk.simulate"
        )


class Constant(Process):
    """The long run of a group without a calendar."""

    fastest_rate = 0.0

    def __init__(
        self,
        like: Process,
        chances: Floats,
        fall_rates: Floats,
        tally_rates: Floats,
        pairs: Floats | None = None,
        is_regular: bool = False,
    ) -> None:
        self.is_regular = is_regular
        self.patterns = like.patterns
        self.classes = like.classes
        self.falls = like.falls
        self._chances = chances
        self._fall_rates = fall_rates
        self._tally_rates = tally_rates
        self._pairs = pairs

    def chances(self, times: Floats) -> Floats:
        return np.multiply.outer(self._chances, np.ones(len(times)))

    def counts(self, times: Floats) -> Floats:
        return np.multiply.outer(self._tally_rates, times)

    def steady(self) -> Process:
        return self

    def fall_rates(self, times: Floats) -> Floats:
        return np.multiply.outer(self._fall_rates, np.ones(len(times)))

    def pair_chances(self, times: Floats) -> Floats:
        if self._pairs is None:
            return super().pair_chances(times)
        return np.multiply.outer(self._pairs, np.ones(len(times)))


class LastAnswer:
    """Remembers what a function of times last gave, since chances and counts often come from one solution."""

    def __init__(self, solve: Callable[[Floats], Floats]) -> None:
        self._solve = solve
        self._last: tuple[Floats, Floats] | None = None

    def __call__(self, times: Floats) -> Floats:
        last = self._last
        if last is None or not np.array_equal(last[0], times):
            last = self._last = times.copy(), self._solve(times)
        return last[1]
