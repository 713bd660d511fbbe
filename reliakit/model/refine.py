"""Adaptive tabulation of a function for linear interpolation."""

from collections.abc import Callable

import numpy as np

from .checks import Floats, ModelError

MOST_POINTS = 200_000


def refine(
    function: Callable[[Floats], Floats], x: Floats, tolerance: Callable[[Floats], Floats], finest: float
) -> tuple[Floats, Floats]:
    """Halve the cells of `x` until the chord is within `tolerance(y)` of `function` at each midpoint.

    A cell narrower than `finest` stays as it is, so a jump ends the halving. Points where the function is
    not finite are left out.
    """
    y = function(x)
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    cells = np.arange(len(x) - 1)
    while cells.size:
        if len(x) > MOST_POINTS:
            raise ModelError(f"the function is too rough to tabulate with {MOST_POINTS:,} points")
        middle = (x[cells] + x[cells + 1]) / 2
        value = function(middle)
        with np.errstate(invalid="ignore"):
            off = np.abs(value - (y[cells] + y[cells + 1]) / 2) > tolerance(value)
        split = off & np.isfinite(value) & (x[cells + 1] - x[cells] > finest)
        cells = cells[split]
        x, y = np.insert(x, cells + 1, middle[split]), np.insert(y, cells + 1, value[split])
        left = cells + np.arange(len(cells))
        cells = np.column_stack([left, left + 1]).ravel()
    return x, y
