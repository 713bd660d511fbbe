"""The interval, pointwise, analytic and smoothed curves of one quantity in one figure.

Each component gets a panel. A figure can take further runs: every trace carries, in its `meta`, what the next call
needs to know about the runs that are there already.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from ..estimate.variables import component_names, recorded
from ..model.calls import call
from ..model.checks import ModelError, collected_warnings, sequence, warn
from ..model.provenance import system_of
from ..model.system import System
from .lines import CURVES, LOOKS, Points, curve_trace, estimated_curves, points_of, y_limits
from .quantities import Quantity, dense_times, exact_or_reason
from .style import PALETTE, Canvas, short, text, with_unit, wrapped

WHOLE_NUMBERS = {"exponentformat": "none", "separatethousands": True}
"""For an axis of money or hours, where 30,000 reads better than 3×10⁴."""

_WIDENED, _ALIASED = "the band.* is widened", "the pointwise times"  # how those warnings begin
_MOST_PANELS = 6
_CHARACTERS_ACROSS = 114  # that fit in the titles of one row of panels
_RANKS_PER_RUN = 100  # in the legend
_LOG_MARGIN = 0.3  # decades beyond the estimates


@dataclass(frozen=True)
class Options:
    """The options of every figure over time, which `plot.availability` describes."""

    interval: bool = True
    pointwise: bool | None = None
    analytic: bool = True
    smoothed: bool | None = None
    band: bool = True
    count: bool = True
    smoother: str = "moving"
    window: int = 9
    confidence: float = 0.95
    together: bool = False
    label: str | None = None
    fig: go.Figure | None = None

    def shows(self, curve: str) -> bool:
        """Whether to draw one of the `CURVES`. Those left at None would crowd a panel that components share."""
        wanted = getattr(self, curve)
        return not self.together if wanted is None else wanted


class UnseenInNotes:
    """Holds back the warning that a band was widened, for a caller that shows `attrs["unseen"]` itself.

    One that draws no pointwise curve needs no warning about that curve's times either. Other warnings are passed on at
    the end of the `with` block. This is a class, as contextlib would be blamed for those of a generator.
    """

    def __init__(self, shows_pointwise: bool = True) -> None:
        self._held_back = _WIDENED if shows_pointwise else f"{_WIDENED}|{_ALIASED}"
        self._collector = collected_warnings()

    def __enter__(self) -> None:
        self._messages = self._collector.__enter__()

    def __exit__(self, *exception: Any) -> None:
        self._collector.__exit__(None, None, None)
        for message in dict.fromkeys(self._messages):
            if not re.match(self._held_back, message):
                warn(message)


def sentence(words: str) -> str:
    """Words as one sentence of a figure's note."""
    return f"{words[0].upper()}{words[1:].rstrip('. ')}. " if words else ""


def overlay(runs: xr.Dataset, quantity: Quantity, component: Any, given: dict[str, Any]) -> go.Figure:
    """Draw a quantity for the system or for some components, with the `Options` that were `given`."""
    any_variable = next(iter(getattr(runs, "data_vars", None) or ["system"]))
    recorded(runs, any_variable)  # refuses anything but runs
    options, system = call(Options, given), system_of(runs)
    with UnseenInNotes(options.shows("pointwise") or options.shows("smoothed")):
        names, note = _components(runs, system, quantity, component)
        panels, widened = _estimated_panels(runs, quantity, names, options)
    note += sentence(widened)
    if options.analytic:
        times = dense_times(np.array([runs["start"].min(), runs["time"].max()]), system)
        exact, reason = exact_or_reason(quantity, system, times, names)
        note += sentence(reason)
        for points, values in zip(panels, exact, strict=False):
            points["analytic"] = {"x": times, "y": values}
    return _draw(system, quantity, names, panels, note, options)


