"""Who is in service: supply, standby blocks and `stops_when_down`.

A unit counts the reasons for which it is out of service, and is in service when there are none. A feeder at level 0 is
one reason for everything downstream. The others are **conditions**: each part of a standby block is one, and so is a
system that stops when down. A change of level updates the conditions that watch that unit, the blocks then choose which
parts run, and only then are the units told. So a switchover is one change, with no state in between.
"""

from numpy import uint64

from ..model.behaviour import Activity
from .ageing import add_to_ages, pause_plainly, plan, resume_plainly
from .agenda import file_if_sooner, time_of
from .events import NOTE, emit
from .gates import Gates, assign
from .jit import Array, Record, inlined, int64, likely
from .packing import NONE, RUNNING
from .queue_state import Queue, Upkeep
from .tilting import happens

IDLE = int(Activity.IDLE)
OWN, ASIDE = range(2)
"""A unit's two streams."""


@inlined
def activity_of(unit: Record, stage: Record) -> int:
    """What a unit that waits for nothing is doing."""
    return IDLE if (stage.activity == RUNNING) & (unit.blocked > 0) else int64(stage.activity)


@inlined
def hold(queue: Queue, out: Array, first: int, end: int, change: int) -> None:
    """Give the units lists[first:end] one more reason to be out of service (`change` is 1), or one fewer (−1)."""
    clock = queue.clock[0]
    now, detailed = clock.now, clock.detailed
    turning_point = 0 if change > 0 else 1
    turning = uint64(0)
    for place in range(first, end):  # first sift out those that it matters to, without a branch to mispredict
        number = queue.lists[uint64(place)]
        unit = queue.units[number]
        queue.sifted[turning] = number
        turning += uint64((unit.blocked == turning_point) & unit.pauses)
        unit.blocked += change
    for place in range(turning):
        number = queue.sifted[place]
        unit = queue.units[number]
        if not likely(unit.is_plain and not detailed):
            _change_service(queue, out, int64(number))
        elif change > 0:
            pause_plainly(unit, now)
        else:
            resume_plainly(unit, now)
            file_if_sooner(queue.agenda, int64(number), unit.key)


@inlined
def _change_service(queue: Queue, out: Array, number: int) -> None:
    clock, unit = queue.clock[0], queue.units[uint64(number)]
    stage = queue.stages[unit.stage]
    add_to_ages(queue, unit, stage, clock.now, unit.blocked > 0)  # it was in service if it no longer is
    if time_of(unit.key) > clock.now:  # an event that is due at this very instant still happens
        plan(queue, unit, stage, clock.now)
        file_if_sooner(queue.agenda, number, unit.key)
    if clock.detailed and stage.activity == RUNNING:
        event = out[clock.filled]
        emit(event, clock.now, unit.component, NOTE, stage.state)
        event.upcoming = queue.outcomes[unit.drawn].upcoming
        event.activity = activity_of(unit, stage)
        clock.filled += 1


@inlined
def update_conditions(queue: Queue, upkeep: Upkeep | None, unit: Record, before: float) -> None:
    """Tell the conditions that watch a unit that its level, which was `before`, has changed."""
    if upkeep is not None:
        clock = queue.clock[0]
        for row in range(unit.first_watch, unit.end_watch):
            watch = upkeep.watches[uint64(row)]
            condition = upkeep.conditions[watch.condition]
            condition.missing += int64(before > 0) - int64(unit.level > 0)
            works = _holds(queue.gates, condition, watch, unit.level)
            if works == condition.works:
                continue
            condition.works = works
            if condition.block == NONE:
                _set_serving(clock, condition, watch.condition, works)
                continue
            block = upkeep.blocks[uint64(condition.block)]
            condition.fails_to_start = False
            if condition.serving:
                _set_serving(clock, condition, watch.condition, False)
                block.running -= 1
            if block.running < block.need and not block.is_listed:
                block.is_listed = True
                block.next_block = clock.first_block
                clock.first_block = condition.block


@inlined
def _holds(gates: Gates | None, condition: Record, watch: Record, level: float) -> bool:
    if gates is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
        if condition.top:
            return assign(gates, watch.node, level, condition.top) > 0
    return condition.missing == 0


@inlined
def _set_serving(clock: Record, condition: Record, number: int, serving: bool) -> None:
    condition.serving = serving
    if not condition.is_listed:
        condition.is_listed = True
        condition.next_changed = clock.first_changed
        clock.first_changed = number


@inlined
def switch_over(queue: Queue, upkeep: Upkeep | None, out: Array) -> None:
    """Let the listed blocks call parts, and put units in or out of service.

    If a part fails to start, this sets `clock.failing` and returns. It is called again after that unit's failure.
    """
    if upkeep is not None:
        clock = queue.clock[0]
        while clock.first_block != NONE:
            block = upkeep.blocks[uint64(clock.first_block)]
            clock.failing = _call_parts(queue, upkeep, block)
            if clock.failing != NONE:
                return
            block.is_listed = False
            clock.first_block = block.next_block
        while clock.first_changed != NONE:
            condition = upkeep.conditions[uint64(clock.first_changed)]
            clock.first_changed = condition.next_changed
            condition.is_listed = False
            if condition.serving != condition.applied:
                condition.applied = condition.serving
                hold(queue, out, int64(condition.first_held), int64(condition.end_held), -1 if condition.serving else 1)


@inlined
def _call_parts(queue: Queue, upkeep: Upkeep, block: Record) -> int:
    """Start waiting parts until enough run. Returns the unit that must first fail to start, or NONE."""
    clock = queue.clock[0]
    for number in range(block.first_part, block.end_part):
        part = upkeep.conditions[uint64(number)]
        if block.running == block.need:
            break
        if part.serving or not part.works:
            continue
        if block.start_failure > 0 and clock.is_fall:  # a part that has just come back starts without that risk
            stream = queue.streams[queue.lists[part.first_held], ASIDE]
            part.fails_to_start = part.fails_to_start or happens(queue.tilt, stream, block.start_failure)
            if part.fails_to_start:
                for place in range(part.first_held, part.end_held):
                    member = queue.lists[place]
                    if queue.stages[queue.units[member].stage].failed_start != NONE:
                        return int64(member)
        _set_serving(clock, part, number, True)
        block.running += 1
    return NONE
