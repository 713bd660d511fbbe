"""What a run can record. Each variable of the Dataset is declared here, once.

A **process** is something that changes in jumps along a history, such as a component's state. It gives up to two
**variables**: its value at the end of each interval, under its own name, and its exact average over the interval,
under that name with "_avg". A **group** is what `record=` names.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from .checks import ModelError, choice, sequence
from .fields import all_fields
from .system import System


@dataclass(frozen=True)
class Process:
    """One thing that is followed along a history."""

    name: str
    meaning: str
    by_component: bool = True
    at_ends: bool = True
    averaged: bool = True
    is_indicator: bool = False
    """Whether it is only ever 0 or 1."""
    needs_levels: bool = False
    """Whether it is left out for a logical structure, where another process says the same."""


def _any_system(system: System, what: str) -> None:
    """Refuse nothing."""


@dataclass(frozen=True)
class Group:
    """Processes that are recorded together. `require(system, what)` refuses a system to which they do not apply."""

    name: str
    processes: tuple[Process, ...]
    require: Callable[[System, str], None] = _any_system
    is_default: bool = True

    def applies_to(self, system: System) -> bool:
        """Whether the group can be recorded for this system."""
        try:
            self.require(system, self.name)
        except ModelError:
            return False
        return True


@dataclass(frozen=True)
class Variable:
    """One variable of the Dataset, and the name of its group."""

    name: str
    group: str
    process: Process
    is_average: bool

    @property
    def meaning(self) -> str:
        """What it holds, in a line."""
        return self.process.meaning + (", averaged over the interval" if self.is_average else "")

    @property
    def most(self) -> float:
        """The greatest value that it can have."""
        return 1.0 if self.process.is_indicator else math.inf


def has_costs(system: System) -> bool:
    """Whether anything in the system has a price."""
    costs = [getattr(component, "costs", None) for component in system.all_components]
    return bool(system.outage_cost) or any(any(all_fields(own).values()) for own in costs if own)


def _require_costs(system: System, what: str) -> None:
    if not has_costs(system):
        raise ModelError(f"{what} needs a model with costs: give components costs=rk.Costs(...), or an outage_cost")


def _require_supply(system: System, what: str) -> None:
    if not system.common_causes and not any(component.fed_by for component in system.components):
        raise ModelError(f"{what} needs components with fed_by or a common cause; without them, 'state' says the same")


def _require_binary_renewal(system: System, what: str) -> None:
    system.require_binary(what)
    system.require_independent(what)


def _total(name: str, meaning: str) -> Process:
    """A total so far, for the whole system."""
    return Process(name, meaning, by_component=False, averaged=False)


_GROUPS = (
    Group("system", (Process("system", "the system's level", by_component=False),)),
    Group("state", (Process("state", "the component's level"),)),
    Group(
        "critical",
        (
            Process("critical", "whether its next state would change the system's level", is_indicator=True),
            Process("critical_weighted", "by how much its next state would change it", needs_levels=True),
            Process(
                "critical_previous",
                "whether its previous state would change the system's level",
                is_indicator=True,
                needs_levels=True,
            ),
            Process("critical_previous_weighted", "by how much its previous state would change it", needs_levels=True),
        ),
    ),
    Group(
        "failures",
        (
            Process("failures", "the component's failures so far"),
            Process("caused", "its failures so far that lowered the system's level", averaged=False),
        ),
    ),
    Group(
        "supplied",
        (
            Process(
                "supplied",
                "whether it and everything upstream work, and no common event has them down",
                is_indicator=True,
            ),
        ),
        _require_supply,
    ),
    Group(
        "natvig",
        (
            Process("fictive_life", "its lives that a minimal repair at their end would have kept going until now"),
            Process(
                "fictive_repair", "its repairs that a minimal failure at their end would have kept going until now"
            ),
        ),
        _require_binary_renewal,
        is_default=False,
    ),
    Group(
        "outages",
        (
            _total("outages", "falls of the system's level so far, planned or not"),
            _total("system_failures", "falls of the system's level so far that a component's failure caused"),
            Process(
                "survived",
                "whether the system started up and has had no system failure",
                by_component=False,
                averaged=False,
                is_indicator=True,
            ),
        ),
    ),
    Group(
        "criticality",
        (
            Process(
                "blocking",
                "whether the system is down, and this component's return alone would bring it up",
                at_ends=False,
                is_indicator=True,
            ),
        ),
        System.require_binary,
    ),
    Group(
        "cost",
        (
            _total("cost_repair", "the cost of the repairs started so far"),
            _total("cost_replacement", "the cost of the planned replacements started so far"),
            _total("cost_inspection", "the cost of the tests started so far"),
            _total("cost_down", "the cost of the components' downtime so far"),
            _total("cost_outage", "the cost of the system's downtime so far"),
        ),
        _require_costs,
    ),
)


def _variables_of(group: Group) -> list[Variable]:
    variables = []
    for process in group.processes:
        if process.at_ends:
            variables.append(Variable(process.name, group.name, process, is_average=False))
        if process.averaged:
            variables.append(Variable(f"{process.name}_avg", group.name, process, is_average=True))
    return variables


_LEADING_GROUPS = ("system", "state", "critical", "failures", "supplied", "natvig")  # in the order of format 1
GROUPS = {group.name: group for group in _GROUPS}
VARIABLES = {variable.name: variable for group in _GROUPS for variable in _variables_of(group)}


def recorded_groups(system: System, record: Any) -> tuple[str, ...]:
    """The groups that `record` asks for. None, "default" and "all" take only those that apply to the system."""
    if record is None:
        record = "default"
    words = [record] if isinstance(record, str) else sequence("record", record)
    asked = {choice("record group", word, [*GROUPS, "default", "all"]) for word in words}
    if not asked:
        raise ModelError("record is empty; name at least one group, such as record='system'")
    chosen = []
    for name, group in GROUPS.items():
        is_implied = "all" in asked or ("default" in asked and group.is_default)
        if name in asked:
            group.require(system, f"record={name!r}")
        if name in asked or (is_implied and group.applies_to(system)):
            chosen.append(name)
    return tuple(chosen)


def recorded_variables(system: System, groups: Iterable[str]) -> tuple[Variable, ...]:
    """The variables that these groups hold for this system."""
    wanted = set(groups)
    has_levels = not system.circuit.is_logical
    in_groups = [variable for variable in VARIABLES.values() if variable.group in wanted]
    recorded = [variable for variable in in_groups if has_levels or not variable.process.needs_levels]
    return tuple(sorted(recorded, key=lambda each: (each.group not in _LEADING_GROUPS, each.process.needs_levels)))
