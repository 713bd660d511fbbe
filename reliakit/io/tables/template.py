"""A workbook to fill in: an example, a note on each column, and drop-down lists."""

from __future__ import annotations

from typing import Any

import openpyxl
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from ...model.checks import ModelError
from ...model.resources import POLICIES
from ...model.units import HOURS
from ..files import as_path, replacing
from ..vocabulary import FIELDS, TIME_POWERS
from .settings import SETTINGS
from .workbooks import TEMPLATE_NOTES
from .writing import fill_sheet, header_of

_ROWS = 1000  # that have the drop-down lists
_COLUMNS = [
    "name", "block", "need", "quantity", "mttf", "shape", "mttr", "standby", "start failure", "test interval",
    "replacement age", "replacement duration", "common cause", "beta factor", "crew", "crews", "spare part", "spares",
    "lead time", "repair cost", "replacement cost", "test cost",
]  # fmt: skip
_TRAIN = {"need": "all", "crew": "mechanics", "crews": 1}
_COMPRESSOR = {"mttf": 12000, "shape": 2, "mttr": 72, "replacement age": 8000, "replacement duration": 24} | _TRAIN
_EXAMPLE: list[dict[str, Any]] = [
    {"name": "inlet valve", "mttf": 70000, "mttr": 12, "notes": "No block: the plant needs it."},
    {"name": "fan", "quantity": 2, "mttf": 40000, "mttr": 6, "notes": "Two fans, and both are needed."},
    {"name": "train A", "block": "compression", "need": 1, "notes": "No laws: this row stands for the block train A."},
    {"name": "compressor A", "block": "train A", **_COMPRESSOR, "notes": "A Weibull life, cut short by overhauls."},
    {"name": "motor A", "block": "train A", "mttf": 50000, "mttr": 120, **_TRAIN},
    {"name": "train B", "block": "compression", "need": 1, "notes": "One of the two trains is enough."},
    {"name": "compressor B", "block": "train B", **_COMPRESSOR},
    {"name": "motor B", "block": "train B", "mttf": 50000, "mttr": 120, **_TRAIN},
    {"name": "pump 1", "block": "pumps", "need": 1, "mttf": 9000, "mttr": 24, "spare part": "seal", "spares": 1}
    | {"lead time": 336, "repair cost": 4000},
    {"name": "pump 2", "block": "pumps", "need": 1, "mttf": 9000, "mttr": 24, "spare part": "seal", "standby": "yes"}
    | {"start failure": 0.02, "repair cost": 4000, "notes": "Waits until pump 1 fails."},
    {"name": "transmitter", "need": "2oo3", "quantity": 3, "mttf": 130000, "mttr": 4, "test interval": 730}
    | {"beta factor": 0.05, "notes": "Three that vote. A failure is hidden until the monthly test."},
]
_CHOICES = {
    "need": ["1", "2", "3", "all", "1oo2", "2oo2", "1oo3", "2oo3", "2oo4", "3oo4"],
    "standby": ["yes", "no"],
    "time unit": list(HOURS),
    "crew policy": list(POLICIES),
    "stops when down": ["yes", "no"],
}
_INTRODUCTION = [
    TEMPLATE_NOTES,
    "Replace the example on the sheet Components with your own rows, one for each component or block.",
    "Only name, a life and a repair are needed. Leave blank or delete any other column, or add one of those below.",
    "Times are in the time unit above the header, unless a header or a cell has its own: mttf (yr), or 6 months.",
    "Then run: reliakit check FILE.xlsx. It tells what was understood, and what was left out.",
]


def write_template(path: Any) -> None:
    """Write the workbook. A file that is already there is never replaced, as it may have been filled in."""
    target = as_path(path)
    if target.suffix.lower() != ".xlsx":
        raise ModelError(f"{path}: the template is a workbook, so its name must end in .xlsx")
    if target.exists():
        raise ModelError(f"{path} is already there; choose another name, or delete it")
    book = openpyxl.Workbook()
    _fill_components(book.active)
    _fill_notes(book.create_sheet("Notes"))
    with replacing(target) as scratch:
        book.save(scratch)


def _fill_components(page: Any) -> None:
    page.title = "Components"
    keys = [*_COLUMNS, "notes"]
    settings: list[list[Any]] = [["time unit", "h"], ["stops when down", "no"], ["outage cost", None]]
    header = [header_of(key, None) for key in _COLUMNS] + ["notes"]
    top = fill_sheet(page, [*settings, [], header, *([row.get(key) for key in keys] for row in _EXAMPLE)])
    for number, (key, _) in enumerate(settings, 1):
        _guide(page, f"B{number}", str(key), SETTINGS[str(key)])
    for place, key in enumerate(keys, 1):
        letter = get_column_letter(place)
        page[f"{letter}{top}"].fill = PatternFill("solid", fgColor="DDE8F3")
        if key in FIELDS:
            _guide(page, f"{letter}{top + 1}:{letter}{top + _ROWS}", key, FIELDS[key].meaning)
        if key in ("name", "block", "need"):  # or the spreadsheet makes a date of 2/3
            page.column_dimensions[letter].number_format = "@"


def _guide(page: Any, cells: str, key: str, meaning: str) -> None:
    """Show `meaning` when one of the cells is selected, and offer the usual values. Others may still be typed."""
    choices = {"type": "list", "formula1": f'"{",".join(_CHOICES[key])}"'} if key in _CHOICES else {}
    guide = DataValidation(
        **choices, promptTitle=key, prompt=meaning, showInputMessage=True, showErrorMessage=False, allow_blank=True
    )
    guide.add(cells)
    page.add_data_validation(guide)


def _fill_notes(page: Any) -> None:
    for sentence in _INTRODUCTION:
        page.append([sentence])
    columns = {key + " (a time)" * (TIME_POWERS.get(field.holds) == 1): field.meaning for key, field in FIELDS.items()}
    for title, meanings in (("Column", columns), ("Row above the header", SETTINGS)):
        page.append([])
        page.append([title, "Meaning"])
        for cell in page[page.max_row]:
            cell.font = Font(bold=True)
        for key, meaning in meanings.items():
            page.append([key, meaning])
            page.cell(page.max_row, 2).alignment = Alignment(wrap_text=True)
    page.column_dimensions["A"].width = 30
    page.column_dimensions["B"].width = 110
