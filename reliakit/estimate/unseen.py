"""What a run has not yet seen: the allowance by which bands.py widens a band. Start here.

A band made from the histories alone knows only what happened in them. If short trips are frequent and a long outage is
rare, the trips give a narrow band while the outage, which may matter more, has not happened once. The model knows
better: it has the rates and the repair times. So a rough cut-set calculation runs beside the simulation, and says how
much the estimate may lack. It decides only the width of a band, never an estimate. These are its steps:

1. reliability_data.py reads each component's failure rate and mean down time from its table, with the help of
   failure_rates.py for lives that age and sojourns.py for laws with long tails.
2. stays.py lists the *stays*: each way in which a component is down, with the waits for crews and spares.
3. exposure.py gives each stay's chance of being under way in a *window*, the span of time that an estimate is about.
4. cuts.py finds the likely cut sets.
5. incidents.py joins stays and cut sets into *incidents*, and those that come together into *clusters*.
6. contributions.py says what incidents add to the quantity: downtime, outages or cost.
7. rarity.py says how much of that counts as unseen in a run of this size.

This file asks those questions for each quantity, and labels the answer as an `Allowance` (allowance.py).

For example, a plant trips every 500 h for 0.1 h, and its transformer fails once in 200 years for 2,000 h. Its
unavailability over the first 8,192 h is estimated from 100 histories:

                   adds to the    number in      one adds    n: as large or       unseen
                   estimate       one history                larger in the run    fraction
    transformer    0.00092        0.0047         0.2         0.47                 exp(−0.47/6) = 0.93
    trip           0.00020        16             0.000012    1,600                0, as n ≥ 30

So the truth may lie 0.93 × 0.00092 = 0.00085 above the estimate, and 30 / 0.0047 = 6,400 histories would settle it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..model.behaviour import Activity
from ..model.checks import Floats
from ..model.histories import history_count
from ..model.provenance import system_of
from ..model.system import System
from .allowance import TINY, Allowance
from .contributions import Term, component_cost, differing_term, outage_cost, outage_count, seldom_job_cost, share_down
from .exposure import Exposure, exposure_of
from .incidents import Incidents, Scope, incidents_of
from .rarity import ROUNDING, SIZE_CLASSES, UnseenAmounts, unseen_amounts
from .stays import Indices, stays_of

_STEPS_PER_DOUBLING = 4  # of the scale that windows are rounded to; that moves a time by at most 9%
_LARGEST_ARRAY = 2_000_000  # entries, or 16 MB; windows are worked out in chunks that keep within it

_SYSTEM_DOWNTIME = [Term(Scope.SYSTEM, share_down)]
_SYSTEM_OUTAGES = [Term(Scope.SYSTEM, outage_count)]
_COST = [
    Term(Scope.SYSTEM, outage_cost),
    Term(Scope.COMPONENT, component_cost),
    seldom_job_cost(Activity.REPAIR),
    seldom_job_cost(Activity.REPLACEMENT),
]

Times = float | xr.DataArray
"""One time, or one for each point of a curve."""


class Unseen:
    """What so many `histories` of a system may not yet have shown.

    Each method gives the allowance for one quantity over the windows from `start` to `end`, which are equal for a
    pointwise estimate. `components` is a name, a list of names, or the `component` coordinate of some runs. With a
    `spacing`, each window is looked at only at points that far apart.
    """

    def __init__(self, system: System, histories: float, spacing: float = 0.0) -> None:
        self.system = system
        self.histories = histories
        self.spacing = spacing

    @classmethod
    def of(cls, runs: xr.Dataset | xr.DataArray) -> Unseen:
        """For the histories that some runs hold."""
        return cls(system_of(runs), history_count(runs))

    def downtime(self, start: Times, end: Times, components: Any = None, *, supplied: bool = False) -> Allowance:
        """For the share of the window in which the system, or each of the `components`, is down or not `supplied`.

        With levels, it is the share that is lost of the range between the lowest and the highest.
        """
        term = Term(_scope_of(components, supplied), share_down)
        return self._allowance(start, end, components, [term], is_share=True)

    def outages(self, start: Times, end: Times, components: Any = None, *, supplied: bool = False) -> Allowance:
        """For the number of times that the system, or each of the `components`, goes down in the window."""
        term = Term(_scope_of(components, supplied), outage_count)
        return self._allowance(start, end, components, [term])

    def caused(self, start: Times, end: Times, components: Any) -> Allowance:
        """For the number of system failures that each component causes in the window."""
        place_of_target = np.array(self._places(components))

        def caused_by_target(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
            return incidents.occurrences(exposure, caused_by=place_of_target[incidents.target])

        return self._allowance(start, end, components, [Term(Scope.CUT, caused_by_target)])

    def blocking(self, start: Times, end: Times, components: Any) -> Allowance:
        """For the share of the window in which each component is down and critical."""
        return self._allowance(start, end, components, [Term(Scope.CUT, share_down)], is_share=True)

    def critical(self, start: Times, end: Times, components: Any, estimate: xr.DataArray) -> Allowance:
        """For the share of the window in which each component is critical, of which there is an `estimate`.

        It may be more, by unseen time in which the rest of one of its cut sets is down. It may be less, by unseen time
        in which the system is down without it: the estimate takes it to be as critical then as at any other time.
        """
        gain = self._allowance(start, end, components, [Term(Scope.REST_OF_CUT, share_down)], is_share=True)
        system_down = self.downtime(start, end)
        down_with_it = self.blocking(start, end, components)
        down_without_it = np.maximum(system_down.above - down_with_it.above, 0)
        share_without_it = down_without_it / np.maximum(system_down.above, TINY)
        loss = system_down * (share_without_it * estimate.variable)
        return gain - loss

    def cost(self, start: Times, end: Times) -> Allowance:
        """For the cost that falls in the window."""
        return self._allowance(start, end, None, _COST)

    def downtime_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`downtime`, without what `other` has alike, since on common random numbers that cancels in a difference."""
        return self._allowance(start, end, None, self._differing(_SYSTEM_DOWNTIME, other), is_share=True)

    def outages_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`outages`, without what `other` has alike."""
        return self._allowance(start, end, None, self._differing(_SYSTEM_OUTAGES, other))

    def cost_unlike(self, other: System, start: Times, end: Times) -> Allowance:
        """`cost`, without what `other` has alike."""
        return self._allowance(start, end, None, self._differing(_COST, other))

    def _differing(self, terms: list[Term], other: System) -> list[Term]:
        return [differing_term(term, self.system, other) for term in terms]

    def _places(self, components: Any) -> tuple[int, ...]:
        names = np.ravel(components).tolist()
        return tuple(self.system.index(name) for name in names)

    def _allowance(
        self, start: Times, end: Times, components: Any, terms: list[Term], is_share: bool = False
    ) -> Allowance:
        """The allowance for a quantity that is the sum of these terms. It `is_share` of a window, or grows with it."""
        places = None if components is None else self._places(components)
        starts, ends = _broadcast(start, end)
        windows = _rounded_windows(starts.values.ravel(), ends.values.ravel())
        amounts = self._amounts(windows, places, terms, is_share)

        sizes = dict(ends.sizes)
        if np.ndim(components):  # a single name gets no dimension
            sizes["component"] = np.size(components)

        def labelled(by_rounded_window: np.ndarray, grows_with_window: bool = False) -> xr.Variable:
            by_window = by_rounded_window[windows.stand_in]
            if grows_with_window:
                by_window = by_window * windows.stretch[:, None]
            return xr.Variable(tuple(sizes), by_window.reshape(tuple(sizes.values())))

        above = labelled(amounts.above, grows_with_window=not is_share)
        return Allowance(
            below=0 * above,  # an incident can only add to these quantities
            above=above,
            variance=labelled(amounts.variance, grows_with_window=not is_share),
            cause=labelled(amounts.cause),
            histories_needed=labelled(amounts.histories_needed),
            names=self.system.names,
        )

    def _amounts(
        self, windows: _RoundedWindows, places: tuple[int, ...] | None, terms: list[Term], is_share: bool
    ) -> UnseenAmounts:
        """Steps 1 to 7, for each rounded window and for each component at `places`, or else for the system."""
        target_count = 1 if places is None else len(places)
        stays = stays_of(self.system)
        incidents_by_term = [incidents_of(self.system, term.scope, places) for term in terms]

        most_incident_entries = max(incidents.rows.size for incidents in incidents_by_term)
        entries_per_window = max(len(stays), most_incident_entries, target_count * SIZE_CLASSES)
        chunk_size = max(_LARGEST_ARRAY // entries_per_window, 1)
        chunks = []
        for first in range(0, len(windows.ends), chunk_size):
            chunk = slice(first, first + chunk_size)
            exposure = exposure_of(stays, windows.starts[chunk], windows.ends[chunk], self.spacing)
            clusters = [
                term.clusters(self.system, incidents, exposure)
                for term, incidents in zip(terms, incidents_by_term, strict=True)
            ]
            chunks.append(unseen_amounts(clusters, target_count, self.histories, is_share))
        chunks_by_field = zip(*chunks, strict=True)
        return UnseenAmounts(*map(np.concatenate, chunks_by_field))


def _scope_of(components: Any, supplied: bool) -> Scope:
    if components is None:
        return Scope.SYSTEM
    return Scope.SUPPLY if supplied else Scope.COMPONENT


def _broadcast(start: Times, end: Times) -> tuple[xr.Variable, xr.Variable]:
    """The starts and the ends of some windows, with the same dimensions in the same order."""
    starts, ends = _as_variable(start), _as_variable(end)
    sizes = dict(ends.sizes) | dict(starts.sizes)
    return starts.set_dims(sizes), ends.set_dims(sizes)


def _as_variable(times: Times) -> xr.Variable:
    if isinstance(times, xr.DataArray):
        return times.variable.to_base_variable().astype(float)
    return xr.Variable((), float(times))


class _RoundedWindows(NamedTuple):
    """A few windows that stand in for many, so that a curve of thousands of points costs only some dozens."""

    starts: Floats
    ends: Floats
    stand_in: Indices
    """By given window, the rounded one that stands in for it."""
    stretch: Floats
    """By given window, its width over that of its stand-in."""


def _rounded_windows(starts: Floats, ends: Floats) -> _RoundedWindows:
    """Round the end and the width of each window, and keep those that then differ."""
    widths = ends - starts
    rounded_ends = _rounded_on_log_scale(ends)
    rounded_widths = _rounded_on_log_scale(widths)
    distinct, stand_in = np.unique([rounded_ends, rounded_widths], axis=1, return_inverse=True)
    distinct_ends, distinct_widths = distinct
    stretch = np.divide(widths, rounded_widths, out=np.ones_like(widths), where=widths > 0)
    return _RoundedWindows(distinct_ends - distinct_widths, distinct_ends, stand_in.ravel(), stretch)


def _rounded_on_log_scale(times: Floats) -> Floats:
    with np.errstate(divide="ignore"):  # 0 has the logarithm −∞, and comes back as 0
        doublings = np.log2(times * (1 + ROUNDING))
    steps = np.round(doublings * _STEPS_PER_DOUBLING)
    return 2 ** (steps / _STEPS_PER_DOUBLING)
