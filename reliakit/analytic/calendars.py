"""Times on the calendar as exact fractions, so that instants which should coincide do, and periods can be combined."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ..model.behaviour import Calendar

SAME_INSTANT = 1e-12
"""Times this close, relatively, are one instant."""

MOST_INSTANTS = 200_000


@lru_cache(maxsize=1024)
def as_fraction(time: float) -> Fraction:
    """The simple fraction that a time stands for, such as 1/12 for 0.08333333333333333."""
    for largest_denominator in (10**3, 10**6, 10**9):
        fraction = Fraction(time).limit_denominator(largest_denominator)
        if math.isclose(fraction, time, rel_tol=1e-14):
            return fraction
    return Fraction(time)


def common_period(periods: Iterable[Fraction]) -> Fraction | None:
    """The shortest time that is a whole number of each period. None if there are none."""
    distinct = set(periods)
    if not distinct:
        return None
    numerator = math.lcm(*(period.numerator for period in distinct))
    denominator = math.gcd(*(period.denominator for period in distinct))
    return Fraction(numerator, denominator)


class Clock(NamedTuple):
    """It strikes at the times first + k·every."""

    first: Fraction
    every: Fraction

    @classmethod
    def of(cls, calendar: Calendar) -> Clock:
        return cls(as_fraction(calendar.first), as_fraction(calendar.every))

    def next_after(self, time: Fraction) -> Fraction:
        """The first stroke that is later than `time`."""
        strokes = max((time - self.first) // self.every + 1, 0)
        return self.first + strokes * self.every

    def delayed(self, delay: Fraction) -> Clock:
        """The clock that strikes this long after each stroke of this one."""
        return Clock((self.first + delay) % self.every, self.every)
