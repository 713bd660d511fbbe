"""Sums of random durations on a lattice of equal steps: the numerical part of solving a renewal equation.

A law is moved onto the lattice in a way that keeps its mass and its mean, even where a repair is far shorter than the
step. Adding durations is then multiplying Fourier transforms, and the sum over all cycles is one division. The error
falls as the square of the step, which is halved, with Richardson's extrapolation, until two results agree. Each factor
of four in time has its own lattice, so that hours are resolved on a horizon of decades.

A **kernel** is a function of the time since a stay began, such as the chance that it still goes on. A result is a
kernel summed over all the times at which such stays begin.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.fft import irfft, rfft

from ..model.checks import Floats, ModelError
from ..model.laws import Discrete, Law
from .budget import check_time
from .process import Indices

FEWEST_STEPS = 128
MOST_STEPS = 1 << 19
MOST_SUMS = 20_000_000
"""Additions, where fixed durations are summed in every possible way."""

_PADDING = 4  # the length of a transform, over the number of steps
_DAMPING = 28  # over one such length, so that what wraps around in the transform is below 1e-12
_ROUGH_ALLOWANCE = 30  # laws with steps or corners converge slowly, and get this many times the tolerance
_WORST_ERROR = 1e-4

_legendre_nodes, _legendre_weights = np.polynomial.legendre.leggauss(3)
GAUSS_NODES = (_legendre_nodes + 1) / 2
GAUSS_WEIGHTS = _legendre_weights / 2
_BREAK_HAZARDS = np.r_[np.geomspace(1e-14, 0.02, 160), np.arange(0.04, 2, 0.02), np.arange(2, 45, 0.2)]
_HAZARDS_AT_ONE_SD = (0.17, 1.84)  # of the quantiles that lie one standard deviation either side, in a normal law


@lru_cache(maxsize=256)
def breaks_of(law: Law) -> Floats:
    """Times between which the law's distribution function is smooth and changes little."""
    points = law.samples if isinstance(law, Discrete) else np.r_[law.inverse_hazard(_BREAK_HAZARDS), law.support]
    return np.unique(np.array(points)[np.isfinite(points)])


def integrate_law(law: Law, function: Callable[[Floats], Floats], until: float = math.inf) -> float:
    """∫ function(Λ(t)) dt over the law's range, or up to a time within it."""
    edges = np.minimum(np.r_[0, breaks_of(law)], until)
    widths = np.diff(edges)
    points = edges[:-1] + widths * GAUSS_NODES[:, None]
    return float(GAUSS_WEIGHTS @ function(law.cumulative_hazard(points)) @ widths)


class Lattice:
    """`count` steps up to the time `reach`, and two more for interpolation."""

    def __init__(self, reach: float, count: int) -> None:
        self.step = reach / count
        self.points = count + 3
        self._length = _PADDING * count
        self._damping = np.exp(-_DAMPING / self._length * np.arange(self.points))

    def averages(self, kernels: Callable[[Floats], Floats], breaks: Floats) -> tuple[Floats, Floats]:
        """[kernel, point] twice: the average over the step after each point, and that under a hat around the point.

        The differences of the first, for a distribution function, are the law's masses on the lattice.
        """
        check_time("solving the renewal equation")
        inner = breaks / self.step
        cells = int(min(inner[-1] + 3, self.points))  # after the last break, no kernel changes
        edges = np.union1d(np.arange(cells + 1), inner[inner < cells])
        widths = np.diff(edges)
        cell = edges[:-1].astype(int)
        nodes = edges[:-1] + widths * GAUSS_NODES[:, None]
        values = kernels(nodes * self.step) * (widths * GAUSS_WEIGHTS[:, None])
        flat = np.array([np.bincount(cell, row) for row in values.sum(axis=1)])
        rising = np.array([np.bincount(cell, row) for row in (values * (nodes - cell)).sum(axis=1)])
        hats = flat - rising + np.pad(rising[:, :-1], ((0, 0), (1, 0)))
        rest = ((0, 0), (0, self.points - cells))
        return np.pad(flat, rest, "edge"), np.pad(hats, rest, "edge")

    def transform(self, values: Floats) -> Any:
        check_time("solving the renewal equation")
        return rfft(values * self._damping, self._length)

    def invert(self, transforms: Any) -> Floats:
        check_time("solving the renewal equation")
        return irfft(transforms, self._length)[..., : self.points] / self._damping


def interpolate(values: Floats, positions: Floats) -> Floats:
    """Cubic interpolation of [row, point] between the four points nearest to each position."""
    point = np.floor(positions).astype(int)
    u = positions - point
    weights = [-u * (u - 1) * (u - 2) / 6, (u * u - 1) * (u - 2) / 2, -u * (u + 1) * (u - 2) / 2, u * (u * u - 1) / 6]
    return np.sum([weight * values[:, point + shift] for shift, weight in enumerate(weights, -1)], axis=0)


