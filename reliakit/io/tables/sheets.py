"""CSV files and DataFrames as numbered rows of cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ...model.checks import ModelError
from ..cells import clean
from ..columns import Column, Naming
from ..files import read_text
from ..reading import Reading
from ..records import cell_place

HEADER_WITHIN = 50
"""How many rows that are not empty may stand above the first header."""

_MOST_COLUMNS = 500
_SAMPLE = 200_000  # characters, from which the separator is chosen
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


class Row(NamedTuple):
    """The number of a line or row, and its cleaned cells."""

    number: int
    cells: list[Any]

    def cell(self, place: int) -> Any:
        """A cell, which is "" beyond the last."""
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def filled(self) -> list[Any]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]


@dataclass
class Marks:
    """What a workbook says beside its values. A cell is (row number, place of the column)."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck_out: set[tuple[int, int]] = field(default_factory=set)
    merged: set[tuple[int, int]] = field(default_factory=set)
    """The cells that are covered by one above them, and have been given its value."""
    totals: set[tuple[int, int]] = field(default_factory=set)
    """The cells whose formula sums or averages their own column."""
    uncalculated: set[tuple[int, int]] = field(default_factory=set)
    formats: dict[tuple[int, int], str] = field(default_factory=dict)
    """Words in a number format that are not understood."""
    currencies: dict[tuple[int, int], str] = field(default_factory=dict)
    styles: dict[int, tuple[bool, float]] = field(default_factory=dict)
    """For a row that is bold or indented, which of those it is."""
    comments: dict[tuple[int, int], str] = field(default_factory=dict)
    elsewhere: list[tuple[str, str]] = field(default_factory=list)
    """The sheet's name, and the texts on sheets of notes, each with its place."""


@dataclass
class Sheet:
    """The rows that are not empty. Messages call one a `word`."""

    rows: list[Row]
    word: str
    usual_decimal: str | None
    marks: Marks | None = None

    def place(self, number: int) -> str:
        """Such as "line 2"."""
        return f"{self.word} {number}"

    def where(self, number: int, column: Column) -> str:
        """The place of a cell, for a message."""
        return cell_place(self.place(number), column, number if self.marks else None)


def header_keys(cells: Iterable[Any], naming: Naming) -> set[str]:
    """The fields that the cells would name, if they were a header."""
    texts = ((place, cell) for place, cell in enumerate(islice(cells, _MOST_COLUMNS)) if isinstance(cell, str) and cell)
    return {key for key in (naming.column(place, cell).key for place, cell in texts) if key}


def best_header_score(rows: Iterable[Row], naming: Naming) -> int:
    """The most fields that any of the first rows names."""
    return max((len(header_keys(row.cells, naming)) for row in islice(rows, HEADER_WITHIN)), default=0)


def _split(text: str, separator: str, strict: bool) -> Iterator[Row]:
    text = re.sub(rf'" +(?=[{separator}\n]|$)', '"', text)  # spaces around a quoted cell are common in typed files
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for texts in reader:
            cells = [clean(cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell) for cell in texts]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ModelError(f"line {line}: a quotation mark is not closed, or a cell is too long ({error})") from None


def csv_sheet(path: Path, encoding: str | None, naming: Naming, reading: Reading) -> Sheet:
    """The rows of a text file, split by the separator under which the header makes most sense."""
    text = read_text(path, encoding)

    def merit(separator: str) -> tuple[int, int]:
        rows = list(islice(_split(text[:_SAMPLE], separator, False), HEADER_WITHIN))
        return best_header_score(rows, naming), sum(len(row.cells) > 1 for row in rows)

    separator = max(_SEPARATORS, key=merit)
    reading.state("Separated by", _SEPARATORS[separator])
    return Sheet(list(_split(text, separator, True)), "line", "." if separator == "," else None)


def frame_sheet(frame: Any) -> Sheet:
    """The rows of a DataFrame, counted from 1 below its header. An index that has a name or text is a column too."""
    index = frame.index.to_frame(index=False)
    is_kept = [
        name is not None or frame.index.get_level_values(level).inferred_type in ("string", "mixed", "mixed-integer")
        for level, name in enumerate(frame.index.names)
    ]
    headers, columns = [], []
    for level, name in enumerate(frame.index.names):
        values = index.iloc[:, level]
        is_copy = name is not None and name in list(frame.columns) and values.tolist() == frame[name].values.tolist()
        if is_kept[level] and not is_copy:
            headers.append(name)
            columns.append(values)
    headers += list(frame.columns)
    columns += [frame.iloc[:, place] for place in range(frame.shape[1])]
    cells = zip(*(column.astype(object).where(column.notna(), None).tolist() for column in columns), strict=True)
    lines = [[_frame_header(header) for header in headers], *cells]
    rows = (Row(number, [clean(cell) for cell in line]) for number, line in enumerate(lines))
    return Sheet([row for row in rows if row.filled], "row", ".")


def _frame_header(header: Any) -> str:
    levels = header if isinstance(header, tuple) else (header,)
    return " ".join(str(level) for level in levels if level is not None and not str(level).startswith("Unnamed: "))
