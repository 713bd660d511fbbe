"""The sampling grid: the times 0 = t₀ < t₁ < … < t_N that cut the horizon into intervals."""

import math
from typing import Any

import numpy as np

from .checks import Floats, ModelError, positive, shown, whole

MOST_INTERVALS = 10_000_000


def as_times(what: str, values: Any) -> Floats:
    """`values` as a one-dimensional array of finite times of at least 0."""
    try:
        times = np.array(values, ndmin=1)
        numeric = times.dtype.kind in "iuf" and times.ndim == 1 and times.size > 0
    except ValueError:
        numeric = False
    if not numeric:
        raise ModelError(f"{what} must be a list of numbers, got {shown(values)}")
    if not (fine := np.isfinite(times) & (times >= 0)).all():
        raise ModelError(f"{what} must be finite and at least 0, got {shown(times[~fine][0])}")
    return times.astype(float)


def make_grid(horizon: Any = None, intervals: Any = None, step: Any = None, grid: Any = None) -> Floats:
    """The grid from any two of horizon, intervals and step, from the horizon alone (100 intervals), or as given."""
    if grid is not None:
        if not (horizon is None and intervals is None and step is None):
            raise ModelError("give grid= alone, or horizon=, intervals= and step=, not both")
        times = as_times("grid", grid)
        times = times if times[0] == 0 else np.r_[0, times]
        if len(times) < 2 or np.diff(times).min() <= 0:
            raise ModelError(f"grid must be increasing times from 0, got {shown(grid)}")
        return times
    horizon = None if horizon is None else positive("horizon", horizon)
    step = None if step is None else positive("step", step)
    intervals = None if intervals is None else whole("intervals", intervals)
    if horizon is None:
        if step is None or intervals is None:
            raise ModelError("give horizon=, or two of horizon=, intervals= and step=, or grid=")
        horizon = positive("intervals × step", step * intervals)
    elif step is not None:
        count = min(horizon / step, 1e18)
        if intervals is not None and not math.isclose(count, intervals, rel_tol=1e-9):
            raise ModelError(
                f"horizon={horizon:g}, intervals={intervals} and step={step:g} disagree: intervals × step is "
                f"{intervals * step:g}. Give two of the three."
            )
        intervals = max(round(count), 1)
        if not math.isclose(count, intervals, rel_tol=1e-9):
            raise ModelError(
                f"horizon={horizon:g} and step={step:g} disagree: the horizon is {count:.6g} steps, not a whole "
                f"number. Use step={horizon / intervals:.12g} or horizon={intervals * step:.12g}."
            )
    intervals = intervals or 100
    if intervals > MOST_INTERVALS:
        raise ModelError(f"{intervals:,} intervals are more than the limit of {MOST_INTERVALS:,}; use a longer step")
    return np.r_[np.arange(intervals) * horizon / intervals, horizon]


def grid_of(runs: Any) -> Floats:
    """The grid of a Dataset from `simulate`, or of a stretch of time that was cut from one."""
    starts, ends = np.atleast_1d(runs["start"].values), np.atleast_1d(runs["time"].values)
    if not ends.size or not np.array_equal(starts[1:], ends[:-1]):
        raise ModelError("the intervals of these runs have gaps; this needs all of them, so select times afterwards")
    return np.r_[starts[0], ends]
