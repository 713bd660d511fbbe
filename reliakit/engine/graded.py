"""Following a structure over levels, with the four criticalities of each component.

Where the system has few enough states, φ is remembered for each one that has been met, and the gates are seldom needed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..model.circuit import LEVEL_TOLERANCE
from .events import FALL, START, SUPPLY, Packed
from .gates import Gates, assign
from .jit import Array, bit, helper, inlined, int64, layout, likely
from .recorder import CRITICAL, PREVIOUS, PREVIOUS_WEIGHTED, STATE, SUPPLIED, SYSTEM, WEIGHTED, count_failure, jump

MOST_REMEMBERED = 1 << 18
MEMBER = layout(first_stay="i8", stride="i8", state="i8", upcoming="i8", previous="i8")


class Graded(NamedTuple):
    """`known` holds φ, or −1, for each number of a system state; `numbers` the present one, and the top node."""

    members: Array
    levels: Array
    known: Array
    numbers: Array


def build_graded(model: Packed, top: int) -> Graded:
    """The state of a circuit whose inputs are gate nodes 1, 2, ..."""
    members, counts = np.zeros(len(model.parts), MEMBER), model.parts["states"].tolist()
    members["first_stay"], size = model.parts["first_stay"], math.prod(counts)
    if size <= MOST_REMEMBERED:
        members["stride"] = np.cumprod([1, *counts[:-1]])
    known = np.full(size if size <= MOST_REMEMBERED else 0, -1.0)
    return Graded(members, model.stays["level"].copy(), known, np.array([0, top]))


@helper
def _work_out(graded: Graded, gates: Gates, c: int, state: int) -> float:
    members, levels, top = graded.members, graded.levels, graded.numbers[1]
    for other in range(len(members) if len(graded.known) else 0):  # the gates have not followed the events
        assign(gates, other + 1, levels[members[other].first_stay + members[other].state], top)
    level = assign(gates, c + 1, levels[members[c].first_stay + state], top)
    assign(gates, c + 1, levels[members[c].first_stay + members[c].state], top)
    return level


@inlined
def _level_with(graded: Graded, gates: Gates, c: int, state: int) -> float:
    """φ with one component in `state`."""
    member = graded.members[uint64(c)]
    number = uint64(graded.numbers[0] + member.stride * (state - member.state))
    if likely(len(graded.known) > 0 and graded.known[number] >= 0):
        return graded.known[number]
    level = _work_out(graded, gates, c, state)
    if len(graded.known):
        graded.known[number] = level
    return level


@inlined
def _probe(graded: Graded, gates: Gates, now: Array, left: float) -> None:
    level = now[SYSTEM, 0]
    for c in range(len(graded.members)):
        member = graded.members[c]
        for state, plain, weighted in (
            (member.upcoming, CRITICAL, WEIGHTED),
            (member.previous, PREVIOUS, PREVIOUS_WEIGHTED),
        ):
            change = abs(_level_with(graded, gates, c, state) - level)
            differs = bit(change > LEVEL_TOLERANCE * level)
            jump(now, uint64(plain), uint64(c), differs, left)
            jump(now, uint64(weighted), uint64(c), differs * change, left)


@helper
def begin_graded(graded: Graded, gates: Gates, now: Array, critical: bool) -> None:
    """Every component in state 1 and bound for state 0, once the gates are."""
    graded.numbers[0] = 0
    for member in graded.members:
        member.state, member.upcoming, member.previous = 1, 0, 1
        graded.numbers[0] += member.stride
    if critical:
        _probe(graded, gates, now, np.float64(1))


@helper
def follow_graded(
    events: Array,
    i: int,
    start: float,
    end: float,
    trace: Array,
    now: Array,
    critical: bool,
    graded: Graded,
    gates: Gates,
) -> int:
    """Take events from number `i` up to time `end`, and return where that stopped."""
    while i < len(events) and events[i].time <= end:
        event = events[i]
        c, state, left = int64(event.component), int64(event.state), 1 - (event.time - start) / (end - start)
        if event.kind == SUPPLY:
            jump(now, SUPPLIED, c, bit(event.state), left)
        else:
            member = graded.members[c]
            own = graded.levels[member.first_stay + state]
            graded.numbers[0] += member.stride * (state - member.state)
            member.previous = state if event.kind == START else member.state
            member.state, member.upcoming = state, event.upcoming
            level = (
                _level_with(graded, gates, c, state)
                if len(graded.known)
                else assign(gates, c + 1, own, graded.numbers[1])
            )
            jump(now, STATE, c, own, left)
            count_failure(now, c, bit(event.kind == FALL), bit(level < now[SYSTEM, 0] * (1 - LEVEL_TOLERANCE)), left)
            jump(now, SYSTEM, int64(0), level, left)
            if critical:
                _probe(graded, gates, now, left)
        trace[i] = now[SYSTEM, 0]
        i += 1
    return i
