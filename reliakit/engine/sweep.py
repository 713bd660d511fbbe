"""The sweep: takes events from either source, follows φ and the criticalities, and records them on the grid.

An event at the very end of an interval belongs to that interval, so every process is right-continuous.
"""

from collections.abc import Sequence
from copy import deepcopy
from functools import lru_cache
from typing import Any

import numpy as np
from numpy import uint64

from ..model.circuit import evaluate
from ..model.system import System
from .durations import locate
from .events import FALL, RISE, SUPPLY, Packed
from .gates import GateBuilder, Gates, reset
from .graded import Graded, begin_graded, build_graded, follow_graded
from .jit import Array, Record, bit, helper, int64, kernel, layout, records
from .recorder import (
    CRITICAL,
    FICTIVE,
    ROWS,
    STATE,
    SUPPLIED,
    SYSTEM,
    Recorder,
    begin_history,
    build_recorder,
    count_failure,
    jump,
    record_interval,
)
from .tree import TABLE, Tree, build_tree, close_interval, restore, share, switch

SETTINGS = layout(fresh="?", critical="?", fictive="?")


@lru_cache(maxsize=4)
def _structure(system: System) -> tuple[Tree | None, Array, Gates | None, int, float]:
    """A logical circuit as a tree with each component's slot, or any other as gates with their top; and φ at first."""
    circuit, builder = system.circuit, GateBuilder()
    if circuit.is_logical:
        return *build_tree(circuit, builder), builder.build(), 0, 1
    start = evaluate(circuit.gates, dict(enumerate(component.levels[1] for component in system.components)))
    top = builder.add(range(circuit.size), circuit.gates, start, False)[circuit.top]
    return None, np.arange(circuit.size, dtype=np.uint32), builder.build(), top, start[circuit.top]


class Sweep:
    """Records φ and the variables `names`, which have a component dimension. One thread uses one sweep."""

    def __init__(self, system: System, model: Packed, grid: Array, names: Sequence[str]) -> None:
        tree, slot_of, gates, top, level = deepcopy(_structure(system))
        count, first, levels = len(system.names), model.parts["first_stay"], model.stays["level"]
        graded = None if tree else build_graded(model, top)
        one_table = tree and len(tree.modules) == 1 and tree.modules["kind"] == TABLE and "supplied" not in names
        masks = tree.slots["mask"][slot_of] if tree and one_table else slot_of[:0]

        initial = np.zeros((len(ROWS), max(count, len(tree.slots)) if tree else count))
        initial[STATE : STATE + 2, :count] = levels[first + 1]
        initial[SUPPLIED : SUPPLIED + 2], initial[SYSTEM : SYSTEM + 2] = 1, level
        columns = dict.fromkeys(range(0, SYSTEM, 2), np.arange(count)) | {CRITICAL: slot_of, SYSTEM: 0 * slot_of}
        fictive, intervals = "fictive_life" in names, len(grid) - 1
        self._recorder = build_recorder(names, initial, columns, intervals, tree is not None)
        self._settings = records(SETTINGS, [{"critical": "critical" in names, "fictive": fictive}])
        endings = np.zeros((intervals * fictive, 4, count))
        self._state = (self._settings, self._recorder, tree, slot_of, masks, gates, graded, grid, endings)
        self._out: tuple[Any, ...] = ()
        self._trace = np.empty(0)

    def record_into(self, components: Array, system: Array, entry: int, batch: int, histories: int) -> None:
        """Average the next histories, `batch` at a time, into the arrays [variable, entry, time(, component)]."""
        self._out, self._settings["fresh"] = (components, system), True
        self._recorder.place[0] = 0, entry, 0, batch, histories

    def feed(self, events: Array) -> Array:
        """Take the next events, and return φ after each."""
        if len(self._trace) < len(events):
            self._trace = np.empty(2 * len(events))
        _sweep(events, self._trace, *self._state, *self._out)
        return self._trace[: len(events)]


@helper
def _follow_tree(
    events: Array,
    i: int,
    start: float,
    end: float,
    trace: Array,
    now: Array,
    critical: bool,
    tree: Tree,
    slot_of: Array,
    gates: Gates | None,
) -> int:
    """Take events from number `i` up to time `end` through a logical structure, and return where that stopped."""
    works, average, scale, times = now[SYSTEM, 0] > 0, now[SYSTEM + 1, 0], 1 / (end - start), now[CRITICAL + 1]
    while i < len(events) and events[uint64(i)].time <= end:
        event = events[uint64(i)]
        c, kind, up, done = event.component, event.kind, event.state != 0, (event.time - start) * scale
        if kind == SUPPLY:
            jump(now, SUPPLIED, c, bit(up), 1 - done)
        else:
            before, works = works, switch(tree, gates, times, slot_of[c], up, done, critical)
            jump(now, STATE, c, bit(up), 1 - done)
            count_failure(now, c, bit(kind == FALL), bit(before) - bit(works), 1 - done)
            average += (bit(works) - bit(before)) * (1 - done)
        trace[uint64(i)] = bit(works)
        i += 1
    now[SYSTEM, 0], now[SYSTEM + 1, 0] = bit(works), average
    return i


