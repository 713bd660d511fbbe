"""The engine by itself, and tasks that have no peer."""

import signal
import threading
from functools import partial
from time import perf_counter

import numpy as np
from timing import check, events, means, race, ratio, row
from workloads import WORKLOADS, bridges, ours, simulate

import reliakit as rk


def engine(args):
    """Threads, the whole recording, and size."""
    bridge = ours("W1")
    numbers, draw = np.empty(50_000), np.random.default_rng(1).standard_exponential
    rivals = (
        partial(simulate, "W1", bridge, threads=1),
        partial(simulate, "W1", bridge, threads=2),
        partial(simulate, "W1", bridge, threads=2, record="all"),
        lambda: [draw(out=numbers) for _ in range(100)],
    )
    (one, two, everything, floor), results = race(*rivals)
    for runs in results[:3]:
        check(means(runs), WORKLOADS["W1"].exact)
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


def jobs(args):
    """Whole tasks, in seconds."""

    def timed(measure, job, rounds=5):
        seconds, (result,) = race(job, rounds=rounds)
        row(measure, f"{np.median(seconds):.3g} s", f"rounds {seconds.min():.3g} to {seconds.max():.3g}")
        return result

    runs = timed(
        "The ageing example, horizon 1000, M = 10,000",
        partial(rk.simulate, rk.examples.ageing(), horizon=1000, replications=10_000, rng=1),
    )
    check(runs.system[:, -1].values, 1.40698)
    timed("`suggest_grid` on the bridge, horizon 1000", partial(rk.suggest_grid, ours("W1"), horizon=1000, rng=1))
    for policy, exact in (("fifo", 15.548), ("lifo", 14.340)):
        for rule, rounds in (("delta", 5), ("malinowski", 3)):
            job = partial(rk.long_run, rk.examples.supply_tree(2, policy), "e8", 0.1, 0.99, rule, 1, progress=False)
            result = timed(f"e8 to ±0.1 at 99%, {policy}, {rule}", job, rounds)
            assert abs(result.estimate.sel(measure="mean_down") - exact) < 0.1
            row("… its cycles", f"{result.attrs['cycles']:,}")

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background would ignore it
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


def advice(args):
    """What the grid from `suggest_grid` gains."""
    waves = rk.System(rk.series("a"), [rk.Component("a", rk.Weibull(shape=12, mean=10), rk.Gamma(shape=20, mean=5))])
    for name, system, horizon in (("bridge", rk.examples.bridge(), 1000), ("waves", waves, 120)):
        counts = (60, 100, 150, 200, 250, 300, 400, 500, 600, 1000)
        best = min(grid_error(system, np.linspace(0, horizon, count + 1)) for count in counts)
        grids = [rk.suggest_grid(system, horizon=horizon, replications=1000, rng=seed).grid for seed in range(1, 8)]
        gains = [best / grid_error(system, grid) for grid in grids]
        detail = f"uniform {best:.2g}; seven pilots {min(gains):.3g} to {max(gains):.3g}"
        row(f"Error on the best uniform grid over the advised one, {name}", f"{np.median(gains):.3g}×", detail)
