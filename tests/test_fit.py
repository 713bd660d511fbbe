"""Fitting laws to records."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import reliakit as rk


def records(law, count, end, seed=1):
    lives = law.inverse_hazard(np.random.default_rng(seed).exponential(size=count))
    return np.minimum(lives, end), lives > end


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_weibull_solves_the_likelihood_equations_in_any_unit(unit):
    times, running = records(rk.Weibull(shape=2.5, scale=1000), 60, 900)

    def score(shape):
        return np.average(np.log(times), weights=times**shape) - 1 / shape - np.log(times[~running]).mean()

    shape = optimize.brentq(score, 0.1, 20)
    scale = ((times**shape).sum() / (~running).sum()) ** (1 / shape)
    law = rk.fit(times * unit, running)
    assert (law.shape, law.scale) == pytest.approx((shape, scale * unit), rel=1e-6)


def test_exponential_is_total_time_over_failures_with_the_likelihood_interval():
    law = rk.fit([100, 250, 400, 400, 0], [False, False, True, True, True], law=rk.Exponential)
    row = law.fit.intervals.loc["mean"]
    assert law.mean == pytest.approx(575) and row.stderr == pytest.approx(575 / np.sqrt(2), rel=1e-3)
    for bound in (row.lower, row.upper):
        assert 4 * (np.log(bound / 575) + 575 / bound - 1) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-4)


def test_the_interval_of_a_lognormal_median_is_students():
    times, _ = records(rk.Lognormal(median=8, sigma=0.7), 9, np.inf)
    expected = np.exp(stats.ttest_1samp(np.log(times), 0).confidence_interval(0.9))
    row = rk.fit(times, law=rk.Lognormal, confidence=0.9).fit.intervals.loc["median"]
    assert [row.lower, row.upper] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("law", [rk.Weibull(shape=4, scale=50), rk.Lognormal(median=50, sigma=1.2)])
def test_aic_finds_the_kind_and_intervals_hold_the_truth(law):
    fitted = rk.fit(*records(law, 600, 150), law=None, confidence=0.999)
    assert type(fitted) is type(law) and len(fitted.fit.aic) == 4
    for name, row in fitted.fit.intervals.iterrows():
        assert row.lower < getattr(law, name) < row.upper
        assert row.estimate == pytest.approx(getattr(fitted, name))


def test_a_fitted_law_is_an_ordinary_one(tmp_path):
    times, running = records(rk.Gamma(shape=3, mean=50), 30, 70)
    law = rk.fit(pd.Series(times), pd.Series(running), law=rk.Gamma)
    assert law == rk.Gamma(shape=law.shape, scale=law.scale) == pickle.loads(pickle.dumps(law))
    system = rk.System("a", [rk.Component("a", law, rk.Fixed(1))])
    rk.write_model(system, tmp_path / "m.toml")
    assert rk.read_model(tmp_path / "m.toml") == system


def test_few_failures_give_a_warning_and_open_intervals():
    with pytest.warns(rk.ModelWarning, match="2 failures"):
        law = rk.fit([1, 2, 10, 10, 10], [0, 0, 1, 1, 1])
    assert law.fit.intervals.upper["mean"] == np.inf
    assert isinstance(rk.fit([5, 9], [0, 1], law=None), rk.Exponential)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([100, 200], [True, True]), "no failures to fit.*above 100.1"),
        (([],), "no failures"),
        (([3, -1, 4],), r"times\[1\] is -1.*negative"),
        (([3, np.nan],), r"times\[1\] is missing"),
        (([3, None],), r"times\[1\] is missing"),
        ((pd.array([3, None], "Int64"),), r"times\[1\] is missing"),
        (([3, np.inf],), "finite"),
        (([3, 0, 4],), "above 0"),
        (([3, "4"],), r"times\[1\] must be a number"),
        ((np.array([3, 4], "timedelta64[D]"),), "time unit"),
        (([[1, 2], [3, 4]],), "must be a number"),
        (([3, 4], [True]), "censored has 1 entries"),
        (([3, 4], ["no", "yes"]), "True or False"),
        (([3, 4], [0, 2]), r"censored\[1\] is 2"),
        (([3, 3, 3],), "rk.Exponential"),
        (([3, 4], None, rk.Fixed), "law must be one of"),
    ],
)
def test_bad_records(arguments, message):
    with pytest.raises(rk.ModelError, match=message):
        rk.fit(*arguments)


def test_the_probability_plot_is_straight_and_allows_for_running_units():
    law = rk.fit([10, 20, 30, 40, 50, 60, 70], [0, 1, 0, 0, 0, 1, 0])
    drawn = {trace.name: trace for trace in rk.plot.fit(law).data}
    np.testing.assert_allclose(drawn["Weibull"].y, law.shape * np.log(drawn["Weibull"].x / law.scale))
    surviving = np.exp(-np.exp(drawn["failures"].y))
    assert surviving[:2] == pytest.approx([(1 + 6 / 7) / 2, 6 / 7 * (1 + 4 / 5) / 2])
    with pytest.raises(rk.ModelError, match=r"rk\.fit"):
        rk.plot.fit(rk.Weibull(shape=2, scale=1))
