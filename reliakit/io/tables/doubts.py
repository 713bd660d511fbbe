"""Figures that can be read, but that look as if something else was meant. Each kind gets one warning a column."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator

from ...model.checks import listed, shown, warn
from ..cells import Measured, is_number
from ..columns import CHOSEN, CURRENCY, LAW_KEYS, Column, passing
from ..records import Record
from ..vocabulary import Holds
from .rows import written_rate
from .sheets import Marks

_SHARES = ("test detection", "beta factor", "start failure", "restoration", "down at start")
_SMALL_SHARES = ("beta factor", "start failure")
_LIKE_THOUSANDS = re.compile(r"[1-9]\d?\d?\.\d\d0")
_SHARED_UNLESS = {
    "need": "block",
    "standby": "block",
    "beta factor": "block",
    "spares": "spare part",
    "failure rate": "",
    "mttf": "",
    "down cost": "",
}
"""Fields whose merged cell may be meant for its rows together, unless this other one says how they belong together."""
_ASSEMBLY = re.compile(
    r"\b(skid|assembly|assy|package|module|(sub-?)?system|train|set|station|unit|board|plant)\b", re.I
)
_TOTAL = re.compile(r"\b(total|sum|cumulative|combined|extended|overall)\b|\b(n|qty) ?[x×*·] ?")
_NOT_A_MEAN = re.compile(r"\b([bl]\d\d?d?|p\d\d|median|percentile|max|maximum|(design|service|rated) life)\b")
_MOST_PARTS = 12
_SUM_TOLERANCE = 1e-3
_CURRENCIES = {"$": "usd", "€": "eur", "euro": "eur", "euros": "eur", "£": "gbp"}


def check_figures(records: list[Record], marks: Marks, *, is_decimal_chosen: bool) -> None:
    """Warn of whatever is doubtful among the cells of one table."""
    if not records:
        return
    for key, column in records[0].columns.items():
        filled = [record for record in records if key in record]
        doubts = _doubts(column, filled, marks, is_decimal_chosen) if filled else ()
        for record, doubt in doubts:
            warn(f"{record.where(key)}: {doubt}")
    _check_currencies(records, marks)
    _check_assemblies(records, marks)


def _doubts(
    column: Column, filled: list[Record], marks: Marks, is_decimal_chosen: bool
) -> Iterator[tuple[Record, str]]:
    key, first = str(column.key), filled[0]
    cell = shown(first.cells[key])
    if key in _SHARED_UNLESS:
        merged = (record for record in filled if (record.number_in_sheet, column.place) in marks.merged)
        record = next((record for record in merged if _SHARED_UNLESS[key] not in record), None)
        together = f"give them the same {_SHARED_UNLESS[key]!r}" if _SHARED_UNLESS[key] else "make them one row"
        if record:
            yield record, f"this merged cell is read for each of its rows alone; if they share it, {together}"
    is_dotted = column.holds is not Holds.TEXT and first.notation.decimal == "." and not is_decimal_chosen
    if is_dotted and all(_LIKE_THOUSANDS.fullmatch(str(record.cells[key])) for record in filled):
        yield first, f"the point in {cell} is read as a decimal point; pass decimal=',' if it marks thousands, else '.'"
    yield from _header_doubts(column, filled)
    if column.rank == CHOSEN:
        return
    if key in _SHARES:
        yield from _share_doubts(column, filled)
    if column.unit and column.unit.time in ("min", "s"):
        clocks = (record for record in filled if isinstance(record.cells[key], datetime.time | datetime.timedelta))
        record = next(clocks, None)
        if record:
            yield record, f"{record.cells[key]} is read as hours:minutes:seconds; if it is not, write a plain number"
    if key == "test interval" and "test" not in column.header.casefold():
        choices = f"{passing(column, 'test interval')} if so, and {passing(column, None)} if failures show at once"
        yield first, f"this is read as a proof test, so each failure stays hidden until the next; pass {choices}"


def _header_doubts(column: Column, filled: list[Record]) -> Iterator[tuple[Record, str]]:
    """A header may mean more than its field does, as the rest of a row can show."""
    header = column.header.casefold()
    for record in filled:
        if column.key in LAW_KEYS and _TOTAL.search(header):
            yield record, "this is read for one unit and one failure; if it is a total, divide it in the file"
        elif column.key in ("mttf", "mttr") and _NOT_A_MEAN.search(header):
            yield record, "this is read as a mean; if it is a quantile or a limit, convert it, or write the law in full"
        elif column.key == "crews" and re.search("size|people|persons|men", header):
            yield (
                record,
                "this is read as the number of repairs under way at once, not of people on one; else leave it out",
            )
        elif column.key == "mttr" and "delay" in record and re.search(r"mdt|down|outage|restor", header):
            yield record, "the row's delay is added to this; if it is included already, leave the delay out"
        elif column.key == "quantity" and re.search(r"\bn\b|duty", header) and "need" in record:
            yield record, "this is read as all the units installed; if it leaves out the spare ones, add them"
        elif column.key == "restoration" and column.rank != CHOSEN and _has_constant_rate(record):
            yield record, f"this is read as a share of the age, not as a time; if it is one, pass {passing(column)}"
        else:
            continue
        return


def _has_constant_rate(record: Record) -> bool:
    """Whether a row's life does not age, so that its restoration could have no effect."""
    return "shape" not in record and any(is_number(record.cells.get(key)) for key in ("mttf", "failure rate"))


