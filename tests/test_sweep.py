"""What the sweep records, against brute force on the very same histories."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import critical, on_grid, phi, random_multistate, random_system, system_of, upstream

import reliakit as rk
from reliakit.engine import criticality, logical, program

GRID = np.array([0, 0.05, 0.5, 0.6, 1.4, 2.0])
seeds = st.integers(0, 10**9)


def check_history(system, seed, grid=GRID):
    runs = rk.simulate(system, grid=grid, replications=2, rng=seed).isel(replication=1)
    path = rk.history(system, 1, horizon=grid[-1], rng=seed)
    states = [dict(zip(system.names, row, strict=True)) for row in path.state.values.tolist()]
    levels = np.array([phi(system, x) for x in states])
    falls = np.diff(path.state.values, axis=0, prepend=path.state.values[:1]) < 0
    expected = {"system": levels, "state": path.state.values, "failures": falls.cumsum(axis=0)}
    expected["caused"] = (falls & (np.diff(levels, prepend=levels[0]) < -1e-9)[:, None]).cumsum(axis=0)
    if all(isinstance(c, rk.Component) for c in system.components):
        expected["critical"] = [critical(system, x) for x in states]
    if "supplied" in runs:
        expected["supplied"] = [[all(x[u] for u in [n, *upstream(system, n)]) for n in x] for x in states]
    np.testing.assert_allclose(path.system, levels, atol=1e-12)
    for name, values in expected.items():
        ends, averages = on_grid(path.time.values, values, grid)
        np.testing.assert_allclose(runs[name], ends, atol=1e-12, err_msg=name)
        if name != "caused":
            np.testing.assert_allclose(runs[f"{name}_avg"], averages, atol=1e-12, err_msg=name)
    return runs, path, states


@pytest.mark.parametrize(
    ("tabled", "copied", "size"), [(8, 1e6, 7), (8, 1e6, 60), (0, 1e6, 9), (0, 0, 12), (8, 40, 30)]
)
@settings(max_examples=15)
@given(seed=seeds)
def test_random_structures_by_every_route(tabled, copied, size, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(program, "MOST_TABLED", tabled)
        patch.setattr(criticality, "MOST_COPIED_STEPS", copied)
        logical._program.cache_clear()
        check_history(random_system(seed, size), seed, GRID / 2)
    logical._program.cache_clear()


@settings(max_examples=25)
@given(seed=seeds, capacity=st.sampled_from([1, 2.5]))
def test_random_supply_and_crews(seed, capacity):
    rng, system = np.random.default_rng(seed), random_system(seed, 12)
    names = rng.permutation(system.names).tolist()
    parents = {name: names[rng.integers(i)] for i, name in enumerate(names) if i and rng.random() < 0.6}
    system = system.with_components(list(parents), fed_by=parents, idle_life=rk.Weibull(shape=2, mean=3))
    if capacity != 1:
        system = rk.System(rk.total(*names), system.with_crews(None).components).with_components(capacity=capacity)
    check_history(system.with_crews(rk.Crews(2, "lifo")), seed)


@settings(max_examples=25)
@given(seed=seeds)
def test_random_levels_with_all_four_criticalities(seed):
    system = random_multistate(seed)
    runs, path, states = check_history(system, seed)
    future = rk.history(system, 1, horizon=60, rng=seed).state.values
    for c, name in enumerate(system.names):
        jumps = np.flatnonzero(np.diff(future[:, c])) + 1
        for suffix, ahead in (("", True), ("_previous", False)):
            changes = []
            for row, x in enumerate(states):
                past = jumps[jumps <= row]
                other = future[jumps[jumps > row][0] if ahead else past[-1] - 1 if past.size else 0, c]
                changes.append(abs(phi(system, x | {name: other}) - phi(system, x)))
            for variable, values in (
                (f"critical{suffix}", np.array(changes) > 1e-9),
                (f"critical{suffix}_weighted", changes),
            ):
                ends, averages = on_grid(path.time.values, values, GRID)
                np.testing.assert_allclose(runs[variable][:, c], ends, atol=1e-12)
                np.testing.assert_allclose(runs[f"{variable}_avg"][:, c], averages, atol=1e-12)


@pytest.mark.parametrize("structure", [rk.series("a"), rk.series(*range(30)), rk.total("a")])  # table, tree and levels
def test_an_event_at_an_interval_end_counts_there(structure):
    runs = rk.simulate(system_of(structure, rk.Fixed(2), rk.Fixed(1)), horizon=5, step=1, replications=1)
    assert runs.system.values.tolist() == [[1, 0, 1, 1, 0]]
    assert runs.system_avg.values.tolist() == [[1, 1, 0, 1, 1]]
    assert runs.failures.values[0, :, 0].tolist() == [0, 1, 1, 1, 2]


@pytest.mark.parametrize("crews", [None, rk.Crews(2)])
@pytest.mark.parametrize("order", [1, -1])
def test_repairs_come_before_failures_at_one_instant(crews, order):
    parts = [rk.Component("a", rk.Fixed(1), rk.Fixed(1)), rk.Component("b", rk.Fixed(2), rk.Fixed(0.5))][::order]
    parts.append(rk.Component("spare", rk.Fixed(9), rk.Fixed(1)))
    runs = rk.simulate(
        rk.System(rk.series(rk.parallel("a", "b"), "spare"), parts, crews=crews), horizon=2.7, replications=1
    )
    assert runs.caused.max() == 0
    assert runs.failures.isel(time=-1).sum() == 2


def test_a_long_history_spans_many_windows_and_buffers():
    system = random_system(5, 4)
    check_history(system, 1, np.linspace(0, 700, 8))
    runs = rk.simulate(system, horizon=60_000, intervals=3, replications=1, rng=1)
    path = rk.history(system, horizon=60_000, rng=1)
    assert path.sizes["event"] > 70_000 and (np.diff(path.time) >= 0).all()
    np.testing.assert_allclose(
        runs.system_avg[0], on_grid(path.time.values, path.system.values, np.linspace(0, 60_000, 4))[1]
    )


def test_a_burst_that_overflows_a_window_changes_nothing():
    burst = rk.Intensity(times=[0, 90, 90.01, 91, 91.01, 100], values=[0, 0, 2e4, 2e4, 0, 0])
    system = system_of(rk.series("a")).with_components(life_trend=burst, repair_trend=burst)
    steady = rk.history(system_of(rk.series("a")), horizon=float(burst.cumulative(100)), rng=1)
    np.testing.assert_allclose(burst.cumulative(rk.history(system, horizon=100, rng=1).time), steady.time, atol=1e-5)


@pytest.mark.filterwarnings("ignore:no structure uses")
@pytest.mark.parametrize("count", [2, 12])
def test_a_component_outside_the_structure_is_never_critical(count):
    whole = system_of(rk.series(*range(count)))
    check_history(rk.System(rk.parallel(*range(1, count)), whole.components), 3)