@helper
def _follow_table(
    events: Array, i: int, start: float, end: float, trace: Array, now: Array, root: Record, tables: Array, masks: Array
) -> int:
    """The same where the tree is one state table. With no modules to climb, the state stays in registers."""
    state, seen, width, times = uint64(root.state), root.seen, uint64(root.width), now[CRITICAL + 1]
    row, level, average, scale = uint64(root.row), now[SYSTEM, 0], now[SYSTEM + 1, 0], 1 / (end - start)
    while i < len(events) and events[uint64(i)].time <= end:
        event = events[uint64(i)]
        c, done, up, falls = event.component, (event.time - start) * scale, bit(event.state), bit(event.kind == FALL)
        share(times, uint64(0), tables, row, width, done - seen)
        state, seen, before, left = state ^ masks[c], done, level, 1 - done
        row = state * (width + uint64(1))
        trace[uint64(i)] = level = bit(tables[row + width])
        jump(now, STATE, c, up, left)
        count_failure(now, c, falls, before - level, left)
        average += (level - before) * left
        i += 1
    root.state, root.seen, root.row, now[SYSTEM, 0], now[SYSTEM + 1, 0] = state, seen, row, level, average
    return i


@helper
def _start_fictive(events: Array, grid: Array, j: int, now: Array, endings: Array) -> None:
    """A failure starts a fictive life, and a repair a fictive repair. Their ends wait in `endings`, by interval."""
    end, scale = grid[j + 1], 1 / (grid[j + 1] - grid[j])
    for i in range(len(events)):
        event = events[i]
        c, half, until = event.component, uint64(2 * (event.kind == FALL)), event.fictive_end
        if RISE <= event.kind <= FALL and until > event.time:
            now[uint64(FICTIVE) + half, c] += 1
            now[uint64(FICTIVE + 1) + half, c] += (end - event.time) * scale
            if until <= end:
                now[uint64(FICTIVE) + half, c] -= 1
                now[uint64(FICTIVE + 1) + half, c] -= (end - until) * scale
            elif until <= grid[-1]:
                later = j + 1 if until <= grid[j + 2] else locate(grid, j + 1, len(grid) - 1, until)
                later -= grid[later] == until
                endings[later, half, c] += 1
                endings[later, half + uint64(1), c] += (grid[later + 1] - until) / (grid[later + 1] - grid[later])


@kernel
def _sweep(
    events: Array,
    trace: Array,
    options: Array,
    recorder: Recorder,
    tree: Tree | None,
    slot_of: Array,
    masks: Array,
    gates: Gates | None,
    graded: Graded | None,
    grid: Array,
    endings: Array,
    out: Array,
    out_system: Array,
) -> None:
    settings, now, i = options[0], recorder.now, int64(0)
    while i < len(events):
        if settings.fresh:  # every component in state 1 and bound for state 0, until START events say otherwise
            settings.fresh = False
            begin_history(recorder)
            if gates is not None:
                reset(gates)
            if tree is not None:
                restore(tree, gates, settings.critical)
            if graded is not None:
                begin_graded(graded, gates, now, settings.critical)

        j, first = recorder.place[0].interval, i
        if tree is not None:
            if len(masks):
                i = _follow_table(events, i, grid[j], grid[j + 1], trace, now, tree.modules[0], tree.tables, masks)
            else:
                i = _follow_tree(events, i, grid[j], grid[j + 1], trace, now, settings.critical, tree, slot_of, gates)
        if graded is not None:
            i = follow_graded(events, i, grid[j], grid[j + 1], trace, now, settings.critical, graded, gates)
        if settings.fictive:
            _start_fictive(events[first:i], grid, j, now, endings)
        if i == len(events):
            break

        if settings.fictive:
            for k in range(4):
                for c in range(endings.shape[2]):
                    now[FICTIVE + k, c] -= endings[j, k, c]
                    endings[j, k, c] = 0.0
        if tree is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
            if settings.critical:
                close_interval(tree, now[CRITICAL], now[CRITICAL + 1])
        settings.fresh = record_interval(recorder, out, out_system)
        if settings.fresh:  # the event that closed all the intervals was the END
            trace[i] = now[SYSTEM, 0]
            i += 1
