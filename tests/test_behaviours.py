"""Random small plants that mix the behaviours: the engine against the plain simulator, and what must always hold."""

import numpy as np
import pytest
from plain import names_in, plain_plants, random_plant
from reference import assert_within, delivered, level
from scipy import stats

import reliakit as rk
from reliakit.engine import events as kinds
from reliakit.engine.lone import can_walk_alone
from reliakit.engine.queue import queue_source
from reliakit.engine.rotas import rotas_of
from reliakit.engine.sources import make_source
from reliakit.model.behaviour import Activity

CAUSES = {kinds.RISE: "rise", kinds.FAILURE: "failure", kinds.PLANNED: "planned"}
JOBS = {"repair": Activity.REPAIR, "replacement": Activity.REPLACEMENT}


def events_of(source, count=1):
    return np.concatenate([buffer.copy() for buffer in source.events(0, count)])


def changes(events):
    kept = events[np.isin(events["kind"], list(CAUSES))]
    return [
        (time, i, state, CAUSES[kind]) for time, i, state, kind in kept[["time", "component", "state", "kind"]].tolist()
    ]


@pytest.mark.parametrize("first", range(0, 600, 200))
def test_simultaneous_events_come_as_in_the_plain_simulator(first):
    """With whole numbers there is only one history, and it must be the same event for event."""
    for seed in range(first, first + 200):
        system = random_plant(seed, "whole")
        (plain,) = plain_plants(system, 50, 1, 0)
        assert changes(events_of(make_source(system, 1, 50.0, detailed=seed % 2 == 0))) == plain.changes, seed


def totals(system, horizon, times, components, states, causes):
    """For each component: the integral of its state, its failures and its planned stops. The times start with 0's."""
    rows = []
    for i in range(len(system.names)):
        own = components == i
        lengths = np.diff(np.r_[times[own], horizon])
        rows += [lengths @ states[own], np.sum(causes[own] == "failure"), np.sum(causes[own] == "planned")]
    return rows


