"""An allowance: how far the truth may lie from an estimate through incidents that its run has not yet seen.

unseen.py works allowances out from the model, and bands.py widens bands by them. An estimator that combines quantities
combines their allowances with the arithmetic here, which is that of intervals: sides add, and a negative factor
exchanges them. Variances add, and scale by the square of a factor.

For example, if the unavailability may be 0.001 higher than estimated, its allowance `a` has below = 0 and
above = 0.001. That of the availability is `-a`, with below = 0.001 and above = 0, and that of the hours down in a year
is `a * 8760`, with above = 8.76.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

PLENTY = 30.0
"""With this many incidents of a kind in a run, their own spread says all that is needed."""

TINY = np.finfo(float).tiny
"""The least divisor, which makes 0 / 0 come out as 0."""

# For each so many incidents that a run should hold, the unseen fraction falls by the factor e. It is under 1% by the
# time that it is cut off at PLENTY. The value is a choice: benchmarks/calibration.py shows the coverage that it gives.
_DECAY_COUNT = 6.0


def unseen_fraction(expected: Any) -> Any:
    """The fraction of a kind of incident that counts as unseen, if the whole run should hold `expected` of them.

    It falls more slowly than the chance exp(−n) of seeing none, since a run that has seen a few may have seen too few.
    """
    return np.exp(-expected / _DECAY_COUNT) * (expected < PLENTY)


@dataclass(frozen=True)
class Allowance:
    """The expected amounts by which the truth lies `below` and `above` an estimate, through what is unseen.

    Allowances can be added and subtracted, and multiplied by a number or an array.
    """

    below: xr.Variable
    above: xr.Variable
    variance: xr.Variable
    """What the unseen incidents add to the estimate's variance."""
    cause: xr.Variable
    """The place, among `names`, of the component most to blame."""
    histories_needed: xr.Variable
    """About how many histories would hold plenty of that component's incidents."""
    names: Sequence[str]

    def __mul__(self, factor: Any) -> Allowance:
        if isinstance(factor, xr.DataArray):
            factor = factor.variable.to_base_variable()
        positive_part = np.maximum(factor, 0)
        negative_part = np.maximum(-factor, 0)
        below = self.below * positive_part + self.above * negative_part
        above = self.above * positive_part + self.below * negative_part
        return replace(self, below=below, above=above, variance=self.variance * factor**2)

    def __neg__(self) -> Allowance:
        return replace(self, below=self.above, above=self.below)

    def __add__(self, other: Allowance) -> Allowance:
        """The sum. At each point, its cause is that of the wider of the two."""
        if self.names is other.names:
            names, other_cause = self.names, other.cause
        else:  # they come from two designs, whose lists of names are joined
            names, other_cause = (*self.names, *other.names), other.cause + len(self.names)
        is_wider = self.below + self.above >= other.below + other.above
        return Allowance(
            below=self.below + other.below,
            above=self.above + other.above,
            variance=self.variance + other.variance,
            cause=self.cause * is_wider + other_cause * ~is_wider,
            histories_needed=self.histories_needed * is_wider + other.histories_needed * ~is_wider,
            names=names,
        )

    def __sub__(self, other: Allowance) -> Allowance:
        return self + -other

    def map(self, change: Callable[[xr.Variable], xr.Variable]) -> Allowance:
        """The allowance with `change` made to each of its arrays."""
        return Allowance(
            below=change(self.below),
            above=change(self.above),
            variance=change(self.variance),
            cause=change(self.cause),
            histories_needed=change(self.histories_needed),
            names=self.names,
        )

    def isel(self, **places: Any) -> Allowance:
        """A selection by position, as in xarray."""
        return self.map(lambda array: array.isel(places, missing_dims="ignore"))

    def spread_over(self, sizes: Any) -> Allowance:
        """The allowance with exactly these dimensions, in this order."""
        return self.map(lambda array: array.set_dims(dict(sizes)))

    def of_the_others(self) -> Allowance:
        """For each component, the allowance of the sum over all the other components.

        Incidents that are rare in each component may be plentiful in the sum. The mean of a Poisson count, squared and
        divided by its variance, is its expected number, so that ratio says how many the sum holds. The summed sides are
        cut by the `unseen_fraction` of that number, but never to less than those of the largest other component.
        """
        with_all_dims = self.above + self.below + self.variance
        sizes = dict(with_all_dims.transpose(..., "component").sizes)
        own = self.spread_over(sizes)
        if sizes["component"] == 1:
            return own * 0
        largest_other = _largest_other(own.above.values)

        def of_largest_other(array: xr.Variable) -> xr.Variable:
            return xr.Variable(array.dims, np.take_along_axis(array.values, largest_other, axis=-1))

        def sum_of_others(array: xr.Variable) -> xr.Variable:
            of_all = array.values.sum(axis=-1, keepdims=True)
            return xr.Variable(array.dims, np.maximum(of_all - array.values, 0))

        largest = own.map(of_largest_other)
        variance = sum_of_others(own.variance)
        incident_count = sum_of_others(own.above + own.below) ** 2 / np.maximum(variance, TINY)
        fraction = unseen_fraction(incident_count)
        below = np.maximum(sum_of_others(own.below) * fraction, largest.below)
        above = np.maximum(sum_of_others(own.above) * fraction, largest.above)
        return replace(largest, below=below, above=above, variance=variance)


def _largest_other(amounts: np.ndarray) -> np.ndarray:
    """For each place along the last axis, the place of the largest amount but its own."""
    largest_first = np.argpartition(-amounts, 1, axis=-1)
    largest, second = largest_first[..., :1], largest_first[..., 1:2]
    places = np.arange(amounts.shape[-1])
    return np.where(places == largest, second, largest)
