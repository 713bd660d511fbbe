"""CSV files, Excel workbooks and DataFrames as numbered rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from ..model.checks import ModelError, choice, listed
from .cells import clean
from .columns import split_header
from .files import MOST_BYTES, read_bytes, read_text

Row = tuple[int, list[Any]]
"""The number of a line or row, and its cleaned cells."""

HEADER_WITHIN = 50
_MOST_CELLS = 5_000_000


def header_score(cells: Iterable[Any]) -> int:
    """How many different known columns the cells name."""
    return len({split_header(cell)[0] for cell in islice(cells, 500) if isinstance(cell, str) and cell} - {None})


def _best_score(rows: Iterable[Row]) -> int:
    return max((header_score(cells) for _, cells in islice(rows, HEADER_WITHIN)), default=0)


def _split(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    # Spaces around a quoted cell are common in typed files.
    text = re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', text)
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict), 1
    try:
        for cells in reader:
            if any(cells := [clean(re.sub(r'^="(.*)"$', r"\1", cell)) for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ModelError(f"line {line}: a quotation mark is not closed, or a cell is too long ({error})") from None


def csv_rows(path: Path, encoding: str | None) -> tuple[list[Row], str]:
    """The rows, and the separator: the one under which the header makes most sense."""
    text = read_text(path, encoding)
    delimiter = max(",;\t|", key=lambda mark: _best_score(_split(text[:200_000], mark, False)))
    return list(_split(text, delimiter, True)), delimiter


def excel_rows(path: Path, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds a component table."""
    import openpyxl

    data = read_bytes(path)
    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MOST_BYTES:
            raise ModelError(f"the workbook unpacks to more than the limit of {4 * MOST_BYTES >> 20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag) for flag in (True, False)]
            names = [page.title for page in books[0].worksheets]
            if sheet is None:
                scores = {name: _best_score(_sheet_rows(books[0][name], None)) for name in names}
                tables = [name for name in names if scores[name] >= 2] or names[:1]
                if len(tables) > 1:
                    raise ModelError(f"sheets {listed(tables)} all hold component tables; choose one with sheet=")
                sheet = tables[0]
            choice("sheet", sheet, names)
            return _merged(list(_sheet_rows(books[0][sheet], books[1][sheet])), books[0][sheet])
    except ModelError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise ModelError(f"this is not a readable XLSX workbook ({type(error).__name__}: {error})") from None


def _sheet_rows(values: Any, formulas: Any) -> Iterator[Row]:
    pages = [page for page in (values, formulas) if page is not None]
    for page in pages:
        page.reset_dimensions()  # some programs store a wrong size, which would cut the table short
    count = 0
    for number, (cells, *sources) in enumerate(zip(*(page.iter_rows() for page in pages), strict=True), 1):
        if (count := count + len(cells) + 1) > _MOST_CELLS:
            raise ModelError(f"the sheet has more than {_MOST_CELLS:,} cells, which is the limit")
        row = [clean(cell.value) for cell in cells]
        for place, source in enumerate(sources[0] if sources else ()):
            if source.data_type == "f" and cells[place].value is None and cells[place].data_type == "n":
                row[place] = Uncalculated(source.coordinate)
        if any(cell != "" for cell in row):
            yield number, row


class Uncalculated:
    """A formula that was saved without its result."""

    def __init__(self, coordinate: str) -> None:
        self.coordinate = coordinate


def _merged(rows: list[Row], page: Any) -> list[Row]:
    """A cell that is merged downwards holds for each row that it covers."""
    from openpyxl.utils import range_boundaries

    by_number = dict(rows)
    with page._get_source() as source:  # a sheet that is read as a stream does not list its merged cells
        spans = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read())
    for column, top, _, bottom in (range_boundaries(span.decode()) for span in spans):
        above = by_number.get(top, [])
        if column <= len(above) and header_score(above) < 2:
            for number in range(top + 1, min(bottom, rows[-1][0]) + 1):
                if cells := by_number.get(number):
                    cells += [""] * (column - len(cells))
                    cells[column - 1] = above[column - 1]
    return rows


def frame_rows(frame: Any) -> list[Row]:
    """The rows of a DataFrame, counted from 1 below its header. An index of names counts as the name column."""
    named = "name" in (split_header(header)[0] for header in frame.columns)
    if not named and (frame.index.name is not None or frame.index.inferred_type == "string"):
        frame = frame.rename_axis(frame.index.name or "name").reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    headers = ["" if str(header).startswith("Unnamed: ") else header for header in frame.columns]
    rows = [(number, [clean(cell) for cell in row]) for number, row in enumerate([headers, *cells])]
    return [(number, row) for number, row in rows if any(cell != "" for cell in row)]
