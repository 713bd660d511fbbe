"""Where the tables of a sheet are: their headers, units and bodies, as against titles and comments."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import Any

from ...model.checks import ModelError, listed, warn
from ...model.units import parse_unit
from ..cells import is_error, is_law, is_number, is_placeholder
from ..columns import CHOSEN, LAW_KEYS, Column, Naming, settled, split_header
from ..files import check_count
from ..reading import Reading
from ..vocabulary import Holds
from .sheets import HEADER_WITHIN, Row, Sheet, header_keys

_COMMENT = re.compile(r"#(?!\d)")  # not a name such as "#2 pump"
_LOWER, _UPPER = ("min", "minimum", "low", "lower"), ("max", "maximum", "high", "upper")
_MEAN = ("mean", "average", "avg")
_UNITS_LABEL = re.compile(r"units?( of measure)?|uom|", re.IGNORECASE)


@dataclass
class Table:
    """A header, and the rows below it."""

    header: Row
    columns: list[Column]
    body: list[Row]

    @property
    def used(self) -> dict[str, Column]:
        """The columns that are used, by field."""
        return {column.key: column for column in self.columns if column.key}

    def drop(self, column: Column, reason: str) -> None:
        """Stop using a column."""
        self.columns[column.place] = column.dropped(reason)


@dataclass
class Layout:
    """The tables of a sheet, and its other rows."""

    tables: list[Table]
    titles: list[Row]
    comments: list[Row]


def is_comment(text: Any) -> bool:
    """Whether a row that begins with this cell is a comment."""
    return isinstance(text, str) and bool(_COMMENT.match(text)) and not is_error(text)


def find_layout(sheet: Sheet, naming: Naming, reading: Reading) -> Layout:
    """Split a sheet at its headers."""
    rows = _with_headers_joined(sheet.rows, naming)
    check_count((len(rows) - HEADER_WITHIN) // 2)  # early and loosely, as some rows stand for blocks
    starts = _header_places(rows, naming)
    layout = Layout([], rows[: starts[0]], [])
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        header = rows[start]
        body: list[Row] = []
        for row in rows[start + 1 : end]:
            if row.cells == header.cells:
                reading.leave_out(sheet.place(row.number), "it repeats the header")
            else:
                (layout.comments if is_comment(row.cells[0]) else body).append(row)
        _check_width(sheet, header, body)
        width = max(len(row.cells) for row in [header, *body])
        columns = [naming.column(place, header.cell(place)) for place in range(width)]
        before = layout.tables[-1].body if layout.tables else layout.titles
        if before and _take_units(columns, before[-1], is_above=True):
            reading.state("Units", sheet.place(before.pop().number))
        if body and _take_means(columns, body[0]):
            reading.state("Second header", sheet.place(body.pop(0).number))
        if body and _take_units(columns, body[0], is_above=False):
            reading.state("Units", sheet.place(body.pop(0).number))
        while layout.tables and before and len(before[-1].filled) == 1:
            layout.titles.append(before.pop())
        columns = [naming.relabelled(column) for column in columns]
        layout.tables.append(Table(header, settled(columns), body))
    naming.check_found(column.label for table in layout.tables for column in table.columns)
    layout.titles += [table.header for table in layout.tables if not table.body]
    layout.tables = [table for table in layout.tables if table.body]
    if not layout.tables:
        raise ModelError("there are no components below the header")
    for table in layout.tables[1:]:
        warn(
            f"{sheet.place(table.header.number)} starts another table, whose rows are added to the same system; "
            "if it is not part of it, move it to another sheet or file"
        )
    return layout


def _with_headers_joined(rows: list[Row], naming: Naming) -> list[Row]:
    """The rows, with a header that is spread over two of them made one. What is left of the upper one is a title."""
    for place, (upper, lower) in enumerate(pairwise(rows[:HEADER_WITHIN])):
        if any(not isinstance(cell, str) or is_number(cell) or is_law(cell) for cell in [*upper.cells, *lower.cells]):
            continue
        places = range(max(len(upper.cells), len(lower.cells)))
        above, below = (
            {i for i in places if row.cell(i) and naming.column(i, row.cell(i)).key} for row in (upper, lower)
        )
        is_free_below = all(lower.cell(i) in ("", upper.cell(i)) for i in above)
        if above and below and is_free_below and upper.cells != lower.cells and lower.number == upper.number + 1:
            joined = Row(lower.number, [lower.cell(i) or upper.cell(i) for i in places])
            rest = Row(upper.number, ["" if upper.cell(i) == joined.cell(i) else upper.cell(i) for i in places])
            return [*rows[:place], *[rest] * bool(rest.filled), joined, *rows[place + 2 :]]
    return rows


def _score(row: Row, naming: Naming) -> int:
    """How many fields a row names. An empty first cell before a law's header may head the names."""
    keys = header_keys(row.cells, naming)
    return 2 * len(keys) + ("name" not in keys and not keys.isdisjoint(LAW_KEYS))


