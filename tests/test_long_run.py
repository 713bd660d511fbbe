"""Long-run estimates, their stopping rules and their budgets."""

import numpy as np
import pytest
import xarray as xr
from reference import assert_agrees, assert_within, system_of
from scipy import stats

import reliakit as rk

E = rk.Exponential
MEASURES = ("availability", "mean_up", "mean_down", "frequency")


def exact_measures(system):
    exact = rk.analytic.stationary(system)
    return np.array([*(exact[name] for name in MEASURES), 1 - exact["availability"]])


@pytest.mark.parametrize(
    ("policy", "b", "eq", "vd", "vq", "cycles"),
    [("fifo", 15.548, 1.365, 425.9, 0.558, 4.55e6), ("lifo", 14.340, 1.493, 495.0, 0.925, 6.28e6)],
)
def test_the_reports_tables(policy, b, eq, vd, vq, cycles):
    tree = rk.examples.supply_tree(policy=policy)
    paper = rk.long_run(tree, "e8", tolerance=0.2, confidence=0.99, rule="malinowski", rng=1).sel(target="e8")
    assert_agrees(paper.sel(measure=["mean_up", "mean_down"]), [25, b])
    count = paper.outage_cycles.item()
    assert_within(paper.eq_star, eq, np.sqrt(vq / count), floor=5e-4)
    # The error of a variance is σ²·sqrt((kurtosis − 1)/n), and these kurtoses are below 26.
    assert_within([paper.vd_star / vd, paper.vq_star / vq], 1, 5 / np.sqrt(count), most=4)
    assert paper.exact_mean_up == pytest.approx(25) and paper.attrs["method"] == "regenerative"
    assert 0.97 < paper.attrs["cycles"] / (cycles / 4) < 1.08
    z = stats.norm.ppf(1 - 0.01 / 4)
    assert (paper.upper - paper.estimate).sel(measure="mean_down") == pytest.approx(
        2 * z * np.sqrt(vd / count) * eq, rel=0.02
    )

    quick = rk.long_run(tree, "e8", tolerance=0.1, confidence=0.99, rng=1).sel(target="e8", measure="mean_down")
    assert_agrees(quick, b)
    assert quick.upper - quick.estimate <= 0.1 and quick.attrs["cycles"] < cycles / 10


@pytest.mark.parametrize("rule", ["delta", "malinowski"])
def test_stopping_on_the_frequency(rule):
    result = rk.long_run(rk.examples.supply_tree(), "e8", frequency_tolerance=5e-4, rule=rule, rng=2).sel(target="e8")
    frequency = result.sel(measure="frequency")
    assert frequency.upper - frequency.estimate <= 5e-4
    assert frequency.lower < 1 / (25 + 15.548) < frequency.upper
    if rule == "malinowski":  # (51), with a = 25 and a shortest repair of 0
        needed = 4 * stats.norm.ppf(1 - 0.05 / 4) ** 2 * 425.9 * 1.365**2 / 5e-4**2 / 25**4
        assert 0.95 < result.outage_cycles / needed < 1.15


@pytest.mark.parametrize(
    ("method", "life", "count"), [("regenerative", E(mean=4), 60), ("batch means", rk.Weibull(shape=2, mean=4), 25)]
)
def test_intervals_cover(method, life, count):
    system = system_of(rk.k_of_n(2, "a", "b", "c"), life, rk.Lognormal(mean=1, sd=1))
    exact, results = (
        exact_measures(system),
        [rk.long_run(system, tolerance=0.004, confidence=0.9, rng=seed) for seed in range(count)],
    )
    assert {result.attrs["method"] for result in results} == {method}
    covered = np.mean([(result.lower <= exact) & (exact <= result.upper) for result in results], axis=0)
    assert_within(covered, 0.9, np.sqrt(0.09 / count), most=3)
    assert_within(
        np.std([(r.estimate - exact) / r.stderr for r in results], axis=0), 1, 1 / np.sqrt(2 * count), most=3.5
    )


def test_threads_change_nothing():
    xr.testing.assert_identical(
        *(rk.long_run(rk.examples.supply_tree(), ["e1", "system"], rng=1, threads=n) for n in (1, 3))
    )


