"""A binary decision diagram for each module of a logical circuit, as flat arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError

from ..model.checks import ModelError
from ..model.circuit import Circuit
from ..model.modules import Module, find_modules
from .budget import check_time
from .frontier import connectivity, sweep_order

MOST_NODES = 1 << 23
MOST_STATES = 1_500_000
MOST_SECONDS = 25


@dataclass(frozen=True)
class Diagram:
    """Nodes 0 and 1 are "down" and "up". Those from `bounds[v]` to `bounds[v + 1]` ask about `inputs[v]`.

    The root is node 2. Each node leads to `failed` or `working`, which are 0, 1 or later nodes.
    """

    top: int
    inputs: tuple[int, ...]
    bounds: NDArray[np.intp]
    failed: NDArray[np.intp]
    working: NDArray[np.intp]


class _Budget:
    def __init__(self) -> None:
        self.deadline, self.states = perf_counter() + MOST_SECONDS, 0

    def spend(self, states: int = 0) -> None:
        check_time("building the decision diagram")
        self.states += states
        if self.states > MOST_STATES or perf_counter() > self.deadline:
            raise DDMemoryError


def build_diagrams(circuit: Circuit) -> list[Diagram]:
    """The diagram of each module, after those of its inputs."""
    budget, modules = _Budget(), find_modules(circuit)
    for capacity in (1 << 16, MOST_NODES):  # a large manager takes a while to set up
        manager = BDDManager(capacity, capacity >> 2, 1)
        manager.add_vars(max(len(module.inputs) for module in modules))
        try:
            return [_build(module, manager, budget.spend) for module in modules]
        except DDMemoryError:
            continue
    raise ModelError(
        f"the decision diagram of this structure passes its budget of {MOST_NODES:,} nodes, {MOST_STATES:,} network "
        f"states or {MOST_SECONDS} s, so there is no exact answer. rk.simulate does not need the diagram."
    )


def _variable_order(module: Module, sweeps: dict[int, list[int]]) -> tuple[int, ...]:
    """Depth first, which keeps the inputs of a gate together, and along the sweep in a network."""
    order, seen, stack = [], set(), [module.top]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            if node in module.gates:
                inputs = module.gates[node].inputs
                stack += [inputs[i] for i in reversed(sweeps.get(node, range(len(inputs))))]
            else:
                order.append(node)
    return tuple(order)


def _vote(k: int, inputs: Sequence[Any], no: Any, yes: Any, spend: Callable[[], None]) -> Any:
    """`needs[j]` is "at least j of the inputs from here on work", for the j that can still be asked."""
    needs = {0: yes}
    for done, x in enumerate(reversed(inputs), 1):
        spend()
        wanted = range(max(k - (len(inputs) - done), 1), min(k, done) + 1)
        needs = {0: yes} | {j: x.ite(needs.get(j - 1, no), needs.get(j, no)) for j in wanted}
    return needs[k]


def _build(module: Module, manager: Any, spend: Callable[..., None]) -> Diagram:
    sweeps = {node: sweep_order(gate.graph) for node, gate in module.gates.items() if gate.graph}
    inputs, no, yes = _variable_order(module, sweeps), manager.false(), manager.true()
    functions = {node: manager.var(v) for v, node in enumerate(inputs)}
    last_use = {source: node for node, gate in module.gates.items() for source in gate.inputs}
    for node, gate in module.gates.items():
        sources = [functions[source] for source in gate.inputs]
        if gate.graph:
            functions[node] = connectivity(gate.graph, sweeps[node], sources, no, yes, spend)
        else:
            functions[node] = _vote(int(gate.threshold), sources, no, yes, spend)
        for source in gate.inputs:
            if last_use[source] == node:
                functions.pop(source, None)

    nodes = [no, yes, functions[module.top]]
    number = {function: i for i, function in enumerate(nodes)}
    variables, children = [-1, -1], [0, 0, 1, 1]
    while len(variables) < len(nodes):
        function = nodes[len(variables)]
        variables.append(function.node_var())
        for child in function.cofactors():
            children.append(number.setdefault(child, len(nodes)))
            if children[-1] == len(nodes):
                nodes.append(child)
        if not len(variables) % 4096:
            spend()
    order = np.argsort(variables, kind="stable")
    working, failed = np.argsort(order)[np.reshape(children, (-1, 2))[order]].T
    return Diagram(module.top, inputs, np.searchsorted(np.sort(variables), np.arange(len(inputs) + 1)), failed, working)
