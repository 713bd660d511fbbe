"""`simulate`: a fixed number of replications, or as many as a tolerance needs."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..engine.job import Job, recorded_groups
from ..engine.progress import Progress
from ..engine.runner import run_locally, run_on, thread_count
from ..engine.streams import as_seed
from ..engine.workload import MOST_EVENTS, check_events, check_memory
from ..model.checks import ModelError, positive, warn, whole
from ..model.grid import make_grid
from ..model.system import System, as_system

_MOST_TOLERANCE_BYTES = 1 << 30


def simulate(
    system: System,
    *,
    horizon: float | None = None,
    intervals: int | None = None,
    step: float | None = None,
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
    """Simulate histories of a system, and return a Dataset by replication, time and component.

    A plain variable is the value at the end of each interval, and its `_avg` twin is the exact average over it.

    Parameters
    ----------
    horizon, intervals, step : any two of the horizon (time), N and Δ (time), or the horizon alone for N = 100.
    grid : increasing times from 0, in place of those three.
    replications : M, the number of histories; with `tolerance`, the number to start with.
    rng : a seed or a NumPy Generator. One seed gives the same histories whatever the other arguments are.
    record : one or more of "system", "state", "critical", "failures", "supplied" and "natvig". "default" is all that
        apply except "natvig", and "all" is all that apply.
    batch : each entry along `replication` is the mean of this many histories, which saves that much memory.
    tolerance : add replications until the 95% band of the system's interval curve is within ± this everywhere. It stops
        with a warning at `max_replications`, at `max_events`, or at 1 GiB of result.
    threads : by default, one for each core.
    executor : a `concurrent.futures` executor or a Dask Client to run on, in place of local threads.
    progress : whether to show a bar; by default, once the run has taken a second.
    max_events : a longer run is refused, since it usually comes from mixed time units.

    Example: `simulate(rk.examples.bridge(), horizon=1000, intervals=100, replications=1000, rng=1)`.
    """
    system, count = as_system(system), whole("replications", replications)
    times, groups = make_grid(horizon, intervals, step, grid), recorded_groups(system, record)
    job = Job(system, times, as_seed(rng), groups, whole("batch", batch))
    if executor is not None and threads is not None:
        raise ModelError("give threads= or executor=, not both; an executor has its own number of workers")
    threads = thread_count(threads)
    max_events = math.inf if max_events == math.inf else positive("max_events", max_events)
    if tolerance is not None:
        tolerance = positive("tolerance", tolerance)
        if "system" not in groups:
            raise ModelError("tolerance= is for the system's curve, so record= must include 'system'")
        count = max(-(-count // job.batch), 10) * job.batch  # a band needs several whole batches
        if count > (max_replications := whole("max_replications", max_replications)):
            raise ModelError(
                f"tolerance= starts with {count:,} replications (ten batches at least), "
                f"which is over max_replications={max_replications:,}"
            )
    check_memory(job.entry_bytes, count, job.batch)
    check_events(system, job.events, count, max_events, "If so, pass max_events={enough} to run it.")

    arrays, done = job.allocate(count), 0
    with Progress(count, "replications", progress) as bar:
        while True:
            if executor is None:
                run_locally(job, arrays, done, count, threads, bar)
            else:
                run_on(executor, job, arrays, done, count, bar)
            runs = job.dataset(arrays, count)
            if tolerance is None:
                return runs
            done, count = count, _next_count(job, runs, tolerance, max_replications, max_events)
            if count <= done:
                return runs
            bar.total, arrays = count, grown(job, arrays, count)


def grown(job: Job, arrays: tuple[Any, Any], replications: int) -> tuple[Any, Any]:
    """Room for more replications, with those so far copied in."""
    check_memory(job.entry_bytes, replications, job.batch)
    larger = job.allocate(replications)
    for old, new in zip(arrays, larger, strict=True):
        new[:, : old.shape[1]] = old
    return larger


def _next_count(job: Job, runs: xr.Dataset, tolerance: float, most: int, most_events: float) -> int:
    """How many replications to go on to. Notes in the attributes how narrow the band is so far."""
    from ..estimate import availability, mean_level

    curve = (mean_level if job.system.full_level is None else availability)(runs)
    reached = float(np.maximum(curve.upper - curve.estimate, curve.estimate - curve.lower).max())
    runs.attrs |= {"tolerance": tolerance, "half_width": reached}
    done = runs.attrs["replications"]
    if reached <= tolerance:
        return done
    budgets = {
        f"max_replications={most:,}": most,
        f"max_events={most_events:.2g}": most_events / max(job.events.sum(), 1),
        "1 GiB of result, which a larger batch= stretches": _MOST_TOLERANCE_BYTES // job.entry_bytes * job.batch,
    }
    name = min(budgets, key=budgets.__getitem__)
    wanted = done * min(1.1 * (reached / tolerance) ** 2, 8)
    count = min(math.ceil(wanted / job.batch), int(budgets[name] // job.batch)) * job.batch
    if count <= done:
        warn(f"the band is ±{reached:.3g}, not ±{tolerance:g}, after {done:,} replications; the budget is {name}")
    return count
