"""Programs and files that worked with a release still work. interface.py describes the interface, then as now."""

import dataclasses
import json
from pathlib import Path

import interface
import numpy as np
import pytest
import traitlets

import reliakit as rk
from reliakit.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::reliakit.ModelWarning")

RELEASED = json.loads((Path(__file__).parent / "fixtures/released_interface.json").read_text(encoding="utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.mark.parametrize("part", ["names", "attributes", "flags"])
def test_nothing_is_gone(part):
    now = getattr(interface, part)()
    gone = {owner: sorted(set(names) - set(now.get(owner, ()))) for owner, names in RELEASED[part].items()}
    assert not {owner: names for owner, names in gone.items() if names}


def test_parameters_keep_their_places_and_defaults():
    signatures = interface.signatures()
    for name, then in RELEASED["signatures"].items():
        now = signatures[name]
        by_place = [each for each in then if each[1] in POSITIONAL]
        assert now[: len(by_place)] == by_place, name
        assert all(each in now for each in then), name
        added = [each for each in now if each not in then]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


def test_results_keep_their_variables_and_the_places_of_their_columns():
    results = interface.results()
    for code, then in RELEASED["results"].items():
        for part, items in then.items():
            now = results[code][part]
            if part in ("variables", "attrs"):
                assert set(items) <= set(now), code
            else:
                assert now[: len(items)] == items, code


def test_the_commands_files_keep_the_places_of_their_columns():
    files = interface.files()
    for name, columns in RELEASED["files"].items():
        assert files[name][: len(columns)] == columns, name


def test_a_flag_may_still_be_abbreviated(capsys):
    assert main(["check", "bridge", "--c", "1"]) == 0 and not capsys.readouterr().err


def test_the_fields_of_a_system_keep_their_places():
    assert [field.name for field in dataclasses.fields(rk.System)][:4] == [
        *("structure", "components", "crews", "time_unit")
    ]


def test_a_long_run_stays_plain_if_that_meets_a_released_goal():
    system = interface.systems()["pair"].with_components(life=rk.Exponential(mean=1000))
    result = rk.long_run(system, tolerance=0.01, rng=1)
    assert result.attrs["method"] == "regenerative" and result.attrs["converged"] and result.attrs["events"] > 1e7


# The explorer


@pytest.fixture
def explorer():
    explorer = rk.explore(rk.examples.bridge(), horizon=20, replications=20)
    yield explorer
    explorer.close()


def test_the_bounds_of_n_move_its_stops_and_confine_it(explorer):
    slider = explorer.controls.intervals
    assert (slider.min, slider.max, slider.step) == (1, 1000, 1)
    slider.max = 5000
    assert slider.stops[-3:] == [1000, 2000, 5000]
    slider.min, slider.max = 4, 30
    assert slider.stops == list(range(4, 31)) and explorer.runs.sizes["time"] == 30
    slider.value = 1
    assert explorer.runs.sizes["time"] == 4
    with pytest.raises(traitlets.TraitError):
        slider.min = 31
    explorer.controls.step.value = 0.1
    assert slider.value == slider.max == explorer.runs.sizes["time"] == 200


def test_the_bounds_of_m_and_delta_are_exponents(explorer):
    controls = explorer.controls
    assert (controls.replications.min, controls.replications.max) == (1, 5)
    assert (controls.step.min, controls.step.max) == pytest.approx((np.log10(0.02), np.log10(20)))
    controls.replications.max, controls.replications.value = 2, 1000
    assert controls.replications.stops == [10, 20, 50, 100] and explorer.runs.attrs["replications"] == 100
    controls.replications.value = 10**1.5
    assert explorer.runs.attrs["replications"] == 32
    controls.step.min = 0
    assert controls.step.stops[0] == controls.step.value == 1 and explorer.runs.sizes["time"] == 20


def test_the_controls_tell_and_take_what_they_did(explorer):
    controls = explorer.controls
    controls.use_grid(np.array([0.0, 1, 20]), False)
    assert controls.custom_grid.tolist() == [0, 1, 20] and explorer.runs.time.values.tolist() == [1, 20]
    controls.use_grid(np.array([0.0, 10, 20]), True)
    assert controls.custom_grid is None and explorer.runs.time.values.tolist() == [10, 20]
    controls.quantity.value, controls.component.value = "Birnbaum", 2
    assert controls.chosen_component == "3" and explorer.figure.layout.title.text.startswith(controls.chosen.title)
    assert all(row in explorer.children for row in controls.rows)


# Tables


def table(header="", cells=("", "", ""), block="pumps", unit="h"):
    rows = [f"name,block,mttf ({unit}),mttr ({unit})", "valve,,9000,8", f"A,{block},1000,20", f"B,{block},1000,20"]
    return "\n".join(f"{row},{more}" if header else row for row, more in zip(rows, [header, *cells], strict=True))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Capacity (m3/h)", ("500", "250", "300")),
        ("Capacity", ("0", "#N/A", "5")),
        ("Capacity (kW),Capacity (m3/h)", ("1,2", "3,4", "5,6")),
        ("Length (m),Length (ft)", ("1,2", "3,4", "5,6")),
        ("Repair cost (EUR),Repair cost (USD)", ("1,2", "3,4", "5,6")),
        ("Repair cost", ('"1,500"', '"2,500"', "900")),
        ("Repair cost", ("#REF!", "1", "1")),
        ("Supplied by", ("Acme", "Pumps Ltd", "")),
        ("Fed from", ("MCC-1", "MCC-2", "MCC-2")),
        ("TI", ("TI-101", "TI-102", "TI-103")),
        ("Restoration", ("2019-01-02", "", "")),
        ("Quantity", ("flow", "head", "head")),
        ("Test interval", ("0", "never", "")),
    ],
)
def test_a_column_that_says_nothing_of_the_model_is_left_out_with_a_warning(read, header, cells):
    system = read(table(header, cells))
    assert system == read(table()) and system.reading.warnings


