"""Compiled evaluation of any circuit, one changed input at a time.

This serves structures over levels, and those binary modules that are too large for a state table.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.circuit import LEVEL_TOLERANCE, Gate, flow_arcs
from .jit import Array, Record, helper, inlined, layout, records

INPUT, COUNT, RANK, TOTAL, AT_LEAST, SWITCH, NETWORK, MAX_FLOW = range(8)
_KINDS = {"vote": RANK, "total": TOTAL, "at_least": AT_LEAST, "switch": SWITCH, "network": NETWORK}
_KINDS["max_flow"] = MAX_FLOW

# A node's inputs, users and sinks are ranges of `links`. `sum` is that of its inputs, used where they are 0 or 1.
NODE = layout(
    level="f8", sum="f8", threshold="f8", first_input="u4", end_input="u4", first_user="u4", end_user="u4",
    source="u4", first_sink="u4", end_sink="u4", end_vertex="u4", kind="u1", queued="?", marked="?",
)  # fmt: skip
VERTEX = layout(first_arc="u4", end_arc="u4", via="i8")
ARC = layout(head="u4", twin="u4", capacity="u4", flow="f8")  # `capacity` is a node; node 0 is always at level 0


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
        self.nodes: list[dict[str, Any]] = [{}]
        self.links: list[int] = []
        self.vertices: list[dict[str, int]] = []
        self.arcs: list[dict[str, int]] = []

    def _link(self, what: str, items: Sequence[int]) -> dict[str, int]:
        self.links += items
        return {f"first_{what}": len(self.links) - len(items), f"end_{what}": len(self.links)}

    def add(self, inputs: Sequence[int], gates: Mapping[int, Gate], levels: Any, logical: bool) -> dict[int, int]:
        """Add a circuit whose nodes start at `levels`, and return the number that each node got."""
        number = {node: len(self.nodes) + i for i, node in enumerate([*inputs, *gates])}
        users: dict[int, list[int]] = {node: [] for node in number}
        for node, gate in gates.items():
            for source in gate.inputs:
                users[source].append(number[node])
        for node in number:
            row: dict[str, Any] = {"level": levels[node], **self._link("user", users[node])}
            if node in gates:
                gate = gates[node]
                sources = [number[source] for source in gate.inputs]
                row |= {"kind": COUNT if logical and gate.kind == "vote" else _KINDS[gate.kind]}
                row |= {"threshold": gate.threshold, "sum": sum(levels[source] for source in gate.inputs)}
                row |= self._link("input", sources) | (self._graph(gate, sources) if gate.graph else {})
            self.nodes.append(row)
        return number

    def _graph(self, gate: Gate, sources: list[int]) -> dict[str, int]:
        assert gate.graph
        arcs, source, sinks = flow_arcs(gate.graph)
        assert source == 0
        both = [arc for u, v, i in arcs for arc in ((u, v, sources[i]), (v, u, 0))]  # each with its residual twin
        order = np.argsort([tail for tail, _, _ in both], kind="stable")
        place, base = len(self.arcs) + np.argsort(order), len(self.vertices)
        count = len(gate.graph.nodes) + len(gate.graph.failing)
        ends = len(self.arcs) + np.searchsorted([both[i][0] for i in order], np.arange(count + 1))
        self.vertices += [{"first_arc": ends[v], "end_arc": ends[v + 1]} for v in range(count)]
        self.arcs += [{"head": base + both[i][1], "twin": place[i ^ 1], "capacity": both[i][2]} for i in order]
        return {"source": base, "end_vertex": base + count} | self._link("sink", [base + sink for sink in sinks])

    def build(self) -> Gates | None:
        """The arrays, or None if there are no circuits, so that none of this is compiled."""
        if len(self.nodes) == 1:
            return None
        nodes, vertices = records(NODE, self.nodes), records(VERTEX, self.vertices)
        work = np.zeros(len(nodes), np.uint32), np.zeros(len(vertices), np.uint32)
        return Gates(nodes, nodes.copy(), np.array(self.links, np.uint32), vertices, records(ARC, self.arcs), *work)


@helper
def _search(gates: Gates, node: Record, least: float) -> bool:
    """Breadth first along arcs with more than `least` to spare. Notes how each vertex was reached; finds all sinks?"""
    nodes, vertices, arcs, frontier = gates.nodes, gates.vertices, gates.arcs, gates.frontier
    for v in range(node.source, node.end_vertex):
        vertices[v].via = -1
    frontier[0], vertices[node.source].via = node.source, len(arcs)
    done, found = 0, 1
    while done < found:
        vertex = vertices[frontier[done]]
        done += 1
        for a in range(vertex.first_arc, vertex.end_arc):
            arc = arcs[a]
            if nodes[arc.capacity].level - arc.flow > least and vertices[arc.head].via < 0:
                vertices[arc.head].via, frontier[found] = a, arc.head
                found += 1
    missing = 0
    for i in range(node.first_sink, node.end_sink):
        missing += vertices[gates.links[i]].via < 0
    return missing == 0


@helper
def _max_flow(gates: Gates, node: Record) -> float:
    """Edmonds and Karp's method."""
    vertices, arcs, sink, total = gates.vertices, gates.arcs, gates.links[node.first_sink], 0.0
    for a in range(vertices[node.source].first_arc, vertices[node.end_vertex - 1].end_arc):
        arcs[a].flow = 0.0
    while _search(gates, node, total * 1e-14):
        amount, v = math.inf, sink
        while v != node.source:
            arc = arcs[vertices[v].via]
            amount, v = min(amount, gates.nodes[arc.capacity].level - arc.flow), arcs[arc.twin].head
        total, v = total + amount, sink
        while v != node.source:
            arc = arcs[vertices[v].via]
            arc.flow += amount
            arcs[arc.twin].flow -= amount
            v = arcs[arc.twin].head
    return total


