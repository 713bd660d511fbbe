"""Modules: parts of a circuit that share nothing with the rest, and so act as single components.

The exact methods solve each module by itself, which is far cheaper than solving the whole. They are found by the
linear-time test of Dutuit and Rauzy (1996): in a depth-first walk, a gate is a module if everything below it is visited
only between the walk's entering that gate and its leaving it.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from .circuit import Circuit, Gate, joins, with_inputs


@dataclass(frozen=True)
class Module:
    """`top` as a function of `inputs`, which are components or the tops of other modules, in depth-first order."""

    top: int
    inputs: tuple[int, ...]
    gates: Mapping[int, Gate]


def find_modules(circuit: Circuit) -> list[Module]:
    """The circuit as modules, each after those that it reads. The last is the system.

    A structure that is one component has one module, with no gates.
    """
    if circuit.top not in circuit.gates:
        return [Module(circuit.top, (circuit.top,), {})]
    gates = _with_private_gates(circuit.gates, circuit.top)
    tops = _module_tops(gates, circuit.top)
    return [_collect(gates, top, tops) for top in tops]


def _with_private_gates(gates: Mapping[int, Gate], top: int) -> dict[int, Gate]:
    """The gates, with a new one for the inputs of each series or parallel that are its alone. That is a module too."""
    tops = _module_tops(gates, top)
    uses = Counter(source for gate in gates.values() for source in gate.inputs)
    result = dict(gates)
    fresh = max(gates)
    for node, gate in gates.items():
        private = dict.fromkeys(s for s in gate.inputs if uses[s] == 1 and (s in tops or s not in gates))
        if joins(gate) and 1 < len(private) < len(gate.inputs):
            fresh += 1
            result[fresh] = with_inputs(gate, private)
            result[node] = with_inputs(gate, [fresh if source in private else source for source in gate.inputs])
    return result


def _module_tops(gates: Mapping[int, Gate], top: int) -> dict[int, None]:
    """The gates that are modules, as an ordered set with each after those below it."""
    first_visit = {top: 0}
    last_visit = {top: 0}
    left_at = {}
    stack = [(top, iter(gates[top].inputs))]
    clock = 0
    while stack:
        clock += 1
        gate, unvisited = stack[-1]
        node = next(unvisited, None)
        if node is None:
            left_at[gate] = clock
            stack.pop()
            continue
        last_visit[node] = clock
        if node not in first_visit:
            first_visit[node] = clock
            if node in gates:
                stack.append((node, iter(gates[node].inputs)))

    earliest = dict(first_visit)  # of the visits to a node or to anything below it
    latest = dict(last_visit)
    tops = []
    for gate, left in left_at.items():
        earliest_below = min(earliest[source] for source in gates[gate].inputs)
        latest_below = max(latest[source] for source in gates[gate].inputs)
        if first_visit[gate] < earliest_below and latest_below < left:
            tops.append(gate)
        earliest[gate] = min(first_visit[gate], earliest_below)
        latest[gate] = max(last_visit[gate], latest_below)
    return dict.fromkeys(tops)


def _collect(gates: Mapping[int, Gate], top: int, tops: Mapping[int, None]) -> Module:
    """The module of `top`: the gates below it, as far as components and the tops of other modules."""
    inputs: list[int] = []
    inner: dict[int, Gate] = {}
    seen = set()
    stack = [(top, iter(gates[top].inputs))]
    while stack:
        node = next(stack[-1][1], None)
        if node is None:
            finished = stack.pop()[0]
            inner[finished] = gates[finished]
        elif node not in seen:
            seen.add(node)
            if node in tops or node not in gates:
                inputs.append(node)
            else:
                stack.append((node, iter(gates[node].inputs)))
    return Module(top, tuple(inputs), inner)
