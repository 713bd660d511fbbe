"""Jump processes on a grid: their values at the interval ends, and their exact averages over the intervals.

Each process is held as two rows of `now`: its value, and its average over the interval in progress if nothing more
happens. A jump adds to the average in proportion to what is left of the interval, so an interval without events is
exactly constant. Histories are summed into batches here too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint64

from .jit import Array, Record, aligned_zeros, helper, inlined, int64, layout, whole_lines

CHANNELS = (
    "state", "failures", "caused", "critical", "supplied", "fictive_repair", "fictive_life",
    "critical_weighted", "critical_previous", "critical_previous_weighted", "system", "nothing",
)  # fmt: skip
STATE, FAILURES, CAUSED, CRITICAL, SUPPLIED, FICTIVE, _, WEIGHTED, PREVIOUS, PREVIOUS_WEIGHTED, SYSTEM = range(0, 22, 2)
ROWS = {name + suffix: 2 * i + k for i, name in enumerate(CHANNELS) for k, suffix in enumerate(("", "_avg"))}

# `member` counts the finished histories of the `entry` being filled, and `left` those that remain in all.
PLACE = layout(interval="i8", entry="i8", member="i8", batch="i8", left="i8")
# The next interval starts with `row` at the values of the row `following`.
OUTPUT = layout(row="u8", following="u8", width="u8", first_sum="u8", cap="f8")


class Recorder(NamedTuple):
    """`outputs` are the recorded rows, φ's two last, and `columns` says where each has each component."""

    place: Array
    now: Array
    initial: Array
    outputs: Array
    columns: Array
    sums: Array


def build_recorder(
    names: Sequence[str], initial: Array, columns: dict[int, Array], intervals: int, tree: bool
) -> Recorder:
    """A recorder of `names` and φ. A history starts at `initial`, and `columns` has an entry for each value row."""
    now, start = aligned_zeros(*initial.shape), aligned_zeros(*initial.shape)
    start[:, : initial.shape[1]] = initial
    outputs = np.zeros(len(names) + 2, OUTPUT)
    rows = outputs["row"] = [ROWS[name] for name in (*names, "system", "system_avg")]
    order = np.array([columns[row & ~1] for row in rows], np.uint32)
    shared = [tree and row & ~1 == CRITICAL for row in rows]  # a tree shares out time, over all its slots, from 0
    widths = outputs["width"] = whole_lines(np.where(shared, now.shape[1], order.max(axis=1) + 1))
    outputs["following"] = np.where(shared, ROWS["nothing"], np.array(rows) & ~1)
    outputs["first_sum"] = np.cumsum(widths) - widths
    outputs["cap"] = [1 if row & ~1 in (CRITICAL, PREVIOUS, SUPPLIED) else np.inf for row in rows]
    return Recorder(np.zeros(1, PLACE), now, start, outputs, order, aligned_zeros(intervals, int(widths.sum())))


@inlined
def jump(now: Array, row: int, c: int, value: float, left: float) -> None:
    """A process jumps to `value` with the share `left` of the interval to go."""
    now[row + 1, c] += (value - now[row, c]) * left
    now[row, c] = value


@inlined
def count_failure(now: Array, c: int, falls: float, drops: float, left: float) -> None:
    """K and L, from 1.0 or 0.0 for whether the component falls and whether φ drops with it."""
    now[FAILURES, c] += falls
    now[FAILURES + 1, c] += falls * left
    now[CAUSED, c] += falls * drops


@helper
def begin_history(recorder: Recorder) -> None:
    """Set every process to its value at the start."""
    for row in range(len(recorder.now)):
        for c in range(recorder.now.shape[1]):
            recorder.now[row, c] = recorder.initial[row, c]


@inlined
def _ends_batch(place: Record) -> bool:
    return place.member + 1 == place.batch or place.left == 1


@inlined
def record_interval(recorder: Recorder, out: Array, out_system: Array) -> bool:
    """Record the interval in progress and start the next. Says whether that ended the history."""
    place, now, outputs = recorder.place[0], recorder.now, recorder.outputs
    j, entry, size, last = uint64(place.interval), uint64(place.entry), place.member + 1.0, _ends_batch(place)
    for k in range(len(outputs)):
        output = outputs[k]
        width, values, sums = int64(output.width), now[output.row], recorder.sums[j, output.first_sum :]
        if last:
            for c in range(width if size > 1 else 0):
                sums[c] = (sums[c] + values[c]) / size
            means, cap = sums if size > 1 else values, output.cap
            if k < len(out):
                for c in range(out.shape[3]):
                    out[k, entry, j, c] = min(max(means[recorder.columns[k, c]], 0.0), cap)
            else:
                out_system[k - len(out), entry, j] = max(means[0], 0.0)
        following = now[output.following]
        if last:
            for c in range(width):
                values[c] = following[c]
            for c in range(width if size > 1 else 0):
                sums[c] = 0.0
        elif output.following == output.row:
            for c in range(width):
                sums[c] += values[c]
        else:
            for c in range(width):
                sums[c], values[c] = sums[c] + values[c], following[c]
    place.interval += 1
    if place.interval < out.shape[2]:
        return False
    place.interval, place.left = 0, place.left - 1
    place.member, place.entry = (0, place.entry + 1) if last else (place.member + 1, place.entry)
    return True
