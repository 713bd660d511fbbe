"""Advice on the grid, from a pilot simulation on a much finer one.

The error of a grid is that of its interval estimates, joined by lines, against the true curve. Its bias is measured on
the pilot's curve, less what the pilot's own noise adds to it, and its variance is scaled from the pilot's. A local
search then removes, moves and adds grid points wherever that lowers the sum.

A pilot can measure only a bias that stands out from its own noise. So the uniform grid is chosen for a run of at most
the pilot's size, and the search is for one of at most a sixth of it. For a larger run each grid is then refined evenly,
by the law that the squared bias of joined lines falls as the fourth power of the step.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.job import Job
from ..engine.runner import Cancelled
from ..engine.streams import as_seed
from ..engine.workload import MOST_EVENTS, check_events
from ..model.calls import explained
from ..model.checks import Floats, whole
from ..model.counts import expected_counts
from ..model.grid import duration
from ..model.system import System, as_system
from .runs import SPELLINGS, GrowingRun

_FINE_INTERVALS = 4096
_EARLY_GROWTH = 0.08  # of the fine grid's steps near time 0
_BATCHES = 36
_SEARCHED_BATCHES = 24  # the others are held back to judge what the search finds
_UNIFORM_CANDIDATES = 80
_GEOMETRIC_CANDIDATES = 9  # first steps, and as many sizes
_SEARCH_RATIO = 6  # of the pilot's replications to those of the run that is searched for
_PILOT_MULTIPLES = 3, 12  # of the run's replications
_PILOT_EFFORTS = 3e7, 1e8  # events: the first buys up to the larger multiple, the second up to the smaller
_PILOT_SEEDS = 1 << 200  # added to the seed, so that the pilot is not the run itself

_MOST_ROUNDS = 25
_SMALL_GAIN = 0.01  # of the variance; a round that gains less ends the search
_CLEAR_GAIN = 0.5  # of the variance
_REACH = 2  # a point affects the error up to this many points away
_MOVES = ("remove", "earlier", "later", "split")
_ROUNDING = 1e-13  # of the curve's spread: the price of an interval, so that rounding does not choose among equal grids
_REFINEMENTS = 2 ** np.arange(0, 8, 1 / 8)
_WORTH_REFINING = 1.25  # a smaller factor gains less than is lost by moving points off the curve's corners


@dataclass(frozen=True, eq=False)
class GridAdvice:
    """`grid` is the advised non-uniform grid, from 0. `step` (time) and `intervals` are the best uniform one."""

    grid: Floats
    step: float
    intervals: int
    pilot_replications: int

    def __repr__(self) -> str:
        widths = np.diff(self.grid)
        return (
            f"GridAdvice(step={self.step:.4g}, intervals={self.intervals}, "
            f"grid=<{len(widths)} intervals, from {widths.min():.3g} to {widths.max():.3g} long>)"
        )


@explained(**SPELLINGS)
def suggest_grid(system: System, horizon: float | str, replications: int = 1000, rng: Any = None) -> GridAdvice:
    """The uniform step, and the non-uniform grid, that best balance bias against noise in the system's interval curve.

    It needs only a pilot simulation, so it works for any system. The pilot has up to 12 times `replications`, within
    about 100 million events. It sees details down to 1/4096 of the horizon, and finer ones near time 0.

    Parameters
    ----------
    system : System
    horizon : float or str
        The time to simulate. If the system has a `time_unit`, it may be text such as "10 yr".
    replications : int
        The number of histories in the run to come. More of them leave less noise, and so justify a finer grid.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    GridAdvice
        `grid` is the non-uniform grid. `step` and `intervals` are the best uniform one.

    Examples
    --------
    >>> advice = rk.suggest_grid(rk.examples.bridge(), horizon=10, replications=100, rng=1)
    >>> runs = rk.simulate(rk.examples.bridge(), grid=advice.grid, replications=100, rng=1)
    """
    system = as_system(system)
    horizon = duration("horizon", horizon, system.time_unit)
    return advise_grid(system, horizon, whole("replications", replications), as_seed(rng))


def advise_grid(
    system: System, horizon: float, replications: int, seed: int, cancel: threading.Event | None = None
) -> GridAdvice:
    """`suggest_grid` for checked arguments. It raises `Cancelled` soon after `cancel` is set."""
    system.require_known_until(horizon)
    events = expected_counts(system, horizon).transitions
    fine = _fine_grid(horizon, events.max())
    batch = math.ceil(_pilot_size(replications, events.sum() + len(fine) / 2) / _BATCHES)
    count = batch * _BATCHES
    job = Job(system, fine, seed + _PILOT_SEEDS, ("system",), batch)
    check_events(system, job.events, count, MOST_EVENTS, "If so, shorten the horizon.")
    curves = GrowingRun(job).extend(count, cancel)["system_avg"].values.T

    intervals = _best_intervals(fine, curves, batch, replications)
    uniform = np.linspace(0, horizon, intervals + 1)
    grid = _better_grid(uniform, fine, curves, batch, replications, cancel)
    return GridAdvice(grid, horizon / intervals, intervals, count)


def _best_intervals(fine: Floats, curves: Floats, batch: int, replications: int) -> int:
    """The number of intervals of the best uniform grid."""
    chosen_for = min(replications, batch * _BATCHES)
    pilot = _Pilot(fine, curves, batch, chosen_for)
    counts = np.unique(np.geomspace(1, _FINE_INTERVALS / 2, _UNIFORM_CANDIDATES).round().astype(int))
    best = min((np.linspace(0, fine[-1], count + 1) for count in counts), key=pilot.score)
    return round((len(best) - 1) * pilot.refinement(best, replications / chosen_for))


def _better_grid(
    uniform: Floats, fine: Floats, curves: Floats, batch: int, replications: int, cancel: threading.Event | None
) -> Floats:
    """The best grid that a search finds, or the `uniform` one if that is as good."""
    chosen_for = min(replications, batch * _BATCHES / _SEARCH_RATIO)
    searcher = _Pilot(fine, curves[:, :_SEARCHED_BATCHES], batch, chosen_for)
    # A search gains a little by luck, so its grids must beat the uniform one on histories that it has not seen.
    judge = _Pilot(fine, curves[:, _SEARCHED_BATCHES:], batch, chosen_for)
    growth = replications / chosen_for
    rival = _refined(uniform, growth**-0.25)
    dense = np.append(fine[:-1:8], fine[-1])
    geometric = min(_geometric_grids(fine), key=searcher.score)
    found = [searcher.improved(start, cancel) for start in (dense, geometric, rival)]
    best = min([geometric, *found], key=judge.score)
    gain = judge.score(rival) - judge.score(best)
    factor = judge.refinement(best, growth)
    if factor < _WORTH_REFINING:
        return best if gain > 0 else uniform
    # Refining keeps the search's accidents, which a larger run would show up, so only a clear gain counts.
    return _refined(best, factor) if gain > _CLEAR_GAIN * judge.variance(best) else uniform


def _geometric_grids(fine: Floats) -> Iterator[Floats]:
    """Grids whose steps grow by a constant factor. With only two numbers to choose, they fit little of the noise."""
    for first in np.geomspace(fine[1], fine[-1] / 100, _GEOMETRIC_CANDIDATES):
        for count in np.geomspace(4, 64, _GEOMETRIC_CANDIDATES).round().astype(int):
            yield np.append(0, np.geomspace(first, fine[-1], count))


def _fine_grid(horizon: float, most_events: float) -> Floats:
    """Even steps, but for geometric ones near 0 that start well within the quickest component's first stay."""
    even = np.linspace(0, horizon, _FINE_INTERVALS + 1)
    joint = int(1 / _EARLY_GROWTH)  # before this point, geometric steps are the shorter ones
    first = min(horizon / max(most_events, 1) / 100, even[1] / 16)
    early = np.geomspace(first, even[joint], math.ceil(math.log(even[joint] / first) / _EARLY_GROWTH))
    return np.concatenate([[0], early[:-1], even[joint:]])


