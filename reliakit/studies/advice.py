"""Advice on the grid, from a pilot simulation on a much finer one.

The error of a grid is that of its interval estimates, joined by lines, against the true curve. Its bias is measured
on the pilot's curve, less what the pilot's own noise adds to it, and its variance is scaled from the pilot's. A local
search then removes, moves and adds grid points wherever that lowers the sum.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.streams import as_seed
from ..engine.workload import expected_events
from ..model.checks import Floats, positive, whole
from ..model.system import System, as_system
from .runs import simulate

_FINE, _ENTRIES, _PILOT_EFFORT = 4096, 36, 1e8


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


def _along(x: Floats, knots: Floats, values: Floats) -> Floats:
    """Linear interpolation of each column of `values`, held constant beyond the ends."""
    place = np.interp(x, knots, np.arange(len(knots)))
    left = place.astype(int)
    return values[left] + (place - left)[:, None] * (values[np.minimum(left + 1, len(knots) - 1)] - values[left])


class _Pilot:
    def __init__(self, fine: Floats, curves: Floats, ratio: float) -> None:
        """`curves` is [interval, batch]; `ratio` is the pilot's replications over those of the run to come."""
        self.fine, self.ratio, self.widths, self.middles = fine, ratio, np.diff(fine), (fine[:-1] + fine[1:]) / 2
        mean, count = curves.mean(axis=1, keepdims=True), curves.shape[1]
        self.curves = np.hstack([mean, (curves - mean) / math.sqrt(count * (count - 1))])
        self.areas = np.vstack([0 * self.curves[0], np.cumsum(self.curves * self.widths[:, None], axis=0)])

    def losses(self, grid: Floats) -> Floats:
        """The running integral, along the fine grid, of the expected squared error (up to a constant)."""
        averages = np.diff(_along(grid, self.fine, self.areas), axis=0) / np.diff(grid)[:, None]
        drawn = _along(self.middles, (grid[:-1] + grid[1:]) / 2, averages)
        noise, gap = drawn[:, 1:], drawn - self.curves
        squares = gap[:, 0] ** 2 - np.einsum("ij,ij->i", gap[:, 1:], gap[:, 1:])
        return np.r_[0, np.cumsum((squares + self.ratio * np.einsum("ij,ij->i", noise, noise)) * self.widths)]

    def improve(self, grid: Floats) -> Floats:
        """Try each move at every fourth point at once; such points are too far apart to affect each other."""
        now = self.losses(grid)
        for _ in range(25):
            before = now[-1], len(grid)
            for phase in range(4):
                for move in ("remove", "earlier", "later", "split"):
                    at = np.arange(1 + phase, len(grid) - (move != "split"), 4)
                    if not at.size:
                        continue
                    lows, highs = grid[np.maximum(at - 2, 0)], grid[np.minimum(at + 2, len(grid) - 1)]
                    gain = now - self.losses(self._moved(grid, at, move))
                    better = np.interp(highs, self.fine, gain) > np.interp(lows, self.fine, gain) - 1e-30 * (
                        move == "remove"
                    )
                    if better.any():
                        grid = self._moved(grid, at[better], move)
                        now = self.losses(grid)
            if len(grid) == before[1] and before[0] - now[-1] < 0.01 * self.noise(grid):
                break
        return grid

    def noise(self, grid: Floats) -> float:
        """The integrated variance of the interval estimates in the run to come."""
        sums = np.diff(_along(grid, self.fine, self.areas[:, 1:]), axis=0)
        return float(self.ratio * ((sums**2).sum(axis=1) / np.diff(grid)).sum())

    def _moved(self, grid: Floats, at: Any, move: str) -> Floats:
        kept = grid if move == "split" else np.delete(grid, at)
        if move == "remove":
            return kept
        other = grid[at + 1] if move == "later" else grid[at - 1]
        wanted = grid[at] + (other - grid[at]) * (0.5 if move == "split" else 0.25)
        new = self.fine[np.rint(np.interp(wanted, self.fine, np.arange(len(self.fine)))).astype(int)]
        return np.unique(np.r_[kept, new])


def suggest_grid(system: System, horizon: float, replications: int = 1000, rng: Any = None) -> GridAdvice:
    """The uniform step, and the non-uniform grid, that best balance bias against noise in the system's interval curve.

    It needs only a pilot simulation, so it works for any system. The pilot has up to 12 times `replications`, within
    about 100 million events, and sees details down to 1/4096 of the `horizon` (time), and finer ones near time 0.

    Example: `advice = suggest_grid(system, horizon=1000, replications=1000); simulate(system, grid=advice.grid)`.
    """
    horizon, replications = positive("horizon", horizon), whole("replications", replications)
    as_system(system).require_known_until(horizon)
    events = expected_events(system, horizon)
    first = min(horizon / max(events.max(), 1) / 100, horizon / _FINE / 16)
    joint = 12 * horizon / _FINE  # before this, steps of 8% are shorter than the even ones
    early = np.geomspace(first, joint, math.ceil(math.log(joint / first) / 0.08))[:-1]
    fine = np.r_[0, early, np.linspace(0, horizon, _FINE + 1)[12:]]
    batch = math.ceil(min(12 * max(replications, 100), _PILOT_EFFORT / (events.sum() + len(fine) / 2)) / _ENTRIES)
    count = batch * _ENTRIES
    seed = as_seed(rng) + (1 << 200)  # not the histories that the same `rng` gives the run itself
    curves = simulate(system, grid=fine, replications=count, batch=batch, record="system", rng=seed)[
        "system_avg"
    ].values.T
    ratio, cut = max(count / replications, 6), 2 * _ENTRIES // 3
    whole_pilot = _Pilot(fine, curves, ratio)
    searched, judge = _Pilot(fine, curves[:, :cut], ratio * 2 / 3), _Pilot(fine, curves[:, cut:], ratio / 3)

    counts = np.unique(np.geomspace(1, _FINE / 2, 80).round().astype(int))
    cost = 1e-18 * horizon * (curves**2).max()  # of an interval, so that rounding does not choose among equal grids
    intervals = int(min(counts, key=lambda n: whole_pilot.losses(np.linspace(0, horizon, n + 1))[-1] + cost * n))
    uniform = np.linspace(0, horizon, intervals + 1)
    geometric = np.unique(np.r_[0, fine[np.searchsorted(fine, np.geomspace(first, horizon, 40)[:-1])], horizon])
    # A search gains a little by luck, so its grids must beat the uniform one on histories that it has not seen.
    found = [searched.improve(start) for start in (np.r_[fine[:-1:4], horizon], geometric, uniform)]
    grid = min([uniform, *found], key=lambda each: judge.losses(each)[-1] + cost * len(each))
    return GridAdvice(grid, horizon / intervals, intervals, count)
