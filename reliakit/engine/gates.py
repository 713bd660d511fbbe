"""Keeping a circuit's levels up to date in compiled code, as its inputs change one at a time.

A **gate** is one operation of a structure function, such as the least of some levels for a series; `model/circuit.py`
lists the kinds. Inputs and gates are **nodes**. When an input changes, each gate that reads it is worked out again,
then each that reads one which changed, and so on. This is for code that needs a level before it can choose the next
event, and for single graphs. The sweep, which knows many events ahead, takes them together instead.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import choice
from ..model.circuit import LEVEL_TOLERANCE, Gate, flow_arcs
from ..model.structures import Graph
from .jit import Array, Record, helper, inlined, layout, records

# A vote is a COUNT where its inputs are 0 or 1, and a RANK otherwise.
INPUT, COUNT, RANK, TOTAL, AT_LEAST, SWITCH, NETWORK, MAX_FLOW = range(8)
_KINDS = {
    "vote": RANK,
    "total": TOTAL,
    "at_least": AT_LEAST,
    "switch": SWITCH,
    "network": NETWORK,
    "max_flow": MAX_FLOW,
}

ZERO_NODE = 0
"""A node that is always at level 0."""
UNREACHED = -1
_NEGLIGIBLE_FLOW = 1e-14  # of the flow so far; spare capacity below this is rounding

# A node's inputs, its users and a graph's sinks are ranges of `links`, and its vertices are source..end_vertex−1.
NODE = layout(
    level="f8",
    sum="f8",  # of the inputs' levels
    threshold="f8",
    first_input="u4",
    end_input="u4",
    first_user="u4",
    end_user="u4",
    source="u4",
    end_vertex="u4",
    first_sink="u4",
    end_sink="u4",
    kind="u1",
    queued="?",
)
# `via` is the arc by which the last search reached the vertex.
VERTEX = layout(first_arc="u4", end_arc="u4", via="i8")
# `capacity` is the node whose level that is. The `twin` leads the other way, so that a flow can be taken back.
ARC = layout(head="u4", twin="u4", capacity="u4", flow="f8")


class Gates(NamedTuple):
    """One or more circuits as flat arrays, with room to work in."""

    nodes: Array
    initial: Array
    links: Array
    vertices: Array
    arcs: Array
    stack: Array
    frontier: Array


class GateBuilder:
    """Collects circuits. The inputs of each get consecutive numbers, followed by its gates."""

    def __init__(self) -> None:
        self.nodes: list[dict[str, Any]] = [{}]  # ZERO_NODE
        self.links: list[int] = []
        self.vertices: list[dict[str, int]] = []
        self.arcs: list[dict[str, int]] = []

    def add(self, inputs: Sequence[int], gates: Mapping[int, Gate], levels: Any, logical: bool) -> dict[int, int]:
        """Add a circuit whose nodes start at `levels`, and return the number that each node got.

        `logical` promises that no level is other than 0 or 1.
        """
        number = {node: len(self.nodes) + i for i, node in enumerate([*inputs, *gates])}
        users: dict[int, list[int]] = {node: [] for node in number}
        for node, gate in gates.items():
            for source in gate.inputs:
                users[source].append(number[node])
        for node in number:
            row: dict[str, Any] = {"level": levels[node], **self._link("user", users[node])}
            if node in gates:
                row |= self._gate(gates[node], number, levels, logical)
            self.nodes.append(row)
        return number

    def build(self) -> Gates | None:
        """The arrays, or None if there are no circuits, so that none of this is compiled."""
        if len(self.nodes) == ZERO_NODE + 1:
            return None
        nodes = records(NODE, self.nodes)
        return Gates(
            nodes=nodes,
            initial=nodes.copy(),
            links=np.array(self.links, np.uint32),
            vertices=records(VERTEX, self.vertices),
            arcs=records(ARC, self.arcs),
            stack=np.zeros(len(nodes), np.uint32),
            frontier=np.zeros(len(self.vertices), np.uint32),
        )

    def _link(self, what: str, items: Sequence[int]) -> dict[str, int]:
        self.links += items
        return {f"first_{what}": len(self.links) - len(items), f"end_{what}": len(self.links)}

    def _gate(self, gate: Gate, number: Mapping[int, int], levels: Any, logical: bool) -> dict[str, Any]:
        kind = _KINDS[choice("kind of gate", gate.kind, _KINDS)]
        sources = [number[source] for source in gate.inputs]
        row: dict[str, Any] = {
            "kind": COUNT if logical and kind == RANK else kind,
            "threshold": gate.threshold,
            "sum": sum(levels[source] for source in gate.inputs),
            **self._link("input", sources),
        }
        if gate.graph:
            row |= self._graph(gate.graph, sources)
        return row

    def _graph(self, graph: Graph, sources: list[int]) -> dict[str, int]:
        """Add the vertices, each with the arcs that leave it."""
        arcs, source, sinks = flow_arcs(graph)
        first_vertex = len(self.vertices)
        count = len(graph.nodes) + len(graph.failing)
        leaving: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]  # head, capacity, the twin's position
        for tail, head, i in arcs:
            leaving[tail].append((head, sources[i], len(leaving[head])))
            leaving[head].append((tail, ZERO_NODE, len(leaving[tail]) - 1))
        first_arcs = (len(self.arcs) + np.cumsum([0, *map(len, leaving)])).tolist()
        for vertex, own in enumerate(leaving):
            self.vertices.append({"first_arc": first_arcs[vertex], "end_arc": first_arcs[vertex + 1]})
            for head, capacity, position in own:
                twin = first_arcs[head] + position
                self.arcs.append({"head": first_vertex + head, "twin": twin, "capacity": capacity})
        row = {"source": first_vertex + source, "end_vertex": first_vertex + count}
        return row | self._link("sink", [first_vertex + sink for sink in sinks])


@helper
def _reaches_sinks(gates: Gates, node: Record, least: float) -> bool:
    """Search breadth first along the arcs with more than `least` to spare, noting how each vertex is reached."""
    nodes, vertices, arcs, frontier = gates.nodes, gates.vertices, gates.arcs, gates.frontier
    for v in range(node.source, node.end_vertex):
        vertices[v].via = UNREACHED
    vertices[node.source].via = len(arcs)  # reached, by no arc
    frontier[0] = node.source
    done = 0
    found = 1
    while done < found:
        vertex = vertices[frontier[done]]
        done += 1
        for a in range(vertex.first_arc, vertex.end_arc):
            arc = arcs[a]
            if nodes[arc.capacity].level - arc.flow > least and vertices[arc.head].via == UNREACHED:
                vertices[arc.head].via = a
                frontier[found] = arc.head
                found += 1
    missing = 0
    for i in range(node.first_sink, node.end_sink):
        missing += vertices[gates.links[i]].via == UNREACHED
    return missing == 0


@helper
def _max_flow(gates: Gates, node: Record) -> float:
    """Add flow along a shortest path with room to spare, until there is none (Edmonds and Karp, 1972)."""
    vertices, arcs = gates.vertices, gates.arcs
    sink = gates.links[node.first_sink]
    for a in range(vertices[node.source].first_arc, vertices[node.end_vertex - 1].end_arc):
        arcs[a].flow = 0.0
    total = 0.0
    while _reaches_sinks(gates, node, total * _NEGLIGIBLE_FLOW):
        amount = math.inf
        v = sink
        while v != node.source:
            arc = arcs[vertices[v].via]
            amount = min(amount, gates.nodes[arc.capacity].level - arc.flow)
            v = arcs[arc.twin].head
        v = sink
        while v != node.source:
            arc = arcs[vertices[v].via]
            arc.flow += amount
            arcs[arc.twin].flow -= amount
            v = arcs[arc.twin].head
        total += amount
    return total


@inlined
def graph_level(gates: Gates, node: Record) -> float:
    """The level of a NETWORK or a MAX_FLOW. Its last search stays in the vertices, and its flows in the arcs."""
    if node.kind == NETWORK:
        return 1.0 if _reaches_sinks(gates, node, 0.0) else 0.0
    return _max_flow(gates, node)


@inlined
def _ranked(gates: Gates, node: Record) -> float:
    """The threshold-th largest input, found by stepping down through the distinct levels."""
    bound = math.inf
    passed = 0
    while passed < node.threshold:
        best = -1.0
        ties = 0
        for i in range(node.first_input, node.end_input):
            level = gates.nodes[gates.links[i]].level
            if best <= level < bound:
                ties = ties + 1 if level == best else 1
                best = level
        bound = best
        passed += ties
    return bound


@inlined
def _level(gates: Gates, node: Record) -> float:
    """A gate's level from those of its inputs."""
    nodes, links = gates.nodes, gates.links
    if node.kind == COUNT:
        return 1.0 if node.sum >= node.threshold else 0.0
    if node.kind == RANK:
        return _ranked(gates, node)
    if node.kind == TOTAL:  # afresh, since rounding builds up in `sum`
        total = 0.0
        for i in range(node.first_input, node.end_input):
            total += nodes[links[i]].level
        return total
    first = nodes[links[node.first_input]].level
    if node.kind == AT_LEAST:
        return 1.0 if first >= node.threshold * (1 - LEVEL_TOLERANCE) else 0.0
    if node.kind == SWITCH:
        return first if nodes[links[node.first_input + 1]].level > 0 else 0.0
    return graph_level(gates, node)


@helper
def assign(gates: Gates, number: int, level: float, top: int) -> float:
    """Set one input, bring the gates above it up to date, and return the level of `top`."""
    nodes, links, stack = gates.nodes, gates.links, gates.stack
    node = nodes[number]
    waiting = 0
    while True:
        change = level - node.level
        node.level = level
        if change != 0:
            for i in range(node.first_user, node.end_user):
                user = nodes[links[i]]
                user.sum += change
                is_settled = user.kind == COUNT and (user.sum >= user.threshold) == (user.level > 0)
                if not (is_settled or user.queued):
                    user.queued = True
                    stack[waiting] = links[i]
                    waiting += 1
        if waiting == 0:
            return nodes[top].level
        waiting -= 1
        node = nodes[stack[waiting]]
        node.queued = False
        level = _level(gates, node)


@helper
def reset(gates: Gates) -> None:
    """Back to the levels at the start."""
    for i in range(len(gates.nodes)):
        gates.nodes[i] = gates.initial[i]
