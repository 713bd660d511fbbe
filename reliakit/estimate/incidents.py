"""Incidents: the ways in which something can be down, with how often each happens and how much it adds.

An **incident** is a set of stays (stays.py) that overlap, such as one stay of each member of a cut set. If each stay is
under way with chance q and lasts d, the usual formulas for a cut set hold in a window of width Δ:

    the share of the window that it takes     Πq
    the number that begin in the window       Πq · Δ · Σ 1/d
    the number that touch the window          Πq · (1 + Δ · Σ 1/d)

Incidents come in **clusters**. While a transformer is away for months, every trip of its partner is an outage, and a
run that has not met the first has met none of the second. What a run can miss is the cluster. So the stays of an
incident are put in order, longest first, and the last formula is applied to each *prefix*: the first stay, the first
two, and so on. The rarest prefix gives the number of clusters. Incidents that share that prefix are one cluster.

For example, take Δ = 10,000 h, a transformer with q = 0.001 and d = 2,000 h, and a partner with q = 0.01 and d = 10 h:

    transformer                  0.001 × (1 + 5)           = 0.006
    transformer and partner      10⁻⁵ × (1 + 5 + 1,000)    = 0.010

So a history holds 0.006 clusters, which together take 10⁻⁵ of the window.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.checks import Floats
from ..model.supply import NO_PARENT
from ..model.system import System
from .cuts import Cut, likely_cuts
from .exposure import Exposure
from .stays import NO_STAY, Indices, Stays, stays_of


class Scope(Enum):
    """What is down in an incident. All but the first are said of one component, the incident's target."""

    SYSTEM = "the system"
    COMPONENT = "the component"
    SUPPLY = "the component, anything upstream of it, or a common cause of those"
    CUT = "a cut set that holds the component"
    REST_OF_CUT = "the rest of such a cut set, so that the component is critical"


class DownSet(NamedTuple):
    """Components that matter to a quantity while they are all down."""

    members: Sequence[int]
    target: int = 0
    """Which result it adds to, where there is one for each of some components."""
    severity: float = 1.0
    """The share that is then lost of the range of levels. It is below 1 only in a multistate system."""


class Clusters(NamedTuple):
    """The clusters of some incidents. There is a column for every prefix, with 0 where it is not a rarest one."""

    number: Floats
    """By window and cluster, how many one history is expected to hold."""
    total: Floats
    """By window and cluster, what they are expected to add to the quantity, all together."""
    target: Indices
    """By cluster, the result that it adds to."""
    cause: Indices
    """By cluster, the place of the component with the longest stay."""


class Incidents:
    """The incidents in which some sets of components are down.

    `rows` has a row of stays for each incident, longest first. `target` and `severity` are by incident.
    """

    def __init__(self, stays: Stays, sets: Sequence[DownSet]) -> None:
        rows, set_of_row = stays.overlaps([each.members for each in sets])
        longest_first = np.argsort(-stays.length[rows], axis=1, kind="stable")
        self.stays = stays
        self.rows = np.take_along_axis(rows, longest_first, axis=1)
        self.target = np.array([each.target for each in sets], int)[set_of_row]
        self.severity = np.array([each.severity for each in sets], float)[set_of_row]
        self._prefixes = _number_prefixes(stays, self.rows, self.target)

    def labels(self) -> list[frozenset[tuple[str, str]]]:
        """For each incident, what it is called in any design."""
        return [frozenset(self.stays.label(stay) for stay in row if stay != NO_STAY) for row in self.rows.tolist()]

    def unavailability(self, exposure: Exposure) -> Floats:
        """By window and incident, the share of the window in which it is under way, times its severity."""
        product = np.broadcast_to(self.severity, self._shape(exposure)).copy()
        for column in self.rows.T:
            product *= exposure.chance[:, column]
        return product

    def occurrences(self, exposure: Exposure, caused_by: Indices | None = None) -> Floats:
        """By window and incident, how many begin: one of the stays does, while all the others are under way.

        `caused_by` names a component for each incident. Then only those count that begin with a failure of that one.
        """
        per_chance = np.zeros(self._shape(exposure))
        for column in self.rows.T:
            beginnings = exposure.beginnings_per_chance[:, column]
            if caused_by is not None:
                is_its_failure = (self.stays.owner[column] == caused_by) & self.stays.is_failure[column]
                beginnings = beginnings * is_its_failure
            per_chance += beginnings
        chance = self.unavailability(exposure) / self.severity
        return chance * per_chance

    def clusters(self, exposure: Exposure, totals: Floats) -> Clusters:
        """Gather the incidents into clusters. `totals` is what they add to their targets, by window and incident."""
        number, prefix = self._rarest_prefixes(exposure)
        can_be_missed = np.isfinite(number)
        window_count, prefix_count = len(number), len(self._prefixes.target)
        shape = window_count, prefix_count
        window = np.arange(window_count)[:, None]
        cell = window * prefix_count + prefix  # of the result, flattened

        missable_totals = totals * can_be_missed
        cluster_totals = np.bincount(cell.ravel(), weights=missable_totals.ravel(), minlength=np.prod(shape))
        cluster_numbers = np.zeros(window_count * prefix_count)
        cluster_numbers[cell[can_be_missed]] = number[can_be_missed]  # not a sum: a cluster's incidents come together
        return Clusters(
            number=cluster_numbers.reshape(shape),
            total=cluster_totals.reshape(shape).astype(float, copy=False),
            target=self._prefixes.target,
            cause=self._prefixes.cause,
        )

    def _rarest_prefixes(self, exposure: Exposure) -> tuple[Floats, Indices]:
        """By window and incident: how many of its rarest prefix touch the window, and which prefix that is.

        A prefix of regular stops alone is in every history, and is passed over. With no other, the number is infinite.
        """
        shape = self._shape(exposure)
        chance = np.ones(shape)  # Πq so far
        touching_per_chance = np.ones(shape)  # 1 + Δ·Σ1/d so far
        can_be_missed = np.zeros(len(self.rows), bool)
        fewest = np.full(shape, np.inf)
        rarest = np.zeros(shape, int)
        for column, prefix in zip(self.rows.T, self._prefixes.ids, strict=True):
            chance *= exposure.chance[:, column]
            touching_per_chance += exposure.turnover[:, column]
            can_be_missed |= (column != NO_STAY) & ~self.stays.is_regular[column]
            seen = chance * np.minimum(touching_per_chance, exposure.observations)  # one look sees at most one
            is_rarer = (seen < fewest) & can_be_missed
            fewest = np.where(is_rarer, seen, fewest)
            rarest = np.where(is_rarer, prefix, rarest)
        return fewest, rarest

    def _shape(self, exposure: Exposure) -> tuple[int, int]:
        return len(exposure.chance), len(self.rows)


