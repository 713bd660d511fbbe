"""Independent answers: a brute-force structure function and a Markov chain. The plain simulator is in plain.py.

Nothing here uses the package's circuits, samplers or solvers; it reads only the models' attributes.
"""

import itertools
import math

import networkx as nx
import numpy as np
from scipy import stats
from scipy.linalg import expm

import reliakit as rk


def assert_within(estimate, exact, stderr, most=4.5, floor=1e-12):
    """Every estimate is within `most` standard errors of its exact value."""
    gap, allowed = np.abs(np.asarray(estimate) - np.asarray(exact)), most * np.asarray(stderr) + floor
    assert np.size(gap) and (gap <= allowed).all(), f"off by {np.nanmax(gap / allowed) * most:.1f} standard errors"


def assert_agrees(curve, exact, **options):
    assert_within(curve.estimate, exact, curve.stderr, **options)


def assert_mean(samples, exact, **options):
    """The mean along the first axis is within a few standard errors of `exact`."""
    samples = np.asarray(samples)
    assert_within(samples.mean(axis=0), exact, stats.sem(samples, axis=0), **options)


def system_of(structure, life=None, repair=None, **options):
    """Equal components, by default with exponential laws of mean 1."""
    unit = rk.Exponential(mean=1)
    return rk.System(structure, [rk.Component(n, life or unit, repair or unit) for n in structure.names], **options)


def level(part, x):
    """The level of a part, given each component's."""
    if isinstance(part, str):
        return x[part]
    values = [level(inner, x) for inner in part.parts]
    if part.kind in ("series", "parallel", "total"):
        return {"series": min, "parallel": max, "total": sum}[part.kind](values)
    if part.kind in ("k_of_n", "standby"):
        return sorted(values)[-part.threshold]
    if part.kind == "at_least":
        return float(values[0] >= part.threshold - 1e-9)
    graph, through = part.graph, dict(zip(part.graph.failing, values[len(part.graph.edges) :], strict=True))
    edges = list(zip(graph.edges, values, strict=False))
    if part.kind == "network":
        alive = nx.Graph([ends for ends, up in edges if up])
        alive.add_nodes_from(graph.terminals)
        alive.remove_nodes_from(node for node, up in through.items() if not up)
        first = graph.terminals[0]
        return float(first in alive and set(graph.terminals) <= nx.node_connected_component(alive, first))
    cuts = []  # the smallest cut, over every side that each node's way in and way out can be on
    for sides in itertools.product([(0, 0), (0, 1), (1, 1)], repeat=len(graph.nodes)):
        side = dict(zip(graph.nodes, sides, strict=True))
        if side[graph.terminals[0]][0] == 0 and side[graph.terminals[1]][1] == 1:
            cut = sum(through.get(node, math.inf) for node in side if side[node] == (0, 1))
            cuts.append(cut + sum(v for (a, b), v in edges if side[a][1] < side[b][0] or side[b][1] < side[a][0]))
    return min(cuts)


def upstream(system, name):
    parent = system.all_components[system.names.index(name)].fed_by
    return [] if parent is None else [parent, *upstream(system, parent)]


def common_events(system, names):
    """The events of common causes that take down any of these components."""
    members = system.supply.members
    return [system.names[event] for event in members if any(system.names[m] in names for m in members[event])]


def delivered(system, x):
    """For a dict of levels, what each component delivers: nothing if it is cut off, or struck by a common cause."""
    chains = {name: [name, *upstream(system, name)] for name in x}
    return {n: x[n] * all(x[u] > 0 for u in chains[n] + common_events(system, chains[n])) for n in x}


def phi(system, x):
    """φ for a dict of levels."""
    return level(system.structure, delivered(system, x))


def critical(system, x):
    return [
        float(phi(system, x | {c.name: c.levels[1]}) != phi(system, x | {c.name: 0})) for c in system.all_components
    ]


def enumerated(system, up):
    """Availability and each Birnbaum measure, summed over every state."""
    total = np.zeros(1 + len(up))
    for states in itertools.product([0, 1], repeat=len(up)):
        x = {c.name: c.levels[s] for c, s in zip(system.components, states, strict=True)}
        chance = math.prod(p if s else 1 - p for p, s in zip(up, states, strict=True))
        total += chance * np.array([phi(system, x) > 0, *critical(system, x)])
    return total[0], total[1:]


def on_grid(times, values, grid):
    """A step function at the interval ends, and its average over each interval."""
    times, values = np.asarray(times), np.asarray(values, float)
    ends = values[np.searchsorted(times, grid[1:], side="right") - 1]
    overlap = np.minimum(np.r_[times[1:], np.inf], grid[1:, None]) - np.maximum(times, grid[:-1, None])
    return ends, (np.maximum(overlap, 0) / np.diff(grid)[:, None]) @ values


def as_scipy(law):
    if isinstance(law, rk.Exponential):
        return stats.expon(scale=law.mean)
    if isinstance(law, rk.Weibull):
        return stats.weibull_min(law.shape, scale=law.scale)
    if isinstance(law, rk.Gamma):
        return stats.gamma(law.shape, scale=law.scale)
    if isinstance(law, rk.Lognormal):
        return stats.lognorm(law.sigma, scale=law.median)
    return stats.uniform(law.low, law.high - law.low)


