"""Choosing a solver for each group: the one place that decides which systems have exact answers.

A `Plan` answers questions about one condition, such as "the system works" or "this load point is supplied". It takes
only the components that can affect that condition, splits them into independent groups, and gives each a `Process`:

- a lone component without maintenance: `components.py`;
- a lone component with maintenance: its Markov chain, `cycles.py` or `proof_tests.py`, whichever holds;
- components that depend on each other: their Markov chain.

Solvers that read a component's fields declare those that they handle. Those that read the description of behaviour
refuse every trigger and law that they do not know. So a new behaviour is either solved from its table, or refused.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np

from ..model import support
from ..model.checks import Floats, ModelError, listed, located
from ..model.circuit import Condition, Gate
from ..model.components import AnyComponent, Component, is_binary
from ..model.description import Description
from ..model.supply import NO_PARENT
from ..model.system import System, as_system
from . import components, proof_tests
from .budget import check_time, remembered
from .building import group_node
from .calendars import MOST_INSTANTS, SAME_INSTANT, common_period
from .chain import Chain, TooLarge
from .cycles import cycle_of
from .lumping import Cases, Classes, find_classes, sharing_sets, spread, symmetric_sets
from .markov import MarkovProcess
from .process import Process, States
from .rules import Rules, UnsuitableLaw

HANDLES = support.DESCRIBED
Result = TypeVar("Result")

_ONLY_WITH_OTHERS = frozenset({"idle_life"})  # it changes nothing in a component that is never out of service
_SIMULATE = "so the answer has to be simulated (rk.simulate, rk.long_run)"


class Group:
    """Components that depend on each other, or a lone one, with their process."""

    def __init__(self, node: int, members: tuple[int, ...], process: Process, structure: Condition) -> None:
        self.node = node
        """The place of a lone component, or a group's own node."""
        self.members = members
        self.process = process
        self._structure = structure

    @property
    def is_lone(self) -> bool:
        return len(self.members) == 1

    @cached_property
    def _splits(self) -> list[list[list[int]]]:
        """Each lumped class, cut into the sets of units that the structure cannot tell apart."""
        unit_at = {place: unit for unit, place in enumerate(self.members)}
        splits = []
        for units in self.process.classes:
            sets = symmetric_sets(self._structure, [self.members[unit] for unit in units])
            splits.append([[unit_at[place] for place in places] for places in sets])
        return splits

    @cached_property
    def alike(self) -> list[list[int]]:
        """All units, in sets that have the same answer to every question."""
        lumped = {unit for units in self.process.classes for unit in units}
        others = [[unit] for unit in range(len(self.members)) if unit not in lumped]
        return [*others, *(units for sets in self._splits for units in sets)]

    def class_of(self, unit: int) -> tuple[int, ...]:
        return next((units for units in self.process.classes if unit in units), (unit,))

    @cached_property
    def cases(self) -> Cases:
        """The process's patterns, as the structure sees them."""
        return spread(self.process.patterns, self._splits)

    def cases_for(self, unit: int, patterns: States) -> Cases:
        """The same for any `patterns`, with one unit told apart from its like."""
        splits = []
        for sets in self._splits:
            without = [[other for other in units if other != unit] for units in sets]
            splits.append([units for units in without if units] + [[unit]] * (without != sets))
        return spread(patterns, splits)


class Plan:
    """The groups that a condition depends on."""

    def __init__(
        self, system: System, structure: Condition, processes: Sequence[tuple[tuple[int, ...], Process]]
    ) -> None:
        self.system = system
        self.structure = structure
        self.tied = tuple(members for members, _ in processes if len(members) > 1)
        """The members of each group that is not a lone component."""
        nodes = {members: group_node(number) for number, members in enumerate(self.tied)}
        self.groups = [Group(nodes.get(group, group[0]), group, process, structure) for group, process in processes]
        self._first_users = {group.process: group for group in reversed(self.groups)}
        rates = [group.process.fastest_rate for group in self.groups]
        self.fastest_rate = None if None in rates else sum(rate for rate in rates if rate)
        """As for a `Process`, for all the groups together."""

    @property
    def processes(self) -> list[Process]:
        """The distinct processes. Like lone components share one."""
        return list(self._first_users)

    def each(self, ask: Callable[[Process], Result]) -> dict[Process, Result]:
        """Ask each distinct process something. An error names its components."""
        answers = {}
        for process, group in reversed(self._first_users.items()):
            check_time("solving the components")
            with located(f"{'component' if group.is_lone else 'components'} {self.names_in([group])}"):
                answers[process] = ask(process)
        return answers

    def names_in(self, groups: Sequence[Group]) -> str:
        return listed(self.system.names[place] for group in groups for place in group.members)

    def instants(self, end: float) -> Floats:
        """The times after 0 and up to `end` at which a calendar makes any chances jump."""
        instants = np.sort(np.concatenate(list(self.each(lambda process: process.instants(end)).values())))
        return instants[np.diff(instants, prepend=0) > SAME_INSTANT * instants]

    @cached_property
    def period(self) -> float:
        """The time after which every calendar repeats. Without a calendar, any time will do, and it is 1."""
        periods = [process.period for process in self.processes if process.period]
        common = common_period(periods)
        if common is None:
            return 1.0
        if common / min(periods) > MOST_INSTANTS:
            raise ModelError(
                f"the calendars with the intervals {listed(sorted({float(each) for each in periods}))} repeat together "
                f"only after more than {MOST_INSTANTS:,} of them, which is the budget for an exact long run. Give "
                "intervals with a common divisor, or use rk.analytic.summary over a horizon."
            )
        return float(common)

    @cached_property
    def steady(self) -> Plan:
        """The long run. Its means from 0 to its `period` are the long-run means."""
        steady = self.each(lambda process: process.steady())
        regular = [group for group in self.groups if steady[group.process].is_regular]
        if len(regular) > 1 or (regular and any(process.period for process in self.processes)):
            with_whom = "each other" if len(regular) > 1 else "the calendar"
            raise ModelError(
                f"components {self.names_in(regular)} have only fixed or empirical durations, so they can stay in step "
                f"with {with_whom} for ever, and the long run is not the product of their averages; give times, or use "
                "rk.simulate"
            )
        return Plan(self.system, self.structure, [(group.members, steady[group.process]) for group in self.groups])


