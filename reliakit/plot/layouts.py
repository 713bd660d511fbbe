"""Where the boxes and wires of a structure go. One unit is the room for one box.

A drawing is built from the inside out: each part is drawn by itself, and then pasted into a row (series) or a stack
(everything else). Points are complex numbers, so that moving one is an addition and turning it a multiplication.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..model.structures import Graph, Part, Structure
from ..model.system import System

MOST_BOXES = 200
_DEEPEST = 12
_SHORTEST_FOLD = 10  # a row of up to this width stays on one line
_LINE_GAP = 0.4
_LEAD = 0.15  # the wire before a stack divides, and after it joins
_NOTE_ROOM = 0.6
_MOST_NODES_POLISHED = 400
_EDGE_WIDTH, _EDGE_HEIGHT = 1.6, 2.6  # the room for a typical edge of a network, across and up
_CAUSES_IN_A_LINE = 4


@dataclass
class Drawing:
    """The way in is at 0, the way out at `width`, and all lies within ± `height`/2."""

    width: float = 1
    height: float = 1
    wires: list[list[complex]] = field(default_factory=list)
    standby_wires: list[list[complex]] = field(default_factory=list)  # to and from the parts that wait at first
    frames: list[list[complex]] = field(default_factory=list)  # the outline of each standby block
    boxes: list[tuple[complex, Part]] = field(default_factory=list)
    dots: list[tuple[complex, Part]] = field(default_factory=list)  # edges whose ends already spell their names
    notes: list[tuple[complex, str]] = field(default_factory=list)
    nodes: list[tuple[complex, str, bool]] = field(default_factory=list)  # the flag marks a terminal

    def paste(self, other: "Drawing", at: complex) -> None:
        """Add another drawing, with its way in at `at`."""

        def moved(lines: list[list[complex]]) -> list[list[complex]]:
            return [[point + at for point in line] for line in lines]

        self.wires += moved(other.wires)
        self.standby_wires += moved(other.standby_wires)
        self.frames += moved(other.frames)
        self.boxes += [(point + at, part) for point, part in other.boxes]
        self.dots += [(point + at, part) for point, part in other.dots]
        self.notes += [(point + at, note) for point, note in other.notes]
        self.nodes += [(point + at, name, is_terminal) for point, name, is_terminal in other.nodes]

    def corners(self) -> tuple[complex, complex]:
        """The lower left and the upper right of all that is drawn."""
        points = [point for line in self.wires + self.standby_wires + self.frames for point in line]
        points += [point for point, _ in self.boxes]
        x, y = np.real(points), np.imag(points)
        return complex(x.min(), y.min()), complex(x.max(), y.max())


def draw_structure(structure: Structure) -> Drawing:
    """A block diagram, opened level by level for as long as it stays readable. A closed structure is one box."""
    if structure.graph:
        return _network(structure.graph, structure, nested=False)
    layer: list[Part] = list(structure.parts)
    depth = 1
    while depth < _DEEPEST and any(isinstance(part, Structure) for part in layer):
        layer = [inner for part in layer for inner in (part.parts if isinstance(part, Structure) else [part])]
        if len(layer) > MOST_BOXES:
            break
        depth += 1
    return _block(structure, depth)


def add_common_causes(drawing: Drawing, names: list[str]) -> None:
    """A box for each common cause, in lines under the drawing. No wire leads there, since it acts on several boxes."""
    lower_left, upper_right = drawing.corners()
    width = upper_right.real - lower_left.real
    in_a_line = int(np.clip(width / 1.5, 1, min(len(names), _CAUSES_IN_A_LINE)))
    for number, name in enumerate(names):
        line, column = divmod(number, in_a_line)
        offset = complex(width * (column + 0.5) / in_a_line, -1.3 - line)
        drawing.boxes.append((lower_left + offset, name))


def _block(part: Part, depth: int) -> Drawing:
    if isinstance(part, str) or not depth:
        return Drawing(wires=[[0, 1]], boxes=[(0.5, part)])
    if part.graph:
        return _network(part.graph, part, nested=True)
    inner = [_block(each, depth - 1) for each in part.parts[:MOST_BOXES]]
    if len(part.parts) > MOST_BOXES:
        inner.append(_block(Structure(part.kind, part.parts[MOST_BOXES:]), 0))
    if part.kind == "series":
        return _row(inner)
    vote = f"{part.threshold:g} of {len(part.parts)}"
    if part.kind == "standby":
        return _framed(_stack(inner, None, running=int(part.threshold)), f"standby: {vote}")
    notes = {"k_of_n": vote, "total": "sum", "at_least": f"≥ {part.threshold:g}"}
    return _stack(inner, notes.get(part.kind), running=len(inner))


def _row(inner: list[Drawing]) -> Drawing:
    """In series. A long row is folded into lines, so that the whole is roughly as wide as it is high."""
    area = sum(each.width * (each.height + 0.5) for each in inner)
    longest = max(_SHORTEST_FOLD, np.sqrt(area))
    lines = [Drawing(0, 0)]
    for each in inner:
        if lines[-1].width and lines[-1].width + each.width > longest:
            lines.append(Drawing(0, 0))
        line = lines[-1]
        line.paste(each, line.width)
        line.width += each.width
        line.height = max(line.height, each.height)
    return lines[0] if len(lines) == 1 else _folded(lines)


def _folded(lines: list[Drawing]) -> Drawing:
    """Lines one under the other, joined by a wire that runs back between them."""
    indent, turn, outer = 0.5, 0.4, 0.2  # from either side: the lines, the wire back, and the ways in and out
    whole = Drawing(max(line.width for line in lines) + 2 * indent, sum(line.height + _LINE_GAP for line in lines))
    top = 0.5j * whole.height
    way = [0j, outer, outer + top - 0.5j * (lines[0].height + _LINE_GAP)]
    for line in lines:
        middle = top - 0.5j * (line.height + _LINE_GAP)
        top -= 1j * (line.height + _LINE_GAP)
        whole.paste(line, indent + middle)
        whole.wires.append([*way, turn + middle, indent + middle])
        line_end = indent + line.width + middle
        way = [line_end, whole.width - turn + middle, whole.width - turn + top, turn + top]
    whole.wires.append([line_end, whole.width - outer + middle, whole.width - outer, whole.width])
    return whole


def _stack(inner: list[Drawing], note: str | None, running: int) -> Drawing:
    """Side by side, with a `note` at the way out. The parts after the first `running` wait in standby."""
    span = max(each.width for each in inner)
    join = _LEAD + span
    whole = Drawing(join + _LEAD + (_NOTE_ROOM if note else 0), sum(each.height for each in inner))
    whole.wires += [[0, _LEAD], [join, whole.width]]
    if note:
        whole.notes.append(((join + whole.width) / 2, note))
    top = whole.height / 2
    for number, each in enumerate(inner):
        middle = 1j * (top - each.height / 2)
        way_in = _LEAD + (span - each.width) / 2 + middle
        branch = Drawing(wires=[[_LEAD, _LEAD + middle, way_in], [way_in + each.width, join + middle, join]])
        branch.paste(each, way_in)
        if number >= running:
            branch.standby_wires += branch.wires
            branch.wires = []
        whole.paste(branch, 0)
        top -= each.height
    return whole


def _framed(inner: Drawing, title: str) -> Drawing:
    """With an outline, and a `title` inside its top."""
    side, title_room = 0.08, 0.6
    whole = Drawing(inner.width + 2 * side, inner.height + 2 * title_room + 0.2)
    whole.paste(inner, side)
    whole.wires += [[0, side], [side + inner.width, whole.width]]
    left, right = side, side + inner.width
    bottom, top = -0.5j * inner.height, 1j * (inner.height / 2 + title_room)
    whole.frames.append([left + bottom, right + bottom, right + top, left + top, left + bottom])
    whole.notes.append((whole.width / 2 + top - 0.55j * title_room, title))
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
    if len(links) > _MOST_NODES_POLISHED:
        spots = nx.bfs_layout(links, first)
    else:
        centring = np.eye(len(links)) - 1 / len(links)
        values, vectors = np.linalg.eigh(-centring @ nx.floyd_warshall_numpy(links) ** 2 @ centring / 2)
        start = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))
        start += np.random.default_rng(0).normal(0, 0.02, start.shape)  # parts nodes that fall on one spot
        spots = nx.kamada_kawai_layout(links, pos=dict(zip(links, start, strict=True)))
    return {node: complex(*spots[node]) for node in links}


def _node_positions(graph: Graph) -> dict[str, complex]:
    """Spread, turned so that the first two terminals are level, and scaled so that a box fits on an edge."""
    spots = _spread(graph)
    origin = spots[graph.terminals[0]]
    direction = spots[graph.terminals[1]] - origin or 1
    typical_edge = np.median([abs(spots[u] - spots[v]) for u, v in graph.edges if u != v]) or 1
    turned = {node: (spot - origin) * abs(direction) / direction / typical_edge for node, spot in spots.items()}
    left = min(spot.real for spot in turned.values())
    return {
        node: complex(2 * _LEAD + _EDGE_WIDTH * (spot.real - left), _EDGE_HEIGHT * spot.imag)
        for node, spot in turned.items()
    }


def _network(graph: Graph, structure: Structure, nested: bool) -> Drawing:
    """The graph with each edge's box at its middle. Edges between the same two nodes bend away from each other."""
    at = _node_positions(graph)
    width = max(point.real for point in at.values()) + 2 * _LEAD
    whole = Drawing(width, 2 * max(abs(point.imag) for point in at.values()) + 1.6)
    edges_between = Counter(map(frozenset, graph.edges))
    drawn_between = Counter[frozenset[str]]()
    for part, ends in zip(structure.parts, graph.edges, strict=False):
        start, end = (at[node] for node in sorted(ends))
        pair = frozenset(ends)
        if start == end:
            bend = 1j * (drawn_between[pair] + 1)
        else:
            sideways = 1j * (end - start) / abs(end - start)
            bend = sideways * (drawn_between[pair] - (edges_between[pair] - 1) / 2)
        drawn_between[pair] += 1
        middle = (start + end) / 2 + 0.8 * bend
        whole.wires.append([start, middle, end])
        (whole.dots if _named_after(part, ends) else whole.boxes).append((middle, part))
    for node, part in zip(graph.failing, structure.parts[len(graph.edges) :], strict=True):
        whole.boxes.append((at[node] - 0.55j, part))
    whole.nodes = [(point, node, node in graph.terminals) for node, point in at.items()]
    if nested:
        whole.wires += [[0, at[graph.terminals[0]]], [at[graph.terminals[1]], whole.width]]
        if structure.kind == "max_flow":
            whole.notes.append((complex(whole.width / 2, whole.height / 2 - 0.3), "flow"))
    return whole


def draw_supply(system: System) -> Drawing:
    """The supply tree, from the source on the left to the leaves on the right, which have a row each."""
    source = -1
    order = [place for place in system.supply_order if place < len(system.components)]
    depth = {source: 0}
    for place in order:
        depth[place] = depth[system.parents[place]] + 1

    at: dict[int, complex] = {}
    rows_fed: dict[int, list[float]] = defaultdict(list)
    leaves = 0
    for place in (*reversed(order), source):
        if place not in rows_fed:
            leaves += 1
        rows = rows_fed.get(place, [leaves])
        at[place] = complex(depth[place], (min(rows) + max(rows)) / 2)
        if place != source:
            rows_fed[system.parents[place]].append(at[place].imag)

    whole = Drawing(max(depth.values()) + 0.5, leaves, nodes=[(at[source], "source", True)])
    for place in sorted(order):
        feeder = at[system.parents[place]]
        whole.wires.append([feeder, feeder + 0.5, at[place] - 0.5, at[place]])
        whole.boxes.append((at[place], system.names[place]))
    return whole
