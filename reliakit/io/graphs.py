"""Networks from GraphML and GML. Every edge is a component, and so is each node that has a life."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

from ..model.checks import ModelError, listed, located, shown, unknown, warn
from ..model.components import Component
from ..model.resources import Crews
from ..model.structures import max_flow, named_edges, network
from ..model.system import System
from .cells import is_law, is_number
from .columns import CHOSEN, LAW_KEYS, Column, Naming, passing, settled, with_companions
from .files import check_count
from .graph_files import Drawing, Edge, read_gml, read_graphml
from .lives import laws_in
from .names import query_nodes
from .reading import Reading
from .records import Notation, Record, TimeUnits, find_decimal_mark, option_laws, report_unread
from .tables.networks import terminals_of

_READ = (*LAW_KEYS, "shape", "distribution", "length")
_LABELS = ("name", "label")
_MAY_MATTER = re.compile(
    r"mt+b?[fr]|fail|repair|avail|reliab|life|lambda|outage|downtime|prob|weibull|quantity|qty|count$|circuits|parallel|"
    r"redundan|status|in.?service|unit|^rate|^beta|^eta|^scale|test(?!bed)|standby",
    re.IGNORECASE,
)


class _Item(NamedTuple):
    kind: str  # "edge" or "node"
    name: str
    attributes: dict[str, Any]


def read_graph(
    path: Path,
    reading: Reading,
    *,
    source: Hashable | None = None,
    terminal: Hashable | None = None,
    terminals: Iterable[Hashable] | None = None,
    life: Any = None,
    repair: Any = None,
    node_life: Any = None,
    node_repair: Any = None,
    undirected: bool = False,
    flow: bool = False,
    columns: Mapping[str, str | None] | None = None,
    crews: Crews | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> System:
    """The network in a file. The laws that are passed hold for the edges and nodes whose attributes give none."""
    drawing = (read_gml if path.suffix.lower() == ".gml" else read_graphml)(path, encoding)
    with located(path.name):
        check_count(len(drawing.edges) + len(drawing.nodes))
        if any(edge.is_directed for edge in drawing.edges) and not undirected:
            raise ModelError(
                "the graph is directed, and networks are undirected; pass undirected=True if links work both ways"
            )
        naming = Naming(columns)
        graph, ends = _named_graph(drawing, terminals_of(source, terminal, terminals), naming, reading)
        edges = zip(named_edges(graph), graph.edges(data="attributes"), strict=True)
        items = [_Item("edge", name, attributes) for (name, _, _), (_, _, attributes) in edges]
        items += [_Item("node", node, attributes) for node, attributes in graph.nodes(data="attributes")]
        notation = Notation()
        records = _records(items, naming, notation, reading, flow=flow)
        for name, value in drawing.attributes.items():
            reading.leave_out(f"the graph's attribute {name!r}", shown(value))
            if _MAY_MATTER.search(name):
                warn(f"the graph's attribute {name!r} is not used; put it on the edges, or pass it as an option")

        options = {"life": life, "repair": repair, "node_life": node_life, "node_repair": node_repair}
        notation.time_unit = TimeUnits().add(records).choose(time_unit, options)
        notation.decimal = decimal or find_decimal_mark(records, ".")
        if notation.decimal is None:
            _warn_of_commas(records)
            notation.decimal = "."
        components = _components(items, records, option_laws(options, notation.time_unit, bool(time_unit), reading))
        report_unread(records, reading)
        nodes = [component.name for component in components[graph.number_of_edges() :]]
        if flow and len(ends) != 2:
            raise ModelError(f"a flow goes between two terminals, got {listed(ends)}")
        structure = max_flow(graph, *ends, nodes=nodes) if flow else network(graph, terminals=ends, nodes=nodes)
        return System(structure, components, crews=crews, time_unit=notation.time_unit)


def _named_graph(drawing: Drawing, wanted: list[Any], naming: Naming, reading: Reading) -> tuple[Any, list[str]]:
    """The graph with its nodes called by their labels, and the terminals likewise."""
    groups = set(drawing.groups)
    labels = {node: str(data.get("label", data.get("name", node))) for node, data in drawing.nodes.items()}
    for group in drawing.groups:
        reading.leave_out(f"group {labels.pop(group)!r}", "its nodes and edges are read as if it were not there")
        if any(naming.column(0, name).key in LAW_KEYS for name in drawing.nodes[group]):
            warn(f"group {group!r} has a law, which is not used; put it on the nodes inside")
    if not wanted:
        raise ModelError(
            f"this is a network; pass source= and terminal=, by id or from among {listed(labels.values())}"
        )
    uses = Counter(labels.values())
    names = {node: label if uses[label] == 1 else f"{label} ({node})" for node, label in labels.items()}
    if len(set(names.values())) < len(names):
        names = {node: node for node in names}
    edges = _without_return_arcs(drawing.edges, naming, reading)
    repeats = Counter(str(edge.attributes.get("name")) for edge in edges)
    graph = nx.MultiGraph()
    graph.add_nodes_from(
        (names[node], {"attributes": data}) for node, data in drawing.nodes.items() if node not in groups
    )
    for edge in edges:
        name = str(edge.attributes["name"]) if "name" in edge.attributes else None
        name = name if repeats[str(name)] == 1 else None
        graph.add_edge(names[edge.start], names[edge.end], name=name, attributes=edge.attributes)
    query_nodes((labels[node], f"id {node}", graph.degree(names[node])) for node in labels)
    for label in (label for label, count in uses.items() if count > 1):
        reading.state("Nodes that share a label", f"{label!r}; they are kept apart")
    return graph, [names[_node_id(each, labels)] for each in wanted]


def _without_return_arcs(edges: list[Edge], naming: Naming, reading: Reading) -> list[Edge]:
    """The edges, with each pair of opposite arcs as one link."""
    kept: list[Edge] = []
    unpaired: dict[tuple[str, str], list[int]] = {}

    def laws(edge: Edge) -> dict[str, Any]:
        return {name: value for name, value in edge.attributes.items() if naming.column(0, name).key in _READ}

    for edge in edges:
        opposite = unpaired.get((edge.end, edge.start)) if edge.is_directed and edge.start != edge.end else None
        if not opposite:
            if edge.is_directed:
                unpaired.setdefault((edge.start, edge.end), []).append(len(kept))
            kept.append(edge)
            continue
        place = next((place for place in opposite if laws(kept[place]) == laws(edge)), opposite[0])
        opposite.remove(place)
        theirs = laws(kept[place])
        differing = [name for name, value in laws(edge).items() if theirs.get(name, value) != value]
        if differing:
            raise ModelError(
                f"the arcs between {edge.start!r} and {edge.end!r} are one link under undirected=True, but differ in "
                f"{listed(differing)}; make them agree, or if they are two links, save the graph as undirected"
            )
        kept[place] = kept[place]._replace(attributes=edge.attributes | kept[place].attributes)
    if len(kept) < len(edges):
        reading.state("Pairs of opposite arcs", f"{len(edges) - len(kept):,}, each read as one link")
    return kept


def _node_id(wanted: Any, labels: dict[str, str]) -> str:
    """The node with this id or label. "id:3" and "label:3" say which is meant."""
    text = str(wanted)
    kind, _, rest = text.partition(":")
    by_id = [node for node in labels if node == text or (kind == "id" and node == rest)]
    by_label = [node for node, label in labels.items() if label == text or (kind == "label" and label == rest)]
    found = list(dict.fromkeys(by_id + by_label))
    if len(found) > 1:
        hint = f"write 'id:{text}' or 'label:{text}'" if by_id else "use an id"
        raise ModelError(f"terminal {text!r} is ambiguous: it fits the nodes with ids {listed(found)}; {hint}")
    if not found:
        raise unknown("terminal", text, dict.fromkeys([*labels.values(), *labels]))
    return found[0]


def _records(items: list[_Item], naming: Naming, notation: Notation, reading: Reading, *, flow: bool) -> list[Record]:
    """Each item's attributes as a record. Those that are not read are listed."""
    naming.check_found({name: None for item in items for name in item.attributes})
    wanted = (*_READ, "beta", *["capacity"] * flow)
    layouts: dict[tuple[Any, ...], dict[str, Column]] = {}
    used: dict[str, str] = {}
    unused: dict[str, _Item] = {}
    records = []
    for item in items:
        place = f"{item.kind} {item.name!r}"
        is_drawn = not is_number(item.attributes.get("shape", 1))  # such as "ellipse"
        names = tuple(name for name in item.attributes if not (name == "shape" and is_drawn))
        if names not in layouts:
            with located(place):
                columns = [naming.column(index, name) for index, name in enumerate(names)]
                columns = with_companions(settled([column for column in columns if column.key in wanted]))
            is_per_length = any(
                column.key == "failure rate" and column.unit and column.unit.length for column in columns
            )
            layouts[names] = {c.key: c for c in columns if c.key in wanted and (c.key != "length" or is_per_length)}
        read = layouts[names]
        records.append(Record(place, {key: item.attributes[c.header] for key, c in read.items()}, read, notation))
        headers = {column.header: key + f", in {column.unit_text}" * bool(column.unit) for key, column in read.items()}
        used |= headers
        for name in item.attributes.keys() - headers.keys() - set(_LABELS):
            unused.setdefault(name, item)
    reading.columns += used.items()
    for name, item in sorted(unused.items()):
        _leave_out(name, item, naming, reading)
    return records


