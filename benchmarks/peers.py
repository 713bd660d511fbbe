"""Beside RePyability and SimPy, with two threads each."""

from functools import partial

import numpy as np
from timing import check, check_alike, means, race, ratio
from workloads import WORKLOADS, ours, repyability, simpy_bridge, simulate

import reliakit as rk

FASTEST = {"engine": "numba", "n_jobs": 2, "control_variate": False, "conditional": False, "curve_points": 1000}
FROM_NEW = ("W1", "W2", "W3")
SETTLED = slice(20, None)  # the intervals that stand for the long run; W4's first replacements all come together


def against_repyability(name, rounds):
    horizon, replications, _, exact = WORKLOADS[name]
    rival = partial(repyability(name).availability, horizon, mc_samples=replications, **FASTEST)
    seconds, (theirs, runs) = race(rival, partial(simulate, name, ours(name), threads=2), rounds=rounds)
    check(means(runs if name in FROM_NEW else runs.isel(time=SETTLED)), exact)
    check_alike(theirs.uptimes / horizon, means(runs))
    ratio(f"{name} against RePyability", *seconds)


def plain(args):
    """W1 to W3 beside RePyability, W1 beside SimPy, and the exact curves of W2."""
    for name in ("W1", "W2", "W3"):
        against_repyability(name, rounds=11)
    seconds, (theirs, _) = race(partial(simpy_bridge, 200), partial(simulate, "W1", ours("W1"), threads=2), rounds=3)
    check(theirs, WORKLOADS["W1"].exact)
    ratio("W1 against SimPy (200 of its histories, times 5)", 5 * seconds[0], seconds[1])

    times, system, rival = np.linspace(0, 1000, 1001), ours("W2"), repyability("W2")

    def afresh():
        rk.analytic.renewal._lattice.cache_clear()
        rk.analytic.logic.diagrams_of.cache_clear()
        rk.analytic.plan._plan.cache_clear()
        return rk.analytic.availability(system, times), rk.analytic.birnbaum(system, times)

    seconds, (theirs, mine) = race(
        lambda: (rival.point_availability(times), rival.birnbaum_importance(x=times)), afresh, rounds=5
    )
    np.testing.assert_allclose(mine[0], theirs[0], atol=1e-6)
    ratio("Analytic A(t) and Birnbaum curves of W2 against RePyability, our caches emptied", *seconds)


def maintained(args):
    """W4 to W6 beside RePyability."""
    for name in ("W4", "W5", "W6"):
        against_repyability(name, rounds=5)
