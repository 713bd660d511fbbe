"""The exact methods, against closed forms, enumeration and simulation."""

import dataclasses
import itertools
import math

import networkx as nx
import numpy as np
import pytest
from reference import assert_agrees, enumerated, phi, random_system, system_of
from scipy import stats
from scipy.linalg import expm

import reliakit as rk
from reliakit.analytic import building

A = rk.analytic
NINE = rk.Exponential(mean=9)


def single(life, repair, **options):
    return rk.System("a", [rk.Component("a", life, repair, **options)])


def test_the_bridge():
    bridge, t = rk.examples.bridge(), np.array([0, 0.3, 2, 50])
    p = 0.5 + 0.5 * np.exp(-2 * t)
    np.testing.assert_allclose(A.availability(bridge, t), 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)
    np.testing.assert_allclose(A.natvig_weight(bridge, t).sel(component="1"), 1 - p, atol=1e-15)
    np.testing.assert_allclose(A.birnbaum(bridge, 50), [0.375, 0.375, 0.125, 0.375, 0.375])
    np.testing.assert_allclose(A.stationary(bridge).to_dataarray(), [0.5, 0.5, 0.8125, 8 / 13, 8 / 13])


@pytest.mark.parametrize("seed", range(30))
def test_random_structures_against_enumeration(seed):
    system = random_system(seed, 6)
    up = [c.life.mean / (c.life.mean + c.repair.mean) for c in system.components]
    available, birnbaum = enumerated(system, up)
    assert A.stationary(system).availability == pytest.approx(available)
    np.testing.assert_allclose(A.birnbaum(system, 1e3), birnbaum, atol=1e-12)
    minimal = []
    for size in range(1, len(up) + 1):
        for down in itertools.combinations(system.names, size):
            if not any(set(cut) <= set(down) for cut in minimal) and not phi(
                system, {n: n not in down for n in system.names}
            ):
                minimal.append(down)
    assert A.cut_sets(system) == minimal
    assert A.cut_sets(system, 2) == [cut for cut in minimal if len(cut) <= 2]
    united = dict.fromkeys(system.names, 0.0)
    for works in itertools.product([False, True], repeat=len(up)):
        failed = {name for name, state in zip(system.names, works, strict=True) if not state}
        for name in {name for cut in minimal if failed.issuperset(cut) for name in cut}:
            united[name] += np.where(works, up, 1 - np.array(up)).prod() / (1 - available)
    np.testing.assert_allclose(A.importance(system).fussell_vesely_cut_sets, list(united.values()), rtol=1e-9)


@pytest.mark.parametrize(("life", "repair", "horizon"), [(3, 1, 60), (1e4, 4, 3e5), (5, 50, 400)])
@pytest.mark.parametrize("down", [0, 0.4])
def test_the_renewal_equation_against_the_chain_of_erlang_phases(life, repair, horizon, down):
    rates = np.array([4 / life] * 4 + [2 / repair] * 2)
    generator = np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)
    times = np.r_[0, np.geomspace(horizon * 1e-5, horizon, 40)]
    exact = np.array([np.array([1 - down, 0, 0, 0, down, 0]) @ expm(generator * t)[:, 4:].sum(axis=1) for t in times])
    ours = A.unavailability(
        single(rk.Gamma(shape=4, mean=life), rk.Gamma(shape=2, mean=repair), down_at_start=down), times
    )
    np.testing.assert_allclose(ours, exact, atol=2e-7)
    np.testing.assert_allclose(ours[exact > 1e-10], exact[exact > 1e-10], rtol=2e-3)


@pytest.mark.parametrize("shape", [0.3, 0.8, 150])
def test_the_renewal_equation_for_singular_and_for_nearly_regular_laws(shape):
    # Gamma laws of one scale add up, so the time of every event has a gamma law.
    times, k = np.geomspace(0.01, 60, 50) * shape, np.arange(300)[:, None]
    exact = (stats.gamma.cdf(times, (1.5 * k + 1) * shape) - stats.gamma.cdf(times, 1.5 * (k + 1) * shape)).sum(axis=0)
    ours = A.unavailability(single(rk.Gamma(shape=shape, scale=1), rk.Gamma(shape=shape / 2, scale=1)), times)
    np.testing.assert_allclose(ours, exact, atol=1e-6)


@pytest.mark.parametrize("down", [0, 1])
def test_an_annual_stop_over_twenty_years(down):
    system = single(rk.Fixed(8760), rk.Gamma(shape=36, mean=24), down_at_start=down)
    stop = np.arange(1 - down, 21)[:, None]
    times = (stop * 8784 + [-30, -12, -1, 5, 4000]).clip(0).ravel()

    def repairs_over(count):
        spare = times - stop * 8760
        return np.where(count > 0, stats.gamma.cdf(spare, 36 * np.maximum(count, 1), scale=2 / 3), spare >= 0)

    begun, ended = repairs_over(stop - 1 + down), repairs_over(stop + down)
    np.testing.assert_allclose(A.unavailability(system, times), (begun - ended).sum(axis=0), atol=2e-7)
    np.testing.assert_allclose(A.failures(system, times)[:, 0], begun.sum(axis=0) - down, atol=2e-7)


