"""The small sets of components whose failure lowers the system, found quickly for a structure of any size.

The error bands need only a rough picture of how the system can go down, so this search is bounded and not complete
(`rk.analytic.cut_sets` is complete). It works module by module. A series has the cuts of all its inputs. Any other
module is evaluated with one input down, then two, and so on; where those are too many, the heaviest inputs are tried.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from ..model.circuit import LEVEL_TOLERANCE, Gate, evaluate, joins
from ..model.modules import Module, find_modules
from ..model.system import System

MOST_MEMBERS = 8
_ORDERS_TRIED = 3  # from the smallest cut of a module upwards
_MOST_STATES = 4000  # evaluated for each module and order
_MOST_FLOW_STATES = 60  # a maximum flow is solved for one state at a time
_MOST_WORK = 3e7  # states times nodes
_MOST_CUTS = 1000  # kept for a module that is not a series
_SMALL_MODULE = 8  # inputs; all the states of such a module are tried, so equal modules share the result


class Cut(NamedTuple):
    """With the `members` down, a node falls to `level`. `weight` is the product of the members' weights."""

    weight: float
    members: tuple[int, ...]
    level: float


def likely_cuts(system: System, weights: Sequence[float]) -> list[Cut]:
    """The heaviest cuts of the system. A component of weight 0 never goes down."""
    return _Search(system, weights).cuts()


