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
from .jit import LANES, Array, Record, add_lanes, bit, copy_record, helper, inlined, int64, layout, likely, records

TABLE, VOTE, GENERAL = range(3)
MOST_TABLED = 14
_ONE_TABLE = 10  # up to this many components, modules cost more than they save

# `state` is a bit mask in a table, and the number of working slots in a vote. `row` points into `tables` at each slot's
# ψ, `width` of them with padding, followed by φ. A vote needs no row: `tight` is its time with exactly k slots working,
# when each of those is critical, and `short` is its time with k − 1, when each of the others is.
MODULE = layout(
    seen="f8", tight="f8", short="f8", is_tight="f8", is_short="f8",
    kind="u4", first_slot="u4", size="u4", width="u4", parent_slot="u4",
    first_step="u4", end_step="u4", table="u4", row="u4", state="u4", k="u4", first_node="u4", top_node="u4", up="?",
)  # fmt: skip
SLOT = layout(module="u4", mask="u4", up="?")


class Tree(NamedTuple):
    """Module 0 is the root, and parents come first. A module's `steps` are the modules between it and the root.

    The last slot belongs to no module, and holds the components that the structure does not use.
    """

    modules: Array
    slots: Array
    steps: Array
    tables: Array
    initial_modules: Array


def build_tree(circuit: Circuit, builder: GateBuilder) -> tuple[Tree, Array]:
    """The tree of a logical circuit with everything working, and each component's slot."""
    modules = find_modules(circuit)[::-1]
    if circuit.size <= _ONE_TABLE:
        modules = [Module(circuit.top, tuple(range(circuit.size)), circuit.gates)]
    rows, slots, steps = list[dict[str, Any]](), list[dict[str, Any]](), list[int]()
    ways: dict[int, list[int]] = {modules[0].top: []}
    tables, known, slot_of = bytearray(), dict[Any, int](), dict[int, int]()
    for m, module in enumerate(modules):
        size, way = len(module.inputs), ways.pop(module.top)
        width = -(-size // LANES) * LANES
        row = {
            "first_slot": len(slots),
            "size": size,
            "width": width,
            "parent_slot": slot_of.get(module.top, 0) if m else 0,
            "up": True,
        }
        row |= {"first_step": len(steps), "end_step": len(steps) + len(way)}
        steps += way
        gate = module.gates.get(module.top)
        if (
            gate
            and circuit.size > _ONE_TABLE
            and len(module.gates) == 1
            and gate.kind == "vote"
            and len(gate.inputs) == size
        ):
            row |= {"kind": VOTE, "k": int(gate.threshold), "state": size, "is_tight": gate.threshold == size}
        elif size <= MOST_TABLED:
            shape = _shape(module)
            if shape not in known:
                known[shape] = len(tables)
                tables += _state_table(module, width).tobytes()
            row |= {"kind": TABLE, "table": known[shape], "state": 2**size - 1}
            row["row"] = known[shape] + (2**size - 1) * (width + 1)
        else:
            placed = builder.add(module.inputs, module.gates, dict.fromkeys([*module.inputs, *module.gates], 1), True)
            row |= {"kind": GENERAL, "first_node": placed[module.inputs[0]], "top_node": placed[module.top]}
            row["row"] = len(tables)
            tables += bytes(width)
        rows.append(row)
        for i, node in enumerate(module.inputs):
            slot_of[node] = len(slots) + i
            if node >= circuit.size:
                ways[node] = [*way, m] if m else []
        slots += [{"module": m, "mask": 1 << min(i, MOST_TABLED), "up": True} for i in range(width)]
    arrays = records(SLOT, [*slots, {}]), np.array(steps, np.uint32), np.frombuffer(tables, np.uint8)
    tree = Tree(records(MODULE, rows), *arrays, records(MODULE, rows))
    return tree, np.array([slot_of.get(c, len(slots)) for c in range(circuit.size)], np.uint32)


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


def _state_table(module: Module, width: int) -> Array:
    """For each state, the ψ of each input, padding, and φ."""
    states = np.arange(2 ** len(module.inputs))
    values = {node: (states >> i & 1).astype(np.uint8) for i, node in enumerate(module.inputs)}
    table = np.zeros((len(states), width + 1), np.uint8)
    works = table[:, -1] = evaluate(module.gates, values)[module.top]
    for i in range(len(module.inputs)):
        table[:, i] = works ^ works[states ^ (1 << i)]
    return table


@inlined
def share(target: Array, first: int, tables: Array, row: int, width: int, amount: float) -> None:
    """Add `amount` to each of the slots from `first` on that a row of `tables` says is critical."""
    step = uint64(LANES)
    add_lanes(target, uint64(first), tables, uint64(row), amount)
    if width > step:  # most rows end here, and starting an unrolled loop would cost more than they do
        add_lanes(target, first + step, tables, row + step, amount)
        i = step + step
        while not likely(i >= width):
            add_lanes(target, first + i, tables, row + i, amount)
            i += step


@inlined
def _advance(module: Record, tables: Array, times: Array, clock: float) -> None:
    """Share out the time since the module last saw its clock."""
    elapsed, module.seen = clock - module.seen, clock
    if module.kind == VOTE:
        module.tight += elapsed * module.is_tight
        module.short += elapsed * module.is_short
    else:
        share(times, module.first_slot, tables, module.row, module.width, elapsed)


@inlined
def _slot_clock(module: Record, slots: Array, times: Array, s: int) -> float:
    return times[s] + (module.tight if slots[s].up else module.short)


@inlined
def switch(tree: Tree, gates: Gates | None, times: Array, s: int, up: bool, clock: float, critical: bool) -> bool:
    """Change the state of slot `s` when the root's clock shows `clock`, and return φ."""
    modules, slots, tables = tree.modules, tree.slots, tree.tables
    if s == len(slots) - 1:
        return modules[0].up
    slot = slots[s]
    module = modules[slot.module]
    if critical:
        above = modules[0]  # a fixed address, so that the next event need not wait for this one's look-ups
        _advance(above, tables, times, clock)
        if slot.module:
            for step in range(module.first_step, module.end_step):
                between = modules[tree.steps[uint64(step)]]
                _advance(between, tables, times, _slot_clock(above, slots, times, between.parent_slot))
                above = between
            _advance(module, tables, times, _slot_clock(above, slots, times, module.parent_slot))
    while True:
        works = False
        if module.kind == TABLE:
            state = module.state = module.state ^ slot.mask
            row = module.row = module.table + state * (module.width + uint64(1))
            works = tables[row + module.width] != 0
        elif module.kind == VOTE:
            slot.up, sign = up, 2 * up - 1
            times[s] += (module.short - module.tight) * sign  # keeps the slot's clock continuous
            module.state += sign
            module.is_tight, module.is_short = bit(module.state == module.k), bit(module.state + 1 == module.k)
            works = module.state >= module.k
        elif gates is not None:
            number = int64(module.first_node) + int64(s - module.first_slot)
            works = assign(gates, number, bit(up), int64(module.top_node)) > 0
            if critical:
                _refresh(module, tables, gates)
        if slot.module == 0:
            module.up = works
            return works
        if works == module.up:
            return modules[0].up
        module.up, s = works, module.parent_slot
        slot = slots[s]
        module = modules[slot.module]


@helper
def _refresh(module: Record, tables: Array, gates: Gates) -> None:
    first, size, top = int64(module.first_node), int64(module.size), int64(module.top_node)
    find_critical(gates, first, size, top, tables[module.row :])


@inlined
def close_interval(tree: Tree, critical: Array, times: Array) -> None:
    """Complete each slot's ψ (cleared beforehand) and critical time, with the root's clock at 1; reset the clocks."""
    modules, slots, tables = tree.modules, tree.slots, tree.tables
    for m in range(len(modules)):
        module = modules[m]
        clock, active = (times[module.parent_slot], critical[module.parent_slot]) if m else (1.0, 1.0)
        _advance(module, tables, times, clock)
        if module.kind == VOTE:
            idle, working = (module.short, active * module.is_short), (module.tight, active * module.is_tight)
            for i in range(module.size):
                s = uint64(module.first_slot + i)
                time, critical[s] = working if slots[s].up else idle
                times[s] += time
        else:
            share(critical, module.first_slot, tables, module.row, module.width, active)
        module.seen = module.tight = module.short = 0.0


@helper
def restore(tree: Tree, gates: Gates | None, critical: bool) -> None:
    """Back to everything working, once the gates are."""
    for s in range(len(tree.slots)):
        tree.slots[s].up = True
    for m in range(len(tree.modules)):
        copy_record(tree.modules[m], tree.initial_modules[m])
        if gates is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
            if critical and tree.modules[m].kind == GENERAL:
                _refresh(tree.modules[m], tree.tables, gates)
