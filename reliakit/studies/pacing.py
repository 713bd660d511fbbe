"""The pace of a system, for the sampler of rare failures: rough rates, and how long a history takes to settle.

The sampler's histories are short and many, so whatever a history still remembers of its start when it is measured is a
bias that more histories do not shrink. `settling_time` therefore errs on the long side.
"""

import math
from fractions import Fraction

import numpy as np

from ..analytic.calendars import common_period
from ..model.behaviour import Activity, Table
from ..model.components import Component
from ..model.counts import typical_durations
from ..model.laws import Discrete, Law
from ..model.recurrence import is_scheduled, lives_of
from ..model.system import System
from .settling import (
    CYCLES_TO_FORGET,
    HAZARD_CHANCES,
    HAZARDS,
    calendars_of,
    cycle_lengths,
    event_rates,
    is_memoryless,
    laws_of,
)

_NEGLIGIBLE_SHARE = 1e-3  # of the time
_MOST_PERIODS = 1000
_IN_STEP = 0.9  # the size of a characteristic function at which a life counts as keeping a rhythm
_MOST_FREQUENCIES = 20_000


def binary_components(system: System) -> list[Component]:
    return [component for component in system.all_components if isinstance(component, Component)]


def failure_rate(table: Table) -> float:
    """In service, or idle if that is worse.

    `expected_counts` cannot give this. It takes each life as exponential, and so misses that replacing an ageing unit
    early makes its failures rare.
    """
    rate = 0.0
    for life in lives_of(table):
        limit = min((overhaul.trigger.every for overhaul in life.overhauls), default=None)
        for law in filter(None, (life.wear.law, life.wear.idle_law)):
            if limit is None:
                rate = max(rate, 1 / law.mean)
            else:
                rate = max(rate, float(law.cdf(limit)) / np.minimum(typical_durations(law), limit).mean())
    return rate


def downtime_of(component: Component) -> float:
    """About how long a failure lasts if nothing is short."""
    steps = [law.mean for law in (component.delay, component.repair) if law]
    test, plan = component.inspection, component.replacement
    if test and not test.detection:  # only a replacement ends it
        return (plan.age or plan.every or 0.0) / 2 if plan else 0.0
    return sum(steps) + (test.every * (1 / test.detection - 0.5) + test.duration.mean if test else 0.0)


def planned_share(table: Table) -> float:
    """About the share of the time that planned work takes from a component that does not fail."""
    share = 0.0
    running = [stage for stage in table.stages if stage.activity is Activity.RUNNING]
    for transition in (transition for stage in running for transition in stage.transitions):
        work = table.stages[transition.outcomes[0].stage].law
        if is_scheduled(transition.trigger) and work:
            share += work.mean / transition.trigger.every
    return share


def longest_step(system: System) -> float:
    """The time in which about one component fails."""
    rate = sum(map(failure_rate, system.description.tables))
    return 1 / rate if rate else averaging_period(system) or 1.0


def shortest_duration(system: System) -> float:
    """The least mean of any law that takes time."""
    return min(
        (law.mean for place in range(len(system.names)) for law in laws_of(system, place) if law.mean), default=1
    )


def mean_step(system: System) -> float:
    """About the length of a step of the trunk, which planned work ends too."""
    return 1 / (1 / longest_step(system) + event_rates(system).sum() / 2)


def settling_time(system: System) -> float:
    """How long a history takes to forget its start.

    What is remembered is an age, which standby part runs, a calendar that has yet to start, or a long stop.
    """
    description, cycles = system.description, cycle_lengths(system)
    in_standby = {member for block in description.blocks for member in block.members}
    memories = [mean_step(system), *(stock.lead_time.mean for stock in description.stocks)]
    tails = [_tail(stock.lead_time) for stock in description.stocks]
    for place, component in enumerate(binary_components(system)):
        memories += [max(calendar.first, calendar.every) for calendar in calendars_of(system, place)]
        table, plan = description.tables[place], component.replacement
        if place in in_standby or not is_memoryless(table) or (plan and plan.age):
            memories.append(cycles[place] * _cycles_in_step(component))
            tails += [_tail(law) for law in (component.life, component.idle_life) if law and not plan]
        if failure_rate(table) * downtime_of(component) > _NEGLIGIBLE_SHARE or component.down_at_start:
            memories.append(downtime_of(component))
            tails += [_tail(law) for law in (component.delay, component.repair) if law]
    return max([CYCLES_TO_FORGET * max(memories), *tails])


def _tail(law: Law) -> float:
    """The length beyond which a law's stays fill a negligible share of the time."""
    lengths = law.inverse_hazard(HAZARDS)
    filled = np.cumsum(lengths * HAZARD_CHANCES)
    return float(lengths[np.searchsorted(filled, (1 - _NEGLIGIBLE_SHARE) * filled[-1])])


def _cycles_in_step(component: Component) -> float:
    """In how many cycles a component loses its rhythm by the factor e. Regular ones stay in step for many.

    A rhythm of angular frequency ω fades by exp(−ω²σ²/2) in each cycle, where σ² is the variance that blurs it. The
    values of an empirical life can lie on a lattice, whose rhythm only the repairs blur.
    """
    life, repair = component.life, component.repair
    if life is None or repair is None or (component.replacement and component.replacement.every):
        return 1.0
    lives, variance = typical_durations(life), typical_durations(repair).var()
    frequency = 2 * math.pi / (life.mean + repair.mean)
    if not isinstance(life, Discrete):
        return max(2 / (frequency**2 * (variance + lives.var())), 1.0)
    values, counts = np.unique(lives, return_counts=True)
    frequencies = frequency / 2 + np.arange(_MOST_FREQUENCIES) * 0.2 / (lives.std() or 1.0)
    in_step = np.abs(np.exp(1j * np.outer(frequencies, values)) @ counts) > _IN_STEP * len(lives)
    blurred = 2 / (frequencies[in_step].min(initial=math.inf) ** 2 * variance) if variance else math.inf
    return max(blurred, 1.0)


def averaging_period(system: System) -> float | None:
    """A time over which the calendars average out. None without calendars.

    It is their common period once each is rounded to a simple share of the longest, so that 730 and 730.001 count as
    one. If that is still very long, a time that holds very many of each does as well.
    """
    periods = {calendar.every for place in range(len(system.names)) for calendar in calendars_of(system, place)}
    if not periods:
        return None
    longest = max(periods)
    count = common_period(1 / Fraction(longest / period).limit_denominator(_MOST_PERIODS) for period in periods)
    assert count
    return longest * min(int(count), _MOST_PERIODS)
