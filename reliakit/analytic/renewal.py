"""The renewal equation of one component that alternates between a life and a repair, for any laws.

With f and g the transforms of the two laws, cycles begin at times whose transform is 1/(1 − f·g). The stay that begins
at time 0 is added exactly, and all later ones on the lattices of `lattice.py`. If both laws have only fixed values,
every possible time of every event is listed instead.

A **fictive** stay is what a minimal repair would add to a real one. The Natvig measures count them (Huseby et al.).
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import Floats, ModelError, warn
from ..model.components import DOWN, UP
from ..model.laws import Discrete, Law
from .calendars import SAME_INSTANT
from .lattice import (
    Lattice,
    bands,
    breaks_of,
    check_sums,
    extrapolate,
    integrate_law,
    interpolate,
    merge_atoms,
    relative_tolerance,
    round_end,
    steps_for_waves,
)

FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR = 2, 3, 4
"""The rows of a solution, after the chances of DOWN and UP: the expected failures so far, κ, and the expected numbers
of fictive lives and fictive repairs under way, which make up ω."""

ROWS = 5
GOES_ON, HAS_ENDED, IS_FICTIVE = range(3)
"""The rows of `kernels`."""

_LARGEST_HAZARD = 800  # beyond it, exp(−hazard) is 0
_EFFORT_OF_A_ROUND = 200  # sums that take as long as the calls for one round of them


def kernels(hazard: Floats) -> Floats:
    """For a stay that began some time ago, the chances that it goes on, has ended, and lives on as a fictive stay."""
    hazard = np.minimum(hazard, _LARGEST_HAZARD)
    goes_on = np.exp(-hazard)
    return np.array([goes_on, -np.expm1(-hazard), goes_on * hazard])


def fictive_mean(law: Law) -> float:
    """μ′ = ∫ F̄·(−ln F̄): the mean time that one minimal repair adds to a stay."""
    whole = integrate_law(law, lambda hazard: kernels(hazard)[IS_FICTIVE])
    far_tail = integrate_law(law, lambda hazard: kernels(hazard)[IS_FICTIVE] * (hazard > 40))
    if far_tail > 1e-4 * whole:
        raise ModelError(f"the tail of {law!r} is too heavy for the long-run Natvig measures")
    return whole


def first_stay(life_hazard: Floats, repair_hazard: Floats, down: float) -> Floats:
    """The solution's terms from the stay that begins at time 0, given both laws' cumulative hazards."""
    in_life = (1 - down) * kernels(life_hazard)
    in_repair = down * kernels(repair_hazard)
    return np.array([in_repair[GOES_ON], *in_life, in_repair[IS_FICTIVE]])


def solve_renewal(life: Law, repair: Law, down: float, times: Floats) -> Floats:
    """[row, time] for a component that is down at time 0 with probability `down`."""
    if isinstance(life, Discrete) and isinstance(repair, Discrete):
        return np.maximum(_by_sums(life, repair, down, times), 0)
    result = first_stay(life.cumulative_hazard(times), repair.cumulative_hazard(times), down)
    earliest = min(law.support[0] for law, chance in ((life, 1 - down), (repair, down)) if chance)
    for reach, within in bands(times, earliest):
        result[:, within] = _band(life, repair, down, reach, times[within], result[:, within])
    # At time 0, a stay of length zero has already given way to the other state.
    given_way = 1 - result[DOWN] - result[UP]
    result[DOWN if isinstance(life, Discrete) else UP] += np.where(times > 0, 0, given_way)
    return np.maximum(result, 0)


class Transforms(NamedTuple):
    """Of one law on a lattice."""

    mass: Any
    one_less_mass: Any
    """1 − `mass`, without the cancellation."""
    kernels: Any


def transforms_of(law: Law, lattice: Lattice) -> Transforms:
    flat, hats = lattice.averages(lambda t: kernels(law.cumulative_hazard(t)), breaks_of(law))
    from_below = np.diff(flat[HAS_ENDED], prepend=0)
    from_above = -np.diff(flat[GOES_ON], prepend=1)
    mass = np.where(flat[HAS_ENDED] < 0.5, from_below, from_above)  # whichever has more digits
    one_less_mass = np.r_[flat[GOES_ON, 0], -mass[1:]]
    return Transforms(lattice.transform(mass), lattice.transform(one_less_mass), lattice.transform(hats))


@lru_cache(maxsize=160)
def _lattice(life: Law, repair: Law, down: float, reach: float, count: int) -> Floats:
    """The solution at the points of a lattice, less the terms of the very first stay."""
    lattice = Lattice(reach, count)
    f = transforms_of(life, lattice)
    g = transforms_of(repair, lattice)
    cycles = 1 / (f.one_less_mass + f.mass * g.one_less_mass)
    repairs_begin = f.mass * (1 - down + down * g.mass) * cycles
    lives_begin = g.mass * (down + (1 - down) * f.mass) * cycles
    rows = [repairs_begin * g.kernels[GOES_ON], *(lives_begin * f.kernels), repairs_begin * g.kernels[IS_FICTIVE]]
    return lattice.invert(np.array(rows))


def _band(life: Law, repair: Law, down: float, reach: float, times: Floats, first: Floats) -> Floats:
    """The solution at times between reach/4 and reach, given the terms of the `first` stay."""

    def solve(count: int) -> Floats:
        return interpolate(_lattice(life, repair, down, reach, count), times / reach * count) + first

    is_smooth = all(law.support == (0, math.inf) for law in (life, repair))
    # A law with fixed values makes the lattice formula for the state after it jump; the other state's does not.
    sound = [state for state, before in ((DOWN, life), (UP, repair)) if not isinstance(before, Discrete)]
    tolerance = relative_tolerance([*sound, FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR], FAILURES, is_smooth)
    result, error = extrapolate(solve, steps_for_waves((life, repair), reach), times, tolerance)
    if is_smooth and error > 1e-6:
        warn(f"the exact curve for life {life!r} and repair {repair!r} is good only to about {error:.0e}")
    trust_down = result[DOWN] < 0.5 if sound == [DOWN, UP] else sound == [DOWN]
    result[[DOWN, UP]] = np.where(trust_down, [result[DOWN], 1 - result[DOWN]], [1 - result[UP], result[UP]])
    return result


@lru_cache(maxsize=16)
def _beginnings(life: Discrete, repair: Discrete, state: int, end: float) -> list[tuple[Floats, Floats]]:
    """From a start in `state`: every time at which a stay in each state can begin, and the running sum of chances."""
    laws = {DOWN: np.unique(repair.samples, return_counts=True), UP: np.unique(life.samples, return_counts=True)}
    found: dict[int, list[Floats]] = {DOWN: [np.zeros((2, 0))], UP: [np.zeros((2, 0))]}
    times, masses = np.zeros(1), np.ones(1)
    effort = 0
    while times.size:
        found[state].append(np.array([times, masses]))
        lengths, weights = laws[state]
        effort += len(times) * len(lengths) + _EFFORT_OF_A_ROUND
        check_sums(effort)
        ends = np.add.outer(times, lengths).ravel()
        times, masses = merge_atoms(ends, np.outer(masses, weights / weights.sum()).ravel(), end)
        state = UP if state == DOWN else DOWN
    result = []
    for rounds in found.values():
        times, masses = np.hstack(rounds)
        order = np.argsort(times)
        result.append((times[order], np.r_[0, np.cumsum(masses[order])]))
    return result


def _by_sums(life: Discrete, repair: Discrete, down: float, times: Floats) -> Floats:
    """Each kernel is a staircase, so each of its steps counts the stays that began at least that long ago."""
    times = times * (1 + SAME_INSTANT)
    result = np.zeros((ROWS, len(times)))
    row_of_kernel = {
        DOWN: {GOES_ON: DOWN, IS_FICTIVE: FICTIVE_REPAIR},
        UP: {GOES_ON: UP, HAS_ENDED: FAILURES, IS_FICTIVE: FICTIVE_LIFE},
    }
    for start, chance in ((UP, 1 - down), (DOWN, down)):
        if not chance:
            continue
        beginnings = _beginnings(life, repair, start, round_end(times))
        for state, law in ((DOWN, repair), (UP, life)):
            begin_times, begun = beginnings[state]
            ages = np.unique([0, *law.samples])
            steps = np.diff(kernels(law.cumulative_hazard(ages)), prepend=0)
            old_enough = begun[np.searchsorted(begin_times, times - ages[:, None], side="right")]
            for kernel, row in row_of_kernel[state].items():
                result[row] += chance * steps[kernel] @ old_enough
    return result
