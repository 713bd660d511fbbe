"""Figures that compare: components by importance, designs, and crews."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from .. import estimate
from ..estimate.scores import normal
from ..model.checks import ModelError, choice, sequence, whole
from ..model.provenance import system_of
from .overlay import UnseenInNotes, sentence
from .style import INK, PALETTE, Canvas, band_trace, error_bars, outline, require, text, with_unit

MEASURE_LABELS = {
    "birnbaum": "Birnbaum",
    "birnbaum_weighted": "Birnbaum, weighted",
    "birnbaum_previous": "Birnbaum, previous",
    "birnbaum_previous_weighted": "previous, weighted",
    "barlow_proschan": "Barlow-Proschan",
    "criticality": "Criticality",
    "natvig": "Natvig",
    "natvig_dual": "Natvig, dual",
    "natvig_extended": "Natvig, extended",
}
"""The measures that runs can give, which a figure of importance draws by default."""

_LABELS = MEASURE_LABELS | {
    "raw": "RAW",
    "rrw": "RRW",
    "fussell_vesely": "Fussell-Vesely",
    "fussell_vesely_cut_sets": "Fussell-Vesely, by cut sets",
    "structural": "Structural",
}
_LONG_RUN_LABELS = {
    "availability": "Availability",
    "mean_up": "Mean up time",
    "mean_down": "Mean outage",
    "frequency": "Outages",
    "unavailability": "Unavailability",
}


def long_run_label(result: xr.Dataset, measure: str) -> str:
    """The axis label of one of the measures of `long_run`."""
    label = _LONG_RUN_LABELS[choice("measure", measure, _LONG_RUN_LABELS)]
    if measure in ("availability", "unavailability"):
        return label
    return with_unit(label, system_of(result), per=measure == "frequency")


def name_rows(fig: go.Figure, names: Sequence[str]) -> None:
    """Label the rows 0, 1, 2, … of horizontal bars, from the top down."""
    ticks = [text(name) for name in names]
    fig.update_yaxes(tickvals=list(range(len(ticks))), ticktext=ticks, ticks="", ticklabelstandoff=6)
    fig.update_yaxes(autorange="reversed", showgrid=False)


def importance(
    source: xr.Dataset | pd.DataFrame,
    measures: str | Sequence[str] | None = None,
    *,
    top: int = 20,
    fig: go.Figure | None = None,
) -> go.Figure:
    """Bars for the most important components, with a panel for each measure and error bars where they are known.

    Parameters
    ----------
    source : xarray.Dataset or pandas.DataFrame
        The result of `simulate`, or a table from `rk.importance` or `rk.analytic.importance`.
    measures : str or list of str, optional
        Columns of that table; by default, those that a simulation can give.
    top : int
        How many components to show.
    fig : plotly.graph_objects.Figure, optional
        An existing figure to draw on.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> figure = rk.plot.importance(rk.analytic.importance(rk.examples.bridge()), "birnbaum")
    """
    table = source if isinstance(source, pd.DataFrame) else estimate.importance(source)
    names, left_out = _measures_with_values(table, measures)
    by = table.attrs["by"] if table.attrs.get("by") in names else names[0]
    rows = table.sort_values(by, ascending=False, kind="stable").head(whole("top", top))
    confidence = table.attrs.get("confidence", 0.95)
    labels = [_LABELS.get(name, text(name)) for name in names]

    canvas = Canvas(fig, labels, len(names), shared_yaxes=True, horizontal_spacing=0.035)
    for panel, (name, label) in enumerate(zip(names, labels, strict=True)):
        bars = _importance_bars(rows, name, confidence)
        canvas.add(bars.update(name=label, marker_color=PALETTE[panel % len(PALETTE)]), panel)
    name_rows(canvas.fig, rows.index)
    canvas.fig.update_xaxes(showgrid=True, nticks=4, rangemode="tozero")

    note = f"Sorted by {_LABELS.get(by, by)}. "
    if len(rows) < len(table):
        note += f"The first {len(rows)} of {len(table)} components. "
    if f"{by}_stderr" in table:
        note += f"Error bars are {100 * confidence:g}% intervals. "
    x = labels[0] if len(names) == 1 else "Importance"
    return canvas.finish("Importance", x, "Component", note + left_out, height=200 + 28 * len(rows), showlegend=False)


def _measures_with_values(table: pd.DataFrame, measures: Any) -> tuple[list[str], str]:
    """The columns to draw, and a sentence that names those that are empty."""
    numeric = [name for name in table.select_dtypes("float") if not str(name).endswith("_stderr")]
    if measures is None:
        measures = [name for name in numeric if name in MEASURE_LABELS]
    asked = [measures] if isinstance(measures, str) else sequence("measures", measures)
    known = [choice("measure", name, numeric) for name in asked]
    empty = "; ".join(_LABELS.get(name, name) for name in known if table[name].isna().all())
    left_out = f"Left out, for having no values: {empty}." if empty else ""
    names = [name for name in known if table[name].notna().any()]
    if not names:
        raise ModelError(f"there is no importance measure to draw. {left_out}".rstrip(". "))
    return names, left_out


def _importance_bars(rows: pd.DataFrame, name: str, confidence: float) -> go.Bar:
    values, ticks = rows[name].to_numpy(), [text(component) for component in rows.index]
    is_infinite = np.isposinf(values)
    bars = go.Bar(x=np.where(is_infinite, 0, values), y=list(range(len(rows))), orientation="h")
    bars.update(hovertext=ticks, hoverinfo="x+text")
    if f"{name}_stderr" in rows:
        bars.error_x = {"array": rows[f"{name}_stderr"].to_numpy() * normal(confidence), "color": INK}
    if is_infinite.any():
        hovers = [f"{tick}: {value:.4g}" for tick, value in zip(ticks, values, strict=True)]
        bars.update(text=np.where(is_infinite, "∞", ""), textposition="outside", hovertext=hovers, hoverinfo="text")
    return bars


def compare(result: xr.Dataset, *, fig: go.Figure | None = None) -> go.Figure:
    """The interval curve of each design, and below it each one's difference from the first.

    Parameters
    ----------
    result : xarray.Dataset
        From `rk.compare`.
    fig : plotly.graph_objects.Figure, optional
        An existing figure with two panels to draw on.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> bridge = rk.examples.bridge()
    >>> designs = {"no limit": bridge, "one crew": bridge.with_crews(rk.Crews(1))}
    >>> figure = rk.plot.compare(rk.compare(designs, horizon=10, replications=100, rng=1))
    """
    require(result, "difference", "rk.compare")
    confidence = result.attrs["confidence"]
    labels = [text(label) for label in result["scenario"].values.tolist()]
    scenarios = [result.isel(scenario=i) for i in range(len(labels))]
    canvas = Canvas(fig, ["", f"Difference from {labels[0]}"], shared_xaxes=True, vertical_spacing=0.12)
    widened = ""
    for i, (label, one) in enumerate(zip(labels, scenarios, strict=True)):
        with UnseenInNotes():
            curve = estimate.mean_level(one, confidence=confidence)
        widened = widened or curve.attrs.get("unseen", "")
        colour, times = PALETTE[i % len(PALETTE)], one["midpoint"].values
        group = {"name": label, "legendgroup": str(i)}
        level = curve.estimate, curve.lower, curve.upper
        difference = one.difference, one.difference_lower, one.difference_upper
        for panel, (middle, lower, upper) in enumerate([level, difference]):
            canvas.add(band_trace(colour, **outline(times, lower, upper), **group, showlegend=False), panel)
            line = go.Scatter(x=times, y=middle.values, mode="lines", line_color=colour, **group, showlegend=panel == 0)
            canvas.add(line, panel)
    what = "Availability" if all(system_of(one).full_level == 1 for one in scenarios) else "Mean level"
    note = f"Common random numbers; {100 * confidence:g}% bands. {sentence(widened)}"
    canvas.finish(f"{what} by scenario", with_unit("Time", system_of(result)), what, note, height=580)
    return canvas.fig.update_yaxes(title_text="Difference", **canvas.place(1))


def compare_crews(
    result: xr.Dataset, measure: str = "mean_down", *, target: str | None = None, fig: go.Figure | None = None
) -> go.Figure:
    """One long-run measure against the number of crews, with a line for each policy.

    Parameters
    ----------
    result : xarray.Dataset
        From `rk.compare_crews`.
    measure : {"mean_down", "mean_up", "frequency", "availability", "unavailability"}
    target : str, optional
        The system or a load point; by default the first in the result.
    fig : plotly.graph_objects.Figure, optional
        An existing figure to draw on.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> result = rk.compare_crews(rk.examples.bridge(), [1, 2], "fifo", tolerance=0.1, rng=1)
    >>> figure = rk.plot.compare_crews(result)
    """
    require(result, "crews", "rk.compare_crews")
    label = long_run_label(result, measure)
    targets = result["target"].values.tolist()
    target = targets[0] if target is None else choice("target", str(target), targets)
    chosen = result.sel(target=target, measure=measure).sortby("crews")
    canvas = Canvas(fig)
    for i, policy in enumerate(chosen["policy"].values.tolist()):
        one = chosen.sel(policy=policy)
        look = {"mode": "lines+markers", "line_color": PALETTE[i], "marker": {"symbol": i, "size": 9}, "name": policy}
        errors = error_bars(one.estimate, one.lower, one.upper)
        canvas.add(go.Scatter(x=one["crews"].values, y=one.estimate.values, error_y=errors, **look))
    canvas.fig.update_xaxes(tickvals=chosen["crews"].values)
    if measure == "unavailability":
        canvas.fig.update_yaxes(type="log")
    note = f"Error bars are {100 * result.attrs['confidence']:g}% intervals."
    return canvas.finish(f"Crews and policies: {text(target)}", "Repair crews", label, note, showlegend=True)
