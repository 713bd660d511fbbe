"""A binary structure as a tree of modules, in which an event costs only the path from its component to the root.

A component is critical when it is critical in its module and that module is critical. So each module has a clock that
runs only while the module is critical, and the time on it is shared out among its slots (inputs) lazily: when an event
passes through the module, and at the end of an interval. One failure may end the criticality of a thousand components,
and yet only stops a clock.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from ..model.circuit import Circuit, evaluate
from ..model.modules import Module, find_modules
from .gates import GateBuilder, Gates, assign, find_critical
from .jit import Array, Record, helper, inlined, layout, records

TABLE, VOTE, GENERAL = range(3)
MOST_TABLED = 14

# `state` is a bit mask in a table, and the number of working slots in a vote. `row` points into `tables` at φ and then
# each slot's ψ. A vote needs no row: `tight` is its time with exactly k slots working, when each of those is critical,
# and `short` is its time with k − 1, when each of the others is.
MODULE = layout(
    seen="f8", tight="f8", short="f8", clock="f8", kind="u4", first_slot="u4", size="u4", parent_slot="u4",
    first_step="u4", end_step="u4", table="u4", row="u4", state="i4", k="i4", first_node="u4", top_node="u4",
    up="?", critical="?",
)  # fmt: skip
SLOT = layout(time="f8", module="u4", child="i4", component="i4", up="?")


class Tree(NamedTuple):
    """Module 0 is the root, and parents come first. A module's `steps` are the slots on the way down to it."""

    modules: Array
    slots: Array
    steps: Array
    tables: Array
    slot_of: Array
    initial_modules: Array
    initial_tables: Array


def build_tree(circuit: Circuit, builder: GateBuilder) -> Tree:
    """The tree of a logical circuit with everything working, or an empty one for a circuit over levels."""
    modules = find_modules(circuit)[::-1] if circuit.is_logical else []
    if len(modules) > 1 and circuit.size <= 8:
        modules = [Module(circuit.top, tuple(range(circuit.size)), circuit.gates)]
    number = {module.top: m for m, module in enumerate(modules)}
    rows, slots, steps = list[dict[str, Any]](), list[dict[str, Any]](), list[int]()
    ways: dict[int, list[int]] = {0: []}
    tables, known, scratch = bytearray(), dict[Any, int](), []
    slot_of = np.full(circuit.size, -1, np.int32)
    for m, module in enumerate(modules):
        size, way = len(module.inputs), ways.pop(m)
        row = {"first_slot": len(slots), "size": size, "parent_slot": way[-1] if way else 0, "up": True}
        row |= {"first_step": len(steps), "end_step": len(steps) + len(way)}
        steps += way
        gate = module.gates.get(module.top)
        if gate and len(module.gates) == 1 and gate.kind == "vote" and len(gate.inputs) == size:
            row |= {"kind": VOTE, "k": int(gate.threshold), "state": size}
        elif size <= MOST_TABLED:
            shape = _shape(module)
            if shape not in known:
                known[shape] = len(tables)
                tables += _state_table(module).tobytes()
            row |= {"kind": TABLE, "table": known[shape], "state": 2**size - 1}
            row["row"] = known[shape] + (2**size - 1) * (size + 1)
        else:
            placed = builder.add(module.inputs, module.gates, dict.fromkeys([*module.inputs, *module.gates], 1), True)
            row |= {"kind": GENERAL, "first_node": placed[module.inputs[0]], "top_node": placed[module.top]}
            scratch.append(row)
        rows.append(row)
        for node in module.inputs:
            if node < circuit.size:
                slot_of[node] = len(slots)
            else:
                ways[number[node]] = [*way, len(slots)]
            link = {"component": node, "child": -1} if node < circuit.size else {"component": -1, "child": number[node]}
            slots.append({"module": m, "up": True} | link)
    first_scratch = len(tables)
    for row in scratch:  # these rows change, and so stand together at the end
        row["row"] = len(tables)
        tables += bytes(row["size"] + 1)
    packed, rows_array = np.frombuffer(tables, np.uint8), records(MODULE, rows)
    arrays = rows_array, records(SLOT, slots), np.array(steps, np.uint32), packed, slot_of
    return Tree(*arrays, rows_array.copy(), packed[first_scratch:].copy())


def _shape(module: Module) -> Any:
    """A key that is equal for modules which differ only in their names."""
    number = {node: i for i, node in enumerate([*module.inputs, *module.gates])}
    shape: list[Any] = [len(module.inputs)]
    for gate in module.gates.values():
        graph = None
        if gate.graph:
            place = {node: i for i, node in enumerate(gate.graph.nodes)}
            ends = tuple((place[u], place[v]) for u, v in gate.graph.edges)
            graph = ends, len(gate.graph.terminals), tuple(place[node] for node in gate.graph.failing)
        shape.append((gate.threshold, tuple(number[source] for source in gate.inputs), graph))
    return tuple(shape)


