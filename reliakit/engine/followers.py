"""The followers that need no structure function: outages, supply, costs and fictive stays.

A **follower** records some of the processes of `model/recording.py`. It claims their columns when it is made. It is then
handed the events, piece by piece, with their marks and with φ after each, and enters jumps in the recorder's ledger. At
the END of a history it sets itself back. Each has a kernel of its own, which is compiled only when it is first used.
"""

from typing import Protocol

import numpy as np
from numpy import uint64

from ..model.behaviour import Activity
from ..model.circuit import LEVEL_TOLERANCE
from ..model.system import System
from .events import END, FAILURE, NOTE, PLANNED, RISE, START
from .jit import Array, Record, bit, helper, inlined, int64, kernel, layout, records
from .recorder import UNUSED, Recorder, enter, jump


class Follower(Protocol):
    """What the sweep asks of a follower."""

    processes: tuple[str, ...]
    """It is made if any of these is recorded."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        """Claim columns."""

    def begin(self, level: float) -> None:
        """Enter the values at the start of a history, where every component is in state 1 and φ is at `level`."""

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        """Take the next events."""


def _is_down(system: System) -> Array:
    """Whether each component, in each of its states, is at level 0."""
    components = system.all_components
    is_down = np.zeros((len(components), max(len(component.levels) for component in components)), bool)
    for row, component in zip(is_down, components, strict=True):
        row[: len(component.levels)] = np.equal(component.levels, 0)
    return is_down


# Outages

# The first four are columns. Whether the system started down is known only once the START events are over.
_OUTAGES = layout(
    caused="i8", outages="i8", system_failures="i8", survived="i8", level="f8", starting="?", start_down="?", alive="?"
)


class Outages:
    """Counts the falls of φ, and says whose failure caused each."""

    processes: tuple[str, ...] = ("caused", "outages", "system_failures", "survived")

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._book = records(_OUTAGES, [{process: recorder.claim(process) for process in self.processes}])
        self._found = np.empty(0, np.uint32)

    def begin(self, level: float) -> None:
        self._book["level"] = level
        self._book["start_down"] = level == 0
        self._book["starting"] = self._book["alive"] = True
        self._recorder.enter_start(self._book["survived"][0], [1.0])

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        if len(self._found) <= len(events):
            self._found = np.empty(2 * len(events) + 1, np.uint32)
        _count_outages(events, marks, levels, self._recorder.ledger, self._book, self._found)


@kernel
def _count_outages(events: Array, marks: Array, levels: Array, ledger: Array, books: Array, found: Array) -> None:
    book = books[0]
    if len(events) == 0:
        return
    # The falls and the ends are listed first, without a branch, since a branch on random events is mispredicted.
    count = uint64(0)
    before = book.level
    for i in range(len(events)):
        found[count] = i
        count += uint64(
            (levels[i] < before * (1 - LEVEL_TOLERANCE)) | (events[i].kind == END) | (events[i].kind == START)
        )
        before = levels[i]

    for k in range(count):
        i = found[k]
        event, mark = events[i], marks[i]
        if event.kind == START:
            book.start_down = levels[i] == 0
            continue
        if book.starting:
            book.starting = False
            if book.start_down and book.survived != UNUSED:
                book.alive = False
                enter(ledger, mark.first_row, book.survived, -1.0, -1.0)
        if event.kind == END:
            book.starting = book.alive = True
            book.start_down = levels[i] == 0
            continue
        is_failure = bit(event.kind == FAILURE)
        if book.caused != UNUSED:
            jump(ledger, mark, book.caused + int64(event.component), is_failure)
        if book.outages != UNUSED:
            jump(ledger, mark, book.outages, 1.0)
            jump(ledger, mark, book.system_failures, is_failure)
            if book.alive and event.kind == FAILURE:
                book.alive = False
                jump(ledger, mark, book.survived, -1.0)
    book.level = before


# Supply


class Supplied:
    """Counts for each component how many of those that it depends on are down, itself included."""

    processes: tuple[str, ...] = ("supplied",)

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._column = recorder.claim("supplied")
        self._is_down = _is_down(system)
        self._order = np.array(system.supply_order, np.int64)
        self._spans = np.array([(span.start, span.stop) for spans in system.takes_down for span in spans], np.int64)
        self._first_span = np.cumsum([0, *map(len, system.takes_down)])
        self._down = self._is_down[:, 1].copy()
        self._blockers = np.zeros(len(self._order), np.int64)
        for component in np.flatnonzero(self._down):
            for span in system.takes_down[component]:
                self._blockers[self._order[span.start : span.stop]] += 1
        self._start_blockers = self._blockers.copy()

    def begin(self, level: float) -> None:
        self._recorder.enter_start(self._column, self._blockers == 0)

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        tree = self._is_down, self._order, self._spans, self._first_span
        counts = self._down, self._blockers, self._start_blockers
        _follow_supply(events, marks, self._recorder.ledger, self._column, *tree, *counts)


@kernel
def _follow_supply(
    events: Array,
    marks: Array,
    ledger: Array,
    column: int,
    is_down: Array,
    order: Array,
    spans: Array,
    first_span: Array,
    down: Array,
    blockers: Array,
    start_blockers: Array,
) -> None:
    for i in range(len(events)):
        event = events[i]
        c = event.component
        if event.kind == END:
            for other in range(len(down)):
                down[other] = is_down[other, 1]
                blockers[other] = start_blockers[other]
        elif event.kind <= PLANNED and is_down[c, event.state] != down[c]:
            down[c] = not down[c]
            change = 1 if down[c] else -1
            for s in range(first_span[c], first_span[c + 1]):
                for position in range(spans[s, 0], spans[s, 1]):
                    other = order[uint64(position)]
                    before = blockers[uint64(other)]
                    blockers[uint64(other)] = before + change
                    jump(ledger, marks[i], column + other, bit(before + change == 0) - bit(before == 0))


# Costs

_JOBS = {Activity.REPAIR: "repair", Activity.REPLACEMENT: "replacement", Activity.TEST: "inspection"}
_NO_ACTIVITY = len(Activity)

_PAYER = layout(down_price="f8", activity="u1", down="?")
# A cost that runs at `rate` has been paid up to the time `since`, which is in `interval`. `payers` are down.
_METER = layout(column="i8", rate="f8", since="f8", interval="i8", payers="i8")
_DOWN, _OUTAGE = range(2)


def has_job_costs(system: System) -> bool:
    """Whether any job has a price. Only then must the events tell of every change of activity."""
    return bool(_job_prices(system).any())


def _job_prices(system: System) -> Array:
    """What it costs each component to start each activity."""
    prices = np.zeros((len(system.names), len(Activity)))
    for row, component in zip(prices, system.all_components, strict=True):
        for activity, job in _JOBS.items():
            row[activity] = getattr(getattr(component, "costs", None), job, 0)
    return prices


class Costs:
    """Pays for each job when it starts, and for downtime as it passes."""

    processes: tuple[str, ...] = ("cost_repair", "cost_replacement", "cost_inspection", "cost_down", "cost_outage")

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._outage_cost = float(system.outage_cost)
        self._is_down = _is_down(system)
        self._prices = _job_prices(system)
        self._job_columns = np.full(len(Activity), UNUSED)
        for activity, job in _JOBS.items():
            self._job_columns[activity] = recorder.claim(f"cost_{job}")
        self._meters = records(
            _METER, [{"column": recorder.claim(process)} for process in ("cost_down", "cost_outage")]
        )
        self._payers = np.zeros(len(system.names), _PAYER)
        self._payers["down_price"] = [getattr(getattr(c, "costs", None), "down", 0) for c in system.all_components]
        self._payers["activity"] = _NO_ACTIVITY
        self._has_jobs = bool(self._prices.any())

    def begin(self, level: float) -> None:
        self._meters["rate"][_OUTAGE] = self._outage_cost * (level == 0)

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        recorder = self._recorder
        if self._has_jobs:
            _pay_jobs(events, marks, recorder.ledger, self._payers, self._prices, self._job_columns)
        rows = recorder.ledger, recorder.grid, recorder.row_size
        _pay_downtime(events, marks, levels, *rows, self._payers, self._is_down, self._meters, self._outage_cost)


@kernel
def _pay_jobs(events: Array, marks: Array, ledger: Array, payers: Array, prices: Array, columns: Array) -> None:
    for i in range(len(events)):
        event = events[i]
        if event.kind == END:
            for c in range(len(payers)):
                payers[c].activity = _NO_ACTIVITY
        elif event.kind <= NOTE and event.activity != payers[event.component].activity:
            payers[event.component].activity = event.activity
            if event.activity < len(columns) and columns[event.activity] != UNUSED:
                jump(ledger, marks[i], columns[event.activity], prices[event.component, event.activity])


@helper
def _run_meter(meter: Record, until: float, first_row: int, ledger: Array, grid: Array, row_size: int) -> None:
    """Pay up to a time, each interval's share in its own row."""
    while True:
        end = min(grid[meter.interval + 1], until)
        enter(ledger, first_row + meter.interval * row_size, meter.column, meter.rate * (end - meter.since), 0.0)
        meter.since = end
        if end == until:
            return
        meter.interval += 1


