"""The explorer's figure and read-out. Traces are made once and then only changed, so that a zoom is kept."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import ipywidgets as w
import numpy as np
import plotly.graph_objects as go

from ..model.checks import Floats
from ..plot.lines import CURVES, Points, curve_trace, y_limits
from ..plot.style import TEMPLATE, VERMILION, text, with_unit
from .accuracy import LADDER, Truth
from .session import Request

_METHODS = ("interval", "pointwise", "count")
_EMPTY: dict[str, Any] = {"x": [], "y": []}


def _html(content: str) -> str:
    return f'<div class="tex2jax_ignore mathjax_ignore" style="font-size:15px; line-height:1.5">{content}</div>'


def _plain(value: Any) -> str:
    return escape(str(value)).replace("$", "<span>$</span>")


class Display:
    """The curves on the left, error against Δ on the right, and the numbers below."""

    def __init__(self) -> None:
        side: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2", "showlegend": False}
        traces = [curve_trace(curve, 0.95, **_EMPTY) for curve in CURVES]
        traces += [curve_trace(method, 0.95, **_EMPTY, **side, mode="lines+markers") for method in _METHODS]
        marker = {"color": VERMILION, "size": 15, "symbol": "circle-open", "line": {"width": 3}}
        traces.append(
            go.Scatter(**_EMPTY, **side | {"showlegend": True}, mode="markers", marker=marker, name="present Δ")
        )
        layout = {
            "template": TEMPLATE,
            "height": 430,
            "autosize": True,
            "font": {"size": 15},
            "margin": {"t": 45},
            "legend": {"itemclick": False, "itemdoubleclick": False},
            "xaxis": {"domain": [0, 0.66]},
            "xaxis2": {
                "domain": [0.77, 1],
                "anchor": "y2",
                "type": "log",
                "dtick": 1,
                "tickformat": "~g",
                "title": {"text": "Δ"},
            },
            "yaxis2": {"anchor": "x2", "type": "log", "nticks": 5, "tickformat": ".3~g", "title": {"standoff": 4}},
            "annotations": [
                {"text": "None seen<br>at any Δ", "x": 0.5, "xref": "x2 domain", "y": 0.5, "yref": "y2 domain"}
                | {"showarrow": False, "visible": False}
            ],
        }
        self.figure = go.FigureWidget(traces, layout)
        self._main = dict(zip(CURVES, self.figure.data, strict=False))
        self._side = dict(zip(_METHODS, self.figure.data[len(CURVES) :], strict=False))
        self.readout, self.message, self.code = w.HTML(), w.HTML(), w.HTML()
        self._subject: Any = None

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Change the figure in one batch, and then renew the state that a new view of it starts from.

        Plotly renews that only when a figure is displayed on its own. Without it, changes made while the browser is
        still loading the widget are lost, and the figure stays empty.
        """
        with self.figure.batch_update():
            yield
        self.figure._repr_mimebundle_()

    def show_only(self, switches: dict[str, bool]) -> None:
        """Hide and show curves."""
        with self._changing():
            for curve, shown in switches.items():
                self._main[curve].visible = shown

    def say(self, sentence: str, problem: bool = False) -> None:
        """Put one sentence under the figure."""
        look = f"color:{VERMILION}; font-weight:bold" if problem else "opacity:0.75"
        self.message.value = (
            _html(f'<span style="{look}">{_plain(sentence[:1].upper() + sentence[1:])}</span>') if sentence else ""
        )

    def draw(
        self, request: Request, truth: Truth, points: Points, errors: dict[str, tuple[float, float, float]], done: int
    ) -> None:
        """Show curves from `done` replications, with each method's noise, bias, and standard error at one point."""
        quantity, grid, layout = truth.quantity, np.array(request.grid), self.figure.layout
        step, first = grid[-1] / (len(grid) - 1), next(iter(errors.values()))
        with self._changing():
            for curve, trace in self._main.items():
                xy = points.get(curve, _EMPTY)
                trace.x, trace.y = xy["x"], xy["y"]
                trace.mode = "lines+markers" if curve != "band" and len(xy["x"]) < 3 else "lines"
            self.figure.data[-1].x, self.figure.data[-1].y = [step], [math.hypot(first[0], np.nan_to_num(first[1]))]
            for limit, value in y_limits([points]).items():
                layout.yaxis.autorangeoptions[limit] = value
            if self._subject != (subject := (quantity, truth.component, truth.curve is None)):
                whose = "" if truth.component is None else f" of component {text(truth.component)}"
                layout.title.text, layout.xaxis.title.text = quantity.title + whose, with_unit("Time", request.system)
                layout.yaxis.title.text, layout.yaxis.autorange = quantity.symbol, True
                layout.yaxis2.title.text, self._subject = "Noise" if truth.curve is None else "RMS error", subject
        even = np.ptp(np.diff(grid)) < 1e-9 * grid[-1]
        spacing = f"Δ = {step:.4g}" if even else f"Δ from {np.diff(grid).min():.3g} to {np.diff(grid).max():.3g}"
        count = f"{done:,}" + f" of {request.replications:,}, refining" * (done < request.replications)
        facts = f"<b>{spacing}, N = {len(grid) - 1}, horizon = {grid[-1]:.6g}, M = {count}</b>"
        self.readout.value = _html(
            f'<div style="display:flex; flex-wrap:wrap; gap:4px 36px; align-items:center">{_table(errors)}'
            f'<div style="flex:1 1 320px">{facts}<br>{_match(errors, done)}</div></div>'
        )
        self.code.value = _html(
            f'<code style="display:block; max-height:3.2em; overflow:auto">{_plain(request.code)}</code>'
        )

    def draw_ladder(self, horizon: float, errors: dict[str, Floats]) -> None:
        """Show each method's error against Δ, or say that there is none."""
        layout, seen = self.figure.layout, [x for error in errors.values() for x in error if x > 0]
        with self._changing():
            layout.annotations[0].visible = not seen
            layout.xaxis2.showticklabels = layout.yaxis2.showticklabels = bool(seen)
            # Over about one decade, Plotly's own ticks crowd together at the top.
            layout.yaxis2.dtick = "D2" if seen and 5 < max(seen) / min(seen) < 1000 else None
            for method, trace in self._side.items():
                trace.x, trace.y = (horizon / LADDER, errors[method]) if method in errors else ([], [])


def _table(errors: dict[str, tuple[float, float, float]]) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:right; padding:0 9px">{c}</{tag}>' for c in cells) + "</tr>"

    rows = [
        row("td", [method, *(f"{x:.3g}" if x == x else "unknown" for x in (noise, bias, math.hypot(noise, bias)))])
        for method, (noise, bias, _) in errors.items()
    ]
    return f"<table>{row('th', ['RMS error', 'noise', 'bias', 'total'])}{''.join(rows)}</table>"


def _match(errors: dict[str, tuple[float, float, float]], done: int) -> str:
    if "pointwise" not in errors:
        return ""
    interval, pointwise = errors["interval"][2], errors["pointwise"][2]
    if not (interval > 0 and pointwise > 0):
        return ""
    ratio = (pointwise / interval) ** 2
    return (
        f"A point's standard error is {interval:.3g} by intervals and {pointwise:.3g} pointwise. To match, the "
        f"pointwise estimate needs <b>{ratio * done:,.0f}</b> replications ({ratio:.1f} times as many)."
    )
