"""Where a result came from: its model, its seed, and which histories of that seed it holds.

A result states its model and seed in its attributes. xarray keeps only the first Dataset's attributes when it joins
several, so runs also carry three coordinates along `replication`, which follow each entry through a selection or join:

- `model_id`, a fingerprint of the model;
- `run_seed`, the seed, as text;
- `first_history`, the number of the entry's first history under that seed.

The coordinates decide. A fingerprint is turned back into a model by the attributes, or by the models that this process
has simulated or loaded. If neither knows it, the answer is a ModelError, never another model.
"""

from __future__ import annotations

import hashlib
import json
import threading
from functools import lru_cache
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from .checks import ModelError, warn
from .document import FORMAT, from_json, to_json
from .system import System

if TYPE_CHECKING:
    import xarray as xr

ORIGIN_COORDINATES = ("model_id", "run_seed", "first_history")
DESIGN_DIMENSIONS = frozenset({"scenario", "crews", "policy"})
"""The dimensions along which a comparison holds several models on purpose. A sweep names its own in `parameters`."""

_MOST_REMEMBERED = 1 << 26  # characters of model text
_FINGERPRINT_BYTES = 6  # few enough that a float holds the number exactly


class _KnownModels:
    """The text of recent models by fingerprint. The oldest are forgotten once they fill `_MOST_REMEMBERED`."""

    def __init__(self) -> None:
        self.texts: dict[int, str] = {}
        self._characters = 0
        self._lock = threading.Lock()

    def add(self, text: str) -> int:
        """Remember a model, and return its fingerprint."""
        key = _fingerprint(text)
        with self._lock:
            self._characters += len(text) - len(self.texts.pop(key, ""))
            self.texts[key] = text
            while self._characters > _MOST_REMEMBERED and len(self.texts) > 1:
                oldest = next(iter(self.texts))
                self._characters -= len(self.texts.pop(oldest))
        return key


_KNOWN = _KnownModels()
_IN_USE: WeakValueDictionary[str, System] = WeakValueDictionary()
"""Systems that have been simulated and still exist, by their text. A large one takes long to build again."""


@lru_cache(maxsize=16)
def _fingerprint(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=_FINGERPRINT_BYTES).digest(), "big")


def provenance(system: System, seed: int) -> dict[str, Any]:
    """The attributes by which a result explains and repeats itself. The seed is text: netCDF has no long integers."""
    model = to_json(system)
    _IN_USE[model] = system
    return {"format": _format_of(model), "model": model, "seed": str(seed)}


@lru_cache(maxsize=16)
def _format_of(model: str) -> int:
    """The oldest format that holds this model."""
    return int(json.loads(model)["format"])


def replication_coordinates(system: System, seed: int, replications: int, batch: int = 1) -> dict[str, Any]:
    """All the coordinates along `replication`, for the first `replications` histories of a seed."""
    firsts = np.arange(0, replications, batch)
    sizes = np.minimum(batch, replications - firsts)
    coordinates = {"replication": np.arange(len(firsts)), "size": ("replication", sizes)}
    return coordinates | _origins(system, str(seed), firsts)


def _origins(system: System, seed: str, firsts: Any) -> dict[str, Any]:
    return {
        "model_id": ("replication", np.full(len(firsts), _KNOWN.add(to_json(system)))),
        "run_seed": ("replication", np.array([seed] * len(firsts), object)),
        "first_history": ("replication", firsts),
    }


def _distinct(result: Any, coordinate: str) -> list[Any]:
    """The different values of a coordinate, in order; none if the result lacks it."""
    if coordinate not in getattr(result, "coords", ()):
        return []
    entries = result.coords.variables[coordinate].values.ravel()
    values = entries[:1].tolist() if (entries == entries[:1]).all() else list(dict.fromkeys(entries.tolist()))
    if any(value != value for value in values):
        raise ModelError(
            "these runs have entries that were never simulated (NaN), as when runs of different sizes are joined side "
            "by side; join them along 'replication', or drop those entries"
        )
    return values


def _stated_models(result: Any) -> list[str]:
    """The models in a result's attributes: its own, and the others of a saved join."""
    attrs = getattr(result, "attrs", {})
    own = [attrs["model"]] if isinstance(attrs.get("model"), str) else []
    return own + json.loads(attrs.get("joined_models", "[]"))


def _text_of(result: Any, fingerprint: int) -> str:
    """The model that has this fingerprint."""
    stated = _stated_models(result)
    for text in stated:
        if _fingerprint(text) == fingerprint:
            return text
    known = _KNOWN.texts.get(fingerprint)
    if known is not None:
        return known
    for text in stated:  # a model from a file of an earlier format has the fingerprint of its present form
        if _fingerprint(to_json(from_json(text))) == fingerprint:
            return text
    raise ModelError(
        "these runs were joined to those of another model, and the join kept only that one; keep joined runs with "
        "rk.save, which stores every model, or use the runs as rk.simulate gave them"
    )


