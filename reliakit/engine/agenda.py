"""Whose turn it is: the agenda of the units' next events, and the lines in which units wait for a crew or a spare.

The agenda is a tournament tree. Each unit has a leaf, and each node above holds the earlier of its two children, so the
root holds the next event (Knuth, The Art of Computer Programming, volume 3, section 5.4.1). A **key** is an event's
time with one more bit, set if the event lowers a level. Floats that are not negative sort as their bits do, so one
comparison of integers puts rises before falls at an instant. Of equal keys, the lowest unit wins.

An event that is put off stays filed under its earlier key until that reaches the root. Most delays by a cut in supply
are then never filed at all.
"""

from typing import Any

import numpy as np
from numpy import uint64

from .jit import Array, Record, inlined, int64, intrinsic
from .queue_state import IN_TURN, LIFO, PRIORITY

ROOT = 1
_ONE = uint64(1)


@inlined
def key_of(time: float, lowers: int) -> uint64:
    """The key of an event."""
    return (np.float64(time).view(np.uint64) << _ONE) | uint64(lowers)


@inlined
def time_of(key: uint64) -> float:
    """The time in a key."""
    return float(np.uint64(key >> _ONE).view(np.float64))


@inlined
def moved_to(key: uint64, time: float) -> uint64:
    """The key of the same event at another time."""
    return key_of(time, int64(key & _ONE))


@intrinsic
def _select(context: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise`, never compiled to a branch, which would mispredict half of the time."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        selected = builder.select(*arguments)
        selected.set_metadata("unpredictable", builder.module.add_metadata([]))
        return selected

    return chosen(condition, chosen, chosen), generate


@inlined
def file_event(agenda: Array, unit: int, key: uint64) -> None:
    """Put a unit's next event on the agenda, in place of its last."""
    node = uint64(len(agenda) // 2) + uint64(unit)
    winner = uint64(unit)
    agenda[node].key = key
    agenda[node].winner = winner
    while node > _ONE:
        rival = agenda[node ^ _ONE]
        loses = rival.key < key + (node & _ONE)  # the right child, which is odd, loses a tie
        winner = _select(loses, rival.winner, winner)
        key = _select(loses, rival.key, key)
        node >>= _ONE
        agenda[node].key = key
        agenda[node].winner = winner


@inlined
def file_if_sooner(agenda: Array, unit: int, key: uint64) -> None:
    """File an event that has been brought forward, and leave one that has been put off."""
    if key < agenda[uint64(len(agenda) // 2 + unit)].key:
        file_event(agenda, unit, key)


@inlined
def join_line(pool: Record, lines: Array, units: Array, unit: int, now: float) -> None:
    """Join a line, which is sorted by rank and then by falling number. FIFO serves its head, the others its tail."""
    rank = 0.0 if pool.policy == PRIORITY else now
    may_pass = (rank <= pool.last_rank) & (pool.policy != IN_TURN)
    place = pool.tail
    units[uint64(unit)].rank = rank
    pool.last_rank = rank
    while may_pass and place > pool.head:
        ahead = lines[uint64(pool.first_place + ((place - 1) & pool.mask))]
        if units[ahead].rank < rank or ahead > unit:
            break
        lines[uint64(pool.first_place + (place & pool.mask))] = ahead
        place -= 1
    lines[uint64(pool.first_place + (place & pool.mask))] = unit
    pool.tail += 1


@inlined
def can_serve(pool: Record) -> bool:
    """Whether a unit waits although a crew is free, or a spare on hand."""
    return (pool.free > 0) & (pool.head < pool.tail)


@inlined
def serve(pool: Record, lines: Array) -> int:
    """Give a crew or a spare to the unit whose turn it is, and return that unit."""
    pool.free -= 1
    if pool.policy == LIFO or pool.policy == PRIORITY:
        pool.tail -= 1
        place = pool.tail
    else:
        place = pool.head
        pool.head += 1
    return int64(lines[uint64(pool.first_place + (place & pool.mask))])


@inlined
def list_if_ready(clock: Record, pools: Array, number: int) -> None:
    """Note that these crews have a choice to make, once all else at this instant has happened."""
    pool = pools[uint64(number)]
    if can_serve(pool) and not pool.is_listed:
        pool.is_listed = True
        pool.next_pool = clock.first_pool
        clock.first_pool = number


@inlined
def crew_chooses(clock: Record, pools: Array, lines: Array) -> int:
    """Let one crew of the first listed pool choose, and return its unit."""
    pool = pools[uint64(clock.first_pool)]
    unit = serve(pool, lines)
    if not can_serve(pool):
        pool.is_listed = False
        clock.first_pool = pool.next_pool
    return unit


@inlined
def place_order(stock: Record, orders: Array, arrival: float) -> None:
    """Add an order to those outstanding, which are kept with the latest first."""
    place = int64(stock.first_order + stock.orders)
    while place > stock.first_order and orders[place - 1] < arrival:
        orders[place] = orders[place - 1]
        place -= 1
    orders[place] = arrival
    stock.orders += 1


@inlined
def next_arrival(stock: Record, orders: Array) -> float:
    """When the next spare arrives."""
    return orders[stock.first_order + stock.orders - 1] if stock.orders else np.inf
