"""Sweeps over parameters, and sensitivity."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from test_answers import SIGMAS, unit, worn

import reliakit as rk


def pair(repair=10, crews=2):
    components = [unit("a", repair=repair), unit("b", repair=repair)]
    return rk.System(rk.parallel("a", "b"), components, crews=rk.Crews(crews))


def test_the_sweep_finds_the_best_replacement_age():
    ages = [300, 400, 495, 500, 600, 800]
    result = rk.sweep(worn, {"age": ages}, horizon="50 yr", per=1, replications=500, rng=1)
    cost = result.sel(measure="cost")
    assert cost.age[cost.tied].values.tolist() == [495, 500] and cost.best.sum() == 1
    at_600 = cost.sel(age=600)
    assert abs(at_600.estimate - 3.49454) < SIGMAS * at_600.stderr + 0.005  # the start from new saves about 0.1%
    assert at_600.difference_stderr < at_600.stderr
    assert result.best.sel(measure="failures", age=300) and result.best.sel(measure="outages", age=800)
    drawn = {trace.name: trace for trace in rk.plot.sweep(result).data}
    assert sorted([*drawn["best"].x, *drawn["cannot be told from the best"].x]) == [495, 500]


def test_two_parameters_on_an_executor_give_the_summaries_of_plain_runs(tmp_path):
    parameters, options = {"repair": [20, 5, 10], "crews": [1, 2]}, {"horizon": 2000, "replications": 200, "rng": 2}
    result = rk.sweep(pair, parameters, **options)
    with ThreadPoolExecutor(2) as pool:
        xr.testing.assert_identical(rk.sweep(pair, parameters, executor=pool, **options), result)
    one = result.sel(repair=5, crews=2)
    table = rk.summary(rk.simulate(pair(5, 2), **options))
    np.testing.assert_allclose(one[list(table)].to_pandas()[list(table)], table, rtol=1e-6)
    assert one.best.sel(measure="availability") and rk.system_of(one) == pair(5, 2)
    rk.save(result, tmp_path / "sweep.nc")
    heat_map, *_, best = rk.plot.sweep(rk.load(tmp_path / "sweep.nc")).data
    assert heat_map.z[best.y[0], best.x[0]] == one.estimate.sel(measure="downtime")
    with pytest.raises(rk.ModelError, match="has no costs"):
        rk.plot.sweep(result, "cost")


def test_designs_that_differ_only_in_their_luck_are_tied():
    def build(name):
        return rk.System(name, [unit(name)])

    results = [rk.sweep(build, {"name": list("abc")}, horizon=500, replications=100, rng=seed) for seed in range(8)]
    assert np.mean([result.tied.sel(measure="downtime") for result in results]) > 0.85


def test_a_build_that_raises_is_named_and_the_rest_is_kept():
    with pytest.warns(rk.ModelWarning, match=r"build\(repair=-1, crews=1\) raised ModelError.*positive"):
        result = rk.sweep(pair, {"repair": [5, -1, 10], "crews": [1]}, horizon=2000, replications=100, rng=1)
    assert result.estimate.sel(measure="downtime", crews=1).notnull().values.tolist() == [True, False, True]
    assert "positive" in result.error[1, 0].item() and rk.plot.sweep(result.sel(crews=1)).data
    with pytest.raises(rk.ModelError, match=r"no design could be built: build\(age=1\) raised TypeError"):
        rk.sweep(pair, {"age": [1]}, horizon=1)


def test_a_simulation_that_fails_leaves_what_was_done():
    def build(life):
        return rk.System("a", [unit("a", life, life)])

    with pytest.raises(rk.ModelError, match=r"build\(life=1e-09\).*events") as caught:
        rk.sweep(build, {"life": [10, 1e-9]}, horizon=1000, replications=100, rng=1)
    assert caught.value.partial.estimate.sel(life=10, measure="availability") == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ([1, 2], {}, "must be a dict"),
        ({"repair": 5}, {}, "must be a list"),
        ({"repair": [5, 5]}, {}, "all different"),
        ({"measure": [1]}, {}, "cannot be called"),
        ({"repair": [5]}, {"seed": 1}, "unknown option 'seed'"),
    ],
)
def test_bad_sweeps(parameters, options, message):
    with pytest.raises(rk.ModelError, match=message):
        rk.sweep(pair, parameters, horizon=1, **options)


def test_sensitivity_is_the_downtime_saved_in_a_year():
    laws = {"valve": (400, 0.5), "a": (100, 4), "b": (100, 4)}  # in days
    system = rk.System(rk.series("valve", rk.parallel("a", "b")), [unit(n, *laws[n]) for n in laws], time_unit="d")

    def days_down(halved=None):
        valve, a, b = (repair / (repair + life * (2 if name == halved else 1)) for name, (life, repair) in laws.items())
        return 365 * (1 - (1 - valve) * (1 - a * b))

    table = rk.sensitivity(system, horizon="50 yr", replications=400, rng=3)
    exact = np.array([days_down() - days_down(name) for name in table.index])
    for change in ("life", "repair"):
        assert (abs(table[change] - exact) < SIGMAS * table[f"{change}_stderr"]).all()
        assert (table[f"{change}_stderr"] < 0.05 * exact).all()
    figure = rk.plot.sensitivity(table)
    np.testing.assert_allclose(figure.data[1].x, 24 * table.repair)
    assert table.index[-1] == "valve" and figure.layout.xaxis.title.text == "Downtime saved (hours a year)"


def test_the_members_of_a_common_cause_change_together():
    components = [unit("a"), unit("b"), rk.Component("pipe")]
    structure = rk.series(rk.parallel("a", "b"), "pipe")
    system = rk.System(structure, components, common_causes=[rk.CommonCause("flood", ["a", "b"], beta=0.2)])
    table = rk.sensitivity(system, horizon=2000, replications=100, rng=1)
    assert table.index.tolist() == ["flood", "pipe"] and table.life_lower["flood"] > 0
    assert table.loc["pipe"].isna().all()
