"""The explorer's figure and read-out in a notebook."""

from __future__ import annotations

import threading
from typing import Any

import ipywidgets as widgets
import plotly.graph_objects as go
import traitlets
from plotly.basedatatypes import Undefined
from plotly.offline import get_plotlyjs

from . import readout
from .axes import HeldAxes
from .figure import LOOKS, TRACES, empty_figure
from .pictures import Picture, blank, picture
from .scenes import Result, Scene
from .sliders import static_text


class LiveFigure(go.FigureWidget):
    """A `FigureWidget` that sends the browser the whole figure after each change, and follows its width and theme.

    Plotly's own view is sent only the changes. It stays empty for good if it is slow to load, and it sends back
    defaults that Plotly then fails to merge with arrays.
    """

    _esm = static_text("figure.js") + static_text("live_figure.js")
    _library = traitlets.Unicode(get_plotlyjs()).tag(sync=True)
    _content = traitlets.Unicode("null").tag(sync=True)
    _looks = traitlets.Dict(LOOKS).tag(sync=True)

    def _send_whole(self, *change: Any, **details: Any) -> None:
        self._content = self.to_json()

    _send_relayout_msg = _send_restyle_msg = _send_update_msg = _send_animate_msg = _send_whole
    _send_addTraces_msg = _send_moveTraces_msg = _send_deleteTraces_msg = _send_whole


class Display:
    """Shows scenes and messages."""

    def __init__(self) -> None:
        self.figure = LiveFigure(**empty_figure())
        self.readout, self.message, self.code = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.message.layout.min_height = "22px"
        self._axes = HeldAxes()
        self._scene: Scene | None = None
        self._layout: dict[str, Any] = {}
        self._changing = threading.RLock()
        self._apply(blank())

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
        self.figure.layout.uirevision += 1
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

    def _apply(self, changes: Picture) -> None:
        """Change the figure in one message. What is the same as last time is left alone, as a user may have set it."""
        names = {name for properties in changes.traces.values() for name in properties}
        restyle = {name: [changes.traces.get(key, {}).get(name, Undefined) for key in TRACES] for name in names}
        with self._changing:
            relayout = {path: value for path, value in changes.layout.items() if self._layout.get(path) != value}
            self._layout |= changes.layout
            self.figure.plotly_update(restyle, relayout, list(range(len(TRACES))))
