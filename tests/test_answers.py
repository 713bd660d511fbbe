"""Unavailability, reliability, downtime, cost and the summary, against closed forms and small Markov chains."""

import numpy as np
import pytest
import xarray as xr

import reliakit as rk

SIGMAS = 4


def unit(name="a", life=100, repair=10, **options):
    return rk.Component(name, rk.Exponential(mean=life), repair and rk.Exponential(mean=repair), **options)


def worn(age):
    replacement = age and rk.Replacement(age=age, duration=4)
    laws = rk.Weibull(shape=2.5, scale=1000), rk.Exponential(mean=24)
    pump = rk.Component("a", *laws, replacement=replacement, costs=rk.Costs(repair=5000, replacement=1000))
    return rk.System("a", [pump], time_unit="h")


def agrees(result, exact):
    return np.all(np.abs(result.estimate - exact) <= SIGMAS * result.stderr)


COLD_PAIR = rk.System(rk.standby("a", "b"), [unit("a"), unit("b")], crews=rk.Crews(1))
HOT_PAIR = rk.System(rk.parallel("a", "b"), [unit("a"), unit("b")])
SINGLE = rk.System("a", [unit(life=2000)], time_unit="h")


@pytest.mark.parametrize(("system", "exact"), [(COLD_PAIR, [0.926026, 0.435119]), (HOT_PAIR, [0.866309, 0.213330])])
@pytest.mark.parametrize("batch", [1, 300])
def test_reliability_of_a_repaired_pair(system, exact, batch):
    runs = rk.simulate(system, grid=[100, 1000], replications=20_000, batch=batch, rng=1)
    curve = rk.reliability(runs)
    assert agrees(curve, exact) and (curve.stderr < 0.005).all() and curve.time.values.tolist() == [100, 1000]
    assert rk.analytic.reliability(system, [100, 1000]).values == pytest.approx(exact, abs=1e-6)


WARM = [unit(name, idle_life=rk.Exponential(rate=0.002)) for name in "abc"]
STOCK = {"crews": rk.Crews(1), "spares": [rk.Spares(1, rk.Exponential(mean=30), serves=list("abc"))]}


@pytest.mark.parametrize(
    ("system", "exact"),
    [
        (COLD_PAIR, 1200),
        (HOT_PAIR, 650),
        (rk.System(rk.standby(*"abc", need=2, start_failure=0.05), WARM), 261.111),
        (rk.System(rk.k_of_n(2, *"abc"), [unit(name, repair=5) for name in "abc"], **STOCK), 254.336),
        (rk.System(rk.k_of_n(2, *"abc"), [unit(name, 1e4, None) for name in "abc"]), 8333.33),
    ],
)
def test_the_mean_time_to_failure_is_the_area_under_the_reliability_curve(system, exact):
    runs = rk.simulate(system, horizon=14 * exact, intervals=280, replications=4000, batch=40, record="outages", rng=2)
    curve = rk.reliability(runs)
    area = np.trapezoid(np.append(1, curve.estimate), np.append(0, curve.time))
    assert area == pytest.approx(exact, rel=SIGMAS / np.sqrt(4000))
    assert rk.analytic.mttf(system) == pytest.approx(exact, rel=1e-5)
    assert agrees(rk.mttf(system, relative_tolerance=0.03, rng=2), exact)


def test_a_planned_stop_is_an_outage_and_no_failure():
    system = rk.System("a", [rk.Component("a", replacement=rk.Replacement(every=10, first=5, duration=2))])
    runs = rk.simulate(system, horizon=30, intervals=3, replications=20, rng=1)
    assert (rk.reliability(runs).estimate == 1).all()
    assert rk.summary(runs).estimate.tolist()[:5] == pytest.approx([0.8, 6, 3, 0, 2])


