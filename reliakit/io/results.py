"""Saved results: Datasets as netCDF, and tables as CSV."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.checks import ModelError, located
from ..model.document import check_format, system_of
from .files import as_path, replacing

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def save(runs: "xr.Dataset", path: Any) -> None:
    """Save the result of `simulate`, an estimator or a study as netCDF. A failed write leaves an old file whole."""
    system_of(runs)
    if not hasattr(runs, "data_vars"):
        raise ModelError("save takes a whole Dataset, not one of its variables")
    packed = {
        name: {"zlib": True, "complevel": 1}
        for name, values in runs.data_vars.items()
        if values.size > 1000 and values.dtype.kind == "f"
    }
    with replacing(path) as scratch:
        runs.drop_encoding().to_netcdf(scratch, engine="h5netcdf", encoding=packed)


def load(path: Any) -> "xr.Dataset":
    """Read what `save` wrote, whole, into memory. Its system is `rk.system_of(runs)`."""
    import xarray as xr

    file = as_path(path)
    with located(file.name):
        if not file.is_file():
            raise ModelError("there is no such file")
        try:
            runs = xr.load_dataset(file, engine="h5netcdf", decode_times=False, decode_timedelta=False)
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise ModelError(f"this is not a saved run, or it is damaged ({error})") from None
        runs.attrs = {
            key: value.item() if isinstance(value, np.generic) else value for key, value in runs.attrs.items()
        }
        if "format" not in runs.attrs:
            raise ModelError("this netCDF file was not written by rk.save: it has no format version")
        check_format(runs.attrs["format"])
        system_of(runs)
    return runs.drop_encoding()


def write_csv(table: "pd.DataFrame", path: Any) -> None:
    """Write a table without its index. Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    with replacing(path) as scratch:
        table.map(inert).rename(columns=inert).to_csv(scratch, index=False, encoding="utf-8-sig")
