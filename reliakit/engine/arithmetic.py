"""Writing a circuit over levels as a list of steps, each on a whole block of consecutive states.

A **slot** is a row of levels, one for each state in the block, its **lanes**. A step makes one slot from two others, in
a loop that the compiler turns into vector instructions. A wide gate becomes a balanced tree of steps, so that a change
in one input passes through few of them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.checks import choice
from ..model.circuit import LEVEL_TOLERANCE, Circuit, Gate
from .jit import Array, Record, inlined, layout

LANES = 64

LEAST, MOST, SUM, REACHES, SWITCH, GRAPH = range(6)
"""The operations. REACHES is 1 where `first` reaches `threshold`; SWITCH is `first` where `second` is above 0; GRAPH is
the level of graph number `first`."""

# There is a step for each slot, of the same number; those of the components do nothing. The steps that read a slot are
# readers[first_reader:end_reader].
STEP = layout(operation="u4", first="u4", second="u4", first_reader="u4", end_reader="u4", threshold="f8")


class Arithmetic:
    """The steps of a circuit. Slots 0 to size − 1 are the components, and `top` is φ.

    Sums taken in pairs can differ in the last digit from sums taken in order. The level that is recorded, `exact_top`,
    is therefore worked out in order, as everywhere else in the package.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.graphs: list[Gate] = []
        """The gates that are graphs, with slots for inputs."""
        self._steps: list[tuple[int, int, int, float]] = [(0, 0, 0, 0.0)] * circuit.size
        self._readers: list[list[int]] = [[] for _ in range(circuit.size)]
        self._known: dict[object, int] = {}
        self._in_order = False
        self.top = self._write(circuit)
        self._in_order = True
        self.exact_top = self._write(circuit)

    def arrays(self) -> tuple[Array, Array]:
        """The steps, and the readers that they point into."""
        steps = np.zeros(len(self._steps), STEP)
        steps["operation"], steps["first"], steps["second"], steps["threshold"] = zip(*self._steps, strict=True)
        counts = np.array([len(readers) for readers in self._readers])
        steps["end_reader"] = np.cumsum(counts)
        steps["first_reader"] = steps["end_reader"] - counts
        return steps, np.array([reader for readers in self._readers for reader in readers], np.uint32)

    def _write(self, circuit: Circuit) -> int:
        slot_of = {place: place for place in range(circuit.size)}
        for node, gate in circuit.gates.items():
            slot_of[node] = self._gate(gate, [slot_of[source] for source in gate.inputs])
        return slot_of[circuit.top]

    def _gate(self, gate: Gate, inputs: list[int]) -> int:
        kind = choice("kind of gate", gate.kind, ("vote", "total", "at_least", "switch", "network", "max_flow"))
        if kind == "vote":
            return self._ranked(int(gate.threshold), inputs)
        if kind == "total":
            return self._in_turn(SUM, inputs) if self._in_order else self._in_pairs(SUM, inputs)
        if kind == "at_least":
            return self._step(REACHES, inputs[0], inputs[0], gate.threshold * (1 - LEVEL_TOLERANCE))
        if kind == "switch":
            return self._step(SWITCH, *inputs)
        graph = replace(gate, inputs=tuple(inputs))
        if graph not in self._known:
            self._known[graph] = self._add((GRAPH, len(self.graphs), 0, 0.0), inputs)
            self.graphs.append(graph)
        return self._known[graph]

    def _step(self, operation: int, first: int, second: int, threshold: float = 0.0) -> int:
        step = operation, first, second, threshold
        if step not in self._known:
            self._known[step] = self._add(step, [first, second])
        return self._known[step]

    def _add(self, step: tuple[int, int, int, float], inputs: Sequence[int]) -> int:
        slot = len(self._steps)
        self._steps.append(step)
        self._readers.append([])
        if not self._in_order:  # trials follow the readers, and need only `top`
            for source in set(inputs):
                self._readers[source].append(slot)
        return slot

    def _in_pairs(self, operation: int, inputs: list[int]) -> int:
        if len(inputs) == 1:
            return inputs[0]
        half = (len(inputs) + 1) // 2
        return self._step(operation, self._in_pairs(operation, inputs[:half]), self._in_pairs(operation, inputs[half:]))

    def _in_turn(self, operation: int, inputs: list[int]) -> int:
        result = inputs[0]
        for source in inputs[1:]:
            result = self._step(operation, result, source)
        return result

    def _ranked(self, rank: int, inputs: list[int]) -> int:
        """The rank-th largest input, counted from whichever end is nearer."""
        from_below = len(inputs) + 1 - rank
        if from_below < rank:
            return self._leaders(inputs, from_below, LEAST, MOST, only_last=True)[-1]
        return self._leaders(inputs, rank, MOST, LEAST, only_last=True)[-1]

    def _leaders(self, inputs: list[int], count: int, better: int, worse: int, only_last: bool = False) -> list[int]:
        """The best `count` inputs in order, by merging those of two halves.

        The k-th best of the two is the best, over all ways to take k from their fronts, of the worst one taken.
        """
        if len(inputs) == 1:
            return inputs
        half = (len(inputs) + 1) // 2
        left = self._leaders(inputs[:half], count, better, worse)
        right = self._leaders(inputs[half:], count, better, worse)
        leaders = []
        for k in [count] if only_last else range(1, min(count, len(inputs)) + 1):
            ways = [*left[k - 1 : k], *right[k - 1 : k]]
            for from_left in range(max(k - len(right), 1), min(k - 1, len(left)) + 1):
                ways.append(self._step(worse, left[from_left - 1], right[k - from_left - 1]))
            leaders.append(self._in_pairs(better, ways))
        return leaders


@inlined
def run_step(step: Record, first: Array, second: Array, result: Array) -> None:
    """Any step but a GRAPH, on the rows of its two inputs."""
    if step.operation == LEAST:
        for lane in range(LANES):
            result[lane] = first[lane] if first[lane] < second[lane] else second[lane]
    elif step.operation == MOST:
        for lane in range(LANES):
            result[lane] = first[lane] if first[lane] > second[lane] else second[lane]
    elif step.operation == SUM:
        for lane in range(LANES):
            result[lane] = first[lane] + second[lane]
    elif step.operation == REACHES:
        threshold = step.threshold
        for lane in range(LANES):
            result[lane] = 1.0 if first[lane] >= threshold else 0.0
    else:
        for lane in range(LANES):
            result[lane] = first[lane] * (second[lane] > 0)
