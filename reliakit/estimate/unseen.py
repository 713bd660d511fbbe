"""What a run has not yet seen.

A band made from the histories alone knows only what happened in them. If short trips are frequent and a long outage is
rare, the trips give a narrow band while the outage, which may matter more, has not happened once. The model knows
better: it has the rates and the repair times. This file turns them into an `Allowance`, by which bands.py widens a band.

The model's incidents (incidents.py) are sorted by how much one of them adds to the estimate. Going down from the
largest, let n be how many of that size or more the whole run should hold. Their expected contribution counts as unseen
in the proportion exp(−n/6), and not at all from 30 on. So only what is rare counts. The figures
are rough, and decide only the width of a band, never an estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..model.checks import Floats
from ..model.maintenance import Costs
from ..model.provenance import history_count, system_of
from ..model.supply import NO_PARENT
from ..model.system import System
from .allowance import PLENTY, Allowance, unseen_part
from .cuts import Cut, likely_cuts
from .incidents import Clusters, Incidents
from .stays import Exposure, stays_of

_SIZE_CLASSES = 40  # each half the size of the one before
_STEPS_PER_DOUBLING = 4  # windows this alike share one allowance
_MOST_CELLS = 2_000_000  # in one array
_SELDOM = 0.2  # incidents in one history

Times = float | xr.DataArray
"""One time, or one for each point of a curve."""


Adds = Callable[[System, Incidents, Exposure], Floats]
"""By window and incident, how much such incidents are expected to add to a quantity in one history."""


def _share(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
    return incidents.share(exposure)


def _number(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
    return incidents.begun(exposure)


def _outage_cost(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
    return incidents.share(exposure) * exposure.width * system.outage_cost


def _component_cost(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
    costs = [component.costs or Costs() for component in system.all_components]
    per_repair = np.array([each.repair for each in costs])[incidents.target]
    per_time = np.array([each.down for each in costs])[incidents.target]
    repairs = incidents.begun(exposure, incidents.target)
    return repairs * per_repair + incidents.share(exposure) * exposure.width * per_time


class _Part(NamedTuple):
    """The incidents of one `kind`, what they add, and perhaps the share of them that is `counted` as adding it."""

    kind: str
    adds: Adds
    counted: Callable[[Exposure], Floats] | None = None

    def clusters(self, system: System, incidents: Incidents, exposure: Exposure) -> Clusters:
        totals = self.adds(system, incidents, exposure)
        clusters = incidents.clusters(exposure, totals)
        if self.counted is None:
            return clusters
        thinned = incidents.clusters(exposure, totals * self.counted(exposure))
        return clusters._replace(count=clusters.count * thinned.total / np.where(clusters.total > 0, clusters.total, 1))


class Unseen:
    """What so many `histories` of a system may not yet have shown.

    Each method gives the allowance for one quantity over the windows from `start` to `end`, which are equal for a
    pointwise estimate. `components` is a name, a list of names, or the `component` coordinate of some runs. With a
    `spacing`, each window is looked at only at points that far apart.
    """

    def __init__(self, system: System, histories: float, spacing: float = 0.0) -> None:
        self.system, self.histories, self.spacing = system, histories, spacing

    @classmethod
    def of(cls, runs: xr.Dataset | xr.DataArray) -> Unseen:
        """For the histories that some runs hold."""
        return cls(system_of(runs), history_count(runs))

    def downtime(self, start: Times, end: Times, components: Any = None, *, supplied: bool = False) -> Allowance:
        """For the share of the window in which the system, or each of the `components`, is down or not `supplied`.

        With levels, it is the share that is lost of the range between the lowest and the highest.
        """
        kind = "system" if components is None else "supplied" if supplied else "own"
        return self._allowance(start, end, components, [_Part(kind, _share)], is_share=True)

    def outages(self, start: Times, end: Times, components: Any = None, *, supplied: bool = False) -> Allowance:
        """For the number of times that the system, or each of the `components`, goes down in the window."""
        kind = "system" if components is None else "supplied" if supplied else "own"
        return self._allowance(start, end, components, [_Part(kind, _number)])

    def caused(self, start: Times, end: Times, components: Any) -> Allowance:
        """For the number of system failures that each component causes in the window."""
        places = np.array(self._places(components))

        def begun_by_target(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
            return incidents.begun(exposure, places[incidents.target])

        return self._allowance(start, end, components, [_Part("member", begun_by_target)])

    def blocking(self, start: Times, end: Times, components: Any) -> Allowance:
        """For the share of the window in which each component is down and critical."""
        return self._allowance(start, end, components, [_Part("member", _share)], is_share=True)

    def critical(self, start: Times, end: Times, components: Any, estimate: xr.DataArray) -> Allowance:
        """For the share of the window in which each component is critical, of which there is an `estimate`.

        It may be more, while the rest of one of its cuts is down, or less, while the system is down without it.
        """
        partners = self._allowance(start, end, components, [_Part("partners", _share)], is_share=True)
        anyone, own = self.downtime(start, end), self.blocking(start, end, components)
        others = np.maximum(anyone.above - own.above, 0) / np.maximum(anyone.above, np.finfo(float).tiny)
        return partners + anyone * -(others * estimate.variable)

    def cost(self, start: Times, end: Times) -> Allowance:
        """For the cost that falls in the window."""
        return self._allowance(start, end, None, [_Part("system", _outage_cost), _Part("own", _component_cost)])

    def downtime_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`downtime`, without what `other` has alike, since on common random numbers that cancels in a difference."""
        return self._allowance(start, end, None, [self._unlike(other, "system", _share)], is_share=True)

    def outages_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`outages`, without what `other` has alike."""
        return self._allowance(start, end, None, [self._unlike(other, "system", _number)])

    def cost_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`cost`, without what `other` has alike."""
        parts = [self._unlike(other, "system", _outage_cost), self._unlike(other, "own", _component_cost)]
        return self._allowance(start, end, None, parts)

    def _unlike(self, other: System, kind: str, adds: Adds) -> _Part:
        """The part of what incidents add that differs between this design and another."""
        mine, theirs = _incidents(self.system, kind, None), _incidents(other, kind, None)
        their_row = {key: row for row, key in enumerate(theirs.labels())}
        matches = np.array([their_row.get(key, -1) for key in mine.labels()], int)
        if not (matches >= 0).any():
            return _Part(kind, adds)

        def changes(exposure: Exposure) -> tuple[Floats, Floats]:
            """By how much of itself each incident's total differs, and by how much its number."""
            their_exposure = theirs.stays.exposure(exposure.start, exposure.start + exposure.width[:, 0])
            totals = adds(self.system, mine, exposure), adds(other, theirs, their_exposure)[:, matches]
            numbers = mine.begun(exposure), theirs.begun(their_exposure)[:, matches]
            return np.where(matches >= 0, _change(*totals), 1), np.where(matches >= 0, _change(*numbers), 1)

        def difference(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
            return adds(system, incidents, exposure) * np.maximum(*changes(exposure))

        def differing(exposure: Exposure) -> Floats:
            # Where only the rate differs, the designs differ by a few whole incidents, not by a little of each.
            in_total, in_number = changes(exposure)
            by_number = (in_number > np.abs(in_total - in_number)) & (mine.begun(exposure) < _SELDOM)
            return np.where(by_number, in_number, 1)

        return _Part(kind, difference, differing)

    def _places(self, components: Any) -> tuple[int, ...]:
        return tuple(map(self.system.index, np.ravel(components).tolist()))

    def _allowance(
        self, start: Times, end: Times, components: Any, parts: list[_Part], is_share: bool = False
    ) -> Allowance:
        """The allowance for a quantity that is the sum of these parts."""
        places = None if components is None else self._places(components)
        windows = _variable(end) + 0 * _variable(start)
        starts, ends, which, stretch = _distinct_windows((windows * 0 + _variable(start)).values, windows.values)
        tables = [_incidents(self.system, part.kind, places) for part in parts]
        targets = 1 if places is None else len(places)
        cells = max(targets * _SIZE_CLASSES, len(stays_of(self.system).length), *(t.rows.size for t in tables))
        step = max(_MOST_CELLS // cells, 1)
        pieces = []
        for first in range(0, len(ends), step):
            exposure = stays_of(self.system).exposure(
                starts[first : first + step], ends[first : first + step], self.spacing
            )
            clusters = [part.clusters(self.system, table, exposure) for part, table in zip(parts, tables, strict=True)]
            pieces.append(_unseen(clusters, targets, self.histories, is_share))
        total, variance, cause, enough = (np.concatenate(each)[which] for each in zip(*pieces, strict=True))
        if not is_share:
            total, variance = total * stretch[:, None], variance * stretch[:, None]

        by_component = np.ndim(components) > 0
        dims = (*windows.dims, "component") if by_component else windows.dims
        shape = (*windows.shape, targets) if by_component else windows.shape
        arrays = (xr.Variable(dims, x.reshape(shape)) for x in (0 * total, total, variance, cause, enough))
        below, above, variances, causes, replications = arrays
        return Allowance(below, above, variances, causes, replications, self.system.names)


def _variable(times: Times) -> xr.Variable:
    return times.variable.to_base_variable() if isinstance(times, xr.DataArray) else xr.Variable((), float(times))


def _distinct_windows(start: Floats, end: Floats) -> tuple[Floats, Floats, Any, Floats]:
    """A few rounded windows, which of them stands for each given one, and how much longer the given one is."""
    widths = np.ravel(end - start)
    exact = np.array([np.ravel(end), widths])
    with np.errstate(divide="ignore"):
        rounded = 2 ** (np.round(np.log2(exact * (1 + 1e-9)) * _STEPS_PER_DOUBLING) / _STEPS_PER_DOUBLING)
    (ends, lengths), which = np.unique(rounded, axis=1, return_inverse=True)
    stretch = np.divide(widths, rounded[1], out=np.ones_like(widths), where=widths > 0)
    return ends - lengths, ends, which.ravel(), stretch


@lru_cache(maxsize=4)
def _cuts(system: System) -> list[Cut]:
    return likely_cuts(system, stays_of(system).weights.tolist())


@lru_cache(maxsize=16)
def _incidents(system: System, kind: str, places: tuple[int, ...] | None) -> Incidents:
    """The incidents of one kind. All but those of the "system" have a target for each of the components at `places`.

    "own": it is down. "supplied": it or anything upstream is. "member": one of its cuts is. "partners": the rest of one.
    """
    stays = stays_of(system)
    target_of = {place: target for target, place in enumerate(range(len(system.names)) if places is None else places)}
    if kind in ("own", "supplied"):
        pairs = list(target_of.items())
        if kind == "supplied":
            pairs = [(source, target) for place, target in pairs for source in _needed_by(system, place)]
        return Incidents(stays, [(place,) for place, _ in pairs], [target for _, target in pairs])
    low, high = system.level_range
    sets, targets, effects = [], [], []
    for cut in _cuts(system):
        effect = (high - cut.level) / (high - low)
        for member in [None] if kind == "system" else cut.members:
            rest = tuple(other for other in cut.members if other != member) if kind == "partners" else cut.members
            if rest and (member is None or member in target_of):
                sets.append(rest)
                targets.append(0 if member is None else target_of[member])
                effects.append(1.0 if kind == "partners" else effect)
    return Incidents(stays, sets, targets, effects)


def _needed_by(system: System, place: int) -> Iterator[int]:
    """A component, all that is upstream of it, and the common causes of those."""
    while place != NO_PARENT:
        yield place
        yield from system.supply.events.get(place, ())
        place = system.parents[place]


def _change(mine: Floats, theirs: Floats) -> Floats:
    """How much two amounts differ, from 0 to 1."""
    larger = np.maximum(mine, theirs)
    return np.abs(mine - theirs) / np.where(larger > 0, larger, 1)


def _unseen(
    parts: list[Clusters], targets: int, histories: float, is_share: bool
) -> tuple[Floats, Floats, Any, Floats]:
    """By window and target: the unseen amount, its variance, the component to blame, and the replications needed."""
    counts, totals = (np.hstack([part[field] for part in parts]) for field in range(2))
    target = np.concatenate([part.target for part in parts]) if targets > 1 else np.zeros(counts.shape[1], int)
    windows, kinds = np.nonzero((totals > 0) & (counts > 0))
    count, total = counts[windows, kinds], totals[windows, kinds]
    cell, cells = windows * targets + target[kinds], len(counts) * targets

    size = total / count
    doublings = np.floor(np.log2(size) + 1e-9)
    largest = np.full(cells, -np.inf)
    np.maximum.at(largest, cell, doublings)
    size_class = np.minimum(largest[cell] - doublings, _SIZE_CLASSES - 1).astype(int)
    classes = size_class.max(initial=0) + 1
    by_class = np.bincount(cell * classes + size_class, count, cells * classes).reshape(cells, classes)
    this_large = np.cumsum(by_class, axis=1)[cell, size_class]
    part = unseen_part(this_large * histories)
    unseen = total * part
    # The length of a stay varies, which about doubles its mean square; but a share of a window is at most 1.
    # The variance is only a floor under the one that was seen, so it can fade more slowly.
    squares = total * np.sqrt(part) * (np.minimum(2 * size, 1) if is_share else size)

    most = np.zeros(cells)
    np.maximum.at(most, cell, unseen)
    worst = unseen == most[cell]
    cause, enough = np.zeros(cells, int), np.zeros(cells)
    cause[cell[worst]] = np.concatenate([each.cause for each in parts])[kinds[worst]]
    enough[cell[worst]] = PLENTY / this_large[worst]
    amount, variance = np.bincount(cell, unseen, cells), np.bincount(cell, squares, cells) / histories
    shape = len(counts), targets
    return amount.reshape(shape), variance.reshape(shape), cause.reshape(shape), enough.reshape(shape)
