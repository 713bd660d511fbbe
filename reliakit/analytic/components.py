"""A lone component that starts each stay afresh, with no maintenance: the model of Huseby et al.

A binary one has a closed form with exponential laws, and the renewal equation with any others. One with several states,
or with trends, must have exponential laws, and is then a small Markov chain. The long run needs only the laws' means.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, eye_array

from ..model.checks import Floats, ModelError
from ..model.components import DOWN, UP, AnyComponent
from ..model.laws import Discrete, Exponential, Law
from ..model.support import RENEWAL
from ..model.trends import Trend
from .fixed_life import has_narrow_stops, solve_stops
from .lattice import round_end
from .process import Constant, Falls, LastAnswer, Process, Tally, lone_patterns
from .rates import evolve
from .renewal import FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR, ROWS, fictive_mean, first_stay, solve_renewal
from .transient import Motion, limit_by_means

HANDLES = RENEWAL
MOST_PAIRS = 600


class Alternating(Process):
    """A component that is either in a life or in a repair."""

    def __init__(self, component: AnyComponent) -> None:
        self.component = component
        self.repair, self.life = component.sojourn
        self.curves = LastAnswer(self._curves)
        """[row, time], with the rows of `renewal`."""
        timed = [law for law in component.sojourn if law and not (law is self.repair and law.is_instant)]
        self.has_rates = not any(component.trends) and all(isinstance(law, Exponential) for law in timed)
        if self.has_rates:
            self.fastest_rate = sum(1 / law.mean for law in timed)
        first_laws = [law for law, chance in zip(component.sojourn, component.initial, strict=True) if chance]
        self.changes_on_time = any(isinstance(law, Discrete) for law in first_laws)
        self.fails_on_time = self.changes_on_time and isinstance(self.life, Discrete)

    def _curves(self, times: Floats) -> Floats:
        life, repair, down = self.life, self.repair, self.component.initial[DOWN]
        if life is None or repair is None:
            return self._with_one_event(times)
        if any(self.component.trends):
            return _trended(self.component, _known_end(self.component, times))(times)
        if isinstance(life, Exponential) and isinstance(repair, Exponential):
            return _exponential(life.rate, repair.rate, down, times)
        if isinstance(life, Exponential) and repair.is_instant:
            return _poisson(life.rate, times)
        if has_narrow_stops(life, repair, times.max()):
            return solve_stops(life, repair, down, times)
        return solve_renewal(life, repair, down, times)

    def _with_one_event(self, times: Floats) -> Floats:
        down = self.component.initial[DOWN]
        hazards = self._first_hazards(times)
        curves = first_stay(hazards[UP], hazards[DOWN], down)
        curves[DOWN] += curves[FAILURES]
        curves[UP] -= down * np.expm1(-hazards[DOWN])
        return curves

    def _first_hazards(self, times: Floats) -> Floats:
        """For each state, the cumulative hazard of a stay that began at time 0."""
        hazards = np.zeros((2, len(times)))
        for state, (law, trend) in enumerate(zip(self.component.sojourn, self.component.trends, strict=True)):
            if law:
                hazards[state] = law.cumulative_hazard(trend.cumulative(times) if trend else times)
        return hazards

    def chances(self, times: Floats) -> Floats:
        return self.curves(times)[[DOWN, UP]]

    def counts(self, times: Floats) -> Floats:
        counts = np.zeros((len(Tally), 1, len(times)))
        counts[Tally.FAILURES] = self.curves(times)[FAILURES]
        if self.repair:
            counts[Tally.REPAIRS] = counts[Tally.FAILURES] + self.component.initial[DOWN]
        return counts

    def fall_rates(self, times: Floats) -> Floats:
        if not self.has_rates:
            return super().fall_rates(times)
        return np.outer([1 / self.life.mean if self.life else 0, 0], self.curves(times)[UP])

    def pair_chances(self, times: Floats) -> Floats:
        unmoved = np.array(self.component.initial)[:, None] * np.exp(-self._first_hazards(times))
        return _binary_pairs(self.chances(times), unmoved)

    def fictive_shares(self) -> list[float]:
        """The expected fictive lives and fictive repairs under way in the long run."""
        if self.life is None or self.repair is None:
            return [0.0, 0.0]
        return [fictive_mean(law) / (self.life.mean + self.repair.mean) for law in (self.life, self.repair)]

    def steady(self) -> Process:
        means = _means(self.component)
        endless = np.isinf(means)
        start = np.array(self.component.initial)
        if endless.all():
            chances = start
        elif endless.any():
            chances = endless.astype(float)
        else:
            chances = means / means.sum()
        failure_rate = 1 / means.sum()
        tally_rates = np.zeros((len(Tally), 1))
        tally_rates[[Tally.FAILURES, Tally.REPAIRS]] = failure_rate
        pairs = _binary_pairs(chances, start * endless)
        return Constant(self, chances, np.array([failure_rate, 0]), tally_rates, pairs, _is_regular(self.component))


class Multistate(Process):
    """A component with any states. Its chain is on pairs of the last state and the present one."""

    def __init__(self, component: AnyComponent) -> None:
        self.component = component
        levels, next_chances = component.levels, component.transitions
        states = range(len(levels))
        self.patterns = lone_patterns(len(levels))
        moves = [(a, b) for a in states for b in states if next_chances[a][b]]
        self._pairs = sorted({*moves, *((state, state) for state in states if component.initial[state])})
        if len(self._pairs) > MOST_PAIRS:
            raise ModelError(
                f"it has {len(self._pairs)} transitions, and the budget for an exact answer is {MOST_PAIRS}"
            )
        self._last, self._present = np.transpose(self._pairs)
        self._start = np.array(component.initial)[self._present] * (self._last == self._present)
        self._jumps = np.zeros((len(self._pairs), len(self._pairs)))
        for column, state in enumerate(self._present):
            following = self._last == state
            self._jumps[following, column] = np.array(next_chances[state])[self._present[following]]

        high, low = np.array([move for move in moves if levels[move[1]] < levels[move[0]]], np.uint8).reshape(-1, 2).T
        self.falls = Falls(high[:, None], np.zeros(len(high), np.intp), low, np.ones(len(high), bool))
        self._fall_chances = np.array(next_chances)[high, low]
        if not any(component.trends) and all(isinstance(law, Exponential | None) for law in component.sojourn):
            self.fastest_rate = 2 * max(_rates(component))
        self._solved = LastAnswer(self._solve)
        self._path = lru_cache(maxsize=4)(self._evolve)

    def _evolve(self, end: float) -> Callable[[Floats], Floats]:
        rates = np.array(_rates(self.component))[self._present]
        generator = (self._jumps - np.eye(len(rates))) * rates
        trends = self.component.trends
        terms = [(trend, generator * [trends[s] == trend for s in self._present]) for trend in dict.fromkeys(trends)]
        return evolve(self._start, terms, end)

    def _solve(self, times: Floats) -> Floats:
        if any(self.component.trends):
            return self._path(_known_end(self.component, times))(times)
        motion = Motion(csr_array(self._jumps * np.array(_rates(self.component))[self._present]))
        return motion.read(eye_array(motion.size), self._start[:, None], np.zeros(len(times), np.intp), times)

    def _as_table(self, by_pair: Floats) -> Floats:
        table = np.zeros((len(self.patterns), len(self.patterns), *by_pair.shape[1:]))
        table[self._last, self._present] = by_pair
        return table

    def pair_chances(self, times: Floats) -> Floats:
        return self._as_table(self._solved(times))

    def chances(self, times: Floats) -> Floats:
        return (self.patterns == self._present) @ self._solved(times)

    def fall_rates(self, times: Floats) -> Floats:
        leaving = self.chances(times) * np.array(_rates(self.component))[:, None]
        for state, trend in enumerate(self.component.trends):
            if trend:
                leaving[state] *= trend.intensity(np.maximum(times, 1e-12 * times.max()))  # off a pole at 0
        return leaving[self.falls.before[:, 0]] * self._fall_chances[:, None]

    def counts(self, times: Floats) -> Floats:
        raise ModelError("exact counts are for binary components; use rk.simulate")

    def steady(self) -> Process:
        shares, rates = limit_by_means(self._jumps, _means(self.component)[self._present], self._start)
        pairs = self._as_table(shares)
        leaving = self._as_table(rates).sum(axis=0)
        fall_rates = leaving[self.falls.before[:, 0]] * self._fall_chances
        tally_rates = np.zeros((len(Tally), 1))
        tally_rates[Tally.FAILURES] = fall_rates.sum()
        return Constant(self, pairs.sum(axis=0), fall_rates, tally_rates, pairs, _is_regular(self.component))


def _binary_pairs(chances: Floats, unmoved: Floats) -> Floats:
    """[last state, present state]: the last is the other one, unless the component has not moved yet."""
    unmoved = np.minimum(unmoved, chances)
    moved = chances - unmoved
    return np.array([[unmoved[DOWN], moved[UP]], [moved[DOWN], unmoved[UP]]])


def _is_regular(component: AnyComponent) -> bool:
    return all(isinstance(law, Discrete) for law in component.sojourn)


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


def finite_mean(law: Law) -> float:
    """The mean of a law, which is all that the long run depends on."""
    if law.mean == math.inf:
        raise ModelError(f"{law!r} has no finite mean, so the long run is not defined by means; give times")
    return law.mean


def _means(component: AnyComponent) -> Floats:
    """The mean stay in each state, which is inf for one that is never left."""
    if any(component.trends):
        raise ModelError("with a trend there is no stationary state; give times, or use rk.long_run if it is seasonal")
    return np.array([finite_mean(law) if law else math.inf for law in component.sojourn])


def _known_end(component: AnyComponent, times: Floats) -> float:
    """A round time beyond all the `times`, but not beyond the table of any trend."""
    return min([round_end(times), *(trend.known_until for trend in component.trends if trend)])


@lru_cache(maxsize=64)
def _trended(component: AnyComponent, end: float) -> Callable[[Floats], Floats]:
    """The rows of `renewal` as differential equations. A fictive stay ends at the same rate as a real one."""
    rates = _rates(component)

    def term(state: int, fictive: int, gaining: list[int]) -> tuple[Trend | None, Floats]:
        matrix = np.zeros((ROWS, ROWS))
        matrix[[fictive, *gaining], state] = rates[state]
        matrix[state, state] = matrix[fictive, fictive] = -rates[state]
        return component.trends[state], matrix

    start = np.zeros(ROWS)
    start[[DOWN, UP]] = component.initial
    return evolve(start, [term(DOWN, FICTIVE_REPAIR, [UP]), term(UP, FICTIVE_LIFE, [DOWN, FAILURES])], end)


def _poisson(failure_rate: float, times: Floats) -> Floats:
    """The rows of `renewal` for repairs that take no time."""
    rows = np.zeros((ROWS, len(times)))
    rows[UP] = 1
    rows[FAILURES] = failure_rate * times
    rows[FICTIVE_LIFE] = -np.expm1(-failure_rate * times)
    return rows


def _exponential(failure_rate: float, repair_rate: float, down: float, times: Floats) -> Floats:
    """The rows of `renewal` in closed form."""
    total_rate = failure_rate + repair_rate
    up = 1 - down
    steady_down, steady_up = failure_rate / total_rate, repair_rate / total_rate
    remembered, forgotten = np.exp(-total_rate * times), -np.expm1(-total_rate * times)

    def fictive(rate: float, other_rate: float, steady: float, start: float) -> Floats:
        transient = (start - steady) * rate / other_rate * np.exp(-rate * times) * np.expm1(-other_rate * times)
        return -steady * np.expm1(-rate * times) - transient

    rows = [
        steady_down * forgotten + down * remembered,
        steady_up * forgotten + up * remembered,
        failure_rate * (steady_up * times + (up - steady_up) * forgotten / total_rate),
        fictive(failure_rate, repair_rate, steady_up, up),
        fictive(repair_rate, failure_rate, steady_down, down),
    ]
    return np.maximum(rows, 0)
