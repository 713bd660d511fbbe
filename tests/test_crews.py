"""Crews and supply: the rules of the queue, and exact Markov chains."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from reference import Chain, assert_agrees, assert_mean, assert_within, critical, phi, system_of, upstream
from scipy.linalg import expm

import reliakit as rk

POLICIES = ["fifo", "lifo", "priority"]
E = rk.Exponential


def small_tree(policy, crews=1):
    return rk.supply_tree(
        [
            rk.Component("c", E(mean=3), E(mean=0.4), fed_by="b", idle_life=E(mean=5), customers=30),
            rk.Component("a", E(mean=4), E(mean=1.5)),
            rk.Component("b", E(mean=2), E(mean=0.6), fed_by="a", idle_life=E(mean=1)),
            rk.Component("d", E(mean=2.5), E(mean=1), fed_by="a", customers=10),
        ],
        crews=rk.Crews(crews, policy),
    )


def supplied(system, name):
    return lambda x: all(x[u] for u in [name, *upstream(system, name)])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("crews", [1, 2])
def test_a_small_tree_matches_its_markov_chain(policy, crews):
    system = small_tree(policy, crews)
    chain, times = Chain(system), [0.5, 2, 8]
    chances = np.array([chain.at(t) for t in times])
    runs = rk.simulate(system, grid=[0, *times], replications=200_000, batch=1000, rng=1)
    for name in (None, "c", "d"):
        exact = chances @ [phi(system, x) if name is None else supplied(system, name)(x) for x in chain.x]
        assert_agrees(rk.availability(runs, "pointwise", name), exact)
        np.testing.assert_allclose(rk.analytic.availability(system, times, name), exact)
    assert_agrees(rk.mean_level(runs, "pointwise", "c"), chances @ [x["c"] for x in chain.x])
    np.testing.assert_allclose(rk.analytic.birnbaum(system, times), chances @ [critical(system, x) for x in chain.x])
    assert_agrees(rk.barlow_proschan(runs, normalize=False), rk.analytic.barlow_proschan(system, times, False))
    assert_agrees(rk.failures(runs, "pointwise"), rk.analytic.failures(system, times))

    steady, exact = rk.analytic.stationary(system), chain.long_run(lambda x: phi(system, x))
    measures = ("availability", "mean_up", "mean_down", "frequency", "unavailability")
    np.testing.assert_allclose([steady[key] for key in measures], exact)
    assert rk.analytic.availability(system, 1e7) == pytest.approx(exact[0])
    assert rk.analytic.barlow_proschan(system, 1e7, False).sum() == pytest.approx(1e7 * exact[3])
    result = rk.long_run(system, ["system", "c", "d"], tolerance=0.02, rng=1)
    assert_agrees(result, [exact, chain.long_run(supplied(system, "c")), chain.long_run(supplied(system, "d"))])


def test_24_in_series_with_two_crews():
    failed = np.arange(25)
    generator = np.diag((24 - failed[:-1]) / 100, 1) + np.diag(np.minimum(failed[1:], 2) / 10, -1)
    augmented = np.zeros((26, 26))
    augmented[:25, :25], augmented[0, 25] = generator - np.diag(generator.sum(axis=1)), 1
    assert expm(augmented * 13500)[0, 25] / 13500 == pytest.approx(0.034813, abs=1e-6)
    system = system_of(rk.series(*range(24)), E(mean=100), E(mean=10), crews=rk.Crews(2))
    assert_mean(rk.simulate(system, horizon=13500, intervals=1, rng=1, record="system").system_avg, 0.034813)


def random_fleet(seed, crews, policy):
    """Fixed repairs, so that the start of each repair can be read off its end. Whole-number lives make ties."""
    rng = np.random.default_rng(seed)
    lives = [rk.Empirical(rng.integers(1, 9, 4)) if seed % 2 else rk.Weibull(shape=2, mean=4) for _ in range(6)]
    parts = [
        rk.Component(i, life, rk.Fixed(int(rng.integers(1, 4))), down_at_start=0.3) for i, life in enumerate(lives)
    ]
    return rk.System(rk.k_of_n(3, *parts), parts, crews=rk.Crews(crews, policy))


def spells(path, c):
    """The times at which component c failed, and those at which it came back."""
    state, time = np.r_[1, path.state.values[:, c]], path.time.values
    return time[np.diff(state) < 0], time[np.diff(state) > 0]


@given(st.integers(0, 10**9), st.integers(1, 3), st.sampled_from(POLICIES))
def test_the_rules_of_the_queue(seed, crews, policy):
    system = random_fleet(seed, crews, policy)
    path, alone = (rk.history(s, horizon=300, rng=seed) for s in (system, system.with_crews(None)))
    jobs = []  # component, failure, start of repair, end of repair
    for c, component in enumerate(system.components):
        failed, back = spells(path, c)
        jobs += [(c, f, b - component.repair.value, b) for f, b in zip(failed, np.r_[back, np.inf], strict=False)]
        # Each life is as long as without crews, so no repair resets another component's clock.
        lives, unhindered = (
            f[f > 0] - np.r_[[0] * int(f[0] > 0), b][: (f > 0).sum()] for f, b in ((failed, back), spells(alone, c))
        )
        np.testing.assert_allclose(lives, unhindered[: len(lives)])
    c, failed, start, end = np.array(jobs).T
    assert (start >= failed - 1e-9).all()  # a repair takes its whole time, so it never has two crews
    turn = {"fifo": lambda j: (failed[j], -c[j]), "lifo": lambda j: (-failed[j], c[j]), "priority": lambda j: c[j]}[
        policy
    ]
    for now in path.time.values[path.time.values < 290] + 1e-7:
        busy, waiting = (start <= now) & (now < end), np.flatnonzero((failed <= now) & (now < start))
        assert busy.sum() == crews if waiting.size else busy.sum() <= crews
        for chosen in np.flatnonzero(np.abs(start - now) < 1e-6):
            assert all(turn(chosen) < turn(other) for other in waiting)


@given(st.integers(0, 10**9), st.sampled_from(POLICIES), st.sampled_from(["global", "local"]))
def test_enough_crews_give_the_unlimited_histories(seed, policy, clock):
    trends = {"life_trend": rk.PowerLaw(1.3, 0.5), "repair_trend": rk.Seasonal(7, 0.8), "clock": clock}
    free = random_fleet(2 * seed, 1, policy).with_crews(None).with_components(**trends)
    idler = rk.Component("idler", repair=rk.Fixed(1))  # never fails, but keeps the run on the source for crews
    limited = rk.System(rk.series(free.structure, idler), [*free.components, idler], crews=rk.Crews(6, policy))
    assert limited.coupling and not free.coupling
    runs = [
        rk.simulate(s, horizon=30, intervals=6, replications=5, rng=seed).sel(component=list(free.names))
        for s in (free, limited)
    ]
    xr.testing.assert_allclose(*runs)


@pytest.mark.parametrize(
    ("options", "failure"),
    [
        ({}, 9),  # 3 supplied, 4 cut off, 2 more
        ({"idle_life": rk.Fixed(2.5)}, 5.5),
        ({"life_trend": rk.PowerLaw(2, 0.25)}, np.sqrt(49 + 11)),  # the calendar runs on while it is cut off
        ({"life_trend": rk.PowerLaw(2, 0.25), "clock": "local"}, 4 + np.sqrt(20)),
    ],
)
def test_a_life_is_spent_only_on_its_own_clock(options, failure):
    parts = [rk.Component("up", rk.Fixed(3), rk.Fixed(4)), rk.Component("down", rk.Fixed(5), fed_by="up", **options)]
    assert spells(rk.history(rk.supply_tree(parts), horizon=10), 1)[0] == pytest.approx([failure])


def test_a_failure_that_is_due_at_a_cut_in_supply_still_happens():
    parts = [rk.Component("up", rk.Fixed(3), rk.Fixed(4)), rk.Component("down", rk.Fixed(3), fed_by="up")]
    assert spells(rk.history(rk.supply_tree(parts), horizon=9), 1)[0].tolist() == [3]


def test_starting_down_matches_the_exact_chain():
    system = small_tree("fifo").with_components(down_at_start=0.5)
    runs = rk.simulate(system, grid=[0, 0.2, 1, 3], replications=100_000, batch=500, rng=1)
    for name in "abcd":
        assert_agrees(rk.availability(runs, "pointwise", name), rk.analytic.availability(system, runs.time, name))


def test_the_feeder_has_its_textbook_indices():
    rows = [("A", None, 0.2, 6, 200), ("B", "A", 0.1, 5, 150), ("C", "B", 0.15, 8, 100)]
    parts = [rk.Component(n, E(rate=r / 8760), E(mean=d), fed_by=p, customers=k) for n, p, r, d, k in rows]
    result = rk.long_run(rk.supply_tree(parts, time_unit="h"), ["A", "B", "C"], rng=1)
    assert_agrees(
        result.sel(measure="frequency") * 8760, [0.2, 0.3, 0.45], floor=2e-4
    )  # the book's values are first order
    assert_agrees(result.sel(measure="availability"), 1 - np.array([1.2, 1.7, 2.9]) / 8760, floor=2e-7)
    for name, exact in (("saifi", 130 / 450), ("saidi", 785 / 450), ("caidi", 785 / 130)):
        assert_within(result[name], exact, result[f"{name}_stderr"])
        assert result[f"{name}_lower"] < result[name] < result[f"{name}_upper"] < 1.02 * exact
    # Customer hours are a compound Poisson sum. With n outages, its estimated error is good to about sqrt(2/n).
    rates, hours, outages = np.array([0.2, 0.1, 0.15]), np.array([6 * 450, 5 * 250, 8 * 100]) / 450, result.events / 2
    ratio = result.saidi_stderr / np.sqrt(rates @ (2 * hours**2) * rates.sum() / outages)
    assert_within(ratio, 1, np.sqrt(2 / outages))


def test_a_coupled_system_never_gets_the_independent_answer():
    tree = small_tree("fifo")
    runs = rk.simulate(tree, horizon=5, replications=10, rng=1, record="all")
    for refused in (
        lambda: rk.barlow_proschan(runs, "interval"),
        lambda: rk.barlow_proschan(runs, "pointwise"),
        lambda: rk.natvig(runs),
        lambda: rk.natvig_weight(runs),
        lambda: rk.simulate(tree, horizon=5, record="natvig"),
        lambda: rk.analytic.natvig(tree, 5),
        lambda: rk.analytic.availability(tree.with_components("a", repair=rk.Fixed(1)), 5),
        lambda: rk.analytic.stationary(rk.examples.supply_tree()),
    ):
        with pytest.raises(rk.ModelError, match="coupled by shared repair crews and supply"):
            refused()
    assert list(rk.analytic.importance(tree)) == ["birnbaum", "barlow_proschan", "structural", "criticality"]
