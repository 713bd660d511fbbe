"""The cells of one row, or the attributes of one link, read in the model's units.

A `Record` remembers which of its cells have been asked for. Whatever no one asked for is reported afterwards, so a cell
cannot be dropped in silence by a branch that forgot it.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..model.checks import ModelError, listed, located, name_of, shown, unknown, warn, whole
from ..model.laws import Fixed, Law
from ..model.units import HOURS, Unit, in_time_unit, known_unit, parse_unit
from .cells import Measured, amounts_in, clean, decimal_mark, is_law, is_number, read_law, read_number, split_unit
from .columns import CURRENCY, LAW_KEYS, MINUTES_AND_SECONDS, Column, passing, unit_fault
from .reading import Reading
from .vocabulary import TIME_POWERS, Holds

_CLOCK_TIMES = datetime.time | datetime.timedelta
_CLOCK_TEXT = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?")
_PERCENT = parse_unit("%")


@dataclass
class Notation:
    """How a whole table writes its numbers, and the unit to which its times are converted."""

    decimal: str | None = "."
    time_unit: str | None = None


class Record:
    """The cells that are filled in, by field."""

    __slots__ = ("cells", "columns", "dashed", "notation", "number_in_sheet", "place", "unread")

    def __init__(
        self,
        place: str,
        cells: dict[str, Any],
        columns: Mapping[str, Column],
        notation: Notation,
        number_in_sheet: int | None = None,
    ) -> None:
        self.place, self.cells, self.columns, self.notation = place, cells, columns, notation
        self.number_in_sheet = number_in_sheet
        self.unread = set(cells)
        self.dashed: Collection[str] = ()  # the fields that are blank on purpose, with a dash or the like

    def __contains__(self, key: str) -> bool:
        return key in self.cells

    @property
    def has_laws(self) -> bool:
        """Whether it states a life or a repair."""
        return not self.cells.keys().isdisjoint(LAW_KEYS)

    def where(self, key: str) -> str:
        """The place of a cell, for a message."""
        return cell_place(self.place, self.columns[key], self.number_in_sheet)

    @contextmanager
    def at(self, key: str) -> Iterator[Any]:
        """The cell, which now counts as used. An error in the block names it."""
        self.unread.discard(key)
        try:
            yield self.cells[key]
        except ModelError as error:
            raise ModelError(f"{self.where(key)}: {error}") from None

    def text(self, key: str) -> str:
        """A cell as text, or "" if it is blank."""
        if key not in self.cells:
            return ""
        with self.at(key) as cell:
            return as_text(cell)

    def number(self, key: str) -> float | None:
        """A cell as a number in the model's units, or None if it is blank."""
        if key not in self.cells:
            return None
        with self.at(key) as cell:
            return amount(self.columns[key], cell, self.notation)

    def count(self, key: str, least: int) -> int | None:
        """A cell as a whole number, or None if it is blank."""
        value = self.number(key)
        if value is None:
            return None
        with self.at(key):
            return whole(key, value, least)

    def numbers(self, key: str) -> tuple[float, ...] | None:
        """A cell with semicolons between its numbers, or None if it is blank."""
        if key not in self.cells:
            return None
        with self.at(key) as cell:
            items = [item.strip() for item in cell.strip("[]()").split(";")] if isinstance(cell, str) else [cell]
            return tuple(amount(self.columns[key], item, self.notation) for item in items)

    def law(self, key: str) -> Law | None:
        """A cell that holds a law, in the model's time unit."""
        with self.at(key) as cell:
            unit = self.columns[key].unit
            if isinstance(cell, Measured) and is_law(cell.value):
                cell, unit = split_unit(cell)
            factor = in_time_unit(1, unit, self.notation.time_unit) if unit else 1
            return read_law(cell, self.notation.decimal, factor, self.notation.time_unit)

    def duration(self, key: str) -> Law | None:
        """A cell that holds a law or a fixed time, or None if it is blank."""
        if key not in self.cells:
            return None
        if is_law(split_unit(self.cells[key])[0]):
            return self.law(key)
        with self.at(key) as cell:
            return Fixed(amount(self.columns[key], cell, self.notation))

    def unit(self, key: str) -> Unit:
        """The unit that holds for a cell."""
        return _unit_of(self.columns[key], split_unit(self.cells[key])[1])


def cell_place(row: str, column: Column, number_in_sheet: int | None) -> str:
    """Such as "line 2: column 'mttf'", and in a workbook with the cell's address."""
    place = f"{row}: column {column.label!r}"
    if number_in_sheet is None:
        return place
    from openpyxl.utils import get_column_letter

    return f"{place} (cell {get_column_letter(column.place + 1)}{number_in_sheet})"


