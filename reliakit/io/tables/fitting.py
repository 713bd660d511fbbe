"""Choices among a table's columns that only its cells can settle: the names, columns of units, and false friends."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from typing import Any

from ...model.checks import ModelError, listed, shown, warn
from ...model.units import parse_unit, plain
from ..cells import Measured, is_error, is_law, is_never, is_number, is_placeholder, split_unit
from ..columns import CHOSEN, CURRENCY, LAW_KEYS, Column, passing, split_header, unit_fault, with_companions
from ..reading import Reading
from ..records import as_text
from ..vocabulary import FIELDS, TIME_POWERS, Holds
from .layout import Table
from .sheets import Row, Sheet
from .votes import read_vote

WAITS = ("yes", "y", "true", "x", "standby", "stand-by", "cold", "warm", "cold standby", "warm standby", "spare")
RUNS = ("n", "false", "duty", "running", "active", "hot", "hot standby")
OTHER_NAMES = "another column gives the names"
MISFIT = "does not fit"
UNITS = "its cells are units"
"""The reason given for a column that is not a field, but whose cells have been put to use."""

_EXPECTED = {
    "need": "all, or a vote as text such as 2oo3 or N+1 (a spreadsheet makes a date of 2/3)",
    "standby": "yes or no for each row; with a quantity, need says how many run",
    "capacity": "a plain number, with its unit in the header",
}
_ARRANGEMENT_HEADER = re.compile("redundancy|architecture|configuration", re.IGNORECASE)
_UNIT_HEADER = re.compile(r"(?:(.*?)[\s_]*\(?)(?:units?|uom)\)?(?:[ .]?\d)?")


def fit_columns(table: Table, sheet: Sheet, reading: Reading, *, has_terminals: bool) -> None:
    """Leave in `table.columns` only what is to be used, with one column of names."""
    for column in list(table.columns):
        if column.key is None and column.rank != CHOSEN:
            _apply_units(table, column, reading)
        elif column.key and column.rank != CHOSEN:
            misfit = _misfit(column, table.body)
            as_need = replace(column, key="need", rank=1)
            if misfit and column.key == "standby" and "need" not in table.used and _holds_votes(as_need, table.body):
                table.columns[column.place] = as_need
            elif misfit:
                cell = misfit.cell(column.place)
                what = f"the date {cell:%Y-%m-%d}" if isinstance(cell, datetime.date) else shown(cell)
                expected = _EXPECTED.get(column.key, column.holds.value)
                table.drop(
                    column,
                    f"{what} on {sheet.place(misfit.number)} {MISFIT} {column.key!r}, which takes {expected}",
                )
    ends = [column for column in table.columns if column.key in ("from", "to")]
    if not has_terminals and any(column.rank > 0 for column in ends):
        reason = "if this table is a network, pass source= and terminal=" if len(ends) == 2 else ""
        for column in ends:
            table.drop(column, reason)
    table.columns = with_companions(table.columns)
    _choose_names(table, sheet)


def _holds_votes(column: Column, body: list[Row]) -> bool:
    """Whether a column holds votes such as 2D/1S, and no plain number, which might count the units that wait."""
    return _misfit(column, body) is None and not any(is_number(row.cell(column.place)) for row in body)


def _misfit(column: Column, body: list[Row]) -> Row | None:
    """A row that shows the column to be another than its header suggests.

    For an incidental column or a mere likeness to 'need', any cell that does not fit shows that. For most others, only
    that no cell fits: one bad cell among good ones is an error.
    """
    is_sure = column.rank == 0 and column.key in (*LAW_KEYS, "need", "quantity", "customers")
    if is_sure or (column.holds is Holds.TEXT and column.key not in ("need", "standby")):
        return None
    rows = [row for row in body if not is_placeholder(row.cell(column.place)) and not is_error(row.cell(column.place))]
    misfits = [row for row in rows if not _fits(column, row.cell(column.place))]
    one_is_enough = FIELDS[str(column.key)].is_incidental or column.key == "need"
    return misfits[0] if misfits and (one_is_enough or len(misfits) == len(rows)) else None


def _fits(column: Column, cell: Any) -> bool:
    if column.key == "standby":
        return str(cell).casefold() in (*WAITS, *RUNS)
    if column.key == "need":
        try:
            read_vote(as_text(cell))
        except ModelError:
            return False
        return not (is_number(cell) and _ARRANGEMENT_HEADER.search(column.header))  # which may count the spares
    if not FIELDS[str(column.key)].is_incidental:
        return not isinstance(cell, str) or is_never(cell) or any(character.isdigit() for character in cell)
    if column.holds is Holds.MONEY and isinstance(cell, str):
        cell = CURRENCY.sub("", cell).strip()
    unit = split_unit(cell)[1]
    return is_number(cell) and not (unit and (unit.time or unit.length))


def _apply_units(table: Table, units: Column, reading: Reading) -> None:
    """If `units` is a column such as "MTBF unit", or "Unit" after a time, give each cell there the unit beside it."""
    header = _UNIT_HEADER.fullmatch(plain(units.header))
    cells = [(row, str(row.cell(units.place))) for row in table.body if not is_placeholder(row.cell(units.place))]
    if header is None or not cells:
        return
    measured = [column for column in table.columns if column.holds in TIME_POWERS or column.holds is Holds.LENGTH]
    if header[1] == "time":
        targets = [column for column in measured if TIME_POWERS.get(column.holds) == 1 and not column.unit]
    elif header[1]:
        targets = [column for column in measured if column.key == split_header(header[1])[0]]
    else:
        targets = [column for column in measured if column.place == units.place - 1]
        bare = [column for column in measured if TIME_POWERS.get(column.holds) == 1 and not column.unit]
        is_only = sum(bool(_UNIT_HEADER.fullmatch(plain(column.header))) for column in table.columns) == 1
        is_shared = is_only and len(bare) > 1 and set(targets) <= set(bare) and units.place > bare[-1].place
        targets = bare if is_shared else targets
    texts = {text for _, text in cells}
    if not targets or any(unit_fault(target.holds, parse_unit(text), text) for target in targets for text in texts):
        return
    for row, text in cells:
        for target in targets:
            cell = row.cell(target.place)
            if (is_number(cell) and split_unit(cell)[1] is None) or is_law(cell):
                row.cells[target.place] = Measured(cell, text)
    if not header[1] and len(targets) > 1:
        warn(
            f"column {units.label!r} is taken to give the unit of {listed(target.label for target in targets)} alike; "
            f"if it does not, put the units in the headers and pass {passing(units, None)}"
        )
    table.drop(units, UNITS)
    reading.columns.append((units.label, f"the units of {listed(target.label for target in targets)}"))


def _choose_names(table: Table, sheet: Sheet) -> None:
    """Keep the likeliest column of names in which every component has one of its own."""
    values = [column for column in table.columns if column.key and column.holds is not Holds.TEXT]
    rows = [row for row in table.body if any(row.cell(column.place) != "" for column in values)] or table.body
    candidates = sorted((column for column in table.columns if column.key == "name"), key=lambda column: column.rank)
    if not candidates:
        first = next(column for column in table.columns if any(row.cell(column.place) != "" for row in table.body))
        candidates = [replace(first, key="name")] if first.header == "" and first.rank != CHOSEN else []
    if not candidates and "from" not in table.used:
        first = next(column for column in table.columns if column.header)
        raise ModelError(
            f"{sheet.place(table.header.number)}: the header has no column 'name'; "
            f"found {listed(table.header.filled)}. Say which it is, as in {passing(first, 'name')}"
        )

    def names_each(column: Column) -> bool:
        names = [str(row.cell(column.place)) for row in rows]
        return len(set(names) - {""}) == len(names)

    def repeats(column: Column) -> bool:
        names = [str(row.cell(column.place)) for row in rows if row.cell(column.place) != ""]
        return len(set(names)) < len(names) or not names

    if not candidates:
        return
    chosen = candidates[0]
    if chosen.rank != CHOSEN and repeats(chosen):
        chosen = next(filter(names_each, candidates), chosen)
    if chosen is not candidates[0] and any(row.cell(candidates[0].place) != "" for row in rows):
        warn(
            f"column {candidates[0].label!r} repeats a name, so column {chosen.label!r} names the components; "
            f"remove any row that is there twice, or confirm with {passing(chosen, 'name')}"
        )
    for column in candidates:
        table.columns[column.place] = column if column is chosen else column.dropped(OTHER_NAMES)
