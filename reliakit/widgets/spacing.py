"""The controls of the grid, and the rule that keeps horizon = N·Δ."""

from __future__ import annotations

import math

import ipywidgets as widgets
import numpy as np

from ..model.checks import Floats, positive, whole
from ..model.grid import make_grid
from .rows import WHOLE_LABEL, dropdown
from .sliders import ROUND_INTERVALS, BoundedSlider

_MOST_INTERVALS = 100_000


def is_uniform(grid: Floats) -> bool:
    """Whether all intervals are equally long, to within rounding."""
    return bool(np.ptp(np.diff(grid)) < 1e-9 * grid[-1])


def _tidy(number: float) -> float:
    """A product or a quotient without its rounding error."""
    return float(f"{number:.12g}")


def _round_steps(horizon: float) -> list[float]:
    return [_tidy(horizon / count) for count in reversed(ROUND_INTERVALS)]


class Spacing:
    """Δ, N and the horizon. When one is moved, the one that is held stays, and the third follows."""

    def __init__(self, grid: Floats) -> None:
        horizon, count = float(grid[-1]), len(grid) - 1
        self.step = BoundedSlider("Δ, interval length", _round_steps(horizon), horizon / count, base=10)
        self.intervals = BoundedSlider("N, intervals", ROUND_INTERVALS, count)
        self.horizon = widgets.FloatText(
            horizon, description="Horizon = N·Δ", style=WHOLE_LABEL, layout={"width": "190px"}
        )
        self.hold = dropdown("Hold fixed", ["horizon", "Δ", "N"], "horizon")
        self.uneven_grid: Floats | None = None
        self.hold.observe(lambda _: self._place_stops(), "value")

    def grid(self) -> Floats:
        """The grid that the controls ask for."""
        positive("Δ", self.step.value)
        if self.uneven_grid is not None:
            return self.uneven_grid
        return make_grid(self.horizon.value, whole("N", self.intervals.value))

    def use(self, grid: Floats) -> None:
        """Take a grid over the same horizon. If it is not uniform, Δ shows the mean length of its intervals."""
        self.uneven_grid = None if is_uniform(grid) else grid
        self.intervals.follow(len(grid) - 1)
        self.step.follow(_tidy(self.horizon.value / self.intervals.value))

    def follow(self, moved: widgets.Widget) -> None:
        """Bring the others into line with the control that was moved. A value that makes no grid moves nothing."""
        self.uneven_grid = None
        if not 0 < moved.value < math.inf:
            return
        if moved is self.intervals:
            self.intervals.follow(self._allowed_count(self.intervals.value))
        follower = self._follower(moved)
        if follower is self.intervals:
            self.intervals.follow(self._allowed_count(self.horizon.value / self.step.value))
            # N is whole, so one of the other two must give a little.
            follower = self.horizon if self.hold.value == "Δ" else self.step
        if follower is self.horizon:
            self.horizon.value = _tidy(self.intervals.value * self.step.value)
        else:
            self.step.follow(_tidy(self.horizon.value / self.intervals.value))
        if moved is self.horizon:
            self._place_stops()

    def _follower(self, moved: widgets.Widget) -> widgets.Widget:
        """One that was left with a bad value, or else the first that is neither moved nor held."""
        held = {"horizon": self.horizon, "Δ": self.step, "N": self.intervals}[self.hold.value]
        others = [control for control in (self.horizon, self.step, self.intervals) if control is not moved]
        spoiled = [control for control in others if not 0 < control.value < math.inf]
        if len(spoiled) == len(others):
            self.intervals.follow(1)
        return (spoiled or [control for control in others if control is not held])[0]

    @staticmethod
    def _allowed_count(count: float) -> int:
        return max(round(min(count, _MOST_INTERVALS)), 1)

    def _place_stops(self) -> None:
        """Give Δ the stops that go with those of N. They stay while a slider is dragged, even if the horizon moves."""
        if 0 < self.horizon.value < math.inf:
            self.step.place(_round_steps(self.horizon.value))