@lru_cache(maxsize=16)
def structure_of(system: System) -> Condition:
    """The system's own structure, as one and the same object each time."""
    return system.circuit.as_condition()


@lru_cache(maxsize=256)
def delivery_of(system: System, place: int) -> Condition:
    """The condition that a component delivers: it and all upstream of it work, and no common event has them down."""
    needed = []
    while place != NO_PARENT:
        needed += [place, *system.supply.events.get(place, ())]
        place = system.supply.parents[place]
    inputs = tuple(sorted(set(needed)))
    top = len(system.names)
    gates = {top: Gate("vote", inputs, len(inputs))}
    if not system.circuit.is_logical:
        gates[top + 1] = Gate("at_least", (top,), math.ulp(0))
    return Condition(inputs, gates, max(gates))


def system_plan(system: System, *, as_a_whole: bool = False) -> Plan:
    """The plan for the system and all its components.

    With `as_a_whole`, more units may be lumped, and results by component then hold only in their sum.
    """
    return _plan(system, structure_of(checked(system)), True, as_a_whole and bool(system.description.shared))


def plan_for(system: System, structure: Condition) -> Plan:
    """The plan for another condition, or for the system's own without the components that cannot affect it."""
    return _plan(checked(system), structure, False, structure is structure_of(system))


def target_plan(system: System, component: str | AnyComponent | None) -> Plan:
    """The plan for whether the system works, or one `component` delivers."""
    checked(system)
    return plan_for(system, structure_of(system) if component is None else delivery_of(system, system.index(component)))


def checked(system: System) -> System:
    as_system(system).require("an exact answer", HANDLES, remedy="Use rk.simulate.")
    return system


@remembered(16)
def _plan(system: System, structure: Condition, of_all: bool, as_a_whole: bool) -> Plan:
    description = system.description
    wanted = set(range(len(system.names)) if of_all else description.affecting(structure.inputs))
    acted_on = _acted_on(description)
    by_table: dict[int, Process] = {}
    processes = []
    for group in description.groups:
        members = tuple(place for place in group if place in wanted)
        if acted_on.intersection(members):
            classes = find_classes(description, members, structure if as_a_whole else None)
            processes.append((members, _group_process(system, members, classes)))
            continue
        for place in members:
            table = id(description.tables[place])
            if table not in by_table:
                with located(f"component {system.names[place]!r}"):
                    by_table[table] = _lone_process(system, place)
            processes.append(((place,), by_table[table]))
    return Plan(system, structure, processes)


def _acted_on(description: Description) -> set[int]:
    """The components whose tables alone do not say what they do."""
    if description.system_works:
        return set(range(len(description.tables)))
    fed = {place for place, parent in enumerate(description.supply.parents) if parent != NO_PARENT}
    return fed.union(*sharing_sets(description))


def _lone_process(system: System, place: int) -> Process:
    check_time("solving the components")
    component = system.all_components[place]
    behaviours = support.component_behaviours([component]).keys() - _ONLY_WITH_OTHERS
    if behaviours <= components.HANDLES:
        return components.Alternating(component) if is_binary(component) else components.Multistate(component)
    try:
        return MarkovProcess(Chain(Rules(system.description, [place])))
    except UnsuitableLaw as unsuitable:
        reason = f"it {unsuitable}"
    except TooLarge as excess:
        reason = f"its Markov chain {excess}"
    try:
        if "inspection" in behaviours and behaviours <= proof_tests.HANDLES and isinstance(component, Component):
            return proof_tests.ProofTested(component)
        return cycle_of(system.description.tables[place])
    except ModelError as refusal:
        named = " and ".join(sorted(behaviours - support.BASIC))
        raise ModelError(f"there is no exact method for its {named}: {reason}, and {refusal}, {_SIMULATE}") from None


@remembered(64)
def _group_process(system: System, members: tuple[int, ...], classes: Classes) -> Process:
    return MarkovProcess(chain_of(system, members, classes))


def chain_of(system: System, members: Sequence[int], classes: Classes, until: Condition | None = None) -> Chain:
    """The Markov chain of some components, or a refusal that says why they need one, and why they have none."""
    names = [system.names[place] for place in members]
    try:
        return Chain(Rules(system.description, members), classes, until)
    except UnsuitableLaw as unsuitable:
        reason = f"{names[unsuitable.unit]!r} {unsuitable}"
    except TooLarge as excess:
        reason = f"their Markov chain {excess}"
    coupling = support.coupling_words(list(support.among(system.behaviours, names)))
    need = f"are coupled by {coupling}" if coupling else "have an exact answer here only as a Markov chain"
    raise ModelError(f"the components {listed(names, 4)} {need}, and {reason}, {_SIMULATE}")
