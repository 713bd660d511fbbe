"""One history as the estimators see it: its path, its value at each Δ mark, and its average between the marks.

All three are the subject's own estimators, applied to a run of that one history. For the path, the run is recorded just
before and just after every event, so any quantity that can be estimated can be drawn.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..engine.job import Job, Worker
from ..model.checks import Floats, collected_warnings
from ..model.system import System
from .session import Request
from .subjects import Subject

JUST = 1e-11
"""How far "just before" and "just after" are from a time, as a share of it."""

_MOST_EVENTS = 10_000
_MOST_BYTES = 1 << 25
_JUMPS_IN_VIEW = 16
_LEAST_INTERVALS_IN_VIEW, _MOST_INTERVALS_IN_VIEW = 3, 30


class OneHistory(NamedTuple):
    """The path is `values` at `times`, which stop short of the horizon if there are too many events to draw.

    `at_marks` and `averages` have a number for each interval. A quantity without an interval estimator has no averages.
    """

    subject: Subject
    times: Floats
    values: Floats
    at_marks: Floats
    averages: Floats | None
    view: tuple[float, float]


def one_history(request: Request, subject: Subject, number: int, most_events: int = _MOST_EVENTS) -> OneHistory:
    """History `number` of the request."""
    subject, grid = subject.in_one_history(), np.array(request.grid)
    times, values = _path(request.system, subject, request.horizon, request.seed, number, most_events)
    estimates = _estimates(Job(request.system, grid, request.seed, subject.groups(request.system)), subject, number)

    view = _telling_stretch(times, values, grid)
    return OneHistory(subject, times, values, _at_ends(estimates), estimates.get("interval"), view)


def _telling_stretch(times: Floats, values: Floats, grid: Floats) -> tuple[float, float]:
    """The times to open on: those of the first jumps, but with neither too few intervals nor too many."""
    is_jump = (np.diff(times) < 4 * JUST * times[1:]) & (np.diff(values) != 0)
    jumps = times[1:][is_jump]
    last_jump = jumps[_JUMPS_IN_VIEW] if len(jumps) > _JUMPS_IN_VIEW else times[-1]
    count = len(grid) - 1
    first_mark = 0
    if len(jumps) and last_jump > grid[min(_MOST_INTERVALS_IN_VIEW, count)]:
        before_first_jump = int(np.searchsorted(grid, jumps[0])) - _MOST_INTERVALS_IN_VIEW // 3
        first_mark = max(min(before_first_jump, count - _MOST_INTERVALS_IN_VIEW), 0)
    earliest_end = grid[min(first_mark + _LEAST_INTERVALS_IN_VIEW, count)]
    latest_end = grid[min(first_mark + _MOST_INTERVALS_IN_VIEW, count)]
    return float(grid[first_mark]), float(min(np.clip(last_jump, earliest_end, latest_end), times[-1]))


def _estimates(job: Job, subject: Subject, number: int) -> dict[str, Floats]:
    arrays = job.allocate(1)
    Worker(job).fill(arrays, 0, number, number + 1, lambda: True)
    runs = job.dataset(arrays, 1)
    with collected_warnings():  # they are about bands, and one history has none
        methods = subject.quantity.methods(job.system)
        return {method: subject.estimate(runs, method).estimate.values for method in methods}


def _at_ends(estimates: dict[str, Floats]) -> Floats:
    return next(values for method, values in estimates.items() if method != "interval")


@lru_cache(maxsize=4)
def _path(
    system: System, subject: Subject, horizon: float, seed: int, number: int, most_events: int
) -> tuple[Floats, Floats]:
    """The corners of the path."""
    groups = subject.groups(system)
    job = Job(system, np.array([0, horizon]), seed, groups)
    events, end = _event_times(job, number, max(min(most_events, _MOST_BYTES // (2 * job.entry_bytes)), 1))
    times = np.unique(np.r_[0, end * JUST, events * (1 - JUST), events * (1 + JUST), end].clip(max=end))
    values = _at_ends(_estimates(Job(system, times, seed, groups), subject, number))
    values = np.r_[values[0], values]
    is_level = np.r_[False, (values[:-2] == values[1:-1]) & (values[1:-1] == values[2:]), False]
    return times[~is_level], values[~is_level]


def _event_times(job: Job, number: int, most: int) -> tuple[Floats, float]:
    """The times of a history's first events, and the time up to which they are all of them."""
    horizon = float(job.grid[-1])
    times = np.zeros(0)
    for events, _ in Worker(job).trace(number, number + 1):
        times = np.union1d(times, events["time"][(events["time"] > 0) & (events["time"] <= horizon)])
        if len(times) > most:
            return times[:most], float(times[most] * (1 - JUST))
    return times, horizon
