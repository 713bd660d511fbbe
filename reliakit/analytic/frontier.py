"""Network connectivity as a decision diagram, by sweeping the graph and keeping only how its frontier is joined."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..model.structures import Graph

# For each frontier node, the group of joined nodes that it is in (0 if it has failed); and the groups with a terminal.
State = tuple[tuple[int, ...], frozenset[int]]


def _greedy(neighbours: dict[str, set[str]], place: dict[str, int], start: str) -> tuple[float, list[str]]:
    """An order of the nodes that keeps the frontier small, and its cost."""
    unseen = {node: len(around) for node, around in neighbours.items()}
    order: dict[str, None] = {}
    candidates, width, cost = {start}, 0, 0.0

    def growth(node: str) -> int:
        return (unseen[node] > 0) - sum(other in order and unseen[other] == 1 for other in neighbours[node])

    while candidates:
        node = min(candidates, key=lambda n: (growth(n), unseen[n] - len(neighbours[n]), place[n]))
        width += growth(node)
        order[node] = None
        cost += 3.0 ** min(width, 500)
        for other in neighbours[node]:
            unseen[other] -= 1
        candidates = (candidates | neighbours[node]) - order.keys()
    return cost, list(order)


def sweep_order(graph: Graph) -> list[int]:
    """The graph's inputs (edges, then failing nodes) in the order in which to decide them."""
    neighbours: dict[str, set[str]] = {node: set() for node in graph.nodes}
    for u, v in graph.edges:
        neighbours[u].add(v)
        neighbours[v].add(u)
    place = {node: i for i, node in enumerate(graph.nodes)}
    starts = graph.nodes[:: math.ceil(len(place) ** 2 / 10_000)]
    rank = {node: i for i, node in enumerate(min(_greedy(neighbours, place, start) for start in starts)[1])}
    keys = [(max(rank[u], rank[v]), min(rank[u], rank[v])) for u, v in graph.edges]
    keys += [(rank[node], -1) for node in graph.failing]
    return sorted(range(len(keys)), key=keys.__getitem__)


def connectivity(
    graph: Graph, order: Sequence[int], inputs: Sequence[Any], no: Any, yes: Any, spend: Callable[[int], None]
) -> Any:
    """The diagram of "the terminals are joined", from diagrams of the `inputs`. `spend` is told of the states made."""
    touched = [*graph.edges, *((node,) for node in graph.failing)]
    last = {node: step for step, i in enumerate(order) for node in touched[i]}
    frontier: list[str] = []
    waiting = set(graph.terminals)
    states: dict[State, int] = {((), frozenset()): 2}  # 0 and 1 stand for "no" and "yes"
    layers = []
    for step, i in enumerate(order):
        new = [node for node in touched[i] if node not in frontier]
        fresh = tuple(range(len(frontier) + 1, len(frontier) + len(new) + 1))
        fresh_marks = {group for group, node in zip(fresh, new, strict=True) if node in waiting}
        waiting -= set(new)
        frontier += new
        ends = [frontier.index(node) for node in touched[i]]
        kept = [place for place, node in enumerate(frontier) if last[node] > step]
        following: dict[State, int] = {}
        layer = []
        for groups, marks in states:
            outcomes = _outcomes(groups + fresh, marks | fresh_marks, ends)
            layer.append([_settle(*outcome, kept, bool(waiting), following) for outcome in outcomes])
        layers.append(layer)
        spend(len(layer))
        frontier, states = [frontier[place] for place in kept], following
    diagrams = [no, yes]
    for i, layer in zip(reversed(order), reversed(layers), strict=True):
        diagrams = [no, yes, *(inputs[i].ite(diagrams[up], diagrams[down]) for down, up in layer)]
    return diagrams[2]


def _outcomes(groups: tuple[int, ...], marks: frozenset[int], ends: list[int]) -> tuple[State, State]:
    """The state if the edge or node has failed, and if it works. A node is decided before any of its edges."""
    if len(ends) == 1:
        return (tuple(0 if place == ends[0] else g for place, g in enumerate(groups)), marks), (groups, marks)
    a, b = groups[ends[0]], groups[ends[1]]
    if not a or not b or a == b:
        return (groups, marks), (groups, marks)
    return (groups, marks), (tuple(a if g == b else g for g in groups), marks - {b} | {a} if b in marks else marks)


def _settle(
    groups: tuple[int, ...], marks: frozenset[int], kept: list[int], waiting: bool, known: dict[State, int]
) -> int:
    """The number of the state once the finished nodes have left the frontier, or the verdict."""
    if len(marks) == 1 and not waiting:
        return 1
    names = {0: 0}
    left = tuple([names.setdefault(groups[place], len(names)) for place in kept])
    if not marks <= names.keys():
        return 0
    return known.setdefault((left, frozenset([names[group] for group in marks])), len(known) + 2)