@kernel
def _pay_downtime(
    events: Array,
    marks: Array,
    levels: Array,
    ledger: Array,
    grid: Array,
    row_size: int,
    payers: Array,
    is_down: Array,
    meters: Array,
    outage_cost: float,
) -> None:
    """Only binary components have costs, and so a history starts with no payer down."""
    down, outage = meters[_DOWN], meters[_OUTAGE]
    for i in range(len(events)):
        event = events[i]
        now = min(event.time, grid[-1])
        first_row = int64(marks[i].first_row)
        outage_rate = outage_cost if levels[i] == 0 else 0.0
        if outage_rate != outage.rate or event.kind == END:
            _run_meter(outage, now, first_row, ledger, grid, row_size)
            outage.rate = outage_rate
        if event.kind == END:
            _run_meter(down, now, first_row, ledger, grid, row_size)
            for c in range(len(payers)):
                payers[c].down = False
            down.payers = down.interval = outage.interval = 0
            down.rate = down.since = outage.since = 0.0
        elif event.kind <= PLANNED:
            payer = payers[event.component]
            if payer.down_price > 0 and payer.down != is_down[event.component, event.state]:
                _run_meter(down, now, first_row, ledger, grid, row_size)
                payer.down = not payer.down
                change = 1 if payer.down else -1
                down.payers += change
                down.rate = down.rate + change * payer.down_price if down.payers else 0.0  # no rounding is left over


