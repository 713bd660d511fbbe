"""The part of a band that comes from the histories alone: a score interval for a mean that has bounds.

± t standard errors is right when many histories add to a mean. When few do, it is too narrow and leaves the bounds, and
when none does it has no width. Wilson's interval for a proportion has none of these faults. It is taken here at the
number of all-or-nothing trials that would give the variance that was seen.

References: Wilson, Journal of the American Statistical Association 22 (1927); for the correction after few events,
Brown, Cai and DasGupta, Statistical Science 16 (2001).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from ..model.checks import Floats

_ROUNDING = 1e-15  # of a mean; a standard error below this is 0
_FEW_EVENTS = 3.5


def normal(confidence: float) -> float:
    """The two-sided quantile of the normal law."""
    return float(ndtri((1 + confidence) / 2))


def student(freedom: Any, confidence: float) -> Floats:
    """The two-sided quantile of Student's t; NaN with no degrees of freedom."""
    distinct, places = np.unique(np.floor(freedom), return_inverse=True)
    return stdtrit(distinct, (1 + confidence) / 2)[places].reshape(np.shape(freedom))


def spread(values: Floats, sizes: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """The standard error of the mean, and its degrees of freedom, which are few if a few entries carry the variance.

    `values` has the entries along its first axis, and each is the mean of `sizes` histories.
    """
    entries = len(sizes)
    squares = values - mean
    squares *= squares
    sum_of_squares = np.einsum("i,i...->...", sizes, squares)
    kurtosis = entries * np.einsum("i,i...,i...->...", sizes**2, squares, squares) / sum_of_squares**2
    stderr = np.sqrt(sum_of_squares / (entries - 1) / sizes.sum()) if entries > 1 else np.full_like(mean, np.nan)
    freedom = 2 * entries / np.maximum(kurtosis - 1, 1e-9)
    return np.where(stderr < _ROUNDING * np.abs(mean), 0.0, stderr), freedom


def score_interval(
    mean: Floats, stderr: Floats, freedom: Floats, entries: int, trials: Any, is_bounded: bool, confidence: float
) -> tuple[Floats, Floats]:
    """Wilson's interval for a mean in [0, 1], or its Poisson limit for one in [0, ∞)."""
    z = normal(confidence)
    trial_variance = mean * (1 - mean) if is_bounded else mean
    headroom = 1 - mean if is_bounded else np.inf
    effective_events = (np.minimum(mean, headroom) / stderr) ** 2
    freedom = np.clip(np.nan_to_num(np.minimum(freedom, effective_events), nan=1), 1, max(entries - 1, 1))

    # Wilson's formula needs only z²/n, here called the pull, as it also says how far the centre moves from the mean.
    pull_by_entries = (student(entries - 1, confidence) * stderr) ** 2 / trial_variance
    pull_by_freedom = (student(freedom, confidence) * stderr) ** 2 / trial_variance
    pull_by_trials = z**2 / trials  # all-or-nothing trials are the worst case, so caution need go no further
    cautious_pull = np.maximum(pull_by_entries, np.minimum(pull_by_freedom, pull_by_trials))
    pull = np.where((stderr > 0) & (trial_variance > 0), cautious_pull, pull_by_trials)
    return wilson_interval(mean, pull, confidence, is_bounded)


def wilson_interval(mean: Floats, pull: Any, confidence: float, is_bounded: bool = True) -> tuple[Floats, Floats]:
    """Wilson's interval at the number of trials n for which `pull` is z²/n."""
    z = normal(confidence)
    trial_variance = mean * (1 - mean) if is_bounded else mean
    headroom = 1 - mean if is_bounded else np.inf
    pull = np.broadcast_to(pull, np.shape(mean))
    centre, reach = mean + pull / 2, np.sqrt(pull * trial_variance + pull * pull / 4)
    shrinkage = 1 + pull if is_bounded else 1

    def poisson_bound(distance: Any) -> Floats:
        """After three events or fewer, Wilson's bound next to them is too bold; this is the exact Poisson one."""
        events = np.array(distance * z**2 / pull)
        few = (events > 0) & (events < _FEW_EVENTS)
        least_events = np.full(events.shape, np.inf)
        least_events[few] = gammaincinv(events[few], (1 - confidence) / 2)
        return least_events * pull / z**2

    lower = np.minimum((centre - reach) / shrinkage, poisson_bound(mean))
    upper = np.maximum((centre + reach) / shrinkage, 1 - poisson_bound(headroom))
    return lower, upper
