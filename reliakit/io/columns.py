"""Headers: which field each stands for, and in what unit. The names of a graph's attributes are read the same way."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from ..model.checks import ModelError, listed, shown, unknown, warn
from ..model.units import HOURS, Unit, parse_unit, plain
from .cells import clean
from .vocabulary import (
    BETA,
    COST_FIELDS,
    FIELDS,
    HEADERS,
    LAW_FIELDS,
    LOCATION,
    NO_LOCATION,
    TIME_POWERS,
    WITH_UNITS,
    Holds,
)

CHOSEN = -1
"""The rank of a column that the user has named in `columns=`."""
IGNORE = "ignore"
"""In `columns=`, as None does, it leaves a column out without a warning."""
LAW_KEYS = [key for keys in LAW_FIELDS.values() for key in keys]
CURRENCY = re.compile(r"[$€£¥₹]|(?:\b|(?<=\bk))(?:usd|eur|euros?|gbp|nok|sek|dkk|chf|cad|aud|kr)\b", re.IGNORECASE)

MINUTES_AND_SECONDS = re.compile(r"(?<![\w:])m(?:m|in)?:s(?:s|ec)?\b", re.IGNORECASE)

_LONGEST_HEADER = 200
_DISPENSABLE = ("capacity", "length", *COST_FIELDS)  # tables often list these for other purposes, in several units
_SAYS_NOTHING = re.compile(r"|no|nr|pcs|ea|each|count|number|units?|[#nkβη-]|0-1|fraction|beta|eta|optional")


@dataclass(frozen=True)
class Column:
    """A column, and the field that it is taken for. `key` is None if there is none."""

    place: int
    header: str
    key: str | None = None
    unit_text: str = ""
    rank: int = 0
    reason: str = ""
    """Why it is not used, though its header is known."""

    @cached_property
    def holds(self) -> Holds:
        """What its cells hold."""
        return FIELDS[self.key].holds if self.key in FIELDS else Holds.TEXT

    @cached_property
    def unit(self) -> Unit | None:
        """The unit in its header."""
        if self.holds in (Holds.TEXT, Holds.AMOUNT):
            return None
        return parse_unit(MINUTES_AND_SECONDS.sub("min", CURRENCY.sub("", self.unit_text)))

    @property
    def label(self) -> str:
        """Its header, or its number if it has none."""
        return self.header or f"column {self.place + 1}"

    def dropped(self, reason: str) -> Column:
        """The column, no longer used."""
        return replace(self, key=None, reason=reason)


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str | None, str, int]:
    """The field that a header stands for, if any; the text after that, which should be a unit; and its rank."""
    text = plain(header[:_LONGEST_HEADER]).strip("#*: ")
    if re.sub(r"[\W_]", "", text) in HEADERS and not re.search(r"[(\[%]", text):
        text = re.sub(r"[/,]", " ", text)  # as in "Duty/standby"
    for words_with_unit, spelled_out in WITH_UNITS.items():
        if re.fullmatch(rf"{words_with_unit}( ?\((each|%)\))?", text):
            key, unit_text, _ = split_header(spelled_out)
            return key, "%" * ("%" in text) + unit_text.removeprefix("1" * ("%" in text)), 1
    head = re.split(r"[(\[/,%]", text)[0]
    words = re.findall(r"[^\s_.-]+", head)
    for count in range(len(words), 0, -1):
        key, rank = HEADERS.get("".join(words[:count]), (None, 0))
        rest = " ".join(words[count:])
        unit_text = f"{rest} {text[len(head) :]}".strip("()[],. ")
        takes_unit = key in FIELDS and FIELDS[key].holds is not Holds.TEXT
        if key and (not rest or (takes_unit and (parse_unit(unit_text) or rest.startswith("per ")))):
            return key, unit_text, rank
    return None, "", 0


def _unit_within(header: str) -> str:
    """The part of any header that should be its unit: its brackets, else its last words, else one word."""
    text = plain(header)
    bracket = re.search(r"[(\[](.*)[)\]]", text)
    if bracket:
        return bracket[1]
    words = [word for word in re.findall(r"[^\s_]+", text.replace("/", " / ")) if word not in ("min", "a", "s")]
    endings = [" ".join(words[start:]) for start in range(len(words))]
    units = ((part, parse_unit(part)) for part in [*endings, *words])
    return next((part for part, unit in units if unit and (unit.time or unit.length or "%" in part)), "")


def _unknown_field(ours: Any) -> ModelError:
    if LOCATION.match(plain(str(ours))):
        return ModelError(f"columns: unknown column {shown(ours)}: {NO_LOCATION}")
    nearest = str(unknown("column", ours, FIELDS)).rpartition(" Known:")[0]
    return ModelError(f"columns: {nearest} Known: {listed(FIELDS, len(FIELDS))}.")


class Naming:
    """Tells what headers stand for, with the user's `columns={"their header": "our name"}` first."""

    def __init__(self, columns: Mapping[Any, str | None] | None) -> None:
        if not isinstance(columns, Mapping | None):
            raise ModelError(f"columns must be a dict such as {{'Downtime': 'mttr (h)'}}, got {shown(columns)}")
        self._chosen: dict[str, tuple[str | None, str]] = {}
        self._spelled = {}
        for theirs, ours in (columns or {}).items():
            key, unit_text, _ = split_header(str(clean(ours)))
            if key not in FIELDS and ours not in (None, "", IGNORE):
                raise _unknown_field(ours)
            self._chosen[self._folded(theirs)] = key, unit_text
            self._spelled[self._folded(theirs)] = theirs

    @staticmethod
    def _folded(header: Any) -> str:
        return plain(str(clean(header)))

    def column(self, place: int, header: Any) -> Column:
        """The column with this header."""
        column = Column(place, str(header))
        choice = self._chosen.get(self._folded(column.label)) if self._chosen else None
        if choice is None:
            return Column(place, column.header, *split_header(column.header))
        key, unit_text = choice
        if key and not unit_text and FIELDS[key].holds is not Holds.TEXT:
            unit_text = _unit_within(column.header)
        return Column(place, column.header, key, unit_text, CHOSEN)

    def relabelled(self, column: Column) -> Column:
        """A column whose label has grown by a second row, as the user has named it under that label."""
        is_named = column.rank != CHOSEN and self._folded(column.label) in self._chosen
        if not is_named:
            return column
        named = self.column(column.place, column.header)
        return replace(named, unit_text=named.unit_text or column.unit_text) if named.key else named

    def check_found(self, labels: Iterable[str]) -> None:
        """Refuse a header in `columns=` that is not among these."""
        labels = list(labels)
        found = set(map(self._folded, labels))
        for header, spelled in self._spelled.items():
            if header not in found:
                raise ModelError(f"columns: {unknown('header', spelled, labels)}")


