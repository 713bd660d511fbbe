"""Laws in compiled form.

Every duration is drawn the same way: a unit exponential is taken as an amount of hazard, and the law's inverse
cumulative hazard Λ⁻¹ turns it into a time. So one draw serves any law, a life can be interrupted and resumed, and two
designs with different laws share their random numbers. A law without a closed inverse goes through a table.
"""

import math
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy import uint64

from ..model.distributions import tabulated
from ..model.laws import Discrete, Exponential, Gamma, Law, Lognormal, Uniform, Weibull
from .jit import Array, Record, helper, inlined, int64, layout, likely, records

NEVER, EXPONENTIAL, WEIBULL, UNIFORM, DISCRETE, TABLE = range(6)
LAW = layout(kind="u4", first="u4", count="u4", cubics="u4", scale="f8", a="f8", b="f8")

# Powers and logarithms cost more than the rest of an event. So hazards from 2⁻¹⁰ to 8, which is 99.9% of them, go
# through cubics instead, one for each of 32 cells in each octave. The leading bits of a float are the cell's number.
_SHIFT, _FIRST_CELL, _CELLS = 47, (1023 - 10) * 32, 13 * 32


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


@lru_cache(maxsize=4096)
def _cubics(law: Law) -> Array:
    """Coefficients of Λ⁻¹ in each cell, or NaN where they would shift the distribution function by over 1e-7."""
    ends = (np.arange(_FIRST_CELL, _FIRST_CELL + _CELLS + 1, dtype=np.uint64) << np.uint64(_SHIFT)).view(float)
    low, width = ends[:-1], np.diff(ends)
    nodes, checks = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2, np.linspace(0, 1, 9)
    with np.errstate(all="ignore"):
        cubics = np.linalg.inv(np.vander(nodes)) @ law.inverse_hazard(low + width * nodes[:, None])
        fitted = np.vander(checks, 4) @ cubics
        wanted = low + width * checks[:, None]
        good = (np.abs(law.cumulative_hazard(fitted) - wanted) * np.exp(-wanted)).max(axis=0) <= 1e-7
    return np.where(good, cubics, np.nan).T.ravel()


def pack_laws(laws: Iterable[Law | None], numbers: Numbers) -> Array:
    """A LAW record for each law. Laws that differ only in scale share their tables."""

    @cache
    def curved(law: Law) -> dict[str, Any]:
        if isinstance(law, Weibull):
            return {"kind": WEIBULL, "a": law.shape, "cubics": numbers.add(_cubics(law))["first"]}
        table = tabulated(law)
        cubics = numbers.add(_cubics(law if isinstance(law, Gamma | Lognormal) else table))["first"]
        return {"kind": TABLE, "a": table.low, "b": table.support[1], "cubics": cubics} | numbers.add(
            *table.knots[::-1]
        )

    def row(law: Law | None) -> dict[str, Any]:
        if law is None:
            return {"kind": NEVER}
        if isinstance(law, Exponential):
            return {"kind": EXPONENTIAL, "scale": law.mean}
        if isinstance(law, Uniform):
            return {"kind": UNIFORM, "a": law.low, "b": law.high - law.low}
        if isinstance(law, Discrete):
            return {"kind": DISCRETE} | numbers.add(law.samples)
        if isinstance(law, Weibull | Gamma):
            return curved(type(law)(shape=law.shape, scale=1)) | {"scale": law.scale}
        if isinstance(law, Lognormal):
            return curved(Lognormal(median=1, sigma=law.sigma)) | {"scale": law.median}
        return curved(law) | {"scale": 1}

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
        return law.scale * hazard
    word = np.float64(hazard).view(np.uint64)
    cell = (word >> uint64(_SHIFT)) - uint64(_FIRST_CELL)
    if likely((law.cubics > 0) & (cell < uint64(_CELLS))):
        at, x = law.cubics + uint64(4) * cell, int64(word & uint64(2**_SHIFT - 1)) * 2.0**-_SHIFT
        high, low = numbers[at] * x + numbers[at + uint64(1)], numbers[at + uint64(2)] * x + numbers[at + uint64(3)]
        value = high * (x * x) + low  # in halves, which the processor works out side by side
        if likely(value >= 0):
            return law.scale * value
    return _other_duration(law, numbers, hazard)


@helper
def _other_duration(law: Record, numbers: Array, hazard: float) -> float:
    first, count = int64(law.first), int64(law.count)
    if not hazard < math.inf:  # an endless budget is never spent, even under a law with a last value
        return math.inf
    if law.kind == DISCRETE and count == 1:
        return numbers[first]
    if law.kind == WEIBULL:
        return law.scale * hazard ** (1 / law.a)
    if law.kind == TABLE:  # the columns are ln Λ and ln(t − low)
        x = math.log(hazard)
        y = _along(numbers, locate(numbers, first, first + count - 2, x), count, x)
        return law.scale * min(law.a + math.exp(y), law.b)
    if law.kind == UNIFORM:
        return law.a - law.b * math.expm1(-hazard)
    if law.kind == DISCRETE:
        return numbers[first + min(int(-math.expm1(-hazard) * count), count - 1)]
    return math.inf


@helper
def spent(law: Record, numbers: Array, age: float) -> float:
    """Λ(age): the hazard used up by surviving to `age`."""
    first, count = int64(law.first), int64(law.count)
    if law.kind == EXPONENTIAL:
        return age / law.scale
    if law.kind == WEIBULL:
        return (age / law.scale) ** law.a
    if law.kind == UNIFORM and age > law.a:
        return -math.log1p(-min((age - law.a) / law.b, 1.0))
    if law.kind == DISCRETE:
        return -math.log1p(-(locate(numbers, first - 1, first + count - 1, age) - first + 1) / count)
    if law.kind == TABLE and age / law.scale > law.a:
        y = math.log(age / law.scale - law.a)
        return math.exp(_along(numbers, locate(numbers, first + count, first + 2 * count - 2, y), -count, y))
    return 0.0
