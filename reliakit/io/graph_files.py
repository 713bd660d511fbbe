"""GraphML and GML files as lists of nodes and edges with their attributes."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..model.checks import ModelError, located, unknown
from .cells import clean
from .files import read_text
from .markup import read_xml


class Edge(NamedTuple):
    """An edge between two nodes, by their ids."""

    start: str
    end: str
    attributes: dict[str, Any]
    is_directed: bool


@dataclass
class Drawing:
    """What a graph file holds."""

    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    """The ids of the nodes that hold a graph of their own. Its nodes and edges are among the others."""
    attributes: dict[str, Any] = field(default_factory=dict)
    """Those of the graph as a whole."""


def _filled(attributes: dict[str, Any]) -> dict[str, Any]:
    cleaned = ((key, clean(value)) for key, value in attributes.items() if key)
    return {key: value for key, value in cleaned if value != ""}


def read_graphml(path: Path, encoding: str | None) -> Drawing:
    """A GraphML file, with its groups flattened."""
    root = read_xml(path, encoding)
    if root.tag != "graphml" or len(root.findall("graph")) != 1 or root.find(".//hyperedge") is not None:
        raise root.fault("expected <graphml> with one graph; several graphs and hyperedges cannot be represented yet")
    keys = {key.get("id"): key for key in root.iter("key")}
    names = {id_: key.get("attr.name", id_) for id_, key in keys.items()}
    defaults = [key for key in keys.values() if key.find("default") is not None]

    def attributes(element: Any) -> dict[str, str]:
        # Several keys may share a name, and a value under any of them beats a default.
        own = (key for key in defaults if key.get("for", "all") in (element.tag, "all"))
        values = [(key.get("id"), key.findtext("default")) for key in own]
        values += [(data.get("key"), data.text) for data in element.findall("data")]
        drawn = element.findtext("data//NodeLabel") or element.findtext("data//EdgeLabel")  # where yEd keeps a label
        return _filled({"label": drawn} | {names.get(key, key): text for key, text in values})

    drawing = Drawing(attributes=attributes(root.find("graph")))
    for node in root.iter("node"):
        if node.required("id") in drawing.nodes:
            raise node.fault(f"duplicate node id {node.get('id')!r}")
        drawing.nodes[node.required("id")] = attributes(node)
        if node.find("graph") is not None:
            drawing.groups.append(node.required("id"))
    groups = set(drawing.groups)
    for graph in root.iter("graph"):
        for edge in graph.findall("edge"):
            start, end = edge.required("source"), edge.required("target")
            for node in (start, end):
                if node not in drawing.nodes:
                    raise edge.fault(str(unknown("node", node, drawing.nodes)))
                if node in groups:
                    raise edge.fault(f"this edge ends at the group {node!r}; draw it to a node inside the group")
            directed = edge.get("directed", str(graph.get("edgedefault") == "directed"))
            drawing.edges.append(Edge(start, end, attributes(edge), directed.lower() in ("true", "1")))
    return drawing


def read_gml(path: Path, encoding: str | None) -> Drawing:
    """A GML file."""
    import networkx as nx

    with located(path.name):
        text = _for_networkx(read_text(path, encoding))
        try:
            graph = nx.parse_gml(text, label=None)
        except Exception as error:  # the parser lets many kinds through on damaged text
            reason = "it nests too deeply" if isinstance(error, RecursionError) else str(error).splitlines()[0][:200]
            raise ModelError(f"this is not valid GML ({reason})") from None
        groups = [node for node, is_group in graph.nodes(data="isGroup") if is_group]
        for group in groups:
            if graph.degree(group):
                raise ModelError(f"an edge ends at the group {group!r}; draw it to a node inside the group")
    return Drawing(
        nodes={str(node): _filled(data) for node, data in graph.nodes(data=True)},
        edges=[Edge(str(u), str(v), _filled(data), graph.is_directed()) for u, v, data in graph.edges(data=True)],
        groups=[str(group) for group in groups],
        attributes=_filled(graph.graph),
    )


def _for_networkx(text: str) -> str:
    """networkx refuses parallel links unless the file announces them, and reads 1e-3 as an integer and a word."""
    pieces = re.split(r'("[^"]*"|#.*)', text)  # every other piece is a text or a comment
    for place in range(0, len(pieces), 2):
        piece = re.sub(r"\bmultigraph\s+\d", "", pieces[place])
        pieces[place] = re.sub(r"(?<![\w.])(\d+)([eE][+-]?\d+)\b", r"\1.0\2", piece)
    start = next((place for place in range(0, len(pieces), 2) if "[" in pieces[place]), 0)
    pieces[start] = pieces[start].replace("[", "[ multigraph 1 ", 1)
    return "".join(pieces)