def passing(column: Column, ours: str | None = "...") -> str:
    """The option that says what a column is, for a message."""
    return f"columns={{{column.label!r}: {ours!r}}}"


def settled(columns: list[Column]) -> list[Column]:
    """The columns of one table, with each field but the name given to one column at most."""
    columns = [_with_fitting_unit(column) for column in _without_bounds(_with_beta_decided(columns))]
    columns = [_unless_surer(column, columns) for column in columns]
    columns = [_unless_doubled(column, columns) for column in columns]
    best: dict[str | None, Column] = {}
    for column in sorted(columns, key=lambda column: column.rank):
        first = best.setdefault(column.key, column)
        is_tie = column.key and first is not column and first.rank == column.rank
        if is_tie and (column.rank <= 0 or column.key == "name"):
            raise ModelError(
                f"columns {first.label!r} and {column.label!r} both give the {column.key}. {_tie_remedy(first, column)}"
            )
    return [
        column
        if column.key in (None, "name") or best[column.key] is column
        else column.dropped(f"column {best[column.key].label!r} gives the {column.key}")
        for column in columns
    ]


def _tie_remedy(first: Column, second: Column) -> str:
    """What to do about two columns for one field, so that nothing is lost."""
    if first.unit and second.unit and first.unit.length_power != second.unit.length_power:
        return (
            "Put their figures in one column, with no unit in its header and one in each cell, "
            "as in 0.065 /km/yr and 0.015 /yr"
        )
    remedies = []
    if second.key in LAW_KEYS:
        remedies.append("If they are failure modes, give each mode a row and a name of its own, under one such column")
    if first.unit != second.unit:
        remedies.append("If each row fills only one, put them in one column, with the unit in each cell")
    remedies.append("If they belong to two tables, put one under the other")
    is_same_header = plain(first.label) == plain(second.label)  # so `columns=` cannot tell them apart
    leave_out = "delete it from the file" if is_same_header else f"pass {passing(second, None)}"
    return ". ".join([*remedies, f"If one is not needed, {leave_out}"])


def _unless_surer(column: Column, columns: list[Column]) -> Column:
    """A header that is only likely to give a law yields to one that surely gives the same law."""
    keys = next((keys for keys in LAW_FIELDS.values() if column.key in keys), ())
    surer = next((other for other in columns if other.key in keys and other.rank <= 0), None)
    if surer is None or column.rank <= 0 or column.key == "scale":
        return column
    return column.dropped(f"column {surer.label!r} gives the {surer.key}")


def _unless_doubled(column: Column, columns: list[Column]) -> Column:
    """Of two columns for a field that a model can do without, neither is used until one is chosen."""
    if column.key not in _DISPENSABLE or column.rank != 0:
        return column
    twins = [other for other in columns if other is not column and (other.key, other.rank) == (column.key, 0)]
    return column.dropped(f"column {twins[0].label!r} also gives the {column.key}") if twins else column


