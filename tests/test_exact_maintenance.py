"""Exact answers for maintained components, and for reliability, cost and downtime."""

import dataclasses
import math

import numpy as np
import pytest
from reference import system_of
from scipy import stats
from scipy.integrate import quad
from test_exact_groups import YEAR, E, fleet

import reliakit as rk

A = rk.analytic


def single(life, repair, **options):
    return rk.System("a", [rk.Component("a", life, repair, **options)])


def proof_tested(name, rate=1e-5, every=YEAR, first=None, repair=None):
    inspection = rk.Inspection(every, first=first)
    return rk.Component(name, rk.Exponential(rate=rate), repair or rk.Fixed(0), inspection=inspection)


def pfd(structure, parts, **options):
    return A.stationary(rk.System(structure, parts, **options)).unavailability.item()


def test_the_sawtooth_and_its_mean():
    system = rk.System("a", [proof_tested("a")])
    times = np.array([0, 100, YEAR - 1e-3, YEAR, 40.5 * YEAR])
    np.testing.assert_allclose(A.unavailability(system, times), -np.expm1(-1e-5 * (times % YEAR)), rtol=1e-9)
    steady = A.stationary(system)
    assert steady.unavailability == pytest.approx(1 + math.expm1(-0.0876) / 0.0876, rel=1e-11)
    assert steady.frequency == pytest.approx(-math.expm1(-0.0876) / YEAR, rel=1e-11)


def test_the_mean_of_a_pair_depends_on_when_each_is_tested():
    pair, a, b = rk.parallel("a", "b"), proof_tested("a"), proof_tested("b")
    assert pfd(pair, [a, b]) == pytest.approx(0.00239653, abs=5e-9)
    assert pfd(pair, [a, proof_tested("b", first=4380)]) == pytest.approx(0.00151734, abs=5e-9)
    common = [rk.CommonCause("both", ["a", "b"], beta=0.1)]
    assert pfd(pair, [a, b], common_causes=common) == pytest.approx(0.00630828, abs=5e-9)
    voted = [proof_tested(name, 2.5e-5, 730, repair=E(8)) for name in "abc"]
    assert pfd(rk.k_of_n(2, *"abc"), voted) == pytest.approx(3.30942052e-4, rel=1e-8)


def test_a_pressure_protection_with_three_test_intervals():
    rows = [*((f"sensor {i}", 7e-7, 720) for i in "123"), ("sensors", 3.5e-8, 720)]
    rows += [
        (f"{kind} {i}", rate, every)
        for kind, rate, every in [("valve", 4.1e-6, 2160), ("pilot", 2.6e-6, 1440)]
        for i in "12"
    ]
    parts = [*(proof_tested(*row, first=0) for row in rows), rk.Component("logic", rk.Exponential(rate=1e-6), E(10))]
    system = rk.System(rk.series(rk.k_of_n(2, *parts[:3]), *parts[3:]), parts)
    assert A.unavailability(system, 1000) == pytest.approx(0.0133303, abs=5e-8)
    assert A.summary(system, YEAR).exact["downtime"] / YEAR == pytest.approx(0.01236603, abs=5e-9)


def test_imperfect_tests():
    system = single(rk.Exponential(rate=1e-3), E(20), inspection=rk.Inspection(100, detection=0.8))
    np.testing.assert_allclose(A.unavailability(system, [50, 150, 1050]), [0.0487706, 0.0717736, 0.0763988], atol=5e-8)


@pytest.mark.parametrize(
    ("repair", "disguised"), [(E(60), rk.Weibull(shape=1, mean=60)), (rk.Fixed(8), rk.Uniform(8 - 1e-7, 8 + 1e-7))]
)
@pytest.mark.parametrize("duration", [0, 3])
def test_tests_with_any_repair_agree_with_the_chain(repair, disguised, duration):
    def answers(law):
        options = {"inspection": rk.Inspection(100, first=130, duration=duration, detection=0.7), "delay": 2}
        costs = rk.Costs(repair=100, inspection=7, down=1)
        system = single(E(300), law, down_at_start=0.2, costs=costs, **options)
        system = rk.System(rk.series("a", "b"), [*system.components, proof_tested("b", 1e-3, 50)])
        curves = [ask(system, [0, 60, 130, 134, 230, 777]).values.ravel() for ask in (A.unavailability, A.failures)]
        return np.concatenate([*curves, A.summary(system, 450).exact, A.stationary(system).to_dataarray()])

    np.testing.assert_allclose(answers(disguised), answers(repair), rtol=2e-6)


