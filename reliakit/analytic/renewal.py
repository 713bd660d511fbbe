"""The renewal equation of one component that alternates between a life and a repair, for any laws.

Both laws are moved onto a lattice in a way that keeps their mass and their mean, even where a repair is far shorter
than the step, and the sum over all cycles is then one division of Fourier transforms. The error falls as the square of
the step, which is halved, with Richardson's extrapolation, until two results agree. Each factor of four in time has its
own lattice, so that hours are resolved on a horizon of decades.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.fft import irfft, rfft

from ..model.checks import Floats, ModelError, warn
from ..model.laws import Discrete, Law
from .budget import check_time

DOWN, UP, FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR = range(5)
"""The rows of a solution: the two probabilities, κ, and the two halves of ω."""

MOST_STEPS = 1 << 19
MOST_SUMS = 20_000_000
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(3) + np.array([[1], [0]])) / 2
_HAZARDS = np.r_[np.geomspace(1e-14, 0.02, 160), np.arange(0.04, 2, 0.02), np.arange(2, 45, 0.2)]


def kernels(hazard: Floats) -> Floats:
    """For a stay that began some time ago, the chances that it goes on, has ended, and lives on as a fictive stay."""
    hazard = np.minimum(hazard, 800)
    going_on = np.exp(-hazard)
    return np.array([going_on, -np.expm1(-hazard), going_on * hazard])


@lru_cache(maxsize=256)
def _breaks(law: Law) -> Floats:
    """Times between which the law's distribution function is smooth and changes little."""
    points = law.samples if isinstance(law, Discrete) else np.r_[law.inverse_hazard(_HAZARDS), law.support]
    return np.unique(np.array(points)[np.isfinite(points)])


def _cells(law: Law, step: float, count: int) -> tuple[Floats, Floats]:
    """For each kernel and each cell, the kernel's average, and the average of it times the position in the cell."""
    breaks = _breaks(law) / step
    edges = np.union1d(np.arange(count + 1), breaks[breaks < count])
    widths, cell = np.diff(edges), edges[:-1].astype(int)
    points = edges[:-1] + widths * _NODES[:, None]
    values = kernels(law.cumulative_hazard(points * step)) * (widths * _WEIGHTS[:, None])
    plain, tilted = values.sum(axis=1), (values * (points - cell)).sum(axis=1)
    return np.array([np.bincount(cell, x) for x in plain]), np.array([np.bincount(cell, x) for x in tilted])


def _integrate_law(law: Law, function: Callable[[Floats], Floats]) -> float:
    """∫ function(Λ(t)) dt over the law's range."""
    edges = np.r_[0, _breaks(law)]
    points = edges[:-1] + np.diff(edges) * _NODES[:, None]
    return float(_WEIGHTS @ function(law.cumulative_hazard(points)) @ np.diff(edges))


def fictive_mean(law: Law) -> float:
    """μ′ = ∫ F̄·(−ln F̄): the mean time that one minimal repair adds to a stay."""
    whole = _integrate_law(law, lambda hazard: kernels(hazard)[2])
    if _integrate_law(law, lambda hazard: kernels(hazard)[2] * (hazard > 40)) > 1e-4 * whole:
        raise ModelError(f"the tail of {law!r} is too heavy for the long-run Natvig measures")
    return whole


