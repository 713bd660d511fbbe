"""Every kind of stay that the components of a system can have below their full level.

A **stay** is a spell that begins at some rate and has a mean length, like a basic event of a fault tree. A component
has one for its ordinary down time, one for each rare and long sojourn, and one for each planned stop (see
reliability_data.py). Later steps take stays to be independent and multiply their chances. What components share makes
them dependent, so it is written as further stays, much as a common cause is written as a further event.

**Crews and spares.** A job holds a crew, and an order leaves a gap in a stock. Jobs that come at the rates λ and last d
offer the load a = Σ λ·d, so the number of units in use is about Poisson with mean a. All c units are taken with chance
P(N ≥ c), for about d / c at a time. That *shortage* is a stay, and so is the *wait* of a member that fails in it.

For example, two pumps each fail once in 10,000 h, and share one spare whose lead time is 500 h. Then a = 0.1, and the
shelf is empty with chance 1 − e^(−0.1) = 0.095. Besides its own repair, a pump has a second way of being down: the
overlap of that shortage with a wait, which begins once in 10,000 h and lasts 500 h.

A member takes the first spare to arrive, which may be the one that it ordered itself. So a rare long lead time does
harm in two ways. With c spares, c + 1 long orders at once make a long wait. And a single one leaves the stock a unit
short for as long as it is out, which brings a cluster of ordinary waits.

**Standby.** A member that fails to start is down for its ordinary down time. It does so just when another has stopped,
so in an overlap with that other stay it counts only by the chance of a failed start.

Stays are known by their numbers. `Stays.overlaps` lists the combinations of them that put a set of components down,
and exposure.py says how likely each stay is in a window of time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import compress, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from ..model.checks import Floats
from ..model.description import Pool, Stock
from ..model.laws import INSTANT, Law
from ..model.standby import StandbyBlock
from ..model.system import System
from .failure_rates import FailureProcess
from .reliability_data import ReliabilityData, reliability_data
from .sojourns import LENGTH_RATIO, Sojourn, length_classes, merged

Indices = NDArray[np.intp]

NO_STAY = 0
"""The stay that pads a short row of stays. Its chance is 1, so it leaves a product of chances as it is."""

SHORTEST = 1e-12
"""The least length of a stay, as a share of the time in view. A repair that takes no time still has its failure."""

_MOST_OVERLAPS = 3**4  # for one set, as their number is a product; this keeps all for four components of three stays
_NEARLY_ONE = 1 - 1e-9  # the highest chance of a shortage, so that its odds are finite


class Stay(NamedTuple):
    """One kind of stay. It begins with failures, at a planned rate, or only together with other stays."""

    owner: int
    """The place of the component that is down. For a shortage, it is the one that offers the most load."""
    name: str
    """With the owner's name, this identifies the stay in another design too."""
    length: float = 0.0
    driver: int = 0
    """The place of the component whose failures set the stay off, `per_failure` times each."""
    per_failure: float = 0.0
    planned_rate: float = 0.0
    chance_at_start: float = 0.0
    """The chance that it is under way at time 0."""
    on_demand: float = 0.0
    """If not 0, the stay has no rate and no length. It comes with the other stays of an overlap, with this chance."""
    is_failure: bool = True
    """Whether its beginning is a failure of the owner."""
    is_regular: bool = False
    """Whether it is a planned stop that nearly every history has, so that no run can miss it."""


class _Job(NamedTuple):
    """A `sojourn` in which a `member` holds one unit of a resource: a crew, or the place of a spare on order."""

    member: int
    sojourn: Sojourn


class _Load(NamedTuple):
    """What some jobs ask of a resource."""

    offered: float
    """The mean number of units that they would hold, if there were enough."""
    job_length: float
    """The mean length of a job that is under way."""
    busiest: int
    """The place of the member whose jobs offer the most."""


class _Shortage(NamedTuple):
    """The numbers of the stays that come from one resource and one class of jobs."""

    all_in_use: tuple[int, ...]
    """The stays that together leave no unit free."""
    waiting: dict[int, int]
    """By member, the stay in which it is down and waits for a unit."""
    holding: dict[int, int]
    """By member, the stay in which it is down and holds a unit. An order for a spare keeps nobody down."""
    all_but_one_in_use: int = NO_STAY


class _Start(NamedTuple):
    """The standby `block` of a member, and the number of the `stay` in which it fails to start on demand."""

    block: StandbyBlock
    stay: int


