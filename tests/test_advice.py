"""`suggest_grid`, measured against the analytic curve."""

import threading

import numpy as np
import pytest
from reference import system_of

import reliakit as rk
from reliakit.engine.runner import Cancelled
from reliakit.studies import advice as advising


def errors(system, horizon, grids):
    """The RMS error of the interval curve on each grid, joined by lines, over three runs of 1000 replications."""
    times = np.linspace(0, horizon, 20_001)
    exact, found = rk.analytic.availability(system, times).values, []
    for grid in grids:
        runs = rk.simulate(system, grid=grid, replications=3000, batch=1000, rng=9, record="system")
        found.append(
            np.sqrt(np.mean([(np.interp(times, runs.midpoint, y) - exact) ** 2 for y in runs.system_avg.values]))
        )
    return found


def advised(system, horizon, counts):
    advice = rk.suggest_grid(system, horizon=horizon, replications=1000, rng=1)
    uneven, even, *others = errors(
        system, horizon, [advice.grid, *(np.linspace(0, horizon, n + 1) for n in (advice.intervals, *counts))]
    )
    assert advice.grid[0] == 0 and advice.grid[-1] == horizon == round(advice.step * advice.intervals, 6)
    assert even < 1.1 * min(others)
    return advice, min(even, *others) / uneven


def test_on_the_bridge_the_advised_grid_is_over_three_times_better():
    assert advised(rk.examples.bridge(), 1000, (100, 600))[1] > 3


def test_waves_are_kept():
    system = system_of(rk.series("a"), rk.Weibull(shape=12, mean=10), rk.Gamma(shape=20, mean=5))
    advice, gain = advised(system, 120, (60, 120, 180, 250, 400))
    assert gain >= 1
    curve = rk.availability(rk.simulate(system, grid=advice.grid, rng=2))
    late = curve.estimate.sel(time=slice(90, 120))
    assert np.ptp(late.values) > 0.85 * np.ptp(rk.analytic.availability(system, np.linspace(90, 120, 300)).values)


def test_it_needs_no_analytic_curve():
    widths = np.diff(rk.suggest_grid(rk.examples.supply_tree(), horizon=1000, replications=200, rng=1).grid)
    assert widths[0] < 4 and widths.max() > 50  # the system first fails after about 4 hours, and then settles


def test_a_run_far_larger_than_the_pilot_gets_a_finer_grid(monkeypatch):
    monkeypatch.setattr(advising, "_PILOT_EFFORTS", (5e6, 5e6))
    life, repair = rk.Weibull(shape=8, mean=8760), rk.Lognormal(mean=100, sd=30)
    system = system_of(rk.series("a"), life, repair, time_unit="h")
    small, large = (rk.suggest_grid(system, "5 yr", replications, rng=1) for replications in (10_000, 1_000_000))
    assert small.grid[-1] == large.grid[-1] == 5 * 8760
    # The best number of intervals grows as M to a power between 1/5 and 1/4.
    assert 2.2 < large.intervals / small.intervals < 3.5 and len(large.grid) > 2 * len(small.grid)


def test_a_pilot_can_be_cancelled():
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(Cancelled):
        advising.advise_grid(rk.examples.bridge(), 1000, 1000, 1, cancel)


def test_a_maintained_plant_gets_a_grid_that_can_be_used():
    plant = rk.examples.production_plant()
    advice = rk.suggest_grid(plant, horizon="1 yr", rng=1)
    runs = rk.simulate(plant, grid=advice.grid, replications=10, rng=1, record="system")
    assert runs.time[-1] == 8760 and 1 <= runs.sizes["time"] < 2048