def _components(runs: xr.Dataset, system: System, quantity: Quantity, component: Any) -> tuple[list[Any], str]:
    """The names to draw, with None for the system, and a note if some are left out."""
    if component is None and not quantity.of_system:
        return _largest_components(runs, system, quantity)
    is_several = np.iterable(component) and not isinstance(component, str)
    wanted = sequence("component", component) if is_several else [component]
    if not wanted:
        raise ModelError("component is an empty list; name one or more")
    return [None if name is None and quantity.of_system else system.names[system.index(name)] for name in wanted], ""


def _largest_components(runs: xr.Dataset, system: System, quantity: Quantity) -> tuple[list[Any], str]:
    if "component" not in runs.coords:
        raise ModelError("these runs have lost the coordinate 'component'; select without drop=True")
    names = component_names(runs)
    if len(names) <= _MOST_PANELS:
        return names, ""
    curves = quantity.estimator(runs, quantity.methods(system)[0], **dict(quantity.options))
    means = curves.estimate.mean("time").fillna(0).values
    largest = [names[i] for i in np.argsort(-means, kind="stable")[:_MOST_PANELS]]
    return largest, f"The {_MOST_PANELS} largest of {len(names)} components; choose others with component=. "


def _estimated_panels(
    runs: xr.Dataset, quantity: Quantity, names: list[Any], options: Options
) -> tuple[list[Points], str]:
    """The points of each panel, and why a band is much wider than the histories alone would make it, if one is."""
    panels, widened = [], ""
    for name in names:
        curves = estimated_curves(runs, quantity, name, options.confidence, options.smoother, options.window)
        banded = next((curve for curve in curves if options.shows(curve)), None)
        panels.append({curve: xy for curve, xy in points_of(curves, banded).items() if options.shows(curve)})
        if banded and options.band:
            widened = widened or curves[banded].attrs.get("unseen", "")
    return panels, widened