def test_quantiles_of_a_years_downtime():
    runs = rk.simulate(SINGLE, horizon="1 yr", intervals=4, replications=40_000, record="system", rng=3)
    result = rk.downtime(runs, per="year").sel(time=8760)
    assert agrees(result, np.array([10.21, 38.50, 83.29])) and (result.stderr < 0.5).all()
    by_quarter = rk.downtime(runs, [0.2, 0.9])
    assert by_quarter.estimate.dims == ("quantile", "time") and (by_quarter.upper[0] == 0).all()


def test_quantile_bands_cover_and_stay_open_with_few_histories():
    from reliakit.estimate.answers import quantile_band

    shares = np.array([0.1, 0.5, 0.9])
    band = quantile_band(np.random.default_rng(1).random((1000, 2000)), shares, 1, 0.95)
    covered = ((band["lower"] <= shares[:, None]) & (shares[:, None] <= band["upper"])).mean(axis=1)
    assert ((covered > 0.93) & (covered < 0.97)).all()
    few = rk.downtime(rk.simulate(SINGLE, horizon=8760, intervals=1, replications=5, rng=1))
    assert few.upper[2, 0] == 8760 and few.lower[0, 0] == 0


def test_quantiles_are_refused_where_they_would_be_wrong():
    with pytest.raises(rk.ModelError, match="batch=5"):
        rk.downtime(rk.simulate(SINGLE, horizon=10, replications=50, batch=5, rng=1))
    runs = rk.simulate(SINGLE, horizon=10, intervals=5, replications=50, rng=1)
    for options, message in [
        ({"per": 3}, "step="),
        ({"per": 20}, "whole period"),
        ({"quantiles": [90]}, "0.9 for P90"),
    ]:
        with pytest.raises(rk.ModelError, match=message):
            rk.downtime(runs, **options)
    assert rk.downtime(runs, per=4).time.values.tolist() == [4, 8]


@pytest.mark.parametrize(("age", "rate"), [(600, 3.49454), (493.7, 3.41026), (None, 5.48689)])
def test_the_cost_rate_of_age_replacement(age, rate):
    runs = rk.simulate(worn(age), grid=[2e4, 4.2e5], replications=600, batch=6, rng=4)
    total = rk.cost(runs)
    assert abs(total.estimate.diff("time").item() - rate * 4e5) < SIGMAS * total.stderr[-1] < 0.02 * rate * 4e5
    assert rk.analytic.stationary(worn(age)).cost_rate.item() == pytest.approx(rate, rel=1e-5)
    xr.testing.assert_allclose(rk.cost(runs, "repair").estimate + rk.cost(runs, "replacement").estimate, total.estimate)


def test_the_summary_of_one_component_at_real_rates():
    failure, repair, horizon = 1 / 17520, 1 / 8, 87600
    system = rk.System("a", [unit("a", 17520, 8, costs=rk.Costs(repair=900, down=5))], outage_cost=70, time_unit="h")
    both = failure + repair
    downtime = failure / both * (horizon + np.expm1(-both * horizon) / both)
    count = failure * (horizon - downtime)
    exact = np.array([1 - downtime / horizon, downtime, count, count, downtime / count, 900 * count + 75 * downtime])
    runs = rk.simulate(system, horizon="10 yr", intervals=7, replications=4000, rng=5)
    table = rk.summary(runs)
    assert table.index.tolist() == ["availability", "downtime", "outages", "failures", "mean_outage", "cost"]
    assert agrees(table, exact) and (table.upper - table.lower < 0.06 * exact).all()
    np.testing.assert_allclose(rk.summary(runs, "1 yr"), table.mul([1, 0.1, 0.1, 0.1, 1, 0.1], axis=0))
    batched = rk.summary(rk.simulate(system, horizon=horizon, replications=4000, batch=30, rng=5))
    np.testing.assert_allclose(batched.estimate, table.estimate)
    np.testing.assert_allclose(batched.stderr, table.stderr, rtol=0.25)


