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
