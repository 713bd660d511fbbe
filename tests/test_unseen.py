"""Bands, ranks, comparisons and tolerances at real rates, where a run has not yet seen all that matters."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from reference import system_of

import reliakit as rk
from reliakit.estimate import order
from reliakit.estimate.bands import Samples, summarize
from reliakit.estimate.unseen import Unseen

YEAR = 8760
quietly = pytest.mark.filterwarnings("ignore::reliakit.ModelWarning")


def part(name, life, repair, **options):
    return rk.Component(name, rk.Exponential(mean=life), rk.Exponential(mean=repair), **options)


def trips_and_transformer(trip=500, life=200 * YEAR, repair=2000):
    return rk.System(rk.series("trip", "trafo"), [part("trip", trip, 0.1), part("trafo", life, repair)])


def mean_availability(system):
    times = np.linspace(0, YEAR, 100_001)
    curve = 1.0
    for component in system.components:
        failing, mending = 1 / component.life.mean, 1 / component.repair.mean
        curve = curve * (1 + failing / (failing + mending) * np.expm1(-(failing + mending) * times))
    return np.trapezoid(curve, times) / YEAR


def without_a_failure_of(name, system, replications=100, **options):
    each = (rk.simulate(system, replications=replications, rng=seed, **options) for seed in range(50))
    return next(runs for runs in each if not runs.failures.sel(component=name).any())


def test_a_band_allows_for_a_long_outage_that_never_happened_and_says_so():
    system = trips_and_transformer()
    runs = without_a_failure_of("trafo", system, horizon=YEAR, intervals=1)
    with pytest.warns(rk.ModelWarning, match=r"component 'trafo'; about [4-7],\d00 replications"):  # 30 failures
        curve = rk.availability(runs)
    missed = curve.estimate.item() - mean_availability(system)
    assert missed < curve.estimate - curve.lower < 3 * missed
    assert curve.upper - curve.estimate < missed / 20 and "trafo" in curve.attrs["unseen"]
    assert rk.smooth(curve).lower == curve.lower


TRIP = part("trip", 500, 0.1)
RARE_AND_LONG = {
    "hidden failure": rk.System(
        rk.series("trip", "x"), [TRIP, part("x", 200 * YEAR, 1, inspection=rk.Inspection(YEAR / 2))]
    ),
    "lost redundancy": rk.System(
        rk.series("trip", rk.parallel("x", "a")), [TRIP, part("x", 200 * YEAR, 2000), part("a", 10, 5)]
    ),
    "busy crew": rk.System(
        rk.series("trip", rk.parallel("x", "y")),
        [TRIP, part("x", 200 * YEAR, 2000), part("y", 1e9, 1)],
        crews=rk.Crews(1),
    ),
    "spare on order": rk.System(
        rk.series("trip", "x"),
        [TRIP, part("x", 200 * YEAR, 1)],
        spares=[rk.Spares(0, rk.Exponential(mean=2000), serves=["x"])],
    ),
}


@quietly
@pytest.mark.parametrize("name", RARE_AND_LONG)
def test_the_allowance_knows_what_makes_an_outage_long(name):
    system = RARE_AND_LONG[name]
    curve = rk.availability(without_a_failure_of("x", system, horizon=YEAR, intervals=1))
    missed = curve.estimate.item() - rk.analytic.availability(system, np.arange(0.5, 40) * YEAR / 40).mean().item()
    assert missed > 2e-4 and missed < curve.estimate - curve.lower < 6 * missed
    assert "'x'" in curve.attrs["unseen"]


def test_where_events_are_plentiful_bands_come_from_the_histories_alone():
    runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=10, replications=200, rng=1, record="all")
    for method in ("interval", "pointwise"):
        for estimator in (rk.availability, rk.birnbaum, rk.barlow_proschan, rk.natvig):
            curve = estimator(runs, method)
            known = curve.encoding["samples"]
            alone = summarize(Samples(known.values, known.low, known.high, known.unit, known.trials), 0.95)
            xr.testing.assert_equal(curve, alone)


def test_pointwise_noise_is_not_zero_where_nothing_was_seen():
    system = system_of(rk.series("a"), rk.Exponential(mean=12 * YEAR), rk.Exponential(mean=48))
    curve = rk.availability(rk.simulate(system, horizon=10 * YEAR, intervals=20, replications=200, rng=1), "pointwise")
    nothing_seen = curve.estimate == 1
    assert nothing_seen.any()
    np.testing.assert_allclose(curve.stderr[nothing_seen], np.sqrt(48 / (12 * YEAR) / 200), rtol=0.05)


@quietly
def test_compare_does_not_call_the_worse_design_better():
    designs = {"a": trips_and_transformer(500, 1000 * YEAR, 500), "b": trips_and_transformer(600, 1000 * YEAR, 4000)}
    with pytest.warns(rk.ModelWarning, match="scenario 'b'.*'trafo'"):
        result = rk.compare(designs, horizon=YEAR, intervals=2, replications=200, rng=1).sel(scenario="b")
    exact = mean_availability(designs["b"]) - mean_availability(designs["a"])
    assert result.overall_difference_lower < exact < 0 < result.overall_difference


@quietly
def test_what_two_designs_have_alike_does_not_widen_their_difference():
    designs = {trip: trips_and_transformer(trip) for trip in (300, 600)}
    result = rk.compare(designs, horizon=YEAR, intervals=1, replications=200, rng=1).sel(scenario=600)
    assert result.overall_difference_lower > 0.8 * result.overall_difference > 0


def test_a_tolerance_is_not_met_before_the_long_outage_is_known():
    system = trips_and_transformer()
    runs = rk.simulate(system, horizon=YEAR, intervals=1, replications=100, tolerance=4e-4, record="system", rng=0)
    assert runs.attrs["replications"] > 3000
    assert abs(runs.system_avg.mean() - mean_availability(system)) < 2 * runs.attrs["half_width"] <= 8e-4
    with pytest.warns(rk.ModelWarning, match="max_replications=150.*'trafo'"):
        rk.simulate(system, horizon=YEAR, intervals=1, replications=100, tolerance=4e-4, max_replications=150, rng=1)


@quietly
def test_twins_that_failed_a_few_times_share_a_rank_and_have_an_error():
    system = system_of(rk.parallel("a", "b"), rk.Exponential(mean=2 * YEAR), rk.Exponential(mean=8))
    runs = rk.simulate(system, horizon=5 * YEAR, intervals=1, replications=24_000, batch=50, rng=1)[["caused"]]
    tables = [rk.importance(runs.isel(replication=slice(i, i + 20)), "barlow_proschan") for i in range(0, 480, 20)]
    one_sided = [table for table in tables if table.barlow_proschan.max() == 1]
    assert len(one_sided) > 5 and all((table.barlow_proschan_stderr > 0.1).all() for table in one_sided)
    assert all(table["rank"].max() == 1 for table in tables)


def scores(means, histories=50):
    noise = np.random.default_rng(1).normal(size=(histories, len(means)))
    noise = (noise - noise.mean(axis=0)) / noise.std(axis=0, ddof=1) * np.sqrt(histories)  # a standard error of 1
    coords = {"size": ("replication", np.ones(histories))}
    return Samples(xr.DataArray(means + noise, dims=("replication", "component"), coords=coords))


@pytest.mark.parametrize("most_paired", [0, 10])
def test_a_third_component_does_not_part_twins(most_paired, monkeypatch):
    monkeypatch.setattr(order, "MOST_PAIRED", most_paired)
    samples = scores(np.array([7, 3.5, 1, -20]))
    assert order.ranks_and_ties(samples, "xabc", [0, 1, 2, 3], 0.95)[1].tolist() == [1, 1, 2, 4]
    _, ranks, ties = order.ranks_and_ties(samples, "xabc", [0, 1, 1, 1], 0.95)
    assert ranks.tolist() == [1, 1, 1, 4] and ties == ["a", "x, b", "a", ""]


def test_ranking_takes_memory_in_proportion_to_the_components():
    count = 4000
    samples = scores(np.repeat([100.0, 0], count // 2))
    tracemalloc.start()
    _, ranks, ties = order.ranks_and_ties(samples, list(map(str, range(count))), [0] * count, 0.95)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * samples.values.nbytes
    assert set(ranks) == {1, 1 + count // 2} and ties[0].endswith("and 1994 more")


def test_the_unseen_downtime_of_a_rare_overlap_is_its_probability():
    system = rk.System(rk.k_of_n(2, *"abc"), [part(name, 1e6, 10) for name in "abc"])
    assert Unseen(system, 1).downtime(0, 1024).above.item() == pytest.approx(3e-10, rel=0.05)
    assert Unseen(system, 1).outages(0, 1024).above.item() == pytest.approx(6e-11 * 1024, rel=0.05)
    assert Unseen(system, 1e9).downtime(0, 1024).above.item() == 0


@pytest.mark.parametrize(
    ("regime", "systems", "scores"),
    [
        ("frequent", 2, ["availability", "birnbaum", "barlow_proschan", "natvig", "criticality"]),
        ("six decades", 5, ["availability", "birnbaum", "cost", "compare"]),
        ("few events", 2, ["barlow_proschan", "natvig", "criticality"]),
    ],
)
def test_a_quick_part_of_the_calibration(regime, systems, scores, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    import calibration

    outcomes = calibration.calibrate(regime, systems, 20, scores)
    assert len(outcomes) >= len(scores)
    assert not list(filter(None, (calibration.fault(regime, row, each) for row, each in outcomes.items())))
    pooled = np.concatenate([each for row in outcomes.values() for each in row]).mean()
    assert calibration.LEAST <= pooled <= (calibration.MOST if regime == "frequent" else 1)


def overhauled(life):
    plan = rk.Replacement(every=2 * YEAR, first=YEAR, duration=12)
    return rk.System("c", [rk.Component("c", life, rk.Fixed(5), replacement=plan, costs=rk.Costs(replacement=4000))])


@pytest.mark.parametrize("batch", [1, 50])
def test_a_model_with_nothing_random_has_no_bands(batch):
    runs = rk.simulate(overhauled(None), horizon=10 * YEAR, intervals=5, replications=100, batch=batch, rng=1)
    table = rk.summary(runs)
    for column in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(table[column][["downtime", "outages", "mean_outage", "cost"]], [60, 5, 12, 20_000])
    for curve in (rk.cost(runs), rk.availability(runs), rk.reliability(runs)):
        np.testing.assert_array_equal(curve.lower, curve.upper)


def test_where_all_histories_agree_only_the_chance_of_another_is_in_doubt():
    runs = rk.simulate(overhauled(rk.Exponential(mean=1e12)), horizon=10 * YEAR, intervals=5, rng=1)
    table, chance = rk.summary(runs).loc[["downtime", "outages", "cost"]], 1.96**2 / (1000 + 1.96**2)
    np.testing.assert_allclose(table.lower, np.array([60, 5, 20_000]) * (1 - chance), rtol=1e-6)
    assert (table.upper > table.estimate).all() and table.upper["cost"] < 20_100
