"""Splitting a network into small pieces in series and parallel, without changing when it works.

Both the engine and the decision diagram are far quicker on plain votes than on a network, so three reductions come
first. Links between the same two nodes are a parallel. A node with just two links, if it is no terminal, makes them a
series. And where one node alone joins two parts of the graph, those **blocks** are in series, or do not matter if they
lead to no terminal. What is left of a block is its **core**.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

import networkx as nx

from .structures import Graph

Vote = Callable[[int, Sequence[int]], int]
Network = Callable[[Graph, Sequence[int]], int]


def reduce_network(graph: Graph, inputs: Sequence[int], vote: Vote, network: Network) -> int:
    """Build the network from `vote(k, inputs)` gates and the `network(graph, inputs)` gates of its cores.

    Inputs and results are node numbers of a circuit. Edges and nodes that can never matter are dropped.
    """
    gate_of_node = dict(zip(graph.failing, inputs[len(graph.edges) :], strict=True))
    links = nx.Graph()
    for (u, v), gate in zip(graph.edges, inputs, strict=False):
        if u != v:
            _add_link(links, u, v, gate, vote)

    blocks = _needed_blocks(links, graph.terminals)
    uses = Counter(node for block in blocks for node in block)
    essential = {*graph.terminals, *(node for node, count in uses.items() if count > 1)}
    in_series = [gate for node, gate in gate_of_node.items() if node in essential]
    gate_of_node = {node: gate for node, gate in gate_of_node.items() if node not in essential}
    for block in blocks:
        core = nx.Graph()
        core.add_edges_from((u, v, data) for u, v, data in links.edges(block, data=True) if v in block)
        _join_chains(core, essential, gate_of_node, vote)
        gates = [gate for _, _, gate in core.edges(data="gate")]
        if len(gates) == 1:
            in_series.append(gates[0])
            continue
        terminals = tuple(node for node in core if node in essential)
        failing = tuple(node for node in core if node in gate_of_node)
        gates += [gate_of_node[node] for node in failing]
        in_series.append(network(Graph(tuple(core.edges), terminals, failing), gates))
    return vote(len(in_series), in_series)


def _add_link(links: nx.Graph, u: str, v: str, gate: int, vote: Vote) -> None:
    """Add a link, in parallel with any that is there."""
    if links.has_edge(u, v):
        gate = vote(1, [links[u][v]["gate"], gate])
    links.add_edge(u, v, gate=gate)


def _join_chains(core: nx.Graph, essential: Collection[str], gate_of_node: Mapping[str, int], vote: Vote) -> None:
    """Replace each node that has only two links, and those links, by one link."""
    waiting = list(core)
    while waiting:
        node = waiting.pop()
        if node not in core or node in essential or core.degree(node) != 2:
            continue
        (u, first), (v, second) = core[node].items()
        chain = [first["gate"], second["gate"]]
        if node in gate_of_node:
            chain.append(gate_of_node[node])
        core.remove_node(node)
        _add_link(core, u, v, vote(len(chain), chain), vote)
        waiting += [u, v]


def _needed_blocks(links: nx.Graph, terminals: Sequence[str]) -> list[dict[str, None]]:
    """The biconnected blocks that lie between the terminals, each as an ordered set of nodes."""
    place = {node: i for i, node in enumerate(links)}
    blocks = [dict.fromkeys(sorted(block, key=place.__getitem__)) for block in nx.biconnected_components(links)]
    # Blocks, by number, and nodes, by name, form a tree. The paths in it from one terminal to the others are needed.
    tree = nx.Graph((number, node) for number, block in enumerate(blocks) for node in block)
    towards_first = {farther: nearer for nearer, farther in nx.bfs_edges(tree, terminals[0])}
    needed = {terminals[0]}
    for step in terminals:
        while step not in needed:
            needed.add(step)
            step = towards_first[step]
    return [blocks[step] for step in towards_first if isinstance(step, int) and step in needed]
