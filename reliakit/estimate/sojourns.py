"""A law of duration as a few classes of length, so that its rare long draws can be counted by themselves.

A mean hides what matters to unseen.py: a run may hold hundreds of ordinary repairs, and none of the rare long ones that
make up much of the downtime. So a law is replaced by a mixture of a few **sojourns**, each with a chance and a mean.

The law is cut into thin slices of probability. Its *characteristic life* η is the length at which the cumulative
hazard is 1, which 63% of draws fall short of. Slices shorter than 8η make the first class, those from 8η to 64η the
second, and so on; η and these edges are only as exact as the slices. A tail that holds under 1% of the mean joins the
class before it.

For example, a lognormal repair with a mean of 10 h and a standard deviation of 30 h has η of about 5 h, and becomes:

    chance    mean length
    0.9698      6.6 h
    0.0295    106 h
    0.0007    665 h
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.laws import Exponential, Fixed, Law

LENGTH_RATIO = 8.0
"""Lengths within this factor are of one class. An exponential law then needs only one: e⁻⁸ of its draws pass 8η."""

NO_TIME = 1e-100
"""Stands for a length of 0 where a length is divided by."""

_LONGEST = 1 / NO_TIME  # stands for a draw that overflows
_NEGLIGIBLE_TAIL = 0.01  # of a law's mean; a class of its own would cost time and hardly move a band

# The slices are cut by cumulative hazard H, since a draw outlasts H with chance exp(−H) whatever the law. Their width
# grows from 0.02 or less to 0.25, and they reach out to a chance of about exp(−20), or 2 in 10⁹.
_SLICE_EDGES = np.concatenate([[0], np.geomspace(0.02, 1, 16), np.arange(1.25, 20, 0.25)])
_SLICE_HAZARDS = (_SLICE_EDGES[1:] + _SLICE_EDGES[:-1]) / 2
_SLICE_CHANCES = -np.diff(np.exp(-_SLICE_EDGES))
_CHARACTERISTIC_SLICE = np.searchsorted(_SLICE_HAZARDS, 1)


class Sojourn(NamedTuple):
    """A spell of mean `length` that comes `visits` times on average, for each draw of a law or for each failure."""

    visits: float
    length: float

    @property
    def expected_time(self) -> float:
        """The time spent in all the visits together."""
        return self.visits * self.length


@lru_cache(maxsize=4096)
def length_classes(law: Law) -> tuple[Sojourn, ...]:
    """A law as a few classes of length, shortest first. The `visits` of a class are its chance."""
    if isinstance(law, Exponential | Fixed):
        return (Sojourn(1.0, law.mean),)
    lengths = np.nan_to_num(law.inverse_hazard(_SLICE_HAZARDS))
    lengths = np.minimum(lengths, _LONGEST)
    characteristic_life = max(lengths[_CHARACTERISTIC_SLICE], NO_TIME)
    relative_lengths = np.maximum(lengths / characteristic_life, 1)
    class_of_slice = np.log(relative_lengths) // math.log(LENGTH_RATIO)

    parts_of_mean = lengths * _SLICE_CHANCES
    part_from_here_on = np.cumsum(parts_of_mean[::-1])[::-1]
    tail_matters = part_from_here_on >= _NEGLIGIBLE_TAIL * parts_of_mean.sum()
    last_class = class_of_slice[tail_matters][-1]
    class_of_slice = np.minimum(class_of_slice, last_class)

    _, class_numbers = np.unique(class_of_slice, return_inverse=True)  # without gaps for empty classes
    chances = np.bincount(class_numbers, weights=_SLICE_CHANCES)
    means = np.bincount(class_numbers, weights=parts_of_mean) / chances
    return tuple(map(Sojourn, chances.tolist(), means.tolist()))


def merged(sojourns: Sequence[Sojourn]) -> Sojourn:
    """One sojourn with the visits and the expected time of all these."""
    visits = sum(each.visits for each in sojourns)
    return Sojourn(visits, sum(each.expected_time for each in sojourns) / visits)


def rough_mean(law: Law) -> float:
    """The mean of a law's classes of length. It is never 0, so its inverse can serve as a rate."""
    mean = sum(sojourn.expected_time for sojourn in length_classes(law))
    return max(mean, NO_TIME)
