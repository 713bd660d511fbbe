"""Smoothing an estimated curve. Each replication is smoothed by itself, so the errors of the result are exact."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import Floats, ModelError, choice, whole
from .allowance import Allowance
from .bands import Samples, summarize_quietly, weighted_mean
from .side_by_side import joined, parts_of

SMOOTHERS = ("moving", "exponential")


def _moving(x: Floats, window: int) -> Floats:
    from scipy.ndimage import convolve1d

    weights = np.ones(window) if window % 2 else np.r_[0.5, np.ones(window - 1), 0.5]
    return convolve1d(x, weights, axis=-1, mode="constant")


def _exponential(x: Floats, window: int) -> Floats:
    from scipy.signal import lfilter

    kept = 1 - 2 / (window + 1)
    return lfilter([1.0], [1.0, -kept], x, axis=-1)


def _apply(values: xr.DataArray, smoother: str, window: int) -> xr.DataArray:
    """Weighted means along time, over the points that exist and are not NaN."""
    ordered = values.transpose(..., "time")
    known = np.isfinite(ordered.values)
    add_up = _moving if smoother == "moving" else _exponential
    with np.errstate(invalid="ignore"):
        weights = add_up(np.ones(known.shape[-1]) if known.all() else known * 1.0, window)
        means = add_up(np.where(known, ordered.values, 0.0), window) / weights
    return ordered.copy(data=np.where(known, means, np.nan)).transpose(*values.dims)


def _samples_of(curve: xr.Dataset) -> Samples | None:
    """The replications behind a curve, if they are at hand and still give this very curve."""
    samples = curve.encoding.get("samples")
    if samples is None:
        return None
    places = {}
    for dim, labels in samples.values.indexes.items():
        if dim != "replication" and dim in curve.coords and not labels.equals(curve.indexes.get(dim)):
            if not labels.is_unique:
                return None
            places[dim] = labels.get_indexer(np.atleast_1d(curve[dim].values)).reshape(curve[dim].shape)
    samples = samples.isel(**places)
    mean = weighted_mean(samples.values)
    if mean.sizes != curve.estimate.sizes or mean.dims != curve.estimate.dims:
        return None
    return samples if np.allclose(mean, curve.estimate, rtol=1e-12, atol=0, equal_nan=True) else None


def _smoothed_allowance(unseen: Allowance, smoother: str, window: int) -> Allowance:
    """The allowance, averaged like the curve. For the variance that is an upper bound."""

    def averaged(array: xr.Variable) -> xr.Variable:
        return _apply(xr.DataArray(array), smoother, window).variable if "time" in array.dims else array

    below, above, variance = map(averaged, (unseen.below, unseen.above, unseen.variance))
    return replace(unseen, below=below, above=above, variance=variance)


def smooth(curve: xr.Dataset, smoother: str = "moving", window: int = 5) -> xr.Dataset:
    """Smooth a curve from any estimator.

    Smoothing adds no information, and the band does not cover the bias that it adds.

    Parameters
    ----------
    curve : xarray.Dataset
        Such as `rk.availability(runs, "pointwise")`.
    smoother : {"moving", "exponential"}
        "moving" is a centred average, cut short at the ends. "exponential" looks only backwards, with weights that fall
        by the factor 1 − 2/(window + 1) for each point.
    window : int
        The number of points.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`. Errors are exact for a curve straight from an estimator. For one that
        was saved or changed they are upper bounds, as `attrs["errors"]` says.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, replications=100, rng=1)
    >>> rk.smooth(rk.availability(runs, "pointwise"), "moving", window=5).attrs["errors"]
    'exact'
    """
    smoother, window = choice("smoother", smoother, SMOOTHERS), whole("window", window)
    if not isinstance(curve, xr.Dataset) or "estimate" not in curve or "time" not in curve.estimate.dims:
        raise ModelError("smooth takes a curve over time from an estimator, such as rk.availability(runs)")
    side_by_side = parts_of(curve)
    if side_by_side:
        dim, parts = side_by_side
        return joined([smooth(part, smoother, window) for part in parts], dim)
    attrs: dict[str, Any] = curve.attrs | {"smoother": smoother, "window": window}
    if smoother == "moving":
        window = min(window, 2 * curve.sizes["time"] + 1)  # a longer one reaches no further point
    samples = _samples_of(curve)
    if samples is None:
        return curve.map(_apply, smoother=smoother, window=window).assign_attrs(attrs, errors="upper bounds")
    unseen = samples.unseen and _smoothed_allowance(samples.unseen, smoother, window)
    smoothed = replace(samples, values=_apply(samples.values, smoother, window), unseen=unseen)
    return summarize_quietly(smoothed, **attrs).assign_attrs(errors="exact")
