"""Exact answers for components that depend on each other: chains, lumping, and joining groups through the structure."""

import itertools
import math

import numpy as np
import pytest
from reference import system_of
from scipy.linalg import expm

import reliakit as rk
from reliakit.analytic import chain, plan, transient

A = rk.analytic
YEAR = 8760


def E(mean):
    return rk.Exponential(mean=mean)


def fleet(structure, life=100, repair=10, **options):
    return system_of(structure, E(life), E(repair), **options)


def birth_and_death(count, life, repair, crews):
    """The long-run chance of each number of failed units."""
    weights = np.cumprod([1, *((count - k) * repair / life / min(k + 1, crews) for k in range(count))])
    return weights / weights.sum()


def states_in(system):
    return [group.process.chain.size for group in plan.target_plan(system, None).groups]


def forget():
    plan._plan.cache_clear()
    plan._group_process.cache_clear()


@pytest.fixture
def fresh():
    forget()
    yield
    forget()


def test_eight_identical_pumps():
    system = fleet(rk.k_of_n(6, *"abcdefgh"), 2 * YEAR, 8, crews=rk.Crews(1))
    assert A.stationary(system).unavailability == pytest.approx(3.194556e-8, rel=1e-6, abs=0)
    assert states_in(system) == [9]


@pytest.mark.parametrize("policy", ["fifo", "lifo", "priority"])
def test_thirty_pumps_and_two_crews_are_31_states(policy):
    system = fleet(rk.k_of_n(20, *range(30)), YEAR, 8, crews=rk.Crews(2, policy))
    chances = birth_and_death(30, YEAR, 8, 2)
    steady = A.stationary(system)
    assert states_in(system) == [31]
    assert steady.unavailability == pytest.approx(chances[11:].sum(), rel=1e-10, abs=0)
    assert steady.frequency == pytest.approx(chances[10] * 20 / YEAR, rel=1e-10, abs=0)
    assert A.unavailability(system, YEAR) == pytest.approx(chances[11:].sum(), rel=1e-9, abs=0)


def test_lumped_units_in_a_structure_that_tells_them_apart():
    system = fleet(rk.series(*(rk.parallel(2 * i, 2 * i + 1) for i in range(7))), crews=rk.Crews(2))
    up = [math.comb(7, k) * 2**k / math.comb(14, k) for k in range(15)]
    assert A.stationary(system).availability == pytest.approx(birth_and_death(14, 100, 10, 2) @ up, rel=1e-12)


def test_24_in_series_with_two_crews():
    system = fleet(rk.series(*range(24)), crews=rk.Crews(2))
    assert A.summary(system, 13500).exact["availability"] == pytest.approx(0.034813, abs=5e-7)


def test_a_small_stiff_chain_at_any_time():
    parts = [rk.Component("plc", E(YEAR), E(1 / 12)), *(rk.Component(t, E(30 * YEAR), E(2000)) for t in ("t1", "t2"))]
    system = rk.System(rk.series("plc", rk.parallel("t1", "t2")), parts, crews=rk.Crews(1))
    queues = [order for size in range(4) for order in itertools.permutations(range(3), size)]
    generator = np.zeros((len(queues), len(queues)))
    for row, queue in enumerate(queues):
        for unit in set(range(3)) - set(queue):
            generator[row, queues.index((*queue, unit))] = parts[unit].life.rate
        if queue:
            generator[row, queues.index(queue[1:])] = parts[queue[0]].repair.rate
    generator -= np.diag(generator.sum(axis=1))
    down = [0 in queue or {1, 2} <= set(queue) for queue in queues]
    times = [0.01, 1, 1000, 5 * YEAR]
    np.testing.assert_allclose(A.unavailability(system, times), [expm(generator * t)[0] @ down for t in times], 1e-7)
    assert A.unavailability(system, 1e18) == pytest.approx(A.stationary(system).unavailability.item(), rel=1e-11)


