"""The sampler of rare failures: importance sampling of busy periods, on copies of the queue.

A system is **at rest** while every component works and no spare is on order. Outages happen in the **busy periods** in
between. A plain history, the **trunk**, is run in steps. At a step that begins at rest, the sampler copies the queue's
state and follows a **branch**: weighted paths through the busy period that might begin in that step, steered towards
outages (`branches.py`). The branches give the downtime and the outages. The trunk gives the time, and the ages, the
running standby parts and the place in the calendar with which busy periods begin, so any life law is allowed. The idea
is that of Nicola, Shahabuddin, Heidelberger and Glynn, "Fast simulation of steady-state availability in non-Markovian
highly dependable systems", FTCS-23, 1993.

Histories are independent. Each first **settles**, to forget its start, and is then **measured**. For the time to the
first failure, a history ends at the trunk's first system failure, and branches are followed while it settles too.
"""

from .blocks import copy_words
from .branches import FIRST_BLIND_WORTH, follow
from .events import FAILURE, NOTE, START
from .forcing import book_failure, stop_failures
from .guide import Guide
from .jit import Record, copy_record, helper, inlined, kernel
from .outages import is_down
from .packing import NONE, WEAR
from .queue import begin
from .queue_state import Queue
from .sampler_state import (
    DOWNTIME_SCORE,
    FIRST_WAITING,
    KINDS,
    MEASURING,
    OUTAGE_SCORE,
    PRESENT,
    SETTLING,
    TRUNK_PATH,
    Sampler,
)
from .scouting import look_ahead, outstanding, take_step, upcoming
from .streams import next_uniform, restart
from .tilting import PLAIN, TYPICAL

LENGTH, DOWNTIME, OUTAGES = range(3)
"""The last axis of the rows."""


@kernel
def advance(queue: Queue, guide: Guide, sampler: Sampler, work: float, probed: int) -> None:
    """Go on with the histories until they are done, or the tally has reached this much `work`.

    With a unit to be `probed`, and not NONE, it instead fills in the outlook for that unit's failure at this point of
    the trunk. The two share one entry point because each would compile a queue of its own.
    """
    trunk, tally, path = sampler.trunk[0], sampler.tally[0], sampler.paths[PRESENT]
    if probed != NONE:
        _probe(queue, guide, sampler, probed)
        return
    while trunk.history < trunk.stop and tally.work < work and not queue.clock[0].fault:
        if not trunk.in_branch:
            _advance_trunk(queue, guide, sampler)
        elif not path.ended:
            is_root = outstanding(queue.pools, path) == 0
            follow(queue, guide, sampler, trunk.step_end if is_root else path.now + sampler.plan[0].longest_step)
        elif trunk.waiting:
            _take_up_waiting_path(queue, sampler)
        else:
            _end_branch(queue, sampler)


@inlined
def _advance_trunk(queue: Queue, guide: Guide, sampler: Sampler) -> None:
    trunk, plan, path, tally = sampler.trunk[0], sampler.plan[0], sampler.paths[TRUNK_PATH], sampler.tally[0]
    queue.tilt[0].mode = PLAIN
    if not trunk.has_begun:
        _begin_history(queue, sampler)
    due = upcoming(queue)
    if due > path.now and outstanding(queue.pools, path) == 0:
        trunk.has_rested = True
        phase_end = plan.settled if trunk.phase == SETTLING else plan.end
        if path.now >= phase_end:
            _end_phase(sampler, is_last=trunk.phase == MEASURING)
            return
        if not trunk.is_offered:
            trunk.is_offered = True
            trunk.step_end = min(path.now + plan.longest_step, phase_end)
            tally.rests += 1
            tally.work += 1
            is_scored = trunk.phase == MEASURING or plan.first_failure
            if is_scored and next_uniform(queue.tilt[0].stream) < plan.branching:
                _begin_branch(queue, sampler)
                return
        trunk.is_offered = False
        if due > trunk.step_end:
            path.now = trunk.step_end
            return

    kind = take_step(queue, sampler.events, path)
    tally.work += 1
    tally.trunk_events += kind != NOTE
    if plan.first_failure and kind != NOTE:
        was_down = path.down
        path.down = path.failed > 0 and is_down(guide, queue.units)
        if path.down and not was_down and kind in (FAILURE, START):
            if not trunk.has_rested:  # no branch stands for a busy period that is under way at time 0
                sampler.rows[trunk.finished, SETTLING, OUTAGES] += 1
            _end_phase(sampler, is_last=True)


