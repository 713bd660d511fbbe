"""Marking events: finding the row of the recorder's ledger that each belongs to.

An event at the very end of an interval belongs to that interval, so every process is right-continuous. Each
component's failures are entered on the way, since they need nothing but the event.
"""

from typing import NamedTuple

from numpy import uint64

from .events import END, FAILURE
from .jit import Array, Record, add_pair, bit, inlined, int64, kernel, layout, likely

VALUE, AVERAGE = range(2)
CELL = 2
"""The numbers in a cell of the ledger: VALUE, then AVERAGE."""

UNUSED = -1
"""In place of the first column of a process that is not recorded."""

MARK = layout(row="u4", first_row="u4", left="f8")
"""Where an event falls: the offsets in the ledger of its interval's row and of its history's first, and the share of
the interval that is still to come. The `row` of an END is a spare one that nothing reads."""

POSITION = layout(
    interval="i8",
    member="i8",  # the finished histories of the entry that is being filled
    entry="i8",
    first_row="i8",  # of that entry
    to_go="i8",  # the histories that remain in all
    unwritten="i8",  # the first entry that is not yet in the result
    ended="i8",  # the ENDs among the events that were marked last
    room="i8",  # the entries that the result holds; later ones are dropped
    batch="i8",
    places="i8",
    intervals="i8",
    row_size="i8",
    failures="i8",  # their first column
)
"""How far the recording has come. An entry is one batch, and the ledger is a ring of `places` entries."""


class Marker(NamedTuple):
    """`marks` and the numbers of the `ends` are filled in. `sizes` gets the histories in each complete entry."""

    position: Array
    grid: Array
    ledger: Array
    marks: Array
    ends: Array
    sizes: Array


class Interval(NamedTuple):
    """What the marks of one interval have in common, as plain numbers that a loop can keep in registers."""

    row: int
    first_row: int
    start: float
    end: float
    scale: float
    failures: int


@inlined
def jump(ledger: Array, mark: Record, column: int, size: float) -> None:
    """Enter a jump of a process at the time of an event."""
    add_pair(ledger, mark.row + uint64(CELL * column), size, size * mark.left)


@inlined
def enter(ledger: Array, row: int, column: int, size: float, weighted: float) -> None:
    """Enter jumps in any row: their sum, and their sum weighted by the shares of the interval that they leave."""
    add_pair(ledger, row + CELL * column, size, weighted)


@inlined
def has_room(at: Record) -> bool:
    """Whether the ledger has a free place for the entry in progress."""
    return at.entry - at.unwritten < at.places


@inlined
def go_to(at: Record, grid: Array, time: float) -> Interval:
    """Go on to the interval that holds a time."""
    number = uint64(at.interval)
    while time > grid[number + uint64(1)] and number + uint64(1) < uint64(at.intervals):
        number += uint64(1)
    at.interval = number
    start, end = grid[number], grid[number + uint64(1)]
    row = at.first_row + int64(number) * at.row_size
    return Interval(row, at.first_row, start, end, 1 / (end - start), at.failures)


@inlined
def mark_event(event: Record, mark: Record, interval: Interval, ledger: Array) -> float:
    """Mark an event of this interval, and return the share of the interval that it leaves."""
    left = 1 - (event.time - interval.start) * interval.scale
    if interval.failures != UNUSED:
        fails = bit(event.kind == FAILURE)
        enter(ledger, interval.row, interval.failures + int64(event.component), fails, fails * left)
    mark.row = interval.row
    mark.first_row = interval.first_row
    mark.left = left
    return left


@inlined
def mark_end(marker: Marker, i: int) -> None:
    """Mark event number `i`, an END, and go on to the next history."""
    at, mark = marker.position[0], marker.marks[i]
    entry_size = at.intervals * at.row_size
    mark.row = at.places * entry_size
    mark.first_row = at.first_row
    mark.left = 0.0
    marker.ends[at.ended] = i
    at.ended += 1
    at.interval = 0
    at.member += 1
    at.to_go -= 1
    if at.member == at.batch or at.to_go == 0:
        marker.sizes[at.entry % at.places] = at.member
        at.member = 0
        at.entry += 1
        at.first_row = at.entry % at.places * entry_size


@kernel
def mark_events(events: Array, marker: Marker) -> int:
    """Mark as many events as the ledger has room for, and return how many that is."""
    at = marker.position[0]
    count = uint64(len(events))
    i = uint64(0)
    while i < count and has_room(at):
        if events[i].kind == END:
            mark_end(marker, i)
            i += uint64(1)
            continue
        interval = go_to(at, marker.grid, events[i].time)
        while True:
            mark_event(events[i], marker.marks[i], interval, marker.ledger)
            i += uint64(1)
            if not likely(i < count and events[i].time <= interval.end):
                break
    return int64(i)