class Chain:
    """Exponential components with crews and supply. A state is (those in repair, those waiting in order of failure)."""

    def __init__(self, system):
        n, crews = len(system.names), system.crews
        self.states = [
            (frozenset(order[: crews.count]), order[crews.count :])
            for size in range(n + 1)
            for order in itertools.permutations(range(n), size)
        ]
        self.states = list(dict.fromkeys(self.states))
        self.x = [
            {name: int(i not in busy and i not in line) for i, name in enumerate(system.names)}
            for busy, line in self.states
        ]
        self.rates = np.zeros((len(self.states),) * 2)
        for row, ((busy, line), x) in enumerate(zip(self.states, self.x, strict=True)):
            for i, c in enumerate(system.components):
                if i in busy:
                    turn = {"fifo": line[:1], "lifo": line[-1:], "priority": sorted(line)[:1]}[crews.policy]
                    after, law = (busy - {i} | set(turn), tuple(j for j in line if j not in turn)), c.repair
                elif x[c.name]:
                    after = (busy | {i}, line) if len(busy) < crews.count else (busy, (*line, i))
                    law = c.life if all(x[u] for u in upstream(system, c.name)) else c.idle_life
                else:
                    continue
                self.rates[row, self.states.index(after)] += 1 / law.mean if law else 0
        self.generator = self.rates - np.diag(self.rates.sum(axis=1))

    def at(self, time):
        return expm(self.generator * time)[0]

    def long_run(self, up):
        """Availability, mean up time, mean outage, frequency and unavailability of the states where `up(x)`."""
        flags, limit = np.array([bool(up(x)) for x in self.x]), self.at(1e4)
        available, frequency = limit[flags].sum(), limit[flags] @ self.rates[flags][:, ~flags].sum(axis=1)
        return [available, available / frequency, (1 - available) / frequency, frequency, 1 - available]


def random_structure(rng, names, depth=3, graded=False):
    """A random nest of every kind of structure, with shared components."""
    if depth == 0 or rng.random() < 0.15 * (3 - depth):
        return str(rng.choice(names))

    def some(count, deeper=depth - 1):
        return [random_structure(rng, names, deeper, graded) for _ in range(count)]

    kind = rng.choice(["series", "parallel", "k_of_n", "sets", "graph", *["total", "at_least"] * graded])
    if kind == "graph":
        size = int(rng.integers(2, 4 if graded else 7))
        ends = [(int(rng.integers(i)), i) for i in range(1, size)]
        ends += [tuple(rng.integers(size, size=2).tolist()) for _ in range(rng.integers(0, 3 if graded else 7))]
        edges = [
            (part, *pair) for part, pair in zip(some(len(ends), min(depth - 1, rng.integers(2))), ends, strict=True)
        ]
        nodes = {node: str(rng.choice(names)) for node in range(size) if rng.random() < 0.25}
        terminals = rng.permutation(size)[: rng.integers(2, 4)].tolist()
        return (
            rk.max_flow(edges, *terminals[:2], nodes=nodes)
            if graded
            else rk.network(edges, terminals=terminals, nodes=nodes)
        )
    if kind == "sets":
        return (rk.paths if rng.random() < 0.5 else rk.cuts)([some(rng.integers(1, 4), 0) for _ in range(3)])
    if kind == "at_least":
        return rk.at_least(float(rng.choice([0.7, 1, 1.5])), *some(1))
    parts = some(rng.integers(2, 5))
    return rk.k_of_n(int(rng.integers(1, len(parts) + 1)), *parts) if kind == "k_of_n" else getattr(rk, kind)(*parts)


def random_system(seed, size):
    """Binary components with unequal laws in a random structure, which shares fewer of them the larger `size` is."""
    rng = np.random.default_rng(seed)
    structure = random_structure(rng, [f"c{i}" for i in range(size)])
    laws = [[rk.Exponential(mean=rng.uniform(*span)) for span in ((0.5, 4), (0.3, 2))] for _ in structure.names]
    parts = [rk.Component(n, *pair, down_at_start=0.3) for n, pair in zip(structure.names, laws, strict=True)]
    return rk.System(structure, parts)


def random_multistate(seed):
    """Three-state and binary components in a random structure over levels."""
    rng = np.random.default_rng(seed)
    structure, parts = rk.series(random_structure(rng, list("abcd"), 2, graded=True)), []
    for name in structure.names:
        laws = [rk.Exponential(mean=rng.uniform(0.5, 2)) for _ in range(3)]
        if rng.random() < 0.4 and parts:
            parts.append(rk.Component(name, *laws[:2], capacity=float(rng.choice([0.7, 2]))))
        else:
            rows = [np.roll([0, p, 1 - p], s) for s, p in enumerate(rng.random(3))]
            parts.append(rk.MultistateComponent(name, [0, 0.8, 1.5], rows, laws, start=int(rng.integers(3))))
    return rk.System(structure, parts)
