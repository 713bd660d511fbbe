"""Availability and Birnbaum curves, their bands, and smoothing."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import assert_agrees, assert_mean, assert_within, system_of
from scipy import stats

import reliakit as rk

BRIDGE = rk.examples.bridge()


@pytest.fixture(scope="module")
def runs():
    return rk.simulate(BRIDGE, horizon=1000, intervals=100, replications=1000, rng=3)


def bridge_availability(t):
    p = 0.5 + 0.5 * np.exp(-2 * np.asarray(t))
    return 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5


def averages(function, grid):
    x, w = np.polynomial.legendre.leggauss(30)
    return np.array([w / 2 @ function(a + (b - a) * (x + 1) / 2) for a, b in itertools.pairwise(grid)])


def test_the_bridge_has_its_exact_values(runs):
    assert_agrees(rk.availability(runs), np.r_[0.535, [0.5] * 99])
    assert_agrees(rk.availability(runs, "pointwise"), 0.5)
    assert_mean(runs.system_avg.mean("time"), 0.50035)
    for method in ("interval", "pointwise"):
        assert_agrees(rk.birnbaum(runs, method).isel(time=slice(1, None)), [0.375, 0.375, 0.125, 0.375, 0.375])
    assert rk.availability(runs).time[0] == 5 and rk.availability(runs, "pointwise").time[0] == 10


def test_the_bridge_has_its_exact_spreads(runs):
    interval, pointwise = (rk.availability(runs, method) for method in ("interval", "pointwise"))
    assert_mean(interval.stderr[1:] ** 2, 0.00426**2, floor=5e-8)  # the reference value has three digits
    assert_within(pointwise.stderr, 0.01581, 0.01581 * 2 / 1000, most=5)
    assert_within(interval.estimate.std(ddof=1), 0.0055, 0.0004)
    assert_within((pointwise.stderr[1:] ** 2).mean() / (interval.stderr[1:] ** 2).mean(), 13.8, 0.07)


@pytest.mark.parametrize(("count", "spread"), [(2000, 0.01118), (4000, 0.00791), (6000, 0.00645), (8000, 0.00559)])
def test_table_1(count, spread):
    curve = rk.availability(
        rk.simulate(BRIDGE, horizon=1000, replications=count, rng=count, record="system"), "pointwise"
    )
    assert_within(curve.estimate.std(ddof=1), spread, spread / np.sqrt(2 * 99), most=3.5)


def test_a_transient_on_an_uneven_grid_with_an_uneven_last_batch():
    grid = np.r_[0, np.geomspace(0.1, 6, 9)]
    runs = rk.simulate(BRIDGE, grid=grid, replications=100_100, batch=500, rng=1)
    assert_agrees(rk.availability(runs), averages(bridge_availability, grid))
    assert_agrees(rk.availability(runs, "pointwise"), bridge_availability(grid[1:]))
    assert_agrees(rk.availability(runs, "pointwise", "2"), 0.5 + 0.5 * np.exp(-2 * grid[1:]))

    def kappa(t):
        return t / 2 + (1 - np.exp(-2 * t)) / 4

    assert_agrees(rk.failures(runs), averages(kappa, grid)[:, None])
    assert_agrees(rk.failures(runs, "pointwise"), kappa(grid[1:, None]))


def test_few_histories_have_the_textbook_standard_error():
    runs = rk.simulate(BRIDGE, horizon=30, intervals=3, replications=4, rng=1)
    np.testing.assert_allclose(rk.availability(runs).stderr, stats.sem(runs.system_avg.values))


def test_batches_count_by_their_size():
    plain, batched = (
        rk.availability(rk.simulate(BRIDGE, horizon=200, replications=1010, batch=b, rng=1)) for b in (1, 100)
    )
    np.testing.assert_allclose(batched.estimate, plain.estimate)
    assert_mean(batched.stderr**2 / plain.stderr**2, 1)


@pytest.mark.parametrize("method", ["interval", "pointwise"])
@pytest.mark.parametrize("batch", [1, 20])
@pytest.mark.parametrize(("life", "least", "most"), [(1, 0.935, 0.965), (300, 0.935, 1), (3000, 0.935, 1)])
def test_bands_cover_whether_failures_are_common_or_rare(method, batch, life, least, most):
    system = system_of(rk.series("a"), rk.Exponential(mean=life))
    runs = rk.simulate(system, step=10, intervals=3000, replications=200, batch=batch, rng=1, record="system")
    curve, exact = rk.availability(runs, method).isel(time=slice(1, None)), life / (life + 1)
    assert least <= ((curve.lower <= exact) & (exact <= curve.upper)).mean() <= most


@pytest.mark.parametrize("method", ["interval", "pointwise"])
@pytest.mark.parametrize("batch", [1, 10, 100])
def test_a_band_stays_open_where_no_failure_was_seen(method, batch):
    runs = rk.simulate(
        system_of(rk.parallel("a", "b"), rk.Exponential(mean=1e12)), horizon=1, replications=100, batch=batch, rng=1
    )
    curve, never = rk.availability(runs, method), rk.birnbaum(runs, method)
    assert (curve.estimate == 1).all() and (curve.upper == 1).all() and (never.lower == 0).all()
    np.testing.assert_allclose([curve.lower, 1 - never.upper[:, 0]], 100 / (100 + 1.959964**2))


def test_the_confidence_sets_the_width(runs):
    for confidence, z in ((0.95, 1.96), (0.99, 2.576)):
        curve = rk.availability(runs, confidence=confidence)
        np.testing.assert_allclose((curve.upper - curve.lower) / 2, z * curve.stderr, rtol=0.01)


def test_smoothers_match_pandas(runs):
    curve = rk.availability(runs, "pointwise")
    series = pd.Series(curve.estimate.values)
    np.testing.assert_allclose(
        rk.smooth(curve, "moving", 5).estimate, series.rolling(5, center=True, min_periods=1).mean()
    )
    np.testing.assert_allclose(rk.smooth(curve, "exponential", 5).estimate, series.ewm(span=5).mean())
    np.testing.assert_allclose(
        rk.smooth(curve, "moving", 4).estimate[2:-2], series.rolling(4).mean().rolling(2).mean()[4:]
    )
    np.testing.assert_allclose(rk.smooth(curve, "moving", 1).estimate, series)


def test_a_smoothed_error_is_exact_or_says_that_it_is_a_bound(runs):
    curve = rk.birnbaum(runs, "pointwise").sel(component="1", time=slice(100, 900))
    exact, bound = rk.smooth(curve, window=9), rk.smooth(curve.assign(estimate=curve.estimate + 0.1), window=9)
    assert (exact.attrs["errors"], bound.attrs["errors"]) == ("exact", "upper bounds")
    spread = np.sqrt(0.375 * 0.625 / 1000)
    np.testing.assert_allclose(exact.stderr[4:-4], spread / 3, rtol=0.1)
    np.testing.assert_allclose(bound.stderr, spread, rtol=0.03)
    np.testing.assert_allclose(bound.estimate, exact.estimate + 0.1)


def test_abilene_settles_at_its_exact_value(shared):
    structure = rk.network(nx.read_graphml(shared / "models/networks/Abilene.graphml"), source="0", terminal="3")
    system = system_of(structure, rk.Weibull(shape=2, mean=9), rk.Lognormal(mean=1, sd=0.5))
    runs = rk.simulate(system, grid=[0, 2, 5, 9, 14, 30, 100, 200], replications=20_000, batch=50, rng=1)
    assert rk.analytic.availability(system, 200) == pytest.approx(0.919373, abs=1e-6)
    assert_agrees(rk.availability(runs).isel(time=-1), 0.919373)
    assert_agrees(rk.availability(runs, "pointwise"), rk.analytic.availability(system, runs.time))
    assert_agrees(rk.birnbaum(runs, "pointwise"), rk.analytic.birnbaum(system, runs.time), floor=1e-4)
