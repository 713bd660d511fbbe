"""Times as users give them, and the sampling grid: the times 0 = t₀ < t₁ < … < t_N that cut the horizon into intervals.

A time is a number in the model's own unit, or text with a unit, such as "10 yr", if the model states its `time_unit`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import units
from .checks import Floats, ModelError, positive, shown, whole
from .components import Component
from .counts import typical_durations
from .system import System
from .units import HOURS, known_unit

MOST_INTERVALS = 10_000_000
DEFAULT_INTERVALS = 100

_SAME = 1e-9  # times this close, relative to their size, differ only by rounding
_CYCLES_SHOWN = 10  # a default horizon covers about this many cycles of failure and repair
_WIDEST_SPREAD = 100  # between the fastest cycle and the slowest one that a default horizon allows for
_USUAL_HORIZONS = ("1 s", "1 min", "1 h", "1 d", "1 week", "1 month", "1 yr", "10 yr")
_PLANT_LIVES = ("20 yr", "30 yr", "50 yr")  # for plans that ten years would not show twice


def duration(what: str, value: Any, time_unit: str | None) -> float:
    """A positive length of time, in `time_unit`."""
    return positive(what, _converted(what, value, time_unit))


def _converted(what: str, value: Any, time_unit: str | None) -> Any:
    return units.duration(what, value, time_unit) if isinstance(value, str) else value


def year_of(system: System) -> float | None:
    """A year of 8760 hours in the model's unit, or None if that is unknown."""
    return duration("a year", "1 yr", system.time_unit) if known_unit(system.time_unit) else None


def period_of(per: Any, time_unit: str | None) -> float:
    """The length of the period that amounts are given for. It may also be a bare unit, as in `per="year"`."""
    return duration("per", f"1 {per}" if known_unit(per) else per, time_unit)


def time_text(time: float, time_unit: str | None) -> str:
    """A time as a person would say it: 87600 hours are "10 yr"."""
    own = known_unit(time_unit)
    if own is not None:
        for unit in ("yr", "month", "week", "d"):
            count = time * HOURS[own] / HOURS[unit]
            is_round = math.isclose(count, round(count), rel_tol=_SAME)
            if is_round and count >= 1 and HOURS[unit] > HOURS[own]:
                plural = "s" if count > 1 and unit in ("month", "week") else ""
                return f"{round(count):,} {unit}{plural}"
    return f"{time:,.10g} {time_unit or ''}".strip()


def as_times(what: str, values: Any, time_unit: str | None = None) -> Floats:
    """`values` as a one-dimensional array of finite times of at least 0."""
    converted = _converted(what, values, time_unit)
    if isinstance(values, list | tuple):
        converted = [_converted(what, value, time_unit) for value in values]
    try:
        times = np.array(converted, ndmin=1)
        numeric = times.dtype.kind in "iuf" and times.ndim == 1 and times.size > 0
    except ValueError:
        numeric = False
    if not numeric:
        raise ModelError(f"{what} must be a list of numbers, got {shown(values)}")
    valid = np.isfinite(times) & (times >= 0)
    if not valid.all():
        raise ModelError(f"{what} must be finite and at least 0, got {shown(times[~valid][0])}")
    return times.astype(float)


def make_grid(
    horizon: Any = None, intervals: Any = None, step: Any = None, grid: Any = None, time_unit: str | None = None
) -> Floats:
    """The grid from any two of horizon, intervals and step, from the horizon alone (100 intervals), or as given."""
    if grid is not None:
        if not (horizon is None and intervals is None and step is None):
            raise ModelError("give grid= alone, or horizon=, intervals= and step=, not both")
        return _given_grid(grid, time_unit)
    horizon = None if horizon is None else duration("horizon", horizon, time_unit)
    step = None if step is None else duration("step", step, time_unit)
    intervals = None if intervals is None else whole("intervals", intervals)
    if horizon is None:
        if step is None or intervals is None:
            raise ModelError("give horizon=, or two of horizon=, intervals= and step=, or grid=")
        horizon = positive("intervals × step", step * intervals)
    elif step is not None:
        intervals = _steps_in(horizon, step, intervals)
    intervals = intervals or DEFAULT_INTERVALS
    if intervals > MOST_INTERVALS:
        raise ModelError(f"{intervals:,} intervals are more than the limit of {MOST_INTERVALS:,}; use a longer step")
    return np.append(np.arange(intervals) * horizon / intervals, horizon)


