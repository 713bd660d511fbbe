"""The sampler of rare failures: importance sampling of busy periods, on copies of the queue.

A system is **at rest** while every component works and no spare is on order. Outages happen in the **busy periods** in
between. A plain history, the **trunk**, is run in steps. At a step that begins at rest, the sampler copies the queue's
state and follows a **branch**: weighted paths through the busy period that might begin in that step, steered towards
outages (`branches.py`). The branches give the downtime and the outages. The trunk gives the time, and the ages, the
running standby parts and the place in the calendar with which busy periods begin, so any life law is allowed.

Histories are independent. Each first **settles**, to forget its start, and is then **measured**. For the time to the
first failure, a history ends at the trunk's first system failure, and branches are followed while it settles too.

It assumes that a life has one outcome, that no rare outcome of another stage leads to a long stop, and that no life
ends at the very instant of another event, such as the end of the unit's own repair. `studies/steering.py` refuses a
system that breaks any of these.

The trunk, the paths and the look ahead (`scouting.py`) all need the queue to step, and each call of `step` would be
compiled anew. So one loop steps it, and they take turns as its **task**.
"""

from .blocks import copy_words
from .branches import FIRST_BLIND_WORTH, decide, note_change
from .events import FAILURE, NOTE, RISE, START
from .forcing import book_failure, stop_failures
from .guide import Guide
from .jit import Array, Record, copy_record, helper, kernel
from .outages import is_down
from .packing import NONE, WEAR
from .queue import begin, next_time, step
from .queue_state import Queue
from .sampler_state import (
    BEFORE_SCOUTING,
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
from .scouting import begin_scouting, note_ahead, outstanding, scout_until
from .streams import next_uniform, restart
from .tilting import PLAIN, TILTED, TYPICAL

LENGTH, DOWNTIME, OUTAGES = range(3)
"""The last axis of the rows."""

BEGINNING, IN_TRUNK, BRANCHING, FOLLOWING, SCOUTING = range(5)
"""The tasks."""

_NODES_IN_AN_EVENT = 16  # so many nodes or components cost the guide about as much as an event costs the queue


@kernel
def advance(queue: Queue, guide: Guide, sampler: Sampler, work: float) -> None:
    """Go on with the histories until they are done, or the tally has reached this much `work`.

    A **probe** is a branch in which the unit `probed` fails at once, and which ends with the first look ahead.
    """
    run, tally, scout = sampler.run[0], sampler.tally[0], sampler.scout[0]
    tilts: Array = queue.tilt
    clock, tilt, path = queue.clock[0], tilts[0], sampler.paths[PRESENT]
    while (run.history < run.stop or run.probed != NONE) and tally.work < work and not clock.fault:
        tally.work += 1
        if run.task == BEGINNING:
            begin(queue.state, queue.initial_state, queue.streams, clock, run.history)
            restart(tilt.stream, run.history)
            _begin_history(run, sampler.paths[TRUNK_PATH])
        elif run.task == BRANCHING:
            _begin_branch(queue, sampler)

        due = next_time(queue)
        if run.task == IN_TRUNK:
            tilt.mode = PLAIN
            if not _trunk_steps(sampler, queue.pools, tilt.stream, due):
                continue
        elif run.task == FOLLOWING:
            tilt.mode = TILTED if run.probed == NONE else TYPICAL
            if path.ended or due > path.now:
                _turn_to_next_step(guide, sampler, queue.state, queue.pools, due)
                continue
        else:
            tilt.mode = TYPICAL
            if not scout_until(guide, scout, queue.units, queue.pools, due, sampler.step[0].end):
                tally.work += guide.outlook[0].evaluations * len(guide.values) / _NODES_IN_AN_EVENT
                if run.probed != NONE:
                    copy_words(sampler.states[TRUNK_PATH], queue.state)
                    run.probed = NONE
                    return
                copy_words(sampler.states[BEFORE_SCOUTING], queue.state)
                decide(queue, guide, sampler)
                run.task = FOLLOWING
                continue

        clock.filled = 0
        step(queue, sampler.events, due)
        path.weight *= tilt.ratio
        tilt.ratio = 1.0
        event = sampler.events[0]
        if clock.filled == 0 or event.kind == NOTE or (event.kind == START and event.state == 1):
            continue
        if run.task == SCOUTING:
            note_ahead(guide.risks, scout, event)
        elif run.task == FOLLOWING:
            note_change(guide, sampler, queue.units, event)
        else:
            _note_in_trunk(guide, sampler, queue.units, event)


@helper
def _begin_history(run: Record, trunk: Record) -> None:
    run.task = IN_TRUNK
    run.has_rested = False
    run.is_offered = False
    run.phase = SETTLING
    run.began = 0.0
    _reset(trunk, 0.0, 1.0)


@helper
def _reset(path: Record, now: float, weight: float) -> None:
    """Make it a new path on which everything works."""
    path.now = now
    path.weight = weight
    path.blind = FIRST_BLIND_WORTH
    path.failed = 0
    path.down = False
    path.ended = False
    path.is_root = True
    path.downtime = 0.0
    path.cut_set = NONE
    for kind in range(KINDS):
        path.visits[kind] = 0


@helper
def _trunk_steps(sampler: Sampler, pools: Array, stream: Record, due: float) -> bool:
    """Whether the trunk now takes the queue's step that is `due`. At rest it may first do something else."""
    run, plan, trunk = sampler.run[0], sampler.plan[0], sampler.paths[TRUNK_PATH]
    if due > trunk.now and outstanding(pools, trunk.failed) == 0:
        run.has_rested = True
        phase_end = plan.settled if run.phase == SETTLING else plan.end
        if trunk.now >= phase_end:
            _end_phase(run, sampler.rows, sampler.tally[0], trunk.now, run.phase == MEASURING)
            return False
        if not run.is_offered:
            run.is_offered = True
            run.step_end = min(trunk.now + plan.longest_step, phase_end)
            sampler.tally[0].rests += 1
            is_scored = run.phase == MEASURING or plan.first_failure
            if is_scored and next_uniform(stream) < plan.branching:
                run.task = BRANCHING
                return False
        run.is_offered = False
        if due > run.step_end:
            trunk.now = run.step_end
            return False
    trunk.now = due
    return True


@helper
def _note_in_trunk(guide: Guide, sampler: Sampler, units: Array, event: Record) -> None:
    run, trunk = sampler.run[0], sampler.paths[TRUNK_PATH]
    trunk.failed += -1 if event.kind == RISE else 1
    sampler.tally[0].trunk_events += 1
    if sampler.plan[0].first_failure:
        was_down = trunk.down
        trunk.down = trunk.failed > 0 and is_down(guide, units)
        if trunk.down and not was_down and event.kind in (FAILURE, START):
            if not run.has_rested:  # no branch stands for a busy period that is under way at time 0
                sampler.rows[run.finished, SETTLING, OUTAGES] += 1
            _end_phase(run, sampler.rows, sampler.tally[0], trunk.now, trunk.down)


@helper
def _end_phase(run: Record, rows: Array, tally: Record, now: float, ends_history: bool) -> None:
    rows[run.finished, run.phase, LENGTH] = now - run.began
    tally.trunk_time += now - run.began
    run.began = now
    run.phase = MEASURING
    if ends_history:
        run.task = BEGINNING
        run.history += 1
        run.finished += 1


@helper
def _begin_branch(queue: Queue, sampler: Sampler) -> None:
    run, now = sampler.run[0], sampler.paths[TRUNK_PATH].now
    copy_words(queue.state, sampler.states[TRUNK_PATH])
    stop_failures(queue, now)
    _reset(sampler.paths[PRESENT], now, 1 / sampler.plan[0].branching if run.probed == NONE else 1.0)
    run.task = FOLLOWING
    run.branch_steps = 0
    if run.probed != NONE:
        sampler.paths[PRESENT].is_root = False
        unit = queue.units[run.probed]
        if queue.stages[unit.stage].trigger == WEAR:
            book_failure(queue.units, queue.agenda, run.probed, now, unit.age)


@helper
def _turn_to_next_step(guide: Guide, sampler: Sampler, state: Array, pools: Array, due: float) -> None:
    """Plan the present path's next step and look ahead; or else take up a path that waits, or go back to the trunk."""
    run, path = sampler.run[0], sampler.paths[PRESENT]
    if not path.ended and (path.is_root or run.probed != NONE or outstanding(pools, path.failed) > 0):
        _plan_step(sampler.step[0], sampler.plan[0], path, due, run.step_end)
        copy_words(state, sampler.states[BEFORE_SCOUTING])
        begin_scouting(guide, sampler.scout[0], path, run.step_end + sampler.plan[0].run_up)
        run.task = SCOUTING
    elif run.waiting:
        row = FIRST_WAITING + run.waiting - 1
        copy_words(sampler.states[row], state)
        copy_record(path, sampler.paths[row])
        sampler.paths[row].copies -= 1
        run.waiting -= sampler.paths[row].copies == 0
    else:
        copy_words(sampler.states[TRUNK_PATH], state)
        sampler.tally[0].branches += 1
        sampler.rows[run.finished, run.phase, DOWNTIME] += _close_score(sampler.scores[DOWNTIME_SCORE])
        sampler.rows[run.finished, run.phase, OUTAGES] += _close_score(sampler.scores[OUTAGE_SCORE])
        run.task = IN_TRUNK


@helper
def _plan_step(planned: Record, plan: Record, path: Record, due: float, trunk_step_end: float) -> None:
    """A failure in the run-up to planned work can overlap it. So at rest, the run-up is a step of its own."""
    planned.end = min(due, trunk_step_end if path.is_root else path.now + plan.longest_step)
    planned.stays_at_rest = path.is_root and path.now < due - plan.run_up < planned.end
    if planned.stays_at_rest:
        planned.end = due - plan.run_up
    planned.leads_nowhere = path.is_root and due > trunk_step_end and not planned.stays_at_rest


@helper
def _close_score(score: Record) -> float:
    """Add a finished branch to the sums, and return what it scored."""
    scored = score.branch
    score.total += scored
    score.squares += scored**2
    score.largest = max(score.largest, scored)
    score.branch = 0.0
    return scored
