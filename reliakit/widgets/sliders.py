"""A slider that stops at round numbers, with a box in which any other number can be typed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import numpy as np
import traitlets

ROUND_INTERVALS = (1, 2, 4, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)
"""The stops of N. Each divides the last, so one run on the finest grid gives all the others."""

ROUND_REPLICATIONS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)

_MOST_STEPS = 40
_MOST_NOTCHES = 200  # a `step` that gives more is too fine to drag to, so the round stops stay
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
    disabled = traitlets.Bool(False).tag(sync=True)
    readout = traitlets.Bool(True).tag(sync=True)
    continuous_update = traitlets.Bool(True).tag(sync=True)

    def __init__(self, description: str, stops: Sequence[float], value: float, **options: Any) -> None:
        super().__init__(description=description, stops=list(stops), value=value, **options)
        self.layout.flex = "1 1 230px"
        self.layout.max_width = "520px"


class BoundedSlider(Slider, widgets.ValueWidget):
    """A slider of positive numbers that a program can set as it does one of ipywidgets.

    `min`, `max` and `step` are exponents of `base`, as for a `FloatLogSlider`; without a base they are whole numbers,
    as for an `IntSlider`. Setting one moves the stops. A bound that has been set also confines the value, and one that
    has not makes way for it.
    """

    min = traitlets.Union([traitlets.Int(), traitlets.CFloat()])
    max = traitlets.Union([traitlets.Int(), traitlets.CFloat()])
    step = traitlets.Union([traitlets.Int(), traitlets.CFloat()], default_value=None, allow_none=True)
    base = traitlets.CFloat(None, allow_none=True)
    style = widgets.trait_types.InstanceDict(widgets.SliderStyle)
    _look = traitlets.Dict().tag(sync=True)

    # Kept for programs that read or set them. The slider is always level, and its box shows what can be typed in it.
    orientation = traitlets.Unicode("horizontal")
    behavior = traitlets.Unicode("drag-tap")
    readout_format = traitlets.Unicode(".5g")

    def __init__(self, description: str, stops: Sequence[float], value: float, base: float | None = None) -> None:
        self._is_adjusting = True
        self._set_bounds: set[str] = set()
        super().__init__(description, stops, value, base=base, step=None if base else 1)
        self.place(stops)
        self.observe(self._follow_bounds, ["min", "max", "step", "base"])
        self.observe(lambda _: self._make_way(self.value), "value")
        self.observe(lambda _: self._follow_style(), "style")
        self._follow_style()

    def place(self, stops: Sequence[float]) -> None:
        """Take other round stops, with their ends as the bounds."""
        self._round_stops = list(stops)
        self._set_bounds.clear()
        with self._adjusting():
            self.stops, self.min, self.max = list(stops), self._position(stops[0]), self._position(stops[-1])
        self._make_way(self.value)

    def follow(self, value: float) -> None:
        """Take a value that other controls dictate, whatever the bounds are."""
        self._make_way(value)
        self.value = value

    @contextmanager
    def _adjusting(self) -> Iterator[None]:
        """Within this, a change of the bounds is not a program's."""
        self._is_adjusting = True
        try:
            yield
        finally:
            self._is_adjusting = False

    def _position(self, value: float) -> float:
        return math.log10(value) / math.log10(self.base) if self.base else round(value)

    def _value_at(self, position: float) -> float:
        return float(f"{self.base**position:.12g}") if self.base else round(position)

    def _make_way(self, value: float) -> None:
        if 0 < value < math.inf:
            with self._adjusting():
                self.min, self.max = min(self.min, self._position(value)), max(self.max, self._position(value))

    @traitlets.validate("value")
    def _confined(self, proposal: Any) -> float:
        value = proposal.value
        if "min" in self._set_bounds and value < self._value_at(self.min) * (1 - 1e-9):
            return self._value_at(self.min)
        if "max" in self._set_bounds and value > self._value_at(self.max) * (1 + 1e-9):
            return self._value_at(self.max)
        return value

    @traitlets.validate("min", "max")
    def _ordered(self, proposal: Any) -> float:
        name = proposal.trait.name
        low, high = (proposal.value, self.max) if name == "min" else (self.min, proposal.value)
        if not self._is_adjusting:
            if low > high:
                raise traitlets.TraitError(f"min ({low:g}) would be above max ({high:g})")
            self._set_bounds.add(name)
        return proposal.value if self.base else int(proposal.value)

    def _follow_bounds(self, _: Any) -> None:
        if self._is_adjusting:
            return
        low, high = self._value_at(self.min), self._value_at(self.max)
        if self.step and 0 < (self.max - self.min) / self.step <= _MOST_NOTCHES:
            inner = [self._value_at(position) for position in np.arange(self.min, self.max, self.step).tolist()]
        else:
            first, last = self._round_stops[0], self._round_stops[-1]
            beyond = one_two_five(low, high) if low > 0 else []
            inner = [*self._round_stops, *(stop for stop in beyond if not first <= stop <= last)]
        self.stops = sorted({low, high, *(stop for stop in inner if low < stop < high)})
        self.value = self.value  # which confines it

    def _follow_style(self) -> None:
        def send(_: Any = None) -> None:
            self._look = {"colour": self.style.handle_color, "label_width": self.style.description_width}

        self.style.observe(send, ["handle_color", "description_width"])
        send()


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
