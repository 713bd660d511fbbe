"""One endless history, reduced to the downtime and the number of outages of some targets in each cycle.

Target 0 is the system, whose level comes from the sweep. Each further target is a component, which delivers while it
and all that it needs (its supply, and the events of common causes) work. A count of the failed ones among those says
whether it is down.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.supply import NO_PARENT
from ..model.system import System
from .events import EVENT, FAILURE, PLANNED, RISE, START
from .jit import Array, Record, helper, kernel, layout, records
from .job import Job, Worker

FOREVER = 1e300
_CELLS_AT_A_TIME = 1 << 17  # cycles times targets, before they are handed over

TARGET = layout(since="f8", downtime="f8", outages="f8", blocked="i8", down="?")
"""`blocked` counts the failed components among those that the target needs."""
UNIT = layout(first_state="u4", first_dependent="u4", end_dependent="u4", failed="?")
CYCLE = layout(began="f8", now="f8", failed="i8", finished="i8", regenerates="?")
"""The cycle in progress, with the number of `failed` components, and how many `finished` cycles wait in the rows."""


class Ledger(NamedTuple):
    """What the kernel keeps. Each unit has a span of `stops`, which says for each of its states whether the level is 0,
    and a span of `dependents`, the targets that need it. `rows` is [cycle, target, length or downtime or outages]."""

    cycle: Array
    targets: Array
    units: Array
    stops: Array
    dependents: Array
    rows: Array


def needed_by(system: System, place: int) -> list[int]:
    """The components that must all work for the one at `place` to deliver, itself included."""
    needed: set[int] = set()
    while place != NO_PARENT:
        needed.update([place, *system.supply.events.get(place, ())])
        place = system.parents[place]
    return sorted(needed)


class Lane:
    """Follows the system (target 0) and the components at `places` (targets 1...) through one replication.

    If it `regenerates`, a cycle ends whenever everything works again. Otherwise there is one cycle, which never ends.
    `rate` is about the number of events per unit of time.
    """

    def __init__(
        self, system: System, seed: int, number: int, places: Sequence[int], regenerates: bool, rate: float
    ) -> None:
        self.events = 0
        self.ended = False
        self._worker = Worker(Job(system, np.array([0, FOREVER]), seed), rate)
        self._buffers = self._worker.source.events(number, number + 1)
        self._ledger = _new_ledger(system, places, regenerates)
        _tally(np.empty(0, EVENT), np.empty(0), self._ledger)  # compiles here, where Ctrl-C can reach it

    @property
    def now(self) -> float:
        """The time of the last event."""
        return float(self._ledger.cycle["now"][0])

    def open_cycle(self) -> Array:
        """[target, length or downtime or outages] of the cycle in progress."""
        targets = self._ledger.targets
        length = np.full(len(targets), self.now - self._ledger.cycle["began"][0])
        downtime = targets["downtime"] + targets["down"] * (self.now - targets["since"])
        return np.column_stack([length, downtime, targets["outages"]])

    def advance(self, take: Callable[[Array], None], go_on: Callable[[], bool]) -> None:
        """Go through one buffer of events, and hand each block of finished cycles to `take`."""
        buffer = next(self._buffers, None)
        if buffer is None:
            self.ended = True
            return
        for events, levels in self._worker.pieces(buffer):
            self.events += int(np.count_nonzero(events["kind"] <= PLANNED))
            used = _tally(events, levels, self._ledger)
            while used < len(events) and go_on():
                self._hand_over(take)
                used += _tally(events[used:], levels[used:], self._ledger)
            if not go_on():
                return
        self._hand_over(take)

    def _hand_over(self, take: Callable[[Array], None]) -> None:
        cycle = self._ledger.cycle[0]
        if cycle["finished"]:
            take(self._ledger.rows[: cycle["finished"]])
            cycle["finished"] = 0


def _new_ledger(system: System, places: Sequence[int], regenerates: bool) -> Ledger:
    """The ledger before any event, when every component is in state 1."""
    components = system.all_components
    targets = np.zeros(len(places) + 1, TARGET)
    dependents: list[list[int]] = [[] for _ in components]
    for target, place in enumerate(places, 1):
        for needed in needed_by(system, place):
            dependents[needed].append(target)
            targets["blocked"][target] += components[needed].levels[1] == 0
    targets["down"] = targets["blocked"] > 0
    targets["down"][0] = system.circuit.evaluate([component.levels[1] for component in components]) == 0

    units = np.zeros(len(components), UNIT)
    units["failed"] = [component.levels[1] == 0 for component in components]
    units["first_state"][1:] = np.cumsum([len(component.levels) for component in components[:-1]])
    units["end_dependent"] = np.cumsum([len(each) for each in dependents])
    units["first_dependent"][1:] = units["end_dependent"][:-1]
    return Ledger(
        cycle=records(CYCLE, [{"regenerates": regenerates, "failed": units["failed"].sum()}]),
        targets=targets,
        units=units,
        stops=np.array([level == 0 for component in components for level in component.levels]),
        dependents=np.array([target for each in dependents for target in each], np.uint32),
        rows=np.zeros((max(_CELLS_AT_A_TIME // len(targets), 1), len(targets), 3)),
    )


@helper
def _note(target: Record, down: bool, now: float) -> None:
    """An outage is counted at its end."""
    if down != target.down:
        if not down:
            target.downtime += now - target.since
            target.outages += 1
        target.down = down
        target.since = now


@helper
def _close_cycle(cycle: Record, targets: Array, rows: Array) -> None:
    for number in range(len(targets)):
        target = targets[number]
        rows[cycle.finished, number, 0] = cycle.now - cycle.began
        rows[cycle.finished, number, 1] = target.downtime
        rows[cycle.finished, number, 2] = target.outages
        target.downtime = 0.0
        target.outages = 0.0
    cycle.finished += 1
    cycle.began = cycle.now


@kernel
def _tally(events: Array, levels: Array, ledger: Ledger) -> int:
    """Take in events, with φ after each. Returns how many it took before the rows were full."""
    cycle, targets = ledger.cycle[0], ledger.targets
    for i in range(len(events)):
        event = events[i]
        if event.kind not in (START, RISE, FAILURE, PLANNED):
            continue
        if cycle.finished == len(ledger.rows):
            return i
        cycle.now = event.time
        _note(targets[0], levels[i] == 0, event.time)

        unit = ledger.units[event.component]
        failed = ledger.stops[unit.first_state + event.state]
        if failed == unit.failed:
            continue
        unit.failed = failed
        change = 1 if failed else -1
        cycle.failed += change
        for dependent in range(unit.first_dependent, unit.end_dependent):
            target = targets[ledger.dependents[dependent]]
            target.blocked += change
            _note(target, target.blocked > 0, event.time)
        if cycle.regenerates and cycle.failed == 0:
            _close_cycle(cycle, targets, ledger.rows)
    return len(events)
