"""Writing a logical circuit as a straight list of steps on waves (see `waves.py`).

There is one kind of step, "where `test` holds take `then`, and elsewhere `otherwise`", so the kernel that runs them has
no branch to mispredict. A series or parallel becomes a tree of pairs; a k-out-of-n, an adder; and a small network, its
decision diagram. Only a large network is left to `networks.py`, by a step that calls it.

`criticality.py` adds the steps that find the critical components.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from ..model.checks import choice
from ..model.circuit import Circuit, Gate, evaluate, joins
from ..model.structures import Graph
from .factoring import factored

NEVER, ALWAYS, FIRST_COMPONENT = range(3)
"""The slots of the two constant waves, and that of component 0. The other components follow it."""

CALL = NEVER
"""The target of a step that calls network number `test`. It asks for the criticalities too if `then` is ALWAYS."""

MOST_TABLED = 8
"""A network with up to this many inputs is written as steps."""

Step = tuple[int, int, int, int]
"""The slots target, test, then and otherwise."""


class Kind(Enum):
    """How a node's wave follows from those of its inputs."""

    BOTH = auto()
    EITHER = auto()
    VOTE = auto()
    TABLE = auto()
    NETWORK = auto()


@dataclass(frozen=True)
class Node:
    """A gate as it was written. Nodes are known by their slots, which are higher than those of their inputs."""

    kind: Kind
    inputs: tuple[int, ...]
    spare: int = NEVER
    """Of a vote: the slot of "more inputs work than it needs"."""
    nearly: int = NEVER
    """Of a vote: the slot of "at most one input is missing"."""
    table: bytes = b""
    """Of a small network: its truth table."""
    network: int = 0
    """Of a large network: its number in `Writer.networks`."""


