"""How often each 95% band holds the exact answer: `python benchmarks/calibration.py [--systems N] [REGIME ...]`.

For each regime in families.py, random systems are solved exactly, and simulated in several independent trials of 200
histories. The table gives the percentage of bands that hold the exact value, over systems, trials and components. A
curve is scored at one time, so that the trials are not counted many times over. An estimate of NaN, such as a share
when no failure was seen, makes no claim and is left out, and so is a quantity that has no exact answer.

The command fails if a coverage is clearly below 92%, or clearly above 97% where events are plentiful, or if twins are
clearly told apart in over 5% of trials. "Clearly" is by two standard errors.
"""

import argparse
import sys
import time
import warnings
from collections import defaultdict
from contextlib import suppress
from functools import cached_property

import numpy as np
import xarray as xr
from families import PERIODS, REGIMES, TWINS

import reliakit as rk
from reliakit.estimate.bands import summarize_quietly
from reliakit.estimate.ranking import measure_of
from reliakit.model.scaling import scaled
from reliakit.studies.comparisons import scenario_variables

HISTORIES, INTERVALS = 200, 20
SCORED = 13  # the interval at which curves are scored; no calendar's instant lies in it or at its ends
LEAST, MOST, MOST_TOLD_APART = 0.92, 0.97, 0.05
TOLD_APART = "twins told apart"
EXACT_ACCURACY = 1e-7  # relative


def gauss(edges, order):
    """The nodes and weights of an average over panels with these edges."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    starts, widths = np.asarray(edges[:-1])[:, None], np.diff(edges)[:, None]
    return (starts + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel() / widths.sum()


def side_by_side(runs):
    """The histories cut into trials along a new dimension, so that one call of an estimator serves them all."""
    places = xr.Variable(("trial", "replication"), np.arange(runs.sizes["replication"]).reshape(-1, HISTORIES))
    return runs.drop_vars("replication").isel(replication=places).assign_coords(size=("replication", [1] * HISTORIES))


def changed(system, names, life=1.0, repair=1.0):
    """The system with some components' lives and repair times multiplied."""
    return system.with_components(names, life=lambda c: scaled(c.life, life), repair=lambda c: scaled(c.repair, repair))


