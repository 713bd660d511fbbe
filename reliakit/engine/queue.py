"""The general source: one queue of events for all components that share something, or that remember their past.

It reads the packed tables and knows nothing of what they stand for. A history is `begin`, and then `next_time` and
`step` in turn. Each step does one thing to one unit: it gives it a first stage, makes a transition, or starts a
duration that was waiting for a crew or a spare. `model/description.py` has the rules for what happens at one instant.

A unit draws from its own stream in the same order as it would alone. So with enough crews its history is the one that
`lone.py` gives it, and designs that differ in their crews or spares are compared on the same lives and repairs.

The records are in `queue_state.py`, the agenda and the waiting lines in `agenda.py`, lives and timers in `ageing.py`,
and supply and standby in `service.py`.
"""

import math
from collections.abc import Sequence

from numpy import uint64

from ..model.behaviour import Activity, Wait
from ..model.system import System
from .ageing import advance_clock, note_trigger, plan, start_life, trend_clock, update_ages
from .agenda import (
    ROOT,
    can_serve,
    crew_chooses,
    file_event,
    join_line,
    key_of,
    list_if_ready,
    next_arrival,
    place_order,
    serve,
    time_of,
)
from .blocks import copy_words
from .clocks import clock_time
from .durations import duration
from .events import (
    BUFFER,
    NO_FAULT,
    NOTE,
    START,
    TIME_STANDS_STILL,
    TOO_MANY_ORDERS,
    KernelSource,
    Source,
    emit,
    end_history,
)
from .jit import Array, Record, helper, inlined, int64, kernel, likely
from .packing import DURATION, NONE, WEAR, is_usual_start, pick_outcome
from .queue_state import NEVER_KEY, Queue, Upkeep, build_queue
from .service import ASIDE, OWN, activity_of, hold, switch_over, update_conditions
from .streams import next_uniform, restart
from .tilting import draw_hazard, draw_life

FOR_CREW = int(Wait.CREW)
FOR_SPARE = int(Wait.SPARE)
WAITING_FOR_CREW = int(Activity.WAITING_FOR_CREW)

_MOST_STEPS_AT_AN_INSTANT = 10_000  # and `_STEPS_OF_A_UNIT` more for each unit
_STEPS_OF_A_UNIT = 16
_STEPS_BETWEEN_RETURNS = 8 * BUFFER  # so that Ctrl-C is heard even if the steps send no events


def queue_source(system: System, places: Sequence[int], seed: int, horizon: float, detailed: bool) -> Source:
    """A source for the components at `places`, which are whole groups."""
    queue = build_queue(system, places, seed, detailed=detailed)
    return KernelSource(_fill, (queue,), room_for_a_step(queue), horizon, system.names)


@inlined
def room_for_a_step(queue: Queue) -> int:
    """The most events that one step sends: its own, and a note each time that a unit goes in or out of service."""
    return 4 * len(queue.units) + 2


@kernel
def _fill(out: Array, cursors: Array, queue: Queue) -> int:
    cursor, clock = cursors[0], queue.clock[0]
    clock.filled = 0
    horizon, most_filled = cursor.horizon, len(out) - room_for_a_step(queue)
    steps_left = _STEPS_BETWEEN_RETURNS
    while cursor.replication < cursor.stop:
        if cursor.fresh:
            cursor.fresh = False
            begin(queue.state, queue.initial_state, queue.streams, clock, cursor.replication)
        while True:
            if (clock.filled > most_filled) | (steps_left == 0) | (clock.fault != NO_FAULT):
                cursor.now, cursor.fault, cursor.culprit = clock.now, clock.fault, clock.culprit
                return clock.filled
            time = next_time(queue)
            if time > horizon:
                break
            step(queue, out, time)
            steps_left -= 1
        end_history(cursor, out[clock.filled])
        clock.filled += 1
    return clock.filled


@helper
def begin(state: Array, initial_state: Array, streams: Array, clock: Record, replication: int) -> None:
    """Go back to time 0, with the random numbers of this replication. The events already sent stay."""
    filled = clock.filled
    copy_words(initial_state, state)
    clock.filled = filled
    for unit in range(len(streams)):
        restart(streams[unit, OWN], replication)
        restart(streams[unit, ASIDE], replication)


