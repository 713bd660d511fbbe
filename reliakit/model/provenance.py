"""Which model and seed a result came from.

Every result states them in its attributes. Those are the first Dataset's after a join, so whatever follows the data
more closely comes first: a comparison's coordinate `scenario_model`, and then the origins of a run's entries, which
`origins.py` explains. Each variable of a run also notes its model in its `encoding`, which tells if it has been merged
into the runs of another model. Where these leave doubt, the answer is a ModelError, never another model.
"""

from __future__ import annotations

import json
from functools import lru_cache
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from .checks import ModelError
from .document import FORMAT, from_json, to_json
from .entries import entries_of, runs_of
from .origins import ORIGIN, Origins, Run
from .resources import Crews
from .system import System

if TYPE_CHECKING:
    import xarray as xr

_IN_USE: WeakValueDictionary[str, System] = WeakValueDictionary()
"""Systems that have been simulated and still exist, by their text. A large one takes long to build again."""


def provenance(system: System, seed: int) -> dict[str, Any]:
    """The attributes by which a result explains and repeats itself. The seed is text: netCDF has no long integers."""
    model = to_json(system)
    _IN_USE[model] = system
    return {"format": format_of(model), "model": model, "seed": str(seed)}


@lru_cache(maxsize=16)
def format_of(model: str) -> int:
    """The oldest format that holds this model."""
    return int(json.loads(model)["format"])


def replication_coordinates(system: System, seed: int, replications: int, batch: int = 1) -> dict[str, Any]:
    """All the coordinates along `replication`, for the first `replications` histories of a seed."""
    firsts = np.arange(0, replications, batch)
    return {
        "replication": np.arange(len(firsts)),
        "size": ("replication", np.minimum(batch, replications - firsts)),
        ORIGIN: ("replication", Origins([Run(to_json(system), str(seed))], np.zeros(len(firsts)), firsts)),
    }


def _system_in(text: str) -> System:
    return _IN_USE.get(text) or from_json(text)


def _is_one_model(text: str | None, other: str | None) -> bool:
    """One model may have been written down in several ways. An unknown model is taken to be the other."""
    return text is None or other is None or text == other or _system_in(text) == _system_in(other)


def _models_of_entries(result: Any) -> list[str]:
    """The different texts of the models that a result's entries came from."""
    return list(dict.fromkeys(run.model for run in runs_of(result) if run.model is not None))


def _are_unlike(texts: list[str]) -> bool:
    return not all(_is_one_model(texts[0], text) for text in texts[1:])


def model_dimensions(result: Any) -> list[str]:
    """The dimensions along which the model of joined runs changes."""
    texts = _models_of_entries(result)
    entries = entries_of(result) if _are_unlike(texts) else None
    if entries is None:
        return []
    number_of_text = {text: number for number, text in enumerate(texts)}
    models = np.array([number_of_text.get(run.model or texts[0]) for run in entries.runs])[entries.places]
    return [str(dim) for axis, dim in enumerate(entries.dims) if np.diff(models, axis=axis).any()]


def _model_text(result: Any) -> Any:
    """The model of a result as JSON. For a whole comparison it is the model in the attributes."""
    attrs = getattr(result, "attrs", {})
    if "scenario_model" in getattr(result, "coords", ()):
        return _scenario_text(result)
    if "scenarios" in attrs:
        raise ModelError("this scenario has lost its model; select it from the comparison without drop=True")
    if ORIGIN in getattr(result, "data_vars", ()):
        result = result.set_coords(ORIGIN)  # after reset_coords
    texts = _models_of_entries(result)
    if _are_unlike(texts):
        raise _mixture(model_dimensions(result)[0])
    if texts:
        return texts[0]
    if len(stated_models(result)) > 1:
        raise ModelError("this estimate is from runs of several models; select those of one, and estimate from them")
    return attrs.get("model")


def stated_models(result: Any) -> list[str]:
    """The models in a result's attributes: its own, and the others of a join."""
    attrs = getattr(result, "attrs", {})
    own = [attrs["model"]] if isinstance(attrs.get("model"), str) else []
    return own + json.loads(attrs.get("joined_models", "[]"))


def _scenario_text(result: Any) -> Any:
    """The model of a comparison or a sweep, or of a part of one."""
    coordinate = result.coords.variables["scenario_model"]
    texts = list(dict.fromkeys(coordinate.values.ravel().tolist()))
    if not all(isinstance(text, str) for text in texts):
        raise ModelError("a join has left designs without a model (NaN); select those that were simulated")
    if texts == [""]:
        raise ModelError("this point of the sweep has no model, since it could not be built")
    if len(texts) == 1:
        return texts[0]
    varied_on_purpose = {"scenario", *json.loads(result.attrs.get("parameters", "[]"))}
    if varied_on_purpose.isdisjoint(coordinate.dims):
        raise _mixture(coordinate.dims[0])
    return result.attrs.get("model")


def _mixture(dim: str) -> ModelError:
    return ModelError(
        f"these runs join different models along {dim!r}; select those of one model with sel or isel, or use rk.compare"
    )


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
    return _with_selected_crews(_system_in(text), result)


def _with_selected_crews(system: System, result: xr.Dataset | xr.DataArray) -> System:
    """The design of one cell of `compare_crews`, whose attributes hold the system that it was given."""
    cell = [result.coords.variables.get(key) for key in ("crews", "policy")]
    labels = [label.values.item() for label in cell if label is not None and label.size == 1]
    if len(labels) < len(cell) or "converged" not in getattr(result, "data_vars", ()):
        return system
    count, policy = labels
    serves = system.crew_pools[0].serves if system.crew_pools else None
    return system.with_crews(Crews(count, policy, serves=serves))


def is_merged_in(runs: xr.Dataset, name: Any) -> bool:
    """Whether a variable was simulated with another model than the runs that now hold it.

    A join keeps the first part's `encoding` and attributes, so to match the attributes is enough.
    """
    own = runs.variables[name].encoding.get("model")
    if own is None or own == runs.attrs.get("model"):
        return False
    stated = [runs.attrs["model"]] if "model" in runs.attrs else []
    models = stated + _models_of_entries(runs)
    return bool(models) and not any(_is_one_model(own, text) for text in models)


def origin_attributes(runs: xr.Dataset) -> dict[str, Any]:
    """The attributes that an estimate takes over from its runs. Runs of several seeds give it no seed."""
    attrs = {"format": runs.attrs.get("format", FORMAT), "model": _model_text(runs)}
    stated = runs.attrs.get("seed")
    seeds = {run.seed or stated for run in runs_of(runs)} or {stated}
    if len(seeds) == 1 and None not in seeds:
        attrs["seed"] = seeds.pop()
    return attrs