class Trials:
    """Independent runs of one system, and its exact answers. Each `score_` method gives (row, band, exact value)."""

    def __init__(self, case, trials, seed):
        self.system, self.horizon = case
        self.count, self.seed = trials, seed
        self.singles = max(trials // 5, 1)  # for the estimators that take one run at a time
        self.studies = max(trials // 10, 1)  # for those that simulate several designs
        self.grid = np.linspace(0, self.horizon, INTERVALS + 1)
        self.whole = rk.simulate(
            self.system, grid=self.grid, replications=trials * HISTORIES, rng=seed, record="all", threads=1
        )

    def single_runs(self):
        for first in range(0, self.singles * HISTORIES, HISTORIES):
            yield self.whole.isel(replication=slice(first, first + HISTORIES))

    @cached_property
    def runs(self):
        return side_by_side(self.whole)

    @cached_property
    def one_interval(self):
        return self.runs.isel(time=[SCORED])

    def average(self, exact, edges, order=4):
        times, weights = gauss(edges, order)
        return exact(times).drop_vars("time").dot(xr.DataArray(weights, dims="time"))

    @cached_property
    def panels(self):
        """Edges that follow a transient of any length after time 0, and after each instant of a calendar."""
        within = np.append(0, np.geomspace(1e-6, 1, 13)[:-1])
        return np.append((np.arange(PERIODS)[:, None] + within).ravel(), PERIODS) * self.horizon / PERIODS

    def curve(self, name, estimator, exact):
        start, end = self.grid[SCORED : SCORED + 2]
        yield f"{name}, interval", estimator(self.one_interval, "interval"), self.average(exact, [start, end])
        yield f"{name}, pointwise", estimator(self.one_interval, "pointwise"), exact([end]).isel(time=0, drop=True)

    def at_end(self, exact, *arguments):
        return exact(self.system, [self.horizon], *arguments).isel(time=0, drop=True)

    def score_availability(self):
        yield from self.curve("availability", rk.availability, lambda t: rk.analytic.availability(self.system, t))

    def score_components(self):
        def exact(times):
            each = [rk.analytic.unavailability(self.system, times, name) for name in self.system.names]
            return xr.concat([curve.drop_vars("component", errors="ignore") for curve in each], "component")

        def estimator(runs, method):
            return rk.unavailability(runs, method, self.system.names)

        yield from self.curve("unavailability of components", estimator, exact)

    def score_smooth(self):
        band = rk.smooth(rk.mean_level(self.runs.isel(time=slice(SCORED - 2, SCORED + 1))), window=3).isel(time=1)
        edges = self.grid[SCORED - 2 : SCORED + 2]
        yield "mean_level, smoothed", band, self.average(lambda t: rk.analytic.mean_level(self.system, t), edges)

    def score_birnbaum(self):
        yield from self.curve("birnbaum", rk.birnbaum, lambda t: rk.analytic.birnbaum(self.system, t))

    def score_failures(self):
        yield from self.curve("failures", rk.failures, lambda t: rk.analytic.failures(self.system, t))

    def score_barlow_proschan(self):
        numbers = self.at_end(rk.analytic.barlow_proschan, False)
        for method in ("count", "interval", "pointwise"):
            yield f"λ, {method}", rk.barlow_proschan(self.runs, method, False).isel(time=-1), numbers
            shares = rk.barlow_proschan(self.runs, method).isel(time=-1)
            yield f"barlow_proschan, {method}", shares, numbers / numbers.sum()

    def score_natvig(self):
        def weight(runs, method):
            return rk.natvig_weight(runs, method, 1, 1)

        yield from self.curve("natvig_weight", weight, lambda t: rk.analytic.natvig_weight(self.system, t, 1, 1))
        runs = self.runs.drop_vars(["failures", "failures_avg"])  # spares a check of the grid
        for name, constants in (("natvig", (1, 0)), ("natvig, dual", (0, 1))):
            amounts = self.at_end(rk.analytic.natvig, *constants, False)
            yield name, rk.natvig(runs, "interval", *constants).isel(time=-1), amounts / amounts.sum()
        amounts = self.at_end(rk.analytic.natvig, 1, 1, False)
        yield "ζ, extended", rk.natvig(runs, "interval", 1, 1, False).isel(time=-1), amounts

    def score_criticality(self):
        def blocking(times):
            down = [1 - rk.analytic.mean_level(self.system, times, name).values for name in self.system.names]
            return rk.analytic.birnbaum(self.system, times) * np.transpose(down)

        if not self.system.coupling:  # only then is it a product of exact curves
            exact = self.average(blocking, self.panels) / self.unavailability
            yield "criticality", summarize_quietly(measure_of(self.runs, "criticality").reported, 0.95), exact

    def score_reliability(self):
        exact = rk.analytic.reliability(self.system, self.grid[1:])
        last = (exact.values > 0.1).sum() - 1  # later, when nearly every history has failed, any band holds
        if last >= 0:
            yield "reliability", rk.reliability(self.runs).isel(time=last), exact.values[last]

    def score_cost(self):
        yield "cost", rk.cost(self.runs).isel(time=-1), self.at_end(rk.analytic.cost)

    def score_downtime(self):
        exact = rk.analytic.downtime(self.system, self.grid[SCORED : SCORED + 2]).isel(time=-1, drop=True)
        length = self.grid[1]
        inside = (exact > 0) & (
            exact < length * (1 - 1e-6)
        )  # a quantile of 0, or of the whole interval, is always held
        yield "downtime quantiles", rk.downtime(self.one_interval), exact.where(inside)

    def score_summary(self):
        exact = rk.analytic.summary(self.system, self.horizon)["exact"].drop("availability")
        for runs in self.single_runs():
            table = rk.summary(runs).loc[exact.index]
            yield "summary", xr.Dataset.from_dataframe(table), exact.values

    def exact_unavailability(self, system):
        return float(self.average(lambda t: rk.analytic.unavailability(system, t), self.panels))

    @cached_property
    def unavailability(self):
        """The exact mean over the horizon."""
        return self.exact_unavailability(self.system)

    @cached_property
    def rival(self):
        """A design in which the twins' lives and the repair of `c` are changed, and its exact gain in availability."""
        life, repair = np.random.default_rng(self.seed).choice([0.5, 1.2, 2], 2)
        design = changed(changed(self.system, TWINS, life=life), "c", repair=repair)
        return design, self.unavailability - self.exact_unavailability(design)

    def score_compare(self):
        design, gain = self.rival
        histories = self.count * HISTORIES
        runs = rk.simulate(design, grid=self.grid, replications=histories, rng=self.seed, record="system", threads=1)
        bands = scenario_variables("rival", (design, side_by_side(runs)), (self.system, self.runs), 0.95)
        yield "compare", named_band(bands, "overall_difference"), gain

    def score_studies(self):
        options = {"horizon": self.horizon, "replications": HISTORIES, "threads": 1}
        better = {"life": changed(self.system, "c", life=2), "repair": changed(self.system, "c", repair=0.5)}
        saved = {key: self.unavailability - self.exact_unavailability(design) for key, design in better.items()}
        design, gain = self.rival
        for seed in range(self.seed + 1, self.seed + 1 + self.studies):
            table = rk.sensitivity(self.system, components=["c"], per=self.horizon, rng=seed, **options)
            for column, share in saved.items():
                yield "sensitivity", named_band(xr.Dataset.from_dataframe(table), column), share * self.horizon
            swept = rk.sweep(lambda k: [self.system, design][k], {"k": [0, 1]}, rng=seed, **options)
            swept = swept.sel(measure="availability")
            worse = int(swept.best.argmin("k"))
            yield "sweep", named_band(swept.isel(k=worse), "difference"), gain if worse else -gain

    def score_tolerance(self):
        """The half-width that a run to a tolerance reports, at about what a few hundred histories can reach."""
        exact = self.unavailability
        options = {
            "horizon": self.horizon,
            "intervals": 1,
            "record": "system",
            "threads": 1,
            "max_replications": 20_000,
        }
        for trial in range(self.singles):
            tolerance = exact * min(0.3, 1 / np.sqrt(1 + self.whole.outages[:, -1].sum().item() / self.count))
            runs = rk.simulate(self.system, replications=50, tolerance=tolerance, rng=self.seed + trial, **options)
            down, reach = 1 - runs.system_avg.mean().item(), runs.attrs["half_width"]
            yield "tolerance", xr.Dataset({"lower": down - reach, "upper": down + reach}), exact

    def score_long_run(self):
        exact = rk.analytic.stationary(self.system)["unavailability"].item()
        for seed in range(self.seed, self.seed + self.singles):
            result = rk.long_run(self.system, relative_tolerance=0.1, rng=seed, max_events=1e6, threads=1)
            yield "long_run", result.sel(measure="unavailability"), exact

    def score_mttf(self):
        exact = rk.analytic.mttf(self.system)
        for seed in range(self.seed, self.seed + self.singles):
            yield "mttf", rk.mttf(self.system, relative_tolerance=0.1, rng=seed, max_events=1e6), exact

    def score_fit(self):
        """Forty lives of the first component, in records that end at one and a half times its mean."""
        life, rng = self.system.components[0].life, np.random.default_rng(self.seed)
        for _ in range(self.singles):
            times = life.inverse_hazard(rng.exponential(size=40))
            end = 1.5 * life.mean
            law = rk.fit(np.minimum(times, end), times > end, type(life))
            yield "fit, mean life", xr.Dataset(law.fit.intervals.loc["mean"].to_dict()), life.mean

    def twins_told_apart(self):
        """For each trial and measure, whether the twins have different ranks. Standby makes them differ."""
        if self.system.standby_blocks:
            return
        for runs in self.single_runs():
            for by, variables in {
                "birnbaum": ["critical_avg"],
                "barlow_proschan": ["caused"],
                "criticality": ["blocking_avg", "system_avg"],
            }.items():
                yield rk.importance(runs[variables], by)["rank"][list(TWINS)].nunique() > 1


def named_band(result, name):
    return xr.Dataset({"lower": result[f"{name}_lower"], "upper": result[f"{name}_upper"]})


def holds(band, exact):
    """For each band that makes a claim about a known value, whether it holds that value."""
    slack = EXACT_ACCURACY * np.minimum(abs(exact), abs(1 - exact)) + 1e-14
    inside = (band["lower"] <= exact + slack) & (exact - slack <= band["upper"])
    return inside.values[(band["lower"] + band["upper"] + exact).notnull().values].ravel()


def calibrate(regime, systems, trials, scores=None):
    """For each row of the table, the outcomes of each system."""
    outcomes = defaultdict(list)
    scores = scores or [name.removeprefix("score_") for name in vars(Trials) if name.startswith("score_")] + ["twins"]
    for number in range(systems):
        rng = np.random.default_rng([list(REGIMES).index(regime), number])
        found = defaultdict(list)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rk.ModelWarning)
            case = Trials(REGIMES[regime](rng), trials, int(rng.integers(1 << 60)))
            for score in scores:
                if score == "twins":
                    found[TOLD_APART] += case.twins_told_apart()
                    continue
                with suppress(rk.ModelError):  # an estimator or an exact answer that this system does not have
                    for row, band, exact in getattr(case, f"score_{score}")():
                        found[row] += holds(band, exact).tolist()
        for row, each in found.items():
            if each:
                outcomes[row].append(each)
    return outcomes


def rate(outcomes):
    """The share of outcomes that are true, and its standard error, taking only the systems as independent."""
    hits, counts = np.array([(sum(each), len(each)) for each in outcomes]).T
    share = hits.sum() / counts.sum()
    between_systems = np.sqrt(((hits - share * counts) ** 2).sum()) / counts.sum()
    return share, max(between_systems, np.sqrt(0.05 * 0.95 / counts.sum()))


def is_plentiful(regime, row):
    """Over a long horizon, a single instant still finds few histories down."""
    return regime == "frequent" or (regime == "long horizon" and "pointwise" not in row)


def fault(regime, row, outcomes):
    """What is clearly wrong with a cell of the table, if anything."""
    share, stderr = rate(outcomes)
    if row == TOLD_APART:
        is_wrong = share - 2 * stderr > MOST_TOLD_APART
    else:
        is_wrong = share + 2 * stderr < LEAST or (is_plentiful(regime, row) and share - 2 * stderr > MOST)
    return f"{row} ({regime}): {share:.1%} ± {stderr:.1%}" if is_wrong else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regimes", nargs="*", metavar="REGIME", help=f"of {', '.join(map(repr, REGIMES))}; default all")
    parser.add_argument("--systems", type=int, default=20, help="for each regime")
    parser.add_argument("--trials", type=int, default=20, help="for each system")
    parser.add_argument("--only", nargs="+", help="scores to run, such as birnbaum or twins")
    options = parser.parse_args()
    regimes = options.regimes or list(REGIMES)
    results = {regime: calibrate(regime, options.systems, options.trials, options.only) for regime in regimes}
    rows = dict.fromkeys(row for outcomes in results.values() for row in outcomes)

    print(f"| Estimator | {' | '.join(regimes)} | Bands in a cell |\n|---|{'--:|' * (len(regimes) + 1)}")
    for row in rows:
        cells = [f"{100 * rate(each[row])[0]:.1f}" if row in each else "" for each in results.values()]
        counts = [sum(map(len, each[row])) for each in results.values() if row in each]
        print(f"| {row} | {' | '.join(cells)} | {int(np.median(counts)):,} |")
    faults = [fault(regime, row, each[row]) for regime, each in results.items() for row in each]
    print(f"\n{time.process_time():.0f} s of CPU time", *filter(None, faults), sep="\n")
    return any(faults)


if __name__ == "__main__":
    sys.exit(main())
