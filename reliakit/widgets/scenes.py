"""From the settings to what is on show, in the order in which it can be had.

The first scene holds a part of the replications, and whatever else is known already. Later ones add the rest of them,
the exact curve, the curves that were kept, and last the errors at other Δ.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import xarray as xr

from ..engine.runner import Cancelled
from ..model.checks import ModelError, collected_warnings
from ..model.grid import grid_of, make_grid
from .accuracy import Errors, Ladder, curves_of, errors_of, joined, rungs
from .controls import Settings
from .one_history import OneHistory, one_history
from .session import Request, Session
from .sliders import ROUND_INTERVALS
from .subjects import Subject
from .truth import Truth, Truths

_SMALL_PILOT, _LARGE_PILOT = 200, 1000  # histories; the large one is batched, and as quick to estimate from
_MOST_PILOT_EVENTS = 1e7
_PILOT_SEED = 0
_MOST_REMEMBERED = 64


class Result(NamedTuple):
    """A request's best `curve`, and its `overall` estimate: the mean over the horizon, or the value at its end."""

    request: Request
    curve: xr.Dataset
    overall: xr.Dataset


@dataclass(frozen=True)
class Scene:
    """The curves from the first `done` replications, with their errors and the warnings that they gave.

    `result` is there when designs or kept curves are being compared. The parts that are None are not known yet.
    """

    settings: Settings
    done: int
    curves: dict[str, xr.Dataset]
    errors: dict[str, Errors]
    warnings: tuple[str, ...]
    truth: Truth | None = None
    ladder: Ladder | None = None
    history: OneHistory | None = None
    result: Result | None = None
    kept: tuple[Result, ...] = ()

    @property
    def is_settled(self) -> bool:
        """Whether the curves are all there, and final."""
        return self.truth is not None and self.done == self.settings.request.replications

    @property
    def methods(self) -> list[str]:
        """Those whose errors are shown."""
        return [method for method in self.curves if method != "smoothed" or method not in self.settings.hidden]


def scene_of(settings: Settings, runs: xr.Dataset, truth: Truth | None) -> Scene:
    """The curves and the errors of some runs."""
    with collected_warnings() as warnings:
        curves = curves_of(runs, settings.subject, settings.smoothing)
    errors = errors_of(curves, settings.subject, grid_of(runs), settings.smoothing, truth)
    return Scene(settings, runs.attrs["replications"], curves, errors, tuple(dict.fromkeys(warnings)), truth)


def ladder_of(settings: Settings, truth: Truth, session: Session, cancel: threading.Event) -> Ladder:
    """The errors at every stop of N, from a pilot on the finest grid."""
    finest = tuple(make_grid(settings.request.horizon, ROUND_INTERVALS[-1]).tolist())
    request = Request(settings.request.design, finest, _SMALL_PILOT, _PILOT_SEED)
    groups = settings.subject.groups(request.system)
    if request.job(groups).events.sum() * _LARGE_PILOT <= _MOST_PILOT_EVENTS:
        request = replace(request, replications=_LARGE_PILOT)
    pilot = session.whole(request, groups, cancel, most_points=(_SMALL_PILOT + 1) * len(finest))
    ladder = Ladder([], request.replications)
    for rung in rungs(pilot, truth, settings.smoothing):
        if cancel.is_set():
            raise Cancelled
        ladder.rungs.append(rung)
    return ladder


def _result(request: Request, subject: Subject, runs: xr.Dataset, curve: xr.Dataset) -> Result:
    overall = curve
    if not subject.offer.builds_up:
        with collected_warnings():
            overall = subject.estimate(joined(subject.narrowed(runs), 1), "interval")
    return Result(request, curve.drop_encoding(), overall.isel(time=-1).drop_encoding())


class Studio:
    """Makes scenes, and remembers what is slow to find again."""

    def __init__(self) -> None:
        self._session, self._pilot = Session(), Session()
        self._truths = Truths()
        self._ladders: dict[object, Ladder] = {}
        self._results: dict[tuple[Request, Subject], Result] = {}

    def scenes(self, settings: Settings, kept: Sequence[Request], cancel: threading.Event) -> Iterator[Scene]:
        """Ever more complete scenes."""
        request, subject = settings.request, settings.subject
        truth = self._truths.known(request.system, subject, request.horizon)
        ladder = self._ladders.get(self._ladder_key(settings))
        results = tuple(self._results[each, subject] for each in kept if (each, subject) in self._results)
        history = None

        for runs in self._session.stages(request, subject.groups(request.system), cancel):
            if history is None and settings.history is not None:
                history = one_history(request, subject, settings.history)
            scene = replace(scene_of(settings, runs, truth), ladder=ladder, history=history, kept=results)
            if request.design.label or kept:
                scene = replace(scene, result=_result(request, subject, runs, next(iter(scene.curves.values()))))
            yield scene
        if scene.result:
            _remember(self._results, (request, subject), scene.result)

        if len(results) < len(kept):
            scene = replace(scene, kept=tuple(self._kept_results(kept, subject, cancel)))
            yield scene
        if truth is None:
            truth = self._truths.find(request.system, subject, request.horizon, cancel)
            errors = errors_of(scene.curves, subject, grid_of(runs), settings.smoothing, truth)
            scene = replace(scene, truth=truth, errors=errors)
            yield scene
        if ladder is None:
            ladder = ladder_of(settings, truth, self._pilot, cancel)
            _remember(self._ladders, self._ladder_key(settings), ladder)
            yield replace(scene, ladder=ladder)

    def _kept_results(self, kept: Sequence[Request], subject: Subject, cancel: threading.Event) -> Iterator[Result]:
        """What was kept is a run, so it is shown as whatever quantity is chosen."""
        for request in kept:
            if (request, subject) not in self._results:
                try:
                    runs = Session().whole(request, subject.groups(request.system), cancel)
                    with collected_warnings():
                        curve = subject.estimate(runs, subject.quantity.methods(request.system)[0])
                except ModelError:
                    continue  # that design has no such component, or no such quantity
                _remember(self._results, (request, subject), _result(request, subject, runs, curve))
            yield self._results[request, subject]

    @staticmethod
    def _ladder_key(settings: Settings) -> object:
        return settings.request.system, settings.request.horizon, settings.subject, settings.smoothing


def _remember(memory: dict[Any, Any], key: object, value: object) -> None:
    memory[key] = value
    if len(memory) > _MOST_REMEMBERED:
        del memory[next(iter(memory))]
