"""Whether a system has a long run, and how soon it forgets its start.

With a calendar or a season the steady state is periodic, and "the long run" is its average over the periods.

Both questions are answered from the tables, so they hold for every behaviour that the description states.
"""

import math
from functools import lru_cache

import numpy as np

from ..engine.cycles import needed_by
from ..model import support
from ..model.behaviour import Activity, Age, Calendar, Cause, Duration, Table, Wear
from ..model.checks import Floats, ModelError, located
from ..model.components import MultistateComponent
from ..model.counts import expected_counts, typical_durations
from ..model.laws import Discrete, Law
from ..model.recurrence import Life, ages, closed_classes, futures, lives_of, possible_outcomes, reachable
from ..model.system import System
from ..model.trends import Seasonal

REGENERATIVE = support.BASIC | {"crews", "fed_by", "idle_life", "common_causes", "stops_when_down"}
REGENERATIVE |= {"delay", "restoration"}
"""With these behaviours and exponential lives, a system in which everything works has no memory."""

CYCLES_TO_FORGET = 10
"""A component is taken to have forgotten its past after so many of its cycles."""

_HAZARD_STEP = 0.02
HAZARDS = np.arange(_HAZARD_STEP / 2, 30, _HAZARD_STEP)
HAZARD_CHANCES = np.exp(-HAZARDS) * _HAZARD_STEP
"""A rule for expectations: E f(T) is about the sum of f(law.inverse_hazard(HAZARDS)) · HAZARD_CHANCES."""

_FAR_TAIL = HAZARDS > 25
_LIFE_AND_REPAIR = (Activity.RUNNING, Activity.REPAIR, Activity.FAILED)
_NOT_REACHED_AGAIN = "some of its states are never reached again, so one run is not enough; use rk.simulate"


@lru_cache(maxsize=4096)
def require_finite_variance(law: Law) -> None:
    """Refuse a law whose square has no mean, or has much of it too far out to be sampled."""
    with np.errstate(all="ignore"):
        squares = (law.inverse_hazard(HAZARDS) / (law.mean or 1)) ** 2 * HAZARD_CHANCES
    if not squares[_FAR_TAIL].sum() <= 0.1 * squares.sum() < math.inf:
        raise ModelError(
            f"{law!r} has no finite variance, or a tail too heavy to sample, so a long run has no valid interval; "
            "use rk.simulate"
        )


def laws_of(system: System, place: int) -> list[Law]:
    """The laws of a component's stays."""
    triggers = [transition.trigger for transition in system.description.tables[place].transitions]
    return [trigger.law for trigger in triggers if isinstance(trigger, Duration | Wear) and trigger.law]


def calendars_of(system: System, place: int) -> set[Calendar]:
    """The calendars of a component's tests and replacements."""
    triggers = [transition.trigger for transition in system.description.tables[place].transitions]
    return {trigger for trigger in triggers if isinstance(trigger, Calendar)}


def is_memoryless(table: Table) -> bool:
    """Whether it has no trend, and does not age."""
    return not table.trends and not ages(table.transitions)


def _is_multistate(system: System, place: int) -> bool:
    return isinstance(system.all_components[place], MultistateComponent)


def can_go_down(system: System, place: int | None) -> bool:
    """Whether the system (None) or a load point is down when every component is at the worst that it can reach."""
    worst = [min(map(table.level, reachable(table))) for table in system.description.tables]
    if place is None:
        return bool(system.circuit.evaluate(worst) == 0)
    return any(worst[needed] == 0 for needed in needed_by(system, place))


def require_steady(system: System) -> None:
    """Refuse a system whose long-run averages do not exist, or depend on chance."""
    tables = system.description.tables
    regular = {place for place, table in enumerate(tables) if _is_clockwork(table)}
    rhythmic = {place for place, table in enumerate(tables) if table.trends or calendars_of(system, place)}
    for place, table in enumerate(tables):
        with located(f"component {system.names[place]!r}"):
            if not all(trend.is_steady for trend in table.trends):
                raise ModelError("with this trend it never settles, so there is no long run; use rk.simulate")
            for law in laws_of(system, place):
                _require_moments(law)
            if place in regular and len(table.initial) > 1 and len(regular | rhythmic) > 1:
                raise ModelError(
                    "it starts at random and then keeps step with others, having only fixed or empirical durations, "
                    "so one run is not enough; use rk.simulate"
                )
            if _is_multistate(system, place):
                _require_every_stage_to_recur(table)
            else:
                _require_repair(table)
                _require_one_ending(table)
            _require_age_removed(table)
    for stock in system.description.stocks:
        with located("the lead time of spares"):
            _require_moments(stock.lead_time)


def _is_clockwork(table: Table) -> bool:
    """Whether its lives and repairs are all fixed or empirical. Other stages are not trusted to blur that rhythm."""
    return all(isinstance(stage.law, Discrete) for stage in table.stages if stage.activity in _LIFE_AND_REPAIR)


def _require_moments(law: Law) -> None:
    if law.mean == math.inf:
        raise ModelError("a law has no finite mean, so the long run is not defined; use rk.simulate")
    require_finite_variance(law)


def _require_every_stage_to_recur(table: Table) -> None:
    if any(len(future) < len(table.stages) for future in futures(table)):
        raise ModelError(_NOT_REACHED_AGAIN)


