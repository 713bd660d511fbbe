"""One endless history, reduced to the downtime and the number of outages of some targets in each cycle."""

from collections.abc import Callable, Sequence

import numpy as np

from ..model.system import System
from .events import END, EVENT, FALL, START, SUPPLY
from .jit import Array, Record, helper, kernel, layout, records
from .job import Job, Worker

FOREVER = 1e300
TARGET = layout(since="f8", downtime="f8", outages="f8", down="?")
BOOK = layout(began="f8", now="f8", failed="i8", cycles="i8", watched="u1", regenerates="?", closing="?")


class Lane:
    """Follows the system (target 0) and the components at `places` (targets 1...) through one replication.

    If it `regenerates`, a cycle ends whenever everything works again. Otherwise there is one cycle, which never ends.
    """

    def __init__(
        self, system: System, seed: int, number: int, places: Sequence[int], regenerates: bool, rate: float
    ) -> None:
        fed = bool(places) and any(component.fed_by for component in system.components)
        job = Job(system, np.array([0, FOREVER]), seed, ("supplied",) if fed else ())
        self._worker, self.events, self.ended = Worker(job, rate, places), 0, False
        self._buffers = self._worker.source.events(number, number + 1)
        self._target_of = np.zeros(len(system.names), np.int64)
        self._target_of[list(places)] = np.arange(1, len(places) + 1)
        self._targets = np.zeros(len(places) + 1, TARGET)
        self._targets["down"][1:] = [system.components[c].levels[1] == 0 for c in places]
        self._targets["down"][0] = system.circuit.evaluate([c.levels[1] for c in system.components]) == 0
        self._book = records(BOOK, [{"watched": SUPPLY if fed else FALL, "regenerates": regenerates}])
        self._rows = np.zeros((max((1 << 17) // len(self._targets), 1), len(self._targets), 3))
        self._fixed = self._book, self._targets, self._target_of, job.model.parts, job.model.stays, self._rows
        _tally(np.empty(0, EVENT), np.empty(0), *self._fixed)  # compiles here, where Ctrl-C can reach it

    @property
    def now(self) -> float:
        """The time of the last event."""
        return float(self._book["now"][0])

    def open_cycle(self) -> Array:
        """[target, length or downtime or outages] of the cycle in progress."""
        t = self._targets
        length = np.full(len(t), self.now - self._book["began"][0])
        return np.column_stack([length, t["downtime"] + t["down"] * (self.now - t["since"]), t["outages"]])

    def advance(self, take: Callable[[Array], None], go_on: Callable[[], bool]) -> None:
        """Go through one buffer of events, and hand each block of finished cycles to `take`."""
        buffer = next(self._buffers, None)
        self.ended = buffer is None
        for events, levels in () if buffer is None else self._worker.bites(buffer):
            self.events += int(np.count_nonzero(events["kind"] <= FALL))
            while len(events) and go_on():
                used = _tally(events, levels, *self._fixed)
                events, levels = events[used:], levels[used:]
                if len(events):
                    self._hand_over(take)
            if not go_on():
                return
        self._hand_over(take)

    def _hand_over(self, take: Callable[[Array], None]) -> None:
        if count := self._book["cycles"][0]:
            take(self._rows[:count])
            self._book["cycles"] = 0


@helper
def _note(target: Record, down: bool, now: float) -> None:
    if down != target.down:
        if not down:
            target.downtime += now - target.since
            target.outages += 1
        target.down, target.since = down, now


@kernel
def _tally(
    events: Array,
    levels: Array,
    books: Array,
    targets: Array,
    target_of: Array,
    parts: Array,
    stays: Array,
    rows: Array,
) -> int:
    """Returns how many events it took before `rows` was full."""
    book = books[0]
    for i in range(len(events)):
        event = events[i]
        if event.kind == END:
            continue
        target = target_of[event.component]
        if event.kind == SUPPLY:
            if target:
                _note(targets[target], event.state == 0, event.time)
            continue
        if book.closing:  # only now, once the supply that the last repair restored has been noted
            if book.cycles == len(rows):
                return i
            for k in range(len(targets)):
                row = rows[book.cycles, k]
                row[0], row[1], row[2] = book.now - book.began, targets[k].downtime, targets[k].outages
                targets[k].downtime = targets[k].outages = 0.0
            book.cycles, book.began = book.cycles + 1, book.now
        book.now = event.time
        book.failed += 1 if event.state == 0 else -1 if event.kind != START else 0
        book.closing = book.regenerates and book.failed == 0 and event.kind != START
        _note(targets[0], levels[i] == 0, event.time)
        if target and book.watched != SUPPLY:
            _note(targets[target], stays[parts[event.component].first_stay + event.state].level == 0, event.time)
    return len(events)