def test_stops_that_are_planned_together_are_one_outage():
    def system(first):
        plans = [rk.Inspection(100, duration=2), rk.Inspection(100, first=first, duration=2)]
        return rk.System(rk.series(0, 1), [rk.Component(i, inspection=plan) for i, plan in enumerate(plans)])

    for first, outages, downtime in [(100, 1, 2), (50, 2, 4), (1, 1, 3), (2, 2, 4)]:
        steady = A.stationary(system(first))
        assert [steady.frequency, steady.unavailability] == pytest.approx([outages / 100, downtime / 100])
        assert steady.failure_frequency == 0
    assert A.summary(system(0), 250).exact["outages"] == pytest.approx(3)
    assert A.mttf(system(50)) == math.inf


def overhauled(age):
    replacement = age and rk.Replacement(age=age, duration=4)
    costs = rk.Costs(repair=5000, replacement=1000)
    return single(rk.Weibull(shape=2.5, scale=1000), E(24), replacement=replacement, costs=costs)


def test_age_replacement_in_the_long_run():
    assert A.stationary(overhauled(600)).unavailability == pytest.approx(0.0157019, abs=5e-8)
    rates = [A.stationary(overhauled(age)).cost_rate for age in (600, 493.7, None)]
    np.testing.assert_allclose(rates, [3.49454, 3.41026, 5.48689], atol=5e-6, rtol=0)
    pairs = rk.series(*(rk.parallel(2 * i, 2 * i + 1) for i in range(20)))
    plant = system_of(pairs, rk.Weibull(shape=2, scale=100), rk.Lognormal(median=2, sigma=0.5))
    plant = plant.with_components(replacement=rk.Replacement(age=50, duration=rk.Lognormal(median=0.5, sigma=0.5)))
    assert A.stationary(plant).unavailability == pytest.approx(7.98888752e-3, rel=1e-8)


def test_age_replacement_over_time():
    system = overhauled(600)
    life = stats.weibull_min(2.5, scale=1000)
    first_repair = quad(lambda u: life.pdf(u) * math.exp(-(602 - u) / 24), 0, 600)[0]
    before, during, after, late = A.unavailability(system, [599.9, 602, 604, 6e4]).values
    assert during == pytest.approx(life.sf(600) + first_repair, abs=1e-3)  # all but second failures
    assert before < 0.03 and after < 0.03
    assert late == pytest.approx(0.0157019, abs=2e-6)
    assert A.cost(system, [5e4, 6e4]).diff("time").item() == pytest.approx(34945.4, rel=1e-4)


def test_age_replacement_against_a_sum_over_cycles():
    # Nothing takes time but the life, so failures are a Poisson process, and the k-th replacement in a row comes at
    # k·age after the start or after a failure.
    system = single(E(5), rk.Fixed(0), replacement=rk.Replacement(age=2), costs=rk.Costs(replacement=1))
    times, k = np.array([1, 2, 3.3, 9, 30]), np.arange(1, 20)[:, None]
    exact = (np.exp(-2 * k / 5) * (times >= 2 * k) * (1 + (times - 2 * k) / 5)).sum(axis=0)
    np.testing.assert_allclose(A.cost(system, times), exact, rtol=2e-5)
    np.testing.assert_allclose(A.failures(system, times)[:, 0], times / 5, rtol=2e-5)


def test_a_delay_with_any_law_adds_to_the_repair():
    life, times = rk.Weibull(shape=2, mean=10), [0, 1, 6, 25]
    delayed = single(life, rk.Gamma(shape=2, scale=1), delay=rk.Gamma(shape=1.5, scale=1), down_at_start=0.3)
    plain = single(life, rk.Gamma(shape=3.5, scale=1), down_at_start=0.3)
    np.testing.assert_allclose(A.unavailability(delayed, times), A.unavailability(plain, times), atol=3e-6)
    np.testing.assert_allclose(A.stationary(delayed).to_dataarray(), A.stationary(plain).to_dataarray())


