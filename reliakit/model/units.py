"""Units of time, of length and of rates, and the grammar that reads them.

A unit is a product of factors, each a number ("1000", "10^-6"), a word for one ("million", "%"), a unit of time or
length with an optional power ("h", "km^-1"), or a word that only says what is counted ("failures"). Whatever follows
"/" or "per" divides. So "%/1000 h", "failures per 100 km-yr" and "×10⁻⁶ h⁻¹" need no entry of their own.
"""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

from .checks import ModelError, listed, number, shown

HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "week": 168.0, "month": 730.0, "yr": 8760.0}
KILOMETRES = {"m": 1e-3, "km": 1.0, "ft": 0.3048e-3, "mi": 1.609344}


def _spellings(words: dict[str, str]) -> dict[str, str]:
    """Each unit by its symbol, and by each of its words in the singular and the plural."""
    spelled = {word + end: unit for unit, text in words.items() for word in text.split() for end in ("", "s")}
    return spelled | {unit: unit for unit in words}


_TIMES = _spellings(
    {
        "s": "sec second",
        "min": "min minute",
        "h": "hr hour",
        "d": "day",
        "week": "wk week",
        "month": "mo mth month",
        "yr": "yr year annum",
    }
) | {"y": "yr", "a": "yr"}
_LENGTHS = _spellings({"m": "metre meter", "km": "km kilometre kilometer", "ft": "foot feet", "mi": "mile"})
_NUMBER_WORDS = {
    "%": 0.01,
    "percent": 0.01,
    "k": 1e3,
} | {
    word + end: value
    for word, value in (("hundred", 1e2), ("thousand", 1e3), ("million", 1e6), ("billion", 1e9))
    for end in ("", "s")
}
_ABBREVIATIONS = {
    "fit": "/1e9 h",
    "fits": "/1e9 h",
    "fpmh": "/1e6 h",
    "fpy": "/yr",
    "pa": "/yr",
    "p.a": "/yr",
    "annual": "/yr",
    "yearly": "/yr",
    "hourly": "/h",
    "kh": "1000 h",
    "khr": "1000 h",
    "khrs": "1000 h",
}
_COUNTED = re.compile(r"f|occ|no|in|of|operating|calendar|(?:fail|failure|fault|repair|outage|event|occurrence)s?")
_TOKEN = re.compile(
    r"""
      (?P<divide> / | per\b )
    | 10 \s* (?: \^ | \*\* | e | (?=-\d) ) \s* (?P<exponent> [+-]?\d\d? ) (?!\d)
    | (?P<word> % | (?!x|e[+-]?\d) [a-z]+ ) (?: \^? (?P<inverse> -1 ) (?!\d) )?
    | (?P<number> (?: [1-9]\d{0,2} (?: [,' ] 000 )+ | [1-9]\d{0,11} ) (?: e[+-]?\d\d? )? | e[+-]?\d\d? ) (?! [.,]?\d )
    | [\s.·*x×()\[\]'-]
    """,
    re.VERBOSE,
)
_QUANTITY = re.compile(r"\s*([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*?)\s*", re.IGNORECASE | re.DOTALL)
_LONGEST_UNIT = 80


class Unit(NamedTuple):
    """`above` / `below` × time^`time_power` × length^`length_power`."""

    above: float = 1.0
    below: float = 1.0
    time: str | None = None
    time_power: int = 0
    length: str | None = None
    length_power: int = 0

    @property
    def is_unclear(self) -> bool:
        """Whether it is like "1e6/h" or "per 1e-6 h", which people write for "per 1e6 h" as well as for its inverse."""
        return self.below < 1 or (self.time_power < 0 and self.above > 1)

    def convert(self, value: float, time_unit: str | None) -> float:
        """A value in this unit, in `time_unit` (a key of `HOURS`) and kilometres."""
        ratio = HOURS[self.time] / HOURS[time_unit] if self.time and time_unit else 1.0
        if self.length:
            value *= KILOMETRES[self.length] ** self.length_power
        if self.time_power > 0:
            return value * (ratio * self.above / self.below)
        divisor = float(f"{self.below / self.above:.12g}")  # 1/1e-9 is not quite 1e9
        return value / (ratio * divisor)


