"""Markov chains whose rates follow trends: the linear differential equations y′ = Σ λ(t)·matrix·y.

They are solved by LSODA, which copes with repairs that are far faster than lives. Time runs as t = u^power, which takes
the pole at 0 out of a power law that falls.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ..model.checks import Floats, ModelError
from ..model.trends import Intensity, PowerLaw, Seasonal, Trend
from .budget import check_time

MOST_EVALUATIONS = 1_000_000
_FEWEST_STEPS_IN_A_SEASON = 8


def evolve(start: Floats, terms: Sequence[tuple[Trend | None, Floats]], end: float) -> Callable[[Floats], Floats]:
    """The solution for times up to `end`. Each of the `terms` is a trend, or None for 1, and its matrix."""
    from scipy.integrate import solve_ivp

    simple = [term for trend, _ in terms if trend for _, term in trend.terms]
    tables = [term for term in simple if isinstance(term, Intensity)]
    power = max([1, *(1 / term.alpha for term in simple if isinstance(term, PowerLaw))])
    shortest_season = min([math.inf, *(term.period for term in simple if isinstance(term, Seasonal))])
    turns = [time for table in tables for time in _turning_times(table)]
    breaks = np.unique(np.minimum([0, end, *turns], end)) ** (1 / power)
    evaluations = 0

    def matrix(u: float, _: Floats) -> Floats:
        nonlocal evaluations
        evaluations += 1
        check_time("solving the equations of a trend")
        if evaluations > MOST_EVALUATIONS:
            raise ModelError(f"its equations pass the budget of {MOST_EVALUATIONS:,} evaluations; use rk.simulate")
        time = min(max(u**power, 1e-250), end)
        time_per_u = power * time ** (1 - 1 / power)
        return time_per_u * sum((trend.intensity(time) if trend else 1) * rates for trend, rates in terms)

    pieces = []
    values = start
    options = {"jac": matrix, "rtol": 1e-8 if tables else 1e-10, "atol": 1e-22, "dense_output": True}
    for low, high in pairwise(breaks):
        longest_step = shortest_season / _FEWEST_STEPS_IN_A_SEASON / (power * high ** (power - 1))
        path = solve_ivp(lambda u, y: matrix(u, y) @ y, (low, high), values, "LSODA", max_step=longest_step, **options)
        if not path.success:
            raise ModelError(f"its equations could not be solved ({path.message}); use rk.simulate")
        pieces.append(path.sol)
        values = path.y[:, -1]

    def solution(times: Floats) -> Floats:
        u = np.minimum(times ** (1 / power), breaks[-1])
        piece = np.searchsorted(breaks, u) - 1
        result = np.tile(start[:, None], len(times))
        for number in np.unique(piece[piece >= 0]):
            result[:, piece == number] = pieces[number](u[piece == number])
        return np.maximum(result, 0)

    return solution


def _turning_times(trend: Intensity) -> Floats:
    """Where a table turns. It is monotone in between, so no step of the solver can jump over one of its features."""
    directions = np.sign(np.diff(trend.values))
    return np.array(trend.times[1:-1])[np.diff(directions) != 0]
