"""The cumulative measures of Barlow and Proschan, λ(t), and of Natvig, ζ(t), and each component's share of them.

Both are integrals of a component's Birnbaum importance: λ against its expected failures κ, and ζ against its Natvig
weight ω. An integral is taken as a sum over intervals of one curve's average times the other's increment. Both factors
always come from the same method: the interval method reads only `_avg` variables, and the pointwise method only plain
ones. λ can also be counted, which needs no assumption at all.

Reference: (21), (24), (25), (35) and (36) of Huseby et al.; docs/methods.md has the full citation.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import Floats, ModelError, choice, warn
from ..model.grid import grid_of
from ..model.histories import history_count
from ..model.provenance import system_of
from ..model.support import RENEWAL
from .allowance import Allowance
from .bands import Samples, ratio_samples, summarize_quietly, weighted_mean
from .curves import estimate, fictive_weights, handled_system
from .side_by_side import for_each_model
from .unseen import Unseen
from .variables import METHODS, component_names, recorded, sampled

THROUGH_THE_CURVES = RENEWAL | {"restoration", "delay"}
"""What λ = ∫ I_B dκ handles. Under a calendar both factors jump together, so their averages cannot be multiplied."""

ALL_TIMES, LAST_TIME = slice(None), slice(-1, None)

_DIMS = (..., "replication", "time", "component")
_SURELY = 1 - 1e-6  # the confidence at which two routes must differ for a warning,
_NOTABLE_GAP = 0.01  # and by this share,
_WELL_KNOWN = 10  # of a value that is this many standard errors from 0


def _from_time_zero(runs: xr.Dataset, values: xr.DataArray) -> tuple[Floats, Floats]:
    """The grid, which must begin at 0, and the values as an array."""
    grid = grid_of(runs)
    if grid[0] != 0 or "component" not in values.dims:
        raise ModelError("this measure integrates from time 0 for each component, so select from its result afterwards")
    return grid, values.transpose(*_DIMS).values


def _averages(runs: xr.Dataset, values: xr.DataArray, method: str) -> Floats:
    """A curve's average over each interval. Points are joined by lines, and the first line is continued back to 0."""
    grid, curve = _from_time_zero(runs, values)
    if method == "interval" or len(grid) == 2:
        return curve
    first, second = curve[..., :1, :], curve[..., 1:2, :]
    steps_back = min(grid[1] / (grid[2] - grid[1]), 1)
    at_starts = np.concatenate([first - steps_back * (second - first), curve[..., :-1, :]], axis=-2)
    return (at_starts + curve) / 2


def _new_failures(runs: xr.Dataset, method: str) -> Floats:
    """The failures in each interval. Interval averages of the count are read at the ends off a line through two."""
    grid, counts = _from_time_zero(runs, sampled(runs, "failures", method))
    if method == "interval":
        knots = np.append(0, (grid[:-1] + grid[1:]) / 2)
        at_knots = np.concatenate([0 * counts[..., :1, :], counts], axis=-2)
        left = np.minimum(np.arange(1, len(grid)), len(grid) - 2)
        along = ((grid[1:] - knots[left]) / (knots[left + 1] - knots[left]))[:, None]
        counts = at_knots[..., left, :] * (1 - along) + at_knots[..., left + 1, :] * along
    return np.diff(counts, axis=-2, prepend=0)


class _Integral:
    """∫ I_B dF for a component's own F, given each replication's `increments` of F.

    `values` holds each replication's linearised contribution, up to the end of each interval.
    """

    def __init__(self, runs: xr.Dataset, increments: Floats, method: str) -> None:
        template = recorded(runs, "critical_avg" if method == "interval" else "critical").transpose(*_DIMS)
        critical, steps = template.copy(data=_averages(runs, template, method)), template.copy(data=increments)
        self._runs, self._method = runs, method
        self._mean_critical, self._mean_steps = weighted_mean(critical), weighted_mean(steps)
        terms = (critical - self._mean_critical) * self._mean_steps + steps * self._mean_critical
        self.values = terms.copy(data=np.cumsum(terms.values, axis=-2))

    def allowance(self, own: Allowance, at: slice) -> Allowance:
        """The allowance of the integral at some of the times, given that of F there."""
        widths = np.diff(grid_of(self._runs))
        ends = self.values["time"]
        areas = self._mean_critical.copy(data=np.cumsum(self._mean_critical.values * widths[:, None], axis=-2))
        chance = (areas / ends).clip(0, 1).isel(time=at)
        total = self._mean_steps.cumsum("time").clip(min=0).isel(time=at)
        spacing = widths.mean() if self._method == "pointwise" else 0.0
        unseen = Unseen(system_of(self._runs), history_count(self._runs), spacing)
        critical = unseen.critical(0, ends[at], self.values["component"], chance)
        return critical * total + own * (chance.variable + critical.above)


