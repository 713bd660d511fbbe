"""Exact curves, labelled like the estimated ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import Floats, ModelError, number_list, shown
from ..model.components import DOWN, UP
from ..model.grid import as_times
from ..model.measures import birnbaum_variable, natvig_constants
from ..model.recording import has_costs
from ..model.system import System, as_system
from . import survival, totals
from .occupation import downtime_quantiles
from .plan import Plan, checked, system_plan, target_plan
from .process import Tally
from .solution import Solution

Times = float | str | Sequence[float | str] | np.ndarray | xr.DataArray


def _as_times(system: System, times: Times) -> Floats:
    at = as_times("times", times, as_system(system).time_unit)
    system.require_known_until(at.max())
    return at


def _labelled(name: str, system: System, times: Times, values: Floats) -> xr.DataArray:
    """[time] or [component, time] as a DataArray. A single time gives no time dimension."""
    coords: dict[str, Any] = {"time": as_times("times", times, system.time_unit)}
    if values.ndim == 2:
        coords["component"] = list(system.names)
    curve = xr.DataArray(values.T, coords, tuple(coords), name)
    return curve if np.ndim(times) else curve.isel(time=0)


def as_shares(values: Floats) -> Floats:
    """Each row's share of the sum over rows; NaN where that is 0."""
    with np.errstate(invalid="ignore"):
        return values / values.sum(axis=0)


def jump_times(system: System, end: float) -> Floats:
    """The times up to `end` at which a calendar makes the exact curves jump."""
    return system_plan(system, as_a_whole=True).instants(end)


def _down_and_up(system: System, times: Times, component: str | None) -> Floats:
    as_system(system).require_two_levels("availability", component)
    at = _as_times(system, times)
    return Solution(target_plan(system, component), at).down_and_up()


def availability(system: System, times: Times, component: str | None = None) -> xr.DataArray:
    """The probability that the system is up, or that one component is supplied.

    Lone binary components may have any laws; the result is good to 1e-6 for smooth ones, and to 1e-4 for laws with
    steps or corners. Trends, several states and components that depend on each other need exponential laws.

    Parameters
    ----------
    system : System
    times : float, str or list of them
        In the model's unit, or with their own, such as "1 yr". At the time of a test, the value is that just after it.
    component : str, optional
        Only what can affect this component is solved, so it may have an exact answer where the system has none.

    Returns
    -------
    xarray.DataArray
        By `time`, unless a single time was given.

    Examples
    --------
    >>> print(rk.analytic.availability(rk.examples.bridge(), [0, 100]).values.round(6))
    [1.  0.5]
    """
    return _labelled("availability", system, times, _down_and_up(system, times, component)[UP])


def unavailability(system: System, times: Times, component: str | None = None) -> xr.DataArray:
    """1 minus `availability`, worked out directly, so that a value as small as 1e-13 keeps its digits.

    Parameters
    ----------
    system : System
    times : float, str or list of them
    component : str, optional
        Ask whether this component is unsupplied, and not whether the system is down.

    Returns
    -------
    xarray.DataArray
        By `time`, unless a single time was given.

    Examples
    --------
    >>> valve = rk.Component("valve", rk.Exponential(rate=1e-5), rk.Fixed(0), inspection=rk.Inspection(8760))
    >>> print(rk.analytic.unavailability(rk.System("valve", [valve]), [8759, 8760]).values.round(4))
    [0.0839 0.    ]
    """
    return _labelled("unavailability", system, times, _down_and_up(system, times, component)[DOWN])


def mean_level(system: System, times: Times, component: str | None = None) -> xr.DataArray:
    """The expected level of the system, or of one component.

    Parameters
    ----------
    system : System
    times : float, str or list of them
    component : str, optional
        Give this component's own level, whether or not it is supplied.

    Returns
    -------
    xarray.DataArray
        By `time`, unless a single time was given.

    Examples
    --------
    >>> curve = rk.analytic.mean_level(rk.examples.bridge(), [1, 2, 3])
    """
    at = _as_times(system, times)
    solution = Solution(target_plan(system, component), at)
    if component is None:
        levels, chances = solution.distribution()
    else:
        place = system.index(component)
        (group,) = (group for group in solution.plan.groups if place in group.members)
        levels = np.array(system.all_components[place].levels)
        chances = solution.states(group, group.members.index(place))
    return _labelled("mean_level", system, times, levels @ chances)


