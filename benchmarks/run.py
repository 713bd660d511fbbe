"""Every benchmark, beside its peer, with each answer checked: `python benchmarks/run.py [SECTION ...]`.

Rivals take turns in one process, so that a busy spell on the machine hits both. Each figure is the median of the
ratios from several rounds. Run it on an otherwise idle machine.
"""

import argparse
import compileall
import os
import platform
import signal
import subprocess
import sys
import tempfile
import threading
from functools import partial
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.stats import sem
from workloads import EXACT, HORIZON, bridges, ours, repyability, simpy_bridge

import reliakit as rk

ROUNDS = 11


def race(*rivals, rounds=ROUNDS):
    """Seconds as [rival, round] after one warming call, and each rival's last result."""
    results, seconds = [rival() for rival in rivals], np.empty((len(rivals), rounds))
    for turn in range(rounds):
        for i, rival in enumerate(rivals):
            began = perf_counter()
            results[i] = rival()
            seconds[i, turn] = perf_counter() - began
    return seconds, results


def row(measure, figure, detail=""):
    print(f"| {measure} | {figure} | {detail} |", flush=True)


def ratio(measure, above, below, scale=1):
    ratios = scale * above / below
    detail = f"{1e3 * np.median(above):,.0f} ms and {1e3 * np.median(below):,.0f} ms; "
    detail += f"rounds {ratios.min():.3g} to {ratios.max():.3g}"
    row(measure, f"{np.median(ratios):.3g}×", detail)


def check(means, exact):
    """Each history's (or batch's) mean availability must average to the exact value."""
    if abs(np.mean(means) - exact) > 5 * sem(means):
        sys.exit(f"wrong answer: {np.mean(means)} ± {sem(means)}, not {exact}")


def means(runs):
    return runs.system_avg.mean("time").values


def events(runs):
    last = runs.isel(time=-1)
    return float(((2 * last.failures - 1 + last.state) * runs["size"]).sum())


def workload(name, **options):
    return partial(rk.simulate, ours(name), horizon=HORIZON[name], rng=1, **{"threads": 2} | options)


def peers():
    for name, batch in (("W1", 1), ("W2", 100), ("W3", 100)):
        options = {"engine": "numba", "n_jobs": 2, "control_variate": False, "conditional": False, "curve_points": 1000}
        rival = partial(repyability(name).availability, HORIZON[name], mc_samples=1000, **options)
        seconds, (theirs, runs) = race(rival, workload(name, batch=batch))
        check(theirs.uptimes / HORIZON[name], EXACT[name])
        check(means(runs), EXACT[name])
        ratio(f"{name} against RePyability", *seconds)
    seconds, (theirs, runs) = race(partial(simpy_bridge, 200), workload("W1"), rounds=5)
    check(theirs, EXACT["W1"])
    ratio("W1 against SimPy (200 of its histories, times 5)", 5 * seconds[0], seconds[1])

    times, system, rival = np.linspace(0, 1000, 1001), ours("W2"), repyability("W2")

    def afresh():
        rk.analytic.renewal._lattice.cache_clear()
        rk.analytic.logic._attempt.cache_clear()
        return rk.analytic.availability(system, times), rk.analytic.birnbaum(system, times)

    seconds, (theirs, mine) = race(
        lambda: (rival.point_availability(times), rival.birnbaum_importance(x=times)), afresh, rounds=5
    )
    np.testing.assert_allclose(mine[0], theirs[0], atol=1e-6)
    ratio("Analytic A(t) and Birnbaum curves of W2 against RePyability, our caches emptied", *seconds)


def engine():
    numbers, draw = np.empty(50_000), np.random.default_rng(1).standard_exponential
    rivals = (
        workload("W1", threads=1),
        workload("W1"),
        workload("W1", record="all"),
        lambda: [draw(out=numbers) for _ in range(100)],
    )
    (one, two, everything, floor), results = race(*rivals)
    for runs in results[:3]:
        check(means(runs), EXACT["W1"])
    ratio("W1, one thread over two", one, two)
    ratio('W1, `record="all"` over the default', everything, two)
    ratio("W1 on one thread over NumPy drawing as many exponentials", one, floor)
    row("W1, events a second", f"{events(results[1]) / np.median(two) / 1e6:.0f} million")

    times = np.linspace(0, 1000, 2001)
    systems = bridges(200), bridges(20)
    seconds, results = race(
        *(partial(rk.simulate, s, horizon=1000, batch=100, rng=1, threads=2) for s in systems), rounds=5
    )
    for system, runs in zip(systems, results, strict=True):
        check(means(runs), np.trapezoid(rk.analytic.availability(system, times), times) / 1000)
    ratio("Cost of an event, 1,000 components over 100", *seconds, scale=events(results[1]) / events(results[0]))


