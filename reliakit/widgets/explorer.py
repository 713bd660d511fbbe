"""Joins the controls to the display: work runs on a thread, and its results are shown from the event loop."""

import asyncio
import threading
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from ..engine.runner import Cancelled
from ..engine.streams import as_seed
from ..engine.workload import natural_horizon
from ..model.checks import ModelError, whole
from ..model.grid import make_grid
from ..model.system import System, as_system
from ..plot.lines import estimated_curves, points_of
from ..studies import suggest_grid
from .accuracy import Ladder, noise, truth_of
from .controls import Controls
from .display import Display
from .session import Request, Session

Post = Callable[[Callable[[], Any]], None]


class Explorer(w.VBox):
    """What `explore` returns. `runs` is the Dataset on show, `code` repeats it, and `controls` can be set from code."""

    def __init__(self, system: System, grid: Any, replications: int, seed: int) -> None:
        self._session, self._ladder, self._display = Session(), Ladder(), Display()
        self._thread: threading.Thread | None = None
        self._cancel, self._posted = threading.Event(), deque[tuple[threading.Event, Callable[[], Any]]]()
        self._outcome: tuple[Request, xr.Dataset] | str = "nothing has been simulated yet"
        self._fictive: Request | None = None
        self.controls = controls = Controls(system, grid, replications, seed, self._update)
        self.figure, self.readout, self.message = self._display.figure, self._display.readout, self._display.message
        super().__init__([*controls.rows, self.figure, self.readout, self.message, self._display.code])
        for switch in controls.switches.values():
            switch.observe(self._switch, "value")
        controls.best_step.on_click(lambda _: self._advise(True))
        controls.best_grid.on_click(lambda _: self._advise(False))
        self._switch()
        self._update()

    @property
    def runs(self) -> xr.Dataset:
        """The Dataset for the present settings, once it is complete."""
        return self._finished()[1]

    @property
    def code(self) -> str:
        """The line that gives `runs`, where `system` is the one given to `explore`."""
        return self._finished()[0].code

    def _finished(self) -> tuple[Request, xr.Dataset]:
        self.wait()
        if isinstance(self._outcome, str):
            raise ModelError(self._outcome)
        return self._outcome

    def wait(self) -> None:
        """Return once the present settings are simulated and drawn."""
        try:
            while self._posted or (self._thread and self._thread.is_alive()):
                if self._thread:
                    self._thread.join(0.002)
                self._show_posted()
        except KeyboardInterrupt:
            self._cancel.set()
            raise

    def close(self) -> None:
        """Stop any work, and remove the widget."""
        if hasattr(self, "_cancel"):
            self._cancel.set()
        super().close()

    def _switch(self, _: Any = None) -> None:
        self._display.show_only({curve: switch.value for curve, switch in self.controls.switches.items()})

    def _show_posted(self) -> None:
        with suppress(IndexError):
            while True:
                cancel, action = self._posted.popleft()
                if not cancel.is_set():
                    action()

    def _start(self, task: Callable[[threading.Event, Post], None]) -> None:
        """Cancel the work in hand, and do `task` after it. Without an event loop, as in a script, wait for it."""
        self._cancel.set()
        cancel, previous = threading.Event(), self._thread
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            loop = None

        def post(action: Callable[[], Any]) -> None:
            self._posted.append((cancel, action))
            if loop and not loop.is_closed():
                loop.call_soon_threadsafe(self._show_posted)

        def work() -> None:
            if previous:
                previous.join()
            try:
                if not cancel.is_set():
                    task(cancel, post)
            except Cancelled:
                pass
            except Exception as error:  # whatever it is, a thread has nowhere else to report it
                post(partial(self._display.say, str(error) if isinstance(error, ModelError) else repr(error), True))

        self._cancel, self._thread = cancel, threading.Thread(target=work, name="reliakit explorer", daemon=True)
        self._thread.start()
        if loop is None:
            self.wait()

    def _request(self) -> Request | None:
        """The run to show. Fictive events are recorded only once a quantity needs them, and kept for that run."""
        try:
            with_fictive = self.controls.request(True)
        except ModelError as error:
            self._cancel.set()
            self._outcome = str(error)
            self._display.say(str(error), True)
            return None
        if self.controls.chosen.needs_fictive:
            self._fictive = with_fictive
        return with_fictive if with_fictive == self._fictive else self.controls.request(False)

    def _update(self) -> None:
        c, request = self.controls, self._request()
        if request:
            self._start(partial(self._refresh, request, c.chosen, c.chosen_component, c.smoother.value, c.window.value))

    def _refresh(
        self,
        request: Request,
        quantity: Any,
        component: Any,
        smoother: str,
        window: int,
        cancel: threading.Event,
        post: Post,
    ) -> None:
        grid, self._outcome = np.array(request.grid), "the run was interrupted; move a control to start it again"
        post(partial(self._display.say, "Simulating…"))
        try:
            for runs in self._session.stages(request, cancel):
                if (done := runs.attrs["replications"]) == request.replications:
                    self._outcome = request, runs
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    truth = truth_of(request.system, quantity, component, request.grid[-1])
                    curves = estimated_curves(runs, quantity, component, 0.95, smoother, window)
                points = points_of(curves) | (
                    {} if truth.curve is None else {"analytic": {"x": truth.times, "y": truth.curve}}
                )
                errors = {
                    method: (noise(curve, grid), truth.bias(method, grid), np.sqrt(np.mean(curve.stderr.values**2)))
                    for method, curve in curves.items()
                    if method != "smoothed"
                }
                post(partial(self._display.draw, request, truth, points, errors, done))
                post(
                    partial(
                        self._display.say,
                        " ".join(dict.fromkeys([truth.reason, *(str(each.message) for each in caught)])).strip(),
                    )
                )
        except ModelError as error:
            self._outcome = str(error) if isinstance(self._outcome, str) else self._outcome
            raise
        post(partial(self._display.draw_ladder, request.grid[-1], self._ladder.errors(request, truth, cancel)))

    def _advise(self, even: bool) -> None:
        if request := self._request():

            def task(_: threading.Event, post: Post) -> None:
                post(partial(self._display.say, "Running a pilot simulation of the system's curve…"))
                advice = suggest_grid(request.system, request.grid[-1], request.replications, request.seed)
                post(
                    partial(
                        self.controls.use_grid,
                        make_grid(request.grid[-1], advice.intervals) if even else advice.grid,
                        even,
                    )
                )

            self._start(task)


def explore(
    system: System,
    *,
    horizon: float | None = None,
    intervals: int | None = None,
    step: float | None = None,
    replications: int = 1000,
    rng: Any = 1,
) -> Explorer:
    """A widget with sliders for Δ, M and N, the curves that they give, and each estimator's error.

    The arguments are the starting values, as for `simulate`; the default horizon (time) covers about ten cycles of the
    slower components. Afterwards, `.runs` is the Dataset on show and `.code` is the line that repeats it.
    """
    if horizon is None and (step is None or intervals is None):
        horizon, intervals = (natural_horizon(as_system(system)), intervals) if step is None else (None, 100)
    return Explorer(
        as_system(system), make_grid(horizon, intervals, step), whole("replications", replications), as_seed(rng)
    )
