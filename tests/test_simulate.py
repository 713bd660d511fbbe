"""`simulate`: its Dataset, its keyed streams, and its agreement with a plain simulator."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr
from plain import plain_histories
from reference import assert_within, critical, on_grid, phi, system_of
from scipy import stats

import reliakit as rk

BRIDGE = rk.examples.bridge()
SYSTEMS = [rk.examples.plant(), rk.examples.supply_tree(), rk.examples.ageing("local")]


def test_the_dataset():
    runs = rk.simulate(BRIDGE, horizon=10, step=2, replications=7, batch=3, rng=2**100)
    assert dict(runs.sizes) == {"replication": 3, "time": 5, "component": 5}
    assert set(runs) == {
        "system",
        "system_avg",
        "state",
        "state_avg",
        "critical",
        "critical_avg",
        "failures",
        "failures_avg",
        "caused",
        "outages",
        "system_failures",
        "survived",
        "blocking_avg",
    }
    assert runs.state.dims == ("replication", "time", "component") and runs.system.dims == ("replication", "time")
    assert runs.time.values.tolist() == [2, 4, 6, 8, 10] and runs["size"].values.tolist() == [3, 3, 1]
    assert runs.start.values.tolist() == [0, 2, 4, 6, 8] and runs.midpoint.values.tolist() == [1, 3, 5, 7, 9]
    assert runs.attrs["seed"] == str(2**100) and json.loads(runs.attrs["model"])["format"] == runs.attrs["format"] == 1


@pytest.mark.parametrize(
    "given", [{"horizon": 3, "intervals": 30}, {"horizon": 3, "step": 0.1}, {"step": 0.1, "intervals": 30}]
)
def test_any_two_of_horizon_step_and_intervals(given):
    np.testing.assert_allclose(rk.simulate(BRIDGE, replications=1, **given).time, np.arange(1, 31) / 10)


def test_a_run_repeats_itself_from_its_attributes():
    runs = rk.simulate(SYSTEMS[0], horizon=900, replications=5)
    xr.testing.assert_identical(
        runs, rk.simulate(rk.system_of(runs), horizon=900, replications=5, rng=runs.attrs["seed"])
    )
    assert rk.simulate(SYSTEMS[0], horizon=900, replications=5).attrs["seed"] != runs.attrs["seed"]


@pytest.mark.parametrize("system", SYSTEMS)
def test_one_seed_gives_the_same_histories_whatever_else_changes(system):
    def run(**options):
        return rk.simulate(system, rng=5, **{"horizon": 800, "intervals": 8, "replications": 600} | options)

    runs = run(threads=1)
    xr.testing.assert_identical(runs, run(threads=3))
    xr.testing.assert_equal(runs, run(record="all")[list(runs)])
    xr.testing.assert_equal(runs.system_avg, run(record="system").system_avg)
    xr.testing.assert_equal(
        runs, run(horizon=1600, intervals=16, replications=700).isel(time=slice(8), replication=slice(600))
    )
    finer, batched = run(intervals=24), run(batch=150)
    for name, values in runs.items():
        parts = finer[name].values.reshape(600, 8, 3, -1)
        np.testing.assert_allclose(
            values.values.reshape(600, 8, -1), parts.mean(axis=2) if "avg" in name else parts[:, :, -1], atol=1e-9
        )
        np.testing.assert_allclose(
            batched[name], values.values.reshape(4, 150, *values.shape[1:]).mean(axis=1), atol=1e-9
        )


def test_streams_are_keyed_by_name_not_by_place():
    alone = rk.simulate(system_of(rk.series("3")), horizon=9, replications=20, rng=1)
    xr.testing.assert_equal(
        alone.state_avg, rk.simulate(BRIDGE, horizon=9, replications=20, rng=1).state_avg.sel(component=["3"])
    )


MIXED = [
    rk.Component("a", rk.Weibull(shape=2.5, mean=3), rk.Lognormal(mean=1, sd=0.8)),
    rk.Component("b", rk.Gamma(shape=0.7, mean=2), rk.Uniform(0.2, 1)),
    rk.Component("c", rk.Uniform(1, 3), rk.Weibull(shape=0.8, mean=0.7)),
]


@pytest.mark.parametrize("policy", [None, "fifo", "lifo", "priority"])
def test_agreement_with_a_plain_simulator(policy):
    system = rk.System(rk.series("a", rk.parallel("b", "c")), MIXED)
    if policy:
        idle = {"b": rk.Weibull(shape=3, mean=1.5), "c": rk.Gamma(shape=2, mean=2)}
        system = system.with_components(["b", "c"], fed_by="a", idle_life=idle).with_crews(rk.Crews(1, policy))
    grid, rows = np.array([0, 1, 2.5, 5, 14]), []
    known = {}
    for state in itertools.product([0, 1], repeat=3):
        x = dict(zip("abc", state, strict=True))
        known[state] = [phi(system, x), *state, *critical(system, x)]
    for times, states in plain_histories(system, 14, 2500, seed=1):
        values = np.array([known[tuple(state)] for state in states.tolist()])
        counts = (np.diff(states, axis=0, prepend=1) < 0).cumsum(axis=0)
        rows.append(np.hstack(on_grid(times, np.hstack([values, counts]), grid)))
    runs = rk.simulate(system, grid=grid, replications=40_000, rng=1)
    ours = np.dstack(
        [runs[name + suffix] for suffix in ("", "_avg") for name in ("system", "state", "critical", "failures")]
    )
    assert_within(ours.mean(axis=0), np.mean(rows, axis=0), np.hypot(stats.sem(rows), stats.sem(ours)), floor=1e-3)


def test_components_that_never_fail_or_are_never_repaired():
    parts = [rk.Component("sure"), rk.Component("once", rk.Exponential(mean=2), down_at_start=0.25)]
    curve = rk.availability(
        rk.simulate(rk.System(rk.series("sure", "once"), parts), horizon=4, intervals=4, replications=20_000, rng=1),
        "pointwise",
    )
    assert_within(curve.estimate, 0.75 * np.exp(-curve.time / 2), curve.stderr)


def test_a_tolerance_is_reached_with_the_histories_of_a_plain_run():
    runs = rk.simulate(BRIDGE, horizon=20, intervals=4, replications=100, tolerance=0.004, batch=10, rng=1)
    curve, count = rk.availability(runs), runs.attrs["replications"]
    assert 0.003 < (curve.upper - curve.estimate).max() <= 0.004
    xr.testing.assert_equal(runs, rk.simulate(BRIDGE, horizon=20, intervals=4, replications=count, batch=10, rng=1))


def test_a_tolerance_out_of_reach_stops_at_the_budget():
    with pytest.warns(rk.ModelWarning, match="not ±1e-06, after 5,000 replications; the budget is max_replications"):
        runs = rk.simulate(BRIDGE, horizon=5, tolerance=1e-6, max_replications=5000, rng=1, record="system")
    assert runs.sizes["replication"] == 5000


def test_too_much_memory_is_refused_with_a_batch_that_fits(monkeypatch):
    monkeypatch.setattr("reliakit.engine.workload.free_memory", lambda: 2**28)
    with pytest.raises(rk.ModelError, match=r"needs 1.7 GiB.*batch=100 fits"):
        rk.simulate(BRIDGE, horizon=1, replications=50_000)
    assert rk.simulate(BRIDGE, horizon=1, replications=50_000, batch=100).nbytes < 2**25


def test_an_absurd_number_of_events_is_refused_until_allowed():
    with pytest.raises(rk.ModelError, match=r"about 5e\+12 events.*same time unit.*max_events=1e13"):
        rk.simulate(BRIDGE, horizon=1e9)
    with pytest.raises(rk.ModelError, match="max_events=1e5"):
        rk.simulate(BRIDGE, horizon=10, max_events=1000)
    assert rk.simulate(BRIDGE, horizon=10, max_events=1e5).sizes["replication"] == 1000


def test_time_that_stands_still_is_an_error_not_a_hang():
    system = system_of(rk.series("a"), *[rk.Empirical([0] * 200_000 + [1e9])] * 2)
    for each in (system, rk.System(rk.series("a", "b"), [*system.components, rk.Component("b", fed_by="a")])):
        with pytest.raises(rk.ModelError, match="time stands still"):
            rk.simulate(each, horizon=1, replications=1, rng=1, max_events=np.inf)
