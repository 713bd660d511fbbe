"""What the sampler of rare failures needs to know of a system before it starts, and what it must refuse.

The functions named `require_…` guard the answer: each refuses what would break an assumption of the sampler. The rest
build the guide and the tilts of the laws, whose rough figures only decide where the effort goes, and never bias it.
"""

import math
from typing import Any

import numpy as np

from ..engine.guide import FIRST_COMPONENT, OUTLOOK, RISK, SHORTAGE, UP, Guide, chance_down
from ..engine.jit import Array, records
from ..engine.packing import pack
from ..engine.streams import keyed_streams
from ..engine.tilting import POWERS, TILT, TILTED_LAWS
from ..estimate.reliability_data import has_rare_long_branch
from ..model import support
from ..model.behaviour import Duration, Table, Wear
from ..model.checks import Floats, ModelError, located
from ..model.laws import INSTANT, Discrete, Law
from ..model.recurrence import lives_of
from ..model.system import System
from .down_logic import down_diagram
from .pacing import averaging_period, binary_components, downtime_of, failure_rate, planned_share, shortest_duration
from .refining import NeverDown
from .settling import (
    HAZARD_CHANCES,
    HAZARDS,
    can_go_down,
)

HANDLES = support.BASIC | support.MAINTENANCE | support.COUPLING | {"common_causes"}

_MOST_COMPONENTS = 2000
_MOST_NODES = 200_000
_SLOW = 4.0  # a repair counts as slow if it takes so many times as long as the quickest that shares its crews
_NOTABLE_COINCIDENCES = 0.005  # as a share of the result
_LEAST_COINCIDENCES = 30
_SMALL = 1e-4  # for a derivative
_DOWNTIMES_IN_A_RUN_UP = 5
_LEAST_DOWNTIME = 1e-20  # of the shortest stay; it stands for an instant repair, so that no chance is quite 0


def require_weighable(system: System, first_failure: bool) -> None:
    """Refuse a system whose paths the sampler cannot weigh, or cannot afford."""
    system.require("method='rare'", HANDLES)
    if len(system.names) > _MOST_COMPONENTS:
        raise ModelError(f"method='rare' follows at most {_MOST_COMPONENTS:,} components")
    _require_no_rare_outcome(system)
    _require_no_ties(system, first_failure)


def _require_no_rare_outcome(system: System) -> None:
    """The sampler steers how long a stage lasts, and not where it leads. It misses a rare outcome as a plain run does.

    That does no harm if the outcome adds little to the down time, as when the next test makes good a miss.
    """
    description = system.description
    lead_times = {member: stock.lead_time for stock in description.stocks for member in stock.members}
    for place, (name, table) in enumerate(zip(system.names, description.tables, strict=True)):
        branching = [each.trigger for each in table.transitions if len(each.outcomes) > 1]
        if any(isinstance(trigger, Wear) for trigger in branching):
            raise ModelError(f"method='rare' cannot steer among the several ways in which component {name!r} can fail")
        if branching and has_rare_long_branch(table, lead_times.get(place, INSTANT)):
            raise ModelError(
                f"method='rare' cannot steer towards the few failures of component {name!r} that by chance last much "
                "longer than the rest, such as those that a poor test finds and sends to a long repair"
            )


def _has_steps(table: Table) -> bool:
    """Whether a life of the component is fixed or empirical."""
    return any(isinstance(law, Discrete) for life in lives_of(table) for law in (life.wear.law, life.wear.idle_law))


def _why_it_ties_by_itself(table: Table) -> str | None:
    """How a life with steps can end at the instant of another event, whatever the other components are."""
    if any(life.overhauls for life in lives_of(table)):
        return "it is renewed after a fixed or empirical time"
    for transition in table.transitions:
        trigger = transition.trigger
        for outcome in transition.outcomes:
            if outcome.age_kept == 1:
                return "it comes back as old as it was, and so can fail again at once"
            if outcome.age_kept is not None and isinstance(trigger, Duration) and isinstance(trigger.law, Discrete):
                return "it is renewed after a fixed or empirical time"
    return None


