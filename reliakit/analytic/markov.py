"""A group's Markov chain as a process in time.

Between two instants of the calendar the chances follow the chain's rates, and at an instant they jump by its matrix.
The chances just before and after each instant are kept, so any time is one short step away. In the long run a chain
with a calendar repeats itself: it starts each period from the limit of the matrix that takes it through one period.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from threading import Lock
from typing import Any

import numpy as np
from scipy.sparse import eye_array

from ..model.checks import Floats, ModelError
from .budget import check_time
from .calendars import MOST_INSTANTS, SAME_INSTANT
from .chain import Chain, Instant, Step
from .process import Constant, Indices, Process, Tally
from .transient import MOST_STATES_SQUARED, Motion, limit, limit_of_steps

_MOST_KEPT_CHANCES = 20_000_000


class MarkovProcess(Process):
    """A chain from time 0. Given the chances at the start of its cycle in the long run, it is the steady process."""

    def __init__(self, chain: Chain, steady_start: Floats | None = None) -> None:
        self.chain = chain
        self.patterns = chain.patterns
        self.classes = chain.classes
        self.falls = chain.falls
        self.period = chain.period
        self.changes_on_time = chain.period is not None
        self.has_tangled_instants = chain.has_tangled_instants
        self._motion = Motion(chain.drift.targets)
        self.fastest_rate = 2 * self._motion.fastest_rate  # no eigenvalue is larger, by Gershgorin's theorem
        self._is_steady = steady_start is not None
        self._lock = Lock()
        self._upcoming = self._calendar()
        self._next = next(self._upcoming, None)
        self._last_time = Fraction(0)
        # One entry for time 0, and one for each instant that has been passed.
        self._times = [0.0]
        self._after = [chain.start if steady_start is None else steady_start]
        self._before = [self._after[0]]
        self._steps: list[Step | None] = [None]

    def _calendar(self) -> Iterator[Instant]:
        chain = self.chain
        if not chain.period:
            return
        if not self._is_steady:
            yield from chain.opening
        shift = -chain.cycle_start if self._is_steady else Fraction(0)
        for turn in count():
            for time, striking in chain.cycle:
                yield Instant(time + shift + turn * chain.period, striking)

    def _pass_instants(self, end: float) -> None:
        most = min(MOST_INSTANTS, _MOST_KEPT_CHANCES // self.chain.size)
        if self.period and (end - self.chain.cycle_start) / self.period * len(self.chain.cycle) > most:
            raise ModelError(
                f"the calendar has more than {most:,} instants up to time {end:g}, which is the budget for an exact "
                "answer; use rk.analytic.stationary for the long run, or rk.simulate"
            )
        with self._lock:
            while self._next and self._next.time <= end * (1 + SAME_INSTANT):
                check_time("following the calendar")
                time, striking = self._next
                step = self.chain.strokes[striking]
                before = self._motion.advance(self._after[-1], float(time - self._last_time))
                self._before.append(before)
                self._after.append(step.targets @ before)
                self._steps.append(step)
                self._times.append(float(time))
                self._last_time = time
                self._next = next(self._upcoming, None)

    def _locate(self, times: Floats) -> tuple[Indices, Floats]:
        """The last instant up to each time, and the time since."""
        self._pass_instants(float(times.max(initial=0)))
        known = np.array(self._times)
        last = np.searchsorted(known, times * (1 + SAME_INSTANT), side="right") - 1
        return last, np.maximum(times - known[last], 0)

    def _from_instants(self, readout: Any, last: Indices, spans: Floats, integrate: bool = False) -> Floats:
        needed, origins = np.unique(last, return_inverse=True)
        starts = np.array([self._after[instant] for instant in needed]).reshape(-1, self.chain.size).T
        return self._motion.read(readout, starts, origins, spans, integrate)

    def read(self, readout: Any, times: Floats) -> Floats:
        """A matrix [row, state] times the chances of the states."""
        return self._from_instants(readout, *self._locate(times))

    def integral(self, readout: Any, times: Floats) -> Floats:
        """The integral of `read` from 0."""
        last, spans = self._locate(times)
        passed = np.arange(last.max())
        gaps = np.diff(self._times[: len(passed) + 1])
        whole_gaps = self._from_instants(readout, passed, gaps, integrate=True)
        so_far = np.cumsum(np.pad(whole_gaps, ((0, 0), (1, 0))), axis=1)
        return so_far[:, last] + self._from_instants(readout, last, spans, integrate=True)

    def chances(self, times: Floats) -> Floats:
        return self.read(self.chain.shows, times)

    def fall_rates(self, times: Floats) -> Floats:
        return self.read(self.chain.fall_rates, times)

    def instants(self, end: float) -> Floats:
        last, _ = self._locate(np.array([end]))
        return np.array(self._times[1 : last[0] + 1])

    def peak_chances(self, times: Floats) -> Floats:
        chances = self.chances(times)
        last, spans = self._locate(times)
        for column in np.flatnonzero(spans <= SAME_INSTANT * times):
            step = self._steps[last[column]]
            if step:
                chances[:, column] = step.peaks @ self._before[last[column]]
            elif not self._is_steady:
                chances[:, column] = self.chain.start_peaks
        return chances

    def counts(self, times: Floats) -> Floats:
        last, _ = self._locate(times)
        at_start = self.chain.start_tallies * (not self._is_steady)
        passed = zip(self._steps[: last.max() + 1], self._before, strict=False)
        at_instants = np.cumsum([step.tallies @ before if step else at_start for step, before in passed], axis=0)
        return self._by_member(at_instants[last].T + self.integral(self.chain.drift.tallies, times))

    def _by_member(self, tallies: Floats) -> Floats:
        """[tally, member, ...] from the chain's rows. What one unit of a class has counted belongs to them all."""
        result = tallies.reshape(len(Tally), -1, *tallies.shape[1:])
        for units in self.classes:
            result[:, units] = result[:, units].mean(axis=1, keepdims=True)
        return result

    def steady(self) -> Process:
        chain = self.chain
        if not chain.period:
            chances = limit(chain.drift.targets, chain.start)
            tally_rates = self._by_member(chain.drift.tallies @ chances)
            return Constant(self, chain.shows @ chances, chain.fall_rates @ chances, tally_rates)
        matrix, _ = self.over_a_period()
        chances = np.zeros(chain.size)
        chances[chain.at_cycle_start] = limit_of_steps(matrix, self.cycle_start_chances())
        return MarkovProcess(chain, chances)

    def cycle_start_chances(self) -> Floats:
        """The chances of the states in `chain.at_cycle_start`, when the first cycle starts."""
        chain = self.chain
        return self.read(eye_array(chain.size), np.array([float(chain.cycle_start)]))[chain.at_cycle_start, 0]

    def over_a_period(self, readout: Floats | None = None) -> tuple[Floats, Floats]:
        """From each of those states: the chances of each after one period, and the integral of `readout` over it."""
        chain = self.chain
        assert chain.period
        if chain.size > MOST_STATES_SQUARED:
            raise ModelError(
                f"a Markov chain with a calendar has {chain.size:,} states, and the budget for its long run is "
                f"{MOST_STATES_SQUARED:,}; use rk.long_run"
            )
        chances = np.eye(chain.size)[:, chain.at_cycle_start]
        origins = np.arange(chances.shape[1])
        integral = np.zeros((1, len(origins)))
        time = chain.cycle_start
        for end, striking in [*chain.cycle, (chain.cycle_start + chain.period, None)]:
            check_time("following the calendar")
            gap = float(end - time)
            if readout is not None:
                integral += self._motion.read(readout, chances, origins, np.full(len(origins), gap), integrate=True)
            chances = self._motion.advance(chances, gap)
            if striking:
                chances = chain.strokes[striking].targets @ chances
            time = end
        return chances[chain.at_cycle_start], integral
