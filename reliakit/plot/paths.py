"""The figure of one history: a row for the system and for each component, coloured by what it is doing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from ..estimate.variables import chosen, recorded
from ..model.behaviour import Activity
from ..model.checks import ModelError, whole
from ..model.provenance import system_of
from ..model.system import System
from .style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, Canvas, faded, text, with_unit

_MOST_ROWS = 30
_HALF_ROW = 0.35  # rows are 1 apart
_IN_STANDBY = "waiting in standby"


@dataclass(frozen=True)
class _Look:
    """How the stays in one activity are drawn. Waits are hatched, so that they differ by more than their colour."""

    legend: str
    colour: str
    opacity: float = 0.85
    hatching: str = ""
    edge: float = 1.5  # in pixels: it keeps a stop of hours visible on an axis of years


_LOOKS = {
    Activity.RUNNING.label: _Look("running", SKY, opacity=0.25, edge=0),
    _IN_STANDBY: _Look(_IN_STANDBY, GREY, opacity=0.35, hatching=".", edge=0),
    Activity.IDLE.label: _Look("idle", GREY, opacity=0.2, edge=0),
    Activity.HIDDEN_FAILURE.label: _Look("hidden failure", PURPLE),
    Activity.DELAY.label: _Look("delay before repair", ORANGE, opacity=0.5),
    Activity.WAITING_FOR_SPARE.label: _Look("waiting for a spare", ORANGE, hatching="/"),
    Activity.WAITING_FOR_CREW.label: _Look("waiting for a crew", VERMILION, hatching="x"),
    Activity.REPAIR.label: _Look("repair", VERMILION),
    Activity.TEST.label: _Look("planned: test", GREEN),
    Activity.REPLACEMENT.label: _Look("planned: replacement", BLUE),
    Activity.FAILED.label: _Look("failed for good", INK, opacity=0.55),
}


@dataclass(frozen=True)
class _Row:
    """`levels` and `activities` each hold from one of the figure's times to the next."""

    label: str
    levels: np.ndarray
    full_level: float
    activities: np.ndarray | None = None


def history(
    source: xr.Dataset,
    replication: int = 0,
    *,
    component: str | Sequence[str] | None = None,
    fig: go.Figure | None = None,
) -> go.Figure:
    """Draw one history. A row's line is high while it works, and its colour says what the component is doing.

    The colours tell apart running, waiting in standby, hidden failure, waiting for a spare or a crew, repair and
    planned stops.

    Parameters
    ----------
    source : xarray.Dataset
        The result of `rk.history`, whose events are drawn at their exact times. From the result of `rk.simulate`, only
        the share of each interval that was spent up can be drawn.
    replication : int
        Which history of a run to draw.
    component : str or list of str, optional
        The rows under the system's; by default the first 30 components.
    fig : plotly Figure, optional
        A figure to draw on.

    Returns
    -------
    plotly Figure

    Examples
    --------
    >>> figure = rk.plot.history(rk.history(rk.examples.bridge(), horizon=10, rng=1))
    """
    if isinstance(source, System):
        raise ModelError(
            "a system has no history yet; pass rk.history(system, horizon=...) or the result of rk.simulate"
        )
    system = system_of(source)
    if "event" in source.dims:
        number = source.attrs["number"]
        if replication not in (0, number):
            raise ModelError(f"this is history {number}; make another with rk.history")
        times = np.append(source["time"].values, source.attrs["horizon"])
        system_levels, states = source["system"], source["state"]
        note = ""
    else:
        number = whole("replication", replication, 0)
        system_levels, states = _interval_averages(source, number)
        times = np.append(system_levels["start"].values[0], system_levels["time"].values)
        note = "Averages over each interval; rk.history gives exact times. "

    names = np.atleast_1d(chosen(states, system, component)["component"].values).tolist()
    if component is None and len(names) > _MOST_ROWS:
        note += f"The first {_MOST_ROWS} of {len(names)} components. "
        names = names[:_MOST_ROWS]
    rows = [_Row("<b>system</b>", system_levels.values, system.level_range[1])]
    rows += [_component_row(system, name, states, source.get("activity")) for name in names]

    canvas = Canvas(fig)
    has_activities = "activity" in source
    _draw_activities(canvas, times, rows)
    for place, row in enumerate(rows):
        _draw_levels(canvas, times, row, place, in_legend=has_activities and place == 0)
    labels = [row.label for row in rows]
    canvas.fig.update_yaxes(tickvals=-np.arange(len(rows)), ticktext=labels, showgrid=False, ticks="")

    layout: dict[str, Any] = {"showlegend": has_activities}
    row_pixels = 38
    if not system.is_binary or any(row.full_level != 1 for row in rows):
        _draw_scales(canvas, rows)
        note += "Each row's scale of levels is on its right."
        layout["margin_r"] = 50
        row_pixels = 56
    layout["height"] = (210 if has_activities else 170) + row_pixels * len(rows)
    y_title = None if has_activities else "Level (shaded: down)"
    return canvas.finish(f"Replication {number}", with_unit("Time", system), y_title, note, **layout)