@inlined
def _level(gates: Gates, node: Record) -> float:
    """A gate's level from those of its inputs."""
    nodes, links = gates.nodes, gates.links
    if node.kind == COUNT:
        return 1.0 if node.sum >= node.threshold else 0.0
    if node.kind == RANK:
        bound, seen = math.inf, 0
        while seen < node.threshold:  # step down through the distinct levels
            best, ties = -1.0, 0
            for i in range(node.first_input, node.end_input):
                level = nodes[links[i]].level
                if best <= level < bound:
                    best, ties = level, ties + 1 if level == best else 1
            bound, seen = best, seen + ties
        return bound
    if node.kind == TOTAL:
        total = 0.0
        for i in range(node.first_input, node.end_input):
            total += nodes[links[i]].level
        return total
    first = nodes[links[node.first_input]].level
    if node.kind == AT_LEAST:
        return 1.0 if first >= node.threshold * (1 - LEVEL_TOLERANCE) else 0.0
    if node.kind == SWITCH:
        return first if nodes[links[node.first_input + 1]].level > 0 else 0.0
    if node.kind == NETWORK:
        return 1.0 if _search(gates, node, 0.0) else 0.0
    return _max_flow(gates, node)


@helper
def assign(gates: Gates, number: int, level: float, top: int) -> float:
    """Set one input, bring the gates above it up to date, and return the level of `top`."""
    nodes, links, stack = gates.nodes, gates.links, gates.stack
    node, waiting = nodes[number], 0
    while True:
        change, node.level = level - node.level, level
        if change != 0:
            for i in range(node.first_user, node.end_user):
                user = nodes[links[i]]
                user.sum += change
                settled = user.kind == COUNT and (user.sum >= user.threshold) == (user.level > 0)
                if not (settled or user.queued):
                    user.queued, stack[waiting] = True, links[i]
                    waiting += 1
        if waiting == 0:
            return nodes[top].level
        waiting -= 1
        node = nodes[stack[waiting]]
        node.queued, level = False, _level(gates, node)


@helper
def find_critical(gates: Gates, first: int, count: int, top: int, critical: Array) -> None:
    """ψ for the `count` inputs of a binary circuit.

    A critical input is in every path set of a working circuit, and in every cut set of a failed one. So one such set
    is marked, from the top down, and only its members are tried. This sharpens (10) of Huseby et al.
    """
    nodes, links, vertices, arcs = gates.nodes, gates.links, gates.vertices, gates.arcs
    level, nodes[top].marked = nodes[top].level, True
    for number in range(top, first + count - 1, -1):
        node = nodes[number]
        if not node.marked:
            continue
        node.marked = False
        if node.kind == COUNT:
            needed = node.threshold if level else node.end_input - node.first_input - node.threshold + 1
            for i in range(node.first_input, node.end_input):
                if needed > 0 and nodes[links[i]].level == level:
                    nodes[links[i]].marked, needed = True, needed - 1
        elif _search(gates, node, 0.0):
            for i in range(node.first_sink, node.end_sink):
                v = links[i]
                while v != node.source:
                    arc = arcs[vertices[v].via]
                    nodes[arc.capacity].marked, v = True, arcs[arc.twin].head
        else:
            for a in range(vertices[node.source].first_arc, vertices[node.end_vertex - 1].end_arc):
                if vertices[arcs[a].head].via < 0 <= vertices[arcs[arcs[a].twin].head].via:
                    nodes[arcs[a].capacity].marked = True
    for i in range(count):
        critical[i] = False
        if nodes[first + i].marked:
            nodes[first + i].marked = False
            critical[i] = assign(gates, first + i, 1 - level, top) != level
            assign(gates, first + i, level, top)


@helper
def reset(gates: Gates) -> None:
    """Back to the levels at the start."""
    for i in range(len(gates.nodes)):
        gates.nodes[i] = gates.initial[i]
