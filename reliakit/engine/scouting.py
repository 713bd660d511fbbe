"""Looking ahead with the queue, to feed the guide of the sampler of rare failures.

A look ahead runs the queue on from a saved state, with no failures and with middling durations, until it is at rest.
So the guide learns who waits for whom, and for how long, without knowing any rule of crews, spares or tests.
"""

import math

from .events import RISE
from .guide import Guide, add_piece, clear_outlook
from .jit import Array, Record, helper, int64

_PIECE_GROWTH = 4.0  # a piece ends at the first event that is so many times as far ahead as its start
_MOST_STEPS_AHEAD = 200


@helper
def outstanding(pools: Array, failed: int) -> int:
    """How many components are down, and spares on order. With none, and nothing due at once, the queue is at rest."""
    count = int64(failed)
    for number in range(len(pools)):
        count += pools[number].orders
    return count


@helper
def begin_scouting(guide: Guide, scout: Record, path: Record, rests_until: float) -> None:
    """Begin to look ahead from where a path is. From rest, it goes on to planned work that is due by `rests_until`."""
    clear_outlook(guide)
    scout.now = path.now
    scout.failed = path.failed
    scout.steps = 0
    scout.rests_until = rests_until if path.is_root else -math.inf
    scout.is_first = True
    scout.is_open = False
    scout.first_importance = 0.0
    scout.first_piling = 0.0


@helper
def scout_until(guide: Guide, scout: Record, units: Array, pools: Array, due: float, first_end: float) -> bool:
    """Let time pass until the queue's next step, which is `due`. Returns whether that step should be taken.

    The first piece is the path's own next step, which ends at `first_end`.
    """
    outlook = guide.outlook[0]
    while due > scout.now:
        is_busy = outstanding(pools, scout.failed) > 0
        has_more = due < math.inf if is_busy else scout.steps == 0 and due <= scout.rests_until
        goes_on = scout.is_first or (has_more and scout.steps < _MOST_STEPS_AHEAD)
        if goes_on:
            if is_busy and not scout.is_open:
                _open_piece(guide, scout, pools)
            until = first_end if scout.is_first else due
            if not is_busy:
                outlook.elapsed += until - scout.now
            scout.now = until
        length = scout.now - scout.piece_start
        if scout.is_open and (not goes_on or length >= (_PIECE_GROWTH - 1) * outlook.elapsed):
            for number in range(len(guide.risks)):
                risk = guide.risks[number]
                risk.share = min(max(risk.share / length + (units[number].level == 0), 0.0), 1.0)
            add_piece(guide, units, length)
            scout.is_open = False
        if scout.is_first:
            scout.is_first = False
            scout.first_importance = outlook.importance
            scout.first_piling = outlook.piling
        if not goes_on:
            return False
    scout.steps += 1
    return True


@helper
def _open_piece(guide: Guide, scout: Record, pools: Array) -> None:
    scout.is_open = True
    scout.piece_start = scout.now
    for number in range(len(guide.risks)):
        guide.risks[number].share = 0.0
    for number in range(len(pools)):
        guide.shortages[number].free = pools[number].free


@helper
def note_ahead(risks: Array, scout: Record, event: Record) -> None:
    """Take in a change of state. Until a piece ends, a `share` is the sum of the times of its rises less its falls."""
    elapsed = scout.now - scout.piece_start
    risks[event.component].share += elapsed if event.kind == RISE else -elapsed
    scout.failed += -1 if event.kind == RISE else 1
