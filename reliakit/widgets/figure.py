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
LIGHT_BLUE = "#3d9fe0"
KEPT_COLOURS = (VERMILION, GREEN, PURPLE, SKY, "#999933")
_CHALK = "#eeeeee"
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
    logarithmic = quiet_grid | {"type": "log", "tickformat": "~g", "title": {"standoff": 4}}
    layout = {
        "template": TEMPLATE,
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
        "font": {"size": 15},
        "margin": {"t": 34, "r": 15, "b": 45},
        "showlegend": True,
        "uirevision": 1,
        "legend": {"itemclick": False, "itemdoubleclick": False, "font": {"size": 14}, "traceorder": "normal"},
        "modebar": {"bgcolor": _CLEAR, "color": faded(GREY, 0.6), "activecolor": GREY},
        "xaxis": quiet_grid | {"domain": [0, 0.66], "title": {"standoff": 4}},
        "yaxis": quiet_grid | {"title": {"standoff": 8}},
        "xaxis2": logarithmic | {"anchor": "y2", "domain": [0.78, 1], "dtick": 1},
        "yaxis2": logarithmic | {"anchor": "x2"},
        "annotations": [
            note | {"xref": "x2 domain", "yref": "y2 domain"},
            note | {"xref": "x domain", "yref": "y domain"},
        ],
    }
    return {"data": list(_traces().values()), "layout": layout}


def _arrangement(height: int, **domains: list[float]) -> dict[str, Any]:
    return {f"{axis}.domain": domain for axis, domain in domains.items()} | {"height": height}


def _theme(ink: str, blue: str, band_opacity: float) -> dict[str, Any]:
    colours = {"analytic": ink, "path": ink, "interval": blue, "error of interval": blue, "averages": blue}
    data = {f"{TRACES.index(key)}.line.color": colour for key, colour in colours.items()}
    data[f"{TRACES.index('band')}.fillcolor"] = faded(blue, band_opacity)
    return {"data": data, "layout": {"font.color": ink}}


LOOKS = {
    "wide": _arrangement(340, xaxis=[0, 0.66], yaxis=[0, 1], xaxis2=[0.78, 1], yaxis2=[0, 1]),
    "narrow": _arrangement(560, xaxis=[0, 1], yaxis=[0.45, 1], xaxis2=[0, 1], yaxis2=[0, 0.3]),
    "narrow_below": 680,
    "light": _theme(INK, BLUE, 0.2),
    "dark": _theme(_CHALK, LIGHT_BLUE, 0.35),
    "config": {
        "displaylogo": False,
        "showTips": False,
        "typesetMath": False,
        "doubleClick": "autosize",
        "modeBarButtons": [["toImage", "zoom2d", "pan2d", "autoScale2d"]],
    },
}
"""What the browser (static/figure.js) chooses from, by the figure's width in pixels and the page's colours."""
