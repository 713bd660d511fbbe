"""The mean time to the first system failure."""

import numpy as np
import pytest
import xarray as xr
from reference import assert_agrees, assert_within, system_of
from scipy import integrate, stats

import reliakit as rk

E = rk.Exponential
LIFE, REPAIR = E(mean=100), E(mean=10)
VOTE = rk.k_of_n(2, *"abc")
PAIR = system_of(rk.parallel("a", "b"), LIFE, REPAIR)
WARM = system_of(rk.standby(*"abc", need=2, start_failure=0.05), LIFE, REPAIR).with_components(idle_life=E(rate=0.002))
SPARED = system_of(VOTE, LIFE, E(mean=5), crews=rk.Crews(1), spares=[rk.Spares(1, E(mean=30), serves=list("abc"))])


@pytest.mark.parametrize("method", ["plain", "rare"])
@pytest.mark.parametrize(
    ("system", "exact"),
    [
        (system_of(rk.standby("a", "b"), LIFE, REPAIR, crews=rk.Crews(1)), 1200),
        (PAIR, 650),
        (WARM, 261.111),
        (SPARED, 254.336),
    ],
)
def test_small_chains(system, exact, method):
    result = rk.mttf(system, 0.02, method=method, rng=1)
    assert_agrees(result, exact)
    assert result.attrs["method"] == method and result.upper <= 1.02 * result.estimate


def test_without_repair():
    assert_agrees(rk.mttf(system_of(VOTE, E(rate=1e-4)).with_components(repair=None), rng=1), 8333.33)


def test_an_ageing_trend():
    system = system_of(rk.series("a"), LIFE).with_components(life_trend=rk.PowerLaw(2, 0.01))
    assert_agrees(rk.mttf(system, 0.02, rng=1), integrate.quad(lambda t: np.exp(-0.01 * t**2 / 100), 0, np.inf)[0])


@pytest.mark.parametrize("method", ["plain", "rare"])
def test_a_planned_stop_is_no_failure_and_being_down_at_the_start_is_one(method):
    system = system_of(rk.series("a"), LIFE, REPAIR).with_components(replacement=rk.Replacement(age=50, duration=20))
    exact = 100 + 20 / np.expm1(0.5)  # the stops before the first failure are geometric in number
    assert_agrees(rk.mttf(system, 0.02, method=method, rng=1), exact)
    assert_agrees(rk.mttf(system.with_components(down_at_start=0.3), 0.02, method=method, rng=1), 0.7 * exact)


def test_a_start_that_is_riskier_than_the_steady_state():
    """Units that are new together wear out together, so the rate of failures takes many cycles to settle."""
    system = system_of(rk.parallel("a", "b"), rk.Weibull(shape=15, mean=100), E(mean=2))
    weighted, plain = (rk.mttf(system, 0.03, method=method, rng=1) for method in ("rare", "plain"))
    assert_within(weighted.estimate, plain.estimate, np.hypot(weighted.stderr, plain.stderr))


def test_intervals_cover():
    count = 40
    results = [rk.mttf(PAIR, 0.1, 0.8, rng=seed, threads=1) for seed in range(count)]
    assert_within(np.mean([r.lower < 650 < r.upper for r in results]), 0.8, np.sqrt(0.16 / count), most=3)


def test_threads_change_nothing():
    xr.testing.assert_identical(*(rk.mttf(SPARED, 0.05, rng=1, threads=threads) for threads in (1, 3)))


def test_a_budget_that_runs_out_gives_no_short_answer():
    with pytest.warns(rk.ModelWarning, match="too few histories"):
        result = rk.mttf(PAIR.with_components(life=E(mean=1e8)), method="plain", max_events=1e5, rng=1)
    assert result.estimate.isnull() and not result.attrs["converged"]


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (PAIR.with_components("a", life=None), {}, "no finite MTTF"),
        (
            PAIR.with_components("a", life=None, repair=None, down_at_start=0.5).with_components("b", repair=None),
            {},
            "never fails",
        ),
        (PAIR.with_components(life=stats.pareto(1.5)), {}, "no finite variance"),
        (PAIR.with_components("a", repair=None), {"method": "rare"}, "needs a system that settles"),
        (rk.examples.ageing(), {}, "needs two levels"),
    ],
)
def test_refusals(system, options, message):
    with pytest.raises(rk.ModelError, match=message):
        rk.mttf(system, rng=1, **options)