def bands(times: Floats, earliest: float = 0) -> Iterator[tuple[float, Indices]]:
    """The reach of each lattice that is needed from `earliest` on, and the times in its last three quarters."""
    later = np.flatnonzero((times > 0) & (times >= earliest))
    reaches = 4.0 ** np.ceil(np.log2(times[later]) / 2)
    for reach in np.unique(reaches):
        yield float(reach), later[reaches == reach]


def steps_for(width: float, reach: float) -> int:
    """A power of two that makes the step no longer than `width`."""
    return max(1 << max(math.ceil(math.log2(reach / width)), 0), FEWEST_STEPS)


def spread_of(law: Law) -> float:
    """About the standard deviation, but blind to the tails."""
    return float(np.ptp(law.inverse_hazard(_HAZARDS_AT_ONE_SD)) / 2)


def steps_for_waves(laws: Sequence[Law], reach: float) -> int:
    """Enough steps to follow the waves of nearly regular cycles of these laws, unless those have died out."""
    spread = max((spread_of(law) for law in laws if not isinstance(law, Discrete)), default=0)
    cycle = sum(law.inverse_hazard([1.0, 3.0]).mean() for law in laws)
    if spread <= 0 or reach / 4 > 2 * cycle * (cycle / spread) ** 2:
        return FEWEST_STEPS
    return steps_for(spread / 2, reach)


def absolute_tolerance(change: float) -> Callable[[Floats], Floats]:
    """For `extrapolate`: every row must settle to within this."""
    return lambda values: np.full((len(values), 1), change)


def relative_tolerance(checked: Sequence[int], events_row: int, is_smooth: bool) -> Callable[[Floats], Floats]:
    """For `extrapolate`: each of the `checked` rows must settle to a share of its own largest value.

    A row that is all but 0 is measured against the `events_row`.
    """

    def allowed(values: Floats) -> Floats:
        smallest_scale = 1e-6 * min(np.abs(values[events_row]).max(), 1)
        scale = np.maximum(np.abs(values).max(axis=1), smallest_scale)
        changes = np.minimum(1e-6 * scale, 1e-7 * np.maximum(scale, 1)) * (1 if is_smooth else _ROUGH_ALLOWANCE)
        return np.where(np.isin(np.arange(len(values)), checked), changes, math.inf)[:, None]

    return allowed


def extrapolate(
    solve: Callable[[int], Floats], count: int, times: Floats, tolerance: Callable[[Floats], Floats]
) -> tuple[Floats, float]:
    """Double `count` until `solve(count)`, [row, time], settles. Also gives the largest error.

    `tolerance` gives the change that is allowed in each row of a result, which is inf for a row that need not settle.
    """
    errors = np.full(len(times), math.inf)
    unsettled = np.arange(len(times))
    result = coarse = previous = None
    while unsettled.size and count <= MOST_STEPS:
        check_time("solving the renewal equation")
        fine = solve(count)
        if coarse is not None:
            better = (4 * fine - coarse) / 3
            result = better.copy() if result is None else result
            result[:, unsettled] = better[:, unsettled]
            if previous is not None:
                allowed = tolerance(better)
                change = np.abs(better - previous)[:, unsettled] * np.isfinite(allowed)
                errors[unsettled] = (change / np.maximum(np.abs(better).max(axis=1, keepdims=True), 1)).max(axis=0)
                unsettled = unsettled[(change > allowed).any(axis=0)]
            previous = better
        coarse = fine
        count *= 2
    if result is None or errors.max() > _WORST_ERROR:
        raise ModelError(
            f"the renewal equation is not solved to 1e-4 at time {times[errors.argmax()]:g} within its budget of "
            f"{MOST_STEPS:,} steps: fixed, empirical or very regular durations keep its curve sharp. "
            "rk.simulate has no such limit."
        )
    return result, float(errors.max())


def round_end(times: Floats) -> float:
    """A round time beyond all the `times`, so that similar requests share one solution."""
    return 2.0 ** (math.ceil(4 * math.log2(max(times.max(), 1e-200)) + 1e-6) / 4)


def merge_atoms(times: Floats, masses: Floats, end: float) -> tuple[Floats, Floats]:
    """Sorted times up to `end` with their masses, where equal times are one and negligible masses are left out."""
    kept = (times <= end) & (masses > 1e-20)
    _, first, group = np.unique(np.round(times[kept] / end * 1e13), return_index=True, return_inverse=True)
    return times[kept][first], np.bincount(group, masses[kept]).astype(float)


def check_sums(effort: int) -> None:
    check_time("summing fixed durations")
    if effort > MOST_SUMS:
        raise ModelError(f"the sums of these fixed durations pass the budget of {MOST_SUMS:,}; use rk.simulate")
