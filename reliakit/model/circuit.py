"""A system's structure function as a flat list of gates: the form that the engine and the exact methods work on.

A **gate** is one operation, such as "the least of these" for a series. Components and gates are **nodes**, known by
number, and each has a level. Equal gates are made once, a series within a series is merged into it, and a network is
split into small pieces first. Supply and common causes become ordinary gates, so nothing that reads a circuit needs to
know of them.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .checks import ModelError, choice, listed
from .components import AnyComponent, Component
from .structures import Graph, Part, Structure, identity
from .supply import NO_PARENT, Supply

LEVEL_TOLERANCE = 1e-12
"""Levels this close, relatively, are equal, so that 0.7 + 0.1 meets a demand of 0.8."""

_MOST_LEVELS = 256

Levels = frozenset[float] | None
"""A set that holds every level that a node can take, or None where there are too many to list."""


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

    def __post_init__(self) -> None:
        choice("kind of gate", self.kind, _OPERATIONS)


@dataclass(frozen=True, eq=False)
class Condition:
    """Something that holds while node `top` is above level 0. `inputs` are the components that its `gates` read."""

    inputs: tuple[int, ...]
    gates: Mapping[int, Gate]
    top: int

    def holds(self, levels: Any) -> Any:
        """Whether it holds, where `levels[place]` is a component's level or an array of them."""
        return evaluate(self.gates, {place: levels[place] for place in self.inputs})[self.top] > 0


@dataclass(frozen=True)
class Circuit:
    """Nodes 0..size−1 are the components, in the system's order. `gates` holds the others, each after its inputs."""

    size: int
    gates: Mapping[int, Gate]
    top: int
    levels: Mapping[int, Levels]
    is_logical: bool
    """Whether only votes and networks occur, over binary components of capacity 1."""

    def evaluate(self, levels: Sequence[Any]) -> Any:
        """φ for the components' levels, which may be arrays of one shape."""
        return evaluate(self.gates, dict(enumerate(levels)))[self.top]

    def as_condition(self) -> Condition:
        """The condition that the system is above level 0."""
        return _condition(self.gates, self.top)


def evaluate(gates: Mapping[int, Gate], values: dict[int, Any]) -> dict[int, Any]:
    """Add each gate's level to `values`, which holds arrays of one shape for the nodes that they read."""
    for node, gate in gates.items():
        inputs = np.array([values[source] for source in gate.inputs])
        values[node] = _OPERATIONS[gate.kind](gate, inputs)
    return values


def _vote(gate: Gate, inputs: Any) -> Any:
    need = int(gate.threshold)
    if need == 1:
        return inputs.max(axis=0)
    if need == len(inputs):
        return inputs.min(axis=0)
    return np.sort(inputs, axis=0)[-need]


def _total(gate: Gate, inputs: Any) -> Any:
    return inputs.sum(axis=0)


def _at_least(gate: Gate, inputs: Any) -> Any:
    return (inputs[0] >= gate.threshold * (1 - LEVEL_TOLERANCE)).astype(float)


def _switch(gate: Gate, inputs: Any) -> Any:
    return inputs[0] * (inputs[1] > 0)


def _network(gate: Gate, inputs: Any) -> Any:
    """Spread out from the first terminal, along working links, until nothing more is reached."""
    graph = gate.graph
    assert graph
    works = inputs > 0
    alive = dict.fromkeys(graph.nodes, np.ones(inputs.shape[1:], bool))
    alive |= dict(zip(graph.failing, works[len(graph.edges) :], strict=True))
    links = [(u, v, link & alive[u] & alive[v]) for (u, v), link in zip(graph.edges, works, strict=False)]
    reached = dict.fromkeys(graph.nodes, np.zeros(inputs.shape[1:], bool))
    reached[graph.terminals[0]] = alive[graph.terminals[0]]
    spreading = True
    while spreading:
        before = np.count_nonzero(list(reached.values()))
        for u, v, link in links:
            joined = link & (reached[u] | reached[v])
            reached[u] = reached[u] | joined
            reached[v] = reached[v] | joined
        spreading = bool(np.count_nonzero(list(reached.values())) > before)
    return np.all([reached[node] for node in graph.terminals], axis=0).astype(inputs.dtype)