@inlined
def _begin_history(queue: Queue, sampler: Sampler) -> None:
    trunk, path = sampler.trunk[0], sampler.paths[TRUNK_PATH]
    begin(queue.state, queue.initial_state, queue.streams, queue.clock[0], trunk.history)
    restart(queue.tilt[0].stream, trunk.history)
    trunk.has_begun = True
    trunk.has_rested = False
    trunk.is_offered = False
    trunk.phase = SETTLING
    trunk.began = 0.0
    _reset(path, 0.0, 1.0)


@inlined
def _end_phase(sampler: Sampler, is_last: bool) -> None:
    trunk, now = sampler.trunk[0], sampler.paths[TRUNK_PATH].now
    sampler.rows[trunk.finished, trunk.phase, LENGTH] = now - trunk.began
    sampler.tally[0].trunk_time += now - trunk.began
    trunk.began = now
    trunk.phase = MEASURING
    if is_last:
        trunk.has_begun = False
        trunk.history += 1
        trunk.finished += 1


@helper
def _reset(path: Record, now: float, weight: float) -> None:
    """Make it a path on which everything works."""
    path.now = now
    path.weight = weight
    path.blind = FIRST_BLIND_WORTH
    path.failed = 0
    path.down = False
    path.ended = False
    path.downtime = 0.0
    path.cut_set = NONE
    for kind in range(KINDS):
        path.visits[kind] = 0


@inlined
def _begin_branch(queue: Queue, sampler: Sampler) -> None:
    trunk, now = sampler.trunk[0], sampler.paths[TRUNK_PATH].now
    copy_words(queue.state, sampler.states[TRUNK_PATH])
    stop_failures(queue, now)
    _reset(sampler.paths[PRESENT], now, 1 / sampler.plan[0].branching)
    trunk.in_branch = True
    trunk.branch_steps = 0


@inlined
def _take_up_waiting_path(queue: Queue, sampler: Sampler) -> None:
    trunk = sampler.trunk[0]
    row = FIRST_WAITING + trunk.waiting - 1
    copy_words(sampler.states[row], queue.state)
    copy_record(sampler.paths[PRESENT], sampler.paths[row])
    sampler.paths[row].copies -= 1
    if sampler.paths[row].copies == 0:
        trunk.waiting -= 1


@inlined
def _end_branch(queue: Queue, sampler: Sampler) -> None:
    trunk = sampler.trunk[0]
    copy_words(sampler.states[TRUNK_PATH], queue.state)
    trunk.in_branch = False
    sampler.tally[0].branches += 1
    for which, column in ((DOWNTIME_SCORE, DOWNTIME), (OUTAGE_SCORE, OUTAGES)):
        score = sampler.scores[which]
        sampler.rows[trunk.finished, trunk.phase, column] += score.branch
        score.total += score.branch
        score.squares += score.branch**2
        score.largest = max(score.largest, score.branch)
        score.branch = 0.0


@inlined
def _probe(queue: Queue, guide: Guide, sampler: Sampler, number: int) -> None:
    """Fail a unit where the last history ended, look ahead, and put the queue back."""
    path, unit = sampler.paths[PRESENT], queue.units[number]
    _begin_branch(queue, sampler)
    queue.tilt[0].mode = TYPICAL
    if queue.stages[unit.stage].trigger == WEAR:
        book_failure(queue, number, path.now, unit.age)
    went_down = False
    while upcoming(queue) <= path.now and not queue.clock[0].fault:
        take_step(queue, sampler.events, path)
        went_down |= is_down(guide, queue.units)
    look_ahead(queue, guide, sampler, path, path.now + sampler.plan[0].longest_step)
    guide.outlook[0].importance += guide.outlook[0].per_outage * went_down
    copy_words(sampler.states[TRUNK_PATH], queue.state)
    sampler.trunk[0].in_branch = False
