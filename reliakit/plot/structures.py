"""The system drawn as a block diagram, a network or a supply tree, perhaps with its components coloured."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from plotly.colors import sample_colorscale

from .. import estimate
from ..model.checks import ModelError, listed, shown
from ..model.provenance import system_of
from ..model.structures import Part
from ..model.system import System
from ..model.units import HOURS, known_unit
from .comparisons import MEASURE_LABELS, long_run_label
from .layouts import Drawing, add_common_causes, draw_structure, draw_supply
from .style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, Canvas, require, short, text

_SCALE = "Cividis_r"
_PLAIN_BOX = "#e8f1f8"
_CAUSE_COLOURS = (VERMILION, GREEN, PURPLE, ORANGE, BLUE)
_LONGEST_NAME = 22
_MOST_NODE_NAMES = 50
_MOST_RESOURCES_NAMED = 3

# In pixels, before the drawing is zoomed to fit the page.
_PAGE_WIDTH, _PAGE_HEIGHT, _COLOUR_BAR = 960, 1400, 110
_LETTER, _BOX_MARGIN, _NARROWEST_BOX, _STANDBY_TITLE, _ROW = 7.5, 34, 70, 95, 44
_FONT, _SMALLEST_FONT = 14, 8  # below the smallest, boxes become squares with their names on hover


def structure(
    source: System | xr.Dataset,
    color: str | pd.Series | Mapping[str, float] | None = None,
    *,
    fig: go.Figure | None = None,
) -> go.Figure:
    """Draw a system as a block diagram, a network or a supply tree.

    A standby block has a frame, in which the parts that wait at first hang on dashed wires. Each common cause has a box
    under the diagram, and its members carry its mark, such as C1.

    Parameters
    ----------
    source : System or xarray.Dataset
        A system, or a result that was made from one.
    color : Series, dict or str, optional
        A number to shade each component by, such as a column of `rk.analytic.importance`. With the result of
        `rk.simulate`, it can be the name of an importance measure.
    fig : plotly Figure, optional
        A figure to draw on.

    Returns
    -------
    plotly Figure

    Examples
    --------
    >>> plant = rk.examples.plant()
    >>> figure = rk.plot.structure(plant, color=rk.analytic.importance(plant)["criticality"])
    """
    system = source if isinstance(source, System) else system_of(source)
    values, label = _values(source, system, color)
    return _Diagram(system, values, label, fig).draw()


def outages(result: xr.Dataset, measure: str = "downtime", *, fig: go.Figure | None = None) -> go.Figure:
    """Draw the system with the targets of a long run shaded by their outage time.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `rk.long_run`, with components in `of`.
    measure : str
        "downtime" is in hours a year if the time unit is known, and otherwise a share of the time. Any of the result's
        own measures, such as "mean_down", will do too.
    fig : plotly Figure, optional
        A figure to draw on.

    Returns
    -------
    plotly Figure

    Examples
    --------
    >>> tree = rk.examples.supply_tree()
    >>> figure = rk.plot.outages(rk.long_run(tree, of=tree.names, tolerance=5, rng=1))
    """
    require(result, "exact_mean_up", "rk.long_run")
    system = system_of(result)
    estimates = result.estimate.isel(target=np.isin(result["target"], system.names))
    if estimates.dims != ("target", "measure") or not estimates.size:
        raise ModelError("outages needs one long run of components, such as rk.long_run(system, of=system.names)")
    if measure == "downtime":
        label = "Share of time out"
        values = 1 - estimates.sel(measure="availability")
        if known_unit(system.time_unit):
            label = "Outage time (h a year)"
            values = HOURS["yr"] * values
    else:
        label = long_run_label(result, measure)
        values = estimates.sel(measure=measure)
    return _Diagram(system, _values(result, system, values)[0], label, fig).draw()


def _values(source: System | xr.Dataset, system: System, color: Any) -> tuple[dict[str, float], str]:
    """The finite numbers to shade the components by, and what they are called."""
    if color is None:
        return {}, ""
    if isinstance(color, str):
        if isinstance(source, System):
            raise ModelError(
                f"color={shown(color)} needs the result of rk.simulate in place of the system; for exact values, "
                f"pass color=rk.analytic.importance(system)[{shown(color)}]"
            )
        color = estimate.importance(source, by=color)[color]
    if isinstance(color, xr.DataArray) and color.ndim == 1:
        color = color.to_series()
    try:
        values = {system.names[system.index(name)]: float(value) for name, value in color.items()}
    except (AttributeError, TypeError):
        raise ModelError(
            "color must be a measure's name, or a Series or dict with a number for each component"
        ) from None
    measure = getattr(color, "name", None) or ""
    finite = {name: value for name, value in values.items() if math.isfinite(value)}
    return finite, MEASURE_LABELS.get(measure, text(measure))


def _name(part: Part) -> str:
    return part if isinstance(part, str) else f"{part.kind} ({len(part.names)})"


def _xy(points: Iterable[complex]) -> dict[str, np.ndarray]:
    array = np.array(list(points), complex)
    return {"x": array.real, "y": array.imag}


def _lines(lines: list[list[complex]], **look: Any) -> go.Scatter:
    gap = complex(math.nan, math.nan)
    return go.Scatter(**_xy(point for line in lines for point in (*line, gap)), mode="lines", hoverinfo="skip", **look)


def _is_supply_tree(system: System) -> bool:
    all_in_series = system.structure.kind == "series" and all(isinstance(p, str) for p in system.structure.parts)
    return all_in_series and max(system.parents) >= 0


class _Diagram:
    """One figure of a system. Wires and squares are traces, and boxes are annotations, which fit their text."""

    def __init__(self, system: System, values: dict[str, float], label: str, fig: go.Figure | None) -> None:
        self.system = system
        self.values = values
        self.label = label
        self.canvas = Canvas(fig)
        self.lowest = min([0, *values.values()])
        self.highest = max(values.values(), default=0) or 1

        self.is_tree = _is_supply_tree(system)
        self.drawing: Drawing = draw_supply(system) if self.is_tree else draw_structure(system.structure)
        self.causes_of: dict[str, list[int]] = defaultdict(list)
        for number, cause in enumerate(system.common_causes):
            for name in (cause.name, *cause.members):
                self.causes_of[name].append(number)
        if system.common_causes:
            add_common_causes(self.drawing, [cause.name for cause in system.common_causes])

        lower_left, upper_right = self.drawing.corners()
        self.x_range = (lower_left.real - 0.3, upper_right.real + 0.5)
        self.y_range = (lower_left.imag - 0.7, upper_right.imag + 0.7)
        letters = max((self._letters(part) for _, part in self.drawing.boxes), default=0)
        box_width = max(_LETTER * letters + _BOX_MARGIN, _STANDBY_TITLE if self.drawing.frames else _NARROWEST_BOX)
        full_width = box_width * (self.x_range[1] - self.x_range[0])
        full_height = _ROW * (self.y_range[1] - self.y_range[0])
        colour_bar = _COLOUR_BAR if values else 0
        zoom = min(1.15, (_PAGE_WIDTH - colour_bar) / full_width, _PAGE_HEIGHT / full_height)
        self.font = _FONT * min(1, zoom)
        self.width = max(full_width * zoom, 360) + 60 + colour_bar
        self.height = max(full_height * zoom, 230) + 100

    def draw(self) -> go.Figure:
        drawing, fig = self.drawing, self.canvas.fig
        self.canvas.add(_lines(drawing.wires, line={"color": GREY, "width": 1.6}))
        self._draw_squares()
        self._draw_nodes()
        if drawing.frames:
            self.canvas.add(_lines(drawing.standby_wires, line={"color": GREY, "width": 1.6, "dash": "4px,3px"}))
            self.canvas.add(_lines(drawing.frames, line={"color": SKY, "width": 1.5}))
        notes = [self._annotation(at, text(note), "white", INK, "white") for at, note in drawing.notes]
        boxes = [self._box(at, part) for at, part in drawing.boxes]
        fig.update_layout(annotations=[*fig.layout.annotations, *notes, *filter(None, boxes)])
        fig.update_xaxes(visible=False, range=self.x_range)
        fig.update_yaxes(visible=False, range=self.y_range)

        titles = {"network": "Network", "max_flow": "Flow network"}
        title = "Supply tree" if self.is_tree else titles.get(self.system.structure.kind, "Structure")
        note = " ".join(self._remarks())
        room_for_note = min(_LETTER * len(note), 760)
        size = {"width": max(self.width, room_for_note), "height": self.height}
        margins = {"margin_l": 30, "margin_r": 30, "margin_b": 20}
        return self.canvas.finish(title, None, None, note, showlegend=False, **margins, **size)

    def _letters(self, part: Part) -> int:
        """About how many letters wide its box is."""
        return min(len(_name(part)), _LONGEST_NAME) + 2 * len(self._causes(part))

    def _causes(self, part: Part) -> list[int]:
        return self.causes_of.get(part, []) if isinstance(part, str) else []

    def _value(self, part: Part) -> float:
        return self.values.get(part, math.nan) if isinstance(part, str) else math.nan

    def _draw_squares(self) -> None:
        """A square under each box. It carries the hover text and the colour bar, and shows where a box has no room."""
        placed = self.drawing.boxes + self.drawing.dots
        values = [self._value(part) for _, part in placed]
        hover = [
            text(_name(part)) + ("" if math.isnan(value) else f": {value:.4g}")
            for (_, part), value in zip(placed, values, strict=True)
        ]
        square = {"symbol": "square", "size": 12}
        shaded = square | {
            "color": values if self.values else BLUE,
            "showscale": bool(self.values),
            "colorscale": _SCALE,
            "cmin": self.lowest,
            "cmax": self.highest,
            "colorbar": {"title": {"text": self.label, "side": "right"}, "thickness": 14, "exponentformat": "power"},
        }
        spots = _xy(at for at, _ in placed)
        self.canvas.add(go.Scatter(**spots, mode="markers", marker=shaded, hovertext=hover, hoverinfo="text"))
        without_value = [at for at, part in placed if math.isnan(self._value(part))]
        if self.values and without_value:
            hollow = square | {"color": "white", "line": {"color": GREY, "width": 1}}
            self.canvas.add(go.Scatter(**_xy(without_value), mode="markers", marker=hollow, hoverinfo="skip"))

    def _draw_nodes(self) -> None:
        nodes = self.drawing.nodes
        if not nodes:
            return

        def written(name: str, is_terminal: bool) -> str:
            if is_terminal:
                return f"<b>{text(name)}</b>"
            return text(name) if len(nodes) <= _MOST_NODE_NAMES else ""

        dots = go.Scatter(
            **_xy(at for at, _, _ in nodes),
            mode="markers+text",
            marker={"color": INK, "size": [12 if is_terminal else 6 for _, _, is_terminal in nodes]},
            text=[written(name, is_terminal) for _, name, is_terminal in nodes],
            textposition="top center",
            textfont={"shadow": "auto"},  # a halo, against the wires that pass behind a name
            cliponaxis=False,
            hovertext=[text(name) for _, name, _ in nodes],
            hoverinfo="text",
        )
        self.canvas.add(dots)

    def _annotation(self, at: complex, markup: str, fill: str, ink: str, edge: str) -> dict[str, Any]:
        return {
            "x": at.real,
            "y": at.imag,
            "text": markup,
            "showarrow": False,
            "bgcolor": fill,
            "bordercolor": edge,
            "borderpad": self.font / 4,
            "font": {"size": max(self.font, _SMALLEST_FONT), "color": ink},
        }

    def _box(self, at: complex, part: Part) -> dict[str, Any] | None:
        """Its name on its shade. Where names are too small to read, only a closed part has a box, with its count."""
        if self.font < _SMALLEST_FONT:
            if isinstance(part, str):
                return None
            count = str(len(part.names))
            return self._annotation(at, count, "white", INK, GREY) | {"borderpad": 1, "width": 5 * max(len(count), 2)}
        share = (self._value(part) - self.lowest) / (self.highest - self.lowest or 1)
        fill = _PLAIN_BOX if math.isnan(share) else sample_colorscale(_SCALE, [share])[0]
        box = self._annotation(at, text(short(_name(part), _LONGEST_NAME)), fill, "white" if share > 0.5 else INK, INK)
        causes = self._causes(part)
        if causes:
            box["text"] += f" <sup><b>{' '.join(f'C{number + 1}' for number in causes)}</b></sup>"
            box["bordercolor"] = _CAUSE_COLOURS[causes[0] % len(_CAUSE_COLOURS)]
            box["borderwidth"] = 2
        return box

    def _remarks(self) -> list[str]:
        """What the drawing does not say by itself."""
        system = self.system
        remarks = []
        if self.drawing.frames:
            remarks.append("Dashed: waits in standby at first.")
        if system.common_causes:
            remarks.append("A common cause, under the diagram, takes down the components that have its mark.")
        if len(system.names) > len(system.components) + len(system.common_causes):
            remarks.append("Its events for subsets of them are not drawn.")
        for crews in system.crew_pools[:_MOST_RESOURCES_NAMED]:
            served = "" if crews.serves is None else f" for {listed(crews.serves, 3)}"
            remarks.append(f"Repair crews: {crews.count} ({crews.policy}){served}.")
        for spares in system.spares[:_MOST_RESOURCES_NAMED]:
            remarks.append(f"Spares: {spares.stock} for {listed(spares.serves, 3)}.")
        if max(len(system.crew_pools), len(system.spares)) > _MOST_RESOURCES_NAMED:
            remarks.append("Further crews or spares are not listed.")
        if max(system.parents) >= 0 and not self.is_tree:
            remarks.append("Supply (fed_by) is not drawn.")
        if any(not isinstance(part, str) for _, part in self.drawing.boxes):
            remarks.append("Large parts are drawn closed, with their number of components.")
        if self.font < _SMALLEST_FONT and self.drawing.boxes:
            remarks.append("Point at a square for its name.")
        return remarks
