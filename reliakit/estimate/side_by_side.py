"""Estimating from runs of different models that `xr.concat` has put side by side, along a dimension of the user's.

An estimate needs its model, for the scale of its levels and for its band. So each part is estimated by itself, and the
results are joined in the same way.
"""

from __future__ import annotations

import functools
import json
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import xarray as xr

from ..model.provenance import model_dimensions, stated_models, system_of

Estimator = TypeVar("Estimator", bound=Callable[..., xr.Dataset])

_PARTS = "parts"  # the key in a joined curve's `encoding`, which holds the dimension and each part's own `encoding`


def for_each_model(estimator: Estimator) -> Estimator:
    """Let an estimator take such runs. Models that are mixed along the runs' own dimensions are still refused."""

    @functools.wraps(estimator)
    def estimated(runs: xr.Dataset, *args: Any, **options: Any) -> xr.Dataset:
        is_plain = not isinstance(runs, xr.Dataset) or "scenario_model" in runs.coords
        dims = [] if is_plain else model_dimensions(runs)
        if not dims or {"replication", "time", "component"}.intersection(dims):
            return estimator(runs, *args, **options)
        dim = dims[0]
        parts = [_with_own_components(runs.isel({dim: i})) for i in range(runs.sizes[dim])]
        return joined([estimated(part, *args, **options) for part in parts], dim)

    return cast(Estimator, estimated)


def _with_own_components(runs: xr.Dataset) -> xr.Dataset:
    """One part of a join, without the gaps that the other models' components have left in it."""
    if "component" not in runs.dims or model_dimensions(runs):
        return runs
    return runs.isel(component=runs["component"].isin(system_of(runs).names).values)


def joined(curves: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """The estimates of the parts as one Dataset. It states all their models, and the attributes that they share."""
    whole = xr.concat(
        curves, dim, data_vars="all", coords="different", compat="equals", join="outer", combine_attrs="drop_conflicts"
    )
    first, *others = dict.fromkeys(model for curve in curves for model in stated_models(curve))
    whole.attrs |= {"format": max(curve.attrs["format"] for curve in curves), "model": first}
    whole.attrs["joined_models"] = json.dumps(others, ensure_ascii=False)
    whole.encoding = {_PARTS: (dim, [curve.encoding for curve in curves])}
    return whole


def parts_of(curve: xr.Dataset) -> tuple[str, list[xr.Dataset]] | None:
    """What `joined` made this curve of, and along which dimension, if it still has all the parts."""
    dim, encodings = curve.encoding.get(_PARTS, (None, ()))
    if curve.sizes.get(dim) != len(encodings):
        return None
    parts = [curve.isel({dim: i}) for i in range(len(encodings))]
    for part, encoding in zip(parts, encodings, strict=True):
        part.encoding = encoding
    return dim, parts
