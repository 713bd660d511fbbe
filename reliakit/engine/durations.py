"""Laws in compiled form: the cumulative hazard and its inverse."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy import uint64

from ..model.distributions import tabulated
from ..model.laws import Discrete, Exponential, Law, Uniform, Weibull
from .jit import Array, Record, helper, inlined, layout, records

NEVER, EXPONENTIAL, WEIBULL, UNIFORM, DISCRETE, TABLE = range(6)
LAW = layout(kind="u4", first="u4", count="u4", a="f8", b="f8")

# A table holds ln Λ, ln(t − low), and a guide that gives the first knot in each of many equal steps of ln Λ.
_GUIDE_FROM, _GUIDE_DENSITY, _GUIDE_STEPS = -16.0, 256.0, 5120


class Numbers:
    """One flat array that holds the tables of all laws and trends."""

    def __init__(self) -> None:
        self._pieces, self._size = [np.zeros(1)], 1

    def add(self, *columns: Any) -> dict[str, int]:
        """Store columns one after the other, and say where the first starts and how long it is."""
        first = self._size
        self._pieces += columns
        self._size += sum(map(len, columns))
        return {"first": first, "count": len(columns[0])}

    def array(self) -> Array:
        return np.concatenate(self._pieces, dtype=float)


def pack_laws(laws: Iterable[Law | None], numbers: Numbers) -> Array:
    """A LAW record for each law."""

    def row(law: Law | None) -> dict[str, Any]:
        if law is None:
            return {"kind": NEVER}
        if isinstance(law, Exponential):
            return {"kind": EXPONENTIAL, "a": law.mean}
        if isinstance(law, Weibull):
            return {"kind": WEIBULL, "a": law.scale, "b": 1 / law.shape}
        if isinstance(law, Uniform):
            return {"kind": UNIFORM, "a": law.low, "b": law.high - law.low}
        if isinstance(law, Discrete):
            return {"kind": DISCRETE} | numbers.add(law.samples)
        table = tabulated(law)
        y, x = table.knots
        guide = np.searchsorted(x, _GUIDE_FROM + np.arange(1, _GUIDE_STEPS) / _GUIDE_DENSITY, side="right") - 1
        place = numbers.add(x, y, np.r_[0, guide, len(x) - 2])
        return {"kind": TABLE, "a": table.low, "b": table.support[1]} | place

    return records(LAW, map(row, laws))


@inlined
def locate(values: Array, low: int, high: int, x: float) -> int:
    """The last place in low..high whose value is at most `x`, or `low`."""
    while low < high:
        middle = (low + high + 1) >> 1
        if values[uint64(middle)] <= x:
            low = middle
        else:
            high = middle - 1
    return low


@inlined
def _along(numbers: Array, knot: int, offset: int, x: float) -> float:
    """Interpolate from the column that holds `knot` to the column `offset` further on."""
    x0, x1, y0, y1 = numbers[knot], numbers[knot + 1], numbers[knot + offset], numbers[knot + offset + 1]
    return y0 + (x - x0) / (x1 - x0) * (y1 - y0)


@inlined
def duration(law: Record, numbers: Array, hazard: float) -> float:
    """Λ⁻¹(hazard)."""
    if law.kind == EXPONENTIAL:
        return law.a * hazard
    return _other_duration(law, numbers, hazard)


@helper
def _other_duration(law: Record, numbers: Array, hazard: float) -> float:
    first, count = np.int64(law.first), np.int64(law.count)
    if law.kind == WEIBULL:
        return law.a * (math.sqrt(hazard) if law.b == 0.5 else hazard**law.b)
    if law.kind == TABLE:
        x = math.log(hazard)
        step = first + 2 * count + int(min(max((x - _GUIDE_FROM) * _GUIDE_DENSITY, 0.0), _GUIDE_STEPS - 1.0))
        knot = locate(numbers, first + int(numbers[step]), first + int(numbers[step + 1]), x)
        return min(law.a + math.exp(_along(numbers, knot, count, x)), law.b)
    if law.kind == UNIFORM:
        return law.a - law.b * math.expm1(-hazard)
    if law.kind == DISCRETE:
        return numbers[first + min(int(-math.expm1(-hazard) * count), count - 1)]
    return math.inf


@helper
def spent(law: Record, numbers: Array, age: float) -> float:
    """Λ(age): the hazard used up by surviving to `age`."""
    first, count = np.int64(law.first), np.int64(law.count)
    if law.kind == EXPONENTIAL:
        return age / law.a
    if law.kind == WEIBULL:
        return (age / law.a) ** (1 / law.b)
    if law.kind == UNIFORM and age > law.a:
        return -math.log1p(-min((age - law.a) / law.b, 1.0))
    if law.kind == DISCRETE:
        return -math.log1p(-(locate(numbers, first - 1, first + count - 1, age) - first + 1) / count)
    if law.kind == TABLE and age > law.a:
        y = math.log(age - law.a)
        return math.exp(_along(numbers, locate(numbers, first + count, first + 2 * count - 2, y), -count, y))
    return 0.0
