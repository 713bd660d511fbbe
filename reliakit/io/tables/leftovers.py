"""The columns that are not used.

Each is listed in the `Reading`. One that could change the answer also gets a warning of its own: any column of numbers,
votes, units or error values, and any whose header speaks of the model.
"""

from __future__ import annotations

import re
from typing import Any

from ...model.checks import listed, shown, warn
from ...model.units import parse_unit, plain
from ..cells import is_error, is_law, is_number, is_placeholder
from ..columns import CHOSEN, Column, passing
from ..reading import Reading
from ..vocabulary import FIELDS, LOCATION, NO_LOCATION
from .fitting import MISFIT, OTHER_NAMES, UNITS
from .layout import Table
from .sheets import Row, Sheet
from .votes import vote_within

_NOTES = re.compile(r"\b(notes?|comments?|remarks?|descriptions?|desc|descr)\b")
_NUMBERING = re.compile(r"|#|no\.?|nr\.?|s/?n|s\. ?no\.?|row|index|pos\.?")
_COUNTS = "whether a row counts"
_MAY_GIVE = {
    "a count": r"qty|quant|count|number of|no\.? of|installed|pcs|anzahl|antall?|menge|cantidad",
    "a vote or a block": (
        r"vot(e|ing)|redund|config|architect|arrang|parallel|series|logic|gate|group|train|parent|sub-?system|block|"
        r"need|requir|back-?up|stand-?by|duty|structure|connect|topolog|protection"
    ),
    "a shape or a law": r"shape|beta|β|weibull|distrib|\blaw|sigma|std|stdev|alpha",
    "an end of a link": r"^(from|to)\b|node|\bbus\b|upstream|downstream|fed |feeds|suppl(y|ied)",
    "the mttr, or else a total to be divided by the number of failures": (
        r"^(mean |average |total )?(down ?time|outage (time|duration)) ?([(\[].*)?$"
    ),
    "a time, a rate or a resource": (
        r"mt+b?[fr]|rate|lambda|λ|repair|down ?time|outage|interval|test|inspect|replace|overhaul|avail|life|spare|"
        r"crew|common|ccf"
    ),
    _COUNTS: r"status|active|in.?service|in.?use|includ|exclud|enabled|scope|critical|obsolete",
}
"""What a header may give, by the words in it."""


def check_columns(table: Table, sheet: Sheet, reading: Reading) -> None:
    """List the columns that are not used, and warn of them."""
    unknown = []
    for column in (column for column in table.columns if column.key is None and column.reason != UNITS):
        rows = [row for row in table.body if _says_something(row.cell(column.place))]
        if not rows and not column.header:
            continue
        harmless = _why_harmless(column, [row.cell(column.place) for row in rows])
        reading.leave_out(f"column {column.label!r}", harmless or column.reason or "it is not understood")
        if not harmless:
            _warn_if_it_matters(column, rows, sheet, has_shape="shape" in table.used)
            unknown += [column.label] * (not column.reason)
    if unknown:
        warn(
            f"column {listed(unknown, 50)} is not understood, and is ignored. Say what one is with "
            f"columns={{{unknown[0]!r}: ...}}, or None to confirm. Known: {listed(FIELDS, len(FIELDS))}"
        )


def _says_something(cell: Any) -> bool:
    return not is_placeholder(cell) or is_error(cell) or cell.casefold() == "no"


def _why_harmless(column: Column, cells: list[Any]) -> str:
    """Why a column that is not used needs no warning; "" if it does."""
    header = plain(column.header).replace("_", " ")
    if column.rank == CHOSEN and not column.reason:
        return "as asked"
    if not cells:
        return "it is empty"
    if column.reason == OTHER_NAMES:
        return OTHER_NAMES
    if _NOTES.search(header) and not column.reason:
        return "it holds notes"
    texts = [str(cell).removesuffix(".0") for cell in cells]
    counts_up = any(texts == [str(first + place) for place in range(len(texts))] for first in (0, 1))
    return "it numbers the rows" if counts_up and _NUMBERING.fullmatch(header) and (header or not column.place) else ""


def _warn_if_it_matters(column: Column, rows: list[Row], sheet: Sheet, *, has_shape: bool) -> None:
    header = plain(column.header).replace("_", " ")
    kinds = (kind for kind, words in _MAY_GIVE.items() if re.search(words, header))
    kind, first = next(kinds, ""), rows[0]
    for row in rows:
        found = _kind_of(row.cell(column.place))
        if found and (not kind or found in ("a vote", "an error value")):
            kind, first = found, row
            break
    cell = f"{sheet.where(first.number, column)}: {shown(first.cell(column.place))}"
    if column.reason:
        remedy = "Rewrite such cells, or if the column is something else, pass" if MISFIT in column.reason else "Pass"
        warn(
            f"{cell} is not used, nor is the rest of the column: {column.reason}. "
            f"{remedy} {passing(column)} to say what it is"
        )
    elif has_shape and LOCATION.match(header):
        warn(f"{cell} is not used. If it is the life's location: {NO_LOCATION}. Else pass {passing(column, None)}")
    elif kind:
        remedy = "delete the rows that do not" if kind == _COUNTS else f"say what it is with {passing(column)}"
        warn(f"{cell} may give {kind}, and its column is not used; {remedy}, or {passing(column, None)} to confirm")


def _kind_of(cell: Any) -> str:
    """What a cell holds, if that could be part of a model."""
    if is_error(cell):
        return "an error value"
    if isinstance(cell, str) and (vote_within(cell) or re.fullmatch(r"series|parallel|stand-?by", cell.casefold())):
        return "a vote"
    is_notation = isinstance(cell, str) and re.fullmatch(
        r"\d{1,3} ?[a-z]? ?[-+:/x×] ?\d{1,3} ?[a-z%]?|\dn(\+\d)?", plain(cell)
    )
    if is_number(cell) or is_law(cell) or is_notation:
        return "a count, a time or another figure"
    unit = parse_unit(cell) if isinstance(cell, str) and (len(cell) > 1 or cell in ("h", "d", "y")) else None
    return "a unit" if unit and unit.time else ""