@pytest.mark.parametrize("life", [E(5), rk.Weibull(shape=1, mean=5)])
def test_an_instant_repair(life):
    system = single(life, rk.Fixed(0), down_at_start=0.5)
    np.testing.assert_allclose(A.availability(system, [0, 3, 50]), 1)
    np.testing.assert_allclose(A.barlow_proschan(system, [3, 50], normalize=False)[:, 0], [0.6, 10], rtol=1e-5)
    assert A.stationary(system).frequency == pytest.approx(0.2)
    assert A.natvig_weight(system, 3).item() == pytest.approx(-math.expm1(-0.6), rel=1e-5)


def test_reliability_without_repair_for_any_laws():
    voted = system_of(rk.k_of_n(2, *"abc"), rk.Exponential(rate=1e-4)).with_components(repair=None)
    assert A.mttf(voted) == pytest.approx(25_000 / 3, rel=1e-9)
    laws = {"a": rk.Weibull(shape=0.5, scale=10), "b": rk.Fixed(7)}
    pair = rk.System(rk.parallel("a", "b"), [rk.Component(name, law) for name, law in laws.items()])
    np.testing.assert_allclose(A.reliability(pair, [6, 7, 40]), [1, *laws["a"].sf([7, 40])])
    assert A.mttf(pair) == pytest.approx(7 + quad(laws["a"].sf, 7, np.inf)[0], rel=1e-7)
    assert A.mttf(pair.with_components("b", life=None)) == math.inf
    assert A.mttf(single(stats.pareto(1.1), None)) == pytest.approx(11, rel=1e-5)
    worn = rk.Weibull(shape=2, scale=10)
    renewed = single(worn, None, replacement=rk.Replacement(age=8))
    assert A.mttf(renewed) == pytest.approx(quad(worn.sf, 0, 8)[0] / worn.cdf(8), rel=1e-7)


def test_cold_standby_and_supply_without_repair():
    parts = [rk.Component(name, rk.Gamma(shape=shape, scale=2)) for name, shape in zip("abc", (0.7, 2, 3), strict=True)]
    times = np.array([0, 0.1, 3, 12, 60, 1e4])

    def lasts(shape):
        return stats.gamma.sf(times, shape, scale=2)

    cold = rk.System(rk.standby(*"abc", start_failure=0.1), parts)
    exact = 0.81 * lasts(5.7) + 0.09 * (lasts(2.7) + lasts(3.7)) + 0.01 * lasts(0.7)
    np.testing.assert_allclose(A.reliability(cold, times), exact, atol=1e-7)
    assert A.mttf(cold) == pytest.approx(1.4 + 0.9 * 10, rel=1e-6)
    fed = rk.System(rk.parallel("b", "c"), cold.with_components(["b", "c"], fed_by="a").components)
    np.testing.assert_allclose(
        A.reliability(fed, times), lasts(0.7) * (1 - (1 - lasts(2)) * (1 - lasts(3))), atol=1e-14
    )
    with pytest.raises(rk.ModelError, match="coupled by standby"):
        A.reliability(cold.with_components("b", idle_life=E(9)), 1)


def test_reliability_of_a_series_is_the_product_of_its_factors():
    worn = rk.Component("worn", rk.Weibull(shape=2, scale=2000), rk.Lognormal(mean=8, sd=4), down_at_start=0.1)
    pairs = fleet(rk.series(*(rk.parallel(2 * i, 2 * i + 1) for i in range(12))))
    system = rk.System(rk.series(pairs.structure, worn), [*pairs.components, worn])
    assert A.reliability(system, 100) == pytest.approx(0.9 * math.exp(-1 / 400) * 0.866309**12, rel=2e-5)
    slow, fast = np.sort(-np.roots([1, 0.13, 2e-4]))

    def pair(t):
        return (fast * math.exp(-slow * t) - slow * math.exp(-fast * t)) / (fast - slow)

    assert A.mttf(pairs) == pytest.approx(quad(lambda t: pair(t) ** 12, 0, np.inf)[0], rel=1e-8)


def test_a_long_mttf_keeps_its_digits():
    system = fleet(rk.parallel(*range(5)), 1e5, 1, crews=rk.Crews(1))
    passage = [1e5 / 5]
    for failed in range(1, 5):
        passage.append((1 + passage[-1]) * 1e5 / (5 - failed))
    assert A.mttf(system) == pytest.approx(sum(passage), rel=1e-10)


