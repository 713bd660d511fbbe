"""Vertical axes that hold still while the sliders move, so that the eye can compare one setting with the next."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..model.checks import Floats
from .scenes import Scene
from .sliders import one_two_five

Range = tuple[float, float]

_MARGIN = 0.08  # of the range, on each side
_MOST_TICKS = 7


def padded(*values: Any) -> Range:
    """A range that holds all these numbers, with a margin."""
    finite = _finite(*values)
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    margin = _MARGIN * (high - low if high - low > 1e-12 * abs(high) else abs(high) or 1)
    return low - margin, high + margin


def _finite(*values: Any) -> Floats:
    joined = np.concatenate([np.ravel(each) for each in values])
    return joined[np.isfinite(joined)]


class HeldAxes:
    """The ranges of the values and of the errors.

    They are fitted when a subject is first shown, to all of the exact curve, the value at time 0 and the estimates.
    After that they only widen, and the values' range does so only when the curve itself leaves it, not its noise.
    """

    def __init__(self) -> None:
        self.values: Range = (0.0, 1.0)
        self.errors: Range | None = None
        self._fitted_to: object = None

    def release(self) -> None:
        """Fit the axes again to the next scene."""
        self._fitted_to = None

    def follow(self, scene: Scene) -> None:
        """Fit or widen the ranges for a scene."""
        subject = scene.settings.subject
        key = subject, scene.settings.request.horizon if subject.offer.builds_up else None
        best = next(iter(scene.curves.values()))
        certain = [result.curve.estimate.values for result in scene.kept]
        if scene.truth:
            certain += [scene.truth.initial, [] if scene.truth.curve is None else scene.truth.curve]

        if key != self._fitted_to:
            shown = [curve.estimate.values for name, curve in scene.curves.items() if name not in scene.settings.hidden]
            self.values, self.errors = padded(best.lower.values, best.upper.values, *shown, *certain), None
            self._fitted_to = key if scene.is_settled else None
        else:
            low, high = self.values
            has_left = (best.upper.values < low) | (best.lower.values > high)
            needed = _finite(best.estimate.values[has_left], *certain)
            if needed.size and (needed.min() < low or needed.max() > high):
                wider = padded(needed, low, high)
                self.values = wider[0] if needed.min() < low else low, wider[1] if needed.max() > high else high
        self._hold_errors(scene)

    def _hold_errors(self, scene: Scene) -> None:
        if scene.ladder is None:
            return
        replications = scene.settings.request.replications
        present = next(iter(scene.errors.values())).total(replications / scene.done)
        errors = _finite(present, *(scene.ladder.totals(method, replications) for method in scene.methods))
        errors = np.r_[errors[errors > 0], self.errors or ()]
        if errors.size:
            rounds = np.array(one_two_five(errors.min() / 10, errors.max() * 10))
            low = rounds[rounds <= errors.min()][-1]
            self.errors = float(low), float(rounds[(rounds >= errors.max()) & (rounds > low)][0])


def log_ticks(low: float, high: float) -> list[float]:
    """A few round numbers from `low` to `high`."""
    ticks = one_two_five(low, high)
    if len(ticks) > _MOST_TICKS:
        ticks = [tick for tick in ticks if math.isclose(tick, 10 ** round(math.log10(tick)))]
    return ticks[:: math.ceil(len(ticks) / _MOST_TICKS) or 1]
