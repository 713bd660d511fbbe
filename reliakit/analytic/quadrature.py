"""Integrals over time of what a plan's solution gives, such as the rate of system failures or the unavailability.

The structure is evaluated at each point, and only then integrated. The product of two components' averages is not the
average of their product, as two valves that are tested together show.

Where every group is a Markov chain, the curves are sums of exponentials between the instants of the calendar. Gauss's
rule on panels that double in width after each instant then gives some twelve digits. Any other curve can have steps
and corners anywhere, and gets the trapezoid rule on a grid that is refined where it has to be.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.checks import Floats, ModelError
from .budget import check_time
from .calendars import SAME_INSTANT
from .plan import Plan
from .process import Process, Tally
from .solution import Solution

MOST_POINTS = 200_000
MOST_GAUSS_POINTS = 4_000_000
_MOST_VALUES = 30_000_000
_VALUES_AT_ONCE = 1 << 22
_GAUSS_ORDER = 8
_GOLDEN = (3 - 5**0.5) / 2
_ERROR_AFTER_A_CUT = 1 / (3 * _GOLDEN * (1 - _GOLDEN)) - 1  # over the change that the cut made
_NARROWEST = 1e-54  # the width, over that of the first cell, at which cutting towards time 0 ends
_NOISE_OF_COUNTS = 5e-6  # relative, from the renewal solver


class Sample(NamedTuple):
    """The two halves of integrals ∫ values d(against), as [kind, row, time]. `against` is 0 just before time 0.

    Rows of one kind share a floor for their tolerance.
    """

    values: Floats
    against: Floats | None = None
    """None is time itself."""


def integrate(plan: Plan, times: Floats, sample: Callable[[Solution], Sample]) -> Floats:
    """The integrals from 0 to each of the `times`, as [kind, row, time]."""
    if plan.fastest_rate is None:
        instants = plan.instants(times.max())
        either_side = np.r_[instants, instants * (1 - 5 * SAME_INSTANT)]
        most = min(MOST_POINTS, max(_MOST_VALUES // len(plan.system.names), 2000))
        return refined(lambda at: sample(Solution(plan, at)), times, either_side, lambda at: _guides(plan, at), most)
    return _by_gauss(plan, times, sample)


def long_run_mean(plan: Plan, values: Callable[[Solution], Floats]) -> Floats:
    """The mean of [kind, row, time] in the long run, over a period if there is a calendar."""
    period = np.array([plan.period])
    return integrate(plan.steady, period, lambda solution: Sample(values(solution)))[..., 0] / period


def _by_gauss(plan: Plan, times: Floats, sample: Callable[[Solution], Sample]) -> Floats:
    edges = _panels(plan, times)
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_ORDER if plan.fastest_rate else 1)
    widths = np.diff(edges) if len(edges) > 1 else np.zeros(1)
    size = len(plan.system.names) + sum(len(process.patterns) for process in plan.processes)
    at_once = max(_VALUES_AT_ONCE // (size * len(nodes)), 1)
    first_time_after = np.searchsorted(np.sort(times), edges[: len(widths)], side="right")
    totals = None
    for first in range(0, len(widths), at_once):
        panels = slice(first, min(first + at_once, len(widths)))
        points = edges[panels, None] + widths[panels, None] * (nodes + 1) / 2
        values = sample(Solution(plan, points.ravel())).values
        pieces = values.reshape(*values.shape[:2], *points.shape) @ weights * widths[panels] / 2
        totals = np.zeros((*values.shape[:2], len(times) + 1)) if totals is None else totals
        np.add.at(totals.T, first_time_after[panels], pieces.T)
    assert totals is not None
    return np.cumsum(totals, axis=-1)[..., np.searchsorted(np.sort(times), times)]


def _panels(plan: Plan, times: Floats) -> Floats:
    """The edges of the panels: the times, the instants, and after each instant, steps of 2, 4, 8... times of decay."""
    end = times.max()
    starts = np.r_[0, plan.instants(end)]
    edges = [starts, times]
    if plan.fastest_rate:
        edges.append(np.linspace(0, end, 5))  # for a curve that rises like a high power of time
        gaps = np.diff(starts, append=end)
        offset = 2 / plan.fastest_rate
        while offset < gaps.max():
            edges.append(starts[offset < gaps] + offset)
            offset *= 2
    if sum(map(len, edges)) * _GAUSS_ORDER > MOST_GAUSS_POINTS + _GAUSS_ORDER * len(times):
        raise ModelError(
            f"the calendar has too many instants up to time {end:g} to integrate with {MOST_GAUSS_POINTS:,} points; "
            "use rk.simulate"
        )
    return np.unique(np.minimum(np.concatenate(edges), end))


def _guides(plan: Plan, times: Floats) -> Floats:
    """Counts that must be straight within each cell. A short outage between two points leaves a step in them."""

    def stops(process: Process) -> Floats:
        if process.patterns.shape != (2, 1) or len(process.falls.member) != 2:
            return np.zeros((0, len(times)))
        return process.counts(times)[[Tally.FAILURES] + [Tally.PLANNED_STOPS] * (not process.has_rates), 0]

    return np.vstack(list(plan.each(stops).values()))


class _Points(NamedTuple):
    """All that is known at one end of each cell."""

    values: Floats
    against: Floats
    guides: Floats

    def where(self, chosen: np.ndarray | slice) -> _Points:
        return _Points(*(field[..., chosen] for field in self))

    def then(self, other: _Points) -> _Points:
        return _Points(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


def _trapezoid(left: _Points, right: _Points) -> Floats:
    return (left.values + right.values) / 2 * (right.against - left.against)


def refined(
    sample: Callable[[Floats], Sample],
    times: Floats,
    breaks: Floats,
    guides: Callable[[Floats], Floats] | None = None,
    most: int = MOST_POINTS,
    tolerance: float = 1e-7,
) -> Floats:
    """The integrals by the trapezoid rule, on a grid that starts from the `times` and `breaks`.

    A cell is cut in two until that changes no integral by more than `tolerance` of its total, and until all `guides`
    are straight in it. Cutting at the golden section keeps regular steps or waves from looking straight.
    """

    def points_at(at: Floats) -> _Points:
        values, against = sample(at)
        against = np.broadcast_to(at, values.shape) if against is None else against
        return _Points(values, against, guides(at) if guides else np.zeros((0, len(at))))

    end = times.max()
    grid = np.unique(
        np.minimum(np.r_[times, breaks, end * np.linspace(0, 1, 129), end * np.geomspace(1e-6, 1, 60)], end)
    )
    on_grid = points_at(grid)
    result = np.zeros(on_grid.values.shape)
    result[..., 0] = on_grid.values[..., 0] * on_grid.against[..., 0]  # lives of length zero
    allowed_bend = np.minimum(1e-5 * on_grid.guides[:, -1:], 0.01)
    starts, widths = grid[:-1], np.diff(grid)
    left, right = on_grid.where(slice(-1)), on_grid.where(slice(1, None))
    used = 0
    while starts.size:
        check_time("integrating the curves")
        used += len(starts)
        if used > most + len(times):
            raise ModelError(f"the curves are too rough to integrate with {most:,} points; use rk.simulate")
        first_widths = _GOLDEN * widths
        inner = points_at(starts + first_widths)
        coarse = _trapezoid(left, right)
        fine = _trapezoid(left, inner) + _trapezoid(inner, right)
        totals = result.sum(axis=-1, keepdims=True) + np.abs(fine).sum(axis=-1, keepdims=True)
        allowed = tolerance * np.maximum(totals, 1e-6 * totals.max(axis=1, keepdims=True))
        is_off = (np.abs(fine - coarse) > allowed).any(axis=(0, 1))
        bend = np.abs(inner.guides - left.guides - _GOLDEN * (right.guides - left.guides))
        is_bent = (bend > allowed_bend + _NOISE_OF_COUNTS * right.guides).any(axis=0)
        cut = (is_off | is_bent) & (widths > 10 * SAME_INSTANT * starts + _NARROWEST * grid[1])

        cell_ends = np.minimum(np.searchsorted(grid, starts[~cut], side="right"), len(grid) - 1)
        np.add.at(result.T, cell_ends, (fine + (fine - coarse) * _ERROR_AFTER_A_CUT).T[~cut])
        starts = np.r_[starts[cut], (starts + first_widths)[cut]]
        widths = np.r_[first_widths[cut], (widths - first_widths)[cut]]
        left, right = left.where(cut).then(inner.where(cut)), inner.where(cut).then(right.where(cut))
    return np.maximum(np.cumsum(result, axis=-1)[..., np.searchsorted(grid, times)], 0)
