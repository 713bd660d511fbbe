"""The rows of a table as records, less its totals and notes. Error cells, hidden rows and the like are raised here."""

from __future__ import annotations

import math
import re
from itertools import takewhile
from typing import Any

from ...model.checks import ModelError, listed, shown, warn
from ..cells import is_error, is_number, is_placeholder, read_number, split_unit
from ..columns import LAW_KEYS, Column, passing
from ..reading import Reading, spans
from ..records import Notation, Record
from ..vocabulary import FIELDS, LAW_FIELDS, Holds
from .layout import Table, is_comment
from .sheets import Marks, Row, Sheet

_SUMMARY = re.compile(r"(grand )?(totals?|sum|average):?|(sub[- ]?|grand )totals?\b.*|totals? (of|for)\b.*", re.I)
_MAYBE_SUMMARY = re.compile(
    r"\b(totals?|sum|average|avg|mean|overall|combined|summe|gesamt|totalt|totaal|totale|somme)\b|Σ|^(whole )?system$",
    re.IGNORECASE,
)
_ALONE = ("series", "in series", "single", "alone", "standalone", "simplex", "not redundant", "non-redundant", "1oo1")
_MISSING = re.compile(r"n\.?/?a\.?|nan|null", re.IGNORECASE)
_PIECES = re.compile(r"(?<=\d) ?(ea|each|pcs?|off|units?)\.?$", re.IGNORECASE)
_FORMULA_STARTS = ("=", "+", "-", "@")
_SUM_TOLERANCE = 0.005


def needs_apostrophe(text: str, *, as_formula: bool = True) -> bool:
    """Whether a name would be taken for a formula, a comment or a total, unless an apostrophe stood before it."""
    bare = text.lstrip("'")
    is_formula = bare.startswith(_FORMULA_STARTS) and (as_formula or bare != text)
    is_word = _SUMMARY.fullmatch(bare) or _MAYBE_SUMMARY.search(bare) or (bare and is_placeholder(bare))
    return bool(is_formula or is_word or is_comment(bare) or is_error(bare))


def without_apostrophe(text: str) -> str:
    """A name less the apostrophe that marks it as mere text."""
    return text[1:] if text.startswith("'") and needs_apostrophe(text[1:]) else text


def records_of(
    table: Table, sheet: Sheet, notation: Notation, reading: Reading, *, bare_names: bool
) -> tuple[list[Record], list[Row]]:
    """The table's components and blocks, and its notes. `table.body` keeps only the former.

    A note is a row with nothing in a column that is used, or a last row that holds only a name. With `bare_names`,
    the latter is a component.
    """
    columns = table.used
    names = {str(row.cell(columns["name"].place)) for row in table.body} if "name" in columns else set()
    records, notes = {}, []
    for row in table.body:
        filled = {key: row.cell(column.place) for key, column in columns.items() if row.cell(column.place) != ""}
        cells = {key: cell for key, cell in filled.items() if not _is_blank(key, cell, names)}
        if isinstance(cells.get("quantity"), str):
            cells["quantity"] = _PIECES.sub("", cells["quantity"])
        if cells:
            number = row.number if sheet.marks else None
            records[row.number] = Record(sheet.place(row.number), cells, columns, notation, number)
            records[row.number].dashed = tuple(filled.keys() - cells.keys())
        else:
            notes.append(row)
    rows = [row for row in table.body if row.number in records]
    remarks = _remarks(rows, records, sheet.marks or Marks(), bare_names)
    for row in (row for row in rows if row.number in remarks):
        first = shown(records[row.number].cells.get("name", row.filled[0]))
        warn(
            f"{sheet.place(row.number)}: {first} is taken to be {remarks[row.number]}, and not a component; "
            "if it is one, rename it or fill in its laws"
        )
        if remarks[row.number] == "a note":
            notes.append(row)
        else:
            reading.leave_out(sheet.place(row.number), f"{first} is a summary")
    table.body = [row for row in rows if row.number not in remarks]
    _check_errors(table, sheet)
    _check_missing(table, sheet)
    if sheet.marks:
        _check_marks(table, sheet, sheet.marks, reading)
    return [records[row.number] for row in table.body], notes


def _is_blank(key: str, cell: Any, names: set[str]) -> bool:
    """A dash or the like, in a column that may be left empty."""
    if not isinstance(cell, str) or key in ("name", "from", "to") or (key == "fed by" and cell in names):
        return False
    if key in LAW_KEYS and cell.casefold() in ("none", "#n/a"):
        return False
    return is_placeholder(cell) or (key == "block" and cell.casefold() in _ALONE)


def _remarks(rows: list[Row], records: dict[int, Record], marks: Marks, bare_names: bool) -> dict[int, str]:
    """The rows that are "a summary" or "a note". One that another row refers to, or that is a link, is neither."""
    referred = {str(record.cells.get(key, "")).casefold() for record in records.values() for key in ("fed by", "block")}
    referred.discard("")
    totals = {number for number, _ in marks.totals}
    remarks, free = {}, set()
    sums = _Sums()
    for row in rows:
        record = records[row.number]
        name, rate = str(record.cells.get("name", "")), written_rate(record)
        if name.casefold() not in referred and "from" not in record:
            free.add(row.number)
        is_doubtful = row.number in free and not name.startswith("'") and _MAYBE_SUMMARY.search(name)
        is_labelled = any(_SUMMARY.fullmatch(text) for text in (name, str(row.filled[0])))
        has_formula = row.number in totals and any(
            (row.number, c.place) in marks.totals for c in record.columns.values()
        )
        if row.number in free and (is_labelled or has_formula or (is_doubtful and sums.match(rate))):
            remarks[row.number] = "a summary"
            sums.restart()
            continue
        lacks_repair = record.cells.keys().isdisjoint(LAW_FIELDS["repair"]) and sums.have_repairs
        looks_summed = (lacks_repair or (row is rows[-1] and sums.count > 2)) and sums.match(rate)
        if is_doubtful or (looks_summed and row.number in free):
            why = ", though its failure rate is the sum of those above" * bool(looks_summed)
            warn(f"{record.place}: {shown(name)} is read as a component{why}; remove the row if it is a summary")
        sums.add(rate, not record.cells.keys().isdisjoint(LAW_FIELDS["repair"]))
    if not bare_names:
        for row in takewhile(lambda row: row.number in free and len(row.filled) == 1, reversed(rows)):
            remarks.setdefault(row.number, "a note")
    return remarks


