"""The system drawn as a block diagram, a network or a supply tree, perhaps with its components coloured."""

import math
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from plotly.colors import sample_colorscale

from .. import estimate
from ..model.checks import ModelError, shown
from ..model.document import system_of
from ..model.structures import Part
from ..model.system import System
from ..model.units import HOURS, known_unit
from .comparisons import MEASURE_LABELS, long_run_label
from .layouts import draw_structure, draw_supply
from .style import BLUE, GREY, INK, Canvas, require, short, text

_SCALE = "Cividis_r"
_LONGEST = 22


def _values(source: Any, system: System, color: Any) -> tuple[dict[str, float], str]:
    if isinstance(color, str):
        if isinstance(source, System):
            raise ModelError(
                f"color={shown(color)} needs the result of rk.simulate in place of the system; for exact values, "
                f"pass color=rk.analytic.importance(system)[{shown(color)}]"
            )
        return estimate.importance(source, by=color)[color].to_dict(), MEASURE_LABELS[color]
    color = color.to_series() if isinstance(color, xr.DataArray) and color.ndim == 1 else color
    try:
        values = {
            system.names[system.index(name)]: float(value) for name, value in ({} if color is None else color).items()
        }
    except (AttributeError, TypeError):
        raise ModelError(
            "color must be a measure's name, or a Series or dict with a number for each component"
        ) from None
    name = getattr(color, "name", None) or ""
    return {key: value for key, value in values.items() if math.isfinite(value)}, MEASURE_LABELS.get(name, text(name))


def _name(part: Part) -> str:
    return part if isinstance(part, str) else f"{part.kind} ({len(part.names)})"


def _xy(points: Any) -> dict[str, Any]:
    return {"x": np.real(np.array(points, complex)), "y": np.imag(np.array(points, complex))}


