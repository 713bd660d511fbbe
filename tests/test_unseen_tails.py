"""Bands where the rare long outage comes from a late spare, a busy crew, or one of several ways to fail."""

import numpy as np
import pytest

import reliakit as rk
from reliakit.estimate.reliability_data import reliability_data
from reliakit.estimate.unseen import Unseen

YEAR = 8760
HISTORIES, TRIALS = 100, 50
DAYS_OR_A_YEAR = rk.Empirical([48] * 199 + [YEAR])
FOUR_CLASSES = rk.Empirical([1] * 1600 + [10] * 320 + [100] * 79 + [YEAR])

pytestmark = pytest.mark.filterwarnings("ignore::reliakit.ModelWarning")


def part(name, life, repair):
    return rk.Component(name, rk.Exponential(mean=life), rk.Exponential(mean=repair))


def pumps(stock, lead_time, life):
    spares = rk.Spares(stock, lead_time, serves=["a", "b"])
    return rk.System(rk.series("a", "b"), [part(name, life, 0.5) for name in "ab"], spares=[spares])


def coverage_and_width(system):
    """The share of bands that hold the unavailability of a far larger run, and their median width over that."""
    options = {"horizon": YEAR, "intervals": 1}
    large = rk.simulate(system, replications=50_000, batch=5000, rng=1, **options)
    truth = rk.unavailability(large).estimate.item()
    runs = rk.simulate(system, replications=HISTORIES * TRIALS, rng=2, **options)
    bands = [rk.unavailability(runs.isel(replication=slice(i, None, TRIALS))) for i in range(TRIALS)]
    lower, upper = np.transpose([(band.lower.item(), band.upper.item()) for band in bands])
    return np.mean((lower <= truth) & (truth <= upper)), np.median(upper - lower) / truth


def crew_with_four_classes_of_job():
    remote = [part("u", 1e12, 4e5), part("v", 1e11, 4e4), part("w", 1e10, 4e3)]
    near = [part("trip", 500, 0.01), part("x", 20 * YEAR, 50), part("y", 20 * YEAR, 0.1)]
    structure = rk.series("trip", rk.parallel("x", "y"), rk.parallel("u", "v", "w"))
    return rk.System(structure, near + remote, crews=rk.Crews(1))


def machine_with_two_full_states():
    """In state 2 it often trips for half an hour. In state 3 it seldom fails, and then for 2,000 h."""
    rows = [[0, 0, 0, 1], [0, 0, 0, 1], [0, 0.9, 0, 0.1], [0.001, 0, 0.999, 0]]
    stays = [rk.Exponential(mean=mean) for mean in (2000, 0.5, 500, 2000)]
    return rk.System("m", [rk.MultistateComponent("m", [0, 0, 1, 1], rows, stays)])


SYSTEMS = {
    "no stock": pumps(0, DAYS_OR_A_YEAR, life=2 * YEAR),
    "the fourth class of a lead time": pumps(1, FOUR_CLASSES, life=YEAR / 12),
    "one late order, which makes only short waits": pumps(1, DAYS_OR_A_YEAR, life=YEAR),
    "a stock of two": pumps(2, DAYS_OR_A_YEAR, life=YEAR / 4),
    "the fourth class of job": crew_with_four_classes_of_job(),
    "the rarer of two ways to fail": machine_with_two_full_states(),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_band_holds_the_truth_and_is_not_many_times_as_wide(name):
    coverage, width = coverage_and_width(SYSTEMS[name])
    assert coverage >= 0.92 and width < 2.5


@pytest.mark.parametrize("stock", [0, 1, 2])
def test_plenty_of_late_orders_need_no_allowance(stock):
    system = pumps(stock, DAYS_OR_A_YEAR, life=YEAR / 12)
    assert Unseen(system, histories=10_000).downtime(0, 20 * YEAR).above.item() == 0


@pytest.mark.parametrize("stock", [0, 1, 2])
def test_orders_that_mostly_take_no_time_still_get_an_allowance(stock):
    system = pumps(stock, rk.Empirical([0] * 99 + [YEAR]), life=YEAR)
    assert 0 < Unseen(system, HISTORIES).downtime(0, YEAR).above.item() < 0.02


def test_a_failure_in_a_state_that_never_returns_is_kept():
    rows = [[0, 0, 1, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0.01, 0, 0.99, 0]]  # state 3 is a running-in
    stays = [rk.Exponential(mean=mean) for mean in (2000, 0.5, 500, 1000)]
    system = rk.System("m", [rk.MultistateComponent("m", [0, 0, 1, 1], rows, stays)])
    ordinary, rare = reliability_data(system.description.tables[0]).down_times
    assert (ordinary.length, rare.length) == pytest.approx((0.5, 2000))
    assert 0.001 < rare.visits < 0.01


SELDOM_PAID = {
    "a repair that a replacement nearly always forestalls": rk.Component(
        "a",
        rk.Exponential(mean=YEAR),
        rk.Exponential(mean=24),
        inspection=rk.Inspection(730, first=365, detection=0.001),
        replacement=rk.Replacement(every=1460),
        costs=rk.Costs(repair=1000),
    ),
    "a replacement at an age that few lives reach": rk.Component(
        "a",
        rk.Weibull(shape=2, scale=1000),
        rk.Exponential(mean=24),
        replacement=rk.Replacement(age=2900),
        costs=rk.Costs(repair=1, replacement=1e5),
    ),
}


@pytest.mark.parametrize("component", SELDOM_PAID.values(), ids=SELDOM_PAID)
def test_a_cost_band_allows_for_a_dear_job_that_is_seldom_done(component):
    system = rk.System("a", [component])
    exact = rk.analytic.cost(system, YEAR).item()
    runs = rk.simulate(system, horizon=YEAR, intervals=1, replications=HISTORIES * TRIALS, rng=1)
    bands = [rk.cost(runs.isel(replication=slice(i, None, TRIALS))) for i in range(TRIALS)]
    assert np.mean([band.lower.item() <= exact <= band.upper.item() for band in bands]) >= 0.92
    price = max(component.costs.repair, component.costs.replacement)
    assert np.median([band.upper.item() for band in bands]) < exact + 4 * price / HISTORIES  # a few such jobs at most


def test_no_allowance_is_made_for_a_replacement_before_its_age():
    system = rk.System("a", [SELDOM_PAID["a replacement at an age that few lives reach"]])
    assert Unseen(system, HISTORIES).cost(0, 2000).above == 0
