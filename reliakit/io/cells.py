"""What a cell can hold: a number in any locale's spelling, perhaps with a unit, or a law written as in Python.

Nothing is evaluated.
"""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from ..model.calls import call
from ..model.checks import ModelError, choice, shown, warn
from ..model.document import LAWS
from ..model.laws import Law
from ..model.units import HOURS, Unit, in_time_unit, parse_unit, plain

_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff\xad]")
_SPELLED = re.compile(r"([+-]?)([\d.,' ]*\d[.,]?)(e[+-]?\d+)?")
_WITH_UNIT = re.compile(r"([+-]?[\d.,'’ ]*\d(?:[eE][+-]?\d+)?) ?([^\d.,' ].*)")
_NEVER = ("never", "none", "inf", "infinity", "∞")
_PLACEHOLDER = re.compile(r"[-–—_./]*|n\.?/?a\.?|#n/a|none|no|nil|null|nan", re.IGNORECASE)
_ERROR = re.compile(r"#(?:N/A|NV|[A-ZÀ-Þ¡¿_/0]+[!?])|Err:\d{3}|#{3,}", re.IGNORECASE)
_CALL = re.compile(r"(?:rk\.|reliakit\.)?(\w+) ?\((.*)\)", re.IGNORECASE)
_POSITIONAL = {"fixed": ["value"], "uniform": ["low", "high"]}
_PURE_NUMBERS = ("shape", "sigma")
_LONGEST_NUMBER = 100
WRITTEN_LAWS = [name for name in LAWS if name not in ("scipy", "tabulated")]


class Measured(NamedTuple):
    """A number whose unit stands outside its cell's text: in its number format, or in a column of units."""

    value: Any
    unit: str

    def __repr__(self) -> str:
        return repr(f"{self.value} {self.unit}")


def clean(cell: Any) -> Any:
    """Text trimmed and rid of invisible characters; an empty cell as ""."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
    return " ".join(cell.split())


def is_never(cell: Any) -> bool:
    """Whether a cell says that something never happens."""
    return cell == math.inf or (isinstance(cell, str) and cell.casefold() in _NEVER)


def is_placeholder(cell: Any) -> bool:
    """Whether a cell is empty, or holds a dash or the like."""
    return isinstance(cell, str) and bool(_PLACEHOLDER.fullmatch(cell))


def is_error(cell: Any) -> bool:
    """Whether a cell holds a spreadsheet's error value, such as #REF!."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def is_law(cell: Any) -> bool:
    """Whether a cell holds a law, or is written like one."""
    parts = _CALL.fullmatch(cell) if isinstance(cell, str) and cell.endswith(")") else None
    return isinstance(cell, Law) or bool(parts and (parts[1].lower() in LAWS or "=" in parts[2]))


def is_number(cell: Any) -> bool:
    """Whether a cell holds a number, with or without a unit."""
    value = split_unit(cell)[0]
    if isinstance(value, str):
        return bool(_readings(value))
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


# Numbers


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, Decimal]:
    """The value of `text` for each decimal mark under which it is a well-formed number."""
    if text.isascii() and text.isdecimal() and len(text) < _LONGEST_NUMBER:
        return dict.fromkeys(".,", Decimal(text))
    if re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹]", text):  # a power of ten, or else a footnote's mark
        power = re.fullmatch(r"10\^(-?\d\d?)", plain(text))
        return dict.fromkeys(".,", Decimal(f"1e{power[1]}")) if power else {}
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("’", "'").lstrip("'")
    parts = _SPELLED.fullmatch(text) if len(text) < _LONGEST_NUMBER else None
    if parts is None or len(parts[3] or "") > 6:
        return {}
    sign, digits, exponent = parts.groups("")
    found = {}
    for mark, other in (".,", ",."):
        whole, _, fraction = digits.partition(mark)
        is_grouped = not exponent and re.fullmatch(rf"[1-9]\d?\d?(?:[{other}' ]\d\d)*(?:[{other}' ]\d\d\d)+", whole)
        if (is_grouped or re.fullmatch(r"\d*", whole)) and re.fullmatch(r"\d*", fraction):
            found[mark] = Decimal(f"{sign}0{re.sub('[^0-9]', '', whole)}.{fraction}{exponent}")
    return found