def test_a_load_point_is_solved_from_its_own_path():
    trunk = rk.Component("trunk", E(10 * YEAR), E(5))
    spurs = [rk.Component(f"spur {i}", E(5 * YEAR), E(4), fed_by="trunk") for i in range(1, 16)]
    assert A.availability(rk.supply_tree([trunk, *spurs]), YEAR, "spur 1") == pytest.approx(0.99985162, abs=5e-9)
    assert states_in(rk.supply_tree([trunk, *spurs])) == [32]

    worn = rk.supply_tree([trunk, *spurs, rk.Component("worn", rk.Weibull(shape=2, mean=YEAR), E(4), fed_by="trunk")])
    assert A.stationary(worn, "spur 1").availability == pytest.approx(0.99985162, abs=5e-9)
    assert A.stationary(worn, "trunk").mean_down == pytest.approx(5)
    with pytest.raises(rk.ModelError, match=r"coupled by supply.*'worn' has the law Weibull"):
        A.stationary(worn)


def test_many_small_groups():
    pairs = fleet(rk.series(*(rk.standby(2 * i, 2 * i + 1) for i in range(10))))
    assert A.stationary(pairs).unavailability == pytest.approx(4.43385416e-2, rel=1e-8)
    # Each crew serves one unit of each of two trains, so no group is a module of the structure.
    trades = [rk.Crews(1, serves=[i, i + 20]) for i in range(20)]
    trains = fleet(rk.parallel(rk.series(*range(20)), rk.series(*range(20, 40))), 1000, crews=trades)
    none, one, _ = birth_and_death(2, 1000, 10, 1)
    assert A.stationary(trains).availability == pytest.approx(2 * (none + one / 2) ** 20 - none**20, rel=1e-12)
    summed = fleet(rk.total(*range(40)), 1000, crews=trades)
    assert A.stationary(summed).mean_level == pytest.approx(40 * (none + one / 2), rel=1e-12)


def test_the_reference_values_of_standby_and_spares():
    cold = fleet(rk.standby("a", "b"), crews=rk.Crews(1))
    hot = fleet(rk.parallel("a", "b"))
    warm = fleet(rk.standby(*"abc", need=2, start_failure=0.05)).with_components(idle_life=rk.Exponential(rate=0.002))
    stocked = fleet(rk.k_of_n(2, *"abc"), 100, 5, crews=rk.Crews(1), spares=[rk.Spares(1, E(30), serves=list("abc"))])
    systems = [cold, hot, warm, stocked]
    unavailability = [A.stationary(system).unavailability for system in systems]
    np.testing.assert_allclose(unavailability, [1 / 111, 1 / 121, 0.0223576, 0.0569413], atol=5e-8, rtol=0)
    np.testing.assert_allclose([A.mttf(system) for system in systems], [1200, 650, 261.111, 254.336], atol=5e-4, rtol=0)
    assert A.stationary(warm).frequency == pytest.approx(0.00432727, abs=5e-9)
    np.testing.assert_allclose(A.reliability(cold, [100, 1000]), [0.926026, 0.435119], atol=5e-7, rtol=0)
    np.testing.assert_allclose(A.reliability(hot, [100, 1000]), [0.866309, 0.213330], atol=5e-7, rtol=0)


def test_a_series_that_stops_when_down():
    parts = [rk.Component(i, E(life), E(repair)) for i, (life, repair) in enumerate([(100, 10), (50, 2), (70, 7)])]
    system = rk.System(rk.series(0, 1, 2), parts, stops_when_down=True)
    assert A.stationary(system).availability == pytest.approx(1 / (1 + 0.1 + 0.04 + 0.1))


