"""Running the sampler of rare failures (`engine/sampler.py`) for one target: its pilot, its lanes and its weights.

The pilot tunes the sampler, and its histories are then thrown away, so the tuning cannot bias the estimate. It learns:

- the importance of each component's failure when all else works, by probing;
- the price of an outage, which is its mean length, so that downtime and outages are estimated about equally well;
- the mean score of a branch, and by how much the guide is off in each kind of state.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.events import EVENT, fault_error
from ..engine.guide import Guide
from ..engine.jit import Array, records
from ..engine.queue import room_for_a_step
from ..engine.queue_state import build_queue
from ..engine.runner import in_threads
from ..engine.sampler import BRANCHING, advance
from ..engine.sampler_state import DOWNTIME_SCORE, KINDS, OUTAGE_SCORE, PLAN, new_sampler
from ..model.checks import Floats, ModelError
from ..model.system import System
from .pacing import averaging_period, longest_step, mean_step, settling_time, shortest_duration
from .refining import Study
from .settling import event_rates
from .steering import build_guide, build_tilt, require_coincidences_seen, require_weighable, run_up

LANES = 8  # fixed, so that the numbers do not depend on the threads
LEAST_HISTORIES = 48

_MEASURED = 4  # times as long as the settling
_BRANCHES_IN_A_HISTORY = 100
_TRUNK_EVENTS_IN_A_BRANCH = 30  # at most; with a long trunk it pays to follow more branches
_MOST_HISTORIES_AT_A_TIME = 4096
_WORK_IN_A_CALL = 1e5  # a few hundredths of a second, so that Ctrl-C is heard
_WORK_IN_A_ROUND = 1e7
_PROBES = 4
_PILOT_BRANCHES = (200, 800, 2000)
_LEAST_BUDGET = 2e7  # for the pilot and the first round, without which there is no result
_LEAST_VISITS = 30  # of a kind of state, to learn its correction
_MOST_EVENTS_BETWEEN_RESTS = 300

_LEAST_EFFECTIVE_PATHS = 500
_MOST_SHARE_OF_VARIANCE = 0.1


class Lane:
    """One thread's queue and sampler. Its histories are numbered from 0, in streams of its own."""

    def __init__(self, system: System, seed: int, guide: Guide, tilt: Array, plan: Array, first_history: int) -> None:
        self._names = system.names
        self.queue = build_queue(system, range(len(system.names)), seed, tilt=tilt.copy())
        self.guide = Guide(*(array if array is guide.nodes else array.copy() for array in guide))
        events = np.zeros(room_for_a_step(self.queue), EVENT)
        sizes = len(self.queue.state), len(system.names)
        self.sampler = new_sampler(plan, *sizes, events, _MOST_HISTORIES_AT_A_TIME)
        self.tally = self.sampler.tally[0]
        self._run = self.sampler.run[0]
        self._run["history"] = self._run["stop"] = first_history
        advance(self.queue, self.guide, self.sampler, 0.0)  # compiles here, where Ctrl-C can reach it

    def run(self, histories: int, most_work: float, go_on: Callable[[], bool] = lambda: True) -> Floats | None:
        """[history, phase, quantity] for so many more histories, or None if they take the tally past `most_work`."""
        run, rows = self._run, self.sampler.rows[:histories]
        rows[:] = 0
        run["finished"] = 0
        run["stop"] += histories
        while run["history"] < run["stop"]:
            if self.tally["work"] >= most_work or not go_on():
                return None
            advance(self.queue, self.guide, self.sampler, min(self.tally["work"] + _WORK_IN_A_CALL, most_work))
            clock = self.queue.clock[0]
            if clock["fault"]:
                raise fault_error(int(clock["fault"]), clock["now"], self._names[clock["culprit"]])
        return rows.copy()

    def probe(self) -> Floats:
        """[importance or piling, component], after that component's failure where the last history ended."""
        outlook, outages = self.guide.outlook[0], self.sampler.scores[OUTAGE_SCORE]
        outlooks = []
        for number in range(len(self._names)):
            self._run["task"], self._run["probed"] = BRANCHING, number
            outages["branch"] = 0
            advance(self.queue, self.guide, self.sampler, math.inf)
            at_once = outlook["per_outage"] * (outages["branch"] > 0)
            outlooks.append((outlook["importance"] + at_once, outlook["piling"]))
        return np.transpose(outlooks)


