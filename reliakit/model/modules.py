"""Modules: parts of a circuit that share nothing with the rest, and so act as single components."""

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
    gates = dict(circuit.gates)
    tops = _independent(gates, circuit.top)
    uses = Counter(source for gate in gates.values() for source in gate.inputs)
    fresh = max(gates)
    for node, gate in circuit.gates.items():  # the private inputs of a series or parallel form a module of their own
        private = dict.fromkeys(s for s in gate.inputs if uses[s] == 1 and (s in tops or s not in gates))
        if joins(gate) and 1 < len(private) < len(gate.inputs):
            fresh += 1
            gates[fresh] = with_inputs(gate, private)
            gates[node] = with_inputs(gate, [fresh if source in private else source for source in gate.inputs])
    tops = _independent(gates, circuit.top)
    return [_collect(gates, top, tops) for top in tops]


def _independent(gates: Mapping[int, Gate], top: int) -> dict[int, None]:
    """The gates whose descendants are visited only from within them (Dutuit and Rauzy's linear-time test)."""
    first, last, done = {top: 0}, {top: 0}, {}
    stack = [(top, iter(gates[top].inputs))]
    clock = 0
    while stack:
        clock += 1
        node = next(stack[-1][1], None)
        if node is None:
            done[stack.pop()[0]] = clock
            continue
        last[node] = clock
        if first.setdefault(node, clock) == clock and node in gates:
            stack.append((node, iter(gates[node].inputs)))
    earliest, latest, tops = dict(first), dict(last), []
    for node, end in done.items():
        low, high = min(earliest[s] for s in gates[node].inputs), max(latest[s] for s in gates[node].inputs)
        if first[node] < low and high < end:
            tops.append(node)
        earliest[node], latest[node] = min(first[node], low), max(last[node], high)
    return dict.fromkeys(tops)


def _collect(gates: Mapping[int, Gate], top: int, tops: Mapping[int, None]) -> Module:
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
