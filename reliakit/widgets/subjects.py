"""What the explorer can show of a system: a quantity, of the system itself or of one component."""

from __future__ import annotations

from dataclasses import dataclass

import xarray as xr

from ..model.recording import recorded_groups
from ..model.system import System
from ..plot import quantities
from ..plot.quantities import Quantity
from ..plot.style import short, text

_LONGEST_NAME = 40


@dataclass(frozen=True)
class Offer:
    """An entry of the "Show" list.

    `groups` are what a run must record for it. One that `builds_up` tells of all the time so far, as a total does.
    One that is integrated from other curves has those as `factors`, under the names of their recorded variables.
    """

    quantity: Quantity
    groups: tuple[str, ...] = ()
    builds_up: bool = False
    factors: tuple[tuple[str, Quantity], ...] = ()
    needs_two_levels: bool = False


_CRITICAL = ("critical", quantities.birnbaum())
_FAILURES = ("failures", quantities.FAILURES)
_BIRNBAUM = Offer(quantities.birnbaum(), ("critical",))
_MEAN_LEVEL = {"mean level": Offer(quantities.MEAN_LEVEL)}
_OF_TWO_LEVELS = {
    "availability": Offer(quantities.AVAILABILITY, needs_two_levels=True),
    "unavailability": Offer(quantities.UNAVAILABILITY, needs_two_levels=True),
    "reliability": Offer(quantities.RELIABILITY, ("outages",), builds_up=True),
}
_COST = {"cost": Offer(quantities.COST, ("cost",), builds_up=True)}
_GRADED_BIRNBAUM = {
    "Birnbaum, weighted": Offer(quantities.birnbaum("next", True), ("critical",)),
    "Birnbaum, previous": Offer(quantities.birnbaum("previous"), ("critical",)),
    "Birnbaum, previous, weighted": Offer(quantities.birnbaum("previous", True), ("critical",)),
}
_FICTIVE = (("fictive_life", quantities.natvig_weight(1, 0)), ("fictive_repair", quantities.natvig_weight(0, 1)))
_NATVIG = {
    "ω (Natvig weight)": Offer(quantities.natvig_weight(), ("natvig",)),
    "ζ/t (Natvig)": Offer(
        quantities.natvig(), ("critical", "failures", "natvig"), builds_up=True, factors=(_CRITICAL, *_FICTIVE)
    ),
}
_BARLOW_PROSCHAN = {
    "λ (Barlow-Proschan)": Offer(
        quantities.barlow_proschan(), ("critical", "failures"), builds_up=True, factors=(_CRITICAL, _FAILURES)
    )
}


def offers(system: System) -> dict[str, Offer]:
    """The quantities that are defined for a system, by their labels. The explorer opens on the first."""
    recordable = recorded_groups(system, "all")
    found = dict(_MEAN_LEVEL if system.full_level is None else _OF_TWO_LEVELS)
    if "cost" in recordable:
        found |= _COST
    found["Birnbaum"] = _BIRNBAUM
    if not system.circuit.is_logical:
        found |= _GRADED_BIRNBAUM
    if "natvig" in recordable:
        found |= _NATVIG
    if system.is_binary:
        found |= _BARLOW_PROSCHAN
    return found | _MEAN_LEVEL


def places_for(offer: Offer, system: System) -> list[int]:
    """The places of the components of which the quantity can be shown."""
    if not offer.quantity.of_components:
        return []
    return [
        place
        for place, component in enumerate(system.all_components)
        if not offer.needs_two_levels or len(set(component.levels) - {0}) == 1
    ]


@dataclass(frozen=True)
class Subject:
    """An offer, for one `component`, or for the system if that is None."""

    offer: Offer
    component: str | None = None

    @property
    def quantity(self) -> Quantity:
        return self.offer.quantity

    @property
    def title(self) -> str:
        """The figure's title, safe for Plotly."""
        whose = "" if self.component is None else f" of component {text(short(self.component, _LONGEST_NAME))}"
        return self.quantity.title + whose

    def groups(self, system: System) -> tuple[str, ...]:
        """The least that a run must record. Leaving out the rest is what makes a large system answer at once."""
        wanted = ["system", *self.offer.groups]
        if self.component is not None and self.quantity.of_system:
            wanted += [group for group in recorded_groups(system, None) if group in ("state", "supplied")]
        return recorded_groups(system, wanted)

    def narrowed(self, runs: xr.Dataset) -> xr.Dataset:
        """The runs without the other components."""
        return runs if self.component is None else runs.sel(component=[self.component])

    def estimate(self, runs: xr.Dataset, method: str) -> xr.Dataset:
        """The curve by one method."""
        return self.quantity.estimate(runs, method, self.component)

    def in_one_history(self) -> Subject:
        """What to draw of one history: the subject itself, or for an integral the criticality that it integrates."""
        return Subject(_BIRNBAUM, self.component) if self.offer.factors else self