class Writer:
    """Collects the steps of a circuit. `top` is the slot of φ."""

    def __init__(self, circuit: Circuit) -> None:
        self.slots = FIRST_COMPONENT + circuit.size
        self.steps: list[Step] = []
        self.nodes: dict[int, Node] = {}
        self.networks: list[tuple[Graph, int]] = []
        """Each large network, with the slot of its first port."""
        self._pairs: dict[Node, int] = {}

        slot_of = {place: FIRST_COMPONENT + place for place in range(circuit.size)}
        for node, gate in factored(circuit.gates).items():
            slot_of[node] = self._gate(gate, [slot_of[source] for source in gate.inputs])
        self.top = slot_of[circuit.top]

    def new_slots(self, count: int = 1) -> int:
        """The first of `count` slots that nothing uses yet."""
        self.slots += count
        return self.slots - count

    def select(self, test: int, then: int, otherwise: int) -> int:
        """The slot of the wave that is `then` where `test` holds, and `otherwise` elsewhere."""
        if test == ALWAYS or then == otherwise:
            return then
        if test == NEVER:
            return otherwise
        if (then, otherwise) == (ALWAYS, NEVER):
            return test
        target = self.new_slots()
        self.steps.append((target, test, then, otherwise))
        return target

    def both(self, a: int, b: int) -> int:
        """a and b."""
        return self.select(a, b, NEVER)

    def either(self, a: int, b: int) -> int:
        """a or b."""
        return self.select(a, ALWAYS, b)

    def unless(self, a: int, b: int) -> int:
        """a and not b."""
        return self.select(b, NEVER, a)

    def differ(self, a: int, b: int) -> int:
        """a or b, and not both."""
        return self.select(a, self.unless(ALWAYS, b), b)

    def call(self, network: int, inputs: Sequence[int], wants_critical: bool) -> int:
        """Hand a network its inputs and call it. Returns the slot of its wave, which its criticalities follow."""
        _, first_port = self.networks[network]
        for i, source in enumerate(inputs):
            self.steps.append((first_port + i, ALWAYS, source, NEVER))
        self.steps.append((CALL, network, ALWAYS if wants_critical else NEVER, NEVER))
        return first_port + len(inputs)

    def _own_slot(self, source: int, node: Node) -> int:
        """Copy a wave to a new slot, which then stands for `node` and for nothing else."""
        target = self.new_slots()
        self.steps.append((target, ALWAYS, source, NEVER))
        self.nodes[target] = node
        return target

    def _gate(self, gate: Gate, inputs: list[int]) -> int:
        choice("kind of gate in a logical structure", gate.kind, ("vote", "network"))
        if joins(gate):
            return self._join(Kind.BOTH if joins(gate) == "series" else Kind.EITHER, list(dict.fromkeys(inputs)))
        if gate.kind == "vote":
            return self._vote(int(gate.threshold), inputs)
        assert gate.graph
        if len(inputs) <= MOST_TABLED:
            table = _truth_table(_numbered(gate.graph))
            return self._own_slot(self.decide(table, inputs, {}), Node(Kind.TABLE, tuple(inputs), table=table))
        number = len(self.networks)
        self.networks.append((gate.graph, self.new_slots(2 * len(inputs) + 1)))
        wave = self.call(number, inputs, wants_critical=False)
        return self._own_slot(wave, Node(Kind.NETWORK, tuple(inputs), network=number))

    def _join(self, kind: Kind, inputs: list[int]) -> int:
        """A balanced tree of pairs, so that a change in one input passes through few steps."""
        if len(inputs) == 1:
            return inputs[0]
        half = len(inputs) // 2
        pair = Node(kind, (self._join(kind, inputs[:half]), self._join(kind, inputs[half:])))
        if pair not in self._pairs:
            write = self.both if kind is Kind.BOTH else self.either
            self._pairs[pair] = write(*pair.inputs)
            self.nodes[self._pairs[pair]] = pair
        return self._pairs[pair]

    def _vote(self, need: int, inputs: list[int]) -> int:
        digits = self._count(inputs)
        nearly, works, spare = (self._at_least(count, digits) for count in (need - 1, need, need + 1))
        return self._own_slot(works, Node(Kind.VOTE, tuple(inputs), spare=spare, nearly=nearly))

    def _count(self, inputs: list[int]) -> list[int]:
        """How many of the inputs hold, in binary digits with the lowest first. Full adders take three at a time."""
        digits = []
        column = list(inputs)
        while column:
            carries = []
            taken = 0
            while len(column) - taken > 1:
                a, b, c = [*column[taken : taken + 3], NEVER][:3]
                taken = min(taken + 3, len(column))
                one_of_two = self.differ(a, b)
                carries.append(self.select(one_of_two, c, a))
                column.append(self.differ(one_of_two, c))
            digits.append(column[-1])
            column = carries
        return digits

    def _at_least(self, count: int, digits: list[int]) -> int:
        """Where the number with these digits is `count` or more. It has digits enough to be that."""
        holds = ALWAYS
        for place, digit in enumerate(digits):
            is_set = count >> place & 1
            holds = self.both(digit, holds) if is_set else self.either(digit, holds)
        return holds

    def decide(self, table: bytes, inputs: Sequence[int], known: dict[bytes, int]) -> int:
        """The slot of a truth table, by Shannon's expansion on its last input. `known` has the parts written so far."""
        if len(table) == 1:
            return ALWAYS if table[0] else NEVER
        if table not in known:
            half = len(table) // 2
            when_down = self.decide(table[:half], inputs[:-1], known)
            when_up = self.decide(table[half:], inputs[:-1], known)
            known[table] = self.select(inputs[-1], when_up, when_down)
        return known[table]


def _numbered(graph: Graph) -> Graph:
    """The graph with numbers for its nodes, so that graphs which differ only in their names are equal."""
    number = {node: str(i) for i, node in enumerate(graph.nodes)}
    return Graph(
        edges=tuple((number[u], number[v]) for u, v in graph.edges),
        terminals=tuple(number[node] for node in graph.terminals),
        failing=tuple(number[node] for node in graph.failing),
    )


@lru_cache(maxsize=256)
def _truth_table(graph: Graph) -> bytes:
    """Whether the network works in each state. Input i is bit i of the state's number."""
    count = len(graph.edges) + len(graph.failing)
    states = np.arange(2**count)
    levels = {i: (states >> i & 1).astype(np.uint8) for i in range(count)}
    gate = Gate("network", tuple(range(count)), graph=graph)
    return bytes(evaluate({count: gate}, levels)[count])
