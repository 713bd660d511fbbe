"""The distribution of a structure over levels, for independent components.

Each node is followed in two worlds at once, which differ in the state of one component. That gives the Birnbaum
measures; with equal worlds it gives the plain distribution.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..model.checks import Floats, ModelError
from ..model.circuit import LEVEL_TOLERANCE, Gate, evaluate, joins, with_inputs
from ..model.modules import find_modules
from ..model.system import System

MOST_COMBINATIONS = 1 << 18
MOST_FLOWS = 1 << 13


@dataclass(frozen=True)
class Worlds:
    """Outcomes as indices into a node's levels, [outcome, world], with their weights, [outcome, time]."""

    indices: NDArray[np.intp]
    weights: Floats


def same_in_both(chances: Floats) -> Worlds:
    """A node with these chances of its levels, in two equal worlds."""
    return Worlds(np.arange(len(chances)).repeat(2).reshape(-1, 2), chances)


def _check(count: int, most: int) -> None:
    if count > most:
        raise ModelError(
            f"one part of this structure over levels has {count:,} combinations of states, and the budget for an exact "
            f"answer is {most:,}. rk.simulate has no such limit."
        )


class Levels:
    """The structure as steps, each a table from its inputs' levels to its own."""

    def __init__(self, system: System) -> None:
        self.values = {c: np.array(component.levels) for c, component in enumerate(system.components)}
        self.steps: dict[int, tuple[tuple[int, ...], NDArray[np.intp]]] = {}
        self.top = system.circuit.top
        for module in find_modules(system.circuit):
            gate = module.gates.get(module.top)
            plain = gate and len(module.gates) == 1 and len(gate.inputs) == len(module.inputs)
            if gate and plain and len(gate.inputs) > 2 and (gate.kind == "total" or joins(gate)):
                left = gate.inputs[0]  # sums, minima and maxima are taken two at a time
                for right in gate.inputs[1:]:
                    node = module.top if right == gate.inputs[-1] else -1 - len(self.steps)
                    pair = with_inputs(gate, (left, right)) if joins(gate) else replace(gate, inputs=(left, right))
                    self._add(node, (left, right), {node: pair})
                    left = node
            elif gate:
                self._add(module.top, module.inputs, dict(module.gates))

    def _add(self, top: int, inputs: tuple[int, ...], gates: dict[int, Gate]) -> None:
        flows = any(gate.kind == "max_flow" for gate in gates.values())
        _check(math.prod(len(self.values[node]) for node in inputs), MOST_FLOWS if flows else MOST_COMBINATIONS)
        grids = np.meshgrid(*(self.values[node] for node in inputs), indexing="ij")
        outcome = evaluate(gates, dict(zip(inputs, grids, strict=True)))[top]
        distinct, table = np.unique(outcome, return_inverse=True)
        apart = np.r_[True, np.diff(distinct) > LEVEL_TOLERANCE * distinct[1:]]
        self.values[top], self.steps[top] = (
            distinct[apart],
            (inputs, (np.cumsum(apart) - 1)[table].reshape(outcome.shape)),
        )

    def follow(self, known: dict[int, Worlds], changed: dict[int, Worlds]) -> dict[int, Worlds]:
        """All nodes, given the `known` ones, once those in `changed` are replaced."""
        changed = dict(changed)
        for node, (inputs, table) in self.steps.items():
            if any(source in changed for source in inputs):
                changed[node] = _combine([changed.get(source) or known[source] for source in inputs], table)
        return known | changed

    def outcomes(self, nodes: dict[int, Worlds]) -> tuple[Floats, Floats]:
        """The system's levels, [outcome, world], and their weights."""
        return self.values[self.top][nodes[self.top].indices], nodes[self.top].weights


def _combine(inputs: list[Worlds], table: NDArray[np.intp]) -> Worlds:
    shape = [len(worlds.indices) for worlds in inputs]
    _check(math.prod(shape), 8 * MOST_COMBINATIONS)
    first, second = (table[np.ix_(*(worlds.indices[:, w] for worlds in inputs))].ravel() for w in (0, 1))
    size = int(table.max()) + 1
    pairs, outcome = np.unique(first * size + second, return_inverse=True)
    gather = csr_array((np.ones(len(outcome)), (outcome, np.arange(len(outcome)))))
    step, pieces = max((1 << 22) // len(outcome), 1), []
    for start in range(0, inputs[0].weights.shape[1], step):
        joint = inputs[0].weights[:, start : start + step]
        for worlds in inputs[1:]:
            joint = (joint[:, None] * worlds.weights[:, start : start + step]).reshape(-1, joint.shape[1])
        pieces.append(gather @ joint)
    return Worlds(np.column_stack(np.divmod(pairs, size)), np.hstack(pieces))


@lru_cache(maxsize=8)
def levels_of(system: System) -> Levels:
    """The steps of a system's structure."""
    return Levels(system)
