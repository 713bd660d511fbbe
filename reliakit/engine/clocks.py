"""Trends in compiled form.

A trend is a clock Λ(t) that runs faster or slower than real time, and a law's durations are measured on it (the
trend-renewal process of Lindqvist, Elvebakk and Heggland). A trend is packed as a weighted sum of simple **terms**. The
kernels need Λ(t) with its slope, and the real time that it takes Λ to grow by a given amount.
"""

import math
from collections.abc import Iterable
from typing import Any

from ..model.trends import Intensity, PowerLaw, Seasonal, Trend
from .durations import Numbers, locate
from .jit import Array, Record, helper, inlined, int64, layout, records

POWER, SEASONAL, TABLE = range(3)
TERM = layout(kind="u4", first="u4", count="u4", weight="f8", a="f8", b="f8", c="f8")


def pack_terms(terms: Iterable[tuple[float, Trend]], numbers: Numbers) -> Array:
    """A TERM record for each weighted simple trend."""

    def row(trend: Trend) -> dict[str, Any]:
        if isinstance(trend, PowerLaw):
            return {"kind": POWER, "a": trend.alpha, "b": trend.beta}
        if isinstance(trend, Seasonal):
            return {"kind": SEASONAL, "a": math.pi / trend.period, "b": trend.amplitude, "c": trend.phase}
        assert isinstance(trend, Intensity)
        return {"kind": TABLE} | numbers.add(*trend.table)

    return records(TERM, (row(trend) | {"weight": weight} for weight, trend in terms))


@helper
def transform(stay: Record, terms: Array, numbers: Array, t: float) -> tuple[float, float]:
    """Λ(t) and λ(t) for the trend of one state. A table keeps its last value, which acts only past the horizon."""
    total = slope = 0.0
    for i in range(stay.first_term, stay.end_term):
        term = terms[i]
        if term.kind == POWER:
            value = term.b * (t if term.a == 1 else t**term.a)
            rate = term.a * value / t
        elif term.kind == SEASONAL:
            half = term.a * t
            value = t + term.b / term.a * math.sin(half + term.c) * math.sin(half)
            rate = 1 + term.b * math.sin(2 * half + term.c)
        else:
            first, count = int64(term.first), int64(term.count)
            knot = locate(numbers, first, first + count - 1, t)
            past, rate = t - numbers[knot], numbers[knot + count]
            if knot < first + count - 1:
                rate += (numbers[knot + count + 1] - rate) * past / (numbers[knot + 1] - numbers[knot])
            value = numbers[knot + 2 * count] + past * (numbers[knot + count] + rate) / 2
        total += term.weight * value
        slope += term.weight * rate
    return total, slope


@helper
def _bracket(stay: Record, terms: Array, numbers: Array, target: float) -> tuple[float, float]:
    """Huseby's bounds: with weights scaled to sum to 1, Λ⁻¹ lies between the least and the greatest of the terms'."""
    weight, low, high = 0.0, math.inf, 0.0
    for i in range(stay.first_term, stay.end_term):
        weight += terms[i].weight
    u = target / weight
    for i in range(stay.first_term, stay.end_term):
        term = terms[i]
        if term.kind == POWER:
            early = late = (u / term.b) ** (1 / term.a)
        elif term.kind == SEASONAL:
            early, late = u - term.b / term.a, u + term.b / term.a
        else:
            first, count = int64(term.first), int64(term.count)
            knot = locate(numbers, first + 2 * count, first + 3 * count - 1, u) - 2 * count
            early, late = numbers[knot], numbers[knot + 1] if knot < first + count - 1 else math.inf
        low, high = min(low, early), max(high, late)
    return low, high


@helper
def stretch(stay: Record, terms: Array, numbers: Array, start: float, amount: float) -> float:
    """How long after the clock reading `start` Λ has grown by `amount`: Newton's method, kept inside the bracket."""
    if amount == 0 or amount == math.inf:
        return amount
    value, slope = transform(stay, terms, numbers, start)
    target = value + amount
    low, high = _bracket(stay, terms, numbers, target)
    low, high = max(low, start), min(high, 1e300)
    t, last = start + amount / slope, math.inf
    for _ in range(2200):  # enough to bisect the whole range of floats
        if high - low <= 1e-15 * high:
            t = high
            break
        if not low <= t <= high:
            t = (low + high) / 2 if high < 16 * low else max(math.sqrt(low) * math.sqrt(high), 1e-300)
        value, slope = transform(stay, terms, numbers, t)
        if value < target:
            low = t
        else:
            high = t
        step = (target - value) / slope
        if abs(step) <= 1e-13 * t:
            t += step
            break
        t, last = t + step if abs(step) < last / 2 else math.nan, abs(step) if step == step else math.inf
    return max(t - start, 0.0)


@inlined
def clock_time(stage: Record, terms: Array, numbers: Array, start: float, amount: float) -> float:
    """The real time that `amount` of a law's own time takes. Where `terms` is None, this compiles to nothing."""
    if terms is not None:  # noqa: SIM102 - numba drops a branch only if this test stands alone
        if stage.end_term:
            return stretch(stage, terms, numbers, start, amount)
    return amount
