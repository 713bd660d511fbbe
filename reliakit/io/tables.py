"""A component table, with one row for each component, as a system."""

import itertools
import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

from ..model.checks import ModelError, choice, listed, located, name_of, warn, whole
from ..model.components import Component
from ..model.structures import Part, Structure, k_of_n, network, parallel, series
from ..model.system import Crews, System
from .cells import decimal_mark, read_number
from .columns import LAW_COLUMNS, common_unit, laws_in, understood
from .rows import component_rows, split_table, without_remarks
from .sheets import Row

_TEXT = ("name", "block", "from", "to", "fed by")
_NOTHING = re.compile(r"[-–—_./]*|n\.?/?a\.?|#n/a|none|no|nil|null|nan", re.IGNORECASE)
_ALONE = ("series", "in series", "single", "alone", "standalone", "simplex", "not redundant", "non-redundant")
_VAGUE = re.compile(r"0|\?+|tb[cd]|unknown|other|same|ditto|do\.|-?[\"'〃”]+-?", re.IGNORECASE)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    return cell and name_of("a name", cell) if isinstance(cell, str) else name_of("a name", cell)


def _spelled_as(text: str, known: Iterable[str]) -> str:
    """The known name that differs from `text` at most in letter case, if there is just one."""
    same = [name for name in known if name.casefold() == text.casefold()]
    return same[0] if len(same) == 1 else text


def _blocks(entries: list[dict[str, Any]]) -> Structure:
    """Rows of one block are `need`-out-of-n, and blocks are in series. A row without a block stands alone."""
    blocks: dict[Any, list[dict[str, Any]]] = {}
    for entry in entries:
        blocks.setdefault(entry["block"].casefold() or (entry["name"],), []).append(entry)
    _warn_of_slips(entries, blocks)
    parts: list[Part] = []
    for members in blocks.values():
        names, needs = [entry["name"] for entry in members], {entry["need"] for entry in members} - {None}
        with located(f"{members[0]['place']}: block {members[0]['block'] or names[0]!r}"):
            if len(needs) > 1:
                raise ModelError(f"its rows disagree about need ({listed(sorted(needs))})")
            gate = k_of_n(need, *names) if (need := max(needs, default=1)) > 1 else parallel(*names)
            parts.append(gate if len(names) > 1 else names[0])
    return series(*parts)


def _warn_of_slips(entries: list[dict[str, Any]], blocks: dict[Any, list[dict[str, Any]]]) -> None:
    """A block that is mistyped, or left blank as if to repeat the one above, puts in series what is redundant."""
    spellings: dict[str, str] = {}
    for entry in (members[0] for members in blocks.values() if members[0]["block"]):
        if _VAGUE.fullmatch(entry["block"]):
            warn(f"{entry['place']}: {entry['block']!r} is taken to name a block, whose rows back each other up")
        letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", entry["block"]).casefold())
        if (first := spellings.setdefault(letters, entry["block"])) != entry["block"]:
            warn(f"{entry['place']}: block {entry['block']!r} is not spelled like {first!r}, so the two are in series")
    for above, entry in itertools.pairwise(entries):
        if above["block"] and entry["unstated"] and len(blocks[above["block"].casefold()]) == 1:
            warn(
                f"{entry['place']}: {entry['name']!r} has no block, so it is in series, "
                f"and not in {above['block']!r} above it"
            )


def _network(entries: list[dict[str, Any]], source: Any, terminal: Any, terminals: Any) -> Structure:
    nodes: dict[str, str] = {}
    for entry in entries:
        if not (entry["from"] and entry["to"]) or entry["block"] or entry["need"]:
            raise ModelError(
                f"{entry['place']}: in a network, each row needs 'from' and 'to', and no 'block' or 'need'"
            )
        for end in ("from", "to"):
            if nodes.setdefault(entry[end].casefold(), entry[end]) != entry[end]:
                warn(f"{entry['place']}: node {entry[end]!r} is taken to be {nodes[entry[end].casefold()]!r}")
    if terminals is None and (source is None or terminal is None):
        raise ModelError(f"this table is a network; pass source= and terminal=, from among {listed(nodes.values())}")

    def node(name: Any) -> Any:
        return nodes.get(str(name).casefold(), name) if name is not None else None

    edges = {entry["name"]: (node(entry["from"]), node(entry["to"])) for entry in entries}
    ends = [node(name) for name in terminals] if isinstance(terminals, list | tuple) else terminals
    return network(edges, node(source), node(terminal), terminals=ends)


