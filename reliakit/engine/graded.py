"""Following a structure over levels, with the criticalities of each component.

Events are taken a block at a time, and the steps of `arithmetic.py` give φ after each. Then each component is given a
**trial**: its next state, or its previous one, takes the place of its present one in every lane, and the steps that
depend on it are run again in spare slots. The change in φ is its weighted criticality (Huseby's measures for
multistate components), and it is critical where that is not 0.

The recorder adds up jumps, which is exact only for round numbers. So a level such as 0.7 is entered in two columns, as
a round part and a small remainder, whose sums are both exact.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..model.circuit import LEVEL_TOLERANCE
from ..model.system import System
from .arithmetic import GRAPH, LANES, Arithmetic, run_step
from .events import END, PLANNED, START
from .flows import Graphs, pack_graphs, solve_graph, try_graph
from .jit import WORD_BITS, Array, Record, aligned_zeros, helper, inlined, int64, kernel, layout, likely, lowest_bit
from .marks import UNUSED, jump
from .recorder import Recorder
from .structure import BlockStructure, state_levels

# A row whose jumps are recorded. `last` is its value at the end of the previous block. The others are columns: of the
# round part, of the remainder, and of "above 0". Its round part is a multiple of `unit`.
_SIGNAL = layout(last="f8", unit="f8", round="i8", remainder="i8", above_zero="i8")
_ROUND_BITS = 30  # this leaves 23 bits of a float for the number of histories in a batch

PRESENT, NEXT, PREVIOUS, BLOCKING = range(4)
"""The signals of a component: its level, its weighted criticalities, and whether it blocks."""
_START_STATES = (1, 0, 1)  # present, next and previous


class _Circuit(NamedTuple):
    """`levels` has the slots, a spare for each, then each component's next levels and its previous ones.

    During a trial, `place_of` leads each slot that it has changed to its spare, `changed` lists those slots, and `due`
    has a bit for each step that is still to run.
    """

    steps: Array
    readers: Array
    levels: Array
    place_of: Array
    changed: Array
    due: Array
    top: int
    exact_top: int


class GradedStructure(BlockStructure):
    """The structure of a system with any levels."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        super().__init__(system, recorder)
        components = system.all_components
        self._state_levels = state_levels(system)

        arithmetic = Arithmetic(system.circuit)
        steps, readers = arithmetic.arrays()
        slots = len(steps)
        levels = aligned_zeros(2 * (slots + len(components)) * LANES, np.float64).reshape(-1, LANES)
        present, upcoming, previous = (self._state_levels[:, state, None] for state in _START_STATES)
        levels[: len(components)] = present
        levels[2 * slots :] = np.concatenate([upcoming, previous])
        self._circuit = _Circuit(
            steps=steps,
            readers=readers,
            levels=levels,
            place_of=np.arange(slots, dtype=np.uint32),
            changed=np.zeros(slots, np.uint32),
            due=np.zeros(slots // WORD_BITS + 1, np.uint64),
            top=arithmetic.top,
            exact_top=arithmetic.exact_top,
        )
        self._graphs = pack_graphs(arithmetic.graphs)
        self._row = np.zeros(LANES + 1)

        highest = max(self._state_levels.max(), system.level_range[1], math.ulp(0.0))
        self._unit = 2.0 ** (math.ceil(math.log2(highest)) - _ROUND_BITS)
        self._has_remainders = bool((np.append(self._state_levels, 1.0) % self._unit).any())
        self._system = self._signals(1, "system")
        self._own = np.array(
            [
                self._signals(len(components), "state"),
                self._signals(len(components), "critical_weighted", above_zero="critical"),
                self._signals(len(components), "critical_previous_weighted", above_zero="critical_previous"),
                self._signals(len(components), "", above_zero="blocking"),
            ]
        )

    def _signals(self, count: int, process: str, above_zero: str = "") -> Array:
        """Claim the columns of a process, and of the one that says whether it is above 0."""
        recorder = self._recorder
        signals = np.zeros(count, _SIGNAL)
        signals["unit"] = self._unit
        signals["round"] = signals["remainder"] = signals["above_zero"] = UNUSED
        if recorder.wants(process):
            parts = ["round", "remainder"] if self._has_remainders else ["round"]
            for part in parts:
                signals[part] = recorder.add_columns(count)
            recorder.define(process, *(signals[part] for part in parts))
        if recorder.wants(above_zero):
            signals["above_zero"] = recorder.claim(above_zero) + np.arange(count)
        return signals

    def _follow_marked(self, events: Array, marks: Array, levels: Array) -> None:
        signals = self._system, self._own, self._row
        _follow(events, marks, levels, self._recorder.ledger, self._circuit, self._graphs, self._state_levels, *signals)


@inlined
def _row_of(circuit: _Circuit, which: int, component: int, components: int) -> uint64:
    """The row of a component's PRESENT, NEXT or PREVIOUS levels."""
    first = 0 if which == PRESENT else 2 * len(circuit.steps) + (which - NEXT) * components
    return uint64(first + component)


@inlined
def _fill_from(row: Array, first_lane: int, level: float) -> None:
    for lane in range(LANES):
        row[lane] = level if lane >= first_lane else row[lane]


@helper
def _assign_states(events: Array, circuit: _Circuit, level_of: Array) -> None:
    """Make the components' rows for a block of events. The END of a history sets every one back to its start."""
    levels, components = circuit.levels, len(level_of)
    for which in range(PREVIOUS + 1):
        for c in range(components):
            row = levels[_row_of(circuit, which, c, components)]
            _fill_from(row, 0, row[LANES - 1])
    for lane in range(len(events)):
        event = events[lane]
        if likely(event.kind <= PLANNED):
            c = int64(event.component)
            present = levels[_row_of(circuit, PRESENT, c, components)]
            level = level_of[c, event.state]
            before = level if event.kind == START else present[lane]
            _fill_from(present, lane, level)
            _fill_from(levels[_row_of(circuit, NEXT, c, components)], lane, level_of[c, event.upcoming])
            _fill_from(levels[_row_of(circuit, PREVIOUS, c, components)], lane, before)
        elif event.kind == END:
            for which in range(PREVIOUS + 1):
                for c in range(components):
                    _fill_from(levels[_row_of(circuit, which, c, components)], lane, level_of[c, _START_STATES[which]])


@inlined
def _differences(one: Array, other: Array) -> uint64:
    """A bit for each lane in which two rows differ."""
    lanes = uint64(0)
    for lane in range(LANES):
        lanes |= uint64(one[lane] != other[lane]) << uint64(lane)
    return lanes


@helper
def _enter_jumps(row: Array, signal: Record, marks: Array, ledger: Array) -> None:
    """Enter the changes of a signal, whose values are in row[1:]."""
    row[0] = signal.last
    signal.last = row[LANES]
    changes = _differences(row, row[1:])
    while changes:
        lane = lowest_bit(changes)
        changes &= changes - uint64(1)
        mark, before, after = marks[lane], row[lane], row[lane + uint64(1)]
        if signal.above_zero != UNUSED:
            jump(ledger, mark, signal.above_zero, np.float64(after > 0) - np.float64(before > 0))
        if signal.remainder != UNUSED:
            round_before = np.floor(before / signal.unit) * signal.unit
            round_after = np.floor(after / signal.unit) * signal.unit
            jump(ledger, mark, signal.round, round_after - round_before)
            jump(ledger, mark, signal.remainder, (after - round_after) - (before - round_before))
        elif signal.round != UNUSED:
            jump(ledger, mark, signal.round, after - before)


@helper
def _enter_slot(levels: Array, row: Array, signal: Record, marks: Array, ledger: Array) -> None:
    for lane in range(LANES):
        row[lane + 1] = levels[lane]
    _enter_jumps(row, signal, marks, ledger)


@helper
def _try(circuit: _Circuit, graphs: Graphs | None, component: int, tried: int, changes: Array) -> None:
    """Put into `changes` by how much φ would change if a component had the levels of the row `tried`."""
    steps, levels, place_of, due = circuit.steps, circuit.levels, circuit.place_of, circuit.due
    slot = component
    place_of[slot] = tried
    count = 0
    word = slot // WORD_BITS
    while True:
        circuit.changed[count] = slot
        count += 1
        for r in range(steps[slot].first_reader, steps[slot].end_reader):
            reader = uint64(circuit.readers[r])
            due[reader // uint64(WORD_BITS)] |= uint64(1) << reader % uint64(WORD_BITS)
        while word < len(due) and due[word] == 0:
            word += 1
        if word == len(due):
            break
        slot = word * WORD_BITS + int64(lowest_bit(due[word]))
        due[word] &= due[word] - uint64(1)
        step = steps[slot]
        spare = len(steps) + slot
        place_of[slot] = spare
        if step.operation != GRAPH:
            run_step(step, levels[place_of[step.first]], levels[place_of[step.second]], levels[spare])
        elif graphs is not None:
            try_graph(graphs, step.first, levels, place_of, spare)

    actual, trial = levels[circuit.top], levels[place_of[circuit.top]]
    for lane in range(LANES):
        change = abs(trial[lane] - actual[lane])
        changes[lane] = change if change > LEVEL_TOLERANCE * actual[lane] else 0.0
    for k in range(count):
        place_of[circuit.changed[k]] = circuit.changed[k]


@kernel
def _follow(
    events: Array,
    marks: Array,
    system_levels: Array,
    ledger: Array,
    circuit: _Circuit,
    graphs: Graphs | None,
    level_of: Array,
    system: Array,
    own: Array,
    row: Array,
) -> None:
    steps, levels = circuit.steps, circuit.levels
    components = len(level_of)
    phi = levels[circuit.exact_top]
    values = row[1:]
    wants_critical = own[NEXT, 0].round != UNUSED
    wants_blocking = own[BLOCKING, 0].above_zero != UNUSED
    for first in range(0, len(events), LANES):
        block, block_marks = events[first : first + LANES], marks[first:]
        _assign_states(block, circuit, level_of)
        for slot in range(components, len(steps)):
            step = steps[slot]
            if step.operation != GRAPH:
                run_step(step, levels[step.first], levels[step.second], levels[slot])
            elif graphs is not None:
                solve_graph(graphs, step.first, levels, circuit.place_of, slot)
        for lane in range(len(block)):
            system_levels[first + lane] = phi[lane]
        _enter_slot(phi, row, system[0], block_marks, ledger)

        for c in range(components):
            if own[PRESENT, c].round != UNUSED:
                _enter_slot(levels[c], row, own[PRESENT, c], block_marks, ledger)
            upcoming = 2 * len(steps) + c
            previous = upcoming + components
            if wants_critical:
                _try(circuit, graphs, c, previous, values)
                _enter_jumps(row, own[PREVIOUS, c], block_marks, ledger)
            is_tried = wants_critical and _differences(levels[upcoming], levels[previous]) == 0
            if (wants_critical or wants_blocking) and not is_tried:
                _try(circuit, graphs, c, upcoming, values)
            if wants_critical:
                _enter_jumps(row, own[NEXT, c], block_marks, ledger)
            if wants_blocking:
                for lane in range(LANES):
                    values[lane] = values[lane] if phi[lane] == 0 else 0.0
                _enter_jumps(row, own[BLOCKING, c], block_marks, ledger)