def _are_unlike(result: Any, fingerprints: list[int]) -> bool:
    """Whether these fingerprints are of several models. One model may have been written down in several ways."""
    if len(fingerprints) < 2:
        return False
    first = _system_in(_text_of(result, fingerprints[0]))
    return any(_system_in(_text_of(result, fingerprint)) != first for fingerprint in fingerprints[1:])


def _system_in(text: str) -> System:
    return _IN_USE.get(text) or from_json(text)


def model_dimensions(result: Any) -> list[str]:
    """The dimensions along which the model of joined runs changes."""
    if not _are_unlike(result, _distinct(result, "model_id")):
        return []
    ids = result.coords.variables["model_id"]
    return [str(dim) for dim in ids.dims if (ids != ids.isel({dim: 0})).any()]


def _model_text(result: Any) -> Any:
    """The model of a result as JSON. For a whole comparison it is the model in the attributes."""
    if "model_id" in getattr(result, "data_vars", ()):
        raise ModelError("these runs need 'model_id' as a coordinate; restore it with set_coords('model_id')")
    attrs = getattr(result, "attrs", {})
    scenarios = _distinct(result, "scenario_model")
    if scenarios == [""]:
        raise ModelError("this point of the sweep has no model, since it could not be built")
    if len(scenarios) == 1:
        return scenarios[0]
    swept = json.loads(attrs.get("parameters", "[]"))
    if scenarios and DESIGN_DIMENSIONS.union(swept).intersection(result["scenario_model"].dims):
        return attrs.get("model")
    if not scenarios and "scenarios" in attrs:
        raise ModelError("this scenario has lost its model; select it from the comparison without drop=True")
    fingerprints = _distinct(result, "model_id")
    if scenarios or _are_unlike(result, fingerprints):
        dims = result["scenario_model"].dims if scenarios else model_dimensions(result)
        raise ModelError(
            f"these runs join different models along {dims[0]!r}; select those of one model with sel or isel, "
            "or use rk.compare"
        )
    return _text_of(result, fingerprints[0]) if fingerprints else attrs.get("model")


def system_of(result: xr.Dataset | xr.DataArray) -> System:
    """The system that a result came from.

    Parameters
    ----------
    result : xarray.Dataset
        What `simulate`, an estimator or a study returned. Runs may have been selected or joined since, and a comparison
        may be narrowed to one of its designs.

    Returns
    -------
    System
        The model of the histories that the result holds. Runs that mix several models are refused.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, replications=20, rng=1)
    >>> system = rk.system_of(runs)
    """
    text = _model_text(result)
    if not isinstance(text, str):
        raise ModelError(
            f"expected a Dataset from rk.simulate, with the model in its attributes, got a {type(result).__name__} "
            "without one"
        )
    return _system_in(text)


def origin_attributes(runs: xr.Dataset) -> dict[str, Any]:
    """The attributes that an estimate takes over from its runs. Runs of several seeds give it no seed."""
    attrs = {"format": runs.attrs.get("format", FORMAT), "model": _model_text(runs)}
    seeds = _distinct(runs, "run_seed") or [runs.attrs.get("seed")]
    if len(seeds) == 1 and seeds[0] is not None:
        attrs["seed"] = seeds[0]
    return attrs


def without_repeats(runs: xr.DataArray) -> xr.DataArray:
    """A variable of some runs with each history once. Two runs of one seed hold the same histories."""
    repeated = _repeated_entries(runs)
    if not repeated.any():
        return runs
    warn(
        f"{repeated.sum():,} of the {len(repeated):,} entries along 'replication' repeat histories of the same seed, "
        "and are left out; to add histories, simulate with another rng"
    )
    return runs.isel(replication=~repeated)


def history_count(runs: xr.Dataset | xr.DataArray) -> int:
    """How many different histories some runs hold. `attrs["replications"]` does not follow a selection or a join."""
    sizes = runs.coords.variables["size"]
    if sizes.dims not in ((), ("replication",)):
        raise ModelError("these runs were joined side by side, and their batches differ; select one with sel or isel")
    _distinct(runs, "size")
    return int((sizes.values * ~_repeated_entries(runs)).sum())


def _repeated_entries(runs: xr.Dataset | xr.DataArray) -> Any:
    """For each entry along `replication`, whether it repeats a history of another."""
    count = runs.sizes.get("replication", 1)
    repeated = np.zeros(count, bool)
    keys = ("run_seed", "first_history", "size")
    if count < 2 or not all(key in runs.coords for key in keys):
        return repeated
    columns = [runs.coords.variables[key] for key in keys]
    others = {dim: size for column in columns for dim, size in column.sizes.items() if dim != "replication"}
    by_entry = [column.set_dims(others | {"replication": count}).values.reshape(-1, count) for column in columns]
    for seeds, firsts, sizes in zip(*by_entry, strict=True):
        repeated |= _repeats(seeds, firsts, sizes)
    return repeated