class _Search:
    """The cuts of each node, and its lowest and highest level, from the components upwards."""

    def __init__(self, system: System, weights: Sequence[float]) -> None:
        self._circuit = system.circuit
        self._ranges = {c: (min(part.levels), max(part.levels)) for c, part in enumerate(system.all_components)}
        self._cuts = {c: [Cut(weight, (c,), self._ranges[c][0])] if weight else [] for c, weight in enumerate(weights)}
        self._by_shape: dict[Any, list[tuple[tuple[int, ...], float]]] = {}

    def cuts(self) -> list[Cut]:
        modules = self._modules()
        for module in modules:
            if module.gates:
                self._ranges[module.top] = self._range_of(module)
                self._cuts[module.top] = self._cuts_of(module)
        return self._cuts[modules[-1].top]

    def _modules(self) -> list[Module]:
        """The modules. One with more than two levels is no single unit, so it is opened up unless a series reads it."""
        modules = find_modules(self._circuit)
        if self._circuit.is_logical:
            return modules
        graded = {m.top: m for m in modules[:-1] if len(self._circuit.levels.get(m.top) or range(3)) > 2}
        opened: set[int] = set()
        kept = []
        for module in reversed(modules):
            if module.top in opened:
                continue
            if _joined_by(module) != "series":
                module = _opened(module, graded)
                opened.update(module.gates)
            kept.append(module)
        return kept[::-1]

    def _range_of(self, module: Module) -> tuple[float, float]:
        if self._circuit.is_logical:
            return 0.0, 1.0
        low, high = evaluate(module.gates, {node: np.array(self._ranges[node]) for node in module.inputs})[module.top]
        return float(low), float(high)

    def _cuts_of(self, module: Module) -> list[Cut]:
        low, high = self._ranges[module.top]
        if _joined_by(module) == "series":
            return [cut for node in module.inputs for cut in self._cuts[node] if cut.level < high]
        for node in module.inputs:
            self._cuts[node].sort(reverse=True)
        if _joined_by(module) == "parallel" and self._circuit.is_logical:
            return self._expanded([(module.inputs, low)])
        if len(module.inputs) <= _SMALL_MODULE:
            return self._expanded(self._small_module(module))
        failing = [node for node in module.inputs if self._cuts[node]]
        failing.sort(key=lambda node: -self._cuts[node][0].weight)
        return self._expanded(self._tried(module, failing))

    def _small_module(self, module: Module) -> list[tuple[tuple[int, ...], float]]:
        """The same as `_tried` for all the inputs, worked out once for each shape of module."""
        label = {node: i for i, node in enumerate([*module.inputs, *module.gates])}
        gates = tuple(replace(gate, inputs=tuple(label[n] for n in gate.inputs)) for gate in module.gates.values())
        shape = gates, tuple(self._ranges[node] for node in module.inputs)
        if shape not in self._by_shape:
            found = self._tried(module, module.inputs)
            self._by_shape[shape] = [(tuple(label[node] for node in nodes), level) for nodes, level in found]
        return [(tuple(module.inputs[i] for i in places), level) for places, level in self._by_shape[shape]]

    def _tried(self, module: Module, candidates: Sequence[int]) -> list[tuple[tuple[int, ...], float]]:
        """The sets of inputs that lower the module further than any part of them does, each with the level reached."""
        low, high = self._ranges[module.top]
        affordable = int(_MOST_WORK / sum(len(gate.inputs) + 1 for gate in module.gates.values())) + 1
        if any(gate.kind == "max_flow" for gate in module.gates.values()):
            affordable = min(affordable, _MOST_FLOW_STATES)
        reached: dict[tuple[int, ...], float] = {(): high}
        found: list[tuple[tuple[int, ...], float]] = []
        for order in range(1, min(len(candidates), MOST_MEMBERS) + 1):
            if found and order >= len(found[0][0]) + _ORDERS_TRIED:
                break
            count = _most_choosing(order, len(candidates), min(affordable, _MOST_STATES))
            sets = list(combinations(candidates[:count], order))
            for nodes, level in zip(sets, self._levels(module, sets).tolist(), strict=True):
                if level < high:
                    reached[nodes] = level
                    before = min(reached.get(part, high) for part in combinations(nodes, order - 1))
                    if level < before * (1 - LEVEL_TOLERANCE):
                        found.append((nodes, level))
            if order == 1:  # an input that takes the module right down is in no larger cut
                candidates = [node for node in candidates if reached.get((node,), high) > low]
            if len(candidates) <= order:
                break
        return found

    def _levels(self, module: Module, sets: list[tuple[int, ...]]) -> Any:
        """The module's level with each set of its inputs down."""
        row_of = {node: row for row, node in enumerate(module.inputs)}
        lows, highs = np.array([self._ranges[node] for node in module.inputs]).T
        states = np.repeat(highs.astype(bool if self._circuit.is_logical else float)[:, None], len(sets), axis=1)
        rows = np.array([[row_of[node] for node in nodes] for nodes in sets])
        states[rows, np.arange(len(sets))[:, None]] = lows[rows]
        return evaluate(module.gates, dict(zip(module.inputs, states, strict=True)))[module.top].astype(float)

    def _expanded(self, sets: list[tuple[tuple[int, ...], float]]) -> list[Cut]:
        """Sets of a module's inputs as sets of components: the heaviest ways to pick one cut of each input."""
        sets = [(nodes, level) for nodes, level in sets if all(self._cuts[node] for node in nodes)]
        if len(sets) > _MOST_CUTS:
            sets.sort(key=lambda each: -math.prod(self._cuts[node][0].weight for node in each[0]))
        share = max(_MOST_CUTS // max(len(sets), 1), _ORDERS_TRIED)
        cuts = []
        for nodes, level in sets[:_MOST_CUTS]:
            ways = [Cut(1.0, (), level)]
            for node in nodes:
                pairs = product(ways, self._cuts[node][: min(share, 4 * _MOST_CUTS // len(ways))])
                ways = [Cut(a.weight * b.weight, a.members + b.members, level) for a, b in pairs]
                if len(ways) > share:
                    ways = sorted(ways, reverse=True)[:share]
            cuts += [cut for cut in ways if len(cut.members) <= MOST_MEMBERS]
        return sorted(cuts, reverse=True)[:_MOST_CUTS]


def _joined_by(module: Module) -> str | None:
    """If the module is one gate, whether that is a "series" or a "parallel"."""
    return joins(module.gates[module.top]) if len(module.gates) == 1 else None


def _opened(module: Module, graded: Mapping[int, Module]) -> Module:
    """The module with the gates of the `graded` modules that it reads, directly or not, as its own."""
    inputs: list[int] = []
    parts: list[Mapping[int, Gate]] = [module.gates]
    waiting = list(module.inputs)
    while waiting:
        node = waiting.pop()
        if node in graded:
            parts.append(graded[node].gates)
            waiting += graded[node].inputs
        else:
            inputs.append(node)
    gates = {node: gate for part in reversed(parts) for node, gate in part.items()}
    return Module(module.top, tuple(inputs), gates)


def _most_choosing(order: int, available: int, most_sets: int) -> int:
    """The most inputs, of those available, from which there are at most `most_sets` sets of `order`."""
    count = min(available, most_sets + order)
    while count > order and math.comb(count, order) > most_sets:
        count -= 1
    return count
