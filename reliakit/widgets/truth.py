"""The exact curve, and the bias of each estimator against it.

The bias is the error that would be left with endless replications: the root mean square, over time, of the gap between
the exact curve and the line through the points that the estimator then gives.
"""

from __future__ import annotations

import math
import threading
from collections import OrderedDict
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..analytic.budget import time_limit
from ..analytic.plan import target_plan
from ..engine.job import Job
from ..engine.runner import Cancelled
from ..estimate import smooth
from ..model.checks import Floats, ModelError, collected_warnings
from ..model.provenance import provenance, replication_coordinates
from ..model.system import System
from ..plot.quantities import EXACT_SECONDS, dense_times
from ..studies.runs import GrowingRun
from .subjects import Subject

_ROUNDING = 1e-12
_INSTANT = 1e-9  # as a share of a time
_MOST_JUMPS = 5000
_STARTS_TRIED = 20
_MOST_REMEMBERED = 64
_POLL = 0.005  # seconds


def beyond_rounding(error: float, curve: Floats) -> float:
    """An error, or 0 if it is no more than what rounding leaves in a curve of this size."""
    return 0.0 if error < _ROUNDING * np.abs(np.nan_to_num(curve)).max() else float(error)


@dataclass(frozen=True)
class Truth:
    """The exact `curve` at some dense `times`, or the `reason` that there is none.

    `initial` is the value at time 0, known either way. `factors` are the exact curves behind an integrated quantity.
    """

    system: System
    subject: Subject
    times: Floats
    curve: Floats | None
    reason: str
    initial: float
    factors: dict[str, Floats]

    def bias(self, method: str, grid: Floats, smoothing: tuple[str, int]) -> float:
        """The bias of a method, or of "smoothed", on a grid. It is NaN without an exact curve."""
        if self.curve is None:
            return math.nan
        curve = np.nan_to_num(self.curve)
        if method == "smoothed":
            methods = self.subject.quantity.methods(self.system)
            knots, rough = self._noiseless("pointwise" if "pointwise" in methods else methods[0], curve, grid)
            values = smooth(xr.Dataset({"estimate": ("time", rough)}), *smoothing).estimate.values
        else:
            knots, values = self._noiseless(method, curve, grid)
        if self.subject.offer.builds_up:
            knots, values = np.r_[0, knots], np.r_[self.initial, values]
        times = np.union1d(self.times, knots)
        gaps = np.interp(times, knots, values) - np.interp(times, self.times, curve)
        # A gap that runs linearly from a to b has the mean square (a² + ab + b²)/3.
        squares = (gaps[:-1] ** 2 + gaps[:-1] * gaps[1:] + gaps[1:] ** 2) / 3
        return beyond_rounding(math.sqrt(squares @ np.diff(times) / grid[-1]), curve)

    def _noiseless(self, method: str, curve: Floats, grid: Floats) -> tuple[Floats, Floats]:
        """The times and the values of a method's points, with endless replications."""
        if self.factors and method != "count":
            with collected_warnings():  # that the grid is too coarse is the very thing measured
                estimated = self.subject.estimate(self._as_runs(grid), method)
            return estimated["time"].values, estimated.estimate.values
        at_ends, averages = self._sampled(curve, grid)
        return ((grid[:-1] + grid[1:]) / 2, averages) if method == "interval" else (grid[1:], at_ends)

    def _sampled(self, values: Floats, grid: Floats) -> tuple[Floats, Floats]:
        """A dense curve at the interval ends, and its averages over the intervals."""
        times = np.union1d(self.times, grid)
        values = np.interp(times, self.times, values)
        areas = np.r_[0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)]
        return np.interp(grid[1:], times, values), np.diff(np.interp(grid, times, areas)) / np.diff(grid)

    def _as_runs(self, grid: Floats) -> xr.Dataset:
        """The exact factors, as the one replication of a run."""
        dims = ("replication", "time", "component")
        variables = {}
        for name, values in self.factors.items():
            at_ends, averages = self._sampled(values, grid)
            variables[name] = dims, at_ends[None, :, None]
            variables[f"{name}_avg"] = dims, averages[None, :, None]
        coordinates = replication_coordinates(self.system, 0, 1) | {
            "time": grid[1:],
            "start": ("time", grid[:-1]),
            "midpoint": ("time", (grid[:-1] + grid[1:]) / 2),
            "component": [self.subject.component],
        }
        return xr.Dataset(variables, coordinates, provenance(self.system, 0))


def truth_of(system: System, subject: Subject, horizon: float) -> Truth:
    """The truth about a subject up to the horizon."""
    components = [subject.component]
    with collected_warnings():
        try:
            with time_limit(EXACT_SECONDS):
                times = _dense_times(system, subject, horizon)
                (curve,) = subject.quantity.exact(system, times, components)
                is_integrated = "interval" in subject.quantity.methods(system)
                sources = subject.offer.factors if is_integrated else ()
                factors = {name: source.exact(system, times, components)[0] for name, source in sources}
        except ModelError as error:
            initial = _simulated_start(system, subject, horizon)
            return Truth(system, subject, np.zeros(0), None, f"No analytic curve: {error}", initial, {})
    return Truth(system, subject, times, curve, "", float(np.nan_to_num(curve[0])), factors)


def _dense_times(system: System, subject: Subject, horizon: float) -> Floats:
    """Times that hold both sides of every jump. Without them a sawtooth would alias, and its bias would be wrong."""
    jumps = target_plan(system, subject.component if subject.quantity.of_system else None).instants(horizon)
    if len(jumps) > _MOST_JUMPS:
        raise ModelError(f"it jumps {len(jumps):,} times, which is too often to draw; shorten the horizon")
    return np.union1d(dense_times(np.array([0, horizon])), np.r_[jumps * (1 - _INSTANT), jumps].clip(max=horizon))


def _simulated_start(system: System, subject: Subject, horizon: float) -> float:
    job = Job(system, np.array([0, _INSTANT * horizon]), 0, subject.groups(system))
    runs = GrowingRun(job).extend(_STARTS_TRIED)
    return subject.estimate(runs, subject.quantity.methods(system)[0]).estimate.item()


class Truths:
    """Finds truths on a thread of their own, since one may take seconds, and a slider must not wait for it."""

    def __init__(self) -> None:
        self._found: OrderedDict[tuple[System, Subject, float], Future[Truth]] = OrderedDict()
        self._solver = ThreadPoolExecutor(1, "reliakit exact curves")

    def known(self, system: System, subject: Subject, horizon: float) -> Truth | None:
        """The truth, if it has been found already."""
        future = self._found.get((system, subject, horizon))
        return future.result() if future and future.done() else None

    def find(self, system: System, subject: Subject, horizon: float, cancel: threading.Event) -> Truth:
        """Wait for the truth. If the wait is cancelled, a search that has begun goes on, for the next time."""
        key = system, subject, horizon
        if key not in self._found:
            self._found[key] = self._solver.submit(truth_of, *key)
            if len(self._found) > _MOST_REMEMBERED:
                self._found.popitem(last=False)
        future = self._found[key]
        while not wait([future], _POLL).done:
            if cancel.is_set():
                if future.cancel():
                    del self._found[key]
                raise Cancelled
        return future.result()