def as_text(cell: Any) -> str:
    """A cell as a name. A whole number stands for its digits."""
    if isinstance(cell, Measured):
        cell = cell.value
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, datetime.date):
        raise ModelError(
            f"the spreadsheet has made a date of this cell, {cell:%Y-%m-%d}; format it as text, and retype it"
        )
    return name_of("a name", cell)


def _unit_of(column: Column, own: Unit | None) -> Unit:
    """A cell's own unit replaces that of its column, but a mere multiple such as % or k adds to it."""
    stated = column.unit
    if own is None or stated is None or own.time or own.length:
        return own or stated or Unit()
    if own == _PERCENT and "%" in column.unit_text:
        return stated
    return stated._replace(above=stated.above * own.above, below=stated.below * own.below)


def amount(column: Column, cell: Any, notation: Notation) -> float:
    """A cell as a number in the model's time unit, and in kilometres."""
    is_time = TIME_POWERS.get(column.holds) == 1
    if ":" in column.unit_text:
        cell = _as_duration(column, cell)
    elif is_time and isinstance(cell, str) and _CLOCK_TEXT.fullmatch(cell):
        raise ModelError(
            f"{shown(cell)} is not a number; for hours and minutes pass {passing(column, f'{column.key} (h:mm)')}, "
            f"and for minutes and seconds {passing(column, f'{column.key} (mm:ss)')}"
        )
    if isinstance(cell, _CLOCK_TIMES) and is_time:
        return _clock_time(cell, notation.time_unit)
    if isinstance(cell, str) and column.holds in (Holds.MONEY, Holds.MONEY_RATE):
        cell = CURRENCY.sub("", cell).strip()
    digits, own = split_unit(cell)
    value = read_number(digits, notation.decimal)
    if own and (own.time or own.length):
        fault = unit_fault(column.holds, own, str(cell.unit if isinstance(cell, Measured) else cell))
        if isinstance(cell, Measured) and column.unit not in (None, own):
            fault = f"{shown(cell)} has another unit than its header; keep one"
        if fault:
            raise ModelError(fault)
    if own == _PERCENT and column.holds is Holds.AMOUNT:
        return value
    return in_time_unit(value, _unit_of(column, own), notation.time_unit)


def _as_duration(column: Column, cell: Any) -> datetime.time | datetime.timedelta:
    """A cell under a header such as "MTTR (h:mm)" or "MTTR (mm:ss)"."""
    is_in_minutes = MINUTES_AND_SECONDS.search(column.unit_text)
    if isinstance(cell, _CLOCK_TIMES):
        if is_in_minutes and _clock_time(cell, "h") >= 1:
            raise ModelError(
                f"the workbook holds {_clock_time(cell, 'h'):g} h here, and a spreadsheet takes a typed 45:00 for 45 "
                f"hours; if that is right, pass {passing(column, f'{column.key} (h)')}, and if not, format the column "
                "as text and retype it"
            )
        return cell
    parts = _CLOCK_TEXT.fullmatch(str(cell))
    if parts is None:
        raise ModelError(f"{shown(cell)} is not a time such as 8:30, which its header promises")
    if is_in_minutes and parts[3] is None:
        return datetime.timedelta(minutes=int(parts[1]), seconds=int(parts[2]))
    return datetime.timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=int(parts[3] or 0))


def _clock_time(cell: datetime.time | datetime.timedelta, time_unit: str | None) -> float:
    """A cell such as 8:30 in a workbook, in the model's unit."""
    unit = known_unit(time_unit)
    if unit is None:
        raise ModelError(f"{cell} is a duration, so the model needs a unit; put one in the header, as in 'MTTR (h)'")
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    return cell / datetime.timedelta(hours=HOURS[unit])


def find_decimal_mark(records: Iterable[Record], usual: str | None) -> str | None:
    """The decimal mark that the numbers give away, those in laws included; else `usual`, if they have no commas."""
    cells = {
        cell.value if isinstance(cell, Measured) else cell: None
        for record in records
        for key, cell in record.cells.items()
        if isinstance(cell, str | Measured) and record.columns[key].holds is not Holds.TEXT
    }
    plain_numbers = [split_unit(cell)[0] for cell in cells if isinstance(cell, str) and not is_law(cell)]
    in_laws = [digits for cell in cells if is_law(cell) for digits, _ in amounts_in(cell)]
    has_commas = any("," in text for text in plain_numbers)
    from_laws = decimal_mark(in_laws)
    if from_laws == "." and has_commas:  # laws are often written as in Python, whatever the locale
        from_laws = None
    return decimal_mark(plain_numbers) or from_laws or (None if has_commas else usual)


