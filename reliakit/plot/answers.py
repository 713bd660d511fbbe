"""Figures of a run's plain answers: its summary, the spread of its downtime, and the mean time to failure."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from .. import analytic
from ..analytic.budget import time_limit
from ..estimate import answers, overview
from ..model.checks import Floats, ModelError
from ..model.grid import time_text
from ..model.provenance import system_of
from ..model.system import System
from .quantities import EXACT_SECONDS, RELIABILITY, dense_times, exact_or_reason
from .style import BLUE, GREY, INK, PALETTE, Canvas, band_trace, error_bars, require, text, with_unit

_MEASURES = {
    "availability": "Availability",
    "mean_level": "Mean level",
    "downtime": "Downtime",
    "outages": "Outages",
    "failures": "System failures",
    "mean_outage": "Mean outage",
    "cost": "Cost",
}
_MOST_MARKERS = 30  # with more intervals than this, quantiles are drawn as lines with bands
_LIVES_SHOWN = 3  # mean times to failure, along the time axis
_EXACT_LINE = {"color": INK, "width": 1.6, "dash": "dash"}


def for_period(period: float, time_unit: str | None) -> str:
    """The words that follow an amount: "a year", or "in 500 h"."""
    words = time_text(period, time_unit or "units of time")
    return {"1 yr": "a year", "1 month": "a month", "1 week": "a week", "1 d": "a day"}.get(words, f"in {words}")


def measure_label(measure: str, period: float, time_unit: str | None) -> str:
    """The name of a row of `summary` with its unit, such as "Downtime (h a year)"."""
    name, per = _MEASURES[measure], for_period(period, time_unit)
    if measure == "downtime" and time_unit:
        return text(f"{name} ({time_unit} {per})")
    if measure == "mean_outage" and time_unit:
        return text(f"{name} ({time_unit})")
    return text(f"{name} {per}") if measure in ("downtime", "outages", "failures", "cost") else name


def with_interval(value: float, lower: float, upper: float, unit: str | None = None) -> str:
    """An estimate and its interval for a figure's note, to three digits."""
    middle, low, high = (f"{float(f'{each:.3g}'):,.10g}" for each in (value, lower, upper))
    return f"{middle}{f' {unit}' if unit else ''} ({low} to {high})"


def summary(
    source: xr.Dataset | pd.DataFrame, per: float | str | None = None, *, fig: go.Figure | None = None
) -> go.Figure:
    """Each measure of a summary with its interval, in a panel of its own.

    Parameters
    ----------
    source : xarray.Dataset or pandas.DataFrame
        The result of `simulate`, or a table from `rk.summary`.
    per : float or str, optional
        With runs, as for `rk.summary`.
    fig : plotly.graph_objects.Figure, optional
        The figure of an earlier summary, to show this one below it.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.plant(), horizon="1 yr", replications=100, rng=1)
    >>> figure = rk.plot.summary(runs)
    """
    table = source if isinstance(source, pd.DataFrame) else overview.summary(source, per)
    if "per" not in table.attrs or "estimate" not in table or (source is table and per is not None):
        raise ModelError("this plot takes the runs of rk.simulate, with per= if you like, or the table of rk.summary")
    rows = table.dropna(subset="estimate")
    labels = [measure_label(measure, table.attrs["per"], table.attrs["time_unit"]) for measure in rows.index]
    canvas = Canvas(fig, labels, min(len(rows), 3), horizontal_spacing=0.08, vertical_spacing=0.3)
    run = len(canvas.fig.data) // len(rows)
    for panel, (label, row) in enumerate(zip(labels, rows.itertuples(), strict=True)):
        errors = error_bars(*(np.array([value]) for value in (row.estimate, row.lower, row.upper)))
        marker = {"size": 10, "color": PALETTE[run % len(PALETTE)]}
        canvas.add(go.Scatter(x=[row.estimate], y=[-run], error_x=errors, marker=marker, name=label), panel)
    canvas.fig.update_yaxes(visible=False, range=[-run - 1, 1]).update_xaxes(nticks=4)
    note = f"Estimates with {100 * table.attrs['confidence']:g}% intervals."
    return canvas.finish("Summary", None, None, note, height=130 + 120 * canvas.rows, showlegend=False)


