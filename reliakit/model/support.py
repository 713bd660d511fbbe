"""Refusing by default: which behaviours a system uses, and which of them a method says that it handles.

A behaviour is any field of a component or a system that differs from its default, under the field's own name. So a new
field is a new behaviour without being listed anywhere, and every method refuses it until that method declares it. A
forgotten case is then an error message, and never a wrong number.
"""

from collections.abc import Iterable, Mapping, Sequence

from .checks import listed
from .components import AnyComponent, MultistateComponent
from .fields import given_fields

Behaviours = Mapping[str, tuple[str, ...]]
"""For each behaviour in use, the names of the components that have it. It has none if it belongs to the system."""

BASIC = frozenset(
    {"name", "life", "repair", "down_at_start", "capacity", "clock", "customers", "costs", "outage_cost"}
    | {"structure", "components", "time_unit"}
)
"""Independent components that fail and are repaired, and the fields that only label or price them."""

TRENDS = frozenset({"life_trend", "repair_trend", "trends"})

MULTISTATE = frozenset({"multistate", "levels", "transitions", "sojourn", "start", "needs_crew"})
"""`needs_crew` changes nothing unless crews are short, which is the behaviour "crews"."""

RENEWAL = BASIC | TRENDS | MULTISTATE | {"common_causes"}
"""Independent components that start each stay afresh: what the methods of Huseby et al. assume."""

MAINTENANCE = frozenset({"inspection", "replacement", "restoration", "delay"})
"""What a component does by itself, beyond failing and being repaired."""

COUPLING_WORDS = {
    "crews": "shared repair crews",
    "fed_by": "supply (fed_by)",
    "spares": "a stock of spares",
    "standby": "standby",
    "stops_when_down": "stops_when_down",
}
COUPLING = frozenset({*COUPLING_WORDS, "idle_life"})
"""What makes one component depend on another. `idle_life` acts only through one of the others."""

DESCRIBED = RENEWAL | MAINTENANCE | COUPLING
"""All that the description of behaviour states: for methods that read only that, or only count recorded events.

Add a new behaviour here, and to no set above. Methods that use those read some fields themselves, and must go on
refusing it until they have been taught it.
"""


def component_behaviours(components: Iterable[AnyComponent]) -> dict[str, tuple[str, ...]]:
    """The behaviours that these components have by their own fields."""
    users: dict[str, list[str]] = {}
    for component in components:
        behaviours = list(given_fields(component))
        if isinstance(component, MultistateComponent):
            behaviours.append("multistate")
            if not any(component.trends):
                behaviours.remove("trends")
        for behaviour in behaviours:
            users.setdefault(behaviour, []).append(component.name)
    return {behaviour: tuple(names) for behaviour, names in users.items()}


def among(behaviours: Behaviours, names: Iterable[str]) -> Behaviours:
    """The behaviours of the named components, and those of the system as a whole."""
    wanted = set(names)
    narrowed = {behaviour: tuple(name for name in users if name in wanted) for behaviour, users in behaviours.items()}
    return {behaviour: users for behaviour, users in narrowed.items() if users or not behaviours[behaviour]}


def coupling_words(behaviours: Sequence[str]) -> str:
    """Those of the behaviours that couple components, in words."""
    return " and ".join(words for behaviour, words in COUPLING_WORDS.items() if behaviour in behaviours)


def refusal(what: str, behaviours: Behaviours, handles: frozenset[str]) -> str | None:
    """Why a method that `handles` these behaviours cannot be used, or None if it can."""
    undeclared = [behaviour for behaviour in behaviours if behaviour not in handles]
    if "multistate" in undeclared:
        undeclared = [behaviour for behaviour in undeclared if behaviour == "multistate" or behaviour not in MULTISTATE]
    reasons = []
    coupling = coupling_words(undeclared)
    if coupling:
        if handles & COUPLING:
            reasons.append(f"does not handle components that are coupled by {coupling}")
        else:
            reasons.append(f"needs independent components, and these are coupled by {coupling}")
        undeclared = [behaviour for behaviour in undeclared if behaviour not in COUPLING]
    if undeclared:
        named = [f"{b} (on {listed(behaviours[b], 4)})" if behaviours[b] else b for b in undeclared]
        reasons.append(f"does not handle {', '.join(named)}")
    return f"{what} {'; it also '.join(reasons)}" if reasons else None