def known_unit(text: Any) -> str | None:
    """The key in `HOURS` that `text` spells, if any."""
    return _TIMES.get(str(text).casefold())


def plain(text: str) -> str:
    """Text in lower case, with superscripts as "^-1" and one kind of minus."""
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text)
    return unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("–", "-")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, or None if any part of it is not understood."""
    if len(text) > _LONGEST_UNIT:
        return None
    text = re.sub(r"p\.a\b|[a-z]+", lambda word: _ABBREVIATIONS.get(word[0], word[0]), plain(text))
    text = re.sub(r"^h?h:mm(:ss)?$", "h", re.sub(r"(?<![\d,.' ])\s*['’]?000s?\b", " 1000", text))
    unit: Unit | None = Unit()
    position, dividing = 0, False
    while unit is not None and position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            return None
        position = token.end()
        dividing = dividing or bool(token["divide"])
        unit = _times_token(unit, token, dividing)
    return None if unit == Unit() else unit


def _times_token(unit: Unit, token: re.Match[str], dividing: bool) -> Unit | None:
    """`unit` with one more factor, or None if that makes no sense."""
    word = token["word"]
    if dividing and token["inverse"]:
        return None
    power = -1 if dividing or token["inverse"] else 1
    if word in _TIMES:
        return None if unit.time else unit._replace(time=_TIMES[word], time_power=power)
    if word in _LENGTHS:
        return None if unit.length else unit._replace(length=_LENGTHS[word], length_power=power)
    if word in _NUMBER_WORDS:
        factor = _NUMBER_WORDS[word]
    elif word:
        return unit if _COUNTED.fullmatch(word) else None
    elif token["exponent"]:
        factor = float(f"1e{token['exponent']}")  # in a unit, "10E6" is written for 10^6
    elif token["number"]:
        digits = re.sub("[,' ]", "", token["number"])
        if re.fullmatch(r"10([2-9]|1[0-2])", digits):
            return None  # "106" is most likely 10⁶ that has lost its raised digit
        factor = float("1" + digits if digits.startswith("e") else digits)
    else:
        return unit
    is_power_of_ten = math.log10(factor).is_integer()
    if not dividing and (not is_power_of_ten or (unit.time and 1 <= factor < 1000)):
        return None  # as in "2 x 4" and "1 h 10", which are no units
    return unit._replace(below=unit.below * factor) if dividing else unit._replace(above=unit.above * factor)


def in_time_unit(value: float, unit: Unit, time_unit: str | None) -> float:
    """A value in `unit`, in a model's `time_unit`. Refused if that is not a unit that can be converted."""
    target = known_unit(time_unit)
    if unit.time and target is None:
        stated = "has no time unit" if time_unit is None else f"is in {time_unit!r}"
        raise ModelError(
            f"a time in {unit.time} cannot be converted, since the model {stated}; give a plain number, "
            f"or give the model a time_unit= among {listed(HOURS)}"
        )
    return unit.convert(value, target)


def duration(what: str, value: Any, time_unit: str | None) -> float:
    """A number, or a text such as "10 yr", "10yr" or "8760", as a finite number in the model's `time_unit`."""
    if not isinstance(value, str):
        return number(what, value)
    parts = _QUANTITY.fullmatch(value)
    unit = Unit() if parts and not parts[2] else None
    if parts and parts[2][:1].isalpha():
        unit = parse_unit(parts[2])
        unit = unit if unit and unit.time_power == 1 and not unit.length else None
    if parts is None or unit is None:
        raise ModelError(
            f"{what} must be a number, or a number and a unit such as '10 yr', got {shown(value)}. "
            f"The units are {listed(HOURS)}."
        )
    try:
        amount = in_time_unit(float(parts[1].replace("_", "")), unit, time_unit)
    except ModelError as error:
        raise ModelError(f"{what} {shown(value)}: {error}") from None
    if not math.isfinite(amount):
        raise ModelError(f"{what} must be finite, got {shown(value)}")
    return amount
