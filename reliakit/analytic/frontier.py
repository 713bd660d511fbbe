"""Whether a network joins its terminals, as a decision diagram, by the frontier method (Sekine, Imai and Tani).

The edges and failing nodes are decided one at a time. The **frontier** is the nodes that have both decided and
undecided edges. All that the rest of the sweep needs to know is which of them are already joined, and which of those
clusters hold a terminal. Decisions that agree on this lead to one node of the diagram, so a narrow frontier makes a
small one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..model.structures import Graph
from .budget import check_time

_APART, _JOINED = 0, 1
_VERDICTS = 2  # the states of a layer are numbered after these two
_FAILED = 0  # the cluster of a node that has failed
_GROWTH = 3.0  # roughly how many times the states multiply with each further node in the frontier
_WIDEST = 500  # so that the cost of an order stays a float
_EFFORT = 10_000  # the square of the nodes, times the share of them that is tried as a start


class State(NamedTuple):
    clusters: tuple[int, ...]
    """For each node of the frontier, the number of the cluster of joined nodes that it is in."""
    with_terminal: frozenset[int]


def sweep_order(graph: Graph) -> list[int]:
    """The graph's inputs (edges, then failing nodes) in the order in which to decide them."""
    neighbours: dict[str, set[str]] = {node: set() for node in graph.nodes}
    for u, v in graph.edges:
        neighbours[u].add(v)
        neighbours[v].add(u)
    place = {node: i for i, node in enumerate(graph.nodes)}
    starts = graph.nodes[:: math.ceil(len(place) ** 2 / _EFFORT)]
    _, best = min(_greedy_order(neighbours, place, start) for start in starts)
    rank = {node: i for i, node in enumerate(best)}
    keys = [(max(rank[u], rank[v]), min(rank[u], rank[v])) for u, v in graph.edges]
    keys += [(rank[node], -1) for node in graph.failing]  # a node is decided before any of its edges
    return sorted(range(len(keys)), key=keys.__getitem__)


def _greedy_order(neighbours: Mapping[str, set[str]], place: Mapping[str, int], start: str) -> tuple[float, list[str]]:
    """The cost of an order of the nodes that keeps the frontier small, and that order."""
    check_time("building the decision diagram")
    unseen = {node: len(around) for node, around in neighbours.items()}
    order: dict[str, None] = {}

    def widening(node: str) -> int:
        finished = sum(other in order and unseen[other] == 1 for other in neighbours[node])
        return (unseen[node] > 0) - finished

    def preference(node: str) -> tuple[int, int, int]:
        seen = len(neighbours[node]) - unseen[node]
        return widening(node), -seen, place[node]

    candidates = {start}
    width, cost = 0, 0.0
    while candidates:
        node = min(candidates, key=preference)
        width += widening(node)
        order[node] = None
        cost += _GROWTH ** min(width, _WIDEST)
        for other in neighbours[node]:
            unseen[other] -= 1
        candidates = (candidates | neighbours[node]) - order.keys()
    return cost, list(order)


def connectivity(
    graph: Graph, order: Sequence[int], inputs: Sequence[Any], no: Any, yes: Any, spend: Callable[[int], None]
) -> Any:
    """The diagram of "the terminals are joined", from diagrams of the `inputs`. `spend` is told of the states made."""
    touched = [*graph.edges, *((node,) for node in graph.failing)]
    last_step = {node: step for step, i in enumerate(order) for node in touched[i]}
    frontier: list[str] = []
    unmet_terminals = set(graph.terminals)
    states = {State((), frozenset()): _VERDICTS}
    layers = []  # for each input and each state: where it leads if the input has failed, and if it works
    for step, i in enumerate(order):
        new_nodes = [node for node in touched[i] if node not in frontier]
        new_clusters = tuple(range(len(frontier) + 1, len(frontier) + len(new_nodes) + 1))
        new_with_terminal = {c for c, node in zip(new_clusters, new_nodes, strict=True) if node in unmet_terminals}
        unmet_terminals -= set(new_nodes)
        frontier += new_nodes
        ends = [frontier.index(node) for node in touched[i]]
        kept = [position for position, node in enumerate(frontier) if last_step[node] > step]
        next_states: dict[State, int] = {}
        layer = []
        for state in states:
            widened = State(state.clusters + new_clusters, state.with_terminal | new_with_terminal)
            outcomes = _outcomes(widened, ends)
            layer.append([_settle(outcome, kept, bool(unmet_terminals), next_states) for outcome in outcomes])
        layers.append(layer)
        spend(len(layer))
        frontier = [frontier[position] for position in kept]
        states = next_states
    diagrams = [no, yes]
    for i, layer in zip(reversed(order), reversed(layers), strict=True):
        spend(0)
        diagrams = [no, yes, *(inputs[i].ite(diagrams[working], diagrams[failed]) for failed, working in layer)]
    return diagrams[_VERDICTS]


def _outcomes(state: State, ends: Sequence[int]) -> tuple[State, State]:
    """The state if the edge or node at these positions of the frontier has failed, and if it works."""
    clusters, with_terminal = state
    if len(ends) == 1:
        (failing,) = ends
        return State((*clusters[:failing], _FAILED, *clusters[failing + 1 :]), with_terminal), state
    staying, absorbed = clusters[ends[0]], clusters[ends[1]]
    if _FAILED in (staying, absorbed) or staying == absorbed:
        return state, state
    if absorbed in with_terminal:
        with_terminal = with_terminal - {absorbed} | {staying}
    return state, State(tuple([staying if cluster == absorbed else cluster for cluster in clusters]), with_terminal)


def _settle(state: State, kept: Sequence[int], has_unmet_terminals: bool, known: dict[State, int]) -> int:
    """The number of the state once the finished nodes have left the frontier, or the verdict."""
    clusters, with_terminal = state
    if len(with_terminal) == 1 and not has_unmet_terminals:
        return _JOINED
    renumbered = {_FAILED: _FAILED}
    remaining = tuple([renumbered.setdefault(clusters[position], len(renumbered)) for position in kept])
    if not with_terminal <= renumbered.keys():
        return _APART
    settled = State(remaining, frozenset([renumbered[cluster] for cluster in with_terminal]))
    return known.setdefault(settled, len(known) + _VERDICTS)
