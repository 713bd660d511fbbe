"""The follower that counts the falls of φ, and says whose failure caused each.

An **outage** is any fall of φ. A **system failure** is one at a FAILURE event, so a planned stop is none. A state at
time 0 is neither, but a system that starts down has not `survived`.
"""

import numpy as np
from numpy import uint64

from ..model.circuit import LEVEL_TOLERANCE
from ..model.system import System
from .events import FAILURE, NOTE, START
from .jit import WORD_BITS, Array, Record, bit, inlined, int64, kernel, layout, lowest_bit, records
from .marks import UNUSED, enter, jump
from .recorder import Recorder

# The first four are columns. `level` is φ after the last event. A history is `starting` until its START events are
# over.
_BOOK = layout(caused="i8", outages="i8", system_failures="i8", survived="i8", level="f8", starting="?", alive="?")


class Falls:
    """Records the falls of φ."""

    processes: tuple[str, ...] = ("caused", "outages", "system_failures", "survived")

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._book = records(_BOOK, [{process: recorder.claim(process) for process in self.processes}])

    def begin(self, level: float) -> None:
        self._book["level"] = level
        self._book["starting"] = True
        self._recorder.enter_start(self._book["survived"][0], np.ones(1))

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        _count_falls(events, marks, levels, self._recorder.ends, self._recorder.ledger, self._book)


@inlined
def _take_start(book: Record, events: Array, marks: Array, levels: Array, ledger: Array, i: int) -> int:
    """Go past the START events from number `i` on, with the notes among them, and return where that stopped."""
    while i < len(events) and (events[i].kind == START or events[i].kind == NOTE):
        book.level = levels[i]
        i += 1
    if i < len(events):
        book.starting = False
        book.alive = book.level > 0
        if not book.alive and book.survived != UNUSED:
            enter(ledger, marks[i].first_row, book.survived, -1.0, -1.0)
    return i


@inlined
def _take_fall(book: Record, event: Record, mark: Record, ledger: Array) -> None:
    is_failure = bit(event.kind == FAILURE)
    if book.caused != UNUSED:
        jump(ledger, mark, book.caused + int64(event.component), is_failure)
    if book.outages != UNUSED:
        jump(ledger, mark, book.outages, 1.0)
        jump(ledger, mark, book.system_failures, is_failure)
        if book.alive and event.kind == FAILURE:
            book.alive = False
            jump(ledger, mark, book.survived, -1.0)


@inlined
def _falls(before: Array, after: Array, count: int) -> uint64:
    """A bit for each of the first `count` places, 64 at most, where `after` is below `before`."""
    found = uint64(0)
    for lane in range(count):
        found |= uint64(after[lane] < before[lane] * (1 - LEVEL_TOLERANCE)) << uint64(lane)
    return found


@kernel
def _count_falls(events: Array, marks: Array, levels: Array, ends: Array, ledger: Array, books: Array) -> None:
    """Falls are first noted as the bits of a word, since a branch on random events is mispredicted."""
    book = books[0]
    i = int64(0)
    for history in range(len(ends) + 1):
        end = ends[history] if history < len(ends) else len(events)
        if book.starting:
            i = _take_start(book, events, marks, levels, ledger, i)
        if i < end:
            if levels[i] < book.level * (1 - LEVEL_TOLERANCE):
                _take_fall(book, events[i], marks[i], ledger)
            book.level = levels[end - 1]
        for first in range(i + 1, end, WORD_BITS):
            found = _falls(levels[first - 1 :], levels[first:], min(end - first, WORD_BITS))
            while found:
                fall = uint64(first) + lowest_bit(found)
                found &= found - uint64(1)
                _take_fall(book, events[fall], marks[fall], ledger)
        if end < len(events):
            book.starting = True
            book.level = levels[end]
            i = end + 1
