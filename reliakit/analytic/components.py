"""One independent component over time, or in the long run, by whichever method its laws allow."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..model.checks import Floats, ModelError
from ..model.components import AnyComponent, is_binary
from ..model.laws import Exponential
from ..model.trends import Intensity, PowerLaw, Seasonal, Trend
from .renewal import DOWN, FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR, UP, first_stay, solve_renewal

MOST_EVALUATIONS = 1_000_000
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


def _evolve(start: Floats, terms: Sequence[tuple[Trend | None, Floats]], times: Floats) -> Floats:
    """Solve y′ = Σ λ(t)·matrix·y. Time runs as u^power, which takes the pole out of a falling power law."""
    from scipy.integrate import solve_ivp

    simple = [term for trend, _ in terms if trend for _, term in trend.terms]
    power, end = max([1, *(1 / term.alpha for term in simple if isinstance(term, PowerLaw))]), float(times.max())
    breaks = [0.0, end]
    for term in simple:  # between breaks each intensity is monotone, so no step can jump over a feature
        if isinstance(term, Intensity):
            breaks += term.table[0][1:-1][np.diff(np.sign(np.diff(term.values))) != 0].tolist()
    longest = min([math.inf, *(term.period / 8 for term in simple if isinstance(term, Seasonal))])
    calls = 0

    def matrix(u: float, _: Floats) -> Floats:
        nonlocal calls
        if (calls := calls + 1) > MOST_EVALUATIONS:
            raise ModelError(f"its equations pass the budget of {MOST_EVALUATIONS:,} evaluations; use rk.simulate")
        t = min(max(u**power, 1e-250), end)
        return power * t ** (1 - 1 / power) * sum((trend.intensity(t) if trend else 1) * m for trend, m in terms)

    result, y, at = np.tile(start[:, None], len(times)), start, times ** (1 / power)
    for a, b in pairwise(np.unique(np.minimum(breaks, end)) ** (1 / power)):
        step = longest / (power * b ** (power - 1))
        options = {"jac": matrix, "rtol": 1e-10, "atol": 1e-22, "dense_output": True, "max_step": step}
        path = solve_ivp(lambda u, y: matrix(u, y) @ y, (a, b), y, "LSODA", **options)
        if not path.success:
            raise ModelError(f"its equations could not be solved ({path.message}); use rk.simulate")
        if (inside := at > a).any():
            result[:, inside] = path.sol(np.minimum(at[inside], b))
        y = path.y[:, -1]
    return np.maximum(result, 0)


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
    mend, fail = _rates(component)
    failing, mending = np.zeros((2, 5, 5))
    failing[[DOWN, FAILURES, FICTIVE_LIFE], UP], mending[[UP, FICTIVE_REPAIR], DOWN] = fail, mend
    failing[[UP, FICTIVE_LIFE], [UP, FICTIVE_LIFE]], mending[[DOWN, FICTIVE_REPAIR], [DOWN, FICTIVE_REPAIR]] = (
        -fail,
        -mend,
    )
    start = np.array([down, 1 - down, 0, 0, 0])
    return _evolve(start, list(zip(component.trends, (mending, failing), strict=True)), times)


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
    pairs = [(a, b) for a in range(count) for b in range(count) if component.transitions[a][b] or (a == b and start[a])]
    if len(pairs) > MOST_PAIRS:
        raise ModelError(f"it has {len(pairs)} transitions, and the budget for an exact answer is {MOST_PAIRS}")
    place = {pair: i for i, pair in enumerate(pairs)}
    rates, trends = leaving_rates(component) if times is None else _rates(component), component.trends
    generators = {trend: np.zeros((len(pairs), len(pairs))) for trend in trends}
    for (last, state), i in place.items():
        for upcoming in np.flatnonzero(component.transitions[state]).tolist():
            if (state, upcoming) != (last, state):
                flow = rates[state] * component.transitions[state][upcoming]
                generators[trends[state]][[place[state, upcoming], i], i] += flow, -flow
    y = np.array([start[a] * (a == b) for a, b in pairs])
    solved = _limit(generators[None], y)[:, None] if times is None else _evolve(y, list(generators.items()), times)
    result = np.zeros((count, count, solved.shape[1]))
    result[tuple(np.transpose(pairs))] = solved
    return result
