"""Stepping the queue for the sampler of rare failures, and looking ahead with it to feed the guide.

A look ahead runs the queue on from a saved state, with no failures and with middling durations, until it is at rest.
So the guide learns who waits for whom, and for how long, without knowing any rule of crews, spares or tests.
"""

import math

from .blocks import copy_words
from .events import FAILURE, NOTE, PLANNED, RISE, START
from .guide import Guide, add_piece, clear_outlook
from .jit import Array, Record, helper, inlined, int64
from .queue import next_time, step
from .queue_state import Queue
from .sampler_state import SCOUT, Sampler
from .tilting import TYPICAL

_PIECE_GROWTH = 4.0  # a piece ends at the first event that is so many times as far ahead as its start
_MOST_EVENTS_AHEAD = 200
_NODES_IN_AN_EVENT = 16  # so many nodes or components cost the guide about as much as an event costs the queue


@helper
def take_step(queue: Queue, events: Array, path: Record) -> int:
    """Take the queue's next step, and return the kind of its event. That is NOTE if no state changes."""
    clock = queue.clock[0]
    clock.filled = 0
    path.now = next_time(queue)
    step(queue, events, path.now)
    event = events[0]
    if clock.filled == 0:
        return NOTE
    if event.kind == RISE:
        path.failed -= 1
    elif event.state == 0:
        path.failed += 1
    return int64(event.kind)


@helper
def upcoming(queue: Queue) -> float:
    """The time of the queue's next step."""
    return next_time(queue)


@inlined
def outstanding(pools: Array, path: Record) -> int:
    """How many components are down, and spares on order. With none, and nothing due at once, the queue is at rest."""
    count = int64(path.failed)
    for number in range(len(pools)):
        count += pools[number].orders
    return count


@helper
def look_ahead(queue: Queue, guide: Guide, sampler: Sampler, path: Record, latest: float) -> None:
    """Plan the path's next step, which ends at the queue's next event or at the `latest`, and fill in the outlook.

    Until the options are weighed, the step's `surviving` is the importance that is left if nothing fails in it.
    """
    planned, outlook, scout = sampler.step[0], guide.outlook[0], sampler.paths[SCOUT]
    due = upcoming(queue)
    planned.is_event = due <= latest
    planned.end = min(due, latest)
    length = planned.end - path.now
    is_busy = outstanding(queue.pools, path) > 0

    clear_outlook(guide)
    if is_busy:
        _start_piece(queue, guide, sampler.free)
        _end_piece(queue, guide, sampler, length)
    first_importance, first_piling = outlook.importance, outlook.piling
    if is_busy or planned.is_event:
        copy_words(queue.state, sampler.states[SCOUT])
        scout.failed = path.failed
        _scout(queue, guide, sampler, planned.end)
        copy_words(sampler.states[SCOUT], queue.state)

    later = outlook.importance - first_importance
    planned.window = max(outlook.elapsed, length)
    planned.surviving = later + (outlook.per_downtime * length if path.down else 0.0)
    planned.piling_later = (outlook.piling - first_piling) / later if later > 0 else 0.0


@inlined
def _scout(queue: Queue, guide: Guide, sampler: Sampler, start: float) -> None:
    """Add the pieces from `start` until the queue is at rest."""
    scout, outlook, risks = sampler.paths[SCOUT], guide.outlook[0], guide.risks
    queue.tilt[0].mode = TYPICAL
    is_open = False  # whether a piece has begun, at `start`
    now = start
    for _ in range(_MOST_EVENTS_AHEAD):
        due = upcoming(queue)
        if due > now:
            if outstanding(queue.pools, scout) == 0 or due == math.inf:
                break
            if not is_open:
                _start_piece(queue, guide, sampler.free)
                is_open = True
            now = due
            if now - start >= (_PIECE_GROWTH - 1) * outlook.elapsed:
                _end_piece(queue, guide, sampler, now - start)
                is_open = False
                start = now
        kind = take_step(queue, sampler.events, scout)
        sampler.tally[0].work += 1
        if is_open and kind in (START, RISE, FAILURE, PLANNED):
            # Until the piece ends, `share` is the sum of the times of its rises less those of its falls.
            risks[sampler.events[0].component].share += now - start if kind == RISE else start - now
    if is_open and now > start:
        _end_piece(queue, guide, sampler, now - start)


@inlined
def _start_piece(queue: Queue, guide: Guide, free: Array) -> None:
    for number in range(len(guide.risks)):
        guide.risks[number].share = 0.0
    for number in range(len(free)):
        free[number] = queue.pools[number].free


@inlined
def _end_piece(queue: Queue, guide: Guide, sampler: Sampler, length: float) -> None:
    for number in range(len(guide.risks)):
        risk = guide.risks[number]
        risk.share = min(max(risk.share / length + (queue.units[number].level == 0), 0.0), 1.0)
    add_piece(guide, queue.units, sampler.free, length)
    sampler.tally[0].work += len(guide.values) / _NODES_IN_AN_EVENT
