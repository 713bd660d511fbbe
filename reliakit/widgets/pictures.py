"""A scene as changes to the figure: the points of every trace, and the titles and ranges of the axes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..model.checks import Floats
from ..plot.style import GREY, outline, short, text, with_unit
from .axes import HeldAxes, Range, log_ticks, padded
from .figure import LIGHT_BLUE, METHODS, TRACES
from .one_history import JUST, OneHistory
from .readout import kept_label
from .scenes import Scene
from .sliders import ROUND_INTERVALS
from .spacing import is_uniform

_FEW_POINTS = 25  # a pointwise curve with no more than these shows each of them
_VISIBLE_GAP = 0.02  # of the horizon
_LAST_DOT_ROOM = 0.015  # of the stretch in view
_LOG_MARGIN = 0.08  # decades
_LONGEST_LABEL = 50
_FAINT = {"color": GREY, "width": 1}  # the pointwise curve beside the interval one,
_BOLD = {"color": LIGHT_BLUE, "width": 2.5}  # and where it is the only estimate

Traces = dict[str, dict[str, Any]]


class Picture(NamedTuple):
    """Properties by the key of their trace, and changes of layout by dotted path."""

    traces: Traces
    layout: dict[str, Any]


def blank(note: str = "") -> Picture:
    """No curves, and a note in their place."""
    return Picture(
        {key: {"x": [], "y": []} for key in TRACES}, {"annotations[0].text": "", "annotations[1].text": note}
    )


def picture(scene: Scene, axes: HeldAxes) -> Picture:
    """The curves or the one history on the left, and the errors on the right."""
    traces, layout = blank()
    left = _curves(scene, axes.values) if scene.history is None else history_picture(scene, scene.history)
    for part in (left, _errors(scene, axes.errors)):
        traces |= part.traces
        layout |= part.layout
    line = _FAINT if "interval" in scene.curves else _BOLD
    for key in ("pointwise", "error of pointwise"):
        traces[key]["line"] = dict(line)
    return Picture(traces, layout)


def _axis(name: str, title: str, limits: Range) -> dict[str, Any]:
    """An axis with a fixed range, to which a double click also returns."""
    low, high = limits
    bounds = {f"{name}.autorangeoptions.minallowed": low, f"{name}.autorangeoptions.maxallowed": high}
    return {f"{name}.title.text": title, f"{name}.range": [low, high], **bounds}


def _line(scene: Scene, curve: xr.Dataset, horizon: float, variable: str = "estimate") -> dict[str, Any]:
    """A curve's points, continued over a visible gap at either end.

    An interval average stands at its midpoint but speaks for its whole interval, so it is continued level. A total
    starts from its value at time 0.
    """
    x, y = curve["time"].values, curve[variable].values
    is_average = x[-1] < horizon
    is_uneven = len(x) > 2 and not is_uniform(x)
    builds_up = scene.settings.subject.offer.builds_up
    if x[0] > _VISIBLE_GAP * horizon or is_uneven:
        if builds_up and scene.truth:
            x, y = np.r_[0, x], np.r_[scene.truth.initial, y]
        elif is_average and not builds_up:
            x, y = np.r_[0, x], np.r_[y[0], y]
    if is_average and (x[-1] < (1 - _VISIBLE_GAP) * horizon or is_uneven):
        x, y = np.r_[x, horizon], np.r_[y, y[-1]]
    return {"x": x, "y": y}


def _curves(scene: Scene, limits: Range) -> Picture:
    request, subject = scene.settings.request, scene.settings.subject
    grid = np.array(request.grid)
    traces = {name: _line(scene, curve, request.horizon) for name, curve in scene.curves.items()}
    for name in {"pointwise", "count", "smoothed"} & set(traces):
        traces[name]["mode"] = "lines+markers" if len(grid) - 1 <= _FEW_POINTS else "lines"
    best = next(iter(scene.curves.values()))
    lower, upper = (_line(scene, best, request.horizon, side) for side in ("lower", "upper"))
    traces["band"] = outline(lower["x"], lower["y"], upper["y"])
    if scene.truth and scene.truth.curve is not None:
        traces["analytic"] = {"x": scene.truth.times, "y": scene.truth.curve}
    for name, trace in traces.items():
        trace["visible"] = name not in scene.settings.hidden

    for number, result in enumerate(scene.kept):
        label = text(short(kept_label(result.request, request), _LONGEST_LABEL))
        traces[f"kept {number}"] = _line(scene, result.curve, result.request.horizon) | {"name": f"kept: {label}"}
    if not is_uniform(grid):
        traces["grid"] = {"x": grid, "y": np.full(len(grid), limits[0])}

    layout = _axis("xaxis", with_unit("Time", request.system), (0, request.horizon))
    layout |= _axis("yaxis", subject.quantity.symbol, limits)
    return Picture(traces, layout | {"title.text": subject.title, "xaxis.showgrid": True})


def _segments(*corners: Floats) -> Floats:
    """One coordinate of many separate lines, as one array with gaps."""
    return np.column_stack([*corners, np.full(len(corners[0]), np.nan)]).ravel()


def history_picture(scene: Scene, history: OneHistory) -> Picture:
    """The left panel in the view of one history."""
    grid = np.array(scene.settings.request.grid)
    limits = padded(history.values, 0, [] if history.values.any() else 1)
    bottom, top = (np.full(len(grid), limit) for limit in limits)
    traces: Traces = {
        "path": {"x": history.times, "y": history.values},
        "marks": {"x": _segments(grid, grid), "y": _segments(bottom, top)},
        "dots": {"x": grid[1:], "y": history.at_marks},
    }
    if history.averages is not None:
        traces["averages"] = {"x": _segments(grid[:-1], grid[1:]), "y": _segments(history.averages, history.averages)}
        marks = grid[grid <= history.times[-1]]
        times = np.union1d(history.times, np.r_[marks, marks * (1 - JUST)])
        values = np.interp(times, history.times, history.values)
        is_odd = np.searchsorted(grid, times, side="right") % 2 == 1
        traces["odd areas"] = {"x": times, "y": values * is_odd}
        traces["even areas"] = {"x": times, "y": values * ~is_odd}

    start, end = history.view
    room = _LAST_DOT_ROOM * (end - start)
    layout = _axis("xaxis", with_unit("Time", scene.settings.request.system), (start, end + room))
    layout["xaxis.autorangeoptions.minallowed"] = 0  # a double click shows the whole path
    layout["xaxis.autorangeoptions.maxallowed"] = float(history.times[-1]) + room
    layout |= _axis("yaxis", "In this history", limits)
    title = f"{history.subject.title}: history {scene.settings.history}"
    return Picture(traces, layout | {"title.text": title, "xaxis.showgrid": False})


def _errors(scene: Scene, limits: Range | None) -> Picture:
    """The right panel: each method's error against Δ, and a ring at the present setting."""
    request = scene.settings.request
    is_whole_error = scene.truth is None or scene.truth.curve is not None
    step = request.horizon / (len(request.grid) - 1)
    steps = request.horizon / np.array(ROUND_INTERVALS)
    layout = _axis("xaxis2", "Δ", _in_decades(min(step, steps[-1]), steps[0], 2 * _LOG_MARGIN))
    layout["xaxis2.tickformat"] = "~s" if steps[-1] > 1 else "~g"  # 10k, but not 100m
    layout["yaxis2.title.text"] = "RMS error" if is_whole_error else "Noise"
    layout["yaxis2.showticklabels"] = limits is not None
    if limits is not None:
        layout |= _axis("yaxis2", layout["yaxis2.title.text"], _in_decades(*limits, _LOG_MARGIN))
        layout["yaxis2.tickvals"] = log_ticks(*limits)
    if scene.ladder is None or limits is None:
        layout["annotations[0].text"] = "…" if scene.ladder is None else "None seen<br>at any Δ"
        return Picture({}, layout)

    traces: Traces = {
        f"error of {method}": {"x": steps, "y": scene.ladder.totals(method, request.replications)}
        for method in METHODS
        if method in scene.methods
    }
    present = next(iter(scene.errors.values())).total(request.replications / scene.done)
    name = "present Δ" if is_uniform(np.array(request.grid)) else "present grid, at its mean Δ"
    traces["present"] = {"x": [step], "y": [present if math.isfinite(present) else None], "name": name}
    return Picture(traces, layout)


def _in_decades(low: float, high: float, margin: float) -> Range:
    return math.log10(low) - margin, math.log10(high) + margin