def with_companions(columns: list[Column]) -> list[Column]:
    """The columns, less those that mean nothing without another that is missing."""
    keys = {column.key for column in columns}
    for column in columns:
        needs = FIELDS[column.key].needs if column.key else ()
        if needs and keys.isdisjoint(needs):
            reason = f"it needs a column {' or '.join(map(repr, needs))}"
            return with_companions([each.dropped(reason) if each is column else each for each in columns])
    return columns


def _with_beta_decided(columns: list[Column]) -> list[Column]:
    keys = {column.key for column in columns}
    meanings = [key for key, sign in (("shape", "scale"), ("beta factor", "common cause")) if sign in keys]
    meanings = [key for key in meanings if key not in keys]

    def decided(column: Column) -> Column:
        if len(meanings) == 1:
            return replace(column, key=meanings[0])
        return column.dropped("it may be a Weibull 'shape' or a common cause's 'beta factor'")

    return [decided(column) if column.key == BETA else column for column in columns]


def _without_bounds(columns: list[Column]) -> list[Column]:
    """Beside "MTTR max", "MTTR min" is a bound and not a time in minutes."""
    result = list(columns)
    for place, column in enumerate(columns):
        if column.unit_text != "min" or column.rank == CHOSEN or column.holds not in TIME_POWERS:
            continue
        uppers = [i for i, other in enumerate(columns) if re.search(r"(?<![a-z])max", plain(other.header))]
        uppers = [i for i in uppers if split_header(plain(columns[i].header).replace("max", "min"))[0] == column.key]
        if uppers:
            for index in (place, *uppers):
                if result[index].rank != CHOSEN:
                    result[index] = result[index].dropped("it is a bound, and not a mean")
            if all(other.key != column.key for other in result):
                raise ModelError(
                    f"column {column.label!r} may be in minutes, or a lower bound beside {columns[uppers[0]].label!r}; "
                    f"pass {passing(column, f'{column.key} (h)')} with the right unit, or give a law such as "
                    "uniform(4, 12)"
                )
        elif re.search(r"(?<!in)[\s_.-]min\.?$", plain(column.header)):
            warn(f"column {column.label!r} is read in minutes; if not, pass {passing(column, f'{column.key} (h)')}")
    return result


def unit_fault(holds: Holds, unit: Unit | None, text: str) -> str:
    """What is wrong with `unit`, spelled as `text`, for values of this kind; "" if nothing is."""
    time_power, length_power = (unit.time_power, unit.length_power) if unit else (None, None)
    if unit and unit.is_unclear and holds is not Holds.MONEY_RATE:
        return "it is unclear whether to multiply or divide; write 'per 1e6 h'"
    if TIME_POWERS.get(holds) == -1:
        fits = time_power == -1 and length_power in ((0, -1) if holds is Holds.RATE else (0,))
        return "" if fits else f"a rate needs a unit such as 1/h, 1/yr or FIT, got {text!r}"
    if holds in TIME_POWERS and time_power == -1:
        return f"{text!r} is the unit of a rate, and a time is needed; invert the figures in the file"
    if holds in TIME_POWERS:
        return "" if (time_power, length_power) == (1, 0) else f"unknown time unit {text!r}. Known: {listed(HOURS)}"
    fits = (time_power, length_power) == (0, int(holds is Holds.LENGTH))
    return "" if fits else f"{text!r} is not a unit of {holds.value}"


def _with_fitting_unit(column: Column) -> Column:
    """The column, if its header's unit suits its field."""
    text = CURRENCY.sub("", column.unit_text).strip()
    if column.key is None or column.holds in (Holds.TEXT, Holds.AMOUNT):
        return column
    if column.holds in (Holds.NUMBER, Holds.LIST) and _SAYS_NOTHING.fullmatch(text) and column.key != "customers":
        return replace(column, unit_text="")
    fault = unit_fault(column.holds, column.unit, text) if text else ""
    if not fault:
        if column.key == "customers" and column.unit and column.rank != CHOSEN:
            ours = f"customers ({column.unit.above:.0f})"
            warn(
                f"column {column.label!r} is multiplied by {column.unit.above:g}; "
                f"pass {passing(column, ours)} to confirm"
            )
        return column
    if column.rank == CHOSEN or (column.key in LAW_KEYS and column.rank == 0 and column.key != "scale"):
        examples = {1: "h, yr or 1000 h", -1: "1/yr or per 1e6 h"}.get(TIME_POWERS.get(column.holds, 0), "% or -")
        raise ModelError(
            f"column {column.label!r}: {fault}. Pass {passing(column, f'{column.key} (UNIT)')} with the unit that is "
            f"meant, written like {examples}"
        )
    if column.key == "customers" and column.unit is None:
        if not _SAYS_NOTHING.fullmatch(text):
            warn(
                f"column {column.label!r} is read as plain numbers; if not, pass {passing(column, 'customers (1000)')}"
            )
        return replace(column, unit_text="")
    return column.dropped(fault)
