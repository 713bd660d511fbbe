"""The noise of each estimator, on the present grid and on a ladder of others.

Noise is the root mean square, over time, of the standard error of the line through an estimator's points. Like the
bias (truth.py), it is that of the curve as drawn, so the two add up, as squares, to the error that one sees.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..model.checks import Floats, collected_warnings
from ..model.grid import grid_of
from ..plot.lines import estimated_curves
from .sliders import ROUND_INTERVALS
from .subjects import Subject
from .truth import Truth, beyond_rounding

CONFIDENCE = 0.95


class Errors(NamedTuple):
    """Of one curve: its noise, its bias (NaN if unknown), and the typical standard error of one of its points."""

    noise: float
    bias: float
    point: float

    def total(self, more: float = 1) -> float:
        """The root mean square error with `more` times as many replications. An unknown bias is left out."""
        return math.hypot(self.noise / math.sqrt(more), np.nan_to_num(self.bias))


def curves_of(runs: xr.Dataset, subject: Subject, smoothing: tuple[str, int]) -> dict[str, xr.Dataset]:
    """The subject by each method, the best one first, and smoothed."""
    return estimated_curves(runs, subject.quantity, subject.component, CONFIDENCE, *smoothing)


def noise_of(curve: xr.Dataset, horizon: float, builds_up: bool) -> Errors:
    """The noise of a curve, with its bias unknown.

    Where failures are rare the histories may show none, and no spread. So the noise is at least what the model gives
    for the incidents that the run may not have seen. The larger of the two is taken after averaging over time: point
    by point, it would count both the few failures that were seen and the many that were not.
    """
    samples, times = curve.encoding["samples"], curve["time"].values
    sizes = samples.values["size"].values
    gaps = samples.values.transpose("replication", "time", ...).values.reshape(len(sizes), -1) - curve.estimate.values
    divisor = (len(sizes) - 1) * sizes.sum() or math.nan
    seen = np.einsum("i,ij,ij->j", sizes, gaps, gaps) / divisor
    with_next = np.einsum("i,ij,ij->j", sizes, gaps[:, :-1], gaps[:, 1:]) / divisor

    unseen = np.zeros(len(times))
    if samples.unseen is not None:
        # The mean of k points keeps at least 1/k of their variance.
        unseen += samples.unseen.variance.values.ravel() / min(curve.attrs.get("window", 1), len(times))

    def along_line(variance: Floats, covariance: Floats | float) -> float:
        between = np.diff(times) @ (variance[:-1] + variance[1:] + covariance) / 3
        before = variance[0] * times[0] / (3 if builds_up else 1)  # from a known start, or level
        after = variance[-1] * (horizon - times[-1])
        return float(before + between + after) / horizon

    noise = math.sqrt(max(along_line(seen, with_next), along_line(unseen, 0.0)))
    point = math.sqrt(max(seen.mean(), unseen.mean()))
    return Errors(beyond_rounding(noise, curve.estimate.values), math.nan, point)


def joined(runs: xr.Dataset, count: int) -> xr.Dataset:
    """The same histories, with their intervals joined into `count` longer ones. `count` must divide their number."""
    grid = grid_of(runs)
    each = (len(grid) - 1) // count
    if each == 1:
        return runs
    coarse = grid[::each]
    shares = np.diff(grid).reshape(count, each) / np.diff(coarse)[:, None]
    ends = runs.isel(time=slice(each - 1, None, each))
    averages = {}
    for name, variable in runs.data_vars.items():
        if str(name).endswith("_avg"):
            pieces = variable.values.reshape(len(variable), count, each, *variable.shape[2:])
            averages[name] = variable.dims, np.einsum("rce...,ce->rc...", pieces, shares)
    midpoints = (coarse[:-1] + coarse[1:]) / 2
    return ends.assign(averages).assign_coords(start=("time", coarse[:-1]), midpoint=("time", midpoints))


def errors_of(
    curves: dict[str, xr.Dataset], subject: Subject, grid: Floats, smoothing: tuple[str, int], truth: Truth | None
) -> dict[str, Errors]:
    """The errors of each of the curves."""
    errors = {}
    for method, curve in curves.items():
        bias = truth.bias(method, grid, smoothing) if truth else math.nan
        errors[method] = noise_of(curve, grid[-1], subject.offer.builds_up)._replace(bias=bias)
    return errors


class Ladder(NamedTuple):
    """Each method's errors with each of the `ROUND_INTERVALS`, from a pilot of so many `replications`."""

    rungs: list[dict[str, Errors]]
    replications: int

    def totals(self, method: str, replications: int) -> Floats:
        """A method's error on each rung, with another number of replications."""
        return np.array([rung[method].total(replications / self.replications) for rung in self.rungs])


def rungs(pilot: xr.Dataset, truth: Truth, smoothing: tuple[str, int]) -> Iterator[dict[str, Errors]]:
    """The rungs of a `Ladder` one by one, from a run on the finest of its grids."""
    pilot = truth.subject.narrowed(pilot)
    for count in ROUND_INTERVALS:
        runs = joined(pilot, count)
        with collected_warnings():  # some of these grids are meant to be too coarse
            curves = curves_of(runs, truth.subject, smoothing)
        yield errors_of(curves, truth.subject, grid_of(runs), smoothing, truth)
