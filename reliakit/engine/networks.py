"""Whether a network is connected, and which of its links are critical, in all the lanes of a wave at once.

The network is a directed graph, in which a link is two arcs and a node that can fail is one. Being reached spreads
along the working arcs until no lane changes. For each sink:

- In a lane where it is not reached, an arc is critical if it leads from what the source reaches to what reaches the
  sink.
- In a lane where it is, one path is taken, and a second is sought as in Ford and Fulkerson's method: along the other
  arcs, and backwards along the path. Where that search stops, the arc of the path that leads on is critical. The search
  crosses it and goes on, so all the critical arcs are found in one pass.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.circuit import flow_arcs
from ..model.structures import Graph
from .jit import Array, Record, helper, inlined, layout, records
from .waves import Wave, anywhere, constant, empty_waves, load, store

# A network reads its inputs from the slots `first_port` on. It leaves its own wave in the slot after them, and on
# request the wave in which each input is critical in the slots after that.
_NETWORK = layout(
    first_port="u4", inputs="u4", vertices="u4", first_arc="u4", end_arc="u4", first_sink="u4", end_sink="u4"
)
_ARC = layout(tail="u4", head="u4", input="u4")
_SOURCE = 0


class Networks(NamedTuple):
    """The networks of one program, and waves to work in: by vertex, by arc or by input."""

    networks: Array
    arcs: Array
    sinks: Array
    reached: Array
    searched: Array
    entered_by: Array
    on_path: Array
    critical: Array

    def fresh(self) -> "Networks":
        """The same networks with their own waves, for another thread."""
        return Networks(self.networks, self.arcs, self.sinks, *(empty_waves(len(waves)) for waves in self[3:]))


def pack_networks(graphs: Sequence[tuple[Graph, int]]) -> Networks | None:
    """The arrays of graphs, each given with its first port. None if there are none, so that this is not compiled."""
    if not graphs:
        return None
    rows: list[dict[str, Any]] = []
    all_arcs: list[tuple[int, int, int]] = []
    all_sinks: list[int] = []
    for graph, first_port in graphs:
        arcs, source, sinks = flow_arcs(graph)
        assert source == _SOURCE
        vertices = len(graph.nodes) + len(graph.failing)
        row = {"first_port": first_port, "inputs": len(graph.edges) + len(graph.failing), "vertices": vertices}
        row |= {"first_arc": len(all_arcs), "end_arc": len(all_arcs) + len(arcs)}
        row |= {"first_sink": len(all_sinks), "end_sink": len(all_sinks) + len(sinks)}
        rows.append(row)
        all_arcs += _in_spreading_order(arcs)
        all_sinks += sinks
    size = max(max(row["vertices"], row["inputs"], row["end_arc"] - row["first_arc"]) for row in rows)
    work = (empty_waves(size) for _ in range(5))
    return Networks(records(_NETWORK, rows), np.array(all_arcs, _ARC), np.array(all_sinks, np.uint32), *work)


def _in_spreading_order(arcs: list[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
    """Arcs that lead away from the source, nearest first, then the others, farthest first. One pass then goes far."""
    heads: dict[int, list[int]] = {}
    for tail, head, _ in arcs:
        heads.setdefault(tail, []).append(head)
    rank = {_SOURCE: 0}
    queue = [_SOURCE]
    for vertex in queue:
        for head in heads.get(vertex, ()):
            if head not in rank:
                rank[head] = len(rank)
                queue.append(head)

    def order(arc: tuple[int, int, int]) -> tuple[bool, int]:
        tail, head = (rank.get(vertex, len(rank)) for vertex in arc[:2])
        return (False, tail) if tail < head else (True, -tail)

    return sorted(arcs, key=order)


@inlined
def _clear(waves: Array, count: int) -> None:
    for slot in range(count):
        store(waves, slot, constant(False))


@inlined
def _extend(waves: Array, slot: int, wave: Wave) -> Wave:
    """Add the lanes of `wave` to a slot, and return those that are new."""
    before = load(waves, slot)
    store(waves, slot, before | wave)
    return wave & ~before


@helper
def _reach(work: Networks, network: Record, arcs: Array, ports: Array) -> None:
    """Find where each vertex is `reached` from the source, and which arc it is `entered_by`."""
    reached, entered_by = work.reached, work.entered_by
    _clear(reached, network.vertices)
    _clear(entered_by, len(arcs))
    grown = constant(True)
    store(reached, _SOURCE, grown)
    while anywhere(grown):
        grown = constant(False)
        for a in range(len(arcs)):
            arc = arcs[a]
            new = _extend(reached, arc.head, load(reached, arc.tail) & load(ports, arc.input))
            _extend(entered_by, a, new)
            grown = grown | new


@helper
def _find_missing_arcs(work: Networks, network: Record, arcs: Array, ports: Array, sink: int) -> None:
    """Add to `critical` the arcs that would join the sink to the source, in the lanes where it is cut off."""
    leads_to_sink = work.searched
    _clear(leads_to_sink, network.vertices)
    grown = ~load(work.reached, sink)
    store(leads_to_sink, sink, grown)
    while anywhere(grown):
        grown = constant(False)
        for a in range(len(arcs) - 1, -1, -1):
            arc = arcs[a]
            onward = load(leads_to_sink, arc.head)
            grown = grown | _extend(leads_to_sink, arc.tail, onward & load(ports, arc.input))
            _extend(work.critical, arc.input, onward & load(work.reached, arc.tail))


@helper
def _trace_path(work: Networks, network: Record, arcs: Array, sink: int) -> None:
    """Find where each arc is `on_path`, going back from the sink along the arcs by which vertices were entered."""
    passed = work.searched
    _clear(passed, network.vertices)
    _clear(work.on_path, len(arcs))
    grown = load(work.reached, sink)
    store(passed, sink, grown)
    while anywhere(grown):
        grown = constant(False)
        for a in range(len(arcs) - 1, -1, -1):
            arc = arcs[a]
            used = load(passed, arc.head) & load(work.entered_by, a)
            store(work.on_path, a, used)
            grown = grown | _extend(passed, arc.tail, used)


@helper
def _find_bridges(work: Networks, network: Record, arcs: Array, ports: Array, sink: int) -> None:
    """Add to `critical` the arcs of the path that no second path avoids."""
    searched, on_path = work.searched, work.on_path
    _clear(searched, network.vertices)
    is_connected = load(work.reached, sink)
    store(searched, _SOURCE, is_connected)
    while True:
        grown = constant(False)
        for a in range(len(arcs)):
            arc = arcs[a]
            used = load(on_path, a)
            grown = grown | _extend(searched, arc.head, load(searched, arc.tail) & load(ports, arc.input) & ~used)
            grown = grown | _extend(searched, arc.tail, load(searched, arc.head) & used)
        unfinished = is_connected & ~load(searched, sink)
        if not anywhere(unfinished):
            return
        stuck = unfinished & ~grown
        for a in range(len(arcs)):
            arc = arcs[a]
            bridge = stuck & load(on_path, a) & load(searched, arc.tail) & ~load(searched, arc.head)
            if anywhere(bridge):
                _extend(work.critical, arc.input, bridge)
                _extend(searched, arc.head, bridge)
                stuck = stuck & ~bridge


@helper
def solve_network(work: Networks, number: int, waves: Array, wants_critical: bool) -> None:
    """Fill the slots after a network's ports: with its own wave, and if wanted with where each input is critical."""
    network = work.networks[number]
    arcs = work.arcs[network.first_arc : network.end_arc]
    ports = waves[network.first_port :]
    _reach(work, network, arcs, ports)
    works = constant(True)
    for s in range(network.first_sink, network.end_sink):
        works = works & load(work.reached, work.sinks[s])
    store(ports, network.inputs, works)
    if not wants_critical:
        return

    answers = ports[network.inputs + 1 :]
    for i in range(network.inputs):
        store(answers, i, constant(True))  # at first, where the network would work if this input were flipped
    for s in range(network.first_sink, network.end_sink):
        sink = work.sinks[s]
        _clear(work.critical, network.inputs)
        _find_missing_arcs(work, network, arcs, ports, sink)
        _trace_path(work, network, arcs, sink)
        _find_bridges(work, network, arcs, ports, sink)
        for i in range(network.inputs):
            store(answers, i, load(answers, i) & (load(work.reached, sink) ^ load(work.critical, i)))
    for i in range(network.inputs):
        store(answers, i, load(answers, i) ^ works)
