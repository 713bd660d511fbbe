"""When a target is down, as one flat decision diagram over the components.

The sampler of rare failures asks two things of a structure: whether it is down, and how likely it is to go down. A
decision diagram answers both. Structures over capacities are first rewritten as plain logic, by asking of each node
only whether it reaches a level.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..analytic.building import ROOT, build_diagrams
from ..engine.cycles import needed_by
from ..engine.guide import DOWN, FIRST_COMPONENT, NODE, UP
from ..engine.jit import Array
from ..model.checks import ModelError
from ..model.circuit import LEVEL_TOLERANCE, Condition, Gate, flow_arcs
from ..model.system import System

_ALWAYS, _NEVER = -1, -2  # in place of a node's number
_MOST_GATES = 20_000
_MOST_FLOW_NODES = 12  # between the source and the sink; each subset of them is a cut


def down_diagram(system: System, place: int | None) -> Array:
    """The NODE records for the system (None) or for a load point, each after those that it reads."""
    size = len(system.names)
    logic = _Logic(system)
    if place is None:
        top = logic.reaches(system.circuit.top, system.require_two_levels("method='rare'"))
    else:
        top = logic.all_of([logic.reaches(other, logic.highest[other]) for other in needed_by(system, place)])
    if top in (_ALWAYS, _NEVER):
        raise ModelError("no failure changes whether the target is up")

    slot_of = {component: FIRST_COMPONENT + component for component in range(size)}
    nodes: list[tuple[int, int, int]] = []
    for diagram in build_diagrams(logic.condition(top), groups=()):
        # A diagram lists its root first and the flat form lists it last, so the order is turned round.
        count = len(diagram.failed)
        slots = FIRST_COMPONENT + size + len(nodes) + count - 1 - np.arange(count)
        slots[:ROOT] = DOWN, UP
        asked = np.searchsorted(diagram.bounds, np.arange(count), side="right") - 1
        for node in reversed(range(ROOT, count)):
            asks = slot_of[diagram.inputs[asked[node]]]
            nodes.append((asks, slots[diagram.failed[node]], slots[diagram.working[node]]))
        slot_of[diagram.top] = slots[ROOT]
    return np.array(nodes, NODE)


class _Logic:
    """Builds a circuit of votes and networks in which each gate says that a node of the system's reaches a level."""

    def __init__(self, system: System) -> None:
        self._source = system.circuit
        self.highest = [max(component.levels) for component in system.all_components]
        self._numbers: dict[Gate, int] = {}
        self._known: dict[tuple[tuple[int, ...], float], int] = {}

    def condition(self, top: int) -> Condition:
        """The gates that `top` needs."""
        needed = {top}
        for gate, node in reversed(self._numbers.items()):
            if node in needed:
                needed.update(gate.inputs)
        gates = {node: gate for gate, node in self._numbers.items() if node in needed}
        return Condition(tuple(sorted(needed - gates.keys())), gates, top)

    def reaches(self, node: int, level: float) -> int:
        """The gate for "`node` is at `level` or above"."""
        if self._source.is_logical and not self._known:
            for each in self._source.gates:  # inputs first, so that a deep structure needs no deep recursion
                self._sum_reaches((each,), 1.0)
        return self._sum_reaches((node,), level)

    def all_of(self, inputs: Sequence[int]) -> int:
        return self._vote(len(inputs), inputs)

    def _sum_reaches(self, nodes: tuple[int, ...], level: float) -> int:
        if level <= 0:
            return _ALWAYS
        if not nodes:
            return _NEVER
        if (nodes, level) not in self._known:
            one = len(nodes) == 1
            self._known[nodes, level] = self._node_reaches(nodes[0], level) if one else self._split(nodes, level)
        return self._known[nodes, level]

    def _split(self, nodes: tuple[int, ...], level: float) -> int:
        """A sum reaches a level if, for some share, the first node reaches the share and the others the rest."""
        shares = self._source.levels[nodes[0]]
        if shares is None or len(self._known) > _MOST_GATES:
            raise ModelError("its capacities add up in too many ways")
        ways = []
        for share in sorted(shares | {0.0}):
            rest = 0.0 if share >= level * (1 - LEVEL_TOLERANCE) else float(f"{level - share:.13g}")
            ways.append(self.all_of([self._sum_reaches(nodes[:1], share), self._sum_reaches(nodes[1:], rest)]))
        return self._vote(1, ways)

    def _node_reaches(self, node: int, level: float) -> int:
        if node < self._source.size:
            return node if self.highest[node] >= level * (1 - LEVEL_TOLERANCE) else _NEVER
        gate = self._source.gates[node]
        if gate.kind == "vote":
            return self._vote(int(gate.threshold), [self._sum_reaches((each,), level) for each in gate.inputs])
        if gate.kind == "total":
            return self._sum_reaches(gate.inputs, level)
        if gate.kind == "switch":
            fed, supply = gate.inputs
            return self.all_of([self._sum_reaches((fed,), level), self._sum_reaches((supply,), LEVEL_TOLERANCE)])
        if gate.kind == "max_flow":
            return self._flow_reaches(gate, level)
        if gate.kind not in ("at_least", "network"):
            raise ModelError(f"it has a gate of the unknown kind {gate.kind!r}")
        if level > 1 + LEVEL_TOLERANCE:
            return _NEVER
        if gate.kind == "at_least":
            return self._sum_reaches(gate.inputs, gate.threshold)
        inputs = tuple(self._sum_reaches((each,), 1.0) for each in gate.inputs)
        if min(inputs) < 0:
            raise ModelError("a part of its network is always up or always down")
        return self._add(Gate("network", inputs, graph=gate.graph))

    def _flow_reaches(self, gate: Gate, level: float) -> int:
        """A flow reaches a level if every cut between the source and the sink does (Ford and Fulkerson)."""
        assert gate.graph
        arcs, source, (sink,) = flow_arcs(gate.graph)
        between = sorted({end for tail, head, _ in arcs for end in (tail, head)} - {source, sink})
        if len(between) > _MOST_FLOW_NODES:
            raise ModelError(f"its flow network has more than {_MOST_FLOW_NODES} nodes between the terminals")
        cuts = set()
        for count in range(len(between) + 1):
            for chosen in combinations(between, count):
                near = {source, *chosen}
                cuts.add(tuple(sorted(gate.inputs[i] for tail, head, i in arcs if tail in near and head not in near)))
        return self.all_of([self._sum_reaches(cut, level) for cut in sorted(cuts)])

    def _vote(self, needed: int, inputs: Sequence[int]) -> int:
        needed -= list(inputs).count(_ALWAYS)
        open_inputs = tuple(node for node in inputs if node >= 0)
        if needed <= 0:
            return _ALWAYS
        if needed > len(open_inputs):
            return _NEVER
        if needed in (1, len(open_inputs)):  # a series or a parallel, in which a repeated input counts once
            open_inputs = tuple(dict.fromkeys(open_inputs))
            needed = min(needed, len(open_inputs))
        return open_inputs[0] if len(open_inputs) == 1 else self._add(Gate("vote", open_inputs, needed))

    def _add(self, gate: Gate) -> int:
        return self._numbers.setdefault(gate, self._source.size + len(self._numbers))
