"""Following a logical structure: one in which the system and every component are at level 0 or 1.

Events are taken 512 at a time. Each assigns its component's wave from its own lane on. A program (see `program.py` and
`criticality.py`) then turns the components' waves into those of φ and of the criticalities, and wherever one of these
changes from a lane to the next, a jump is entered.
"""

from functools import lru_cache

import numpy as np
from numpy import uint64

from ..model.circuit import Circuit
from ..model.system import System
from .criticality import Program, write_program
from .events import END, PLANNED
from .jit import Array, bit, helper, inlined, int64, kernel, layout, likely
from .networks import Networks, solve_network
from .program import ALWAYS, CALL, FIRST_COMPONENT, NEVER
from .recorder import ZERO_COLUMN, Recorder, jump
from .waves import LANES, WORD_BITS, WORDS, Wave, anywhere, constant, empty_waves, from_lane, load, lowest_bit, store

# A wave whose jumps are recorded. `last` is its bit in the last lane of the previous block.
_SIGNAL = layout(slot="u4", column="u4", last="u8")
_LAST_BIT = WORD_BITS - 1


class _SameCircuit:
    """A circuit as a key that is equal for systems which differ only in their laws, as under a slider."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._parts = circuit.size, circuit.top, tuple(circuit.gates.items())

    def __hash__(self) -> int:
        return hash(self._parts[:2])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _SameCircuit) and self._parts == other._parts


@lru_cache(maxsize=4)
def _program(key: _SameCircuit, wants_critical: bool) -> Program:
    return write_program(key.circuit, wants_critical)


class LogicalStructure:
    """Finds φ after each event, and records `system`, `state`, `critical` and `blocking`."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        program = _program(_SameCircuit(system.circuit), recorder.wants("critical", "blocking"))
        self._recorder = recorder
        self._program = program
        self._networks = program.networks.fresh() if program.networks else None
        self._components = len(system.names)
        self._waves = empty_waves(program.slots)
        self._waves[ALWAYS : FIRST_COMPONENT + self._components] = ~np.uint64(0)
        self._signals = self._claim_columns()

    def _claim_columns(self) -> Array:
        """Give each wave that is needed one column, however many processes share it."""
        recorder, program = self._recorder, self._program
        terms = {
            "system": [np.array([program.top])],
            "state": [FIRST_COMPONENT + np.arange(self._components)],
            "critical": [program.vital, program.blocking],
            "blocking": [program.blocking],
        }
        terms = {process: slots for process, slots in terms.items() if recorder.wants(process)}
        is_needed = np.zeros(program.slots, bool)
        for slots in terms.values():
            is_needed[np.concatenate(slots)] = True
        is_needed[NEVER] = False
        signals = np.zeros(np.count_nonzero(is_needed), _SIGNAL)
        signals["slot"] = np.flatnonzero(is_needed)
        signals["column"] = recorder.add_columns(len(signals))
        column_of = np.full(program.slots, ZERO_COLUMN)
        column_of[is_needed] = signals["column"]
        for process, slots in terms.items():
            recorder.define(process, *(column_of[term] for term in slots))
        return signals

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        """Take the next events, and put φ after each into `levels`."""
        program = self._program
        circuit = program.steps, program.spans, self._networks, self._components, program.top
        _follow(events, marks, levels, self._recorder.ledger, self._waves, self._signals, *circuit)


@inlined
def _select(test: Wave, then: Wave, otherwise: Wave) -> Wave:
    return (test & then) | (~test & otherwise)


@inlined
def _assign_states(events: Array, waves: Array, components: int) -> None:
    """Make the components' waves for a block of events. The END of a history sets every component to work again."""
    for slot in range(FIRST_COMPONENT, FIRST_COMPONENT + components):
        store(waves, slot, constant(waves[uint64(slot), WORDS - 1] >> uint64(_LAST_BIT) != 0))
    for lane in range(len(events)):
        event = events[lane]
        if likely(event.kind <= PLANNED):
            own = FIRST_COMPONENT + int64(event.component)
            store(waves, own, _select(from_lane(lane), constant(event.state != 0), load(waves, own)))
        elif event.kind == END:
            for slot in range(FIRST_COMPONENT, FIRST_COMPONENT + components):
                store(waves, slot, load(waves, slot) | from_lane(lane))


@helper
def _enter_jumps(signals: Array, waves: Array, marks: Array, ledger: Array) -> None:
    one = uint64(1)
    for s in range(len(signals)):
        signal = signals[s]
        before = signal.last
        if not anywhere(load(waves, signal.slot) ^ constant(before != 0)):
            continue
        column = int64(signal.column)
        size = 1.0 - 2.0 * bit(before != 0)
        for w in range(WORDS):
            word = waves[signal.slot, w]
            changes = word ^ (word << one | before)
            before = word >> uint64(_LAST_BIT)
            while changes:
                jump(ledger, marks[uint64(w * WORD_BITS) + lowest_bit(changes)], column, size)
                size = -size
                changes &= changes - one
        signal.last = before


@kernel
def _follow(
    events: Array,
    marks: Array,
    levels: Array,
    ledger: Array,
    waves: Array,
    signals: Array,
    steps: Array,
    spans: Array,
    networks: Networks | None,
    components: int,
    top: int,
) -> None:
    for first in range(0, len(events), LANES):
        block = events[first : first + LANES]
        _assign_states(block, waves, components)
        for s in range(len(spans)):
            for number in range(spans[s].first, spans[s].end):
                step = steps[number]
                if networks is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
                    if step.target == CALL:
                        solve_network(networks, step.test, waves, step.then == ALWAYS)
                        continue
                wave = _select(load(waves, step.test), load(waves, step.then), load(waves, step.otherwise))
                store(waves, step.target, wave)
        _enter_jumps(signals, waves, marks[first:], ledger)
        for lane in range(len(block)):
            word = waves[uint64(top), uint64(lane) >> uint64(6)]
            levels[uint64(first + lane)] = word >> (uint64(lane) & uint64(_LAST_BIT)) & uint64(1)
