"""Gates as structures. A fault tree says when a system fails, so each gate is turned over."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ...model.structures import Part, k_of_n, parallel, series
from ..markup import Node
from .definitions import REFERENCES
from .expressions import truth

_ON_CONSTANTS: dict[str, Callable[[list[Any]], bool]] = {
    "not": lambda inputs: not all(inputs),
    "nand": lambda inputs: not all(inputs),
    "nor": lambda inputs: not any(inputs),
    "xor": lambda inputs: sum(inputs) % 2 == 1,
}
_LONGEST_COUNT = 8


def working(formula: Any, look_up: Callable[[Node], Any]) -> Part | bool:
    """The structure that works unless `formula` holds, or the formula's truth where that is constant."""
    tag = formula.tag
    if tag == "constant":
        return truth(formula)
    if tag in REFERENCES:
        return look_up(formula)
    inputs = [working(child, look_up) for child in formula]
    parts = [part for part in inputs if not isinstance(part, bool)]
    if not inputs:
        raise formula.fault(f"<{tag}> has no arguments")
    if tag in _ON_CONSTANTS and not parts:
        return _ON_CONSTANTS[tag](inputs)
    failing = _least_failing(formula, len(inputs)) - sum(part is True for part in inputs)
    if not 0 < failing <= len(parts):
        return failing <= 0
    if len(parts) == 1:
        return parts[0]
    if failing == 1:
        return series(*parts)
    return parallel(*parts) if failing == len(parts) else k_of_n(len(parts) - failing + 1, *parts)


def _least_failing(formula: Any, count: int) -> int:
    """How many of its `count` inputs must hold for a gate to hold."""
    if formula.tag in ("and", "or"):
        return count if formula.tag == "and" else 1
    if formula.tag == "atleast":
        return _bound(formula, "min", 1, count)
    if formula.tag == "cardinality":
        if _bound(formula, "max", 0, None) < count:
            raise formula.fault(
                f"<cardinality> with max below its {count} arguments cannot be represented yet: one more failure "
                "would mend the system"
            )
        return _bound(formula, "min", 0, count)
    raise formula.fault(f"<{formula.tag}> cannot be represented yet: only and, or and atleast keep a system monotone")


def _bound(formula: Any, attribute: str, low: int, high: int | None) -> int:
    text = formula.required(attribute)
    if not (text.isdecimal() and len(text) <= _LONGEST_COUNT and low <= int(text) <= (high or int(text))):
        limits = f"from {low} to its {high} arguments" if high else "as a whole number"
        raise formula.fault(f"<{formula.tag}> needs {attribute} {limits}, got {text!r}")
    return int(text)