def _pilot_size(replications: int, effort: float) -> float:
    """The pilot's replications, given the `effort` of one in events."""
    fewer, more = (multiple * max(replications, 100) for multiple in _PILOT_MULTIPLES)
    usual, most = (budget / effort for budget in _PILOT_EFFORTS)
    return max(min(more, usual), min(fewer, most))


def _refined(grid: Floats, factor: float) -> Floats:
    """A grid of the same shape with `factor` times the intervals."""
    intervals = len(grid) - 1
    return np.interp(np.linspace(0, intervals, max(round(intervals * factor), 1) + 1), np.arange(len(grid)), grid)


class _Pilot:
    """A pilot's curve and noise, from which the error of any grid follows in time proportional to its size.

    Column 0 of each array is the mean curve, about its own average. The others are the batches' deviations from it,
    scaled so that their squares add up to its variance.
    """

    def __init__(self, fine: Floats, curves: Floats, batch: int, replications: float) -> None:
        """`curves` is by fine interval and batch. `replications` are those of the run to come."""
        batches = curves.shape[1]
        mean, widths = curves.mean(axis=1, keepdims=True), np.diff(fine)[:, None]
        self._fine = fine
        self._values = np.hstack([mean - mean.mean(), (curves - mean) / math.sqrt(batches * (batches - 1))])
        self._areas = _running_sum(self._values * widths)
        self._areas_of_areas = _running_sum((self._areas[1:] + self._areas[:-1]) / 2 * widths)
        self._variance_ratio = batches * batch / replications
        # The squared gap between line and mean curve holds the pilot's noise too, so that of the deviations comes off.
        self._gap_signs = np.append(1.0, -np.ones(batches))
        self._square_weights = np.append(1.0, np.full(batches, self._variance_ratio - 1))
        spread = float((self._values**2 * widths).sum())
        self._interval_price = _ROUNDING * (spread + _ROUNDING * fine[-1] * float((mean**2).max())) or _ROUNDING

    def _integrals(self, times: Floats) -> tuple[Floats, Floats]:
        """The first and the second integral of each column, from 0 to these times."""
        cell = np.minimum(np.searchsorted(self._fine, times, side="right"), len(self._values)) - 1
        into = (times - self._fine[cell])[:, None]
        at_start = self._areas[cell]
        areas = at_start + into * self._values[cell]
        return areas, self._areas_of_areas[cell] + into * (at_start + areas) / 2

    def losses(self, grid: Floats) -> Floats:
        """The running integral of the expected squared error at the points of a grid, less a part that no grid changes.

        The line has corners at the midpoints, so each interval is taken as two straight halves.
        """
        knots = np.empty(2 * len(grid) - 1)
        knots[::2], knots[1::2] = grid, (grid[:-1] + grid[1:]) / 2
        areas, areas_of_areas = self._integrals(knots)
        widths = (grid[1:] - grid[:-1])[:, None]
        averages = (areas[2::2] - areas[:-2:2]) / widths
        line = np.empty_like(areas)
        line[1::2], line[0], line[-1] = averages, averages[0], averages[-1]
        line[2:-1:2] = (averages[:-1] * widths[1:] + averages[1:] * widths[:-1]) / (widths[1:] + widths[:-1])

        left, right, halves = line[:-1], line[1:], knots[1:] - knots[:-1]
        squares = (left * (left + right) + right * right) @ self._square_weights * halves / 3
        mean_areas = (areas_of_areas[1:] - areas_of_areas[:-1]) / halves[:, None]
        products = (right * (areas[1:] - mean_areas) + left * (mean_areas - areas[:-1])) @ self._gap_signs
        return _running_sum(squares - 2 * products + self._interval_price / 2)[::2]

    def score(self, grid: Floats) -> float:
        """The loss over the whole horizon."""
        return float(self.losses(grid)[-1])

    def variance(self, grid: Floats) -> float:
        """The integrated variance of the interval estimates in the run to come."""
        sums = np.diff(self._integrals(grid)[0][:, 1:], axis=0)
        return float(self._variance_ratio * ((sums**2).sum(axis=1) / np.diff(grid)).sum())

    def refinement(self, grid: Floats, growth: float) -> float:
        """By what factor to refine the best grid, for a run that has `growth` times the replications.

        At the best grid, refining adds as much variance as it takes off the squared bias, and that gives the bias.
        """
        if growth <= 1:
            return 1.0
        variance_slope = (self.variance(_refined(grid, 2)) - self.variance(grid)) / math.log(2)
        factors = _REFINEMENTS[: max(np.searchsorted(_REFINEMENTS, _FINE_INTERVALS / (len(grid) - 1)), 1)]
        best, least = 1.0, math.inf
        for factor in factors[factors**3 <= growth]:  # the best factor is near the fourth root
            error = variance_slope / 4 / factor**4 + self.variance(_refined(grid, factor)) / growth
            if error < least:
                best, least = float(factor), error
        return best

    def improved(self, grid: Floats, cancel: threading.Event | None) -> Floats:
        """The grid after a local search."""
        losses = self.losses(grid)
        for _ in range(_MOST_ROUNDS):
            if cancel is not None and cancel.is_set():
                raise Cancelled
            loss_before, size_before = losses[-1], len(grid)
            for phase in range(2 * _REACH):
                for move in _MOVES:
                    grid, losses = self._tried(grid, losses, phase, move)
            if len(grid) == size_before and loss_before - losses[-1] < _SMALL_GAIN * self.variance(grid):
                break
        return grid

    def _tried(self, grid: Floats, losses: Floats, phase: int, move: str) -> tuple[Floats, Floats]:
        """Try a move at every fourth point at once, as those are too far apart to affect each other. Keep the gains."""
        last = len(grid) - 1
        points = np.arange(1 + phase, last + 1 if move == "split" else last, 2 * _REACH)
        if not points.size:
            return grid, losses
        trial = self._moved(grid, points, move)
        gains = losses - np.interp(grid, trial, self.losses(trial))
        better = gains[np.minimum(points + _REACH, last)] - gains[np.maximum(points - _REACH, 0)]
        kept = points[better > self._interval_price / 2]
        if not kept.size:
            return grid, losses
        grid = self._moved(grid, kept, move)
        return grid, self.losses(grid)

    def _moved(self, grid: Floats, points: Any, move: str) -> Floats:
        """The grid with these points removed, shifted by a quarter of an interval, or joined by one halfway back."""
        kept = grid if move == "split" else np.delete(grid, points)
        if move == "remove":
            return kept
        neighbours = grid[points + 1] if move == "later" else grid[points - 1]
        wanted = grid[points] + (neighbours - grid[points]) * (0.5 if move == "split" else 0.25)
        after = np.searchsorted(self._fine, wanted)
        nearest = after - (wanted - self._fine[after - 1] < self._fine[after] - wanted)
        return np.unique(np.concatenate([kept, self._fine[nearest]]))


def _running_sum(values: Floats) -> Floats:
    """Sums along the first axis, starting with 0."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums
