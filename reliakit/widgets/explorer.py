"""`explore`, and the widget that joins the controls, the work in the background and the display."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from ..engine.job import Job
from ..engine.streams import as_seed
from ..model.checks import Floats, ModelError, listed, whole
from ..model.grid import make_grid, natural_horizon
from ..model.recording import recorded_groups
from ..model.system import System, as_system
from ..studies.advice import advise_grid
from ..studies.runs import simulate
from .background import Background, Turn
from .controls import Controls, Settings
from .designs import DesignControls, Parameters, Variations
from .display import Display
from .figure import KEPT_COLOURS
from .page import write_page
from .rows import reveal
from .scenes import Studio
from .session import Request

_INTERVALS = 100
_LONGER_HORIZONS = np.array([1, 2, 5, 10, 20, 50, 100])
_CLEAR_AGEING = 1.5  # the growth of an intensity over the last nine tenths of the horizon


class Explorer(widgets.VBox):
    """The widget that `explore` returns.

    Attributes
    ----------
    controls
        Each can be set from code, as in `controls.intervals.value = 50` or `controls.model["age"].value = 400`.
    figure : plotly.graph_objects.FigureWidget
    runs : xarray.Dataset
        The histories on show, as `simulate` records them.
    code : str
        The call that gives `runs`.

    Examples
    --------
    >>> explorer = rk.explore(rk.examples.bridge(), horizon=10, replications=100)
    >>> explorer.controls.intervals.value = 20
    >>> explorer.code
    'rk.simulate(system, horizon=10.0, intervals=20, replications=100, rng=1)'
    """

    def __init__(
        self, system: System | DesignControls, grid: Floats, replications: int, seed: int, show: str | None = None
    ) -> None:
        designs = Variations(system) if isinstance(system, System) else system
        self._studio, self._display, self._background = Studio(), Display(), Background(self._report)
        self._kept: list[Request] = []
        self._runs: tuple[object, xr.Dataset] | None = None
        self.controls = controls = Controls(designs, grid, replications, seed, show, self._update)

        display = self._display
        self.figure, self.readout, self.message = display.figure, display.readout, display.message
        results = [self.figure, self.readout, self.message]
        super().__init__([*controls.rows_above, *results, *controls.rows_below, display.code])
        self.add_class("reliakit-explorer")
        self.layout.overflow = "hidden"

        controls.keep.on_click(lambda _: self._keep())
        controls.forget.on_click(lambda _: self._set_kept([]))
        controls.fit_axis.on_click(lambda _: display.fit_axes())
        controls.best_step.on_click(lambda _: self._advise(uniform=True))
        controls.best_grid.on_click(lambda _: self._advise(uniform=False))
        controls.stop.on_click(lambda _: self._stop())
        self._update()

    @property
    def runs(self) -> xr.Dataset:
        """The histories on show, with all the usual variables. The figure needs fewer, so they are made on demand."""
        self.wait()
        settings = self.controls.settings()
        request = settings.request
        record, job, _ = _full_run(settings)
        if self._runs is None or self._runs[0] != (request, record):
            options: dict[str, Any] = {"replications": request.replications, "rng": request.seed, "batch": job.batch}
            self._runs = (request, record), simulate(request.system, grid=job.grid, record=record, **options)
        return self._runs[1]

    @property
    def code(self) -> str:
        """The line that gives `runs`, where `system` is the one given to `explore`."""
        self.wait()
        _, _, code = _full_run(self.controls.settings())
        return code

    def wait(self) -> None:
        """Return once the present settings are simulated and drawn.

        Examples
        --------
        >>> rk.explore(rk.examples.bridge(), horizon=10, replications=100).wait()
        """
        self._background.wait()

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write one file that shows the present quantity in any browser, offline and without Python.

        The page has sliders for Δ and M over results that are worked out now, and the view of one history. The model,
        the horizon, the seed, the smoother and the kept curves are fixed as they are. It takes about 7 MB.

        Parameters
        ----------
        path : str or Path
            The file to write. One that is there already is replaced.

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> explorer = rk.explore(rk.examples.bridge(), horizon=10, replications=100)
        >>> page = explorer.to_html("bridge.html")  # doctest: +SKIP
        """
        self.wait()
        return write_page(path, self.controls.settings(), self._display.kept)

    def close(self) -> None:
        """Stop any work, and remove the widget.

        Examples
        --------
        >>> rk.explore(rk.examples.bridge(), horizon=10, replications=100).close()
        """
        if hasattr(self, "_background"):
            self._background.cancel()
        super().close()

    def _start(self, task: Callable[[Settings, Turn], None]) -> None:
        """Do a task with the present settings, in place of the work in hand."""
        try:
            settings = self.controls.settings()
        except ModelError as error:
            self._background.cancel()
            self._report(error)
            return

        def work(turn: Turn) -> None:
            task(settings, turn)
            turn.post(setattr, self.controls.stop, "disabled", True)

        self.controls.stop.disabled = False
        self._background.start(work)

    def _report(self, error: Exception) -> None:
        self.controls.stop.disabled = True
        self._display.complain(str(error) if isinstance(error, ModelError) else repr(error))

    def _update(self) -> None:
        self._start(partial(self._refresh, tuple(self._kept)))

    def _refresh(self, kept: tuple[Request, ...], settings: Settings, turn: Turn) -> None:
        if not self.readout.value:
            turn.post(self._display.say, "Simulating… The first run after an install also compiles.")
        for number, scene in enumerate(self._studio.scenes(settings, kept, turn.cancel)):
            turn.post(self._display.draw, scene)
            if number == 0:
                _, _, code = _full_run(settings)
                turn.post(self._display.show_code, code)
            turn.check()

    def _advise(self, uniform: bool) -> None:
        def pilot(settings: Settings, turn: Turn) -> None:
            request = settings.request
            turn.post(self._display.say, 'Running a pilot simulation of the system\'s curve… "Stop" cancels it.')
            advice = advise_grid(request.system, request.horizon, request.replications, request.seed, turn.cancel)
            turn.post(self.controls.use_grid, make_grid(request.horizon, advice.intervals) if uniform else advice.grid)

        self._start(pilot)

    def _stop(self) -> None:
        self._background.cancel()
        self.controls.stop.disabled = True
        self.readout.value = self.readout.value.replace(", refining", ", stopped")
        self._display.say("Stopped. Move a control to go on.")

    def _keep(self) -> None:
        """Keep the present run. When the colours run out, the oldest goes."""
        try:
            request = self.controls.settings().request
        except ModelError:
            return  # there is no curve, and the message says why
        if request not in self._kept:
            self._set_kept([*self._kept, request][-len(KEPT_COLOURS) :])

    def _set_kept(self, kept: list[Request]) -> None:
        self._kept = kept
        reveal(self.controls.forget, bool(kept))
        self._update()


