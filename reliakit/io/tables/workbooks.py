"""Excel workbooks: which sheet to read, its cells, and what their formats and the like say about them."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

from ...model.checks import ModelError, choice, listed, warn
from ...model.units import parse_unit
from ..cells import Measured, clean, is_law, is_number
from ..columns import CURRENCY, LAW_KEYS, Naming
from ..files import MOST_BYTES, read_bytes
from ..reading import Reading
from .sheets import HEADER_WITHIN, Marks, Row, Sheet, best_header_score, header_keys

UNCALCULATED = "=?"
"""Stands for a formula that was saved without its result."""

TEMPLATE_NOTES = "How to fill in this workbook"
"""Heads the template's own notes, which say nothing about the model."""

_RUN = re.compile(rb"(<(?:\w+:)?rPr>(?:<[^<>]*/>|\s)*</(?:\w+:)?rPr>\s*)(<(?:\w+:)?t(?: [^<>]*)?>)([^<]*)")
_RAISED = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")
_MOST_CELLS = 5_000_000
_MOST_UNPACKED = 4 * MOST_BYTES
_AGGREGATE = re.compile(r"\b(?:SUM|SUBTOTAL|AVERAGE)\((?:\d+,)?\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)")
_TABLE_AGGREGATE = re.compile(r"=SUBTOTAL\(\d+,\w*\[")


