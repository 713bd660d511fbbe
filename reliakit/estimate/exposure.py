"""How likely each stay (stays.py) is to be under way in a window of time.

In the steady state, a stay that begins at the rate λ and lasts d has the odds λ·d of being under way, and so the chance
q = λd / (1 + λd). That is the familiar unavailability. But rates change with age, and early in a history a long stay
has had little time to begin. So λ is the mean rate over the span in which a stay must begin if it is to touch the
window: from d before the window's start, to its end. With n stays beginning in that span, and a window of width Δ,

    odds = n · d / (Δ + d)

Nothing begins before time 0, and d is cut to the time that has passed at the window's end.

For example, take λ = 10⁻⁶ an hour and d = 2,000 h. The window from 8,000 to 16,000 h has n = 0.01 and odds of 0.002,
as in the steady state. The window from 0 to 8,000 h has n = 0.008 and odds of 0.0016, as the component starts up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.checks import Floats
from .stays import SHORTEST, Stays


class Exposure(NamedTuple):
    """Some windows, and the stays in them. The first three fields have a row for each window and one column."""

    start: Floats
    width: Floats
    observations: Floats
    """At how many times the window is looked at; infinity if it is watched throughout."""
    chance: Floats
    """By window and stay, q: the chance that the stay is under way at a random time in the window."""
    turnover: Floats
    """By window and stay, Δ / d: how many such stays would fill the window."""
    beginnings_per_chance: Floats
    """By window and stay, how many begin in the window, divided by q. In the steady state it equals the turnover."""


def exposure_of(stays: Stays, starts: Floats, ends: Floats, spacing: float = 0.0) -> Exposure:
    """The stays in the windows from `starts` to `ends`, which are watched throughout, or only at a `spacing`."""
    start, end = starts[:, None], ends[:, None]
    width = end - start
    length = np.clip(stays.length, SHORTEST * end, end)

    earliest = np.maximum(start - length, 0)  # a stay that began before this is over when the window starts
    begun_within = _beginnings(stays, start, end)
    begun_before = _beginnings(stays, earliest, start)
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths_passed = np.nan_to_num(start / stays.length)
    left_from_time_0 = stays.chance_at_start * np.exp(-lengths_passed)
    touching = begun_within + begun_before + left_from_time_0
    odds = touching * length / (width + length)

    is_on_demand = stays.on_demand > 0
    return Exposure(
        start=start,
        width=width,
        observations=np.maximum(width / spacing, 1) if spacing else np.full_like(width, np.inf),
        chance=np.where(is_on_demand, stays.on_demand, odds / (1 + odds)),
        turnover=np.where(is_on_demand, 0, width / length),
        # A stay can begin only while it is not under way, and (1 − q) / q is 1 / odds.
        beginnings_per_chance=np.divide(begun_within, odds, out=np.zeros_like(odds), where=odds > 0),
    )


def _beginnings(stays: Stays, start: Floats, end: Floats) -> Floats:
    """By window and stay, how many begin between two times, if the driver is always at work."""
    shape = len(start), len(stays)
    start, end = np.broadcast_to(start, shape), np.broadcast_to(end, shape)
    span = end - start
    driver_failures = stays.driver_rate * span
    for process, driven in stays.time_dependent.items():
        by_start, by_end = process.expected_failures(np.array([start[:, driven], end[:, driven]]))
        driver_failures[:, driven] = np.maximum(by_end - by_start, 0)
    return driver_failures * stays.per_failure + stays.planned_rate * span
