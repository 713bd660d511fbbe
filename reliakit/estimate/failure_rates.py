"""Roughly how many failures a component has up to a time t, if its repairs take none.

That is the renewal function M(t) of its life. An exponential life has M(t) = t / mean. For any other, the mean alone
misleads: a part that wears out after twenty years hardly ever fails in its first. So M is taken in two pieces, which
meet at the characteristic life η, where the cumulative hazard H is 1:

    M(t) = H(t)                     up to η, while few units have failed twice
    M(t) = 1 + (t − η) / mean       from then on, at the long-run rate

For example, a Weibull life of shape 2 and scale 1,000 h has η = 1,000 h and a mean of 886 h. So M(100) = 0.01, where
the mean alone would say 0.11, and M(3,000) = 1 + 2,000 / 886 = 3.3.

Four things alter this:

- Planned replacement at an age T below η. The pieces meet at T, and the long-run rate is H(T) / T.
- Imperfect repair, which keeps a share a of the age. M is raised by the factor 1 / (1 − a), but not beyond H(t), which
  is the count for minimal repair.
- A trend. The law is read at the trend's cumulative intensity Λ(t) in place of t.
- A second law for the time out of service. How long that time is, is not known here, so the worse law counts.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.behaviour import NEW
from ..model.checks import Floats
from ..model.laws import Exponential, Law
from ..model.trends import Trend
from .sojourns import rough_mean

_LEAST_RESTORATION = 1e-3  # keeps 1 / (1 − a) finite for minimal repair, where a is 1


class _LongRun(NamedTuple):
    """The second piece of M(t): from the time `start` on, failures come at an even `rate`."""

    start: float
    rate: float


@dataclass(frozen=True)
class FailureProcess:
    """What makes a component fail: its life `law` under a `trend`, and its `idle_law` while out of service.

    A repair leaves the share `age_kept` of the component's age, and planned work makes it new at `replacement_age`.
    """

    law: Law | None
    idle_law: Law | None = None
    trend: Trend | None = None
    age_kept: float = NEW
    replacement_age: float = math.inf

    @property
    def laws(self) -> list[Law]:
        """Those of the two laws that there are. With none, the component never fails by itself."""
        return [law for law in (self.law, self.idle_law) if law]

    @cached_property
    def rate(self) -> float:
        """The long-run failure rate, leaving aside any trend and imperfect repair."""
        return max((self._long_run(law).rate for law in self.laws), default=0.0)

    @property
    def has_constant_rate(self) -> bool:
        """Whether M(t) is simply `rate` times t."""
        return self.trend is None and all(isinstance(law, Exponential) for law in self.laws)

    def expected_failures(self, times: Floats) -> Floats:
        """M(t) at these times."""
        failures = np.zeros_like(times)
        if self.law:
            failures = self._renewal_function(self.law, self._operational_times(times))
        if self.idle_law:
            failures = np.maximum(failures, self._renewal_function(self.idle_law, times))
        return failures

    def _operational_times(self, times: Floats) -> Floats:
        """Λ(t): how much of the law's own time has passed."""
        if not self.trend:
            return times
        return self.trend.cumulative(np.minimum(times, self.trend.known_until))

    def _long_run(self, law: Law) -> _LongRun:
        if isinstance(law, Exponential):
            return _LongRun(start=0.0, rate=1 / law.mean)
        characteristic_life = float(law.inverse_hazard(1.0))
        if self.replacement_age < characteristic_life:
            failures_per_cycle = float(law.cumulative_hazard(self.replacement_age))
            return _LongRun(start=self.replacement_age, rate=failures_per_cycle / self.replacement_age)
        return _LongRun(start=characteristic_life, rate=1 / rough_mean(law))

    def _renewal_function(self, law: Law, times: Floats) -> Floats:
        long_run = self._long_run(law)
        early = law.cumulative_hazard(np.minimum(times, long_run.start))
        early = np.minimum(early, 1)  # the hazard of a fixed life jumps to infinity, yet that is one failure
        late = long_run.rate * np.maximum(times - long_run.start, 0)
        with_perfect_repair = early + late

        is_replaced_young = self.replacement_age <= long_run.start
        if self.age_kept == NEW or is_replaced_young:
            return with_perfect_repair
        restoration = max(1 - self.age_kept, _LEAST_RESTORATION)
        with_minimal_repair = law.cumulative_hazard(times)
        with_imperfect_repair = np.minimum(with_minimal_repair, with_perfect_repair / restoration)
        return np.maximum(with_perfect_repair, with_imperfect_repair)
