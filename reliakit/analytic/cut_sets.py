"""Minimal cut sets, read off the decision diagrams."""

import math

import numpy as np

from ..model.checks import ModelError, whole
from ..model.system import System, as_system
from .building import Diagram
from .logic import diagrams_of

MOST_STEPS = 20_000_000
MOST_SETS = 1_000_000


class _Search:
    def __init__(self) -> None:
        self.steps = 0

    def spend(self, steps: int, sets: int = 0) -> None:
        self.steps += steps
        if self.steps > MOST_STEPS or sets > MOST_SETS:
            raise ModelError(
                f"the cut sets pass the budget of {MOST_SETS:,} sets or {MOST_STEPS:,} steps; give a lower order="
            )

    def within(self, diagram: Diagram, costs: list[float], order: float) -> list[tuple[int, ...]]:
        """The module's minimal sets of inputs whose `costs` add up to at most `order`."""
        distance = np.zeros(len(diagram.failed))
        distance[1] = math.inf
        for v in reversed(range(len(costs))):
            nodes = slice(*diagram.bounds[v : v + 2])
            distance[nodes] = np.minimum(distance[diagram.working[nodes]], distance[diagram.failed[nodes]] + costs[v])
        asks = (np.searchsorted(diagram.bounds, np.arange(len(distance)), side="right") - 1).tolist()
        away, failed, working = distance.tolist(), diagram.failed.tolist(), diagram.working.tolist()

        def survives(node: int, down: tuple[int, ...]) -> bool:
            while node > 1:
                node, self.steps = failed[node] if asks[node] in down else working[node], self.steps + 1
            return node == 1

        found: list[tuple[int, ...]] = []
        stack: list[tuple[int, float, tuple[int, ...], tuple[int, ...]]] = [(2, order, (), ())]
        while stack:
            node, left, down, spared = stack.pop()
            self.spend(1, len(found))
            if node == 0 and all(survives(other, down) for other in spared):  # with any one member mended, it works
                found.append(down)
            elif node > 1 and away[node] <= left:
                stack.append((working[node], left, down, spared))
                if costs[asks[node]] <= left:
                    stack.append(
                        (failed[node], left - costs[asks[node]], (*down, asks[node]), (*spared, working[node]))
                    )
        return found


def cut_sets(system: System, order: int | None = None) -> list[tuple[str, ...]]:
    """The minimal cut sets with at most `order` components, or all of them, smallest first.

    A cut set is a set of components whose failure brings the system down. Up to a million sets are listed.
    """
    if not as_system(system).circuit.is_logical:
        raise ModelError("cut sets need binary components in series, parallel, k-out-of-n or a network, without levels")
    most, search = len(system.names) if order is None else whole("order", order), _Search()
    sets: dict[int, list[tuple[int, ...]]] = {c: [(c,)] for c in range(len(system.names))}
    for diagram in diagrams_of(system):
        options = [sets[node] for node in diagram.inputs]
        costs = [len(each[0]) if each else math.inf for each in options]
        expanded: list[tuple[int, ...]] = []
        for members in search.within(diagram, costs, most):
            partial: list[tuple[int, ...]] = [()]
            reserved = sum(costs[v] for v in members)
            for v in members:
                reserved -= costs[v]
                search.spend(len(partial) * len(options[v]), len(expanded))
                partial = [a + b for a in partial for b in options[v] if len(a) + len(b) + reserved <= most]
            expanded += partial
        search.spend(0, len(expanded))
        sets[diagram.top] = sorted(expanded, key=len)
    ordered = sorted((sorted(members) for members in sets[diagram.top]), key=lambda members: (len(members), members))
    return [tuple(system.names[c] for c in members) for members in ordered]