def _interval_averages(runs: xr.Dataset, number: int) -> tuple[xr.DataArray, xr.DataArray]:
    """The levels of the system and of the components in one history of a run."""
    system_levels = recorded(runs, "system_avg")
    states = recorded(runs, "state_avg")
    if number not in system_levels["replication"] or system_levels["size"].sel(replication=number) > 1:
        raise ModelError(f"these runs do not hold replication {number} on its own; draw rk.history(runs, {number})")
    return system_levels.sel(replication=number), states.sel(replication=number)


def _component_row(system: System, name: str, states: xr.DataArray, activity: xr.DataArray | None) -> _Row:
    def own(values: xr.DataArray) -> np.ndarray:
        return (values.sel(component=name) if "component" in values.dims else values).values

    place = system.index(name)
    activities = None if activity is None else own(activity)
    if activities is not None and any(place in block.members for block in system.standby_blocks):
        # A member also idles while its supply is cut or the plant stands still. It is ready to be called then too.
        activities = np.where(activities == Activity.IDLE.label, _IN_STANDBY, activities)
    if activities is not None and place >= len(system.components):
        activities = np.where(activities == Activity.RUNNING.label, "", activities)  # a common event does not run
    return _Row(text(name), own(states), max(system.all_components[place].levels), activities)


def _stays(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, the end and the value of each stretch in which `values` stays the same."""
    changes = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    starts = times[changes]
    return starts, np.append(starts[1:], times[-1]), values[changes]


def _draw_activities(canvas: Canvas, times: np.ndarray, rows: list[_Row]) -> None:
    """One trace for each activity that occurs, with a rectangle for each stay in it."""
    stays = {place: _stays(times, row.activities) for place, row in enumerate(rows) if row.activities is not None}
    for activity, look in _LOOKS.items():
        is_planned = activity in (Activity.TEST.label, Activity.REPLACEMENT.label)
        x: list[float | None] = []
        y: list[float | None] = []
        for place, (starts, ends, activities) in stays.items():
            # Planned work is marked even if it takes no time. Other steps of no length are only passed through.
            drawn = (activities == activity) & (is_planned | (ends > starts))
            bottom, top = -place - _HALF_ROW, -place + _HALF_ROW
            for start, end in zip(starts[drawn].tolist(), ends[drawn].tolist(), strict=True):
                x += [start, end, end, start, start, None]
                y += [bottom, bottom, top, top, bottom, None]
        if x:
            canvas.add(_rectangles(x, y, look))


def _rectangles(x: list[float | None], y: list[float | None], look: _Look) -> go.Scatter:
    colour = faded(look.colour, look.opacity)
    trace = go.Scatter(
        x=x,
        y=y,
        name=look.legend,
        mode="lines",
        line={"color": colour, "width": look.edge, "simplify": False},
        fill="toself",
        fillcolor=colour,
        hoveron="fills",
        hoverinfo="text",
        text=look.legend,
    )
    if look.hatching:
        trace.fillpattern = {"shape": look.hatching, "fgcolor": colour, "bgcolor": "white", "size": 6, "solidity": 0.45}
    return trace


def _draw_levels(canvas: Canvas, times: np.ndarray, row: _Row, place: int, in_legend: bool) -> None:
    """The row's line. Where activities do not show it, the output that is lost is shaded."""
    starts, ends, levels = _stays(times, row.levels)
    x = np.column_stack([starts, ends]).ravel()
    levels = levels.repeat(2)
    y = -place + _HALF_ROW * (2 * levels / (row.full_level or 1) - 1)
    has_part_levels = np.any((levels > 0) & (levels < row.full_level))
    colours_say_all = row.activities is not None and not has_part_levels
    if not colours_say_all:
        top = -place + _HALF_ROW
        lost = go.Scatter(
            x=np.append(x, [x[-1], x[0]]),
            y=np.append(y, [top, top]),
            name="output lost",
            showlegend=in_legend,
            mode="lines",
            line={"width": 0, "simplify": False},
            fill="toself",
            fillcolor=faded(VERMILION, 0.3),
            hoverinfo="skip",
        )
        canvas.add(lost)
    if colours_say_all:
        look = {"color": faded(INK, 0.45), "width": 0.7}  # thin, so that it does not cover a short stop
    else:
        look = {"color": BLUE if place else INK, "width": 1.5}
    line = go.Scatter(
        x=x,
        y=y,
        name=row.label,
        showlegend=False,
        mode="lines",
        line=look | {"simplify": False},
        customdata=levels,
        hovertemplate="time %{x:.5g}, level %{customdata:.4g}",
    )
    canvas.add(line)


def _draw_scales(canvas: Canvas, rows: list[_Row]) -> None:
    """Each row's lowest and highest level, on its right."""
    look = {"x": 1, "xref": "x domain", "xanchor": "left", "showarrow": False, "font": {"size": 11}}
    marks = []
    for place, row in enumerate(rows):
        marks.append(look | {"y": -place - _HALF_ROW, "text": "0"})
        marks.append(look | {"y": -place + _HALF_ROW, "text": f"{row.full_level or 1:.4g}"})
    canvas.fig.update_layout(annotations=[*canvas.fig.layout.annotations, *marks])