def _given_grid(grid: Any, time_unit: str | None) -> Floats:
    times = as_times("grid", grid, time_unit)
    if times[0] != 0:
        times = np.append(0.0, times)
    if len(times) < 2 or np.diff(times).min() <= 0:
        raise ModelError(f"grid must be increasing times from 0, got {shown(grid)}")
    return times


def _steps_in(horizon: float, step: float, intervals: int | None) -> int:
    """The whole number of steps in the horizon, which must agree with `intervals` if that is given too."""
    count = min(horizon / step, 1e18)
    if intervals is not None and not math.isclose(count, intervals, rel_tol=_SAME):
        raise ModelError(
            f"horizon={horizon:g}, intervals={intervals} and step={step:g} disagree: intervals × step is "
            f"{intervals * step:g}. Give two of the three."
        )
    nearest = max(round(count), 1)
    if not math.isclose(count, nearest, rel_tol=_SAME):
        raise ModelError(
            f"horizon={horizon:g} and step={step:g} disagree: the horizon is {count:.6g} steps, not a whole "
            f"number. Use step={horizon / nearest:.12g} or horizon={nearest * step:.12g}."
        )
    return nearest


def grid_of(runs: Any) -> Floats:
    """The grid of a Dataset from `simulate`, or of a stretch of time that was cut from one."""
    starts, ends = np.atleast_1d(runs["start"].values), np.atleast_1d(runs["time"].values)
    if not ends.size or not np.array_equal(starts[1:], ends[:-1]):
        raise ModelError("the intervals of these runs have gaps; this needs all of them, so select times afterwards")
    return np.append(starts[0], ends)


def natural_horizon(system: System) -> float:
    """A horizon that a person would choose: a day, a week, a month, a year or ten years, or else a round number.

    It covers several cycles of the slower components or, without repairs, the first failures. With a known time unit it
    stops at ten years, however long the lives are, unless planned work comes round less often than every five.
    """
    rough, longest_plan = _time_scale(system), _longest_plan(system)
    if known_unit(system.time_unit):
        usual = [duration("horizon", text, system.time_unit) for text in _USUAL_HORIZONS]
        longer = [duration("horizon", text, system.time_unit) for text in _PLANT_LIVES]
        nearest = min(usual, key=lambda horizon: abs(math.log(horizon / rough)))
        enough = max(nearest, 2 * longest_plan)
        horizon = next((each for each in usual + longer if each >= enough), longer[-1])
    else:
        horizon = float(f"{max(rough, 2 * longest_plan):.0e}")
    tabulated_until = [trend.known_until for c in system.components for trend in c.trends if trend]
    return min([horizon, *tabulated_until])


def _time_scale(system: System) -> float:
    cycles: list[float] = []
    first_failures: list[float] = []
    for component in system.components:
        # A heavy tail may have no mean, so the mean is held to ten times a long stay.
        stays = [min(law.mean, 10 * typical_durations(law)[-1]) for law in component.sojourn if law]
        if sum(stays) > 0:
            (cycles if len(stays) > 1 else first_failures).append(sum(stays))
    if cycles:
        return _CYCLES_SHOWN * min(max(cycles), _WIDEST_SPREAD * min(cycles))
    return min(first_failures, default=1)


def _longest_plan(system: System) -> float:
    """The longest time between tests or replacements."""
    periods = [0.0]
    for component in system.components:
        if isinstance(component, Component):
            if component.inspection:
                periods.append(component.inspection.every)
            if component.replacement:
                periods.append(component.replacement.every or component.replacement.age or 0.0)
    return max(periods)
