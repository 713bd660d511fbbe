"""Minimal cut sets, read off the decision diagrams.

Each path to "down" in a module's diagram fails a set of its inputs. The set is minimal if mending any one of them leads
to "up" instead. An input that is itself a module then stands for each of its own cut sets. With a limit on the order,
a path is given up as soon as its cheapest way to "down" is too long.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.checks import ModelError, whole
from ..model.system import System, as_system
from .budget import check_time
from .building import DOWN_NODE, ROOT, UP_NODE, Diagram
from .logic import diagrams_of
from .plan import structure_of

MOST_STEPS = 20_000_000
MOST_SETS = 1_000_000
_STEPS_BETWEEN_CHECKS = 100_000

CutSet = tuple[int, ...]


class _Path(NamedTuple):
    """A path from the root of a diagram."""

    node: int
    room: float
    """How many more components may fail."""
    failed: tuple[int, ...]
    mended: tuple[int, ...]
    """For each of the `failed` variables, the node that the path would have gone to if it worked."""


class _Search:
    def __init__(self) -> None:
        self.steps = 0
        self._next_check = 0

    def spend(self, steps: int, sets: int) -> None:
        self.steps += steps
        if self.steps >= self._next_check:
            check_time("listing the cut sets")
            self._next_check = self.steps + _STEPS_BETWEEN_CHECKS
        if self.steps > MOST_STEPS or sets > MOST_SETS:
            raise ModelError(
                f"the cut sets pass the budget of {MOST_SETS:,} sets or {MOST_STEPS:,} steps; give a lower order="
            )

    def within(self, diagram: Diagram, costs: Sequence[float], order: float) -> list[CutSet]:
        """The module's minimal sets of variables whose `costs` add up to at most `order`."""
        cheapest = _cheapest_ways_down(diagram, costs)
        asks = (np.searchsorted(diagram.bounds, np.arange(len(cheapest)), side="right") - 1).tolist()
        if_failed, if_working = diagram.failed.tolist(), diagram.working.tolist()

        def survives(node: int, failed: CutSet) -> bool:
            while node >= ROOT:
                self.steps += 1
                node = if_failed[node] if asks[node] in failed else if_working[node]
            return node == UP_NODE

        found: list[CutSet] = []
        stack = [_Path(ROOT, order, (), ())]
        while stack:
            node, room, failed, mended = stack.pop()
            self.spend(1, len(found))
            if node == DOWN_NODE and all(survives(other, failed) for other in mended):
                found.append(failed)
            elif node >= ROOT and cheapest[node] <= room:
                variable = asks[node]
                stack.append(_Path(if_working[node], room, failed, mended))
                if costs[variable] <= room:
                    room_left = room - costs[variable]
                    stack.append(_Path(if_failed[node], room_left, (*failed, variable), (*mended, if_working[node])))
        return found

    def expanded(self, diagram: Diagram, options: Sequence[list[CutSet]], order: int) -> list[CutSet]:
        """The module's cut sets of components, smallest first, given the same for each of its inputs."""
        costs = [len(sets[0]) if sets else math.inf for sets in options]
        found: list[CutSet] = []
        for variables in self.within(diagram, costs, order):
            partial: list[CutSet] = [()]
            reserved = sum(costs[variable] for variable in variables)  # for the variables that are still to come
            for variable in variables:
                reserved -= costs[variable]
                self.spend(len(partial) * len(options[variable]), len(found))
                partial = [a + b for a in partial for b in options[variable] if len(a) + len(b) + reserved <= order]
            found += partial
        self.spend(0, len(found))
        return sorted(found, key=len)


def _cheapest_ways_down(diagram: Diagram, costs: Sequence[float]) -> list[float]:
    """For each node, the least cost of further failures that leads to "down"."""
    cheapest = np.zeros(len(diagram.failed))
    cheapest[UP_NODE] = math.inf
    for variable in reversed(range(len(costs))):
        nodes = diagram.nodes(variable)
        cheapest[nodes] = np.minimum(
            cheapest[diagram.working[nodes]], cheapest[diagram.failed[nodes]] + costs[variable]
        )
    return list(cheapest.tolist())


def cut_sets(system: System, order: int | None = None) -> list[tuple[str, ...]]:
    """The minimal cut sets: the smallest sets of components whose failure brings the system down.

    They depend on the structure alone, with supply and common causes, and on no law.

    Parameters
    ----------
    system : System
        Of binary components, without levels.
    order : int, optional
        The most components in a set; by default any number. Up to a million sets are listed.

    Returns
    -------
    list of tuple of str
        Smallest first.

    Examples
    --------
    >>> rk.analytic.cut_sets(rk.examples.bridge(), order=2)
    [('1', '2'), ('4', '5')]
    """
    if not as_system(system).circuit.is_logical:
        raise ModelError("cut sets need binary components in series, parallel, k-out-of-n or a network, without levels")
    most = len(system.names) if order is None else whole("order", order)
    search = _Search()
    sets: dict[int, list[CutSet]] = {place: [(place,)] for place in range(len(system.names))}
    for diagram in diagrams_of(structure_of(system), ()):
        sets[diagram.top] = search.expanded(diagram, [sets[node] for node in diagram.inputs], most)
    ordered = sorted((sorted(places) for places in sets[diagram.top]), key=lambda places: (len(places), places))
    return [tuple(system.names[place] for place in places) for places in ordered]
