"""The explorer as one HTML file, which needs neither Python nor a network.

A scene is worked out for every stop of Δ and of M, and drawn by the same code as in a notebook. The page's script only
chooses among the pictures. For each M, one run on the finest grid gives all the coarser ones.
"""

from __future__ import annotations

import base64
import json
import os
import threading
from collections.abc import Iterator
from dataclasses import replace
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from ..model.checks import ModelError, shown
from ..model.grid import make_grid
from . import readout
from .accuracy import joined
from .axes import HeldAxes
from .controls import Settings
from .figure import LOOKS, TRACES, empty_figure
from .one_history import one_history
from .pictures import history_picture, picture
from .scenes import Result, Scene, ladder_of, scene_of
from .session import Request, Session
from .sliders import ROUND_INTERVALS, ROUND_REPLICATIONS, static_text
from .truth import truth_of

_USUAL_MOST_REPLICATIONS = 10_000
_MOST_EFFORT = 3e8  # events' worth of work for the largest M, unless the explorer is set to more
_MOST_INTERVALS = 2500  # of a grid of the user's own; with this, the file stays well under 12 MB
_MOST_HISTORY_EVENTS = 500

Grid = tuple[float, ...]


def write_page(path: str | os.PathLike[str], settings: Settings, kept: tuple[Result, ...]) -> Path:
    """Work out the page for these settings, and write it."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"path must be the name of a file, such as 'explorer.html', got {shown(path)}")
    path = Path(path).expanduser()
    if path.is_dir() or not path.parent.is_dir():
        raise ModelError(f"cannot write {path}: give the name of a file in a folder that exists")
    requests = [settings.request, *(result.request for result in kept)]
    if any(len(request.grid) - 1 > _MOST_INTERVALS for request in requests):
        raise ModelError(f"a page holds at most {_MOST_INTERVALS:,} intervals; lower N, and clear any finer kept curve")
    page = Template(static_text("page.html")).substitute(
        title=escape(settings.subject.quantity.title),
        design=escape(settings.request.design.label),
        style=static_text("explorer.css"),
        plotly=get_plotlyjs(),
        content=json.dumps(_content(settings, kept), separators=(",", ":")).replace("<", "\\u003c"),
        script=static_text("figure.js") + static_text("page.js"),
    )
    path.write_text(page, encoding="utf-8")
    return path


def _grids(request: Request) -> list[Grid]:
    """The round grids and the present one, from the shortest Δ to the longest."""
    grids = [tuple(make_grid(request.horizon, count).tolist()) for count in ROUND_INTERVALS]
    return sorted(dict.fromkeys([*grids, request.grid]), key=len, reverse=True)


def _replication_counts(settings: Settings) -> list[int]:
    request = settings.request
    affordable = _MOST_EFFORT / request.job(settings.subject.groups(request.system)).effort
    most = max(min(_USUAL_MOST_REPLICATIONS, affordable), request.replications)
    return sorted({count for count in ROUND_REPLICATIONS if count <= most} | {request.replications})


def _scenes(settings: Settings, grids: list[Grid], counts: list[int]) -> Iterator[Scene]:
    """A scene for each number of replications and each grid."""
    request, subject = settings.request, settings.subject
    groups, never = subject.groups(request.system), threading.Event()
    truth = truth_of(request.system, subject, request.horizon)
    ladder = ladder_of(settings, truth, Session(), never)
    round_grids = [tuple(make_grid(request.horizon, count).tolist()) for count in ROUND_INTERVALS]
    finest_session, own_session = Session(), Session()
    for count in counts:
        finest = finest_session.whole(replace(request, grid=round_grids[-1], replications=count), groups, never)
        for grid in grids:
            this = replace(request, grid=grid, replications=count)
            if grid in round_grids:
                runs = joined(subject.narrowed(finest), len(grid) - 1)
            else:
                runs = own_session.whole(this, groups, never)
            scene = scene_of(settings._replace(request=this), runs, truth)
            curves = {name: curve.drop_encoding() for name, curve in scene.curves.items()}  # lets go of the runs
            yield replace(scene, curves=curves, ladder=ladder)


def _content(settings: Settings, kept: tuple[Result, ...]) -> dict[str, Any]:
    """All that the page's script needs. `frames` go by M and then by grid, and `histories` by grid."""
    request, number = settings.request, settings.history or 0
    grids, counts = _grids(request), _replication_counts(settings)
    all_shown = settings._replace(hidden=frozenset(), history=number)
    scenes = [replace(scene, kept=kept) for scene in _scenes(all_shown, grids, counts)]

    axes, arrays = HeldAxes(), _Arrays()
    opening = next(scene for scene in scenes if scene.settings.request == request)
    for scene in (opening, *scenes):
        axes.follow(scene)
    frames = []
    for scene in scenes:
        traces, layout = picture(scene, axes)
        words = readout.readout(scene) + readout.message(readout.notes(scene, axes.values, can_fit=False))
        frames.append({"traces": arrays.packed(traces), "layout": layout, "words": words})
    histories = []
    for scene in scenes[: len(grids)]:
        history = one_history(scene.settings.request, settings.subject, number, _MOST_HISTORY_EVENTS)
        traces, layout = history_picture(scene, history)
        words = readout.block(readout.history_lesson(scene, history))
        histories.append({"traces": arrays.packed(traces), "layout": layout, "words": words})

    return {
        "figure": json.loads(go.Figure(empty_figure()).to_json()),
        "keys": TRACES,
        "looks": LOOKS,
        "steps": [f"{request.horizon / (len(grid) - 1):.5g}" for grid in grids],
        "replications": [f"{count:,}" for count in counts],
        "opening": {"step": grids.index(request.grid), "replications": counts.index(request.replications)},
        "hidden": sorted(settings.hidden),
        "frames": frames,
        "histories": histories,
        "arrays": list(arrays.places),
    }


class _Arrays:
    """Each distinct array once, as little-endian doubles in base 64."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}

    def packed(self, traces: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """The traces, with the place of each `x` and `y` instead of the numbers."""
        return {key: trace | {axis: self._place(trace[axis]) for axis in "xy"} for key, trace in traces.items()}

    def _place(self, numbers: Any) -> int:
        encoded = base64.b64encode(np.asarray(numbers, "<f8").tobytes()).decode()
        return self.places.setdefault(encoded, len(self.places))
