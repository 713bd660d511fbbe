"""The records that the sampler of rare failures works on. `sampler.py` explains the method and its terms."""

from typing import NamedTuple

import numpy as np

from .jit import Array, layout, records
from .outages import CutSets
from .packing import NONE

KINDS = 64
"""States are of one kind if they have as many failures and orders outstanding, and the target is down in both or in
neither. The guide's importance is corrected by a factor for each kind."""

MOST_WAITING = 24
"""How many splits can wait at once."""

SETTLING, MEASURING = range(2)
"""The two phases of a history."""

PLAN = layout(
    settled="f8",  # the ends of the two phases
    end="f8",
    longest_step="f8",  # in which about one failure is to be expected
    run_up="f8",  # how long before planned work a failure may still overlap it
    branching="f8",  # the chance that a step of the trunk at rest gets a branch
    first_failure="?",  # whether histories and paths end at the first system failure
    splits="?",  # whether paths are split and ended by their worth
    worth="f8",  # what a path should be worth: the mean score of a branch
    corrections=f"({KINDS},)f8",
)
RUN = layout(
    task="i8",
    probed="i8",
    history="i8",  # the number of the one in progress
    stop="i8",
    finished="i8",  # rows written
    phase="i8",
    began="f8",  # the phase
    step_end="f8",
    waiting="i8",  # splits
    branch_steps="i8",
    has_rested="?",
    is_offered="?",  # whether the present step has had its chance of a branch
)
PATH = layout(
    now="f8",
    failed="i8",  # components that are down
    down="?",  # whether the target is
    ended="?",
    is_root="?",  # whether it is still at rest, where its branch began
    weight="f8",  # the chance of this path in the model, over its chance in the sampler
    blind="f8",  # what it is worth to the search that ignores the guide
    downtime="f8",  # so far, without the weight
    cut_set="i8",
    copies="i8",  # still to be followed, while it waits
    visits=f"({KINDS},)f4",  # of each kind of state, by this path and those that it was split from
)
PRESENT, TRUNK_PATH, BEFORE_SCOUTING, FIRST_WAITING = range(4)
"""Rows of the paths and of the saved states of the queue."""

SCOUT = layout(
    now="f8",
    failed="i8",
    steps="i8",
    rests_until="f8",  # it waits at rest for an event that is due by then
    piece_start="f8",
    is_open="?",  # whether a piece has begun
    is_first="?",  # whether the first has yet to end
    first_importance="f8",  # the outlook at its end
    first_piling="f8",
)
"""A look ahead in progress."""

SCORE = layout(
    total="f8",
    branch="f8",  # of the branch in progress
    squares="f8",  # the sum over the branches
    largest="f8",
)
DOWNTIME_SCORE, OUTAGE_SCORE = range(2)
TALLY = layout(
    work="f8",  # in events, with the guide's work counted as events too
    trunk_events="i8",
    trunk_time="f8",
    rests="i8",  # steps of the trunk at rest
    branches="i8",
    plain_squares="f8",  # estimates the sum of the squared downtimes of the busy periods of a plain run
    expected=f"({KINDS},)f8",  # by kind of state: the sum of weight times importance,
    obtained=f"({KINDS},)f8",  # the score that then followed,
    visits=f"({KINDS},)f8",  # and the number of visits
)
OPTION = layout(hazard="f8", chance="f8", guided="f8")
"""A unit's failure in the present step: its hazard, about its true chance, and that chance times its importance."""
STEP = layout(
    end="f8",
    stays_at_rest="?",  # unless a unit fails, and goes on with another step
    leads_nowhere="?",  # unless a unit fails
    window="f8",  # the length of the look ahead
    hazard="f8",  # of all units together
    candidates="i8",  # units that can fail
    failing="f8",  # the sum of their `guided`
    surviving="f8",  # the same for the option that none fails
    piling_later="f8",  # the outlook's `piling` after this step, over its importance
)


class Sampler(NamedTuple):
    """All but the queue and the guide. `rows` is [history, phase, length or downtime or outages]."""

    plan: Array
    run: Array
    paths: Array
    states: Array
    step: Array
    options: Array
    scout: Array
    events: Array
    scores: Array
    tally: Array
    cut_sets: CutSets
    rows: Array


def new_sampler(plan: Array, words: int, components: int, events: Array, histories: int) -> Sampler:
    """A fresh sampler, for a queue whose state has so many `words`, with room for so many `histories`."""
    depth = FIRST_WAITING + MOST_WAITING
    return Sampler(
        plan=plan,
        run=records(RUN, [{"probed": NONE}]),
        paths=np.zeros(depth, PATH),
        states=np.zeros((depth, words), np.uint64),
        step=np.zeros(1, STEP),
        options=np.zeros(components, OPTION),
        scout=np.zeros(1, SCOUT),
        events=events,
        scores=np.zeros(2, SCORE),
        tally=np.zeros(1, TALLY),
        cut_sets=CutSets.empty(components),
        rows=np.zeros((histories, 2, 3)),
    )
