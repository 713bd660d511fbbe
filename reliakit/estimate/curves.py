"""Curves that are means of one recorded variable: (11) to (14), (22), (23), (33) and (34) of Huseby et al."""

from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import ModelError, choice, listed, sequence, unknown
from ..model.document import system_of
from ..model.measures import birnbaum_variable, natvig_constants
from ..model.system import System
from .bands import Samples, summarize

METHODS = ("interval", "pointwise")
_GROUPS = {"caused": "failures", "fictive": "natvig"}


def recorded(runs: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of the runs, or an error that says how to record it."""
    system_of(runs)
    if not isinstance(runs, xr.Dataset) or "size" not in runs.coords:
        raise ModelError("expected the Dataset from rk.simulate, with its replications, not an estimate made from it")
    if name not in runs:
        stem = name.split("_")[0]
        group = _GROUPS.get(stem, stem)
        raise ModelError(f"{name!r} was not recorded; simulate with record='all', or with {group!r} in record=")
    values = runs[name]
    if "scenario" in values.dims:
        raise ModelError("these are several scenarios; choose one with .sel(scenario=...), or use rk.plot.compare")
    needed = ["time", "start", "midpoint", *["component"] * (not name.startswith("system"))]
    if lost := [key for key in needed if key not in values.coords]:
        raise ModelError(
            f"these runs have lost the coordinate {listed(lost)}; select with sel or isel, without drop=True"
        )
    for dim, along in (("replication", ["size"]), ("time", ["start", "midpoint"])):
        if dim not in values.dims:
            values = values.expand_dims(dim).assign_coords({key: (dim, [values[key].item()]) for key in along})
    if not values.size:
        raise ModelError("these runs are empty: a selection has left no replication, time or component")
    return values


def sampled(runs: xr.Dataset, name: str, method: str) -> xr.DataArray:
    """A variable at the interval ends, or its interval averages at the midpoints. `start` and `end` bound each."""
    interval = choice("method", method, METHODS) == "interval"
    values = recorded(runs, name + "_avg" * interval)
    values = values.assign_coords(end=("time", values["time"].values))
    if interval:
        values = values.assign_coords(time=("time", values["midpoint"].values, values["time"].attrs))
    return values.drop_vars("midpoint")


def chosen(values: xr.DataArray, system: System, component: Any) -> xr.DataArray:
    """One component, a list of them, or all for None."""
    if component is None:
        return values
    many = np.iterable(component) and not isinstance(component, str)
    names = [system.names[system.index(name)] for name in (sequence("component", component) if many else [component])]
    present = np.atleast_1d(values["component"].values).tolist()
    for name in names:
        if name not in present:
            raise unknown("component of these runs", name, present)
    return values.sel(component=names if many else names[0]) if "component" in values.dims else values


def estimate(runs: xr.Dataset, samples: Samples, confidence: float, quantity: str, method: str) -> xr.Dataset:
    """The curve with its band, and with the runs' model and seed in its attributes."""
    origin = {key: runs.attrs[key] for key in ("format", "model", "seed", "scenarios") if key in runs.attrs}
    return summarize(samples, confidence, quantity=quantity, method=method, **origin)


def _bounds(values: xr.DataArray, system: System) -> list[xr.DataArray]:
    """The lowest and the highest level of each component in `values`."""
    names = values["component"].reset_coords(drop=True)
    levels = [system.components[system.index(name)].levels for name in np.atleast_1d(names.values).tolist()]
    return [names.copy(data=np.reshape([end(each) for each in levels], names.shape)) for end in (min, max)]


def availability(
    runs: xr.Dataset, method: str = "interval", component: Any = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The probability of being up, over time: `estimate`, `stderr`, `lower` and `upper`.

    `method="interval"` estimates the average over each interval, and stands at its midpoint; "pointwise" estimates the
    value at its end. `component` is a name or a list of names, in place of the system. With `fed_by`, a component is
    available while it is supplied; `mean_level` tells whether it works itself.
    """
    system = system_of(runs)
    if component is None:
        full = system.require_two_levels("availability")
        values = sampled(runs, "system", method)
        values = values if full == 1 else values / full
    else:
        fed = any(c.fed_by for c in system.components)
        values = chosen(sampled(runs, "supplied" if fed else "state", method), system, component)
        for name in np.atleast_1d(values["component"].values).tolist():
            system.require_two_levels("availability", name)
        values = values if fed else values / _bounds(values, system)[1]
    return estimate(runs, Samples(values, 0, 1), confidence, "availability", method)


def mean_level(
    runs: xr.Dataset, method: str = "interval", component: Any = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The expected level of the system, or of a component, over time. Arguments are as for `availability`."""
    system = system_of(runs)
    if component is None:
        samples = Samples(sampled(runs, "system", method), *system.level_range)
    else:
        values = chosen(sampled(runs, "state", method), system, component)
        samples = Samples(values, *_bounds(values, system))
    return estimate(runs, samples, confidence, "mean_level", method)


def birnbaum_samples(runs: xr.Dataset, method: str, kind: str, weighted: bool) -> Samples:
    """The criticalities behind one of the four Birnbaum measures."""
    system = system_of(runs)
    low, high = system.level_range
    return Samples(sampled(runs, birnbaum_variable(system, kind, weighted), method), 0, high - low if weighted else 1)


def birnbaum(
    runs: xr.Dataset,
    method: str = "interval",
    kind: str = "next",
    weighted: bool = False,
    *,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Birnbaum importance by time and component: the probability that the component is critical.

    A multistate component is critical when the system's level would differ if it were in the state that it enters next
    (`kind="next"`), or in the one that it last left ("previous"). `weighted=True` gives the expected size of that
    difference, in the unit of the levels. `method` and the result are as for `availability`.
    """
    return estimate(runs, birnbaum_samples(runs, method, kind, weighted), confidence, "birnbaum", method)


def failures(runs: xr.Dataset, method: str = "interval", *, confidence: float = 0.95) -> xr.Dataset:
    """κ_i(t), the expected number of failures of each component up to time t. Any fall in level is a failure."""
    return estimate(runs, Samples(sampled(runs, "failures", method), 0), confidence, "failures", method)


def fictive_weights(runs: xr.Dataset, method: str, c_failure: float, c_repair: float) -> xr.DataArray:
    """W_i for each replication."""
    system = system_of(runs)
    system.require_binary("the Natvig measure")
    system.require_independent("the Natvig measure")
    c_failure, c_repair = natvig_constants(c_failure, c_repair)
    return c_failure * sampled(runs, "fictive_life", method) + c_repair * sampled(runs, "fictive_repair", method)


def natvig_weight(
    runs: xr.Dataset, method: str = "interval", c_failure: float = 1, c_repair: float = 0, *, confidence: float = 0.95
) -> xr.Dataset:
    """ω_i(t): the expected fictive lives (times `c_failure`) and fictive repairs (times `c_repair`) under way.

    Needs `record="all"`. `method` and the result are as for `availability`.
    """
    samples = Samples(fictive_weights(runs, method, c_failure, c_repair), 0, unit=max(c_failure, c_repair))
    return estimate(runs, samples, confidence, "natvig_weight", method)