@dataclass(frozen=True)
class Weights:
    """How evenly the branches share a score: its `total`, the sum of their `squares`, and the `largest` of them."""

    total: float
    squares: float
    largest: float

    @property
    def effective_paths(self) -> float:
        """The number of equal scores that would give the same error (Kish's effective sample size)."""
        return self.total**2 / self.squares if self.squares else 0.0

    @property
    def largest_share(self) -> float:
        return self.largest / self.total if self.total else math.nan

    @property
    def are_even(self) -> bool:
        """Whether enough branches carry the estimate, and its variance too, for the interval to be trusted."""
        enough = self.effective_paths >= _LEAST_EFFECTIVE_PATHS
        return enough and self.largest**2 <= _MOST_SHARE_OF_VARIANCE * self.squares


class Sampling:
    """The sampler for the system (`place` None) or a load point, tuned and ready to run."""

    def __init__(self, system: System, place: int | None, seed: int, budget: float, first_failure: bool) -> None:
        require_weighable(system, first_failure)
        self._system = system
        self._seed = seed
        self._guide = build_guide(system, place)
        self._tilt = build_tilt(system, seed)
        self._plan = _plan_histories(system, max(budget, _LEAST_BUDGET))
        self._pilot_work = 0.0
        self._pilots = 0
        self._tune(first_failure, max(budget, _LEAST_BUDGET))
        self.lanes = [self._new_lane(number) for number in range(LANES)]

    @property
    def work(self) -> float:
        """What has been spent, in events."""
        return self._pilot_work + self.tallied("work")

    @property
    def event_rate(self) -> float:
        """The events of a plain history, per unit of time."""
        return self.tallied("trunk_events") / (self.tallied("trunk_time") or math.nan)

    def tallied(self, field: str) -> float:
        """A field of the tally, over all lanes."""
        return float(sum(lane.tally[field] for lane in self.lanes))

    def weights(self, score: int) -> Weights:
        """Those of DOWNTIME_SCORE or OUTAGE_SCORE."""
        scores = np.array([lane.sampler.scores[score] for lane in self.lanes])
        return Weights(scores["total"].sum(), scores["squares"].sum(), scores["largest"].max())

    def _new_lane(self, number: int) -> Lane:
        return Lane(self._system, self._seed, self._guide, self._tilt, self._plan.copy(), first_history=number << 40)

    def _pilot(self, histories: int, budget: float) -> Lane:
        self._pilots += 1
        lane = self._new_lane(LANES + self._pilots)
        finished = lane.run(histories, budget - self._pilot_work) is not None
        self._pilot_work += lane.tally["work"]
        rests = lane.tally["rests"] + histories  # one that ends at its first failure may have had none
        if not finished or lane.tally["trunk_events"] > _MOST_EVENTS_BETWEEN_RESTS * rests:
            raise ModelError(
                "method='rare' needs a system that often has everything working and no spare on order, "
                "and this one stays away from that for too long"
            )
        return lane

    def _tune(self, first_failure: bool, budget: float) -> None:
        trunks = [self._pilot(1, budget) for _ in range(_PROBES)]
        branches = self._set_branching(trunks, first_failure)
        self._learn(trunks, branches, budget)

    def _set_branching(self, trunks: Sequence[Lane], first_failure: bool) -> float:
        """Choose how often to branch, from some `trunks` without branches. Returns the branches in a history."""
        plan = self._plan[0]
        rests = np.mean([lane.tally["rests"] for lane in trunks])
        events = np.mean([lane.tally["trunk_events"] for lane in trunks])
        branches = min(max(_BRANCHES_IN_A_HISTORY, events / _TRUNK_EVENTS_IN_A_BRANCH), rests)
        plan["branching"] = branches / rests
        plan["first_failure"] = first_failure
        time_seen = LEAST_HISTORIES * (plan["end"] - plan["settled"]) * plan["branching"]
        require_coincidences_seen(self._system, self._guide, time_seen, first_failure)
        return float(branches)

    def _learn(self, trunks: Sequence[Lane], branches: float, budget: float) -> None:
        """Each round runs with what the last has learned."""
        plan, outlook = self._plan[0], self._guide.outlook[0]
        outlook["per_downtime"] = not plan["first_failure"]
        outlook["per_outage"] = plan["first_failure"]  # the long run has no price for an outage yet
        for wanted in _PILOT_BRANCHES:
            self._probe(trunks)
            lane = self._pilot(math.ceil(wanted / branches), budget)
            downtime, outages = lane.sampler.scores["total"][[DOWNTIME_SCORE, OUTAGE_SCORE]]
            score = downtime + outlook["per_outage"] * outages
            if not score:
                outlook["per_outage"] = outlook["per_outage"] or shortest_duration(self._system)
                continue
            plan["splits"] = True
            plan["corrections"] = _corrections(lane.tally)
            plan["worth"] = score / lane.tally["branches"]
            if downtime and wanted != _PILOT_BRANCHES[-1]:
                outlook["per_outage"] = downtime / outages
                plan["worth"] = 2 * downtime / lane.tally["branches"]
        if not plan["splits"]:  # no path has scored, so the guide's word is all that there is
            plan["splits"] = True
            plan["worth"] = lane.tally["expected"][0] / max(lane.tally["branches"], 1) or 1.0

    def _probe(self, trunks: Sequence[Lane]) -> None:
        for lane in trunks:
            lane.guide.outlook[:] = self._guide.outlook
        importance, piling = np.mean([lane.probe() for lane in trunks], axis=0)
        self._guide.risks["alone"] = importance
        self._guide.risks["piling_alone"] = piling / np.maximum(importance, np.finfo(float).tiny)


