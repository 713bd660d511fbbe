"""A job: what to simulate and record, and the Dataset that its arrays become."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import Floats, ModelError, choice, sequence
from ..model.document import provenance
from ..model.system import System
from .events import EVENT, Packed, Source, pack
from .jit import Array
from .sources import make_source
from .sweep import Sweep
from .workload import expected_events

GROUPS = {
    "system": ("system", "system_avg"),
    "state": ("state", "state_avg"),
    "critical": ("critical", "critical_avg"),
    "failures": ("failures", "failures_avg", "caused"),
    "supplied": ("supplied", "supplied_avg"),
    "natvig": ("fictive_life", "fictive_life_avg", "fictive_repair", "fictive_repair_avg"),
}
_GRADED = tuple(f"critical_{k}{s}" for k in ("weighted", "previous", "previous_weighted") for s in ("", "_avg"))


def recorded_groups(system: System, record: Any) -> tuple[str, ...]:
    """The groups that `record` asks for. None and "all" take only those that apply to the system."""
    asked = ["default"] if record is None else [record] if isinstance(record, str) else sequence("record", record)
    fed = any(component.fed_by for component in system.components)
    groups = {choice("record group", group, [*GROUPS, "default", "all"]) for group in asked}
    if "natvig" in groups:
        system.require_binary("record='natvig'")
        system.require_independent("record='natvig'")
    if "supplied" in groups and not fed:
        raise ModelError("record='supplied' needs components with fed_by; without it, 'state' says the same")
    if groups & {"default", "all"}:
        groups |= {"system", "state", "critical", "failures"} | ({"supplied"} if fed else set())
    if "all" in groups and system.is_binary and not system.coupling:
        groups.add("natvig")
    if not groups:
        raise ModelError("record is empty; name at least one group, such as record='system'")
    return tuple(group for group in GROUPS if group in groups)


@dataclass(frozen=True)
class Job:
    """Everything that decides the numbers of a run, except how many replications it has."""

    system: System
    grid: Floats
    seed: int
    groups: tuple[str, ...] = ()
    batch: int = 1

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The recorded variables that have a component dimension."""
        extra = _GRADED if "critical" in self.groups and not self.system.circuit.is_logical else ()
        return tuple(name for group in self.groups if group != "system" for name in GROUPS[group]) + extra

    @cached_property
    def model(self) -> Packed:
        return pack(self.system)

    @cached_property
    def events(self) -> Floats:
        """About how many events each component has in one history."""
        self.system.require_known_until(self.grid[-1])
        return expected_events(self.system, self.grid[-1])

    @property
    def entry_bytes(self) -> int:
        """The size of one entry along `replication`."""
        return 8 * (len(self.grid) - 1) * (len(self.names) * len(self.system.names) + 2)

    @property
    def effort(self) -> float:
        """The work of one history, in events."""
        return float(self.events.sum()) + self.entry_bytes / 100 + 5 * len(self.system.names)

    def allocate(self, replications: int) -> tuple[Array, Array]:
        """Room for the variables with a component dimension, and for φ."""
        shape = -(-replications // self.batch), len(self.grid) - 1
        return np.empty((len(self.names), *shape, len(self.system.names))), np.empty((2, *shape))

    def dataset(self, arrays: tuple[Array, Array], replications: int) -> xr.Dataset:
        """The first `replications` histories, labelled."""
        entries, dims = -(-replications // self.batch), ("replication", "time", "component")
        phi = zip(GROUPS["system"], arrays[1], strict=True) if "system" in self.groups else ()
        named = [*phi, *zip(self.names, arrays[0], strict=True)]
        unit = {"units": self.system.time_unit} if self.system.time_unit else {}
        coords = {
            "replication": np.arange(entries),
            "size": ("replication", np.minimum(self.batch, replications - self.batch * np.arange(entries))),
            "time": ("time", self.grid[1:], unit),
            "start": ("time", self.grid[:-1]),
            "midpoint": ("time", (self.grid[:-1] + self.grid[1:]) / 2),
            "component": list(self.system.names),
        }
        attrs = provenance(self.system, self.seed) | {"replications": replications, "batch": self.batch}
        return xr.Dataset({name: (dims[: array.ndim], array[:entries]) for name, array in named}, coords, attrs)


class Worker:
    """A source joined to a sweep. One thread uses one worker."""

    def __init__(self, job: Job, rate: float | None = None, watched: Sequence[int] | None = None) -> None:
        system, horizon = job.system, float(job.grid[-1])
        self.source: Source = make_source(system, job.seed, horizon, fictive="natvig" in job.groups, rate=rate)
        self.sweep = Sweep(system, job.model, job.grid, job.names)
        self._job, self._bite = job, 16
        self.sweep.record_into(*job.allocate(1), 0, 1, 1)
        self.sweep.feed(np.empty(0, EVENT))  # compiles here, where Ctrl-C can reach it

    def bites(self, events: Array) -> Iterator[tuple[Array, Array]]:
        """Sweep the events in pieces of a few hundredths of a second, and give each piece with φ after each event."""
        while len(events):
            bite, events, began = events[: self._bite], events[self._bite :], perf_counter()
            levels = self.sweep.feed(bite)
            affordable = 0.03 * len(bite) / max(perf_counter() - began, 1e-9)
            self._bite = int(min(max(affordable, 1), 8 * self._bite, 1 << 20))
            yield bite, levels

    def trace(self, first: int, stop: int) -> Iterator[tuple[Array, Array]]:
        """The same for all the events of replications first..stop−1. A new worker can trace one without `fill`."""
        for events in self.source.events(first, stop):
            yield from self.bites(events)

    def fill(self, arrays: tuple[Array, Array], entry: int, first: int, stop: int, go_on: Callable[[], bool]) -> None:
        """Record replications first..stop−1 from `entry` on, for as long as `go_on()`."""
        self.sweep.record_into(*arrays, entry, self._job.batch, stop - first)
        for _ in self.trace(first, stop):
            if not go_on():
                return
