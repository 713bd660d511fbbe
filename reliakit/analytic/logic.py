"""Joining independent components and groups through the decision diagrams of a logical structure.

One pass from the bottom gives each node its **value**: the chances that the system is down and up, given the answers
that lead there. One from the top gives its **reach**: the chance of those answers. Birnbaum's measure of an input is
the sum, over the nodes that ask about it, of reach times the difference that the answer makes.

Chances of working and of failing are carried side by side and never subtracted from 1, so both keep their digits.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..model.checks import Floats, ModelError
from ..model.circuit import Condition
from ..model.components import DOWN, UP
from .budget import check_time, remembered
from .building import DOWN_NODE, ROOT, UP_NODE, Block, Diagram, build_diagrams
from .lumping import Cases
from .process import Indices, States

MOST_WALKS = 1 << 25
"""Entries of a block, times cases of its group."""

_VALUES_AT_ONCE = 1 << 23


class Mixture(NamedTuple):
    """A group's cases, and the weights [source, time] that they share."""

    cases: Cases
    weights: Floats


@remembered(16)
def diagrams_of(structure: Condition, groups: tuple[tuple[int, ...], ...]) -> list[Diagram]:
    """The diagrams of a logical structure, with a block for each of the `groups`."""
    return build_diagrams(structure, groups)


class _Routes(NamedTuple):
    """The distinct ways across a block, in order of entry. `ends` has a row for the entry, and one for each exit."""

    ends: Indices
    shares: csr_array
    """[route, source]."""


def _routes(diagram: Diagram, block: Block, worlds: Sequence[States], mixture: Mixture) -> _Routes:
    """Where the cases lead from each entry, in each of one or two worlds that give the group different states."""
    cases = mixture.cases
    if len(block.entries) * len(cases.source) > MOST_WALKS:
        raise ModelError(
            f"a group's {len(cases.source):,} patterns meet {len(block.entries):,} cases of the rest of the structure, "
            f"and the budget for an exact answer is {MOST_WALKS:,} in all; use rk.simulate"
        )
    ends = [np.arange(len(block.entries)).repeat(len(cases.source))]
    for states in worlds:
        at = np.repeat(block.entries[:, None], len(states), axis=1)
        for variable, unit in zip(block.variables, block.units, strict=True):
            check_time("joining the groups")
            nodes = diagram.nodes(variable)
            onward = np.where(states[:, unit] == UP, diagram.working[at], diagram.failed[at])
            at = np.where((nodes.start <= at) & (at < nodes.stop), onward, at)
        ends.append(np.searchsorted(block.exits, at.ravel()))
    shape = (len(block.entries), *[len(block.exits)] * len(worlds))
    distinct, route = np.unique(np.ravel_multi_index(ends, shape), return_inverse=True)
    source, share = np.tile(cases.source, len(block.entries)), np.tile(cases.share, len(block.entries))
    shares = csr_array((share, (route, source)), (len(distinct), len(mixture.weights)))
    return _Routes(np.array(np.unravel_index(distinct, shape)), shares)


def _gain(worse: Floats, better: Floats) -> Floats:
    """How much likelier the system is up from the `better` values than from the `worse`, by the smaller chances."""
    by_down = worse[:, DOWN] < better[:, UP]
    return np.where(by_down, worse[:, DOWN] - better[:, DOWN], better[:, UP] - worse[:, UP])


class _Pass:
    """One diagram at some times. `chances` are [down or up, time] by variable, for those outside the blocks."""

    def __init__(self, diagram: Diagram, chances: Mapping[int, Floats], crossings: Mapping[int, _Crossing]) -> None:
        self.diagram = diagram
        self.chances = chances
        self.crossings = crossings
        self.variables = sorted([*chances, *crossings])
        self.count = next(iter(chances.values())).shape[1] if chances else next(iter(crossings.values())).flows.shape[1]
        self.value = self._values()

    def _values(self) -> Floats:
        diagram = self.diagram
        value = np.empty((len(diagram.failed), 2, self.count))
        value[[DOWN_NODE, UP_NODE]] = np.eye(2)[:, :, None]
        for variable in reversed(self.variables):
            if variable in self.crossings:
                block, entry, exit_, flows = self.crossings[variable]
                firsts = np.searchsorted(entry, np.arange(len(block.entries)))
                value[block.entries] = np.add.reduceat(flows[:, None] * value[block.exits[exit_]], firsts)
            else:
                nodes = diagram.nodes(variable)
                down, up = self.chances[variable]
                value[nodes] = down * value[diagram.failed[nodes]] + up * value[diagram.working[nodes]]
        return value

    def reaches(self) -> Floats:
        diagram = self.diagram
        reach = np.zeros((len(diagram.failed), self.count))
        reach[ROOT] = 1

        def add(nodes: Indices, amounts: Floats) -> None:  # on flat indices, which is many times faster
            np.add.at(reach.ravel(), (nodes[:, None] * self.count + np.arange(self.count)).ravel(), amounts.ravel())

        for variable in self.variables:
            if variable in self.crossings:
                block, entry, exit_, flows = self.crossings[variable]
                add(block.exits[exit_], reach[block.entries[entry]] * flows)
            else:
                nodes = diagram.nodes(variable)
                down, up = self.chances[variable]
                add(diagram.failed[nodes], reach[nodes] * down)
                add(diagram.working[nodes], reach[nodes] * up)
        return reach

    def birnbaum(self, variable: int, reach: Floats) -> Floats:
        nodes = self.diagram.nodes(variable)
        gains = _gain(self.value[self.diagram.failed[nodes]], self.value[self.diagram.working[nodes]])
        return np.maximum((reach[nodes] * gains).sum(axis=0), 0)


