"""The source for independent components: each draws its own path through a window of time, and the paths are merged."""

import math

import numpy as np
from numpy import uint64

from .durations import duration
from .events import EVENT, Packed, Source, clock_time, emit, end_history, first_state
from .jit import Array, Record, copy_record, helper, inlined, int64, kernel, layout, likely
from .streams import exponential, load, next_exponential, restart, store, uniform

PATH = layout(due="f8", fictive_end="f8", level="f8", upcoming="u8")  # the level is −1 before time 0


def independent_source(model: Packed, streams: Array, fictive: Array | None, horizon: float, rate: float) -> Source:
    """A source for about `rate` events per unit of time. With `fictive` streams, events carry their fictive ends."""
    count = len(model.parts)
    aim = max(1024, min(32 * count, 6144), 12 * count)
    raw = np.zeros(3 * aim + 2048, EVENT)
    # All that a window changes lies in one block, so that a window which overflows can be undone with one copy.
    pieces = [streams, streams[:0] if fictive is None else fictive, np.zeros(count, PATH), np.zeros(len(model.stays))]
    block = np.concatenate([piece.view(np.uint64) for piece in pieces])
    cuts = np.cumsum([piece.nbytes // 8 for piece in pieces])[:-1]
    real, other, paths, used = (v.view(p.dtype) for v, p in zip(np.split(block, cuts), pieces, strict=True))
    widths = np.full(2, min(aim / max(rate, 1e-300), horizon))
    arguments = (
        *model[:3],
        model.terms if len(model.terms) else None,
        model.numbers,
        real,
        None if fictive is None else other,
    )
    scratch = (paths, used, block, block.copy(), raw, np.zeros(4 * len(raw), np.uint32), widths, aim)
    return Source(_fill, (*arguments, *scratch), len(raw) + 1, horizon)


@helper
def _walk(
    c: int,
    end: float,
    raw: Array,
    count: int,
    path: Record,
    part: Record,
    stays: Array,
    laws: Array,
    terms: Array,
    numbers: Array,
    used: Array,
    stream: Record,
    others: Array | None,
) -> int:
    """Add one component's events up to time `end` to the `count` in `raw`, while there is room."""
    now, level, upcoming, fictive_end = path.due, path.level, uint64(path.upcoming), path.fictive_end
    first, random = part.first_stay, load(stream)
    kept = int64(level >= 0 or upcoming != 1 or stays[first + upcoming].certain != 0)  # the usual start is no event
    while now <= end and count < len(raw):
        event, state = raw[uint64(count)], upcoming
        stay = stays[first + state]
        emit(event, now, c, (level >= 0) + (stay.level < level), state)  # START, RISE or FALL
        law, clock = laws[stay.law], now
        if terms is not None:
            clock = used[first + state] if part.local else now
        hazard, random = exponential(random)
        length = clock_time(stay, terms, numbers, clock, duration(law, numbers, hazard))
        if terms is not None:
            used[first + state] += length
        if others is not None:  # after a minimal repair, the stay would take another exponential of hazard
            event.fictive_end, longer = fictive_end, duration(law, numbers, hazard + next_exponential(others[c]))
            fictive_end = now + clock_time(stay, terms, numbers, clock, longer)
        upcoming = uint64(stay.certain)
        if not likely(stay.certain >= 0):
            (chance, random), upcoming = uniform(random), uint64(0)
            while numbers[stay.first_chance + upcoming] < chance:
                upcoming += uint64(1)
        event.upcoming = upcoming
        now, level, count, kept = now + length, stay.level, count + kept, 1
    path.due, path.level, path.upcoming, path.fictive_end = now, level, upcoming, fictive_end
    store(stream, random)
    return count


@helper
def _merge(raw: Array, count: int, start: float, end: float, scratch: Array, out: Array) -> None:
    """Sort events of the window [start, end] into `out`, at a cost for each that does not grow with their number.

    A counting sort into twice as many buckets as events leaves little for the insertion sort after it. Its passes are
    kept apart, since some processors hold back every load until the addresses of earlier stores are known.
    """
    size, bucket, place, buckets = 2 * count, scratch[:count], scratch[count : 2 * count], scratch[2 * count :]
    scale = min((size - 1) / (end - start), 1e300)
    for b in range(size):
        buckets[b] = 0
    for i in range(count):
        bucket[i] = int64((raw[i].time - start) * scale)
    for i in range(count):
        b = bucket[i]
        place[i] = rank = buckets[b]
        buckets[b] = rank + 1
    running = uint64(0)
    for b in range(size):
        running, buckets[b] = running + buckets[b], running
    for i in range(count):
        place[i] += buckets[bucket[i]]
    for i in range(count):
        copy_record(out[place[i]], raw[i])
    for i in range(1, count):
        if out[uint64(i)].time <= out[uint64(i - 1)].time:
            event, j = raw[0], i
            copy_record(event, out[uint64(i)])
            while j > 0 and _precedes(event, out[uint64(j - 1)]):
                copy_record(out[uint64(j)], out[uint64(j - 1)])
                j -= 1
            copy_record(out[uint64(j)], event)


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
    others: Array | None,
    paths: Array,
    used: Array,
    block: Array,
    saved: Array,
    raw: Array,
    scratch: Array,
    widths: Array,
    aim: int,
) -> int:
    cursor, filled = cursors[0], 0
    while cursor.replication < cursor.stop and filled + len(raw) < len(out):
        if cursor.fresh:
            cursor.fresh, widths[1] = False, widths[0]
            for row in range(len(used)):
                used[row] = 0.0
            for c in range(len(parts)):
                paths[c].due, paths[c].level = 0.0, -1.0
                paths[c].upcoming = first_state(parts[c], streams[c], cursor.replication)
                if others is not None:
                    restart(others[c], cursor.replication)

        end = min(cursor.now + widths[1], cursor.horizon)
        _copy(block, saved)
        count, earliest = int64(0), math.inf
        for c in range(len(parts)):
            path, part = paths[c], parts[c]
            count = _walk(c, end, raw, count, path, part, stays, laws, terms, numbers, used, streams[c], others)
            earliest = min(earliest, path.due)

        if count == len(raw):  # too many for one window: undo it, and try a shorter one
            _copy(saved, block)
            if end == cursor.now:
                cursor.stuck = True
                break
            widths[1] = (end - cursor.now) / 4
            continue
        _merge(raw, count, cursor.now, end, scratch, out[filled:])
        filled += count
        widths[1] = max(widths[1], 1e-300) * min(aim / (count + 1), 2.0)
        cursor.now = earliest
        if earliest > cursor.horizon:
            end_history(cursor, out[filled])
            filled += 1
    return filled
