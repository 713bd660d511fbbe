"""Figures that say what to change: a sweep over parameters, and the tornado of a sensitivity study."""

from __future__ import annotations

import json

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from ..estimate.overview import LARGER_IS_BETTER
from ..model.checks import ModelError, choice, listed, whole
from ..model.provenance import system_of
from ..model.units import HOURS, known_unit
from .answers import for_period, measure_label
from .comparisons import name_rows
from .overlay import WHOLE_NUMBERS
from .style import BLUE, GREEN, INK, VERMILION, Canvas, error_bars, require, text

_BEST = {"symbol": "star", "size": 17, "color": VERMILION, "line": {"color": "white", "width": 1}}
_TIED = {"symbol": "circle-open", "size": 16, "color": VERMILION, "line": {"width": 2}}


def sweep(result: xr.Dataset, measure: str | None = None, *, fig: go.Figure | None = None) -> go.Figure:
    """One measure against the parameter, or as a heat map over two.

    A star marks the best value, and rings mark those that the runs cannot tell from it.

    Parameters
    ----------
    result : xarray.Dataset
        From `rk.sweep`. With more than two parameters, fix the others with `.sel`.
    measure : str, optional
        A row of `rk.summary`. By default the cost if the model has costs, and else the downtime.
    fig : plotly.graph_objects.Figure, optional
        An existing figure to draw on.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> def build(crews):
    ...     return rk.examples.bridge().with_crews(rk.Crews(crews))
    >>> figure = rk.plot.sweep(rk.sweep(build, {"crews": [1, 2]}, horizon=100, replications=100, rng=1))
    """
    require(result, "tied", "rk.sweep")
    chosen = _one_measure(result, measure)
    measure = chosen["measure"].item()
    parameters = [name for name in json.loads(result.attrs["parameters"]) if name in chosen.dims]
    if len(parameters) not in (1, 2):
        raise ModelError(f"this plot shows one or two parameters, not {len(parameters)}; fix the others with .sel(...)")
    chosen = chosen.transpose(*parameters)
    for name in parameters:
        if chosen[name].dtype.kind in "iuf":
            chosen = chosen.sortby(name)
    some_design = chosen.isel(dict(zip(parameters, np.argwhere(chosen.estimate.notnull().values)[0], strict=True)))
    label = measure_label(measure, result.attrs["per"], system_of(some_design).time_unit)

    canvas = Canvas(fig)
    places = _draw_line(canvas, chosen, *parameters) if len(parameters) == 1 else _draw_map(canvas, chosen, label)
    marks = {"cannot be told from the best": (chosen.tied & ~chosen.best, _TIED), "best": (chosen.best, _BEST)}
    for name, (marked, marker) in marks.items():
        x, y = (each[marked.values] for each in places)
        if marked.any():
            canvas.add(go.Scatter(x=x, y=y, mode="markers", marker=marker, name=name, hoverinfo="skip"))
    y_label = label if len(parameters) == 1 else text(parameters[1])
    title = f"{label} by {text(' and '.join(parameters))}"
    return canvas.finish(title, text(parameters[0]), y_label, _sweep_note(chosen, parameters), showlegend=True)


def _one_measure(result: xr.Dataset, measure: str | None) -> xr.Dataset:
    if "measure" not in result.dims:
        result = result.expand_dims("measure")
    measures = result["measure"].values.tolist()
    with_values = [name for name in measures if result.estimate.sel(measure=name).notnull().any()]
    if measure is None:
        measure = next(
            name for name in ("cost", "downtime", *with_values, *measures) if name in (with_values or measures)
        )
    if choice("measure", measure, measures) not in with_values:
        reason = "the model has no costs" if measure == "cost" else "no design has a value for it"
        raise ModelError(f"there is no {measure} to draw, since {reason}; choose among {listed(with_values)}")
    return result.sel(measure=measure)


def _is_numeric(values: np.ndarray) -> bool:
    return values.dtype.kind in "iuf" and bool(np.isfinite(values).all())


def _ticks(values: np.ndarray) -> list[str]:
    return [f"{value:g}" if isinstance(value, float) else text(value) for value in values.tolist()]


def _draw_line(canvas: Canvas, chosen: xr.Dataset, parameter: str) -> tuple[np.ndarray, np.ndarray]:
    """Draw the estimates, and return where each design stands."""
    values = chosen[parameter].values
    is_numeric = _is_numeric(values)
    x = values if is_numeric else np.arange(len(values))
    errors = error_bars(chosen.estimate, chosen.lower, chosen.upper)
    name = f"estimate, with {100 * chosen.attrs['confidence']:g}% interval"
    mode = "lines+markers" if values.dtype.kind in "iuf" else "markers"
    canvas.add(go.Scatter(x=x, y=chosen.estimate.values, error_y=errors, mode=mode, line_color=BLUE, name=name))
    if chosen.estimate.max() > 1:
        canvas.fig.update_yaxes(**WHOLE_NUMBERS)
    if not is_numeric or (values.dtype.kind in "iu" and len(values) <= 12):
        canvas.fig.update_xaxes(tickvals=x, ticktext=_ticks(values))
    return x, chosen.estimate.values


