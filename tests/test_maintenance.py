"""Maintained plants through `rk.simulate`, against closed forms, Markov chains and the plain simulator."""

import math
from itertools import product

import numpy as np
import pytest
from plain import plain_plants, random_plant
from reference import assert_agrees, assert_mean, assert_within, on_grid, phi
from scipy import stats

import reliakit as rk

LIFE, REPAIR = rk.Exponential(mean=100), rk.Exponential(mean=10)


def equal(structure, life=LIFE, repair=REPAIR, system=None, **options):
    parts = [rk.Component(name, life, repair, **options) for name in structure.names]
    return rk.System(structure, parts, **system or {})


def proof_tested(structure, **system):
    return equal(structure, rk.Exponential(rate=1e-5), rk.Fixed(0), system, inspection=rk.Inspection(8760))


PAIR = rk.parallel("a", "b")
STAGGERED = proof_tested(PAIR).with_components("b", inspection=rk.Inspection(8760, first=4380))
OVERHAULED = equal(
    rk.series("a"),
    rk.Weibull(shape=2.5, scale=1000),
    rk.Lognormal(mean=24, sd=12),
    replacement=rk.Replacement(age=600, duration=4),
)
WARM = equal(rk.standby(*"abc", need=2, start_failure=0.05), idle_life=rk.Exponential(rate=0.002))
ONE_SPARE = {"crews": rk.Crews(1), "spares": rk.Spares(1, rk.Exponential(mean=30), serves=list("abc"))}
STOPPING = rk.System(
    rk.series(*"abc"),
    [
        rk.Component("a", rk.Weibull(shape=3, mean=100), rk.Fixed(10)),
        rk.Component("b", rk.Lognormal(mean=50, sd=40), rk.Uniform(0, 8)),
        rk.Component("c", rk.Exponential(mean=200), rk.Gamma(shape=2, mean=30)),
    ],
    stops_when_down=True,
)

LONG_RUN = {  # the system, a time in which its start is forgotten, and its unavailability
    "one tested unit": (proof_tested(rk.series("a")), 87600, 0.0425486),
    "a pair tested together": (proof_tested(PAIR), 87600, 0.00239653),
    "a staggered pair": (STAGGERED, 87600, 0.00151734),
    "a common cause": (
        proof_tested(PAIR, common_causes=[rk.CommonCause("c", ["a", "b"], beta=0.1)]),
        87600,
        0.00630828,
    ),
    "age replacement": (OVERHAULED, 20000, 0.0157019),
    "a cold pair": (equal(rk.standby("a", "b"), system={"crews": rk.Crews(1)}), 1000, 1 / 111),
    "a parallel pair": (equal(PAIR), 1000, 1 / 121),
    "warm standby that can fail to start": (WARM, 1000, 0.0223576),
    "one crew and one spare": (equal(rk.k_of_n(2, *"abc"), LIFE, rk.Exponential(mean=5), ONE_SPARE), 1000, 0.0569413),
    "stopping when down": (STOPPING, 2000, 1 - 1 / (1 + 10 / 100 + 4 / 50 + 30 / 200)),
}


def settled(system, settling, record):
    grid = [0, settling, 801 * settling]
    return rk.simulate(system, grid=grid, replications=150, rng=1, record=record)


@pytest.mark.parametrize("case", LONG_RUN)
def test_the_long_run_unavailability(case):
    system, settling, exact = LONG_RUN[case]
    down = 1 - settled(system, settling, "system").system_avg[:, 1]
    assert stats.sem(down) < 0.02 * exact
    assert_mean(down, exact)


def test_failed_starts_count_as_system_failures():
    counts = settled(WARM, 1000, "outages").system_failures
    assert_mean((counts[:, 1] - counts[:, 0]) / 800_000, 0.00432727)


