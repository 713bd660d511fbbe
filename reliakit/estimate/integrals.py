"""The cumulative measures λ_i(t) and ζ_i(t), and their shares: (21), (24), (25), (35) and (36) of Huseby et al.

An integral is a sum over intervals of one curve's average times the other's increment. Both factors always come from
the same method: the interval method reads only `_avg` variables, and the pointwise method only plain ones.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..model.checks import Floats, ModelError, choice, listed, warn
from ..model.document import system_of
from ..model.grid import grid_of
from .bands import Samples, summarize, weighted_mean
from .curves import METHODS, estimate, fictive_weights, recorded, sampled

_DIMS = (..., "replication", "time", "component")


def _whole(runs: xr.Dataset, values: xr.DataArray) -> tuple[Floats, Floats]:
    """The grid, which must begin at 0, and the values as an array."""
    grid = grid_of(runs)
    if grid[0] != 0 or "component" not in values.dims:
        raise ModelError("this measure integrates from time 0 for each component, so select from its result afterwards")
    return grid, values.transpose(*_DIMS).values


def _averages(runs: xr.Dataset, values: xr.DataArray, method: str) -> Floats:
    """A curve's average over each interval. Points are joined by lines, and the first line is continued back to 0."""
    grid, x = _whole(runs, values)
    if method == "interval" or len(grid) == 2:
        return x
    back = min(grid[1] / (grid[2] - grid[1]), 1)
    at_zero = x[..., :1, :] - back * (x[..., 1:2, :] - x[..., :1, :])
    return (x + np.concatenate([at_zero, x[..., :-1, :]], axis=-2)) / 2


def _new_failures(runs: xr.Dataset, method: str) -> Floats:
    """The growth of K_i in each interval. Interval averages are read at the ends off the line through neighbours."""
    grid, k = _whole(runs, sampled(runs, "failures", method))
    if method == "interval":
        knots = np.r_[0, (grid[:-1] + grid[1:]) / 2]
        k = np.concatenate([0 * k[..., :1, :], k], axis=-2)
        left = np.minimum(np.arange(1, len(grid)), len(grid) - 2)
        along = ((grid[1:] - knots[left]) / (knots[left + 1] - knots[left]))[:, None]
        k = k[..., left, :] * (1 - along) + k[..., left + 1, :] * along
    return np.diff(k, axis=-2, prepend=0)


def _against_birnbaum(runs: xr.Dataset, increments: Floats, method: str) -> xr.DataArray:
    """Each replication's linearised contribution to ∫ I_B d(mean of the increments)."""
    template = recorded(runs, "critical" + "_avg" * (method == "interval")).transpose(*_DIMS)
    critical = template.copy(data=_averages(runs, template, method))
    steps = template.copy(data=increments)
    mean_critical, mean_steps = weighted_mean(critical), weighted_mean(steps)
    terms = (critical - mean_critical) * mean_steps + steps * mean_critical
    return terms.copy(data=np.cumsum(terms.values, axis=-2))


def _check_grid(what: str, values: xr.DataArray, other: xr.DataArray) -> bool:
    """Warn if two routes end far apart: then the curves change much within an interval. Says whether it did."""
    values, other = values.isel(time=-1), other.isel(time=-1)
    gap, rival = summarize(Samples(values - other), 1 - 1e-6), summarize(Samples(other), 0.95)
    clear = (gap.lower.values > 0) | (gap.upper.values < 0)
    large = np.abs(gap.estimate.values) > 0.01 * rival.estimate.values
    if coarse := (clear & large & (rival.estimate.values > 10 * rival.stderr.values)).any():
        warn(f"the grid is too coarse for {what} through the curves, as another route shows; use more intervals")
    return bool(coarse)


def _caused_by_curves(runs: xr.Dataset, method: str) -> xr.DataArray:
    return _against_birnbaum(runs, _new_failures(runs, method), method)


def system_failures(runs: xr.Dataset, method: str) -> Samples:
    """λ_i(t) for each replication."""
    system = system_of(runs)
    system.require_binary("the Barlow-Proschan measure")
    if choice("method", method, ("count", *METHODS)) == "count":
        return Samples(recorded(runs, "caused"), 0)
    system.require_independent(f"method={method!r} for λ")
    values = _caused_by_curves(runs, method)
    if "caused" in runs:
        _check_grid("λ", values, recorded(runs, "caused"))
    return Samples(values, 0)


