"""Following a branch of the sampler of rare failures: the weighted paths through one busy period.

Each **step** of a path lasts until the queue's next event, unless a unit fails first. The path chooses between these
options in proportion to their true chance times their importance (`guide.py`), and its **weight** is multiplied by the
true chance over the chance that it gave the option. Whatever it then meets is scored times its weight, so the score is
unbiased whatever the guide says.

A path's **worth** is its weight times the importance of its state, over the mean score of a branch. A path that is
worth several branches is split into as many, and one that is worth a fraction of a branch goes on only with that
chance. This is the weight window of particle transport (Booth, Los Alamos report LA-10363-MS, 1985). It keeps single
paths from carrying the estimate.

The guide can overlook a way to an outage. So a part of each path's worth is **blind**: it picks all units alike, as
balanced failure biasing does (Shahabuddin, Management Science 40, 1994), and fades with each step.
"""

import math

from .blocks import copy_words
from .events import FAILURE, NOTE
from .forcing import age_after, age_at, book_failure, hazard_over, wearing_law
from .guide import Guide, favour_of
from .jit import Array, Record, copy_record, helper, inlined, int64
from .outages import find_cut_set, is_down
from .packing import NONE
from .queue_state import Queue
from .sampler_state import DOWNTIME_SCORE, FIRST_WAITING, KINDS, MOST_WAITING, OUTAGE_SCORE, PRESENT, Sampler
from .scouting import look_ahead, outstanding, take_step, upcoming
from .streams import next_uniform
from .tilting import POWERS, TILTED

FIRST_BLIND_WORTH = 0.1
_BLIND_FADING = 0.8
_BLIND_FAILURE = 0.8  # the chance that the blind search gives to a failure before the queue is at rest
_PLAIN_SHARE = (
    0.05  # of the guided choices follow the true chances, which bounds the weight of going on without failure
)
_LEAST_WORTH, _MOST_WORTH = 0.5, 2.0
_MOST_COPIES = 32
_MOST_STEPS_WITH_SPLITS = 20_000  # in one branch, so that a guide that is far off cannot make it grow without end
_MOST_HASTE = 3.0  # the early failures in a step are at most e³ times as likely as the late ones
_MATTERS = 0.3  # a failure's repair is tilted if the failure adds this much of the importance


@helper
def follow(queue: Queue, guide: Guide, sampler: Sampler, latest: float) -> None:
    """Take one step of the present path, which ends at the `latest`, or end the path."""
    path, planned, stream = sampler.paths[PRESENT], sampler.step[0], queue.tilt[0].stream
    look_ahead(queue, guide, sampler, path, latest)
    _weigh_options(queue, guide, sampler)
    blind_share = _apply_window(queue, sampler, stream)
    if path.ended:
        return

    number, chance = _choose(sampler, stream, blind_share)
    if number == NONE:
        path.weight *= math.exp(-planned.hazard) / chance
        _score_until(sampler, planned.end)
        _set_power(queue.tilt[0], planned.piling_later)
    else:
        path.weight /= chance
        _force(queue, guide, sampler, number, stream)

    queue.tilt[0].mode = TILTED
    while path.weight > 0 and not path.ended and upcoming(queue) <= path.now:
        kind = take_step(queue, sampler.events, path)
        sampler.tally[0].work += 1
        path.weight *= queue.tilt[0].ratio
        queue.tilt[0].ratio = 1.0
        if kind != NOTE:
            _note_change(queue, guide, sampler, kind)
        if queue.clock[0].fault:
            return
    if not path.weight > 0 or outstanding(queue.pools, path) == 0:
        path.ended = True


@inlined
def _weigh_options(queue: Queue, guide: Guide, sampler: Sampler) -> None:
    path, planned, options = sampler.paths[PRESENT], sampler.step[0], sampler.options
    planned.hazard = 0.0
    planned.candidates = 0
    one_by_one = 0.0
    for number in range(len(options)):
        unit, option = queue.units[number], options[number]
        law = queue.laws[wearing_law(unit, queue.stages[unit.stage])]
        option.hazard = hazard_over(law, queue.numbers, age_at(unit, path.now), planned.end - path.now)
        option.chance = option.hazard / (1 + option.hazard)
        planned.hazard += option.hazard
        planned.candidates += option.hazard > 0
        one_by_one += option.chance

    scale = -math.expm1(-planned.hazard) / one_by_one if one_by_one > 0 else 0.0
    planned.failing = 0.0
    for number in range(len(options)):
        option = options[number]
        option.chance *= scale
        option.guided = option.chance * (guide.outlook[0].importance + favour_of(guide, queue.units[number], number))
        planned.failing += option.guided
    planned.surviving *= math.exp(-planned.hazard)