def split_unit(cell: Any) -> tuple[Any, Unit | None]:
    """A cell such as "8 h" as its number and its unit. Any other cell is given back whole."""
    if isinstance(cell, Measured):
        return cell.value, parse_unit(cell.unit)
    if not isinstance(cell, str) or len(cell) >= _LONGEST_NUMBER or _readings(cell):
        return cell, None
    parts = _WITH_UNIT.fullmatch(cell)
    is_range_or_fraction = parts and re.match(r"[-–(]|/ ?\d+$", parts[2])
    unit = parse_unit(parts[2]) if parts and not is_range_or_fraction else None
    return (parts[1], unit) if parts and unit else (cell, None)


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The one decimal mark that the cells give away, if they do."""
    readings = (_readings(cell) for cell in cells if isinstance(cell, str))
    marks = {next(iter(found)) for found in readings if len(found) == 1}
    return marks.pop() if len(marks) == 1 else None


def _exact(cell: Any, decimal: str | None) -> Decimal:
    """A cell as a number that keeps the digits with which it was written."""
    if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
        return Decimal(int(cell)) if isinstance(cell, numbers.Integral) else Decimal(repr(float(cell)))
    found = _readings(cell) if isinstance(cell, str) else {}
    if not found:
        hint = "" if isinstance(cell, str) else "; format the cell as a number"
        if isinstance(cell, str) and re.fullmatch(r"[\d., ]+[^\W\d]+", cell):
            hint = f", or has an unknown unit. Times are in {', '.join(HOURS)}"
        raise ModelError(f"{shown(cell if isinstance(cell, str) else str(cell))} is not a number{hint}")
    if len(set(found.values())) > 1 and decimal is None:
        raise ModelError(
            f"{cell!r} may be {float(found['.']):g} or {float(found[',']):g}; "
            "pass decimal='.' or decimal=',' to say which"
        )
    return found[decimal] if decimal in found else next(iter(found.values()))


def read_number(cell: Any, decimal: str | None) -> float:
    """A cell as a number. `decimal` settles what the cell itself leaves open, such as 1.500."""
    return float(_exact(cell, decimal))


def rounding(cell: Any, decimal: str | None) -> float:
    """The largest relative error that rounding to the cell's digits can have made. 7700 has two digits."""
    value = _exact(cell, decimal)
    if not value or not value.is_finite():
        return 0.0
    if value == value.to_integral_value() and not (isinstance(cell, str) and "e" in cell.lower()):
        value = value.normalize()
    return 0.5 / float(Decimal((0, value.as_tuple().digits, 0)))


# Laws


def _arguments(law: str, text: str, decimal: str | None) -> list[tuple[str, str]]:
    """The arguments in a law's brackets, each as its name, if it has one, and its value."""
    text = text.lower()
    if law == "empirical":
        text = re.sub(r"^\s*(?:samples\s*=\s*)?[\[(]?|[,;]?\s*[\])]?\s*$", "", text)
    if ";" in text:
        items = text.split(";")
    elif law == "empirical":
        items = text.split(", " if decimal == "," else ",")
    else:  # at each comma that cannot be a decimal comma
        items = re.split(r",(?=\s*(?:[a-z_]|$))" if "=" in text or law == "fixed" else ",", text)
    pairs = (item.rpartition("=") for item in items if item.strip())
    return [(key.strip(), value.strip().replace("_", "")) for key, _, value in pairs]


def amounts_in(cell: Any) -> list[tuple[Any, Unit | None]]:
    """Each number in a cell, which may be a law, with its unit. A law's shape has the unit 1."""
    parts = _CALL.fullmatch(cell) if isinstance(cell, str) else None
    if parts is None:
        return [] if is_never(cell) else [split_unit(cell)]
    arguments = _arguments(parts[1].lower(), parts[2], None)
    return [(value, Unit()) if key in _PURE_NUMBERS else split_unit(value) for key, value in arguments]