def flow_arcs(graph: Graph) -> tuple[list[tuple[int, int, int]], int, list[int]]:
    """Directed arcs (tail, head, input) with the source and the sinks. A failing node is two nodes and an arc."""
    entry = {node: i for i, node in enumerate(graph.nodes)}
    leave = entry | {node: len(entry) + i for i, node in enumerate(graph.failing)}
    arcs = [(leave[a], entry[b], i) for i, (u, v) in enumerate(graph.edges) if u != v for a, b in ((u, v), (v, u))]
    arcs += [(entry[node], leave[node], len(graph.edges) + i) for i, node in enumerate(graph.failing)]
    return arcs, entry[graph.terminals[0]], [leave[node] for node in graph.terminals[1:]]


def _max_flow(gate: Gate, inputs: Any) -> Any:
    import networkx as nx

    assert gate.graph
    arcs, source, (sink,) = flow_arcs(gate.graph)

    def flow(levels: Any) -> float:
        capacity: Counter[tuple[int, int]] = Counter()
        for tail, head, i in arcs:
            capacity[tail, head] += levels[i]
        directed = nx.DiGraph((*arc, {"capacity": float(value)}) for arc, value in capacity.items())
        return float(nx.maximum_flow_value(directed, source, sink, flow_func=nx.flow.edmonds_karp))

    return np.apply_along_axis(flow, 0, inputs)


_OPERATIONS = {
    "vote": _vote,
    "total": _total,
    "at_least": _at_least,
    "switch": _switch,
    "network": _network,
    "max_flow": _max_flow,
}


def joins(gate: Gate) -> str | None:
    """The word "series" or "parallel" where a gate is one, so that its inputs may be regrouped freely."""
    if gate.kind == "vote" and gate.threshold == 1:
        return "parallel"
    if gate.kind == "vote" and gate.threshold == len(gate.inputs):
        return "series"
    return None


def with_inputs(gate: Gate, inputs: Iterable[int]) -> Gate:
    """A series or parallel gate over other inputs."""
    distinct = tuple(dict.fromkeys(inputs))
    return replace(gate, inputs=distinct, threshold=1 if joins(gate) == "parallel" else len(distinct))


class CircuitBuilder:
    """The gates of a structure in which each name stands for what that component delivers, its supply included."""

    def __init__(self, structure: Structure, components: Sequence[AnyComponent], supply: Supply) -> None:
        self.place = {component.name: i for i, component in enumerate(components)}
        self._components = components
        self._levels: list[Levels] = [frozenset(component.levels) for component in components]
        self._numbers: dict[Gate, int] = {}
        self._gates: dict[int, Gate] = {}
        self._node_of: dict[Hashable, int] = {}
        for place in supply.order:
            node = place
            if supply.parents[place] != NO_PARENT:
                node = self._needing(node, self._node_of[components[supply.parents[place]].name])
            for event in supply.events.get(place, ()):
                node = self._needing(node, event)
            self._node_of[components[place].name] = node
        for part in structure.walk():
            if isinstance(part, Structure):
                self._node_of[id(part)] = self._structure(part, [self._node_of[identity(p)] for p in part.parts])
        self._top = self._node_of[id(structure)]

    def circuit(self) -> Circuit:
        """The whole structure."""
        size = len(self._components)
        gates = _merged(self._gates, self._top)
        levels = {node: self._levels[node] for node in [*range(size), *gates]}
        plain = all(isinstance(component, Component) and component.capacity == 1 for component in self._components)
        logical = plain and all(gate.kind in ("vote", "network") for gate in gates.values())
        return Circuit(size, gates, self._top, levels, logical)

    def condition(self, part: Part) -> Condition:
        """The condition that one part of the structure works."""
        return _condition(self._gates, self._node_of[identity(part)])

    def levels_of(self, part: Part) -> Levels:
        """The levels that one part of the structure can take."""
        return self._levels[self._node_of[identity(part)]]

    def component(self, name: str) -> AnyComponent:
        """The component of this name."""
        return self._components[self.place[name]]

    def _add(self, gate: Gate) -> int:
        if gate not in self._numbers:
            node = len(self._levels)
            self._numbers[gate] = node
            self._gates[node] = gate
            self._levels.append(_gate_levels(gate, [self._levels[source] for source in gate.inputs]))
        return self._numbers[gate]

    def _vote(self, need: int, inputs: Sequence[int]) -> int:
        if need in (1, len(inputs)):  # in series or in parallel, a repeated input counts once
            inputs = list(dict.fromkeys(inputs))
            need = min(need, len(inputs))
        return inputs[0] if len(inputs) == 1 else self._add(Gate("vote", tuple(inputs), need))

    def _needing(self, node: int, other: int) -> int:
        """`node` while `other` is above level 0."""
        if self._is_on_off(node) and self._is_on_off(other):
            return self._vote(2, [node, other])
        return self._add(Gate("switch", (node, other)))

    def _is_on_off(self, node: int) -> bool:
        levels = self._levels[node]
        return levels is not None and levels <= {0, 1}

    def _structure(self, part: Structure, inputs: list[int]) -> int:
        if part.kind == "series":
            return self._vote(len(inputs), inputs)
        if part.kind == "parallel":
            return self._vote(1, inputs)
        if part.kind in ("k_of_n", "standby"):
            return self._vote(int(part.threshold), inputs)
        if part.kind == "network":
            return self._network(part, inputs)
        return self._add(Gate(part.kind, tuple(inputs), part.threshold, part.graph))

    def _network(self, part: Structure, inputs: list[int]) -> int:
        from .reduction import reduce_network

        graded = [inner for inner, node in zip(part.parts, inputs, strict=True) if not self._is_on_off(node)]
        if graded:
            raise ModelError(
                f"rk.network asks only whether parts work, but {listed(graded)} can have levels other than 0 and 1. "
                "Use rk.max_flow for what the network carries, or wrap each such part in rk.at_least."
            )

        def add_core(graph: Graph, sources: Sequence[int]) -> int:
            return self._add(Gate("network", tuple(sources), graph=graph))

        assert part.graph
        return reduce_network(part.graph, inputs, self._vote, add_core)


