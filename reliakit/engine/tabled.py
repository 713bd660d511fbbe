"""Following a small logical structure by looking its state up in a table.

In a small system most events change most of the criticalities, so entering each jump would cost more than timing them
all. The table has a word for each state of the system, with one bit for each thing that is recorded. At every event,
the time since the last one is added to the counter of each bit that was set, eight counters an instruction. The
counters go into the ledger once for each interval.
"""

import numpy as np
from numpy import uint64

from ..model.system import System
from .events import END, PLANNED
from .jit import Array, Record, inlined, int64, kernel, layout, likely, records
from .recorder import Recorder, enter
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


class TabledStructure:
    """The structure of a logical system of up to MOST_COMPONENTS."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        count = len(system.names)
        states = np.arange(2**count)
        own_bits = 1 << np.arange(count)[:, None]
        works = (states & own_bits > 0).astype(np.uint8)
        phi = system.circuit.evaluate(list(works))
        critical = phi ^ phi[states ^ own_bits]
        processes = {"state": works, "critical": critical, "blocking": critical & ~phi}

        self._recorder = recorder
        column = int(recorder.add_columns(1)[0])
        recorder.define("system", column)
        rows = [phi]
        for process, values in processes.items():
            if recorder.wants(process):
                recorder.claim(process)
                rows += list(values)
        self._start = np.array(rows)[:, -1]
        self._table = (np.array(rows, np.int64).T @ (1 << np.arange(len(rows)))).astype(np.uint32)
        book = {"state": states[-1], "opening": self._table[-1], "left": _TICKS, "column": column, "bits": len(rows)}
        self._book = records(_BOOK, [book])
        self._counters = empty_waves(_BANKS)

    def begin(self) -> float:
        self._recorder.enter_start(self._book["column"][0], self._start)
        return float(self._start[_WORKS])

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        counters = self._counters
        _follow(events, marks, levels, self._recorder.ledger, self._table, self._book, counters, counters.ravel())


@inlined
def _close_interval(book: Record, bits: int, counters: Array, ledger: Array) -> None:
    """Enter, for an interval that ends with these bits, how far each value and average is from the opening value."""
    one = uint64(1)
    for b in range(book.bits):
        before = int64(book.opening >> uint64(b) & one)
        after = int64(bits >> uint64(b) & one)
        ticks = int64(counters[b]) + after * book.left - before * _TICKS
        enter(ledger, book.row, book.column + b, after - before, ticks / _TICKS)


@kernel
def _follow(
    events: Array,
    marks: Array,
    levels: Array,
    ledger: Array,
    table: Array,
    books: Array,
    banks: Array,
    counters: Array,
) -> None:
    """`counters` is the memory of `banks`, as single numbers."""
    book = books[0]
    is_wide = book.bits > 2 * WORDS
    state = book.state
    bits = uint64(table[state])
    i = uint64(0)
    while i < uint64(len(events)):
        row, left = book.row, book.left
        first, second, third, fourth = load(banks, 0), load(banks, 1), load(banks, 2), load(banks, 3)
        while likely(i < uint64(len(events)) and marks[i].row == row):
            event = events[i]
            if likely(event.kind <= PLANNED):
                elapsed = left - int64(marks[i].left * _TICKS)
                left -= elapsed
                first = add_to_words(first, bits, elapsed)
                second = add_to_words(second, bits >> uint64(WORDS), elapsed)
                if is_wide:
                    third = add_to_words(third, bits >> uint64(2 * WORDS), elapsed)
                    fourth = add_to_words(fourth, bits >> uint64(3 * WORDS), elapsed)
                own_bit = uint64(1) << event.component
                state = state & ~own_bit | uint64(event.state) << event.component
                bits = uint64(table[state])
            levels[i] = int64(bits >> uint64(_WORKS) & uint64(1))
            i += uint64(1)
        book.left = left
        store(banks, 0, first)
        store(banks, 1, second)
        store(banks, 2, third)
        store(banks, 3, fourth)
        if i == uint64(len(events)):
            break

        _close_interval(book, bits, counters, ledger)
        for bank in range(_BANKS):
            store(banks, bank, constant(False))
        if events[i].kind == END:
            state = uint64(len(table) - 1)
            bits = uint64(table[state])
        book.row = marks[i].row
        book.opening = bits
        book.left = _TICKS
    book.state = state