@pytest.mark.filterwarnings("ignore:the band")
def test_bands_stay_open_where_nothing_was_seen():
    system = rk.System("a", [unit("a", 1e9, 8, costs=rk.Costs(repair=1e6))])
    runs = rk.simulate(system, horizon=1000, intervals=2, replications=100, rng=1)
    table = rk.summary(runs)
    assert table.estimate["downtime"] == 0 and np.isnan(table.estimate["mean_outage"])
    assert (table.upper[["downtime", "failures", "cost"]] > [8e-6, 1e-6, 1]).all()
    assert (rk.unavailability(runs).upper > 8e-9).all() and (rk.reliability(runs).lower < 1 - 1e-6).all()


def test_unavailability_keeps_its_digits():
    system = rk.System("a", [rk.Component("a", rk.Fixed(1), rk.Fixed(2.0**-40))])
    runs = rk.simulate(system, horizon=1.5, intervals=1, replications=1000, rng=1)
    assert rk.unavailability(runs).estimate.item() == pytest.approx(2.0**-40 / 1.5, rel=1e-3, abs=0)
    runs = rk.simulate(HOT_PAIR, horizon=100, intervals=4, rng=1)
    down, up = rk.unavailability(runs, "pointwise", "a"), rk.availability(runs, "pointwise", "a")
    np.testing.assert_allclose([down.lower, down.upper], [1 - up.upper, 1 - up.lower])


def test_what_cannot_be_answered_says_why():
    runs = rk.simulate(HOT_PAIR, horizon=1000, intervals=4, replications=100, rng=1)
    assert np.isnan(rk.summary(runs).loc["cost"]).all()
    levels = rk.simulate(rk.examples.ageing(), horizon=100, replications=100, rng=1)
    assert rk.summary(levels).index.tolist() == ["mean_level", "outages", "failures", "cost"]
    refusals = {
        "has no costs": lambda: rk.cost(runs),
        "no cost of the kind 'outage'": lambda: rk.cost(rk.simulate(worn(600), horizon=1, rng=1), "outage"),
        "counts from time 0": lambda: rk.summary(runs.isel(time=[2, 3])),
        "no time unit": lambda: rk.summary(runs, "1 yr"),
        "'outages' in record=": lambda: rk.reliability(runs.drop_vars("survived")),
        "two levels": lambda: rk.downtime(levels),
    }
    for message, call in refusals.items():
        with pytest.raises(rk.ModelError, match=message):
            call()


def test_the_figures_show_the_estimates_and_the_exact_curves():
    runs = rk.simulate(SINGLE.with_components(costs=rk.Costs(repair=7)), horizon=8760, intervals=6, rng=1)
    for name, line in (("unavailability", "interval"), ("reliability", "simulated"), ("cost", "simulated")):
        figure = getattr(rk.plot, name)(runs)
        drawn = {trace.name: trace for trace in figure.data}
        np.testing.assert_allclose(drawn[line].y, getattr(rk, name)(runs).estimate)
        assert "analytic" in drawn and (figure.layout.yaxis.type == "log") == (name == "unavailability")
    np.testing.assert_allclose(rk.plot.downtime(runs).data[2].y, rk.downtime(runs).estimate[2])
    np.testing.assert_allclose([trace.x[0] for trace in rk.plot.summary(runs).data], rk.summary(runs).estimate)
    result = rk.mttf(SINGLE, relative_tolerance=0.1, rng=1)
    drawn = {trace.name: trace for trace in rk.plot.mttf(result).data}
    assert drawn["MTTF"].x[0] == result.estimate
    np.testing.assert_allclose(drawn["analytic R(t)"].y, np.exp(-drawn["analytic R(t)"].x / 2000), atol=1e-6)


def test_a_figure_gives_up_on_a_slow_exact_curve_and_says_why(monkeypatch):
    monkeypatch.setattr("reliakit.plot.quantities.EXACT_SECONDS", 1e-9)
    system = rk.System("a", [rk.Component("a", rk.Weibull(shape=1.7, mean=31), rk.Lognormal(mean=2, sd=1))])
    figure = rk.plot.availability(rk.simulate(system, horizon=300, intervals=5, rng=1))
    assert "takes longer than" in figure.layout.title.subtitle.text
