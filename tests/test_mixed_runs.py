"""Runs of different models and seeds mix in xarray, pandas and files as if they held nothing but their numbers."""

import copy
import json
import pickle

import numpy as np
import pytest
import xarray as xr
from reference import system_of

import reliakit as rk
from reliakit.model.entries import entries_of

BRIDGE = rk.examples.bridge()
SLOW = BRIDGE.with_components(repair=rk.Exponential(mean=5))


def run(seed, system=BRIDGE, **options):
    return rk.simulate(system, **{"horizon": 20, "intervals": 4, "replications": 30, "rng": seed} | options)


def relabelled(runs):
    return runs.assign_coords(replication=np.arange(runs.sizes["replication"]))


def origins(runs):
    """The model, the seed and the first history of each entry."""
    entries = entries_of(runs)
    return [
        (entries.runs[place], first)
        for place, first in zip(entries.places.flat, entries.first_histories.flat, strict=True)
    ]


def reloaded(runs, path):
    rk.save(runs, path)
    return rk.load(path)


WAYS_TO_MIX = {
    "constructor": lambda a, b: xr.Dataset({"a": a.system, "b": b.system}),
    "merge arrays": lambda a, b: xr.merge([a.system.rename("a"), b.system.rename("b")], compat="no_conflicts"),
    "merge subsets": lambda a, b: xr.merge(
        [a[["system"]].rename(system="a"), b[["system"]].rename(system="b")], compat="identical"
    ),
    "assign": lambda a, b: a.assign(a=a.system, b=b.system),
    "arithmetic": lambda a, b: xr.Dataset({"a": a.system + 0 * b.system, "b": (b - 0 * a).system}),
    "side by side": lambda a, b: xr.concat([a.system, b.system], xr.Variable("x", ["a", "b"])).to_dataset("x"),
    "minimal": lambda a, b: xr.concat(
        [a.system, b.system], xr.Variable("x", ["a", "b"]), coords="minimal", compat="equals"
    ).to_dataset("x"),
    "pandas": lambda a, b: xr.Dataset({"a": a.system, "b": b.system}).to_dataframe().dropna().to_xarray(),
}


@pytest.mark.parametrize("mix", WAYS_TO_MIX.values(), ids=WAYS_TO_MIX)
def test_variables_of_any_two_runs_share_a_dataset(mix):
    first, second = run(1), run(2, SLOW)
    joined = relabelled(xr.concat([run(3, replications=10), run(4, replications=20)], "replication"))
    later_half = relabelled(run(1, replications=60).isel(replication=slice(30, None)))
    for other in (second, joined, later_half, pickle.loads(pickle.dumps(second)), copy.deepcopy(second)):
        both = mix(first, other)
        np.testing.assert_array_equal(both["a"], first.system)
        np.testing.assert_array_equal(both["b"], other.system)


def test_runs_are_equal_when_their_numbers_are():
    spare_crews = run(1, BRIDGE.with_crews(rk.Crews(5)))
    assert run(1).system.identical(spare_crews.system)
    xr.testing.assert_allclose(run(1), spare_crews)
    assert not run(1).system.equals(run(2).system)
    verdicts = (xr.DataArray(run(1).system.equals(other.system)) for other in (spare_crews, run(2)))
    assert xr.concat(verdicts, "other").values.tolist() == [True, False]


def test_comparisons_of_different_systems_share_a_dataset():
    systems = [system_of(rk.parallel("a", "b"), rk.Exponential(mean=mean), rk.Exponential(mean=1)) for mean in (3, 9)]
    weak, strong = (rk.compare_crews(system, [1, 2], "fifo", tolerance=1, rng=1) for system in systems)
    both = xr.Dataset({"weak": weak.estimate, "strong": strong.estimate}).sel(measure="availability")
    assert (both.weak < both.strong).all()


def test_tables_of_runs_hold_only_numbers():
    runs = run(1)
    deciles = runs.system_avg.to_dataframe().groupby("time").quantile(0.1)
    np.testing.assert_allclose(deciles.system_avg, runs.system_avg.quantile(0.1, "replication"))
    assert json.loads(json.dumps(runs.system.to_dict()))["data"] == runs.system.values.tolist()


@pytest.mark.parametrize("write", [rk.save, lambda runs, path: runs.to_netcdf(path, engine="h5netcdf")])
@pytest.mark.parametrize("read", [rk.load, lambda path: xr.load_dataset(path, engine="h5netcdf")])
def test_files_mix_with_each_other_and_with_new_runs(write, read, tmp_path):
    first, second = run(1), run(2, SLOW)
    write(first, tmp_path / "first.nc")
    write(second, tmp_path / "second.nc")
    old, other = read(tmp_path / "first.nc"), read(tmp_path / "second.nc")
    both = xr.Dataset({"a": old.system, "b": other.system, "c": run(3).system})
    np.testing.assert_array_equal(both["b"], second.system)
    expected = rk.availability(xr.concat([first, run(3)], "replication"))
    xr.testing.assert_allclose(rk.availability(xr.concat([old, run(3)], "replication")), expected)
    np.testing.assert_array_equal(rk.history(other, 7).time, rk.history(second, 7).time)


@pytest.mark.parametrize(
    ("make", "file_format"),
    [
        (lambda: run(1, batch=7), 1),
        (lambda: run(1).isel(replication=[9, 4]), 1),
        (lambda: run(1).isel(replication=4), 1),
        (lambda: rk.compare({"a": BRIDGE, "b": SLOW}, horizon=5, replications=30, rng=1).sel(scenario=["b"]), 1),
        (lambda: relabelled(run(1).isel(replication=[9, 4])), 2),
        (lambda: xr.concat([run(1), run(2, SLOW)], "replication").isel(replication=slice(30, None)), 2),
        (lambda: xr.concat([run(1), run(2, SLOW)], "design").isel(design=[1]), 2),
    ],
)
def test_a_file_keeps_the_origins_in_the_oldest_format_that_can(make, file_format, tmp_path):
    runs = make()
    loaded = reloaded(runs, tmp_path / "runs.nc")
    assert loaded.identical(runs) and rk.system_of(loaded) == rk.system_of(runs)
    assert xr.load_dataset(tmp_path / "runs.nc", engine="h5netcdf").attrs["format"] == file_format
    assert origins(loaded) == origins(runs)


def test_a_variable_from_another_model_is_kept_and_not_estimated_from(tmp_path):
    own, other = run(1, record="system"), run(1, SLOW, record="critical")
    for merged in (xr.merge([own, other], compat="no_conflicts"), own.assign(critical_avg=other.critical_avg)):
        for runs in (merged, reloaded(merged, tmp_path / "merged.nc")):
            np.testing.assert_array_equal(runs.critical_avg, other.critical_avg)
            xr.testing.assert_allclose(rk.availability(runs), rk.availability(own))
            with pytest.raises(rk.ModelError, match="merged in from the runs of another model"):
                rk.birnbaum(runs)


def test_a_join_that_drops_the_origins_is_warned_of():
    joined = xr.concat([run(1), run(2, SLOW)], "design", coords="minimal", compat="override")
    with pytest.warns(rk.ModelWarning, match="kept only the first run's model"):
        rk.availability(joined)


def test_a_variable_of_a_comparison_knows_its_own_scenario():
    result = rk.compare({"a": BRIDGE, "b": SLOW}, horizon=5, replications=30, rng=1)
    assert rk.system_of(result.system.sel(scenario="b").drop_vars("scenario_model")) == SLOW
