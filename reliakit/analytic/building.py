"""Building a binary decision diagram (Bryant's) for each module of a logical structure, as flat arrays.

A diagram asks about one input after another, and each path through it ends in "down" or "up". A **module** shares no
component with the rest of the structure, so it has a small diagram of its own, and is one input of the next.

The members of a group depend on each other, so they are kept in one module and asked about one straight after another.
That stretch of the diagram is a **block**, which `logic.py` crosses in one stride for each pattern of the group.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError

from ..model.checks import ModelError
from ..model.circuit import Circuit, Condition, Gate
from ..model.modules import Module, find_modules
from .budget import check_time
from .frontier import connectivity, sweep_order
from .process import Indices

MOST_NODES = 1 << 23
MOST_STATES = 1_500_000
MOST_SECONDS = 25

DOWN_NODE, UP_NODE, ROOT = 0, 1, 2
_NODES_OF_A_SMALL_MANAGER = 1 << 16
_NODES_BETWEEN_CHECKS = 4096


class Seat(NamedTuple):
    """Where a component is among the groups."""

    group: int
    """The node that stands for its group. These are negative, so as not to meet the nodes of the circuit."""
    unit: int


def group_node(number: int) -> int:
    return -1 - number


def seats_of(groups: Sequence[Sequence[int]]) -> dict[int, Seat]:
    return {place: Seat(group_node(g), unit) for g, members in enumerate(groups) for unit, place in enumerate(members)}


def tied_modules(structure: Condition, seats: Mapping[int, Seat]) -> list[Module]:
    """Modules that split no group: each member is stated as a gate that reads its group's node."""
    ties = {place: Gate("vote", (seat.group,), 1) for place, seat in seats.items()}
    size = max(structure.inputs) + 1
    return find_modules(Circuit(size, {**ties, **structure.gates}, structure.top, {}, is_logical=False))


class Block(NamedTuple):
    """The stretch of a diagram that asks about one group."""

    group: int
    variables: range
    units: tuple[int, ...]
    """The group's member for each of the `variables`."""
    entries: Indices
    """The nodes at which paths come into the block."""
    exits: Indices
    """The later nodes at which they come out, in order."""


@dataclass(frozen=True, eq=False)
class Diagram:
    """The nodes from `bounds[v]` to `bounds[v + 1]` ask about variable v, which is the circuit's node `inputs[v]`.

    Each leads to `failed[node]` or `working[node]`, which are DOWN_NODE, UP_NODE or later nodes.
    """

    top: int
    inputs: tuple[int, ...]
    bounds: Indices
    failed: Indices
    working: Indices
    blocks: tuple[Block, ...] = ()
    is_vote: bool = False
    """Whether the module is one series, parallel or k-out-of-n of different inputs."""

    def nodes(self, variable: int) -> slice:
        return slice(self.bounds[variable], self.bounds[variable + 1])


class _Budget:
    def __init__(self) -> None:
        self.deadline = process_time() + MOST_SECONDS
        self.states = 0

    def spend(self, states: int = 0) -> None:
        check_time("building the decision diagram")
        self.states += states
        if self.states > MOST_STATES or process_time() > self.deadline:
            raise DDMemoryError


def new_manager(variables: int, capacity: int) -> Any:
    manager = BDDManager(capacity, capacity >> 2, 1)
    manager.add_vars(variables)
    return manager


def build_diagrams(structure: Condition, groups: Sequence[Sequence[int]]) -> list[Diagram]:
    """The diagram of each module, after those of its inputs."""
    budget = _Budget()
    seats = seats_of(groups)
    modules = tied_modules(structure, seats)
    variables = max(len(module.inputs) for module in modules) + len(seats)
    for capacity in (_NODES_OF_A_SMALL_MANAGER, MOST_NODES):  # a large manager takes a while to set up
        manager = new_manager(variables, capacity)
        try:
            return [_build(module, seats, manager, budget.spend) for module in modules]
        except DDMemoryError:
            continue
    raise ModelError(
        f"the decision diagram of this structure passes its budget of {MOST_NODES:,} nodes, {MOST_STATES:,} network "
        f"states or {MOST_SECONDS} s, so there is no exact answer. rk.simulate does not need the diagram."
    )