def _draw(
    system: System, quantity: Quantity, names: list[Any], panels: list[Points], note: str, options: Options
) -> go.Figure:
    together = options.together
    columns = 1 if together else {1: 1, 2: 2, 4: 2}.get(len(names), 3)
    labels = ["system" if name is None else text(short(name, _CHARACTERS_ACROSS // columns)) for name in names]
    spacing = {"horizontal_spacing": 0.075, "vertical_spacing": 0.24 / math.ceil(len(names) / columns)}
    canvas = Canvas(options.fig, None if together else labels, columns, shared_xaxes="all", **spacing)

    run, colours_used = _earlier_runs(canvas.fig, labels[: canvas.count])
    prefix = f"run {run + 1}: " if run else ""
    if options.label is not None:
        prefix = f"{options.label}: "
    lines = [curve for curve in LOOKS if curve in panels[0]]
    if together and lines:
        note += "; ".join(f"{LOOKS[curve]}: {curve}" for curve in lines).capitalize() + "."
    note = prefix + note if note else ""
    meta = {
        "reliakit_run": run + 1,
        "colours": colours_used + (len(names) if together else 1),
        "named": bool(prefix),
        "note": wrapped(note),
        "panels": labels[: canvas.count],
    }

    for panel in range(canvas.count):
        shared = panels if together else [panels[panel]]
        if quantity.is_logarithmic:
            _set_log_range(canvas, panel, shared)
        else:
            _set_limits(canvas, panel, y_limits(shared))
    for i, points in enumerate(panels):
        own_colour = PALETTE[(colours_used + (i if together else 0)) % len(PALETTE)]
        colour = own_colour if together or prefix else None
        for curve in (curve for curve in CURVES if curve in points):
            is_only_estimate = curve == "pointwise" and not quantity.of_components
            look = "interval" if is_only_estimate else curve
            trace = curve_trace(look, options.confidence, colour, **points[curve], meta=meta, showlegend=i == 0)
            if is_only_estimate:
                trace.name = "simulated"
            if together:  # one entry in the legend stands for all of a component's curves
                stands_for_all = curve == [*lines, "band"][0]
                name = labels[i] if stands_for_all else f"{labels[i]}: {trace.name}"
                trace.update(name=name, showlegend=stands_for_all, legendgroup=str(i), legendrank=i)
            trace.name = text(prefix) + trace.name
            trace.legendgroup = f"{run} {trace.legendgroup}"
            trace.legendrank += _RANKS_PER_RUN * run
            canvas.add(trace, 0 if together else i)

    is_one_component = len(names) == 1 and names[0] is not None
    title = f"{quantity.title} of component {labels[0]}" if is_one_component else quantity.title
    height = max(430, 170 + 200 * canvas.rows)
    return canvas.finish(title, with_unit("Time", system), quantity.symbol, note, height=height, showlegend=True)


def _earlier_runs(fig: go.Figure, panels: list[str]) -> tuple[int, int]:
    """How many runs and colours a figure holds. A first run without a label is named now that another joins it."""
    traces = [trace for trace in fig.data if isinstance(trace.meta, dict) and "reliakit_run" in trace.meta]
    if not traces:
        return 0, 0
    last, subtitle = traces[-1].meta, fig.layout.title.subtitle
    if len(panels) > 1 and len(last["panels"]) > 1 and panels != last["panels"][: len(panels)]:
        raise ModelError("the panels of fig= show other components; give both plots the same list as component=")
    if not last["named"]:
        for trace in traces:
            trace.name = f"run 1: {trace.name}"
        if last["note"] and subtitle.text:
            subtitle.text = subtitle.text.replace(last["note"], f"run 1: {last['note']}")
    return last["reliakit_run"], last["colours"]


def _set_limits(canvas: Canvas, panel: int, limits: dict[str, Any]) -> None:
    """Set a new panel's limits, or widen those of an earlier run so that they do not cut this one off."""
    for axis in canvas.fig.select_yaxes(**canvas.place(panel)):
        for limit, wider in (("clipmin", min), ("clipmax", max)):
            earlier = limits[limit] if canvas.new else axis.autorangeoptions[limit]
            both = limits[limit], earlier
            axis.autorangeoptions[limit] = None if None in both else wider(both)


def log_ticks(low: float, high: float) -> dict[str, Any]:
    """Ticks between two powers of ten, each with its whole number; Plotly's own label 0.002 as a bare "2"."""
    multiples = (1,) if high - low > 3.5 else (1, 2, 5) if high - low > 1.2 else (1, 1.5, 2, 3, 5, 7)
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 10) or 1)
    ticks = {}
    for power in powers:
        for multiple in multiples:
            value = multiple * 10.0**power
            factor = "" if multiple == 1 else f"{multiple:g}×"
            ticks[value] = f"{value:,g}" if -3 <= power < 6 else f"{factor}10<sup>{power}</sup>".replace("-", "−")
    return {"tickvals": list(ticks), "ticktext": list(ticks.values())}


def _set_log_range(canvas: Canvas, panel: int, shared: list[Points]) -> None:
    """Make an axis logarithmic, over the decades that the curves need after their steep start.

    Such an axis has no 0. So estimates of 0 become gaps, and a band that reaches 0 is drawn to below the axis.
    """
    values = []
    for points in shared:
        first = min((xy["x"].min() for name, xy in points.items() if name != "analytic" and xy["x"].size), default=0)
        for name, xy in points.items():
            upper_edge = slice(len(xy["x"]) // 2) if name == "band" else slice(None)
            values.extend(xy["y"][upper_edge][xy["x"][upper_edge] >= first])
    decades = np.log10([value for value in values if value > 0] or [1.0])
    low, high = decades.min() - _LOG_MARGIN, min(decades.max() + _LOG_MARGIN, 0.05)
    for axis in canvas.fig.select_yaxes(**canvas.place(panel)):
        if axis.type == "log" and axis.range:
            low, high = min(low, axis.range[0]), max(high, axis.range[1])
        axis.update(type="log", range=[low, high], **log_ticks(low, high))
    for points in shared:
        for name, xy in points.items():
            xy["y"] = np.where(xy["y"] > 0, xy["y"], 10 ** (low - 6) if name == "band" else np.nan)