def _grid_is_too_coarse(what: str, values: xr.DataArray, other: xr.DataArray) -> bool:
    """Warn if two routes end far apart, since the curves then change much within an interval. Says whether it did."""
    values, other = values.isel(time=-1), other.isel(time=-1)
    gap = summarize_quietly(Samples(values - other), _SURELY)
    rival = summarize_quietly(Samples(other), 0.95)
    clear = (gap.lower.values > 0) | (gap.upper.values < 0)
    large = np.abs(gap.estimate.values) > _NOTABLE_GAP * rival.estimate.values
    well_known = rival.estimate.values > _WELL_KNOWN * rival.stderr.values
    too_coarse = bool((clear & large & well_known).any())
    if too_coarse:
        warn(f"the grid is too coarse for {what} through the curves, as another route shows; use more intervals")
    return too_coarse


def system_failures(runs: xr.Dataset, method: str, at: slice = ALL_TIMES) -> Samples:
    """λ for each replication and component, at some of the interval ends."""
    system = handled_system(runs, "the Barlow-Proschan measure")
    system.require_binary("the Barlow-Proschan measure")
    if choice("method", method, ("count", *METHODS)) == "count":
        values = recorded(runs, "caused").isel(time=at)
        return Samples(values, 0, unseen=Unseen.of(runs).caused(0, values["time"], values["component"]))
    system.require(f"method={method!r} for λ", THROUGH_THE_CURVES, remedy="The count (method='count') still holds.")
    integral = _Integral(runs, _new_failures(runs, method), method)
    if "caused" in runs:
        _grid_is_too_coarse("λ", integral.values, recorded(runs, "caused"))
    values = integral.values.isel(time=at)
    failures = Unseen.of(runs).outages(0, values["time"], values["component"])
    return Samples(values, 0, unseen=integral.allowance(failures, at))


def _fictive_integral(runs: xr.Dataset, method: str, c_failure: float, c_repair: float) -> _Integral:
    weights = _averages(runs, fictive_weights(runs, method, c_failure, c_repair), method)
    return _Integral(runs, weights * np.diff(grid_of(runs))[:, None], method)


def _check_fictive_grid(runs: xr.Dataset, values: xr.DataArray, method: str, c_failure: float, c_repair: float) -> None:
    """Check the grid against the other method, and by how well it gives λ."""

    def has(route: str, *names: str) -> bool:
        return all((f"{name}_avg" if route == "interval" else name) in runs for name in names)

    other = "pointwise" if method == "interval" else "interval"
    if has(other, "critical", "fictive_life", "fictive_repair"):
        by_other_method = _fictive_integral(runs, other, c_failure, c_repair).values
        if _grid_is_too_coarse("ζ", values, by_other_method):
            return
    if has(method, "failures") and "caused" in runs:
        _grid_is_too_coarse("ζ", _Integral(runs, _new_failures(runs, method), method).values, recorded(runs, "caused"))


def fictive_time(
    runs: xr.Dataset, method: str, c_failure: float, c_repair: float, at: slice = ALL_TIMES, check: bool = True
) -> Samples:
    """ζ for each replication and component, at some of the interval ends."""
    integral = _fictive_integral(runs, method, c_failure, c_repair)
    if check:
        _check_fictive_grid(runs, integral.values, method, c_failure, c_repair)
    values = integral.values.isel(time=at)
    ends, components = values["time"], values["component"]
    system, histories = system_of(runs), history_count(runs)
    # A failure that is unseen would have begun a fictive life, which on average has half the time so far to run in.
    lives = Unseen(system, histories).outages(0, ends, components) * (ends / 2)
    spacing = np.diff(grid_of(runs)).mean() if method == "pointwise" else 0.0
    repairs = Unseen(system, histories, spacing).downtime(0, ends, components) * ends  # as long as fictive ones
    unseen = integral.allowance(lives * c_failure + repairs * c_repair, at)
    return Samples(values, 0, unit=max(c_failure, c_repair) * ends, unseen=unseen)


def has_all_components(runs: xr.Dataset) -> bool:
    """Whether the runs hold each of the system's components once."""
    return "component" in runs.dims and sorted(component_names(runs)) == sorted(system_of(runs).names)