def test_a_test_can_miss_a_failure():
    plan = rk.Inspection(100, detection=0.8)
    system = equal(rk.series("a"), rk.Exponential(rate=1e-3), rk.Exponential(mean=20), inspection=plan)
    runs = rk.simulate(system, grid=[0, 50, 150, 1050], replications=100_000, rng=1, record="system")
    assert_mean(1 - runs.system, [0.0487706, 0.0717736, 0.0763988])


def test_components_do_not_age_while_a_stopped_system_is_down():
    parts = [rk.Component("a", rk.Fixed(100), rk.Fixed(10)), rk.Component("b", rk.Fixed(120), rk.Fixed(10))]
    system = rk.System(rk.series("a", "b"), parts, stops_when_down=True)
    path = rk.history(system, horizon=300)
    assert path.time[path.cause == "failure"].values.tolist() == [100, 130, 220, 270]
    assert rk.simulate(system, horizon=300, intervals=1, replications=1).system_avg.item() == pytest.approx(260 / 300)


def test_a_switchover_is_no_outage():
    runs = rk.simulate(equal(rk.standby("a", "b"), rk.Uniform(50, 60), rk.Uniform(1, 9)), horizon=1000, replications=9)
    assert (runs.failures[:, -1].sum("component") > 15).all()
    assert (runs.system_avg == 1).all() and not runs.outages.any() and not runs.caused.any()


def test_a_planned_stop_is_an_outage_and_no_failure():
    plans = {"inspection": rk.Inspection(10, duration=1), "replacement": rk.Replacement(every=35, duration=2)}
    system = equal(rk.series("a"), rk.Fixed(40), **plans)
    end = rk.simulate(system, horizon=69, intervals=1, replications=1).squeeze()
    assert (end.outages, end.system_failures, end.failures, end.caused) == (7, 0, 0, 0)
    assert end.system_avg == pytest.approx(61 / 69)
    assert set(rk.history(system, horizon=69).cause.values) == {"", "planned"}


def test_a_history_shows_each_step_after_a_failure():
    plan = rk.Inspection(10, duration=1)
    parts = [
        rk.Component("pump", rk.Fixed(4), rk.Fixed(3), inspection=plan, delay=2),
        rk.Component("fan", rk.Fixed(15), rk.Fixed(5)),
    ]
    system = rk.System(rk.parallel(*parts), parts, crews=rk.Crews(1), spares=rk.Spares(0, 4, serves="pump"))
    path = rk.history(system, horizon=24).sel(component="pump")
    steps = dict(zip(path.time.values, path.activity.values, strict=True))
    assert steps == {
        0: "running",
        4: "hidden failure",
        10: "test",
        11: "delay",
        13: "waiting for spare",
        15: "waiting for spare",
        17: "waiting for crew",
        20: "repair",
        23: "running",
    }


def plain_curves(system, grid, count, seed):
    """Interval averages of φ and of each level, and the counts of failures and of outages at the ends."""
    levels_of = [c.levels for c in system.all_components]
    for plant in plain_plants(system, grid[-1], count, seed):
        times, states = plant.path()
        levels = [[own[state] for own, state in zip(levels_of, row, strict=True)] for row in states]
        works = np.array([phi(system, dict(zip(system.names, row, strict=True))) for row in levels])
        falls = np.r_[0, np.diff(works) < 0]
        is_failure = np.array([False, *(change[3] == "failure" for change in plant.changes)])
        counts = np.cumsum(np.column_stack([falls, falls * is_failure]), axis=0)
        yield np.column_stack(
            [on_grid(times, np.column_stack([works, levels]), grid)[1], on_grid(times, counts, grid)[0]]
        )


def recorded_curves(runs):
    singles = [runs[name].values[..., None] for name in ("system_avg", "outages", "system_failures")]
    return np.concatenate([singles[0], runs.state_avg.values, *singles[1:]], axis=-1)


@pytest.mark.parametrize("seed", range(20))
def test_simultaneous_events_are_recorded_as_by_the_plain_simulator(seed):
    system, grid = random_plant(seed, "whole"), np.array([0, 7, 12.5, 40])
    runs = rk.simulate(system, grid=grid, replications=1)
    np.testing.assert_allclose(recorded_curves(runs), list(plain_curves(system, grid, 1, 0)), atol=1e-12)