def reliability(system: System, times: Times) -> xr.DataArray:
    """R(t): the probability that the system starts up, and has no system failure in [0, t].

    Components are repaired meanwhile, and a planned stop is no failure. Any laws will do for parts without
    repair, and for components whose failure is fatal by itself. Redundant parts that are repaired need exponential
    laws.

    Parameters
    ----------
    system : System
    times : float, str or list of them

    Returns
    -------
    xarray.DataArray
        By `time`, unless a single time was given.

    Examples
    --------
    >>> pumps = [rk.Component(name, rk.Exponential(mean=100), rk.Exponential(mean=10)) for name in "ab"]
    >>> print(rk.analytic.reliability(rk.System(rk.parallel("a", "b"), pumps), [100, 1000]).values.round(6))
    [0.866309 0.21333 ]
    """
    checked(system).require_two_levels("exact reliability")
    return _labelled("reliability", system, times, survival.survival(system, _as_times(system, times)))


def mttf(system: System) -> float:
    """The mean time to the first system failure, wherever `reliability` is exact.

    Parameters
    ----------
    system : System

    Returns
    -------
    float
        In the model's unit. It is inf if the system may never fail.

    Examples
    --------
    >>> pumps = [rk.Component(name, rk.Exponential(mean=100), rk.Exponential(mean=10)) for name in "ab"]
    >>> round(rk.analytic.mttf(rk.System(rk.standby("a", "b"), pumps, crews=rk.Crews(1))), 6)
    1200.0
    """
    checked(system).require_two_levels("the exact MTTF")
    return survival.mean_time_to_failure(system)


def cost(system: System, times: Times) -> xr.DataArray:
    """The expected cost so far: of repairs, replacements and tests, each paid at its start, and of downtime.

    Parameters
    ----------
    system : System
        With `costs` on some component, or an `outage_cost`.
    times : float, str or list of them

    Returns
    -------
    xarray.DataArray
        By `time`, unless a single time was given.

    Examples
    --------
    >>> system = rk.examples.bridge().with_components(costs=rk.Costs(repair=10))
    >>> round(rk.analytic.cost(system, 100).item(), 6)
    2512.5
    """
    if not has_costs(as_system(system)):
        raise ModelError("cost needs a model with costs: give components costs=rk.Costs(...), or an outage_cost")
    at = _as_times(system, times)
    return _labelled("cost", system, times, totals.cost(system_plan(system, as_a_whole=True), at))


def downtime(system: System, times: Times, quantiles: Sequence[float] = (0.1, 0.5, 0.9)) -> xr.DataArray:
    """Quantiles of the system's downtime in each interval, for a small system with exponential laws and no calendar.

    Parameters
    ----------
    system : System
    times : float, str or list of them
        The ends of the intervals, in increasing order. The first starts at 0.
    quantiles : list of float
        Each between 0 and 1.

    Returns
    -------
    xarray.DataArray
        By `quantile` and `time`, in the model's unit. A single time gives no time dimension.

    Examples
    --------
    >>> pump = rk.Component("pump", rk.Exponential(mean=2000), rk.Exponential(mean=10))
    >>> print(rk.analytic.downtime(rk.System("pump", [pump]), 8760).values.round(2))
    [10.21 38.5  83.29]
    """
    checked(system).require_two_levels("downtime")
    ends = _as_times(system, times)
    grid = np.r_[0, ends]
    if np.diff(grid).min() <= 0:
        raise ModelError(f"times are the ends of intervals, and must increase from above 0, got {shown(times)}")
    chances = number_list("quantiles", np.ravel(quantiles).tolist())
    if not all(0 < chance < 1 for chance in chances):
        raise ModelError(f"quantiles must lie between 0 and 1, such as 0.9 for P90, got {shown(quantiles)}")
    coords = {"quantile": list(chances), "time": ends}
    result = xr.DataArray(downtime_quantiles(system, grid, chances), coords, tuple(coords), "downtime")
    return result if np.ndim(times) else result.isel(time=0)


