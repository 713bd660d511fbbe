"""Fussell and Vesely's measure by cut sets: the chance that some minimal cut set with a component in it has failed.

No cut set is listed. Such a set has failed just when the component is down, and some of the others that are down would
by themselves make it critical. That second event is the upward closure of "it is critical", and has a decision diagram
of its own. Cut sets of a module expand independently, so the chance is the component's own unavailability times that of
the second event in each module above it.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from oxidd.util import DDMemoryError

from ..model.checks import Floats, ModelError
from ..model.circuit import Condition
from ..model.components import DOWN, UP
from .budget import check_time, remembered
from .building import DOWN_NODE, ROOT, UP_NODE, Diagram, flatten, new_manager
from .logic import LogicJoin, diagrams_of
from .solution import Solution

MOST_STEPS = 2_000_000
MOST_VARIABLES = 300  # in one module; the closure recurses this deep


def cut_set_chances(solution: Solution) -> Floats:
    """[component, time], for independent components in a logical structure."""
    join = solution.join
    assert isinstance(join, LogicJoin)
    structure = solution.plan.structure
    diagrams = diagrams_of(structure, ())
    above = {diagrams[-1].top: np.ones(len(solution.times))}
    for diagram, closures in zip(reversed(diagrams), reversed(_closures(structure)), strict=True):
        chances = {node: join.module_chances(node) for node in diagram.inputs}
        for node in diagram.inputs if diagram.top in above and diagram.inputs != (diagram.top,) else ():
            if closures is None:  # in a vote, it is the event that the module is down if this input is
                within = join.module_chances(diagram.top)[DOWN] + chances[node][UP] * join.birnbaum_in_module(node)
            elif isinstance(closures[node], Diagram):
                within = LogicJoin([closures[node]], chances, {}, slopes=False).distribution()[1][UP]
            else:
                within = closures[node]
            above[node] = above[diagram.top] * within
    result = np.zeros((len(solution.plan.system.names), len(solution.times)))
    for place in structure.inputs:
        result[place] = above.get(place, 0) * solution.chances[place][DOWN]
    return result


@remembered(4)
def _closures(structure: Condition) -> list[dict[int, Any] | None]:
    """For each module but a plain vote, and each of its inputs: a diagram that ends "up" on the event, or 0 or 1."""
    diagrams = diagrams_of(structure, ())
    others = [diagram for diagram in diagrams if not diagram.is_vote]
    variables = max((len(diagram.inputs) for diagram in others), default=1)
    steps = sum(len(diagram.failed) * len(diagram.inputs) // 2 for diagram in others)
    refusal = ModelError(f"the cut sets of this structure pass the budget of {MOST_STEPS:,} steps")

    def spend(more: int) -> None:
        nonlocal steps
        steps += more
        check_time("uniting the cut sets")
        if steps > MOST_STEPS or variables > MOST_VARIABLES:
            raise refusal

    spend(0)
    manager = new_manager(variables, 1 << (16 if steps < 1000 else 21)) if others else None
    try:
        return [None if diagram.is_vote else _Closures(diagram, manager, spend).by_input() for diagram in diagrams]
    except DDMemoryError:
        raise refusal from None


class _Closures:
    def __init__(self, diagram: Diagram, manager: Any, spend: Any) -> None:
        self.diagram = diagram
        self.manager = manager
        self.spend = spend
        self.failed, self.working = diagram.failed.tolist(), diagram.working.tolist()
        self.asks = (np.searchsorted(diagram.bounds, np.arange(len(self.failed)), side="right") - 1).tolist()
        self.asks[DOWN_NODE] = self.asks[UP_NODE] = len(diagram.inputs)
        self.works = [manager.var(variable) for variable in range(len(diagram.inputs))]
        self.separated = cache(self._separated)

    def _either(self, variable: int, if_working: Any, if_failed: Any) -> Any:
        """A failed input may also be left out of the set."""
        return self.works[variable].ite(if_working, if_working | if_failed)

    def _separated(self, low: int, high: int) -> Any:
        """The event that some of the failed inputs lead from node `low` to down, and from `high` to up."""
        self.spend(1)
        if low in (high, UP_NODE) or high == DOWN_NODE:
            return self.manager.false()
        if low == DOWN_NODE:
            return self.manager.true()
        variable = min(self.asks[low], self.asks[high])
        working = (self.working[node] if self.asks[node] == variable else node for node in (low, high))
        failed = (self.failed[node] if self.asks[node] == variable else node for node in (low, high))
        return self._either(variable, self.separated(*working), self.separated(*failed))

    def by_input(self) -> dict[int, Any]:
        diagram, never = self.diagram, self.manager.false()
        closures: dict[int, Any] = {}
        for variable, node in enumerate(diagram.inputs):
            first, end = diagram.bounds[variable : variable + 2]
            below = {at: self.separated(self.failed[at], self.working[at]) for at in range(first, end)}
            for at in reversed(range(ROOT, first)):
                if_working, if_failed = below.get(self.working[at], never), below.get(self.failed[at], never)
                below[at] = self._either(self.asks[at], if_working, if_failed)
            event = below.get(ROOT, never)
            if event in (never, self.manager.true()):
                closures[node] = float(event != never)
                continue
            self.spend(event.node_count())
            arrays = flatten(event, len(diagram.inputs), self.manager, lambda: self.spend(0))
            closures[node] = Diagram(diagram.top, diagram.inputs, *arrays)
        return closures