def test_a_demand_on_multistate_components():
    parts = (
        rk.examples.ageing()
        .with_components(trends=None, sojourn=[rk.Gamma(shape=2, mean=m) for m in (0.5, 2, 7.5)])
        .components
    )
    system = rk.System(rk.at_least(3, rk.total("1", "2")), parts)
    assert_agrees(rk.long_run(system, rng=1), [exact_measures(system)])


def test_seasons_are_averaged_by_batch_means():
    system = system_of(rk.series("a")).with_components(life_trend=rk.Seasonal(10, 1))
    result = rk.long_run(system, rng=1)
    assert result.attrs["method"] == "batch means"
    assert_agrees(result.sel(measure="availability"), rk.analytic.availability(system, np.arange(50, 60, 0.1)).mean())


def test_an_overloaded_system_ends_with_a_warning():
    system = system_of(rk.k_of_n(2, *range(30)), E(mean=1), E(mean=1), crews=rk.Crews(1))
    with pytest.warns(rk.ModelWarning, match="hardly ever returns"):
        result = rk.long_run(system, rng=1)
    assert_agrees(result.sel(measure="availability"), stats.poisson.sf(1, 1))  # the working ones form an M/M/∞ queue
    with pytest.warns(rk.ModelWarning, match="max_events=1e.06.*never returned to all-working"):
        assert rk.long_run(system, rule="malinowski", max_events=1e6, rng=1).estimate.isnull().all()


@pytest.mark.parametrize(("life", "limit"), [(E(mean=5), "budget is max_events"), (None, "nothing more happens")])
def test_a_target_that_never_fails_ends_with_a_warning(life, limit):
    system = rk.System(rk.parallel("sure", "a"), [rk.Component("sure"), rk.Component("a", life, E(mean=1))])
    with pytest.warns(rk.ModelWarning, match=limit):
        result = rk.long_run(system, max_events=5e5, rng=1)
    assert not result.attrs["converged"] and result.estimate.sel(measure="mean_down").isnull()
    if life:
        assert result.estimate.sel(measure="availability") == 1 and 0 < result.upper.sel(measure="frequency") < 1e-5


def test_a_slow_component_is_not_mistaken_for_a_steady_one():
    parts = [
        rk.Component("fast", rk.Uniform(1, 2), E(mean=1)),
        rk.Component("slow", rk.Weibull(shape=3, mean=1e8), E(mean=1e8)),
    ]
    with pytest.warns(rk.ModelWarning, match="slowest component"):
        rk.long_run(rk.System(rk.series("fast", "slow"), parts), max_events=3e6, rng=1)


def test_batch_means_leave_out_the_start():
    parts = [
        rk.Component("a", rk.Uniform(2, 4), E(mean=1)),
        rk.Component("late", repair=rk.Fixed(20_000), down_at_start=1),
    ]
    result = rk.long_run(rk.System(rk.series("a", "late"), parts), tolerance=0.1, rng=1)
    assert_agrees(result, [[0.75, 3, 1, 0.25, 0.25]])
    # One long outage among the batches would widen the error as much as it moves the estimate.
    mean_down, outages = result.sel(measure="mean_down"), 0.9 * result.attrs["events"] / 2
    assert_within(mean_down.stderr * np.sqrt(outages), 1, 1 / np.sqrt(2 * 39))


def test_a_slow_drift_between_fast_components_is_warned_of():
    system = system_of(rk.series("a", "b"), rk.Fixed(1), rk.Fixed(1)).with_components("b", repair=rk.Fixed(1 + 2e-6))
    with pytest.warns(rk.ModelWarning, match="strongly correlated"):  # they are in step again after a million cycles
        assert not rk.long_run(system, tolerance=1, max_events=3e6, rng=1).attrs["converged"]


def test_crews_are_compared_on_common_random_numbers():
    result = rk.compare_crews(system_of(rk.series("a", "b")), [2, 3], ["fifo", "lifo"], rng=1)
    np.testing.assert_allclose(result.estimate / result.estimate[0, 0], 1)  # no component ever waits


def test_comparing_crews_against_exact_chains():
    system = system_of(rk.k_of_n(2, "a", "b", "c"), E(mean=3)).with_components("a", repair=E(mean=3))
    result = rk.compare_crews(system, [1, 3], ["fifo", "priority"], rng=1)
    assert result.estimate.dims == ("crews", "policy", "target", "measure")
    for count in (1, 3):
        for policy in ("fifo", "priority"):
            assert_agrees(
                result.sel(crews=count, policy=policy), [exact_measures(system.with_crews(rk.Crews(count, policy)))]
            )