def _share_doubts(column: Column, filled: list[Record]) -> Iterator[tuple[Record, str]]:
    """A fraction may stand under a header in percent, or a percentage under one that is not."""
    key = str(column.key)
    plain = [
        record for record in filled if not isinstance(record.cells[key], Measured) and "%" not in str(record.cells[key])
    ]
    largest = max(plain, key=lambda record: record.number(key) or 0, default=None)
    share = (largest and largest.number(key)) or 0
    is_percent = "%" in column.unit_text
    is_small = is_percent and 0 < share <= (0.005 if key in _SMALL_SHARES else 0.01)
    is_large = not is_percent and key in _SMALL_SHARES and share >= 0.5
    if largest and (is_small or is_large):
        other = passing(column, f"{key} ({'-' if is_percent else '%'})")
        yield largest, f"{shown(largest.cells[key])} is read as {100 * share:g}%; if that is not meant, pass {other}"


def _check_currencies(records: list[Record], marks: Marks) -> None:
    found: dict[str, str] = {}
    for key, column in records[0].columns.items():
        for record in records if column.holds in (Holds.MONEY, Holds.MONEY_RATE) else ():
            if key in record:
                shown_as = marks.currencies.get((record.number_in_sheet or 0, column.place), "")
                for sign in CURRENCY.findall(f"{column.unit_text} {record.cells[key]} {shown_as}".casefold()):
                    found.setdefault(_CURRENCIES.get(sign, sign), record.where(key))
    if len(found) > 1:
        warn(f"{list(found.values())[1]}: costs in {listed(found)} are added as they are; convert them to one currency")


def _check_assemblies(records: list[Record], marks: Marks) -> None:
    """A row whose failure rate is the sum of those next to it may be an assembly, and count its parts again."""
    rates = [written_rate(record) for record in records]
    found = []
    for place, record in enumerate(records):
        below = range(place + 1, min(place + 1 + _MOST_PARTS, len(records)))
        above = range(place - 1, max(place - 1 - _MOST_PARTS, -1), -1)
        for neighbours in (below, above):
            parts = _adding_up(rates[place], rates, neighbours)
            is_unlikely = len(parts) > 2 and len({rates[part] for part in parts}) > 2
            if parts and (is_unlikely or _looks_like_assembly(record, records[parts[0]], marks)):
                found.append((record, [records[part].place for part in sorted(parts)]))
    if found:
        record, places = found[0]
        more = f" (and {len(found) - 1} more like it)" if len(found) > 1 else ""
        warn(
            f"{record.place}: {shown(record.cells.get('name'))}{more} is read as a component, though its failure rate "
            f"is the sum of those from {places[0]} to {places[-1]}; remove the row if it stands for them"
        )


def _adding_up(total: float, rates: list[float], neighbours: range) -> range:
    """The first two or more of the `neighbours` if their rates add up to `total`, and otherwise none."""
    so_far = 0.0
    for count, place in enumerate(neighbours, 1):
        so_far += rates[place]
        if not rates[place] or so_far > total * (1 + _SUM_TOLERANCE):
            break
        if count > 1 and math.isclose(so_far, total, rel_tol=_SUM_TOLERANCE):
            return neighbours[:count]
    return range(0)


def _looks_like_assembly(record: Record, part: Record, marks: Marks) -> bool:
    name, part_name = (str(each.cells.get("name", "")) for each in (record, part))
    is_prefix = bool(name) and part_name.startswith(name) and not part_name[len(name) : len(name) + 1].isalnum()
    is_styled = marks.styles.get(record.number_in_sheet or 0) != marks.styles.get(part.number_in_sheet or 0)
    return is_prefix or is_styled or bool(_ASSEMBLY.search(name))