def _repeats(seeds: Any, firsts: Any, sizes: Any) -> Any:
    """For each entry, whether it shares a history with one that is kept."""
    repeated = np.zeros(len(firsts), bool)
    ends = firsts + sizes
    if (firsts[1:] >= ends[:-1]).all():
        return repeated
    covered_until: dict[str, int] = {}
    for entry in np.argsort(firsts, kind="stable").tolist():
        repeated[entry] = firsts[entry] < covered_until.get(seeds[entry], 0)
        if not repeated[entry]:
            covered_until[seeds[entry]] = ends[entry]
    return repeated


def locate_history(runs: xr.Dataset, replication: int) -> tuple[System, int, int]:
    """The model, the seed and the number under that seed of one history of these runs.

    `replication` is an entry's label where that names one single history. Otherwise it is the history's number, if the
    runs have one seed and one model, or else its place among all the histories that the runs hold.
    """
    system = None if model_dimensions(runs) == ["replication"] else system_of(runs)
    if "size" not in runs.coords or "scenario" in runs.dims:
        raise ModelError("history takes the runs of one rk.simulate, which have their seed, or a system and rng=")
    if not set(ORIGIN_COORDINATES[1:]) <= set(runs.coords):
        _require_below(replication, runs.attrs["replications"])
        return system_of(runs), int(runs.attrs["seed"]), replication
    for key in ("size", *ORIGIN_COORDINATES[1:]):
        others = [dim for dim in runs[key].dims if dim != "replication"]
        if others:
            raise ModelError(f"these are several runs, joined along {others[0]!r}; select one with sel or isel")
    sizes, firsts, seeds = (np.atleast_1d(runs[key].values) for key in ("size", "first_history", "run_seed"))
    labelled = np.flatnonzero(np.atleast_1d(runs.coords.get("replication", -1)) == replication)
    if len(labelled) == 1 and (sizes == 1).all():
        entry, number = labelled[0], firsts[labelled[0]]
    elif system is not None and len(set(seeds)) == 1:
        _require_below(replication, max(runs.attrs.get("replications", 0), (firsts + sizes).max()))
        entry, number = 0, replication
    else:
        _require_below(replication, sizes.sum())
        ends = np.cumsum(sizes)
        entry = np.searchsorted(ends, replication, side="right")
        number = firsts[entry] + replication - (ends[entry] - sizes[entry])
    return system or system_of(runs.isel(replication=entry)), int(seeds[entry]), int(number)


def _require_below(replication: int, count: int) -> None:
    if replication >= count:
        raise ModelError(f"replication must be below {count}, got {replication}")


def for_saving(result: xr.Dataset) -> xr.Dataset:
    """The result with attributes that state every model and count in it, so that a file stands alone."""
    fingerprints = _distinct(result, "model_id")
    if not fingerprints:
        system_of(result)
        return result
    first, *others = (_text_of(result, fingerprint) for fingerprint in fingerprints)
    restated = result.copy()
    restated.attrs = {"format": FORMAT} | result.attrs | {"model": first}
    restated.attrs["format"] = max(restated.attrs["format"], FORMAT if others else _format_of(first))
    restated.attrs.pop("joined_models", None)
    if others:
        restated.attrs["joined_models"] = json.dumps(others, ensure_ascii=False)
    seeds = _distinct(result, "run_seed")
    if len(seeds) == 1:
        restated.attrs["seed"] = seeds[0]
    return restated


def after_loading(result: xr.Dataset) -> xr.Dataset:
    """A result from a file, checked, with its models made known. Runs of format 1 gain the coordinates of origin."""
    for text in _stated_models(result):
        _KNOWN.add(text)
    for fingerprint in _distinct(result, "model_id"):
        system = from_json(_text_of(result, fingerprint))
        _KNOWN.add(to_json(system))
    if "model_id" in result.coords:
        return result
    system = system_of(result)
    is_runs = "size" in result.coords and result["size"].dims == ("replication",) and "batch" in result.attrs
    if not is_runs or "run_seed" in result.coords:
        return result
    labels = result["replication"].values
    if (
        labels.dtype.kind != "i"
        or len(set(labels)) < len(labels)
        or result["size"].sum() > result.attrs["replications"]
    ):
        return result  # a join, whose seeds the file does not tell
    origins = _origins(system, result.attrs["seed"], labels * result.attrs["batch"])
    if "scenario_model" in result.coords:
        del origins["model_id"]
    return result.assign_coords(origins)
