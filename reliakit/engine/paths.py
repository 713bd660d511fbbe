"""Single histories, event by event, and the counting processes that the components are built from.

Both keep the events of a source as they are, where `simulate` reduces them to a grid.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..model.behaviour import Activity
from ..model.checks import ModelError, whole
from ..model.components import MultistateComponent
from ..model.counts import expected_counts
from ..model.distributions import as_law
from ..model.grid import duration, make_grid
from ..model.histories import locate_history
from ..model.laws import Exponential, Law
from ..model.provenance import provenance
from ..model.system import System
from ..model.trends import Trend, as_trend
from .events import END, EVENT, FAILURE, NOTE, PLANNED, RISE, START
from .jit import Array
from .sources import make_source
from .streams import as_seed
from .workload import check_events, check_memory

_MOST_KEPT = 2e7  # numbers in one variable of the result


def history(
    source: System | xr.Dataset, replication: int = 0, *, horizon: float | str | None = None, rng: Any = None
) -> xr.Dataset:
    """One history, with the exact time of every event. Draw it with `rk.plot.history`.

    Parameters
    ----------
    source : System or xarray.Dataset
        A system, or the result of `simulate`, one of whose histories is then made again from its seed.
    replication : int
        The number of the history.
    horizon : float or str, optional
        Where it ends, such as 8760 or "1 yr". A system needs it; runs have their own.
    rng : int, optional
        The seed, for a system.

    Returns
    -------
    xarray.Dataset
        Along `event`, a row for time 0, one for each change of state, and one for each other instant at which an
        activity changes. `system`, `state` and `activity` hold from that row's `time` on. `changed` is the component
        concerned, and `cause` is "failure", "repair", "planned" or, where no state changes, "activity".

    Examples
    --------
    >>> path = rk.history(rk.examples.bridge(), horizon=5, rng=1)
    >>> path.state.dims
    ('event', 'component')
    """
    number = whole("replication", replication, 0)
    if isinstance(source, System):
        system, seed = source, as_seed(rng)
    else:
        system, seed, number = locate_history(source, number)
        if rng is not None:
            raise ModelError("history takes the runs of one rk.simulate, which have their seed, or a system and rng=")
        horizon = float(source["time"].max()) if horizon is None else horizon
    end = duration("horizon", horizon, system.time_unit)
    system.require_known_until(end)
    expected = expected_counts(system, end).transitions.sum()
    if expected * len(system.names) > _MOST_KEPT:
        raise ModelError(f"this history has about {expected:.2g} events, too many to keep; shorten horizon=")

    buffers = make_source(system, seed, end, detailed=True).events(number, number + 1)
    events = np.concatenate([buffer.copy() for buffer in buffers])
    dataset = _as_rows(system, events[events["kind"] != END])
    return dataset.assign_attrs(provenance(system, seed) | {"horizon": end, "number": number})


def _as_rows(system: System, events: Array) -> xr.Dataset:
    """The events of one history as a table. Starts and notes join a row of their instant, if it has one."""
    before_start = np.zeros(1, EVENT)
    before_start["state"] = 1
    events = np.concatenate([before_start, events])
    times, kinds, components = events["time"], events["kind"], events["component"]

    changes_state = (kinds != START) & (kinds != NOTE)
    opens_instant = np.r_[True, times[1:] > times[:-1]]
    opens_row = changes_state | (opens_instant & ~np.isin(times, times[changes_state]))
    opens_row[0] = True
    firsts = np.flatnonzero(opens_row)
    # A row shows the picture after the notes that follow it. Those that open an instant count for the next row.
    row_of_event = np.maximum(np.cumsum(opens_row) - 1, np.searchsorted(times[firsts], times))
    latest = np.zeros((len(firsts), len(system.names)), int)
    np.maximum.at(latest, (row_of_event[1:], components[1:]), np.arange(1, len(events)))
    latest = np.maximum.accumulate(latest)

    states = events["state"][latest]
    levels = np.column_stack([np.take(c.levels, states[:, i]) for i, c in enumerate(system.all_components)])
    distinct, row_of_levels = np.unique(levels.astype(float), axis=0, return_inverse=True)
    activities = events["activity"][latest]
    labels = np.array([activity.label for activity in Activity], dtype=object)
    variables = {
        "system": ("event", system.circuit.evaluate(list(distinct.T))[row_of_levels.ravel()]),
        "state": (("event", "component"), levels.astype(float)),
        "changed": ("event", np.r_[[""], np.array(system.names)[components[firsts[1:]]]]),
        "activity": (("event", "component"), labels[activities]),
        "cause": ("event", _causes(events)[firsts]),
    }
    return xr.Dataset(variables, {"time": ("event", times[firsts]), "component": list(system.names)})


def _causes(events: Array) -> Array:
    """Why each event happened. A rise is planned if it ends planned work, or begins a replacement."""
    by_component = np.argsort(events["component"], kind="stable")
    previous = np.zeros(len(events), int)
    same_component = np.diff(events["component"][by_component]) == 0
    previous[by_component[1:]] = np.where(same_component, events["activity"][by_component[:-1]], Activity.RUNNING)
    planned_work = [Activity.TEST, Activity.REPLACEMENT]
    is_planned = np.isin(previous, planned_work) | np.isin(events["activity"], planned_work)
    kinds = events["kind"]
    cases = [kinds == FAILURE, (kinds == PLANNED) | ((kinds == RISE) & is_planned), kinds == RISE, kinds == NOTE]
    return np.select(cases, ["failure", "planned", "repair", "activity"], "")


def counting_process(
    law: Law | None = None,
    trend: Trend | None = None,
    *,
    horizon: float,
    intervals: int = 100,
    replications: int = 1000,
    rng: Any = None,
) -> xr.Dataset:
    """Sample paths of a trend-renewal process, whose k-th event is at Λ⁻¹(V₁ + … + V_k).

    An exponential `law` alone is a Poisson process, any other law alone is a renewal process, and a `trend` alone is a
    non-homogeneous Poisson process.

    Parameters
    ----------
    law : law, optional
        That of the waits V. By default they are exponential with mean 1.
    trend : trend, optional
        The clock Λ on which the waits are measured. By default it is real time.
    horizon : float
        Where the paths end.
    intervals : int
        At how many even times the events are counted.
    replications : int
        The number of paths.
    rng : int, optional
        The seed.

    Returns
    -------
    xarray.Dataset
        `count` by replication and time, and `event_time` by replication and event, padded with NaN. Where the mean
        count is known exactly (exponential waits), it is `expected`.

    Examples
    --------
    >>> paths = rk.counting_process(trend=rk.PowerLaw(alpha=2, beta=0.1), horizon=10, replications=50, rng=1)
    >>> float(paths.expected[-1])
    10.0
    """
    law = as_law("law", law) or Exponential(mean=1)
    trend = as_trend("trend", trend)
    counter = MultistateComponent("events", [0, 1], [[0, 1], [1, 0]], [law, law], trends=[trend, trend])
    system = System("events", [counter])
    grid = make_grid(horizon, intervals)
    replications = whole("replications", replications)
    seed = as_seed(rng)
    system.require_known_until(grid[-1])
    expected = expected_counts(system, grid[-1]).transitions
    check_events(system, expected, replications, _MOST_KEPT, "Use a shorter horizon or fewer replications.")
    check_memory(8 * len(grid), replications, 1)

    buffers = make_source(system, seed, grid[-1]).events(0, replications)
    times = np.concatenate([events["time"][events["kind"] != START] for events in buffers])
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
    return xr.Dataset(variables, coords, provenance(system, seed))
