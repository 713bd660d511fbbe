"""The quantities that can be drawn over time, each with its estimator and its exact curve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import analytic, estimate
from ..model.checks import Floats, ModelError
from ..model.system import System


@dataclass(frozen=True)
class Quantity:
    """A quantity that is not `of_system` needs a component."""

    title: str
    symbol: str
    estimator: Callable[..., xr.Dataset]
    solver: Callable[..., xr.DataArray]
    of_system: bool = False
    options: tuple[tuple[str, Any], ...] = ()

    @property
    def needs_fictive(self) -> bool:
        """Whether it needs `record="natvig"`."""
        return self.estimator in (estimate.natvig, estimate.natvig_weight)

    def methods(self, system: System) -> tuple[str, ...]:
        """The estimators that hold for the system, the best one first."""
        if self.estimator is not estimate.barlow_proschan:
            return "interval", "pointwise"
        return ("count",) if system.coupling else ("interval", "pointwise", "count")

    def estimate(self, runs: xr.Dataset, method: str, component: str | None, confidence: float = 0.95) -> xr.Dataset:
        """The estimated curve of one component, or of the system."""
        options = dict(self.options, confidence=confidence)
        if self.of_system:
            return self.estimator(runs, method, component, **options)
        if not options.get("normalize") and "component" in runs.dims:
            runs = runs.sel(component=[component])
        curve = self.estimator(runs, method, **options)
        return curve.sel(component=component) if "component" in curve.dims else curve

    def exact(self, system: System, times: Floats, components: list[Any]) -> list[Floats]:
        """The exact curve of each of the components."""
        options = dict(self.options)
        if self.of_system:
            return [self.solver(system, times, component).values for component in components]
        per_time = options.pop("per_time", False)
        curves = self.solver(system, times, **options)
        with np.errstate(invalid="ignore"):
            return [curves.sel(component=component).values / (times if per_time else 1) for component in components]


def dense_times(grid: Floats) -> Floats:
    """Times at which to draw an exact curve: evenly spread, and ever closer towards the start."""
    start, span = grid[0], grid[-1] - grid[0]
    return np.unique(start + span * np.r_[np.linspace(0, 1, 801), np.geomspace(1e-5, 0.02, 70)])


def exact_or_reason(
    quantity: Quantity, system: System, times: Floats, components: list[Any]
) -> tuple[list[Floats], str]:
    """The exact curves, or none and a sentence that says why."""
    try:
        return quantity.exact(system, times, components), ""
    except ModelError as error:
        return [], f"No analytic curve: {error}"


AVAILABILITY = Quantity("Availability", "Availability", estimate.availability, analytic.availability, True)
MEAN_LEVEL = Quantity("Mean level", "Mean level", estimate.mean_level, analytic.mean_level, True)
FAILURES = Quantity("Expected failures", "κ(t)", estimate.failures, analytic.failures)


def birnbaum(kind: str = "next", weighted: bool = False) -> Quantity:
    notes = ["previous state"] * (kind == "previous") + ["weighted"] * bool(weighted)
    title = "Birnbaum importance" + (f" ({', '.join(notes)})" if notes else "")
    symbol = "Mean change of level" if weighted else "P(critical)"
    return Quantity(
        title, symbol, estimate.birnbaum, analytic.birnbaum, options=(("kind", kind), ("weighted", weighted))
    )


def barlow_proschan(normalize: bool = False) -> Quantity:
    title, symbol = ("Barlow-Proschan importance", "Share") if normalize else ("Caused system failures", "λ(t)")
    return Quantity(
        title, symbol, estimate.barlow_proschan, analytic.barlow_proschan, options=(("normalize", normalize),)
    )


def natvig_weight(c_failure: float = 1, c_repair: float = 0) -> Quantity:
    options = ("c_failure", c_failure), ("c_repair", c_repair)
    return Quantity("Natvig weight", "ω(t)", estimate.natvig_weight, analytic.natvig_weight, options=options)


def natvig(c_failure: float = 1, c_repair: float = 0, normalize: bool = False) -> Quantity:
    options = ("c_failure", c_failure), ("c_repair", c_repair), ("normalize", normalize), ("per_time", not normalize)
    return Quantity(
        "Natvig importance", "Share" if normalize else "ζ(t)/t", estimate.natvig, analytic.natvig, options=options
    )
