"""Which histories some runs hold, after any selection or join: how many, which repeat, and how to make one again."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .checks import ModelError, warn
from .entries import entries_of, require_simulated
from .provenance import model_dimensions, system_of

if TYPE_CHECKING:
    import xarray as xr

    from .system import System


def without_repeats(values: xr.DataArray, runs: xr.Dataset) -> xr.DataArray:
    """A variable of some runs with each history once. Two runs of one seed hold the same histories."""
    repeated = _repeated_entries(values)
    if not repeated.any():
        return values
    if _is_resample(runs):
        warn(
            "these runs are taken for a bootstrap resample, since they draw a whole run's number of histories from it "
            "with repeats; each entry counts, so the band is not one for the system"
        )
        return values
    warn(
        f"{repeated.sum():,} of the {len(repeated):,} entries along 'replication' repeat histories of the same seed, "
        "and are left out; to add histories, simulate with another rng"
    )
    return values.isel(replication=~repeated)


def _is_resample(runs: xr.Dataset | xr.DataArray) -> bool:
    """Whether the entries were drawn from one run with replacement. Such an estimate is meant to count the repeats."""
    entries = entries_of(runs)
    if entries is None or len(entries.runs) > 1 or entries.dims != ("replication",):
        return False
    _, times_drawn = np.unique(entries.first_histories, return_counts=True)
    simulated = math.ceil(runs.attrs.get("replications", 0) / runs.attrs.get("batch", 1))
    return bool(times_drawn.sum() == simulated and times_drawn.min() < times_drawn.max())


def history_count(runs: xr.Dataset | xr.DataArray) -> int:
    """How many different histories some runs hold. `attrs["replications"]` does not follow a selection or a join."""
    require_countable(runs)
    counted = ~_repeated_entries(runs)
    if not counted.all() and _is_resample(runs):
        counted[:] = True
    return int((runs.coords.variables["size"].values * counted).sum())


def require_countable(runs: xr.Dataset | xr.DataArray) -> None:
    """Refuse runs that were joined side by side, unless each part has the same batches."""
    require_simulated(runs)
    if runs.coords.variables["size"].dims not in ((), ("replication",)):
        raise ModelError("these runs were joined side by side, and their batches differ; select one with sel or isel")


def _repeated_entries(runs: xr.Dataset | xr.DataArray) -> Any:
    """For each entry along `replication`, whether it repeats a history of another, in any part of a join."""
    count = runs.sizes.get("replication", 1)
    repeated = np.zeros(count, bool)
    entries = entries_of(runs) if count > 1 else None
    if entries is None:
        return repeated

    def by_part(values: Any) -> Any:
        """One row for each of the runs that stand side by side. A join of equal single entries leaves one value."""
        if "replication" not in entries.dims:
            return np.repeat(values.reshape(-1, 1), count, axis=1)
        return np.moveaxis(values, entries.dims.index("replication"), -1).reshape(-1, count)

    sizes = np.broadcast_to(runs.coords.variables["size"].values, count)
    seeds = [run.seed for run in entries.runs]
    for places, firsts in zip(by_part(entries.places), by_part(entries.first_histories), strict=True):
        repeated |= _repeats(seeds, places, firsts, sizes)
    return repeated


def _repeats(seeds: list[str | None], places: Any, firsts: Any, sizes: Any) -> Any:
    """For each entry, whether it shares a history with one that is kept. Entry i has the seed `seeds[places[i]]`."""
    repeated = np.zeros(len(firsts), bool)
    ends = firsts + sizes
    if (firsts[1:] >= ends[:-1]).all():
        return repeated
    covered_until: dict[str, int] = {}
    for entry in np.argsort(firsts, kind="stable").tolist():
        seed = seeds[places[entry]]
        if seed is None:
            continue
        repeated[entry] = firsts[entry] < covered_until.get(seed, 0)
        if not repeated[entry]:
            covered_until[seed] = ends[entry]
    return repeated


def locate_history(runs: xr.Dataset, replication: int) -> tuple[System, int, int]:
    """The model, the seed and the number under that seed of one history of these runs.

    `replication` is an entry's label where that names one single history. Otherwise it is the history's number, if the
    runs have one seed and one model, or else its place among all the histories that the runs hold.
    """
    system = None if model_dimensions(runs) == ["replication"] else system_of(runs)
    if "size" not in runs.coords or "scenario" in runs.dims:
        raise ModelError("history takes the runs of one rk.simulate, which have their seed, or a system and rng=")
    entries = entries_of(runs)
    if entries is None or all(run.seed is None for run in entries.runs):
        _require_below(replication, runs.attrs["replications"])
        return system_of(runs), int(runs.attrs["seed"]), replication
    others = [dim for dim in (*runs["size"].dims, *entries.dims) if dim != "replication"]
    if others:
        raise ModelError(f"these are several runs, joined along {others[0]!r}; select one with sel or isel")

    sizes, firsts, places = np.broadcast_arrays(
        *np.atleast_1d(runs["size"].values, entries.first_histories, entries.places)
    )
    labelled = np.flatnonzero(np.atleast_1d(runs.coords.get("replication", -1)) == replication)
    if len(labelled) == 1 and (sizes == 1).all():
        entry, number = labelled[0], firsts[labelled[0]]
    elif system is not None and len({run.seed for run in entries.runs}) == 1:
        _require_below(replication, max(runs.attrs.get("replications", 0), (firsts + sizes).max()))
        entry, number = 0, replication
    else:
        _require_below(replication, sizes.sum())
        ends = np.cumsum(sizes)
        entry = np.searchsorted(ends, replication, side="right")
        number = firsts[entry] + replication - (ends[entry] - sizes[entry])
    seed = entries.runs[places[entry]].seed
    if seed is None:
        raise ModelError("this entry has lost its seed, as in a file that rk.save did not write")
    return system or system_of(runs.isel(replication=entry)), int(seed), int(number)


def _require_below(replication: int, count: int) -> None:
    if replication >= count:
        raise ModelError(f"replication must be below {count}, got {replication}")
