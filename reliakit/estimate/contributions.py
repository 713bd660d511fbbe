"""What incidents contribute to a quantity: to downtime, to a number of outages, to a cost, or to a difference.

A quantity is a sum of **terms**. A term names the incidents that matter to it (a `Scope`) and what they add (a
`Contribution`). In cost, for example, the system's incidents add the cost of outages, and each component's own add the
cost of its repairs and down time. A job that only a few of the failures bring is a term of its own.

Two designs are compared on common random numbers, so an incident that both have alike cancels, whether or not the run
has seen it. `differing_term` keeps only the share of each incident that differs, |a − b| / max(a, b). Say that a
transformer fails in 0.005 of the histories and takes 2,000 h to replace:

    the other design                 share that differs    it comes as
    the same transformer             0                     nothing
    replaces it in 1,500 h           1/4                   0.005 incidents of 500 h
    fails a quarter less often       1/4                   0.00125 incidents of 2,000 h
    has no such incident             1                     0.005 incidents of 2,000 h
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.behaviour import Activity
from ..model.checks import Floats
from ..model.maintenance import Costs
from ..model.system import System
from .exposure import Exposure, exposure_of
from .incidents import Clusters, Incidents, Scope, incidents_of
from .reliability_data import SeldomJob

_SELDOM = 0.2  # incidents in one history; if they are more, a change of rate moves them in nearly every history
_NO_MATCH = -1

Contribution = Callable[[System, Incidents, Exposure], Floats]
"""By window and incident, how much such incidents are expected to add to a quantity in one history."""


def share_down(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
    """The contribution to the share of a window that is spent down."""
    return incidents.unavailability(exposure)


def outage_count(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
    """The contribution to the number of outages."""
    return incidents.occurrences(exposure)


def outage_cost(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
    """The contribution of the system's incidents to the cost."""
    downtime = incidents.unavailability(exposure) * exposure.width
    return downtime * system.outage_cost


def component_cost(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
    """The contribution of the components' own incidents to the cost. Each one's target must be its place."""
    place = incidents.target
    costs = [component.costs or Costs() for component in system.all_components]
    jobs_per_failure = [sum(job.visits for job in data.crew_jobs) for data in incidents.stays.data]
    is_seldom = [Activity.REPAIR in data.seldom_jobs for data in incidents.stays.data]  # see `seldom_job_cost`
    cost_per_job = np.where(is_seldom, 0.0, [each.repair for each in costs])
    cost_per_failure = cost_per_job * np.maximum(jobs_per_failure, 1)
    cost_per_time = np.array([each.down for each in costs])

    failures = incidents.occurrences(exposure, caused_by=place)
    downtime = incidents.unavailability(exposure) * exposure.width
    return failures * cost_per_failure[place] + downtime * cost_per_time[place]


class Term(NamedTuple):
    """One term of a quantity: the incidents of a `scope`, and their `contribution`."""

    scope: Scope
    contribution: Contribution
    share_contributing: Contribution | None = None
    """By window and incident, the share of its occurrences that make the whole contribution, if not all do."""

    def clusters(self, system: System, incidents: Incidents, exposure: Exposure) -> Clusters:
        """The clusters of the `incidents`, which are those of this term's scope, with what they add."""
        totals = self.contribution(system, incidents, exposure)
        clusters = incidents.clusters(exposure, totals)
        if self.share_contributing is None:
            return clusters
        # A cluster's share is the mean of its incidents' shares, weighted by what they add.
        weighted = incidents.clusters(exposure, totals * self.share_contributing(system, incidents, exposure))
        share = weighted.total / np.where(clusters.total > 0, clusters.total, 1)
        return clusters._replace(number=clusters.number * share)


def seldom_job_cost(work: Activity) -> Term:
    """The cost of a repair or a replacement that is done for only a small share of a component's failures."""
    not_seldom = SeldomJob(per_failure=0.0)

    def share_of_failures(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
        jobs = [data.seldom_jobs.get(work, not_seldom) for data in incidents.stays.data]
        per_failure, earliest = np.transpose(jobs)[:, incidents.target]
        return per_failure * (exposure.start + exposure.width >= earliest)

    def contribution(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
        prices = np.array([getattr(component.costs or Costs(), work.label) for component in system.all_components])
        failures = incidents.occurrences(exposure, caused_by=incidents.target)
        return failures * share_of_failures(system, incidents, exposure) * prices[incidents.target]

    return Term(Scope.COMPONENT, contribution, share_of_failures)


def differing_term(term: Term, system: System, other: System) -> Term:
    """The part of a term of `system` that the design `other` does not have alike."""
    ours = incidents_of(system, term.scope, None)
    theirs = incidents_of(other, term.scope, None)
    their_row_by_label = {label: row for row, label in enumerate(theirs.labels())}
    their_row = np.array([their_row_by_label.get(label, _NO_MATCH) for label in ours.labels()], int)
    has_match = their_row != _NO_MATCH
    if not has_match.any():
        return term

    def relative_changes(exposure: Exposure) -> tuple[Floats, Floats]:
        """By window and incident: the share by which its contribution differs, and that by which its number does."""
        starts = exposure.start[:, 0]
        ends = starts + exposure.width[:, 0]
        their_exposure = exposure_of(theirs.stays, starts, ends)
        their_totals = term.contribution(other, theirs, their_exposure)[:, their_row]
        their_numbers = theirs.occurrences(their_exposure)[:, their_row]
        in_total = _relative_change(term.contribution(system, ours, exposure), their_totals)
        in_number = _relative_change(ours.occurrences(exposure), their_numbers)
        return np.where(has_match, in_total, 1), np.where(has_match, in_number, 1)

    def contribution(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
        # Half as many incidents of twice the length have the same total, and yet do not cancel.
        in_total, in_number = relative_changes(exposure)
        return term.contribution(system, incidents, exposure) * np.maximum(in_total, in_number)

    def share_contributing(system: System, incidents: Incidents, exposure: Exposure) -> Floats:
        # Where mainly the rate differs, the designs differ by a few whole incidents, not by a little of each.
        in_total, in_number = relative_changes(exposure)
        in_size = np.abs(in_total - in_number)
        is_seldom = ours.occurrences(exposure) < _SELDOM
        own_share = term.share_contributing(system, incidents, exposure) if term.share_contributing else 1.0
        return own_share * np.where((in_number > in_size) & is_seldom, in_number, 1)

    return Term(term.scope, contribution, share_contributing)


def _relative_change(ours: Floats, theirs: Floats) -> Floats:
    """How much two amounts differ, from 0 to 1."""
    larger = np.maximum(ours, theirs)
    return np.abs(ours - theirs) / np.where(larger > 0, larger, 1)
