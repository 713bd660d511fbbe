"""Smoothing an estimated curve."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import Floats, ModelError, choice, whole
from .bands import Samples, summarize, weighted_mean

SMOOTHERS = ("moving", "exponential")


def _moving(x: Floats, window: int) -> Floats:
    from scipy.ndimage import convolve1d

    weights = np.ones(window) if window % 2 else np.r_[0.5, np.ones(window - 1), 0.5]
    return convolve1d(x, weights, axis=-1, mode="constant")


def _exponential(x: Floats, window: int) -> Floats:
    kept, sums = 1 - 2 / (window + 1), np.moveaxis(x, -1, 0).copy()
    for j in range(1, len(sums)):
        sums[j] += kept * sums[j - 1]
    return np.moveaxis(sums, 0, -1)


def _apply(values: xr.DataArray, smoother: str, window: int) -> xr.DataArray:
    """Weighted means along time, over the points that exist and are not NaN."""
    ordered = values.transpose(..., "time")
    known, add_up = np.isfinite(ordered.values), _moving if smoother == "moving" else _exponential
    with np.errstate(invalid="ignore"):
        weights = add_up(np.ones(known.shape[-1]) if known.all() else known * 1.0, window)
        means = add_up(np.where(known, ordered.values, 0.0), window) / weights
    return ordered.copy(data=np.where(known, means, np.nan)).transpose(*values.dims)


def _samples_of(curve: xr.Dataset) -> Samples | None:
    """The replications behind a curve, if they are at hand and still give this very curve."""
    samples = curve.encoding.get("samples")
    if samples is None:
        return None

    def part(x: Any) -> Any:
        labels = {d: curve[d].values for d in getattr(x, "dims", ()) if d in curve.coords and d != "replication"}
        return x.sel(labels) if labels else x

    try:
        samples = Samples(*map(part, vars(samples).values()))
    except KeyError:
        return None
    mean = weighted_mean(samples.values)
    same = mean.dims == curve.estimate.dims and np.allclose(mean, curve.estimate, rtol=1e-12, atol=0, equal_nan=True)
    return samples if same else None


def smooth(curve: xr.Dataset, smoother: str = "moving", window: int = 5) -> xr.Dataset:
    """A curve from any estimator, smoothed over `window` points.

    "moving" is a centred average, cut short at the ends. "exponential" looks only backwards, with weights that fall by
    1 − 2/(window + 1) for each point. Smoothing adds no information, and the band does not cover the bias that it adds.
    Errors are exact for a curve straight from an estimator; for one that was saved or changed they are upper bounds, as
    `attrs["errors"]` says.
    """
    smoother, window = choice("smoother", smoother, SMOOTHERS), whole("window", window)
    if not isinstance(curve, xr.Dataset) or "estimate" not in curve or "time" not in curve.estimate.dims:
        raise ModelError("smooth takes a curve over time from an estimator, such as rk.availability(runs)")
    attrs: dict[str, Any] = curve.attrs | {"smoother": smoother, "window": window}
    window = min(window, 2 * curve.sizes["time"] + 1) if smoother == "moving" else window
    samples = _samples_of(curve)
    if samples is None:
        return curve.map(_apply, smoother=smoother, window=window).assign_attrs(attrs, errors="upper bounds")
    smoothed = replace(samples, values=_apply(samples.values, smoother, window))
    return summarize(smoothed, **attrs).assign_attrs(errors="exact")
