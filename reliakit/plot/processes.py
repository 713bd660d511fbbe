"""Figures of counting processes and of the trends that pace them."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from ..model.checks import ModelError, positive, whole
from ..model.trends import Trend, as_trend
from .style import BLUE, GREY, INK, SKY, Canvas, require, text

_POINTS = 1001


def counting_process(result: xr.Dataset, paths: int = 10, *, fig: go.Figure | None = None) -> go.Figure:
    """Draw a few paths of a counting process against the mean of all, and the exact mean if it is known.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `rk.counting_process`.
    paths : int
        How many single paths to draw.
    fig : plotly Figure, optional
        A figure to draw on.

    Returns
    -------
    plotly Figure

    Examples
    --------
    >>> figure = rk.plot.counting_process(rk.counting_process(horizon=10, replications=100, rng=1))
    """
    require(result, "event_time", "rk.counting_process")
    canvas = Canvas(fig)
    times = np.append(0, result["time"].values)
    for number, padded in enumerate(result["event_time"].values[: whole("paths", paths, 0)]):
        events = padded[np.isfinite(padded)]
        path = go.Scatter(
            x=np.concatenate([[0], events, [times[-1]]]),
            y=np.append(np.arange(len(events) + 1), len(events)),
            mode="lines",
            line={"color": SKY, "width": 1, "shape": "hv"},
            name="sample paths",
            legendgroup="paths",
            showlegend=number == 0,
        )
        canvas.add(path)
    mean = np.append(0, result["count"].mean("replication").values)
    canvas.add(go.Scatter(x=times, y=mean, mode="lines", line={"color": BLUE, "width": 3}, name="simulated mean"))
    if "expected" in result:
        exact = np.append(0, result["expected"].values)
        canvas.add(go.Scatter(x=times, y=exact, mode="lines", line={"color": INK, "dash": "dash"}, name="exact mean"))
    return canvas.finish("Counting process", "Time", "Events so far, N(t)")


def intensity(trend: Trend, horizon: float, *, cumulative: bool = False, fig: go.Figure | None = None) -> go.Figure:
    """Draw a trend's intensity λ(t). The terms of a sum are drawn beside it.

    Parameters
    ----------
    trend : trend
        Such as `rk.PowerLaw(alpha=2, beta=0.1)`.
    horizon : float
        The last time to draw.
    cumulative : bool
        Draw Λ(t), the integral of the intensity, in its place.
    fig : plotly Figure, optional
        A figure to draw on.

    Returns
    -------
    plotly Figure

    Examples
    --------
    >>> figure = rk.plot.intensity(rk.Seasonal(period=12, amplitude=0.5), horizon=24)
    """
    if as_trend("trend", trend) is None:
        raise ModelError("there is no trend to draw")
    canvas = Canvas(fig)
    times = np.linspace(0, positive("horizon", horizon), _POINTS)

    def draw(name: str, curve: Trend, **line: object) -> None:
        values = curve.cumulative(times) if cumulative else curve.intensity(times)
        finite = np.isfinite(values)
        canvas.add(go.Scatter(x=times[finite], y=values[finite], mode="lines", line=line, name=text(name)))

    symbol = "Λ(t)" if cumulative else "λ(t)"
    draw(symbol, trend, color=BLUE, width=3)
    if len(trend.terms) > 1:
        for (weight, term), dash in zip(trend.terms, cycle(["dot", "dashdot", "dash"])):
            draw(f"{weight:g} × {term!r}", weight * term, color=GREY, width=1.3, dash=dash)
    return canvas.finish("Cumulative intensity" if cumulative else "Intensity", "Time", symbol)
