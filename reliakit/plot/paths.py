"""Figures of single histories, counting processes and intensities."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from ..estimate.curves import chosen, recorded
from ..model.checks import ModelError, positive, whole
from ..model.document import system_of
from ..model.system import System
from ..model.trends import Trend, as_trend
from .style import BLUE, GREY, INK, SKY, VERMILION, Canvas, faded, require, text, with_unit

_MOST_ROWS = 30


def history(
    source: xr.Dataset, replication: int = 0, *, component: Any = None, fig: go.Figure | None = None
) -> go.Figure:
    """One replication's ups and downs: a row for the system and for each component, shaded where output is lost.

    From the result of `simulate`, it draws the share of each interval that was spent up. From `rk.history` it draws
    every event at its exact time. `component` lists the rows; by default they are the first 30.
    """
    if isinstance(source, System):
        raise ModelError(
            "a system has no history yet; pass rk.history(system, horizon=...) or the result of rk.simulate"
        )
    system = system_of(source)
    if "event" in source.dims:
        if replication not in (0, source.attrs["number"]):
            raise ModelError(f"this is history {source.attrs['number']}; make another with rk.history")
        times, number, note = np.r_[source["time"].values, source.attrs["horizon"]], source.attrs["number"], ""
        top, states = source["system"], source["state"]
    else:
        top, states = (recorded(source, name) for name in ("system_avg", "state_avg"))
        number = whole("replication", replication, 0)
        if number not in top["replication"] or top["size"].sel(replication=number) > 1:
            raise ModelError(f"these runs do not hold replication {number} on its own; draw rk.history(runs, {number})")
        top, states = top.sel(replication=number), states.sel(replication=number)
        times, note = (
            np.r_[top["start"].values[0], top["time"].values],
            "Averages over each interval; rk.history gives exact times. ",
        )
    states = chosen(states, system, component)
    names = np.atleast_1d(states["component"].values).tolist()
    if component is None and len(names) > _MOST_ROWS:
        names, note = names[:_MOST_ROWS], note + f"The first {_MOST_ROWS} of {len(names)} components. "
    rows = [(top.values, system.level_range[1])]
    for name in names:
        own = states.sel(component=name) if "component" in states.dims else states
        rows.append((own.values, max(system.components[system.index(name)].levels)))

    canvas, labels = Canvas(fig), ["<b>system</b>", *map(text, names)]
    for i, (values, full) in enumerate(rows):
        changes = np.flatnonzero(np.r_[True, np.diff(values) != 0])
        x, level = np.r_[times[changes], times[-1]].repeat(2)[1:-1], values[changes].repeat(2)
        y, colour = -i - 0.35 + 0.7 * level / (full or 1), BLUE if i else INK
        lost = {
            "fill": "toself",
            "fillcolor": faded(VERMILION, 0.3),
            "line": {"width": 0, "simplify": False},
            "hoverinfo": "skip",
            "name": "down",
        }
        canvas.add(go.Scatter(x=np.r_[x, x[-1], x[0]], y=np.r_[y, 0.35 - i, 0.35 - i], mode="lines", **lost))
        hover = {"customdata": level, "hovertemplate": "time %{x:.5g}, level %{customdata:.4g}", "name": labels[i]}
        canvas.add(go.Scatter(x=x, y=y, mode="lines", line={"color": colour, "width": 1.5, "simplify": False}, **hover))
    canvas.fig.update_yaxes(tickvals=-np.arange(len(rows)), ticktext=labels, showgrid=False, ticks="")
    size = {"height": 170 + 38 * len(rows), "showlegend": False}
    if not system.is_binary or any(full != 1 for _, full in rows):
        look = {"x": 1, "xref": "x domain", "xanchor": "left", "showarrow": False, "font": {"size": 11}}
        scale = [
            look | {"y": end - i, "text": f"{level:.4g}"}
            for i, (_, full) in enumerate(rows)
            for end, level in ((-0.35, 0), (0.35, full or 1))
        ]
        canvas.fig.update_layout(annotations=[*canvas.fig.layout.annotations, *scale])
        note += "Each row's scale of levels is on its right."
        size |= {"height": 170 + 56 * len(rows), "margin_r": 50}
    return canvas.finish(f"Replication {number}", with_unit("Time", system), "Level (shaded: down)", note, **size)


def counting_process(result: xr.Dataset, paths: int = 10, *, fig: go.Figure | None = None) -> go.Figure:
    """The first few `paths` of `rk.counting_process` against the mean of all, and the exact mean if it is known."""
    require(result, "event_time", "rk.counting_process")
    canvas, times = Canvas(fig), np.r_[0, result["time"].values]
    for i, row in enumerate(result["event_time"].values[: whole("paths", paths, 0)]):
        events = row[np.isfinite(row)]
        look = {
            "mode": "lines",
            "line": {"color": SKY, "width": 1, "shape": "hv"},
            "name": "sample paths",
            "legendgroup": "paths",
        }
        canvas.add(
            go.Scatter(
                x=np.r_[0, events, times[-1]],
                y=np.r_[np.arange(len(events) + 1), len(events)],
                showlegend=not i,
                **look,
            )
        )
    mean = np.r_[0, result["count"].mean("replication").values]
    canvas.add(go.Scatter(x=times, y=mean, mode="lines", line={"color": BLUE, "width": 3}, name="simulated mean"))
    if "expected" in result:
        exact = np.r_[0, result["expected"].values]
        canvas.add(go.Scatter(x=times, y=exact, mode="lines", line={"color": INK, "dash": "dash"}, name="exact mean"))
    return canvas.finish("Counting process", "Time", "Events so far, N(t)")


def intensity(trend: Trend, horizon: float, *, cumulative: bool = False, fig: go.Figure | None = None) -> go.Figure:
    """A trend's intensity λ(t), or its integral Λ(t), up to the `horizon` (time), with the terms of a sum beside it."""
    if as_trend("trend", trend) is None:
        raise ModelError("there is no trend to draw")
    canvas, times = Canvas(fig), np.linspace(0, positive("horizon", horizon), 1001)
    terms = [(f"{weight:g} × {term!r}", weight * term) for weight, term in trend.terms] if len(trend.terms) > 1 else []
    symbol = "Λ(t)" if cumulative else "λ(t)"
    for i, (name, each) in enumerate([(symbol, trend), *terms]):
        y = each.cumulative(times) if cumulative else each.intensity(times)
        line = (
            {"color": GREY, "width": 1.3, "dash": ("dash", "dot", "dashdot")[i % 3]}
            if i
            else {"color": BLUE, "width": 3}
        )
        canvas.add(go.Scatter(x=times[np.isfinite(y)], y=y[np.isfinite(y)], mode="lines", line=line, name=text(name)))
    return canvas.finish("Cumulative intensity" if cumulative else "Intensity", "Time", symbol)
