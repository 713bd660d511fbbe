"""The renewal equation of a component with a fixed life and short random repairs, such as an annual stop.

Its curve has narrow dips far apart, which one lattice over the whole horizon cannot resolve. But stop k begins at k
lives plus the sum of the earlier repairs, so only the sums of repairs need a lattice, and that is a short one.
"""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..model.checks import Floats
from ..model.components import DOWN, UP
from ..model.laws import Discrete, Fixed, Law
from .calendars import SAME_INSTANT
from .lattice import Lattice, absolute_tolerance, bands, breaks_of, extrapolate, interpolate, spread_of, steps_for
from .renewal import FAILURES, FICTIVE_REPAIR, GOES_ON, HAS_ENDED, IS_FICTIVE, ROWS, kernels, transforms_of

MOST_STOPS = 200
_LARGEST_SHARE_DOWN = 0.02  # with longer repairs the dips are wide, and one lattice is the quicker way


def has_narrow_stops(life: Law, repair: Law, end: float) -> bool:
    """Whether this is the method to use up to the time `end`."""
    if not isinstance(life, Fixed) or isinstance(repair, Discrete):
        return False
    return repair.mean < _LARGEST_SHARE_DOWN * life.mean and end < MOST_STOPS * life.mean


def solve_stops(life: Law, repair: Law, down: float, times: Floats) -> Floats:
    """[row, time], with the rows of `renewal`. A fixed life has no fictive lives."""
    times = times * (1 + SAME_INSTANT)
    result = np.zeros((ROWS, len(times)))
    result[[DOWN, FICTIVE_REPAIR]] = down * kernels(repair.cumulative_hazard(times))[[GOES_ON, IS_FICTIVE]]
    for stop in range(1, int(times.max() / life.mean) + 1):
        begun = np.flatnonzero(times >= stop * life.mean)
        repair_time = times[begun] - stop * life.mean
        for earlier_repairs, chance in ((stop - 1, 1 - down), (stop, down)):
            if chance:
                in_stop = chance * _after_repairs(repair, earlier_repairs, repair_time)
                result[DOWN, begun] += in_stop[GOES_ON]
                result[FAILURES, begun] += in_stop[GOES_ON] + in_stop[HAS_ENDED]
                result[FICTIVE_REPAIR, begun] += in_stop[IS_FICTIVE]
    result[UP] = 1 - result[DOWN]
    return np.maximum(result, 0)


def _after_repairs(repair: Law, earlier: int, times: Floats) -> Floats:
    """The kernels of a repair that begins when this many `earlier` ones, end to end from time 0, are over."""
    if not earlier:
        return kernels(repair.cumulative_hazard(times))
    result = np.zeros((3, len(times)))
    is_over = times > (earlier + 1) * breaks_of(repair)[-1]
    result[HAS_ENDED, is_over] = 1
    for reach, within in bands(np.where(is_over, 0, times), earlier * repair.support[0]):
        # Far beyond the bulk of the sum there is only its smooth tail.
        width = spread_of(repair) / 2 if reach < 16 * (earlier + 1) * repair.mean else reach
        solve = partial(_in_band, repair, earlier, reach, times[within])
        result[:, within], _ = extrapolate(solve, steps_for(width, reach), times[within], absolute_tolerance(1e-7))
    return result


def _in_band(repair: Law, earlier: int, reach: float, times: Floats, count: int) -> Floats:
    return interpolate(_on_lattice(repair, earlier, reach, count), times / reach * count)


@lru_cache(maxsize=32)
def _transformed(repair: Law, reach: float, count: int) -> tuple[Lattice, Any]:
    lattice = Lattice(reach, count)
    return lattice, transforms_of(repair, lattice)


@lru_cache(maxsize=512)
def _on_lattice(repair: Law, earlier: int, reach: float, count: int) -> Floats:
    lattice, transforms = _transformed(repair, reach, count)
    return lattice.invert(transforms.mass**earlier * transforms.kernels)