class Stays:
    """Every kind of stay in a system.

    `data` is by component. The arrays are by stay, and hold the fields of `Stay` and the `driver_rate`, which is the
    driver's long-run failure rate. `time_dependent` lists the stays whose driver's rate is not constant.
    """

    def __init__(self, system: System) -> None:
        self.data = _data_by_component(system)
        self._names = system.names
        self._stays = [Stay(0, "none", on_demand=1.0, is_failure=False)]  # NO_STAY
        # These three are by component. Its own stays put it down by themselves, and the ordinary one is the first.
        self._own = [self._add_own(place, data) for place, data in enumerate(self.data)]
        self._shortages: dict[int, list[_Shortage]] = {}
        self._starts: dict[int, _Start] = {}
        for pool in system.description.pools:
            self._add_crews(pool)
        for stock in system.description.stocks:
            self._add_spares(stock)
        for block in system.description.blocks:
            self._add_standby(block)

        stays = self._stays
        self.owner = np.array([stay.owner for stay in stays])
        self.length = np.array([stay.length for stay in stays])
        self.driver_rate = np.array([self._failure_rate(stay.driver) for stay in stays])
        self.per_failure = np.array([stay.per_failure for stay in stays])
        self.planned_rate = np.array([stay.planned_rate for stay in stays])
        self.chance_at_start = np.array([stay.chance_at_start for stay in stays])
        self.on_demand = np.array([stay.on_demand for stay in stays])
        self.is_failure = np.array([stay.is_failure for stay in stays])
        self.is_regular = np.array([stay.is_regular for stay in stays])

        self.time_dependent: dict[FailureProcess, list[int]] = {}
        for number, stay in enumerate(stays):
            process = self.data[stay.driver].failure
            if stay.per_failure and not process.has_constant_rate:
                self.time_dependent.setdefault(process, []).append(number)

    def __len__(self) -> int:
        return len(self._stays)

    def label(self, number: int) -> tuple[str, str]:
        """What a stay is called in any design."""
        stay = self._stays[number]
        return self._names[stay.owner], stay.name

    def search_weights(self) -> Floats:
        """By component, a number up to 1 that tells cuts.py which cut sets to keep where it cannot keep all.

        A stay's weight is its chance of being under way, times the root of its relative length. Of two stays that are
        equally likely, the longer comes less often and so is sooner missed. A component has its heaviest stay's weight.
        """
        rates = self.driver_rate * self.per_failure + self.planned_rate
        longest_stay = self.length[np.isfinite(self.length)].max()
        shortest_gap = 1 / rates.max() if rates.any() else 1.0
        time_scale = max(longest_stay, shortest_gap)
        relative_lengths = np.clip(self.length / time_scale, SHORTEST, 1)
        chances = rates * relative_lengths * time_scale + self.chance_at_start
        chances = np.minimum(chances + SHORTEST, 1)  # never 0, which would tell the search that it cannot happen
        weights = (chances * np.sqrt(relative_lengths)).tolist()
        return np.array([max((weights[stay] for stay in own), default=0.0) for own in self._own])

    def overlaps(self, sets: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
        """Rows of stays that together put all of a set of components down, and for each row the number of its set."""
        rows: list[Sequence[int]] = []
        set_of_row: list[int] = []
        for number, members in enumerate(sets):
            found = self._independent_overlaps(members)
            if not found:  # one of the members is never down
                continue
            if self._shortages:
                found += self._overlaps_in_shortages(members)
            if self._starts:
                found += self._overlaps_by_failed_starts(members)
            rows += found
            set_of_row += [number] * len(found)
        width = max(map(len, rows), default=1)
        padded = [list(row) + [NO_STAY] * (width - len(row)) for row in rows]
        return np.array(padded, int).reshape(-1, width), np.array(set_of_row, int)

    def _independent_overlaps(self, members: Sequence[int]) -> list[Sequence[int]]:
        """Each way to pick one own stay of each member. If those are too many, the longest lists lose their last."""
        choices = [self._own[member] for member in members]
        while math.prod(map(len, choices)) > _MOST_OVERLAPS:
            longest = max(range(len(choices)), key=lambda i: len(choices[i]))
            choices[longest] = choices[longest][:-1]
        return list(product(*choices))

    def _overlaps_in_shortages(self, members: Sequence[int]) -> Iterator[list[int]]:
        """The rows in which some of the members wait for a crew or a spare, and the rest have their ordinary stay."""
        distinct = {id(shortage): shortage for member in members for shortage in self._shortages.get(member, ())}
        for shortage in distinct.values():
            stay_of = {member: shortage.waiting.get(member, self._ordinary(member)) for member in members}
            yield [*shortage.all_in_use, *stay_of.values()]
            # One of the members may itself hold the last unit, and so keep the others waiting.
            for holder in members:
                others = [member for member in members if member != holder]
                if holder in shortage.holding and any(member in shortage.waiting for member in others):
                    others_stays = [stay_of[member] for member in others]
                    yield [shortage.holding[holder], shortage.all_but_one_in_use, *others_stays]

    def _overlaps_by_failed_starts(self, members: Sequence[int]) -> Iterator[list[int]]:
        """The rows in which one member stops, and of the others in its standby block, all or just one fail to start."""
        in_standby = [member for member in members if member in self._starts]
        for stopped in in_standby:
            block = self._starts[stopped].block
            called = [member for member in in_standby if member != stopped and self._starts[member].block is block]
            if called:
                yield self._row_with_failed_starts(members, called)
            if len(called) > 1:
                for member in called:
                    yield self._row_with_failed_starts(members, [member])

    def _row_with_failed_starts(self, members: Sequence[int], failing: list[int]) -> list[int]:
        return [self._starts[member].stay if member in failing else self._ordinary(member) for member in members]

    def _ordinary(self, place: int) -> int:
        return self._own[place][0]

    def _failure_rate(self, place: int) -> float:
        return self.data[place].failure.rate

    def _add(self, stay: Stay) -> int:
        """List a stay, and return its number."""
        self._stays.append(stay)
        return len(self._stays) - 1

    def _add_own(self, place: int, data: ReliabilityData) -> list[int]:
        """Add the stays that a component would have if it shared nothing, and return their numbers."""
        numbers = []
        if data.failure.laws or data.down_at_start:
            for i, (visits, length) in enumerate(data.down_times):
                chance = visits * data.down_at_start
                stay = Stay(place, f"failure {i}", length, driver=place, per_failure=visits, chance_at_start=chance)
                numbers.append(self._add(stay))
        for i, (rate, length, is_regular) in enumerate(data.planned_stops):
            stay = Stay(place, f"stop {i}", length, planned_rate=rate, is_failure=False, is_regular=is_regular)
            numbers.append(self._add(stay))
        return numbers

    def _add_crews(self, pool: Pool) -> None:
        """Add a shortage for each class of jobs, so that many short jobs do not hide a long one."""
        every_job = [_Job(member, sojourn) for member in pool.members for sojourn in self.data[member].crew_jobs]
        for rank, jobs in enumerate(_job_classes(every_job)):
            load = self._load_of(jobs)
            if load is None:
                continue
            name = f"crews {rank}"
            all_in_use = self._add_in_use(name, pool.count, load, load.job_length / pool.count)
            all_but_one_in_use = self._add_in_use(name, pool.count - 1, load, load.job_length / pool.count)
            holding = {}
            for member, job in dict(jobs).items():  # a member with several such jobs is given its last
                stay = Stay(member, f"{name}: job", job.length, driver=member, per_failure=job.visits)
                holding[member] = self._add(stay)
            waiting = self._add_waits(name, pool.members, Sojourn(1.0, load.job_length / pool.count))
            self._share(_Shortage((all_in_use,), waiting, holding, all_but_one_in_use))

    def _add_spares(self, stock: Stock) -> None:
        """Add the shortages that each class of lead times brings."""
        if not stock.count:  # then the lead time is part of every down time; see _data_by_component
            return
        classes = length_classes(stock.lead_time)
        for rank, lead_time in enumerate(classes):
            self._add_empty_shelf(f"spares {rank}", stock, lead_time.length, classes[rank:])
            if rank:
                self._add_late_order(f"spares {rank}, one late", stock, lead_time, merged(classes[:rank]))

    def _add_empty_shelf(self, name: str, stock: Stock, length: float, as_long: Sequence[Sojourn]) -> None:
        """Add the shortage in which every open order, and the waiting member's own, takes this `length` or longer."""
        orders = merged(as_long)
        load = self._load_of_orders(stock, orders)
        if load is None or not length:
            return
        until_first_arrives = length / stock.count
        all_in_use = self._add_in_use(name, stock.count, load, until_first_arrives)
        waiting = self._add_waits(name, stock.members, Sojourn(orders.visits, until_first_arrives))
        self._share(_Shortage((all_in_use,), waiting, holding={}))

    def _add_late_order(self, name: str, stock: Stock, late: Sojourn, shorter: Sojourn) -> None:
        """Add the shortage in which one order is `late`, and `shorter` ones take the rest of the stock."""
        late_load, shorter_load = self._load_of_orders(stock, late), self._load_of_orders(stock, shorter)
        if late_load is None or shorter_load is None:
            return
        until_first_arrives = shorter.length / stock.count  # of the shorter orders, with the waiting member's own
        one_late = self._add_in_use(name, 1, late_load, late.length)
        the_rest = self._add_in_use(f"{name}, the rest", stock.count - 1, shorter_load, until_first_arrives)
        waiting = self._add_waits(name, stock.members, Sojourn(shorter.visits, until_first_arrives))
        self._share(_Shortage((one_late, the_rest), waiting, holding={}))

    def _load_of_orders(self, stock: Stock, lead_time: Sojourn) -> _Load | None:
        return self._load_of([_Job(member, lead_time) for member in stock.members])

    def _load_of(self, jobs: list[_Job]) -> _Load | None:
        """The load of some jobs, or None if they never come or take no time."""
        loads = [self._failure_rate(member) * sojourn.visits * sojourn.length for member, sojourn in jobs]
        offered = sum(loads)
        if not offered:
            return None
        job_length = sum(load * job.sojourn.length for load, job in zip(loads, jobs, strict=True)) / offered
        return _Load(offered, job_length, busiest=jobs[int(np.argmax(loads))].member)

    def _add_in_use(self, name: str, count: int, load: _Load, length: float) -> int:
        """Add the stay, of this `length`, in which a load takes at least `count` units."""
        if not count:
            return NO_STAY
        chance = float(gammainc(count, load.offered))  # P(N ≥ count) for a Poisson N
        chance = min(chance, _NEARLY_ONE)
        odds = chance / (1 - chance)
        rate = odds / length  # exposure.py takes a stay's odds to be its rate times its length
        busiest = load.busiest
        per_failure = rate / self._failure_rate(busiest)  # so that shortages grow as the busiest member ages
        title = f"{name}: {count} in use"
        return self._add(Stay(busiest, title, length, driver=busiest, per_failure=per_failure, is_failure=False))

    def _add_waits(self, name: str, members: Sequence[int], wait: Sojourn) -> dict[int, int]:
        """Add each member's `wait` after a failure in a shortage, and return their numbers by member."""
        return {
            member: self._add(Stay(member, f"{name}: wait", wait.length, driver=member, per_failure=wait.visits))
            for member in members
        }

    def _share(self, shortage: _Shortage) -> None:
        """List a shortage under each member that can wait in it."""
        for member in shortage.waiting:
            self._shortages.setdefault(member, []).append(shortage)

    def _add_standby(self, block: StandbyBlock) -> None:
        """Add a failed start of each member twice: as a stay of its own, and as a chance on demand for overlaps."""
        if not block.start_failure:
            return
        caller = max(block.members, key=self._failure_rate)  # starts are taken to come as often as this one fails
        for member in block.members:
            down_time = self.data[member].down_times[0].length
            by_itself = Stay(member, "failed start", down_time, driver=caller, per_failure=block.start_failure)
            self._own[member].append(self._add(by_itself))
            on_demand = Stay(member, "start", on_demand=block.start_failure)
            self._starts[member] = _Start(block, self._add(on_demand))


def _job_classes(jobs: list[_Job]) -> Iterator[list[_Job]]:
    """The jobs in classes of like length, longest first."""
    while jobs:
        longest = max(job.sojourn.length for job in jobs)
        is_long = [job.sojourn.length == longest or job.sojourn.length > longest / LENGTH_RATIO for job in jobs]
        yield list(compress(jobs, is_long))
        jobs = [job for job, taken in zip(jobs, is_long, strict=True) if not taken]


def _data_by_component(system: System) -> list[ReliabilityData]:
    """Each component's reliability data, found once for those that are alike."""
    stocks = system.description.stocks
    # With nothing on the shelf, every failure waits for its own order.
    lead_times = {member: stock.lead_time for stock in stocks if not stock.count for member in stock.members}
    known: dict[tuple[int, Law], ReliabilityData] = {}
    by_component = []
    for place, table in enumerate(system.description.tables):
        wait_for_spare = lead_times.get(place, INSTANT)
        key = id(table), wait_for_spare
        if key not in known:
            known[key] = reliability_data(table, wait_for_spare)
        by_component.append(known[key])
    return by_component


@lru_cache(maxsize=8)
def stays_of(system: System) -> Stays:
    """The stays of a system."""
    return Stays(system)
