"""What adds up over time: failures, outages, fictive uptime and cost, from time 0 to each of some times.

The system failures that a component causes are ∫ I_B dκ, and its Natvig integral is ∫ I_B·ω dt: (20) and (28) of Huseby
et al. In a group, the first is the integral of the rate at which a member fails while it is critical. The long run is
the same sum over one period of the steady plan.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..model.behaviour import Cause
from ..model.checks import Floats, ModelError
from ..model.components import DOWN
from ..model.system import System
from .calendars import SAME_INSTANT
from .components import Alternating
from .plan import Plan, structure_of
from .process import Process, Tally
from .quadrature import Sample, integrate
from .renewal import FICTIVE_LIFE, FICTIVE_REPAIR
from .solution import Solution


def long_run_rate(plan: Plan, total: Callable[[Plan, Floats], Floats]) -> Floats:
    """How fast one of this module's totals grows in the long run."""
    at_start, at_end = np.moveaxis(total(plan.steady, np.array([0, plan.period])), -1, 0)
    return (at_end - at_start) / plan.period


def has_planned_stops(system: System) -> bool:
    tables = system.description.distinct_tables.values()
    return any(outcome.cause is Cause.PLANNED for table in tables for outcome in table.outcomes)


def counts(plan: Plan, times: Floats) -> Floats:
    """[tally, component, time]."""
    by_process = plan.each(lambda process: process.counts(times))
    result = np.zeros((len(Tally), len(plan.system.names), len(times)))
    for group in plan.groups:
        result[:, group.members] = by_process[group.process]
    return result


def why_uncountable(plan: Plan, failures_only: bool) -> str | None:
    """Why the falls of the system have no exact count: it can depend on the order of events at one instant."""
    tangled = [group for group in plan.groups if group.process.has_tangled_instants]
    if tangled:
        return f"components {plan.names_in(tangled)} can fail or come back at the same instant as a planned stop"
    has_calendar = any(process.period for process in plan.processes)
    is_graded = plan.structure is structure_of(plan.system) and plan.system.full_level is None
    if has_calendar and is_graded and not failures_only and has_planned_stops(plan.system):
        return "planned stops on the calendar can lower a level in several steps at the same instant"
    punctual = [group for group in plan.groups if group.process.changes_on_time]
    for process in {group.process for group in punctual} if len(punctual) > 1 else ():
        if process.fails_on_time or not (failures_only or process.has_rates):
            return f"components {plan.names_in(punctual)} can change state at the same instant"
    return None


def system_falls(plan: Plan, times: Floats, failures_only: bool = True) -> Floats:
    """[component, time]: how often each has lowered the system's level, but for planned stops on the calendar."""
    reason = why_uncountable(plan, failures_only)
    if reason:
        raise ModelError(
            f"the system's failures and outages have no exact count here, because {reason}; use rk.simulate"
        )
    by_count = [group for group in plan.groups if not group.process.has_rates]
    places = [group.node for group in by_count]
    tallies = [Tally.FAILURES] if failures_only else [Tally.FAILURES, Tally.PLANNED_STOPS]

    def sample(solution: Solution) -> Sample:
        values = solution.fall_rates(failures_only)
        if not by_count:
            return Sample(values[None])

        def falls_so_far(process: Process) -> Floats:
            return solution.times if process.has_rates else process.counts(solution.times)[tallies, 0].sum(axis=0)

        falls = solution.by_group(falls_so_far)
        against = np.tile(solution.times, (len(values), 1))
        against[places] = [falls[place] for place in places]
        values[places] = solution.birnbaum()[places]
        return Sample(values[None], against[None])

    return integrate(plan, times, sample)[0]


def system_failures(plan: Plan, times: Floats) -> Floats:
    return system_falls(plan, times).sum(axis=0)


def outages(plan: Plan, times: Floats) -> Floats:
    """All falls of the system's level.

    At an instant, levels rise first and drop afterwards. So the chance of an outage then is the chance of being down
    after it, less that of being down at its peak, however many components stop together.
    """
    if not has_planned_stops(plan.system):
        return system_failures(plan, times)
    between_instants = system_falls(plan, times, failures_only=False).sum(axis=0)
    if not any(process.period for process in plan.processes):
        return between_instants
    instants = np.r_[0, plan.instants(times.max())]
    after = Solution(plan, instants)
    peak = Solution(plan, instants, after.by_group(lambda process: process.peak_chances(instants)))
    at_instants = np.cumsum(np.maximum(after.down_and_up()[DOWN] - peak.down_and_up()[DOWN], 0))
    return between_instants + at_instants[np.searchsorted(instants * (1 - SAME_INSTANT), times, side="right") - 1]


def fictive_stays(plan: Plan, times: Floats) -> Floats:
    """[life or repair, component, time]: the fictive stays under way, which make up ω."""

    def halves(process: Process) -> Floats:
        assert isinstance(process, Alternating)
        return process.curves(times)[[FICTIVE_LIFE, FICTIVE_REPAIR]]

    by_process = plan.each(halves)
    result = np.zeros((2, len(plan.system.names), len(times)))
    for group in plan.groups:
        result[:, group.node] = by_process[group.process]
    return result


def fictive_time(plan: Plan, times: Floats) -> Floats:
    """[life or repair, component, time]: the two halves of ζ."""
    return integrate(plan, times, lambda solution: Sample(solution.birnbaum() * fictive_stays(plan, solution.times)))


def time_down_and_up(plan: Plan, times: Floats) -> Floats:
    return integrate(plan, times, lambda solution: Sample(solution.down_and_up()[:, None]))[:, 0]


def output(plan: Plan, times: Floats) -> Floats:
    """The integral of the mean level."""
    return integrate(plan, times, lambda solution: Sample(np.matmul(*solution.distribution())[None, None]))[0, 0]


def cost(plan: Plan, times: Floats) -> Floats:
    """The jobs that have started, and the downtime of the components and of the system."""
    system = plan.system
    total = np.zeros(len(times))
    prices = {place: part.costs for place, part in enumerate(system.all_components) if part.costs}
    priced = [(group, unit) for group in plan.groups for unit, place in enumerate(group.members) if place in prices]
    with_prices = {group.process for group, _ in priced}
    jobs = plan.each(lambda process: process.counts(times) if process in with_prices else np.zeros(0))
    down_prices = []
    for group, unit in priced:
        own = prices[group.members[unit]]
        started = jobs[group.process][:, unit]
        total += own.repair * started[Tally.REPAIRS]
        total += own.replacement * started[Tally.REPLACEMENTS]
        total += own.inspection * started[Tally.TESTS]
        if own.down:
            down_prices.append((own.down, group, unit))

    def rate_of_loss(solution: Solution) -> Sample:
        rate = np.zeros(len(solution.times))
        for price, group, unit in down_prices:
            rate += price * solution.states(group, unit)[DOWN]
        if system.outage_cost:
            rate += system.outage_cost * solution.down_and_up()[DOWN]
        return Sample(rate[None, None])

    if down_prices or system.outage_cost:
        total += integrate(plan, times, rate_of_loss)[0, 0]
    return total
