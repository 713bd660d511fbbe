"""Time units that can be converted into each other."""

from typing import Any

HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "week": 168.0, "month": 730.0, "yr": 8760.0}
_WORDS = {
    "s": "sec second",
    "min": "min minute",
    "h": "hr hour",
    "d": "day",
    "week": "wk week",
    "month": "mo month",
    "yr": "yr year annum",
}
_SPELLINGS = {word + s: unit for unit, words in _WORDS.items() for word in words.split() for s in ("", "s")}
_SPELLINGS |= {"s": "s", "h": "h", "d": "d", "y": "yr", "a": "yr"}


def known_unit(text: Any) -> str | None:
    """The key in `HOURS` that `text` spells, if any."""
    return _SPELLINGS.get(str(text).casefold())
