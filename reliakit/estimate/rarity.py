"""How much of what clusters of incidents (incidents.py) add to an estimate is too rare for a run to have shown it.

A cluster's **size** is what one of them adds: its total over its number. A run that holds plenty of large clusters has
a spread that covers the smaller ones too, however rare each of those is. So a cluster is judged by n, the number that
the whole run should hold of its size or larger. Sizes count as equal between two neighbouring powers of 2. Then

    allowance = Σ total · f(n)                        with f = `unseen_fraction`: exp(−n/6), and 0 from n = 30 on
    variance  = Σ total · size · √f(n) / histories

Without f, the second is the variance of the mean of Poisson counts of such clusters. unseen.py has a worked example.

All windows and targets are worked out at once. A **cell** is one window and one target, that is, one estimate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.checks import Floats
from .allowance import PLENTY, unseen_fraction
from .incidents import Clusters
from .stays import Indices

SIZE_CLASSES = 40
"""Each is half the size of the one before. Whatever is under 2⁻³⁹ of a cell's largest cluster is in the last."""

ROUNDING = 1e-9
"""A nudge to a figure that is about to be classed by its logarithm, so that rounding errors do not decide its class."""

_MEAN_SQUARE_RATIO = 2  # the mean square of an exponential length over its squared mean
_HARDLY_EVER = 1e-100  # clusters in one history; keeps the number of histories that are needed finite


class UnseenAmounts(NamedTuple):
    """The fields of an `Allowance` for a quantity that incidents can only raise, by window and target."""

    above: Floats
    variance: Floats
    cause: Indices
    histories_needed: Floats


def unseen_amounts(terms: list[Clusters], target_count: int, histories: float, is_share: bool) -> UnseenAmounts:
    """What so many histories may not have shown of the clusters of a quantity's terms.

    `is_share` says that the quantity is a share of its window, and not a count or a cost.
    """
    numbers = np.hstack([term.number for term in terms])
    totals = np.hstack([term.total for term in terms])
    shape = len(numbers), target_count
    cell_count = len(numbers) * target_count

    # From here on, the arrays have one entry for each cluster in each window in which it adds anything.
    window, cluster = np.nonzero((totals > 0) & (numbers > 0))
    number = numbers[window, cluster]
    total = totals[window, cluster]
    cause = np.concatenate([term.cause for term in terms])[cluster]
    cell = window * target_count
    if target_count > 1:  # with one, everything adds to it, as all components do to the cost
        cell += np.concatenate([term.target for term in terms])[cluster]

    size = total / number
    number_as_large = _number_as_large(size, number, cell, cell_count)
    fraction = unseen_fraction(number_as_large * histories)
    unseen = total * fraction
    unseen_by_cell = np.bincount(cell, weights=unseen, minlength=cell_count)

    # The length of a stay varies, which raises its mean square; but a share of a window is at most 1.
    square_per_total = np.minimum(_MEAN_SQUARE_RATIO * size, 1) if is_share else size
    # The variance is only a floor under the one that was seen, so it can fade more slowly, by the root.
    unseen_squares = total * square_per_total * np.sqrt(fraction)
    variance = np.bincount(cell, weights=unseen_squares, minlength=cell_count) / histories

    # A warning names the cluster of which most is unseen, and says how many histories would hold plenty of it.
    is_worst = unseen == _largest_by_cell(unseen, cell, cell_count)[cell]
    worst_cause = np.zeros(cell_count, int)
    worst_cause[cell[is_worst]] = cause[is_worst]
    histories_needed = np.zeros(cell_count)
    histories_needed[cell[is_worst]] = PLENTY / np.maximum(number_as_large[is_worst], _HARDLY_EVER)

    by_cell: list[np.ndarray] = [unseen_by_cell, variance, worst_cause, histories_needed]
    return UnseenAmounts(*(array.reshape(shape) for array in by_cell))


def _number_as_large(size: Floats, number: Floats, cell: Indices, cell_count: int) -> Floats:
    """For each cluster, how many in its cell are of its size class or a larger one, in one history."""
    exponent = np.floor(np.log2(size) + ROUNDING)
    halvings_from_largest = _largest_by_cell(exponent, cell, cell_count)[cell] - exponent
    size_class = np.minimum(halvings_from_largest, SIZE_CLASSES - 1).astype(int)
    class_count = size_class.max(initial=0) + 1
    in_class = np.bincount(cell * class_count + size_class, weights=number, minlength=cell_count * class_count)
    in_class_or_larger = np.cumsum(in_class.reshape(cell_count, class_count), axis=1)
    return in_class_or_larger[cell, size_class]


def _largest_by_cell(values: Floats, cell: Indices, cell_count: int) -> Floats:
    largest = np.full(cell_count, -np.inf)
    np.maximum.at(largest, cell, values)
    return largest
