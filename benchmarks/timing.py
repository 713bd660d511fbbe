"""Racing rivals, checking their answers, and printing the rows of a table."""

import sys
from time import perf_counter

import numpy as np
from scipy.stats import sem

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


def check_alike(some, others):
    """Two simulators must agree on the mean availability."""
    if abs(np.mean(some) - np.mean(others)) > 5 * np.hypot(sem(some), sem(others)):
        sys.exit(f"the answers differ: {np.mean(some)} ± {sem(some)} and {np.mean(others)} ± {sem(others)}")


def means(runs):
    return runs.system_avg.mean("time").values


def events(runs):
    """The failures and completed repairs in a run of binary components."""
    last = runs.isel(time=-1)
    return float(((2 * last.failures - (last.state == 0)) * runs["size"]).sum())