@lru_cache(maxsize=160)
def _lattice(life: Law, repair: Law, down: float, reach: float, count: int) -> Floats:
    """The solution at count + 3 lattice points, `count` steps to `reach`, less the terms of the very first stay."""
    size, points = 4 * count, count + 3
    damping = np.exp(-28 / size * np.arange(points))  # makes what wraps around in the transform negligible

    def spectra(law: Law) -> tuple[Floats, Floats, Floats]:
        """Transforms of the lattice masses, of 1 minus that (which must not cancel), and of the smoothed kernels."""
        plain, tilted = _cells(law, reach / count, points)
        hats = plain - tilted + np.pad(tilted[:, :-1], ((0, 0), (1, 0)))
        mass = np.where(plain[1] < 0.5, np.diff(plain[1], prepend=0), -np.diff(plain[0], prepend=1))
        rest = rfft(np.r_[plain[0, 0], -mass[1:]] * damping, size)
        return rfft(mass * damping, size), rest, rfft(hats * damping, size)

    (f, not_f, in_life), (g, not_g, in_repair) = spectra(life), spectra(repair)
    cycles = 1 / (not_f + f * not_g)
    failures, repairs = f * (1 - down + down * g) * cycles, g * (down + (1 - down) * f) * cycles
    rows = [failures * in_repair[0], *(repairs * in_life), failures * in_repair[2]]
    return irfft(np.array(rows), size)[:, :points] / damping


def _interpolate(values: Floats, x: Floats) -> Floats:
    """Cubic interpolation between the four nearest lattice points."""
    j = np.floor(x).astype(int)
    u = x - j
    weights = [-u * (u - 1) * (u - 2) / 6, (u * u - 1) * (u - 2) / 2, -u * (u + 1) * (u - 2) / 2, u * (u * u - 1) / 6]
    return np.sum([weight * values[:, j + shift] for shift, weight in enumerate(weights, -1)], axis=0)


def _first_count(life: Law, repair: Law, reach: float) -> int:
    """Enough steps to follow the waves of nearly regular cycles, unless those have died out."""
    spreads = [np.ptp(law.inverse_hazard([0.17, 1.84])) / 2 for law in (life, repair) if not isinstance(law, Discrete)]
    spread, cycle = max(spreads), sum(law.inverse_hazard([1.0, 3.0]).mean() for law in (life, repair))

    if spread <= 0 or reach / 4 > 2 * cycle * (cycle / spread) ** 2:
        return 128
    return 1 << max(math.ceil(math.log2(2 * reach / spread)), 7)


def _band(life: Law, repair: Law, down: float, reach: float, times: Floats, first: Floats) -> Floats:
    """The solution at times between reach/4 and reach, given the terms of the `first` stay."""
    smooth = all(law.support == (0, math.inf) for law in (life, repair))
    # A law with atoms makes the lattice formula for the state after it jump; the other state's formula does not.
    rows = [DOWN] * (not isinstance(life, Discrete)) + [UP] * (not isinstance(repair, Discrete)) + [2, 3, 4]
    count, result, error = _first_count(life, repair, reach), first.copy(), np.full(len(times), math.inf)
    open_, coarse, previous = np.arange(len(times)), None, None
    while open_.size and count <= MOST_STEPS:
        check_time("solving the renewal equation")
        fine = _interpolate(_lattice(life, repair, down, reach, count), times / reach * count) + first
        if coarse is not None:
            better = (4 * fine - coarse) / 3
            result[:, open_] = better[:, open_]
            if previous is not None:
                scale = np.abs(better[rows]).max(axis=1, keepdims=True)
                scale = np.maximum(scale, 1e-6 * min(scale[-3, 0], 1))
                change = np.abs(better - previous)[rows][:, open_]
                error[open_] = (change / np.maximum(scale, 1)).max(axis=0)
                allowed = np.minimum(1e-6 * scale, 1e-7 * np.maximum(scale, 1)) * (1 if smooth else 30)
                open_ = open_[(change > allowed).any(axis=0)]
            previous = better
        coarse, count = fine, 2 * count
    if error.max() > 1e-4:
        raise ModelError(
            f"the renewal equation is not solved to 1e-4 at time {times[error.argmax()]:g} within its budget of "
            f"{MOST_STEPS:,} steps: fixed, empirical or very regular durations keep its curve sharp. "
            "rk.simulate has no such limit."
        )
    if smooth and error.max() > 1e-6:
        warn(f"the exact curve for life {life!r} and repair {repair!r} is good only to about {error.max():.0e}")
    trust_down = DOWN in rows and (UP not in rows or result[DOWN] < 0.5)
    result[DOWN], result[UP] = np.where(trust_down, [result[DOWN], 1 - result[DOWN]], [1 - result[UP], result[UP]])
    return result


