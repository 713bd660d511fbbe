"""A run in six numbers: availability, downtime, outages, failures, the mean outage and cost, over the whole horizon."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..model.checks import ModelError, confidence_level
from ..model.grid import grid_of, period_of
from ..model.histories import history_count
from .allowance import Allowance
from .answers import complement, cost_kinds, cost_samples
from .bands import Samples, summarize_difference, summarize_quietly, weighted_mean, widened, with_warning
from .curves import handled_system
from .unseen import Unseen
from .variables import sampled, time_average

COLUMNS = ("estimate", "stderr", "lower", "upper")
LARGER_IS_BETTER = ("availability", "mean_level")


def _whole_run(values: xr.DataArray) -> xr.DataArray:
    """One value for each entry, without the coordinates of time."""
    if set(values.dims) != {"replication"}:
        other = next(dim for dim in values.dims if dim != "replication")
        raise ModelError(f"these are several runs, joined along {other!r}; select one with sel or isel")
    return values.drop_vars(["time", "start", "end"], errors="ignore")


class Totals:
    """Each history's value of each measure over the whole horizon, as `samples`. It keeps nothing else of the runs.

    A system with more than two levels has `mean_level` in place of availability, downtime and the mean outage.
    """

    def __init__(self, runs: xr.Dataset, per: float | str | None = None) -> None:
        self.system = system = handled_system(runs, "summary")
        levels = sampled(runs, "system", "interval")
        grid = grid_of(runs)
        if grid[0] != 0:
            raise ModelError(
                "a summary counts from time 0, so it needs the runs from their start; select no later part"
            )
        self.horizon = float(grid[-1])
        self.period = self.horizon if per is None else period_of(per, system.time_unit)
        self.histories = history_count(runs)
        self._unseen = Unseen(system, self.histories)

        outages, failures = self._count(runs, "outages"), self._count(runs, "system_failures")
        if system.full_level is None:
            self.samples = {"mean_level": self._mean_level(levels), "outages": outages, "failures": failures}
        else:
            down = self._share_down(levels)
            downtime = _scaled(down, self.horizon)
            self.samples = {
                "availability": complement(down),
                "downtime": downtime,
                "outages": outages,
                "failures": failures,
                "mean_outage": self._mean_outage(downtime, outages),
            }
        if cost_kinds(system):
            self.samples["cost"] = self.cost(runs)
        for name in self.samples.keys() & {"downtime", "outages", "failures"}:
            self.samples[name] = _scaled(self.samples[name], self.period / self.horizon)

    def cost(self, runs: xr.Dataset, kind: str | None = None) -> Samples:
        """The cost of a period, in all or of one kind."""
        final = cost_samples(runs, kind).of_a_system(self.system).isel(time=-1)
        return _scaled(replace(final, values=_whole_run(final.values)), self.period / self.horizon)

    def _count(self, runs: xr.Dataset, name: str) -> Samples:
        final = sampled(runs, name, "pointwise").isel(time=-1)
        return Samples(_whole_run(final), 0, unseen=self._unseen.outages(0, self.horizon))

    def _mean_level(self, levels: xr.DataArray) -> Samples:
        low, high = self.system.level_range
        lost = self._unseen.downtime(0, self.horizon)
        return Samples(_whole_run(time_average(levels)), low, high, unseen=lost * (low - high))

    def _share_down(self, levels: xr.DataArray) -> Samples:
        share = _whole_run(time_average(1 - levels / self.system.require_two_levels("downtime")))
        return Samples(share, 0, 1, unseen=self._unseen.downtime(0, self.horizon))

    def _mean_outage(self, downtime: Samples, outages: Samples) -> Samples:
        """Downtime over outages, linearised so that its error holds the correlation of the two. NaN without outages."""
        count = weighted_mean(outages.values).item()
        if count == 0:
            return Samples(downtime.values * np.nan)
        length = weighted_mean(downtime.values).item() / count
        values = length + (downtime.values - length * outages.values) / count
        unseen = downtime.unseen and downtime.unseen * (1 / count)
        if unseen and outages.unseen:
            unseen = unseen - outages.unseen * (length / (count + outages.unseen.above))
        return Samples(values, 0, unit=length, trials=count * self.histories, unseen=unseen)

    def bands(self, confidence: float) -> dict[str, xr.Dataset]:
        """The estimate of each measure. Where the unseen widens a band much, its `attrs["unseen"]` says so."""
        known = {name: each.of_a_system(self.system) for name, each in self.samples.items()}
        return {name: summarize_quietly(each, confidence, quantity=name) for name, each in known.items()}

    def unseen_unlike(self, other: Totals, measure: str) -> Allowance:
        """The allowance of a measure, without what the other design has alike, which cancels in their difference."""
        window, rescaled = (0, self.horizon), self.period / self.horizon
        if measure == "cost":
            return self._unseen.cost_unlike(other.system, *window) * rescaled
        if measure in ("outages", "failures"):
            return self._unseen.outages_unlike(other.system, *window) * rescaled
        low, high = self.system.level_range
        outages = weighted_mean(self.samples["outages"].values).item()
        effect_of_share_down = {
            "availability": -1.0,
            "mean_level": low - high,
            "downtime": self.period,
            "mean_outage": self.period / outages if outages else 0.0,
        }
        return self._unseen.downtime_unlike(other.system, *window) * effect_of_share_down[measure]


class Differences:
    """How much one measure of several designs exceeds that of a `reference`, all run on the same random numbers."""

    def __init__(self, designs: Sequence[Totals], reference: Totals, measure: str) -> None:
        theirs = reference.samples[measure]
        values = np.array([design.samples[measure].values.values for design in designs])
        if theirs.high is None:  # a difference may then be as large as anything that was seen
            spans = np.maximum(np.abs(values).max(axis=1), np.abs(theirs.values.values).max())
        else:
            ranges = [design.samples[measure].high - design.samples[measure].low for design in designs]
            spans = np.maximum(ranges, theirs.high - theirs.low)
        self._spans = xr.DataArray(spans, dims="design")
        shares = (values - theirs.values.values) / np.where(spans > 0, spans, 1)[:, None]
        self._shares = xr.DataArray(shares, {"size": theirs.values["size"].variable}, ("design", "replication"))
        self._is_other = xr.DataArray([design.system != reference.system for design in designs], dims="design")
        each = [d.unseen_unlike(reference, measure) - reference.unseen_unlike(d, measure) for d in designs]
        below, above, variance = (
            xr.Variable("design", [getattr(one, part).item() for one in each])
            for part in ("below", "above", "variance")
        )
        no_blame = xr.zeros_like(below, int)  # no warning is made from this allowance
        self._unseen = Allowance(below, above, variance, no_blame, no_blame, reference.system.names)

    def band(self, confidence: float) -> xr.Dataset:
        """`estimate`, `stderr`, `lower` and `upper` by `design`. All are 0 for the reference itself."""
        seen = summarize_difference(self._shares, 1.0, confidence) * self._spans
        return widened(seen.assign_attrs(confidence=confidence), self._unseen).where(self._is_other, 0)


def _scaled(samples: Samples, factor: float) -> Samples:
    """Samples of a quantity that starts from 0, times a factor."""
    return replace(
        samples,
        values=samples.values * factor,
        high=None if samples.high is None else samples.high * factor,
        unit=samples.unit * factor,
        unseen=samples.unseen and samples.unseen * factor,
    )


def as_table(bands: dict[str, xr.Dataset]) -> pd.DataFrame:
    """Scalar estimates as the rows of a table."""
    rows = {name: [band[column].item() for column in COLUMNS] for name, band in bands.items()}
    return pd.DataFrame.from_dict(rows, "index", columns=list(COLUMNS))


def warn_of_unseen(bands: list[xr.Dataset]) -> None:
    """One warning for a whole table, if the unseen has widened any of its bands much."""
    widest = next((band for band in bands if "unseen" in band.attrs), None)
    if widest is not None:
        with_warning(widest)


def summary(runs: xr.Dataset, per: float | str | None = None, *, confidence: float = 0.95) -> pd.DataFrame:
    """The main results of a run in one table.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    per : float or str, optional
        Give downtime, outages, failures and cost for this much time, such as "1 yr", on average over the horizon. By
        default they are totals over the horizon.
    confidence : float
        That of `lower` and `upper`.

    Returns
    -------
    pandas.DataFrame
        The columns are `estimate`, `stderr`, `lower` and `upper`, and the rows are

        - `availability`: the share of the time that the system is up;
        - `downtime`: the time that it is down, in the model's unit;
        - `outages`: how often it goes down, whether planned or not;
        - `failures`: how often a component's failure takes it down;
        - `mean_outage`: downtime over outages; NaN if there was no outage;
        - `cost`: all costs; NaN if the model has none.

        A system with more than two levels has `mean_level` in place of `availability`, `downtime` and `mean_outage`,
        and each fall in its level is an outage.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.plant(), horizon="2 yr", replications=100, rng=1)
    >>> table = rk.summary(runs, per="1 yr")
    """
    confidence = confidence_level(confidence)
    totals = Totals(runs, per)
    bands = totals.bands(confidence)
    warn_of_unseen(list(bands.values()))
    table = as_table(bands).reindex(list(dict.fromkeys([*bands, "cost"]))).rename_axis("measure")
    table.attrs = {"confidence": confidence, "per": totals.period, "time_unit": totals.system.time_unit}
    return table