def _state_table(module: Module) -> Array:
    """For each state, φ and then the ψ of each input."""
    states = np.arange(2 ** len(module.inputs))
    values = {node: (states >> i & 1).astype(np.uint8) for i, node in enumerate(module.inputs)}
    works = evaluate(module.gates, values)[module.top]
    return np.column_stack([works, *(works ^ works[states ^ (1 << i)] for i in range(len(module.inputs)))])


@inlined
def _advance(module: Record, slots: Array, tables: Array, clock: float) -> None:
    """Share out the time since the module last saw its clock."""
    elapsed, module.seen = clock - module.seen, clock
    if module.kind == VOTE:
        module.tight += elapsed * (module.state == module.k)
        module.short += elapsed * (module.state == module.k - 1)
    else:
        first, row = uint64(module.first_slot), module.row + uint64(1)
        for i in range(module.size):
            slots[first + i].time += elapsed * tables[row + i]


@inlined
def _slot_clock(module: Record, slot: Record) -> float:
    return slot.time + (module.tight if slot.up else module.short)


@inlined
def switch(tree: Tree, gates: Gates | None, c: int, up: bool, clock: float, critical: bool) -> bool:
    """Change a component's state when the root's clock shows `clock`, and return φ."""
    modules, slots, tables = tree.modules, tree.slots, tree.tables
    if tree.slot_of[c] < 0:
        return modules[0].up
    s = np.uint32(tree.slot_of[c])
    module = modules[slots[s].module]
    if critical:
        for step in range(module.first_step, module.end_step):
            slot = slots[tree.steps[step]]
            _advance(modules[slot.module], slots, tables, clock)
            clock = _slot_clock(modules[slot.module], slot)
        _advance(module, slots, tables, clock)
    while True:
        slot, place = slots[s], s - module.first_slot
        slot.up, works = up, False
        if module.kind == TABLE:
            module.state ^= 1 << place
            module.row = module.table + module.state * (module.size + 1)
            works = tables[module.row] != 0
        elif module.kind == VOTE:
            sign = 2 * up - 1
            slot.time += (module.short - module.tight) * sign  # keeps the slot's clock continuous
            module.state += sign
            works = module.state >= module.k
        elif gates is not None:
            works = assign(gates, np.int64(module.first_node + place), 1.0 * up, np.int64(module.top_node)) > 0
            if critical:
                refresh(module, tables, gates)
        unchanged, module.up = works == module.up, works
        if slot.module == 0 or unchanged:
            return modules[0].up
        s = module.parent_slot
        module = modules[slots[s].module]


@helper
def refresh(module: Record, tables: Array, gates: Gates) -> None:
    """Work out the ψ of a general module's slots."""
    first, size, top = np.int64(module.first_node), np.int64(module.size), np.int64(module.top_node)
    find_critical(gates, first, size, top, tables[module.row + 1 :])


@inlined
def close_interval(tree: Tree, now: Array, average: Array) -> None:
    """Write each component's ψ and its critical time, with the root's clock at 1, and set all clocks back to 0."""
    modules, slots, tables = tree.modules, tree.slots, tree.tables
    modules[0].clock, modules[0].critical = 1.0, True
    for m in range(len(modules)):
        module = modules[m]
        _advance(module, slots, tables, module.clock)
        first, row, vote, active = uint64(module.first_slot), module.row + uint64(1), module.kind == VOTE, module.critical
        for i in range(module.size):
            slot = slots[first + i]
            critical = active & (module.state + 1 - slot.up == module.k if vote else tables[row + i] != 0)
            time, slot.time = _slot_clock(module, slot), 0.0
            if slot.child < 0:
                now[np.uint32(slot.component)], average[np.uint32(slot.component)] = critical, min(time, 1.0)
            else:
                modules[np.uint32(slot.child)].clock, modules[np.uint32(slot.child)].critical = time, critical
        module.seen = module.tight = module.short = 0.0


@helper
def restore(tree: Tree) -> None:
    """Back to everything working."""
    for m in range(len(tree.modules)):
        tree.modules[m] = tree.initial_modules[m]
    for s in range(len(tree.slots)):
        tree.slots[s].up = True
    for i in range(len(tree.initial_tables)):
        tree.tables[len(tree.tables) - len(tree.initial_tables) + i] = tree.initial_tables[i]