def birnbaum(system: System, times: Times, kind: str = "next", weighted: bool = False) -> xr.DataArray:
    """Birnbaum importance: the probability that a change in a component would change the system's level.

    Parameters
    ----------
    system : System
    times : float, str or list of them
    kind : {"next", "previous"}
        For a multistate component, whether the change is to the state that it enters next or the one that it last left.
    weighted : bool
        Give the expected size of the change, and not its probability.

    Returns
    -------
    xarray.DataArray
        By `time` and `component`.

    Examples
    --------
    >>> print(rk.analytic.birnbaum(rk.examples.bridge(), 100).values)
    [0.375 0.375 0.125 0.375 0.375]
    """
    birnbaum_variable(as_system(system), kind, weighted)
    at = _as_times(system, times)
    return _labelled("birnbaum", system, times, Solution(system_plan(system), at).birnbaum(kind, weighted))


def failures(system: System, times: Times) -> xr.DataArray:
    """κ(t): the expected number of failures of each binary component so far.

    Parameters
    ----------
    system : System
    times : float, str or list of them

    Returns
    -------
    xarray.DataArray
        By `time` and `component`.

    Examples
    --------
    >>> print(rk.analytic.failures(rk.examples.bridge(), 100).values)
    [50.25 50.25 50.25 50.25 50.25]
    """
    as_system(system).require_binary("the exact count of failures")
    at = _as_times(system, times)
    return _labelled("failures", system, times, totals.counts(system_plan(system), at)[Tally.FAILURES])


def barlow_proschan(system: System, times: Times, normalize: bool = True) -> xr.DataArray:
    """Each component's share of the system failures in [0, t]: those in which it was the one that failed last.

    Parameters
    ----------
    system : System
    times : float, str or list of them
    normalize : bool
        With False, give λ(t), the expected number of those failures.

    Returns
    -------
    xarray.DataArray
        By `time` and `component`.

    Examples
    --------
    >>> shares = rk.analytic.barlow_proschan(rk.examples.bridge(), 100)
    """
    as_system(system).require_binary("the Barlow-Proschan measure")
    at = _as_times(system, times)
    caused = totals.system_falls(system_plan(system), at)
    return _labelled("barlow_proschan", system, times, as_shares(caused) if normalize else caused)


def _natvig_plan(system: System) -> Plan:
    as_system(system).require_binary("the Natvig measure")
    system.require_independent("the Natvig measure")
    return system_plan(system)


def natvig_weight(system: System, times: Times, c_failure: float = 1, c_repair: float = 0) -> xr.DataArray:
    """ω(t): the expected fictive lives and repairs under way. A fictive stay is what a minimal repair would add.

    Parameters
    ----------
    system : System
        Of independent binary components without maintenance.
    times : float, str or list of them
    c_failure, c_repair : float
        The weights of fictive lives and of fictive repairs.

    Returns
    -------
    xarray.DataArray
        By `time` and `component`.

    Examples
    --------
    >>> weights = rk.analytic.natvig_weight(rk.examples.bridge(), [1, 2, 3])
    """
    plan = _natvig_plan(system)
    constants = natvig_constants(c_failure, c_repair)
    weights = np.tensordot(constants, totals.fictive_stays(plan, _as_times(system, times)), 1)
    return _labelled("natvig_weight", system, times, weights)


def natvig(
    system: System, times: Times, c_failure: float = 1, c_repair: float = 0, normalize: bool = True
) -> xr.DataArray:
    """The Natvig measure over [0, t]: each component's share of the uptime that minimal repairs would add.

    Parameters
    ----------
    system : System
        Of independent binary components without maintenance.
    times : float, str or list of them
    c_failure, c_repair : float
        (1, 0) is Natvig's measure, (0, 1) its dual and (1, 1) the extended one.
    normalize : bool
        With False, give ζ(t), which is a time.

    Returns
    -------
    xarray.DataArray
        By `time` and `component`.

    Examples
    --------
    >>> shares = rk.analytic.natvig(rk.examples.bridge(), 100)
    """
    plan = _natvig_plan(system)
    constants = natvig_constants(c_failure, c_repair)
    added = np.tensordot(constants, totals.fictive_time(plan, _as_times(system, times)), 1)
    return _labelled("natvig", system, times, as_shares(added) if normalize else added)
