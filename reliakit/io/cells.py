"""What a cell can hold: a number in any locale's spelling, or a law written as in Python. Nothing is evaluated."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from ..model.checks import ModelError, choice, shown
from ..model.document import LAWS, call
from ..model.laws import Law

_SPELLED = re.compile(r"([+-]?)([\d.,' ]*\d[.,]?)(e[+-]?\d+)?")
_NEVER = ("never", "none", "inf", "infinity", "∞")
_WRITTEN_LAWS = [name for name in LAWS if name not in ("scipy", "tabulated")]
_POSITIONAL = {"fixed": ["value"], "uniform": ["low", "high"], "empirical": ["samples"]}


def clean(cell: Any) -> Any:
    """Text trimmed and rid of invisible characters; an empty cell as ""."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if not isinstance(cell, str):
        return cell
    return " ".join(re.sub("[\u200b\u200e\u200f\ufeff\xad]", "", unicodedata.normalize("NFC", cell)).split())


def is_never(cell: Any) -> bool:
    """Whether a cell says that something never happens."""
    return cell == math.inf or (isinstance(cell, str) and cell.casefold() in _NEVER)


def _readings(text: str) -> dict[str, float]:
    """The value of `text` for each decimal mark under which it is a well-formed number."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("’", "'").lstrip("'")
    found, parts = {}, _SPELLED.fullmatch(text) if len(text) < 100 else None
    for mark, other in (".,", ",.") if parts else ():
        assert parts
        whole, _, fraction = parts[2].partition(mark)
        grouped = re.fullmatch(rf"[1-9]\d?\d?(?:[{other}' ]\d\d)*(?:[{other}' ]\d\d\d)+", whole) and not parts[3]
        if (grouped or re.fullmatch(r"\d*", whole)) and re.fullmatch(r"\d*", fraction):
            found[mark] = float(f"{parts[1]}0{re.sub('[^0-9]', '', whole)}.{fraction}0{parts[3] or ''}")
    return found


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The one decimal mark that the cells give away, if they do."""
    marks = {next(iter(found)) for cell in cells if isinstance(cell, str) and len(found := _readings(cell)) == 1}
    return marks.pop() if len(marks) == 1 else None


def read_number(cell: Any, decimal: str | None) -> float:
    """A cell as a number. `decimal` settles what the cell itself leaves open, such as 1.500."""
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        return float(cell)
    found = _readings(cell) if isinstance(cell, str) else {}
    if not found:
        hint = "; format the cell as a number"
        if isinstance(cell, str):
            hint = "; a unit belongs in the header" if re.fullmatch(r"[\d., ]+/?[^\W\d]+", cell) else ""
        raise ModelError(f"{shown(cell if isinstance(cell, str) else str(cell))} is not a number{hint}")
    if len(set(found.values())) > 1 and decimal is None:
        raise ModelError(
            f"{cell!r} may be {found['.']:g} or {found[',']:g}; pass decimal='.' or decimal=',' to say which"
        )
    return found[decimal] if decimal in found else found.popitem()[1]


def _arguments(text: str, law: str) -> list[str]:
    """Split at semicolons if there are any, and otherwise at each comma that cannot be a decimal comma."""
    if ";" in text:
        return text.split(";")
    return re.split(r",(?=\s*(?:[A-Za-z_]|$))" if "=" in text or law == "fixed" else ",", text)


def read_law(cell: Any, decimal: str | None = ".", factor: float = 1) -> Law | None:
    """A law such as "weibull(shape=2, mean=90)" or "fixed(10)", with its times multiplied by `factor`."""
    if is_never(cell):
        return None
    if isinstance(cell, Law):
        if factor != 1:
            raise ModelError(f"{cell!r} cannot be converted to another time unit; write it as text")
        return cell
    parts = re.fullmatch(r"(?:rk\.|reliakit\.)?(\w+) ?\((.*)\)", cell, re.IGNORECASE) if isinstance(cell, str) else None
    if not parts:
        raise ModelError(f"{shown(cell)} is not a law; write it like exponential(mean=10), fixed(10) or never")
    law = choice("law", parts[1].lower(), _WRITTEN_LAWS)
    if law == "empirical":
        inner = re.sub(r"^\s*(?:samples\s*=\s*)?[\[(]?|[,;]?\s*[\])]?\s*$", "", parts[2].lower())
        if decimal != "," and ";" not in inner and ", " in inner and re.search(r"\d,\d", inner):
            raise ModelError(f"{shown(cell)} has commas both within and between numbers; separate them by semicolons")
        items = inner.split(";") if ";" in inner else inner.split(", ") if decimal == "," else inner.split(",")
        return call(LAWS[law], {"samples": [factor * read_number(item.strip(), decimal or ".") for item in items]})
    arguments: dict[str, float] = {}
    items = list(filter(str.strip, _arguments(parts[2].lower(), law)))
    own = decimal_mark(item.rpartition("=")[2].strip() for item in items) or decimal
    for place, item in enumerate(items):
        key, named, value = (word.strip() for word in item.rpartition("="))
        if not named and place >= len(_POSITIONAL.get(law, [])):
            raise ModelError(f"{shown(cell)} needs a name for each number, as in weibull(shape=2, mean=90)")
        key = key if named else _POSITIONAL[law][place]
        if key in arguments:
            raise ModelError(f"{shown(cell)} gives {key} twice")
        scale = {"shape": 1, "sigma": 1, "rate": 1 / factor}.get(key, factor)
        as_in_python = "," not in value and (key in ("shape", "sigma") or (own is None and ";" not in cell))
        arguments[key] = scale * read_number(value.replace("_", ""), "." if as_in_python else own)
    return call(LAWS[law], arguments)
