"""The sweep: takes the events of any source, in order of time, and records what they do.

It goes over each piece of events in a few short passes. The structure (`structure.py`) marks each event with its
interval, and finds φ after it and the criticalities. The followers (`followers.py`) record all else. Last, the recorder
writes out the batches that are complete.

An event assigns a state, so one that repeats the present state changes nothing. Changes with one cause come together at
one time, and all in one direction: a switchover changes no state, and a start that fails is a further failure. φ never
rises when a component falls, so it takes no value between them that it does not keep, and they commit as one.
"""

from collections.abc import Sequence

import numpy as np

from ..model.recording import Variable
from ..model.system import System
from .followers import FOLLOWERS
from .graded import GradedStructure
from .jit import Array
from .logical import LogicalStructure
from .recorder import Recorder
from .structure import Structure
from .tabled import MOST_COMPONENTS, TabledStructure


def _structure_for(system: System) -> type[Structure]:
    if not system.circuit.is_logical:
        return GradedStructure
    return TabledStructure if len(system.names) <= MOST_COMPONENTS else LogicalStructure


class Sweep:
    """Records `variables` on a grid. One thread uses one sweep."""

    def __init__(self, system: System, grid: Array, variables: Sequence[Variable]) -> None:
        self._recorder = Recorder(variables, len(system.names), grid)
        self._structure = _structure_for(system)(system, self._recorder)
        needed = [follower for follower in FOLLOWERS if self._recorder.wants(*follower.processes)]
        self._followers = [follower(system, self._recorder) for follower in needed]
        self._levels = np.empty(0)

        start_level = self._structure.begin()
        for follower in self._followers:
            follower.begin(start_level)
        self._recorder.keep_starts()

    def record_into(self, result: tuple[Array, Array], entry: int, batch: int, histories: int) -> None:
        """Average the next histories, `batch` at a time, into the arrays of `Job.allocate`, from `entry` on."""
        self._recorder.open(result, entry, batch, histories)

    def feed(self, events: Array) -> Array:
        """Take the next events, and return φ after each. After an END, that is φ at the start of a history."""
        if len(self._levels) < len(events):
            self._levels = np.empty(2 * len(events))
        done = 0
        while True:
            marker = self._recorder.marker(len(events))
            count = self._structure.follow(events[done:], marker, self._levels[done:])
            piece = slice(done, done + count)
            for follower in self._followers:
                follower.follow(events[piece], marker.marks, self._levels[piece])
            self._recorder.write()
            done += count
            if done == len(events):
                return self._levels[:done]