@inlined
def next_time(queue: Queue) -> float:
    """When the next step happens. It is later than `clock.now` only once everything at this instant has happened."""
    clock, root = queue.clock[0], queue.agenda[ROOT]
    while True:
        key = queue.units[root.winner].key
        if likely(key == root.key) or root.key >= NEVER_KEY:
            break
        file_event(queue.agenda, int64(root.winner), key)  # it has been put off since it was filed
    is_busy = (clock.unstarted > 0) | (clock.failing != NONE) | (clock.first_pool != NONE)
    return clock.now if is_busy else time_of(root.key)


@inlined
def step(queue: Queue, out: Array, time: float) -> None:
    """Take the next step, at the `time` that `next_time` gave. Its events go to `out`, from `clock.filled` on."""
    clock = queue.clock[0]
    number, outcome = _choose(queue, time)
    if number == NONE:
        return
    unit = queue.units[uint64(number)]
    level_before = unit.level

    kind, waits, stage = NOTE, False, queue.stages[unit.stage]
    if outcome != NONE:
        change = queue.outcomes[uint64(outcome)]
        kind, stage = int64(change.kind), queue.stages[change.stage]
        waits = _enter(queue, number, change, stage, time)
    key = NEVER_KEY if waits else _start(queue, number, stage, time)
    unit.key = key
    file_event(queue.agenda, number, key)
    if outcome == NONE and not clock.detailed:
        return

    event = out[uint64(clock.filled)]
    emit(event, time, unit.component, kind, stage.state)
    event.upcoming = queue.outcomes[unit.drawn].upcoming
    is_sent = kind != NOTE
    if clock.detailed:
        event.activity = WAITING_FOR_CREW if waits & (stage.wait == FOR_CREW) else activity_of(unit, stage)
        is_sent = True
    if not likely(kind != START):
        is_sent = not is_usual_start(event, clock.detailed)
    clock.filled += int64(is_sent)

    if unit.is_watched and unit.level != level_before:
        if (unit.level > 0) != (level_before > 0):
            hold(queue, out, int64(unit.first_fed), int64(unit.end_fed), -1 if unit.level > 0 else 1)
        update_conditions(queue, queue.upkeep, unit, level_before)
    if clock.unstarted == 0:
        switch_over(queue, queue.upkeep, out)


@inlined
def _choose(queue: Queue, time: float) -> tuple[int, int]:
    """The unit that this step is about, or NONE; and its outcome, or NONE if its wait has merely ended.

    A unit with an outcome has left its stage when this returns.
    """
    clock, root = queue.clock[0], queue.agenda[ROOT]
    if not likely(clock.unstarted == 0):
        number = int64(queue.lists[len(queue.streams) - clock.unstarted])
        clock.unstarted -= 1
        chance = next_uniform(queue.streams[number, OWN])
        return number, int64(pick_outcome(queue.outcomes, queue.units[number].first_initial, chance))

    fails_to_start = clock.failing != NONE
    if not fails_to_start and time_of(root.key) > time:
        return crew_chooses(clock, queue.pools, queue.lines), NONE

    number = clock.failing if fails_to_start else int64(root.winner)
    unit = queue.units[uint64(number)]
    if likely(time > clock.now):
        clock.now = time
        clock.steps_now = 0
    elif number < len(queue.streams):
        clock.steps_now += 1
        if clock.steps_now > _MOST_STEPS_AT_AN_INSTANT + _STEPS_OF_A_UNIT * len(queue.units):
            clock.fault, clock.culprit = TIME_STANDS_STILL, unit.component
    if number >= len(queue.streams):
        return _receive_spare(queue, queue.upkeep, unit), NONE

    if unit.has_crew:
        pool = int64(unit.pool)
        unit.has_crew = False
        queue.pools[uint64(pool)].free += 1
        list_if_ready(clock, queue.pools, pool)
    stage = queue.stages[unit.stage]
    if not unit.is_plain:
        update_ages(queue, unit, stage, time)
        if not fails_to_start:
            note_trigger(queue.upkeep, unit)
    if fails_to_start:
        clock.failing = NONE
        return number, int64(stage.failed_start)
    clock.is_fall = unit.key & uint64(1)
    return number, int64(unit.outcome)