def _header_places(rows: list[Row], naming: Naming) -> list[int]:
    """The row that names most fields, and any other that plainly heads another table."""
    scores = [_score(row, naming) if len(row.cells) > 1 else 0 for row in rows[:HEADER_WITHIN]]
    down_the_side = header_keys([row.filled[0] for row in rows[:HEADER_WITHIN]], naming)
    if max(scores, default=0) < (4 if len(down_the_side) > 1 else 3):
        raise _no_header(rows[:HEADER_WITHIN], naming)
    best = scores.index(max(scores))
    places: list[int] = []
    for place, row in enumerate(rows):
        is_repeat = places and row.cells == rows[places[-1]].cells
        if not is_repeat and (place == best or _heads_a_table(row, naming)):
            places.append(place)
    return places


def _no_header(rows: list[Row], naming: Naming) -> ModelError:
    widest = max((row.filled for row in rows[:5]), key=len, default=[])
    remedy = "Say what the columns are, as in columns={'their header': 'name', 'another': 'mttf (h)'}"
    if not header_keys([row.filled[0] for row in rows], naming).isdisjoint(LAW_KEYS):
        remedy = "The headers seem to run down the first column; transpose the table, so that each component is a row"
    return ModelError(
        f"there is no header with 'name' and a column such as 'mttf' or 'life'; found {listed(widest) or 'nothing'}. "
        + remedy
    )


def _heads_a_table(row: Row, naming: Naming) -> bool:
    if any(not isinstance(cell, str) or cell[:1].isdigit() or is_law(cell) for cell in reversed(row.cells)):
        return False
    keys = header_keys(row.cells, naming)
    return "name" in keys and not keys.isdisjoint(LAW_KEYS) and not is_comment(row.cells[0])


def _check_width(sheet: Sheet, header: Row, body: list[Row]) -> None:
    """A cell beyond the header of a text file is most likely half of a number or a law that has a comma in it."""
    width = max(place for place, cell in enumerate(header.cells) if cell != "") + 1
    for row in body if sheet.word == "line" else ():
        extra = [cell for cell in row.cells[width:] if cell != ""]
        if extra:
            raise ModelError(
                f"line {row.number}: {listed(extra)} stands beyond the last column; name its column, or if a number or "
                "a law has a comma in it, put that cell in quotation marks"
            )


def _take_means(columns: list[Column], row: Row) -> bool:
    """If `row` splits a header into bounds, as Lower, Mean and Upper do, move that header over the mean."""
    words = [str(row.cell(column.place)).casefold().rstrip(".") for column in columns]
    if not any(word in _UPPER for word in words) or any(is_number(cell) for cell in row.cells):
        return False
    for column in [column for column in columns if column.key and words[column.place] in (*_LOWER, *_MEAN, *_UPPER)]:
        following = takewhile(lambda other: not other.header, columns[column.place + 1 :])
        span = [column.place, *(other.place for other in following)]
        means = [place for place in span if words[place] in _MEAN]
        if len(means) != 1:
            raise ModelError(
                f"column {column.label!r} is split into bounds by the row below it; put that header over the mean "
                "alone, or give a law such as uniform(4, 12)"
            )
        for place in span:
            columns[place] = Column(place, f"{column.header} {row.cell(place)}", reason="it is a bound, and not a mean")
        columns[means[0]] = replace(column, place=means[0])
    return True


def _is_value(cell: Any) -> bool:
    """Whether a cell is a number or a law, and not a unit that begins with a number, such as "1/yr" or "1000 h"."""
    is_unit = isinstance(cell, str) and re.match(r"1(0*|e[+-]?\d+) ?[/a-df-z]", cell.lower())
    return is_law(cell) or (is_number(cell) and not is_unit)


def _take_units(columns: list[Column], row: Row, *, is_above: bool) -> bool:
    """If `row` is a row of units next to the header, give them to the columns."""
    units = {}
    texts = {column: str(row.cell(column.place)).strip("()[]-–—: ") for column in columns}
    for column, text in texts.items():
        if not text or (column.key is None and column.header):
            continue
        if column.key is None or column.holds is Holds.TEXT:
            is_label = _UNITS_LABEL.fullmatch(text) or is_placeholder(text) or split_header(text)[0] == "name"
            if not is_label and (column.key == "name" or column.place == 0) and not is_above:
                return False
        elif _is_value(row.cell(column.place)) or (is_above and not parse_unit(text)):
            return False
        else:
            units[column.place] = text
    is_blank = not any(text for column, text in texts.items() if column.key)
    if not units and (is_above or not is_blank or any(texts.values())):
        return False
    for place, text in units.items():
        column = columns[place]
        if not column.unit_text:
            added = row.cell(place) if re.search(r"[(\[]", text) else f"({text})"
            header = column.header if column.rank == CHOSEN else f"{column.header} {added}"
            columns[place] = Column(place, header, column.key, text.casefold(), column.rank)
        elif column.rank != CHOSEN and column.holds is not Holds.AMOUNT and column.unit != parse_unit(text):
            raise ModelError(f"column {column.label!r} has another unit, {text!r}, in the row next to it; keep one")
    return True