SOLVABLE_PLANTS = [
    *product(["exponential"], range(16)),
    *product(["calendar"], [0, 2, 3, 4, 6, 7]),  # in 1 and 5 a failure ties with a stop, so the exact count is refused
]


@pytest.mark.parametrize(("laws", "seed"), SOLVABLE_PLANTS)
def test_the_engine_the_chain_and_the_plain_simulator_agree(laws, seed):
    system, grid = random_plant(seed, laws), np.array([0, 2, 10.0])
    ends = grid[1:]
    runs = rk.simulate(system, grid=grid, replications=20_000, rng=seed)
    exact = {
        "system": rk.analytic.availability(system, ends),
        "survived": rk.analytic.reliability(system, ends),
        "critical": rk.analytic.birnbaum(system, ends),
    }
    if system.is_binary:
        exact["failures"] = rk.analytic.failures(system, ends)
        exact["caused"] = rk.analytic.barlow_proschan(system, ends, normalize=False)
    for name, values in exact.items():
        assert_mean(runs[name], values.transpose("time", ...), floor=3 / 20_000)  # the floor is for what was never seen

    ours, plain = recorded_curves(runs), np.array(list(plain_curves(system, grid, 200, seed)))
    spread = np.maximum(ours.std(axis=0), plain.std(axis=0)) / math.sqrt(len(plain))
    assert_within(plain.mean(axis=0), ours.mean(axis=0), spread, floor=1e-9)


def test_the_examples_at_real_rates():
    trip = rk.examples.safety_function()
    runs = rk.simulate(trip, horizon="3 yr", intervals=7, replications=200_000, batch=200, rng=1, record="system")
    assert_agrees(rk.availability(runs, "pointwise"), rk.analytic.availability(trip, runs.time.values))

    plant, grid = rk.examples.production_plant(), np.array([0, 5 * 8760.0])
    ours = recorded_curves(rk.simulate(plant, grid=grid, replications=5000, rng=1))
    plain = np.array(list(plain_curves(plant, grid, 40, 1)))
    assert_within(plain.mean(axis=0), ours.mean(axis=0), ours.std(axis=0) / math.sqrt(len(plain)))


@pytest.mark.parametrize(("overhaul_takes", "tests"), [(0, 4), (2, 0)])
def test_a_test_and_a_replacement_on_the_same_calendar_are_two_jobs(overhaul_takes, tests):
    """By time 27 each has been due four times, and the test is skipped only while the replacement is under way."""
    unit = rk.Component(
        "a",
        rk.Exponential(mean=1e12),
        rk.Exponential(mean=1),
        inspection=rk.Inspection(6, duration=1),
        replacement=rk.Replacement(every=6, duration=overhaul_takes),
        costs=rk.Costs(inspection=1, replacement=10, down=100),
    )
    system, cost = rk.System("a", [unit]), tests + 10 * 4 + 100 * (tests + 4 * overhaul_takes)
    runs = rk.simulate(system, horizon=27, intervals=1, replications=2, rng=1)
    assert rk.cost(runs).estimate.item() == pytest.approx(cost)
    assert rk.analytic.cost(system, 27).item() == pytest.approx(cost)


def test_units_that_start_down_take_the_spares_in_their_own_order():
    """`a` comes first, although `b` feeds it. So `a` is repaired by time 1, and `b` waits until 5 for its spare."""
    laws = rk.Exponential(mean=1e12), rk.Fixed(1)
    units = [rk.Component("a", *laws, down_at_start=1, fed_by="b"), rk.Component("b", *laws, down_at_start=1)]
    system = rk.System(rk.parallel("a", "b"), units, spares=rk.Spares(1, 5, serves=["a", "b"]))
    runs = rk.simulate(system, horizon=10, intervals=1, replications=1, rng=1)
    np.testing.assert_allclose(runs.state_avg.squeeze(), [0.9, 0.4])
