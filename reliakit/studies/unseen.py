"""What a long run may have missed: outages that are rare, and long enough to matter all the same."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from ..model.checks import Floats, ModelError
from ..model.laws import Law
from ..model.system import System

_HAZARDS = np.arange(0.01, 30, 0.02)


@lru_cache(maxsize=4096)
def felt_length(law: Law) -> float:
    """E[T²]/E[T], the mean length of the stay that is under way at a random time. It needs a finite variance."""
    with np.errstate(all="ignore"):
        squares = (law.inverse_hazard(_HAZARDS) / law.mean) ** 2 * np.exp(-_HAZARDS) * 0.02
        if not squares[_HAZARDS > 25].sum() <= 0.1 * squares.sum() < math.inf:
            raise ModelError(
                f"{law!r} has no finite variance, or a tail too heavy to sample, so a long run has no valid interval; "
                "use rk.simulate"
            )
    return law.mean * squares.sum()


class Unseen:
    """What a few of the longest repairs could add to a run, given how often each component fails (`rates`).

    Such a repair may be one outage, or take away a redundancy, so that the others' failures become many outages.
    """

    def __init__(self, system: System, rates: Floats, system_only: bool) -> None:
        stays = [
            [law for law, level in zip(c.sojourn, c.levels, strict=True) if law and level < max(c.levels)]
            for c in system.components
        ]
        lengths = np.array([max(map(felt_length, laws), default=0.0) for laws in stays])
        shares = rates * [max((law.mean for law in laws), default=0.0) for laws in stays]
        counts, downtimes = shares / np.where(lengths > 0, lengths, 1), lengths
        if system_only and not system.coupling:
            overlaps = lengths * np.minimum(shares.sum() - shares, 1)
            downtimes = np.maximum(np.minimum(lengths, _longest_cut(system, lengths)), overlaps)
        self._worst_first = [
            [np.r_[0, np.cumsum(x[np.argsort(-harm)])] for x in (counts, counts * harm)]
            for harm in (downtimes, lengths * (rates.sum() - rates))
        ]

    def extra(self, time: float, confidence: float) -> list[float]:
        """The downtime and the outages, for a run of this length.

        An event with a mean count of −ln(α/2) can still be absent at that confidence.
        """
        most = -math.log((1 - confidence) / 2)
        return [float(np.interp(most, time * counts, time * harms)) for counts, harms in self._worst_first]


def _longest_cut(system: System, lengths: Floats) -> float:
    """An outage ends with the first repair in its cut set: the most that the shortest in any cut set can be."""

    def is_cut(least: float) -> bool:
        levels = [(min if x >= least else max)(c.levels) for c, x in zip(system.components, lengths, strict=True)]
        return bool(system.circuit.evaluate(levels) == 0)

    falling = [*np.unique(lengths)[::-1], 0.0]
    return falling[min(bisect_left(falling, True, key=is_cut), len(falling) - 1)]
