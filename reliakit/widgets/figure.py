"""The explorer's empty figure, and its looks for a dark page and a narrow one.

Every trace is made here, once. A scene only changes them (pictures.py), so that a zoom is kept. Changes of layout are
dicts from dotted paths to values, which Plotly takes alike in Python and in a browser.
"""

from __future__ import annotations

from typing import Any

import plotly.graph_objects as go

from ..plot.lines import CURVES, curve_trace
from ..plot.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, TEMPLATE, VERMILION, faded
from .accuracy import CONFIDENCE

METHODS = ("interval", "pointwise", "count", "smoothed")
KEPT_COLOURS = (VERMILION, GREEN, PURPLE, SKY, "#999933")
NARROW = 680
"""Below this width in pixels, the panel of errors goes under the curves."""

CONFIG = {
    "displaylogo": False,
    "doubleClick": "autosize",
    "modeBarButtons": [["toImage", "zoom2d", "pan2d", "autoScale2d"]],
}

_CHALK, _LIGHT_BLUE = "#eeeeee", "#3d9fe0"
_CLEAR = "rgba(0, 0, 0, 0)"
_NO_POINTS: dict[str, Any] = {"x": [], "y": []}


def _traces() -> dict[str, go.Scatter]:
    def line(name: str, style: dict[str, Any], **properties: Any) -> go.Scatter:
        return go.Scatter(_NO_POINTS, name=name, mode="lines", line=style | {"simplify": False}, **properties)

    def marks(name: str, **marker: Any) -> go.Scatter:
        return go.Scatter(_NO_POINTS, name=name, mode="markers", marker=marker)

    def area(opacity: float, **properties: Any) -> go.Scatter:
        fill = {"fill": "tozeroy", "fillcolor": faded(BLUE, opacity), "hoverinfo": "skip"}
        return line("area in each interval", {"width": 0}, **fill, **properties)

    side: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2"}
    traces = {curve: curve_trace(curve, CONFIDENCE, **_NO_POINTS) for curve in CURVES}
    for method in METHODS:
        traces[f"error of {method}"] = curve_trace(
            method, CONFIDENCE, **_NO_POINTS, **side, mode="lines+markers", showlegend=False
        )
    for number, colour in enumerate(KEPT_COLOURS):
        traces[f"kept {number}"] = line("kept", {"color": colour, "width": 2})
    traces["grid"] = marks("grid times", symbol="line-ns-open", size=16, color=VERMILION)
    traces["marks"] = line("Δ marks", {"color": GREY, "width": 1, "dash": "dot"}, hoverinfo="skip")
    traces["odd areas"] = area(0.36)
    traces["even areas"] = area(0.18, showlegend=False)
    traces["path"] = line("the history", {"color": INK, "width": 1.3})
    traces["averages"] = line("interval: area / Δ", {"color": BLUE, "width": 4})
    traces["dots"] = marks("pointwise: value at a mark", size=10, color=ORANGE, line={"color": INK, "width": 1})
    traces["present"] = marks("present Δ", color=VERMILION, size=15, symbol="circle-open", line={"width": 3})
    traces["present"].update(side)
    return traces


TRACES = tuple(_traces())
"""The keys of the traces, in the figure's order."""


def empty_figure() -> dict[str, Any]:
    """The `data` and the `layout` of the figure before any scene."""
    note = {"text": "", "x": 0.5, "y": 0.5, "showarrow": False}
    quiet_grid = {"gridcolor": faded(GREY, 0.2)}
    layout = {
        "template": TEMPLATE,
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
        "font": {"size": 15},
        "margin": {"t": 34, "r": 15, "b": 45},
        "showlegend": True,
        "legend": {"itemclick": False, "itemdoubleclick": False, "font": {"size": 14}, "traceorder": "normal"},
        "modebar": {"bgcolor": _CLEAR, "color": faded(GREY, 0.6), "activecolor": GREY},
        "xaxis": quiet_grid | {"title": {"standoff": 4}},
        "yaxis": quiet_grid | {"title": {"standoff": 8}},
        "xaxis2": quiet_grid | {"anchor": "y2", "type": "log", "dtick": 1, "tickformat": "~g"},
        "yaxis2": quiet_grid | {"anchor": "x2", "type": "log", "tickformat": "~g", "title": {"standoff": 4}},
        "annotations": [
            note | {"xref": "x2 domain", "yref": "y2 domain"},
            note | {"xref": "x domain", "yref": "y domain"},
        ],
    }
    layout["xaxis2"]["title"] = {"text": "Δ", "standoff": 4}  # type: ignore[index]
    return {"data": list(_traces().values()), "layout": layout}


def arrangement(is_narrow: bool) -> dict[str, Any]:
    """The changes of layout that put the panels side by side, or one above the other."""
    if is_narrow:
        domains = {"xaxis": [0, 1], "yaxis": [0.45, 1], "xaxis2": [0, 1], "yaxis2": [0, 0.3]}
    else:
        domains = {"xaxis": [0, 0.66], "yaxis": [0, 1], "xaxis2": [0.78, 1], "yaxis2": [0, 1]}
    return {f"{axis}.domain": domain for axis, domain in domains.items()} | {"height": 560 if is_narrow else 340}


def theme(is_dark: bool) -> tuple[dict[str, str], dict[str, Any]]:
    """The line colours of those traces that depend on the page's background, and the changes of layout."""
    ink, blue = (_CHALK, _LIGHT_BLUE) if is_dark else (INK, BLUE)
    colours = dict.fromkeys(["analytic", "path"], ink) | dict.fromkeys(
        ["interval", "error of interval", "averages"], blue
    )
    return colours, {"font.color": ink}
