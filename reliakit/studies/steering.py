"""What the sampler of rare failures needs to know of a system before it starts, and what it must refuse.

That is how long a history must settle, the guide's rough figures, and how far each law is tilted. Only the first bears
on the estimate. The others decide where the effort goes.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..engine.guide import FIRST_COMPONENT, OUTLOOK, RISK, SHORTAGE, UP, Guide
from ..engine.jit import Array, records
from ..engine.packing import pack
from ..engine.streams import keyed_streams
from ..engine.tilting import POWERS, TILT, TILTED_LAWS
from ..model import support
from ..model.checks import Floats, ModelError, located
from ..model.components import Component
from ..model.counts import typical_durations
from ..model.laws import Discrete, Law
from ..model.system import System
from .down_logic import down_diagram
from .refining import NeverDown
from .settling import (
    CYCLES_TO_FORGET,
    HAZARD_CHANCES,
    HAZARDS,
    calendars_of,
    can_go_down,
    cycle_lengths,
    is_memoryless,
    laws_of,
)

HANDLES = support.BASIC | support.MAINTENANCE | support.COUPLING | {"common_causes"}

_MOST_COMPONENTS = 2000
_MOST_NODES = 200_000
_SLOW = 4.0  # a repair counts as slow if it takes so many times as long as the quickest that shares its crews
_NOTABLE_SHARE = 1e-3  # of the time; a component that is down less than this hardly adds to the length of a history
_MOST_PERIODS = 1000


def require_weighable(system: System) -> None:
    """Refuse a system whose paths the sampler cannot weigh, or cannot afford."""
    system.require("method='rare'", HANDLES)
    if len(system.names) > _MOST_COMPONENTS:
        raise ModelError(f"method='rare' follows at most {_MOST_COMPONENTS:,} components")
    for component in _components(system):
        has_steps = any(isinstance(law, Discrete) for law in (component.life, component.idle_life))
        if has_steps and (isinstance(component.repair, Discrete) or component.replacement):
            raise ModelError(
                f"method='rare' cannot weigh failures at one instant, which component {component.name!r} can have: "
                "its life is fixed or empirical, and it is renewed after a fixed or empirical time"
            )


def _components(system: System) -> list[Component]:
    return [component for component in system.all_components if isinstance(component, Component)]


def _failure_rate(component: Component) -> float:
    """In service, or idle if that is worse."""
    plan, rate = component.replacement, 0.0
    for law in filter(None, (component.life, component.idle_life)):
        limit = (plan.age or plan.every) if plan else None
        if limit is None:
            rate = max(rate, 1 / law.mean)
        else:
            rate = max(rate, float(law.cdf(limit)) / np.minimum(typical_durations(law), limit).mean())
    return rate


def _downtime(component: Component) -> float:
    """About how long a failure lasts if nothing is short."""
    steps = [law.mean for law in (component.delay, component.repair) if law]
    test = component.inspection
    return sum(steps) + (test.every * (1 / test.detection - 0.5) + test.duration.mean if test else 0.0)


def _planned_share(component: Component) -> float:
    test, plan = component.inspection, component.replacement
    tested = test.duration.mean / test.every if test else 0.0
    return tested + (plan.duration.mean / (plan.age or plan.every or math.inf) if plan else 0.0)


def longest_step(system: System) -> float:
    """The time in which about one component fails."""
    rate = sum(map(_failure_rate, _components(system)))
    return 1 / rate if rate else common_period(system) or 1.0


def settling_time(system: System) -> float:
    """How long a history takes to forget its start.

    What is remembered is an age, which standby part runs, a calendar that has yet to start, or a long stop.
    """
    description, cycles = system.description, cycle_lengths(system)
    in_standby = {member for block in description.blocks for member in block.members}
    times = [stock.lead_time.mean for stock in description.stocks]
    for place, component in enumerate(_components(system)):
        times += [max(calendar.first, calendar.every) for calendar in calendars_of(system, place)]
        if place in in_standby or not is_memoryless(component) or (component.replacement and component.replacement.age):
            times.append(cycles[place] * _regularity(component))
        if _failure_rate(component) * _downtime(component) > _NOTABLE_SHARE or component.down_at_start:
            times.append(_downtime(component))
    return CYCLES_TO_FORGET * max([*times, longest_step(system)])


def _regularity(component: Component) -> float:
    """Components whose cycles vary little stay in step for many more of them.

    With a coefficient of variation v, a renewal process loses its phase by the factor exp(−2π²v²) in each cycle.
    """
    if component.life is None or (component.replacement and component.replacement.every):
        return 1.0
    lives, repairs = (typical_durations(law) for law in (component.life, component.repair or component.life))
    variation = (lives.var() + repairs.var()) / (lives.mean() + repairs.mean()) ** 2
    return max(1.0, 1 / (2 * math.pi**2 * variation)) if variation else 1.0


def common_period(system: System) -> float | None:
    """The time after which all calendars repeat, or a time that holds very many of each. None without calendars."""
    periods = {calendar.every for place in range(len(system.names)) for calendar in calendars_of(system, place)}
    if not periods:
        return None
    longest, count = max(periods), 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(_MOST_PERIODS)
        count = math.lcm(count, ratio.denominator)
    return longest * min(count, _MOST_PERIODS)


def shortest_duration(system: System) -> float:
    """The least mean of any law that takes time."""
    return min(
        (law.mean for place in range(len(system.names)) for law in laws_of(system, place) if law.mean), default=1
    )


def build_guide(system: System, place: int | None) -> Guide:
    """The guide for the system (None) or a load point, before any probe."""
    if not can_go_down(system, place):
        raise NeverDown(f"{'the system' if place is None else repr(system.names[place])} can never be down")
    with located("method='rare' needs the structure as a decision diagram"):
        nodes = down_diagram(system, place)
    if len(nodes) > _MOST_NODES:
        raise ModelError(f"method='rare' cannot afford a decision diagram of more than {_MOST_NODES:,} nodes")
    description, components = system.description, _components(system)
    risks = np.zeros(len(components), RISK)
    risks["rate"] = [_failure_rate(component) for component in components]
    risks["downtime"] = np.maximum([_downtime(component) for component in components], 1e-6 * shortest_duration(system))
    risks["planned"] = [_planned_share(component) for component in components]
    for block in description.blocks:
        risks["failed_start"][block.members] = block.start_failure

    shortages: list[dict[str, Any]] = []
    for pool in description.pools:
        members = np.array(pool.members)
        repairs = np.array([repair.mean if repair else 0 for repair in (components[each].repair for each in members)])
        slow = members[(repairs * _SLOW > repairs.max()) & (repairs.max() > _SLOW * repairs.min())]
        risks["piles"][members] = 1 / pool.count
        risks["is_slow"][slow] = True
        shortages.append({"is_shared": True, "holds": repairs.max(), "demand": risks["rate"][slow].sum()})
    for stock in description.stocks:
        row = {"is_stock": True, "is_shared": len(stock.members) > 1, "holds": stock.lead_time.mean}
        shortages.append(row | {"demand": risks["rate"][list(stock.members)].sum()})

    values = np.zeros(FIRST_COMPONENT + len(risks) + len(nodes))
    values[:UP] = 1.0  # the end "down" is down for certain
    return Guide(np.zeros(1, OUTLOOK), nodes, risks, records(SHORTAGE, shortages), values, np.zeros_like(values))


def build_tilt(system: System, seed: int) -> Array:
    """The TILT record for a system's laws."""
    tilt = np.zeros(1, TILT)
    tilt["ratio"] = tilt["stretches"] = tilt["typical"] = 1.0
    tilt["stream"] = keyed_streams(seed, "tilt", ["paths"])
    rates = [rate for rate in map(_failure_rate, _components(system)) if rate]
    saturation = 1 / float(np.median(rates)) if rates else math.inf
    for row, law in enumerate(pack(system).stated_laws[: TILTED_LAWS - 1]):
        if law and law.support[0] < law.support[1]:
            tilt["stretches"][0, row], tilt["typical"][0, row] = _tilts_of(law, saturation)
    return tilt


@np.errstate(over="ignore", under="ignore")
def _tilts_of(law: Law, saturation: float) -> tuple[Floats, Floats]:
    """By power p: the mean hazard of a duration T when it is weighted by T^p, and the hazard of a typical one.

    The typical one is the mean of the exponential law that has the same E[T^p]. A duration longer than a life does no
    further harm by making others fail, hence the `saturation`.
    """
    lengths = law.inverse_hazard(HAZARDS)
    capped = np.minimum(lengths, max(saturation, law.mean)) / law.mean
    stretches, typical = np.ones(POWERS), np.ones(POWERS)
    for power in range(1, POWERS):
        weights = HAZARD_CHANCES * lengths / law.mean * capped ** (power - 1)
        stretches[power] = max(weights @ HAZARDS / weights.sum(), 1.0)
        length = law.mean * max(weights.sum() / math.factorial(power), 1.0) ** (1 / power)
        typical[power] = HAZARDS[min(np.searchsorted(lengths, length), len(HAZARDS) - 1)]
    typical[0] = typical[1]
    return stretches, typical
