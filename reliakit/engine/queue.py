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
from .packing import DURATION, NONE, is_usual_start, pick_outcome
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
    for _ in range(_STEPS_BETWEEN_RETURNS):
        if cursor.replication >= cursor.stop or clock.filled + room_for_a_step(queue) > len(out):
            break
        if cursor.fresh:
            cursor.fresh = False
            begin(queue.state, queue.initial_state, queue.streams, clock, cursor.replication)
        time = next_time(queue)
        if time > cursor.horizon:
            end_history(cursor, out[clock.filled])
            clock.filled += 1
            continue
        step(queue, out, time)
        cursor.now = time
        if clock.fault:
            cursor.fault, cursor.culprit = clock.fault, clock.culprit
            break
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
        if time_of(root.key) == math.inf:
            break
        key = queue.units[root.winner].key
        if likely(key == root.key):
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

    kind, waits = NOTE, False
    if outcome != NONE:
        kind = int64(queue.outcomes[uint64(outcome)].kind)
        waits = _enter(queue, number, queue.outcomes[uint64(outcome)], time)
    stage = queue.stages[unit.stage]
    if waits:
        unit.key = NEVER_KEY
    else:
        if stage.trigger == DURATION:
            _start_duration(queue, number, stage, time)
        plan(queue, unit, stage, time)
    file_event(queue.agenda, number, unit.key)
    if outcome == NONE and not clock.detailed:
        return

    event = out[uint64(clock.filled)]
    emit(event, time, unit.component, kind, stage.state)
    event.upcoming = queue.outcomes[unit.drawn].upcoming
    event.activity = WAITING_FOR_CREW if waits & (stage.wait == FOR_CREW) else activity_of(unit, stage)
    if likely(kind != START):
        clock.filled += int64((kind != NOTE) | clock.detailed)
    elif not is_usual_start(event, clock.detailed):
        clock.filled += 1

    if unit.level != level_before:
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
    clock.steps_now = clock.steps_now + 1 if time == clock.now else 0
    clock.now = time
    if number >= len(queue.streams):
        return _receive_spare(queue, queue.upkeep, unit), NONE
    if clock.steps_now > _MOST_STEPS_AT_AN_INSTANT + _STEPS_OF_A_UNIT * len(queue.units):
        clock.fault, clock.culprit = TIME_STANDS_STILL, unit.component

    stage = queue.stages[unit.stage]
    if not unit.is_plain:
        update_ages(queue, unit, stage, time)
        if not fails_to_start:
            note_trigger(queue.upkeep, unit)
    if fails_to_start:
        clock.failing = NONE
        return number, int64(stage.failed_start)
    clock.is_fall = unit.key & uint64(1)
    if (stage.wait == FOR_CREW) & (unit.pool != NONE):
        queue.pools[uint64(unit.pool)].free += 1
        list_if_ready(clock, queue.pools, int64(unit.pool))
    return number, int64(unit.outcome)


@inlined
def _enter(queue: Queue, number: int, outcome: Record, now: float) -> bool:
    """Put a unit in the stage that an outcome leads to, and return whether it has to wait there."""
    unit, stage = queue.units[uint64(number)], queue.stages[outcome.stage]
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

    if (stage.wait == FOR_CREW) & (unit.pool != NONE):
        join_line(queue.pools[uint64(unit.pool)], queue.lines, queue.units, number, now)
        list_if_ready(queue.clock[0], queue.pools, int64(unit.pool))
        return True
    return _must_wait_for_spare(queue, queue.upkeep, number, stage, now)


@inlined
def _start_duration(queue: Queue, number: int, stage: Record, now: float) -> None:
    unit = queue.units[uint64(number)]
    hazard = unit.hazard
    if likely(not stage.branches):
        hazard = draw_hazard(queue.tilt, queue.streams[uint64(number), uint64(stage.aside)], stage.law)
    start = trend_clock(queue.terms, queue.local_clocks, unit, stage, now)
    length = duration(queue.laws[stage.law], queue.numbers, hazard)
    length = clock_time(stage, queue.terms, queue.numbers, start, length)
    advance_clock(queue.terms, queue.local_clocks, unit, stage, length)
    unit.ends = now + length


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
