"""The source for independent components: each draws its own path through a window of time, and the paths are merged."""

import math

import numpy as np
from numpy import uint64

from .durations import duration
from .events import EVENT, FALL, RISE, START, Packed, Source, clock_time, emit, end_history, first_state
from .jit import Array, Record, helper, inlined, kernel, layout
from .streams import exponential, restart, uniform

PATH = layout(due="f8", fictive_end="f8", state="u4", upcoming="u4")


def independent_source(model: Packed, streams: Array, fictive: Array | None, horizon: float, rate: float) -> Source:
    """A source for about `rate` events per unit of time. With `fictive` streams, events carry their fictive ends."""
    count = len(model.parts)
    aim = max(512, 6 * count)
    raw = np.zeros(3 * aim + 2048, EVENT)
    # All that a window changes lies in one block, so that a window which overflows can be undone with one copy.
    pieces = [streams, streams if fictive is None else fictive, np.zeros(count, PATH), np.zeros(len(model.stays))]
    block = np.concatenate([piece.view(np.uint64) for piece in pieces])
    cuts = np.cumsum([piece.nbytes // 8 for piece in pieces])[:-1]
    real, other, paths, used = (v.view(p.dtype) for v, p in zip(np.split(block, cuts), pieces, strict=True))
    widths = np.full(2, min(aim / max(rate, 1e-300), horizon))
    arguments = (*model[:3], model.terms if len(model.terms) else None, model.numbers, real, other, fictive is not None)
    scratch = (paths, used, block, block.copy(), raw, np.zeros(2 * len(raw) + 2, np.uint32), widths, aim)
    return Source(_fill, (*arguments, *scratch), len(raw) + count + 1, horizon)


@inlined
def _enter(
    path: Record,
    part: Record,
    now: float,
    stays: Array,
    laws: Array,
    terms: Array,
    numbers: Array,
    used: Array,
    stream: Record,
    other: Record,
    fictive: bool,
) -> None:
    """Draw the stay that begins at `now` in `path.state`, and the state that follows it."""
    row = part.first_stay + path.state
    stay = stays[row]
    law, hazard = laws[stay.law], exponential(stream)
    clock = used[row] if part.local else now
    length = clock_time(stay, terms, numbers, clock, duration(law, numbers, hazard))
    path.due = now + length
    if part.local:
        used[row] += length
    if fictive:  # after a minimal repair the stay would have lasted until the hazard had grown by another exponential
        longer = duration(law, numbers, hazard + exponential(other))
        path.fictive_end = now + clock_time(stay, terms, numbers, clock, longer)
    upcoming = np.int64(stay.certain)
    if upcoming < 0:
        chance, upcoming = uniform(stream), 0
        while numbers[stay.first_chance + upcoming] < chance:
            upcoming += 1
    path.upcoming = upcoming


@helper
def _merge(raw: Array, count: int, start: float, end: float, buckets: Array, out: Array) -> None:
    """Sort events of the window [start, end] into `out`, at a cost for each that does not grow with their number.

    A counting sort into twice as many buckets as events leaves little for the insertion sort after it.
    """
    size = 2 * count
    scale = min((size - 1) / (end - start), 1e300)
    for b in range(size + 1):
        buckets[b] = 0
    for i in range(count):
        buckets[uint64(np.int64((raw[i].time - start) * scale) + 1)] += 1
    running = uint64(0)
    for b in range(size):
        running += buckets[b]
        buckets[b] = running
    for i in range(count):
        bucket = uint64(np.int64((raw[i].time - start) * scale))
        out[buckets[bucket]] = raw[i]
        buckets[bucket] += 1
    for i in range(1, count):
        if out[uint64(i)].time <= out[uint64(i - 1)].time:
            raw[0] = out[uint64(i)]
            event, place = raw[0], i
            while place > 0 and _precedes(event, out[uint64(place - 1)]):
                out[uint64(place)] = out[uint64(place - 1)]
                place -= 1
            out[uint64(place)] = event


@inlined
def _precedes(event: Record, other: Record) -> bool:
    if event.time != other.time:
        return event.time < other.time
    return event.kind < other.kind and event.component != other.component


@helper
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def _fill(
    out: Array,
    cursors: Array,
    parts: Array,
    stays: Array,
    laws: Array,
    terms: Array,
    numbers: Array,
    streams: Array,
    others: Array,
    fictive: bool,
    paths: Array,
    used: Array,
    block: Array,
    saved: Array,
    raw: Array,
    buckets: Array,
    widths: Array,
    aim: int,
) -> int:
    cursor, filled = cursors[0], 0
    while cursor.replication < cursor.stop and filled + len(raw) + len(parts) < len(out):
        if cursor.fresh:
            cursor.fresh, widths[1] = False, widths[0]
            for row in range(len(used)):
                used[row] = 0.0
            for c in range(len(parts)):
                path, part = paths[c], parts[c]
                path.state = first_state(part, streams[c], cursor.replication)
                if fictive:
                    restart(others[c], cursor.replication)
                _enter(path, part, 0.0, stays, laws, terms, numbers, used, streams[c], others[c], fictive)
                if path.state != 1 or path.upcoming != 0:
                    emit(out[filled], 0.0, c, START, path.state)
                    out[filled].upcoming = path.upcoming
                    filled += 1

        end = min(cursor.now + widths[1], cursor.horizon)
        _copy(block, saved)
        count, earliest = 0, math.inf
        for c in range(len(parts)):
            path, part, stream, other = paths[c], parts[c], streams[c], others[c]
            while path.due <= end and count < len(raw):
                event, now = raw[uint64(count)], path.due
                falls = stays[part.first_stay + path.upcoming].level < stays[part.first_stay + path.state].level
                emit(event, now, c, FALL if falls else RISE, path.upcoming)
                event.fictive_end, path.state = path.fictive_end, path.upcoming
                _enter(path, part, now, stays, laws, terms, numbers, used, stream, other, fictive)
                event.upcoming = path.upcoming
                count += 1
            earliest = min(earliest, path.due)

        if count == len(raw):  # too many for one window: undo it, and try a shorter one
            _copy(saved, block)
            if end == cursor.now:
                cursor.stuck = True
                break
            widths[1] = (end - cursor.now) / 4
            continue
        _merge(raw, count, cursor.now, end, buckets, out[filled:])
        filled += count
        widths[1] = max(widths[1], 1e-300) * min(aim / (count + 1), 2.0)
        cursor.now = earliest
        if earliest > cursor.horizon:
            end_history(cursor, out[filled])
            filled += 1
    return filled
