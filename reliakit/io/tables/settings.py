"""What holds for the whole system: rows above the header with a name and a value, such as `time unit, h`."""

from __future__ import annotations

import re
from typing import Any

from ...model.checks import ModelError, choice, located, shown
from ...model.resources import POLICIES
from ...model.units import parse_unit, plain
from ..cells import is_error, is_number
from ..columns import Column, split_header
from ..reading import Reading
from ..records import Notation, amount, as_text
from .rows import without_apostrophe
from .sheets import Row, Sheet

SETTINGS = {
    "time unit": "The unit of the model, and of every column whose header has none.",
    "crews": "How many repair crews all the components share.",
    "crew policy": "Whom a free crew takes next: fifo, lifo or priority.",
    "stops when down": "yes if working components stop while the system is down.",
    "outage cost": "The cost of each unit of time that the system is down.",
    "top block": "The block that is the whole system, in place of a series of everything.",
    "terminals": "The nodes that a network must join, one in each cell.",
    "flow": "yes if a network's level is the largest flow that its capacities allow.",
    "levels": "yes if capacities count though no block adds them up: a block then gives that of its best part.",
}
_FLAGS = {"yes": True, "true": True, "no": False, "false": False}


class Settings:
    """The settings among a sheet's titles. `others` has the remaining titles."""

    def __init__(self, titles: list[Row], sheet: Sheet, reading: Reading, *, has_links: bool) -> None:
        self._values: dict[str, tuple[str, str, list[Any]]] = {}
        self.others = []
        for row in titles:
            label, *values = row.filled
            parts = re.fullmatch(r"([a-z ]+?)s? ?(?:\((.*)\))?:?", plain(str(label)).replace("_", " "))
            key = next((key for key in SETTINGS if parts and key.removesuffix("s") == parts[1]), None)
            if key and parts and not values:
                continue  # left blank, as in the template
            if not (key and parts and _fits(key, values) and (has_links or key not in ("terminals", "flow"))):
                self.others.append(row)
                continue
            if key in self._values:
                raise ModelError(f"{sheet.place(row.number)}: {key} is given twice, first on {self._values[key][0]}")
            self._values[key] = sheet.place(row.number), parts[2] or "", values
            reading.state(key.capitalize() + " as stated", f"{', '.join(map(str, values))} ({sheet.place(row.number)})")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def place(self, key: str) -> str:
        """Where a setting stands."""
        return f"{self._values[key][0]}: {key}"

    def texts(self, key: str) -> list[str]:
        """A setting's cells as text; none if it is absent."""
        return [without_apostrophe(as_text(value)) for value in self._values[key][2]] if key in self else []

    def text(self, key: str) -> str | None:
        """A setting of one cell, as text."""
        return next(iter(self.texts(key)), None)

    def flag(self, key: str) -> bool:
        """A setting that is yes or no."""
        if key not in self:
            return False
        with located(self.place(key)):
            return _FLAGS[choice("answer", str(self._values[key][2][0]).casefold(), _FLAGS)]

    def number(self, key: str, like: str, notation: Notation) -> float | None:
        """A setting that is read as a cell of the field `like` is."""
        if key not in self:
            return None
        _, unit_text, (value,) = self._values[key]
        column = Column(0, key, *split_header(f"{like} ({unit_text})"))
        with located(self.place(key)):
            if like == "down cost" and unit_text and column.unit is None and "/" in unit_text:
                raise ModelError(f"{shown(unit_text)} is not a cost for a unit of time, such as 1/h")
            return amount(column, value, notation)


def _fits(key: str, values: list[Any]) -> bool:
    """Whether a title is meant as a setting, and does not merely begin with the same word."""
    if key == "terminals":
        return len(values) > 1
    if len(values) > 1:
        return False
    if key == "time unit":
        return isinstance(values[0], str) and (parse_unit(values[0]) is not None or " " not in values[0])
    if key == "crew policy":
        return values[0] in POLICIES
    if key in ("flow", "levels"):
        return str(values[0]).casefold() in _FLAGS
    if key == "outage cost":
        return any(character.isdigit() for character in str(values[0])) or is_error(values[0])
    return key != "crews" or is_number(values[0])
