"""Joining independent components and groups through a structure over levels.

The structure is cut into **steps** with independent inputs. Each step lists every combination of its inputs' levels,
and adds up the chances of those that give it the same level. A group is one input, whose "levels" are its patterns.

Each node is followed in two **worlds** at once, which differ in the state of one component. That gives the Birnbaum
measures and the rates of failure; with equal worlds it gives the plain distribution.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..model.checks import Floats, ModelError
from ..model.circuit import LEVEL_TOLERANCE, Condition, Gate, evaluate, joins, with_inputs
from ..model.modules import Module
from .budget import check_time
from .building import Seat, seats_of, tied_modules
from .logic import Mixture
from .process import Indices, States

MOST_COMBINATIONS = 1 << 18
MOST_FLOWS = 1 << 13
_MOST_IN_TWO_WORLDS = 8 * MOST_COMBINATIONS
_VALUES_AT_ONCE = 1 << 22
_MOST_TABLES_KEPT = 4


class Worlds(NamedTuple):
    """A node's outcomes. Outcome k has `share[k]` of the weight `weights[source[k]]`."""

    levels: Floats
    """The levels that the node can take. For a group, a row of them for each pattern."""
    indices: Indices
    """[outcome, world], into `levels`."""
    weights: Floats
    source: Indices
    share: Floats

    def weights_at(self, times: slice) -> Floats:
        return self.share[:, None] * self.weights[self.source, times]


def _plain_worlds(levels: Floats, indices: Indices, weights: Floats) -> Worlds:
    return Worlds(levels, indices, weights, np.arange(len(indices)), np.ones(len(indices)))


def _equal_indices(size: int) -> Indices:
    return np.arange(size).repeat(2).reshape(-1, 2)


def _check(combinations: int, most: int) -> None:
    check_time("combining the levels of the structure")
    if combinations > most:
        raise ModelError(
            f"one part of this structure over levels has {combinations:,} combinations of states, and the budget for "
            f"an exact answer is {most:,}. rk.simulate has no such limit."
        )


