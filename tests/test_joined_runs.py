"""Runs that were selected, joined or merged with xarray give the right answer, or a ModelError."""

import pickle

import numpy as np
import pytest
import xarray as xr
from reference import system_of

import reliakit as rk

BRIDGE = rk.examples.bridge()


def run(seed, system=BRIDGE, **options):
    return rk.simulate(system, **{"horizon": 20, "intervals": 4, "replications": 60, "rng": seed} | options)


def chunked(runs, chunks):
    pytest.importorskip("dask")
    return runs.chunk(chunks)


def pumps(capacity):
    laws = rk.Exponential(mean=10), rk.Exponential(mean=5)
    return rk.System(rk.parallel("a", "b"), [rk.Component(name, *laws, capacity=capacity) for name in "ab"])


def test_runs_of_different_seeds_join_into_one_larger_run():
    first, second = run(1), run(2, replications=40)
    joined = xr.concat([first, second], "replication")
    values = np.concatenate([first.system_avg, second.system_avg])
    curve = rk.availability(joined)
    np.testing.assert_allclose(curve.estimate, values.mean(axis=0))
    np.testing.assert_allclose(curve.stderr, values.std(axis=0, ddof=1) / 10)
    assert "seed" not in curve.attrs and rk.system_of(curve) == BRIDGE
    assert rk.summary(joined).estimate["availability"] == pytest.approx(values.mean())
    assert rk.importance(joined).barlow_proschan.sum() == pytest.approx(1)


@pytest.mark.parametrize("batch", [1, 20])
def test_a_repeated_seed_counts_once(batch):
    whole, part = run(1, batch=batch), run(1, replications=40, batch=batch)
    with pytest.warns(rk.ModelWarning, match="repeat histories of the same seed"):
        curve = rk.availability(xr.concat([whole, part], "replication"))
    xr.testing.assert_allclose(curve, rk.availability(whole))


def test_history_replays_the_entry_that_was_selected():
    first, second = run(1), run(2)
    joined = xr.concat([first, second], "replication")
    expected = rk.history(second, 3).time.values
    np.testing.assert_array_equal(rk.history(joined.isel(replication=slice(60, None)), 3).time, expected)
    np.testing.assert_array_equal(rk.history(joined, 63).time, expected)


@pytest.mark.parametrize("dim", ["design", "replication"])
def test_each_part_of_a_join_keeps_its_own_model(dim, tmp_path):
    second = run(2, pumps(50))
    joined = xr.concat([run(1, pumps(100)), second], dim)
    rk.save(joined, tmp_path / "joined.nc")
    for runs in (joined, rk.load(tmp_path / "joined.nc")):
        part = runs.isel({dim: 1 if dim == "design" else slice(60, None)})
        xr.testing.assert_allclose(rk.availability(part), rk.availability(second))
        with pytest.raises(rk.ModelError, match=f"different models along '{dim}'"):
            rk.summary(runs) if dim == "design" else rk.availability(runs)


@pytest.mark.parametrize(
    "estimator",
    [
        rk.availability,
        rk.unavailability,
        rk.reliability,
        rk.mean_level,
        rk.failures,
        rk.downtime,
        rk.failure_free,
        lambda runs: rk.birnbaum(runs, "pointwise", confidence=0.9),
        lambda runs: rk.smooth(rk.availability(runs), window=3),
    ],
)
def test_models_side_by_side_are_estimated_each_with_its_own(estimator, tmp_path):
    systems = [pumps(100), pumps(50), BRIDGE]
    each = [run(seed, system) for seed, system in enumerate(systems)]
    curves = estimator(xr.concat(each, "design", join="outer").assign_coords(design=["big", "small", "bridge"]))
    rk.save(curves, tmp_path / "curves.nc")
    for whole in (curves, rk.load(tmp_path / "curves.nc")):
        for label, runs in zip(["big", "small", "bridge"], each, strict=True):
            part, alone = whole.sel(design=label, drop=True), estimator(runs)
            xr.testing.assert_allclose(part.reindex_like(alone), alone)
            with pytest.raises(rk.ModelError, match="from runs of several models"):
                rk.system_of(part)


