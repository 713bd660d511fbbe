"""Which components the runs can put in order, and which are tied.

One component is clearly above another if their difference exceeds a margin. The margin has two parts, like a band: the
standard error of the paired difference, at Bonferroni's level for all the pairs, and the allowance for what the run has
not seen. Comparing every pair takes memory that is quadratic in the components. So in a large system each gets a margin
of its own, and two are told apart if their margins do not overlap. That is never bolder, and needs only a sort.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..model.checks import Floats
from .bands import Samples, batch_sizes, unseen_margin, weighted_mean
from .scores import student

MOST_PAIRED = 1500
"""Up to this many components are compared pair by pair."""

_MOST_NAMED = 5
_LEAST_PAIRS = 2  # so that two equal components, which are one pair, are told apart less often than the level allows
_ROUNDING = 1e-12


class _Estimates:
    """The components' estimates and their errors, largest estimate first."""

    def __init__(self, samples: Samples, confidence: float) -> None:
        sizes, mean = batch_sizes(samples.values), weighted_mean(samples.values).values
        self.order = np.argsort(-mean, kind="stable")
        self.mean = mean[self.order]
        self.deviations = samples.values.transpose("replication", "component").values[:, self.order]
        self.deviations -= self.mean
        self.deviations *= np.sqrt(sizes / max(len(sizes) - 1, 1) / sizes.sum())[:, None]
        pairs = max(len(mean) * (len(mean) - 1) / 2, _LEAST_PAIRS)
        self.quantile = float(student(len(sizes) - 1, 1 - (1 - confidence) / pairs))  # for one entry NaN: all are tied
        self.below, self.above = _ROUNDING * np.abs(self.mean), np.zeros(len(mean))
        if samples.unseen is not None:
            unseen = samples.unseen.spread_over({"component": len(mean)})
            self.below += unseen_margin(confidence) * unseen.below.values[self.order]
            self.above += unseen_margin(confidence) * unseen.above.values[self.order]


class _Paired:
    """Comparisons by paired differences. Components are known by their places in the order."""

    def __init__(self, estimates: _Estimates) -> None:
        covariance = estimates.deviations.T @ estimates.deviations
        variance = np.maximum(np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance, 0)
        margin = np.hypot(estimates.quantile * np.sqrt(variance), np.add.outer(estimates.below, estimates.above))
        self._is_above = np.subtract.outer(estimates.mean, estimates.mean) > margin
        self.count_above, self.count_below = self._is_above.sum(axis=0), self._is_above.sum(axis=1)

    def first_tied(self, place: int) -> Sequence[int]:
        """The first few that are tied with one."""
        tied = ~self._is_above[place] & ~self._is_above[:, place]
        tied[place] = False
        return np.flatnonzero(tied)[:_MOST_NAMED].tolist()

    def clear_breaks(self, places: Any) -> Any:
        """After each of these places but the last, whether all so far are clearly above all the rest."""
        tied = ~self._is_above[np.ix_(places, places)]
        last_tied = len(places) - 1 - np.argmax(tied[:, ::-1], axis=1)
        return (np.maximum.accumulate(last_tied) == np.arange(len(places)))[:-1]


class _Separate:
    """The same comparisons, by a range for each component."""

    def __init__(self, estimates: _Estimates) -> None:
        stderr = np.sqrt(np.einsum("ij,ij->j", estimates.deviations, estimates.deviations))
        reach = np.nan_to_num(estimates.quantile * stderr, nan=np.inf)
        self._lower: Floats = estimates.mean - np.hypot(reach, estimates.below)
        self._upper: Floats = estimates.mean + np.hypot(reach, estimates.above)
        self.count_above = len(reach) - np.searchsorted(np.sort(self._lower), self._upper, side="right")
        self.count_below = np.searchsorted(np.sort(self._upper), self._lower, side="left")
        self._ranges = list(zip(self._lower.tolist(), self._upper.tolist(), strict=True))

    def first_tied(self, place: int) -> Sequence[int]:
        """A few neighbours in the order that are tied with one."""
        lower, upper = self._ranges[place]
        near = range(max(place - _MOST_NAMED, 0), min(place + _MOST_NAMED + 1, len(self._ranges)))
        tied = [i for i in near if i != place and self._ranges[i][0] <= upper and self._ranges[i][1] >= lower]
        return tied[:_MOST_NAMED]

    def clear_breaks(self, places: Any) -> Any:
        """After each of these places but the last, whether all so far are clearly above all the rest."""
        lowest_so_far = np.minimum.accumulate(self._lower[places])
        highest_to_come = np.maximum.accumulate(self._upper[places][::-1])[::-1]
        return lowest_so_far[:-1] > highest_to_come[1:]


def ranks_and_ties(
    samples: Samples, labels: Sequence[str], kinds: Sequence[Hashable], confidence: float
) -> tuple[Any, Any, list[str]]:
    """The order of the components, largest first, and in that order each one's rank and those that it is tied with.

    A third component may be clearly above one of two twins and not quite above the other. So components of one kind
    share their best rank, unless a clear break runs between them.
    """
    estimates = _Estimates(samples, confidence)
    comparisons = _Paired(estimates) if len(labels) <= MOST_PAIRED else _Separate(estimates)
    ranks = 1 + comparisons.count_above
    places_by_kind: dict[Hashable, list[int]] = {}
    for place, component in enumerate(estimates.order.tolist()):
        places_by_kind.setdefault(kinds[component], []).append(place)
    for places in places_by_kind.values():
        if len(places) > 1:
            for tier in np.split(places, np.flatnonzero(comparisons.clear_breaks(places)) + 1):
                ranks[tier] = ranks[tier].min()

    ordered_labels = [labels[component] for component in estimates.order.tolist()]
    tie_counts = len(labels) - 1 - comparisons.count_above - comparisons.count_below
    ties = []
    for place, count in enumerate(tie_counts.tolist()):
        named = [ordered_labels[other] for other in comparisons.first_tied(place)]
        rest = f"{count - len(named)} more" if named else f"{count} others"
        ties.append(" and ".join(filter(None, [", ".join(named), rest if count > len(named) else ""])))
    return estimates.order, ranks, ties