def test_the_mttf_of_a_tested_pair():
    system = rk.System(rk.parallel("a", "b"), [proof_tested(name, 1e-3, 100) for name in "ab"])
    both = math.expm1(-0.1) ** 2
    assert A.reliability(system, 300) == pytest.approx((1 - both) ** 3)
    assert A.mttf(system) == pytest.approx(quad(lambda t: 1 - math.expm1(-t / 1000) ** 2, 0, 100)[0] / both)


def test_the_quantiles_of_downtime():
    system = single(E(2000), E(10))
    np.testing.assert_allclose(A.downtime(system, YEAR), [10.21, 38.50, 83.29], atol=5e-3)
    assert A.downtime(system, [100, 200], [0.9]).values.tolist() == [[0, 0]]
    assert A.downtime(single(E(10), None), 30, [0.5]).item() == pytest.approx(30 - 10 * math.log(2))
    with pytest.raises(rk.ModelError, match="between 0 and 1"):
        A.downtime(system, YEAR, [90])


def test_cost_by_hand():
    system = dataclasses.replace(single(E(9), E(1), costs=rk.Costs(repair=50, down=3)), outage_cost=20)
    downtime = 0.1 * (4 + 0.9 * math.expm1(-4 / 0.9))
    assert A.cost(system, 4) == pytest.approx(50 * (4 - downtime) / 9 + 23 * downtime, rel=1e-11)
    assert A.stationary(system).cost_rate == pytest.approx(5 + 2.3)
    assert A.summary(system, 4, per=2).exact["downtime"] == pytest.approx(downtime / 2)
    with pytest.raises(rk.ModelError, match="needs a model with costs"):
        A.cost(single(E(9), E(1)), 4)


WORN = rk.Weibull(shape=2, mean=100)


@pytest.mark.parametrize(
    ("system", "named"),
    [
        (single(WORN, E(1), restoration=0.5), "restoration"),
        (single(WORN, E(1), inspection=rk.Inspection(10)), "inspection"),
        (single(WORN, E(1), replacement=rk.Replacement(every=10)), "replacement"),
        (single(E(9), E(1), replacement=rk.Replacement(age=5), restoration=0.5), "restoration"),
        (single(E(9), E(1), delay=1, life_trend=rk.PowerLaw(2, 1)), "life_trend"),
        (system_of(rk.standby("a", "b"), WORN), "standby.*Weibull"),
        (fleet(rk.standby("a", "b")).with_components(replacement=rk.Replacement(age=5)), "standby.*Age"),
        (fleet(rk.standby("a", "b")).with_components(repair=rk.Fixed(1)), "standby.*Fixed"),
        (fleet(rk.parallel("a", "b"), spares=[rk.Spares(1, 5, serves=["a"])]), "spares.*lead time"),
    ],
)
def test_what_no_solver_holds_is_refused_by_name(system, named):
    for ask in (lambda: A.availability(system, 1), lambda: A.stationary(system), lambda: A.failures(system, 1)):
        with pytest.raises(rk.ModelError, match=named):
            ask()


def test_a_new_field_is_refused_by_every_exact_answer():
    @dataclasses.dataclass(frozen=True, repr=False)
    class Haunted(rk.Component):
        ghosts: int = 0

    system = rk.System("a", [Haunted("a", E(9), E(1), ghosts=1, costs=rk.Costs(repair=1))])
    for name in set(A.__all__) - {"cut_sets", "time_limit"}:
        arguments = [] if name in ("stationary", "mttf") else [1]
        with pytest.raises(rk.ModelError, match="does not handle ghosts"):
            getattr(A, name)(system, *arguments)


def test_the_natvig_measures_are_refused_for_a_maintained_component():
    with pytest.raises(rk.ModelError, match="does not handle replacement"):
        A.natvig(overhauled(600), 1)
    assert "natvig" not in A.importance(overhauled(600))


def test_fixed_cycles_that_can_stay_in_step_with_a_calendar_are_refused():
    regular = rk.Component("b", rk.Uniform(200, 300), E(1), replacement=rk.Replacement(age=99, duration=1))
    with pytest.raises(rk.ModelError, match="stay in step with the calendar"):
        A.stationary(rk.System(rk.parallel("a", "b"), [proof_tested("a", every=100), regular]))
