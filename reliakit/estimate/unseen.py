"""What a run has not yet seen.

A band made from the histories alone knows only what happened in them. If short trips are frequent and a long outage is
rare, the trips give a narrow band while the outage, which may matter more, has not happened once. The model knows
better: it has the rates and the repair times. They become an `Allowance`, by which bands.py widens a band, in steps:

1. reliability_data.py reads from each component's table how often it goes down, and for how long.
2. stays.py adds the waits that come from shared crews, spares and standby, and gives each stay's chance in a window.
3. cuts.py finds the small sets of components that take the system down.
4. incidents.py puts stays and cuts together: the ways in which something can be down, how often and for how long.
5. This file sorts the incidents by how much one of them adds to the estimate. Let n be how many of one size or larger
   the whole run should hold. What they are expected to add counts as unseen in the proportion exp(−n/6), and not at
   all from n = 30 on.

The figures are rough, and decide only the width of a band, never an estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..model.checks import Floats
from ..model.histories import history_count
from ..model.maintenance import Costs
from ..model.provenance import system_of
from ..model.system import System
from .allowance import PLENTY, Allowance, unseen_part
from .incidents import Clusters, Incidents, Kind, incidents_of
from .stays import Exposure, stays_of

_SIZE_CLASSES = 40  # each half the size of the one before
_STEPS_PER_DOUBLING = 4  # windows this alike share one allowance
_MOST_CELLS = 2_000_000  # in one array
_SELDOM = 0.2  # incidents in one history
_HARDLY_EVER = 1e-100
_ROUNDING = 1e-9  # so that exact powers of two fall on the same side each time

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
    jobs_per_failure = [max(sum(job.visits for job in habits.crew_jobs), 1) for habits in stays_of(system).habits]
    per_failure = np.multiply([each.repair for each in costs], jobs_per_failure)[incidents.target]
    per_time = np.array([each.down for each in costs])[incidents.target]
    failures = incidents.begun(exposure, incidents.target)
    return failures * per_failure + incidents.share(exposure) * exposure.width * per_time


class _Part(NamedTuple):
    """The incidents of one `kind`, what they add, and perhaps the share of them that is `counted` as adding it."""

    kind: Kind
    adds: Adds
    counted: Callable[[Exposure], Floats] | None = None

    def clusters(self, system: System, incidents: Incidents, exposure: Exposure) -> Clusters:
        totals = self.adds(system, incidents, exposure)
        clusters = incidents.clusters(exposure, totals)
        if self.counted is None:
            return clusters
        thinned = incidents.clusters(exposure, totals * self.counted(exposure))
        counted_share = thinned.total / np.where(clusters.total > 0, clusters.total, 1)
        return clusters._replace(number=clusters.number * counted_share)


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
        kind = _kind_of(components, supplied)
        return self._allowance(start, end, components, [_Part(kind, _share)], is_share=True)

    def outages(self, start: Times, end: Times, components: Any = None, *, supplied: bool = False) -> Allowance:
        """For the number of times that the system, or each of the `components`, goes down in the window."""
        kind = _kind_of(components, supplied)
        return self._allowance(start, end, components, [_Part(kind, _number)])

    def caused(self, start: Times, end: Times, components: Any) -> Allowance:
        """For the number of system failures that each component causes in the window."""
        places = np.array(self._places(components))

        def begun_by_target(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
            return incidents.begun(exposure, places[incidents.target])

        return self._allowance(start, end, components, [_Part(Kind.MEMBER, begun_by_target)])

    def blocking(self, start: Times, end: Times, components: Any) -> Allowance:
        """For the share of the window in which each component is down and critical."""
        return self._allowance(start, end, components, [_Part(Kind.MEMBER, _share)], is_share=True)

    def critical(self, start: Times, end: Times, components: Any, estimate: xr.DataArray) -> Allowance:
        """For the share of the window in which each component is critical, of which there is an `estimate`.

        It may be more, while the rest of one of its cuts is down, or less, while the system is down without it.
        """
        partners = self._allowance(start, end, components, [_Part(Kind.PARTNERS, _share)], is_share=True)
        anyone, own = self.downtime(start, end), self.blocking(start, end, components)
        others = np.maximum(anyone.above - own.above, 0) / np.maximum(anyone.above, np.finfo(float).tiny)
        return partners + anyone * -(others * estimate.variable)

    def cost(self, start: Times, end: Times) -> Allowance:
        """For the cost that falls in the window."""
        return self._allowance(start, end, None, [_Part(Kind.SYSTEM, _outage_cost), _Part(Kind.OWN, _component_cost)])

    def downtime_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`downtime`, without what `other` has alike, since on common random numbers that cancels in a difference."""
        return self._allowance(start, end, None, [self._unlike(other, Kind.SYSTEM, _share)], is_share=True)

    def outages_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`outages`, without what `other` has alike."""
        return self._allowance(start, end, None, [self._unlike(other, Kind.SYSTEM, _number)])

    def cost_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`cost`, without what `other` has alike."""
        parts = [self._unlike(other, Kind.SYSTEM, _outage_cost), self._unlike(other, Kind.OWN, _component_cost)]
        return self._allowance(start, end, None, parts)

    def _unlike(self, other: System, kind: Kind, adds: Adds) -> _Part:
        """The part of what incidents add that differs between this design and another."""
        mine, theirs = incidents_of(self.system, kind, None), incidents_of(other, kind, None)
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
        targets = 1 if places is None else len(places)
        stays = stays_of(self.system)
        tables = [incidents_of(self.system, part.kind, places) for part in parts]
        last = _variable(end) + 0 * _variable(start)
        first = 0 * last + _variable(start)
        starts, ends, which, stretch = _distinct_windows(first.values, last.values)

        cells_per_window = max(targets * _SIZE_CLASSES, len(stays.length), *(table.rows.size for table in tables))
        at_once = max(_MOST_CELLS // cells_per_window, 1)
        pieces = []
        for done in range(0, len(ends), at_once):
            exposure = stays.exposure(starts[done : done + at_once], ends[done : done + at_once], self.spacing)
            clusters = [part.clusters(self.system, table, exposure) for part, table in zip(parts, tables, strict=True)]
            pieces.append(_amounts(clusters, targets, self.histories, is_share))
        unseen, variance, cause, enough = (np.concatenate(field)[which] for field in zip(*pieces, strict=True))
        if not is_share:
            unseen, variance = unseen * stretch[:, None], variance * stretch[:, None]

        sizes = dict(last.sizes) | ({"component": targets} if np.ndim(components) else {})

        def labelled(array: Any) -> xr.Variable:
            return xr.Variable(tuple(sizes), array.reshape(tuple(sizes.values())))

        above = labelled(unseen)
        return Allowance(0 * above, above, labelled(variance), labelled(cause), labelled(enough), self.system.names)


def _kind_of(components: Any, supplied: bool) -> Kind:
    if components is None:
        return Kind.SYSTEM
    return Kind.SUPPLIED if supplied else Kind.OWN


def _variable(times: Times) -> xr.Variable:
    return times.variable.to_base_variable() if isinstance(times, xr.DataArray) else xr.Variable((), float(times))


def _distinct_windows(start: Floats, end: Floats) -> tuple[Floats, Floats, Any, Floats]:
    """A few rounded windows, which of them stands for each given one, and how much longer the given one is."""
    widths = np.ravel(end - start)
    exact = np.array([np.ravel(end), widths])
    with np.errstate(divide="ignore"):
        rounded = 2 ** (np.round(np.log2(exact * (1 + _ROUNDING)) * _STEPS_PER_DOUBLING) / _STEPS_PER_DOUBLING)
    (ends, lengths), which = np.unique(rounded, axis=1, return_inverse=True)
    stretch = np.divide(widths, rounded[1], out=np.ones_like(widths), where=widths > 0)
    return ends - lengths, ends, which.ravel(), stretch


def _change(mine: Floats, theirs: Floats) -> Floats:
    """How much two amounts differ, from 0 to 1."""
    larger = np.maximum(mine, theirs)
    return np.abs(mine - theirs) / np.where(larger > 0, larger, 1)


class _Amounts(NamedTuple):
    """The fields of an `Allowance` for a quantity that the unseen can only raise, by window and target."""

    unseen: Floats
    variance: Floats
    cause: Any
    enough: Floats


def _amounts(parts: list[Clusters], targets: int, histories: float, is_share: bool) -> _Amounts:
    """What so many histories may not have shown of these clusters."""
    counts, totals = np.hstack([each.number for each in parts]), np.hstack([each.total for each in parts])
    windows, clusters = np.nonzero((totals > 0) & (counts > 0))
    count, total = counts[windows, clusters], totals[windows, clusters]
    causes = np.concatenate([each.cause for each in parts])[clusters]
    target = np.concatenate([each.target for each in parts])[clusters] if targets > 1 else 0
    cell, cells = windows * targets + target, len(counts) * targets

    size = total / count
    as_large = _count_as_large(size, count, cell, cells)
    part = unseen_part(as_large * histories)
    unseen = total * part
    # The length of a stay varies, which about doubles its mean square; but a share of a window is at most 1.
    squares = total * (np.minimum(2 * size, 1) if is_share else size)
    # The variance is only a floor under the one that was seen, so it can fade more slowly.
    variance = np.bincount(cell, squares * np.sqrt(part), cells) / histories

    most = np.zeros(cells)
    np.maximum.at(most, cell, unseen)
    is_worst = unseen == most[cell]
    cause, enough = np.zeros(cells, int), np.zeros(cells)
    cause[cell[is_worst]] = causes[is_worst]
    enough[cell[is_worst]] = PLENTY / np.maximum(as_large[is_worst], _HARDLY_EVER)
    arrays: list[Any] = [np.bincount(cell, unseen, cells), variance, cause, enough]
    return _Amounts(*(array.reshape(len(counts), targets) for array in arrays))


def _count_as_large(size: Floats, count: Floats, cell: Any, cells: int) -> Floats:
    """For each cluster, how many in its cell of the result are about as large as it, or larger, in one history."""
    doublings = np.floor(np.log2(size) + _ROUNDING)
    largest = np.full(cells, -np.inf)
    np.maximum.at(largest, cell, doublings)
    size_class = np.minimum(largest[cell] - doublings, _SIZE_CLASSES - 1).astype(int)
    classes = size_class.max(initial=0) + 1
    by_class = np.bincount(cell * classes + size_class, count, cells * classes).reshape(cells, classes)
    return np.cumsum(by_class, axis=1)[cell, size_class]
