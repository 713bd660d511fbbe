"""The graphs of a structure over levels: their levels in each lane of a block, with as few searches as possible.

Solving a graph leaves a proof of its level: a flow (or the paths to the terminals) shows that it is no lower, and a cut
that it is no higher. So each input gets a **range** within which the level stays as it is: not below the flow that it
carries, and not above its present level if it crosses the cut. Most trials of a component's next state fall within the
ranges, and need no search.

Where failures are rare the same few states recur, so each state that is solved is remembered: its level, its ranges,
and what came of the last two trials of each input.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..model.circuit import Gate
from .arithmetic import LANES
from .gates import NETWORK, UNREACHED, ZERO_NODE, GateBuilder, Gates, graph_level
from .jit import Array, Record, helper, inlined, int64, layout, records

MEMORY_BYTES = 1 << 24
"""The most that one thread remembers of all the graphs together. A new state takes the place of an old one."""

# A graph's inputs are `slots` from `first_input` on, and the nodes from `first_node` on of the gates; the graph itself
# is the node after them. It has room to remember so many `states`.
_GRAPH = layout(first_input="i8", inputs="i8", first_node="i8", first_state="i8", first_detail="i8", states="u8")
# `version` counts the states that have had this place, so it is 0 while there is none.
_STATE = layout(level="f8", version="i8", first_detail="i8")
# One input in one state. At the level `tried`, it gave the graph the level `outcome`.
_DETAIL = layout(level="f8", low="f8", high="f8", tried="f8", outcome="f8", tried_before="f8", outcome_before="f8")
# Where the state of one lane of the present block is remembered.
_LANE = layout(state="i8", version="i8")

_MIXER = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, for Fibonacci hashing
_HALF_WORD = 32
_UNTRIED = -1.0
_USUAL_LEVELS = 4  # a small graph gets room for every state of inputs with this many levels


class Graphs(NamedTuple):
    """The graphs of a circuit, and what is remembered of them. `changed` lists the inputs that a trial changes."""

    graphs: Array
    slots: Array
    gates: Gates
    states: Array
    details: Array
    lanes: Array
    changed: Array


def pack_graphs(graph_gates: Sequence[Gate]) -> Graphs | None:
    """The arrays of gates whose inputs are slots. None if there are none, so that this is not compiled."""
    builder = GateBuilder()
    rows = []
    slots: list[int] = []
    states = details = 0
    for gate in graph_gates:
        count = len(gate.inputs)
        alone = Gate(gate.kind, tuple(range(count)), graph=gate.graph)
        number = builder.add(range(count), {count: alone}, [0.0] * (count + 1), logical=False)
        affordable = MEMORY_BYTES // len(graph_gates) // (_STATE.itemsize + count * _DETAIL.itemsize)
        room = max(min(affordable, _USUAL_LEVELS**count), 1)
        row = {"first_input": len(slots), "inputs": count, "first_node": number[0]}
        rows.append(row | {"first_state": states, "first_detail": details, "states": room})
        slots += gate.inputs
        states += room
        details += room * count
    gates = builder.build()
    if gates is None:
        return None
    return Graphs(
        graphs=records(_GRAPH, rows),
        slots=np.array(slots, np.uint32),
        gates=gates,
        states=np.zeros(states, _STATE),
        details=np.zeros(details, _DETAIL),
        lanes=np.zeros((len(rows), LANES), _LANE),
        changed=np.zeros(len(slots), np.uint32),
    )


@inlined
def _note_ranges(gates: Gates, graph: Record, level: float, details: Array) -> None:
    """Narrow each input's range, by the search and the flows that gave `level`."""
    vertices, arcs = gates.vertices, gates.arcs
    node = gates.nodes[graph.first_node + graph.inputs]
    if node.kind == NETWORK and level > 0:
        for s in range(node.first_sink, node.end_sink):
            v = gates.links[s]
            while v != node.source:
                arc = arcs[vertices[v].via]
                details[arc.capacity - graph.first_node].low = 1.0
                v = arcs[arc.twin].head
        return
    for v in range(node.source, node.end_vertex):
        for a in range(vertices[v].first_arc, vertices[v].end_arc):
            arc = arcs[a]
            if arc.capacity != ZERO_NODE:
                detail = details[arc.capacity - graph.first_node]
                detail.low = max(detail.low, arc.flow)
                if vertices[v].via != UNREACHED and vertices[arc.head].via == UNREACHED:
                    detail.high = detail.level