def workbook_sheet(path: Path, wanted: str | None, naming: Naming, reading: Reading) -> Sheet:
    """The sheet that is `wanted`, or else the one that holds the component table."""
    data = read_bytes(path)
    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED:
            raise ModelError(f"the workbook unpacks to more than the limit of {_MOST_UNPACKED >> 20} MiB")
        data = _with_runs_as_text(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page = book[_chosen(book, wanted, naming, reading)]
            with page._get_source() as file:  # a sheet that is read as a stream does not tell what is merged or hidden
                source = file.read()
            marks = _hidden(source)
            marks.comments = _comments(book, page)
            marks.elsewhere = _texts_elsewhere(book, page, naming)
            rows = list(_rows(page, marks))
            if re.search(rb"<(?:\w+:)?f[ >/]", source):
                rows = _with_formulas(rows, openpyxl.load_workbook(io.BytesIO(data), read_only=True)[page.title], marks)
            _fill_merged(rows, source, naming, marks)
    except ModelError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise ModelError(f"this is not a readable XLSX workbook ({type(error).__name__}: {error})") from None
    return Sheet(rows, "row", None, marks)


def _with_runs_as_text(data: bytes) -> bytes:
    """The workbook with the digits that are raised or struck out within a cell marked so in its text.

    Otherwise 10 with a raised 6 would be read as 106, and a struck-out 12 before 500 as 12 500.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    changed = {}
    for name in filter(re.compile(r"xl/(sharedStrings|worksheets/[^/]*)\.xml").fullmatch, archive.namelist()):
        part = archive.read(name)
        if b"superscript" in part or b"strike" in part:
            changed[name] = _RUN.sub(_marked_run, part)
    if not changed:
        return data
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for name in archive.namelist():
            target.writestr(name, changed.get(name) or archive.read(name))
    return copy.getvalue()


def _marked_run(run: re.Match[bytes]) -> bytes:
    style, opening, text = run[1], run[2], run[3].decode()
    if b"superscript" in style and "&" not in text:
        text = text.translate(_RAISED)
    if re.search(rb"strike(?! val=.(0|false))", style) and re.search(r"\d", text):
        text = f"[struck out: {text}]"
    return style + opening + text.encode()


def _texts_elsewhere(book: Any, page: Any, naming: Naming) -> list[tuple[str, str]]:
    texts = [(f"the name of sheet {page.title!r}", page.title)]
    for other in (other for other in book.worksheets if other is not page and other.sheet_state == "visible"):
        rows = list(islice(_rows(other, Marks()), HEADER_WITHIN))
        if rows and rows[0].filled != [TEMPLATE_NOTES] and not _merit(rows, naming) and not _holds_figures(rows):
            texts += [(f"sheet {other.title!r}, row {row.number}", " ".join(map(str, row.filled))) for row in rows]
    return texts


def _chosen(book: Any, wanted: str | None, naming: Naming, reading: Reading) -> str:
    tops = {page.title: list(islice(_rows(page, Marks()), HEADER_WITHIN)) for page in book.worksheets}
    hidden = {page.title for page in book.worksheets if page.sheet_state != "visible"}
    merits = {name: _merit(rows, naming) for name, rows in tops.items()}
    if wanted is None:
        shown = [name for name in tops if name not in hidden and merits[name] >= 2]
        candidates = shown or [name for name in tops if merits[name] >= 2] or list(tops)
        best = [name for name in candidates if merits[name] == max(merits[each] for each in candidates)]
        if len(best) > 1 and merits[best[0]] >= 2:
            raise ModelError(f"sheets {listed(best)} all hold component tables; choose one with sheet=")
        name = best[0]
    else:
        name = choice("sheet", wanted, tops)
    reading.state("Sheet", repr(name) + ", which is hidden" * (name in hidden))
    others = [other for other in tops if other != name and tops[other]]
    for other in others:
        reading.leave_out(f"sheet {other!r}", "it is hidden" if other in hidden else "only one sheet is read")
    tables = [other for other in others if merits[other] or _holds_figures(tops[other])]
    if wanted is None and (tables or name in hidden):
        labels = {each: repr(each) + " (hidden)" * (each in hidden) for each in tops}
        skipped = ", ".join(labels[other] for other in tables or others) or "no other"
        warn(f"sheet {labels[name]} is read, and sheet {skipped} is skipped; pass sheet= to choose, or to confirm")
    return name


def _merit(rows: list[Row], naming: Naming) -> int:
    """3 for a header with a sure name and a law, 2 for one with a law or ends, 1 for any header, and otherwise 0."""
    merit = 0
    for row in rows:
        keys = header_keys(row.cells, naming)
        if len(keys) >= 2 or (row.cells[0] == "" and not keys.isdisjoint(LAW_KEYS)):
            names = (naming.column(place, cell) for place, cell in enumerate(row.cells))
            is_sure = any(name.key == "name" and name.rank <= 2 for name in names)  # name or component
            has_laws = not keys.isdisjoint(LAW_KEYS)
            merit = max(merit, 2 + is_sure if has_laws else 2 if is_sure else 1)
    return merit


def _holds_figures(rows: list[Row]) -> bool:
    """Whether a row of several cells is followed by one with a number or a law, as in any table or list of settings."""
    return any(
        len(above.filled) > 1 and any(is_number(cell) or is_law(cell) for cell in row.filled)
        for above, row in pairwise(rows)
    )


def _rows(page: Any, marks: Marks) -> Iterator[Row]:
    page.reset_dimensions()  # some programs store a wrong size, which would cut the table short
    count = 0
    for number, cells in enumerate(page.iter_rows(), 1):
        count += len(cells) + 1
        if count > _MOST_CELLS:
            raise ModelError(f"the sheet has more than {_MOST_CELLS:,} cells, which is the limit")
        values = [_value(cell, (number, place), marks) for place, cell in enumerate(cells)]
        if any(value != "" for value in values):
            yield Row(number, values)


def _value(cell: Any, address: tuple[int, int], marks: Marks) -> Any:
    """A cell's value, with the unit that its number format shows."""
    value = clean(cell.value)
    if value == "" or not cell.has_style:
        return value
    if cell.font.strike:
        marks.struck_out.add(address)
    if cell.font.bold or cell.alignment.indent:
        marks.styles.setdefault(address[0], (bool(cell.font.bold), cell.alignment.indent))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    words, is_percent, is_scaled = _format_parts(cell.number_format)
    currency = CURRENCY.search(cell.number_format.replace("[$", "["))
    if currency:
        marks.currencies[address] = currency[0]
    if is_percent:
        value = float(f"{100 * value:.15g}")
    if words and (is_scaled or not parse_unit(words)):
        marks.formats[address] = words
        words = ""
    return Measured(value, f"{'%' * is_percent}{words}") if words or is_percent else value


@lru_cache(maxsize=256)
def _format_parts(number_format: str) -> tuple[str, bool, bool]:
    """The words that a number format shows, less any currency; whether it shows percent; and whether thousands."""
    for_positive = re.match(r'(?:"[^"]*"|\\.|[^;])*', number_format)[0]  # type: ignore[index]
    pieces = re.findall(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|(General|[eE][+-]|.)', for_positive)
    words = "".join(quoted + escaped + code * (code == " " or code.islower()) for quoted, escaped, code in pieces)
    codes = "".join(code for _, _, code in pieces)
    return CURRENCY.sub("", words).strip(" -()\xa0"), "%" in codes, bool(re.search(r"[0#],+(?![,0#])", codes))


def _with_formulas(rows: list[Row], page: Any, marks: Marks) -> list[Row]:
    """The rows with each formula that has no result marked. Those that total a column are noted."""
    by_number = {row.number: row for row in rows}
    with page._get_source() as file:
        gives_text = set(re.findall(rb'<(?:\w+:)?c r="(\w+)"[^>]* t="str"', file.read()))  # whose result may be ""
    page.reset_dimensions()
    for number, cells in enumerate(page.iter_rows(), 1):
        for place, cell in enumerate(cells):
            if cell.data_type != "f":
                continue
            total = _AGGREGATE.search(str(cell.value))
            if (total and total[1] == get_column_letter(place + 1)) or _TABLE_AGGREGATE.match(str(cell.value)):
                marks.totals.add((number, place))
            row = by_number.get(number, Row(number, []))
            if row.cell(place) == "" and cell.coordinate.encode() not in gives_text:
                _put(by_number.setdefault(number, row), place, UNCALCULATED)
                marks.uncalculated.add((number, place))
    return sorted(by_number.values(), key=lambda row: row.number)


def _put(row: Row, place: int, value: Any) -> None:
    row.cells.extend([""] * (place + 1 - len(row.cells)))
    row.cells[place] = value


def _hidden(source: bytes) -> Marks:
    marks = Marks()
    for tag, text in re.findall(rb"<(?:\w+:)?(row|col) ([^>]*\bhidden=[\"'](?:1|true)[^>]*)>", source):
        numbers = {key: int(value) for key, value in re.findall(rb"\b(r|min|max)=[\"'](\d{1,9})", text)}
        if tag == b"row":
            marks.hidden_rows.add(numbers.get(b"r", 0))
        else:
            marks.hidden_columns.update(range(numbers[b"min"] - 1, min(numbers[b"max"], 1 << 14)))
    return marks


def _comments(book: Any, page: Any) -> dict[tuple[int, int], str]:
    from openpyxl.comments.comment_sheet import CommentSheet
    from openpyxl.packaging.relationship import get_dependents, get_rels_path
    from openpyxl.xml.constants import COMMENTS_NS
    from openpyxl.xml.functions import fromstring

    links = get_rels_path(page._worksheet_path)
    comments = {}
    for link in get_dependents(book._archive, links).find(COMMENTS_NS) if links in book._archive.namelist() else ():
        for address, comment in CommentSheet.from_tree(fromstring(book._archive.read(link.target))).comments:
            number, column = coordinate_to_tuple(address)
            comments[number, column - 1] = clean(comment.text)
    return comments


def _fill_merged(rows: list[Row], source: bytes, naming: Naming, marks: Marks) -> None:
    """A cell that is merged downwards holds for each row that it covers."""
    by_number = {row.number: row for row in rows}
    for span in re.findall(rb"mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", source):
        column, top, _, bottom = range_boundaries(span.decode())
        above = by_number.get(top)
        if above is None or above.cell(column - 1) == "" or best_header_score([above], naming) >= 2:
            continue
        for number in range(top + 1, min(bottom, rows[-1].number) + 1):
            if number in by_number:
                _put(by_number[number], column - 1, above.cell(column - 1))
                marks.merged.add((number, column - 1))