class TimeUnits:
    """Gathers the time units that a file and the options state, and chooses the model's."""

    def __init__(self) -> None:
        self.stated: set[str] = set()
        self._of_laws: set[str] = set()
        self._bare_costs: dict[str, None] = {}
        self.bare: dict[str, None] = {}
        """What has times without a unit."""

    @property
    def has_bare_figures(self) -> bool:
        """Whether any time, or any cost for a unit of time, has no unit."""
        return bool(self.bare or self._bare_costs)

    def add(self, records: Iterable[Record]) -> TimeUnits:
        """Take note of the units of these records."""
        seen = set()
        for record in records:
            if id(record.columns) not in seen:
                seen.add(id(record.columns))
                units = (column.unit for column in record.columns.values() if column.key in LAW_KEYS)
                self._of_laws |= {unit.time for unit in units if unit and unit.time}
                self.stated |= self._of_laws
            for key, cell in record.cells.items():
                column = record.columns[key]
                if column.holds in TIME_POWERS and not isinstance(cell, _CLOCK_TIMES):
                    self._add_cell(column, cell)
        return self

    def _add_cell(self, column: Column, cell: Any) -> None:
        for digits, unit in amounts_in(cell):
            time = (unit and unit.time) or (column.unit and column.unit.time)
            if time:
                self.stated.add(time)
                if column.key in LAW_KEYS:
                    self._of_laws.add(time)
            elif unit != Unit() and (is_number(digits) or not isinstance(digits, str)):
                bare = self._bare_costs if column.holds is Holds.MONEY_RATE else self.bare
                bare[f"column {column.label!r}"] = None

    def choose(self, wanted: Any, options: Mapping[str, Any]) -> str | None:
        """The unit that is `wanted`, else that of all the laws, else hours. `options` are laws such as `repair=`."""
        stated = self.stated or {unit for law in options.values() for unit in _units_in(law)}
        if not stated:
            return wanted
        if wanted is not None:
            if not known_unit(wanted):
                raise unknown("time unit", wanted, HOURS)
            return known_unit(wanted)
        bare = ", ".join(self.bare)
        if bare and stated != {"h"}:
            raise ModelError(f"{bare} has no unit, while others have; add one, or pass time_unit= for it")
        if bare:
            warn(f"{bare} has no unit, and is read in hours like the others; if that is wrong, add its unit")
        leading = self._of_laws or stated
        unit = next(iter(leading)) if len(leading) == 1 else "h"
        for column in self._bare_costs:
            warn(f"{column} has no unit, and is read per {unit}, the model's unit; if that is wrong, add its unit")
        return unit


def _units_in(option: Any) -> set[str]:
    amounts = amounts_in(clean(option)) if isinstance(option, str) else []
    return {unit.time for _, unit in amounts if unit and unit.time}


def option_laws(
    options: Mapping[str, Any], time_unit: str | None, is_unit_chosen: bool, reading: Reading
) -> dict[str, Any]:
    """Options such as `repair="fixed(8 h)"` as laws in the model's unit. One that is not given is absent."""
    laws = {}
    for name, option in options.items():
        if option is None:
            continue
        with located(name):
            laws[name] = read_law(clean(option), time_unit=time_unit) if isinstance(option, str) else option
        reading.state(f"Option {name}", f"{laws[name] or 'never'}" + (f", in {time_unit}" if time_unit else ""))
        if laws[name] and time_unit not in (None, "h") and not is_unit_chosen and not _units_in(option):
            warn(
                f"the option {name}={shown(option)} has no unit, and is read in {time_unit}, the model's time unit; "
                f"to be sure, write it with one, as in {name}='fixed(8 h)', or pass time_unit="
            )
    return laws


def report_unread(records: Iterable[Record], reading: Reading) -> None:
    """Warn, once for each column, of the cells that nothing has used."""
    unread: dict[str, list[Record]] = {}
    for record in records:
        for key in record.unread:
            unread.setdefault(key, []).append(record)
    for key, (first, *others) in sorted(unread.items()):
        more = f" (nor on {listed((record.place for record in others), 4)})" if others else ""
        warn(
            f"{first.where(key)}: {shown(first.cells[key])} is not used{more}, since the rest of its row gives it "
            "nothing to act on; complete the row, or empty the cell"
        )
        for record in (first, *others):
            reading.leave_out(record.where(key), f"{shown(record.cells[key])} has nothing to act on")