def _gate_levels(gate: Gate, inputs: list[Levels]) -> Levels:
    if gate.kind in ("at_least", "network"):
        return frozenset({0.0, 1.0})
    if gate.kind == "switch":
        return None if inputs[0] is None else inputs[0] | {0.0}
    known = [levels for levels in inputs if levels is not None]
    if gate.kind == "vote" and len(known) == len(inputs):
        lowest = sorted(map(min, known))[-int(gate.threshold)]
        highest = sorted(map(max, known))[-int(gate.threshold)]
        return frozenset(level for levels in known for level in levels if lowest <= level <= highest)
    if gate.kind == "total" and len(known) == len(inputs):
        sums = frozenset({0.0})
        for levels in known:
            sums = frozenset(a + b for a, b in product(sums, levels))
            if len(sums) > _MOST_LEVELS:
                return None
        return sums
    return None


def _condition(gates: Mapping[int, Gate], top: int) -> Condition:
    needed, waiting = {top}, [top]
    while waiting:
        node = waiting.pop()
        if node in gates:
            new = set(gates[node].inputs) - needed
            needed |= new
            waiting += new
    nodes = sorted(needed)  # a gate's number is above those of its inputs
    inputs = tuple(node for node in nodes if node not in gates)
    return Condition(inputs, {node: gates[node] for node in nodes if node in gates}, top)


def _merged(gates: dict[int, Gate], top: int) -> dict[int, Gate]:
    """The gates that `top` needs. A series used only within one series is merged into it, and so is a parallel."""
    users: dict[int, set[int]] = {top: set()}
    absorbed = set()
    for node in reversed(gates):
        if node not in users:
            continue
        owner = node
        if len(users[node]) == 1:
            (only_user,) = users[node]
            if joins(gates[node]) and joins(gates[node]) == joins(gates[only_user]):
                absorbed.add(node)
                owner = only_user
        for source in gates[node].inputs:
            users.setdefault(source, set()).add(owner)
    kept = [node for node in gates if node in users and node not in absorbed]
    return {node: _absorbing(gates[node], gates, absorbed) for node in kept}


def _absorbing(gate: Gate, gates: Mapping[int, Gate], absorbed: set[int]) -> Gate:
    """The gate with each absorbed input replaced by that one's own inputs."""
    inputs, stack, opened = [], list(reversed(gate.inputs)), set()
    while stack:
        source = stack.pop()
        if source not in absorbed:
            inputs.append(source)
        elif source not in opened:
            opened.add(source)
            stack += reversed(gates[source].inputs)
    return with_inputs(gate, inputs) if opened else gate
