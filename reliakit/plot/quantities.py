"""The quantities that can be drawn over time, each with its estimator and its exact curve."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import analytic, estimate
from ..analytic.budget import time_limit
from ..analytic.curves import jump_times
from ..estimate import answers
from ..estimate.methods import barlow_proschan_methods, end_methods, sampled_methods
from ..model.checks import Floats, ModelError
from ..model.system import System

EXACT_SECONDS = 2.0
"""How long a figure waits for an exact curve."""

_EVEN_POINTS = 801
_MOST_JUMPS = 1000  # more teeth than this cannot be told apart on a screen
_JUST_BEFORE = 1 - 1e-9
_EARLY_POINTS = np.geomspace(1e-5, 0.02, 70)  # as shares of the horizon


@dataclass(frozen=True)
class Quantity:
    """A curve that can be estimated and, for some systems, worked out exactly.

    A quantity that is not `of_system` needs a component, and one that is not `of_components` takes none. `methods`
    gives the estimators that hold for a system, the best one first. `options` go to the estimator and the solver.
    """

    title: str
    symbol: str
    estimator: Callable[..., xr.Dataset]
    solver: Callable[..., xr.DataArray]
    of_system: bool = False
    options: tuple[tuple[str, Any], ...] = ()
    methods: Callable[[System], tuple[str, ...]] = sampled_methods
    of_components: bool = True
    is_logarithmic: bool = False
    needs_fictive: bool = False
    """Whether it needs `record="natvig"`."""

    def estimate(self, runs: xr.Dataset, method: str, component: str | None, confidence: float = 0.95) -> xr.Dataset:
        """The estimated curve of one component, or of the system."""
        options = dict(self.options, confidence=confidence)
        if not self.of_components:
            return self.estimator(runs, **options)
        if self.of_system:
            return self.estimator(runs, method, component, **options)
        needs_all_components = options.get("normalize")
        if "component" in runs.dims and not needs_all_components:
            runs = runs.sel(component=[component])
        curve = self.estimator(runs, method, **options)
        return curve.sel(component=component) if "component" in curve.dims else curve

    def exact(self, system: System, times: Floats, components: list[Any]) -> list[Floats]:
        """The exact curve of each of the components, in which None is the system."""
        options = dict(self.options)
        if not self.of_components:
            return [self.solver(system, times, **options).values]
        if self.of_system:
            return [self.solver(system, times, component).values for component in components]
        divisor = times if options.pop("per_time", False) else 1
        curves = self.solver(system, times, **options)
        with np.errstate(invalid="ignore"):
            return [curves.sel(component=component).values / divisor for component in components]


def dense_times(grid: Floats, system: System | None = None) -> Floats:
    """Times at which to draw an exact curve: evenly spread, and ever closer towards the start.

    With a `system`, they include both sides of each jump that its calendar makes, so that a sawtooth keeps its teeth.
    """
    start, end = grid[0], grid[-1]
    times = start + (end - start) * np.append(np.linspace(0, 1, _EVEN_POINTS), _EARLY_POINTS)
    jumps = np.zeros(0)
    if system is not None:
        with suppress(ModelError), time_limit(EXACT_SECONDS / 10):  # then there is no exact curve to draw either
            jumps = jump_times(system, end)
    if len(jumps) <= _MOST_JUMPS:
        jumps = jumps[jumps > start]
        times = np.concatenate([times, jumps * _JUST_BEFORE, jumps])
    return np.unique(times)


def exact_or_reason(
    quantity: Quantity, system: System, times: Floats, components: list[Any]
) -> tuple[list[Floats], str]:
    """The exact curves, or none and a sentence that says why. It gives up after `EXACT_SECONDS`."""
    try:
        with time_limit(EXACT_SECONDS):
            return quantity.exact(system, times, components), ""
    except ModelError as error:
        return [], f"No analytic curve: {error}"


AVAILABILITY = Quantity("Availability", "Availability", estimate.availability, analytic.availability, of_system=True)
MEAN_LEVEL = Quantity("Mean level", "Mean level", estimate.mean_level, analytic.mean_level, of_system=True)
FAILURES = Quantity("Expected failures", "κ(t)", estimate.failures, analytic.failures)
UNAVAILABILITY = Quantity(
    "Unavailability",
    "Unavailability",
    answers.unavailability,
    analytic.unavailability,
    of_system=True,
    is_logarithmic=True,
)
RELIABILITY = Quantity(
    "Reliability",
    "Chance of no failure so far",
    answers.reliability,
    analytic.reliability,
    of_system=True,
    methods=end_methods,
    of_components=False,
)
COST = Quantity(
    "Expected cost",
    "Cost so far",
    answers.cost,
    analytic.cost,
    of_system=True,
    methods=end_methods,
    of_components=False,
)


def birnbaum(kind: str = "next", weighted: bool = False) -> Quantity:
    """One of the four Birnbaum measures."""
    notes = []
    if kind == "previous":
        notes.append("previous state")
    if weighted:
        notes.append("weighted")
    title = f"Birnbaum importance ({', '.join(notes)})" if notes else "Birnbaum importance"
    symbol = "Mean change of level" if weighted else "P(critical)"
    options = ("kind", kind), ("weighted", weighted)
    return Quantity(title, symbol, estimate.birnbaum, analytic.birnbaum, options=options)


def barlow_proschan(normalize: bool = False) -> Quantity:
    """The system failures that a component has caused, or its share of them."""
    return Quantity(
        "Barlow-Proschan importance" if normalize else "Caused system failures",
        "Share" if normalize else "λ(t)",
        estimate.barlow_proschan,
        analytic.barlow_proschan,
        options=(("normalize", normalize),),
        methods=barlow_proschan_methods,
    )


def natvig_weight(c_failure: float = 1, c_repair: float = 0) -> Quantity:
    """The fictive lives and repairs under way."""
    options = ("c_failure", c_failure), ("c_repair", c_repair)
    return Quantity(
        "Natvig weight", "ω(t)", estimate.natvig_weight, analytic.natvig_weight, options=options, needs_fictive=True
    )


def natvig(c_failure: float = 1, c_repair: float = 0, normalize: bool = False) -> Quantity:
    """Natvig's measure for each unit of time, or as a share."""
    options = ("c_failure", c_failure), ("c_repair", c_repair), ("normalize", normalize), ("per_time", not normalize)
    symbol = "Share" if normalize else "ζ(t)/t"
    return Quantity("Natvig importance", symbol, estimate.natvig, analytic.natvig, options=options, needs_fictive=True)
