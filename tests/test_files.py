"""Model files and saved runs."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from reference import random_multistate, random_system, system_of
from scipy import stats

import reliakit as rk
from reliakit.io import files
from reliakit.model.document import from_document, to_json

FIXTURES = Path(__file__).parent / "fixtures"
BRIDGE = (Path(__file__).parents[1] / "data/bridge.toml").read_text(encoding="utf-8")


def everything():
    """Two systems that use every key of format 1 between them."""
    wavy = 0.5 * rk.PowerLaw(2, 0.1) + 2 * rk.Seasonal(12, 0.5, 1) + rk.Intensity(times=[0, 99], values=[1, 3])
    parts = [
        rk.Component('Kjøler "1"', rk.Weibull(shape=2, scale=9), rk.Lognormal(median=1, sigma=0.5), down_at_start=0.25),
        rk.Component(
            "=b", rk.Gamma(shape=2, scale=3), rk.Uniform(1, 2), fed_by='Kjøler "1"', idle_life=rk.Fixed(4), customers=12
        ),
        rk.Component(
            "<c>",
            stats.truncnorm(-1, np.inf, loc=2),
            rk.Empirical([1, 2, 2]),
            life_trend=wavy,
            repair_trend=rk.PowerLaw(1, 2),
            clock="local",
        ),
        rk.Component("d"),
    ]
    shared = rk.k_of_n(2, *parts[:3])
    mesh = rk.network([(shared, 0, 1), ("d", 1, 2), ("<c>", 2, 0), ("=b", 2, 3)], terminals=[0, 1, 3], nodes={2: "d"})
    binary = rk.System(rk.parallel(mesh, rk.series(shared, "d")), parts, crews=rk.Crews(1, "lifo"), time_unit="h")
    unit = rk.Exponential(mean=2)
    worn = rk.MultistateComponent(
        "m", [0, 1.5, 3], [[1, 0, 0], [0.1, 0, 0.9], [0, 1, 0]], [None, unit, unit], trends={2: wavy}, start=1
    )
    flow = rk.max_flow({"m": ("s", "t"), "p": ("s", "t")}, "s", "t")
    return {
        "binary": binary,
        "levels": rk.System(rk.total(flow, rk.at_least(2, "m")), [worn, rk.Component("p", unit, unit, capacity=2)]),
    }


def maintained():
    """A system that uses every key that format 2 adds."""
    life, repair, unit = rk.Weibull(shape=2, scale=9), rk.Lognormal(median=1, sigma=0.5), rk.Exponential(mean=12)
    test = rk.Inspection(4, first=1, duration=0.25, detection=0.9)
    prices = rk.Costs(repair=5, replacement=3, inspection=1, down=0.5)
    parts = [
        rk.Component("a", life, repair, inspection=test, restoration=0.5, delay=repair, costs=prices),
        rk.Component("b", life, rk.Fixed(0), replacement=rk.Replacement(age=7, duration=repair), idle_life=unit),
        rk.Component("c", life, repair, replacement=rk.Replacement(every=8, first=3), delay=2),
        rk.MultistateComponent("m", [0, 1], [[0, 1], [1, 0]], [repair, life], needs_crew=[0], fed_by="x", customers=40),
        *(rk.Component(name, unit, repair) for name in "xyz"),
    ]
    block = rk.standby("a", rk.series("b", "c"), start_failure=0.1)
    return rk.System(
        rk.parallel(rk.series(block, "m"), rk.k_of_n(2, *"xyz")),
        parts,
        crews=[rk.Crews(1, serves=["a", "m"]), rk.Crews(1, "priority", serves=list("xyz"))],
        spares=[rk.Spares(1, unit, serves=["b", "c"])],
        common_causes=[
            rk.CommonCause("fire", ["x", "y"], beta=0.1, repair=rk.Fixed(2), inspection=rk.Inspection(5)),
            rk.CommonCause("flood", list("xyz"), mgl=[0.1, 0.3]),
            rk.CommonCause("frost", ["y", "z"], alpha=[0.9, 0.1]),
        ],
        stops_when_down=True,
        outage_cost=20,
        time_unit="h",
    )


def assert_same_numbers(saved, again):
    """Each variable of a saved run is as in a new one, which may have more."""
    assert len(saved.data_vars) > 5
    xr.testing.assert_allclose(saved, again[list(saved)], atol=1e-6)


def round_trip(system, folder):
    rk.write_model(system, folder / "model.toml")
    return rk.read_model(folder / "model.toml")


@pytest.mark.parametrize("name", ["binary", "levels"])
def test_format_1_still_opens_whole(name, tmp_path):
    system, runs = everything()[name], rk.load(FIXTURES / f"format1_{name}.nc")
    assert (
        rk.read_model(FIXTURES / f"format1_{name}.toml") == system == rk.system_of(runs) == round_trip(system, tmp_path)
    )
    again = rk.simulate(system, grid=[0, 2, 5, 20], replications=11, batch=2, rng=runs.attrs["seed"], record="all")
    assert_same_numbers(runs, again)
    assert rk.mean_level(runs).estimate.notnull().all()


def test_format_2_still_opens_whole(tmp_path):
    system, runs = maintained(), rk.load(FIXTURES / "format2.nc")
    assert rk.read_model(FIXTURES / "format2.toml") == system == rk.system_of(runs) == round_trip(system, tmp_path)
    again = rk.simulate(system, grid=[0, 2, 5, 40], replications=5, rng=runs.attrs["seed"], record="all")
    assert_same_numbers(runs, again)
    assert rk.history(runs, 3).system[-1] == runs.system[3, -1] and rk.cost(runs).estimate[-1] > 0


def test_a_join_of_format_2_still_opens_whole():
    bridge, joined = rk.examples.bridge(), rk.load(FIXTURES / "format2_joined.nc")
    for design, (system, seed) in enumerate([(bridge, 1), (bridge.with_crews(rk.Crews(1)), 2)]):
        part = joined.isel(design=design)
        again = rk.simulate(system, horizon=5, intervals=2, replications=3, rng=seed, record="system")
        assert rk.system_of(part) == system
        xr.testing.assert_allclose(part, again)
        xr.testing.assert_allclose(rk.history(part, 2), rk.history(again, 2))


@given(st.integers(0, 10**9))
def test_random_models_round_trip(tmp_path_factory, seed):
    system = random_system(seed, 9) if seed % 2 else random_multistate(seed)
    assert round_trip(system, tmp_path_factory.getbasetemp()) == system == pickle.loads(pickle.dumps(system))


def test_a_law_without_a_name_round_trips(tmp_path):
    system = system_of(rk.series("a"), stats.rv_histogram(([1, 2], [0, 1, 2]))())
    assert round_trip(system, tmp_path) == system


def test_a_structure_that_is_deep_and_shared_round_trips_and_runs(tmp_path):
    part = rk.series("a", "b")
    for _ in range(700):
        part = rk.parallel(rk.series(part, "a"), rk.series(part, "b"))
    system = round_trip(system_of(part), tmp_path)
    assert system.structure == part and rk.analytic.stationary(system).availability == pytest.approx(0.25)
    xr.testing.assert_allclose(
        *(rk.simulate(s, horizon=3, replications=9, rng=1) for s in (system, system_of(rk.series("a", "b"))))
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_toml_as_windows_saves_it(encoding, tmp_path):
    text = BRIDGE.replace('{ law = "exponential", mean = 1 }', '"exponential(mean=1)"', 1)
    (tmp_path / "m.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert rk.read_model(tmp_path / "m.toml") == rk.examples.bridge()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 3", "format 3 is newer"),
        ("format = 1", "", "missing key 'format'"),
        ("format = 1", "format = 1\ncrew = 2", "unknown key 'crew'. Did you mean 'crews'?"),
        ("repair =", "repiar =", "component '1': unknown key 'repiar'. Did you mean 'repair'?"),
        ("mean = 1", "maen = 1", "component '1': life: unknown key 'maen'. Did you mean 'mean'?"),
        ("mean = 1", "mean = nan", "got nan"),
        ("mean = 1", "mean = 1,5", "line 12"),
        ('"exponential"', '"exponental"', "Did you mean 'exponential'?"),
        ("terminal =", "terminl =", "structure: unknown key 'terminl'"),
        ('["1", "s"', '[{ block = "x" }, "s"', "unknown block 'x'"),
        ("[structure]", 'blocks.x = { kind = "series", parts = [{ block = "x" }] }\n[structure]', "cycle: 'x' -> 'x'"),
        ("format = 1", "format = " + "[" * 5000, "nest too deeply"),
        ('{ law = "exponential", mean = 1 }', "\"__import__('os')\"", "unknown law '__import__'"),
    ],
)
def test_a_broken_model_file(old, new, message, tmp_path):
    (tmp_path / "m.toml").write_text(BRIDGE.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(rk.ModelError, match="^m.toml: .*" + re.escape(message)):
        rk.read_model(tmp_path / "m.toml")


@pytest.mark.filterwarnings("ignore::reliakit.ModelWarning")
@pytest.mark.parametrize("name", ["binary", "levels"])
def test_any_value_anywhere_gives_a_model_or_a_model_error(name):
    text, outcomes = to_json(everything()[name]), set()

    def places(node, path=()):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
            yield (*path, key)
            yield from places(value, (*path, key))

    for path in places(json.loads(text)):
        for junk in (-1, 1e308, "x", True, [], [[1]], {}, {"block": []}, {"a": 1}):
            node = document = json.loads(text)
            for key in path[:-1]:
                node = node[key]
            node[path[-1]] = junk
            try:
                outcomes.add(type(from_document(document)))
            except rk.ModelError:
                outcomes.add(rk.ModelError)
    assert outcomes == {rk.System, rk.ModelError}


def test_files_that_cannot_be_models(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 1 << 20)
    contents = {
        "empty.csv": b" ",
        "big.csv": b"x" * (2 << 20),
        "a.pkl": b"x",
        "a.xls": b"x",
        "a.xlsx": b"x",
        "b.csv": b"name\0\1" + b"x" * 99,
    }
    messages = [
        "is empty",
        "limit of 1 MiB",
        "unknown kind of file",
        "save this workbook",
        "not a readable XLSX",
        "binary file",
    ]
    for (name, content), message in zip(contents.items(), messages, strict=True):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(rk.ModelError, match=f"^{name}: .*{message}"):
            rk.read_model(tmp_path / name)
    with pytest.raises(rk.ModelError, match=r"none.toml: cannot be read"):
        rk.read_model(tmp_path / "none.toml")
    with pytest.raises(rk.ModelError, match="not a saved run"):
        rk.load(tmp_path / "a.pkl")


def test_every_kind_of_result_is_saved_whole(tmp_path):
    tree, named = rk.examples.supply_tree(), everything()["binary"]
    runs = rk.simulate(named, horizon=9, replications=30, rng=2**100)
    results = [runs, rk.birnbaum(runs), rk.history(runs, 3), rk.long_run(tree, "e8", 1), rk.counting_process(horizon=3)]
    results += [
        rk.compare({"a": tree, "b": named}, horizon=5, replications=9),
        rk.compare_crews(tree, [2], tolerance=1),
    ]
    for result in results:
        rk.save(result, tmp_path / "r.nc")
        xr.testing.assert_identical(rk.load(tmp_path / "r.nc"), result)


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    runs = rk.simulate(rk.examples.bridge(), horizon=1, replications=2, rng=1)
    rk.save(runs, tmp_path / "r.nc")
    with pytest.raises(ValueError, match="serialize"):
        rk.save(runs.assign(junk=("x", np.array([{}, {}]))), tmp_path / "r.nc")
    xr.testing.assert_identical(rk.load(tmp_path / "r.nc"), runs)
    assert [path.name for path in tmp_path.iterdir()] == ["r.nc"]


def test_a_run_from_a_later_format_is_refused(tmp_path):
    rk.save(rk.simulate(rk.examples.bridge(), horizon=1, replications=2).assign_attrs(format=3), tmp_path / "r.nc")
    with pytest.raises(rk.ModelError, match="format 3 is newer"):
        rk.load(tmp_path / "r.nc")
