"""Choices among a table's columns that only its cells can settle: the names, columns of units, and false friends."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from typing import Any

from ...model.checks import ModelError, listed, shown, warn
from ...model.units import parse_unit, plain
from ..cells import (
    Measured,
    decimal_mark,
    is_error,
    is_law,
    is_never,
    is_number,
    is_placeholder,
    read_number,
    split_unit,
)
from ..columns import CHOSEN, CURRENCY, LAW_KEYS, Column, passing, split_header, unit_fault, with_companions
from ..reading import Reading
from ..records import as_text
from ..vocabulary import COST_FIELDS, FIELDS, TIME_POWERS, Holds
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
    "fed by": "the name of another row",
    **dict.fromkeys(COST_FIELDS, "an amount of at least 0, and decimal= if its marks are in doubt"),
}
_ARRANGEMENT_HEADER = re.compile("redundancy|architecture|configuration", re.IGNORECASE)
_TAG = re.compile(r"[A-Z]{1,4}[-_]?\d[\w-]*")
_COUNT_WORD = re.compile(r"\d|\b(one|two|three|four|five|six|seven|eight|nine|ten|twelve|dozen|pair|both)\b", re.I)
_UNIT_HEADER = re.compile(r"(?:(.*?)[\s_]*\(?)(?:units?|uom)\)?(?:[ .]?\d)?")


def fit_columns(table: Table, sheet: Sheet, reading: Reading, *, has_terminals: bool, decimal: str | None) -> None:
    """Leave in `table.columns` only what is to be used, with one column of names. `decimal` is the user's option."""
    for column in list(table.columns):
        if column.key is None and column.rank != CHOSEN:
            _apply_units(table, column, reading)
        elif column.key and column.rank != CHOSEN:
            misfit = _misfit(column, table.body) or _false_friend(column, table, sheet, decimal)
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
    if has_terminals and "from" in table.used:
        unsuited = ("block",) if "quantity" in table.used else ("block", "need")
        for column in [column for column in table.columns if column.key in unsuited and column.rank > 0]:
            table.drop(column, "the links of a network are arranged by their ends; give each a row, or a quantity")
    table.columns = with_companions(table.columns)
    _choose_names(table, sheet)


def drop_idle_capacities(tables: list[Table]) -> None:
    """Leave out the capacities unless a block adds them up. Alone, they are ratings on a list of equipment."""
    for table in tables:
        demand, need = table.used.get("demand"), table.used.get("need")
        if demand and any(not is_placeholder(row.cell(demand.place)) for row in table.body):
            return
        if need and any(str(row.cell(need.place)).casefold() == "sum" for row in table.body):
            return
    for table in tables:
        capacity = table.used.get("capacity")
        if capacity and capacity.rank != CHOSEN:
            reason = "nothing asks for the output. To add capacities, write sum under need or give a demand"
            table.drop(capacity, reason)
            table.columns = with_companions(table.columns)


def _false_friend(column: Column, table: Table, sheet: Sheet, decimal: str | None) -> Row | None:
    """A row that shows a column to be no part of the model, though its header suggests a field."""
    rows = [row for row in table.body if not is_placeholder(row.cell(column.place))]
    cells = [row.cell(column.place) for row in rows]
    if column.key in COST_FIELDS:  # a doubtful cost must not stand in the way of the availability
        costs = [CURRENCY.sub("", cell).strip() if isinstance(cell, str) else cell for cell in cells]
        usual = None if any("," in str(cost) for cost in costs) else sheet.usual_decimal
        decimal = decimal or decimal_mark(cell for row in table.body for cell in row.cells) or usual
        return next((row for row, cost in zip(rows, costs, strict=True) if not _is_cost(cost, decimal)), None)
    if column.key == "fed by" and column.rank > 0:  # such as the vendors under "Supplied by"
        places = [other.place for other in table.columns if other.key == "name"] or [0]
        names = {str(row.cell(place)).casefold() for row in table.body for place in places}
        is_other = names.isdisjoint(str(cell).casefold() for cell in cells)
    elif column.key == "quantity":  # such as the quantity that an instrument measures
        is_other = not any(is_error(cell) or _COUNT_WORD.search(str(cell)) for cell in cells)
    else:
        holds_figures = column.holds is not Holds.TEXT and not (column.rank == 0 and column.key in LAW_KEYS)
        is_other = holds_figures and column.key != "customers" and all(map(_is_date_or_tag, cells))
    return rows[0] if rows and is_other else None


def _is_cost(cell: Any, decimal: str | None) -> bool:
    try:
        return read_number(split_unit(cell)[0], decimal) >= 0
    except ModelError:
        return False


def _is_date_or_tag(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_TAG.fullmatch(cell) or re.fullmatch(r"\d{4}-\d\d-\d\d", cell))
    return isinstance(cell, datetime.date)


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