def _leave_out(name: str, item: _Item, naming: Naming, reading: Reading) -> None:
    column, value = naming.column(0, name), item.attributes[name]
    is_asked = column.rank == CHOSEN and column.key is None
    reading.leave_out(f"attribute {name!r}", "as asked" if is_asked else f"such as {shown(value)} on {item.name!r}")
    is_figure = column.key not in (None, "name", "from", "to", "length") and is_number(value)
    if not is_asked and (is_figure or column.rank == CHOSEN or _MAY_MATTER.search(name)):
        remedy = "pass flow=True" if column.key == "capacity" else f"say what it is with {passing(column)}"
        warn(
            f"{item.kind} {item.name!r}: attribute {name!r} is not understood here, and its {shown(value)} is ignored; "
            f"{remedy}, or None to confirm. Known: {', '.join(_READ)}"
        )


def _warn_of_commas(records: list[Record]) -> None:
    cells = ((record, key, cell) for record in records for key, cell in record.cells.items())
    record, key, cell = next(found for found in cells if "," in str(found[2]) and not is_law(found[2]))
    warn(
        f"{record.where(key)}: the comma in {shown(cell)} is taken for a thousands mark where it can be one; "
        "if it is a decimal comma, pass decimal=','"
    )


def _components(items: list[_Item], records: list[Record], options: dict[str, Any]) -> list[Component]:
    """The edges, and then the nodes that have a life."""
    components, unrepaired = [], []
    has_failing_node = False
    for item, record in zip(items, records, strict=True):
        prefix = "node_" if item.kind == "node" else ""
        laws: dict[str, Any] = {law: options[prefix + law] for law in ("life", "repair") if prefix + law in options}
        laws |= laws_in(record)
        if "life" not in laws and item.kind == "edge":
            raise ModelError(
                f"{record.place}: it has no attribute such as 'mttf' or 'life'; pass life= and repair= for such edges"
            )
        if "life" not in laws:
            record.unread.update(record.cells)
            continue
        if "capacity" in record:
            laws["capacity"] = record.number("capacity")
        with located(record.place):
            components.append(Component(item.name, **laws))
        has_failing_node |= item.kind == "node"
        unrepaired += [item.name] * ("repair" not in laws)
    if "node_repair" in options and not has_failing_node:
        warn("node_repair= has no effect, since no node has a life; pass node_life= as well")
    if unrepaired:
        warn(f"no repair is given for {listed(unrepaired)}, so they are never repaired")
    return components
