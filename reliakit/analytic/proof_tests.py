"""A lone component with an exponential life and periodic tests, whose repair has any law.

(With exponential or fixed repairs it is a Markov chain with a calendar, and is solved as one.)

Repairs start only after tests, so all that matters at a test is the chance that the unit runs, the chance of a hidden
failure, and the chances that earlier tests found something. A **find** is followed through each later period: the unit
is still in repair, or has come back and runs, or has come back and failed again. Once it meets a test outside its
repair, it counts among the running or the hidden again. That gives a recursion from test to test.
"""

from __future__ import annotations

import math
from threading import Lock
from typing import NamedTuple

import numpy as np

from ..model.checks import Floats, ModelError
from ..model.components import Component
from ..model.laws import INSTANT, Exponential, Fixed
from ..model.support import BASIC
from .budget import check_time
from .calendars import MOST_INSTANTS, SAME_INSTANT, as_fraction
from .lattice import GAUSS_NODES, GAUSS_WEIGHTS, breaks_of
from .process import Indices, LastAnswer, Process, Tally

HANDLES = BASIC | {"inspection", "delay", "restoration"}
MOST_PERIODS_IN_REPAIR = 500
_NEGLIGIBLE_HAZARD = 30  # a repair outlasts it with a chance of 1e-13
_CELLS_IN_A_LIFE = 16


class Fate(NamedTuple):
    """What has become of a unit, or of a find, since the last test began."""

    stopped: Floats
    """In a test, a delay or a repair."""
    running: Floats
    failed: Floats


