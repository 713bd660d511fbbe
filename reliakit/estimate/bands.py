"""From one value for each replication to an estimate with its standard error and band.

Every estimator goes through here. One that is not a plain mean (a product of curves, a share) supplies each
replication's linearised contribution, so its error includes every correlation across time and components.

A band has two parts. The first comes from the histories: a score interval (scores.py), which is ± t standard errors
where events are plentiful. The second comes from the model: the allowance for what the run has not yet seen
(unseen.py), which is 0 where events are plentiful. On each side, the two are added as independent errors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import Floats, confidence_level, shown, warn
from ..model.system import System
from .allowance import Allowance
from .randomness import is_random
from .scores import normal, score_interval, spread, student, wilson_interval

_LEAST_MARGIN = 2.0  # on an allowance, which is worked out only roughly
_MUCH_WIDER = 2.0  # a band that the allowance widens by this factor gets a warning,
_MANY_POINTS = 0.1  # if that happens at this share of a curve's points
_MANY_BATCHES = 10
_ROUNDING = 1e-12  # of an estimate; a band within this says nothing but that it is exact


@dataclass(frozen=True)
class Samples:
    """Values by replication, whose mean is the estimate, and what is known about them beforehand.

    The quantity lies in [low, high]. Without a `high`, `unit` is the size of one event's contribution. `trials` is the
    number of independent chances that it had to show itself; by default, the number of histories. `unseen` is the
    allowance for incidents that the run may not hold, from `Unseen`.
    """

    values: xr.DataArray
    low: Any = None
    high: Any = None
    unit: Any = 1.0
    trials: Any = None
    unseen: Allowance | None = None

    def of_a_system(self, system: System) -> Samples:
        """The same samples, known to be exact if nothing in the system is random."""
        return self if is_random(system) else replace(self, trials=np.inf, unseen=None)

    def isel(self, **places: Any) -> Samples:
        """A selection by position along any dimensions but `replication`, as in xarray."""

        def part(known: Any) -> Any:
            return known.isel(places, missing_dims="ignore") if isinstance(known, xr.DataArray) else known

        low, high, unit, trials = map(part, (self.low, self.high, self.unit, self.trials))
        return Samples(self.values.isel(places), low, high, unit, trials, self.unseen and self.unseen.isel(**places))


def batch_sizes(values: xr.DataArray) -> Floats:
    """The number of histories in each entry along `replication`."""
    return values.coords.variables["size"].values.astype(float)


def _by_replication(values: xr.DataArray) -> Floats:
    return np.moveaxis(values.values, values.dims.index("replication"), 0)


def weighted_mean(values: xr.DataArray) -> xr.DataArray:
    """The mean over histories, in which each batch counts by its size."""
    sizes = batch_sizes(values)
    sums = np.einsum("i,i...->...", sizes, _by_replication(values))
    return values.isel(replication=0, drop=True).copy(deep=False, data=np.asarray(sums / sizes.sum()))


def summarize(samples: Samples, confidence: float, **attrs: Any) -> xr.Dataset:
    """`estimate`, `stderr`, `lower` and `upper`, with a warning if what is unseen widens the band much."""
    return with_warning(summarize_quietly(samples, confidence, **attrs))


def with_warning(band: xr.Dataset) -> xr.Dataset:
    """The band, after a warning of what `attrs["unseen"]` says, if anything."""
    if "unseen" in band.attrs:
        warn(band.attrs["unseen"])
    return band


def summarize_quietly(samples: Samples, confidence: float, **attrs: Any) -> xr.Dataset:
    """`summarize` without the warning. Its text is in `attrs["unseen"]`."""
    confidence = confidence_level(confidence)
    centre = weighted_mean(samples.values)
    with np.errstate(divide="ignore", invalid="ignore"):
        stderr, lower, upper = _seen_band(samples, centre, confidence)
    arrays = {"estimate": centre.values, "stderr": stderr, "lower": lower, "upper": upper}
    # The coordinates come first, which is the order of the columns of `to_dataframe`.
    band = centre.coords.to_dataset().assign({name: (centre.dims, array) for name, array in arrays.items()})
    band.attrs = attrs | {"confidence": confidence}
    if _is_open(samples.unseen):
        band = widened(band, samples.unseen, *_limits(samples, centre, confidence))
    band.encoding["samples"] = samples  # lets `smooth` work out exact errors; never written to a file
    return band


def _shaped_like(known: Any, centre: xr.DataArray) -> Any:
    """A number as it is, or a labelled array as a plain one with the dimensions of `centre`."""
    return known.variable.set_dims(dict(centre.sizes)).values if isinstance(known, xr.DataArray) else known


def _seen_band(samples: Samples, centre: xr.DataArray, confidence: float) -> tuple[Floats, Floats, Floats]:
    """The standard error and the two ends of the band, from the histories alone."""
    mean, sizes = centre.values, batch_sizes(samples.values)
    stderr, freedom = spread(_by_replication(samples.values), sizes, mean)
    is_bounded = samples.high is not None
    if samples.low is None or (not is_bounded and len(sizes) == 1):
        reach = student(len(sizes) - 1, confidence) * stderr
        return stderr, mean - reach, mean + reach

    low = _shaped_like(samples.low, centre)
    scale = _shaped_like(samples.high, centre) - low if is_bounded else _shaped_like(samples.unit, centre)
    ceiling = 1 if is_bounded else np.inf
    scaled_mean = np.clip(np.where(scale > 0, (mean - low) / scale, 0 * mean), 0, ceiling)
    trials = sizes.sum() if samples.trials is None else _shaped_like(samples.trials, centre)
    lower, upper = score_interval(scaled_mean, stderr / scale, freedom, len(sizes), trials, is_bounded, confidence)
    lower = np.clip(low + scale * lower, low, mean)
    upper = np.maximum(low + scale * np.minimum(upper, ceiling), mean)

    # Where every history has the same value, such as the cost of a calendar, all that is in doubt is the chance of one
    # that differs. A few batches may agree by luck.
    agree = (stderr == 0) & (sizes.max() == 1 or len(sizes) >= _MANY_BATCHES)
    agree = agree | (np.isinf(trials) & np.isfinite(mean))
    odds = normal(confidence) ** 2 / trials
    chance = odds / (1 + odds)
    rise = chance * (low + scale - mean) if is_bounded else odds * np.maximum(scale, mean - low)
    lower = np.where(agree, mean - np.maximum(chance * (mean - low), 0), lower)
    upper = np.where(agree, mean + np.maximum(rise, 0), upper)
    return stderr, lower, upper


def _limits(samples: Samples, centre: xr.DataArray, confidence: float) -> tuple[Any, Any]:
    """The furthest that a band need ever reach.

    Between two bounds, nothing is harder to estimate than histories that lie at one or the other, so the band for
    those already allows for all that is unseen.
    """
    if samples.low is None or samples.high is None or samples.trials is not None:
        return samples.low, samples.high
    low, high = _shaped_like(samples.low, centre), _shaped_like(samples.high, centre)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.clip(np.nan_to_num((centre.values - low) / (high - low)), 0, 1)
        lower, upper = wilson_interval(share, normal(confidence) ** 2 / batch_sizes(samples.values).sum(), confidence)
    return low + (high - low) * np.maximum(lower, 0), low + (high - low) * np.minimum(upper, 1)


def _is_open(unseen: Allowance | None) -> bool:
    """Whether anything at all may be unseen."""
    return unseen is not None and bool((unseen.variance.values > 0).any())


def unseen_margin(confidence: float) -> float:
    """The factor by which an allowance enters a band of this confidence."""
    return max(normal(confidence), _LEAST_MARGIN)


def widened(band: xr.Dataset, unseen: Allowance | None, low: Any = None, high: Any = None) -> xr.Dataset:
    """A band from the histories alone, widened within [low, high] by an allowance.

    The standard error becomes at least that of the unseen incidents. If the band grows much, its attribute
    `unseen` says why.
    """
    if unseen is None or not _is_open(unseen):
        return band
    centre = band["estimate"]
    unseen = unseen.spread_over(centre.sizes)
    mean, stderr, lower, upper = (band.variables[name].values for name in ("estimate", "stderr", "lower", "upper"))
    margin = unseen_margin(band.attrs["confidence"])
    below, above = margin * unseen.below.values, margin * unseen.above.values
    new_lower = np.where(below > 0, mean - np.hypot(mean - lower, below), lower)
    new_upper = np.where(above > 0, mean + np.hypot(upper - mean, above), upper)
    model_stderr = np.sqrt(unseen.variance.values)
    if low is not None:
        new_lower = np.maximum(new_lower, np.minimum(_shaped_like(low, centre), lower))
    if high is not None:
        new_upper = np.minimum(new_upper, np.maximum(_shaped_like(high, centre), upper))
    if low is not None and high is not None:  # nothing within bounds spreads more than a fair coin between them
        model_stderr = np.minimum(model_stderr, (_shaped_like(high, centre) - _shaped_like(low, centre)) / 2)

    arrays = {"stderr": np.maximum(stderr, model_stderr), "lower": new_lower, "upper": new_upper}
    result = band.assign({name: (centre.dims, array) for name, array in arrays.items()})
    much_wider = new_upper - new_lower > _MUCH_WIDER * (upper - lower) + _ROUNDING * np.abs(mean)
    if "time" in centre.dims:
        along_time = much_wider.mean(axis=centre.dims.index("time"), keepdims=True)
        much_wider = much_wider & (along_time >= _MANY_POINTS)
    if much_wider.any():
        result.attrs = band.attrs | {"unseen": _explanation(unseen, much_wider, band.attrs.get("quantity"))}
    return result


def _explanation(unseen: Allowance, much_wider: Any, quantity: str | None) -> str:
    """Which component widens the band most, and how many replications would settle it."""
    causes = unseen.cause.values[much_wider]
    amounts = (unseen.below.values + unseen.above.values)[much_wider]
    cause = int(np.bincount(causes, amounts).argmax())
    needed = float(np.median(unseen.histories_needed.values[much_wider][causes == cause]))
    rounded = float(f"{needed:.1e}")
    count = f"{rounded:,.0f}" if rounded < 1e9 else f"{rounded:.0e}"
    return (
        f"the band{f' of {quantity}' if quantity else ''} is widened for what this run has seen seldom or never, "
        f"chiefly through component {shown(unseen.names[cause])}; about {count} replications would settle it"
    )


def ratio_samples(part: Samples, whole: xr.DataArray, rest: Allowance | None) -> Samples:
    """The share that `part` has of a `whole`, linearised. It is NaN where the whole is 0.

    `rest` is the allowance of what the whole holds besides the part.
    """
    total = summarize_quietly(Samples(whole), 0.95)
    seen = total.estimate.where(total.estimate > 0)
    share = weighted_mean(part.values) / seen
    trials = ((seen / total.stderr) ** 2).where(total.stderr > 0, batch_sizes(whole).sum())
    values = part.values / seen
    values -= share * (whole / seen - 1)
    samples = Samples(values, 0, 1, trials=trials)
    if part.unseen is None or rest is None:
        return samples
    known, size = share.variable.fillna(0).clip(0, 1), seen.variable.fillna(np.inf)
    unseen = part.unseen * ((1 - known) / (size + part.unseen.above)) - rest * (known / (size + rest.above))
    return replace(samples, unseen=unseen)


def summarize_difference(
    values: xr.DataArray, span: float, confidence: float, unseen: Allowance | None = None, **attrs: Any
) -> xr.Dataset:
    """`summarize_quietly` for paired differences within ± `span`, which are often 0 in all but a few histories.

    Gains and losses each get a score interval, and the two are joined by the method of variance estimates recovery
    (Zou and Donner, Statistics in Medicine 27, 2008). If only one kind was seen, the other may be as large as the skew
    of its interval, which vanishes with plenty of data.
    """
    plain = summarize_quietly(Samples(values), confidence, **attrs)
    gains = summarize_quietly(Samples(values.clip(min=0), 0, span), confidence)
    losses = summarize_quietly(Samples((-values).clip(min=0), 0, span), confidence)
    covariance_term = plain.stderr**2 - gains.stderr**2 - losses.stderr**2
    twice_correlation = (covariance_term / (gains.stderr * losses.stderr)).clip(0, 2).fillna(0)

    def reach(more: xr.Dataset, less: xr.Dataset) -> xr.DataArray:
        """How far the difference may move through `more` of one kind and `less` of the other."""
        rise, fall = more.upper - more.estimate, less.estimate - less.lower
        skew = (less.upper - less.estimate - fall).clip(min=0)
        rise = rise.where((more.estimate > 0) | (less.estimate == 0), skew)
        return (rise**2 + fall**2 + twice_correlation * rise * fall) ** 0.5

    band = plain.assign(lower=plain.estimate - reach(losses, gains), upper=plain.estimate + reach(gains, losses))
    return widened(band, unseen, -span, span)
