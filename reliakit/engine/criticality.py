"""The steps that find where each component of a logical circuit is critical, going down from the top.

A node is critical where flipping it would flip φ. Since φ never falls when a node rises, that happens in two ways: the
node is **vital** (it and the system work) or **blocking** (both are down). The two are kept apart because many nodes
then share one wave: every part of a series is vital wherever the series is, and every part of a parallel is blocking
wherever the parallel is. One failure may make a thousand components critical, and yet be a single jump to record.

A node that one gate reads gets its two waves from that gate's, in a step or two. A **stem**, which several gates read,
is flipped, and the steps that depend on it are run again as far as its **dominator**: the first node that all its ways
to the top go through. This is critical path tracing, as in the simulation of faults in digital circuits (Abramovici,
Menon and Miller, 1984), with stems flipped explicitly so that it is exact.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..model.circuit import Circuit
from .jit import Array, layout
from .networks import Networks, pack_networks
from .program import ALWAYS, CALL, FIRST_COMPONENT, NEVER, Kind, Node, Writer

STEP = layout(target="u4", test="u4", then="u4", otherwise="u4")
SPAN = layout(first="u8", end="u8")

MOST_COPIED_STEPS = 1 << 21
"""Each stem gets its own copy of the steps that depend on it, until the copies reach this many (32 MiB).
The stems that remain share one copy of the whole circuit, which is slower to run but takes no more room."""
_WIDE_VOTE = 4  # inputs


@dataclass(frozen=True)
class Program:
    """`spans` are the ranges of `steps` to run, in order, and `top` is the slot of φ.

    Each component has a slot in `blocking`. It is vital where its wave in `vital` holds and that in `not_vital` does
    not.
    """

    steps: Array
    spans: Array
    networks: Networks | None
    slots: int
    top: int
    vital: Array
    not_vital: Array
    blocking: Array


def write_program(circuit: Circuit, wants_critical: bool) -> Program:
    """The steps that give φ, and if wanted where each component is vital and where it is blocking."""
    writer = Writer(circuit)
    tracer = _Tracer(writer)
    if wants_critical:
        tracer.trace()
    components = range(FIRST_COMPONENT, FIRST_COMPONENT + circuit.size)
    vital, blocking = np.array([tracer.critical.get(slot, (NEVER, NEVER)) for slot in components]).T
    vital, not_vital = np.array([tracer.as_difference.get(slot, (slot, NEVER)) for slot in vital.tolist()]).T
    steps, spans = tracer.finish()
    return Program(steps, spans, pack_networks(writer.networks), writer.slots, writer.top, vital, not_vital, blocking)


class _Tracer:
    """Adds to a writer's steps. `critical` holds the slots (vital, blocking) of each node that has been traced."""

    def __init__(self, writer: Writer) -> None:
        self.critical: dict[int, tuple[int, int]] = {}
        self.as_difference: dict[int, tuple[int, int]] = {}
        """Vital waves that are one wave less another, which change less often. Every working input of a wide vote
        becomes vital at once, so that is recorded once, less the few inputs that are down."""
        self._writer = writer
        self._forward = np.array(writer.steps, np.uint32).reshape(-1, 4)
        self._forward_slots = writer.slots
        self._pieces: list[Array] = []
        self._length = 0
        self._spans: list[tuple[int, int]] = []
        self._copied = 0
        self._shared: int | None = None
        self._readers: dict[int, list[int]] = {}
        for slot, node in writer.nodes.items():
            for source in node.inputs:
                self._readers.setdefault(source, []).append(slot)

    def trace(self) -> None:
        """Go through the nodes from the top down."""
        writer = self._writer
        self.critical[writer.top] = writer.top, writer.unless(ALWAYS, writer.top)
        dominators: dict[int, int] = {}
        for slot in sorted({writer.top, *self._readers}, reverse=True):
            if slot != writer.top:
                dominators[slot] = _meeting_point(self._readers[slot], dominators)
                if self._is_stem(slot):
                    self._flip(slot, dominators[slot])
            if slot in writer.nodes:
                self._pass_down(writer.nodes[slot], *self.critical[slot])

    def finish(self) -> tuple[Array, Array]:
        """All the steps, and the spans in which to run them."""
        self._run(self._take_written())
        return np.concatenate(self._pieces).view(STEP).ravel(), np.array(self._spans, SPAN)

    def _is_stem(self, slot: int) -> bool:
        return len(self._readers[slot]) > 1

    def _pass_down(self, node: Node, vital: int, blocking: int) -> None:
        """Trace the inputs that only this node reads."""
        writer = self._writer
        private = {i: source for i, source in enumerate(node.inputs) if not self._is_stem(source)}
        if not private:
            return
        if node.kind is Kind.BOTH:
            for i, source in private.items():
                self.critical[source] = vital, writer.both(blocking, node.inputs[1 - i])
        elif node.kind is Kind.EITHER:
            for i, source in private.items():
                self.critical[source] = writer.unless(vital, node.inputs[1 - i]), blocking
        elif node.kind is Kind.VOTE:
            none_to_spare = writer.unless(vital, node.spare)
            one_short = writer.both(blocking, node.nearly)
            for source in private.values():
                own_vital = writer.both(none_to_spare, source)
                self.critical[source] = own_vital, writer.unless(one_short, source)
                if len(node.inputs) > _WIDE_VOTE:
                    self.as_difference[own_vital] = none_to_spare, writer.unless(none_to_spare, source)
        elif node.kind is Kind.TABLE:
            known: dict[bytes, int] = {}
            for i, source in private.items():
                decides = writer.decide(_deciding_states(node.table, i), node.inputs, known)
                self.critical[source] = writer.both(vital, decides), writer.both(blocking, decides)
        else:
            first_answer = writer.call(node.network, node.inputs, wants_critical=True) + 1
            for i, source in private.items():
                self.critical[source] = writer.both(vital, first_answer + i), writer.both(blocking, first_answer + i)

    # Flipping a stem

    def _flip(self, stem: int, dominator: int) -> None:
        """A stem is vital where its dominator is and the flip brings that down, and blocking likewise."""
        if self._copied < MOST_COPIED_STEPS:
            flipped = self._run_own_copy(stem, dominator)
        else:
            flipped = self._run_shared_copy(stem, dominator)
        vital, blocking = self.critical[dominator]
        self.critical[stem] = self._writer.unless(vital, flipped), self._writer.both(blocking, flipped)

    @cached_property
    def _steps_of(self) -> dict[int, range]:
        """The numbers of the forward steps that work out each node."""
        targets = self._forward[:, 0].tolist()
        steps_of = {}
        first = 0
        for number, target in enumerate(targets):
            if target in self._writer.nodes:
                steps_of[target] = range(first, number + 1)
                first = number + 1
        return steps_of

    @cached_property
    def _depths(self) -> dict[int, int]:
        """The most nodes on any way from each node down to a component."""
        depths: dict[int, int] = {}
        for slot, node in self._writer.nodes.items():
            depths[slot] = 1 + max(depths.get(source, 0) for source in node.inputs)
        return depths

    @cached_property
    def _is_fixed(self) -> Array:
        """For each slot, whether a copy of a step must use that very slot: the constants and the networks' own."""
        is_fixed = np.zeros(self._forward_slots, bool)
        is_fixed[[NEVER, ALWAYS]] = True
        for graph, first_port in self._writer.networks:
            is_fixed[first_port : first_port + 2 * (len(graph.edges) + len(graph.failing)) + 1] = True
        return is_fixed

    @cached_property
    def _scratch(self) -> int:
        """The first of the slots that copies work in. There is one for each forward slot."""
        return self._writer.new_slots(self._forward_slots)

    @cached_property
    def _renamed(self) -> Array:
        """The slot that a copy uses in place of each. Between copies, that is the slot itself."""
        return np.arange(self._forward_slots, dtype=np.uint32)

    def _copy(self, steps: Array) -> Array:
        """Steps with their slots renamed. A call has the number of a network in place of a slot."""
        return np.where(steps[:, :1] == CALL, steps, self._renamed[steps])

    def _run_own_copy(self, stem: int, dominator: int) -> int:
        """Run the nodes between a flipped stem and its dominator. Returns the slot of the dominator's new wave."""
        cone = {dominator}
        waiting = [stem]
        while waiting:
            for reader in self._readers[waiting.pop()]:
                if reader not in cone:
                    cone.add(reader)
                    waiting.append(reader)
        in_order = sorted(cone, key=self._depths.__getitem__)  # so that a step seldom waits for the one before it
        steps = self._forward[[number for node in in_order for number in self._steps_of[node]]]
        targets = steps[:, 0]
        changed = np.append(stem, targets[~self._is_fixed[targets]])
        self._renamed[changed] = self._scratch + np.arange(len(changed))  # the same few slots, which stay in the cache
        self._writer.steps.append((self._scratch, stem, NEVER, ALWAYS))
        self._run(self._take_written())
        self._run(self._copy(steps))
        self._copied += len(steps)
        flipped = int(self._renamed[dominator])
        self._renamed[changed] = changed
        return flipped

    def _run_shared_copy(self, stem: int, dominator: int) -> int:
        """The same by one copy of all the steps: set its slots to the true waves, flip the stem, and run a part."""
        scratch = self._scratch
        slots = np.flatnonzero(~self._is_fixed) if self._shared is None else None
        if slots is not None:
            self._renamed[slots] = scratch + slots
            every = np.arange(self._forward_slots)
            restoring = np.column_stack(np.broadcast_arrays(scratch + every, ALWAYS, every, NEVER))
            self._shared = self._keep(np.concatenate([restoring, self._copy(self._forward)]))
        assert self._shared is not None
        self._run(self._take_written())
        self._spans.append((self._shared, self._shared + dominator))
        self._run(np.array([(scratch + stem, stem, NEVER, ALWAYS)]))
        first_copied = self._shared + self._forward_slots
        after_stem = self._steps_of[stem].stop if stem in self._steps_of else 0
        self._spans.append((first_copied + after_stem, first_copied + self._steps_of[dominator].stop))
        return scratch + dominator

    # Collecting steps

    def _take_written(self) -> Array:
        steps = np.array(self._writer.steps, np.uint32).reshape(-1, 4)
        self._writer.steps.clear()
        return steps

    def _keep(self, steps: Array) -> int:
        """Store steps, and return the number of the first."""
        self._pieces.append(steps.astype(np.uint32, copy=False))
        self._length += len(steps)
        return self._length - len(steps)

    def _run(self, steps: Array) -> None:
        """Store steps, to be run next."""
        first = self._keep(steps)
        if self._spans and self._spans[-1][1] == first:
            first, _ = self._spans.pop()
        self._spans.append((first, self._length))


@lru_cache(maxsize=1024)
def _deciding_states(table: bytes, i: int) -> bytes:
    """The truth table of "flipping input i changes the result"."""
    return bytes(value ^ table[state ^ 1 << i] for state, value in enumerate(table))


def _meeting_point(readers: list[int], dominators: dict[int, int]) -> int:
    """The first node that every way from these nodes to the top goes through. Slots rise towards the top."""
    point = readers[0]
    for other in readers[1:]:
        while point != other:
            point, other = dominators[min(point, other)], max(point, other)
    return point
