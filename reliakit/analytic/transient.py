"""Following a Markov chain through time, and finding where it ends up.

Everything rests on uniformization (Jensen's method): the chain takes steps at the ticks of a Poisson clock that is a
little faster than its fastest state, so its chances are a Poisson mixture of the chances after 0, 1, 2... steps. A
large chain is stepped until it settles. A small one gets the matrix for one tick, which is then squared, so a repair of
minutes on a horizon of decades costs some twenty products. That is the scaling and squaring of a matrix exponential,
but with no subtraction, which is why `expm` is not used: a chance of 1e-30 keeps its digits beside one near 1.

`flows[j, i]` is the rate from state i to state j, and chances are columns.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu
from scipy.special import gammaln, pdtrc, xlogy

from ..model.checks import Floats, ModelError
from .budget import check_time
from .process import Indices

SMALL = 200
"""A chain with up to this many states is always solved by squaring, and keeps its matrices."""

MOST_STATES_SQUARED = 2500
MOST_WORK = 3e9
"""Multiplications in stepping one chain."""

_STEP_OVERHEAD = 10_000  # multiplications that take as long as one call of a sparse product
_DENSE_SPEEDUP = 100  # of a multiplication in a dense product, over one in a sparse product
_STEPS_AT_ONCE = 64
_VALUES_AT_ONCE = 1 << 22
_MOST_GAPS_KEPT = 64
_MOST_TICKS = 1e200
_SQUARINGS_TO_LIMIT = 120


class Motion:
    """How the chances of a chain's states change while no calendar interferes."""

    def __init__(self, flows: csr_array) -> None:
        leaving = flows.sum(axis=0)
        self.size = len(leaving)
        self.fastest_rate = float(leaving.max())
        self._pace = 1.05 * self.fastest_rate or 1.0
        self._step = csr_array(flows / self._pace + diags_array(1 - leaving / self._pace))
        self._kept_powers: list[tuple[Floats, Floats]] = []
        self._gap_matrices: dict[float, Floats] = {}

    def advance(self, chances: Floats, gap: float) -> Floats:
        """The chances after the time `gap`, from a column or a matrix of columns. Gaps are expected to recur."""
        identity = eye_array(self.size, format="csr")
        if self.size > SMALL:
            columns = chances.reshape(self.size, -1)
            origins = np.arange(columns.shape[1])
            return self.read(identity, columns, origins, np.full(len(origins), gap)).reshape(chances.shape)
        if gap not in self._gap_matrices:
            if len(self._gap_matrices) == _MOST_GAPS_KEPT:
                self._gap_matrices.clear()
            states = np.arange(self.size)
            self._gap_matrices[gap] = self.read(identity, np.eye(self.size), states, np.full(self.size, gap))
        return self._gap_matrices[gap] @ chances

    def read(self, readout: Any, starts: Floats, origins: Indices, spans: Floats, integrate: bool = False) -> Floats:
        """`readout` times the chances after each of the `spans`, or times their integral over it.

        Span k begins from the chances in column `origins[k]` of `starts`.
        """
        result = np.empty((readout.shape[0], len(spans)))
        ticks = self._pace * np.minimum(spans, _MOST_TICKS / self._pace)
        distinct = np.unique(origins)
        if self.size > SMALL:
            allowed = self._steps_allowed(ticks.max(initial=0)) / max(len(distinct), 1)
            for origin in distinct:
                chosen = origins == origin
                stepped = self._by_stepping(readout, starts[:, origin], ticks[chosen], integrate, allowed)
                if stepped is None:
                    break
                result[:, chosen] = stepped
            else:
                return result
            if self.size > MOST_STATES_SQUARED:
                raise ModelError(
                    f"a Markov chain of {self.size:,} states settles too slowly to follow for this long; "
                    "use rk.simulate or rk.long_run"
                )
        at_once = _VALUES_AT_ONCE // min(self.size, SMALL)
        for first in range(0, len(spans), at_once):
            chosen = slice(first, first + at_once)
            result[:, chosen] = readout @ self._by_squaring(starts[:, origins[chosen]], ticks[chosen], integrate)
        return result

    def _steps_allowed(self, ticks: float) -> float:
        """How many steps to try before squaring is the cheaper way, or the budget is spent."""
        work = MOST_WORK
        if self.size <= MOST_STATES_SQUARED:
            work = self.size**3 * math.log2(ticks + 2) / _DENSE_SPEEDUP
        return work / (self._step.nnz + _STEP_OVERHEAD)

    def _by_stepping(
        self, readout: Any, start: Floats, ticks: Floats, integrate: bool, allowed: float
    ) -> Floats | None:
        """None if the chain neither reaches the last time nor settles within the `allowed` steps."""
        reach = 10 * np.sqrt(ticks) + 40  # beyond this distance from its mean, a Poisson law has no mass to speak of
        result = np.zeros((readout.shape[0], len(ticks)))
        chances = earlier = start
        next_look = 0.0
        for done in count(_STEPS_AT_ONCE, _STEPS_AT_ONCE):
            check_time("following the Markov chain")
            visited = []
            for _ in range(_STEPS_AT_ONCE):
                visited.append(chances)
                chances = self._step @ chances
            values = readout @ np.transpose(visited)
            steps = np.arange(done - _STEPS_AT_ONCE, done)[:, None]
            ahead = ticks - reach > done
            near = ~ahead & (ticks + reach >= done - _STEPS_AT_ONCE)
            result[:, near] += values @ self._weights(steps, ticks[near], integrate)
            if integrate:
                result[:, ahead] += values.sum(axis=1, keepdims=True) / self._pace
            if done > (ticks + reach).max():
                return result
            if done >= next_look:
                if np.allclose(chances, earlier, rtol=1e-10, atol=1e-40):
                    break
                earlier, next_look = chances, 1.25 * done
            if done > allowed:
                return None
        rest = pdtrc(done - 1, ticks)
        if integrate:
            rest = np.maximum(ticks * rest - done * pdtrc(done, ticks), 0) / self._pace
        return result + np.outer(readout @ chances, rest)

    def _weights(self, steps: Any, ticks: Floats, integrate: bool) -> Floats:
        """The chance of having taken just this many steps, or the expected time spent with that many."""
        if integrate:
            return pdtrc(steps, ticks) / self._pace
        return np.exp(xlogy(steps, ticks) - ticks - gammaln(steps + 1))

    def _by_squaring(self, starts: Floats, ticks: Floats, integrate: bool) -> Floats:
        """Go the fraction of a tick by the series, and the whole ticks by their binary digits."""
        whole = np.floor(ticks)
        chances, spent = self._series(starts, ticks - whole, integrate)
        powers = self._powers(integrate)
        while whole.any():
            matrix, occupancy = next(powers)
            odd = whole % 2 == 1
            if integrate:
                spent[:, odd] += occupancy @ chances[:, odd]
            chances[:, odd] = matrix @ chances[:, odd]
            whole = np.floor(whole / 2)
        return spent if integrate else chances

    def _series(self, starts: Floats, ticks: Floats, integrate: bool) -> tuple[Floats, Floats]:
        """The chances after at most one tick, and if asked, their integral. Each entry is summed to its last digit."""
        stepped = starts
        poisson = np.exp(-ticks)
        chances, spent = np.zeros(starts.shape), np.zeros(starts.shape)
        for steps in count():
            check_time("following the Markov chain")
            term = poisson * stepped
            chances += term
            if integrate:
                spent += self._weights(steps, ticks, integrate) * stepped
            if (term <= 1e-17 * chances).all():
                break
            stepped = self._step @ stepped
            poisson = poisson * ticks / (steps + 1)
        return chances, spent

    def _powers(self, integrate: bool) -> Iterator[tuple[Floats, Floats]]:
        """The matrices for 1, 2, 4... ticks, each with its integral over that time where that is needed."""
        keep = self.size <= SMALL
        integrate = integrate or keep
        for level in count():
            check_time("following the Markov chain")
            if level < len(self._kept_powers):
                matrix, occupancy = self._kept_powers[level]
            elif level == 0:
                matrix, occupancy = self._series(np.eye(self.size), np.ones(self.size), integrate)
            else:
                if integrate:
                    occupancy = occupancy + matrix @ occupancy
                matrix = _squared(matrix)
            if keep:
                self._kept_powers[level : level + 1] = [(matrix, occupancy)]
            yield matrix, occupancy