# Fictive stays


class FictiveStays:
    """For Natvig's measures: a failure starts a fictive life, and the end of a repair a fictive repair."""

    processes: tuple[str, ...] = ("fictive_life", "fictive_repair")

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._columns = [recorder.claim(process) for process in self.processes]

    def begin(self, level: float) -> None:
        """Both start at 0."""

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        recorder = self._recorder
        _follow_fictive(events, marks, recorder.ledger, recorder.grid, recorder.row_size, *self._columns)


@inlined
def _interval_of(grid: Array, time: float, earliest: int) -> int:
    """The interval that holds a time. It is most often the `earliest` that it can be."""
    low = earliest
    high = low if time <= grid[low + 1] else len(grid) - 2
    while low < high:
        middle = (low + high) // 2
        if time <= grid[middle + 1]:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _follow_fictive(
    events: Array, marks: Array, ledger: Array, grid: Array, row_size: int, lives: int, repairs: int
) -> None:
    for i in range(len(events)):
        event, mark = events[i], marks[i]
        until = event.fictive_end
        if not (RISE <= event.kind <= FAILURE and until > event.time):
            continue
        column = repairs + (lives - repairs) * (event.kind == FAILURE) + int64(event.component)
        jump(ledger, mark, column, 1.0)
        if until <= grid[-1]:
            interval = _interval_of(grid, until, int64((mark.row - mark.first_row) // uint64(row_size)))
            left = (grid[interval + 1] - until) / (grid[interval + 1] - grid[interval])
            enter(ledger, mark.first_row + interval * row_size, column, -1.0, -left)


FOLLOWERS: tuple[type[Follower], ...] = (Outages, Supplied, Costs, FictiveStays)
