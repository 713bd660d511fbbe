"""The follower that records whether each component is supplied: whether it and all that it depends on work.

Each component has a count of its **blockers**, those among them that are down. When a component goes down or comes up,
the counts change along the spans of the supply order that it takes down (see `model/supply.py`).
"""

import numpy as np
from numpy import uint64

from ..model.system import System
from .events import END, PLANNED
from .jit import Array, bit, kernel
from .marks import jump
from .recorder import Recorder
from .structure import state_levels


class Supplied:
    """Records who is supplied."""

    processes: tuple[str, ...] = ("supplied",)

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._column = recorder.claim("supplied")
        self._is_down = state_levels(system) == 0
        self._order = np.array(system.supply_order, np.int64)
        self._spans = np.array([(span.start, span.stop) for spans in system.takes_down for span in spans], np.int64)
        self._first_span = np.cumsum([0, *map(len, system.takes_down)])
        self._down = self._is_down[:, 1].copy()
        self._blockers = np.zeros(len(self._order), np.int64)
        for component in np.flatnonzero(self._down):
            for span in system.takes_down[component]:
                self._blockers[self._order[span.start : span.stop]] += 1
        self._start_blockers = self._blockers.copy()

    def begin(self, level: float) -> None:
        self._recorder.enter_start(self._column, self._blockers == 0)

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        tree = self._is_down, self._order, self._spans, self._first_span
        counts = self._down, self._blockers, self._start_blockers
        _follow_supply(events, marks, self._recorder.ledger, self._column, *tree, *counts)


@kernel
def _follow_supply(
    events: Array,
    marks: Array,
    ledger: Array,
    column: int,
    is_down: Array,
    order: Array,
    spans: Array,
    first_span: Array,
    down: Array,
    blockers: Array,
    start_blockers: Array,
) -> None:
    for i in range(len(events)):
        event = events[i]
        c = event.component
        if event.kind == END:
            for other in range(len(down)):
                down[other] = is_down[other, 1]
                blockers[other] = start_blockers[other]
        elif event.kind <= PLANNED and is_down[c, event.state] != down[c]:
            down[c] = not down[c]
            change = 1 if down[c] else -1
            for s in range(first_span[c], first_span[c + 1]):
                for position in range(spans[s, 0], spans[s, 1]):
                    other = order[uint64(position)]
                    before = blockers[uint64(other)]
                    blockers[uint64(other)] = before + change
                    jump(ledger, marks[i], column + other, bit(before + change == 0) - bit(before == 0))