@pytest.mark.parametrize("slow", ["b", rk.parallel("b", "c")])
def test_an_outage_that_is_rare_and_long_is_allowed_for(slow):
    life, repair = (1e7, 1e4) if slow == "b" else (2e5, 2e3)
    parts = [rk.Component(name, E(mean=life), E(mean=repair)) for name in rk.series(slow).names]
    system = rk.System(rk.series("a", slow), [rk.Component("a", E(mean=100), E(mean=0.1)), *parts])
    exact = exact_measures(system)
    with pytest.warns(rk.ModelWarning, match="tolerance is not reached"):
        results = [rk.long_run(system, max_events=2e5, rng=seed) for seed in range(12)]
    assert not any(result.attrs["converged"] for result in results)
    assert np.mean([(r.lower <= exact) & (exact <= r.upper) for r in results], axis=0).min() > 0.8


def test_a_slow_repair_behind_a_quick_one_costs_no_more_events():
    system = system_of(rk.parallel("a", "b"), E(mean=100)).with_components("a", life=E(mean=1e3), repair=E(mean=1e3))
    assert rk.long_run(system, rng=1).attrs["events"] < 4e5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"repair": stats.pareto(1.5)}, "no finite variance"),
        ({"life": rk.Fixed(3), "repair": rk.Fixed(1), "down_at_start": 0.5}, "starts at random and then keeps step"),
    ],
)
def test_one_run_is_refused_where_it_would_mislead(changes, message):
    with pytest.raises(rk.ModelError, match=message):
        rk.long_run(system_of(rk.series("a", "b")).with_components(**changes))


def test_a_rare_long_loss_of_redundancy_is_allowed_for():
    laws = {"a": (1e7, 5e4), "b": (10, 10), "c": (100, 1)}
    parts = [rk.Component(name, E(mean=up), E(mean=down)) for name, (up, down) in laws.items()]
    system = rk.System(rk.series("c", rk.parallel("a", "b")), parts)
    with pytest.warns(rk.ModelWarning, match="tolerance is not reached"):
        results = [rk.long_run(system, max_events=1e6, rng=seed) for seed in range(12)]
    exact = exact_measures(system)
    assert np.mean([(r.lower <= exact) & (exact <= r.upper) for r in results], axis=0).min() > 0.8


def test_a_calendar_is_averaged_over_its_period():
    tested = rk.Component("a", E(rate=1e-5), rk.Fixed(0), inspection=rk.Inspection(8760))
    result = rk.long_run(rk.System("a", [tested]), relative_tolerance=0.01, rng=1)
    assert result.attrs["method"] == "batch means" and result.attrs["converged"]
    assert_agrees(result.sel(measure="unavailability"), 0.0425486)


def test_planned_stops_are_outages():
    plan = rk.Replacement(age=600, duration=4)
    system = rk.System("a", [rk.Component("a", rk.Weibull(shape=2.5, scale=1000), E(mean=24), replacement=plan)])
    result = rk.long_run(system, ["system", "a"], relative_tolerance=0.01, rng=1)
    assert_agrees(result.sel(measure="unavailability"), 0.0157019)
    assert result.exact_mean_up.isnull().all()


def test_a_member_of_a_common_cause_is_down_with_it():
    system = system_of(rk.parallel("a", "b"), E(mean=10), common_causes=[rk.CommonCause("both", ["a", "b"], beta=0.3)])
    result = rk.long_run(system, "a", rng=1)
    assert_agrees(result.sel(measure="availability"), 1 / 1.07 / 1.03)
    assert result.exact_mean_up == pytest.approx(10)


def test_minimal_repair_of_an_ageing_unit_has_no_long_run():
    with pytest.raises(rk.ModelError, match="only grows older"):
        rk.long_run(system_of(rk.series("a"), rk.Weibull(shape=2, mean=9)).with_components(restoration=0))


def test_a_run_that_converges_fills_its_bar(capsys):
    rk.long_run(rk.examples.bridge(), rng=1, progress=True)
    assert "100%" in capsys.readouterr().err.split("\r")[-1]