def downtime(
    source: xr.Dataset,
    quantiles: Sequence[float] = (0.1, 0.5, 0.9),
    *,
    per: float | str | None = None,
    analytic: bool = True,
    fig: go.Figure | None = None,
) -> go.Figure:
    """Quantiles of the downtime in each interval, with their bands, and their exact values if there are any.

    Parameters
    ----------
    source : xarray.Dataset
        The result of `simulate` or of `rk.downtime`.
    quantiles, per
        With runs, as for `rk.downtime`.
    analytic : bool
        Whether to look for the exact quantiles.
    fig : plotly.graph_objects.Figure, optional
        An existing figure to draw on.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.plant(), horizon="5 yr", step="1 yr", replications=100, rng=1)
    >>> figure = rk.plot.downtime(runs)
    """
    is_result = getattr(source, "attrs", {}).get("quantity") == "downtime"
    result = source if is_result else answers.downtime(source, quantiles, per=per)
    if set(result.dims) != {"quantile", "time"}:
        raise ModelError("this plot takes the result of rk.downtime for one run, with its quantiles and times")
    system, canvas = system_of(result), Canvas(fig)
    times, lengths = result["time"].values, (result["end"] - result["start"]).values
    for i, share in enumerate(result["quantile"].values):
        one, colour = result.isel(quantile=i), PALETTE[i % len(PALETTE)]
        group = {"name": f"P{100 * share:g}", "legendgroup": str(share)}
        line = go.Scatter(x=times, y=one.estimate.values, mode="lines", line_color=colour, **group)
        if len(times) <= _MOST_MARKERS:
            line.update(mode="lines+markers", error_y=error_bars(one.estimate, one.lower, one.upper))
        else:
            edge = {"x": np.append(times, times[::-1]), "y": np.append(one.upper, one.lower[::-1])}
            canvas.add(band_trace(colour, **edge, **group, showlegend=False))
        canvas.add(line)
    for i, values in enumerate(_exact_quantiles(system, result) if analytic else []):
        look = {"name": "analytic", "legendgroup": "analytic", "showlegend": i == 0, "line": _EXACT_LINE}
        canvas.add(go.Scatter(x=times, y=values, mode="lines" if len(times) > 1 else "markers", **look))
    canvas.fig.update_yaxes(rangemode="tozero")
    is_even = np.allclose(lengths, lengths[0])
    label = measure_label("downtime", lengths[0], system.time_unit) if is_even else with_unit("Downtime", system)
    note = f"P90 is the downtime that 9 histories in 10 stay within. {100 * result.attrs['confidence']:g}% intervals."
    return canvas.finish("The spread of downtime", with_unit("End of the period", system), label, note, showlegend=True)


def _exact_quantiles(system: System, result: xr.Dataset) -> list[Floats]:
    """The exact curve of each quantile, or none if that takes too long or the intervals have gaps."""
    ends = result["end"].values
    if np.allclose(result["start"].values, np.append(0, ends[:-1])):
        with suppress(ModelError), time_limit(EXACT_SECONDS):
            exact = analytic.downtime(system, ends, result["quantile"].values.tolist())
            return list(exact.transpose("quantile", "time").values)
    return []


def mttf(result: xr.Dataset, *, fig: go.Figure | None = None) -> go.Figure:
    """The mean time to the first system failure with its interval, against the reliability curve whose area it is.

    Without an exact curve, it draws the one that a constant failure rate would give, and says so.

    Parameters
    ----------
    result : xarray.Dataset
        From `rk.mttf`.
    fig : plotly.graph_objects.Figure, optional
        An existing figure to draw on.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> figure = rk.plot.mttf(rk.mttf(rk.examples.bridge(), relative_tolerance=0.1, rng=1))
    """
    require(result, "estimate", "rk.mttf")
    if result.estimate.ndim:
        raise ModelError("this plot takes the result of rk.mttf")
    system, canvas = system_of(result), Canvas(fig)
    mean, lower, upper = (result[name].item() for name in ("estimate", "lower", "upper"))
    if not np.isfinite(mean):
        raise ModelError("this mean time to failure is not finite, so there is nothing to draw")
    end = _LIVES_SHOWN * mean
    upper_edge = min(upper, end)
    interval = f"{100 * result.attrs['confidence']:g}% interval"
    canvas.add(band_trace(BLUE, x=[lower, upper_edge, upper_edge, lower], y=[0, 0, 1, 1], name=interval))
    canvas.add(go.Scatter(x=[mean, mean], y=[0, 1], mode="lines", line={"color": BLUE, "width": 2.5}, name="MTTF"))

    times = dense_times(np.array([0, end]))
    exact, _ = exact_or_reason(RELIABILITY, system, times, [None])
    note = f"MTTF {with_interval(mean, lower, upper, system.time_unit)}. "
    if exact:
        canvas.add(go.Scatter(x=times, y=exact[0], mode="lines", line=_EXACT_LINE, name="analytic R(t)"))
        note += "It is the area under the reliability curve R(t), and no promise of a life that long."
    else:
        line = {"color": GREY, "dash": "dot"}
        canvas.add(go.Scatter(x=times, y=np.exp(-times / mean), mode="lines", line=line, name="at a constant rate"))
        note += "The dotted curve assumes a constant failure rate; rk.reliability estimates the true one."
    title = "Mean time to the first system failure"
    return canvas.finish(title, with_unit("Time", system), RELIABILITY.symbol, note, showlegend=True)
