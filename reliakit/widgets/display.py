"""The explorer's figure and read-out in a notebook."""

from __future__ import annotations

import threading
from typing import Any

import anywidget
import ipywidgets as widgets
import numpy as np
import plotly.graph_objects as go
import traitlets
from plotly.basedatatypes import Undefined

from . import readout
from .axes import HeldAxes
from .figure import CONFIG, NARROW, TRACES, arrangement, empty_figure, theme
from .pictures import Picture, blank, picture
from .scenes import Result, Scene
from .sliders import STATIC


class Surroundings(anywidget.AnyWidget):
    """The width of the place where it is shown, in pixels, and whether the page is dark. Plotly notices neither."""

    _esm = (STATIC / "surroundings.js").read_text(encoding="utf-8")

    width = traitlets.Int(0).tag(sync=True)
    dark = traitlets.Bool(False).tag(sync=True)


class OneWayFigure(go.FigureWidget):
    """A figure whose traces only Python changes.

    After each change, the browser sends back the defaults that it filled in, and Plotly deletes from its own copy what
    it takes them to replace. That fails on arrays, and loses settings. Nothing here reads the defaults, so they are
    dropped.
    """

    @traitlets.observe("_js2py_traceDeltas")
    def _handler_js2py_traceDeltas(self, change: Any) -> None:
        self._js2py_traceDeltas = None

    @traitlets.observe("_js2py_layoutDelta")
    def _handler_js2py_layoutDelta(self, change: Any) -> None:
        self._js2py_layoutDelta = None


class Display:
    """Shows scenes and messages."""

    def __init__(self) -> None:
        self.figure = OneWayFigure(**empty_figure())
        self.figure._config = self.figure._config | CONFIG
        self.readout, self.message, self.code = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.message.layout.min_height = "22px"
        self.surroundings = Surroundings()
        self._axes = HeldAxes()
        self._scene: Scene | None = None
        self._layout: dict[str, Any] = {}
        self._changing = threading.RLock()
        self._adapt()
        self.surroundings.observe(self._adapt, ["width", "dark"])

    @property
    def kept(self) -> tuple[Result, ...]:
        """The kept curves on show."""
        return self._scene.kept if self._scene else ()

    def draw(self, scene: Scene) -> None:
        """Show a scene, with its numbers and its notes."""
        self._scene = scene
        self._axes.follow(scene)
        self._apply(picture(scene, self._axes))
        self.readout.value = readout.readout(scene)
        self.say(readout.notes(scene, self._axes.values))

    def fit_axes(self) -> None:
        """Fit the axes to the scene on show, and undo any zoom."""
        self._axes.release()
        self._layout.clear()
        if self._scene:
            self.draw(self._scene)

    def say(self, sentence: str) -> None:
        """Put a note under the figure."""
        self.message.value = readout.message(sentence)

    def complain(self, problem: str) -> None:
        """Say what is wrong, and take away the curves, which belong to other settings."""
        self._scene = None
        self._apply(blank("No result; see below"))
        self.readout.value = self.code.value = ""
        self.message.value = readout.message(readout.as_sentence(problem), is_problem=True)

    def show_code(self, code: str) -> None:
        self.code.value = readout.block(f"<code>{readout.plain(code)}</code>")

    def _adapt(self, _: Any = None) -> None:
        width = self.surroundings.width
        colours, layout = theme(self.surroundings.dark)
        layout |= arrangement(0 < width < NARROW)
        if width:
            layout["width"] = max(width, 10)  # the least that Plotly takes
        self._apply(Picture({key: {"line.color": colour} for key, colour in colours.items()}, layout))

    def _apply(self, changes: Picture) -> None:
        """Change the figure in one message. A range that is the same as last time is not sent, so a zoom stays."""
        names = {name for properties in changes.traces.values() for name in properties}
        restyle = {name: [_sendable(changes.traces.get(key, {}).get(name)) for key in TRACES] for name in names}
        with self._changing:
            relayout = {path: value for path, value in changes.layout.items() if self._layout.get(path) != value}
            relayout |= {path.replace(".range", ".autorange"): False for path in relayout if path.endswith(".range")}
            self._layout |= changes.layout
            self.figure.plotly_update(restyle, relayout, list(range(len(TRACES))))
            # Plotly renews the state that a new view starts from only when a figure is displayed on its own. Without
            # this, changes made while the browser is still loading the widget are lost.
            self.figure._repr_mimebundle_()


def _sendable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.ascontiguousarray(value, float) if value.size else []
    return Undefined if value is None else value
