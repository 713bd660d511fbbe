"""How far each estimator is from the truth: the noise and the bias of its points, joined by lines."""

import threading
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from .. import analytic
from ..engine.runner import Cancelled
from ..model.checks import Floats, ModelWarning
from ..model.document import provenance
from ..model.system import System
from ..plot import quantities
from ..plot.quantities import Quantity, dense_times, exact_or_reason
from .session import Request, Session

LADDER = 2 ** np.arange(1, 11)
_PILOT = 200


def _beyond_rounding(error: float, curve: Floats) -> float:
    """An error, or 0 if it is no more than what rounding leaves in a curve of this size."""
    return 0.0 if error < 1e-12 * np.abs(np.nan_to_num(curve)).max() else float(error)


@dataclass(frozen=True)
class Truth:
    """The exact curve, or the `reason` that there is none. `factors` are the curves behind an integrated quantity."""

    system: System
    quantity: Quantity
    component: Any
    times: Floats
    curve: Floats | None
    reason: str
    factors: dict[str, Floats]

    def _sampled(self, values: Floats, grid: Floats) -> tuple[Floats, Floats]:
        """A dense curve at the interval ends, and its averages over the intervals."""
        times = np.union1d(self.times, grid)
        values = np.interp(times, self.times, values)
        areas = np.r_[0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)]
        return np.interp(grid[1:], times, values), np.diff(np.interp(grid, times, areas)) / np.diff(grid)

    def bias(self, method: str, grid: Floats) -> float:
        """The root mean square error that would be left with endless replications."""
        if self.curve is None:
            return np.nan
        curve, at = np.nan_to_num(self.curve), grid[1:]
        if self.factors and method != "count":  # the estimator, given the exact curves as one noiseless replication
            dims, variables = ("replication", "time", "component"), {}
            for name, values in self.factors.items():
                for suffix, sampled in zip(("", "_avg"), self._sampled(values, grid), strict=True):
                    variables[name + suffix] = dims, sampled[None, :, None]
            coords = {"time": at, "start": ("time", grid[:-1]), "midpoint": ("time", (grid[:-1] + at) / 2)}
            coords |= {"replication": [0], "size": ("replication", [1]), "component": [self.component]}
            runs = xr.Dataset(variables, coords, provenance(self.system, 0))
            expected = self.quantity.estimate(runs, method, self.component).estimate.values
        else:
            expected = self._sampled(curve, grid)[method == "interval"]
            at = (grid[:-1] + at) / 2 if method == "interval" else at
        if self.factors:  # these start from 0
            at, expected = np.r_[0, at], np.r_[0, expected]
        times = np.union1d(self.times, np.r_[grid, at])
        squares = (np.interp(times, at, expected) - np.interp(times, self.times, curve)) ** 2
        return _beyond_rounding(np.sqrt(np.trapezoid(squares, times) / grid[-1]), curve)


@lru_cache(maxsize=16)
def truth_of(system: System, quantity: Quantity, component: Any, horizon: float) -> Truth:
    """The truth about a quantity up to the horizon."""
    times = dense_times(np.array([0, horizon]))
    curves, reason = exact_or_reason(quantity, system, times, [component])
    sources = {}
    if curves and not system.coupling and quantity.solver is analytic.barlow_proschan:
        sources = {"critical": quantities.birnbaum(), "failures": quantities.FAILURES}
    elif curves and quantity.solver is analytic.natvig:
        halves = {"fictive_life": quantities.natvig_weight(1, 0), "fictive_repair": quantities.natvig_weight(0, 1)}
        sources = {"critical": quantities.birnbaum()} | halves
    factors = {name: source.exact(system, times, [component])[0] for name, source in sources.items()}
    return Truth(system, quantity, component, times, curves[0] if curves else None, reason, factors)


def noise(curve: xr.Dataset, grid: Floats) -> float:
    """The root mean square, over time, of the standard error of the line through a curve's points."""
    values, times, variance = curve.encoding["samples"].values, curve["time"].values, curve.stderr.values**2
    values = values.sel(component=curve["component"].item()) if "component" in values.dims else values
    sizes = values["size"].values
    gaps = values.transpose("replication", "time").values - curve.estimate.values
    covariance = np.einsum("i,ij,ij->j", sizes, gaps[:, 1:], gaps[:, :-1]) / max(len(sizes) - 1, 1) / sizes.sum()
    between = np.diff(times) @ (variance[1:] + variance[:-1] + covariance) / 3
    ends = variance[0] * times[0] + variance[-1] * (grid[-1] - times[-1])
    return _beyond_rounding(np.sqrt((between + ends) / grid[-1]), curve.estimate.values)


def _coarser(runs: xr.Dataset) -> xr.Dataset:
    """The same histories with the intervals joined in pairs."""
    first, second = runs.isel(time=slice(0, None, 2)), runs.isel(time=slice(1, None, 2))
    averages = {
        name: (v + first[name].values) / 2 for name, v in second.data_vars.items() if str(name).endswith("_avg")
    }
    return second.assign(averages).assign_coords(
        start=("time", first["start"].values), midpoint=("time", first["time"].values)
    )


class Ladder:
    """Noise and bias on a ladder of uniform grids, from one pilot run on the finest."""

    def __init__(self) -> None:
        self._session = Session()
        self._key: Any = None
        self._rows: dict[str, Floats] = {}

    def errors(self, request: Request, truth: Truth, cancel: threading.Event) -> dict[str, Floats]:
        """For each method, the error at each of the `LADDER` numbers of intervals, with the request's replications."""
        grid = np.linspace(0, request.grid[-1], LADDER[-1] + 1)
        pilot = replace(request, grid=tuple(grid.tolist()), replications=_PILOT, seed=0)
        if self._key != (key := (pilot, truth.quantity, truth.component)):
            runs, rows = next(self._session.stages(pilot, cancel)), dict[str, list[Any]]()
            runs = runs[["system", "system_avg"]] if truth.component is None else runs.sel(component=[truth.component])
            for _ in LADDER:
                if cancel.is_set():
                    raise Cancelled
                for method in truth.quantity.methods(request.system)[:2]:
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore", ModelWarning)  # that a grid is too coarse is the very point
                        spread = noise(truth.quantity.estimate(runs, method, truth.component), grid)
                    one = spread * np.sqrt(runs.attrs["replications"])
                    rows.setdefault(method, []).insert(0, (one, np.nan_to_num(truth.bias(method, grid))))
                runs, grid = _coarser(runs), grid[::2]
            self._key, self._rows = key, {method: np.array(each).T for method, each in rows.items()}
        return {
            method: np.hypot(one / np.sqrt(request.replications), bias) for method, (one, bias) in self._rows.items()
        }
