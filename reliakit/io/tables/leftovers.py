"""A look into all that is not used: other columns, titles, notes and comments.

Everything is listed in the `Reading`. What could change the answer also gets a warning of its own: any column of
numbers, votes, units or error values, any header that speaks of the model, and any remark that states a unit or
redundancy which the table does not.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from ...model.checks import listed, shown, warn
from ...model.units import parse_unit, plain
from ..cells import is_error, is_law, is_number, is_placeholder
from ..columns import CHOSEN, Column, passing
from ..reading import Reading
from ..vocabulary import FIELDS
from .fitting import OTHER_NAMES, UNITS
from .layout import Table
from .sheets import Row, Sheet
from .votes import vote_within

_NOTES = re.compile(r"\b(notes?|comments?|remarks?|descriptions?|desc|descr)\b")
_MAY_GIVE = {
    "a count": ("quantity", r"qty|quant|count|number of|no\.? of|installed|pcs|anzahl|antall?|menge|cantidad"),
    "a vote or a block": (
        "block",
        r"vot(e|ing)|redund|config|architect|arrang|parallel|series|logic|gate|group|train|parent|sub-?system|block|"
        r"need|requir|back-?up|stand-?by|duty|structure|connect|topolog",
    ),
    "a shape or a law": ("shape", r"shape|beta|β|weibull|distrib|\blaw|sigma|std|stdev|alpha"),
    "an end of a link": ("from", r"^(from|to)\b|node|\bbus\b|upstream|downstream|fed |feeds|suppl(y|ied)"),
    "a time or a rate": (
        "mttr (h)",
        r"mt+b?[fr]|rate|lambda|λ|repair|down ?time|outage|interval|test|inspect|replace|overhaul|avail|life|spare|"
        r"crew|common|ccf",
    ),
    "whether a row counts": (None, r"status|active|in.?service|in.?use|includ|exclud|enabled|scope|critical|obsolete"),
}
_REDUNDANCY = re.compile(
    r"stand-?by|redundan|parallel|back-?s? ?up|\bspare\b|\bduty\b|\beither\b|\bdual\b|duplex|duplicated|\btwin\b|"
    r"\b\d+ (out )?of (the )?\d+\b|\b(one|two|three) (out )?of\b"
)
_SEVERAL = re.compile(
    r"(?<![\w.-])[x×] ?([2-9]|\d\d)(?![\w.%-])|(?<![\w.-])([2-9]|\d\d) ?([x×]|off|pcs|units|identical)(?! ?\d)(?![\w-])|"
    r"(?<![a-z])a ?/ ?b(/c)?\b|\bqty\b"
)
_VOID = re.compile(
    r"not (installed|in use|in service|used|fitted)|out of service|"
    r"decommission|removed|deleted|obsolete"
)
_UNIT_WORDS = re.compile(
    r"\b(years?|yrs?|months?|weeks?|days?|hours?|hrs?|minutes?|mins?|seconds?|annual|annum|fits?|fpmh)\b|"
    r"[(\[/] ?[hdya]\b"
)
_MULTIPLES = re.compile(
    r"\b(thousands?|millions?|billions?|fpmh)\b|10 ?\^|\b1e[+-]?\d|[x×] ?10|per 1[0,. ]*0\b|\be-0?\d\b"
)


def check_columns(table: Table, sheet: Sheet, reading: Reading) -> None:
    """List the columns that are not used, and warn of them."""
    unknown = []
    for column in (column for column in table.columns if column.key is None and column.reason != UNITS):
        rows = [
            row for row in table.body if not is_placeholder(row.cell(column.place)) or is_error(row.cell(column.place))
        ]
        if not rows:
            if column.header:
                reading.leave_out(f"column {column.label!r}", "it is empty")
            continue
        is_note = bool(_NOTES.search(plain(column.header).replace("_", " ")))
        is_numbering = len(rows) > 1 and _is_numbering([row.cell(column.place) for row in rows])
        if column.rank == CHOSEN or is_note or column.reason == OTHER_NAMES:
            reason = "as asked" if column.rank == CHOSEN else column.reason or "it holds notes"
            reading.leave_out(f"column {column.label!r}", reason)
            if column.rank == CHOSEN and column.reason:
                warn(f"column {column.label!r} is not used: {column.reason}")
            continue
        reading.leave_out(f"column {column.label!r}", column.reason or "it is not understood")
        unknown += [column.label] * (not column.reason)
        if not (
            is_numbering and re.fullmatch(r"|#|no\.?|nr\.?|s/?n|s\. ?no\.?|row|index|pos\.?", plain(column.header))
        ):
            _warn_if_it_matters(column, rows, sheet)
    if unknown:
        warn(
            f"column {listed(unknown, 50)} is not understood, and is ignored. Say what one is with "
            f"columns={{{unknown[0]!r}: ...}}, or None to confirm. Known: {listed(FIELDS, 12)}"
        )


def _is_numbering(cells: list[Any]) -> bool:
    texts = [str(cell).removesuffix(".0") for cell in cells]
    return any(texts == [str(first + place) for place in range(len(texts))] for first in (0, 1))


def _warn_if_it_matters(column: Column, rows: list[Row], sheet: Sheet) -> None:
    header = plain(column.header).replace("_", " ")
    kinds = (kind for kind, (_, words) in _MAY_GIVE.items() if re.search(words, header))
    kind, first = next(kinds, ""), rows[0]
    ours = _MAY_GIVE[kind][0] if kind else "..."
    for row in rows:
        found = _kind_of(row.cell(column.place))
        if found and (not kind or found in ("a vote", "an error value")):
            kind, first = found, row
            ours = "need" if found == "a vote" else ours
            break
    cell = f"{sheet.where(first.number, column)}: {shown(first.cell(column.place))}"
    if column.reason:
        warn(
            f"{cell} is not used, nor is the rest of the column: {column.reason}. "
            f"Pass {passing(column)} to say what it is"
        )
    elif kind:
        remedy = f"pass {passing(column, ours)} with the right name" if ours else "delete the rows that do not count"
        warn(f"{cell} may give {kind}, and its column is not used; {remedy}, or {passing(column, None)} to confirm")


def _kind_of(cell: Any) -> str:
    """What a cell holds, if that could be part of a model."""
    if is_error(cell):
        return "an error value"
    if isinstance(cell, str) and (vote_within(cell) or re.fullmatch(r"series|parallel|stand-?by", cell.casefold())):
        return "a vote"
    if is_number(cell) or is_law(cell):
        return "a count, a time or another figure"
    unit = parse_unit(cell) if isinstance(cell, str) and (len(cell) > 1 or cell in ("h", "d", "y")) else None
    return "a unit" if unit and unit.time else ""


def check_remarks(remarks: Iterable[tuple[str, str]], *, has_bare_times: bool, has_blocks: bool) -> None:
    """Warn of the first remark, given as its place and text, that states each kind of thing that the table does not."""
    doubts = {"a multiple": (_MULTIPLES, "put it in the header, as in 'Failure rate (per 1e6 h)'")} | {
        "a unit": (_UNIT_WORDS, "put it in the header, or pass it as in columns={'MTBF': 'mttf (yr)'}")
    }
    doubts = doubts if has_bare_times else {"a multiple": doubts["a multiple"]}
    for place, text in remarks:
        kinds = [kind for kind, (pattern, _) in doubts.items() if pattern.search(plain(text))]
        if kinds:
            warn(f"{place}: {shown(text)} may state {kinds[0]}, and is not used; if so, {doubts.pop(kinds[0])[1]}")
        elif not has_blocks and (vote_within(text) or _REDUNDANCY.search(plain(text))):
            has_blocks = True
            warn(f"{place}: {shown(text)} may state redundancy, but all rows are in series; use block and need")


def check_row_texts(table: Table, sheet: Sheet, in_blocks: set[str], counted: set[str], bare_times: bool) -> None:
    """Warn, once for each kind, if a row's name or notes say what its other cells do not.

    `in_blocks` has the places of the rows that back others up, and `counted` of those with a quantity.
    """
    columns = [
        c for c in table.columns if c.key == "name" or (c.key is None and c.rank != CHOSEN and c.reason != UNITS)
    ]
    found: dict[str, list[tuple[Row, Column]]] = {}
    for row in table.body:
        for column in columns:
            cell = row.cell(column.place)
            if not isinstance(cell, str) or not cell:
                continue
            text = plain(cell)
            if sheet.place(row.number) not in in_blocks and (_REDUNDANCY.search(text) or vote_within(text)):
                found.setdefault("redundancy, but the row is in series; use block and need", []).append((row, column))
            elif sheet.place(row.number) not in counted and _SEVERAL.search(text):
                found.setdefault("several units, but the row is one; use a column quantity", []).append((row, column))
            elif _VOID.search(text):
                found.setdefault("a row that does not count, but it is read; delete it", []).append((row, column))
            elif bare_times and column.key is None and (_UNIT_WORDS.search(text) or _MULTIPLES.search(text)):
                found.setdefault("a unit, which is not used; put it in the header or the cell", []).append(
                    (row, column)
                )
    for doubt, ((row, column), *others) in found.items():
        more = f" (and {len(others)} more like it)" if others else ""
        warn(
            f"{sheet.where(row.number, column)}: {shown(row.cell(column.place))}{more} speaks of {doubt} if that is so"
        )
