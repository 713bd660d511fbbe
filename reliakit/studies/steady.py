"""The plain long run, cut into nearly independent pieces in one of two ways.

If the system starts afresh whenever everything works, the pieces are its **regenerative cycles**, which are truly
independent. Otherwise they are **batches** of one long history after a warm-up, which are nearly so if they are long
beside every cycle, season and calendar in the system. See Asmussen and Glynn, Stochastic Simulation, chapter IV.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..engine.cycles import Lane
from ..engine.runner import in_threads
from ..estimate.bands import unseen_margin
from ..estimate.unseen import Unseen
from ..model.checks import Floats, listed, warn
from ..model.system import System
from .malinowski import exact_mean_up, use_his_intervals
from .ratios import DOWNTIME, LENGTH, MEAN_DOWN, OUTAGES, Bands, Sums
from .refining import Study, Verdict
from .settling import CYCLES_TO_FORGET, event_rates, laws_of, slowest_cycle, why_not_regenerative
from .targets import Goal, Targets

_LANES = 8  # fixed, so that the numbers do not depend on the threads
_BATCHES = 40
_GROWTH = 20  # each extension adds one part in so many
_MOST_EVENTS_IN_A_CYCLE = 5000
_LEAST_OUTAGE_CYCLES = {"delta": 200, "malinowski": 31}
_MOST_CORRELATION = 0.6  # between neighbouring batches


class PlainRun(Study):
    """After `judge`, it has the `sums` over its pieces and the `bands` that they give."""

    sums: Sums

    def __init__(self, system: System, targets: Targets, goal: Goal, rule: str, seed: int) -> None:
        self._system = system
        self._targets = targets
        self._goal = goal.or_else(MEAN_DOWN, 0.01)
        self._rule = rule
        self._seed = seed
        self._followed: list[int | None] = [None, *targets.components]
        self._mean_up = np.array([exact_mean_up(system, place) for place in targets.asked])
        self._slowest = slowest_cycle(system)
        means = [law.mean for place in range(len(system.names)) for law in laws_of(system, place) if law.mean]
        self._latest = min(means, default=1.0) * 0.01 / np.finfo(float).eps  # then the clock rounds a stay by 1%
        self._start(regenerative=why_not_regenerative(system) is None)

    def _start(self, regenerative: bool) -> None:
        self._regenerative = regenerative
        rate = float(event_rates(self._system).sum())
        self._lanes = [
            Lane(self._system, self._seed, number, self._targets.components, regenerative, rate)
            for number in range(_LANES if regenerative else 1)
        ]
        self._lane_sums = [Sums(self._targets.rows) for _ in self._lanes]
        self._marks = [np.zeros((len(self._followed), 3))]  # the totals so far, after each buffer of events
        self._buffers = 0

    @property
    def method(self) -> str:
        return "regenerative" if self._regenerative else "batch means"

    @property
    def events(self) -> int:
        return sum(lane.events for lane in self._lanes)

    @property
    def exhausted(self) -> str | None:
        if any(lane.ended for lane in self._lanes):
            return "nothing more happens in this system"
        return "the clock has run out of digits" if any(lane.now > self._latest for lane in self._lanes) else None

    @property
    def fewest_outages(self) -> float:
        asked = len(self._targets.asked)
        if self._regenerative:
            return float(self.sums.totals[:asked, OUTAGES].min())
        return float(self._reported(self._marks[-1][None])[0, :asked, OUTAGES].min())

    def extend(self, threads: int, allowed: float) -> None:
        buffers = self._buffers // _GROWTH + 1
        self._buffers += buffers
        threads = min(threads, len(self._lanes))

        def work(thread: int, go_on: Callable[[], bool]) -> None:
            for number in range(thread, len(self._lanes), threads):
                for _ in range(buffers):
                    if go_on():
                        self._advance(number, go_on)

        in_threads([partial(work, thread) for thread in range(threads)], lambda: None)
        cycles = sum(sums.count for sums in self._lane_sums)
        too_few = self._regenerative and cycles * _MOST_EVENTS_IN_A_CYCLE < self.events
        if too_few and self._rule == "delta" and not self.exhausted:
            if self._system.description.shared:
                warn("the system hardly ever returns to all-working (is it overloaded?), so batch means are used")
            self._start(regenerative=False)
            self.extend(threads, allowed)

    def _advance(self, number: int, go_on: Callable[[], bool]) -> None:
        lane, sums = self._lanes[number], self._lane_sums[number]
        lane.advance(lambda cycles: sums.add(self._reported(cycles)), go_on)
        if not self._regenerative:
            self._marks.append(lane.open_cycle())

    def _reported(self, pieces: Floats) -> Floats:
        return self._targets.reported(self._followed, pieces)

    def judge(self) -> Verdict:
        asked = len(self._targets.asked)
        self.sums = Sums(self._targets.rows)
        doubt = None
        if self._regenerative:
            for sums in self._lane_sums:
                self.sums.merge(sums)
            enough = self.sums.with_outage >= _LEAST_OUTAGE_CYCLES[self._rule]
        else:
            batches = self._batches()
            self.sums.add(batches)
            enough = self.sums.with_outage == self.sums.count
            doubt = self._doubt_about(batches)

        shortfall = self._goal.shortfall(self._seen_bands())[:asked]
        if shortfall.max() <= 1:  # only then is the allowance worth its time
            shortfall = self._goal.shortfall(self.bands)[:asked]

        never = self.sums.totals[:asked, OUTAGES] == 0
        short = ~never & ((shortfall > 1) | ~enough[:asked])
        verdict = Verdict(float(shortfall.max()))
        if not self.sums.count:
            verdict.objections.append("the system never returned to all-working")
        elif never.any():
            verdict.objections.append(f"no outage of {listed(self._targets.names[never])} was seen to end")
        if short.any():
            verdict.objections.append(f"the tolerance is not reached for {listed(self._targets.names[short])}")
        if doubt:
            verdict.objections.append(f"{doubt}, so the intervals may be too narrow")
        return verdict

    @property
    def bands(self) -> Bands:
        """The intervals, with an allowance for what the run has not yet seen."""
        bands = self._seen_bands()
        self.sums.allow_for(bands, *self._unseen())
        return bands

    def _seen_bands(self) -> Bands:
        bands = self.sums.intervals(self._goal.confidence)
        if self._rule == "malinowski":
            use_his_intervals(self._system, self.sums, bands, self._mean_up, self._goal.confidence)
        return bands

    def _batches(self) -> Floats:
        """[batch, row, quantity], without the first tenth of the history."""
        last = len(self._marks) - 1
        warm_up = (last + 9) // 10 if last > 1 else 0
        cuts = np.unique(np.linspace(warm_up, last, _BATCHES + 1).astype(int))
        return self._reported(np.diff([self._marks[cut] for cut in cuts], axis=0))

    @np.errstate(divide="ignore", invalid="ignore")
    def _doubt_about(self, batches: Floats) -> str | None:
        """Any reason to doubt that the batches are independent."""
        if len(batches) < _BATCHES or batches[:, 0, LENGTH].min() < CYCLES_TO_FORGET * self._slowest:
            return "the batches are short beside the slowest component's cycle"
        length, downtime = self.sums.totals[:, LENGTH], self.sums.totals[:, DOWNTIME]
        residuals = batches[..., DOWNTIME] - batches[..., LENGTH] * downtime / length
        neighbours = (residuals[1:] * residuals[:-1]).sum(axis=0)
        rounding = 1e-18 * length**2
        if (neighbours > _MOST_CORRELATION * (residuals**2).sum(axis=0) + rounding).any():
            return "neighbouring batches are strongly correlated"
        return None

    def _unseen(self) -> Floats:
        """By row, the downtime and the outages that a run of this length may have missed."""
        length = float(self.sums.totals[0, LENGTH])
        missed = np.zeros((1, len(self._followed), 2))
        if not length:
            return self._reported(missed)[0].T
        unseen = Unseen(self._system, histories=1)
        if None in self._targets.asked:
            missed[0, 0] = unseen.downtime(0, length).above * length, unseen.outages(0, length).above
        if self._targets.components:
            names = [self._system.names[place] for place in self._targets.components]
            missed[0, 1:, 0] = unseen.downtime(0, length, names, supplied=True).above * length
            missed[0, 1:, 1] = unseen.outages(0, length, names, supplied=True).above
        return unseen_margin(self._goal.confidence) * self._reported(missed)[0].T

    def details(self) -> dict[str, Any]:
        """The variables that only this method has."""
        if not self._regenerative:
            return {}
        by_row = self.sums.starred() | {"outage_cycles": self.sums.with_outage}
        return {name: ("target", values[: len(self._targets.asked)]) for name, values in by_row.items()}