class Step:
    """Node `top` as a function of independent `inputs`."""

    def __init__(self, top: int, inputs: Sequence[int], gates: Mapping[int, Gate], seats: Mapping[int, Seat]) -> None:
        self.top = top
        self.inputs = tuple(inputs)
        self._members = {node: seats[node] for node in gates if node in seats}
        self._gates = {node: gate for node, gate in gates.items() if node not in seats}
        self._tables: dict[tuple[bytes, ...], tuple[Floats, Indices]] = {}

    def _tabulate(self, levels: Sequence[Floats]) -> tuple[Floats, Indices]:
        """The step's own levels, and the index of the one that each combination of the inputs' `levels` gives."""
        has_flows = any(gate.kind == "max_flow" for gate in self._gates.values())
        _check(math.prod(map(len, levels)), MOST_FLOWS if has_flows else MOST_COMBINATIONS)
        grids = np.meshgrid(*(np.arange(len(each)) for each in levels), indexing="ij")
        values = {node: each[grid] for node, each, grid in zip(self.inputs, levels, grids, strict=True)}
        values |= {node: values[seat.group][..., seat.unit] for node, seat in self._members.items()}
        outcome = evaluate(self._gates, values)[self.top]
        distinct, table = np.unique(outcome, return_inverse=True)
        is_new = np.r_[True, np.diff(distinct) > LEVEL_TOLERANCE * distinct[1:]]
        return distinct[is_new], (np.cumsum(is_new) - 1)[table].reshape(outcome.shape)

    def combine(self, inputs: Sequence[Worlds]) -> Worlds:
        key = tuple(worlds.levels.tobytes() for worlds in inputs)
        known = self._tables.get(key) or self._tabulate([worlds.levels for worlds in inputs])
        if len(self._tables) < _MOST_TABLES_KEPT:
            self._tables[key] = known
        levels, table = known
        _check(math.prod(len(worlds.indices) for worlds in inputs), _MOST_IN_TWO_WORLDS)
        first, second = (table[np.ix_(*(worlds.indices[:, w] for worlds in inputs))].ravel() for w in (0, 1))
        pairs, outcome = np.unique(first * len(levels) + second, return_inverse=True)
        gather = csr_array((np.ones(len(outcome)), (outcome, np.arange(len(outcome)))))
        at_once = max(_VALUES_AT_ONCE // len(outcome), 1)
        pieces = []
        for start in range(0, inputs[0].weights.shape[1], at_once):
            check_time("combining the levels of the structure")
            times = slice(start, start + at_once)
            joint = inputs[0].weights_at(times)
            for worlds in inputs[1:]:
                joint = (joint[:, None] * worlds.weights_at(times)).reshape(-1, joint.shape[1])
            pieces.append(gather @ joint)
        return _plain_worlds(levels, np.column_stack(np.divmod(pairs, len(levels))), np.hstack(pieces))


@lru_cache(maxsize=8)
def steps_of(structure: Condition, groups: tuple[tuple[int, ...], ...]) -> list[Step]:
    """A step for each module. A sum, a minimum or a maximum is taken two independent operands at a time."""
    seats = seats_of(groups)
    modules = [module for module in tied_modules(structure, seats) if module.gates]
    fresh = count(1 + max([*structure.inputs, *seats, *(node for module in modules for node in module.gates)]))
    steps = []
    for module in modules:
        gate = module.gates[module.top]
        clusters = _clusters(module) if gate.kind == "total" or joins(gate) else []
        if len(clusters) < 2:
            steps.append(Step(module.top, module.inputs, module.gates, seats))
            continue
        operands = []
        for sources, below in clusters:
            operands.append(next(fresh))
            gates = {node: module.gates[node] for node in module.gates if node in below} if len(below) > 1 else {}
            inputs = [node for node in below if node not in module.gates]
            steps.append(Step(operands[-1], inputs, gates | {operands[-1]: _over(gate, sources)}, seats))
        left = operands[0]
        for right in operands[1:]:
            node = module.top if right == operands[-1] else next(fresh)
            steps.append(Step(node, (left, right), {node: _over(gate, [left, right])}, seats))
            left = node
    return steps


def _over(gate: Gate, inputs: Sequence[int]) -> Gate:
    return with_inputs(gate, inputs) if joins(gate) else replace(gate, inputs=tuple(inputs))


def _clusters(module: Module) -> list[tuple[list[int], set[int]]]:
    """The inputs of a module's top gate, in sets that share nothing, each with all the nodes that it reads."""
    clusters: dict[int, tuple[list[int], set[int]]] = {}
    cluster_of: dict[int, int] = {}
    for number, source in enumerate(module.gates[module.top].inputs):
        sources, below, waiting = [source], set[int](), [source]
        while waiting:
            node = waiting.pop()
            if node in below:
                continue
            if node in cluster_of:
                earlier_sources, earlier_below = clusters.pop(cluster_of[node])
                sources += earlier_sources
                below |= earlier_below
            else:
                below.add(node)
                waiting += module.gates[node].inputs if node in module.gates else ()
        clusters[number] = sources, below
        cluster_of |= dict.fromkeys(below, number)
    return list(clusters.values())


class LevelJoin:
    """A structure over levels at some times. `lone` has [state, time] by place, and `mixtures` go by group node.

    `levels` has the level of each state, [member, state], for those places and nodes alike.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        top: int,
        levels: Mapping[int, Floats],
        lone: Mapping[int, Floats],
        mixtures: Mapping[int, Mixture],
    ) -> None:
        self._steps = steps
        self._top = top
        self._levels = levels
        inputs = {
            place: _plain_worlds(levels[place][0], _equal_indices(len(chances)), chances)
            for place, chances in lone.items()
        }
        for group, (cases, weights) in mixtures.items():
            pattern_levels = self._pattern_levels(group, cases.states)
            inputs[group] = Worlds(pattern_levels, _equal_indices(len(pattern_levels)), weights, *cases[1:])
        self._nodes = self._follow({}, inputs)

    def _pattern_levels(self, group: int, states: States) -> Floats:
        return self._levels[group][np.arange(states.shape[1]), states]

    def _follow(self, known: dict[int, Worlds], changed: dict[int, Worlds]) -> dict[int, Worlds]:
        """All nodes, given the `known` ones, once those in `changed` are replaced."""
        changed = dict(changed)
        for step in self._steps:
            if any(source in changed for source in step.inputs):
                changed[step.top] = step.combine([changed.get(source) or known[source] for source in step.inputs])
        return known | changed

    def distribution(self) -> tuple[Floats, Floats]:
        """The system's levels, and the chance of each."""
        top = self._nodes[self._top]
        return top.levels[top.indices[:, 0]], top.weights

    def swing(self, node: int, mixture: Mixture, after: States) -> tuple[Floats, Floats]:
        """How far the system's level moves if each case of a group or lone component becomes its row of `after`.

        The result is the sizes of the moves, and the weight of each. What moves nothing is left out.
        """
        cases, weights = mixture
        if not len(after):
            return np.zeros(0), np.zeros((0, weights.shape[1]))
        if node >= 0:
            levels = self._levels[node][0]
            indices = np.hstack([cases.states, after]).astype(np.intp)
        else:
            patterns, numbers = np.unique(np.vstack([cases.states, after]), axis=0, return_inverse=True)
            levels = self._pattern_levels(node, patterns)
            indices = numbers.reshape(2, -1).T
        top = self._follow(self._nodes, {node: Worlds(levels, indices, weights, *cases[1:])})[self._top]
        sizes = np.abs(top.levels[top.indices[:, 1]] - top.levels[top.indices[:, 0]])
        return sizes[sizes > 0], top.weights_at(slice(None))[sizes > 0]