def test_one_fixed_law_against_its_poisson_sum():
    times = np.linspace(0, 12, 17)
    exact = sum(stats.poisson.pmf(k, np.maximum(times - 2 * k, 0) / 3) * (times >= 2 * k) for k in range(8))
    np.testing.assert_allclose(A.availability(single(rk.Exponential(mean=3), rk.Fixed(2)), times), exact, atol=1e-4)
    mirrored = single(rk.Fixed(2), rk.Exponential(mean=3), down_at_start=1)
    np.testing.assert_allclose(A.unavailability(mirrored, times), exact, atol=1e-4)


@pytest.mark.parametrize(
    ("life", "repair"),
    [
        (rk.Fixed(3), rk.Fixed(1)),
        (rk.Empirical([0, 1, 2.5]), rk.Empirical([0.5, 2])),
        (rk.Fixed(2), rk.Lognormal(mean=1, sd=1)),
        (rk.Weibull(shape=0.7, mean=2), rk.Empirical([0, 1, 3])),
        (rk.Uniform(1, 3), stats.triang(0.5)),
        (rk.Weibull(shape=2, mean=4), None),
        (None, rk.Gamma(shape=2, mean=3)),
    ],
)
def test_laws_with_steps_and_corners_against_simulation(life, repair):
    system = single(life, repair, down_at_start=0.3)
    runs = rk.simulate(system, horizon=10, intervals=20, replications=50_000, batch=250, rng=1, record="all")
    assert_agrees(rk.availability(runs, "pointwise"), A.availability(system, runs.time), floor=1e-4)
    assert_agrees(rk.failures(runs, "pointwise"), A.failures(system, runs.time), floor=1e-4)
    assert_agrees(rk.natvig_weight(runs, "pointwise", 1, 2), A.natvig_weight(system, runs.time, 1, 2), floor=1e-4)


def test_tiny_unavailabilities_keep_their_digits():
    system = system_of(rk.parallel("a", "b", "c"), rk.Weibull(shape=1.5, mean=1e5), rk.Lognormal(mean=2, sd=1))
    q = 2 / (1e5 + 2)
    assert A.unavailability(system, 3e6) == pytest.approx(q**3, rel=1e-5, abs=0)
    assert A.stationary(system).unavailability == pytest.approx(q**3, rel=1e-12, abs=0)
    np.testing.assert_allclose(A.importance(system).birnbaum, q**2, rtol=1e-12)


@pytest.mark.parametrize(
    ("rows", "columns", "exact"), [(5, 5, 0.975556590), (6, 6, 0.975644995), (2, 100, 0.304293178)]
)
def test_grids(rows, columns, exact):
    grid = rk.network(nx.grid_2d_graph(rows, columns), source=(0, 0), terminal=(rows - 1, columns - 1))
    assert A.stationary(system_of(grid, NINE)).availability == pytest.approx(exact, abs=1e-9)


def test_a_large_vote_is_binomial():
    system = system_of(rk.k_of_n(170, *range(200)), NINE)
    assert A.stationary(system).unavailability == pytest.approx(stats.binom.cdf(169, 200, 0.9))


@pytest.mark.filterwarnings("ignore:natvig_dual")
def test_the_table_by_hand():
    parts = [
        rk.Component(name, rk.Weibull(shape=k, mean=mean), rk.Fixed(1))
        for name, k, mean in (("a", 1, 9), ("b", 2, 4), ("c", 0.5, 1))
    ]
    table = A.importance(rk.System(rk.series("a", rk.parallel("b", "c")), parts))
    birnbaum, down = np.array([0.9, 0.45, 0.18]), 0.19
    expected = {
        "birnbaum": birnbaum,
        "structural": [0.75, 0.25, 0.25],
        "criticality": birnbaum * [0.1, 0.2, 0.5] / down,
        "fussell_vesely": (down - np.array([0.1, 0.1, 0.1])) / down,
        "raw": np.array([1, 0.55, 0.28]) / down,
        "rrw": [1.9, 1.9, 1.9],
        "barlow_proschan": birnbaum / [10, 5, 2] / (birnbaum / [10, 5, 2]).sum(),
        "natvig": (added := birnbaum * [9 / 10, 2 / 5, 2 / 2]) / added.sum(),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, rtol=1e-6, err_msg=name)
    assert table.natvig_dual.isna().all()  # a fixed repair cannot be prolonged