@lru_cache(maxsize=16)
def _beginnings(life: Discrete, repair: Discrete, state: int, end: float) -> list[tuple[Floats, Floats]]:
    """From a start in `state`: every time at which a repair, and a life, can begin, with the running sum of chances."""
    starts: list[list[tuple[Floats, Floats]]] = [[(np.zeros(0), np.zeros(0))] for _ in range(2)]
    at: Floats = np.zeros(1)
    mass: Any = np.ones(1)
    effort = 0
    laws = [np.unique(law.samples, return_counts=True) for law in (repair, life)]
    while at.size:
        starts[state].append((at, mass))
        values, counts = laws[state]
        if (effort := effort + len(at) * len(values) + 200) > MOST_SUMS:
            raise ModelError(f"the sums of these fixed durations pass the budget of {MOST_SUMS:,}; use rk.simulate")
        sums, masses = np.add.outer(at, values).ravel(), np.outer(mass, counts / counts.sum()).ravel()
        kept = (sums <= end) & (masses > 1e-20)
        _, first, group = np.unique(np.round(sums[kept] / end * 1e13), return_index=True, return_inverse=True)
        at, mass, state = sums[kept][first], np.bincount(group, masses[kept]), 1 - state
    joined = ([np.concatenate(column) for column in zip(*stays, strict=True)] for stays in starts)
    return [(np.sort(at), np.r_[0, np.cumsum(mass[np.argsort(at)])]) for at, mass in joined]


def _by_sums(life: Discrete, repair: Discrete, down: float, times: Floats) -> Floats:
    """Both laws have atoms only, so every possible time of every event is listed."""
    result, times = np.zeros((5, len(times))), times * (1 + 1e-12)
    end = 2.0 ** (math.ceil(4 * math.log2(times.max()) + 1e-6) / 4)  # a round time, which similar requests share
    kinds = (repair, [DOWN, FICTIVE_REPAIR]), (life, [UP, FICTIVE_LIFE, FAILURES])
    for state, chance in ((1, 1 - down), (0, down)):
        for (at, running), (law, rows) in zip(
            _beginnings(life, repair, state, end) if chance else (), kinds, strict=False
        ):
            ages = np.unique([0, *law.samples])
            jumps = np.diff(kernels(law.cumulative_hazard(ages))[[0, 2, 1]], prepend=0)[: len(rows)]
            result[rows] += chance * jumps @ running[np.searchsorted(at, times - ages[:, None], side="right")]
    return result


def first_stay(life: Floats, repair: Floats, down: float) -> Floats:
    """The solution's terms from the stay that begins at time 0, given both laws' cumulative hazards."""
    in_life, in_repair = (1 - down) * kernels(life), down * kernels(repair)
    return np.array([in_repair[0], *in_life, in_repair[2]])


def solve_renewal(life: Law, repair: Law, down: float, times: Floats) -> Floats:
    """[row, time] for a component that is down at time 0 with probability `down`."""
    if isinstance(life, Discrete) and isinstance(repair, Discrete):
        return np.maximum(_by_sums(life, repair, down, np.maximum(times, 1e-200)), 0)
    result = first_stay(life.cumulative_hazard(times), repair.cumulative_hazard(times), down)
    earliest = min(law.support[0] for law, chance in ((life, 1 - down), (repair, down)) if chance)
    later = np.flatnonzero((times > 0) & (times >= earliest))
    reaches = 4.0 ** np.ceil(np.log2(times[later]) / 2)
    for reach in np.unique(reaches):
        within = later[reaches == reach]
        result[:, within] = _band(life, repair, down, float(reach), times[within], result[:, within])
    atom = 1 - result[DOWN] - result[UP]  # at time 0, a stay of length zero has already given way to the other state
    result[DOWN if isinstance(life, Discrete) else UP] += np.where(times > 0, 0, atom)
    return np.maximum(result, 0)
