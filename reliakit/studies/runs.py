"""`simulate`: a fixed number of replications, or as many as a tolerance needs."""

from __future__ import annotations

import math
import threading
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..engine.job import Job
from ..engine.progress import Progress
from ..engine.runner import run_locally, run_on, thread_count
from ..engine.streams import as_seed
from ..engine.workload import MOST_EVENTS, check_events, check_memory
from ..model.calls import explained
from ..model.checks import ModelError, positive, warn, whole
from ..model.grid import make_grid
from ..model.recording import recorded_groups
from ..model.system import System, as_system

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

SPELLINGS = {
    "seed": "rng",
    "random_state": "rng",
    "time": "horizon",
    "duration": "horizon",
    "until": "horizon",
    "M": "replications",
    "n": "replications",
    "runs": "replications",
    "samples": "replications",
    "N": "intervals",
    "delta": "step",
    "dt": "step",
    "n_jobs": "threads",
    "workers": "threads",
}
"""Words that people use for the arguments of `simulate`."""

_MOST_TOLERANCE_BYTES = 1 << 30
_LEAST_BATCHES = 10  # for a band that a stopping rule can trust
_MOST_GROWTH = 8  # from one stage to the next, since an early band says little about a much later one
_SPARE = 1.1  # on the replications that the band seems to need, so that one more stage is usually enough


class GrowingRun:
    """The histories of one job, to which more can be added. They are the same however they are split into stages."""

    def __init__(self, job: Job, threads: int | None = None, executor: Any = None) -> None:
        self.job = job
        self.done = 0
        self._threads, self._executor = thread_count(threads), executor
        self._arrays: tuple[Any, ...] = ()
        self._room = 0

    def reserve(self, replications: int) -> None:
        """Make room for so many histories, which saves copying if they come in many stages."""
        if replications > self._room:
            self._move(replications)

    def _move(self, replications: int) -> None:
        """Copy the whole batches so far into new arrays, so that Datasets that were handed out stay as they are."""
        job = self.job
        check_memory(job.entry_bytes, replications, job.batch)
        entries = min(self.done, replications) // job.batch
        arrays = job.allocate(replications)
        for old, new in zip(self._arrays, arrays, strict=False):
            new[:, :entries] = old[:, :entries]
        self._arrays, self._room, self.done = arrays, replications, entries * job.batch

    def extend(self, replications: int, cancel: threading.Event | None = None, bar: Any = None) -> xr.Dataset:
        """The first `replications` histories. Only those that are not at hand are simulated."""
        job = self.job
        splits_a_batch = min(self.done, replications) % job.batch and replications != self.done
        if replications > self._room or splits_a_batch:
            self._move(max(replications, self._room) if replications > self.done else replications)
        if replications > self.done:
            bar = bar or Progress(replications, "replications", False)
            if self._executor is None:
                run_locally(job, self._arrays, self.done, replications, self._threads, bar, cancel)
            else:
                run_on(self._executor, job, self._arrays, self.done, replications, bar)
            self.done = replications
        return job.dataset(self._arrays, replications)


