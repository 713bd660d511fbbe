"""The source for components that share repair crews or supply each other: one event queue for all.

Each life draws one unit exponential as its budget of hazard, and spends it by `life` while supplied and by `idle_life`
while cut off. A component draws in the same order as it does alone, so with enough crews its history is the same.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy import uint64

from ..model.system import POLICIES, System
from .clocks import transform
from .durations import NEVER, duration, spent
from .events import FALL, RISE, START, SUPPLY, Packed, Source, clock_time, emit, end_history, first_state
from .jit import Array, Record, helper, inlined, int64, kernel, layout, records
from .streams import next_exponential

FIFO, LIFO, PRIORITY = map(POLICIES.index, ("fifo", "lifo", "priority"))

# What a unit feeds is order[first_fed:end_fed], and `blocked` counts the failed units upstream of it. `span` is the
# age, on the life law's own time, at which the budget runs out. The queue has the unit at `filed`, which is never after
# the time that its event is `due`: most delays by a cut in supply are then never filed at all.
UNIT = layout(
    first_fed="u4", end_fed="u4", blocked="i4", up="?", watched="?",
    due="f8", filed="f8", since="f8", budget="f8", span="f8", age="f8", idle_age="f8", rank="f8",
)  # fmt: skip
DEPOT = layout(crews="i8", policy="i8", free="i8", head="i8", tail="i8", instant="i8")
_FAR = np.float64(math.inf).view(np.uint64) << uint64(1)


def coupled_source(system: System, model: Packed, streams: Array, horizon: float, watched: Sequence[int]) -> Source:
    """A source for a system of binary components with crews or `fed_by`. It reports the supply of those `watched`."""
    count, order = len(model.parts), np.array(system.supply_order, np.uint32)
    sizes = np.ones(count, int)
    for c in order[::-1]:
        if system.parents[c] >= 0:
            sizes[system.parents[c]] += sizes[c]
    units = np.zeros(count, UNIT)
    units["watched"][list(watched)] = True
    units["first_fed"] = np.argsort(order) + 1
    units["end_fed"] = np.argsort(order) + sizes
    crews, policy = (min(system.crews.count, count), system.crews.policy) if system.crews else (count, "fifo")
    depot = records(DEPOT, [{"crews": crews, "policy": POLICIES.index(policy)}])
    leaves = 1 << count.bit_length()
    queues = (np.zeros(2 * leaves, np.uint64), np.zeros(2 * leaves, np.uint32), np.zeros(leaves, np.uint32))
    arguments = (*model[:3], model.terms if len(model.terms) else None, model.numbers, streams.copy())
    return Source(_fill, (*arguments, units, order, np.zeros(len(model.stays)), depot, *queues), 2 * count + 1, horizon)


@inlined
def _schedule(keys: Array, winners: Array, unit: Record, c: int, due: float) -> None:
    """Set a unit's next event in a tournament tree. At equal times, repairs win and then the lowest index does."""
    unit.due = unit.filed = due
    key = (np.float64(due).view(np.uint64) << uint64(1)) | uint64(unit.up)
    node = uint64(len(keys) // 2 + c)
    keys[node], winners[node] = key, c
    while node > uint64(1):
        rival = keys[node ^ uint64(1)]
        winner = winners[node ^ uint64(rival < key + (node & uint64(1)))]  # a look-up, since a branch would mispredict
        node, key = node >> uint64(1), min(key, rival)
        keys[node], winners[node] = key, winner


@inlined
def _wait(depot: Record, line: Array, units: Array, c: int, now: float) -> None:
    """Join the line, a ring sorted by rank and then by falling index. FIFO serves its head, the others its tail."""
    rank = units[c].rank = 0.0 if depot.policy == PRIORITY else now
    place, mask = depot.tail, len(line) - 1
    while place > depot.head:
        ahead = line[(place - 1) & mask]
        if units[ahead].rank < rank or ahead > c:
            break
        line[place & mask] = ahead
        place -= 1
    line[place & mask] = c
    depot.tail += 1


@inlined
def _serve(depot: Record, line: Array) -> int:
    """Give a free crew the unit whose turn it is."""
    depot.free -= 1
    if depot.policy == FIFO:
        depot.head += 1
        return int64(line[(depot.head - 1) & (len(line) - 1)])
    depot.tail -= 1
    return int64(line[depot.tail & (len(line) - 1)])


@inlined
def _failure_time(
    unit: Record, part: Record, now: float, stays: Array, laws: Array, terms: Array, numbers: Array, used: Array
) -> float:
    """When a working unit fails, if its supply stays as it is from `now` on."""
    row, unit.since = part.first_stay + uint64(1), now
    if unit.blocked == 0:
        clock = used[row] if part.local else now
        return now + clock_time(stays[row], terms, numbers, clock, max(unit.span - unit.age, 0.0))
    if part.idle_law == NEVER:
        return math.inf
    left = max(unit.budget - spent(laws[stays[row].law], numbers, unit.age), 1e-300)
    return now + max(duration(laws[part.idle_law], numbers, left) - unit.idle_age, 0.0)


@inlined
def _wear(unit: Record, part: Record, now: float, stays: Array, terms: Array, numbers: Array, used: Array) -> None:
    """Add the supplied time that ends `now` to the unit's age."""
    row = part.first_stay + uint64(1)
    worn = elapsed = now - unit.since
    if terms is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
        if stays[row].end_term:
            clock = used[row] if part.local else unit.since
            worn = transform(stays[row], terms, numbers, clock + elapsed)[0]
            worn -= transform(stays[row], terms, numbers, clock)[0]
            used[row] += elapsed
    unit.age += worn


@helper
def _rest(unit: Record, part: Record, now: float, stays: Array, laws: Array, numbers: Array) -> None:
    """Take the idle time that ends `now` out of the unit's budget."""
    unit.idle_age += now - unit.since
    left = max(unit.budget - spent(laws[part.idle_law], numbers, unit.idle_age), 1e-300)
    unit.span = duration(laws[stays[part.first_stay + uint64(1)].law], numbers, left)


@inlined
def _renew(unit: Record, part: Record, stream: Record, stays: Array, laws: Array, numbers: Array) -> None:
    unit.budget, unit.age, unit.idle_age = next_exponential(stream), 0.0, 0.0
    unit.span = duration(laws[stays[part.first_stay + uint64(1)].law], numbers, unit.budget)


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
    units: Array,
    order: Array,
    used: Array,
    depots: Array,
    keys: Array,
    winners: Array,
    line: Array,
) -> int:
    cursor, depot, filled = cursors[0], depots[0], 0
    while cursor.replication < cursor.stop and filled + 2 * len(parts) < len(out):
        now = cursor.now
        if cursor.fresh:
            cursor.fresh, depot.free, depot.head, depot.tail, depot.instant = False, depot.crews, 0, 0, 0
            for node in range(len(keys)):
                keys[node] = _FAR
            for c in range(len(parts)):
                units[c].blocked, used[2 * c], used[2 * c + 1] = 0, 0.0, 0.0
            for place in range(len(order)):
                c = int64(order[place])
                unit, part = units[c], parts[c]
                unit.up = first_state(part, streams[c], cursor.replication) == 1
                if unit.up:
                    _renew(unit, part, streams[c], stays, laws, numbers)
                    _schedule(keys, winners, unit, c, _failure_time(unit, part, now, stays, laws, terms, numbers, used))
                else:
                    emit(out[filled], now, c, START, 0)
                    out[filled].upcoming = 1
                    filled += 1
                    if stays[part.first_stay].law != NEVER:
                        _wait(depot, line, units, c, now)
                    for fed in range(unit.first_fed, unit.end_fed):
                        units[order[fed]].blocked += 1
                if unit.watched and (unit.blocked or not unit.up):
                    emit(out[filled], now, c, SUPPLY, 0)
                    filled += 1
            continue

        due: float = np.uint64(keys[1] >> uint64(1)).view(np.float64)
        if due > now and depot.free and depot.head < depot.tail:  # crews choose once all of this instant has happened
            c = _serve(depot, line)
            part = parts[uint64(c)]
            stay, clock = stays[part.first_stay], used[part.first_stay] if part.local else now
            length = duration(laws[stay.law], numbers, next_exponential(streams[uint64(c)]))
            length = clock_time(stay, terms, numbers, clock, length)
            used[part.first_stay] += length
            _schedule(keys, winners, units[uint64(c)], c, now + length)
            continue
        if due > cursor.horizon:
            end_history(cursor, out[filled])
            filled += 1
            continue
        c = int64(winners[1])
        unit, part, event = units[uint64(c)], parts[uint64(c)], out[uint64(filled)]
        if unit.due > due:
            _schedule(keys, winners, unit, c, unit.due)
            continue
        depot.instant = depot.instant + 1 if due == now else 0
        if depot.instant > 10_000 + 4 * len(parts):
            cursor.stuck = True
            break

        now = cursor.now = due
        unit.up = not unit.up
        emit(event, now, c, RISE if unit.up else FALL, unit.up)
        event.upcoming = not unit.up
        filled += 1
        if unit.up:
            depot.free += 1
            _renew(unit, part, streams[uint64(c)], stays, laws, numbers)
            due = _failure_time(unit, part, now, stays, laws, terms, numbers, used)
        else:
            if unit.blocked == 0:
                _wear(unit, part, now, stays, terms, numbers, used)
            if stays[part.first_stay].law != NEVER:
                _wait(depot, line, units, c, now)
            due = math.inf
        _schedule(keys, winners, unit, c, due)
        if unit.watched and unit.blocked == 0:
            emit(out[uint64(filled)], now, c, SUPPLY, unit.up)
            filled += 1

        for fed in range(unit.first_fed, unit.end_fed):
            c = int64(order[fed])
            below, part = units[uint64(c)], parts[uint64(c)]
            below.blocked += -1 if unit.up else 1
            if below.up and below.blocked == (0 if unit.up else 1):
                if below.watched:
                    emit(out[uint64(filled)], now, c, SUPPLY, unit.up)
                    filled += 1
                if not unit.up:
                    _wear(below, part, now, stays, terms, numbers, used)
                elif part.idle_law != NEVER:
                    _rest(below, part, now, stays, laws, numbers)
                due = _failure_time(below, part, now, stays, laws, terms, numbers, used)
                if below.due > now:  # a failure that is due at this very instant still happens
                    below.due = due
                    if due < below.filed:
                        _schedule(keys, winners, below, c, due)
    return filled