@inlined
def _apply_window(queue: Queue, sampler: Sampler, stream: Record) -> float:
    """Split or end the path by its worth, and return the share of that worth which is blind."""
    path, planned, plan = sampler.paths[PRESENT], sampler.step[0], sampler.plan[0]
    trunk, tally = sampler.trunk[0], sampler.tally[0]
    kind = 2 * min(outstanding(queue.pools, path), KINDS // 2 - 1) + int64(path.down)
    expected = path.weight * (planned.failing + planned.surviving)
    tally.expected[kind] += expected
    tally.visits[kind] += 1
    path.visits[kind] += 1
    trunk.branch_steps += 1
    if not plan.splits:
        return FIRST_BLIND_WORTH if expected > 0 else 1.0

    worth = expected * plan.corrections[kind] / plan.worth + path.blind
    blind_share = path.blind / worth
    copies = 1.0
    if not worth >= _LEAST_WORTH:
        copies = worth
        path.ended = not next_uniform(stream) < worth
    elif worth > _MOST_WORTH and trunk.waiting < MOST_WAITING and trunk.branch_steps < _MOST_STEPS_WITH_SPLITS:
        copies = math.floor(min(worth, _MOST_COPIES))
    path.weight /= copies
    path.blind /= copies
    if copies > 1:
        row = FIRST_WAITING + trunk.waiting
        trunk.waiting += 1
        copy_words(queue.state, sampler.states[row])
        copy_record(sampler.paths[row], path)
        sampler.paths[row].copies = copies - 1
    return blind_share


@inlined
def _choose(sampler: Sampler, stream: Record, blind_share: float) -> tuple[int, float]:
    """The unit that fails in this step, or NONE, and the chance of that choice."""
    path, planned, options = sampler.paths[PRESENT], sampler.step[0], sampler.options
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


@inlined
def _force(queue: Queue, guide: Guide, sampler: Sampler, number: int, stream: Record) -> None:
    """Draw when in this step the unit fails, weigh that, and book the failure."""
    path, planned, outlook = sampler.paths[PRESENT], sampler.step[0], guide.outlook[0]
    unit, risk, own_hazard = queue.units[number], guide.risks[number], sampler.options[number].hazard
    favour = favour_of(guide, unit, number)

    # An early failure is likelier, as another unit may fail first, and it leaves more time for further failures.
    haste = planned.hazard - own_hazard
    if outlook.importance > 0:
        urgency = outlook.distance / outlook.importance * favour / (favour + outlook.importance)
        haste += urgency * (1 - planned.surviving / (planned.surviving + planned.failing))
    haste = min(max(haste, 1e-6), _MOST_HASTE)
    fraction = -math.log1p(next_uniform(stream) * math.expm1(-haste)) / haste  # of its own chance in the step
    density = haste * math.exp(-haste * fraction) / -math.expm1(-haste)

    own_chance = -math.expm1(-own_hazard)
    law = queue.laws[wearing_law(unit, queue.stages[unit.stage])]
    age = age_at(unit, path.now)
    final_age = age_after(law, queue.numbers, age, -math.log1p(-fraction * own_chance))
    length = min(final_age - age, planned.end - path.now)
    path.weight *= own_chance / density * math.exp(-_hazard_of_others(queue, sampler, number, length))
    _score_until(sampler, path.now + length)
    book_failure(queue, number, path.now, final_age)

    if favour < _MATTERS * outlook.importance:
        queue.tilt[0].power = 0
    elif risk.alone > 0.5 * favour or outlook.importance == 0:
        _set_power(queue.tilt[0], risk.piling_alone)
    else:
        _set_power(queue.tilt[0], outlook.piling / outlook.importance - risk.piles)


@inlined
def _hazard_of_others(queue: Queue, sampler: Sampler, failing: int, length: float) -> float:
    now, hazard = sampler.paths[PRESENT].now, 0.0
    for number in range(len(sampler.options)):
        if number != failing and sampler.options[number].hazard > 0:
            unit = queue.units[number]
            law = queue.laws[wearing_law(unit, queue.stages[unit.stage])]
            hazard += hazard_over(law, queue.numbers, age_at(unit, now), length)
    return hazard


@inlined
def _set_power(tilt: Record, piling: float) -> None:
    """The harm of a repair grows as its length, and once more for each failure that would pile up behind it."""
    tilt.power = min(int64(1.5 + max(piling, 0.0)), POWERS - 1)


@inlined
def _score_until(sampler: Sampler, time: float) -> None:
    """Let the path's time pass."""
    path = sampler.paths[PRESENT]
    if path.down and not sampler.plan[0].first_failure:
        length = time - path.now
        sampler.tally[0].plain_squares += path.weight * length * (2 * path.downtime + length)
        path.downtime += length
        if path.cut_set != NONE:
            sampler.cut_sets.downtimes[path.cut_set] += path.weight * length
        sampler.scores[DOWNTIME_SCORE].branch += path.weight * length
        _credit(sampler.tally[0].obtained, path, path.weight * length)
    path.now = time


@inlined
def _note_change(queue: Queue, guide: Guide, sampler: Sampler, kind: int) -> None:
    """After an event of this kind, score an outage if one has begun."""
    path, first_failure = sampler.paths[PRESENT], sampler.plan[0].first_failure
    was_down = path.down
    path.down = is_down(guide, queue.units)
    if was_down or not path.down or (first_failure and kind != FAILURE):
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
