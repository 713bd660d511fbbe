"""Single histories, event by event, and the counting processes that the components are built from."""

from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import ModelError, positive, whole
from ..model.components import MultistateComponent
from ..model.distributions import as_law
from ..model.document import provenance, system_of
from ..model.grid import make_grid
from ..model.laws import Exponential
from ..model.system import System
from ..model.trends import Trend, as_trend
from .events import START
from .job import Job, Worker
from .streams import as_seed
from .workload import check_events, check_memory

_MOST_KEPT = 2e7


def history(
    source: System | xr.Dataset, replication: int = 0, *, horizon: float | None = None, rng: Any = None
) -> xr.Dataset:
    """One history with the exact time of every event.

    `source` is the result of `simulate`, whose history number `replication` is made again from its seed, or a system
    with a `horizon` (time) and `rng`. The Dataset has a row for time 0 and for each event, holding `system` and `state`
    from then on, and `changed`, the component concerned. Draw it with `rk.plot.history`.
    """
    replication = whole("replication", replication, 0)
    if isinstance(source, System):
        system, seed = source, as_seed(rng)
    else:
        system = system_of(source)
        if rng is not None or "scenario" in source.dims or "size" not in source.coords:
            raise ModelError("history takes the runs of one rk.simulate, which have their seed, or a system and rng=")
        if replication >= source.attrs["replications"]:
            raise ModelError(f"replication must be below {source.attrs['replications']}, got {replication}")
        seed, horizon = as_seed(source.attrs["seed"]), float(source["time"].max()) if horizon is None else horizon
    job = Job(system, np.array([0, positive("horizon", horizon)]), seed)
    if job.events.sum() * len(system.names) > _MOST_KEPT:
        raise ModelError(f"this history has about {job.events.sum():.2g} events, too many to keep; shorten horizon=")
    pieces = [(events.copy(), levels.copy()) for events, levels in Worker(job).trace(replication, replication + 1)]
    events, levels = (np.concatenate(column) for column in zip(*pieces, strict=True))
    opening = int(np.count_nonzero(events["kind"] == START))
    events, levels = events[:-1], levels[:-1]

    first, outputs = job.model.parts["first_stay"], job.model.stays["level"]
    latest = np.zeros((len(events) + 1, len(first)), int)
    latest[np.arange(1, len(events) + 1), events["component"]] = np.arange(1, len(events) + 1)
    states = outputs[first + np.r_[1, events["state"]][np.maximum.accumulate(latest)]][opening:]
    events = events[opening:]
    variables = {
        "system": ("event", np.r_[system.circuit.evaluate(list(states[0])), levels[opening:]]),
        "state": (("event", "component"), states),
        "changed": ("event", np.r_[[""], np.array(system.names)[events["component"]]]),
    }
    coords = {"time": ("event", np.r_[0, events["time"]]), "component": list(system.names)}
    return xr.Dataset(variables, coords, provenance(system, seed) | {"horizon": job.grid[-1], "number": replication})


def counting_process(
    law: Any = None,
    trend: Trend | None = None,
    *,
    horizon: float,
    intervals: int = 100,
    replications: int = 1000,
    rng: Any = None,
) -> xr.Dataset:
    """Sample paths of the trend-renewal process TRP(law, trend), whose k-th event is at Λ⁻¹(V₁ + … + V_k).

    An exponential `law` alone is a Poisson process, any other law alone is a renewal process, and a `trend` alone is a
    non-homogeneous Poisson process. The Dataset holds `count` by replication and time, and `event_time` by replication
    and event, padded with NaN. Where the mean count is known exactly (exponential waits), it is `expected`.

    Example: `rk.plot.counting_process(counting_process(trend=PowerLaw(alpha=2, beta=0.1), horizon=10))`.
    """
    law, trend = as_law("law", law) or Exponential(mean=1), as_trend("trend", trend)
    counter = MultistateComponent("events", [0, 1], [[0, 1], [1, 0]], [law, law], trends=[trend, trend])
    grid, replications = make_grid(horizon, intervals), whole("replications", replications)
    job = Job(System("events", [counter]), grid[[0, -1]], as_seed(rng))
    check_events(job.system, job.events, replications, _MOST_KEPT, "Use a shorter horizon or fewer replications.")
    check_memory(8 * len(grid), replications, 1)
    times = np.concatenate([events["time"].copy() for events in Worker(job).source.events(0, replications)])
    paths = [path[:-1] for path in np.split(times, np.flatnonzero(times == np.inf)[:-1] + 1)]
    event_time = np.full((replications, max(map(len, paths))), np.nan)
    for row, path in zip(event_time, paths, strict=True):
        row[: len(path)] = path
    variables: dict[str, Any] = {
        "count": (("replication", "time"), [np.searchsorted(path, grid[1:], side="right") for path in paths]),
        "event_time": (("replication", "event"), event_time),
    }
    if isinstance(law, Exponential):
        variables["expected"] = ("time", (trend.cumulative(grid[1:]) if trend else grid[1:]) / law.mean)
    coords = {"replication": np.arange(replications), "time": grid[1:]}
    return xr.Dataset(variables, coords, provenance(job.system, job.seed))
