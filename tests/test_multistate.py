"""Multistate components, trends and counting processes."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_agrees, assert_mean, random_multistate, system_of
from scipy import stats

import reliakit as rk

E = rk.Exponential
BATHTUB = 0.75 * rk.PowerLaw(0.75, 2) + 0.15 * rk.PowerLaw(1, 1) + 0.1 * rk.PowerLaw(1.6, 0.1)
TRENDS = [
    rk.PowerLaw(alpha=0.4, beta=3),
    BATHTUB,
    rk.Seasonal(period=3, amplitude=1, phase=1),
    rk.Intensity(lambda t: max(np.sin(t), 0) * 3, horizon=20),
    2 * rk.Seasonal(5, 0.5) + rk.PowerLaw(3, 1e-3) + rk.Intensity(times=[0, 4, 5, 20], values=[0, 0, 2, 0]),
]
KINDS = [("next", False), ("next", True), ("previous", False), ("previous", True)]


def test_the_slides_on_the_global_clock():
    table = np.array(
        [
            [1.72906, 1.48841, 0.80754, 0.89626, 0.82925, 0.92211],
            [1.75791, 1.51037, 0.80309, 0.89019, 0.84748, 0.94327],
            [1.62594, 1.40698, 0.82112, 0.91482, 0.76434, 0.84693],
        ]
    )
    system, times = rk.examples.ageing(), [10, 100, 1000]
    assert system.components[0].trends[2] == BATHTUB
    runs = rk.simulate(system, grid=times, replications=20_000, batch=100, rng=1)
    for columns, name, options in (
        (0, "mean_level", {"component": "1"}),
        (1, "mean_level", {}),
        ([2, 4], "birnbaum", {}),
        ([3, 5], "birnbaum", {"weighted": True}),
    ):
        np.testing.assert_allclose(getattr(rk.analytic, name)(system, times, **options), table[:, columns], atol=6e-6)
        assert_agrees(getattr(rk, name)(runs, "pointwise", **options), table[:, columns])
    assert rk.analytic.mean_level(system, 1000, "2") == pytest.approx(1.7)
    changes = rk.rank_changes(rk.analytic.birnbaum(system, np.arange(1001)))
    assert changes.time.round().tolist() == [6, 424] and changes.rises.tolist() == ["2", "1"]


def test_the_slides_on_the_local_clock():
    runs = rk.simulate(rk.examples.ageing("local"), horizon=1000, replications=40_000, batch=200, rng=1)
    for start, row in (
        (100, [1.754, 1.507, 0.804, 0.845, 0.891, 0.941]),
        (900, [1.658, 1.432, 0.817, 0.785, 0.909, 0.870]),
    ):
        mean = runs.sel(time=slice(start + 1, start + 100)).mean("time")
        ours = np.column_stack([mean.state_avg[:, 0], mean.system_avg, mean.critical_avg, mean.critical_weighted_avg])
        assert_mean(ours, row, floor=0.001)  # the reference values are ±0.001
    last = rk.rank_changes(runs).iloc[-1]
    assert last.rises == "1" and last.earliest < 545 < last.latest and abs(last.time - 545) < 25
    assert last.earliest > 450  # clearly later than on the global clock


def test_equal_components_have_no_rank_changes():
    assert rk.rank_changes(rk.simulate(system_of(rk.series("a", "b", "c")), horizon=200, rng=1)).empty


@settings(max_examples=12)
@given(st.integers(0, 10**9))
def test_random_systems_against_their_exact_curves(seed):
    system = random_multistate(seed)
    runs = rk.simulate(system, grid=[0, 0.5, 2, 40], replications=10_000, batch=50, rng=seed)
    assert_agrees(rk.mean_level(runs, "pointwise"), rk.analytic.mean_level(system, runs.time), floor=1e-3)
    table = rk.analytic.importance(system)
    for (kind, weighted), column in zip(KINDS, table, strict=False):
        exact = rk.analytic.birnbaum(system, runs.time, kind, weighted)
        assert_agrees(rk.birnbaum(runs, "pointwise", kind, weighted), exact, floor=1e-3)
        np.testing.assert_allclose(table[column], rk.analytic.birnbaum(system, 2000, kind, weighted), atol=1e-7)


def test_a_two_state_component_gives_the_binary_results():
    binary = system_of(rk.examples.bridge().structure, rk.Weibull(shape=2, mean=2), rk.Gamma(shape=2, mean=1))
    parts = [rk.MultistateComponent(c.name, [0, 1], [[0, 1], [1, 0]], [c.repair, c.life]) for c in binary.components]
    twin = rk.System(binary.structure, parts)
    first, second = (rk.simulate(s, horizon=10, replications=100, rng=1, record="all") for s in (binary, twin))
    xr.testing.assert_allclose(first, second[list(first)], atol=1e-12)
    xr.testing.assert_allclose(rk.birnbaum(first), rk.birnbaum(second, weighted=True), atol=1e-9)
    of_the_twin = rk.analytic.importance(twin, 3)  # all but the measure by cut sets, which needs plain components
    np.testing.assert_allclose(rk.analytic.importance(binary, 3)[list(of_the_twin)], of_the_twin)
    later = rk.simulate(twin, grid=[0, 1, 3], replications=20_000, rng=1)
    assert_agrees(rk.birnbaum(later, "pointwise", "previous"), rk.analytic.birnbaum(twin, [1, 3], "previous"))


@pytest.mark.parametrize("trend", TRENDS)
def test_event_times_are_the_inverse_of_the_trend(trend):
    steps = np.linspace(1, 7.3, 100_001)
    assert trend.cumulative(7.3) - trend.cumulative(1) == pytest.approx(np.trapezoid(trend.intensity(steps), steps))
    law, options = rk.Weibull(shape=2, scale=0.5), {"replications": 30, "rng": 1}
    times = rk.counting_process(law, trend, horizon=20, **options).event_time
    renewal = rk.counting_process(law, horizon=float(trend.cumulative(20)), **options).event_time
    np.testing.assert_allclose(trend.cumulative(times.fillna(0)), renewal.fillna(0), rtol=1e-10)
    rescaled = rk.counting_process(rk.Weibull(shape=2, scale=3.5), 7 * trend, horizon=20, **options).event_time
    np.testing.assert_allclose(rescaled, times, rtol=1e-8)


@pytest.mark.parametrize("trend", [None, *TRENDS])
def test_a_poisson_count_has_mean_and_variance_lambda(trend):
    result = rk.counting_process(trend=trend, horizon=20, intervals=5, replications=5000, rng=1)
    expected = result.time.values if trend is None else trend.cumulative(result.time)
    np.testing.assert_allclose(result.expected, expected)
    assert_mean(result["count"], expected)
    assert_mean((result["count"] - expected) ** 2, expected)


@pytest.mark.parametrize("trend", TRENDS)
def test_binary_components_with_trends_match_their_equations(trend):
    system = (
        system_of(rk.parallel("a", "b")).with_components("a", life_trend=trend).with_components("b", repair_trend=trend)
    )
    runs = rk.simulate(system, horizon=10, intervals=200, replications=20_000, batch=100, rng=1, record="all")
    at, times = {"time": slice(39, None, 40)}, np.arange(2, 11, 2)
    assert_agrees(rk.availability(runs, "pointwise").isel(at), rk.analytic.availability(system, times), floor=2e-4)
    assert_agrees(rk.barlow_proschan(runs, normalize=False).isel(at), rk.analytic.barlow_proschan(system, times, False))
    assert_agrees(rk.natvig_weight(runs, "pointwise", 1, 2).isel(at), rk.analytic.natvig_weight(system, times, 1, 2))


@pytest.mark.parametrize(
    ("clock", "times"), [("global", [2, 7, 53**0.5, 53**0.5 + 5]), ("local", [2, 7, 5 + 8**0.5, 10 + 8**0.5])]
)
def test_the_two_clocks_by_hand(clock, times):
    part = rk.Component("a", rk.Fixed(4), rk.Fixed(5), life_trend=rk.PowerLaw(2, 1), clock=clock)
    np.testing.assert_allclose(rk.history(rk.System("a", [part]), horizon=times[-1] + 0.01).time[1:], times)


def test_an_absorbing_state():
    part = rk.MultistateComponent("a", [0, 1, 3], [[1, 0, 0], [1, 0, 0], [0, 1, 0]], [None, E(mean=1), E(mean=1)])
    system, t = rk.System("a", [part]), np.array([1.0, 3.0])
    exact = (3 + t) * np.exp(-t)
    assert_agrees(rk.mean_level(rk.simulate(system, grid=t, replications=20_000, rng=1), "pointwise"), exact)
    np.testing.assert_allclose(rk.analytic.mean_level(system, t), exact)
    assert rk.analytic.stationary(system).probability.values.tolist() == pytest.approx([1, 0, 0])


def test_availability_at_a_demand():
    parts = [rk.Component(i, E(mean=9), rk.Gamma(shape=2, mean=1), capacity=0.1) for i in range(30)]
    system = rk.System(rk.at_least(2.6, rk.total(*parts)), parts)
    exact = stats.binom.sf(25, 30, 0.9)
    assert rk.analytic.stationary(system).availability == pytest.approx(exact)
    assert rk.analytic.importance(system).birnbaum.tolist() == pytest.approx([stats.binom.pmf(25, 29, 0.9)] * 30)
    assert_agrees(rk.availability(rk.simulate(system, grid=[20, 120], replications=300, rng=1)).isel(time=1), exact)


def test_a_system_of_two_levels_has_an_availability_whatever_its_capacity():
    plain = system_of(rk.series("a", "b"))
    first, second = (
        rk.simulate(s, horizon=5, replications=50, rng=1)
        for s in (plain, plain.with_components(capacity={"a": 5, "b": 7}))
    )
    for component in (None, "b"):
        xr.testing.assert_allclose(
            rk.availability(first, component=component), rk.availability(second, component=component), atol=1e-9
        )
