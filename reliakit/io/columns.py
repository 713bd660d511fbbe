"""Column headers with their units, and the components that rows under them describe."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..model.checks import ModelError, listed, located, number, positive, unknown, warn
from ..model.laws import Exponential, Law
from ..model.units import HOURS, known_unit
from .cells import clean, is_never, read_law, read_number

_ALIASES = {
    "name": "name, component, component name",
    "mttf": "mttf, mtbf, mean time to failure, mean time between failures",
    "failure rate": "failure rate, lambda, λ",
    "mttr": "mttr, mean time to repair, repair time, mean repair time",
    "repair rate": "repair rate, mu, μ",
    "life": "life",
    "repair": "repair",
    "idle life": "idle life",
    "block": "block",
    "need": "need",
    "from": "from",
    "to": "to",
    "fed by": "fed by",
    "customers": "customers",
}
KEYS = {alias.replace(" ", ""): key for key, aliases in _ALIASES.items() for alias in aliases.split(", ")}
LAW_COLUMNS = {
    "life": ("mttf", "failure rate", "life"),
    "repair": ("mttr", "repair rate", "repair"),
    "idle_life": ("idle life",),
}
TIMED = [key for keys in LAW_COLUMNS.values() for key in keys]

_POWER = r"[x×]? ?(?:1e|10\^)([-−]?\d\d?)"
_COUNTED = r"1|f|occ|(?:failure|fault|repair|outage|event|occurrence)s?"
_PER = re.compile(rf"(?:{_POWER}|{_COUNTED})? ?(?:/|per) ?(?:{_POWER}|(million|1000))? ?([a-z]+)|([a-z]+) ?\^?[-−]1")


@dataclass(frozen=True)
class Column:
    """A column that is understood. Its values are in `multiple` of `unit`, or per that for a rate."""

    place: int
    header: str
    key: str
    unit: str | None = None
    multiple: float = 1


def split_header(header: Any) -> tuple[str | None, str]:
    """What a header stands for, if anything, and the text after that, which should be a unit."""
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", str(clean(header))[:200])
    text = unicodedata.normalize("NFKC", text).casefold().strip("#*: ")
    head, bracket = re.match(r"([^(\[/,]*)(.*)", text).groups()  # type: ignore[union-attr]
    words = re.findall(r"[^\s_.-]+", head)
    for count in range(len(words), 0, -1):
        key, rest = KEYS.get("".join(words[:count])), " ".join(words[count:])
        as_unit = known_unit(rest.removeprefix("in ")) or re.match(r"per |1$|fit$|fpmh$", rest)
        if key and (not rest or (key in TIMED and as_unit)):
            return key, (rest.removeprefix("in ") + bracket).strip("()[],. ")
    return None, ""


def is_unit(text: str) -> bool:
    """Whether `text` is a unit of time, or of a rate."""
    per = _PER.fullmatch(text := text.casefold())
    return text in ("fit", "fpmh") or bool(known_unit(per[4] or per[5] if per else text))


def _column(place: int, header: str, key: str, unit: str) -> Column:
    if not unit or key not in TIMED:
        return Column(place, header, key)
    multiple = 1.0
    if key.endswith("rate"):
        per = _PER.fullmatch({"fit": "/1e9 h", "fpmh": "/1e6 h"}.get(unit, unit))
        if not per:
            raise ModelError(f"column {header!r}: a rate needs a unit such as 1/h, 1/yr or FIT, got {unit!r}")
        above, below = (int((power or "0").replace("−", "-")) for power in per.group(1, 2))
        if above > 0 or below < 0:
            raise ModelError(f"column {header!r}: it is unclear whether to multiply or divide; write 'per 1e6 h'")
        multiple, unit = 10.0 ** (below - above + {"million": 6, "1000": 3}.get(per[3], 0)), per[4] or per[5]
    if not known_unit(unit):
        raise ModelError(f"column {header!r}: unknown time unit {unit!r}. Known: {listed(HOURS)}.")
    return Column(place, header, key, known_unit(unit), multiple)


def understood(headers: Iterable[Any]) -> dict[str, Column]:
    """The columns that are understood, by what they stand for."""
    columns: dict[str, Column] = {}
    for place, header in enumerate(headers):
        key, unit = split_header(header)
        if key in columns:
            raise ModelError(f"columns {columns[key].header!r} and {clean(header)!r} both give the {key}; keep one")
        if key:
            columns[key] = _column(place, str(clean(header)), key, unit)
    return columns


def common_unit(columns: Iterable[Column], wanted: Any) -> str | None:
    """The model's time unit: the one `wanted`, else the one that all headers share, else hours."""
    timed = [column for column in columns if column.key in TIMED]
    units, bare = {c.unit for c in timed if c.unit}, [c.header for c in timed if not c.unit]
    if not units:
        return wanted
    if wanted is not None:
        if not known_unit(wanted):
            raise unknown("time unit", wanted, HOURS)
        return known_unit(wanted)
    if bare and units != {"h"}:
        raise ModelError(f"column {listed(bare)} has no unit, while others have; add one, or pass time_unit= for it")
    if bare:
        warn(f"column {listed(bare)} has no unit, and is read in hours like the others")
    return units.pop() if len(units) == 1 else "h"


def _duration(cell: datetime.time | datetime.timedelta, unit: str | None) -> float:
    """A cell such as 8:30 in a workbook, in the model's unit."""
    if not (known := known_unit(unit)):
        raise ModelError(f"{cell} is a duration, so the model needs a unit; put one in the header, as in 'MTTR (h)'")
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    return cell / datetime.timedelta(hours=HOURS[known])


def _law(column: Column, cell: Any, unit: str | None, decimal: str | None) -> Law | None:
    factor = column.multiple * (HOURS[column.unit] / HOURS[unit] if column.unit and unit else 1)
    if column.key in ("life", "repair", "idle life"):
        return read_law(cell, decimal, factor)
    if column.key.endswith("rate"):
        rate = (
            0
            if isinstance(cell, str) and cell.casefold() == "never"
            else number("the rate", read_number(cell, decimal), 0)
        )
        return Exponential(rate=rate / factor) if rate else None
    if isinstance(cell, datetime.time | datetime.timedelta):
        return Exponential(mean=positive("the mean", _duration(cell, unit)))
    return None if is_never(cell) else Exponential(mean=factor * positive("the mean", read_number(cell, decimal)))


def laws_in(
    row: Sequence[Any], columns: Mapping[str, Column], unit: str | None, decimal: str | None
) -> dict[str, Law | None]:
    """The laws that a row states, as arguments of `Component`. One that it leaves blank is absent."""
    laws: dict[str, Law | None] = {}
    for argument, keys in LAW_COLUMNS.items():
        given = [columns[key] for key in keys if key in columns and row[columns[key].place] != ""]
        for column in given:
            with located(f"column {column.header!r}"):
                law = _law(column, row[column.place], unit, decimal)
            other = laws.setdefault(argument, law)
            near = (
                isinstance(law, Exponential)
                and isinstance(other, Exponential)
                and abs(law.mean / other.mean - 1) < 1e-6
            )
            if other != law and not near:
                raise ModelError(
                    f"columns {listed(c.header for c in given)} disagree about the {argument}; fill in one"
                )
    return laws
