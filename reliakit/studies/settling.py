"""Whether a system has a long run, and how soon it forgets its start.

With a calendar or a season the steady state is periodic, and "the long run" is its average over the periods.
"""

import math
from functools import lru_cache

import numpy as np

from ..engine.cycles import needed_by
from ..model import support
from ..model.behaviour import Calendar, Duration, Wear
from ..model.checks import Floats, ModelError, located
from ..model.components import AnyComponent, Component
from ..model.counts import expected_counts, typical_durations
from ..model.laws import Discrete, Exponential, Law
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


def is_memoryless(component: AnyComponent) -> bool:
    """Whether it is binary, without a trend, and does not age."""
    if not isinstance(component, Component) or any(component.trends):
        return False
    return not _ages(component)


def _ages(component: Component) -> bool:
    """Whether its chance of failing depends on its age."""
    return not all(isinstance(law, Exponential | None) for law in (component.life, component.idle_life))


def can_go_down(system: System, place: int | None) -> bool:
    """Whether the system (None) or a load point is down when every component is at the worst that it can reach."""
    worst = []
    for table in system.description.tables:
        reached = {outcome.stage for outcome in table.initial}
        for _ in table.stages:
            transitions = [transition for stage in reached for transition in table.stages[stage].transitions]
            reached |= {
                outcome.stage for each in transitions if each.trigger != Wear(None) for outcome in each.outcomes
            }
        worst.append(min(map(table.level, reached)))
    if place is None:
        return bool(system.circuit.evaluate(worst) == 0)
    return any(worst[needed] == 0 for needed in needed_by(system, place))


def require_steady(system: System) -> None:
    """Refuse a system whose long-run averages do not exist, or depend on chance."""
    components = system.all_components
    regular = {c.name for c in components if _is_clockwork(c)}
    rhythmic = {c.name for place, c in enumerate(components) if any(c.trends) or calendars_of(system, place)}
    for place, component in enumerate(components):
        with located(f"component {component.name!r}"):
            if any(trend and not trend.is_steady for trend in component.trends):
                raise ModelError("with this trend it never settles, so there is no long run; use rk.simulate")
            for law in laws_of(system, place):
                _require_moments(law)
            if component.name in regular and max(component.initial) < 1 and len(regular | rhythmic) > 1:
                raise ModelError(
                    "it starts at random and then keeps step with others, having only fixed or empirical durations, "
                    "so one run is not enough; use rk.simulate"
                )
            _require_recurrent(component)
    for stock in system.description.stocks:
        with located("the lead time of spares"):
            _require_moments(stock.lead_time)


def _is_clockwork(component: AnyComponent) -> bool:
    return all(isinstance(law, Discrete) for law in component.sojourn)


def _require_moments(law: Law) -> None:
    if law.mean == math.inf:
        raise ModelError("a law has no finite mean, so the long run is not defined; use rk.simulate")
    require_finite_variance(law)


def _require_recurrent(component: AnyComponent) -> None:
    from scipy.sparse.csgraph import connected_components

    if not isinstance(component, Component):
        if connected_components(np.array(component.transitions) > 0, connection="strong")[0] > 1:
            raise ModelError("some of its states are never reached again, so one run is not enough; use rk.simulate")
        return
    if component.repair is None and (component.life or component.idle_life or component.down_at_start):
        raise ModelError("it is never repaired, so in the long run it is simply down; use rk.simulate")
    if component.restoration == 0 and _ages(component) and not component.replacement:
        raise ModelError(
            "with restoration=0 and no replacement it only grows older, so there is no long run; use rk.simulate"
        )


def why_not_regenerative(system: System) -> str | None:
    """Why the state with everything working does not start the system afresh, if it does not."""
    for component in system.all_components:
        if not isinstance(component, Component) or any(component.trends):
            return f"component {component.name!r} has a trend or several states"
        if not is_memoryless(component):
            return f"the life of component {component.name!r} is not exponential"
    others = [behaviour for behaviour in system.behaviours if behaviour not in REGENERATIVE]
    return f"with {' and '.join(others)}, a system in which everything works may remember its past" if others else None


def far_horizon(system: System) -> float:
    """A time in which every component goes through very many cycles."""
    cycles = []
    for place, component in enumerate(system.all_components):
        laws = [*laws_of(system, place), *filter(None, [component.idle_life])]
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
    for place, component in enumerate(system.all_components):
        if not isinstance(component, Component):
            lengths[place] = len(component.levels) * far / counts.transitions[place] if all(component.sojourn) else 0
        elif counts.failures[place]:
            lengths[place] = max(far / counts.failures[place], _memory_of_age(component))
        terms = [term for trend in component.trends if trend for _, term in trend.terms]
        seasons = [term.period for term in terms if isinstance(term, Seasonal)]
        calendars = [max(calendar.first, calendar.every) for calendar in calendars_of(system, place)]
        lengths[place] = max([lengths[place], *seasons, *calendars])
    return lengths


def _memory_of_age(component: Component) -> float:
    """Maintenance can make an age last longer than one life."""
    plan, life = component.replacement, component.life
    if life is None:
        return 0.0
    if plan and plan.age is not None:  # replacements at one age keep step with each other until a failure comes between
        chance = float(life.cdf(plan.age))
        return float(np.minimum(typical_durations(life), plan.age).mean()) / chance if chance else plan.age
    if plan or is_memoryless(component) or component.restoration == 1:
        return 0.0
    # The age settles where the life that a repair gives back holds about one failure.
    with np.errstate(all="ignore"):
        ages = life.inverse_hazard(np.geomspace(1, 1e12, 200))
        regained = life.cumulative_hazard(ages) - life.cumulative_hazard(ages * (1 - component.restoration))
    return float(ages[np.argmax(np.append(~(regained[:-1] < 1), True))])


def slowest_cycle(system: System) -> float:
    """The longest cycle of any component, season, calendar or order of spares."""
    return max([cycle_lengths(system).max(), *(stock.lead_time.mean for stock in system.description.stocks)])