@helper
def _recall(work: Graphs, graph: Record, levels: Array, place_of: Array, lane: int) -> int:
    """The number of the remembered state that has the inputs of this lane. It is solved unless it is there already."""
    inputs, slots = work.gates.nodes[graph.first_node :], work.slots[graph.first_input :]
    mixed = uint64(0)
    for i in range(graph.inputs):
        level = levels[place_of[slots[i]], uint64(lane)]
        inputs[i].level = level
        word = np.float64(level).view(np.uint64)
        term = (word ^ word >> uint64(_HALF_WORD) ^ uint64(i)) * uint64(_MIXER)
        mixed += (term ^ term >> uint64(_HALF_WORD)) * uint64(_MIXER)
    place = int64((mixed >> uint64(_HALF_WORD)) * graph.states >> uint64(_HALF_WORD))
    state = work.states[graph.first_state + place]
    state.first_detail = graph.first_detail + place * graph.inputs
    details = work.details[state.first_detail :]

    is_known = state.version > 0
    for i in range(graph.inputs):
        is_known &= details[i].level == inputs[i].level
    if not is_known:
        state.version += 1
        state.level = graph_level(work.gates, inputs[graph.inputs])
        for i in range(graph.inputs):
            detail = details[i]
            detail.level = inputs[i].level
            detail.low = 0.0
            detail.high = math.inf
            detail.tried = detail.tried_before = _UNTRIED
        _note_ranges(work.gates, graph, state.level, details)
    return graph.first_state + place


@helper
def solve_graph(work: Graphs, number: int, levels: Array, place_of: Array, target: int) -> None:
    """Put a graph's level in each lane into the slot `target`."""
    for lane in range(LANES):
        found = _recall(work, work.graphs[number], levels, place_of, lane)
        levels[target, lane] = work.states[found].level
        work.lanes[number, lane].state = found
        work.lanes[number, lane].version = work.states[found].version


@helper
def try_graph(work: Graphs, number: int, levels: Array, place_of: Array, target: int) -> None:
    """The same in a trial, where `place_of` leads some of its inputs to other slots."""
    graph = work.graphs[number]
    slots = work.slots[graph.first_input :]
    count = 0
    for i in range(graph.inputs):
        if place_of[slots[i]] != slots[i]:
            work.changed[count] = i
            count += 1
    first = work.changed[0]
    first_levels = levels[place_of[slots[first]]]

    for lane in range(LANES):
        known = work.lanes[number, lane]
        state = work.states[uint64(known.state)]
        details = work.details[state.first_detail :]
        detail, tried = details[first], first_levels[lane]
        is_kept = state.version == known.version
        if count == 1 and is_kept and detail.tried == tried:
            level = detail.outcome
        elif count == 1 and is_kept and detail.tried_before == tried:
            level = detail.outcome_before
        else:
            is_within = is_kept
            for k in range(count):
                other = details[work.changed[k]]
                own = levels[place_of[slots[work.changed[k]]], lane]
                is_within &= own == other.level or other.low <= own <= other.high
            level = state.level if is_within else work.states[_recall(work, graph, levels, place_of, lane)].level
            if count == 1 and state.version == known.version:
                detail.tried_before, detail.outcome_before = detail.tried, detail.outcome
                detail.tried, detail.outcome = tried, level
        levels[target, lane] = level
