"""The kinds of stay that a system's components can have below their full level, and how likely each is in a window.

Most stays are a component's own (reliability_data.py). The rest come from what components share.
While long jobs hold all
the crews, or while the stock of spares is out, a component that fails **meanwhile** stays down until that is over. In
a standby block, a part may fail to start just when another has stopped.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammainc

from ..model.checks import Floats
from ..model.description import Pool, Stock
from ..model.standby import StandbyBlock
from ..model.system import System
from .reliability_data import ReliabilityData, reliability_data
from .sojourns import LENGTH_RATIO, Sojourn, length_classes

NO_STAY = 0
"""The stay that fills up a short row of stays. It is always under way."""

_MOST_JOB_CLASSES = 3
_MOST_OVERLAPS = 81  # for one set of components
_SHORTEST = 1e-12  # of the time so far; a repair that takes no time still has a failure to count


class Stay(NamedTuple):
    """A kind of stay of the `owner`. It begins `per_failure` times as often as `driver` fails, or else at a `rate`.

    A stay with a `given` chance has no life of its own: it comes with the other stays of its incident.
    """

    owner: int
    kind: str
    length: float = 0.0
    driver: int = 0
    per_failure: float = 0.0
    rate: float = 0.0
    at_start: float = 0.0
    given: float = 0.0
    is_failure: bool = True
    on_calendar: bool = False


class Exposure(NamedTuple):
    """By window and stay: the `chance` that it is under way, and two numbers that are relative to that chance."""

    start: Floats
    width: Floats  # a column
    looks: Floats  # a column: at how many times each window is looked at
    chance: Floats
    turnover: Floats  # the window's length over the stay's
    begun: Floats  # the stays that begin in the window


class _Shortage(NamedTuple):
    """A shared resource that is used up (`exhausted`), or would be with one of the `holders` (`nearly`)."""

    exhausted: int
    nearly: int
    holders: dict[int, int]
    meanwhile: dict[int, int]


class Stays:
    """Every kind of stay in a system. `owner`, `length`, `is_failure` and `on_calendar` are arrays by stay."""

    def __init__(self, system: System) -> None:
        description = system.description
        self._names = system.names
        self.habits = _habits(system)
        self._stays = [Stay(0, "none", given=1.0, is_failure=False)]
        self._own = [self._add_own(place, habits) for place, habits in enumerate(self.habits)]
        self._shortages: dict[int, list[_Shortage]] = {}
        self._failed_starts: dict[int, tuple[StandbyBlock, int]] = {}
        for pool in description.pools:
            self._add_crews(pool)
        for stock in description.stocks:
            self._add_spares(stock)
        for block in description.blocks:
            self._add_standby(block)

        self._columns = dict(zip(Stay._fields, map(np.array, zip(*self._stays, strict=True)), strict=True))
        self.owner, self.length = self._columns["owner"], self._columns["length"]
        self.is_failure, self.on_calendar = self._columns["is_failure"], self._columns["on_calendar"]
        self._rates = np.array([habits.failure.rate for habits in self.habits])[self._columns["driver"]]
        self._ageing: dict[Any, list[int]] = {}
        for number, stay in enumerate(self._stays):
            life = self.habits[stay.driver].failure
            if stay.per_failure and not life.has_constant_rate:
                self._ageing.setdefault(life, []).append(number)

    def _add(self, stay: Stay) -> int:
        self._stays.append(stay)
        return len(self._stays) - 1

    def _add_own(self, place: int, habits: ReliabilityData) -> list[int]:
        stays = []
        if habits.failure.law or habits.failure.idle_law or habits.down_at_start:
            for i, leg in enumerate(habits.down_times):
                at_start = leg.visits * habits.down_at_start
                stays.append(Stay(place, f"failure {i}", leg.length, place, leg.visits, at_start=at_start))
        for i, stop in enumerate(habits.planned_stops):
            planned = Stay(
                place, f"stop {i}", stop.length, rate=stop.rate, is_failure=False, on_calendar=stop.is_regular
            )
            stays.append(planned)
        return [self._add(stay) for stay in stays]

    def _add_crews(self, pool: Pool) -> None:
        jobs = [(member, job) for member in pool.members for job in self.habits[member].crew_jobs]
        for rank in range(_MOST_JOB_CLASSES):
            longest = max((job.length for _, job in jobs), default=0.0)
            alike = [(member, job) for member, job in jobs if job.length > longest / LENGTH_RATIO]
            jobs = [(member, job) for member, job in jobs if job.length <= longest / LENGTH_RATIO]
            self._add_shortage(f"crews {rank}", pool.count, alike, pool.members, holders_are_down=True)

    def _add_spares(self, stock: Stock) -> None:
        if stock.count:  # without a stock, the lead time is part of every stay
            for rank, leg in enumerate(length_classes(stock.lead_time)[:_MOST_JOB_CLASSES]):
                orders = [(member, leg) for member in stock.members]
                self._add_shortage(f"spares {rank}", stock.count, orders, stock.members, holders_are_down=False)

    def _add_shortage(
        self, kind: str, count: int, jobs: list[tuple[int, Sojourn]], members: Sequence[int], holders_are_down: bool
    ) -> None:
        """The stays that arise when such `jobs` take all `count` units of a resource."""
        loads = [self.habits[member].failure.rate * job.visits * job.length for member, job in jobs]
        if not sum(loads):
            return
        chief = jobs[int(np.argmax(loads))][0]
        length = sum(load * job.length for load, (_, job) in zip(loads, jobs, strict=True)) / sum(loads) / count

        def in_use(units: int) -> int:
            """The stay in which at least so many units are taken. Their number is about Poisson."""
            chance = min(float(gammainc(units, sum(loads))), 1 - 1e-9)
            per_failure = chance / (1 - chance) / length / self.habits[chief].failure.rate
            return self._add(Stay(chief, f"{kind}: {units} in use", length, chief, per_failure, is_failure=False))

        holders = {m: Stay(m, f"{kind}: job", job.length, m, job.visits) for m, job in jobs if holders_are_down}
        shortage = _Shortage(
            in_use(count),
            in_use(count - 1) if count > 1 else NO_STAY,
            {member: self._add(stay) for member, stay in holders.items()},
            {member: self._add(Stay(member, f"{kind}: wait", length, member, 1.0)) for member in members},
        )
        for member in members:
            self._shortages.setdefault(member, []).append(shortage)

    def _add_standby(self, block: StandbyBlock) -> None:
        if not block.start_failure:
            return
        rates = {member: self.habits[member].failure.rate for member in block.members}
        caller = max(rates, key=rates.__getitem__)
        for member in block.members:
            length = self.habits[member].down_times[0].length
            self._own[member].append(self._add(Stay(member, "failed start", length, caller, block.start_failure)))
            self._failed_starts[member] = block, self._add(Stay(member, "start", given=block.start_failure))

    @property
    def weights(self) -> Floats:
        """By component, a number up to 1 that grows with its chance of being down and with the length of its stays."""
        rates = self._rates * self._columns["per_failure"] + self._columns["rate"]
        longest = max(self.length[np.isfinite(self.length)].max(), 1 / rates.max() if rates.any() else 1.0)
        lengths = np.clip(self.length / longest, _SHORTEST, 1)
        by_stay = np.minimum(rates * lengths * longest + self._columns["at_start"] + _SHORTEST, 1) * np.sqrt(lengths)
        each = by_stay.tolist()
        return np.array([max((each[stay] for stay in own), default=0.0) for own in self._own])

    def label(self, stay: int) -> tuple[str, str] | None:
        """What a stay is called in any design."""
        return None if stay == NO_STAY else (self._names[self._stays[stay].owner], self._stays[stay].kind)

    def overlaps(self, sets: Sequence[Sequence[int]]) -> tuple[Any, Any]:
        """Rows of stays that put all of a set of components down, and for each row the number of its set."""
        rows: list[Sequence[int]] = []
        origins: list[int] = []
        for number, members in enumerate(sets):
            choices = [self._own[member] for member in members]
            if all(choices):
                while math.prod(map(len, choices)) > _MOST_OVERLAPS:
                    longest = max(range(len(choices)), key=lambda i: len(choices[i]))
                    choices[longest] = choices[longest][:-1]
                rows += product(*choices)
                if self._shortages or self._failed_starts:
                    rows += self._linked(members)
                origins += [number] * (len(rows) - len(origins))
        width = max(map(len, rows), default=1)
        padded = [[*row, *[NO_STAY] * (width - len(row))] for row in rows]
        return np.array(padded, int).reshape(-1, width), np.array(origins, int)

    def _linked(self, members: Sequence[int]) -> Iterator[list[int]]:
        """The rows in which the members are down together for a reason that they share."""
        ordinary = {member: self._own[member][0] for member in members}
        shortages = {id(shortage): shortage for member in members for shortage in self._shortages.get(member, ())}
        for shortage in shortages.values():
            waiting = {member: shortage.meanwhile.get(member, ordinary[member]) for member in members}
            yield [shortage.exhausted, *waiting.values()]
            for holder in members:
                others = [member for member in members if member != holder]
                if holder in shortage.holders and any(member in shortage.meanwhile for member in others):
                    yield [shortage.holders[holder], shortage.nearly, *(waiting[member] for member in others)]
        for first in members:
            if first in self._failed_starts:
                block = self._failed_starts[first][0]
                called = [m for m in members if m != first and self._failed_starts.get(m, (None,))[0] is block]
                for failing in [called, *([member] for member in called)] if len(called) > 1 else [called]:
                    if failing:
                        yield [self._failed_starts[m][1] if m in failing else ordinary[m] for m in members]

    def exposure(self, start: Floats, end: Floats, spacing: float = 0.0) -> Exposure:
        """How likely each stay is in each of these windows, which are watched throughout or at a `spacing`."""
        first, last = start[:, None], end[:, None]
        width = last - first
        length = np.clip(self.length, _SHORTEST * last, last)
        earliest = np.maximum(first - length, 0)  # a stay that began before this is over when the window starts
        begun, earlier = self._begun(first + 0 * length, last + 0 * length), self._begun(earliest, first + 0 * length)
        with np.errstate(divide="ignore", invalid="ignore"):
            left_from_start = self._columns["at_start"] * np.exp(-np.nan_to_num(first / self.length))
        odds = (begun + earlier + left_from_start) * length / (width + length)

        is_given = self._columns["given"] > 0
        chance = np.where(is_given, self._columns["given"], odds / (1 + odds))
        relative = np.divide(begun, odds, out=np.zeros_like(odds), where=odds > 0)
        looks = np.maximum(width / spacing, 1) if spacing else np.full_like(width, np.inf)
        return Exposure(start, width, looks, chance, np.where(is_given, 0, width / length), relative)

    def _begun(self, start: Floats, end: Floats) -> Floats:
        """By window and stay, how many begin between two times, if the component is always at work."""
        failures = self._rates * (end - start)
        for life, stays in self._ageing.items():
            before, after = life.expected_failures(np.array([start[:, stays], end[:, stays]]))
            failures[:, stays] = np.maximum(after - before, 0)
        return failures * self._columns["per_failure"] + self._columns["rate"] * (end - start)


def _habits(system: System) -> list[ReliabilityData]:
    """Each component's habits, found once for those that are alike."""
    stocks = system.description.stocks
    waits = {member: stock.lead_time.mean for stock in stocks if not stock.count for member in stock.members}
    known: dict[tuple[int, float], ReliabilityData] = {}
    habits = []
    for place, table in enumerate(system.description.tables):
        key = id(table), waits.get(place, 0.0)
        if key not in known:
            known[key] = reliability_data(table, key[1])
        habits.append(known[key])
    return habits


@lru_cache(maxsize=8)
def stays_of(system: System) -> Stays:
    """The stays of a system."""
    return Stays(system)