def jobs():
    def timed(measure, job, rounds=5):
        seconds, (result,) = race(job, rounds=rounds)
        row(measure, f"{np.median(seconds):.3g} s", f"rounds {seconds.min():.3g} to {seconds.max():.3g}")
        return result

    runs = timed(
        "The ageing example, horizon 1000, M = 10,000",
        partial(rk.simulate, rk.examples.ageing(), horizon=1000, replications=10_000, rng=1),
    )
    check(runs.system[:, -1].values, 1.40698)
    for policy, exact in (("fifo", 15.548), ("lifo", 14.340)):
        for rule, rounds in (("delta", 5), ("malinowski", 3)):
            job = partial(rk.long_run, rk.examples.supply_tree(2, policy), "e8", 0.1, 0.99, rule, 1, progress=False)
            result = timed(f"e8 to ±0.1 at 99%, {policy}, {rule}", job, rounds)
            assert abs(result.estimate.sel(measure="mean_down") - exact) < 0.1
            row("… its cycles", f"{result.attrs['cycles']:,}")

    explorer, seconds = rk.explore(rk.examples.bridge(), horizon=1000), []
    explorer.figure.data[0].on_change(lambda *_: seconds.append(perf_counter() - began), "y")
    for turn in range(21):
        began = perf_counter()
        explorer.controls.intervals.value = 101 - turn % 2
    assert len(seconds) == 21 and len(explorer.figure.data[0].y) == 2 * explorer.runs.sizes["time"]
    row(
        "Explorer, slider to updated figure, W1",
        f"{1e3 * np.median(seconds):.0f} ms",
        f"slowest {1e3 * max(seconds):.0f} ms",
    )

    sent, timer = [], threading.Timer(1, lambda: (sent.append(perf_counter()), signal.raise_signal(signal.SIGINT)))
    timer.start()
    try:
        rk.simulate(ours("W1"), horizon=1e9, replications=2, progress=False)
    except KeyboardInterrupt:
        row("Ctrl-C to a stopped run", f"{1e3 * (perf_counter() - sent[0]):.0f} ms")


def grid_error(system, grid):
    """The RMS error of the interval curve, joined by lines, against the analytic one, over ten runs of M = 1000."""
    times = np.linspace(0, grid[-1], 20_001)
    exact = rk.analytic.availability(system, times).values
    runs = rk.simulate(system, grid=grid, replications=10_000, batch=1000, rng=0, record="system")
    return np.sqrt(np.mean([(np.interp(times, runs.midpoint, y) - exact) ** 2 for y in runs.system_avg.values]))


def advice():
    waves = rk.System(rk.series("a"), [rk.Component("a", rk.Weibull(shape=12, mean=10), rk.Gamma(shape=20, mean=5))])
    for name, system, horizon in (("bridge", rk.examples.bridge(), 1000), ("waves", waves, 120)):
        counts = (60, 100, 150, 200, 250, 300, 400, 500, 600, 1000)
        best = min(grid_error(system, np.linspace(0, horizon, count + 1)) for count in counts)
        grids = [rk.suggest_grid(system, horizon=horizon, replications=1000, rng=seed).grid for seed in range(1, 8)]
        gains = [best / grid_error(system, grid) for grid in grids]
        detail = f"uniform {best:.2g}; seven pilots {min(gains):.3g} to {max(gains):.3g}"
        row(f"Error on the best uniform grid over the advised one, {name}", f"{np.median(gains):.3g}×", detail)


def fresh_process(options, cache, hidden=()):
    """Seconds until a new process has printed the bridge's result, and its peak MiB, which needs Linux."""
    code = f"""import sys
sys.modules.update(dict.fromkeys({hidden}))
import reliakit as rk
curve = rk.availability(rk.simulate(rk.examples.bridge(), rng=1, {options})).isel(time=-1)
assert abs(curve.estimate - 0.5) < 5 * curve.stderr
print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')), flush=True)"""
    began, environment = perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE) as process:
        peak = int(process.stdout.readline()) / 1024
        return perf_counter() - began, peak


def startup():
    compileall.compile_dir(Path(rk.__file__).parent, quiet=1)  # as pip does, unless the install is editable
    extras = ("dask", "pint")  # a plain install has neither, and xarray imports them wherever it finds them
    with tempfile.TemporaryDirectory() as cache:
        row("First bridge result, compilation included", f"{fresh_process('horizon=1000', cache, extras)[0]:.1f} s")
        later = [[fresh_process("horizon=1000", cache, hidden)[0] for hidden in (extras, ())] for _ in range(ROUNDS)]
    for measure, seconds in zip(
        ("The same in a later process", "… with Dask and Pint"), np.transpose(later), strict=True
    ):
        row(measure, f"{np.median(seconds):.2f} s", f"rounds {seconds.min():.2f} to {seconds.max():.2f}")


def memory():
    with tempfile.TemporaryDirectory() as cache:
        fresh_process("horizon=1000", cache)
        for horizon, count, batch in (
            (1e3, 20_000, 200),
            (1e3, 200_000, 2000),
            (1e4, 20_000, 200),
            (1e3, 2_000_000, 1000),
        ):
            seconds, peak = fresh_process(f"horizon={horizon}, replications={count}, batch={batch}", cache)
            row(
                f"Bridge, horizon {horizon:,.0f}, M = {count:,}, `batch={batch}`",
                f"{peak:.0f} MiB",
                f"{seconds:.1f} s, start-up included",
            )


def models(folder):
    laws = {"life": rk.Exponential(mean=9), "repair": rk.Exponential(mean=1)}
    for path, options in (
        ("fault-trees/baobab1.xml", {}),
        ("networks/Geant2012.graphml", {"source": 13, "terminal": 33}),
    ):
        if not (folder / path).exists():
            row(Path(path).stem, "not run", "give --models")
            continue
        system = rk.read_model(folder / path, **laws | options)
        seconds, (runs,) = race(partial(rk.simulate, system, horizon=200, replications=200, rng=1), rounds=5)
        check(means(runs.isel(time=slice(10, None))), rk.analytic.stationary(system).availability.item())
        row(
            f"{Path(path).stem} with criticalities, events a second",
            f"{events(runs) / np.median(seconds) / 1e6:.2f} million",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="any of: peers engine jobs advice startup memory models")
    parser.add_argument("--models", type=Path, default=Path("../shared/models"), help="the folder of public models")
    args = parser.parse_args()
    sections = {
        "peers": peers,
        "engine": engine,
        "jobs": jobs,
        "advice": advice,
        "startup": startup,
        "memory": memory,
        "models": partial(models, args.models),
    }
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "repyability", "simpy"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}\n")
    print("| Measure | Figure | Detail |\n|---|---|---|")
    for name in args.sections or sections:
        sections[name]()
