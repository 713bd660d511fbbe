"""`sweep`: the summary of a model at each value of its parameters, and which value is best.

Every design is run on the same random numbers, so their differences are much better known than their values. A design
is `tied` unless its paired difference from the best is clear, with Bonferroni's allowance for the number of rivals.
The truly best design is then among the tied ones with at least the stated confidence (Gupta's subset selection).
"""

from __future__ import annotations

import itertools
import json
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..engine.progress import Progress
from ..estimate.overview import COLUMNS, LARGER_IS_BETTER, Differences, Totals, warn_of_unseen
from ..model.checks import ModelError, confidence_level, listed, located, sequence, shown, warn
from ..model.document import to_json
from ..model.provenance import provenance
from ..model.system import System, as_system
from .designs import Bench

_DIFFERENCES = ("difference", "difference_stderr", "difference_lower", "difference_upper")
_RESERVED = frozenset({*COLUMNS, *_DIFFERENCES, "measure", "best", "tied", "error", "scenario_model"})
_MEASURES = ("availability", "mean_level", "downtime", "outages", "failures", "mean_outage", "cost")
_MOST_DESIGNS = 100_000
_MOST_QUOTED = 3

Place = tuple[int, ...]
"""A design's position along each parameter."""


def sweep(
    build: Callable[..., System],
    parameters: Mapping[str, Iterable[Any]],
    *,
    horizon: float | str,
    per: float | str | None = None,
    replications: int = 1000,
    rng: Any = None,
    confidence: float = 0.95,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    """Simulate a model at every combination of its parameters' values, on common random numbers, and find the best.

    Parameters
    ----------
    build : function
        Takes the parameters by name, and returns a `System`. If it raises for some values, a warning names them, their
        results are NaN, and the rest are kept.
    parameters : dict
        The values of each parameter, such as `{"age": [200, 400, 600]}`.
    horizon : float or str
        The time to simulate, such as "10 yr".
    per : float or str, optional
        As for `summary`: give downtime, the counts and cost for this much time, not for the whole horizon.
    replications : int
        The number of histories of each design.
    rng : int or Generator, optional
        The seed, which all designs share.
    confidence : float
        That of the intervals and of `tied`.
    progress : bool, optional
        Whether to show a bar; by default, once the sweep has taken a second.
    **options
        `executor`, `threads`, `batch` and `max_events`, as for `simulate`. `build` itself runs in this process.

    Returns
    -------
    xarray.Dataset
        With a dimension for each parameter, and `measure` with the rows of `summary`. It holds `estimate`, `stderr`,
        `lower` and `upper`; `best`, which marks the highest availability and the lowest of each other measure; `tied`,
        which marks the best and all that cannot be told from it; and each design's `difference` from the best, with
        `_stderr`, `_lower` and `_upper`. Draw it with `rk.plot.sweep`.

        If the sweep is interrupted, or a simulation fails, the exception's `partial` holds the designs that were done.

    Examples
    --------
    >>> def build(crews):
    ...     return rk.examples.bridge().with_crews(rk.Crews(crews))
    >>> result = rk.sweep(build, {"crews": [1, 2]}, horizon=100, replications=100, rng=1)
    >>> result.best.sel(measure="downtime").values.tolist()
    [False, True]
    """
    if not callable(build):
        raise ModelError(f"build must be a function that takes the parameters and returns a System, got {shown(build)}")
    axes = _axes(parameters)
    bench = Bench(horizon, per, replications, rng, options)
    designs = _Designs(axes, bench, confidence_level(confidence))
    systems = designs.built_by(build)
    try:
        with Progress(len(systems), "designs", progress) as bar:
            for place, system in systems.items():
                with located(designs.call_text(place)):
                    designs.done[place] = bench.run(system)
                bar.show(len(designs.done))
    except (Exception, KeyboardInterrupt) as error:
        if designs.done:
            error.partial = designs.dataset()  # type: ignore[union-attr]
            error.add_note(f"The {len(designs.done)} designs that were done are in this exception's `partial`.")
        raise
    return designs.dataset()


def _axes(parameters: Any) -> dict[str, list[Any]]:
    """The values of each parameter, checked."""
    if not isinstance(parameters, Mapping) or not parameters:
        raise ModelError(f"parameters must be a dict such as {{'age': [200, 400, 600]}}, got {shown(parameters)}")
    axes = {}
    for name, values in parameters.items():
        if not isinstance(name, str) or name in _RESERVED:
            raise ModelError(f"a parameter cannot be called {shown(name)}, since the result needs that name")
        items = sequence(f"the values of {name!r}", values.values if isinstance(values, xr.DataArray) else values)
        axes[name] = [item.item() if isinstance(item, np.generic) else item for item in items]
        if not items or len(set(_labels(axes[name]))) < len(items):
            raise ModelError(f"{name!r} needs one or more values, all different, got {shown(values)}")
    count = math.prod(map(len, axes.values()))
    if count > _MOST_DESIGNS:
        raise ModelError(f"these parameters make {count:,} designs, and the limit is {_MOST_DESIGNS:,}")
    return axes


def _labels(values: list[Any]) -> list[Any]:
    """Values as a coordinate: numbers as they are, and anything else, such as None or a law, as text."""
    return values if all(isinstance(value, numbers.Real) for value in values) else [str(value) for value in values]


class _Designs:
    """The designs of a sweep: those that are `done`, and the `errors` of those that could not be built."""

    def __init__(self, axes: dict[str, list[Any]], bench: Bench, confidence: float) -> None:
        self.axes, self.bench, self.confidence = axes, bench, confidence
        self.shape = tuple(map(len, axes.values()))
        self.done: dict[Place, Totals] = {}
        self.errors: dict[Place, str] = {}

    def arguments(self, place: Place) -> dict[str, Any]:
        return {name: values[i] for (name, values), i in zip(self.axes.items(), place, strict=True)}

    def call_text(self, place: Place) -> str:
        return f"build({', '.join(f'{name}={shown(value)}' for name, value in self.arguments(place).items())})"

    def built_by(self, build: Callable[..., System]) -> dict[Place, System]:
        """All the systems that can be built. They are built first, so that a mistake shows before any long run."""
        systems, first_error = {}, None
        for place in itertools.product(*map(range, self.shape)):
            try:
                systems[place] = as_system(build(**self.arguments(place)))
            except Exception as error:
                self.errors[place] = f"{type(error).__name__}: {error}"
                first_error = first_error or error
        quoted = [f"{self.call_text(place)} raised {text}" for place, text in self.errors.items()][:_MOST_QUOTED]
        account = "; ".join(quoted) + ("; and so on" if len(self.errors) > _MOST_QUOTED else "")
        if not systems:
            raise ModelError(f"no design could be built: {account}") from first_error
        if self.errors:
            count = f"{len(self.errors)} of {math.prod(self.shape)}"
            warn(f"{count} designs could not be built, and are NaN in the result (see its `error`): {account}")
        units = {system.time_unit for system in systems.values()}
        if len(units) > 1:
            raise ModelError(f"the designs have different time units ({listed(sorted(units, key=str))})")
        return systems

    def dataset(self) -> xr.Dataset:
        """The result, with NaN for every design that is not done."""
        bands = {place: totals.bands(self.confidence) for place, totals in self.done.items()}
        warn_of_unseen([band for each in bands.values() for band in each.values()])
        measures = [name for name in _MEASURES if name == "cost" or any(name in each for each in bands.values())]
        shape = (*self.shape, len(measures))
        arrays = {name: np.full(shape, np.nan) for name in (*COLUMNS, *_DIFFERENCES)}
        arrays |= {name: np.zeros(shape, bool) for name in ("best", "tied")}
        for column, measure in enumerate(measures):
            of_measure = {name: array[..., column] for name, array in arrays.items()}
            for place, each in bands.items():
                for name in COLUMNS if measure in each else ():
                    of_measure[name][place] = each[measure][name].item()
            self._mark_the_best(measure, of_measure)

        dims = tuple(self.axes)
        models, errors = np.full(self.shape, "", object), np.full(self.shape, "", object)
        for place, totals in self.done.items():
            models[place] = to_json(totals.system)
        for place, text in self.errors.items():
            errors[place] = text
        first = next(iter(self.done.values()))
        variables: dict[str, Any] = {name: ((*dims, "measure"), array) for name, array in arrays.items()}
        if self.errors:
            variables["error"] = (dims, errors)
        coords = {name: _labels(values) for name, values in self.axes.items()}
        attrs = provenance(first.system, self.bench.seed) | {
            "parameters": json.dumps(dims),
            "confidence": self.confidence,
            "horizon": first.horizon,
            "per": first.period,
            "replications": first.histories,
        }
        return xr.Dataset(variables, coords | {"measure": measures, "scenario_model": (dims, models)}, attrs)

    def _mark_the_best(self, measure: str, arrays: dict[str, Any]) -> None:
        """Fill in `best`, `tied` and the differences of one measure."""
        rivals = [place for place in self.done if np.isfinite(arrays["estimate"][place])]
        if not rivals:
            return
        sign = -1 if measure in LARGER_IS_BETTER else 1
        best = min(rivals, key=lambda place: sign * arrays["estimate"][place])
        arrays["best"][best] = True
        # Each comparison is one-sided, and never bolder than the interval that is shown beside it.
        strict = max(1 - 2 * (1 - self.confidence) / max(len(rivals) - 1, 1), self.confidence)
        differences = Differences([self.done[place] for place in rivals], self.done[best], measure)
        band, strict_band = differences.band(self.confidence), differences.band(strict)
        places = tuple(np.transpose(rivals))
        for name, column in zip(_DIFFERENCES, COLUMNS, strict=True):
            arrays[name][places] = band[column].values
        least_shortfall = strict_band.lower if sign > 0 else -strict_band.upper
        arrays["tied"][places] = ~(least_shortfall.values > 0)
