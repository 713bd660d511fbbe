"""Tabulating a function for linear interpolation, with points only where it bends.

A user's own intensity and a law from scipy both reach the compiled engine as such tables.
"""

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
    is_finite = np.isfinite(y)
    x, y = x[is_finite], y[is_finite]
    cells = np.arange(len(x) - 1)  # those still in doubt, each by the index of its left end
    while cells.size:
        if len(x) > MOST_POINTS:
            raise ModelError(f"the function is too rough to tabulate with {MOST_POINTS:,} points")
        middles = (x[cells] + x[cells + 1]) / 2
        values = function(middles)
        with np.errstate(invalid="ignore"):
            chords = (y[cells] + y[cells + 1]) / 2
            is_off = np.abs(values - chords) > tolerance(values)
        halved = is_off & np.isfinite(values) & (x[cells + 1] - x[cells] > finest)
        cells = cells[halved]
        x = np.insert(x, cells + 1, middles[halved])
        y = np.insert(y, cells + 1, values[halved])
        left_halves = cells + np.arange(len(cells))  # each has moved along by the points inserted before it
        cells = np.column_stack([left_halves, left_halves + 1]).ravel()
    return x, y
