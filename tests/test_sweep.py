"""What the sweep records, against brute force on the very same histories."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import critical, delivered, on_grid, phi, random_multistate, random_system, system_of

import reliakit as rk
from reliakit.engine import criticality, flows, logical, program, sweep
from reliakit.engine.events import END, EVENT, FAILURE, NOTE, PLANNED, RISE, START
from reliakit.engine.gates import GateBuilder
from reliakit.engine.job import Job, Worker
from reliakit.model import recording
from reliakit.model.circuit import Gate

GRID = np.array([0, 0.05, 0.5, 0.6, 1.4, 2.0])
seeds = st.integers(0, 10**9)


def assert_recorded(runs, times, expected, grid):
    """Each step function in `expected` is what the run has of it, at the ends and on average."""
    for name, values in expected.items():
        twins = dict(zip((name, f"{name}_avg"), on_grid(times, values, grid), strict=True))
        assert twins.keys() & runs.keys(), name
        for variable in twins.keys() & runs.keys():
            np.testing.assert_allclose(runs[variable], twins[variable], atol=1e-12, err_msg=variable)


def run_and_replay(system, seed, grid):
    runs = rk.simulate(system, grid=grid, replications=2, rng=seed, threads=1).isel(replication=1)
    return runs, rk.history(system, 1, horizon=grid[-1], rng=seed)


def check_history(system, seed, grid=GRID):
    runs, path = run_and_replay(system, seed, grid)
    states = [dict(zip(system.names, row, strict=True)) for row in path.state.values.tolist()]
    levels = np.array([phi(system, x) for x in states])
    is_failure = path.cause.values == "failure"
    fails = is_failure[:, None] & (path.changed.values[:, None] == np.array(system.names))
    falls = np.diff(levels, prepend=levels[0]) < -1e-9
    expected = {
        "system": levels,
        "state": path.state.values,
        "failures": fails.cumsum(axis=0),
        "caused": (fails & falls[:, None]).cumsum(axis=0),
        "outages": falls.cumsum(),
        "system_failures": (falls & is_failure).cumsum(),
        "survived": ((falls & is_failure).cumsum() == 0) & (levels[0] > 0),
    }
    if all(isinstance(c, rk.Component) for c in system.components):
        expected["critical"] = np.array([critical(system, x) for x in states])
        if system.is_binary:
            expected["blocking"] = expected["critical"] * (levels == 0)[:, None]
    if "supplied" in runs:
        expected["supplied"] = [[delivered(system, x)[name] > 0 for name in x] for x in states]
    assert_recorded(runs, path.time.values, expected, grid)
    return runs, path, states


@pytest.fixture
def limits(monkeypatch):
    """Sets the sizes at which the engine changes its method."""

    def set_limits(table=10, network=8, copies=1 << 21):
        monkeypatch.setattr(sweep, "MOST_COMPONENTS", table)
        monkeypatch.setattr(program, "MOST_TABLED", network)
        monkeypatch.setattr(criticality, "MOST_COPIED_STEPS", copies)
        logical._program.cache_clear()

    yield set_limits
    logical._program.cache_clear()


@pytest.mark.parametrize(
    ("size", "options"),
    [(9, {}), (40, {"table": 0}), (9, {"table": 0, "network": 0}), (12, {"table": 0, "network": 3, "copies": 0})],
)
@settings(max_examples=8)
@given(seed=seeds)
def test_random_structures_by_every_route(limits, size, options, seed):
    limits(**options)
    check_history(random_system(seed, size), seed, GRID / 2)


def tangled_tree(rng, names):
    """Gates of every width over components and earlier gates, so that most are shared, as in real fault trees."""
    parts = list(names)
    for _ in range(40):
        inputs = [parts[i] for i in rng.choice(len(parts), rng.choice([2, 3, 5, 17]), replace=False)]
        parts.append(rk.k_of_n(int(rng.choice([1, len(inputs), rng.integers(1, len(inputs) + 1)])), *inputs))
    return rk.k_of_n(7, *parts[-9:])


def wide_vote(rng, names):
    """Most of many single components, trains and pairs must work."""
    trains = [rk.series(*names[i : i + 2]) for i in range(0, 8, 2)]
    return rk.k_of_n(int(rng.integers(24, 29)), *trains, rk.parallel(*names[8:10]), *names[10:], names[-1])


def mesh(rng, names, make=rk.network):
    """A ring with chords. The last names are nodes that fail, and one link stands twice."""
    size = len(names) // 2
    ends = [(i, (i + 1) % size) for i in range(size)]
    ends += [tuple(rng.choice(size, 2, replace=False).tolist()) for _ in names[size + 2 :]]
    edges = [(name, *pair) for name, pair in zip([*names[:-3], names[0]], ends, strict=True)]
    nodes = dict(zip(rng.permutation(size).tolist(), names[-3:], strict=False))
    if make is rk.max_flow:
        return rk.max_flow(edges, 0, size // 2, nodes=nodes)
    return rk.network(edges, terminals=rng.permutation(size)[: rng.integers(2, 5)].tolist(), nodes=nodes)


def check_by_flipping(system, seed, grid):
    """The same for long histories of large structures: NumPy evaluates every state with each component flipped."""
    runs, path = run_and_replay(system, seed, grid)
    states = path.state.values.T
    full = np.array([c.levels[1] for c in system.components])[:, None]
    flipped = np.where(np.eye(len(states), dtype=bool)[:, :, None], (full - states)[:, None], states[:, None])
    levels = system.circuit.evaluate(list(states))
    changes = np.abs(system.circuit.evaluate(list(flipped)) - levels).T
    expected = {"system": levels, "critical": changes > 1e-9}
    if system.is_binary:
        expected["blocking"] = expected["critical"] & (levels == 0)[:, None]
    if not system.circuit.is_logical:
        expected["critical_weighted"] = changes
    assert_recorded(runs, path.time.values, expected, grid)
    return expected["critical"]


@pytest.mark.filterwarnings("ignore:no structure uses")
@pytest.mark.parametrize(
    ("make", "copies"), [(tangled_tree, 10**6), (tangled_tree, 500), (wide_vote, 10**6), (mesh, 10**6), (mesh, 0)]
)
@pytest.mark.parametrize("seed", range(3))
def test_large_logical_structures_over_several_blocks(limits, make, copies, seed):
    limits(copies=copies)
    structure = make(np.random.default_rng(seed), [f"c{i}" for i in range(44)])
    system = system_of(structure, repair=rk.Exponential(mean=0.4))
    is_critical = check_by_flipping(system, seed, GRID * 10)
    assert len(is_critical) > 1024 and is_critical.any(axis=0).sum() > 10


@pytest.mark.parametrize("seed", range(3))
def test_large_structures_over_levels(seed):
    rng, names = np.random.default_rng(seed), [f"c{i}" for i in range(60)]
    ranked = rk.k_of_n(int(rng.integers(2, 12)), *names[:12])
    stages = rk.series(rk.total(*names[10:25]), rk.total(ranked, *names[25:36]), rk.parallel(*names[36:40]))
    structure = rk.total(stages, ranked, mesh(rng, [rk.at_least(0.1, name) for name in names[38:]]))
    system = system_of(structure, repair=rk.Exponential(mean=0.4))
    system = system.with_components(capacity=lambda c: float(rng.choice([0.1, 0.7, 1.3, 9])))
    assert check_by_flipping(system, seed, GRID * 2).any(axis=0).sum() > 20


@pytest.mark.parametrize("memory", [0, 1 << 20])
def test_flows_whether_or_not_states_are_remembered(monkeypatch, memory):
    monkeypatch.setattr(flows, "MEMORY_BYTES", memory)
    rng = np.random.default_rng(memory)
    system = system_of(mesh(rng, [f"c{i}" for i in range(14)], rk.max_flow), repair=rk.Exponential(mean=0.2))
    system = system.with_components(capacity=lambda c: float(rng.choice([0.7, 1, 2.5])))
    assert check_by_flipping(system, 1, GRID * 2).any(axis=0).sum() > 7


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


STRUCTURES = [rk.parallel("a", "b"), rk.series(rk.parallel("a", "b"), *range(10)), rk.at_least(1, rk.total("a", "b"))]
"""A parallel pair, followed by a table, by waves and by levels."""


def fed_with(structure, *rows):
    """What the sweep records of events (time, component, kind, state) over the intervals (0, 1] and (1, 2]."""
    system = system_of(structure)
    job = Job(system, np.array([0.0, 1, 2]), 0, recording.recorded_groups(system, None))
    events = np.zeros(len(rows) + 1, EVENT)
    for event, (time, name, kind, state) in zip(events, [*rows, (np.inf, "a", END, 0)], strict=True):
        event["time"], event["component"], event["kind"] = time, system.index(name), kind
        event["state"], event["upcoming"] = state, 1 - state
    arrays, worker = job.allocate(1), Worker(job)
    worker.sweep.record_into(arrays, 0, 1, 1)
    levels = worker.sweep.feed(events)
    return levels[:-1].tolist(), job.dataset(arrays, 1).isel(replication=0)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_an_event_assigns_its_state_and_so_may_repeat_it(structure):
    rows = [(0.1, "a", FAILURE, 0), (0.2, "b", RISE, 1), (0.5, "b", FAILURE, 0), (0.6, "a", PLANNED, 0)]
    levels, runs = fed_with(structure, *rows, (0.7, "a", NOTE, 0), (1.5, "a", RISE, 1))
    assert levels == [1, 1, 0, 0, 0, 1]
    assert runs.system_avg.values.tolist() == [0.5, 0.5]
    assert runs.outages.values.tolist() == [1, 1]
    assert runs.blocking_avg.sel(component="a").values.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_planned_stop_is_an_outage_and_no_failure(structure):
    rows = [(0.2, "a", FAILURE, 0), (0.5, "b", PLANNED, 0), (0.6, "b", RISE, 1), (1.5, "b", FAILURE, 0)]
    _, runs = fed_with(structure, *rows)
    assert runs.outages.values.tolist() == [1, 2]
    assert runs.system_failures.values.tolist() == [0, 1]
    assert runs.survived.values.tolist() == [1, 0]
    assert runs.failures.sel(component="b").values.tolist() == runs.caused.sum("component").values.tolist() == [0, 1]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_system_that_starts_down_has_no_outage_and_has_not_survived(structure):
    _, runs = fed_with(structure, (0, "a", START, 0), (0, "b", START, 0), (1.5, "a", RISE, 1))
    assert runs.outages.values.tolist() == runs.survived.values.tolist() == [0, 0]


@pytest.mark.parametrize("start_failure", [0, 1])
def test_a_switchover_is_no_outage_and_a_failed_start_is_one(start_failure):
    system = system_of(rk.standby("a", "b", start_failure=start_failure), rk.Fixed(2), rk.Fixed(1.5))
    runs = rk.simulate(system, horizon=3, intervals=1, replications=1).squeeze()
    assert runs.outages == runs.system_failures == start_failure
    assert runs.caused.values.tolist() == [0, start_failure]


@settings(max_examples=10)
@given(seed=seeds)
def test_maintenance_and_its_costs(seed):
    prices = {"repair": 7.0, "replacement": 3.0, "inspection": 0.5, "down": 1.1}
    plain = random_system(seed, 5)
    system = rk.System(plain.structure, plain.components, crews=rk.Crews(1), outage_cost=20)
    system = system.with_components(costs=rk.Costs(**prices), replacement=rk.Replacement(age=0.9, duration=0.1))
    system = system.with_components(system.names[::2], inspection=rk.Inspection(0.43, duration=0.05))
    runs, path, _ = check_history(system, seed)
    times, activity = path.time.values, path.activity.values
    starts = activity != np.vstack([np.full(len(system.names), ""), activity[:-1]])
    jobs = {"repair": "repair", "replacement": "replacement", "inspection": "test"}
    paid = {
        f"cost_{job}": prices[job] * (starts & (activity == label)).sum(axis=1).cumsum() for job, label in jobs.items()
    }
    assert_recorded(runs, times, paid, GRID)
    rates = {"cost_down": prices["down"] * (path.state.values == 0).sum(axis=1), "cost_outage": 20 * (1 - path.system)}
    for name, rate in rates.items():
        np.testing.assert_allclose(runs[name], np.cumsum(on_grid(times, rate, GRID)[1] * np.diff(GRID)), atol=1e-12)


def test_levels_that_are_not_round_are_recorded_exactly():
    system = system_of(rk.total("a", "b", "c")).with_components(capacity={"a": 0.1, "b": 0.2, "c": 0.7})
    runs = rk.simulate(system, horizon=500, intervals=2000, replications=2, rng=1)
    assert set(np.unique(runs.state)) == {0, 0.1, 0.2, 0.7}
    np.testing.assert_array_equal(runs.system, system.circuit.evaluate(list(np.moveaxis(runs.state.values, 2, 0))))


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_batch_does_not_depend_on_how_its_events_are_cut_into_pieces(structure):
    system = system_of(structure)
    job = Job(system, GRID * 20, 1, recording.recorded_groups(system, "all"), batch=3)
    results = []
    for size in (10**6, 37):
        arrays, worker = job.allocate(8), Worker(job)
        worker.sweep.record_into(arrays, 0, 3, 8)
        for events in worker.source.events(0, 8):
            for first in range(0, len(events), size):
                worker.sweep.feed(events[first : first + size])
        results.append(job.dataset(arrays, 8))
    assert results[0].identical(results[1])


def test_a_gate_of_an_unknown_kind_is_refused_by_every_route():
    with pytest.raises(rk.ModelError, match="kind of gate"):
        Gate("exclusive", (0, 1))
    for structure in STRUCTURES[1:]:
        system = system_of(structure)
        for gate in system.circuit.gates.values():
            object.__setattr__(gate, "kind", "exclusive")  # as if the model had gained a kind that the engine lacks
        with pytest.raises(rk.ModelError, match="exclusive"):
            sweep.Sweep(system, GRID, ())
        with pytest.raises(rk.ModelError, match="exclusive"):
            GateBuilder().add(range(system.circuit.size), system.circuit.gates, np.ones(99), logical=True)


def test_a_declared_variable_that_nothing_records_is_refused(monkeypatch):
    process = recording.Process("unheard_of", "something new")
    monkeypatch.setitem(recording.VARIABLES, process.name, recording.Variable(process.name, "state", process, False))
    with pytest.raises(NotImplementedError, match="unheard_of"):
        rk.simulate(rk.examples.bridge(), horizon=1)


def test_the_manual_lists_every_recorded_variable():
    page = (Path(__file__).parents[1] / "docs" / "dataset.md").read_text(encoding="utf-8")
    assert [name for name in [*recording.GROUPS, *recording.VARIABLES] if f"`{name}`" not in page] == []
