"""How long the explorer takes from a slider's move to its first figure, beside a plain `simulate` of the same run.

    python benchmarks/explorer.py [--plant gas_plant.toml] [--tree edf9201.xml]

The explorer runs in an event loop, as in a notebook. A move is timed until the kernel has sent the new curve, so the
browser's drawing is not included. The fault tree gets exponential lives of mean 9 and repairs of mean 0.01, as in W7.
"""

import argparse
import asyncio
import warnings
from time import perf_counter

import numpy as np

import reliakit as rk

MOVES = 11


async def first_figures(explorer, control, values):
    """The seconds from each move of a control until the interval curve changes, with the explorer idle before."""
    changed, seconds = asyncio.Event(), []
    curve = next(trace for trace in explorer.figure.data if trace.name == "interval")
    curve.on_change(lambda *_: changed.set(), "y")
    for move in range(MOVES):
        explorer.wait()
        changed.clear()
        began = perf_counter()
        control.value = values[move % len(values)]
        await changed.wait()
        seconds.append(perf_counter() - began)
    explorer.wait()
    return seconds


async def measure(name, system, horizon, show, replications=1000):
    explorer = rk.explore(system, horizon=horizon, replications=replications, show=show)
    seconds = await first_figures(explorer, explorer.controls.intervals, (200, 100))
    runs = explorer.runs
    assert runs.sizes["time"] == 200
    began = perf_counter()
    rk.simulate(system, horizon=horizon, intervals=200, replications=replications, batch=runs.attrs["batch"], rng=1)
    plain = perf_counter() - began
    median = np.median(seconds)
    cells = f"{1e3 * median:.0f} ms", f"{1e3 * max(seconds):.0f} ms", f"{1e3 * plain:,.0f} ms", f"{median / plain:.2f}"
    print(f"| {name}, {show} | {' | '.join(cells)} |", flush=True)


async def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plant", help="a model file in hours, which is explored over ten years")
    parser.add_argument("--tree", help="an Open-PSA fault tree")
    args = parser.parse_args()
    warnings.simplefilter("ignore", rk.ModelWarning)

    cases = [("W1", rk.examples.bridge(), 1000)]
    if args.plant:
        cases.append(("The plant", rk.read_model(args.plant), 87_600))
    if args.tree:
        laws = {"life": rk.Exponential(mean=9), "repair": rk.Exponential(mean=0.01)}
        cases.append(("The tree", rk.read_model(args.tree, **laws), 1000))
    print("| From slider to first figure, M = 1,000 | Median | Slowest | `simulate` | Median over `simulate` |")
    print("|---|---|---|---|---|")
    for name, system, horizon in cases:
        for show in ("availability", "Birnbaum"):
            await measure(name, system, horizon, show)


if __name__ == "__main__":
    asyncio.run(main())