def test_fussell_vesely_by_cut_sets():
    parts = [rk.Component(name, down_at_start=chance) for name, chance in zip("abc", (0.1, 0.2, 0.3), strict=True)]
    with pytest.warns(UserWarning, match="no failure or repair counts"):
        table = A.importance(rk.System(rk.parallel("a", rk.series("b", "c")), parts))
    np.testing.assert_allclose(table.fussell_vesely_cut_sets, [1, 0.02 / 0.044, 0.03 / 0.044])
    np.testing.assert_allclose(table.fussell_vesely, [1, 0.014 / 0.044, 0.024 / 0.044])


def test_rrw_is_infinite_for_a_component_in_every_cut_set():
    table = A.importance(system_of(rk.parallel("a", rk.series("b", "c")), NINE))
    assert table.rrw["a"] == math.inf and table.rrw["b"] == pytest.approx(1.9)


def test_a_diagram_gives_up_at_its_budget(monkeypatch):
    monkeypatch.setattr(building, "MOST_STATES", 100)
    system = system_of(rk.network(nx.grid_2d_graph(4, 5), source=(0, 0), terminal=(3, 4)))
    with pytest.raises(rk.ModelError, match=r"passes its budget.*rk.simulate"):
        A.availability(system, 1)


def test_components_that_stay_in_step_are_refused():
    system = system_of(rk.series("a", "b"), rk.Fixed(1), rk.Fixed(1))
    assert A.availability(system, [0.5, 1, 2]).values.tolist() == [1, 0, 1]
    with pytest.raises(rk.ModelError, match="stay in step"):
        A.stationary(system)
    with pytest.raises(rk.ModelError, match="same instant"):
        A.barlow_proschan(system, 5)


@pytest.mark.parametrize(("up", "times"), [(23, [8760]), (99, [12_800]), (99, np.linspace(0, 1000, 6))])
def test_integrals_find_short_stops_between_the_points_of_their_grid(up, times):
    parts = [
        rk.Component("a", rk.Fixed(up), rk.Fixed(1)),
        rk.Component("b", rk.Exponential(mean=1), rk.Exponential(mean=0.1)),
    ]
    system, stopped = rk.System(rk.parallel("a", "b"), parts), times[-1] / (up + 1)
    caused = rk.analytic.barlow_proschan(system, times, normalize=False)[-1].sel(component="b")
    fictive = rk.analytic.natvig(system, times, normalize=False)[-1].sel(component="b")
    assert [caused, fictive] == pytest.approx([stopped / 1.1, stopped / 1.1], rel=1e-4)


def test_integrals_over_a_whole_number_of_seasons():
    part = rk.Component("a", rk.Exponential(mean=20), rk.Exponential(mean=2), life_trend=rk.Seasonal(24, 0.9))
    system = rk.System(rk.parallel("a", "b"), [part, dataclasses.replace(part, name="b")])
    early, later = rk.analytic.barlow_proschan(system, [240, 264], normalize=False).values[:, 0]
    whole = rk.analytic.barlow_proschan(system, 128 * 48, normalize=False).values[0]
    assert whole == pytest.approx(early + 246 * (later - early), rel=1e-5)


def test_nothing_happens_before_the_shortest_life_ends():
    system = rk.System("a", [rk.Component("a", rk.Fixed(1e6), rk.Exponential(mean=1))])
    assert rk.analytic.availability(system, 9e5) == 1


def test_the_long_run_can_be_saved(tmp_path):
    rk.save(steady := rk.analytic.stationary(rk.examples.bridge()), tmp_path / "s.nc")
    assert rk.load(tmp_path / "s.nc").identical(steady)


def test_integrals_count_failures_at_time_zero_and_reach_any_distance():
    system = rk.System("a", [rk.Component("a", rk.Empirical([0, 10]), rk.Exponential(mean=1))])
    assert A.barlow_proschan(system, 5, normalize=False).item() == pytest.approx(A.failures(system, 5).item())
    once = rk.System(rk.parallel(1, 3), [rk.Component(mean, rk.Exponential(mean=mean)) for mean in (1, 3)])
    assert A.barlow_proschan(once, 1e15).values == pytest.approx([0.25, 0.75], rel=1e-5)
    assert A.natvig(once, 1e15, normalize=False).values == pytest.approx([7 / 16, 45 / 16], rel=1e-5)


@pytest.mark.parametrize(("count", "rate"), [(8, 100), (10, 10)])
def test_an_overloaded_crew_keeps_the_digits_of_a_tiny_availability(count, rate):
    system = system_of(rk.series(*range(count)), rk.Exponential(rate=rate), crews=rk.Crews(1, "priority"))
    exact = 1 / sum(math.perm(count, k) * rate**k for k in range(count + 1))
    assert A.stationary(system).availability.item() == pytest.approx(exact, rel=1e-9, abs=0)


def test_a_time_limit_stops_a_solver_and_is_not_remembered():
    system = system_of(rk.network(nx.grid_2d_graph(3, 4), source=(0, 0), terminal=(2, 3)), NINE)
    with A.time_limit(1e-9), pytest.raises(rk.ModelError, match="takes longer than the 1e-09 s"):
        A.availability(system, 0)
    assert A.availability(system, 0) == 1
