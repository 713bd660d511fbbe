"""The follower that adds up costs.

A repair, a replacement or a test is paid for at the one event that starts it, which only a detailed source sends.
Downtime is paid for as it passes, by two **meters**: one for the components and one for the system. A meter is read
only when its rate changes, and at the end of a history.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..model.behaviour import Activity
from ..model.system import System
from .events import END, PLANNED
from .jit import Array, Record, helper, int64, kernel, layout, records
from .marks import UNUSED, enter, jump
from .recorder import Recorder

_JOBS = {Activity.REPAIR: "repair", Activity.REPLACEMENT: "replacement", Activity.TEST: "inspection"}

_PAYER = layout(price="f8", down="?")
# A meter runs at `rate`, for so many `payers`, and has been paid up to the time `since`, which is in `interval`.
_METER = layout(column="i8", rate="f8", payers="i8", since="f8", interval="i8")
_COMPONENTS, _SYSTEM = range(2)


def _prices(components: Iterable[Any], kind: str) -> list[float]:
    """One field of each component's `Costs`. Only binary components have any."""
    return [getattr(component.costs, kind) if getattr(component, "costs", None) else 0.0 for component in components]


def has_job_costs(system: System) -> bool:
    """Whether any job has a price. Only then must the events tell of every change of activity."""
    return any(any(_prices(system.all_components, job)) for job in _JOBS.values())


class Costs:
    """Records the costs so far, by kind."""

    processes: tuple[str, ...] = ("cost_repair", "cost_replacement", "cost_inspection", "cost_down", "cost_outage")

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._has_jobs = has_job_costs(system)
        self._job_prices = np.zeros((len(system.names), len(Activity)))
        self._job_columns = np.full(len(Activity), UNUSED)
        for activity, job in _JOBS.items():
            self._job_prices[:, activity] = _prices(system.all_components, job)
            self._job_columns[activity] = recorder.claim(f"cost_{job}")

        self._payers = records(_PAYER, [{"price": price} for price in _prices(system.all_components, "down")])
        self._outage_cost = float(system.outage_cost)
        self._has_meters = bool(self._outage_cost or self._payers["price"].any())
        self._meters = records(_METER, [{"column": recorder.claim(name)} for name in ("cost_down", "cost_outage")])

    def begin(self, level: float) -> None:
        self._meters["rate"][_SYSTEM] = self._outage_cost if level == 0 else 0.0

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        ledger, grid, row_size = self._recorder.ledger, self._recorder.grid, self._recorder.row_size
        if self._has_jobs:
            _pay_jobs(events, marks, ledger, self._job_prices, self._job_columns)
        if self._has_meters:
            _pay_downtime(events, marks, levels, ledger, grid, row_size, self._payers, self._meters, self._outage_cost)


@kernel
def _pay_jobs(events: Array, marks: Array, ledger: Array, prices: Array, columns: Array) -> None:
    for i in range(len(events)):
        event = events[i]
        if event.kind != END and columns[event.activity] != UNUSED:
            jump(ledger, marks[i], columns[event.activity], prices[event.component, event.activity])


@helper
def _read_meter(meter: Record, until: float, first_row: int, ledger: Array, grid: Array, row_size: int) -> None:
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
    meters: Array,
    outage_cost: float,
) -> None:
    of_components, of_system = meters[_COMPONENTS], meters[_SYSTEM]
    for i in range(len(events)):
        event = events[i]
        now = min(event.time, grid[-1])
        first_row = int64(marks[i].first_row)
        outage_rate = outage_cost if levels[i] == 0 else 0.0
        if outage_rate != of_system.rate or event.kind == END:
            _read_meter(of_system, now, first_row, ledger, grid, row_size)
            of_system.rate = outage_rate
        if event.kind == END:
            _read_meter(of_components, now, first_row, ledger, grid, row_size)
            for c in range(len(payers)):
                payers[c].down = False
            of_components.payers = of_components.interval = of_system.interval = 0
            of_components.rate = of_components.since = of_system.since = 0.0
        elif event.kind <= PLANNED:
            payer = payers[event.component]
            if payer.price > 0 and payer.down != (event.state == 0):
                _read_meter(of_components, now, first_row, ledger, grid, row_size)
                payer.down = not payer.down
                change = 1 if payer.down else -1
                of_components.payers += change
                of_components.rate += change * payer.price
                if of_components.payers == 0:
                    of_components.rate = 0.0  # so that no rounding is left over
