"""Free text (titles, notes, comments and names) is not read, but is compared with what was read.

A note such as "2oo3" or "MTBF in years" is warned of if the table does not say the same. Each kind of doubt gets one
warning, however many texts raise it, and other notes get none.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from ...model.checks import shown, warn
from ...model.units import plain
from ..cells import is_law, is_number
from ..columns import CHOSEN, Column
from ..reading import Reading
from ..vocabulary import Holds
from .entries import Entry, Rule
from .fitting import UNITS
from .layout import Layout
from .sheets import Marks, Row, Sheet
from .votes import vote_within

_STANDBY = re.compile(r"(?<!hot )stand-? ?by")
_REDUNDANCY = re.compile(
    r"stand-? ?by|(?<!non-)(?<!no )(?<!not )redundan|parallel|back-?s? ?up|\bspare\b(?! part)|\beither\b|duplicated|"
    r"\b(\d+|one|two|three) (out )?of (the )?(\d+|two|three|four)\b"
)
_ALL_NEEDED = re.compile(r"\bin series\b|\b(all|both)\b.{0,20}\b(needed|required|must)|\b(needs?|requires?) (all|both)")
_SEVERAL = re.compile(
    r"(?<![\w.-])[x×] ?([2-9]|\d\d)(?![\w.%-])"
    r"|(?<![\w.-])([2-9]|\d\d) ?([x×]|off|pcs|units|identical)(?! ?\d)(?![\w-])"
    r"|^(two|three|four|five|six|[2-9]) (?!years|months|weeks|days|hours)([a-z]+ )?[a-z]+[^s]s\b"
    r"|(?<![a-z])a ?[/&+] ?b\b|\bqty\b|\bpair of\b"
)
_VOID = re.compile(
    r"not (installed|in use|in service|used|fitted)|out of service|decommission|removed|deleted|obsolete"
)
_TIME_WORDS = re.compile(
    r"\b(years?|yrs?|months?|weeks?|days?|hours?|hrs?|minutes?|mins?|seconds?|annual|annum|fits?|fpmh)\b"
    r"|[(\[/] ?[hdya]\b"
)
_FIGURE_WORDS = re.compile(r"\b(mt+b?[fr]s?|rates?|lambda|λ|times|values?|figures?|units?|costs?|prices?|amounts?)\b")
_MULTIPLES = re.compile(
    r"(?<![\d,.])000s?\b|\b[km] ?([$€£]|usd|eur|nok|gbp)|[$€£] ?[km]\b|"
    r"\b(thousands?|millions?|billions?)\b|10 ?\^|\b1e[+-]?\d|[x×] ?10+\b|per 1[0,. ]*0\b|\be-0?\d\b|per (km|mile)"
)
_PLANNED = re.compile(r"\b(preventive|preventative|planned|scheduled)\b")
_AMOUNT = re.compile(r"\d|\b(two|three|four|twice|half|each|total|per)\b")
_FIRST_LETTERS = {"hr": "h", "ho": "h", "ye": "yr", "yr": "yr", "an": "yr", "da": "d", "we": "week", "mo": "month"}


class Remarks:
    """Gathers the doubts that free text raises. `units` are the time units that the table itself states."""

    def __init__(self, entries: list[Entry], units: set[str], *, has_bare_times: bool) -> None:
        self._rules = {entry.rule for entry in entries}
        self._units, self._has_bare_times = units, has_bare_times
        self._found: dict[str, list[tuple[str, str]]] = {}

    def add(self, place: str, text: str, entry: Entry | None = None, *, is_name: bool = False) -> None:
        """Look into a text about one row, or else about the whole table."""
        lower = plain(text)
        doubt = self._about_structure(lower, entry) or self._about_units(lower, is_name)
        if entry and not doubt and _VOID.search(lower):
            doubt = "that the row does not count, but it is read; if so, delete it"
        if not entry and not doubt and _PLANNED.search(lower):
            doubt = "that some figures are of planned work, but lives and repairs are read as those of failures"
        if doubt:
            self._found.setdefault(doubt, []).append((place, text))

    def _about_structure(self, text: str, entry: Entry | None) -> str:
        rules: Iterable[Rule | None] = [entry.rule] if entry else self._rules
        stated = [rule for rule in rules if rule]
        if len(stated) < len(list(rules)):
            return ""  # a network, or capacities that add up
        vote = vote_within(text)
        if vote and not any(
            vote.among in (None, rule.among) and vote.needed(rule.among) == rule.need for rule in stated
        ):
            is_inner = entry and entry.block and entry.rule and entry.rule.need == entry.rule.among > 1
            return "" if is_inner else "a vote that the table does not; if so, state it under quantity and need"
        is_alone = all(rule.among == 1 for rule in stated)
        if is_alone and _REDUNDANCY.search(text) and not vote:
            return "redundancy, but what it speaks of is in series; if so, use block and need"
        if _STANDBY.search(text) and not any(rule.is_standby or rule.need == rule.among for rule in stated):
            return "standby, but all rows run at once; if some wait, write yes for them in a column 'standby'"
        if entry and _ALL_NEEDED.search(text) and stated[0].need < stated[0].among:
            return "that all are needed, but fewer are enough; if so, write all under need"
        if entry and entry.names and is_alone and "quantity" not in entry.record and _SEVERAL.search(text):
            return "several units, but the row is one; if so, use a column 'quantity'"
        return ""

    def _about_units(self, text: str, is_name: bool) -> str:
        is_about_figures = bool(_FIGURE_WORDS.search(text))
        if is_name and not is_about_figures:
            return ""
        words = {_FIRST_LETTERS.get(found[0][:2], found[0]) for found in _TIME_WORDS.finditer(text)}
        is_other = is_about_figures and (len(self._units) > 1 or not words <= self._units) and " in " in f" {text}"
        if _MULTIPLES.search(text) and (is_about_figures or self._has_bare_times):
            return "a multiple, which is not used; if so, put it in the header, as in 'Failure rate (per 1e6 h)'"
        if words and (self._has_bare_times or is_other):
            return "a unit, which is not used; if so, put it in the header or the cell, as in 'MTBF (yr)' or '5 yr'"
        return ""

    def warn(self) -> None:
        """Warn once of each kind of doubt."""
        for doubt, ((place, text), *others) in self._found.items():
            more = f" (and {len(others)} more like it)" if others else ""
            warn(f"{place}: {shown(text)}{more} may state {doubt}")


def check_remarks(
    remarks: Remarks, layout: Layout, others: list[Row], sheet: Sheet, entries: list[Entry], reading: Reading
) -> None:
    """Account for the `others` (titles and notes) and the comments, and look into all the free text of a sheet."""
    by_place = {entry.place: entry for entry in entries}
    for row in sorted([*others, *layout.comments], key=lambda row: row.number):
        place, text = sheet.place(row.number), " ".join(map(str, row.filled))
        is_title = row.number < layout.tables[-1].header.number
        kind = "a comment" if str(row.cells[0]).startswith("#") else "a title" if is_title else "a note"
        reading.leave_out(place, f"{kind}: {shown(text)}")
        if any(is_number(cell) or is_law(cell) for cell in row.cells[1:]):
            warn(
                f"{place}: {shown(row.filled[0])} is taken to be {kind}, and not a component, though the row holds "
                "figures; if they belong to the model, put them in the table"
            )
        remarks.add(place, text)
    if sheet.marks:
        _check_comments(remarks, sheet, sheet.marks, by_place, reading)
    for table in layout.tables:
        for column in table.used.values():
            if column.holds is Holds.TEXT and column.unit_text:
                remarks.add(sheet.where(table.header.number, column), column.header)
        free = [column for column in table.columns if _is_free_text(column)]
        for row in table.body:
            entry = by_place.get(sheet.place(row.number))
            for column in free if entry else ():
                cell = row.cell(column.place)
                if isinstance(cell, str) and cell:
                    remarks.add(sheet.where(row.number, column), cell, entry, is_name=column.key == "name")
    for entry in entries:
        if entry.names and not entry.record.has_laws:  # perhaps a heading over the rows below
            remarks.add(entry.place, entry.name)
    remarks.warn()


def _check_comments(remarks: Remarks, sheet: Sheet, marks: Marks, by_place: dict[str, Entry], reading: Reading) -> None:
    for place, text in marks.elsewhere:
        remarks.add(place, text, is_name=place.startswith("the name"))
    for (number, column_place), text in marks.comments.items():
        place = f"the comment on {sheet.where(number, Column(column_place, '')).rpartition('(')[2].rstrip(')')}"
        reading.leave_out(place, shown(text))
        entry = by_place.get(sheet.place(number))
        columns = entry.record.columns.values() if entry else ()
        is_on_figure = any(column.place == column_place and column.holds is not Holds.TEXT for column in columns)
        if is_on_figure and (_TIME_WORDS.search(plain(text)) or _AMOUNT.search(plain(text))):
            warn(f"{place}: {shown(text)} may change that figure, and is not used; if so, put it in the cell")
        else:
            remarks.add(place, text, entry)


def _is_free_text(column: Column) -> bool:
    return column.key == "name" or (column.key is None and column.rank != CHOSEN and column.reason != UNITS)