def test_models_side_by_side_in_two_dimensions():
    slow = BRIDGE.with_components(repair=rk.Exponential(mean=5))
    each = [
        [run(seed, system, record="all") for system in row] for seed, row in enumerate([(BRIDGE, slow), (slow, slow)])
    ]
    table = xr.concat([xr.concat(row, "column") for row in each], "row")
    for estimator in (rk.barlow_proschan, rk.natvig, rk.natvig_weight):
        for row, column in np.ndindex(2, 2):
            part = estimator(table).isel(row=row, column=column)
            np.testing.assert_allclose(part.upper, estimator(each[row][column]).upper)


def test_runs_of_one_model_side_by_side_are_estimated_each_by_itself():
    each = [run(seed) for seed in (1, 2)]
    joined = xr.concat(each, "seed")
    for estimator in (rk.birnbaum, rk.barlow_proschan):
        xr.testing.assert_allclose(estimator(joined).isel(seed=1), estimator(each[1]))


def test_variables_of_one_seed_merge():
    merged = xr.merge([run(1, record="system"), run(1, record="critical")], compat="no_conflicts")
    xr.testing.assert_allclose(rk.birnbaum(merged), rk.birnbaum(run(1)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: xr.concat(
                [run(1), run(2, intervals=5)], "replication", join="outer", coords="different", compat="equals"
            ),
            "different grids",
        ),
        (lambda: xr.concat([run(1), run(2, record="critical")], "replication"), "gaps"),
        (lambda: xr.concat([run(1), run(2, replications=30)], "seed", join="outer"), "never simulated"),
        (lambda: xr.concat([run(1), run(2, replications=120, batch=2)], "seed"), "batches differ"),
        (lambda: run(1).where(lambda runs: runs.system_avg > 0.5), "gaps"),
    ],
)
def test_what_has_no_answer_is_refused(make, message):
    with pytest.raises(rk.ModelError, match=message):
        rk.availability(make())


def test_a_cell_of_compare_crews_has_its_crews():
    system = system_of(rk.parallel("a", "b"), rk.Exponential(mean=100), rk.Exponential(mean=10))
    result = rk.compare_crews(system, [1, 2], "fifo", tolerance=2, rng=1)
    for count, mean_down in ((1, 10), (2, 5)):
        design = rk.system_of(result.sel(crews=count, policy="fifo"))
        assert rk.analytic.stationary(design).mean_down.item() == pytest.approx(mean_down)


def test_single_entries_join_again():
    runs = run(1)
    joined = xr.concat(
        [runs.isel(replication=i) for i in range(12)], "replication", coords="different", compat="equals"
    )
    xr.testing.assert_allclose(rk.birnbaum(joined), rk.birnbaum(runs.isel(replication=slice(12))))


def test_a_bootstrap_resample_counts_its_repeats():
    runs = run(1)
    resample = runs.isel(replication=np.random.default_rng(1).integers(0, 60, 60))
    with pytest.warns(rk.ModelWarning, match="bootstrap resample"):
        np.testing.assert_allclose(rk.availability(resample).estimate, resample.system_avg.mean("replication"))
    half = runs.isel(replication=slice(30))
    with pytest.warns(rk.ModelWarning, match="are left out"):
        xr.testing.assert_allclose(rk.availability(xr.concat([half, half], "replication")), rk.availability(half))


@pytest.mark.parametrize(
    "rearrange",
    [
        lambda runs: runs.transpose(),
        lambda runs: runs.copy(deep=True),
        lambda runs: pickle.loads(pickle.dumps(runs)),
        lambda runs: runs.sortby("replication", ascending=False).sortby("replication"),
        lambda runs: runs.roll(replication=7, roll_coords=True).sortby("replication"),
        lambda runs: runs.stack(entry=("design", "replication")).unstack(),
        lambda runs: runs.reindex(replication=range(70)).dropna("replication"),
        lambda runs: runs.pad(replication=1).dropna("replication"),
        lambda runs: runs.groupby(runs.replication % 3).map(lambda part: part),
        lambda runs: runs.where(runs.replication < 50, drop=True),
        lambda runs: runs.combine_first(runs),
        lambda runs: runs * 1,
        lambda runs: chunked(runs, {"replication": 7}),
        lambda runs: chunked(runs, "auto").compute(),
    ],
)
def test_origins_follow_their_entries(rearrange):
    second = run(2, pumps(50))
    joined = xr.concat([run(1, pumps(100)), second], "design").assign_coords(design=[0, 1])
    part = rearrange(joined).sel(design=1)
    assert rk.system_of(part) == pumps(50)
    np.testing.assert_array_equal(rk.history(part, 11).time, rk.history(second, 11).time)
