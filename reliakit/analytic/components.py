"""One independent component over time, or in the long run, by whichever method its laws allow."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..model.checks import Floats, ModelError
from ..model.components import AnyComponent, is_binary
from ..model.laws import Exponential
from .rates import evolve
from .renewal import DOWN, FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR, UP, first_stay, solve_renewal

MOST_PAIRS = 600


def _first_hazards(component: AnyComponent, times: Floats) -> list[Floats]:
    """For each state, the cumulative hazard of a stay that began at time 0."""
    stays = zip(component.sojourn, component.trends, strict=True)
    return [
        law.cumulative_hazard(trend.cumulative(times) if trend else times) if law else 0 * times for law, trend in stays
    ]


def _rates(component: AnyComponent) -> list[float]:
    """The rate of leaving each state, for a component that is a Markov chain."""
    if any(component.trends) and component.clock == "local":
        raise ModelError("trends on the local clock have no exact curve; use rk.simulate")
    for state, law in enumerate(component.sojourn):
        if law and not isinstance(law, Exponential):
            raise ModelError(
                f"state {state}: with trends or several states, an exact curve needs exponential waiting times, "
                f"not {law!r}; use rk.simulate"
            )
    return [1 / law.mean if law else 0.0 for law in component.sojourn]


def _reach(component: AnyComponent, times: Floats) -> float:
    """A round time beyond all the `times`, so that similar requests share one solution."""
    known = min((trend.known_until for trend in component.trends if trend), default=math.inf)
    return min(2.0 ** (math.ceil(4 * math.log2(max(times.max(), 1e-200))) / 4), known)


@lru_cache(maxsize=64)
def _trended(component: AnyComponent, end: float) -> Callable[[Floats], Floats]:
    """The rows of `renewal` for a binary component: a fictive stay ends at the same rate as a real one."""
    terms = []
    for trend, rate, state, other, counts in zip(
        component.trends,
        _rates(component),
        (DOWN, UP),
        (UP, DOWN),
        ([FICTIVE_REPAIR], [FICTIVE_LIFE, FAILURES]),
        strict=True,
    ):
        matrix = np.zeros((5, 5))
        matrix[[other, *counts], state] = rate
        matrix[state, state] = matrix[counts[0], counts[0]] = -rate
        terms.append((trend, matrix))
    return evolve(np.array([*component.initial, 0, 0, 0]), terms, end)


def _exponential(fail: float, mend: float, down: float, t: Floats) -> Floats:
    total, up = fail + mend, 1 - down
    memory, forgotten = np.exp(-total * t), -np.expm1(-total * t)
    p, q = mend / total, fail / total

    def fictive(rate: float, other: float, limit: float, start: float) -> Floats:
        return -limit * np.expm1(-rate * t) - (start - limit) * rate / other * np.exp(-rate * t) * np.expm1(-other * t)

    failures = fail * (p * t + (up - p) * forgotten / total)
    states = [q * forgotten + down * memory, p * forgotten + up * memory]
    return np.maximum([*states, failures, fictive(fail, mend, p, up), fictive(mend, fail, q, down)], 0)


def binary_curves(component: AnyComponent, times: Floats) -> Floats:
    """[row, time], with the rows of `renewal`."""
    (repair, life), down = component.sojourn, component.initial[0]
    trended = any(component.trends)
    if life is None or (repair is None):  # at most one event
        in_repair, in_life = _first_hazards(component, times)
        curves = first_stay(in_life, in_repair, down)
        curves[DOWN] += curves[FAILURES]
        curves[UP] -= down * np.expm1(-in_repair)
        return curves
    if not trended and isinstance(life, Exponential) and isinstance(repair, Exponential):
        return _exponential(life.rate, repair.rate, down, times)
    if not trended:
        return solve_renewal(life, repair, down, times)
    return _trended(component, _reach(component, times))(times)


def leaving_rates(component: AnyComponent) -> Floats:
    """1 over the mean stay in each state, which is all that the long run depends on."""
    if any(component.trends):
        raise ModelError("with a trend there is no stationary state; give times, or use rk.long_run if it is seasonal")
    endless = [law for law in component.sojourn if law and law.mean == math.inf]
    if endless:
        raise ModelError(f"{endless[0]!r} has no finite mean, so the long run is not defined by means; give times")
    return np.array([1 / law.mean if law else 0.0 for law in component.sojourn])


def _limit(generator: Floats, start: Floats) -> Floats:
    """Where a chain ends up, by squaring its steps: nothing is subtracted, so small chances keep their digits."""
    fastest = -2 * generator.diagonal().min()
    steps = np.eye(len(start)) + generator / (fastest or 1)
    for _ in range(120):
        steps = steps @ steps
        steps /= steps.sum(axis=0)
    return steps @ start


def _pair_chain(component: AnyComponent, by_means: bool) -> tuple[list[tuple[int, int]], Floats, dict[Any, Floats]]:
    """The Markov chain on (last state, present state): the pairs, the start, and a generator for each trend."""
    states, start, chances = range(len(component.levels)), component.initial, component.transitions
    pairs = [(a, b) for a in states for b in states if chances[a][b] or (a == b and start[a])]
    if len(pairs) > MOST_PAIRS:
        raise ModelError(f"it has {len(pairs)} transitions, and the budget for an exact answer is {MOST_PAIRS}")
    place, rates = (
        {pair: i for i, pair in enumerate(pairs)},
        leaving_rates(component) if by_means else _rates(component),
    )
    generators = {trend: np.zeros((len(pairs), len(pairs))) for trend in component.trends}
    for (last, state), i in place.items():
        for upcoming in np.flatnonzero(chances[state]).tolist():
            if (state, upcoming) != (last, state):
                flow = rates[state] * chances[state][upcoming]
                generators[component.trends[state]][[place[state, upcoming], i], i] += flow, -flow
    return pairs, np.array([start[a] * (a == b) for a, b in pairs]), generators


@lru_cache(maxsize=64)
def _pair_path(component: AnyComponent, end: float) -> Callable[[Floats], Floats]:
    _, start, generators = _pair_chain(component, False)
    return evolve(start, list(generators.items()), end)


def pair_chances(component: AnyComponent, times: Floats | None) -> Floats:
    """[last state, present state, time], or in the long run for None. Before the first jump, last is present."""
    count, start = len(component.levels), np.array(component.initial)
    if is_binary(component):
        if times is None:
            rates = leaving_rates(component)
            now = (rates[::-1] / rates.sum() if rates.any() else start)[:, None]
            unmoved = (start * (rates == 0))[:, None]
        else:
            now = binary_curves(component, times)[[DOWN, UP]]
            unmoved = np.minimum(start[:, None] * np.exp(-np.array(_first_hazards(component, times))), now)
        return np.array([[unmoved[0], now[1] - unmoved[1]], [now[0] - unmoved[0], unmoved[1]]])
    pairs, first, generators = _pair_chain(component, times is None)
    if times is None:
        solved = _limit(generators[None], first)[:, None]
    else:
        solved = _pair_path(component, _reach(component, times))(times)
    result = np.zeros((count, count, solved.shape[1]))
    result[tuple(np.transpose(pairs))] = solved
    return result
