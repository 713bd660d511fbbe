"""Which behaviours each estimator handles, and that the estimators are right for maintained systems."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from reference import assert_agrees, assert_within, system_of

import reliakit as rk

BRIDGE = rk.examples.bridge()
LIFE, REPAIR = rk.Exponential(mean=4), rk.Exponential(mean=1)
PLAIN = system_of(rk.series("c", rk.parallel("a", "b")), LIFE, REPAIR)
STANDBY = rk.series("c", rk.standby("a", "b", start_failure=0.2))

MAINTAINED = {
    "inspection": PLAIN.with_components("a", inspection=rk.Inspection(3, first=0.9)),
    "replacement": PLAIN.with_components("a", replacement=rk.Replacement(every=3, first=0.9, duration=REPAIR)),
    "restoration": PLAIN.with_components("a", restoration=0.5),
    "delay": PLAIN.with_components("a", delay=REPAIR),
    "standby": system_of(STANDBY, LIFE, REPAIR),
    "spares": system_of(PLAIN.structure, LIFE, REPAIR, spares=[rk.Spares(1, LIFE, serves=["a", "b"])]),
    "crews": PLAIN.with_crews(rk.Crews(1)),
    "stops_when_down": system_of(PLAIN.structure, LIFE, REPAIR, stops_when_down=True),
    "common_causes": system_of(
        PLAIN.structure, LIFE, REPAIR, common_causes=[rk.CommonCause("ab", ["a", "b"], beta=0.2)]
    ),
}


@pytest.mark.parametrize(
    "estimator",
    [
        rk.availability,
        rk.mean_level,
        rk.birnbaum,
        rk.failures,
        rk.barlow_proschan,
        rk.natvig_weight,
        rk.natvig,
        rk.importance,
        rk.rank_changes,
        rk.unavailability,
        rk.reliability,
        rk.downtime,
        rk.cost,
        rk.summary,
    ],
)
def test_each_estimator_refuses_a_behaviour_that_it_does_not_declare(estimator, monkeypatch):
    runs = rk.simulate(BRIDGE, horizon=5, intervals=2, replications=10, rng=1, record="all")
    system = rk.system_of(runs)
    monkeypatch.setitem(vars(system), "behaviours", {**system.behaviours, "lubrication": ("3",)})
    with pytest.raises(rk.ModelError, match=r"does not handle lubrication \(on '3'\)"):
        estimator(runs)


@pytest.mark.parametrize("behaviour", MAINTAINED)
def test_curves_and_importance_with_each_behaviour(behaviour):
    system = MAINTAINED[behaviour]
    runs = rk.simulate(system, horizon=6, step=0.25, replications=4000, batch=40, rng=1, record="all")
    some = runs.isel(time=slice(2, None, 5))
    assert_agrees(rk.availability(some, "pointwise"), rk.analytic.availability(system, some.time))
    assert_agrees(rk.availability(some, "pointwise", "a"), rk.analytic.availability(system, some.time, "a"))
    assert_agrees(rk.birnbaum(some, "pointwise"), rk.analytic.birnbaum(system, some.time))
    exact = rk.analytic.barlow_proschan(system, 6, False)
    assert_agrees(rk.barlow_proschan(runs, normalize=False).isel(time=-1), exact)

    if behaviour in ("restoration", "delay", "common_causes"):
        assert_agrees(rk.barlow_proschan(runs, "interval", False).isel(time=-1), exact)
    else:
        with pytest.raises(rk.ModelError, match=behaviour):
            rk.barlow_proschan(runs, "interval")
    if behaviour == "common_causes":
        assert_agrees(rk.natvig(runs).isel(time=-1), rk.analytic.natvig(system, 6))
    else:
        with pytest.raises(rk.ModelError, match=f"Natvig measure.*{behaviour}"):
            rk.natvig(runs)
        assert "natvig" not in rk.importance(runs)


@pytest.mark.parametrize("system", [PLAIN, MAINTAINED["crews"], MAINTAINED["standby"], MAINTAINED["common_causes"]])
def test_simulated_criticality_is_the_exact_one(system):
    runs = rk.simulate(system, grid=[0, 30, 400], replications=200, rng=1).isel(time=[1])
    table = rk.importance(runs, by="criticality")
    assert_within(table.criticality, rk.analytic.importance(system).criticality[table.index], table.criticality_stderr)
    assert table.index[0] == "c" and table.attrs["by"] == "criticality" and table.criticality_stderr.max() < 0.01


def test_a_selection_is_ranked_with_the_values_that_it_has_in_the_whole():
    runs = rk.simulate(BRIDGE, horizon=50, intervals=10, replications=200, rng=1, record="all")
    whole, chosen = rk.importance(runs), runs.sel(component=["3", "1"])
    for by in (None, "birnbaum", "criticality"):
        table = rk.importance(chosen, by)
        assert table["rank"].to_dict() == {"1": 1, "3": 2}
        measures = table.drop(columns=["rank", "tied_with"])
        assert list(measures)[::2] == ["birnbaum", "barlow_proschan", "criticality"]
        np.testing.assert_allclose(measures, whole.loc[table.index, measures.columns])
    with pytest.raises(rk.ModelError, match="needs all the components"):
        rk.importance(chosen, "natvig")


def test_a_maintained_plant_in_batches_on_an_executor_and_in_a_comparison():
    plant, options = rk.examples.production_plant(), {"horizon": "2 yr", "intervals": 4, "replications": 60, "rng": 1}
    runs = rk.simulate(plant, **options)
    with ThreadPoolExecutor(2) as executor:
        batched = rk.simulate(plant, batch=10, executor=executor, **options)
    assert runs.time[-1] == 2 * 8760
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rk.ModelWarning)  # so few histories leave much unseen
        xr.testing.assert_allclose(rk.birnbaum(batched).estimate, rk.birnbaum(runs).estimate)
        result = rk.compare({"as it is": plant, "no waiting": plant.with_crews(None)}, **options)
    np.testing.assert_array_equal(result.system_avg[0], runs.system_avg)


@pytest.mark.parametrize(
    ("step", "aliases"), [(3, True), (6, True), (1.5, True), (3.03, True), (0.25, False), (3.7, False)]
)
def test_pointwise_times_that_alias_against_a_calendar_are_warned_of(step, aliases):
    runs = rk.simulate(MAINTAINED["inspection"], step=step, intervals=8, replications=200, rng=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rk.availability(runs)
        rk.availability(runs, "pointwise", "b")
        assert not caught
        rk.availability(runs, "pointwise")
        rk.birnbaum(runs, "pointwise")
    assert ["alias against the calendar of component 'a'" in str(each.message) for each in caught] == [
        True
    ] * 2 * aliases


@pytest.mark.parametrize(
    ("call", "spelling"),
    [
        (lambda: rk.simulate(BRIDGE, 87600), r"simulate\(system, horizon=87600\)"),
        (lambda: rk.simulate(BRIDGE, horizon=10, seed=1), "rng=1"),
        (lambda: rk.suggest_grid(BRIDGE, 10, seed=1), "rng=1"),
        (lambda: rk.compare({1: BRIDGE, 2: PLAIN}, horizon=10, seed=1), "rng=1"),
        (lambda: rk.compare({1: BRIDGE, 2: PLAIN}, 10), "horizon=10"),
    ],
)
def test_a_slip_gets_the_right_spelling(call, spelling):
    with pytest.raises(rk.ModelError, match=spelling):
        call()
