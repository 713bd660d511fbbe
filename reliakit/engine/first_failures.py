"""The time of the first system failure in each of many plain histories.

A source runs each history to a fixed horizon, and a longer horizon only extends the same history. So the histories are
run together to a horizon that most of them do not outlive, and each of the others again to one four times as far,
until it has failed.
"""

from collections.abc import Callable

import numpy as np

from ..model.checks import Floats, ModelError
from ..model.system import System
from .events import BUFFER, END, FAILURE, PLANNED, START
from .job import Job, Worker

_GROWTH = 4.0
_FARTHEST = 1e30  # times the first horizon


class FirstFailures:
    """For one thread. `rate` is about the number of events per unit of time, and `events` counts those so far."""

    def __init__(self, system: System, seed: int, rate: float) -> None:
        self.events = 0
        self._system = system
        self._seed = seed
        self._rate = rate
        self._workers: dict[float, Worker] = {}
        components = system.all_components
        self._up_before_start = bool(system.circuit.evaluate([component.levels[1] for component in components]) > 0)
        self._known_until = system.description.known_until

    def compile(self) -> None:
        """Compile the kernels now, on the caller's thread, where Ctrl-C can reach it."""
        self._worker(min(1 / self._rate, self._known_until))

    def times(self, first: int, stop: int, horizon: float, go_on: Callable[[], bool]) -> Floats | None:
        """The times for replications first..stop−1, or None if it was told to stop. `horizon` is the first to try."""
        horizon = min(_GROWTH ** np.ceil(np.log(horizon) / np.log(_GROWTH)), self._known_until)
        together = stop - first if horizon * self._rate < BUFFER else 1
        times = np.full(stop - first, np.nan)
        for start in range(first, stop, together):
            self._search(times[start - first : start - first + together], start, horizon, go_on)
        for late in np.flatnonzero(np.isnan(times)).tolist():
            further = horizon
            while np.isnan(times[late]) and go_on():
                further = self._beyond(further, horizon)
                self._search(times[late : late + 1], first + late, further, go_on)
        return None if np.isnan(times).any() else times

    def _beyond(self, horizon: float, first_horizon: float) -> float:
        if horizon >= self._known_until:
            self._system.require_known_until(horizon * _GROWTH)
        if horizon > _FARTHEST * first_horizon:
            raise ModelError("in some histories the system never fails, so it has no finite MTTF; use rk.reliability")
        return min(horizon * _GROWTH, self._known_until)

    def _worker(self, horizon: float) -> Worker:
        if horizon not in self._workers:
            self._workers[horizon] = Worker(Job(self._system, np.array([0, horizon]), self._seed), self._rate)
        return self._workers[horizon]

    def _search(self, times: Floats, first: int, horizon: float, go_on: Callable[[], bool]) -> None:
        """Fill in the `times` of those replications, from `first` on, that fail before the horizon."""
        history = 0
        was_up = self._up_before_start
        is_starting = True  # whether only START events have come in this history
        for events, levels in self._worker(horizon).trace(first, first + len(times)):
            kinds = events["kind"]
            ends = kinds == END
            histories = history + np.cumsum(ends) - ends
            is_up = np.where(ends, self._up_before_start, levels > 0)
            up_before = np.concatenate([[was_up], is_up[:-1]])
            starting = np.concatenate([[is_starting], ends[:-1] | (kinds[:-1] == START)])

            down_at_start = starting & (kinds != START) & ~up_before
            failures = np.flatnonzero(down_at_start | ((kinds == FAILURE) & up_before & ~is_up))
            when = np.where(down_at_start[failures], 0.0, events["time"][failures])
            np.fmin.at(times, histories[failures], when)

            self.events += int(np.count_nonzero((kinds <= PLANNED) | ends))
            history += int(ends.sum())
            was_up, is_starting = bool(is_up[-1]), kinds[-1] in (END, START)
            if not np.isnan(times[-1]) or not go_on():
                return
