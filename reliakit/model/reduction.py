"""Splitting a network into small pieces in series and parallel, without changing when it works."""

from collections import Counter
from collections.abc import Callable, Sequence

import networkx as nx

from .structures import Graph

Vote = Callable[[int, Sequence[int]], int]
Network = Callable[[Graph, Sequence[int]], int]


def reduce_network(graph: Graph, inputs: Sequence[int], vote: Vote, network: Network) -> int:
    """Build the network from `vote(k, inputs)` gates and the `network(graph, inputs)` gates of its irreducible cores.

    Inputs and results are node numbers of a circuit. Edges and nodes that can never matter are dropped.
    """
    failing = dict(zip(graph.failing, inputs[len(graph.edges) :], strict=True))
    links = nx.Graph()

    def join(target: nx.Graph, u: str, v: str, gate: int) -> None:
        target.add_edge(u, v, gate=vote(1, [target[u][v]["gate"], gate]) if target.has_edge(u, v) else gate)

    for (u, v), gate in zip(graph.edges, inputs, strict=False):
        if u != v:
            join(links, u, v, gate)

    blocks = _needed_blocks(links, graph.terminals)
    uses = Counter(node for block in blocks for node in block)
    essential = {*graph.terminals, *(node for node, count in uses.items() if count > 1)}
    pieces = [failing.pop(node) for node in list(failing) if node in essential]
    for block in blocks:
        core = nx.Graph()
        core.add_edges_from(edge for edge in links.edges(block, data=True) if edge[1] in block)
        waiting = list(core)
        while waiting:
            node = waiting.pop()
            if node in core and node not in essential and core.degree(node) == 2:
                (u, first), (v, second) = core[node].items()
                chain = [first["gate"], second["gate"], *([failing[node]] if node in failing else [])]
                core.remove_node(node)
                join(core, u, v, vote(len(chain), chain))
                waiting += [u, v]
        gates = [gate for _, _, gate in core.edges(data="gate")]
        inner = tuple(node for node in core if node in failing)
        rest = Graph(tuple(core.edges), tuple(node for node in core if node in essential), inner)
        pieces.append(gates[0] if len(gates) == 1 else network(rest, gates + [failing[node] for node in inner]))
    return vote(len(pieces), pieces)


def _needed_blocks(links: nx.Graph, terminals: Sequence[str]) -> list[dict[str, None]]:
    """The biconnected blocks that lie between the terminals, each as an ordered set of nodes."""
    place = {node: i for i, node in enumerate(links)}
    blocks = [dict.fromkeys(sorted(block, key=place.__getitem__)) for block in nx.biconnected_components(links)]
    tree = nx.Graph((number, node) for number, block in enumerate(blocks) for node in block)
    before = dict(nx.bfs_predecessors(tree, terminals[0]))
    needed = {terminals[0]}
    for step in terminals:
        while step not in needed:
            needed.add(step)
            step = before[step]
    return [blocks[step] for step in before if isinstance(step, int) and step in needed]
