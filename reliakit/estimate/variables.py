"""Reading a recorded variable from runs that may have been selected, joined or merged since they were simulated.

Every estimator takes its data from here, so that each gives the right answer for such runs or says why it cannot.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import ModelError, choice, listed, sequence, unknown, warn
from ..model.histories import require_countable, without_repeats
from ..model.origins import ORIGIN
from ..model.provenance import is_merged_in, system_of
from ..model.recording import VARIABLES
from ..model.system import System

METHODS = ("interval", "pointwise")


def recorded(runs: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of the runs, with each history once, or an error that says how to record it."""
    system_of(runs)
    if not isinstance(runs, xr.Dataset) or "size" not in runs.coords:
        raise ModelError("expected the Dataset from rk.simulate, with its replications, not an estimate made from it")
    if name not in runs:
        group = VARIABLES[name].group
        raise ModelError(f"{name!r} was not recorded; simulate with record='all', or with {group!r} in record=")
    if is_merged_in(runs, name):
        raise ModelError(f"{name!r} was merged in from the runs of another model; estimate from those runs themselves")
    values = runs[name]
    if "scenario" in values.dims:
        raise ModelError("these are several scenarios; choose one with .sel(scenario=...), or use rk.plot.compare")
    _check_coordinates(values, has_components=VARIABLES[name].process.by_component)
    for dim, along in (("replication", ["size"]), ("time", ["start", "midpoint"])):
        if dim not in values.dims:
            values = values.expand_dims(dim)
        # A selection of one entry leaves single numbers, and so does a join of such entries where they are equal.
        single = [key for key in along if not values.coords.variables[key].ndim]
        if single:
            values = values.assign_coords({key: (dim, [values[key].item()] * values.sizes[dim]) for key in single})
    if not values.size:
        raise ModelError("these runs are empty: a selection has left no replication, time or component")
    if np.isnan(values.values.sum()):
        raise ModelError(
            f"{name!r} has gaps (NaN), as after a join of runs whose grids or record= differ, or after where(); "
            "join runs that differ only in their seeds, and select with sel or isel"
        )
    _warn_of_lost_origins(values)
    return without_repeats(values, runs).drop_vars(ORIGIN, errors="ignore")


def _warn_of_lost_origins(values: xr.DataArray) -> None:
    """One model and seed give one set of numbers, so parts that differ and yet share their origins have lost them."""
    if ORIGIN not in values.coords:
        return
    known = {"replication", "time", "component", *values.coords.variables[ORIGIN].dims}
    for dim in values.dims:
        if dim not in known and (values.variable != values.variable.isel({dim: 0})).any():
            warn(
                f"the join along {dim!r} kept only the first run's model and seed, and all its parts are taken to be "
                "of that model; join with coords='different' and compat='equals' to keep each part's own"
            )


def _check_coordinates(values: xr.DataArray, has_components: bool) -> None:
    needed = ["time", "start", "midpoint", *["component"] * has_components]
    lost = [key for key in needed if key not in values.coords]
    if lost:
        raise ModelError(
            f"these runs have lost the coordinate {listed(lost)}; select with sel or isel, without drop=True"
        )
    if values.coords.variables["start"].dims not in ((), ("time",)):
        raise ModelError("these runs join different grids; simulate each with the same horizon and intervals")
    require_countable(values)


def sampled(runs: xr.Dataset, name: str, method: str) -> xr.DataArray:
    """A variable at the interval ends, or its interval averages at the midpoints. `start` and `end` bound each."""
    by_interval = choice("method", method, METHODS) == "interval"
    values = recorded(runs, f"{name}_avg" if by_interval else name)
    coordinates: dict[str, Any] = {"end": ("time", values["time"].values)}
    if by_interval:
        coordinates["time"] = "time", values["midpoint"].values, values["time"].attrs
    return values.assign_coords(coordinates).drop_vars("midpoint")


def windows(values: xr.DataArray, method: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The start and the end of what each point of a `sampled` variable looks at. They are equal if it is pointwise."""
    return values["start" if method == "interval" else "end"], values["end"]


def chosen(values: xr.DataArray, system: System, component: Any) -> xr.DataArray:
    """One component, a list of them, or all for None."""
    if component is None:
        return values
    several = np.iterable(component) and not isinstance(component, str)
    asked = sequence("component", component) if several else [component]
    names = [system.names[system.index(name)] for name in asked]
    present = dict.fromkeys(component_names(values))
    for name in names:
        if name not in present:
            raise unknown("component of these runs", name, present)
    if "component" not in values.dims:
        return values
    return values.sel(component=names if several else names[0])


def component_names(values: xr.DataArray | xr.Dataset) -> list[str]:
    """The components that a variable holds, be it one or several."""
    return np.atleast_1d(values["component"].values).tolist()


def time_average(values: xr.DataArray) -> xr.DataArray:
    """The average over time of `sampled` interval averages, each counting by the length of its interval."""
    if values.sizes["time"] == 1:
        return values.isel(time=0, drop=True)
    lengths = values["end"].values - values["start"].values
    ordered = values.transpose(..., "time")
    return ordered.isel(time=0, drop=True).copy(data=np.einsum("...t,t->...", ordered.values, lengths / lengths.sum()))
