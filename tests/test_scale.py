"""Executors, interruption, memory, progress, and what an import loads."""

import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import xarray as xr
from interrupting import assert_ctrl_c_stops
from reference import assert_within, system_of

import reliakit as rk
from reliakit.engine import job, runner

BRIDGE = rk.examples.bridge()
RUN = {"horizon": 300, "intervals": 10, "replications": 205, "batch": 4, "rng": 1, "record": "all"}


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, **options).stdout


def test_executors_give_exactly_the_local_numbers():
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, get_context("spawn")) as processes:
        for system in (rk.examples.production_plant(), rk.examples.supply_tree(), rk.examples.ageing()):
            for executor in (threads, processes):
                xr.testing.assert_identical(rk.simulate(system, executor=executor, **RUN), rk.simulate(system, **RUN))


def test_a_dask_cluster_that_loses_a_worker_mid_run():
    distributed = pytest.importorskip("distributed", reason="needs the 'cluster' extra")
    options = RUN | {"horizon": 5000, "replications": 6000, "batch": 50}
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, distributed.Client(cluster) as client:
        pids, killed = client.run(os.getpid), threading.Event()

        def kill_a_busy_worker():
            while not killed.wait(0.05):
                if busy := [address for address, tasks in client.processing().items() if tasks]:
                    os.kill(pids[busy[0]], signal.SIGKILL)
                    killed.set()

        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        runs = rk.simulate(BRIDGE, executor=client, **options)
        assert killed.is_set()
    xr.testing.assert_identical(runs, rk.simulate(BRIDGE, **options))


def test_a_failed_worker_is_reported_and_the_rest_are_cancelled(monkeypatch):
    calls = []

    def fail(*_):
        calls.append(time.sleep(0.05))
        raise MemoryError("no room")

    monkeypatch.setattr(runner, "_remote", fail)
    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError, match=r"failed after 0 of 205 .*no room"):
        rk.simulate(BRIDGE, executor=pool, **RUN)
    assert len(calls) < 6
    monkeypatch.setattr(job.Worker, "fill", fail)
    before = set(threading.enumerate())
    with pytest.raises(MemoryError, match="no room"):
        rk.simulate(BRIDGE, **RUN)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    "endless",
    [
        lambda: rk.simulate(BRIDGE, horizon=1e12, replications=2, max_events=np.inf),
        lambda: rk.long_run(rk.examples.supply_tree(), tolerance=1e-9, max_events=1e15),
    ],
)
def test_ctrl_c_stops_even_one_endless_history_and_leaves_no_thread(endless):
    assert_ctrl_c_stops(endless)


def test_memory_does_not_grow_with_replications_or_horizon():
    def peak(**options):
        tracemalloc.start()
        rk.simulate(BRIDGE, rng=1, threads=1, **options)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(horizon=1, replications=1)
    base = peak(horizon=1000, replications=200, batch=10)
    assert (
        peak(horizon=1000, replications=2000, batch=100) < 1.2 * base > peak(horizon=10_000, replications=200, batch=10)
    )


def test_a_progress_bar_on_request_and_silence_in_a_pipe(capsys):
    rk.simulate(BRIDGE, horizon=5, progress=True)
    assert "1000/1000" in capsys.readouterr().err
    rk.simulate(BRIDGE, horizon=5)
    assert capsys.readouterr() == ("", "")


def test_importing_loads_neither_numba_nor_widgets():
    loaded = python("import reliakit, sys; print(*sys.modules)").split()
    assert "reliakit" in loaded and not {"numba", "ipywidgets", "plotly"} & set(loaded)


def test_kernels_compile_where_no_cache_can_be_written():
    code = "from reliakit.engine.jit import kernel\n"
    code += "exec(compile('def f(x): return x + 1', 'nowhere.py', 'exec'))\nprint(kernel(f)(1))"
    assert python(code) == "2\n"  # a function without a file has no cache folder either


def test_comparing_on_common_random_numbers():
    designs = {mean: BRIDGE.with_components("1", repair=rk.Exponential(mean=mean)) for mean in (1, 1.0001, 0.5)}
    result = rk.compare(designs, grid=[0, 1, 4], replications=5000, rng=1)
    times = np.linspace(0, 4, 401)
    exact = np.array([np.trapezoid(rk.analytic.availability(system, times), times) / 4 for system in designs.values()])
    assert_within(result.overall, exact, result.overall_stderr)
    assert_within(result.overall_difference, exact - exact[0], result.overall_difference_stderr)
    assert result.overall_difference_stderr.sel(scenario=0.5) < np.hypot(*result.overall_stderr[::2]) / 3
    assert (result.difference_lower.sel(scenario=0.5) > 0).all()
    alone = rk.simulate(designs[0.5], grid=[0, 1, 4], replications=5000, rng=1)
    np.testing.assert_array_equal(rk.availability(result.sel(scenario=0.5)).estimate, rk.availability(alone).estimate)


def test_the_band_on_a_difference_covers_after_a_few_outages():
    pair = system_of(rk.parallel("a", "b"), rk.Exponential(mean=100))
    designs = {1: pair, 2: pair.with_components("a", repair=rk.Exponential(mean=0.5))}
    result = rk.compare(designs, horizon=5000, intervals=500, rng=1).sel(scenario=2, time=slice(20, None))
    exact = 1 / 101 * (1 / 101 - 0.5 / 100.5)
    assert ((result.difference_lower <= exact) & (exact <= result.difference_upper)).mean() > 0.93


def test_a_difference_that_was_never_seen_keeps_a_band():
    safe = BRIDGE.with_components(life=rk.Exponential(mean=1e9))
    result = rk.compare({"a": safe, "b": safe.with_crews(rk.Crews(1))}, horizon=1, replications=100, rng=1).sel(
        scenario="b"
    )
    assert result.overall_difference == 0 and result.overall_difference_upper == pytest.approx(3.84 / 103.84, rel=0.01)
