"""Incidents: the ways in which something can be down, with how often each happens and how long it lasts.

An incident is a set of stays (see stays.py) that overlap. If each stay is under way with chance q and lasts d, the
incident is under way with chance Πq, and Πq·(1 + Δ·Σ1/d) of them touch a window of length Δ.

Incidents come in clusters. While a transformer is away for months, every trip of its partner is an outage, and a run
that has not met the first has met none of the second. So the stays of an incident are put in order, longest first, and
it counts as seldom as the rarest of its beginnings. Incidents with the same such beginning are one cluster.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import Floats
from ..model.supply import NO_PARENT
from ..model.system import System
from .cuts import Cut, likely_cuts
from .stays import NO_STAY, Exposure, Stays, stays_of


class Kind(Enum):
    """What is down in an incident. All but the first are said of one component, the incident's target."""

    SYSTEM = "the system"
    OWN = "the component"
    SUPPLIED = "the component, anything upstream of it, or a common cause of those"
    MEMBER = "a cut set that holds the component"
    PARTNERS = "the rest of such a cut set, so that the component is critical"


class Clusters(NamedTuple):
    """By window and cluster: how many there are in one history, and how much they add to a quantity in all."""

    number: Floats
    total: Floats
    target: Any  # by cluster, the quantity that it adds to
    cause: Any  # by cluster, the component with the longest stay


class Incidents:
    """The incidents in which some sets of components are down. Each set adds to a `target`, with an `effect`."""

    def __init__(self, stays: Stays, sets: Sequence[Sequence[int]], targets: Any = 0, effects: Any = 1.0) -> None:
        rows, origins = stays.overlaps(sets)
        longest_first = np.argsort(-stays.length[rows], axis=1, kind="stable")
        self.stays = stays
        self.rows = np.take_along_axis(rows, longest_first, axis=1)
        self.target = np.broadcast_to(np.asarray(targets, int), len(sets))[origins]
        self.effect = np.broadcast_to(np.asarray(effects, float), len(sets))[origins]
        self._number_beginnings()

    def _number_beginnings(self) -> None:
        """Give one number to each different beginning of a row, within each target."""
        numbers, targets, causes = [], [], []
        previous, used = self.target, 0
        for column in self.rows.T:
            pairs = previous * len(self.stays.length) + column
            _, firsts, previous = np.unique(pairs, return_index=True, return_inverse=True)
            numbers.append(previous + used)
            targets.append(self.target[firsts])
            causes.append(self.stays.owner[self.rows[firsts, 0]])
            used += len(firsts)
        self._beginnings = np.array(numbers)
        self._targets, self._causes = np.concatenate(targets), np.concatenate(causes)

    def labels(self) -> list[frozenset[Any]]:
        """For each incident, what it is called in any design."""
        return [frozenset(map(self.stays.label, row)) - {None} for row in self.rows.tolist()]

    def share(self, exposure: Exposure) -> Floats:
        """By window and incident, the share of the window in which it is under way, times its effect."""
        chance = np.broadcast_to(self.effect, (len(exposure.chance), len(self.rows))).copy()
        for column in self.rows.T:
            chance *= exposure.chance[:, column]
        return chance

    def begun(self, exposure: Exposure, by: Any = None) -> Floats:
        """By window and incident, how many begin. `by` gives, for each incident, the component that must begin it."""
        relative = np.zeros((len(exposure.chance), len(self.rows)))
        for column in self.rows.T:
            counted = True if by is None else (self.stays.owner[column] == by) & self.stays.is_failure[column]
            relative += exposure.begun[:, column] * counted
        return self.share(exposure) / self.effect * relative

    def clusters(self, exposure: Exposure, totals: Floats) -> Clusters:
        """Gather the incidents, which add `totals` to their targets, into clusters."""
        shape = len(exposure.chance), len(self.rows)
        chance, turnover = np.ones(shape), np.ones(shape)
        count, beginning = np.full(shape, np.inf), np.zeros(shape, int)
        can_be_missed = np.zeros(len(self.rows), bool)  # what the calendar brings is in every history
        for column, numbers in zip(self.rows.T, self._beginnings, strict=True):
            can_be_missed |= (column != NO_STAY) & ~self.stays.on_calendar[column]
            chance *= exposure.chance[:, column]
            turnover += exposure.turnover[:, column]
            touching = chance * np.minimum(turnover, exposure.looks)
            rarer = (touching < count) & can_be_missed
            count, beginning = np.where(rarer, touching, count), np.where(rarer, numbers, beginning)
        width = len(self._targets)
        places = (beginning + width * np.arange(shape[0])[:, None]).ravel()
        by_chance = np.isfinite(count).ravel()
        summed: Any = np.bincount(places, totals.ravel() * by_chance, shape[0] * width)
        counts = np.zeros(shape[0] * width)
        counts[places[by_chance]] = count.ravel()[by_chance]
        return Clusters(counts.reshape(shape[0], width), summed.reshape(shape[0], width), self._targets, self._causes)


@lru_cache(maxsize=8)
def incidents_of(system: System, kind: Kind, places: tuple[int, ...] | None) -> Incidents:
    """The incidents of one kind. The components at `places`, or else all, are targets 0, 1, 2 and so on."""
    stays = stays_of(system)
    targets = list(enumerate(range(len(system.names)) if places is None else places))
    if kind is Kind.SYSTEM:
        cuts = _cuts(system)
        return Incidents(stays, [cut.members for cut in cuts], 0, [_effect(system, cut) for cut in cuts])
    if kind is Kind.OWN:
        return Incidents(stays, [(place,) for _, place in targets], [target for target, _ in targets])
    if kind is Kind.SUPPLIED:
        needs = [(target, needed) for target, place in targets for needed in _needed_by(system, place)]
        return Incidents(stays, [(needed,) for _, needed in needs], [target for target, _ in needs])

    cuts_with: dict[int, list[Cut]] = {}
    for cut in _cuts(system):
        for member in cut.members:
            cuts_with.setdefault(member, []).append(cut)
    found = [(target, place, cut) for target, place in targets for cut in cuts_with.get(place, ())]
    if kind is Kind.MEMBER:
        effects = [_effect(system, cut) for _, _, cut in found]
        return Incidents(stays, [cut.members for _, _, cut in found], [target for target, _, _ in found], effects)
    found = [(target, place, cut) for target, place, cut in found if len(cut.members) > 1]
    partners = [[member for member in cut.members if member != place] for _, place, cut in found]
    return Incidents(stays, partners, [target for target, _, _ in found])


@lru_cache(maxsize=4)
def _cuts(system: System) -> list[Cut]:
    return likely_cuts(system, stays_of(system).weights.tolist())


def _effect(system: System, cut: Cut) -> float:
    """The share of the system's range of levels that a cut takes away."""
    low, high = system.level_range
    return (high - cut.level) / (high - low)


def _needed_by(system: System, place: int) -> Iterator[int]:
    """A component, all that is upstream of it, and the common causes of those."""
    while place != NO_PARENT:
        yield place
        yield from system.supply.events.get(place, ())
        place = system.parents[place]
