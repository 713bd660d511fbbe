"""From one value for each replication to an estimate with its standard error and band.

Every estimator goes through here. One that is not a plain mean (a product of curves, a share) supplies each
replication's linearised contribution, so its error includes every correlation across time and components.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtrit

from ..model.checks import Floats, confidence_level


@dataclass(frozen=True)
class Samples:
    """Values by replication, whose mean is the estimate, and what is known about them beforehand.

    The quantity lies in [low, high]. Without a `high`, `unit` is the size of one event's contribution. `trials` is the
    number of independent chances that it had to show itself; by default, the number of histories.
    """

    values: xr.DataArray
    low: Any = None
    high: Any = None
    unit: Any = 1.0
    trials: Any = None


def weighted_mean(values: xr.DataArray) -> xr.DataArray:
    """The mean over histories, in which each batch counts by its size."""
    sizes = values["size"].values.astype(float)
    rest = values.isel(replication=0, drop=True)
    return rest.copy(data=np.tensordot(sizes, values.transpose("replication", ...).values, 1) / sizes.sum())


def student(dof: Any, confidence: float) -> Floats:
    """The two-sided quantile of Student's t; NaN with no degrees of freedom."""
    distinct, places = np.unique(np.floor(dof), return_inverse=True)
    return stdtrit(distinct, (1 + confidence) / 2)[places].reshape(np.shape(dof))


def summarize(samples: Samples, confidence: float, **attrs: Any) -> xr.Dataset:
    """`estimate`, `stderr`, `lower` and `upper`.

    Within known bounds the band is Wilson's score interval, at the number of trials that would give the variance that
    was seen. So it is ± t·stderr where there is plenty of data, never leaves the bounds, and stays open where nothing
    happened. Where a few replications or events carry all the variance, t has correspondingly few degrees of freedom.
    """
    confidence, values = confidence_level(confidence), samples.values.transpose("replication", ...)
    centre, sizes = weighted_mean(values), values["size"].values.astype(float)

    def like(x: Any) -> Any:
        return x.broadcast_like(centre).transpose(*centre.dims).values if isinstance(x, xr.DataArray) else x

    mean, entries, total = centre.values, len(sizes), sizes.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = (values.values - mean) ** 2
        spread = np.tensordot(sizes, squares, 1)
        squares *= squares
        kurtosis = entries * np.tensordot(sizes**2, squares, 1) / spread**2
        stderr = np.sqrt(spread / (entries - 1) / total) if entries > 1 else np.full_like(mean, np.nan)
        stderr = np.where(stderr < 1e-15 * np.abs(mean), 0.0, stderr)
        plain = student(entries - 1, confidence) * stderr
        if samples.low is None:
            lower, upper = mean - plain, mean + plain
        else:
            low, bounded = like(samples.low), samples.high is not None
            scale = like(samples.high) - low if bounded else like(samples.unit)
            p = np.clip(np.where(scale > 0, (mean - low) / scale, 0 * mean), 0, 1 if bounded else np.inf)
            variance = scale**2 * p * (1 - p * bounded)
            events = (scale * np.minimum(p, 1 - p if bounded else p) / stderr) ** 2
            dof = np.nan_to_num(np.minimum(2 * entries / np.maximum(kurtosis - 1, 1e-9), events), nan=1)
            dof = np.clip(dof, 1, max(entries - 1, 1))
            coin = ndtri((1 + confidence) / 2) ** 2 / (total if samples.trials is None else like(samples.trials))
            seen = np.maximum(
                plain**2 / variance, np.minimum((student(dof, confidence) * stderr) ** 2 / variance, coin)
            )
            q = np.where((stderr > 0) & (variance > 0), seen, coin)
            reach = np.sqrt(q * p * (1 - p * bounded) + q * q / 4)
            lower, upper = (low + scale * (p + q / 2 + side * reach) / (1 + q * bounded) for side in (-1, 1))
            lower, upper = np.clip(lower, low, mean), np.clip(upper, mean, low + scale if bounded else np.inf)
            if not bounded and entries == 1:  # one entry says nothing about the spread, and no bound helps
                lower, upper = stderr, stderr
    named = {"estimate": mean, "stderr": stderr, "lower": lower, "upper": upper}
    curve = xr.Dataset({name: (centre.dims, data) for name, data in named.items()}, centre.coords)
    curve.attrs = attrs | {"confidence": confidence}
    curve.encoding["samples"] = samples  # lets `smooth` work out exact errors; never written to a file
    return curve
