"""The life and the repair that a record states, by a mean, a rate, a shape and a scale, or a law."""

from __future__ import annotations

import math
from typing import Any

from ..model.checks import ModelError, listed, number, positive, shown, warn
from ..model.laws import Exponential, Gamma, Law, Weibull
from ..model.units import KILOMETRES, in_time_unit
from .cells import is_law, is_never, is_number, rounding, split_unit
from .columns import passing
from .records import Record
from .vocabulary import LAW_FIELDS, Holds

_SAME = 1e-6
_CLOSE = 0.01  # two columns that differ by more are warned of, though their digits allow it
_MOST_ROUNDING = 0.05
_SMALLEST_IN_MILLIONS = 2e-4  # a smaller figure under "per million hours" is most likely per hour
_FAMILIES: dict[str, Any] = {"weibull": Weibull, "gamma": Gamma}
_EXPONENTIAL = ("exponential", "exp", "expon", "constant", "random")


def laws_in(record: Record) -> dict[str, Law | None]:
    """The laws that a record states, as arguments of `Component`. One that it leaves blank is absent."""
    laws = {}
    for argument, keys in LAW_FIELDS.items():
        given = [key for key in keys if key in record]
        if "scale" in given and "shape" not in record and len(given) > 1:
            given.remove("scale")
        if given:
            laws[argument] = _agreed(record, argument, {key: _law(record, key) for key in given})
    return laws


def _law(record: Record, key: str) -> Law | None:
    cell, column = record.cells[key], record.columns[key]
    if column.holds is Holds.LAW and is_number(cell) and key != "idle life":
        mean = "mttf" if key == "life" else "mttr"
        raise ModelError(
            f"{record.where(key)}: {shown(cell)} is not a law; write it like exponential(mean=10) or fixed(10), "
            f"or if the column holds means, pass {passing(column, mean)}"
        )
    if column.holds is Holds.LAW or is_law(split_unit(cell)[0]):
        return record.law(key)
    if key == "scale":
        return _shaped(record, key, scale=record.number(key))
    law = _from_rate(record, key) if column.holds is Holds.RATE else _from_mean(record, key)
    return _shaped(record, key, mean=law.mean) or law if law and key in LAW_FIELDS["life"] else law


def _from_mean(record: Record, key: str) -> Exponential | None:
    if is_never(record.cells[key]):
        return record.law(key)  # type: ignore[return-value]
    mean = record.number(key)
    with record.at(key):
        if mean == 0:
            remedy = "never if it cannot fail" if key == "mttf" else "fixed(0) if repairs take no time, or never"
            raise ModelError(f"the mean must be positive, got 0; write {remedy}")
        return Exponential(mean=positive("the mean", mean))


def _from_rate(record: Record, key: str) -> Exponential | None:
    if str(record.cells[key]).casefold() == "never":
        return record.law(key)  # type: ignore[return-value]
    rate = record.number(key)
    with record.at(key):
        rate = number("the rate", rate, 0)
    unit = record.unit(key)
    written = rate / in_time_unit(1, unit, record.notation.time_unit) if unit.time else rate
    if 0 < written < _SMALLEST_IN_MILLIONS and unit.below / unit.above >= 1e6:
        warn(
            f"{record.where(key)}: {shown(record.cells[key])} is divided by the {unit.below / unit.above:.0e} of its "
            f"unit; if that is already done, pass {passing(record.columns[key], f'{key} (1/{unit.time})')}"
        )
    per_length = unit.length
    if per_length and rate:
        rate *= _kilometres(record, key, per_length)
    with record.at(key):
        return Exponential(rate=rate) if rate else None


def _kilometres(record: Record, key: str, per_length: str) -> float:
    length = record.number("length") if key == "failure rate" else None
    if length is None:
        raise ModelError(
            f"{record.where(key)}: the rate is per {per_length}, and there is no length; fill one in, "
            "or name its column as in columns={'Span': 'length (km)'}"
        )
    with record.at("length"):
        length = positive("the length", length)
    if record.unit("length").length:
        return length
    column = record.columns["length"]
    warn(f"column {column.label!r} has no unit, and is read in {per_length}; else pass {passing(column, 'length (m)')}")
    return length * KILOMETRES[per_length]


def _shaped(record: Record, key: str, **size: float | None) -> Law | None:
    """The life with the record's shape, or None if it has none."""
    family = str(record.cells.get("distribution", "")).casefold()
    if "shape" not in record:
        if family in _EXPONENTIAL:
            record.text("distribution")
            return Exponential(mean=size["scale"]) if key == "scale" else None
        if key == "scale":
            raise ModelError(f"{record.where(key)}: a scale needs a shape; fill one in, or give the mean as mttf")
        return None
    shape = record.number("shape")
    if family and family not in _FAMILIES and not (family in _EXPONENTIAL and shape == 1):
        raise ModelError(
            f"{record.where('distribution')}: a shape of {shape:g} is read for weibull and gamma, not for {family!r}; "
            "write the law in a column 'life', as in lognormal(mean=90, sd=30)"
        )
    record.text("distribution")
    with record.at("shape"):
        return _FAMILIES.get(family, Weibull)(shape=shape, **size)


def _agreed(record: Record, argument: str, laws: dict[str, Law | None]) -> Law | None:
    """The one law that several columns state. Numbers may differ by their rounding, and the finest is taken."""
    first, *others = laws.values()
    if all(law == first for law in others):
        return first
    means = [law.mean for law in laws.values() if law and type(law) is type(first)]
    is_comparable = len(means) == len(laws) and (isinstance(first, Exponential) or "shape" not in record.unread)
    is_comparable &= isinstance(first, Exponential) or all(is_number(record.cells[key]) for key in laws)
    gap = max(means) / min(means) - 1 if is_comparable else math.inf
    if gap < _SAME:
        return first
    errors = {key: _rounding(record, key) for key in laws}
    headers = listed(record.columns[key].label for key in laws)
    if gap > min(1.05 * sum(errors.values()), _MOST_ROUNDING):
        stated = " and ".join(f"{law.mean:.6g}" if law else "never" for law in laws.values())
        raise ModelError(
            f"{record.place}: columns {headers} disagree about the {argument} (means of {stated}); fill in one, "
            f"or pass {passing(record.columns[next(iter(laws))], None)}"
        )
    finest = min(errors, key=errors.__getitem__)
    if gap > _CLOSE:
        warn(f"{record.where(finest)} is used, as it has most digits; columns {headers} differ by {gap:.1%} there")
    return laws[finest]


def _rounding(record: Record, key: str) -> float:
    cell = record.cells[key]
    return rounding(split_unit(cell)[0], record.notation.decimal) if is_number(cell) else 0.0
