"""Networks from GraphML and GML. Every edge is a component, and so is each node that has a life."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import networkx as nx

from ..model.checks import ModelError, listed, located, sequence, unknown, warn
from ..model.components import Component
from ..model.structures import named_edges, network
from ..model.system import Crews, System
from .cells import clean
from .columns import LAW_COLUMNS, common_unit, laws_in, split_header, understood
from .files import check_count, read_text
from .markup import read_xml

_ABOUT_LAWS = re.compile(r"mt+b?[fr]|fail|repair|avail|reliab|life|lambda|outage|downtime", re.IGNORECASE)


def _graphml(path: Path, encoding: str | None) -> tuple[nx.MultiGraph, bool]:
    """The graph, and whether any edge is directed."""
    root = read_xml(path, encoding)
    graphs = list(root.iter("graph"))
    if root.tag != "graphml" or len(graphs) != 1 or root.find(".//hyperedge") is not None:
        raise root.fault("expected <graphml> with one graph; nested graphs and hyperedges cannot be represented yet")
    keys = {key.get("id"): key for key in root.iter("key")}

    def attributes(element: Any) -> dict[str, str]:
        own = [key for key in keys.values() if key.get("for", "all") in (element.tag, "all")]
        # Several keys may share a name, and a value under any of them beats a default.
        values = [(key.get("id"), key.findtext("default")) for key in own if key.find("default") is not None]
        values += [(data.get("key"), data.text) for data in element.findall("data")]
        found = {keys[key].get("attr.name", key) if key in keys else key: clean(text) for key, text in values}
        drawn = clean(element.findtext(".//NodeLabel"))  # where yEd keeps a label
        return {key: value for key, value in ({"label": drawn} | found).items() if key and value != ""}

    graph, directed = nx.MultiGraph(), False
    for node in graphs[0].findall("node"):
        if node.required("id") in graph:
            raise node.fault(f"duplicate node id {node.get('id')!r}")
        graph.add_nodes_from([(node.required("id"), attributes(node))])
    for edge in graphs[0].findall("edge"):
        ends = edge.required("source"), edge.required("target")
        for end in ends:
            if end not in graph:
                raise edge.fault(str(unknown("node", end, graph)))
        directed |= edge.get("directed", str(graphs[0].get("edgedefault") == "directed")).lower() in ("true", "1")
        graph.add_edges_from([(*ends, attributes(edge))])
    return graph, directed


def _gml(path: Path, encoding: str | None) -> tuple[nx.MultiGraph, bool]:
    with located(path.name):
        text = read_text(path, encoding)
        # networkx refuses parallel links unless the file announces them, and reads 1e-3 as an integer and a word.
        pieces = re.split(r'("[^"]*"|#.*)', text)
        pieces[::2] = [
            re.sub(r"(?<![\w.])(\d+)([eE][+-]?\d+)\b", r"\1.0\2", re.sub(r"\bmultigraph\s+\d", "", p))
            for p in pieces[::2]
        ]
        start = next((i for i in range(0, len(pieces), 2) if "[" in pieces[i]), 0)
        pieces[start] = pieces[start].replace("[", "[ multigraph 1 ", 1)
        try:
            parsed = nx.parse_gml("".join(pieces), label=None)
        except Exception as error:  # the parser lets many kinds through on damaged text
            reason = "it nests too deeply" if isinstance(error, RecursionError) else str(error).splitlines()[0][:200]
            raise ModelError(f"this is not valid GML ({reason})") from None
    graph = nx.MultiGraph()
    graph.add_nodes_from((str(node), data) for node, data in parsed.nodes(data=True))
    graph.add_edges_from((str(u), str(v), data) for u, v, data in parsed.edges(data=True))
    return graph, parsed.is_directed()


def _node_id(wanted: Any, labels: dict[str, str]) -> str:
    """The node with this id or label. "id:3" and "label:3" say which is meant."""
    text = str(wanted)
    kind, _, rest = text.partition(":")
    by_id = [node for node in labels if node == text or (kind == "id" and node == rest)]
    by_label = [node for node, label in labels.items() if label == text or (kind == "label" and label == rest)]
    if len(found := list(dict.fromkeys(by_id + by_label))) > 1:
        hint = f"write 'id:{text}' or 'label:{text}'" if by_id else "use an id"
        raise ModelError(f"terminal {text!r} is ambiguous: it fits the nodes with ids {listed(found)}; {hint}")
    if not found:
        raise unknown("terminal", text, dict.fromkeys([*labels.values(), *labels]))
    return found[0]


def _system(
    graph: nx.MultiGraph, wanted: list[Any], defaults: dict[str, dict[str, Any]], options: dict[str, Any]
) -> System:
    check_count(graph.number_of_edges() + len(graph))
    labels = {
        node: str(clean(data.get("label", data.get("name", node)))) or node for node, data in graph.nodes(data=True)
    }
    if not wanted:
        raise ModelError(
            f"this is a network; pass source= and terminal=, by id or from among {listed(labels.values())}"
        )
    uses = Counter(labels.values())
    names = {node: label if uses[label] == 1 else f"{label} ({node})" for node, label in labels.items()}
    terminals = [names[_node_id(each, labels)] for each in wanted]
    graph = nx.relabel_nodes(graph, names if len(set(names.values())) == len(names) else {})
    for _, _, data in graph.edges(data=True):
        data["name"] = str(clean(data["name"])) or None if "name" in data else None
    repeats = Counter(name for _, _, name in graph.edges(data="name"))
    nx.set_edge_attributes(
        graph, {(u, v, k): None for u, v, k, name in graph.edges(keys=True, data="name") if repeats[name] > 1}, "name"
    )

    edges = named_edges(graph)
    items = [("edge", row[0], data) for row, (_, _, data) in zip(edges, graph.edges(data=True), strict=True)]
    items += [("node", node, data) for node, data in graph.nodes(data=True)]
    timed = {key for keys in LAW_COLUMNS.values() for key in keys}
    headers = list(dict.fromkeys(key for _, _, data in items for key in data if split_header(key)[0] in timed))
    if near := {key for _, _, data in items for key in data if key not in headers and _ABOUT_LAWS.search(key)}:
        warn(f"attribute {listed(sorted(near))} is not understood, and is ignored. Known: {', '.join(sorted(timed))}")
    unit = common_unit(
        (column for header in headers for column in understood([header]).values()), options.pop("time_unit")
    )
    components, nodes, unrepaired = [], [], []
    for kind, name, data in items:
        with located(f"{kind} {name!r}"):
            own = [header for header in headers if header in data]
            laws = {key: law for key, law in defaults[kind].items() if law is not None}
            laws |= laws_in([clean(data[header]) for header in own], understood(own), unit, ".")
            if kind == "edge" and "life" not in laws:
                raise ModelError("it has no attribute such as 'mttf' or 'life'; pass life= and repair= for such edges")
        if "life" in laws:
            components.append(Component(name, **laws))
            nodes += [name] * (kind == "node")
            unrepaired += [name] * ("repair" not in laws)
    if defaults["node"]["repair"] is not None and not nodes:
        warn("node_repair= has no effect, since no node has a life; pass node_life= as well")
    if unrepaired:
        warn(f"no repair is given for {listed(unrepaired)}, so they are never repaired")
    return System(network(graph, terminals=terminals, nodes=nodes), components, time_unit=unit, **options)


def read_graph(
    path: Path,
    *,
    source: Hashable | None = None,
    terminal: Hashable | None = None,
    terminals: Iterable[Hashable] | None = None,
    life: Any = None,
    repair: Any = None,
    node_life: Any = None,
    node_repair: Any = None,
    undirected: bool = False,
    crews: Crews | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
) -> System:
    """The network in a file. The laws that are passed hold for the edges and nodes whose attributes give none."""
    graph, directed = (_gml if path.suffix.lower() == ".gml" else _graphml)(path, encoding)
    with located(path.name):
        if directed and not undirected:
            raise ModelError(
                "the graph is directed, and networks are undirected; pass undirected=True if links work both ways"
            )
        if terminals is not None and (source is not None or terminal is not None):
            raise ModelError("pass source= and terminal=, or terminals=[...], not both")
        pair = [] if source is None or terminal is None else [source, terminal]
        defaults = {"edge": {"life": life, "repair": repair}, "node": {"life": node_life, "repair": node_repair}}
        wanted = pair if terminals is None else sequence("terminals", terminals)
        return _system(graph, wanted, defaults, {"crews": crews, "time_unit": time_unit})