def table_system(
    rows: list[Row],
    word: str,
    usual_decimal: str | None,
    *,
    source: Hashable | None = None,
    terminal: Hashable | None = None,
    terminals: Iterable[Hashable] | None = None,
    life: Any = None,
    repair: Any = None,
    crews: Crews | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> System:
    """The system in `rows`, which messages call by `word`. `life` and `repair` fill in where a row has none."""
    (top, headers), body = split_table(rows, word)
    columns = understood(headers)
    if "name" not in columns:
        raise ModelError(f"{word} {top}: the header has no column 'name'; found {listed(headers)}")
    body = without_remarks(component_rows(headers, body, columns, word), columns, word, life is not None)
    if life is None and not columns.keys() & set(LAW_COLUMNS["life"]):
        raise ModelError(f"no column gives a life: add 'mttf', 'failure rate' or 'life'; found {listed(headers)}")
    if not body:
        raise ModelError("there are no components below the header")
    unit = common_unit(columns.values(), time_unit)
    numeric = [cells[column.place] for _, cells in body for key, column in columns.items() if key not in _TEXT]
    if decimal is None:
        commas = any(isinstance(cell, str) and "," in cell and "(" not in cell for cell in numeric)
        decimal = decimal_mark(numeric) or (None if commas else usual_decimal)
    else:
        choice("decimal mark", decimal, (".", ","))

    names = {str(cells[columns["name"].place]) for _, cells in body}

    def blank(key: str, cell: Any) -> bool:
        """A dash or the like in a column that may be left empty."""
        if not isinstance(cell, str) or key not in ("block", "need", "fed by", "customers"):
            return False
        if key == "fed by" and cell in names:
            return False
        return bool(_NOTHING.fullmatch(cell)) or (key == "block" and cell.casefold() in _ALONE)

    entries, places = [], dict[str, str]()
    for number, cells in body:
        with located(place := f"{word} {number}"):
            given = {key: cells[column.place] for key, column in columns.items() if not blank(key, cells[column.place])}
            entry: dict[str, Any] = {key: _text(given.get(key, "")) for key in _TEXT} | {"place": place}
            entry["unstated"] = "block" in columns and cells[columns["block"].place] == ""
            if not entry["name"]:
                raise ModelError("the name is missing")
            if places.setdefault(entry["name"], place) != place:
                raise ModelError(f"duplicate name {entry['name']!r}, first on {places[entry['name']]}")
            for key in ("need", "customers"):
                with located(f"column {key!r}"):
                    entry[key] = None if given.get(key, "") == "" else read_number(given[key], decimal)
            entry["need"] = None if entry["need"] is None else whole("need", entry["need"])
            defaults = {key: law for key, law in (("life", life), ("repair", repair)) if law is not None}
            entries.append(entry | {"laws": defaults | laws_in(cells, columns, unit, decimal)})
    for argument, meaning in (("life", "never fail"), ("repair", "are never repaired")):
        if bare := [
            e["name"] for e in entries if argument not in e["laws"] and (argument == "life" or e["laws"].get("life"))
        ]:
            warn(f"no {argument} is given for {listed(bare)}, so they {meaning}")

    components = []
    for entry in entries:
        with located(entry["place"]):
            parent = (
                entry["fed by"]
                if entry["fed by"] in places
                else entry["fed by"] and _spelled_as(entry["fed by"], places)
            )
            if parent:
                choice("component under 'fed by'", parent, places)
            components.append(
                Component(entry["name"], **entry["laws"], fed_by=parent or None, customers=entry["customers"])
            )
    if any(entry["from"] or entry["to"] for entry in entries):
        structure = _network(entries, source, terminal, terminals)
    elif source is None and terminal is None and terminals is None:
        structure = _blocks(entries)
    else:
        raise ModelError("source= and terminal= are for a network, and this table has nothing under 'from' and 'to'")
    return System(structure, components, crews=crews, time_unit=unit)
