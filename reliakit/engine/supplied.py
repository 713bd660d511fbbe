"""The follower that records whether each component is supplied: whether it and all that it depends on work.

Each component has a count of its **blockers**, those among them that are down. When a component goes down or comes up,
the counts change along the spans of the supply order that it takes down (see `model/supply.py`). The counts and the
columns of the ledger are both kept in that order, so that a span is one stretch of memory.
"""

import numpy as np
from numpy import uint64

from ..model.system import System
from .events import END, PLANNED
from .jit import Array, bit, int64, kernel, layout, likely, records
from .marks import jump
from .recorder import Recorder
from .structure import state_levels

_SPAN = layout(first="u4", end="u4", next_span="u4")
"""Row i is the first span of component i. A common event has further ones, chained until `next_span` is 0."""


class Supplied:
    """Records who is supplied."""

    processes: tuple[str, ...] = ("supplied",)

    def __init__(self, system: System, recorder: Recorder) -> None:
        count = len(system.names)
        self._recorder = recorder
        columns = recorder.add_columns(count)
        recorder.define("supplied", columns[np.argsort(system.supply_order)])
        self._column = int(columns[0])
        self._spans = _chained_spans(system)
        self._is_down = (state_levels(system) == 0).astype(np.int8)
        self._down = self._is_down[:, 1].copy()
        self._blockers = np.zeros(count, np.int64)
        for component in np.flatnonzero(self._down):
            for span in system.takes_down[component]:
                self._blockers[span.start : span.stop] += 1
        self._start_blockers = self._blockers.copy()

    def begin(self, level: float) -> None:
        self._recorder.enter_start(self._column, self._blockers == 0)

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        ledger, counts = self._recorder.ledger, (self._down, self._blockers, self._start_blockers)
        _follow_supply(events, marks, ledger, self._column, self._is_down, self._spans, *counts)


def _chained_spans(system: System) -> Array:
    rows = [{"first": spans[0].start, "end": spans[0].stop} for spans in system.takes_down]
    for component, spans in enumerate(system.takes_down):
        last = rows[component]
        for span in spans[1:]:
            last["next_span"] = len(rows)
            last = {"first": span.start, "end": span.stop}
            rows.append(last)
    return records(_SPAN, rows)


@kernel
def _follow_supply(
    events: Array,
    marks: Array,
    ledger: Array,
    column: int,
    is_down: Array,
    spans: Array,
    down: Array,
    blockers: Array,
    start_blockers: Array,
) -> None:
    for i in range(len(events)):
        event = events[i]
        c = event.component
        if likely(event.kind <= PLANNED):
            change = int64(is_down[c, event.state]) - int64(down[c])
            down[c] += change
            span = spans[c]
            while True:
                for position in range(uint64(span.first), uint64(span.end)):
                    before = blockers[position]
                    blockers[position] = before + change
                    jump(ledger, marks[i], column + int64(position), bit(before + change == 0) - bit(before == 0))
                if likely(span.next_span == 0):
                    break
                span = spans[span.next_span]
        elif event.kind == END:
            for other in range(len(down)):
                down[other] = is_down[other, 1]
                blockers[other] = start_blockers[other]