def _full_run(settings: Settings) -> tuple[str | None, Job, str]:
    """The `record` argument, the job and the code of the Dataset that `Explorer.runs` gives."""
    request = settings.request
    record = "all" if settings.subject.quantity.needs_fictive else None
    job = request.job(recorded_groups(request.system, record))
    return record, job, request.code(record, job.batch)


def opening_horizon(system: System) -> float:
    """The usual horizon, or a longer one if that is what it takes for a trend to show clear ageing."""
    usual = natural_horizon(system)
    trends = [trend for part in system.components if part.clock == "global" for trend in part.trends if trend]
    known_until = min((trend.known_until for trend in trends), default=0)
    for horizon in usual * _LONGER_HORIZONS[usual * _LONGER_HORIZONS <= known_until]:
        if any(trend.intensity(horizon) > _CLEAR_AGEING * trend.intensity(horizon / 10) for trend in trends):
            return float(horizon)
    return usual


def explore(
    system: System | Callable[..., System],
    *,
    horizon: float | str | None = None,
    intervals: int | None = None,
    step: float | str | None = None,
    replications: int = 1000,
    rng: Any = 1,
    show: str | None = None,
    **parameters: Any,
) -> Explorer:
    """A widget with sliders for Δ, M and N, the curves that they give, and each estimator's error.

    Parameters
    ----------
    system : System or function
        A system, or a function that builds one from the `parameters`.
    horizon, intervals, step : optional
        The starting horizon, N and Δ, as for `simulate`. By default there are 100 intervals, over a horizon that covers
        several cycles of the slower components, and any ageing.
    replications : int
        The starting M.
    rng : int or numpy.random.Generator
        The seed. It stays as the sliders move, so designs are compared on common random numbers.
    show : str, optional
        The quantity to open on, as it is called in the "Show" list, such as "unavailability", "reliability" or "cost".
    **parameters
        A slider for each: `(low, high)` or `(low, high, step)`, whole if these numbers are; or a list of values to
        choose from. It starts at the function's default, or else in the middle.

    Returns
    -------
    Explorer
        Its `runs` is the Dataset on show, `code` is the line that repeats it, and `to_html` saves a page for students.

    Examples
    --------
    >>> def build(repair):
    ...     return rk.examples.bridge().with_components(repair=rk.Fixed(repair))
    >>> explorer = rk.explore(build, repair=(0.5, 2), horizon=10, replications=100)
    """
    designs: DesignControls
    if callable(system):
        designs = Parameters(system, parameters)
    elif parameters:
        raise ModelError(
            f"explore does not take {listed(list(parameters))} with a finished system. It takes horizon, intervals, "
            "step, replications, rng and show; for a slider, pass a function, as in rk.explore(build, age=(200, 900))"
        )
    else:
        designs = Variations(as_system(system))
    first = designs.design().system
    if horizon is None and step is None:
        horizon = opening_horizon(first)
    elif horizon is None and intervals is None:
        intervals = _INTERVALS
    grid = make_grid(horizon, intervals, step, None, first.time_unit)
    return Explorer(designs, grid, whole("replications", replications), as_seed(rng), show)
