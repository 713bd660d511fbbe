"""Answers that pool all the years of a run: quantiles of downtime, and the chance of a year without failure."""

import numpy as np
import pytest
import xarray as xr

import reliakit as rk
from reliakit.estimate.answers import pooled_quantile_band

SIGMAS = 4


def years_of(life, repair, rng=1, **options):
    system = rk.System("a", [rk.Component("a", rk.Exponential(mean=life), repair)], time_unit="h")
    return rk.simulate(system, horizon="10 yr", step="6 months", record=["system", "outages"], rng=rng, **options)


def test_pooled_quantiles_are_those_of_any_year_and_use_every_year():
    runs = years_of(2000, rk.Exponential(mean=10), replications=4000)
    pooled = rk.downtime(runs, per="1 yr", pooled=True)
    assert pooled.estimate.dims == ("quantile",)
    assert (abs(pooled.estimate - [10.21, 38.50, 83.29]) < SIGMAS * pooled.stderr).all()
    one_year = rk.downtime(runs, per="1 yr").stderr.mean("time")
    np.testing.assert_allclose(one_year / pooled.stderr, np.sqrt(10), rtol=0.3)


@pytest.mark.parametrize("likeness", [0, 0.7, 1])
def test_a_pooled_band_covers_however_alike_the_years_of_a_history_are(likeness):
    from scipy.special import ndtr

    rng, shares = np.random.default_rng(1), np.array([0.5, 0.9])
    shared, own = rng.normal(size=(500, 200, 1)), rng.normal(size=(500, 200, 8))
    uniform = ndtr(np.sqrt(likeness) * shared + np.sqrt(1 - likeness) * own)
    band = pooled_quantile_band(uniform, shares, 1, 0.95)
    covered = (band["lower"] <= shares[:, None]) & (shares[:, None] <= band["upper"])
    assert 0.92 < covered.mean() < 0.98


@pytest.mark.parametrize(
    ("repair", "exact"),
    [(rk.Fixed(0), np.exp(-0.5)), (None, np.exp(-0.5 * np.arange(1, 11)).mean())],
    ids=["repaired", "down for good"],
)
def test_the_chance_of_a_year_without_failure(repair, exact):
    result = rk.failure_free(years_of(2 * 8760, repair, replications=4000), per="1 yr")
    assert abs(result.estimate - exact) < SIGMAS * result.stderr
    np.testing.assert_allclose(result.upper - result.lower, 2 * 1.96 * result.stderr, rtol=0.05)


def test_with_no_failure_seen_each_history_is_one_trial():
    """One unseen failure without repair would spoil all the later years of its history."""
    result = rk.failure_free(years_of(1e12, None, replications=100), per="1 yr")
    assert result.estimate == 1 and result.lower < 0.97


def test_joined_runs_get_an_answer_each():
    first, second = (years_of(2000, rk.Fixed(10), rng=seed, replications=50) for seed in (1, 2))
    for answer in (rk.failure_free, lambda runs: rk.downtime(runs, pooled=True)):
        joined = answer(xr.concat([first, second], "trial", coords="different", compat="equals"))
        np.testing.assert_allclose(joined.estimate.isel(trial=1), answer(second).estimate)


def test_what_cannot_be_pooled_is_refused():
    runs = years_of(2000, rk.Fixed(10), replications=20)
    uneven = rk.simulate(rk.system_of(runs), grid=[1, 3], replications=20, rng=1)
    for call, message in [
        (lambda: rk.failure_free(years_of(2000, rk.Fixed(10), replications=20, batch=5)), "batch=5"),
        (lambda: rk.failure_free(runs.isel(time=slice(2, None))), "from time 0"),
        (lambda: rk.failure_free(uneven), "differ in length"),
        (lambda: rk.downtime(uneven, pooled=True), "differ in length"),
    ]:
        with pytest.raises(rk.ModelError, match=message):
            call()
