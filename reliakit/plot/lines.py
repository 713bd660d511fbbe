"""The kinds of curve, their points and their looks, which the figures and the explorer share."""

from __future__ import annotations

from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from ..estimate import smooth
from ..model.provenance import system_of
from .quantities import Quantity
from .style import BLUE, GREEN, GREY, INK, ORANGE, band_trace, faded, outline

CURVES = ("band", "pointwise", "smoothed", "interval", "count", "analytic")
"""In the order of drawing."""

_LINES = {
    "pointwise": {"color": GREY, "width": 1},
    "smoothed": {"color": ORANGE, "width": 2},
    "interval": {"color": BLUE, "width": 2.5},
    "count": {"color": GREEN, "width": 2, "dash": "dot"},
    "analytic": {"color": INK, "width": 1.6, "dash": "dash"},
}
LOOKS = {"interval": "solid", "count": "dotted", "pointwise": "faint", "smoothed": "dash-dotted", "analytic": "dashed"}
"""How the lines differ when they share a colour."""
_RANKS = {name: rank for rank, name in enumerate(("interval", "count", "band", "pointwise", "smoothed", "analytic"))}
_FEWEST_FOR_A_LINE = 3  # fewer points are marked too
_FEWEST_FOR_LIMITS = 8
_HEADROOM = 0.3  # of the estimates' range

Points = dict[str, dict[str, Any]]
"""The x and y of each curve."""


def curve_trace(curve: str, confidence: float, colour: str | None = None, **properties: Any) -> go.Scatter:
    """One of the `CURVES` in its own style, or in another `colour`."""
    common = {"name": curve, "legendgroup": curve, "legendrank": _RANKS[curve]}
    if curve == "band":
        return band_trace(colour or BLUE, **common | {"name": f"{100 * confidence:g}% band"} | properties)
    line = _LINES[curve]
    if colour:
        own = {"pointwise": {"color": faded(colour, 0.45)}, "smoothed": {"dash": "dashdot"}}
        line = line | {"color": colour} | own.get(curve, {})
    mode = "lines+markers" if 0 < len(properties.get("x", ())) < _FEWEST_FOR_A_LINE else "lines"
    return go.Scatter(**common | {"mode": mode, "line": line} | properties)


def estimated_curves(
    runs: xr.Dataset, quantity: Quantity, component: Any, confidence: float, smoother: str, window: int
) -> dict[str, xr.Dataset]:
    """The quantity by each method that holds for the system, the best one first, and then the pointwise one smoothed.

    Where there is no pointwise estimator, the best one is smoothed.
    """
    methods = quantity.methods(system_of(runs))
    curves = {method: quantity.estimate(runs, method, component, confidence) for method in methods}
    rough = curves.get("pointwise", curves[methods[0]])
    return curves | {"smoothed": smooth(rough, smoother, window)}


def points_of(curves: dict[str, xr.Dataset], banded: str | None = None) -> Points:
    """The points of estimated curves, and the band of one of them, by default the first."""
    points = {name: {"x": curve["time"].values, "y": curve.estimate.values} for name, curve in curves.items()}
    band = curves[banded or next(iter(curves))]
    return points | {"band": outline(band["time"].values, band.lower.values, band.upper.values)}


def y_limits(panels: list[Points]) -> dict[str, float | None]:
    """Limits for the automatic range, so that a steep start of the exact curve does not flatten the estimates."""
    values: list[Any] = [np.zeros(0)]
    for points in panels:
        estimated = [xy for name, xy in points.items() if name != "analytic"]
        values += [xy["y"] for xy in estimated]
        if "analytic" in points and estimated:
            values.append(np.interp(estimated[0]["x"], points["analytic"]["x"], points["analytic"]["y"]))
    seen = np.concatenate(values)
    seen = seen[np.isfinite(seen)]
    if seen.size < _FEWEST_FOR_LIMITS or not np.ptp(seen):
        return {"clipmin": None, "clipmax": None}
    headroom = _HEADROOM * np.ptp(seen)
    return {"clipmin": float(seen.min() - headroom), "clipmax": float(seen.max() + headroom)}