class _Prefixes(NamedTuple):
    """`ids[k]` is, by incident, the id of its first k + 1 stays. `target` and `cause` are by id."""

    ids: list[Indices]
    target: Indices
    cause: Indices


def _number_prefixes(stays: Stays, rows: Indices, target_of_row: Indices) -> _Prefixes:
    """Give an id to each different prefix of the rows. Rows with different targets share none."""
    ids, targets, causes = [], [], []
    ids_used = 0
    group = target_of_row  # rows are in one group while they have agreed so far
    for column in rows.T:
        group_and_stay = group * len(stays) + column  # a pair, as one integer
        _, first_row_of_group, group = np.unique(group_and_stay, return_index=True, return_inverse=True)
        ids.append(ids_used + group)
        ids_used += len(first_row_of_group)
        targets.append(target_of_row[first_row_of_group])
        longest_stay = rows[first_row_of_group, 0]
        causes.append(stays.owner[longest_stay])
    return _Prefixes(ids, np.concatenate(targets), np.concatenate(causes))


@lru_cache(maxsize=8)
def incidents_of(system: System, scope: Scope, places: tuple[int, ...] | None) -> Incidents:
    """The incidents of one scope. The components at `places`, or else all, are targets 0, 1, 2 and so on."""
    if places is None:
        places = tuple(range(len(system.names)))
    return Incidents(stays_of(system), list(_down_sets(system, scope, places)))


def _down_sets(system: System, scope: Scope, places: Sequence[int]) -> Iterator[DownSet]:
    if scope is Scope.SYSTEM:
        for cut in _cuts(system):
            yield DownSet(cut.members, severity=_severity(system, cut))
    elif scope is Scope.COMPONENT:
        for target, place in enumerate(places):
            yield DownSet((place,), target)
    elif scope is Scope.SUPPLY:
        for target, place in enumerate(places):
            for needed in _needed_by(system, place):
                yield DownSet((needed,), target)
    elif scope is Scope.CUT:
        for target, cut in _cuts_holding(system, places):
            yield DownSet(cut.members, target, _severity(system, cut))
    else:
        assert scope is Scope.REST_OF_CUT
        for target, cut in _cuts_holding(system, places):
            rest = [member for member in cut.members if member != places[target]]
            if rest:
                yield DownSet(rest, target)


@lru_cache(maxsize=4)
def _cuts(system: System) -> list[Cut]:
    weights = stays_of(system).search_weights()
    return likely_cuts(system, weights.tolist())


def _cuts_holding(system: System, places: Sequence[int]) -> Iterator[tuple[int, Cut]]:
    """Each target, with each cut set that holds its component."""
    by_member: dict[int, list[Cut]] = {}
    for cut in _cuts(system):
        for member in cut.members:
            by_member.setdefault(member, []).append(cut)
    for target, place in enumerate(places):
        for cut in by_member.get(place, ()):
            yield target, cut


def _severity(system: System, cut: Cut) -> float:
    """The share of the system's range of levels that a cut takes away."""
    low, high = system.level_range
    return (high - cut.level) / (high - low)


def _needed_by(system: System, place: int) -> Iterator[int]:
    """A component, all that is upstream of it, and the common causes of those."""
    while place != NO_PARENT:
        yield place
        yield from system.supply.events.get(place, ())
        place = system.parents[place]
