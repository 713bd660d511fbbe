"""The interval, pointwise, analytic and smoothed curves of one quantity in one figure."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from ..estimate.curves import recorded
from ..model.checks import ModelError, sequence
from ..model.document import call, system_of
from ..model.system import System
from .lines import CURVES, LOOKS, curve_trace, estimated_curves, points_of, y_limits
from .quantities import Quantity, dense_times, exact_or_reason
from .style import PALETTE, Canvas, short, text, with_unit, wrapped

_MOST_PANELS = 6


def _components(runs: xr.Dataset, system: System, quantity: Quantity, component: Any) -> tuple[list[Any], str]:
    """The names to draw, with None for the system, and a note if some are left out."""
    if component is None and not quantity.of_system:
        if "component" not in runs.coords:
            raise ModelError("these runs have lost the coordinate 'component'; select without drop=True")
        names = np.atleast_1d(runs["component"].values).tolist()
        if len(names) <= _MOST_PANELS:
            return names, ""
        means = (
            quantity.estimator(runs, quantity.methods(system)[0], **dict(quantity.options))
            .estimate.mean("time")
            .fillna(0)
        )
        largest = [names[i] for i in np.argsort(-means.values, kind="stable")[:_MOST_PANELS]]
        return largest, f"The {_MOST_PANELS} largest of {len(names)} components; choose others with component=. "
    wanted = (
        sequence("component", component) if np.iterable(component) and not isinstance(component, str) else [component]
    )
    if not wanted:
        raise ModelError("component is an empty list; name one or more")
    return [None if name is None and quantity.of_system else system.names[system.index(name)] for name in wanted], ""


def _earlier(fig: go.Figure, panels: list[str]) -> tuple[int, int]:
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


def _fit(canvas: Canvas, panel: int, limits: dict[str, Any]) -> None:
    """Set a new panel's limits, or widen those of an earlier run so that they do not cut this one off."""
    for axis in canvas.fig.select_yaxes(**canvas.place(panel)):
        for limit, wider in (("clipmin", min), ("clipmax", max)):
            both = limits[limit], limits[limit] if canvas.new else axis.autorangeoptions[limit]
            axis.autorangeoptions[limit] = None if None in both else wider(both)


def overlay(runs: xr.Dataset, quantity: Quantity, component: Any, options: dict[str, Any]) -> go.Figure:
    """Draw a quantity, with the options that `availability` describes."""

    def draw(
        interval: bool = True,
        pointwise: bool | None = None,
        analytic: bool = True,
        smoothed: bool | None = None,
        band: bool = True,
        count: bool = True,
        smoother: str = "moving",
        window: int = 9,
        confidence: float = 0.95,
        together: bool = False,
        label: str | None = None,
        fig: go.Figure | None = None,
    ) -> go.Figure:
        system = system_of(runs)
        shown = {
            "interval": interval,
            "pointwise": pointwise,
            "analytic": analytic,
            "smoothed": smoothed,
            "band": band,
            "count": count,
        }
        shown = {name: not together if flag is None else flag for name, flag in shown.items()}
        names, note = _components(runs, system, quantity, component)
        panels = []
        for name in names:
            curves = estimated_curves(runs, quantity, name, confidence, smoother, window)
            banded = next((curve for curve in curves if shown[curve]), None)
            panels.append({curve: xy for curve, xy in points_of(curves, banded).items() if shown[curve]})
        if analytic:
            times = dense_times(np.array([runs["start"].min(), runs["time"].max()]))
            exact, reason = exact_or_reason(quantity, system, times, names)
            note += reason and f"{reason.rstrip('.')}. "
            for points, values in zip(panels, exact, strict=False):
                points["analytic"] = {"x": times, "y": values}

        columns = 1 if together else {1: 1, 2: 2, 4: 2}.get(len(names), 3)
        labels = ["system" if name is None else text(short(name, 114 // columns)) for name in names]
        canvas = Canvas(
            fig,
            None if together else labels,
            columns,
            shared_xaxes="all",
            horizontal_spacing=0.075,
            vertical_spacing=0.24 / -(-len(names) // columns),
        )
        run, used = _earlier(canvas.fig, labels[: canvas.count])
        whose = f"{label}: " if label is not None else f"run {run + 1}: " * bool(run)
        lines = [curve for curve in LOOKS if curve in panels[0]]
        if together and lines:
            note += "; ".join(f"{LOOKS[curve]}: {curve}" for curve in lines).capitalize() + "."
        note = note and whose + note
        meta: dict[str, Any] = {"reliakit_run": run + 1, "colours": used + (len(names) if together else 1)}
        meta |= {"named": bool(whose), "note": wrapped(note), "panels": labels[: canvas.count]}
        for i, points in enumerate(panels):
            colour = PALETTE[(used + i * together) % len(PALETTE)] if together or whose else None
            for curve in (curve for curve in CURVES if curve in points):
                trace = curve_trace(curve, confidence, colour, **points[curve], meta=meta, showlegend=i == 0)
                if together:  # one entry in the legend stands for all of a component's curves
                    trace.update(showlegend=curve == [*lines, "band"][0], legendgroup=str(i), legendrank=i)
                    trace.name = labels[i] + f": {trace.name}" * (not trace.showlegend)
                trace.name, trace.legendgroup = text(whose) + trace.name, f"{run} {trace.legendgroup}"
                trace.legendrank += 100 * run
                canvas.add(trace, 0 if together else i)
        for i in range(canvas.count):
            _fit(canvas, i, y_limits(panels if together else [panels[i]]))
        title = quantity.title + (f" of component {labels[0]}" if len(names) == 1 and names[0] is not None else "")
        return canvas.finish(
            title,
            with_unit("Time", system),
            quantity.symbol,
            note,
            height=max(430, 170 + 200 * canvas.rows),
            showlegend=True,
        )

    recorded(runs, next(iter(getattr(runs, "data_vars", None) or ["system"])))
    return call(draw, options)
