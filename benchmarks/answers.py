"""The engineer's answers: `python benchmarks/answers.py [--trials N] [curves] [studies] [fits] [recording]`.

The first three parts count how often a 95% interval holds the true value, in independent trials, and fail if a
coverage is outside 93 to 97% by more than two standard errors. They use one system with lives of months and repairs of
days, where events are plentiful; calibration.py goes on to many systems, and to those where events are scarce.
`recording` times the bridge (W1) with the default recording, and without the variables that the answers need.
"""

import argparse
import sys
import time
from collections import defaultdict

import numpy as np

import reliakit as rk

HISTORIES = 1000
YEAR = 8760
LEAST, MOST = 0.93, 0.97


def station(repair=100):
    """Two of three pumps with one crew, and a valve. Its Markov chain gives every exact value."""
    prices = rk.Costs(repair=900, down=2)
    pumps = [rk.Component(name, rk.Exponential(mean=1500), rk.Exponential(mean=repair), costs=prices) for name in "abc"]
    valve = rk.Component("valve", rk.Exponential(mean=5000), rk.Exponential(mean=24))
    structure = rk.series("valve", rk.k_of_n(2, *"abc"))
    return rk.System(structure, [*pumps, valve], crews=rk.Crews(1), outage_cost=50, time_unit="h")


def holds(band, truth):
    return bool(band["lower"] <= truth <= band["upper"])


def curves(trials):
    system, grid, hits = station(), [1000, YEAR], defaultdict(list)
    summary = rk.analytic.summary(system, YEAR)["exact"]
    at_ends = {name: getattr(rk.analytic, name)(system, grid).values for name in ("reliability", "cost")}
    early_unavailability = 1 - rk.analytic.summary(system, grid[0])["exact"]["availability"]
    quantiles = rk.analytic.downtime(system, grid).isel(time=1)
    for seed in range(trials):
        runs = rk.simulate(system, grid=grid, replications=HISTORIES, rng=seed, record=["system", "outages", "cost"])
        hits["unavailability"].append(holds(rk.unavailability(runs).isel(time=0), early_unavailability))
        for name, exact in at_ends.items():
            hits[name].append(holds(getattr(rk, name)(runs).isel(time=0), exact[0]))
        spread = rk.downtime(runs).isel(time=1)
        for share in spread["quantile"].values:
            hits[f"downtime P{100 * share:g}"].append(holds(spread.sel(quantile=share), quantiles.sel(quantile=share)))
        for measure, row in rk.summary(runs).iterrows():
            hits[f"summary {measure}"].append(holds(row, summary[measure]))
    return hits


def studies(trials):
    def downtime(system):
        return rk.analytic.summary(system, YEAR)["exact"]["downtime"]

    system, hits = station(), defaultdict(list)
    better = {"life": rk.Exponential(mean=3000), "repair": rk.Exponential(mean=50)}
    saved = {key: downtime(system) - downtime(system.with_components("a", **{key: law})) for key, law in better.items()}
    mean_life = rk.analytic.mttf(system)
    for seed in range(trials):
        row = rk.sensitivity(system, horizon=YEAR, components="a", replications=HISTORIES, rng=seed).loc["a"]
        for change, exact in saved.items():
            hits[f"sensitivity {change}"].append(row[f"{change}_lower"] <= exact <= row[f"{change}_upper"])
        hits["mttf"].append(holds(rk.mttf(system, relative_tolerance=0.05, rng=seed), mean_life))
    return hits


def fits(trials):
    """Forty units, of which about a quarter are still running."""
    truth, hits = rk.Weibull(shape=2.5, scale=1000), defaultdict(list)
    for seed in range(trials):
        random = np.random.default_rng(seed)
        lives, watched = truth.inverse_hazard(random.exponential(size=40)), random.uniform(400, 2400, 40)
        for name, row in rk.fit(np.minimum(lives, watched), lives > watched).fit.intervals.iterrows():
            hits[f"fit {name}"].append(holds(row, getattr(truth, name)))
    return hits


def recording(_):
    bridge = rk.examples.bridge()
    records = {"default": None, "without": ["system", "state", "critical", "failures"]}
    seconds = defaultdict(list)
    for seed in range(31):
        for name, record in records.items():
            start = time.process_time()
            rk.simulate(bridge, horizon=1000, replications=1000, rng=seed, record=record, threads=1)
            seconds[name].append(time.process_time() - start)
    ratios = np.divide(seconds["default"], seconds["without"])[1:]  # the first pair loads the kernels
    low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    print(f"W1, default recording over that without the answers: {middle:.3f} (quartiles {low:.3f} to {high:.3f})")
    return {}


PARTS = {part.__name__: part for part in (curves, studies, fits, recording)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--trials", type=int, default=1000)
    args = parser.parse_args()
    if set(args.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    allowed = 2 * np.sqrt(0.95 * 0.05 / args.trials)
    failed = False
    for part in args.parts or PARTS:
        for name, hits in PARTS[part](args.trials).items():
            coverage = np.mean(hits)
            is_off = not LEAST - allowed <= coverage <= MOST + allowed
            print(f"{name:24}{coverage:7.1%}{'  outside 93 to 97%' if is_off else ''}", flush=True)
            failed |= is_off
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
