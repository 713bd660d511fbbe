"""Factoring a logical circuit: inputs that stand together in several series, or in several parallels, are joined once.

Real fault trees list the same handful of support failures under gate after gate. Each of them is then shared, and its
criticality costs a pass over all that it affects. Once they are joined, only the new gate is shared.
"""

from collections import Counter
from collections.abc import Mapping
from itertools import chain

from ..model.circuit import Gate, joins, with_inputs

MOST_READERS = 256
"""An input of more gates than this does not lead a search for partners, which keeps the work near linear."""


def factored(gates: Mapping[int, Gate]) -> dict[int, Gate]:
    """Gates that give the same levels, each after its inputs. The new ones have numbers above the others."""
    result = dict(gates)
    for kind in ("series", "parallel"):
        _factor(result, [node for node, gate in gates.items() if joins(gate) == kind])
    return _in_order(result)


def _factor(gates: dict[int, Gate], nodes: list[int]) -> None:
    """Among gates of one kind, take each in turn with the gate that it has most in common with, while that is two."""
    inputs = {node: set(gates[node].inputs) for node in nodes}
    readers: dict[int, set[int]] = {}
    for node, sources in inputs.items():
        for source in sources:
            readers.setdefault(source, set()).add(node)
    fresh = max(gates, default=0)
    waiting = sorted(nodes, key=lambda node: len(inputs[node]))
    for node in waiting:  # grows, as a new gate can have inputs in common with others too
        while True:
            leads = (readers[source] for source in inputs[node] if len(readers[source]) <= MOST_READERS)
            overlaps = Counter(chain.from_iterable(leads))
            overlaps[node] = 0
            partner = max(overlaps, key=lambda other: (overlaps[other], -other))
            if overlaps[partner] < 2:
                break
            common = inputs[node] & inputs[partner]
            holders = set.intersection(*(readers[source] for source in common))
            joined = min((holder for holder in holders if inputs[holder] == common), default=None)
            if joined is None:
                fresh += 1
                joined = fresh
                gates[joined] = gates[node]
                inputs[joined] = set(common)
                waiting.append(joined)
            holders.discard(joined)
            for holder in holders:
                inputs[holder] -= common
                inputs[holder].add(joined)
            for source in common:
                readers[source] -= holders
                readers[source].add(joined)
            readers.setdefault(joined, set()).update(holders)
    for node, sources in inputs.items():
        gates[node] = with_inputs(gates[node], sorted(sources))


def _in_order(gates: dict[int, Gate]) -> dict[int, Gate]:
    """The gates, each after those that it reads. A series or parallel has its unshared inputs first, to pair them."""
    uses = Counter(source for gate in gates.values() for source in gate.inputs)
    ordered: dict[int, Gate] = {}
    stack = list(reversed(gates))
    while stack:
        node = stack.pop()
        gate = gates[node]
        missing = [source for source in gate.inputs if source in gates and source not in ordered]
        if missing:
            stack += [node, *missing]
        elif node not in ordered:
            if joins(gate):
                gate = with_inputs(gate, sorted(gate.inputs, key=lambda source: uses[source] > 1))
            ordered[node] = gate
    return ordered
