"""Each step towards an allowance, on the worked example that its file opens with."""

import math

import numpy as np
import pytest
from scipy import stats

import reliakit as rk
from reliakit.estimate.contributions import Term, differing_term, share_down
from reliakit.estimate.cuts import likely_cuts
from reliakit.estimate.exposure import exposure_of
from reliakit.estimate.failure_rates import FailureProcess
from reliakit.estimate.incidents import Scope, incidents_of
from reliakit.estimate.reliability_data import reliability_data
from reliakit.estimate.sojourns import length_classes
from reliakit.estimate.stays import stays_of
from reliakit.estimate.unseen import Unseen


def part(name, life, repair, **options):
    return rk.Component(name, rk.Exponential(mean=life), rk.Exponential(mean=repair), **options)


def alone(component):
    return rk.System(component.name, [component])


def window(system, start, end):
    return exposure_of(stays_of(system), np.array([float(start)]), np.array([float(end)]))


def test_a_long_tail_is_split_into_classes_that_keep_the_mean():
    chances, lengths = np.transpose(length_classes(rk.Lognormal(mean=10, sd=30)))
    np.testing.assert_allclose(chances, [0.9698, 0.0295, 0.0007], rtol=0.02)
    np.testing.assert_allclose(lengths, [6.6, 106, 665], rtol=0.01)
    assert chances @ lengths == pytest.approx(10, rel=0.01)
    law = stats.lognorm(math.sqrt(math.log(10)), scale=math.sqrt(10))
    start_of_tail = law.isf(chances[1:].sum())
    assert chances[1:] @ lengths[1:] == pytest.approx(law.expect(lb=start_of_tail), rel=0.01)


def test_a_life_that_wears_out_has_few_early_failures():
    process = FailureProcess(rk.Weibull(shape=2, scale=1000))
    expected = [0.01, 1 + 2000 / (1000 * math.gamma(1.5))]
    np.testing.assert_allclose(process.expected_failures(np.array([100.0, 3000])), expected, rtol=0.01)


def test_the_down_time_of_a_hidden_failure_counts_the_tests_that_miss_it():
    valve = alone(part("valve", 1e6, 10, inspection=rk.Inspection(1000, detection=0.8)))
    (down_time,) = reliability_data(valve.description.tables[0]).down_times
    assert down_time.length == pytest.approx(760)


def test_one_spare_is_out_while_any_order_is_open():
    spares = rk.Spares(1, rk.Exponential(mean=500), serves=["a", "b"])
    system = rk.System(rk.series("a", "b"), [part(name, 10_000, 5) for name in "ab"], spares=[spares])
    stays = stays_of(system)
    (repair, _), (shortage, wait) = stays.overlaps([[0]])[0]
    assert window(system, 8000, 16_000).chance[0, shortage] == pytest.approx(1 - math.exp(-0.1))
    assert stays.length[[repair, wait]] == pytest.approx([5, 500])


@pytest.mark.parametrize(("start", "odds"), [(8000, 0.002), (0, 0.0016)])
def test_a_long_stay_is_less_likely_early_in_a_history(start, odds):
    chance = window(alone(part("a", 1e6, 2000)), start, start + 8000).chance[0, -1]
    assert chance / (1 - chance) == pytest.approx(odds)


def test_a_cut_set_weighs_the_product_of_its_members():
    system = rk.System(rk.parallel(rk.series("a", "b"), "c"), [part(name, 100, 1) for name in "abc"])
    found = {frozenset(cut.members): cut.weight for cut in likely_cuts(system, [0.1, 0.01, 0.2])}
    assert found == pytest.approx({frozenset([0, 2]): 0.02, frozenset([1, 2]): 0.002})


def test_outages_during_one_long_stay_are_one_cluster():
    system = rk.System(rk.parallel("x", "partner"), [part("x", 2000 * 999, 2000), part("partner", 10 * 99, 10)])
    incidents, exposure = incidents_of(system, Scope.SYSTEM, None), window(system, 10_000, 20_000)
    clusters = incidents.clusters(exposure, incidents.unavailability(exposure))
    assert incidents.occurrences(exposure).item() == pytest.approx(0.010, rel=0.01)
    assert (clusters.number.sum(), clusters.total.sum()) == pytest.approx((0.006, 1e-5))


@pytest.mark.parametrize(
    ("other", "share", "number"),
    [
        (part("x", 2e8, 2000), 0, 0),
        (part("x", 2e8, 1500), 1 / 4, 0.005),
        (part("x", 2e8 / 0.75, 2000), 1 / 4, 0.00125),
        (part("y", 2e8, 2000), 1, 0.005),
    ],
)
def test_only_what_differs_between_designs_counts(other, share, number):
    system = alone(part("x", 2e8, 2000))
    term = differing_term(Term(Scope.SYSTEM, share_down), system, alone(other))
    clusters = term.clusters(system, incidents_of(system, Scope.SYSTEM, None), window(system, 1e6, 2e6))
    assert (clusters.total.sum(), clusters.number.sum()) == pytest.approx((share * 1e-5, number), rel=0.01)


def test_the_allowance_is_the_unseen_fraction_of_the_rare_outage():
    system = rk.System(rk.series("trip", "x"), [part("trip", 500, 0.1), part("x", 200 * 8760, 2000)])
    allowance = Unseen(system, histories=100).downtime(0, 8192)
    assert allowance.above.item() == pytest.approx(0.00085, rel=0.01)
    assert allowance.histories_needed.item() == pytest.approx(6400, rel=0.01)
    assert allowance.names[allowance.cause.item()] == "x"
