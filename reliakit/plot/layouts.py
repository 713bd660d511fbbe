"""Where the boxes and wires of a structure go. One unit is the room for one box."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..model.structures import Graph, Part, Structure
from ..model.system import System

MOST_BOXES = 200
_DEEPEST = 12


@dataclass
class Drawing:
    """Points are complex numbers. The way in is at 0, the way out at `width`, and all lies within ± `height`/2."""

    width: float = 1
    height: float = 1
    wires: list[list[complex]] = field(default_factory=list)
    boxes: list[tuple[complex, Part]] = field(default_factory=list)
    dots: list[tuple[complex, Part]] = field(default_factory=list)  # edges whose ends already spell their names
    notes: list[tuple[complex, str]] = field(default_factory=list)
    nodes: list[tuple[complex, str, bool]] = field(default_factory=list)  # the flag marks a terminal

    def paste(self, other: "Drawing", at: complex) -> None:
        self.wires += [[point + at for point in wire] for wire in other.wires]
        self.boxes += [(point + at, part) for point, part in other.boxes]
        self.dots += [(point + at, part) for point, part in other.dots]
        self.notes += [(point + at, note) for point, note in other.notes]
        self.nodes += [(point + at, name, flag) for point, name, flag in other.nodes]


def draw_structure(structure: Structure) -> Drawing:
    """A block diagram, opened level by level for as long as it stays readable. A closed structure is one box."""
    layer: list[Part] = list(structure.parts)
    depth = 1
    while depth < _DEEPEST and any(isinstance(part, Structure) for part in layer):
        layer = [inner for part in layer for inner in (part.parts if isinstance(part, Structure) else [part])]
        if len(layer) > MOST_BOXES:
            break
        depth += 1
    return _network(structure.graph, structure, False) if structure.graph else _block(structure, depth)


def _block(part: Part, depth: int) -> Drawing:
    if isinstance(part, str) or not depth:
        return Drawing(wires=[[0, 1]], boxes=[(0.5, part)])
    if part.graph:
        return _network(part.graph, part, True)
    inner = [_block(each, depth - 1) for each in part.parts[:MOST_BOXES]]
    if len(part.parts) > MOST_BOXES:
        inner.append(_block(Structure(part.kind, part.parts[MOST_BOXES:]), 0))
    if part.kind == "series":
        return _row(inner)
    notes = {"k_of_n": f"{part.threshold:g} of {len(part.parts)}", "total": "sum", "at_least": f"≥ {part.threshold:g}"}
    return _stack(inner, notes.get(part.kind))


def _row(inner: list[Drawing]) -> Drawing:
    """In series. A long row is folded into lines, joined by a wire that runs back between them."""
    lines = [Drawing(0, 0)]
    longest = max(10, np.sqrt(sum(each.width * (each.height + 0.5) for each in inner)))
    for each in inner:
        if lines[-1].width and lines[-1].width + each.width > longest:
            lines.append(Drawing(0, 0))
        lines[-1].paste(each, lines[-1].width)
        lines[-1].width, lines[-1].height = lines[-1].width + each.width, max(lines[-1].height, each.height)
    if len(lines) == 1:
        return lines[0]
    whole = Drawing(max(line.width for line in lines) + 1.0, sum(line.height + 0.4 for line in lines))
    top = whole.height / 2 * 1j
    way = [0j, 0.2, 0.2 + top - 0.5j * (lines[0].height + 0.4)]
    for line in lines:
        middle, top = top - 0.5j * (line.height + 0.4), top - 1j * (line.height + 0.4)
        whole.paste(line, 0.5 + middle)
        whole.wires.append([*way, 0.4 + middle, 0.5 + middle])
        way = [0.5 + line.width + middle, whole.width - 0.4 + middle, whole.width - 0.4 + top, 0.4 + top]
    whole.wires.append([way[0], whole.width - 0.2 + middle, whole.width - 0.2, whole.width])
    return whole


def _stack(inner: list[Drawing], note: str | None) -> Drawing:
    """Side by side, with a `note` at the way out for any rule other than plain parallel."""
    span = max(each.width for each in inner)
    whole = Drawing(span + (0.9 if note else 0.3), sum(each.height for each in inner))
    whole.wires += [[0, 0.15], [span + 0.15, whole.width]]
    whole.notes += [(span + 0.52, note)] if note else []
    top = whole.height / 2
    for each in inner:
        y, x = (top - each.height / 2) * 1j, 0.15 + (span - each.width) / 2
        whole.paste(each, x + y)
        whole.wires += [[0.15, 0.15 + y, x + y], [x + each.width + y, span + 0.15 + y, span + 0.15]]
        top -= each.height
    return whole


def _named_after(part: Part, ends: tuple[str, str]) -> bool:
    return isinstance(part, str) and part.partition("#")[0] in ("-".join(ends), "-".join(ends[::-1]))


def _spread(graph: Graph) -> dict[str, complex]:
    """Node positions whose distances follow those in the graph: classical scaling, then Kamada and Kawai's polish."""
    import networkx as nx

    links = nx.Graph(graph.edges)
    links.add_nodes_from(graph.nodes)
    first = graph.terminals[0]
    links.add_edges_from([(first, min(piece)) for piece in nx.connected_components(links) if first not in piece])
    if len(links) > 400:
        spots = nx.bfs_layout(links, first)
    else:
        centre = np.eye(len(links)) - 1 / len(links)
        values, vectors = np.linalg.eigh(-centre @ nx.floyd_warshall_numpy(links) ** 2 @ centre / 2)
        start = vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + np.random.default_rng(0).normal(
            0, 0.02, (len(links), 2)
        )
        spots = nx.kamada_kawai_layout(links, pos=dict(zip(links, start, strict=True)))
    return {node: complex(*spots[node]) for node in links}


