"""From one value for each replication to an estimate with its standard error and band.

Every estimator goes through here. One that is not a plain mean (a product of curves, a share) supplies each
replication's linearised contribution, so its error includes every correlation across time and components.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaincinv, ndtri, stdtrit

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
    sizes = values.coords.variables["size"].values.astype(float)
    sums = np.einsum("i,i...->...", sizes, np.moveaxis(values.values, values.dims.index("replication"), 0))
    return values.isel(replication=0, drop=True).copy(deep=False, data=np.asarray(sums / sizes.sum()))


def student(dof: Any, confidence: float) -> Floats:
    """The two-sided quantile of Student's t; NaN with no degrees of freedom."""
    distinct, places = np.unique(np.floor(dof), return_inverse=True)
    return stdtrit(distinct, (1 + confidence) / 2)[places].reshape(np.shape(dof))


def _spread(values: Floats, sizes: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """The standard error of the mean, and its degrees of freedom, which are few if a few entries carry the variance."""
    squares = (values - mean) ** 2
    total = np.einsum("i,i...->...", sizes, squares)
    kurtosis = len(sizes) * np.einsum("i,i...,i...->...", sizes**2, squares, squares) / total**2
    stderr = np.sqrt(total / (len(sizes) - 1) / sizes.sum()) if len(sizes) > 1 else np.full_like(mean, np.nan)
    return np.where(stderr < 1e-15 * np.abs(mean), 0.0, stderr), 2 * len(sizes) / np.maximum(kurtosis - 1, 1e-9)


def _score_interval(
    p: Floats, stderr: Floats, dof: Floats, entries: int, trials: Any, bounded: bool, confidence: float
) -> tuple[Floats, Floats]:
    """Wilson's interval for a mean p in [0, 1], or its Poisson limit for one in [0, ∞).

    It is taken at the number of trials that would give the variance that was seen, so it is ± t·stderr where there is
    plenty of data, never leaves the bounds, and stays open where nothing happened.
    """
    z, variance, rest = ndtri((1 + confidence) / 2), p * (1 - p * bounded), 1 - p if bounded else np.inf
    dof = np.clip(np.nan_to_num(np.minimum(dof, (np.minimum(p, rest) / stderr) ** 2), nan=1), 1, max(entries - 1, 1))
    usual, wary = ((student(each, confidence) * stderr) ** 2 / variance for each in (entries - 1, dof))
    coin = z**2 / trials  # all-or-nothing trials are the worst case, so wariness need go no further
    q = np.where((stderr > 0) & (variance > 0), np.maximum(usual, np.minimum(wary, coin)), coin)
    reach = np.sqrt(q * variance + q * q / 4)
    lower, upper = ((p + q / 2 + side * reach) / (1 + q * bounded) for side in (-1, 1))

    def nearest(share: Any) -> Floats:
        """After three events or fewer, Wilson's bound next to them is too bold; this is the exact Poisson one."""
        events = np.array(share * z**2 / q)
        few = (events > 0) & (events < 3.5)
        events[few], events[~few] = gammaincinv(events[few], (1 - confidence) / 2), np.inf
        return events * q / z**2

    return np.minimum(lower, nearest(p)), np.maximum(upper, 1 - nearest(rest))


def summarize(samples: Samples, confidence: float, **attrs: Any) -> xr.Dataset:
    """`estimate`, `stderr`, `lower` and `upper`."""
    confidence, values, centre = confidence_level(confidence), samples.values, weighted_mean(samples.values)
    mean, sizes = centre.values, values.coords.variables["size"].values.astype(float)

    def like(x: Any) -> Any:
        return x.variable.set_dims(dict(centre.sizes)).values if isinstance(x, xr.DataArray) else x

    with np.errstate(divide="ignore", invalid="ignore"):
        stderr, dof = _spread(np.moveaxis(values.values, values.dims.index("replication"), 0), sizes, mean)
        if samples.low is None or (samples.high is None and len(sizes) == 1):
            lower, upper = (mean + side * student(len(sizes) - 1, confidence) * stderr for side in (-1, 1))
        else:
            low, bounded = like(samples.low), samples.high is not None
            scale = like(samples.high) - low if bounded else like(samples.unit)
            p = np.clip(np.where(scale > 0, (mean - low) / scale, 0 * mean), 0, 1 if bounded else np.inf)
            trials = sizes.sum() if samples.trials is None else like(samples.trials)
            lower, upper = _score_interval(p, stderr / scale, dof, len(sizes), trials, bounded, confidence)
            lower = np.clip(low + scale * lower, low, mean)
            upper = np.maximum(low + scale * np.minimum(upper, 1 if bounded else np.inf), mean)
    named = {"estimate": mean, "stderr": stderr, "lower": lower, "upper": upper}
    curve = centre.to_dataset(name="estimate").assign({name: (centre.dims, data) for name, data in named.items()})
    curve.attrs = attrs | {"confidence": confidence}
    curve.encoding["samples"] = samples  # lets `smooth` work out exact errors; never written to a file
    return curve


def summarize_difference(values: xr.DataArray, span: float, confidence: float) -> xr.Dataset:
    """The same for paired differences within ± `span`, which are often 0 in all but a few histories.

    Gains and losses each get a score interval, and the two are joined by the method of variance estimates recovery. If
    only one kind was seen, the other may be as large as the skew of its interval, which vanishes with plenty of data.
    """
    plain = summarize(Samples(values), confidence)
    gain, loss = (summarize(Samples((sign * values).clip(min=0), 0, span), confidence) for sign in (1, -1))
    cross = ((plain.stderr**2 - gain.stderr**2 - loss.stderr**2) / (gain.stderr * loss.stderr)).clip(0, 2)

    def reach(more: xr.Dataset, less: xr.Dataset) -> xr.DataArray:
        a, b = more.upper - more.estimate, less.estimate - less.lower
        skew = (less.upper - less.estimate - b).clip(min=0)
        a = a.where((more.estimate > 0) | (less.estimate == 0), skew)
        return (a**2 + b**2 + cross.fillna(0) * a * b) ** 0.5

    return plain.assign(lower=plain.estimate - reach(loss, gain), upper=plain.estimate + reach(gain, loss))
