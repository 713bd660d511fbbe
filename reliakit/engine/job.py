"""A job: what to simulate and record, and the Dataset that its arrays become. A worker does a share of one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter

import numpy as np
import xarray as xr

from ..model.checks import Floats
from ..model.counts import expected_counts
from ..model.provenance import provenance, replication_coordinates
from ..model.recording import Variable, recorded_variables
from ..model.system import System
from .costs import has_job_costs
from .events import EVENT
from .jit import Array
from .sources import make_source
from .sweep import Sweep

_FLOAT_BYTES = 8
_BYTES_PER_EVENT = 100  # writing this much of the result takes about as long as an event
_EVENTS_PER_START = 5  # and starting one component's history, as long as this many

_PIECE_SECONDS = 0.03  # a worker can be stopped between two pieces of events
_FIRST_PIECE = 512
_LARGEST_PIECE = 1 << 20
_MOST_GROWTH = 8


@dataclass(frozen=True)
class Job:
    """Everything that decides the numbers of a run, except how many replications it has."""

    system: System
    grid: Floats
    seed: int
    groups: tuple[str, ...] = ()
    batch: int = 1

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """What is recorded."""
        return recorded_variables(self.system, self.groups)

    @cached_property
    def _names(self) -> tuple[list[str], list[str]]:
        """The names of the variables that have a component dimension, and of the others."""
        by_component = [variable.name for variable in self.variables if variable.process.by_component]
        return by_component, [variable.name for variable in self.variables if not variable.process.by_component]

    @cached_property
    def events(self) -> Floats:
        """About how many events each component has in one history."""
        self.system.require_known_until(self.grid[-1])
        return expected_counts(self.system, self.grid[-1]).transitions

    @property
    def entry_bytes(self) -> int:
        """The size of one entry along `replication`."""
        by_component, of_system = self._names
        per_interval = len(by_component) * len(self.system.names) + len(of_system)
        return _FLOAT_BYTES * (len(self.grid) - 1) * max(per_interval, 1)

    @property
    def effort(self) -> float:
        """The work of one history, in events."""
        writing = self.entry_bytes / self.batch / _BYTES_PER_EVENT
        return float(self.events.sum()) + writing + _EVENTS_PER_START * len(self.system.names)

    def allocate(self, replications: int) -> tuple[Array, Array]:
        """Room for the variables: [variable, entry, time, component] and [variable, entry, time]."""
        by_component, of_system = self._names
        shape = -(-replications // self.batch), len(self.grid) - 1
        return np.empty((len(by_component), *shape, len(self.system.names))), np.empty((len(of_system), *shape))

    def dataset(self, arrays: tuple[Array, Array], replications: int) -> xr.Dataset:
        """The first `replications` histories, labelled."""
        entries = -(-replications // self.batch)
        values: dict[str, Array] = {}
        for names, stacked in zip(self._names, arrays, strict=True):
            values |= dict(zip(names, stacked[:, :entries], strict=True))
        dims = ("replication", "time", "component")
        attrs = provenance(self.system, self.seed) | {"replications": replications, "batch": self.batch}
        encoding = {"model": attrs["model"]}
        data = {v.name: (dims[: values[v.name].ndim], values[v.name], None, encoding) for v in self.variables}

        unit = {"units": self.system.time_unit} if self.system.time_unit else {}
        coords = replication_coordinates(self.system, self.seed, replications, self.batch) | {
            "time": ("time", self.grid[1:], unit),
            "start": ("time", self.grid[:-1]),
            "midpoint": ("time", (self.grid[:-1] + self.grid[1:]) / 2),
            "component": list(self.system.names),
        }
        return xr.Dataset(data, coords, attrs)


class Worker:
    """A source joined to a sweep. One thread uses one worker.

    `rate` is about how many events there are in a unit of time, where the job's horizon cannot tell. With `detailed`,
    the events tell of every change of activity.
    """

    def __init__(self, job: Job, rate: float | None = None, detailed: bool = False) -> None:
        horizon = float(job.grid[-1])
        self.source = make_source(
            job.system,
            job.seed,
            horizon,
            fictive="natvig" in job.groups,
            detailed=detailed or ("cost" in job.groups and has_job_costs(job.system)),
            rate=job.events.sum() / horizon if rate is None else rate,
        )
        self.sweep = Sweep(job.system, job.grid, job.variables)
        self._batch = job.batch
        self._piece_size = _FIRST_PIECE
        self.sweep.record_into(job.allocate(0), 0, 1, 1)
        self.sweep.feed(np.empty(0, EVENT))  # compiles here, where Ctrl-C can reach it

    def pieces(self, events: Array) -> Iterator[tuple[Array, Array]]:
        """Sweep the events a few hundredths of a second at a time, and give each piece with φ after each event."""
        while len(events):
            piece, events = events[: self._piece_size], events[self._piece_size :]
            began = perf_counter()
            levels = self.sweep.feed(piece)
            affordable = _PIECE_SECONDS * len(piece) / max(perf_counter() - began, 1e-9)
            self._piece_size = int(min(max(affordable, _FIRST_PIECE), _MOST_GROWTH * self._piece_size, _LARGEST_PIECE))
            yield piece, levels

    def trace(self, first: int, stop: int) -> Iterator[tuple[Array, Array]]:
        """The same for all the events of replications first..stop−1. Outside `fill`, nothing is recorded."""
        for events in self.source.events(first, stop):
            yield from self.pieces(events)

    def fill(self, arrays: tuple[Array, Array], entry: int, first: int, stop: int, go_on: Callable[[], bool]) -> None:
        """Record replications first..stop−1 from `entry` on, for as long as `go_on()`."""
        self.sweep.record_into(arrays, entry, self._batch, stop - first)
        for _ in self.trace(first, stop):
            if not go_on():
                return
