"""The sweep: takes the events of any source, in order of time, and records what they do.

It goes over each piece of events in a few short passes. The recorder marks the interval of each event. The structure
(`logical.py` or `graded.py`) finds φ after each, with the criticalities. The followers (`followers.py`) record all else.
Last, the recorder writes out the batches that are complete.

An event assigns a state, so one that repeats the present state changes nothing. Changes with one cause come together at
one time, and all in one direction: a switchover changes no state, and a start that fails is a further failure. φ never
rises when a component falls, so it takes no value between them that it does not keep, and they commit as one.
"""

from collections.abc import Sequence

import numpy as np

from ..model.recording import Variable
from ..model.system import System
from .events import EVENT, NOTE
from .followers import FOLLOWERS
from .graded import GradedStructure
from .jit import Array
from .logical import LogicalStructure
from .recorder import MARK, Recorder


class Sweep:
    """Records `variables` on a grid. One thread uses one sweep."""

    def __init__(self, system: System, grid: Array, variables: Sequence[Variable]) -> None:
        self._recorder = Recorder(variables, len(system.names), grid)
        structure = LogicalStructure if system.circuit.is_logical else GradedStructure
        self._structure = structure(system, self._recorder)
        needed = [follower for follower in FOLLOWERS if self._recorder.wants(*follower.processes)]
        self._followers = [follower(system, self._recorder) for follower in needed]
        self._levels = np.zeros(1)
        self._find_starts()

    def _find_starts(self) -> None:
        """The structure starts with all its processes at 0, so an event that changes nothing enters their values."""
        nothing = np.zeros(1, EVENT)
        nothing["kind"] = NOTE
        self._structure.follow(nothing, np.zeros(1, MARK), self._levels)
        for follower in self._followers:
            follower.begin(self._levels[0])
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
            marks = self._recorder.mark(events[done:])
            piece = slice(done, done + len(marks))
            self._structure.follow(events[piece], marks, self._levels[piece])
            for follower in self._followers:
                follower.follow(events[piece], marks, self._levels[piece])
            self._recorder.write()
            done = piece.stop
            if done == len(events):
                return self._levels[:done]