@inlined
def _enter(queue: Queue, number: int, outcome: Record, stage: Record, now: float) -> bool:
    """Put a unit in the stage that an outcome leads to, and return whether it has to wait there."""
    unit = queue.units[uint64(number)]
    pool = int64(unit.pool)
    unit.stage = outcome.stage
    unit.level = stage.level
    unit.pauses = stage.pauses
    unit.is_plain = stage.is_plain
    unit.since = now
    unit.ends = math.inf
    unit.drawn = stage.first_outcome
    if outcome.age_kept != NONE:
        hazard = draw_life(queue.tilt, queue.streams[uint64(number), OWN])
        start_life(queue, queue.upkeep, unit, stage, outcome.age_kept, hazard)
    if not likely(not stage.branches):  # the outcome must be known at once, and a lone unit draws it after the duration
        stream = queue.streams[uint64(number), uint64(stage.aside)]
        if stage.trigger == DURATION:
            unit.hazard = draw_hazard(queue.tilt, stream, stage.law)
        unit.drawn = pick_outcome(queue.outcomes, stage.first_outcome, next_uniform(stream))

    if (stage.wait == FOR_CREW) & (pool != NONE):
        unit.has_crew = True  # it will, by the time that it leaves the stage
        join_line(queue.pools[uint64(pool)], queue.lines, queue.units, number, now)
        list_if_ready(queue.clock[0], queue.pools, pool)
        return True
    return _must_wait_for_spare(queue, queue.upkeep, number, stage, now)


@inlined
def _start(queue: Queue, number: int, stage: Record, now: float) -> uint64:
    """Let the time of a unit's stage begin to run, and return the key of its next event."""
    unit = queue.units[uint64(number)]
    lowers = queue.outcomes[unit.drawn].lowers
    due = math.inf
    if stage.trigger == DURATION:
        due = now + _draw_duration(queue, number, stage, now)
        unit.ends = due
    elif stage.trigger == WEAR and unit.blocked == 0:
        due = now + unit.span
    if likely(stage.is_plain):  # all that `plan` would come to
        unit.outcome = unit.drawn
        return key_of(due, lowers)
    plan(queue, unit, stage, now)
    return unit.key


@inlined
def _draw_duration(queue: Queue, number: int, stage: Record, now: float) -> float:
    unit = queue.units[uint64(number)]
    hazard = unit.hazard
    if likely(not stage.branches):
        hazard = draw_hazard(queue.tilt, queue.streams[uint64(number), uint64(stage.aside)], stage.law)
    start = trend_clock(queue.terms, queue.local_clocks, unit, stage, now)
    length = duration(queue.laws[stage.law], queue.numbers, hazard)
    length = clock_time(stage, queue.terms, queue.numbers, start, length)
    advance_clock(queue.terms, queue.local_clocks, unit, stage, length)
    return length


@inlined
def _must_wait_for_spare(queue: Queue, upkeep: Upkeep | None, number: int, stage: Record, now: float) -> bool:
    """If the stage needs a spare, order one, and take one from stock or join the line."""
    if upkeep is not None:
        unit = queue.units[uint64(number)]
        if stage.wait == FOR_SPARE and unit.stock != NONE:
            stock = queue.pools[unit.stock]
            if stock.orders == stock.most_orders:
                queue.clock[0].fault, queue.clock[0].culprit = TOO_MANY_ORDERS, unit.component
                return True
            hazard = draw_hazard(queue.tilt, queue.streams[number, ASIDE], stock.lead_time)
            place_order(stock, upkeep.orders, now + duration(queue.laws[stock.lead_time], queue.numbers, hazard))
            _file_arrival(queue.agenda, queue.units, stock, upkeep.orders)
            if stock.free == 0:
                join_line(stock, queue.lines, queue.units, number, now)
                return True
            stock.free -= 1
    return False


@inlined
def _receive_spare(queue: Queue, upkeep: Upkeep | None, unit: Record) -> int:
    """Take in the spare that this stock has been waiting for, and return the unit that gets it, or NONE."""
    if upkeep is not None:
        stock = queue.pools[unit.stock]
        stock.orders -= 1
        stock.free += 1
        _file_arrival(queue.agenda, queue.units, stock, upkeep.orders)
        if can_serve(stock):
            return serve(stock, queue.lines)
    return NONE


@helper
def _file_arrival(agenda: Array, units: Array, stock: Record, orders: Array) -> None:
    units[stock.unit].key = key_of(next_arrival(stock, orders), 0)
    file_event(agenda, int64(stock.unit), units[stock.unit].key)