def _draw_map(canvas: Canvas, chosen: xr.Dataset, label: str) -> tuple[np.ndarray, np.ndarray]:
    """Draw the estimates as equal cells, the better the lighter, and return where each design stands."""
    across, up = (_ticks(chosen[name].values) for name in chosen.estimate.dims)
    x, y = np.meshgrid(np.arange(len(across)), np.arange(len(up)), indexing="ij")
    cells = zip(x.flat, y.flat, *(chosen[name].values.flat for name in ("estimate", "lower", "upper")), strict=True)
    hovers = [f"{across[i]}, {up[j]}: {mean:.5g} ({lower:.5g} to {upper:.5g})" for i, j, mean, lower, upper in cells]
    heat_map = go.Heatmap(
        z=chosen.estimate.values.T,
        hovertext=np.reshape(hovers, x.shape).T,
        hoverinfo="text",
        colorscale="Blues",
        reversescale=chosen["measure"].item() in LARGER_IS_BETTER,
        colorbar={"title": {"text": label, "side": "right"}},
        xgap=2,
        ygap=2,
    )
    canvas.add(heat_map)
    canvas.fig.update_xaxes(tickvals=x[:, 0], ticktext=across, showgrid=False, range=[-0.5, len(across) - 0.5])
    canvas.fig.update_yaxes(tickvals=y[0], ticktext=up, showgrid=False, range=[-0.5, len(up) - 0.5])
    return x, y


def _sweep_note(chosen: xr.Dataset, parameters: list[str]) -> str:
    if not chosen.best.any():
        return "The best design of the whole sweep is not in this selection."
    place = dict(zip(parameters, np.argwhere(chosen.best.values)[0], strict=True))
    values = {name: chosen[name].values[i].item() for name, i in place.items()}
    note = "Best: " + ", ".join(f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in values.items())
    note += ". The designs share their random numbers, so their differences are known better than their values."
    for name, i in place.items():
        if _is_numeric(chosen[name].values) and chosen.sizes[name] > 2 and i in (0, chosen.sizes[name] - 1):
            note += f" The best {name} is at the end of the range that was tried."
    if chosen.estimate.isnull().any():
        note += " Designs without a value are left blank."
    return note


def sensitivity(table: pd.DataFrame, *, top: int = 15, fig: go.Figure | None = None) -> go.Figure:
    """A tornado: the downtime that longer lives would save on the left, and faster repairs on the right.

    It is in hours if the model's time unit is known, and for a year unless the study had another `per`.

    Parameters
    ----------
    table : pandas.DataFrame
        From `rk.sensitivity`.
    top : int
        How many components to show.
    fig : plotly.graph_objects.Figure, optional
        An existing figure with two panels to draw on.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> table = rk.sensitivity(rk.examples.bridge(), horizon=100, components=["1", "3"], replications=100, rng=1)
    >>> figure = rk.plot.sensitivity(table)
    """
    if not isinstance(table, pd.DataFrame) or "factor" not in table.attrs:
        raise ModelError("this plot takes the table of rk.sensitivity")
    factor, time_unit = table.attrs["factor"], table.attrs["time_unit"]
    own_unit = known_unit(time_unit)
    scale = HOURS[own_unit] if own_unit else 1.0
    unit = f"{'hours' if own_unit else time_unit or ''} {for_period(table.attrs['per'], time_unit)}".strip()
    rows = table.head(whole("top", top)) * scale

    sides = {"life": (f"Lives × {factor:g}", BLUE), "repair": (f"Repair times ÷ {factor:g}", GREEN)}
    canvas = Canvas(fig, [title for title, _ in sides.values()], 2, shared_yaxes=True, horizontal_spacing=0.002)
    bounds = rows.filter(regex="_(lower|upper)$").to_numpy()
    reach = [np.nanmin(bounds, initial=0), 1.05 * np.nanmax(bounds, initial=0) or 1]
    for panel, (change, (title, colour)) in enumerate(sides.items()):
        errors = error_bars(rows[change], rows[f"{change}_lower"], rows[f"{change}_upper"]) | {"color": INK}
        hovers = {"hovertext": [text(name) for name in rows.index], "hoverinfo": "x+text"}
        bars = go.Bar(x=rows[change].to_numpy(), y=list(range(len(rows))), orientation="h", error_x=errors, **hovers)
        canvas.add(bars.update(name=title, marker_color=colour), panel)
        canvas.fig.update_xaxes(range=reach[::-1] if panel == 0 else reach, showgrid=True, **canvas.place(panel))
    name_rows(canvas.fig, rows.index)

    note = f"As it is, the downtime is {table.attrs['downtime'] * scale:.3g} {unit}. Each bar changes one component. "
    if len(rows) < len(table):
        note += f"The first {len(rows)} of {len(table)}. "
    note += f"Error bars are {100 * table.attrs['confidence']:g}% intervals."
    x, height = text(f"Downtime saved ({unit})"), 210 + 28 * len(rows)
    return canvas.finish("What would save downtime", x, "Component", note, height=height, showlegend=False)