def _require_repair(table: Table) -> None:
    """Refuse a component that can be down for good."""
    starts_failed = any(table.level(outcome.stage) == 0 for outcome in table.initial)
    can_fail = any(outcome.cause is Cause.FAILURE for outcome in possible_outcomes(table, reachable(table)))
    has_repair = any(outcome.cause is Cause.REPAIR for outcome in table.outcomes)
    if (starts_failed or can_fail) and not has_repair:
        raise ModelError("it is never repaired, so in the long run it is simply down; use rk.simulate")
    traps = [min(stages) for stages in closed_classes(table) if not any(map(table.level, stages))]
    if traps:
        raise ModelError(
            f"it can come to a stage ({table.stages[min(traps)].activity.label}) after which it never works again, "
            "so in the long run it may be simply down; use rk.simulate"
        )


def _require_one_ending(table: Table) -> None:
    """Every history must come to the same stages. It may start failed, but must not leave a way of working behind."""
    ending, *others = closed_classes(table)
    if others or any(map(table.level, reachable(table) - ending)):
        raise ModelError(_NOT_REACHED_AGAIN)


def _require_age_removed(table: Table) -> None:
    """Refuse a component that ages in stages where nothing ever makes it younger."""
    for stages in closed_classes(table):
        transitions = [transition for stage in stages for transition in table.stages[stage].transitions]
        shares_kept = [outcome.age_kept for outcome in possible_outcomes(table, stages) if outcome.age_kept is not None]
        if ages(transitions) and min(shares_kept, default=1) >= 1:
            raise ModelError(
                "nothing takes any age off it, as with restoration=0 and no replacement: it only grows older, "
                "so there is no long run; use rk.simulate"
            )


def why_not_regenerative(system: System) -> str | None:
    """Why the state with everything working does not start the system afresh, if it does not."""
    for place, table in enumerate(system.description.tables):
        if _is_multistate(system, place) or table.trends:
            return f"component {system.names[place]!r} has a trend or several states"
        if ages(table.transitions):
            return f"the life of component {system.names[place]!r} is not exponential"
    others = [behaviour for behaviour in system.behaviours if behaviour not in REGENERATIVE]
    return f"with {' and '.join(others)}, a system in which everything works may remember its past" if others else None


def far_horizon(system: System) -> float:
    """A time in which every component goes through very many cycles."""
    cycles = []
    for place, table in enumerate(system.description.tables):
        laws = [*laws_of(system, place), *(life.wear.idle_law for life in lives_of(table) if life.wear.idle_law)]
        waits = [calendar.first + calendar.every for calendar in calendars_of(system, place)]
        cycles.append(sum(law.mean for law in laws) + sum(waits))
    return 1e3 * max(cycles) or 1.0


def event_rates(system: System) -> Floats:
    """About how many events each component has per unit of time."""
    far = far_horizon(system)
    return expected_counts(system, far).transitions / far


def cycle_lengths(system: System) -> Floats:
    """For each component, about the time from one failure to the next, or the longer rhythm that it follows."""
    far = far_horizon(system)
    counts = expected_counts(system, far)
    lengths = np.zeros(len(system.names))
    for place, table in enumerate(system.description.tables):
        if _is_multistate(system, place):
            keeps_moving = all(stage.transitions for stage in table.stages)
            lengths[place] = len(table.stages) * far / counts.transitions[place] if keeps_moving else 0
        elif counts.failures[place]:
            lengths[place] = far / counts.failures[place]
        if counts.failures[place]:
            lengths[place] = max([lengths[place], *(_memory_of_age(table, life) for life in lives_of(table))])
        terms = [term for trend in table.trends for _, term in trend.terms]
        seasons = [term.period for term in terms if isinstance(term, Seasonal)]
        calendars = [max(calendar.first, calendar.every) for calendar in calendars_of(system, place)]
        lengths[place] = max([lengths[place], *seasons, *calendars])
    return lengths


def _memory_of_age(table: Table, life: Life) -> float:
    """Maintenance can make an age last longer than one life."""
    law = life.wear.law
    if law is None:
        return 0.0
    if life.overhauls:
        return min(_rhythm_of(overhaul.trigger, law) / overhaul.removed for overhaul in life.overhauls)
    if life.removed == 1 or is_memoryless(table):
        return 0.0
    # The age settles where the life that a repair gives back holds about one failure.
    with np.errstate(all="ignore"):
        tried = law.inverse_hazard(np.geomspace(1, 1e12, 200))
        regained = law.cumulative_hazard(tried) - law.cumulative_hazard(tried * (1 - life.removed))
    return float(tried[np.argmax(np.append(~(regained[:-1] < 1), True))])


def _rhythm_of(trigger: Age | Calendar, law: Law) -> float:
    """The period of planned work. Work at one age keeps step with itself until a failure of this law comes between."""
    if isinstance(trigger, Calendar):
        return trigger.every
    chance = float(law.cdf(trigger.limit))
    return float(np.minimum(typical_durations(law), trigger.limit).mean()) / chance if chance else trigger.limit


def slowest_cycle(system: System) -> float:
    """The longest cycle of any component, season, calendar or order of spares."""
    return max([cycle_lengths(system).max(), *(stock.lead_time.mean for stock in system.description.stocks)])
