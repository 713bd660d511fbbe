"""Saved runs of maintained plants, and attributes of the user's own."""

import numpy as np
import pytest
import xarray as xr

import reliakit as rk


@pytest.mark.parametrize("example", [rk.examples.production_plant, rk.examples.safety_function])
def test_a_run_with_every_behaviour_is_saved_whole(tmp_path, example):
    runs = rk.simulate(example(), horizon=20_000, intervals=4, replications=6, rng=1)
    rk.save(runs, tmp_path / "runs.nc")
    back = rk.load(tmp_path / "runs.nc")
    xr.testing.assert_identical(back, runs)
    assert rk.system_of(back) == example() and back.attrs["format"] == 2
    assert rk.summary(back).equals(rk.summary(runs))


def test_attributes_of_ones_own(tmp_path):
    runs = rk.simulate(rk.examples.bridge(), horizon=5, intervals=2, replications=3, rng=1)
    runs.attrs |= {"approved": True, "checks": [True, False], "by": "me", "revision": 3}
    runs["system"].attrs["final"] = np.False_
    rk.save(runs, tmp_path / "runs.nc")
    back = rk.load(tmp_path / "runs.nc")
    assert back.attrs == runs.attrs and back.attrs["approved"] is True and back["system"].attrs["final"] is False
    for value in (None, {"a": 1}, [1, "a"]):
        with pytest.raises(rk.ModelError, match="cannot hold the attribute 'mine'"):
            rk.save(runs.assign_attrs(mine=value), tmp_path / "runs.nc")
    assert rk.load(tmp_path / "runs.nc").attrs["by"] == "me"
