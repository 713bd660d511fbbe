"""What the figures of a structure and of one history show of maintenance."""

import numpy as np

import reliakit as rk


def system_of(structure, **options):
    components = [rk.Component(name, rk.Exponential(mean=100), rk.Fixed(5)) for name in structure.names]
    return rk.System(structure, components, **options)


def heights(trace):
    return set(np.round(trace.y[np.isfinite(trace.y)], 6))


def test_a_standby_block_is_framed_and_only_its_waiting_part_is_dashed():
    figure = rk.plot.structure(system_of(rk.series("inlet", rk.standby("a", "b", "c", need=2))))
    boxes = {box.text: box for box in figure.layout.annotations}
    dashed, frame = figure.data[-2:]
    assert dashed.line.dash and heights(dashed) == {0, boxes["c"].y}
    left, right = np.nanmin(frame.x), np.nanmax(frame.x)
    assert {name for name, box in boxes.items() if left < box.x < right} == {"a", "b", "c", "standby: 2 of 3"}


def test_a_common_cause_has_a_box_and_marks_its_members():
    cause = rk.CommonCause("<fire>", ["a", "b", "c"], mgl=[0.1, 0.3])
    system = system_of(rk.series("inlet", rk.parallel("a", "b", "c")), common_causes=[cause])
    figure = rk.plot.structure(system, {"<fire>": 0.7})
    marked = [box.text.split()[0] for box in figure.layout.annotations if "C1" in box.text]
    assert marked == ["a", "b", "c", "&lt;fire&gt;"]
    assert figure.data[1].marker.color[-1] == 0.7
    assert "subsets" in figure.layout.title.subtitle.text


def test_a_supply_tree_draws_a_common_cause_once_and_names_its_crews():
    tree = system_of(rk.series("a", "b", "c")).with_components(["b", "c"], fed_by="a")
    crews = [rk.Crews(1, serves=["a"]), rk.Crews(2, serves=["b", "c"])]
    causes = [rk.CommonCause("storm", ["b", "c"], beta=0.1)]
    figure = rk.plot.structure(rk.supply_tree(tree.components, crews=crews, common_causes=causes))
    assert [box.text.split()[0] for box in figure.layout.annotations] == ["a", "b", "c", "storm"]
    assert figure.layout.title.subtitle.text.count("Repair") == 2


def stays(figure):
    """For each activity in the legend, the row, start and end of each of its rectangles."""
    return {
        trace.name: [(round(-trace.y[i] - 0.35), trace.x[i], trace.x[i + 1]) for i in range(0, len(trace.x), 6)]
        for trace in figure.data
        if trace.hoveron == "fills"
    }


def test_a_history_tells_the_activities_apart():
    components = [
        rk.Component("duty", rk.Fixed(10), rk.Fixed(5), delay=1),
        rk.Component("reserve", None, None),
        rk.Component("trip", rk.Fixed(4), rk.Fixed(8), inspection=rk.Inspection(100, first=8, duration=1)),
        rk.Component("filter", None, None, replacement=rk.Replacement(every=18, duration=2)),
        rk.Component("fuse", rk.Fixed(19), None),
    ]
    structure = rk.series(rk.standby("duty", "reserve"), "trip", "filter", "fuse")
    system = rk.System(structure, components, crews=rk.Crews(1), spares=[rk.Spares(0, 3, serves=["duty"])])
    history = rk.history(system, horizon=20.5, rng=1)
    drawn = stays(rk.plot.history(history))
    assert drawn.pop("running")[:2] == [(1, 0, 10), (2, 10, 20.5)]
    assert drawn == {
        "waiting in standby": [(2, 0, 10)],
        "hidden failure": [(3, 4, 8)],
        "delay before repair": [(1, 10, 11)],
        "waiting for a spare": [(1, 11, 14)],
        "waiting for a crew": [(1, 14, 17)],
        "repair": [(1, 17, 20.5), (3, 9, 17)],
        "planned: test": [(3, 8, 9)],
        "planned: replacement": [(4, 18, 20)],
        "failed for good": [(5, 19, 20.5)],
    }
    assert stays(rk.plot.history(history, component="trip"))["hidden failure"] == [(1, 4, 8)]
