"""The simulation behind the explorer: refined in stages, resumed where it was left, and never repeated needlessly."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..engine.job import Job, recorded_groups
from ..engine.progress import Progress
from ..engine.runner import run_locally, thread_count
from ..engine.workload import MOST_EVENTS, batch_within, check_events, check_memory
from ..model.grid import make_grid
from ..model.system import System

_MOST_BYTES = 1 << 27
_FIRST_STAGE = 8e6  # events' worth of work before the first picture


@dataclass(frozen=True)
class Request:
    """A run. `changes` is the code that turns the user's system into this one."""

    system: System
    grid: tuple[float, ...]
    replications: int
    seed: int
    record: str | None
    changes: str = ""

    def job(self) -> Job:
        """The job, batched so that its result stays small."""
        parts = self.system, np.array(self.grid), self.seed, recorded_groups(self.system, self.record)
        return Job(*parts, batch_within(_MOST_BYTES, Job(*parts).entry_bytes, self.replications))

    @property
    def code(self) -> str:
        """The call that gives the same Dataset, from the system that was given to the explorer."""
        count, batch = len(self.grid) - 1, self.job().batch
        even = self.grid == tuple(make_grid(self.grid[-1], count).tolist())
        words = [f"horizon={self.grid[-1]!r}, intervals={count}" if even else f"grid={list(self.grid)}"]
        words += [f"replications={self.replications}", f"rng={self.seed}"]
        words += [f"record={self.record!r}"] * bool(self.record) + [f"batch={batch}"] * (batch > 1)
        return f"rk.simulate(system{self.changes}, {', '.join(words)})"


class Session:
    """Holds the histories of the latest request."""

    def __init__(self) -> None:
        self._key: Any = None
        self._arrays: tuple[Any, ...] = ()
        self._done = 0
        self._last: tuple[Request, xr.Dataset] | None = None

    def stages(self, request: Request, cancel: threading.Event) -> Iterator[xr.Dataset]:
        """Ever larger parts of the run, ending with all of it."""
        if self._last and self._last[0] == request:
            yield self._last[1]
            return
        job, wanted = request.job(), request.replications
        check_events(job.system, job.events, wanted, MOST_EVENTS, "If so, shorten the horizon or lower M.")
        check_memory(job.entry_bytes, wanted, job.batch)
        key = job.system, request.grid, job.seed, job.groups, job.batch
        arrays = job.allocate(wanted)
        done = min(self._done, wanted) // job.batch * job.batch if key == self._key else 0
        for old, new in zip(self._arrays if done else (), arrays, strict=False):
            new[:, : done // job.batch] = old[:, : done // job.batch]
        self._key, self._arrays, self._done = key, arrays, done
        stage = max(_FIRST_STAGE / job.effort, 2 * job.batch)
        while True:
            stop = min(done + int(stage) // job.batch * job.batch, wanted)
            if done < stop:
                run_locally(job, arrays, done, stop, thread_count(None), Progress(wanted, "", False), cancel)
            self._done = done = stop
            runs = job.dataset(arrays, done)
            if done == wanted:
                self._last = request, runs
            yield runs
            if done == wanted:
                return
            stage = min(2 * stage, max(8 * _FIRST_STAGE / job.effort, wanted / 20, 2 * job.batch))