def _plan_histories(system: System, budget: float) -> Array:
    """The PLAN before the pilot. With calendars, what is measured is a whole number of their averaging period."""
    step, settled, period = longest_step(system), settling_time(system), averaging_period(system)
    measured = max(_MEASURED * settled, _BRANCHES_IN_A_HISTORY * mean_step(system))
    if period:
        measured = math.ceil(measured / period) * period
    end = settled + measured
    if LEAST_HISTORIES * (end / step + end * event_rates(system).sum()) > budget:
        raise ModelError(
            f"method='rare' needs histories of {end:.2g}, since this system is slow to forget its start, "
            "and max_events does not cover enough of them"
        )
    if end * np.finfo(float).eps > 0.01 * shortest_duration(system):
        raise ModelError(
            f"method='rare' needs histories of {end:.2g}, in which the clock would lose the shortest stays"
        )
    plan = records(PLAN, [{"settled": settled, "end": end, "longest_step": step, "run_up": run_up(system)}])
    plan["corrections"] = 1.0
    return plan


def _corrections(tally: Array) -> Floats:
    """By kind of state, the score that followed over what the guide expected. A rare kind takes its neighbour's."""
    corrections = np.ones(KINDS)
    for kind in range(KINDS):
        if tally["visits"][kind] >= _LEAST_VISITS and tally["obtained"][kind] > 0 and tally["expected"][kind] > 0:
            corrections[kind] = tally["obtained"][kind] / tally["expected"][kind]
        elif kind >= 2:
            corrections[kind] = corrections[kind - 2]
    return corrections


class RareStudy(Study):
    """A study that runs some samplings side by side, so that all have `count` histories.

    Its `judge` sets the `shortfall`, by which the next round is sized.
    """

    def __init__(self, samplings: list[Sampling]) -> None:
        self.samplings = samplings
        self.count = 0
        self.shortfall = math.inf

    @property
    def events(self) -> int:
        return int(sum(sampling.work for sampling in self.samplings))

    @abstractmethod
    def take(self, histories: Floats) -> None:
        """Take in more histories: [history, sampling, phase, quantity]."""

    def extend(self, threads: int, allowed: float) -> None:
        """A round that the budget cuts short is dropped whole, since its finished histories are the light ones."""
        histories, left = LEAST_HISTORIES, max(allowed, _LEAST_BUDGET)
        if self.count:
            work_of_one = sum(sampling.tallied("work") for sampling in self.samplings) / self.count
            wanted = self.count * min(max(self.shortfall**2 - 1, 0.2), 3)
            histories = math.ceil(min(wanted, min(allowed - self.events, _WORK_IN_A_ROUND) / work_of_one))
            left = 4 * max(allowed - self.events, LANES * work_of_one)
        each = min(math.ceil(histories / LANES), _MOST_HISTORIES_AT_A_TIME)
        lanes = [lane for sampling in self.samplings for lane in sampling.lanes]
        rounds: list[Any] = [None] * len(lanes)
        waiting = iter(range(len(lanes)))

        def work(go_on: Callable[[], bool]) -> None:
            for number in waiting:
                rounds[number] = lanes[number].run(each, lanes[number].tally["work"] + left / LANES, go_on)

        in_threads([work] * min(threads, len(lanes)), lambda: None)
        self.is_cut_short = any(rows is None for rows in rounds)
        if not self.is_cut_short:
            self.count += LANES * each
            self.take(np.reshape(rounds, (len(self.samplings), LANES * each, 2, 3)).swapaxes(0, 1))
