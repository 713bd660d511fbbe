"""Exact answers for small coupled systems with exponential laws, from the Markov chain of their repair queue."""

import math
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy.sparse import coo_array, csgraph, diags_array
from scipy.sparse.linalg import splu
from scipy.special import pdtrc

from ..model.checks import Floats, ModelError
from ..model.laws import Exponential, Law
from ..model.system import System

MOST_STATES = 20_000
MOST_WORK = 3e9

State = tuple[frozenset[int], tuple[int, ...]]
"""The failed components, and those of them that wait for a crew, the next to be served first."""


def _rate(law: Law | None) -> float:
    return 1 / law.mean if law else 0.0


class Chain:
    """The reachable states, with the rates between them."""

    def __init__(self, system: System) -> None:
        self.system, parts = system, system.components
        self._reason = f"the components are coupled by {system.coupling}"
        for p in parts:
            if any(p.trends) or any(law and not isinstance(law, Exponential) for law in (*p.sojourn, p.idle_life)):
                raise self.refusal(f"the laws of {p.name!r} are not all exponential and free of trend")
        self._mend = [_rate(c.sojourn[0]) for c in parts]
        self._crews, self._policy = (system.crews.count, system.crews.policy) if system.crews else (len(parts), "fifo")
        starts = self._starts()
        number = {state: i for i, state in enumerate(starts)}
        states, moves, supplied, failing = list(starts), [], [], []
        for i, (down, line) in enumerate(states):  # grows as states are found
            fed = [False] * len(parts)
            for c in system.supply_order:
                fed[c] = system.parents[c] < 0 or (fed[system.parents[c]] and system.parents[c] not in down)
            supplied.append([fed[c] and c not in down for c in range(len(parts))])
            failing.append(
                [0 if c in down else _rate(p.sojourn[1] if fed[c] else p.idle_life) for c, p in enumerate(parts)]
            )
            for c in range(len(parts)):
                if rate := failing[-1][c] or (c in down and c not in line and self._mend[c]):
                    after = (
                        self._served(down - {c}, line) if c in down else self._served(down | {c}, self._joined(line, c))
                    )
                    if number.setdefault(after, len(states)) == len(states):
                        states.append(after)
                    moves.append((rate, number[after], i))
            self._check_size(len(states))
        rates, targets, sources = np.array(moves).reshape(-1, 3).T
        self.flows = coo_array((rates, (targets.astype(int), sources.astype(int))), (len(states),) * 2).tocsr()
        self.start = np.r_[list(starts.values()), np.zeros(len(states) - len(starts))]
        self.up = np.array([[c not in down for down, _ in states] for c in range(len(parts))])
        self.supplied, self.failing = np.array(supplied).T, np.array(failing).T

    def refusal(self, why: str) -> ModelError:
        return ModelError(f"{self._reason}, and {why}, so the answer has to be simulated (rk.simulate, rk.long_run)")

    def _check_size(self, count: int) -> None:
        if count > MOST_STATES:
            raise self.refusal(f"their Markov chain has more than {MOST_STATES:,} states")

    def _joined(self, line: tuple[int, ...], c: int) -> tuple[int, ...]:
        if not self._mend[c]:
            return line
        return {"fifo": (*line, c), "lifo": (c, *line)}.get(self._policy) or tuple(sorted((*line, c)))

    def _served(self, down: frozenset[int], line: tuple[int, ...]) -> State:
        busy = sum(self._mend[c] > 0 for c in down) - len(line)
        return down, line[self._crews - busy :]

    def _starts(self) -> dict[State, float]:
        options = [[(s, p) for s, p in enumerate(c.initial) if p] for c in self.system.components]
        self._check_size(math.prod(map(len, options)))
        starts = {}
        for choice in product(*options):
            down = [c for c, (state, _) in enumerate(choice) if state == 0]
            line = sorted((c for c in down if self._mend[c]), reverse=self._policy == "fifo")
            starts[self._served(frozenset(down), tuple(line))] = math.prod(p for _, p in choice)
        return starts

    @cached_property
    def levels(self) -> tuple[Floats, Floats]:
        """φ in each state, and how far it moves when each component is switched."""
        patterns, state = np.unique(self.up, axis=1, return_inverse=True)
        full = np.array([c.levels[1] for c in self.system.components])[:, None]
        switched = (patterns ^ (np.arange(len(full)) == c)[:, None] for c in range(-1, len(full)))
        level, *others = (self.system.circuit.evaluate(list(full * up))[state.ravel()] for up in switched)
        change = np.abs(np.array(others) - level)
        return level, np.where(change > 1e-12 * level, change, 0)

    @cached_property
    def limit(self) -> Floats | None:
        """The long-run distribution, if it does not depend on chance."""
        _, labels = csgraph.connected_components(self.flows, connection="strong")
        targets, sources = self.flows.nonzero()
        closed = np.setdiff1d(labels, labels[sources[labels[targets] != labels[sources]]])
        if len(closed) > 1:
            return None
        kept = np.flatnonzero(labels == closed[0])
        flows = self.flows[kept][:, kept]
        balance = (diags_array(flows.sum(axis=0)) - flows).tocsc()
        limit, anchor = np.zeros(len(labels)), 0
        for _ in range(3):  # small chances keep their digits only relative to a likely state, and without pivoting
            rest, limit[kept[anchor]] = np.delete(np.arange(len(kept)), anchor), 1
            if rest.size:
                solver = splu(balance[rest][:, rest], permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
                limit[kept[rest]] = solver.solve(flows[rest][:, [anchor]].toarray().ravel())
            if limit.min() >= 0 and limit.max() < 1e3:
                return limit / limit.sum()
            anchor = int(np.abs(limit[kept]).argmax())
        raise self.refusal("their Markov chain cannot be solved to enough digits")

    def expect(self, values: Floats, times: Floats | None, integrate: bool = False) -> Floats:
        """The mean of `values` [quantity, state] at each time, or its integral from 0, by uniformisation."""
        if times is None:
            if self.limit is None:
                raise self.refusal("where they end up depends on which failure comes first")
            return values @ self.limit[:, None]
        leaving = self.flows.sum(axis=0)
        pace = 1.05 * leaving.max() or 1.0
        step = (self.flows / pace + diags_array(1 - leaving / pace)).tocsr()
        needed = pace * times.max() + 10 * math.sqrt(pace * times.max()) + 40
        limit = self.limit if needed > 2000 else None
        chances, means, values = self.start, list[Floats](), values.astype(float)
        while len(means) < needed:
            means.append(values @ chances)
            if len(means) * (step.nnz + values.size + 10_000) > MOST_WORK:
                raise self.refusal("their Markov chain settles too slowly to follow for this long")
            if limit is not None and not len(means) % 16 and np.allclose(chances, limit, rtol=1e-9, atol=1e-24):
                break
            chances = step @ chances
        table, result = np.array(means), np.empty((len(values), len(times)))
        running = np.vstack([0 * table[0], np.cumsum(table, axis=0)]) / pace
        for j, mean in enumerate(pace * times):
            reach = 10 * math.sqrt(mean) + 40
            low, high = (int(np.clip(x, 0, len(table) - 1)) for x in (mean - reach, mean + reach))
            jumps = np.arange(low, high + 1)
            at_least = np.r_[1, pdtrc(jumps[:-1], mean)]
            weights = at_least - np.r_[at_least[1:], 0]  # Poisson, with both tails given to the ends
            result[:, j] = weights @ (running if integrate else table)[jumps]
            if integrate:  # past the table, the integral grows at the settled rate
                result[:, j] += table[-1] * max(mean - weights @ jumps, 0) / pace * (high == len(table) - 1)
        return result


@lru_cache(maxsize=4)
def _attempt(system: System) -> Chain | str:
    try:
        return Chain(system)
    except ModelError as error:
        return str(error)


class Coupled:
    """The same answers as `Independent` gives, for a coupled system."""

    def __init__(self, system: System, times: Floats | None) -> None:
        chain = _attempt(system)
        if isinstance(chain, str):
            raise ModelError(chain)
        self.system, self.times, self._chain = system, times, chain

    def _split(self, flags: Floats) -> Floats:
        return self._chain.expect(np.array([flags == 0, flags != 0]), self.times)

    @cached_property
    def states(self) -> list[Floats]:
        up = self._chain.up
        return list(self._chain.expect(np.vstack([~up, up]), self.times).reshape(2, len(up), -1).swapaxes(0, 1))

    def supplied(self, c: int) -> Floats:
        return self._split(self._chain.supplied[c])

    def distribution(self) -> tuple[Floats, Floats]:
        levels = np.unique(self._chain.levels[0])
        return levels, self._chain.expect(self._chain.levels[0] == levels[:, None], self.times)

    def birnbaum(self, kind: str, weighted: bool) -> Floats:
        if kind == "previous":
            raise self._chain.refusal("their Markov chain does not remember previous states")
        change = self._chain.levels[1]
        return self._chain.expect(change if weighted else np.sign(change), self.times)

    def failure_rates(self, of_system: bool = True) -> Floats:
        """In the long run, how often each component fails (and takes the system down); at times, how often so far."""
        rates = self._chain.failing * (self._chain.levels[1] > 0 if of_system else 1)
        return self._chain.expect(rates, self.times, integrate=True)