class _Crossing(NamedTuple):
    """The routes across a block, with the chance of each, [route, time]."""

    block: Block
    entry: Indices
    exit: Indices
    flows: Floats


class _Surroundings(NamedTuple):
    """All that the rest of a module means to one block."""

    diagram: Diagram
    block: Block
    reach: Floats
    """[entry, time]."""
    value: Floats
    """[exit, down or up, time]."""


class LogicJoin:
    """A logical structure at some times. `lone` has [down or up, time] by place, and `mixtures` go by group node.

    Without `slopes`, only the `distribution` can be asked for.
    """

    def __init__(
        self, diagrams: Sequence[Diagram], lone: Mapping[int, Floats], mixtures: Mapping[int, Mixture], slopes: bool
    ) -> None:
        self._diagrams = diagrams
        self._mixtures = mixtures
        self._known = dict(lone)
        self._count = next(iter(lone.values())).shape[1] if lone else next(iter(mixtures.values())).weights.shape[1]
        self._within_module: dict[int, tuple[int, Floats]] = {}  # by input: its module's top, and its measure there
        self._surroundings: dict[int, _Surroundings] = {}
        for diagram in diagrams:
            self._solve(diagram, slopes)

    def _solve(self, diagram: Diagram, slopes: bool) -> None:
        in_blocks = {variable for block in diagram.blocks for variable in block.variables}
        asked = np.flatnonzero(np.diff(diagram.bounds)).tolist()
        single = {variable: diagram.inputs[variable] for variable in asked if variable not in in_blocks}
        routes = []
        top = np.empty((2, self._count))
        for block in diagram.blocks:
            mixture = self._mixtures[block.group]
            routes.append(_routes(diagram, block, [mixture.cases.states], mixture))
            if slopes:
                reach, value = np.empty((len(block.entries), self._count)), np.empty((len(block.exits), 2, self._count))
                self._surroundings[block.group] = _Surroundings(diagram, block, reach, value)
        if slopes:
            self._within_module |= {node: (diagram.top, np.empty(self._count)) for node in single.values()}

        size = len(diagram.failed) + sum(route.shares.shape[0] for route in routes)
        at_once = max(_VALUES_AT_ONCE // size, 1)
        for first in range(0, self._count, at_once):
            check_time("evaluating the decision diagram")
            times = slice(first, first + at_once)
            crossings = {}
            for block, (ends, shares) in zip(diagram.blocks, routes, strict=True):
                flows = shares @ self._mixtures[block.group].weights[:, times]
                crossings[block.variables.start] = _Crossing(block, ends[0], ends[1], flows)
            done = _Pass(
                diagram, {variable: self._known[node][:, times] for variable, node in single.items()}, crossings
            )
            top[:, times] = done.value[ROOT]
            if slopes:
                self._keep_slopes(done, single, times)
        self._known[diagram.top] = top

    def _keep_slopes(self, done: _Pass, single: Mapping[int, int], times: slice) -> None:
        reach = done.reaches()
        for variable, node in single.items():
            _, birnbaum = self._within_module[node]
            birnbaum[times] = done.birnbaum(variable, reach)
        for block in done.diagram.blocks:
            around = self._surroundings[block.group]
            around.reach[:, times] = reach[block.entries]
            around.value[..., times] = done.value[block.exits]

    def distribution(self) -> tuple[Floats, Floats]:
        """The system's levels, and the chance of each."""
        return np.arange(2.0), self._known[self._diagrams[-1].top]

    def module_chances(self, node: int) -> Floats:
        """[down or up, time] of a component or of the top of a module."""
        return self._known[node]

    @cached_property
    def _birnbaum(self) -> dict[int, Floats]:
        """By the chain rule, from the system down to its smallest modules."""
        measures = {self._diagrams[-1].top: np.ones(self._count)}
        for node, (top, within) in reversed(self._within_module.items()):
            if top in measures and node != top:
                measures[node] = measures[top] * within
        return measures

    def birnbaum(self, node: int) -> Floats:
        """The chance that a lone component, or a module, is critical."""
        return self._birnbaum[node] if node in self._birnbaum else np.zeros(self._count)

    def birnbaum_in_module(self, node: int) -> Floats:
        """The chance that it is critical for the module that reads it."""
        return self._within_module[node][1]

    def swing(self, group: int, mixture: Mixture, after: States) -> tuple[Floats, Floats]:
        """How far the system's level moves if each case of a group becomes its row of `after`, and with what weight.

        One member at most may differ. Only the size of a move is given, and what moves nothing is left out.
        """
        if group not in self._surroundings or not len(after):
            return np.ones(1), np.zeros((1, self._count))
        diagram, block, reach, value = self._surroundings[group]
        before = mixture.cases.states
        ends, shares = _routes(diagram, block, [np.minimum(before, after), np.maximum(before, after)], mixture)
        entry, worse, better = ends
        moving = np.flatnonzero(worse != better)
        total = np.zeros(self._count)
        at_once = max(_VALUES_AT_ONCE // self._count, 1)
        for first in range(0, len(moving), at_once):
            chosen = moving[first : first + at_once]
            gains = np.maximum(_gain(value[worse[chosen]], value[better[chosen]]), 0)
            total += ((shares[chosen] @ mixture.weights) * reach[entry[chosen]] * gains).sum(axis=0)
        return np.ones(1), (self.birnbaum(diagram.top) * total)[None]
