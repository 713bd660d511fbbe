"""Saved results: Datasets as netCDF, and tables as CSV."""

from __future__ import annotations

import json
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.checks import ModelError, located, shown
from ..model.document import check_format
from .files import as_path, replacing
from .saved_origins import after_loading, for_saving

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_FLAGS = "boolean_attributes"  # netCDF has no booleans, so they are stored as 0 and 1, and named in this attribute
_SMALLEST_PACKED = 1000


def save(runs: xr.Dataset, path: Any) -> None:
    """Save the result of `simulate`, an estimator or a study as netCDF. A failed write leaves an old file whole.

    Parameters
    ----------
    runs : Dataset
        It carries its system. Attributes of your own may be text, numbers, booleans or lists of one of those.
    path : path
        Usually ending in .nc.

    Returns
    -------
    None

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, replications=100, rng=1)
    >>> rk.save(runs, "runs.nc")
    """
    if not hasattr(runs, "data_vars"):
        raise ModelError(f"save takes a whole Dataset, such as the result of rk.simulate, not a {type(runs).__name__}")
    stored = for_saving(runs).drop_encoding().copy()
    holder: Any
    for holder in (stored, *stored.variables.values()):
        holder.attrs = _storable(holder.attrs)
    packed = {
        name: {"zlib": True, "complevel": 1}
        for name, values in stored.data_vars.items()
        if values.size > _SMALLEST_PACKED and values.dtype.kind == "f"
    }
    with replacing(path) as scratch:
        try:
            stored.to_netcdf(scratch, engine="h5netcdf", encoding=packed)
        except (TypeError, ValueError) as error:
            raise ModelError(f"netCDF cannot hold all of this Dataset: {error}") from None


def _storable(attributes: dict[Any, Any]) -> dict[Any, Any]:
    stored, flags = dict(attributes), []
    for name, value in attributes.items():
        items = list(value) if isinstance(value, list | tuple) else np.ravel(value).tolist()
        if items and all(isinstance(item, bool | np.bool_) for item in items):
            stored[name] = np.int8(value)
            flags.append(name)
        elif not any(all(isinstance(item, kind) for item in items) for kind in (str, bytes, numbers.Real)):
            raise ModelError(f"netCDF cannot hold the attribute {name!r}, {shown(value)}; make it text or a number")
    return stored | ({_FLAGS: json.dumps(flags)} if flags else {})


def _restored(stored: dict[Any, Any]) -> dict[Any, Any]:
    attributes = {name: value.item() if isinstance(value, np.generic) else value for name, value in stored.items()}
    for name in json.loads(attributes.pop(_FLAGS, "[]")):
        attributes[name] = np.asarray(attributes[name], dtype=bool).tolist()
    return attributes


def load(path: Any) -> xr.Dataset:
    """Read what `save` wrote, whole, into memory.

    Parameters
    ----------
    path : path

    Returns
    -------
    Dataset
        Its system is `rk.system_of(runs)`.

    Examples
    --------
    >>> rk.save(rk.simulate(rk.examples.bridge(), horizon=100, replications=100, rng=1), "runs.nc")
    >>> rk.system_of(rk.load("runs.nc")) == rk.examples.bridge()
    True
    """
    import xarray as xr

    file = as_path(path)
    with located(file.name):
        if not file.is_file():
            raise ModelError("there is no such file")
        try:
            runs = xr.load_dataset(file, engine="h5netcdf", decode_times=False, decode_timedelta=False)
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise ModelError(f"this is not a saved run, or it is damaged ({error})") from None
        holder: Any
        for holder in (runs, *runs.variables.values()):
            holder.attrs = _restored(holder.attrs)
        if "format" not in runs.attrs:
            raise ModelError("this netCDF file was not written by rk.save: it has no format version")
        check_format(runs.attrs["format"])
        return after_loading(runs.drop_encoding())


def write_csv(table: pd.DataFrame, path: Any) -> None:
    """Write a table without its index. Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    with replacing(path) as scratch:
        table.map(inert).rename(columns=inert).to_csv(scratch, index=False, encoding="utf-8-sig")
