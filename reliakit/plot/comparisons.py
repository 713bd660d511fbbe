"""Figures that compare: components by importance, designs, and crews."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from scipy.special import ndtri

from .. import estimate
from ..model.checks import ModelError, choice, sequence, whole
from ..model.document import system_of
from .style import INK, PALETTE, Canvas, band_trace, error_bars, outline, require, text, with_unit

MEASURE_LABELS = {
    "birnbaum": "Birnbaum",
    "birnbaum_weighted": "Birnbaum, weighted",
    "birnbaum_previous": "Birnbaum, previous",
    "birnbaum_previous_weighted": "previous, weighted",
    "barlow_proschan": "Barlow-Proschan",
    "natvig": "Natvig",
    "natvig_dual": "Natvig, dual",
    "natvig_extended": "Natvig, extended",
}
_LABELS = MEASURE_LABELS | {
    "criticality": "Criticality",
    "raw": "RAW",
    "rrw": "RRW",
    "fussell_vesely": "Fussell-Vesely",
    "structural": "Structural",
}


def long_run_label(result: xr.Dataset, measure: str) -> str:
    """The axis label of one of the measures of `long_run`."""
    labels = {
        "availability": "Availability",
        "mean_up": "Mean up time",
        "mean_down": "Mean outage",
        "frequency": "Outages",
    }
    label = labels[choice("measure", measure, labels)]
    return label if measure == "availability" else with_unit(label, system_of(result), measure == "frequency")


def importance(
    source: xr.Dataset | pd.DataFrame, measures: Any = None, *, top: int = 20, fig: go.Figure | None = None
) -> go.Figure:
    """Bars for the `top` components, with a panel for each of the `measures` and error bars where they are known.

    `source` is the result of `simulate`, or a table from `rk.importance` or `rk.analytic.importance`.
    """
    table = source if isinstance(source, pd.DataFrame) else estimate.importance(source)
    numeric = [name for name in table.select_dtypes("float") if not str(name).endswith("_stderr")]
    measures = [name for name in numeric if name in MEASURE_LABELS] if measures is None else measures
    names = [
        choice("measure", m, numeric)
        for m in ([measures] if isinstance(measures, str) else sequence("measures", measures))
    ]
    empty = "; ".join(_LABELS.get(name, name) for name in names if table[name].isna().all())
    left_out = f"Left out, for having no values: {empty}." * bool(empty)
    if not (names := [name for name in names if table[name].notna().any()]):
        raise ModelError(f"there is no importance measure to draw. {left_out}".rstrip(". "))
    by = table.attrs["by"] if table.attrs.get("by") in names else names[0]
    rows, confidence = (
        table.sort_values(by, ascending=False, kind="stable").head(whole("top", top)),
        table.attrs.get("confidence", 0.95),
    )
    labels = [_LABELS.get(name, text(name)) for name in names]
    canvas, places = (
        Canvas(fig, labels, len(names), shared_yaxes=True, horizontal_spacing=0.035),
        list(range(len(rows))),
    )
    ticks = [text(name) for name in rows.index]
    for i, (name, label) in enumerate(zip(names, labels, strict=True)):
        errors = rows.get(f"{name}_stderr")
        bars = None if errors is None else {"array": errors.to_numpy() * ndtri((1 + confidence) / 2), "color": INK}
        look: dict[str, Any] = {
            "orientation": "h",
            "marker_color": PALETTE[i % len(PALETTE)],
            "hovertext": ticks,
            "hoverinfo": "x+text",
        }
        values = rows[name].to_numpy()
        if (endless := np.isposinf(values)).any():
            look |= {"text": np.where(endless, "∞", ""), "textposition": "outside", "hoverinfo": "text"}
            look["hovertext"] = [f"{tick}: {value:.4g}" for tick, value in zip(ticks, values, strict=True)]
        canvas.add(go.Bar(x=np.where(endless, 0, values), y=places, error_x=bars, name=label, **look), i)
    canvas.fig.update_yaxes(tickvals=places, ticktext=ticks, autorange="reversed", showgrid=False, ticks="")
    canvas.fig.update_xaxes(showgrid=True, nticks=4, rangemode="tozero")
    note = f"Sorted by {_LABELS.get(by, by)}. " + f"The first {len(rows)} of {len(table)} components. " * (
        len(rows) < len(table)
    )
    note += f"Error bars are {100 * confidence:g}% intervals. " * (f"{by}_stderr" in table) + left_out
    x = labels[0] if len(names) == 1 else "Importance"
    return canvas.finish("Importance", x, "Component", note, height=200 + 28 * len(rows), showlegend=False)


def compare(result: xr.Dataset, *, fig: go.Figure | None = None) -> go.Figure:
    """The interval curve of each scenario of `rk.compare`, and below it each one's difference from the first."""
    require(result, "difference", "rk.compare")
    labels = [text(label) for label in result["scenario"].values.tolist()]
    canvas = Canvas(fig, ["", f"Difference from {labels[0]}"], shared_xaxes=True, vertical_spacing=0.12)
    scenarios = [result.isel(scenario=i) for i in range(len(labels))]
    for i, (label, one) in enumerate(zip(labels, scenarios, strict=True)):
        curve, colour, x = (
            estimate.mean_level(one, confidence=result.attrs["confidence"]),
            PALETTE[i % len(PALETTE)],
            one["midpoint"].values,
        )
        bands = [
            (curve.estimate, curve.lower, curve.upper),
            (one.difference, one.difference_lower, one.difference_upper),
        ]
        for panel, (middle, lower, upper) in enumerate(bands):
            group = {"name": label, "legendgroup": str(i)}
            canvas.add(band_trace(colour, **outline(x, lower, upper), **group, showlegend=False), panel)
            canvas.add(
                go.Scatter(x=x, y=middle.values, mode="lines", line_color=colour, **group, showlegend=not panel), panel
            )
    what = "Availability" if all(system_of(one).full_level == 1 for one in scenarios) else "Mean level"
    note = f"Common random numbers; {100 * result.attrs['confidence']:g}% bands."
    canvas.finish(f"{what} by scenario", with_unit("Time", system_of(result)), what, note, height=580)
    return canvas.fig.update_yaxes(title_text="Difference", **canvas.place(1))


def compare_crews(
    result: xr.Dataset, measure: str = "mean_down", *, target: str | None = None, fig: go.Figure | None = None
) -> go.Figure:
    """One measure of `rk.compare_crews` against the number of crews, for each policy and one `target` (the first)."""
    require(result, "crews", "rk.compare_crews")
    targets, label, canvas = result["target"].values.tolist(), long_run_label(result, measure), Canvas(fig)
    target = targets[0] if target is None else choice("target", str(target), targets)
    chosen = result.sel(target=target, measure=measure).sortby("crews")
    for i, policy in enumerate(chosen["policy"].values.tolist()):
        one = chosen.sel(policy=policy)
        look = {"mode": "lines+markers", "line_color": PALETTE[i], "marker": {"symbol": i, "size": 9}, "name": policy}
        canvas.add(
            go.Scatter(
                x=one["crews"].values,
                y=one.estimate.values,
                error_y=error_bars(one.estimate, one.lower, one.upper),
                **look,
            )
        )
    canvas.fig.update_xaxes(tickvals=chosen["crews"].values)
    note = f"Error bars are {100 * result.attrs['confidence']:g}% intervals."
    return canvas.finish(f"Crews and policies: {text(target)}", "Repair crews", label, note, showlegend=True)
