"""Seeded families of small random systems that have exact answers, for calibration.py. Times are in hours.

Each system has a pair of twins: two components with the same laws, in places that the structure cannot tell apart.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import reliakit as rk

YEAR = 8760
TWINS = "a", "b"
PERIODS = 4  # of any calendar, in one horizon

STRUCTURES = (
    rk.series(rk.parallel("a", "b"), "c"),
    rk.series(rk.parallel("a", "b"), "c", "d"),
    rk.series("a", "b", rk.parallel("c", "d")),
    rk.series(rk.k_of_n(2, "a", "b", "c"), "d"),
    rk.parallel(rk.series("a", "b"), rk.series("c", "d")),
)


class Case(NamedTuple):
    """A system and the horizon to simulate."""

    system: rk.System
    horizon: float


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def exponential_laws(rng, life, repair):
    return rk.Exponential(mean=life), rk.Exponential(mean=repair)


def other_laws(rng, life, repair):
    """Lives that wear in or out, and repairs whose standard deviation is up to three times their mean."""
    spread = log_uniform(rng, 0.3, 3)
    return rk.Weibull(shape=rng.uniform(0.8, 3), mean=life), rk.Lognormal(mean=repair, sd=spread * repair)


def random_system(rng, means, laws=exponential_laws):
    """A random structure. `means()` draws a mean life and a mean repair."""
    structure = STRUCTURES[rng.integers(len(STRUCTURES))]
    drawn = {name: laws(rng, *means()) for name in sorted(structure.names)}
    drawn["b"] = drawn["a"]
    components = [
        rk.Component(name, life, repair, costs=rk.Costs(repair=10 * repair.mean))
        for name, (life, repair) in drawn.items()
    ]
    return rk.System(structure, components, outage_cost=30, time_unit="h")


def frequent(rng):
    """As in the papers: each component fails a few times in a history, and is down for a good part of it."""
    scale = log_uniform(rng, 0.1, 1e5)

    def means():
        life = scale * rng.uniform(0.7, 1.4)
        return life, life * rng.uniform(0.3, 0.7)

    return Case(random_system(rng, means), 4 * scale)


def long_horizon(rng):
    """Lives of months and repairs of days, over so many years that even the overlaps are plentiful."""
    return Case(random_system(rng, lambda: (log_uniform(rng, 1e3, 4e3), log_uniform(rng, 30, 120))), 100 * YEAR)


def six_decades(rng, laws=exponential_laws):
    """Lives from 100 to 10⁸ hours, and repairs from 0.01 to 10⁴ hours, so that short trips hide long outages."""

    def means():
        life = log_uniform(rng, 1e2, 1e8)
        return life, log_uniform(rng, 1e-2, min(1e4, life))

    return Case(random_system(rng, means, laws), YEAR)


def few_events(rng):
    """Lives of years and repairs of hours to weeks: a whole run holds a handful of most kinds of outage."""
    return Case(random_system(rng, lambda: (YEAR * log_uniform(rng, 0.5, 200), log_uniform(rng, 2, 1000))), YEAR)


def ageing(rng):
    """Weibull lives and lognormal repairs, at real rates."""
    return Case(random_system(rng, lambda: (log_uniform(rng, 1e3, 1e6), log_uniform(rng, 3, 3e3)), other_laws), YEAR)


def maintained(rng):
    """Real rates, with one of: a single crew, a stock of spares, standby, proof tests, a common cause."""
    system = random_system(rng, lambda: (log_uniform(rng, 1e3, 1e6), log_uniform(rng, 1, 1e3)))
    structure, options = system.structure, {}
    behaviour = rng.choice(["crews", "spares", "standby", "inspection", "common cause"])
    if behaviour == "crews":
        options["crews"] = rk.Crews(1)
    elif behaviour == "spares":
        options["spares"] = [rk.Spares(1, rk.Exponential(mean=log_uniform(rng, 100, 3e3)), serves=TWINS)]
    elif behaviour == "standby":
        others = [name for name in system.names if name not in TWINS]
        structure = rk.series(rk.standby(*TWINS, start_failure=log_uniform(rng, 1e-3, 0.1)), *others)
    elif behaviour == "inspection":
        system = system.with_components(TWINS, inspection=rk.Inspection(YEAR / PERIODS))
    else:
        options["common_causes"] = [rk.CommonCause("both", TWINS, beta=log_uniform(rng, 1e-3, 0.1))]
    return Case(rk.System(structure, system.components, outage_cost=30, time_unit="h", **options), YEAR)


REGIMES: dict[str, Callable[[np.random.Generator], Case]] = {
    "frequent": frequent,
    "long horizon": long_horizon,
    "six decades": six_decades,
    "few events": few_events,
    "ageing": ageing,
    "maintained": maintained,
}
