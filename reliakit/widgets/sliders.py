"""A slider that stops at round numbers, with a box in which any other number can be typed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anywidget
import numpy as np
import traitlets

ROUND_INTERVALS = (1, 2, 4, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)
"""The stops of N. Each divides the last, so one run on the finest grid gives all the others."""

ROUND_REPLICATIONS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)

_MOST_STEPS = 40
_WIDE_RATIO = 100  # a range whose ends are this far apart gets a log scale


def static_text(name: str) -> str:
    """One of the files that run in the browser."""
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")


class Slider(anywidget.AnyWidget):
    """The `stops` are evenly spaced along the slider. `value` may be any number, and the handle shows the nearest."""

    _esm = static_text("slider.js")
    _css = static_text("explorer.css")

    description = traitlets.Unicode().tag(sync=True)
    stops = traitlets.List[float]().tag(sync=True)
    value = traitlets.Union([traitlets.Int(), traitlets.CFloat()]).tag(sync=True)

    def __init__(self, description: str, stops: Sequence[float], value: float, **options: Any) -> None:
        super().__init__(description=description, stops=list(stops), value=value, **options)
        self.layout.flex = "1 1 230px"
        self.layout.max_width = "520px"


def one_two_five(low: float, high: float) -> list[float]:
    """The numbers of the series 1, 2, 5, 10, 20, ... from `low` to `high`."""
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    series = (float(f"{digit}e{exponent}") for exponent in exponents for digit in (1, 2, 5))
    return [number for number in series if low <= number <= high]


def round_stops(low: float, high: float, step: float | None = None) -> list[float]:
    """Stops from `low` to `high`: `step` apart, or at round numbers. They are whole if all three numbers are."""
    is_whole = all(isinstance(number, int) for number in (low, high, step or 1))
    if step is not None:
        inner = (low + step * np.arange(math.ceil((high - low) / step))).tolist()
    elif low > 0 and high >= _WIDE_RATIO * low:
        inner = one_two_five(low, high)
    else:
        least = max((high - low) / _MOST_STEPS, 1 if is_whole else 0)
        step = one_two_five(least, 3 * least)[0]
        inner = (step * np.arange(math.ceil(low / step), math.ceil(high / step))).tolist()
    stops = sorted({float(f"{stop:.12g}") for stop in (low, *inner, high)})
    return [round(stop) for stop in stops] if is_whole else stops
