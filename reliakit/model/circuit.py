"""A system's structure function as a flat list of gates: the form that the engine and the exact methods work on."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .checks import ModelError, listed
from .components import AnyComponent, Component
from .structures import Graph, Structure, identity

LEVEL_TOLERANCE = 1e-12
"""Levels this close, relatively, are equal, so that 0.7 + 0.1 meets a demand of 0.8."""

_MOST_LEVELS = 256


@dataclass(frozen=True)
class Gate:
    """One step of a circuit. `inputs` are node numbers, and `kind` is one of:

    - "vote": the `threshold`-th largest input, so that 1 is parallel and `len(inputs)` is series;
    - "total": their sum;
    - "at_least": 1 if the only input reaches `threshold`, else 0;
    - "switch": the first input while the second is above 0, else 0;
    - "network" and "max_flow": over `graph`, with inputs in the order that `Graph` gives.
    """

    kind: str
    inputs: tuple[int, ...]
    threshold: float = 0
    graph: Graph | None = None


@dataclass(frozen=True)
class Circuit:
    """Nodes 0..size−1 are the components, in the system's order. `gates` holds the others, each after its inputs."""

    size: int
    gates: Mapping[int, Gate]
    top: int
    levels: Mapping[int, frozenset[float] | None]
    """For each node, a set that holds every level it can take, or None where there are too many to list."""
    is_logical: bool
    """Whether only votes and networks occur, over binary components of capacity 1."""

    def evaluate(self, levels: Sequence[Any]) -> Any:
        """φ for the components' levels, which may be arrays of one shape."""
        values = dict(enumerate(levels))
        return evaluate(self.gates, values)[self.top]


def evaluate(gates: Mapping[int, Gate], values: dict[int, Any]) -> dict[int, Any]:
    """Add each gate's level to `values`, which holds arrays of one shape for the nodes that they read."""
    for node, gate in gates.items():
        x = np.array([values[source] for source in gate.inputs])
        if gate.graph:
            values[node] = (_connected if gate.kind == "network" else _flow)(gate.graph, x)
        elif gate.kind == "vote":
            k = int(gate.threshold)
            values[node] = x.max(0) if k == 1 else x.min(0) if k == len(x) else np.sort(x, axis=0)[-k]
        elif gate.kind == "total":
            values[node] = x.sum(0)
        elif gate.kind == "at_least":
            values[node] = (x[0] >= gate.threshold * (1 - LEVEL_TOLERANCE)).astype(float)
        else:
            values[node] = x[0] * (x[1] > 0)
    return values


def _connected(graph: Graph, x: Any) -> Any:
    up = x > 0
    alive = dict.fromkeys(graph.nodes, np.ones(x.shape[1:], bool))
    alive |= dict(zip(graph.failing, up[len(graph.edges) :], strict=True))
    reached = dict.fromkeys(graph.nodes, np.zeros(x.shape[1:], bool)) | {graph.terminals[0]: alive[graph.terminals[0]]}
    links = [(u, v, link & alive[u] & alive[v]) for (u, v), link in zip(graph.edges, up, strict=False)]
    count = -1
    while count < (count := int(np.count_nonzero(list(reached.values())))):
        for u, v, link in links:
            joined = link & (reached[u] | reached[v])
            reached[u], reached[v] = reached[u] | joined, reached[v] | joined
    return np.all([reached[node] for node in graph.terminals], axis=0).astype(x.dtype)


def flow_arcs(graph: Graph) -> tuple[list[tuple[int, int, int]], int, list[int]]:
    """Directed arcs (tail, head, input) with the source and the sinks. A failing node is two nodes and an arc."""
    entry = {node: i for i, node in enumerate(graph.nodes)}
    leave = entry | {node: len(entry) + i for i, node in enumerate(graph.failing)}
    arcs = [(leave[a], entry[b], i) for i, (u, v) in enumerate(graph.edges) if u != v for a, b in ((u, v), (v, u))]
    arcs += [(entry[node], leave[node], len(graph.edges) + i) for i, node in enumerate(graph.failing)]
    return arcs, entry[graph.terminals[0]], [leave[node] for node in graph.terminals[1:]]


def _flow(graph: Graph, x: Any) -> Any:
    import networkx as nx

    arcs, source, (sink,) = flow_arcs(graph)

    def one(levels: Any) -> float:
        capacity: Counter[tuple[int, int]] = Counter()
        for tail, head, i in arcs:
            capacity[tail, head] += levels[i]
        directed = nx.DiGraph((*arc, {"capacity": float(value)}) for arc, value in capacity.items())
        return float(nx.maximum_flow_value(directed, source, sink, flow_func=nx.flow.edmonds_karp))

    return np.apply_along_axis(one, 0, x)


def _is_on_off(levels: frozenset[float] | None) -> bool:
    return levels is not None and levels <= {0, 1}


