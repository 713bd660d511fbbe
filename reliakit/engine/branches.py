"""Following a branch of the sampler of rare failures: the weighted paths through one busy period.

Each **step** of a path lasts until the queue's next event, unless a unit fails first. The path chooses between these
options in proportion to their true chance times their importance (`guide.py`), and its **weight** is multiplied by the
true chance over the chance that it gave the option. Whatever it then meets is scored times its weight, so the score is
unbiased whatever the guide says.

A path's **worth** is its weight times the importance of its state, over the mean score of a branch. A path that is
worth several branches is split into as many, and one that is worth a fraction of a branch goes on only with that
chance. This is the weight window of particle transport. It keeps single paths from carrying the estimate.

The guide can overlook a way to an outage. So a part of each path's worth is **blind**: it picks all units alike, as
balanced failure biasing does, and fades with each step.
"""

import math

from .blocks import copy_words
from .events import FAILURE, RISE
from .forcing import Units, book_failure, hazard_over, time_to_spend
from .guide import Guide, favour_of
from .jit import Array, Record, copy_record, helper, int64
from .outages import find_cut_set, is_down
from .packing import NONE
from .queue_state import Queue
from .sampler_state import DOWNTIME_SCORE, FIRST_WAITING, KINDS, MOST_WAITING, OUTAGE_SCORE, PRESENT, Sampler
from .scouting import outstanding
from .streams import next_uniform
from .tilting import POWERS

FIRST_BLIND_WORTH = 0.1
_BLIND_FADING = 0.8
_BLIND_FAILURE = 0.8  # the chance that the blind search gives to a failure before the queue is at rest
_PLAIN_SHARE = 0.05  # of the guided choices follow the true chances, which bounds the rise of a weight
_LEAST_WORTH, _MOST_WORTH = 0.5, 2.0
_MOST_COPIES = 32
_MOST_STEPS_WITH_SPLITS = 20_000  # in one branch, so that a guide that is far off cannot make it grow without end
_MOST_HASTE = 3.0  # the early failures in a step are at most e³ times as likely as the late ones
_NEGLIGIBLE = 1e-3  # only in the pilot, whose scores are thrown away
_LEAST_HASTE = 1e-6
_MATTERS = 0.3  # a failure's repair is tilted if the failure adds this much of the importance


@helper
def decide(queue: Queue, guide: Guide, sampler: Sampler) -> None:
    """After a look ahead, end the present path or take it to the end of its step, where any failure is booked."""
    tilts: Array = queue.tilt
    path, planned, tilt = sampler.paths[PRESENT], sampler.step[0], tilts[0]
    units = Units(queue.units, queue.stages, queue.laws, queue.numbers)
    _read_outlook(guide.outlook[0], sampler.scout[0], path, planned)
    _weigh_options(units, guide, path, planned, sampler.options)
    troubles = outstanding(queue.pools, path.failed)
    blind_share = _apply_window(sampler, queue.state, troubles, guide.outlook[0].per_outage, tilt.stream)
    if path.ended:
        return

    number, chance = _choose(path, planned, sampler.options, tilt.stream, blind_share)
    path.weight /= chance
    if number == NONE:
        time = planned.end
        path.weight *= math.exp(-planned.hazard)
        tilt.power = _power(planned.piling_later)
    else:
        time, age = _draw_failure(units, guide, path, planned, sampler.options, number, tilt)
        book_failure(queue.units, queue.agenda, number, time, age)
    if path.down and not sampler.plan[0].first_failure:
        _score_downtime(sampler, time - path.now)
    path.now = time
    path.is_root = planned.stays_at_rest and number == NONE
    path.ended = not path.weight > 0


@helper
def _read_outlook(outlook: Record, scout: Record, path: Record, planned: Record) -> None:
    """Note in the step what the look ahead has found for the time after it."""
    length = planned.end - path.now
    later = outlook.importance - scout.first_importance
    planned.window = max(outlook.elapsed, length)
    planned.surviving = later + (outlook.per_downtime * length if path.down else 0.0)
    if planned.leads_nowhere:
        planned.surviving = 0.0
    planned.piling_later = (outlook.piling - scout.first_piling) / later if later > 0 else 0.0


@helper
def _weigh_options(units: Units, guide: Guide, path: Record, planned: Record, options: Array) -> None:
    """Give each option about its true chance, and that times its importance. The exact chance comes with the time."""
    planned.hazard = 0.0
    planned.candidates = 0
    unscaled = 0.0
    for number in range(len(options)):
        option = options[number]
        option.hazard = hazard_over(units, number, path.now, planned.end - path.now)
        option.chance = option.hazard / (1 + option.hazard)
        planned.hazard += option.hazard
        planned.candidates += option.hazard > 0
        unscaled += option.chance

    scale = -math.expm1(-planned.hazard) / unscaled if unscaled > 0 else 0.0
    planned.failing = 0.0
    for number in range(len(options)):
        option = options[number]
        option.chance *= scale
        option.guided = option.chance * (guide.outlook[0].importance + favour_of(guide, units.records[number], number))
        planned.failing += option.guided
    planned.surviving *= math.exp(-planned.hazard)


