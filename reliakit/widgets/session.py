"""The simulation behind the explorer: refined in stages, resumed where it was left, and never repeated needlessly."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import xarray as xr

from ..engine.job import Job
from ..engine.workload import MOST_EVENTS, batch_within, check_events, check_memory
from ..model.grid import make_grid
from ..model.system import System
from ..studies.runs import GrowingRun
from .designs import Design

_MOST_BYTES = 1 << 27
_MOST_POINTS = 1_000_000  # entries times intervals, which the estimators go through for each picture
_FIRST_EFFORT = 2e5  # events' worth of work, while the speed is not known
_FIRST_WAIT, _LONGEST_WAIT = 0.025, 0.5  # seconds of simulating between two pictures
_SLOWDOWN = 4  # each wait is this many times the last
_PATIENCE = 3  # a run that takes no more than this many waits is finished at once, which spares a flicker
_MEMORY = 0.8  # of the last speed, so that one slow stage does not shrink the next
_LEAST_HISTORIES, _LEAST_BATCHES = 10, 3  # in a stage, since fewer make a useless band
_LEAST_ENTRIES = 10  # in a whole run


@dataclass(frozen=True)
class Request:
    """The histories that the controls ask for, and their grid."""

    design: Design
    grid: tuple[float, ...]
    replications: int
    seed: int

    @property
    def system(self) -> System:
        return self.design.system

    @property
    def horizon(self) -> float:
        return self.grid[-1]

    def job(self, groups: tuple[str, ...], most_points: float = np.inf) -> Job:
        """The job that records these groups, batched so that its result stays small. Too long a one is refused."""
        single = Job(self.system, np.array(self.grid), self.seed, groups)
        check_events(
            self.system, single.events, self.replications, MOST_EVENTS, "If so, shorten the horizon or lower M."
        )
        budget = min(_MOST_BYTES, single.entry_bytes * most_points / len(self.grid))
        batch = batch_within(max(budget, _LEAST_ENTRIES * single.entry_bytes), single.entry_bytes, self.replications)
        check_memory(single.entry_bytes, self.replications, batch)
        return single if batch == 1 else Job(self.system, single.grid, self.seed, groups, batch)

    def code(self, record: str | None, batch: int) -> str:
        """The call of `simulate` that gives these histories."""
        count = len(self.grid) - 1
        if self.grid == tuple(make_grid(self.horizon, count).tolist()):
            arguments = [f"horizon={self.horizon!r}, intervals={count}"]
        else:
            arguments = [f"grid={list(self.grid)}"]
        arguments += [f"replications={self.replications}", f"rng={self.seed}"]
        if record:
            arguments.append(f"record={record!r}")
        if batch > 1:
            arguments.append(f"batch={batch}")
        return f"rk.simulate({self.design.code}, {', '.join(arguments)})"


class Session:
    """Holds the histories of the latest request, and knows how fast they come."""

    def __init__(self) -> None:
        self._key: object = None
        self._run: GrowingRun | None = None
        self._speeds: dict[tuple[str, ...], float] = {}  # effort a second, by what is recorded

    def stages(self, request: Request, groups: tuple[str, ...], cancel: threading.Event) -> Iterator[xr.Dataset]:
        """Ever larger parts of the run, ending with all of it. The first comes within a few hundredths of a second."""
        job, wanted = request.job(groups, _MOST_POINTS), request.replications
        run = self._resumed(job)
        run.reserve(wanted)
        wait = _FIRST_WAIT
        while True:
            done, began = run.done, perf_counter()
            count = self._next_count(job, done, wanted, wait)
            runs = run.extend(count, cancel)
            if count > done:
                speed = (count - done) * job.effort / (perf_counter() - began)
                self._speeds[groups] = max(speed, _MEMORY * self._speeds.get(groups, 0))
            yield runs
            if count == wanted:
                return
            wait = min(_SLOWDOWN * wait, _LONGEST_WAIT)

    def whole(
        self, request: Request, groups: tuple[str, ...], cancel: threading.Event, most_points: float = _MOST_POINTS
    ) -> xr.Dataset:
        """The run in one go."""
        return self._resumed(request.job(groups, most_points)).extend(request.replications, cancel)

    def _resumed(self, job: Job) -> GrowingRun:
        key = job.system, job.grid.tobytes(), job.seed, job.groups, job.batch
        if self._run is None or key != self._key:
            self._key, self._run = key, GrowingRun(job)
        return self._run

    def _next_count(self, job: Job, done: int, wanted: int, wait: float) -> int:
        """How many replications there can be after `wait` seconds more."""
        effort = self._speeds[job.groups] * wait if job.groups in self._speeds else _FIRST_EFFORT
        affordable = effort / job.effort
        if wanted - done <= _PATIENCE * affordable:
            return wanted
        batches = max(int(max(affordable, _LEAST_HISTORIES)) // job.batch, _LEAST_BATCHES)
        return min((done // job.batch + batches) * job.batch, wanted)