class _Builder:
    """Collects gates, giving equal gates one number, and keeps track of the levels of each node."""

    def __init__(self, components: Sequence[AnyComponent]) -> None:
        self.levels: list[frozenset[float] | None] = [frozenset(component.levels) for component in components]
        self.numbers: dict[Gate, int] = {}

    def add(self, gate: Gate) -> int:
        if gate not in self.numbers:
            self.numbers[gate] = len(self.levels)
            self.levels.append(_gate_levels(gate, [self.levels[node] for node in gate.inputs]))
        return self.numbers[gate]

    def vote(self, k: int, inputs: Sequence[int]) -> int:
        if k in (1, len(inputs)):
            inputs = list(dict.fromkeys(inputs))
            k = min(k, len(inputs))
        return inputs[0] if len(inputs) == 1 else self.add(Gate("vote", tuple(inputs), k))

    def fed(self, node: int, upstream: int) -> int:
        if _is_on_off(self.levels[node]) and _is_on_off(self.levels[upstream]):
            return self.vote(2, [node, upstream])
        return self.add(Gate("switch", (node, upstream)))

    def structure(self, part: Structure, inputs: list[int]) -> int:
        if part.kind in ("series", "parallel", "k_of_n"):
            return self.vote({"series": len(inputs), "parallel": 1}.get(part.kind, int(part.threshold)), inputs)
        if part.graph is None or part.kind == "max_flow":
            return self.add(Gate(part.kind, tuple(inputs), part.threshold, part.graph))
        from .reduction import reduce_network

        graded = [p for p, node in zip(part.parts, inputs, strict=True) if not _is_on_off(self.levels[node])]
        if graded:
            raise ModelError(
                f"rk.network asks only whether parts work, but {listed(graded)} can have levels other than 0 and 1. "
                "Use rk.max_flow for what the network carries, or wrap each such part in rk.at_least."
            )
        return reduce_network(part.graph, inputs, self.vote, lambda g, x: self.add(Gate("network", tuple(x), graph=g)))


def _gate_levels(gate: Gate, inputs: list[frozenset[float] | None]) -> frozenset[float] | None:
    known = [levels for levels in inputs if levels is not None]
    if gate.kind in ("at_least", "network"):
        return frozenset({0.0, 1.0})
    if gate.kind == "switch":
        return None if inputs[0] is None else inputs[0] | {0.0}
    if gate.kind == "max_flow" or len(known) < len(inputs):
        return None
    if gate.kind == "vote":
        low, high = (sorted(map(end, known))[-int(gate.threshold)] for end in (min, max))
        return frozenset(level for levels in known for level in levels if low <= level <= high)
    sums = frozenset({0.0})
    for levels in known:
        sums = frozenset(a + b for a, b in product(sums, levels))
        if len(sums) > _MOST_LEVELS:
            return None
    return sums


def build_circuit(structure: Structure, components: Sequence[AnyComponent], upstream_first: Iterable[int]) -> Circuit:
    """The circuit of a structure in which each name stands for what that component delivers, its supply included."""
    builder = _Builder(components)
    node_of: dict[Hashable, int] = {}
    for i in upstream_first:
        parent = components[i].fed_by
        node_of[components[i].name] = i if parent is None else builder.fed(i, node_of[parent])
    for part in structure.walk():
        if isinstance(part, Structure):
            node_of[id(part)] = builder.structure(part, [node_of[identity(p)] for p in part.parts])
    top = node_of[id(structure)]
    gates = _merged({node: gate for gate, node in builder.numbers.items()}, top)
    levels = {node: builder.levels[node] for node in [*range(len(components)), *gates]}
    plain = all(isinstance(component, Component) and component.capacity == 1 for component in components)
    logical = plain and all(gate.kind in ("vote", "network") for gate in gates.values())
    return Circuit(len(components), gates, top, levels, logical)


def joins(gate: Gate) -> str | None:
    """ "series" or "parallel" where a gate is one, so that its inputs may be regrouped freely."""
    if gate.kind != "vote":
        return None
    return "parallel" if gate.threshold == 1 else "series" if gate.threshold == len(gate.inputs) else None


def with_inputs(gate: Gate, inputs: Iterable[int]) -> Gate:
    """A series or parallel gate over other inputs."""
    distinct = tuple(dict.fromkeys(inputs))
    return replace(gate, inputs=distinct, threshold=1 if joins(gate) == "parallel" else len(distinct))


def _merged(gates: dict[int, Gate], top: int) -> dict[int, Gate]:
    """The gates that `top` needs. A series used only within one series is merged into it, and so is a parallel."""
    owners: dict[int, set[int]] = {top: set()}
    absorbed = set()
    for node in reversed(gates):
        if node in owners:
            owner = next(iter(owners[node]), node)
            if len(owners[node]) == 1 and joins(gates[node]) and joins(gates[node]) == joins(gates[owner]):
                absorbed.add(node)
            for source in gates[node].inputs:
                owners.setdefault(source, set()).add(owner if node in absorbed else node)
    merged = {}
    for node, gate in gates.items():
        if node in owners and node not in absorbed:
            inputs, stack, opened = [], list(reversed(gate.inputs)), set()
            while stack:
                source = stack.pop()
                if source not in absorbed:
                    inputs.append(source)
                elif source not in opened:
                    opened.add(source)
                    stack += reversed(gates[source].inputs)
            merged[node] = with_inputs(gate, inputs) if opened else gate
    return merged