def _squared(matrix: Floats) -> Floats:
    """The square of a stochastic matrix. Rounding would double with each squaring, so the columns are scaled to 1."""
    square = matrix @ matrix
    return square / square.sum(axis=0)


def limit_of_steps(matrix: Floats, start: Floats) -> Floats:
    """The long-run chances of a chain that takes whole steps by `matrix`."""
    lazy = (np.eye(len(start)) + matrix) / 2  # it has the same long run, and cannot go round in cycles
    for _ in range(_SQUARINGS_TO_LIMIT):
        check_time("finding the long run of the Markov chain")
        lazy, earlier = _squared(lazy), lazy
        if np.allclose(lazy, earlier, rtol=1e-12, atol=1e-300):
            break
    return lazy @ start


def closed_classes(flows: csr_array) -> list[Indices]:
    """The sets of states that the chain goes round in for ever, once it has entered them."""
    _, labels = csgraph.connected_components(flows, connection="strong")
    targets, sources = flows.nonzero()
    leaking = labels[sources[labels[targets] != labels[sources]]]
    return [np.flatnonzero(labels == label) for label in np.setdiff1d(labels, leaking)]


def limit_by_means(jumps: Floats, means: Floats, start: Floats) -> tuple[Floats, Floats]:
    """The long run of a process with any laws: the share of time in each state, and how often each is left.

    `jumps` is the matrix of its steps, and `means` the mean stays. A state that is never left has the mean inf.
    """
    visits = limit_of_steps(jumps, start)
    shares, rates = np.zeros(len(start)), np.zeros(len(start))
    for states in closed_classes(csr_array(jumps)):
        chance = visits[states].sum()
        if np.isinf(means[states]).any():
            shares[states] = visits[states]
        elif chance:
            rates[states] = chance * visits[states] / (visits[states] @ means[states])
            shares[states] = rates[states] * means[states]
    return shares, rates