def _depth_first(top: int, gates: Mapping[int, Gate], sweeps: Mapping[int, list[int]]) -> list[int]:
    """An order of the inputs that keeps those of a gate together, and follows the sweep in a network."""
    order, seen, stack = [], set(), [top]
    while stack:
        node = stack.pop()
        if node in seen:
            continue
        seen.add(node)
        if node in gates:
            inputs = gates[node].inputs
            stack += [inputs[i] for i in reversed(sweeps.get(node, range(len(inputs))))]
        else:
            order.append(node)
    return order


def _vote(need: int, inputs: Sequence[Any], no: Any, yes: Any, spend: Callable[[], None]) -> Any:
    """`at_least[j]` is "at least j of the inputs from here on work", for the j that can still be asked."""
    at_least = {0: yes}
    for done, works in enumerate(reversed(inputs), 1):
        spend()
        wanted = range(max(need - (len(inputs) - done), 1), min(need, done) + 1)
        at_least = {0: yes} | {j: works.ite(at_least.get(j - 1, no), at_least.get(j, no)) for j in wanted}
    return at_least[need]


def _build(module: Module, seats: Mapping[int, Seat], manager: Any, spend: Callable[..., None]) -> Diagram:
    gates = {node: gate for node, gate in module.gates.items() if node not in seats}
    sweeps = {node: sweep_order(gate.graph) for node, gate in gates.items() if gate.graph}
    stretches: dict[int, list[int]] = {}  # by group, or for any other input, by itself
    for node in _depth_first(module.top, gates, sweeps):
        stretches.setdefault(seats[node].group if node in module.gates else node, []).append(node)
    inputs = tuple(node for stretch in stretches.values() for node in stretch)

    no, yes = manager.false(), manager.true()
    functions = {node: manager.var(variable) for variable, node in enumerate(inputs)}
    last_use = {source: node for node, gate in gates.items() for source in gate.inputs}
    for node, gate in gates.items():
        sources = [functions[source] for source in gate.inputs]
        if gate.graph:
            functions[node] = connectivity(gate.graph, sweeps[node], sources, no, yes, spend)
        else:
            functions[node] = _vote(int(gate.threshold), sources, no, yes, spend)
        for source in gate.inputs:
            if last_use[source] == node:
                functions.pop(source, None)
    bounds, failed, working = flatten(functions[module.top], len(inputs), manager, spend)

    blocks = []
    first = 0
    for key, stretch in stretches.items():
        variables = range(first, first + len(stretch))
        first = variables.stop
        low, high = bounds[variables.start], bounds[variables.stop]
        if key < 0 and low < high:
            reached = np.unique(np.r_[ROOT, failed[ROOT:low], working[ROOT:low]])
            onward = np.unique(np.r_[failed[low:high], working[low:high]])
            entries = reached[(low <= reached) & (reached < high)]
            exits = onward[(onward < ROOT) | (onward >= high)]
            blocks.append(Block(key, variables, tuple(seats[node].unit for node in stretch), entries, exits))
    is_vote = [(gate.kind, len(gate.inputs)) for gate in gates.values()] in ([], [("vote", len(inputs))])
    return Diagram(module.top, inputs, bounds, failed, working, tuple(blocks), is_vote)


def flatten(root: Any, variables: int, manager: Any, spend: Callable[[], None]) -> tuple[Indices, Indices, Indices]:
    """The `bounds`, `failed` and `working` of a `Diagram`, for a function that is not constant."""
    nodes = [manager.false(), manager.true(), root]
    number = {function: i for i, function in enumerate(nodes)}
    asks = [-1, -1]
    children = [DOWN_NODE, DOWN_NODE, UP_NODE, UP_NODE]
    while len(asks) < len(nodes):
        function = nodes[len(asks)]
        asks.append(function.node_var())
        for child in function.cofactors():
            children.append(number.setdefault(child, len(nodes)))
            if children[-1] == len(nodes):
                nodes.append(child)
        if not len(asks) % _NODES_BETWEEN_CHECKS:
            spend()
    order = np.argsort(asks, kind="stable")
    new_number = np.argsort(order)
    working, failed = new_number[np.reshape(children, (-1, 2))[order]].T
    return np.searchsorted(np.sort(asks), np.arange(variables + 1)), failed, working