def read_law(cell: Any, decimal: str | None = ".", factor: float = 1, time_unit: str | None = None) -> Law | None:
    """A law such as "weibull(shape=2, mean=90)" or "fixed(8 h)", in `time_unit`.

    A time that has no unit of its own is multiplied by `factor`.
    """
    if is_never(cell):
        return None
    if isinstance(cell, Law):
        if factor != 1:
            raise ModelError(f"{cell!r} cannot be converted to another time unit; write it as text")
        return cell
    parts = _CALL.fullmatch(cell) if isinstance(cell, str) else None
    if not parts:
        raise ModelError(f"{shown(cell)} is not a law; write it like exponential(mean=10), fixed(10) or never")
    law = choice("law", parts[1].lower(), WRITTEN_LAWS)
    arguments = _arguments(law, parts[2], decimal)
    mark = decimal_mark(split_unit(value)[0] for _, value in arguments) or decimal

    def amount(key: str, text: str) -> float:
        digits, unit = split_unit(text)
        as_in_python = "," not in digits and (key in _PURE_NUMBERS or (mark is None and ";" not in cell))
        if as_in_python and key not in _PURE_NUMBERS and re.fullmatch(r"[1-9]\d?\d?\.\d\d0", digits):
            warn(f"{shown(digits)} in {shown(cell)} is read as {float(digits):g}; if not, pass decimal=','")
        value = read_number(digits, "." if as_in_python else mark)
        power = 0 if key in _PURE_NUMBERS else -1 if key == "rate" else 1
        if unit is None:
            return value * {0: 1, -1: 1 / factor, 1: factor}[power]
        if unit.time_power != power or unit.length or unit.is_unclear:
            raise ModelError(f"{shown(text)} in {shown(cell)} does not have the unit of a {key}")
        return in_time_unit(value, unit, time_unit)

    if law == "empirical":
        if decimal != "," and ";" not in cell and ", " in cell and re.search(r"\d,\d", cell):
            raise ModelError(f"{shown(cell)} has commas both within and between numbers; separate them by semicolons")
        _check_one_unit(cell, [value for _, value in arguments])
        return call(LAWS[law], {"samples": [amount("time", value) for _, value in arguments]})
    named = _named(cell, arguments, _POSITIONAL.get(law, []))
    _check_one_unit(cell, [value for key, value in named.items() if key not in _PURE_NUMBERS])
    return call(LAWS[law], {key: amount(key, value) for key, value in named.items()})


def _named(cell: str, arguments: list[tuple[str, str]], positional: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for place, (key, value) in enumerate(arguments):
        if not key and place >= len(positional):
            raise ModelError(f"{shown(cell)} needs a name for each number, as in weibull(shape=2, mean=90)")
        key = key or positional[place]
        if key in named:
            raise ModelError(f"{shown(cell)} gives {key} twice")
        named[key] = value
    return named


def _check_one_unit(cell: str, times: list[str]) -> None:
    if len({split_unit(text)[1] is None for text in times}) > 1:
        raise ModelError(f"{shown(cell)} has a unit on some of its times; put one on each, or on none")


def number_text(value: float) -> str:
    """A number with all its digits, in a form that cannot be taken for one with a thousands mark."""
    text = repr(float(value)).removesuffix(".0")
    return text + "0" if re.fullmatch(r"[1-9]\d?\d?\.\d\d\d", text) else text


def law_text(law: Law | None) -> str:
    """The text from which `read_law` gives this law again."""
    if law is None:
        return "never"
    name = type(law).__name__.lower()
    if name not in WRITTEN_LAWS:
        raise ModelError(f"a cell cannot hold {shown(law)}")
    if name in ("empirical", "fixed"):
        return f"{name}({'; '.join(map(number_text, law.samples))})"  # type: ignore[attr-defined]
    return f"{name}({', '.join(f'{key}={number_text(value)}' for key, value in law.parameters.items())})"
