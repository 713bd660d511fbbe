"""What the two sources share: the event record, the components as flat arrays, and the start of a history."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import ModelError
from ..model.system import System
from .clocks import pack_terms, stretch
from .durations import Numbers, pack_laws
from .jit import Array, Record, helper, inlined, int64, layout, records
from .streams import load, restart, store, uniform

START, RISE, FAILURE, PLANNED, NOTE, END, SUPPLY = range(7)
"""A state at time 0 other than "in state 1, bound for state 0"; a jump to a level that is no lower; a failure; a fall
for planned work; a change of activity alone; the end of a history; a component gaining (state 1) or losing its supply.
At one instant, rises precede falls."""
FALL = FAILURE

EVENT = layout(time="f8", fictive_end="f8", component="u4", kind="u1", state="u1", upcoming="u1", activity="u1")
PART = layout(first_stay="u4", states="u4", start="u4", idle_law="u4", down_at_start="f8", local="?")
STAY = layout(law="u4", first_term="u4", end_term="u4", first_chance="u4", certain="i4", level="f8")
CURSOR = layout(replication="i8", stop="i8", fresh="?", stuck="?", now="f8", horizon="f8")

BUFFER = 1 << 15


class Packed(NamedTuple):
    """The components. A part has one stay for each of its states; `certain` is the only next state, or −1."""

    parts: Array
    stays: Array
    laws: Array
    terms: Array
    numbers: Array


@lru_cache(maxsize=4)
def pack(system: System) -> Packed:
    """The components as flat arrays."""
    numbers = Numbers()
    laws: dict[Any, int] = {None: 0}
    spans: dict[Any, tuple[int, int]] = {None: (0, 0)}
    parts, stays, terms = list[dict[str, Any]](), list[dict[str, Any]](), list[Any]()
    for c in system.components:
        part = {"first_stay": len(stays), "states": len(c.levels), "start": getattr(c, "start", 1)}
        part |= {"down_at_start": getattr(c, "down_at_start", 0), "local": c.clock == "local"}
        parts.append(part | {"idle_law": laws.setdefault(c.idle_life, len(laws))})
        for level, row, law, trend in zip(c.levels, c.transitions, c.sojourn, c.trends, strict=True):
            if trend and trend not in spans:
                spans[trend] = len(terms), len(terms) + len(trend.terms)
                terms += trend.terms
            possible = [state for state, chance in enumerate(row) if chance]
            stay = {"law": laws.setdefault(law, len(laws)), "level": level, "certain": possible[0]}
            if len(possible) > 1:
                running = np.cumsum(row)
                stay |= {"certain": -1, "first_chance": numbers.add(running / running[-1])["first"]}
            stays.append(stay | dict(zip(("first_term", "end_term"), spans[trend], strict=True)))
    return Packed(
        records(PART, parts),
        records(STAY, stays),
        pack_laws(laws, numbers),
        pack_terms(terms, numbers),
        numbers.array(),
    )


@inlined
def emit(event: Record, time: float, component: int, kind: int, state: int) -> None:
    """Fill in an event."""
    event.time, event.component, event.kind, event.state = time, component, kind, state


@helper
def first_state(part: Record, stream: Record, replication: int) -> int:
    """Start the component's stream, and draw its state at time 0."""
    restart(stream, replication)
    chance, state = uniform(load(stream))
    store(stream, state)
    return 0 if chance < part.down_at_start else int64(part.start)


@inlined
def clock_time(stay: Record, terms: Array, numbers: Array, clock: float, amount: float) -> float:
    """The real time that `amount` of a law's own time takes, from the reading `clock`. No trends compile to nothing."""
    if terms is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
        if stay.end_term:
            return stretch(stay, terms, numbers, clock, amount)
    return amount


@inlined
def end_history(cursor: Record, event: Record) -> None:
    """Close the history in progress."""
    emit(event, math.inf, 0, END, 0)
    cursor.replication += 1
    cursor.fresh, cursor.now = True, 0.0


class Source:
    """Runs a source kernel `fill(buffer, cursor, *arguments)`, which returns the number of events that it wrote."""

    def __init__(self, fill: Callable[..., int], arguments: tuple[Any, ...], room: int, horizon: float) -> None:
        self._fill, self._arguments = fill, arguments
        self._buffer = np.empty(BUFFER + room, EVENT)
        self._cursor = records(CURSOR, [{"horizon": horizon}])
        fill(self._buffer, self._cursor, *arguments)  # compiles here, where Ctrl-C can reach it

    @property
    def position(self) -> float:
        """The number of the replication in progress, plus the share of its horizon that is done."""
        cursor = self._cursor[0]
        return float(cursor["replication"] + cursor["now"] / cursor["horizon"])

    def events(self, first: int, stop: int) -> Iterator[Array]:
        """The events of replications first..stop−1, a buffer at a time. Each buffer is overwritten by the next."""
        cursor = self._cursor[0]
        cursor["replication"], cursor["stop"], cursor["fresh"], cursor["now"] = first, stop, True, 0
        while cursor["replication"] < stop:
            count = self._fill(self._buffer, self._cursor, *self._arguments)
            if cursor["stuck"]:
                raise ModelError(
                    f"time stands still at {cursor['now']:g}: thousands of durations in a row are zero, or too short "
                    "to add to the time. Check the laws, the trends and their units."
                )
            yield self._buffer[:count]
