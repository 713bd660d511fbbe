"""Which rows of a table are its header and its components, as against titles, units, comments, totals and notes."""

import re
from itertools import takewhile
from typing import Any

from ..model.checks import ModelError, listed, warn
from .columns import KEYS, TIMED, Column, is_unit, split_header
from .files import check_count
from .sheets import HEADER_WITHIN, Row, Uncalculated, header_score

_COMMENT = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])")  # not a name such as "#2 pump", nor one of Excel's errors
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|average):?", re.IGNORECASE)


def split_table(rows: list[Row], word: str) -> tuple[Row, list[Row]]:
    """The header, joined with any row of units next to it, and the rows below. A title above it is left out."""
    scores = [header_score(cells) for _, cells in rows[:HEADER_WITHIN]]
    if max(scores, default=0) < 2:
        seen = listed(cell for cell in max((cells for _, cells in rows[:5]), key=len, default=[]) if cell != "")
        raise ModelError(
            f"there is no header with 'name' and a column such as 'mttf' or 'life'; found {seen or 'nothing'}"
        )
    (number, headers), *rest = rows[(top := scores.index(max(scores))) :]
    below = [(n, cells) for n, cells in rest if cells != headers and not _is_comment(f"{word} {n}", cells)]
    units = _units(headers, below[0][1]) if below else {}
    above = _units(headers, rows[top - 1][1]) if top else {}
    for place, unit in [*units.items(), *(item for item in above.items() if is_unit(item[1]))]:
        if not (stated := split_header(headers[place])[1]):
            headers[place] = f"{headers[place]} ({unit})"
        elif stated != unit.casefold():
            raise ModelError(f"column {headers[place]!r} has another unit, {unit!r}, in the row next to it; keep one")
    return (number, headers), below[bool(units) :]


def _is_comment(place: str, cells: list[Any]) -> bool:
    if (comment := bool(_COMMENT.match(str(cells[0])))) and any(re.search(r"\d", str(cell)) for cell in cells[1:]):
        warn(f"{place}: {listed(cells[:1])} is taken to be a comment, and not a component")
    return comment


def _units(headers: list[Any], cells: list[Any]) -> dict[int, str]:
    """The units that a row gives, by place. It is a row of units if it names no component and holds no value."""
    units = {}
    for place, (header, cell) in enumerate(zip(headers, cells, strict=False)):
        key, text = split_header(header)[0], str(cell).strip("()[]-–: ")
        if key == "name" and text.casefold() not in ("", "unit", "units"):
            return {}
        if key in TIMED and text:
            if "=" in text or not re.match(r"[^\W\d]|1? ?/", text):
                return {}
            units[place] = text
    return units


def component_rows(headers: list[Any], rows: list[Row], columns: dict[str, Column], word: str) -> list[Row]:
    """The rows with something in a known column, each as wide as the header. Warns of the other columns."""
    check_count(len(rows))
    width = max(place for place, header in enumerate(headers) if header != "") + 1
    for number, cells in rows:
        if extra := [cell for cell in cells[width:] if cell != ""]:
            raise ModelError(
                f"{word} {number}: {listed(extra)} stands beyond the last column; name its column, or if a number or a "
                "law has a comma in it, put that cell in quotation marks"
            )
        cells += [""] * (width - len(cells))
        for column in columns.values():
            if isinstance(cell := cells[column.place], Uncalculated):
                raise ModelError(
                    f"cell {cell.coordinate} is a formula with no result; open the workbook in Excel and save it"
                )
    others = [
        p
        for p in range(width)
        if not split_header(headers[p])[0] and (headers[p] != "" or any(c[p] != "" for _, c in rows))
    ]
    if others:
        names = listed((headers[p] if headers[p] != "" else f"number {p + 1}" for p in others), 50)
        warn(f"column {names} is not understood, and is ignored. Known: {', '.join(dict.fromkeys(KEYS.values()))}")
    return [(n, cells) for n, cells in rows if any(cells[column.place] != "" for column in columns.values())]


def without_remarks(rows: list[Row], columns: dict[str, Column], word: str, bare_names: bool) -> list[Row]:
    """The rows less any totals, and less the notes under the table, with a warning for each.

    A note is a last row that holds only a name; with `bare_names`, such a row is a component. So is any row that
    feeds another, or is an edge of a network.
    """

    def text(cells: list[Any], key: str) -> str:
        return str(cells[columns[key].place]) if key in columns else ""

    feeders, remarks = {text(cells, "fed by").casefold() for _, cells in rows}, {}
    free = {n for n, cells in rows if text(cells, "name").casefold() not in feeders and not text(cells, "from")}
    for number, cells in rows:
        if number in free and any(_SUMMARY.fullmatch(cell) for cell in (text(cells, "name"), str(cells[0]))):
            remarks[number] = "a summary"
    if not bare_names:
        for number, _ in takewhile(lambda row: row[0] in free and sum(c != "" for c in row[1]) == 1, reversed(rows)):
            remarks[number] = "a note"
    for number, cells in rows:
        if number in remarks:
            first = next(cell for cell in cells if cell != "")
            warn(f"{word} {number}: {listed([first])} is taken to be {remarks[number]}, and not a component")
        elif re.search(r"\b(totals?|sum|average|mean|overall)\b", name := text(cells, "name"), re.IGNORECASE):
            warn(f"{word} {number}: {listed([name])} is read as a component; remove the row if it is a summary")
    return [row for row in rows if row[0] not in remarks]
