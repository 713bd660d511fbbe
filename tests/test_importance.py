"""Barlow-Proschan and Natvig measures, and the ranking."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from plain import plain_histories
from reference import as_scipy, assert_agrees, assert_mean, assert_within, system_of
from scipy import stats
from scipy.integrate import quad

import reliakit as rk

BRIDGE = rk.examples.bridge()
MIXED = rk.System(
    rk.series("a", rk.parallel("b", "c")),
    [
        rk.Component("a", rk.Weibull(shape=2, mean=3), rk.Lognormal(mean=1, sd=0.6)),
        rk.Component("b", rk.Gamma(shape=1.5, mean=2), rk.Uniform(0.2, 1)),
        rk.Component("c", rk.Weibull(shape=0.9, mean=2), rk.Exponential(mean=0.7)),
    ],
)


def test_the_bridge():
    runs = rk.simulate(BRIDGE, horizon=1000, rng=2, record="all")
    for method in ("interval", "pointwise"):
        assert_agrees(
            rk.natvig(runs, method, normalize=False, per_time=True).isel(time=-1, component=0), 0.1875, floor=1e-4
        )
    assert_agrees(rk.barlow_proschan(runs, normalize=False).isel(time=-1, component=0), 187.5, floor=0.1)
    assert_agrees(rk.barlow_proschan(runs).isel(time=-1), np.array([3, 3, 1, 3, 3]) / 13)
    early = rk.natvig_weight(
        rk.simulate(BRIDGE, horizon=2, intervals=8, replications=20_000, rng=1, record="all"), "pointwise"
    )
    assert_agrees(early, (1 - np.exp(-2 * early.time.values[:, None])) / 2)


@pytest.mark.parametrize("grid", [np.linspace(0, 6, 121), 6 * np.linspace(0, 1, 121) ** 1.5])
def test_every_route_agrees_with_the_exact_curves_in_a_transient(grid):
    runs, at = (
        rk.simulate(MIXED, grid=grid, replications=60_000, batch=200, rng=1, record="all"),
        {"time": slice(19, None, 20)},
    )
    times = grid[1:][at["time"]]
    for method in ("count", "interval", "pointwise"):
        for normalize in (False, True):
            exact = rk.analytic.barlow_proschan(MIXED, times, normalize)
            assert_agrees(rk.barlow_proschan(runs, method, normalize).isel(at), exact)
    for method in ("interval", "pointwise"):
        assert_agrees(rk.natvig(runs, method, 0.5, 2, False).isel(at), rk.analytic.natvig(MIXED, times, 0.5, 2, False))
        weight = rk.natvig_weight(runs, method, 1, 3).isel(at)
        assert_agrees(weight, rk.analytic.natvig_weight(MIXED, weight.time, 1, 3))


@pytest.mark.parametrize("method", ["interval", "pointwise"])
def test_straight_curves_are_integrated_exactly_in_the_first_and_last_intervals(method):
    unit = rk.Exponential(mean=1)
    parts = [rk.Component("a", unit, unit, down_at_start=0.5), rk.Component("b", rk.Uniform(0, 10))]
    t = np.array([2, 5, 9])
    runs = rk.simulate(rk.System(rk.parallel("a", "b"), parts), grid=t, replications=20_000, batch=100, rng=1)
    # I_B is t/10 for a and 1/2 for b, and κ is t/2 and t/10.
    assert_agrees(rk.barlow_proschan(runs, method, False), np.column_stack([t**2 / 40, t / 20]))


def test_the_two_methods_never_read_each_others_variables():
    runs = rk.simulate(MIXED, horizon=5, rng=1, record="all")
    averages = [name for name in runs if name.endswith("_avg")]
    for estimator in (rk.barlow_proschan, rk.natvig):
        assert estimator(runs[averages], "interval").equals(estimator(runs, "interval"))
        assert estimator(runs.drop_vars(averages), "pointwise").equals(estimator(runs, "pointwise"))


@pytest.mark.parametrize(("life", "repair"), [(0.6, 3), (2.5, 0.8)])
def test_weibull_closed_forms(life, repair):
    system = system_of(rk.parallel("a", "b"), rk.Weibull(shape=life, mean=3), rk.Weibull(shape=repair, mean=1))
    runs = rk.simulate(system, grid=[0, 400, 1200], replications=400, rng=1, record="all").isel(time=1)
    for half, added in (("life", 3 / life), ("repair", 1 / repair)):
        assert_mean(runs[f"fictive_{half}_avg"] * runs.critical_avg, 0.25 * added / 4)
    exact = rk.analytic.natvig(system, [400, 1200], 1, 1, normalize=False).diff("time") / 800
    np.testing.assert_allclose(exact, 0.25 * (3 / life + 1 / repair) / 4, rtol=1e-5)


@pytest.mark.parametrize(
    "law", [rk.Fixed(2), rk.Empirical([1, 2, 2, 6]), rk.Uniform(1, 2), rk.Lognormal(mean=2, sd=1), stats.invgauss(0.5)]
)
def test_every_law_has_its_fictive_time(law):
    system = system_of(rk.series("a"), law)
    law = system.components[0].life
    added = quad(lambda t: law.sf(t) * min(law.cumulative_hazard(t), 99), 0, 60, points=[1, 2, 6], limit=200)[0]
    runs = rk.simulate(system, grid=[0, 100, 600], replications=300, rng=1, record="natvig")
    assert_mean(runs.fictive_life_avg[:, 1, 0], added / (law.mean + 1))


def test_a_fictive_life_that_ends_at_an_interval_end_is_over_there():
    system = rk.System("a", [rk.Component("a", rk.Empirical([1, 4]))])
    runs = rk.simulate(system, horizon=5, step=1, replications=2000, rng=1, record="natvig")
    chance = np.log(2) / 2  # of exactly one unit exponential within the hazard ln 2 of the shorter life
    assert_mean(runs.fictive_life[..., 0], chance * np.array([1, 1, 1, 0, 0]))
    assert_mean(runs.fictive_life_avg[..., 0], chance * np.array([0, 1, 1, 1, 0]))


def test_zeta_matches_a_direct_simulation_of_z():
    rng, horizon, direct = np.random.default_rng(1), 8, []
    histories = list(plain_histories(MIXED, horizon, 6000, seed=2))
    for i, component in enumerate(MIXED.components):
        stays = []  # the history, the state left, when the stay began, and when it ended
        for h, (times, states) in enumerate(histories):
            jumps = np.flatnonzero(np.diff(states[:, i])) + 1
            stays += zip([h] * len(jumps), 1 - states[jumps, i], np.r_[0, times[jumps]], times[jumps], strict=False)
        owner, left, began, ended = np.array(stays).T
        lasted = np.zeros(len(owner))
        for state, law in enumerate(map(as_scipy, (component.repair, component.life))):
            lasted[left == state] = law.isf(law.sf((ended - began)[left == state]) * rng.random((left == state).sum()))
        z = np.zeros((len(histories), 2))
        for h, state, a, b in zip(owner.astype(int), left.astype(int), ended, began + lasted, strict=True):
            times, x = histories[h]
            psi = x[:, 1] | x[:, 2] if i == 0 else x[:, 0] & (1 - x[:, 3 - i])
            z[h, state] += psi @ np.maximum(np.minimum(np.r_[times[1:], horizon], b) - np.maximum(times, a), 0)
        direct.append(z)
    runs = rk.simulate(MIXED, horizon=horizon, replications=40_000, batch=100, rng=1, record="all")
    for state in (0, 1):
        ours, z = rk.natvig(runs, "interval", state, 1 - state, False).isel(time=-1), np.array(direct)[..., state]
        assert_within(ours.estimate, z.mean(axis=1), np.hypot(ours.stderr, stats.sem(z, axis=1)))


def test_bands_cover_95_percent_of_the_time():
    runs = rk.simulate(MIXED, horizon=6, intervals=40, replications=150 * 400, batch=10, rng=1, record="all")
    runs = runs.drop_vars(["replication", "failures_avg", "fictive_life"])  # spares the checks of the grid
    trials = runs.isel(replication=xr.Variable(("trial", "replication"), np.arange(6000).reshape(150, 40)))
    trials = trials.assign_coords(size=("replication", [10] * 40))
    for normalize in (False, True):
        failures, natvig = (
            exact(MIXED, 6, normalize=normalize) for exact in (rk.analytic.barlow_proschan, rk.analytic.natvig)
        )
        for curve, truth in (
            (rk.barlow_proschan(trials, "count", normalize), failures),
            (rk.barlow_proschan(trials, "pointwise", normalize), failures),
            (rk.natvig(trials, normalize=normalize), natvig),
        ):
            band = curve.isel(time=-1)
            covered = (band.lower.values <= truth.values) & (truth.values <= band.upper.values)
            assert 0.915 < covered.mean() < 0.985, curve.attrs["quantity"]


def test_a_share_of_single_failures_has_the_binomial_error():
    parts = [rk.Component("a", rk.Exponential(rate=0.9)), rk.Component("b", rk.Exponential(rate=0.1))]
    runs = rk.simulate(rk.System(rk.series("a", "b"), parts), horizon=0.5, intervals=1, replications=2000, rng=1)
    share, seen = rk.barlow_proschan(runs), runs.caused.values.sum()
    assert_agrees(share, [0.9, 0.1])
    np.testing.assert_allclose(share.stderr, np.sqrt(share.estimate * (1 - share.estimate) / seen), rtol=1e-3)


def test_the_table_ranks_the_plant_differently_by_each_measure():
    plant = rk.examples.plant()
    runs = rk.simulate(plant, horizon=10_000, intervals=200, rng=1, record="all")
    table, exact = rk.importance(runs), rk.analytic.importance(plant, 10_000)
    for name in ("barlow_proschan", "natvig", "natvig_dual", "natvig_extended"):
        assert_within(table[name], exact.loc[table.index, name], table[f"{name}_stderr"])
    assert table["rank"].tolist() == [1, 2, 3, 4, 4, 4] and table.tied_with["valve"] == ""
    assert set(table.tied_with["pump A"].split(", ")) == {"pump B", "pump C"}
    firsts = [rk.importance(runs, by).index[0] for by in ("birnbaum", "barlow_proschan", "natvig")]
    assert firsts == ["compressor", "valve", "controller"]


def test_equal_components_are_seldom_told_apart():
    runs = rk.simulate(BRIDGE, horizon=40, intervals=1, replications=8000, rng=1)[["caused"]]
    ranks = [rk.importance(runs.isel(replication=slice(i, i + 200)))["rank"] for i in range(0, 8000, 200)]
    assert sum(each.tolist() != [1, 1, 1, 1, 5] for each in ranks) <= 3


def test_the_time_average_weighs_uneven_intervals():
    runs = [rk.simulate(MIXED, grid=grid, replications=50, rng=1) for grid in ([0, 0.1, 1, 9], [0, 9])]
    pd.testing.assert_frame_equal(*map(rk.importance, runs))


def test_shares_are_nan_without_a_system_failure():
    runs = rk.simulate(
        system_of(rk.parallel("a", "b"), rk.Exponential(mean=1e9)), horizon=1, replications=50, rng=1, record="all"
    )
    for estimator in (rk.barlow_proschan, rk.natvig):
        with pytest.warns(rk.ModelWarning, match="no system failure"):
            assert estimator(runs).to_dataarray().isnull().all()
        assert (estimator(runs, normalize=False).upper > 0).all()
    with pytest.warns(rk.ModelWarning, match="no system failure"):
        assert rk.importance(runs).attrs["by"] == "birnbaum"


def test_a_grid_that_is_too_coarse_for_the_curves_is_warned_of():
    runs = rk.simulate(
        system_of(rk.parallel("a", "b"), rk.Uniform(4, 5), rk.Uniform(1, 2)),
        horizon=7,
        intervals=1,
        rng=1,
        record="all",
    )
    with pytest.warns(rk.ModelWarning, match="too coarse for λ"):
        rk.barlow_proschan(runs, "interval", False)
    with pytest.warns(rk.ModelWarning, match="too coarse for ζ"):
        rk.natvig(runs, normalize=False)


def test_a_later_stretch_is_not_ranked_by_counts_from_time_zero():
    later = rk.simulate(MIXED, horizon=10, intervals=10, replications=50, rng=1, record="all").sel(time=slice(6, None))
    table = rk.importance(later)
    assert list(table) == ["birnbaum", "birnbaum_stderr", "rank", "tied_with"]
    assert table.birnbaum.to_dict() == pytest.approx(rk.birnbaum(later).estimate.mean("time").to_series().to_dict())
    with pytest.raises(rk.ModelError, match="counts from time 0"):
        rk.importance(later, by="barlow_proschan")


def test_fixed_repairs_have_no_dual_measure():
    runs = rk.simulate(system_of(rk.series("a", "b"), repair=rk.Fixed(1)), horizon=10, rng=1, record="all")
    assert "natvig_dual" not in rk.importance(runs)
    with pytest.warns(rk.ModelWarning, match="natvig is 0 for every component"):
        rk.natvig(runs, c_failure=0, c_repair=1)


def test_shares_that_rest_on_a_few_failures_are_warned_of():
    system = system_of(rk.series("a", rk.parallel("b", "c")), rk.Exponential(mean=50))
    runs = rk.simulate(
        system.with_components("a", life=rk.Exponential(mean=2000)), horizon=100, replications=30, rng=1, record="all"
    )
    with pytest.warns(rk.ModelWarning, match=r"component 'a'; about [\d,]+ replications"):
        rk.natvig(runs)