def written_rate(record: Record) -> float:
    """A row's failure rate as it is written, times its quantity; 0 if it is not plain."""
    try:
        values = {
            key: read_number(split_unit(record.cells[key])[0], ".")
            for key in ("failure rate", "mttf", "quantity")
            if key in record and is_number(record.cells[key])
        }
        return (values.get("failure rate") or 1 / values.get("mttf", math.inf)) * values.get("quantity", 1)
    except ZeroDivisionError:
        return 0.0


class _Sums:
    """The running sums of the failure rates: of all rows, and of those since the last summary."""

    def __init__(self) -> None:
        self.overall = self.recent = 0.0
        self.count = 0
        self.have_repairs = False

    def add(self, rate: float, has_repair: bool) -> None:
        self.overall += rate
        self.recent += rate
        self.count += rate > 0
        self.have_repairs |= has_repair

    def restart(self) -> None:
        self.recent = 0.0

    def match(self, rate: float) -> bool:
        is_near = (math.isclose(rate, total, rel_tol=_SUM_TOLERANCE) for total in (self.overall, self.recent))
        return rate > 0 and self.count > 1 and any(is_near)


def _check_errors(table: Table, sheet: Sheet) -> None:
    for key, column in table.used.items():
        errors = [row for row in table.body if is_error(row.cell(column.place))]
        blanks = [row for row in errors if key in ("block", "need", "fed by", "customers")]
        blanks = [row for row in blanks if row.cell(column.place).upper() == "#N/A"]
        if len(blanks) < len(errors):
            row = next(row for row in errors if not blanks or row.cell(column.place).upper() != "#N/A")
            what = "a name" if key in ("name", "block", "from", "to", "fed by") else "a number"
            raise ModelError(
                f"{sheet.where(row.number, column)}: {row.cell(column.place)!r} is not {what} but a spreadsheet's "
                "error value; mend its formula, or type the value"
            )
        if blanks:
            warn(
                f"{sheet.where(blanks[0].number, column)}: the error value '#N/A' is read as a blank, on "
                f"{sheet.word} {spans(row.number for row in blanks)}; if a value is missing, type it"
            )


def _check_missing(table: Table, sheet: Sheet) -> None:
    """In a column of figures, "n/a" may mean that there is none, or that it is not known."""
    for column in table.used.values():
        if column.holds is Holds.TEXT or column.key == "customers":
            continue
        rows = [row for row in table.body if _MISSING.fullmatch(str(row.cell(column.place)))]
        if rows:
            warn(
                f"{sheet.where(rows[0].number, column)}: {rows[0].cell(column.place)!r} is read as a blank, on "
                f"{sheet.word} {spans(row.number for row in rows)}; fill in what is missing, or write - to confirm"
            )


def _check_marks(table: Table, sheet: Sheet, marks: Marks, reading: Reading) -> None:
    """Raise whatever makes a workbook's cells look other than they are read."""
    numbers = {row.number for row in table.body}
    columns = {column.place: column for column in table.used.values()}

    def among(cells: Any) -> list[tuple[int, Column]]:
        return [(number, columns[place]) for number, place in sorted(cells) if number in numbers and place in columns]

    for number, column in among(marks.uncalculated):
        address = sheet.where(number, column).rpartition("(")[2].rstrip(")")
        raise ModelError(f"{address} is a formula with no result; open the workbook in Excel and save it")
    for number, column in among(marks.merged):
        if FIELDS[str(column.key)].is_additive:
            raise ModelError(
                f"{sheet.where(number, column)} is merged with the cell above, so its value may hold for each row or "
                f"for all together; unmerge it and give each row its own, or pass {passing(column, None)}"
            )
    hidden = sorted(numbers & marks.hidden_rows)
    if hidden:
        warn(f"row {spans(hidden)} is hidden or filtered out, and is read all the same; delete it, or unhide it")
    for column in (column for place, column in columns.items() if place in marks.hidden_columns):
        warn(f"column {column.label!r} is hidden, and is read all the same; unhide it, or pass {passing(column, None)}")
    struck = among(marks.struck_out)
    if struck:
        rows = spans(dict.fromkeys(number for number, _ in struck))
        warn(f"{sheet.where(*struck[0])} is struck out, and is read all the same (row {rows}); delete what is void")
    formats = {(column, marks.formats[number, column.place]): number for number, column in among(marks.formats)[::-1]}
    for (column, words), number in formats.items():
        reading.leave_out(f"the number format of column {column.label!r}", f"{listed([words])} is not understood")
        if column.key not in ("name", "block", "from", "to", "fed by"):
            warn(
                f"{sheet.where(number, column)}: its number format shows {shown(words)}, which is not used; the stored "
                f"number is read. To give it a unit, pass {passing(column, f'{column.key} (...)')}"
            )
