"""A plan at some times: the groups' chances, joined through the structure.

Every result about one component comes from a **swing**: take the patterns of its group with some weights, move that
component to another state, and ask the join how far the system's level moves. With the chances as weights that is a
Birnbaum measure, and with the rates of its falls it is the rate of the system failures that it causes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from ..model.checks import Floats
from ..model.components import DOWN, UP
from .levels import LevelJoin, steps_of
from .logic import LogicJoin, Mixture, diagrams_of
from .lumping import Cases
from .plan import Group, Plan
from .process import Process, States


class Solution:
    """Results by component have a row for each of the system's components. Time is always the last axis.

    `chances` replace those of the groups, by node: [pattern, time].
    """

    def __init__(self, plan: Plan, times: Floats, chances: Mapping[int, Floats] | None = None) -> None:
        self.plan = plan
        self.times = times
        self.chances = chances or self.by_group(lambda process: process.chances(times))
        self._is_logical = plan.system.circuit.is_logical

    def by_group(self, ask: Callable[[Process], Floats]) -> dict[int, Floats]:
        answers = self.plan.each(ask)
        return {group.node: answers[group.process] for group in self.plan.groups}

    def _new_join(self, slopes: bool) -> LogicJoin | LevelJoin:
        plan = self.plan
        lone = {group.node: self.chances[group.node] for group in plan.groups if group.is_lone}
        tied = {
            group.node: Mixture(group.cases, self.chances[group.node]) for group in plan.groups if not group.is_lone
        }
        if self._is_logical:
            return LogicJoin(diagrams_of(plan.structure, plan.tied), lone, tied, slopes)
        levels = {group.node: self._levels_of(group) for group in plan.groups}
        return LevelJoin(steps_of(plan.structure, plan.tied), plan.structure.top, levels, lone, tied)

    @cached_property
    def join(self) -> LogicJoin | LevelJoin:
        return self._new_join(slopes=True)

    def _levels_of(self, group: Group) -> Floats:
        """[member, state], filled up with zeros."""
        levels = [self.plan.system.all_components[place].levels for place in group.members]
        most = max(map(len, levels))
        return np.array([(*own, *[0.0] * (most - len(own))) for own in levels])

    def distribution(self) -> tuple[Floats, Floats]:
        """The levels of the plan's structure, and the chance of each."""
        has_join = "join" in vars(self)
        return (self.join if has_join else self._new_join(slopes=False)).distribution()

    def down_and_up(self) -> Floats:
        """The chances that the level is 0, and above."""
        levels, chances = self.distribution()
        return np.minimum(np.array([levels == 0, levels > 0]) @ chances, 1)

    def states(self, group: Group, unit: int) -> Floats:
        """The chance of each of one member's own states."""
        held = group.process.patterns[:, group.class_of(unit)]
        count = len(self.plan.system.all_components[group.members[unit]].levels)
        return np.array([(held == state).mean(axis=1) for state in range(count)]) @ self.chances[group.node]

    # Results by component

    def _by_component(self, of_unit: Callable[[Group, int], Floats], of_lone: Callable[[int], Floats]) -> Floats:
        """`of_lone` is the short way for a lone component of a logical structure, given its place."""
        result = np.zeros((len(self.plan.system.names), len(self.times)))
        for group in self.plan.groups:
            if group.is_lone and self._is_logical:
                result[group.node] = of_lone(group.node)
            else:
                for units in group.alike:
                    result[[group.members[unit] for unit in units]] = of_unit(group, units[0])
        return result

    def _critical(self, place: int) -> Floats:
        assert isinstance(self.join, LogicJoin)
        return self.join.birnbaum(place)

    def _swing(
        self, group: Group, unit: int, cases: Cases, weights: Floats, states: States | int, weighted: bool = False
    ) -> Floats:
        """The weight of the cases in which the system's level moves if the unit goes to `states`, or of the moves."""
        after = cases.states.copy()
        after[:, unit] = states
        sizes, flows = self.join.swing(group.node, Mixture(cases, weights), after)
        return sizes @ flows if weighted else flows.sum(axis=0)

    def birnbaum(self, kind: str = "next", weighted: bool = False) -> Floats:
        """One of the four Birnbaum measures."""
        pairs = self.by_group(lambda process: process.pair_chances(self.times)) if kind == "previous" else {}

        def by_next_state(group: Group, unit: int) -> Floats:
            states, source, share = group.cases_for(unit, group.process.patterns)
            next_chances = np.array(self.plan.system.all_components[group.members[unit]].transitions)[states[:, unit]]
            case, next_state = np.nonzero(next_chances)
            cases = Cases(states[case], source[case], share[case] * next_chances[case, next_state])
            return self._swing(group, unit, cases, self.chances[group.node], next_state.astype(np.uint8), weighted)

        def by_last_state(group: Group, unit: int) -> Floats:
            last, present = np.nonzero(pairs[group.node].any(axis=2))
            cases = Cases(present[:, None].astype(np.uint8), np.arange(len(last)), np.ones(len(last)))
            return self._swing(group, unit, cases, pairs[group.node][last, present], last.astype(np.uint8), weighted)

        return self._by_component(by_last_state if pairs else by_next_state, self._critical)

    def blocking(self) -> Floats:
        """The chance that a binary component is down and critical: its repair would bring the system back."""

        def of_unit(group: Group, unit: int) -> Floats:
            cases = group.cases_for(unit, group.process.patterns)
            return self._swing(group, unit, cases.where(cases.states[:, unit] == DOWN), self.chances[group.node], UP)

        return self._by_component(of_unit, lambda place: self._critical(place) * self.chances[place][DOWN])

    def fall_rates(self, failures_only: bool) -> Floats:
        """How often each component lowers the system's level, between instants. 0 for a process without rates."""

        def counted_rates(process: Process) -> Floats:
            if not process.has_rates:
                return np.zeros((len(process.falls.member), len(self.times)))
            is_counted = process.falls.is_failure | (not failures_only)
            return process.fall_rates(self.times) * is_counted[:, None]

        rates = self.by_group(counted_rates)

        def of_unit(group: Group, unit: int) -> Floats:
            # The one that falls is any of its class that is in the same state, each with the same chance.
            falls, peers = group.process.falls, group.class_of(unit)
            rows = np.flatnonzero(np.isin(falls.member, peers))
            if not rows.size:
                return np.zeros(len(self.times))
            before = falls.before[rows]
            from_state = before[np.arange(len(rows)), falls.member[rows]]
            candidates = (before[:, peers] == from_state[:, None]).sum(axis=1)
            cases = group.cases_for(unit, before)
            states, source, share = cases.where(cases.states[:, unit] == from_state[cases.source])
            cases = Cases(states, rows[source], share / candidates[source])
            return self._swing(group, unit, cases, rates[group.node], falls.state[cases.source])

        return self._by_component(of_unit, lambda place: self._critical(place) * rates[place].sum(axis=0))