@helper
def _apply_window(sampler: Sampler, state: Array, troubles: int, per_outage: float, stream: Record) -> float:
    """Split or end the path by its worth, and return the share of that worth which is blind."""
    path, planned, plan = sampler.paths[PRESENT], sampler.step[0], sampler.plan[0]
    run, tally = sampler.run[0], sampler.tally[0]
    kind = 2 * min(troubles, KINDS // 2 - 1) + int64(path.down)
    expected = path.weight * (planned.failing + planned.surviving)
    tally.expected[kind] += expected
    tally.visits[kind] += 1
    path.visits[kind] += 1
    run.branch_steps += 1
    if not plan.splits:  # nothing is known yet of a branch's mean score, so only its own can say what is negligible
        scored = sampler.scores[DOWNTIME_SCORE].branch + per_outage * sampler.scores[OUTAGE_SCORE].branch
        path.ended = expected < _NEGLIGIBLE * scored
        return FIRST_BLIND_WORTH if expected > 0 else 1.0

    worth = expected * plan.corrections[kind] / plan.worth + path.blind
    blind_share = path.blind / worth
    copies = 1.0
    if not worth >= _LEAST_WORTH:
        copies = worth
        path.ended = not next_uniform(stream) < worth
    elif worth > _MOST_WORTH and run.waiting < MOST_WAITING and run.branch_steps < _MOST_STEPS_WITH_SPLITS:
        copies = math.floor(min(worth, _MOST_COPIES))
    path.weight /= copies
    path.blind /= copies
    if copies > 1:
        row = FIRST_WAITING + run.waiting
        run.waiting += 1
        copy_words(state, sampler.states[row])
        copy_record(sampler.paths[row], path)
        sampler.paths[row].copies = copies - 1
    return blind_share


@helper
def _choose(path: Record, planned: Record, options: Array, stream: Record, blind_share: float) -> tuple[int, float]:
    """The unit that fails in this step, or NONE, and the chance of that choice."""
    importance = planned.failing + planned.surviving
    by_guide = (1 - blind_share) * (1 - _PLAIN_SHARE) if importance > 0 else 0.0
    by_truth = 1 - blind_share - by_guide
    per_importance = by_guide / importance if importance > 0 else 0.0
    blind_failure = _BLIND_FAILURE * (planned.end - path.now) / planned.window if planned.candidates else 0.0

    left = next_uniform(stream)
    for number in range(len(options)):
        option = options[number]
        if option.hazard > 0:
            blind = blind_failure / planned.candidates
            chance = per_importance * option.guided + by_truth * option.chance + blind_share * blind
            left -= chance
            if left < 0:
                path.blind *= _BLIND_FADING * blind / chance
                return number, chance
    blind = 1 - blind_failure
    chance = per_importance * planned.surviving + by_truth * math.exp(-planned.hazard) + blind_share * blind
    path.blind *= _BLIND_FADING * blind / chance
    return NONE, chance


@helper
def _draw_failure(
    units: Units, guide: Guide, path: Record, planned: Record, options: Array, number: int, tilt: Record
) -> tuple[float, float]:
    """Draw the time in this step and the age at which the unit fails. Weigh that, and set the tilt of what follows."""
    outlook, risk, own_hazard = guide.outlook[0], guide.risks[number], options[number].hazard
    favour = favour_of(guide, units.records[number], number)

    # An early failure is likelier, as another unit may fail first, and it leaves more time for further failures.
    haste = planned.hazard - own_hazard
    if outlook.importance > 0:
        urgency = outlook.distance / outlook.importance * favour / (favour + outlook.importance)
        haste += urgency * (1 - planned.surviving / (planned.surviving + planned.failing))
    haste = min(haste, _MOST_HASTE) if haste > _LEAST_HASTE else _LEAST_HASTE
    fraction = -math.log1p(next_uniform(tilt.stream) * math.expm1(-haste)) / haste  # of its own chance in the step
    density = haste * math.exp(-haste * fraction) / -math.expm1(-haste)

    own_chance = -math.expm1(-own_hazard)
    length, age = time_to_spend(units, number, path.now, -math.log1p(-fraction * own_chance))
    length = min(length, planned.end - path.now)
    hazard_of_others = 0.0
    for other in range(len(options)):
        if other != number and options[other].hazard > 0:
            hazard_of_others += hazard_over(units, other, path.now, length)
    path.weight *= own_chance / density * math.exp(-hazard_of_others)

    if favour < _MATTERS * outlook.importance:
        tilt.power = 0
    elif risk.alone > favour / 2 or outlook.importance == 0:
        tilt.power = _power(risk.piling_alone)
    else:
        tilt.power = _power(outlook.piling / outlook.importance - risk.piles)
    return min(path.now + length, planned.end), age


@helper
def _power(piling: float) -> int:
    """The harm of a repair grows as its length, and once more for each failure that would pile up behind it."""
    return min(1 + int64(max(piling, 0.0) + 0.5), POWERS - 1)


@helper
def _score_downtime(sampler: Sampler, length: float) -> None:
    path, tally = sampler.paths[PRESENT], sampler.tally[0]
    score = path.weight * length
    sampler.scores[DOWNTIME_SCORE].branch += score
    _credit(tally.obtained, path, score)
    if path.cut_set != NONE:
        sampler.cut_sets.downtimes[path.cut_set] += score
    tally.plain_squares += score * (2 * path.downtime + length)
    path.downtime += length


@helper
def note_change(guide: Guide, sampler: Sampler, units: Array, event: Record) -> None:
    """Take in a change of state on the present path, and score an outage if one has begun."""
    path, first_failure = sampler.paths[PRESENT], sampler.plan[0].first_failure
    path.failed += -1 if event.kind == RISE else 1
    was_down = path.down
    path.down = is_down(guide, units)
    if was_down or not path.down or (first_failure and event.kind != FAILURE):
        return
    sampler.scores[OUTAGE_SCORE].branch += path.weight
    _credit(sampler.tally[0].obtained, path, path.weight * guide.outlook[0].per_outage)
    if first_failure:
        path.ended = True
    else:
        path.cut_set = find_cut_set(guide, sampler.cut_sets)


@helper
def _credit(obtained: Array, path: Record, score: float) -> None:
    """Credit a score to the kinds of state that led to it."""
    for kind in range(KINDS):
        obtained[kind] += score * path.visits[kind]