def _network(graph: Graph, structure: Structure, nested: bool) -> Drawing:
    """The graph with its first two terminals level with each other, and each edge's box at its middle."""
    at = _spread(graph)
    origin, turn = at[graph.terminals[0]], at[graph.terminals[1]] - at[graph.terminals[0]] or 1
    typical = np.median([abs(at[u] - at[v]) for u, v in graph.edges if u != v]) or 1
    at = {node: (point - origin) * abs(turn) / turn / typical for node, point in at.items()}
    left = min(point.real for point in at.values())
    at = {node: 0.3 + 1.6 * (point.real - left) + 2.6j * point.imag for node, point in at.items()}
    whole = Drawing(max(p.real for p in at.values()) + 0.3, 2 * max(abs(p.imag) for p in at.values()) + 1.6)
    counts, seen = Counter(map(frozenset, graph.edges)), Counter[frozenset[str]]()
    for part, ends in zip(structure.parts, graph.edges, strict=False):
        (u, v), pair = (at[node] for node in sorted(ends)), frozenset(ends)
        aside = (v - u) / abs(v - u) * 1j if u != v else 1j
        middle = (u + v) / 2 + 0.8 * aside * (seen[pair] + (1 if u == v else (1 - counts[pair]) / 2))
        seen[pair] += 1
        whole.wires.append([u, middle, v])
        (whole.dots if _named_after(part, ends) else whole.boxes).append((middle, part))
    whole.boxes += [
        (at[node] - 0.55j, part) for node, part in zip(graph.failing, structure.parts[len(graph.edges) :], strict=True)
    ]
    whole.nodes = [(point, node, node in graph.terminals) for node, point in at.items()]
    if nested:
        whole.wires += [[0, at[graph.terminals[0]]], [at[graph.terminals[1]], whole.width]]
        whole.notes += [(whole.width / 2 + 0.5j * (whole.height - 0.6), "flow")] * (structure.kind == "max_flow")
    return whole


def draw_supply(system: System) -> Drawing:
    """The supply tree, from the source on the left to the leaves on the right."""
    depth, rows, leaves = {-1: 0}, dict[int, list[float]](), 0
    for c in system.supply_order:
        depth[c] = depth[system.parents[c]] + 1
    at: dict[int, complex] = {}
    for c in (*reversed(system.supply_order), -1):
        leaves += c not in rows
        below = rows.get(c, [leaves])
        at[c] = depth[c] + 0.5j * (min(below) + max(below))
        if c >= 0:
            rows.setdefault(system.parents[c], []).append(at[c].imag)
    whole = Drawing(max(depth.values()) + 0.5, leaves, nodes=[(at[-1], "source", True)])
    for c, parent in enumerate(system.parents):
        whole.wires.append([at[parent], at[parent] + 0.5, at[c] - 0.5, at[c]])
        whole.boxes.append((at[c], system.names[c]))
    return whole
