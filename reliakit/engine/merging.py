"""Putting the events of independent paths in the order of time.

Events of one instant come in the order that one queue for all the paths would give: it takes, again and again, the path
whose next event comes first by `_precedence`. A path's own events never change places.
"""

from collections.abc import Iterator

import numpy as np
from numpy import uint64

from .events import BUFFER, END, EVENT, FAILURE, NOTE, PLANNED, Source
from .jit import Array, Record, copy_record, helper, inlined, int64, kernel

_LARGEST_SCALE = 1e300  # keeps the buckets of a window of no length finite


@inlined
def _precedence(event: Record) -> int:
    """Starts come first, then rises, then falls, each by component. A note changes nothing, so it waits for nothing."""
    if event.kind == NOTE:
        return 0
    rank = FAILURE if event.kind == PLANNED else int64(event.kind)
    return (rank << 32) | int64(event.component)


@helper
def sort_window(raw: Array, count: int, start: float, end: float, scratch: Array, out: Array) -> None:
    """Sort `count` events of the window [start, end] into `out`, each at a cost that their number does not raise.

    `raw` has them component by component, and is overwritten. A counting sort into twice as many buckets as events
    leaves little for the insertion sort after it. Its passes are kept apart, since some processors hold back every load
    until the addresses of earlier stores are known.
    """
    size = 2 * count
    bucket_of, place, buckets = scratch[:count], scratch[count:size], scratch[size:]
    scale = min((size - 1) / (end - start), _LARGEST_SCALE)
    for b in range(size):
        buckets[b] = 0
    for i in range(count):
        bucket_of[i] = int64((raw[i].time - start) * scale)
    for i in range(count):
        b = bucket_of[i]
        earlier = buckets[b]
        place[i] = earlier
        buckets[b] = earlier + 1
    total = uint64(0)
    for b in range(size):
        in_bucket = buckets[b]
        buckets[b] = total
        total += in_bucket
    for i in range(count):
        place[i] += buckets[bucket_of[i]]
    for i in range(count):
        copy_record(out[place[i]], raw[i])

    has_ties = _insertion_sort(out, count, scratch, raw[0])
    if has_ties:
        _order_ties(out, count, raw)


@inlined
def _insertion_sort(events: Array, count: int, suspects: Array, moving: Record) -> bool:
    """Finish sorting events that are nearly in order, and return whether any two have the same time.

    The events that are not later than the one before are listed first, since a branch on each would be mispredicted.
    """
    listed = uint64(0)
    for i in range(1, count):
        suspects[listed] = i
        listed += uint64(events[uint64(i)].time <= events[uint64(i - 1)].time)

    has_ties = False
    i = int64(0)
    for suspect in suspects[:listed]:
        i = max(i, int64(suspect))
        # Moving one event back leaves a later one in its place, which the next may have to pass too.
        while i < count and events[uint64(i)].time <= events[uint64(i - 1)].time:
            j = i
            copy_record(moving, events[uint64(i)])
            while j > 0 and moving.time < events[uint64(j - 1)].time:
                copy_record(events[uint64(j)], events[uint64(j - 1)])
                j -= 1
            copy_record(events[uint64(j)], moving)
            has_ties |= j > 0 and moving.time == events[uint64(j - 1)].time
            i += 1
    return has_ties


@helper
def _order_ties(events: Array, count: int, spare: Array) -> None:
    """Order the events of each instant, which stand component by component.

    An event must wait for the earlier ones of its component, so it is sorted by the greatest precedence so far. The
    times of the `spare` events hold those keys.
    """
    key, last_time, last_component = 0, -1.0, -1
    moving = spare[len(spare) - 1]
    for i in range(count):
        copy_record(moving, events[i])
        if moving.time != last_time or moving.component != last_component:
            key = 0
        key = max(key, _precedence(moving))
        last_time, last_component = moving.time, int64(moving.component)
        j = i
        while j > 0 and events[j - 1].time == last_time and spare[j - 1].time > key:
            copy_record(events[j], events[j - 1])
            spare[j].time = spare[j - 1].time
            j -= 1
        copy_record(events[j], moving)
        spare[j].time = key


@kernel
def _interleave(left: Array, right: Array, out: Array) -> tuple[int, int, int]:
    """Merge until any of the three arrays runs out, and return how far each has come."""
    i = j = count = uint64(0)
    while i < len(left) and j < len(right) and count < len(out):
        takes_right = right[j].time < left[i].time
        if right[j].time == left[i].time:
            takes_right = _precedence(right[j]) < _precedence(left[i])
            if left[i].kind == END:  # both have finished the history, and one END closes it
                j += uint64(1)
        copy_record(out[count], right[j] if takes_right else left[i])
        i += uint64(not takes_right)
        j += uint64(takes_right)
        count += uint64(1)
    return int64(i), int64(j), int64(count)


class MergedSource:
    """The events of two sources, whose components are independent of each other's."""

    def __init__(self, left: Source, right: Source) -> None:
        self._left = left
        self._right = right
        self._buffer = np.zeros(BUFFER, EVENT)
        _interleave(self._buffer[:0], self._buffer[:0], self._buffer)  # compiles here, where Ctrl-C can reach it

    @property
    def position(self) -> float:
        return min(self._left.position, self._right.position)

    def events(self, first: int, stop: int) -> Iterator[Array]:
        lefts, rights = self._left.events(first, stop), self._right.events(first, stop)
        left, right = next(lefts, None), next(rights, None)
        while left is not None and right is not None:
            from_left, from_right, count = _interleave(left, right, self._buffer)
            yield self._buffer[:count]
            left = left[from_left:] if from_left < len(left) else next(lefts, None)
            right = right[from_right:] if from_right < len(right) else next(rights, None)
