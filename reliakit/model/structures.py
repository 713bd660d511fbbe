"""Structures: how the components' states make the system's. A part is a component's name or another structure."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .checks import ModelError, listed, located, name_of, number, positive, sequence, shown, unknown, whole
from .components import AnyComponent
from .fields import all_fields

_MOST_SHOWN = 8


@dataclass(frozen=True)
class Graph:
    """An undirected graph whose edges, and perhaps some nodes, are the parts of a structure.

    The structure's first parts are the `edges`, in order, and its remaining parts are the `failing` nodes.
    """

    edges: tuple[tuple[str, str], ...]
    terminals: tuple[str, ...]
    failing: tuple[str, ...] = ()

    @property
    def nodes(self) -> tuple[str, ...]:
        """Every node, the terminals first."""
        return tuple(dict.fromkeys([*self.terminals, *(node for edge in self.edges for node in edge), *self.failing]))


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """A structure function, as made by `series`, `parallel`, `k_of_n`, `network` and the like.

    `kind` is "series", "parallel", "k_of_n", "standby", "total", "at_least", "network" or "max_flow". `threshold` is
    the k of "k_of_n", the need of "standby" or the level of "at_least", and the last two kinds have a `graph`.
    Structures may share parts and nest to any depth, so nothing that reads them recurses.
    """

    kind: str
    parts: tuple[Part, ...]
    threshold: float = 0
    graph: Graph | None = None
    start_failure: float = 0

    def walk(self) -> list[Part]:
        """Every distinct name and structure in this one, depth first, each after its parts."""
        seen: set[Hashable] = set()
        order: list[Part] = []
        stack = [(self, iter(self.parts))]
        while stack:
            part = next(stack[-1][1], None)
            if part is None:
                order.append(stack.pop()[0])
            elif identity(part) not in seen:
                seen.add(identity(part))
                if isinstance(part, str):
                    order.append(part)
                else:
                    stack.append((part, iter(part.parts)))
        return order

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The components' names, in order of first use."""
        return tuple(part for part in self.walk() if isinstance(part, str))

    @cached_property
    def _rows(self) -> tuple[tuple[Any, ...], ...]:
        """The structure as a flat table in which equal parts stand once."""
        rows: dict[tuple[Any, ...], int] = {}
        row_of: dict[Hashable, int] = {}
        for part in self.walk():
            if isinstance(part, Structure):
                inputs = tuple(p if isinstance(p, str) else row_of[id(p)] for p in part.parts)
                row = tuple((all_fields(part) | {"parts": inputs}).values())
                row_of[id(part)] = rows.setdefault(row, len(rows))
        return tuple(rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._rows == other._rows

    def __hash__(self) -> int:
        return hash(self._rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_rows, (self._rows,)

    def __repr__(self) -> str:
        return self._text(3)

    def _text(self, depth: int) -> str:
        if self.graph:
            return f"{self.kind}(<{len(self.graph.edges)} edges>, terminals=[{listed(self.graph.terminals)}])"
        if not depth:
            return f"{self.kind}(...)"
        words = [repr(part) if isinstance(part, str) else part._text(depth - 1) for part in self.parts[:_MOST_SHOWN]]
        if len(self.parts) > _MOST_SHOWN:
            words.append("...")
        if self.kind == "standby":
            words.append(f"need={self.threshold:g}")
        elif self.threshold:
            words.insert(0, f"{self.threshold:g}")
        if self.start_failure:
            words.append(f"start_failure={self.start_failure:g}")
        return f"{self.kind}({', '.join(words)})"


Part = str | Structure


def identity(part: Part) -> Hashable:
    """A cheap key for a part: a name is itself, and a structure is that very object."""
    return part if isinstance(part, str) else id(part)


def _from_rows(rows: tuple[tuple[Any, ...], ...]) -> Structure:
    made: list[Structure] = []
    for kind, inputs, *settings in rows:
        parts = tuple(source if isinstance(source, str) else made[source] for source in inputs)
        made.append(Structure(kind, parts, *settings))
    return made[-1]


def as_part(value: Any) -> Part:
    """`value` as a part. A component stands for its name."""
    if isinstance(value, Structure):
        return value
    if isinstance(value, AnyComponent):
        return value.name
    if isinstance(value, list | tuple | set):
        raise ModelError(f"a part is a name or a structure, got {shown(value)}; unpack a list of parts with *")
    return name_of("a part that is not a structure", value)


def _gate(kind: str, parts: Iterable[Any], threshold: float = 0) -> Structure:
    checked = tuple(as_part(part) for part in parts)
    if not checked:
        raise ModelError(f"{kind} needs at least one part")
    return Structure(kind, checked, threshold)


def series(*parts: Part) -> Structure:
    """Works when all its parts do. Over levels, it is their minimum.

    Parameters
    ----------
    *parts : str or structure
        Names of components, or other structures.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.series("valve", rk.parallel("pump A", "pump B"))
    """
    return _gate("series", parts)


def parallel(*parts: Part) -> Structure:
    """Works when any of its parts does, and all of them run. Over levels, it is their maximum.

    Parameters
    ----------
    *parts : str or structure
        Names of components, or other structures.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.parallel("pump A", "pump B")
    """
    return _gate("parallel", parts)


def k_of_n(k: int, *parts: Part) -> Structure:
    """Works when at least `k` of its parts do, and all of them run. Over levels, it is the k-th largest.

    Parameters
    ----------
    k : int
        How many parts must work.
    *parts : str or structure
        Names of components, or other structures.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.k_of_n(2, "a", "b", "c")
    """
    gate = _gate("k_of_n", parts, whole("k", k))
    if k > len(parts):
        raise ModelError(f"k_of_n needs k ≤ n, got k = {k} with n = {len(parts)} parts")
    return gate


def standby(*parts: Part, need: int = 1, start_failure: float = 0) -> Structure:
    """Works when `need` of its parts do. Only that many run, at first those listed first, and the others wait.

    The components of a part that waits age by their `idle_life`; with None they cannot fail. When a running part stops,
    the first working one that waits is called. A repaired part starts at once if it is needed, and otherwise waits.

    Parameters
    ----------
    *parts : str or structure
        Names of components, or whole trains such as `series("motor A", "pump A")`.
    need : int
        How many parts must run.
    start_failure : float
        The chance that a part fails when it is called. In a train, it is the component listed first that fails.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.standby("pump A", "pump B", start_failure=0.02)
    """
    block = _gate("standby", parts, whole("the need of a standby block", need))
    with located(f"the standby block of {listed(block.names)}"):
        if need > len(parts):
            raise ModelError(f"need={need} is above the number of its parts, {len(parts)}")
        return replace(block, start_failure=number("start_failure", start_failure, 0, 1))


def total(*parts: Part) -> Structure:
    """The sum of its parts' levels, as for pumps whose capacities add up.

    Parameters
    ----------
    *parts : str or structure
        Names of components, or other structures.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.total("pump A", "pump B")
    """
    return _gate("total", parts)


def at_least(level: float, part: Part) -> Structure:
    """Works, at level 1, while a part delivers a demand.

    Parameters
    ----------
    level : float
        The demand.
    part : str or structure
        What must deliver it.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.at_least(80, rk.total("pump A", "pump B"))
    """
    return _gate("at_least", [part], positive("the level of at_least", level))


def paths(sets: Iterable[Iterable[Part]]) -> Structure:
    """Works when every member of some path set does.

    Parameters
    ----------
    sets : list of list of str or structure
        The path sets: each is enough to keep the system up.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.paths([["a", "b"], ["a", "c"]])
    """
    return _gate("parallel", [series(*sequence("a path set", s)) for s in sequence("the path sets", sets)])


def cuts(sets: Iterable[Iterable[Part]]) -> Structure:
    """Fails when every member of some cut set has failed.

    Parameters
    ----------
    sets : list of list of str or structure
        The cut sets: each is enough to take the system down.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.cuts([["a"], ["b", "c"]])
    """
    return _gate("series", [parallel(*sequence("a cut set", s)) for s in sequence("the cut sets", sets)])


def network(
    edges: Any,
    source: Hashable | None = None,
    terminal: Hashable | None = None,
    *,
    terminals: Iterable[Hashable] | None = None,
    nodes: Mapping[Hashable, Part] | Iterable[Hashable] | None = None,
) -> Structure:
    """Works when working edges join `source` to `terminal`, or all the `terminals` to each other.

    Parameters
    ----------
    edges : dict, list or networkx.Graph
        `{part: (u, v)}`, a list of `(part, u, v)`, or an undirected graph. A graph's edges are named by their "name"
        attribute, or else "u-v", "u-v#2" and so on.
    source, terminal : str
        The two nodes that must be joined.
    terminals : list of str
        In place of those, any number of nodes.
    nodes : dict or list, optional
        The nodes that can fail: a mapping from node to part, or a list of nodes that are components of the same name.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.network({"1": ("s", "a"), "2": ("a", "t"), "3": ("s", "t")}, source="s", terminal="t")
    """
    if terminals is None and source is not None and terminal is not None:
        terminals = [source, terminal]
    elif terminals is None or source is not None or terminal is not None:
        raise ModelError("network takes source= and terminal=, or terminals=[...]")
    return _graph_gate("network", edges, sequence("terminals", terminals), nodes)


def max_flow(
    edges: Any,
    source: Hashable,
    terminal: Hashable,
    *,
    nodes: Mapping[Hashable, Part] | Iterable[Hashable] | None = None,
) -> Structure:
    """The largest flow from `source` to `terminal`. Each edge carries up to its level, in either direction.

    Parameters
    ----------
    edges : dict, list or networkx.Graph
        As for `network`.
    source, terminal : str
        Where the flow starts and ends.
    nodes : dict or list, optional
        As for `network`. A node that is listed passes on no more than its level.

    Returns
    -------
    structure
        A part of another structure, or the first argument of `System`.

    Examples
    --------
    >>> structure = rk.max_flow({"1": ("s", "a"), "2": ("a", "t"), "3": ("s", "t")}, "s", "t")
    """
    return _graph_gate("max_flow", edges, [source, terminal], nodes)


def named_edges(edges: Any) -> list[Any]:
    """Any of the three forms of edges as a list of (part, u, v)."""
    if hasattr(edges, "is_directed"):
        if edges.is_directed():
            raise ModelError("the graph is directed, and networks are undirected; pass graph.to_undirected()")
        rows, counts = [], dict[str, int]()
        for u, v, name in edges.edges(data="name"):
            label = f"{u}-{v}"
            counts[label] = counts.get(label, 0) + 1
            numbered = label if counts[label] == 1 else f"{label}#{counts[label]}"
            rows.append((numbered if name is None else name, u, v))
        return rows
    if isinstance(edges, Mapping):
        return [(part, *sequence(f"the ends of edge {part!r}", ends)) for part, ends in edges.items()]
    return [sequence("an edge", edge) for edge in sequence("edges", edges)]


def _graph_gate(kind: str, edges: Any, terminals: list[Any], nodes: Any) -> Structure:
    import networkx as nx

    rows = named_edges(edges)
    for row in rows:
        if len(row) != 3:
            raise ModelError(f"an edge needs a part and two ends, got {shown(tuple(row))}")
    if not isinstance(nodes, Mapping):
        nodes = {str(node): str(node) for node in sequence("nodes", () if nodes is None else nodes)}
    ends = tuple((str(u), str(v)) for _, u, v in rows)
    graph = Graph(ends, tuple(map(str, terminals)), tuple(map(str, nodes)))
    whole_graph = nx.Graph(ends)
    whole_graph.add_nodes_from(map(str, getattr(edges, "nodes", ())))
    if len(set(graph.terminals)) != len(graph.terminals) or len(graph.terminals) < 2:
        raise ModelError(f"{kind} needs two or more different terminals, got {listed(graph.terminals) or 'none'}")
    if len(set(graph.failing)) != len(graph.failing):
        raise ModelError(f"{kind} lists a node twice among {listed(graph.failing)}")
    for what, names in (("terminal", graph.terminals), ("node", graph.failing)):
        for name in names:
            if name not in whole_graph:
                raise unknown(what, name, whole_graph)
    reached = nx.node_connected_component(whole_graph, graph.terminals[0])
    for name in graph.terminals:
        if name not in reached:
            raise ModelError(f"terminal {name!r} cannot be reached from {graph.terminals[0]!r} even with every edge up")
    return Structure(kind, tuple(as_part(part) for part in [*(row[0] for row in rows), *nodes.values()]), graph=graph)
