"""The sweep: takes events from either source, follows φ and the criticalities, and records them on the grid.

Every recorded quantity is a jump process, held as two rows: its value, and its average over the interval in progress
if nothing more happens. A jump adds to the average in proportion to what is left of the interval, so the averages are
exact, and an interval without events is exactly constant. An event at an interval's end belongs to that interval.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import uint64

from ..model.circuit import LEVEL_TOLERANCE, evaluate
from ..model.system import System
from .durations import locate
from .events import END, FALL, START, SUPPLY, Packed
from .gates import GateBuilder, Gates, assign, reset, what_if
from .jit import Array, Record, helper, inlined, kernel, layout, records
from .tree import GENERAL, Tree, build_tree, close_interval, refresh, restore, switch

CHANNELS = (
    "state", "failures", "caused", "critical", "supplied", "fictive_repair", "fictive_life",
    "critical_weighted", "critical_previous", "critical_previous_weighted",
)  # fmt: skip
STATE, FAILURES, CAUSED, CRITICAL, SUPPLIED, FICTIVE, _, WEIGHTED, PREVIOUS, PREVIOUS_WEIGHTED = range(0, 20, 2)
ROWS = {name + suffix: 2 * i + k for i, name in enumerate(CHANNELS) for k, suffix in enumerate(("", "_avg"))}

# `member` counts the finished histories of the `entry` being filled, and `left` those that remain in all.
PROGRESS = layout(
    interval="i8", entry="i8", member="i8", batch="i8", left="i8", level="f8", average="f8", initial_level="f8",
    top="i8", fresh="?", critical="?", fictive="?",
)  # fmt: skip
NEIGHBOURS = layout(first_stay="u4", upcoming="f8", previous="f8")  # levels


class Sweep:
    """Records the variables `names`, which have a component dimension, and φ. One thread uses one sweep."""

    def __init__(self, system: System, model: Packed, grid: Array, names: Sequence[str]) -> None:
        circuit, builder = system.circuit, GateBuilder()
        # A history starts with every component in state 1 and bound for state 0, unless START events say otherwise.
        first, levels = model.parts["first_stay"], model.stays["level"].copy()
        start = evaluate(circuit.gates, dict(enumerate(levels[first + 1])))
        top = -1 if circuit.is_logical else builder.add(range(circuit.size), circuit.gates, start, False)[circuit.top]
        tree = build_tree(circuit, builder)
        initial = np.zeros((len(ROWS), circuit.size))
        initial[STATE : STATE + 2], initial[SUPPLIED : SUPPLIED + 2] = levels[first + 1], 1
        neighbours = np.zeros(circuit.size, NEIGHBOURS)
        neighbours["first_stay"] = first
        flags = {"critical": "critical" in names, "fictive": "fictive_life" in names}
        self._progress = records(PROGRESS, [{"initial_level": start[circuit.top], "top": top, "fresh": True} | flags])
        endings = np.zeros((len(grid) - 1 if flags["fictive"] else 0, 4, circuit.size))
        rows = np.array([ROWS[name] for name in names], np.uint32)
        self._state = (tree, builder.build(), levels, neighbours, grid, initial, initial.copy(), endings, rows)
        self._out: tuple[Any, ...] = ()
        self._trace = np.empty(0)

    def record_into(self, components: Array, system: Array, entry: int, batch: int, histories: int) -> None:
        """Average the next histories, `batch` at a time, into the arrays [variable, entry, time(, component)]."""
        self._out = components, system
        progress = self._progress[0]
        progress["entry"], progress["batch"], progress["left"] = entry, batch, histories
        progress["member"], progress["fresh"] = 0, True

    def feed(self, events: Array) -> Array:
        """Take the next events, and return φ after each."""
        if len(self._trace) < len(events):
            self._trace = np.empty(2 * len(events))
        _sweep(events, self._trace, self._progress, *self._state, *self._out)
        return self._trace[: len(events)]


@inlined
def _jump(now: Array, row: int, c: int, value: float, left: float) -> None:
    now[row + 1, c] += (value - now[row, c]) * left
    now[row, c] = value


@helper
def _probe(gates: Gates, neighbours: Array, top: int, now: Array, left: float) -> None:
    """The four criticalities of every component, in a structure over levels."""
    for c in range(len(neighbours)):
        ahead = behind = what_if(gates, c + 1, neighbours[c].upcoming, top)
        if neighbours[c].previous != neighbours[c].upcoming:
            behind = what_if(gates, c + 1, neighbours[c].previous, top)
        _jump(now, CRITICAL, c, ahead > 0, left)
        _jump(now, WEIGHTED, c, ahead, left)
        _jump(now, PREVIOUS, c, behind > 0, left)
        _jump(now, PREVIOUS_WEIGHTED, c, behind, left)


@helper
def _begin(
    progress: Record, tree: Tree, gates: Gates | None, levels: Array, neighbours: Array, initial: Array, now: Array
) -> None:
    """Set everything to the start of a history."""
    progress.fresh, progress.interval = False, 0
    progress.level = progress.average = progress.initial_level
    for row in range(len(now)):
        for c in range(len(neighbours)):
            now[row, c] = initial[row, c]
    restore(tree)
    if gates is not None:
        reset(gates)
        for c in range(len(neighbours)):
            first = neighbours[c].first_stay
            neighbours[c].upcoming, neighbours[c].previous = levels[first], levels[first + 1]
        if progress.critical:
            if progress.top >= 0:
                _probe(gates, neighbours, progress.top, now, 1.0)
            for m in range(len(tree.modules)):
                if tree.modules[m].kind == GENERAL:
                    refresh(tree.modules[m], tree.tables, gates)


@helper
def _close(
    progress: Record, tree: Tree, now: Array, endings: Array, rows: Array, out: Array, out_system: Array
) -> None:
    """Add the interval in progress to the output, and start the next."""
    j, entry, count = uint64(progress.interval), uint64(progress.entry), now.shape[1]
    if progress.critical and progress.top < 0:
        close_interval(tree, now[CRITICAL], now[CRITICAL + 1])
    if progress.fictive:
        for k in range(4):
            for c in range(count):
                now[FICTIVE + k, c] -= endings[j, k, c]
                endings[j, k, c] = 0.0
    first = progress.member == 0  # the output is not cleared beforehand, which would touch its memory twice
    for k in range(len(rows)):
        row, target = now[rows[k]], out[k, entry, j]
        if first:
            for c in range(count):
                target[c] = max(row[c], 0.0)
        else:
            for c in range(count):
                target[c] += max(row[c], 0.0)
        if rows[k] & 1:
            value = now[rows[k] - 1]
            for c in range(count):
                row[c] = value[c]
    out_system[0, entry, j] = progress.level + (0.0 if first else out_system[0, entry, j])
    out_system[1, entry, j] = max(progress.average, 0.0) + (0.0 if first else out_system[1, entry, j])
    progress.average = progress.level
    progress.interval += 1


@helper
def _finish(progress: Record, out: Array, out_system: Array) -> None:
    """Count a finished history, and turn a finished batch from a sum into a mean."""
    progress.member += 1
    progress.left -= 1
    progress.fresh = True
    if progress.member == progress.batch or progress.left == 0:
        entry, size = uint64(progress.entry), 1.0 * progress.member
        for j in range(out.shape[2] if size > 1 else 0):
            out_system[0, entry, j] /= size
            out_system[1, entry, j] /= size
            for k in range(len(out)):
                for c in range(out.shape[3]):
                    out[k, entry, j, c] /= size
        progress.member, progress.entry = 0, progress.entry + 1


@inlined
def _start_fictive(event: Record, grid: Array, j: int, left: float, now: Array, endings: Array) -> None:
    """A fictive stay begins: a minimal repair at a failure, or a minimal failure at a repair."""
    c, half = event.component, 2 if event.kind == FALL else 0
    end = event.fictive_end
    if end > event.time:
        _jump(now, FICTIVE + half, c, now[FICTIVE + half, c] + 1, left)
        if end <= grid[len(grid) - 1]:
            if end > grid[j + 1]:
                j = locate(grid, j, len(grid) - 1, end)
                j -= grid[j] == end
            endings[j, half, c] += 1
            endings[j, half + 1, c] += (grid[j + 1] - end) / (grid[j + 1] - grid[j])


@kernel
def _sweep(
    events: Array,
    trace: Array,
    progresses: Array,
    tree: Tree,
    gates: Gates | None,
    levels: Array,
    neighbours: Array,
    grid: Array,
    initial: Array,
    now: Array,
    endings: Array,
    rows: Array,
    out: Array,
    out_system: Array,
) -> None:
    progress, i = progresses[0], 0
    critical, fictive, top = progress.critical, progress.fictive, progress.top
    while i < len(events):
        if progress.fresh:
            _begin(progress, tree, gates, levels, neighbours, initial, now)
        j, level, average = progress.interval, progress.level, progress.average
        start, end = grid[j], grid[j + 1]
        scale = 1 / (end - start)
        while i < len(events) and events[uint64(i)].time <= end:
            event = events[uint64(i)]
            c, done = event.component, (event.time - start) * scale
            left, before = 1 - done, level
            if event.kind == SUPPLY:
                _jump(now, SUPPLIED, c, event.state, left)
            else:
                own = levels[neighbours[c].first_stay + event.state]
                if top < 0:
                    level = 1.0 * switch(tree, gates, c, event.state != 0, done, critical)
                elif gates is not None:
                    neighbours[c].previous = own if event.kind == START else now[STATE, c]
                    neighbours[c].upcoming = levels[neighbours[c].first_stay + event.upcoming]
                    level = assign(gates, np.int64(c) + 1, own, top)
                    if critical:
                        _probe(gates, neighbours, top, now, left)
                _jump(now, STATE, c, own, left)
                falls = 1.0 * (event.kind == FALL)
                now[FAILURES, c] += falls
                now[FAILURES + 1, c] += falls * left
                now[CAUSED, c] += (event.kind == FALL) & (level < before * (1 - LEVEL_TOLERANCE))
                average += (level - before) * left
                if fictive and event.kind != START:
                    _start_fictive(event, grid, j, left, now, endings)
            trace[uint64(i)] = level
            i += 1
        progress.level, progress.average = level, average
        if i < len(events):
            _close(progress, tree, now, endings, rows, out, out_system)
            if progress.interval == len(grid) - 1:
                assert events[i].kind == END
                trace[i] = level
                i += 1
                _finish(progress, out, out_system)
