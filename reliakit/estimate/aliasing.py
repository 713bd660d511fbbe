"""The warning that pointwise times alias against a calendar of tests or replacements.

Planned work makes a curve periodic. If the step of the grid is a multiple of the period, every point meets the same
phase, and a sawtooth looks like a flat line through its peaks or its troughs. Half multiples meet two phases, and
steps close to either draw a slow wave that is not there.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..model.behaviour import Calendar
from ..model.checks import Floats, shown, warn
from ..model.system import System

_NEAR = 0.05  # of a period


def warn_of_aliasing(system: System, times: Floats, places: Iterable[int] | None = None) -> None:
    """Warn if these times alias against the calendar of any component, or of one that affects those at `places`."""
    if len(times) < 2:
        return
    description = system.description
    relevant = range(len(system.names)) if places is None else description.affecting(places)
    one_of_each_table = {id(description.tables[place]): place for place in reversed(relevant)}
    steps = np.diff(np.sort(times))
    for place in sorted(one_of_each_table.values()):
        for transition in description.tables[place].transitions:
            calendar = transition.trigger
            if isinstance(calendar, Calendar) and calendar.first <= times.max() and _aliases(steps, calendar.every):
                warn(
                    f"the pointwise times alias against the calendar of component {shown(system.names[place])}: their "
                    f"step of {np.median(steps):g} meets its period of {calendar.every:g} at the same phases, and "
                    f"misses the rest. Use method='interval', or a step of {calendar.every / 10:g} or less"
                )
                return


def _aliases(steps: Floats, period: float) -> bool:
    """Whether most steps are close to a multiple of half the period."""
    in_periods = steps / period
    nearest = np.maximum(np.round(2 * in_periods), 1) / 2
    return bool(np.mean(np.abs(in_periods - nearest) <= _NEAR) > 0.5)
