"""Reading the origins of a result's entries, whatever has been done to it since it was simulated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .checks import ModelError
from .origins import ORIGIN, UNKNOWN, Origins, Run

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Entries:
    """Where the entries of some runs came from, in arrays that have the dimensions `dims`."""

    dims: tuple[Any, ...]
    runs: list[Run]
    """The different runs that the entries are of."""
    places: NDArray[np.int64]
    """For each entry, the place of its run in `runs`."""
    first_histories: NDArray[np.int64]
    """For each entry, the number in that run of its first history."""

    def as_coordinate(self) -> tuple[tuple[Any, ...], Origins]:
        """What `entries_of` would read these from."""
        return self.dims, Origins(self.runs, self.places, self.first_histories)


def entries_of(result: xr.Dataset | xr.DataArray) -> Entries | None:
    """The origins of a result's entries, if it has them. An unknown origin has the model in the attributes."""
    if ORIGIN not in getattr(result, "coords", ()):
        return None
    require_simulated(result)
    coordinate = result.coords.variables[ORIGIN]
    origins = Origins.of(coordinate.compute().data)
    all_runs = [*origins.runs, UNKNOWN]
    places = np.nan_to_num(origins.places, nan=len(origins.runs)).astype(np.int64)

    is_used = np.bincount(places.ravel(), minlength=len(all_runs)) > 0  # a selection may have left some runs out
    stated = Run(result.attrs.get("model"), None)
    runs = [stated if run == UNKNOWN else run for run, used in zip(all_runs, is_used, strict=True) if used]
    new_places = np.cumsum(is_used) - 1
    first_histories = np.nan_to_num(origins.first_histories).astype(np.int64)
    return Entries(coordinate.dims, runs, np.asarray(new_places[places]), np.asarray(first_histories))


def runs_of(result: xr.Dataset | xr.DataArray) -> list[Run]:
    """The different runs that a result holds entries of; none if it has no origins."""
    entries = entries_of(result)
    return entries.runs if entries else []


def require_simulated(runs: xr.Dataset | xr.DataArray) -> None:
    """Refuse runs in which a join has made up entries."""
    sizes = runs.coords.variables.get("size")
    if sizes is not None and sizes.dtype.kind == "f" and np.isnan(sizes.values).any():
        raise ModelError(
            "these runs have entries that were never simulated (NaN), as when runs of different sizes are joined side "
            "by side; join them along 'replication', or drop those entries"
        )
