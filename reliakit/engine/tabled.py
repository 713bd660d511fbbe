"""Following a small logical structure by looking its state up in a table.

In a small system most events change most of the criticalities, so entering each jump would cost more than timing them
all. The table has a word for each state of the system, with one bit for each thing that is recorded. At every event,
the time since the last one is added to the counter of each bit that was set, eight counters an instruction. The
counters go into the ledger once for each interval. Events are marked in the same loop, which saves a tenth of a run's
time.
"""

from functools import lru_cache

import numpy as np
from numpy import uint64

from ..model.system import System
from .events import END
from .jit import Array, Record, inlined, int64, kernel, layout, likely, records
from .marks import AVERAGE, CELL, VALUE, Marker, go_to, has_room, mark_end, mark_event
from .recorder import Recorder
from .structure import Structure
from .waves import WORDS, add_to_words, constant, empty_waves, load, store

_BANKS = 4  # of eight counters each
MOST_COMPONENTS = 10
"""φ and three processes for each component fill the counters."""

_TICKS = 1 << 53
"""The length of an interval on the counters. A mark's share of an interval is a whole number of these."""

# The counters belong to the interval of `row`, which began with the bits `opening` and has `left` ticks to go. `bits`
# is how many are recorded, in the columns from `column` on. Bit c of `state` is whether component c works.
_BOOK = layout(state="u8", row="i8", opening="u8", left="i8", column="i8", bits="i8")
_WORKS = 0  # the bit of φ


class TabledStructure(Structure):
    """The structure of a logical system of up to MOST_COMPONENTS."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        super().__init__(system, recorder)
        column = int(recorder.add_columns(1)[0])
        recorder.define("system", column)
        processes = tuple(filter(recorder.wants, ("state", "critical", "blocking")))
        for process in processes:
            recorder.claim(process)
        self._table, self._start = _tabulate(system, processes)
        all_work, bits = len(self._table) - 1, len(self._start)
        book = {"state": all_work, "opening": self._table[all_work], "left": _TICKS, "column": column, "bits": bits}
        self._book = records(_BOOK, [book])
        self._banks = empty_waves(_BANKS)

    def begin(self) -> float:
        self._recorder.enter_start(self._book["column"][0], self._start)
        return float(self._start[_WORKS])

    def follow(self, events: Array, marker: Marker, levels: Array) -> int:
        return _follow(events, marker, levels, self._table, self._book, self._banks, self._banks.ravel())


@lru_cache(maxsize=8)
def _tabulate(system: System, processes: tuple[str, ...]) -> tuple[Array, Array]:
    """The word for each state, and the bits of the state in which all work. Threads share both, and only read them."""
    count = len(system.names)
    states = np.arange(2**count)
    own_bits = 1 << np.arange(count)[:, None]
    works = (states & own_bits > 0).astype(np.uint8)
    phi = system.circuit.evaluate(list(works))
    critical = phi ^ phi[states ^ own_bits]
    values = {"state": works, "critical": critical, "blocking": critical & ~phi}
    rows = np.vstack([phi, *(values[process] for process in processes)], dtype=np.int64)
    return (rows.T @ (1 << np.arange(len(rows)))).astype(np.uint32), rows[:, -1]


@inlined
def _close_interval(book: Record, bits: int, counters: Array, ledger: Array) -> None:
    """Enter, for an interval that ends with these bits, how far each value and average is from the opening value."""
    one, opening, left = uint64(1), book.opening, book.left
    cells = ledger[book.row + CELL * book.column :]
    for b in range(book.bits):
        before = int64(opening >> uint64(b) & one)
        after = int64(bits >> uint64(b) & one)
        ticks = int64(counters[b]) + (left if after else 0) - before * _TICKS
        cells[uint64(CELL * b + VALUE)] += after - before
        cells[uint64(CELL * b + AVERAGE)] += ticks * (1 / _TICKS)


@kernel
def _follow(
    events: Array, marker: Marker, levels: Array, table: Array, books: Array, banks: Array, counters: Array
) -> int:
    """`counters` is the memory of `banks`, as single numbers."""
    at, book, marks, ledger = marker.position[0], books[0], marker.marks, marker.ledger
    is_wide = book.bits > 2 * WORDS
    state = book.state
    bits = uint64(table[state])
    count = uint64(len(events))
    i = uint64(0)
    while i < count and has_room(at):
        is_end = events[i].kind == END
        interval = go_to(at, marker.grid, 0.0 if is_end else events[i].time)
        if is_end or interval.row != book.row:
            _close_interval(book, bits, counters, ledger)
            for bank in range(_BANKS):
                store(banks, bank, constant(False))
            if is_end:
                state = uint64(len(table) - 1)
                bits = uint64(table[state])
            book.row = interval.row
            book.opening = bits
            book.left = _TICKS
        if is_end:
            mark_end(marker, i)
            levels[i] = bits >> uint64(_WORKS) & uint64(1)
            i += uint64(1)
            continue

        left = book.left
        first, second, third, fourth = load(banks, 0), load(banks, 1), load(banks, 2), load(banks, 3)
        while True:
            event = events[i]
            elapsed = left - int64(mark_event(event, marks[i], interval, ledger) * _TICKS)
            left -= elapsed
            first = add_to_words(first, bits, elapsed)
            second = add_to_words(second, bits >> uint64(WORDS), elapsed)
            if is_wide:
                third = add_to_words(third, bits >> uint64(2 * WORDS), elapsed)
                fourth = add_to_words(fourth, bits >> uint64(3 * WORDS), elapsed)
            own_bit = uint64(1) << event.component
            state = state & ~own_bit | uint64(event.state) << event.component  # a NOTE repeats the state
            bits = uint64(table[state])
            levels[i] = int64(bits >> uint64(_WORKS) & uint64(1))
            i += uint64(1)
            if not likely(i < count and events[i].time <= interval.end):
                break
        book.left = left
        store(banks, 0, first)
        store(banks, 1, second)
        store(banks, 2, third)
        store(banks, 3, fourth)
    book.state = state
    return int64(i)