def test_multistate_components_share_a_crew():
    rows = [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    parts = [rk.MultistateComponent(n, [0, 1, 2], rows, [E(2), E(3), E(5)], needs_crew=[0]) for n in "abcd"]
    system = rk.System(rk.total(*"abcd"), parts, crews=rk.Crews(1))
    failed = birth_and_death(4, 8, 2, 1)  # the queue depends on the life only through its mean
    assert A.stationary(system).mean_level == pytest.approx(failed @ np.arange(4, -1, -1) * 13 / 8)
    np.testing.assert_allclose(A.importance(system).birnbaum, 1)
    down = failed @ np.arange(5) / 4
    np.testing.assert_allclose(A.importance(system).birnbaum_weighted, 1 + down)


def test_criticality_with_a_shared_crew():
    table = A.importance(fleet(rk.k_of_n(2, *"abc"), crews=rk.Crews(1)))
    _, one, two, three = birth_and_death(3, 100, 10, 1)
    np.testing.assert_allclose(table.criticality, 2 / 3 * two / (two + three))
    np.testing.assert_allclose(table.birnbaum, 2 / 3 * (one + two))
    assert list(table) == ["birnbaum", "barlow_proschan", "structural", "criticality"]


def random_like_units(seed):
    """Two kinds of units under random rules, so that there is something to lump."""
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None, chance=0.3):
        return value if rng.random() < chance else otherwise

    names = list("abcd")
    in_standby = rk.standby("a", "b", "c", need=int(rng.integers(1, 3)), start_failure=maybe(0.2, 0, 0.5))
    structures = [
        rk.k_of_n(2, *names),
        rk.series(rk.parallel("a", "b"), rk.parallel("c", "d")),
        rk.parallel(rk.series("a", "c"), rk.k_of_n(2, "b", "c", "d")),
        rk.at_least(2, rk.total(rk.series("a", "d"), "b", "c")),
        rk.series(in_standby, "d"),
    ]
    shared = {"down_at_start": maybe(0.3, 0, 0.15), "inspection": maybe(rk.Inspection(2), chance=0.15)}
    odd_one = rng.choice([*names, "", ""])
    parts = [rk.Component(n, E(5 if n == odd_one else 3), E(1), costs=rk.Costs(repair=1), **shared) for n in names]
    return rk.System(
        structures[seed % 5],
        parts,
        crews=rk.Crews(int(rng.integers(1, 3)), rng.choice(["fifo", "lifo", "priority"])),
        spares=maybe([rk.Spares(0, E(1), serves=names[:2])], (), 0.2),
        stops_when_down=maybe(True, False, 0.2),
    )


@pytest.mark.parametrize("seed", range(20))
def test_lumping_changes_no_answer(seed, monkeypatch, fresh):
    def answers():
        system = random_like_units(seed)
        by_component = [A.birnbaum, A.failures, A.barlow_proschan, lambda s, t: A.availability(s, t, "b")]
        curves = [ask(system, [1.5, 4]).values.ravel() for ask in by_component]
        return np.concatenate([*curves, A.summary(system, 4).exact, A.importance(system, 3).criticality])

    lumped = answers()
    forget()
    monkeypatch.setattr(plan, "find_classes", lambda *_: ())
    np.testing.assert_allclose(lumped, answers(), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("most_squared", [0, 2500])
def test_a_large_chain_is_stepped_to_the_same_answers(most_squared, monkeypatch, fresh):
    parts = [rk.Component(i, E(5 + i), E(1 + i / 4)) for i in range(4)]
    system = rk.System(rk.k_of_n(2, *parts), parts, crews=rk.Crews(1))

    def answers():
        times = [0, 0.1, 7, 200, 1e6]
        return np.r_[A.unavailability(system, times), A.failures(system, times)[:, 0], A.stationary(system).frequency]

    squared = answers()
    forget()
    monkeypatch.setattr(transient, "SMALL", 5)
    monkeypatch.setattr(transient, "MOST_STATES_SQUARED", most_squared)
    np.testing.assert_allclose(answers(), squared, rtol=1e-9)


def test_a_chain_gives_up_at_its_budget_and_at_the_time_limit(monkeypatch, fresh):
    parts = [rk.Component(i, E(5 + i), E(1)) for i in range(5)]
    system = rk.System(rk.k_of_n(2, *parts), parts, crews=rk.Crews(1))
    with A.time_limit(1e-9), pytest.raises(rk.ModelError, match="building the Markov chain takes longer"):
        A.availability(system, 1)
    monkeypatch.setattr(chain, "MOST_STATES", 100)
    with pytest.raises(rk.ModelError, match=r"coupled by shared repair crews.*more than 100 states"):
        A.availability(system, 1)