def fictive_time(runs: xr.Dataset, method: str, c_failure: float, c_repair: float, check: bool = True) -> Samples:
    """ζ_i(t) for each replication. The grid is checked against the other method, and by how well it gives λ_i."""

    def by(route: str) -> xr.DataArray:
        weights = _averages(runs, fictive_weights(runs, route, c_failure, c_repair), route)
        return _against_birnbaum(runs, weights * np.diff(grid_of(runs))[:, None], route)

    def has(route: str, *names: str) -> bool:
        return all(name + "_avg" * (route == "interval") in runs for name in names)

    values, other = by(method), METHODS[method == "interval"]
    if check and has(other, "critical", "fictive_life", "fictive_repair"):
        check = not _check_grid("ζ", values, by(other))
    if check and has(method, "failures") and "caused" in runs:
        _check_grid("ζ", _caused_by_curves(runs, method), recorded(runs, "caused"))
    return Samples(values, 0, unit=max(c_failure, c_repair) * values["time"])


def shares(runs: xr.Dataset, samples: Samples, name: str) -> Samples:
    """Each component's share of the sum over components. NaN while that sum is 0."""
    values = samples.values
    if values.sizes.get("component") != len(system_of(runs).names):
        raise ModelError("a share needs all the components, so select from the result afterwards")
    totals = values.sum("component")
    total = summarize(Samples(totals), 0.95)
    seen = total.estimate.where(total.estimate > 0)
    if "caused" in runs and not runs["caused"].any():
        seen = seen * np.nan
        warn("no system failure was seen, so the shares of the components are NaN; simulate more")
    elif seen.isel(time=-1).isnull().any():
        warn(f"{name} is 0 for every component, so its shares are NaN")
    share = weighted_mean(values) / seen
    trials = ((seen / total.stderr) ** 2).where(total.stderr > 0, values["size"].sum())
    return Samples((values - share * totals) / seen + share, 0, 1, trials=trials)


def _check_counts(runs: xr.Dataset, samples: Samples) -> None:
    """Warn of components that failed so seldom that their part of the sum, and with it every share, is a guess."""
    if "failures" not in runs or "critical_avg" not in runs or samples.values.ndim != 3:
        return
    system, end, histories = system_of(runs), runs["time"].values[-1], runs["size"].values.sum()
    total = weighted_mean(samples.values.isel(time=-1)).values.sum()
    counts = weighted_mean(runs["failures"].isel(time=-1)).values * histories
    critical = weighted_mean(runs["critical_avg"]).mean("time").values
    rare = [
        c.name
        for c, count, chance in zip(system.components, counts, critical, strict=True)
        if c.sojourn[1] and count < 5 and 0 < total < 10 * chance * min(end, c.sojourn[1].mean) / histories
    ]
    if rare:
        warn(
            f"{listed(rare)} failed fewer than 5 times in all, so the bands of the shares are too narrow; simulate more"
        )


def _result(
    runs: xr.Dataset, samples: Samples, normalize: bool, confidence: float, name: str, method: str
) -> xr.Dataset:
    samples = replace(samples, values=samples.values.drop_vars("midpoint"))
    return estimate(runs, shares(runs, samples, name) if normalize else samples, confidence, name, method)


def barlow_proschan(
    runs: xr.Dataset, method: str = "count", normalize: bool = True, *, confidence: float = 0.95
) -> xr.Dataset:
    """Each component's share of the system failures in [0, t], or with `normalize=False` their expected number λ_i(t).

    `method="count"` counts them. "interval" and "pointwise" integrate I_B against κ_i, which needs independent
    components and a grid that follows both curves; the band covers sampling error only.
    """
    return _result(runs, system_failures(runs, method), normalize, confidence, "barlow_proschan", method)


def natvig(
    runs: xr.Dataset,
    method: str = "interval",
    c_failure: float = 1,
    c_repair: float = 0,
    normalize: bool = True,
    *,
    per_time: bool = False,
    confidence: float = 0.95,
) -> xr.Dataset:
    """The Natvig measure over [0, t], or with `normalize=False` ζ_i(t) (time), and with `per_time=True` too ζ_i(t)/t.

    ζ_i is the system uptime that minimal repairs of the component would add (times `c_failure`), plus the downtime that
    minimal failures would add (times `c_repair`). (1, 0) is Natvig's measure, (0, 1) its dual and (1, 1) the extended
    one. Needs `record="all"` and independent components. The band covers sampling error only, not that of the grid.
    """
    if per_time and normalize:
        raise ModelError("per_time=True gives ζ(t)/t, and so needs normalize=False")
    samples = fictive_time(runs, method, c_failure, c_repair)
    if per_time:
        samples = Samples(samples.values / samples.values["time"], 0, unit=max(c_failure, c_repair))
    curves = _result(runs, samples, normalize, confidence, "natvig", method)
    if normalize and c_failure:
        _check_counts(runs, replace(samples, values=samples.values / c_failure))
    return curves
