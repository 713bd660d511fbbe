"""The likely cut sets of a system, found quickly for a structure of any size.

A **cut set** is a set of components that lowers the system's level while they are all down, and its *order* is their
number. An allowance (unseen.py) needs only a rough picture of how the system can go down, so this search is bounded and
not complete; `rk.analytic.cut_sets` is complete. Each component has a weight, which grows with its chance of being
down. A cut set has the product of its members' weights, and where there are too many, the heaviest are kept.

The search goes from the components upwards through the *modules*, the parts of the structure that share nothing with
the rest (model/modules.py). A series has the cut sets of all its inputs. Any other module takes two steps:

1. Find the sets of its inputs that lower it, by evaluating it with one input down, then two, and so on.
2. Expand each such set into sets of components, by picking one cut set of each input in it.

For example, take parallel(series(a, b), c) with the weights 0.1, 0.01 and 0.2. The series has the cut sets {a} and {b}.
The parallel is lowered only by both of its inputs, which expands to {a, c} of weight 0.02 and {b, c} of weight 0.002.

A component or module that is down is taken to be at its lowest level.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..model.checks import Floats
from ..model.circuit import LEVEL_TOLERANCE, Circuit, Gate, evaluate, joins
from ..model.modules import Module, find_modules
from ..model.system import System

# These bounds keep the search to milliseconds. What they leave out gets no allowance.
_HIGHEST_ORDER = 8
_ORDERS_TRIED = 3  # from a module's lowest order upwards; each further member makes a cut set much less likely
_MOST_STATES = 4000  # evaluated together, for one module and order
_MOST_FLOW_STATES = 60  # far fewer, since a maximum flow is solved for one state at a time
_MOST_WORK = 3e7  # states times the size of the module, so that a large module gets fewer states
_MOST_CUTS = 1000  # kept for a module that is not a series
_FEWEST_CUTS_PER_SET = 3  # kept in the expansion of a set of inputs, however many sets compete for _MOST_CUTS
_MOST_PAIRS = 4 * _MOST_CUTS  # formed in one step of an expansion, of which the heaviest are kept
_SMALL_MODULE = 8  # inputs; no weights are needed to choose among so few, so modules of one shape share their search


class Cut(NamedTuple):
    """With the `members` down, a node falls to `level`. `weight` comes first, so that cut sets sort by it."""

    weight: float
    members: tuple[int, ...]
    level: float


class _InputCut(NamedTuple):
    """With these of its `inputs` down, a module falls to `level`."""

    inputs: tuple[int, ...]
    level: float


class _Range(NamedTuple):
    """The lowest and the highest level of a node."""

    low: float
    high: float


def likely_cuts(system: System, weights: Sequence[float]) -> list[Cut]:
    """The heaviest cut sets of the system. A component of weight 0 never goes down."""
    return _Search(system, weights).run()


class _Search:
    """Finds the range of levels and the cut sets of each node, which is a component or the top of a module."""

    def __init__(self, system: System, weights: Sequence[float]) -> None:
        self._circuit = system.circuit
        self._ranges: dict[int, _Range] = {}
        self._cuts: dict[int, list[Cut]] = {}
        for place, (component, weight) in enumerate(zip(system.all_components, weights, strict=True)):
            low, high = min(component.levels), max(component.levels)
            self._ranges[place] = _Range(low, high)
            self._cuts[place] = [Cut(weight, (place,), low)] if weight else []
        self._input_cuts_by_shape: dict[object, list[_InputCut]] = {}

    def run(self) -> list[Cut]:
        """The cut sets of the system, which is the last module."""
        modules = _modules_to_search(self._circuit)
        for module in modules:
            if module.gates:
                self._ranges[module.top] = self._range_of(module)
                self._cuts[module.top] = self._cuts_of(module)
        return self._cuts[modules[-1].top]

    def _range_of(self, module: Module) -> _Range:
        if self._circuit.is_logical:
            return _Range(0.0, 1.0)
        extremes = {node: np.array(self._ranges[node]) for node in module.inputs}
        low, high = evaluate(module.gates, extremes)[module.top]
        return _Range(float(low), float(high))

    def _cuts_of(self, module: Module) -> list[Cut]:
        low, high = self._ranges[module.top]
        if _joined_by(module) == "series":
            return [cut for node in module.inputs for cut in self._cuts[node] if cut.level < high]

        for node in module.inputs:
            self._cuts[node].sort(reverse=True)  # all that follows takes the heaviest from the front
        if _joined_by(module) == "parallel" and self._circuit.is_logical:
            input_cuts = [_InputCut(module.inputs, low)]
        elif len(module.inputs) <= _SMALL_MODULE:
            input_cuts = self._input_cuts_of_small(module)
        else:
            can_fail = [node for node in module.inputs if self._cuts[node]]
            can_fail.sort(key=self._heaviest_weight, reverse=True)
            input_cuts = self._input_cuts(module, can_fail)
        return self._expand(input_cuts)

    def _heaviest_weight(self, node: int) -> float:
        return self._cuts[node][0].weight

    def _input_cuts_of_small(self, module: Module) -> list[_InputCut]:
        """`_input_cuts` among all the inputs, worked out once for each shape of module.

        A shape is the module with its nodes renumbered from 0, inputs first, and the ranges of those inputs.
        """
        nodes = [*module.inputs, *module.gates]
        position = {node: i for i, node in enumerate(nodes)}

        def positions(some_nodes: Sequence[int]) -> tuple[int, ...]:
            return tuple(position[node] for node in some_nodes)

        gates = tuple(replace(gate, inputs=positions(gate.inputs)) for gate in module.gates.values())
        ranges = tuple(self._ranges[node] for node in module.inputs)
        shape = gates, ranges
        if shape not in self._input_cuts_by_shape:
            found = self._input_cuts(module, module.inputs)
            self._input_cuts_by_shape[shape] = [_InputCut(positions(cut.inputs), cut.level) for cut in found]
        by_position = self._input_cuts_by_shape[shape]
        return [_InputCut(tuple(nodes[i] for i in cut.inputs), cut.level) for cut in by_position]

    def _input_cuts(self, module: Module, candidates: Sequence[int]) -> list[_InputCut]:
        """Step 1: the minimal sets of `candidates`, which lower the module further than any part of them does.

        Where there are too many sets of some order to try, only the first candidates take part.
        """
        low, high = self._ranges[module.top]
        most_states = _affordable_states(module)
        level_with: dict[tuple[int, ...], float] = {}  # for the sets that were tried and that lower the module
        found: list[_InputCut] = []
        for order in range(1, min(len(candidates), _HIGHEST_ORDER) + 1):
            if found and order >= len(found[0].inputs) + _ORDERS_TRIED:
                break
            count = _affordable_candidates(order, len(candidates), most_states)
            sets = list(combinations(candidates[:count], order))
            levels = self._levels_with_down(module, sets).tolist()
            for inputs, level in zip(sets, levels, strict=True):
                if level < high:
                    level_with[inputs] = level
                    lowest_with_one_less = min(level_with.get(part, high) for part in combinations(inputs, order - 1))
                    if level < lowest_with_one_less * (1 - LEVEL_TOLERANCE):
                        found.append(_InputCut(inputs, level))
            if order == 1:  # an input that takes the module right down is in no larger minimal set
                candidates = [node for node in candidates if level_with.get((node,), high) > low]
            if len(candidates) <= order:
                break
        return found

    def _levels_with_down(self, module: Module, sets: list[tuple[int, ...]]) -> Floats:
        """The module's level with each set of its inputs down. The sets are of one order."""
        lows, highs = np.array([self._ranges[node] for node in module.inputs]).T
        level_type = bool if self._circuit.is_logical else float
        states = np.empty((len(module.inputs), len(sets)), level_type)  # by input and set
        states[:] = highs[:, None]
        row_of = {node: row for row, node in enumerate(module.inputs)}
        rows_down = np.array([[row_of[node] for node in inputs] for inputs in sets])
        columns = np.arange(len(sets))[:, None]
        states[rows_down, columns] = lows[rows_down]
        levels = evaluate(module.gates, dict(zip(module.inputs, states, strict=True)))
        return levels[module.top].astype(float)

    def _expand(self, input_cuts: list[_InputCut]) -> list[Cut]:
        """Step 2: sets of a module's inputs as sets of components, heaviest first."""
        possible = [cut for cut in input_cuts if all(self._cuts[node] for node in cut.inputs)]
        if len(possible) > _MOST_CUTS:
            possible.sort(key=lambda cut: math.prod(map(self._heaviest_weight, cut.inputs)), reverse=True)
        quota = max(_MOST_CUTS // max(len(possible), 1), _FEWEST_CUTS_PER_SET)
        cuts = []
        for input_cut in possible[:_MOST_CUTS]:
            cuts += self._expand_one(input_cut, quota)
        cuts.sort(reverse=True)
        return cuts[:_MOST_CUTS]

    def _expand_one(self, input_cut: _InputCut, quota: int) -> list[Cut]:
        """Up to `quota` ways to pick one cut set of each input. Only the heaviest go on to the next: a beam search."""
        level = input_cut.level
        cuts = [Cut(1.0, (), level)]
        for node in input_cut.inputs:
            count = min(quota, _MOST_PAIRS // len(cuts))
            pairs = product(cuts, self._cuts[node][:count])
            cuts = [Cut(so_far.weight * more.weight, so_far.members + more.members, level) for so_far, more in pairs]
            if len(cuts) > quota:
                cuts = sorted(cuts, reverse=True)[:quota]
        return [cut for cut in cuts if len(cut.members) <= _HIGHEST_ORDER]


def _modules_to_search(circuit: Circuit) -> list[Module]:
    """The modules, each after those that it reads.

    Step 1 takes an input to be fully up or fully down, which would miss the levels between of a multistate module. So
    such a module is merged into the one that reads it, unless that is a series, which passes cut sets on as they are.
    """
    modules = find_modules(circuit)
    if circuit.is_logical:
        return modules
    multistate = {module.top: module for module in modules[:-1] if _is_multistate(circuit, module.top)}
    merged_gates: set[int] = set()
    kept = []
    for module in reversed(modules):  # from the system downwards
        if module.top in merged_gates:
            continue
        if _joined_by(module) != "series":
            module = _merged(module, multistate)
            merged_gates.update(module.gates)
        kept.append(module)
    return kept[::-1]


def _is_multistate(circuit: Circuit, node: int) -> bool:
    """Whether a node may have more than two levels. It may, if the circuit does not list them."""
    levels = circuit.levels.get(node)
    return not levels or len(levels) > 2


def _joined_by(module: Module) -> str | None:
    """If the module is one gate, whether that is a "series" or a "parallel"."""
    return joins(module.gates[module.top]) if len(module.gates) == 1 else None


def _merged(module: Module, multistate: Mapping[int, Module]) -> Module:
    """The module with the gates of the `multistate` modules that it reads, directly or not, as its own."""
    inputs: list[int] = []
    parts: list[Mapping[int, Gate]] = [module.gates]
    waiting = list(module.inputs)
    while waiting:
        node = waiting.pop()
        if node in multistate:
            parts.append(multistate[node].gates)
            waiting += multistate[node].inputs
        else:
            inputs.append(node)
    gates = {node: gate for part in reversed(parts) for node, gate in part.items()}  # each after those that it reads
    return Module(module.top, tuple(inputs), gates)


def _affordable_states(module: Module) -> int:
    """In how many states the module may be evaluated for each order."""
    size = sum(len(gate.inputs) + 1 for gate in module.gates.values())
    has_flow = any(gate.kind == "max_flow" for gate in module.gates.values())
    most = _MOST_FLOW_STATES if has_flow else _MOST_STATES
    return min(int(_MOST_WORK / size) + 1, most)


def _affordable_candidates(order: int, available: int, most_sets: int) -> int:
    """The most inputs, of those available, from which there are at most `most_sets` sets of `order`."""
    count = min(available, most_sets + order)
    while count > order and math.comb(count, order) > most_sets:
        count -= 1
    return count
