"""An allowance: how far the truth may lie from an estimate through incidents that its run has not yet seen.

unseen.py works allowances out from the model, and bands.py widens bands by them. An estimator that combines quantities
combines their allowances with the arithmetic here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

PLENTY = 30.0
"""With this many incidents of a kind in a run, their own spread says all that is needed."""

_FADING = 6.0  # incidents; benchmarks/calibration.py shows the coverage that this gives


def unseen_part(expected: Any) -> Any:
    """The part of a kind of incident that counts as unseen, if the whole run should hold `expected` of them."""
    return np.exp(-expected / _FADING) * (expected < PLENTY)


@dataclass(frozen=True)
class Allowance:
    """The expected amounts by which the truth lies `below` and `above` an estimate, through what is unseen.

    `variance` is what the unseen incidents add to the estimate's variance. `cause` is the place, among `names`, of the
    component most to blame, and `enough` is about how many replications would settle it. Allowances can be added, and
    multiplied by a number or an array; a negative factor exchanges the two sides.
    """

    below: xr.Variable
    above: xr.Variable
    variance: xr.Variable
    cause: xr.Variable
    enough: xr.Variable
    names: Sequence[str]

    def __mul__(self, factor: Any) -> Allowance:
        factor = factor.variable.to_base_variable() if isinstance(factor, xr.DataArray) else factor
        gain, loss = np.maximum(factor, 0), np.maximum(-factor, 0)
        below = self.below * gain + self.above * loss
        above = self.above * gain + self.below * loss
        return replace(self, below=below, above=above, variance=self.variance * factor**2)

    def __neg__(self) -> Allowance:
        return replace(self, below=self.above, above=self.below)

    def __add__(self, other: Allowance) -> Allowance:
        mine_is_larger = self.below + self.above >= other.below + other.above
        same_names = self.names is other.names
        other_cause = other.cause if same_names else other.cause + len(self.names)
        return Allowance(
            below=self.below + other.below,
            above=self.above + other.above,
            variance=self.variance + other.variance,
            cause=self.cause * mine_is_larger + other_cause * ~mine_is_larger,
            enough=self.enough * mine_is_larger + other.enough * ~mine_is_larger,
            names=self.names if same_names else (*self.names, *other.names),
        )

    def __sub__(self, other: Allowance) -> Allowance:
        return self + -other

    def map(self, change: Callable[[xr.Variable], xr.Variable]) -> Allowance:
        """The allowance with `change` made to each of its arrays."""
        arrays = self.below, self.above, self.variance, self.cause, self.enough
        below, above, variance, cause, enough = map(change, arrays)
        return Allowance(below, above, variance, cause, enough, self.names)

    def isel(self, **places: Any) -> Allowance:
        """A selection by position, as in xarray."""
        return self.map(lambda array: array.isel(places, missing_dims="ignore"))

    def spread_over(self, sizes: Any) -> Allowance:
        """The allowance with exactly these dimensions, in this order."""
        return self.map(lambda array: array.set_dims(dict(sizes)))

    def of_the_others(self) -> Allowance:
        """For each component, the allowance of the sum over all the other components.

        Incidents that are rare in each component may be plentiful in the sum. What then remains is the largest one.
        """
        sizes = dict((self.above + self.below + self.variance).transpose(..., "component").sizes)
        own = self.spread_over(sizes)
        above, below, variance = own.above.values, own.below.values, own.variance.values
        if above.shape[-1] == 1:
            return own * 0
        leaders = np.argpartition(-above, 1, axis=-1)
        first, second = leaders[..., :1], leaders[..., 1:2]
        largest_other = np.where(np.arange(above.shape[-1]) == first, second, first)

        def of_largest(array: Any) -> Any:
            return np.take_along_axis(array, largest_other, axis=-1)

        def summed(array: Any) -> Any:
            return np.maximum(array.sum(axis=-1, keepdims=True) - array, 0)

        incidents = summed(above + below) ** 2 / np.maximum(summed(variance), np.finfo(float).tiny)
        sides = [np.maximum(summed(side) * unseen_part(incidents), of_largest(side)) for side in (below, above)]
        arrays = [*sides, summed(variance), of_largest(own.cause.values), of_largest(own.enough.values)]
        lower, upper, variances, cause, enough = (xr.Variable(tuple(sizes), array) for array in arrays)
        return Allowance(lower, upper, variances, cause, enough, self.names)