@pytest.mark.parametrize(
    "content",
    [
        table("Quantity", ("1 ea", "1 off", "1")),
        table("Overhaul interval", ("never", "", "")),
        table(block="3/4"),
        *(f"{title}\n{table()}" for title in ("Terminal,Oslo,2024", "Flow,yes", "Time unit,mixed", "Outage cost,high")),
    ],
)
def test_a_table_that_the_release_read_rightly_is_read_alike(read, content):
    assert read(content) == read(table())


def test_rows_that_are_redundant_need_not_be_neighbours(read):
    system = read("name,block,mttf,mttr\nA,redundant,9,1\nvalve,,9,1\nB,redundant,9,1")
    assert system.structure == rk.series(rk.parallel("A", "B"), "valve")


def test_a_network_has_no_use_for_a_likely_block_or_need(read):
    content = "name,from,to,mttf,mttr,Redundancy,Redundancy group\na,s,t,9,1,N+1,x\nb,s,t,9,1,N+1,x"
    system = read(content, source="s", terminal="t")
    assert system.structure == rk.network({"a": ("s", "t"), "b": ("s", "t")}, "s", "t") and system.reading.warnings


def test_the_laws_alone_choose_the_time_unit(read):
    system = read(table("Test interval (h)", ("48", "", ""), unit="d"))
    assert system.time_unit == "d" and system.components[0].inspection.every == 2
    system = read(table("Down cost", ("5", "", ""), unit="d"))
    assert system.time_unit == "d" and "is read per d" in system.reading.warnings[0]
    assert read(f"Time unit,h\n{table()}", time_unit="d") == read(table(), time_unit="d")


def test_capacities_count_once_they_are_asked_for(read, tmp_path):
    content = table("Capacity", ("500", "250", "300"))
    system = read(content, columns={"Capacity": "capacity"})
    assert system.level_range == (0, 300) and read(f"levels,yes\n{content}") == system
    rk.write_model(system, tmp_path / "levels.csv")
    assert rk.read_model(tmp_path / "levels.csv") == system
