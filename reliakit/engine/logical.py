"""Following a logical structure: one in which the system and every component are at level 0 or 1.

Events are taken 512 at a time. Each assigns its component's wave from its own lane on. A program (see `program.py` and
`criticality.py`) then turns the components' waves into those of φ and of the criticalities, and wherever one of these
changes from a lane to the next, a jump is entered.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..model.circuit import Circuit
from ..model.system import System
from .criticality import Program, write_program
from .events import END, PLANNED
from .jit import WORD_BITS, Array, bit, helper, inlined, int64, kernel, layout, likely, lowest_bit
from .marks import UNUSED, jump
from .networks import Networks, solve_network
from .program import ALWAYS, CALL, FIRST_COMPONENT, NEVER
from .recorder import ZERO_COLUMN, Recorder
from .structure import BlockStructure
from .waves import (
    LANES,
    WORDS,
    Wave,
    busy_words,
    constant,
    delayed,
    empty_waves,
    from_lane,
    load,
    store,
)

_SIGNAL = layout(slot="u4", column="u4", last_word="u8")


class _Signals(NamedTuple):
    """The waves whose jumps are recorded, with the `last_word` of each in the previous block.

    `changes` has the lanes in which each one changes. `busy` has a bit for each word of `changes` that is not 0, and
    `busy_bytes` is the same memory with a byte for each signal.
    """

    signals: Array
    changes: Array
    busy: Array
    busy_bytes: Array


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


class LogicalStructure(BlockStructure):
    """The structure of a logical system of any size."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        super().__init__(system, recorder)
        program = _program(_SameCircuit(system.circuit), recorder.wants("critical", "blocking"))
        self._program = program
        self._networks = program.networks.fresh() if program.networks else None
        self._works = np.ones(len(system.names))
        self._waves = empty_waves(program.slots)
        self._waves[ALWAYS] = ~np.uint64(0)
        self._state_column = recorder.claim("state")
        self._signals = self._claim_columns()

    def _claim_columns(self) -> _Signals:
        """Give each wave that is needed one column, however many processes share it."""
        recorder, program = self._recorder, self._program
        terms = {
            "system": [np.array([program.top])],
            "critical": [program.vital, program.blocking, program.not_vital],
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
        busy = np.zeros(len(signals) // WORDS + 1, np.uint64)
        return _Signals(signals, empty_waves(len(signals)), busy, busy.view(np.uint8))

    def begin(self) -> float:
        self._recorder.enter_start(self._state_column, self._works)
        return super().begin()

    def _follow_marked(self, events: Array, marks: Array, levels: Array) -> None:
        program = self._program
        _follow(
            events,
            marks,
            levels,
            self._recorder.ledger,
            self._waves,
            self._works,
            self._state_column,
            program.steps,
            program.spans,
            self._networks,
            program.top,
            self._signals,
        )


@inlined
def _select(test: Wave, then: Wave, otherwise: Wave) -> Wave:
    return (test & then) | (~test & otherwise)


@inlined
def _assign_states(events: Array, marks: Array, ledger: Array, waves: Array, works: Array, column: int) -> None:
    """Make the components' waves for a block of events. The END of a history sets every component to work again."""
    for c in range(len(works)):
        store(waves, FIRST_COMPONENT + c, constant(works[c] > 0))
    for lane in range(len(events)):
        event = events[lane]
        if likely(event.kind <= PLANNED):
            slot = FIRST_COMPONENT + int64(event.component)
            state = bit(event.state)
            if column != UNUSED:
                jump(ledger, marks[lane], column + int64(event.component), state - works[event.component])
            works[event.component] = state
            store(waves, slot, _select(from_lane(lane), constant(event.state != 0), load(waves, slot)))
        elif event.kind == END:
            for c in range(len(works)):
                works[c] = 1.0
                store(waves, FIRST_COMPONENT + c, load(waves, FIRST_COMPONENT + c) | from_lane(lane))


_SIGNS = np.array([-1.0, 1.0])


@helper
def _enter_jumps(watched: _Signals, waves: Array, marks: Array, ledger: Array) -> None:
    """Most words of most waves have no change, so those that have are found first, without a branch."""
    signals, changes = watched.signals, watched.changes
    for s in range(len(signals)):
        signal = signals[s]
        wave = load(waves, signal.slot)
        changed = wave ^ delayed(wave, signal.last_word)
        signal.last_word = waves[signal.slot, WORDS - 1]
        store(changes, s, changed)
        watched.busy_bytes[s] = busy_words(changed)

    one = uint64(1)
    for k in range(len(watched.busy)):
        busy = watched.busy[k]
        while busy:
            number = uint64(k * WORD_BITS) + lowest_bit(busy)
            busy &= busy - one
            s, w = number // uint64(WORDS), number % uint64(WORDS)
            column = int64(signals[s].column)
            lanes = changes[s, w]
            size = _SIGNS[waves[signals[s].slot, w] >> lowest_bit(lanes) & one]
            while lanes:
                jump(ledger, marks[w * uint64(WORD_BITS) + lowest_bit(lanes)], column, size)
                size = -size
                lanes &= lanes - one


@kernel
def _follow(
    events: Array,
    marks: Array,
    levels: Array,
    ledger: Array,
    waves: Array,
    works: Array,
    state_column: int,
    steps: Array,
    spans: Array,
    networks: Networks | None,
    top: int,
    watched: _Signals,
) -> None:
    for first in range(0, len(events), LANES):
        block = events[first : first + LANES]
        _assign_states(block, marks[first:], ledger, waves, works, state_column)
        for s in range(len(spans)):
            for number in range(spans[s].first, spans[s].end):
                step = steps[number]
                if networks is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
                    if step.target == CALL:
                        solve_network(networks, step.test, waves, step.then == ALWAYS)
                        continue
                wave = _select(load(waves, step.test), load(waves, step.then), load(waves, step.otherwise))
                store(waves, step.target, wave)
        _enter_jumps(watched, waves, marks[first:], ledger)
        for w in range(WORDS):
            word = waves[top, w]
            own_levels = levels[first + w * WORD_BITS :]
            for lane in range(min(len(own_levels), WORD_BITS)):
                own_levels[lane] = 1.0 if word >> uint64(lane) & uint64(1) else 0.0