def limit(flows: csr_array, start: Floats) -> Floats:
    """The long-run chances of a chain in continuous time."""
    size = len(start)
    if size > SMALL:
        classes = closed_classes(flows)
        if len(classes) == 1:
            chances = np.zeros(size)
            chances[classes[0]] = _balance(flows[classes[0]][:, classes[0]])
            return chances
        if size > MOST_STATES_SQUARED:
            raise ModelError(
                f"where a Markov chain of {size:,} states ends up depends on which failure comes first; "
                "give times, or use rk.simulate"
            )
    leaving = flows.sum(axis=0)
    pace = leaving.max() or 1.0
    return limit_of_steps(flows.toarray() / pace + np.diag(1 - leaving / pace), start)


def _balance(flows: csr_array) -> Floats:
    """Solve the balance equations of a closed class, with the chance of one state, the anchor, held at 1.

    Small chances keep their digits only without pivoting, and only beside a likely anchor, so a poor one is replaced.
    """
    size = flows.shape[0]
    balance = (diags_array(flows.sum(axis=0)) - flows).tocsc()
    chances = np.ones(size)
    anchor = 0
    for _ in range(3):
        check_time("finding the long run of the Markov chain")
        rest = np.delete(np.arange(size), anchor)
        chances[anchor] = 1
        if rest.size:
            solver = splu(balance[rest][:, rest], permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
            chances[rest] = solver.solve(flows[rest][:, [anchor]].toarray().ravel())
        if chances.min() >= 0 and chances.max() < 1e3:
            return chances / chances.sum()
        anchor = int(np.abs(chances).argmax())
    raise ModelError(f"a Markov chain of {size:,} states cannot be solved to enough digits; use rk.long_run")