@explained(**SPELLINGS)
def simulate(
    system: System,
    *,
    horizon: float | str | None = None,
    intervals: int | None = None,
    step: float | str | None = None,
    grid: ArrayLike | None = None,
    replications: int = 1000,
    rng: Any = None,
    record: Any = None,
    batch: int = 1,
    tolerance: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    max_replications: int = 1_000_000,
    max_events: float = MOST_EVENTS,
) -> xr.Dataset:
    """Simulate histories of a system.

    Parameters
    ----------
    system : System
    horizon : float or str
        The time to simulate. If the system has a `time_unit`, it may be text such as "10 yr".
    intervals : int, optional
        N, the number of equal intervals that the horizon is cut into; by default 100.
    step : float or str, optional
        Δ, the length of an interval. Give any two of `horizon`, `intervals` and `step`.
    grid : list of float, optional
        Increasing times from 0, in place of those three.
    replications : int
        M, the number of histories; with `tolerance`, the number to start with.
    rng : int or numpy.random.Generator, optional
        The seed. One seed gives the same histories whatever the other arguments are.
    record : str or list of str, optional
        The groups of variables to keep, such as "system", "state", "critical" or "failures". "default" is what most
        answers need, and "all" is all that apply to the system. The manual's page on the Dataset lists them.
    batch : int
        Each entry along `replication` is the mean of this many histories, which saves that much memory.
    tolerance : float, optional
        Add replications until the 95% band of the system's interval curve is within ± this everywhere. It stops with a
        warning at `max_replications`, at `max_events`, or at 1 GiB of result.
    threads : int, optional
        By default, one for each core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run, in place of local threads.
    progress : bool, optional
        Whether to show a bar; by default, once the run has taken a second.
    max_replications : int
        The most that `tolerance` may go on to.
    max_events : float
        A longer run is refused, since it usually comes from mixed time units.

    Returns
    -------
    xarray.Dataset
        The recorded variables by replication, time and component. A plain variable is the value at the end of each
        interval, and its `_avg` twin is the exact average over it. Estimators such as `availability` read it.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=10, replications=100, rng=1)
    >>> runs.system_avg.shape
    (100, 10)
    """
    system, count = as_system(system), whole("replications", replications)
    times = make_grid(horizon, intervals, step, grid, system.time_unit)
    job = Job(system, times, as_seed(rng), recorded_groups(system, record), whole("batch", batch))
    if executor is not None and threads is not None:
        raise ModelError("give threads= or executor=, not both; an executor has its own number of workers")
    run = GrowingRun(job, threads, executor)
    max_events = math.inf if max_events == math.inf else positive("max_events", max_events)
    if tolerance is not None:
        tolerance = positive("tolerance", tolerance)
        max_replications = whole("max_replications", max_replications)
        count = _first_stage(job, count, max_replications)
    check_memory(job.entry_bytes, count, job.batch)
    check_events(system, job.events, count, max_events, "If so, pass max_events={enough} to run it.")

    with Progress(count, "replications", progress) as bar:
        runs = run.extend(count, bar=bar)
        while tolerance is not None:
            count = _next_stage(job, runs, tolerance, max_replications, max_events)
            if count <= run.done:
                break
            bar.total = count
            runs = run.extend(count, bar=bar)
    return runs


def _first_stage(job: Job, replications: int, most: int) -> int:
    """The replications with which a run to a tolerance starts."""
    if "system" not in job.groups:
        raise ModelError("tolerance= is for the system's curve, so record= must include 'system'")
    count = max(math.ceil(replications / job.batch), _LEAST_BATCHES) * job.batch
    if count > most:
        raise ModelError(
            f"tolerance= starts with {count:,} replications (ten batches at least), "
            f"which is over max_replications={most:,}"
        )
    return count


def _next_stage(job: Job, runs: xr.Dataset, tolerance: float, most: int, most_events: float) -> int:
    """How many replications to go on to. Notes in the attributes how narrow the band is so far."""
    from ..estimate.bands import summarize_quietly
    from ..estimate.curves import level_samples

    band = summarize_quietly(level_samples(runs, "interval", None), 0.95)
    widest = np.maximum(band.upper - band.estimate, band.estimate - band.lower).max()
    reached = float(widest) / (job.system.full_level or 1)  # with two levels, the curve is the availability
    runs.attrs |= {"tolerance": tolerance, "half_width": reached}
    done = runs.attrs["replications"]
    if reached <= tolerance:
        return done
    budgets = {
        f"max_replications={most:,}": most,
        f"max_events={most_events:.2g}": most_events / max(job.events.sum(), 1),
        "1 GiB of result, which a larger batch= stretches": _MOST_TOLERANCE_BYTES // job.entry_bytes * job.batch,
    }
    tightest = min(budgets, key=budgets.__getitem__)
    wanted = done * min(_SPARE * (reached / tolerance) ** 2, _MOST_GROWTH)
    count = min(math.ceil(wanted / job.batch), int(budgets[tightest] // job.batch)) * job.batch
    if count <= done:
        reasons = [f"the band is ±{reached:.3g}, not ±{tolerance:g}, after {done:,} replications"]
        reasons.append(f"the budget is {tightest}")
        if "unseen" in band.attrs:
            reasons.append(band.attrs["unseen"])
        warn("; ".join(reasons))
    return count
