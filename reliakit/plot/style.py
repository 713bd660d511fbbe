"""The look that all figures share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

import html
import math
import textwrap
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from plotly.subplots import make_subplots

from ..model.checks import ModelError
from ..model.system import System

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY = "#222222", "#8c8c8c"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)

_NOTE_WIDTH = 120  # characters
_HEIGHT, _TITLE_HEIGHT, _NOTE_LINE_HEIGHT, _PANEL_TITLE_HEIGHT = 430, 60, 16, 25  # pixels
_PLOTLY_TOP_MARGIN = 100

_AXIS = {
    "gridcolor": "#ececec",
    "linecolor": GREY,
    "ticks": "outside",
    "zeroline": False,
    "automargin": True,
    "exponentformat": "power",
}
TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 14, "color": INK},
        "colorway": PALETTE,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS | {"minexponent": 6},
        "yaxis": _AXIS,
        "title": {"x": 0.01, "font": {"size": 17}, "subtitle": {"font": {"size": 12, "color": "#666666"}}},
        "legend": {"orientation": "h", "x": 0.5, "xanchor": "center", "y": 0, "yref": "container", "yanchor": "bottom"},
        "margin": {"l": 70, "r": 35, "t": 70, "b": 60},
    }
)


def text(value: Any) -> str:
    """A user's text, with everything that Plotly would read as markup, mathematics or a template made plain."""
    return html.escape(str(value), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def short(name: str, most: int) -> str:
    """A name of at `most` so many characters. It is cut in the middle, since like names tend to differ at an end."""
    if len(name) <= most:
        return name
    return name[: (most - 1) // 2] + "…" + name[-(most // 2) :]


def wrapped(note: str) -> str:
    """Plain text in lines that fit under a title."""
    return "<br>".join(map(text, textwrap.wrap(note, _NOTE_WIDTH)))


def with_unit(label: str, system: System, per: bool = False) -> str:
    """An axis label with the system's time unit, if it has one."""
    if not system.time_unit:
        return label
    unit = text(system.time_unit)
    return f"{label} (per {unit})" if per else f"{label} ({unit})"


def faded(colour: str, opacity: float) -> str:
    """A hex colour, partly transparent."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red}, {green}, {blue}, {opacity})"


def outline(x: Any, lower: Any, upper: Any) -> dict[str, Any]:
    """The outline of a band, over the points where it is known."""
    is_known = np.isfinite(np.asarray(lower)) & np.isfinite(np.asarray(upper))
    x, lower, upper = (np.asarray(values)[is_known] for values in (x, lower, upper))
    return {"x": np.r_[x, x[::-1]], "y": np.r_[upper, lower[::-1]]}


def band_trace(colour: str, **properties: Any) -> go.Scatter:
    """A shaded band."""
    look = {
        "mode": "lines",
        "fill": "toself",
        "fillcolor": faded(colour, 0.2),
        "line": {"width": 0},
        "hoverinfo": "skip",
    }
    return go.Scatter(**look | properties)


def error_bars(estimate: Any, lower: Any, upper: Any) -> dict[str, Any]:
    """Bars from `lower` to `upper`."""
    return {"array": np.asarray(upper - estimate), "arrayminus": np.asarray(estimate - lower), "thickness": 1.4}


class Canvas:
    """A new figure with a grid of panels, or the user's own figure, whose layout is then left alone."""

    def __init__(self, fig: go.Figure | None, titles: list[str] | None = None, columns: int = 1, **grid: Any) -> None:
        self.new = fig is None
        self.count = len(titles) if titles else 1
        self.columns = columns
        self.rows = math.ceil(self.count / columns)
        if fig is not None and not hasattr(fig, "add_trace"):
            raise ModelError(f"fig must be a Plotly figure, got {type(fig).__name__}")
        if fig is None:
            fig = go.Figure(layout={"template": TEMPLATE})
            if self.count > 1:
                make_subplots(self.rows, columns, subplot_titles=titles, figure=fig, **grid)
                fig.update_annotations(font_size=14)
        elif self.count > 1 and len(list(fig.select_xaxes())) < self.count:
            raise ModelError(f"this plot has {self.count} panels, and fig= has fewer; draw one thing at a time on it")
        self.fig = fig

    def place(self, panel: int) -> dict[str, int]:
        """The keywords that address one panel."""
        row, column = divmod(panel, self.columns)
        return {"row": row + 1, "col": column + 1} if self.count > 1 else {}

    def add(self, trace: Any, panel: int = 0) -> None:
        """Draw a trace in one panel."""
        self.fig.add_trace(trace, **self.place(panel))

    def finish(self, title: str, x: str | None, y: str | None, note: str = "", **layout: Any) -> go.Figure:
        """Label the figure. The `note` is plain text under the title, after any that is there already."""
        notes = [each for each in (self.fig.layout.title.subtitle.text, wrapped(note)) if each]
        subtitle = "<br>".join(dict.fromkeys(notes))
        note_lines = subtitle.count("<br>") + 1 if subtitle else 0
        top = _TITLE_HEIGHT + _NOTE_LINE_HEIGHT * note_lines + (_PANEL_TITLE_HEIGHT if self.count > 1 else 0)
        if self.new or not self.fig.layout.title.text:
            heading = {
                "text": title,
                "subtitle": {"text": subtitle},
                "yref": "container",
                "y": 1,
                "yanchor": "top",
                "pad": {"t": 16},
            }
            own_layout = {"height": _HEIGHT} | layout if self.new else {}
            self.fig.update_layout({"title": heading, "margin": {"t": top}} | own_layout)
            self._label_outer_axes(x, y)
        elif note:
            margin = max(top, self.fig.layout.margin.t or _PLOTLY_TOP_MARGIN)
            self.fig.update_layout(title_subtitle_text=subtitle, margin_t=margin)
        return self.fig

    def _label_outer_axes(self, x: str | None, y: str | None) -> None:
        for panel in range(self.count):
            is_lowest = panel >= self.count - self.columns
            is_leftmost = panel % self.columns == 0
            if x is not None and is_lowest:
                self.fig.update_xaxes(title_text=x, showticklabels=True, **self.place(panel))
            if y is not None and is_leftmost:
                self.fig.update_yaxes(title_text=y, **self.place(panel))


def require(result: Any, variable: str, origin: str) -> None:
    """Refuse anything but a Dataset with this variable."""
    if not isinstance(result, xr.Dataset) or variable not in result.variables:
        raise ModelError(f"this plot takes the result of {origin}")
