"""Beside an earlier version of reliakit. Each version runs in a process of its own, and they take turns."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from ast import literal_eval
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from time import perf_counter

import numpy as np
from timing import check, events, means, race, ratio, row
from workloads import OVER_LEVELS, W7, W7_HORIZON, W7_REPAIRS, WORKLOADS, ours, simulate, structure_model

import reliakit as rk

RELEASE = "1d49be7"
HERE = Path(__file__).resolve().parents[1]
COMPONENT_HISTORIES = 1000  # about 200,000 events, which take the release up to two seconds
EXTRAS = ("dask", "pint")  # a plain install has neither, and xarray imports them wherever it finds them


@contextmanager
def checkout(folder):
    """The folder that was named, or else the release, taken from this repository's history."""
    if folder:
        yield folder.resolve()
        return
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE, check=True, stdout=subprocess.PIPE).stdout
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch, filter="data")
        yield Path(scratch).resolve()


@contextmanager
def server(folder):
    """A function that has the reliakit in `folder` call one of SERVED, and returns its answer."""
    command, environment = [sys.executable, __file__, str(folder)], os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def call(*request):
            print(repr(request), file=process.stdin, flush=True)
            answer = process.stdout.readline()
            if not answer:
                sys.exit(f"the version in {folder} failed at {request}")
            return literal_eval(answer)

        yield call


def run_workload(name, threads):
    check(means(simulate(name, built_workload(name), threads=threads)), WORKLOADS[name].exact)


def run_structure(name, repair, folder):
    """The events of a short run of W7, and each component's share of the time as critical."""
    system = built_structure(name, repair, Path(folder))
    count = 2 if name in OVER_LEVELS else max(COMPONENT_HISTORIES // len(system.names), 1)
    runs = rk.simulate(system, horizon=W7_HORIZON, replications=count, rng=1, threads=1, progress=False)
    return events(runs), runs.critical_avg.mean(["replication", "time"]).values.tolist()


built_workload, built_structure = cache(ours), cache(structure_model)  # once, outside the timed rounds
SERVED = {"workload": run_workload, "structure": run_structure}


def release(args):
    """W1 to W3, over the time that the release takes."""
    with checkout(args.release) as folder, server(HERE) as new, server(folder) as old:
        for name in ("W1", "W2", "W3"):
            for threads in (1, 2):
                seconds, _ = race(*(partial(call, "workload", name, threads) for call in (new, old)), rounds=45)
                ratio(f"{name} with threads={threads}, over the release", *seconds)


def release_structures(args):
    """W7 and the structures over levels: the release's time over ours, with the same criticalities."""
    if not args.models:
        row("W7", "not run", "give --models")
    with checkout(args.release) as folder, server(HERE) as new, server(folder) as old:
        for name in [*(W7 if args.models else ()), *OVER_LEVELS]:
            for repair in W7_REPAIRS:
                request = "structure", name, repair, str((args.models or HERE).resolve())
                seconds, (before, now) = race(*(partial(call, *request) for call in (old, new)), rounds=3)
                assert before[0] == now[0], "the events differ"
                np.testing.assert_allclose(now[1], before[1], atol=1e-12)
                ratio(f"{name}, repairs of {repair}: the release over this version", *seconds)


def fresh_process(options, cache, hidden=(), folder=HERE):
    """Seconds until a new process has printed the bridge's result, and its peak MiB, which needs Linux."""
    code = f"""import sys
sys.modules.update(dict.fromkeys({hidden}))
import reliakit as rk
curve = rk.availability(rk.simulate(rk.examples.bridge(), rng=1, {options})).isel(time=-1)
assert abs(curve.estimate - 0.5) < 5 * curve.stderr
print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')), flush=True)"""
    began, environment = perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(folder)}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, cwd=folder, stdout=subprocess.PIPE) as process:
        peak = int(process.stdout.readline()) / 1024
        return perf_counter() - began, peak


def first_result(folder):
    with tempfile.TemporaryDirectory() as empty_cache:
        return fresh_process("horizon=1000", empty_cache, EXTRAS, folder)[0]


def startup(args):
    """The first result after an install, over the release's; and the first in a later process."""
    with checkout(args.release) as folder:
        for version in (HERE, folder):
            compileall.compile_dir(version / "reliakit", quiet=1)  # as pip does, unless the install is editable
        seconds = np.array([[first_result(version) for version in (HERE, folder)] for _ in range(3)])
    ratio("First bridge result, compilation included, over the release", *seconds.T)

    with tempfile.TemporaryDirectory() as kernels:
        fresh_process("horizon=1000", kernels, EXTRAS)
        later = [[fresh_process("horizon=1000", kernels, hidden)[0] for hidden in (EXTRAS, ())] for _ in range(5)]
    measures = "The same in a later process", "… with Dask and Pint"
    for measure, seconds in zip(measures, np.transpose(later), strict=True):
        row(measure, f"{np.median(seconds):.2f} s", f"rounds {seconds.min():.2f} to {seconds.max():.2f}")


def memory(args):
    """Peak memory and time, as M and the horizon grow tenfold."""
    with tempfile.TemporaryDirectory() as kernels:
        fresh_process("horizon=1000", kernels)
        for horizon, count, batch in (
            (1e3, 20_000, 200),
            (1e3, 200_000, 2000),
            (1e4, 20_000, 200),
        ):
            seconds, peak = fresh_process(f"horizon={horizon}, replications={count}, batch={batch}", kernels)
            row(
                f"Bridge, horizon {horizon:,.0f}, M = {count:,}, `batch={batch}`",
                f"{peak:.0f} MiB",
                f"{seconds:.1f} s, start-up included",
            )


if __name__ == "__main__":
    assert Path(rk.__file__).resolve().parents[1] == Path(sys.argv[1]), "another reliakit was imported"
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        task, *arguments = literal_eval(line)
        print(repr(SERVED[task](*arguments)), flush=True)