class ProofTested(Process):
    """Refuses a component whose life is not exponential, or whose tests or delay take a random time."""

    changes_on_time = True

    def __init__(self, component: Component, is_steady: bool = False) -> None:
        plan, delay = component.inspection, component.delay or INSTANT
        has_fixed_times = plan and isinstance(plan.duration, Fixed) and isinstance(delay, Fixed)
        if not (plan and has_fixed_times and isinstance(component.life, Exponential) and component.repair):
            raise ModelError("a tested component needs an exponential life, and tests and a delay of fixed length")
        self.component = component
        self.period = as_fraction(plan.every)
        self._rate = component.life.rate
        self._repair = component.repair
        self._every = plan.every
        self._detection = plan.detection
        self._test_length = plan.duration.mean
        self._repair_starts = plan.duration.mean + delay.mean  # after the test does
        self._is_steady = is_steady
        self._first = plan.start % plan.every - plan.every if is_steady else plan.start

        longest = self._repair_starts + float(self._repair.inverse_hazard(_NEGLIGIBLE_HAZARD))
        if longest > MOST_PERIODS_IN_REPAIR * plan.every:
            raise ModelError(f"a repair can outlast {MOST_PERIODS_IN_REPAIR} tests, which is the budget")
        self._lags = range(int(longest / plan.every) + 1)
        self._tabulate_relapses(len(self._lags) * plan.every)
        whole_period = np.array([plan.every])
        self._find_fates = Fate(*np.hstack([self._fate_of_find(lag, whole_period) for lag in self._lags]))
        self._unit_fate = Fate(*np.ravel(self._fate_of_unit(whole_period)))

        self._lock = Lock()
        self._running, self._hidden, self._earlier_finds = self._steady_start() if is_steady else self._first_start()
        self._failures = [0.0 if is_steady else self._hidden[0] - component.down_at_start]
        self._solved = LastAnswer(self._solve)

    # One period

    def _tabulate_relapses(self, end: float) -> None:
        cells = min(math.ceil(_CELLS_IN_A_LIFE * self._rate * end), MOST_INSTANTS)
        self._edges = np.unique(np.minimum(np.r_[np.linspace(0, end, cells + 1), breaks_of(self._repair)], end))
        widths = np.diff(self._edges)
        relapses = [0.0]
        for width, gain in zip(widths, self._relapses_between(self._edges[:-1], widths), strict=True):
            relapses.append(relapses[-1] * math.exp(-self._rate * width) + gain)
        self._relapses_at_edges = np.array(relapses)

    def _relapses_between(self, starts: Floats, widths: Floats) -> Floats:
        offsets = widths * GAUSS_NODES[:, None]
        values = self._rate * np.exp(-self._rate * (widths - offsets)) * self._repair.cdf(starts + offsets)
        return GAUSS_WEIGHTS @ values * widths

    def _relapses(self, ages: Floats) -> Floats:
        """The chance that a repair and the life after it are both over, λ∫ exp(−λ(age − u))·F(u) du."""
        ages = np.maximum(ages, 0)
        cell = np.searchsorted(self._edges, ages, side="right") - 1
        widths = ages - self._edges[cell]
        carried = self._relapses_at_edges[cell] * np.exp(-self._rate * widths)
        return carried + self._relapses_between(self._edges[cell], widths)

    def _fate_of_unit(self, since: Floats) -> Fate:
        """Of a unit that was running when the test began."""
        in_test = (since < self._test_length).astype(float)
        hazard = self._rate * np.maximum(since - self._test_length, 0)
        return Fate(in_test, (1 - in_test) * np.exp(-hazard), -np.expm1(-hazard))

    def _fate_of_find(self, lag: int, since: Floats) -> Fate:
        """Of a find that was made `lag` tests before the last one, leaving out what had come back by then."""
        age_at_test = np.array([lag * self._every - self._repair_starts])
        back_at_test = self._repair.cdf(age_at_test) if lag else 0.0
        hazard = self._rate * since
        counted = self._relapses(age_at_test) * np.exp(-hazard) - back_at_test * np.expm1(-hazard)
        failed = np.maximum(self._relapses(age_at_test + since) - counted, 0)
        back = self._repair.cdf(age_at_test + since) - back_at_test
        return Fate(self._repair.sf(age_at_test + since), np.maximum(back - failed, 0), failed)

    # From test to test

    def _first_start(self) -> tuple[list[float], list[float], float]:
        down = self.component.down_at_start
        hazard = self._rate * self._first
        return [(1 - down) * math.exp(-hazard)], [down - (1 - down) * math.expm1(-hazard)], 0.0

    def _steady_start(self) -> tuple[list[float], list[float], float]:
        """In the long run, a period has as many failures as finds."""
        hidden = 1.0
        finds = self._detection * hidden
        running = float(finds * self._find_fates.running.sum() / self._unit_fate.failed)
        total = running + hidden + finds * float(self._find_fates.stopped.sum())
        return [running / total], [hidden / total], finds / total

    def _finds(self, last_test: int) -> Floats:
        """The chance of a find at each test up to this one, after those of the tests before time 0."""
        with self._lock:
            finds = [self._earlier_finds] * len(self._lags) + [self._detection * hidden for hidden in self._hidden]
            while len(self._hidden) <= last_test:
                check_time("following the calendar")
                recent = np.array(finds[: -len(self._lags) - 1 : -1])
                failed = self._running[-1] * self._unit_fate.failed + recent @ self._find_fates.failed
                self._running.append(self._running[-1] * self._unit_fate.running + recent @ self._find_fates.running)
                self._hidden.append((1 - self._detection) * self._hidden[-1] + failed)
                self._failures.append(self._failures[-1] + failed)
                finds.append(self._detection * self._hidden[-1])
        return np.array(finds)

    def _last_tests(self, times: Floats) -> Indices:
        """The number of the last test that has begun, or −1."""
        tests = np.maximum(np.floor((times * (1 + SAME_INSTANT) - self._first) / self._every), -1)
        if tests.max() > MOST_INSTANTS:
            raise ModelError(
                f"it has more than {MOST_INSTANTS:,} tests up to time {times.max():g}, which is the budget for an "
                "exact answer; use rk.analytic.stationary for the long run, or rk.simulate"
            )
        return tests.astype(np.intp)

    def _solve(self, times: Floats) -> Floats:
        """The chances of being down and up, and the failures so far."""
        tests = self._last_tests(times)
        finds = self._finds(int(tests.max()))
        test = np.maximum(tests, 0)
        since = np.maximum(times * (1 + SAME_INSTANT) - self._first - test * self._every, 0)
        stopped, running, failed = np.take(self._running, test) * np.array(self._fate_of_unit(since))
        for lag in self._lags:
            check_time("following the calendar")
            fate = Fate(*(finds[len(self._lags) + test - lag] * np.array(self._fate_of_find(lag, since))))
            stopped, running, failed = stopped + fate.stopped, running + fate.running, failed + fate.failed
        missed = (1 - self._detection) * np.take(self._hidden, test)
        tested = [stopped + failed + missed, running, np.take(self._failures, test) + failed]

        down = self.component.down_at_start
        first_failure = -(1 - down) * np.expm1(-self._rate * times)
        untested = [down + first_failure, (1 - down) * np.exp(-self._rate * times), first_failure]
        return np.where(tests < 0, untested, tested)

    # The process

    def chances(self, times: Floats) -> Floats:
        down, up, _ = self._solved(times)
        return np.array([down, up])

    def fall_rates(self, times: Floats) -> Floats:
        _, up, _ = self._solved(times)
        return np.outer([self._rate, 0], up)

    def counts(self, times: Floats) -> Floats:
        counts = np.zeros((len(Tally), 1, len(times)))
        _, _, counts[Tally.FAILURES] = self._solved(times)
        begun = self._last_tests(times) + 1
        running_tested = np.cumsum([0, *self._running])[begun]
        counts[Tally.TESTS] = running_tested + np.cumsum([0, *self._hidden])[begun]
        counts[Tally.PLANNED_STOPS] = running_tested * (self._test_length > 0)
        delay = self._repair_starts % self._every if self._is_steady else self._repair_starts
        answered = self._last_tests(times * (1 + SAME_INSTANT) - delay) + 1
        counts[Tally.REPAIRS] = self._detection * np.cumsum([0, *self._hidden])[answered]
        return counts

    def instants(self, end: float) -> Floats:
        starts = self._first + self._every * np.arange(self._last_tests(np.array([end]))[0] + 1)
        instants = np.union1d(starts, starts + self._test_length)
        return instants[(instants > 0) & (instants <= end * (1 + SAME_INSTANT))]

    def peak_chances(self, times: Floats) -> Floats:
        chances = self.chances(times)
        tests = self._last_tests(times)
        at_start = (tests >= 0) & (times - self._first - tests * self._every <= SAME_INSTANT * times)
        if self._test_length:
            running = np.take(self._running, tests[at_start])
            chances[:, at_start] = 1 - running, running
        return chances

    def steady(self) -> Process:
        return ProofTested(self.component, is_steady=True)
