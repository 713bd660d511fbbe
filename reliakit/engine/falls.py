"""The follower that counts the falls of φ, and says whose failure caused each.

An **outage** is any fall of φ. A **system failure** is one at a FAILURE event, so a planned stop is none. A state at
time 0 is neither, but a system that starts down has not `survived`.
"""

import numpy as np
from numpy import uint64

from ..model.circuit import LEVEL_TOLERANCE
from ..model.system import System
from .events import END, FAILURE, START
from .jit import WORD_BITS, Array, Record, bit, inlined, int64, kernel, layout, lowest_bit, records
from .recorder import UNUSED, Recorder, enter, jump

# The first four are columns. `level` is φ after the last event. Whether the system started down is known only once
# the START events are over, so until its first outage or its END a history is `starting`.
_BOOK = layout(
    caused="i8", outages="i8", system_failures="i8", survived="i8", level="f8", starting="?", start_down="?", alive="?"
)


class Falls:
    """Records the falls of φ."""

    processes: tuple[str, ...] = ("caused", "outages", "system_failures", "survived")

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._book = records(_BOOK, [{process: recorder.claim(process) for process in self.processes}])

    def begin(self, level: float) -> None:
        self._book["level"] = level
        self._book["start_down"] = level == 0
        self._book["starting"] = self._book["alive"] = True
        self._recorder.enter_start(self._book["survived"][0], np.ones(1))

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        _count_falls(events, marks, levels, self._recorder.ledger, self._book)


@inlined
def _take(book: Record, event: Record, mark: Record, level: float, ledger: Array) -> None:
    """Take a START, an END, or an event at which φ falls to `level`."""
    if event.kind == START:
        book.start_down = level == 0
        return
    if book.starting:
        book.starting = False
        if book.start_down and book.survived != UNUSED:
            book.alive = False
            enter(ledger, mark.first_row, book.survived, -1.0, -1.0)
    if event.kind == END:
        book.starting = book.alive = True
        book.start_down = level == 0
        return
    is_failure = bit(event.kind == FAILURE)
    if book.caused != UNUSED:
        jump(ledger, mark, book.caused + int64(event.component), is_failure)
    if book.outages != UNUSED:
        jump(ledger, mark, book.outages, 1.0)
        jump(ledger, mark, book.system_failures, is_failure)
        if book.alive and event.kind == FAILURE:
            book.alive = False
            jump(ledger, mark, book.survived, -1.0)


@kernel
def _count_falls(events: Array, marks: Array, levels: Array, ledger: Array, books: Array) -> None:
    """The events that matter are first noted as the bits of a word, since a branch on random events is mispredicted."""
    book = books[0]
    before = book.level
    for first in range(0, len(events), WORD_BITS):
        found = uint64(0)
        for lane in range(min(len(events) - first, WORD_BITS)):
            i = uint64(first + lane)
            falls = levels[i] < before * (1 - LEVEL_TOLERANCE)
            is_boundary = (events[i].kind == START) | (events[i].kind == END)
            found |= uint64(falls | is_boundary) << uint64(lane)
            before = levels[i]
        while found:
            i = uint64(first) + lowest_bit(found)
            found &= found - uint64(1)
            _take(book, events[i], marks[i], levels[i], ledger)
    book.level = before
