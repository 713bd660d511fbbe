"""How a file keeps the origins of a run's entries, which netCDF sees only as zeros.

Mostly it need not. The attributes state the model and the seed (or `scenario_model` the models of a comparison), and an
entry's label times `batch` is its first history. Such a run keeps the zeros, and format 1 is enough for it.

Runs that were joined or labelled anew are format 2. They have three coordinates in place of `history_origin`:

- `model_id`, a fingerprint of the model, whose text is the attribute `model` or is in the list `joined_models`;
- `run_seed`, the seed as text, which is empty if it is not known;
- `first_history`, the number of the entry's first history under that seed.

A variable that was merged in from another model states that model in its own attribute `merged_from`.
"""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import ModelError
from ..model.document import from_json
from ..model.entries import Entries, entries_of
from ..model.origins import ORIGIN, Run
from ..model.provenance import format_of, is_merged_in, stated_models, system_of
from ..model.recording import VARIABLES

_STORED = ("model_id", "run_seed", "first_history")
_FORMAT_OF_JOINS = 2
_FINGERPRINT_BYTES = 6  # few enough that a float holds the number exactly


def _fingerprint(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=_FINGERPRINT_BYTES).digest(), "big")


def for_saving(result: xr.Dataset) -> xr.Dataset:
    """A copy of the result that states all its models and seeds in a way that netCDF holds."""
    if ORIGIN in result.data_vars:
        result = result.set_coords(ORIGIN)
    entries = entries_of(result)
    stored = result.drop_vars(ORIGIN, errors="ignore").copy()
    if entries is None or any(run.model is None for run in entries.runs):
        _check_models(stored)
        return stored

    models = list(dict.fromkeys(str(run.model) for run in entries.runs))
    stored.attrs = {"format": format_of(models[0]), "model": models[0]} | result.attrs
    for name in result.data_vars:
        if is_merged_in(result, name):
            stored[name].attrs["merged_from"] = result[name].encoding["model"]
    if _are_the_same(entries, _implied_entries(stored)):
        return stored.assign_coords({ORIGIN: (entries.dims, np.zeros(entries.places.shape))})

    others = [model for model in models if model != stored.attrs["model"]]
    stored.attrs["format"] = max(result.attrs.get("format", 1), _FORMAT_OF_JOINS)
    stored.attrs["joined_models"] = json.dumps(others, ensure_ascii=False)
    fingerprints = np.array([_fingerprint(str(run.model)) for run in entries.runs])
    seeds = np.array([run.seed or "" for run in entries.runs], object)
    columns = fingerprints[entries.places], seeds[entries.places], entries.first_histories
    return stored.assign_coords({key: (entries.dims, column) for key, column in zip(_STORED, columns, strict=True)})


def _check_models(result: xr.Dataset) -> None:
    """Refuse a result that states no model, or one that cannot be read."""
    texts = stated_models(result)
    if len(texts) < 2:
        system_of(result)
        return
    for text in texts:
        from_json(text)


def _are_the_same(entries: Entries, others: Entries | None) -> bool:
    return (
        others is not None
        and (entries.dims, entries.runs) == (others.dims, others.runs)
        and np.array_equal(entries.places, others.places)
        and np.array_equal(entries.first_histories, others.first_histories)
    )


def after_loading(result: xr.Dataset) -> xr.Dataset:
    """A result from a file, with its models checked and its origins restored."""
    _check_models(result)
    if all(key in result.coords for key in _STORED):
        entries = _stored_entries(result)
        result = result.drop_vars(_STORED)
        if result.attrs.pop("joined_models", None) is not None:
            result.attrs["format"] = format_of(result.attrs["model"])  # as it was before it was saved
    else:
        implied = _implied_entries(result)
        if implied is None:
            return result
        entries = implied
    for name in result.data_vars.keys() & VARIABLES.keys():
        result[name].encoding["model"] = result.attrs["model"]
    for variable in result.data_vars.values():
        if "merged_from" in variable.attrs:
            variable.encoding["model"] = variable.attrs.pop("merged_from")
    return result.assign_coords({ORIGIN: entries.as_coordinate()})


def _stored_entries(result: xr.Dataset) -> Entries:
    """The origins that a file of format 2 spells out."""
    text_of = {_fingerprint(text): text for text in stated_models(result)}
    fingerprints, seeds, firsts = xr.broadcast(*(result[key] for key in _STORED))
    pairs = list(zip(fingerprints.values.ravel().tolist(), seeds.values.ravel().tolist(), strict=True))
    place_of = {pair: place for place, pair in enumerate(dict.fromkeys(pairs))}
    if any(fingerprint not in text_of for fingerprint, _ in place_of):
        raise ModelError("this file is damaged: some of its runs are of a model that it does not state")
    runs = [Run(text_of[fingerprint], seed or None) for fingerprint, seed in place_of]
    places = np.array([place_of[pair] for pair in pairs], np.int64).reshape(firsts.shape)
    return Entries(firsts.dims, runs, places, firsts.values)


def _implied_entries(result: xr.Dataset) -> Entries | None:
    """The origins that the attributes and the labels of a run tell, or None if this is no run."""
    attrs: dict[Any, Any] = result.attrs
    if not {"size", "replication"} <= result.coords.keys() or not {"seed", "batch", "replications"} <= attrs.keys():
        return None
    labels = result["replication"].values
    is_one_run = (
        labels.dtype.kind == "i"
        and len(np.unique(labels)) == labels.size
        and result["size"].sum() <= attrs["replications"]
    )
    seed = attrs["seed"] if is_one_run else None  # format 1 does not tell the seeds of a join
    firsts = xr.Variable(
        result["replication"].dims, labels * attrs["batch"] if is_one_run else np.zeros_like(labels, int)
    )
    models = result.coords.variables.get("scenario_model", xr.Variable((), np.array(attrs["model"], object)))
    place_of = {text: place for place, text in enumerate(dict.fromkeys(models.values.ravel().tolist()))}
    places = models.copy(data=np.vectorize(place_of.get, otypes=[np.int64])(models.values))
    sizes = dict(places.sizes) | dict(firsts.sizes)
    runs = [Run(text, seed) for text in place_of]
    return Entries(tuple(sizes), runs, places.set_dims(sizes).values, firsts.set_dims(sizes).values)
