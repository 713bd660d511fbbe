"""`rank_changes`: the times at which one component overtakes another."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import xarray as xr

from ..model.checks import Floats, ModelError, confidence_level
from .bands import Samples, batch_sizes, unseen_margin, weighted_mean
from .curves import birnbaum_samples
from .scores import spread, student
from .variables import component_names

_MOST_COMPARED = 60
_EXACT_TOLERANCE = 1e-6  # relative; what the solvers leave
_ROUNDING = 1e-12

Gap = tuple[int, int, Floats, Floats]
"""Two components' places, the first's curve less the second's, and where that is clearly above (1) or below (−1) 0."""


def _exact_gaps(curves: xr.DataArray) -> Iterator[Gap]:
    values = curves.transpose("component", "time").values
    for first, second in combinations(range(len(values)), 2):
        gap = values[first] - values[second]
        yield first, second, gap, np.sign(gap) * (np.abs(gap) > _EXACT_TOLERANCE * (values[first] + values[second]))


def _simulated_gaps(samples: Samples, confidence: float) -> Iterator[Gap]:
    """Paired differences, at Bonferroni's level for all the pairs and times."""
    values = samples.values.transpose("component", "replication", "time")
    sizes, means = batch_sizes(values), weighted_mean(values)
    pairs = list(combinations(range(len(values)), 2))
    quantile = student(len(sizes) - 1, 1 - (1 - confidence) / max(len(pairs) * values.sizes["time"], 1))
    assert samples.unseen is not None
    unseen = (samples.unseen * unseen_margin(confidence)).spread_over(means.sizes)
    below, above = unseen.below.values, unseen.above.values
    for first, second in pairs:
        gap = means.values[first] - means.values[second]
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = quantile * spread(values.values[first] - values.values[second], sizes, gap)[0] + _ROUNDING
        is_above = gap > np.hypot(reach, below[first] + above[second])
        is_below = -gap > np.hypot(reach, above[first] + below[second])
        yield first, second, gap, is_above * 1.0 - is_below


def _crossings(times: Floats, gap: Floats, signs: Floats) -> Iterator[tuple[float, float, float, bool]]:
    """Between each two clear signs that differ: the zero of a line fitted there, those two times, and the new sign."""
    for before, after in pairwise(np.flatnonzero(signs)):
        if signs[before] != signs[after]:
            line = np.polynomial.Polynomial.fit(times[before : after + 1], gap[before : after + 1], 1)
            zero = float(np.clip(line.roots()[0], times[before], times[after]))
            yield zero, times[before], times[after], signs[after] > 0


def rank_changes(
    source: xr.Dataset | xr.DataArray, kind: str = "next", weighted: bool = False, *, confidence: float = 0.95
) -> pd.DataFrame:
    """The times at which one component overtakes another in Birnbaum importance.

    Parameters
    ----------
    source : xarray.Dataset or xarray.DataArray
        The runs of `simulate`, or exact curves from `rk.analytic.birnbaum`.
    kind, weighted
        For runs, as in `birnbaum`.
    confidence : float
        The chance that no swap is reported which is only noise.

    Returns
    -------
    pandas.DataFrame
        A row gives the `time`, which component `rises` and which `falls`, and the `earliest` and `latest` times between
        which the order is unclear.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=10, replications=100, rng=1)
    >>> len(rk.rank_changes(runs))
    0
    """
    confidence = confidence_level(confidence)
    if isinstance(source, xr.DataArray):
        if kind != "next" or weighted:
            raise ModelError(
                "kind= and weighted= are for simulated runs; for exact curves, give them to rk.analytic.birnbaum"
            )
        _check_shape(source, {"time", "component"})
        curves = source.sortby("time")
        gaps = _exact_gaps(curves)
    else:
        samples = birnbaum_samples(source, "interval", kind, weighted)
        _check_shape(samples.values, {"replication", "time", "component"})
        samples = samples.isel(time=np.argsort(samples.values["time"].values))
        curves, gaps = samples.values, _simulated_gaps(samples, confidence)
    names, rows = component_names(curves), []
    for first, second, gap, signs in gaps:
        for time, earliest, latest, first_rises in _crossings(curves["time"].values, gap, signs):
            rises, falls = (first, second) if first_rises else (second, first)
            rows.append((time, names[rises], names[falls], earliest, latest))
    return pd.DataFrame(sorted(rows), columns=["time", "rises", "falls", "earliest", "latest"])


def _check_shape(values: xr.DataArray, dims: set[str]) -> None:
    if set(values.dims) != dims:
        raise ModelError("rank_changes takes the runs of rk.simulate, or the curves of rk.analytic.birnbaum")
    if values.sizes["component"] > _MOST_COMPARED:
        raise ModelError(f"rank_changes compares up to {_MOST_COMPARED} components; choose with .sel(component=[...])")