def _draw(system: System, values: dict[str, float], label: str, fig: go.Figure | None) -> go.Figure:
    parts = system.structure.parts
    tree = max(system.parents) >= 0 and system.structure.kind == "series" and all(isinstance(p, str) for p in parts)
    drawing, canvas = draw_supply(system) if tree else draw_structure(system.structure), Canvas(fig)
    wires = _xy([point for wire in drawing.wires for point in (*wire, complex(math.nan, math.nan))])
    low, high = min([0, *values.values()]), max(values.values(), default=0) or 1
    placed = drawing.boxes + drawing.dots
    names = [_name(part) for _, part in placed]
    # Room for the longest name, shrunk to fit a page; below 8 points the boxes become dots with names on hover.
    across, tall = (
        np.nanmax(wires["x"]) - np.nanmin(wires["x"]) + 0.6,
        np.nanmax(wires["y"]) - np.nanmin(wires["y"]) + 1.4,
    )
    cell = max(7.5 * min(max(map(len, names[: len(drawing.boxes)]), default=0), _LONGEST) + 34, 70)
    zoom = min(1.15, (960 - 110 * bool(values)) / (across * cell), 1400 / (tall * 44))
    font = min(14, 14 * zoom)

    canvas.add(go.Scatter(**wires, mode="lines", line={"color": GREY, "width": 1.6}, hoverinfo="skip"))
    shades = [values.get(part, math.nan) if isinstance(part, str) else math.nan for _, part in placed]
    hover = [text(name) + f": {shade:.4g}" * (shade == shade) for name, shade in zip(names, shades, strict=True)]
    marker = {"symbol": "square", "size": 12, "color": shades if values else BLUE, "showscale": bool(values)}
    marker |= {
        "colorscale": _SCALE,
        "cmin": low,
        "cmax": high,
        "colorbar": {"title": {"text": label, "side": "right"}, "thickness": 14, "exponentformat": "power"},
    }
    canvas.add(
        go.Scatter(**_xy([at for at, _ in placed]), mode="markers", marker=marker, hovertext=hover, hoverinfo="text")
    )
    if blank := [at for (at, _), shade in zip(placed, shades, strict=True) if values and shade != shade]:
        hollow = {"symbol": "square", "size": 12, "color": "white", "line": {"color": GREY, "width": 1}}
        canvas.add(go.Scatter(**_xy(blank), mode="markers", marker=hollow, hoverinfo="skip"))
    if drawing.nodes:
        spots, words, ends = zip(*drawing.nodes, strict=True)
        written = [
            f"<b>{text(word)}</b>" if end else text(word) * (len(words) <= 50)
            for word, end in zip(words, ends, strict=True)
        ]
        dots = {
            "marker": {"color": INK, "size": [12 if end else 6 for end in ends]},
            "textposition": "top center",
            "textfont": {"shadow": "auto"},  # a halo, against the wires that pass behind a name
            "cliponaxis": False,
        }
        canvas.add(
            go.Scatter(
                **_xy(spots),
                mode="markers+text",
                text=written,
                hovertext=list(map(text, words)),
                hoverinfo="text",
                **dots,
            )
        )

    def box(at: complex, words: str, fill: str, ink: str, edge: str) -> dict[str, Any]:
        look = {
            "bgcolor": fill,
            "bordercolor": edge,
            "borderpad": font / 4,
            "font": {"size": max(font, 8), "color": ink},
        }
        return {"x": at.real, "y": at.imag, "text": text(words), "showarrow": False, **look}

    boxes = [box(at, note, "white", INK, "white") for at, note in drawing.notes]
    for (at, _), name, shade in zip(drawing.boxes, names, shades, strict=False) if font >= 8 else ():
        share = (shade - low) / (high - low or 1)
        fill = sample_colorscale(_SCALE, [share])[0] if share == share else "#e8f1f8"
        boxes.append(box(at, short(name, _LONGEST), fill, "white" if share > 0.5 else INK, INK))
    closed = [(at, part) for at, part in drawing.boxes if not isinstance(part, str)]
    for at, part in closed if font < 8 else ():
        count = str(len(part.names))
        boxes.append(box(at, count, "white", INK, GREY) | {"borderpad": 1, "width": 5 * max(len(count), 2)})
    canvas.fig.update_layout(annotations=[*canvas.fig.layout.annotations, *boxes])
    canvas.fig.update_xaxes(visible=False, range=np.nanmin(wires["x"]) - 0.3 + np.array([0, across + 0.2]))
    canvas.fig.update_yaxes(visible=False, range=np.nanmin(wires["y"]) - 0.7 + np.array([0, tall]))
    crews = system.crews and f"Repair crews: {system.crews.count} ({system.crews.policy}). "
    note = (crews or "") + "Supply (fed_by) is not drawn. " * (max(system.parents) >= 0 and not tree)
    note += "Large parts are drawn closed, with their number of components. " * bool(closed)
    note += "Point at a square for its name." * bool(font < 8 and drawing.boxes)
    title = (
        "Supply tree"
        if tree
        else {"network": "Network", "max_flow": "Flow network"}.get(system.structure.kind, "Structure")
    )
    size = {
        "width": max(across * cell * zoom, 360) + 60 + 110 * bool(values),
        "height": max(tall * 44 * zoom, 230) + 100,
    }
    return canvas.finish(title, None, None, note, showlegend=False, margin_l=30, margin_r=30, margin_b=20, **size)


def structure(source: System | xr.Dataset, color: Any = None, *, fig: go.Figure | None = None) -> go.Figure:
    """Draw a system, or the system of a result.

    `color` shades the components: a Series or dict of numbers, such as a column of `rk.analytic.importance`, or, where
    `source` is the result of `simulate`, the name of a measure. Example: `structure(runs, color="barlow_proschan")`.
    """
    system = source if isinstance(source, System) else system_of(source)
    return _draw(system, *_values(source, system, color), fig)


def outages(result: xr.Dataset, measure: str = "downtime", *, fig: go.Figure | None = None) -> go.Figure:
    """The system with the targets of `rk.long_run` coloured by their outage time.

    That is "downtime" (hours a year if the time unit is known, else a share of the time), or one of the result's own
    measures, such as "mean_down".
    """
    require(result, "exact_mean_up", "rk.long_run")
    system = system_of(result)
    estimates = result.estimate.isel(target=np.isin(result["target"], system.names))
    if estimates.dims != ("target", "measure") or not estimates.size:
        raise ModelError("outages needs one long run of components, such as rk.long_run(system, of=system.names)")
    if measure == "downtime":
        hours, label = (
            (HOURS["yr"], "Outage time (h a year)") if known_unit(system.time_unit) else (1, "Share of time out")
        )
        values = hours * (1 - estimates.sel(measure="availability"))
    else:
        label, values = long_run_label(result, measure), estimates.sel(measure=measure)
    return _draw(system, _values(result, system, values)[0], label, fig)