def _require_no_ties(system: System, first_failure: bool) -> None:
    """A step of a path holds one failure. Lives with steps in their law can end at the instant of another event."""
    tables = dict(zip(system.names, system.description.tables, strict=True))
    stepped = [name for name, table in tables.items() if _has_steps(table)]
    can_start_together = first_failure or not system.handled_by(HANDLES - {"fed_by", "standby", "stops_when_down"})
    for name in stepped:
        reason = _why_it_ties_by_itself(tables[name])
        has_company = len(stepped) > 1 or averaging_period(system) or "replacement" in system.behaviours
        if reason is None and can_start_together and has_company:
            reason = "it can start together with another such life, or with planned work"
        if reason:
            raise ModelError(
                f"method='rare' cannot weigh two events at one instant, which component {name!r} can cause: "
                f"its life is fixed or empirical, and {reason}"
            )


def require_coincidences_seen(system: System, guide: Guide, time_seen: float, first_failure: bool) -> None:
    """Refuse a target that goes down when a replacement by age meets other planned work, if that is rare but matters.

    Planned work has no hazard, so the sampler cannot steer two such stops together. It meets them only as often as a
    plain history of length `time_seen` does.
    """
    components, risks = binary_components(system), guide.risks
    plans = [c.replacement if c.replacement and c.replacement.age else None for c in components]
    by_age = np.array([plan.duration.mean / plan.age if plan and plan.age else 0.0 for plan in plans])
    by_calendar = risks["planned"] - by_age
    for block in system.description.blocks:
        if block.need == 1 and len(block.members) == len(block.parts):  # each is new when it is called
            by_age[block.members[1:]] = 0
    if not by_age.any():
        return

    def chance(planned: Floats) -> float:
        def with_failures(share: float) -> float:
            odds = share * risks["rate"] * risks["downtime"] + planned
            guide.values[FIRST_COMPONENT:][: len(risks)] = odds / (1 + odds)
            return chance_down(guide.nodes.view(np.recarray), guide.values)

        return with_failures(1) - (with_failures(0) if first_failure else 0)

    total = chance(by_age + by_calendar)
    one_at_a_time = (chance(by_age * _SMALL) - chance(0 * by_age)) / _SMALL
    together = total - chance(by_calendar) - one_at_a_time
    met = together * time_seen / max(plan.duration.mean for plan in plans if plan)
    if together > _NOTABLE_COINCIDENCES * total and met < _LEAST_COINCIDENCES:
        raise ModelError(
            "method='rare' cannot weigh the outages in which a replacement at an age meets other planned work, "
            "since there is no failure to steer them by"
        )


def run_up(system: System) -> float:
    """How long before planned work a failure may still overlap it."""
    return _DOWNTIMES_IN_A_RUN_UP * max(map(downtime_of, binary_components(system)))


def build_guide(system: System, place: int | None) -> Guide:
    """The guide for the system (None) or a load point, before any probe."""
    if not can_go_down(system, place):
        raise NeverDown(f"{'the system' if place is None else repr(system.names[place])} can never be down")
    with located("method='rare' needs the structure as a decision diagram"):
        nodes = down_diagram(system, place)
    if len(nodes) > _MOST_NODES:
        raise ModelError(f"method='rare' cannot afford a decision diagram of more than {_MOST_NODES:,} nodes")
    description, components = system.description, binary_components(system)
    risks = np.zeros(len(components), RISK)
    risks["rate"] = [failure_rate(table) for table in description.tables]
    risks["downtime"] = np.maximum(
        [downtime_of(component) for component in components], _LEAST_DOWNTIME * shortest_duration(system)
    )
    risks["planned"] = [planned_share(table) for table in description.tables]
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
    rates = [rate for rate in map(failure_rate, system.description.tables) if rate]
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
        stretches[power] = max(float(weights @ HAZARDS / weights.sum()), 1.0)
        length = law.mean * max(weights.sum() / math.factorial(power), 1.0) ** (1 / power)
        typical[power] = HAZARDS[min(np.searchsorted(lengths, length), len(HAZARDS) - 1)]
    typical[0] = typical[1]
    return stretches, typical
