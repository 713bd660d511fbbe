"""Linear differential equations whose rates follow trends: y′ = Σ λ(t)·matrix·y."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ..model.checks import Floats, ModelError
from ..model.trends import Intensity, PowerLaw, Seasonal, Trend

MOST_EVALUATIONS = 1_000_000


def evolve(start: Floats, terms: Sequence[tuple[Trend | None, Floats]], end: float) -> Callable[[Floats], Floats]:
    """The solution for times up to `end`. Time runs as u^power, which takes the pole out of a power law."""
    from scipy.integrate import solve_ivp

    simple = [term for trend, _ in terms if trend for _, term in trend.terms]
    tables = [term for term in simple if isinstance(term, Intensity)]
    power = max([1, *(1 / term.alpha for term in simple if isinstance(term, PowerLaw))])
    longest = min([math.inf, *(term.period / 8 for term in simple if isinstance(term, Seasonal))])
    # Between breaks each table is monotone, so no step can jump over one of its features.
    turns = [t for table in tables for t in table.table[0][1:-1][np.diff(np.sign(np.diff(table.values))) != 0]]
    breaks, calls = np.unique(np.minimum([0, end, *turns], end)) ** (1 / power), 0

    def matrix(u: float, _: Floats) -> Floats:
        nonlocal calls
        if (calls := calls + 1) > MOST_EVALUATIONS:
            raise ModelError(f"its equations pass the budget of {MOST_EVALUATIONS:,} evaluations; use rk.simulate")
        t = min(max(u**power, 1e-250), end)
        return power * t ** (1 - 1 / power) * sum((trend.intensity(t) if trend else 1) * m for trend, m in terms)

    pieces, y = [], start
    options = {"jac": matrix, "rtol": 1e-8 if tables else 1e-10, "atol": 1e-22, "dense_output": True}
    for a, b in pairwise(breaks):
        step = longest / (power * b ** (power - 1))
        path = solve_ivp(lambda u, y: matrix(u, y) @ y, (a, b), y, "LSODA", max_step=step, **options)
        if not path.success:
            raise ModelError(f"its equations could not be solved ({path.message}); use rk.simulate")
        pieces.append(path.sol)
        y = path.y[:, -1]

    def solution(times: Floats) -> Floats:
        at = np.minimum(times ** (1 / power), breaks[-1])
        result, piece = np.tile(start[:, None], len(times)), np.searchsorted(breaks, at) - 1
        for i in np.unique(piece[piece >= 0]):
            result[:, piece == i] = pieces[i](at[piece == i])
        return np.maximum(result, 0)

    return solution
