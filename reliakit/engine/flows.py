"""The graphs of a structure over levels: their levels in each lane of a block, with as few searches as possible.

Solving a graph leaves a proof of its level: a flow (or the paths to the terminals) shows that it is no lower, and a cut
that it is no higher. So each input gets a **range** within which the level stays as it is: not below the flow that it
carries, and not above its present level if it crosses the cut. Most trials of a component's next state fall within the
ranges, and need no search. The others are remembered, since the same few states recur where failures are rare.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..model.circuit import Gate
from .gates import NETWORK, UNREACHED, ZERO_NODE, GateBuilder, Gates, graph_level
from .jit import Array, Record, helper, inlined, int64, layout, records

MEMORY_BYTES = 1 << 24
"""The most that one thread remembers of all the graphs together. A new state takes the place of an old one."""

# Inputs are numbered through all the graphs. Those of one are also the nodes `first_node` on of the gates, and the
# graph itself is the node after them. A row of memory holds the level, the inputs, their lows and their highs.
# A row that is empty starts with 0, so a level of 0 is kept as infinity.
_GRAPH = layout(first_input="i8", inputs="i8", first_node="i8", first_memory="i8", rows="u8")
_MIXER = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, for Fibonacci hashing


class Graphs(NamedTuple):
    """`slots` are those of the inputs. `low` and `high` bound their ranges, by input and lane."""

    graphs: Array
    slots: Array
    gates: Gates
    low: Array
    high: Array
    memory: Array


def pack_graphs(graph_gates: Sequence[Gate], lanes: int) -> Graphs | None:
    """The arrays of gates whose inputs are slots. None if there are none, so that this is not compiled."""
    builder = GateBuilder()
    rows = []
    slots: list[int] = []
    memory = 0
    for gate in graph_gates:
        count = len(gate.inputs)
        alone = Gate(gate.kind, tuple(range(count)), graph=gate.graph)
        number = builder.add(range(count), {count: alone}, [0.0] * (count + 1), logical=False)
        row_size = 1 + 3 * count
        remembered = max(min(MEMORY_BYTES // (8 * row_size * len(graph_gates)), 4**count), 1)
        row = {"first_input": len(slots), "inputs": count, "first_node": number[0]}
        rows.append(row | {"first_memory": memory, "rows": remembered})
        slots += gate.inputs
        memory += remembered * row_size
    gates = builder.build()
    if gates is None:
        return None
    low, high = np.zeros((2, len(slots), lanes))
    return Graphs(records(_GRAPH, rows), np.array(slots, np.uint32), gates, low, high, np.zeros(memory))


@inlined
def _note_ranges(gates: Gates, graph: Record, level: float, low: Array, high: Array) -> None:
    """Read each input's range from the search and the flows that gave `level`."""
    vertices, arcs = gates.vertices, gates.arcs
    node = gates.nodes[graph.first_node + graph.inputs]
    for i in range(graph.inputs):
        low[i] = 0.0
        high[i] = math.inf
    if node.kind == NETWORK and level > 0:
        for s in range(node.first_sink, node.end_sink):
            v = gates.links[s]
            while v != node.source:
                arc = arcs[vertices[v].via]
                low[arc.capacity - graph.first_node] = 1.0
                v = arcs[arc.twin].head
        return
    for v in range(node.source, node.end_vertex):
        for a in range(vertices[v].first_arc, vertices[v].end_arc):
            arc = arcs[a]
            if arc.capacity != ZERO_NODE:
                i = arc.capacity - graph.first_node
                low[i] = max(low[i], arc.flow)
                if vertices[v].via != UNREACHED and vertices[arc.head].via == UNREACHED:
                    high[i] = gates.nodes[arc.capacity].level


@helper
def _solve(work: Graphs, graph: Record, levels: Array, place_of: Array, lane: int) -> int:
    """Where in memory the row for the inputs of this lane starts. It is worked out unless it is there already."""
    count, gates = graph.inputs, work.gates
    inputs = gates.nodes[graph.first_node :]
    mixed = uint64(0)
    for i in range(count):
        level = levels[place_of[work.slots[uint64(graph.first_input + i)]], uint64(lane)]
        inputs[i].level = level
        mixed = ((mixed >> uint64(29) | mixed << uint64(35)) ^ np.float64(level).view(np.uint64)) * uint64(_MIXER)
    mixed = (mixed ^ mixed >> uint64(32)) * uint64(_MIXER)
    start = graph.first_memory + int64((mixed >> uint64(32)) * graph.rows >> uint64(32)) * (1 + 3 * count)
    row = work.memory[start:]
    known = row[1:]
    is_known = row[0] > 0
    for i in range(count):
        is_known &= known[i] == inputs[i].level
    if not is_known:
        level = graph_level(gates, inputs[count])
        row[0] = level if level > 0 else math.inf
        for i in range(count):
            known[i] = inputs[i].level
        _note_ranges(gates, graph, level, known[count:], known[2 * count :])
    return start


@inlined
def _remembered_level(work: Graphs, start: int) -> float:
    level = work.memory[start]
    return level if level < math.inf else 0.0


@helper
def solve_graph(work: Graphs, number: int, levels: Array, place_of: Array, target: int) -> None:
    """Put a graph's level in each lane into the slot `target`, and keep its inputs' ranges."""
    graph = work.graphs[number]
    for lane in range(levels.shape[1]):
        start = _solve(work, graph, levels, place_of, lane)
        levels[target, lane] = _remembered_level(work, start)
        ranges = work.memory[start + 1 + graph.inputs :]
        for i in range(graph.inputs):
            work.low[uint64(graph.first_input + i), lane] = ranges[i]
            work.high[uint64(graph.first_input + i), lane] = ranges[uint64(graph.inputs + i)]


@helper
def try_graph(work: Graphs, number: int, levels: Array, place_of: Array, target: int, actual: int) -> None:
    """The same in a trial, where `place_of` leads some inputs to other slots. `actual` has the graph's own level."""
    graph = work.graphs[number]
    unsettled = -1.0
    result = levels[target]
    for lane in range(len(result)):
        result[lane] = levels[actual, lane]
    for i in range(graph.first_input, graph.first_input + graph.inputs):
        slot = work.slots[i]
        if place_of[slot] != slot:
            tried, own, low, high = levels[place_of[slot]], levels[slot], work.low[i], work.high[i]
            for lane in range(len(result)):
                is_outside = (tried[lane] < low[lane]) | (tried[lane] > high[lane])
                result[lane] = unsettled if is_outside & (tried[lane] != own[lane]) else result[lane]
    for lane in range(len(result)):
        if result[lane] == unsettled:
            result[lane] = _remembered_level(work, _solve(work, graph, levels, place_of, lane))
