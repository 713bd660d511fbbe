"""Events, which are all that a source tells the sweep, and the loop that draws them from a source's kernel.

An event assigns a component its state and its activity, and its kind says why. Events come in the order of time, and
those of one cause come together. At time 0 a component is running in state 1 and bound for state 0, unless a START
event says otherwise.

Only a **detailed** source need fill in the activity, and it also sends a NOTE for each change of activity alone. Each
repair, test and replacement then has exactly one event with that activity, at its start.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from ..model.checks import ModelError
from .jit import Array, Record, inlined, layout, records

START = 0
"""The state at time 0."""
RISE = 1
"""A jump to a level that is no lower: the end of a repair, or of planned work."""
FAILURE = 2
"""A fall that nobody planned."""
PLANNED = 3
"""A fall for a test or a replacement."""
NOTE = 4
"""Another activity in the same state."""
END = 5
"""The end of a history, at infinite time."""

EVENT = layout(time="f8", fictive_end="f8", component="u4", kind="u1", state="u1", upcoming="u1", activity="u1")
"""`upcoming` is the next state, which the Birnbaum measures of multistate components need. `fictive_end` is when the
stay that just ended would have ended after a minimal repair, which the Natvig measures need."""

NO_FAULT, TIME_STANDS_STILL, TOO_MANY_ORDERS = range(3)
_FAULTS = {
    TIME_STANDS_STILL: (
        "time stands still at {now:g}, in a cycle of instant events in component {name!r}: thousands of durations in a "
        "row are zero, or too short to add to the time. Check its laws, its trends and their units."
    ),
    TOO_MANY_ORDERS: (
        "at time {now:g}, tens of thousands of spares are on order for component {name!r}, which is more than can be "
        "followed. Check the lead time and its unit, or leave out a stock that never runs short."
    ),
}

CURSOR = layout(replication="i8", stop="i8", now="f8", horizon="f8", fault="i8", culprit="i8", fresh="?")
"""Where a source is. It is `fresh` between two histories, and a `fault` in component `culprit` stops it."""

BUFFER = 1 << 15
"""The events that a source hands over at a time: many for each call from Python, yet within the processor's cache."""


@inlined
def emit(event: Record, time: float, component: int, kind: int, state: int) -> None:
    """Fill in an event."""
    event.time = time
    event.component = component
    event.kind = kind
    event.state = state


@inlined
def end_history(cursor: Record, event: Record) -> None:
    """Close the history in progress."""
    emit(event, math.inf, 0, END, 0)
    cursor.replication += 1
    cursor.fresh = True
    cursor.now = 0.0


def fault_error(fault: int, now: float, name: str) -> ModelError:
    """The error for a fault that stopped a kernel."""
    return ModelError(_FAULTS[fault].format(now=now, name=name))


class Source(Protocol):
    """Anything that makes the events of histories. One thread uses one source."""

    @property
    def position(self) -> float:
        """The number of the replication in progress, plus the share of its horizon that is done."""

    def events(self, first: int, stop: int) -> Iterator[Array]:
        """The events of replications first..stop−1, a buffer at a time. Each buffer is overwritten by the next."""


class KernelSource:
    """A source that calls a kernel `fill(buffer, cursor, *arguments)`, which returns how many events it wrote.

    The kernel returns once the buffer has less than `room` left, which must be enough for its largest step.
    """

    def __init__(
        self, fill: Callable[..., int], arguments: tuple[Any, ...], room: int, horizon: float, names: Sequence[str]
    ) -> None:
        self._fill = fill
        self._arguments = arguments
        self._names = names
        self._buffer = np.zeros(BUFFER + room, EVENT)
        self._cursor = records(CURSOR, [{"horizon": horizon}])
        fill(self._buffer, self._cursor, *arguments)  # compiles here, where Ctrl-C can reach it

    @property
    def position(self) -> float:
        cursor = self._cursor[0]
        return float(cursor["replication"] + cursor["now"] / cursor["horizon"])

    def events(self, first: int, stop: int) -> Iterator[Array]:
        cursor = self._cursor[0]
        cursor["replication"], cursor["stop"] = first, stop
        cursor["fresh"], cursor["now"] = True, 0
        while cursor["replication"] < stop:
            count = self._fill(self._buffer, self._cursor, *self._arguments)
            if cursor["fault"]:
                raise fault_error(int(cursor["fault"]), cursor["now"], self._names[cursor["culprit"]])
            yield self._buffer[:count]
