"""A structure as plain data. Nested structures become named blocks, so that neither writing nor reading recurses."""

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from . import structures
from .calls import call, tagged
from .checks import ModelError, choice, located, sequence
from .structures import Part, Structure

_MOST_INLINE_DEPTH = 100

Lookup = Callable[[Any], Part]
"""Gives the block of a name."""

# In a file, the parts are one key; in Python they are separate arguments.
_MAKERS: dict[str, Callable[..., Structure]] = {
    "series": lambda parts: structures.series(*parts),
    "parallel": lambda parts: structures.parallel(*parts),
    "k_of_n": lambda k, parts: structures.k_of_n(k, *parts),
    "standby": lambda parts, need=1, start_failure=0: structures.standby(
        *parts, need=need, start_failure=start_failure
    ),
    "total": lambda parts: structures.total(*parts),
    "at_least": structures.at_least,
    "paths": structures.paths,
    "cuts": structures.cuts,
    "network": structures.network,
    "max_flow": structures.max_flow,
}


def write_structure(structure: Structure) -> tuple[dict[str, Any], dict[str, Any]]:
    """The table of the structure itself, and those of its blocks by name."""
    nested = [part for part in structure.walk() if isinstance(part, Structure)]
    label = {id(part): f"b{i}" for i, part in enumerate(nested, 1)}
    blocks = {label[id(part)]: _write_one(part, label) for part in nested}
    return blocks.pop(label[id(structure)]), blocks


def _write_one(structure: Structure, label: Mapping[int, str]) -> dict[str, Any]:
    parts = [part if isinstance(part, str) else {"block": label[id(part)]} for part in structure.parts]
    table: dict[str, Any] = {"kind": structure.kind}
    graph = structure.graph
    if graph:
        if len(graph.terminals) == 2:
            table["source"], table["terminal"] = graph.terminals
        else:
            table["terminals"] = graph.terminals
        table["edges"] = [[part, *ends] for part, ends in zip(parts, graph.edges, strict=False)]
        if graph.failing:
            table["nodes"] = dict(zip(graph.failing, parts[len(graph.edges) :], strict=True))
        return table
    if structure.kind == "at_least":
        return table | {"level": structure.threshold, "part": parts[0]}
    if structure.kind == "k_of_n":
        table["k"] = structure.threshold
    if structure.kind == "standby":
        table["need"] = structure.threshold
        if structure.start_failure:
            table["start_failure"] = structure.start_failure
    return table | {"parts": parts}


def _is_reference(value: Any) -> bool:
    return isinstance(value, Mapping) and set(value) == {"block"}


def read_structure(value: Any, block: Lookup, depth: int = 0) -> Part:
    """The part that `value` states: a name, a reference to a block, or a structure written inline."""
    if not isinstance(value, Mapping):
        return structures.as_part(value)
    if _is_reference(value):
        return block(value["block"])
    if depth > _MOST_INLINE_DEPTH:
        raise ModelError(f"structures nest more than {_MOST_INLINE_DEPTH} deep; name the inner ones as blocks")
    kind, table = tagged("a structure", value, "kind", _MAKERS)

    def part(item: Any) -> Part:
        return read_structure(item, block, depth + 1)

    def parts(items: Any) -> list[Part]:
        return [part(item) for item in sequence("parts", items)]

    def edges(items: Any) -> Any:
        if isinstance(items, Mapping):
            return items
        rows = [sequence("an edge", edge) for edge in sequence("edges", items)]
        return [[*parts(row[:1]), *row[1:]] for row in rows]

    def sets(items: Any) -> list[list[Part]]:
        return [parts(members) for members in sequence("sets", items)]

    def nodes(items: Any) -> Any:
        return {node: part(item) for node, item in items.items()} if isinstance(items, Mapping) else items

    readers = {"part": part, "parts": parts, "edges": edges, "sets": sets, "nodes": nodes}
    return call(_MAKERS[kind], {key: readers[key](item) if key in readers else item for key, item in table.items()})


def read_blocks(blocks: dict[str, Any]) -> Lookup:
    """Build every block after those that it uses, and return the way to look one up."""
    uses: dict[str, list[str]] = {name: [] for name in blocks}
    for name, table in blocks.items():
        stack = [table]
        while stack:
            item = stack.pop()
            if _is_reference(item):
                uses[name].append(choice("block", item["block"], blocks))
            elif isinstance(item, Mapping):
                stack += item.values()
            elif isinstance(item, list):
                stack += item
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise ModelError(f"blocks form a cycle: {' -> '.join(map(repr, reversed(error.args[1])))}") from None
    made: dict[str, Part] = {}

    def block(name: Any) -> Part:
        return made[choice("block", name, blocks)]

    for name in order:
        with located(f"block {name!r}"):
            made[name] = read_structure(blocks[name], block)
    return block