def shares(runs: xr.Dataset, samples: Samples, name: str) -> Samples:
    """Each component's share of the sum over all components. NaN while that sum is 0."""
    if not has_all_components(runs):
        raise ModelError("a share needs all the components, so select from the result afterwards")
    whole = samples.values.sum("component")
    if "caused" in runs and not runs["caused"].any():
        whole = whole * 0
        _warn_of_no_failure()
    elif not (weighted_mean(whole.isel(time=-1)) > 0).all():
        warn(f"{name} is 0 for every component, so its shares are NaN")
    return ratio_samples(samples, whole, samples.unseen and samples.unseen.of_the_others())


def _warn_of_no_failure() -> None:
    warn("no system failure was seen, so the shares of the components are NaN; simulate more")


def of_the_others(runs: xr.Dataset, of_all: Allowance, components: Any) -> Allowance:
    """For each of some components, the allowance of all the system's other components together."""
    places = list(map(system_of(runs).index, np.ravel(components).tolist()))
    return of_all.of_the_others().isel(component=np.reshape(places, np.shape(components)))


def failure_shares(runs: xr.Dataset, counts: Samples, at: slice = ALL_TIMES) -> Samples:
    """Each component's share of the counted system failures. The runs may hold a selection of the components."""
    if has_all_components(runs) or "system_failures" not in runs:
        return shares(runs, counts, "barlow_proschan")
    whole = recorded(runs, "system_failures").isel(time=at)
    if not whole.any():
        _warn_of_no_failure()
    of_all = Unseen.of(runs).caused(0, whole["time"], system_of(runs).names)
    return ratio_samples(counts, whole, of_the_others(runs, of_all, counts.values["component"]))


def _curve(runs: xr.Dataset, samples: Samples, confidence: float, name: str, method: str) -> xr.Dataset:
    return estimate(runs, replace(samples, values=samples.values.drop_vars("midpoint")), confidence, name, method)


@for_each_model
def barlow_proschan(
    runs: xr.Dataset, method: str = "count", normalize: bool = True, *, confidence: float = 0.95
) -> xr.Dataset:
    """Barlow-Proschan importance: each component's share of the system failures from time 0 to time t.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    method : {"count", "interval", "pointwise"}
        "count" counts the system failures that each component causes, and holds for any model. The other two integrate
        its Birnbaum importance against its failures. They need independent components without planned work, and a grid
        that follows both curves; the band covers sampling error only.
    normalize : bool
        With False, the expected number λ(t) in place of the share.
    confidence : float
        The chance that the band holds the truth, at each time.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, by component, at the end of each interval.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=10, replications=100, rng=1)
    >>> rk.barlow_proschan(runs).estimate.isel(time=-1).idxmin().item()
    '3'
    """
    samples = system_failures(runs, method)
    if normalize:
        samples = failure_shares(runs, samples) if method == "count" else shares(runs, samples, "barlow_proschan")
    return _curve(runs, samples, confidence, "barlow_proschan", method)


@for_each_model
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
    """Natvig importance: each component's share of ζ(t), the system time that hangs on its lives and repairs up to t.

    ζ is the system uptime that minimal repairs of the component would add (times `c_failure`), plus the downtime that
    minimal failures would add (times `c_repair`). It needs independent components that are as good as new after each
    repair, without tests, replacements or delays.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate` with `record="all"`.
    method : {"interval", "pointwise"}
        Which estimates of the two curves to integrate. The band covers sampling error only, not that of the grid.
    c_failure, c_repair : float
        (1, 0) is Natvig's measure, (0, 1) its dual, and (1, 1) the extended one.
    normalize : bool
        With False, ζ(t) itself (time) in place of the share.
    per_time : bool
        With `normalize=False`, give ζ(t)/t.
    confidence : float
        The chance that the band holds the truth, at each time.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, by component, at the end of each interval.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=20, replications=100, record="all", rng=1)
    >>> shares = rk.natvig(runs).estimate.isel(time=-1)
    """
    if per_time and normalize:
        raise ModelError("per_time=True gives ζ(t)/t, and so needs normalize=False")
    samples = fictive_time(runs, method, c_failure, c_repair)
    if per_time:
        ends = samples.values["time"]
        unseen = samples.unseen and samples.unseen * (1 / ends)
        samples = Samples(samples.values / ends, 0, unit=max(c_failure, c_repair), unseen=unseen)
    return _curve(runs, shares(runs, samples, "natvig") if normalize else samples, confidence, "natvig", method)