@pytest.mark.parametrize("seed", range(14))
def test_any_laws_agree_with_the_plain_simulator(seed):
    system, horizon, size = random_plant(seed, "any"), 25.0, 160
    plain = []
    for plant in plain_plants(system, horizon, size, seed):
        starts = [(0, i, state, "") for i, state in enumerate(plant.start)]
        plain.append(totals(system, horizon, *map(np.array, zip(*starts, *plant.changes, strict=True))))

    events, ours = events_of(make_source(system, seed, horizon), 4 * size), []
    for history in np.split(events, np.flatnonzero(events["kind"] == kinds.END)[:-1] + 1):
        starts = [(0, i, 1, "") for i in range(len(system.names))]
        starts += [(0, e["component"], e["state"], "") for e in history[history["kind"] == kinds.START]]
        ours.append(totals(system, horizon, *map(np.array, zip(*starts, *changes(history), strict=True))))

    spread = np.std([*plain, *ours], axis=0) * np.sqrt(1 / len(plain) + 1 / len(ours))
    assert_within(np.mean(ours, axis=0), np.mean(plain, axis=0), spread, floor=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_what_must_always_hold(seed):
    system = random_plant(seed, "any" if seed % 2 else "whole")
    path = rk.history(system, horizon=60, rng=seed)
    settled = path.isel(event=np.flatnonzero(np.diff(np.r_[path.time, np.inf]) > 0))
    blocks = [part for part in system.structure.walk() if getattr(part, "kind", "") == "standby"]
    rows = zip(settled.state.values, settled.activity.values, settled.system.values, strict=True)
    for levels, activities, phi in rows:
        output = delivered(system, dict(zip(system.names, levels, strict=True)))
        doing = dict(zip(system.names, activities, strict=True))
        assert phi == level(system.structure, output)
        for block in blocks:
            running = sum(any(doing[name] == "running" for name in names_in(part)) for part in block.parts)
            working = sum(level(part, output) > 0 for part in block.parts)
            assert running == (0 if system.stops_when_down and not phi else min(block.threshold, working))
        for pool in system.description.pools:
            busy, waiting = (list(activities[list(pool.members)]).count(a) for a in ("repair", "waiting for crew"))
            unaided = any(getattr(c, "needs_crew", None) == () for c in system.components)
            assert busy == pool.count if waiting else (busy <= pool.count or unaided)


@pytest.mark.parametrize("stock", [0, 1, 3])
def test_stock_is_conserved(stock):
    """With a fixed lead time, demand number k is met at once or by the order of demand k − stock."""
    parts = [rk.Component(name, rk.Exponential(mean=9), rk.Uniform(1, 2)) for name in "abcd"]
    system = rk.System(rk.parallel(*"abcd"), parts, spares=rk.Spares(stock, 7, serves=list("abcd")))
    events = events_of(make_source(system, 3, 2000.0, detailed=True))
    demands = events["time"][events["kind"] == kinds.FAILURE]
    repairs = events["time"][events["activity"] == Activity.REPAIR]
    available = np.r_[np.zeros(stock), demands + 7][: len(demands)]
    assert len(repairs) > 300 and (available > demands).any()
    np.testing.assert_allclose(repairs, np.maximum(demands, available)[: len(repairs)])


@pytest.mark.parametrize("seed", range(12))
def test_each_job_has_one_event(seed):
    system = random_plant(seed, "whole")
    binary = [c.name for c in system.components if isinstance(c, rk.Component)]
    system = system.with_components(binary, costs=rk.Costs(inspection=1))
    events = events_of(make_source(system, 1, 50.0, detailed=True))
    events = events[events["component"] < len(binary)]
    (plain,) = plain_plants(system, 50, 1, 0)
    jobs = JOBS | {"inspection": Activity.TEST}
    counted = events[events["kind"] != kinds.END]["activity"]
    assert {job: np.sum(counted == activity) for job, activity in jobs.items()} == plain.jobs


def test_a_lone_component_has_the_same_history_in_the_queue():
    life, repair = rk.Weibull(shape=2, scale=9), rk.Lognormal(median=1, sigma=0.5)
    rows = [[0, 0.3, 0.7], [0.6, 0, 0.4], [0.2, 0.8, 0]]
    parts = [
        rk.Component("plain", life, repair, down_at_start=0.5),
        rk.Component("overhauled", life, repair, replacement=rk.Replacement(age=7, duration=repair)),
        rk.Component("swapped", life, rk.Fixed(0), replacement=rk.Replacement(age=6)),
        rk.Component("once", life),
        rk.MultistateComponent("graded", [0, 1, 2], rows, [repair, life, life]),
    ]
    system = rk.System(rk.total(*parts), parts)
    assert all(map(can_walk_alone, system.description.tables))
    alone = events_of(make_source(system, 4, 300.0, detailed=True), 20)
    queued = events_of(queue_source(system, range(len(parts)), 4, 300.0, detailed=True), 20)
    fields = ["time", "component", "kind", "state", "upcoming", "activity"]
    assert alone[alone["kind"] != kinds.END][fields].tolist() == queued[queued["kind"] != kinds.END][fields].tolist()


@pytest.mark.parametrize("seed", range(30))
def test_cold_standby_has_the_same_history_in_the_fast_source_and_the_queue(seed):
    rng = np.random.default_rng(seed)

    def law(low, high):
        return rk.Fixed(int(rng.integers(low, high))) if seed % 2 else rk.Weibull(shape=2, mean=rng.uniform(1, high))

    parts = [
        rk.Component(name, law(1, 6), law(0, 5) if rng.random() < 0.9 else None, down_at_start=0.3)
        for name in "abcdefg"
    ]
    blocks = rk.standby(*"adfg", need=int(rng.integers(1, 5))), rk.standby(*"be")
    system = rk.System(rk.series(*blocks, "c"), parts)
    assert len(rotas_of(system.description)) == 2
    fast = changes(events_of(make_source(system, seed, 900.0), 3))
    assert len(fast) > 10 and fast == changes(events_of(queue_source(system, range(7), seed, 900.0, False), 3))


def pumps(structure=None, system_options=None, **options):
    life, repair = rk.Weibull(shape=2, scale=9), rk.Lognormal(median=1, sigma=0.5)
    parts = [rk.Component(name, life, repair, **options) for name in "abc"]
    return rk.System(structure or rk.k_of_n(2, *"abc"), parts, **system_options or {})


NEUTRAL = {
    "a replacement that never comes": {"replacement": rk.Replacement(age=1e9, duration=1)},
    "one on a far calendar": {"replacement": rk.Replacement(every=1e9, duration=1)},
    "a perfect repair": {"restoration": 1},
    "no delay": {"delay": 0},
    "costs": {"costs": rk.Costs(repair=5)},
    "an endless stock": {"system_options": {"spares": rk.Spares(10**6, rk.Exponential(mean=5), serves=list("abc"))}},
    "spares at once": {"system_options": {"spares": rk.Spares(0, 0, serves=list("abc"))}},
    "a crew each": {"system_options": {"crews": [rk.Crews(1, serves=name) for name in "abc"]}},
    "standby with all parts needed": {"structure": rk.standby(*"abc", need=3, start_failure=0.5)},
}


@pytest.mark.parametrize("case", NEUTRAL)
def test_a_neutral_setting_gives_the_plain_histories(case):
    plain, neutral = (changes(events_of(make_source(s, 7, 200.0), 5)) for s in (pumps(), pumps(**NEUTRAL[case])))
    assert len(plain) > 500 and neutral == plain


def test_more_neutral_settings():
    def times(system):
        events = events_of(make_source(system, 7, 200.0), 5)
        return [events["time"][(events["component"] == i) & np.isin(events["kind"], list(CAUSES))] for i in range(3)]

    plain = times(pumps())
    tested_always = pumps(inspection=rk.Inspection(1e-9))
    never_down = pumps(rk.parallel(*"abc"), {"stops_when_down": True})  # when it is down, nothing works to be stopped
    for system, tolerance in [(tested_always, 1e-7), (never_down, 1e-11)]:
        for ours, theirs in zip(times(system), plain, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=tolerance, rtol=0)

    memoryless = pumps().with_components(life=rk.Exponential(mean=9))
    no_common_share = rk.System(
        memoryless.structure, memoryless.components, common_causes=[rk.CommonCause("fire", list("abc"), beta=0)]
    )
    hot_standby = rk.System(
        rk.standby(*"abc", need=2),
        [rk.Component(c.name, c.life, c.repair, idle_life=c.life) for c in memoryless.components],
    )
    for system in (no_common_share, hot_standby, memoryless.with_components(restoration=0.3)):
        for ours, theirs in zip(times(system), times(memoryless), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_minimal_repair_fails_as_often_as_the_cumulative_hazard():
    life = rk.Weibull(shape=2.5, scale=8760)
    system = rk.System("a", [rk.Component("a", life, rk.Fixed(0), restoration=0)])
    events = events_of(make_source(system, 1, 5 * 8760.0), 4000)
    counts = np.diff(np.r_[0, np.cumsum(events["kind"] == kinds.FAILURE)[events["kind"] == kinds.END]])
    assert_within(counts.mean(), 5**2.5, stats.sem(counts))


def test_a_cycle_of_instant_events_names_its_component():
    worn_out = rk.Component("seal", rk.Empirical([2, 3]), rk.Uniform(0, 1e-30), restoration=0)
    brief = rk.Component("seal", rk.Uniform(0, 1e-30), rk.Uniform(0, 1e-30), replacement=rk.Replacement(age=5))
    late = rk.MultistateComponent(
        "seal", [0, 1, 2], [[0, 1, 0], [1, 0, 0], [0, 1, 0]], [brief.life, brief.life, rk.Fixed(2)]
    )
    for seal in (worn_out, late):
        system = rk.System(rk.series("pump", "seal"), [rk.Component("pump", rk.Fixed(9), rk.Fixed(1)), seal])
        with pytest.raises(rk.ModelError, match="cycle of instant events in component 'seal'"):
            events_of(make_source(system, 1, 10.0, rate=1))
