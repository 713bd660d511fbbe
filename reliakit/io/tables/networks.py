"""The structure that the columns from and to state."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

from ...model.checks import ModelError, listed, located, sequence, warn
from ...model.structures import Part, Structure, k_of_n, max_flow, network, parallel, series
from ..names import query_nodes
from .entries import Entry, name_in
from .votes import ALL


def terminals_of(source: Hashable | None, terminal: Hashable | None, terminals: Iterable[Hashable] | None) -> list[Any]:
    """The terminals as one list, which is empty if they are not given in full."""
    if terminals is None:
        return [] if source is None or terminal is None else [source, terminal]
    if source is not None or terminal is not None:
        raise ModelError("pass source= and terminal=, or terminals=[...], not both")
    return sequence("terminals", terminals)


def network_structure(entries: list[Entry], terminals: list[Any], *, flow: bool) -> Structure:
    """The network whose links are the rows."""
    spelled: dict[str, str] = {}
    places: dict[str, str] = {}
    edges = []
    for entry in entries:
        ends = [name_in(entry.record, "from"), name_in(entry.record, "to")]
        if not all(ends) or entry.block or (entry.vote and len(entry.names) == 1 and entry.vote.needed(1) != 1):
            raise ModelError(f"{entry.place}: in a network, each row needs 'from' and 'to', and no 'block' or 'need'")
        for key, end in zip(("from", "to"), ends, strict=True):
            node = spelled.setdefault(end.casefold(), end)
            places.setdefault(node, entry.record.where(key))
            if node != end:
                warn(f"{entry.place}: node {end!r} is taken to be {node!r}; if it is another, rename it")
        edges.append((_link(entry), *(spelled[end.casefold()] for end in ends)))
    if not terminals:
        raise ModelError(f"this table is a network; pass source= and terminal=, from among {listed(places)}")
    links = Counter(node for _, *ends in edges for node in ends)
    query_nodes((node, place, links[node]) for node, place in places.items())
    _query_reversed(entries, edges)
    terminals = [spelled.get(str(name).casefold(), name) for name in terminals]
    if not flow:
        return network(edges, terminals=terminals)
    if len(terminals) != 2:
        raise ModelError(f"a flow goes between two terminals, got {listed(terminals)}")
    return max_flow(edges, *terminals)


def _link(entry: Entry) -> Part:
    """A row's component, or the structure of its copies."""
    count = len(entry.names)
    if count == 1:
        return entry.name
    if entry.vote is None:
        warn(
            f"{entry.record.where('quantity')}: the {count} copies of {entry.name!r} are in series on their link; "
            "write 1 under need if they are parallel circuits, or all to confirm"
        )
    if entry.vote in (None, ALL):
        return series(*entry.names)
    assert entry.vote
    with located(entry.record.where("need")):
        if entry.vote.is_sum or entry.vote.is_standby or entry.vote.among not in (None, count):
            raise ModelError(f"it does not fit a link of {count} copies")
        need = entry.vote.needed(count)
        return parallel(*entry.names) if need == 1 else k_of_n(need, *entry.names)


def _query_reversed(entries: list[Entry], edges: list[tuple[Any, ...]]) -> None:
    """A link that is listed once from each end would back itself up."""
    seen: dict[tuple[str, str], Entry] = {}
    pairs = []
    for entry, (_, start, end) in zip(entries, edges, strict=True):
        if start != end and (end, start) in seen:
            pairs.append((seen[end, start], entry))
        seen[start, end] = entry
    if pairs:
        first, second = pairs[0]
        more = f" (so do {len(pairs) - 1} more pairs)" if len(pairs) > 1 else ""
        warn(
            f"{second.place}: {second.name!r} joins the same nodes as {first.name!r} on {first.place} the other way "
            f"round, and they back each other up{more}. Links work both ways: if they are one link, delete one row"
        )
