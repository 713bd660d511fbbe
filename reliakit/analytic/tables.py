"""Exact summaries: the long run of a system, and its main results over a horizon."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..model.checks import Floats, warn
from ..model.document import to_json
from ..model.grid import duration, period_of
from ..model.provenance import format_of
from ..model.recording import has_costs
from ..model.system import System, as_system
from . import totals
from .plan import Plan, system_plan, target_plan
from .quadrature import long_run_mean
from .solution import Solution


def stationary(system: System, component: str | None = None) -> xr.Dataset:
    """The long run. With a calendar it is the mean over the period, which for a safety function is its PFDavg.

    For lone components without a calendar it depends only on the means of their laws.

    Parameters
    ----------
    system : System
    component : str, optional
        Ask about the supply of this load point, and not about the system. Only what can affect it is solved.

    Returns
    -------
    xarray.Dataset
        - `availability` and `unavailability`;
        - `frequency`: outages in a unit of time, planned or not;
        - `mean_up` and `mean_down`: the mean lengths of the spells;
        - `failure_frequency`, if the model has planned stops: the outages that failures cause;
        - `cost_rate`, if it has costs: the cost of a unit of time.

        A system with more than two levels has `mean_level`, the `probability` of each `level`, and `cost_rate`.

    Examples
    --------
    >>> valve = rk.Component("valve", rk.Exponential(rate=1e-5), rk.Fixed(0), inspection=rk.Inspection(8760))
    >>> round(rk.analytic.stationary(rk.System("valve", [valve])).unavailability.item(), 7)
    0.0425486
    """
    plan = target_plan(system, component)
    if component is not None:
        system.require_two_levels("availability", component)
    coords = {}
    if component is None and system.full_level is None:
        coords["level"], _ = Solution(plan.steady, np.zeros(1)).distribution()
        chances = long_run_mean(plan, lambda solution: solution.distribution()[1][None])[0]
        values: dict[str, Any] = {"mean_level": coords["level"] @ chances, "probability": ("level", chances)}
    else:
        values = _spells(plan)
    if component is None and has_costs(system):
        values["cost_rate"] = totals.long_run_rate(system_plan(system, as_a_whole=True), totals.cost)
    model = to_json(system)
    return xr.Dataset(values, coords, {"format": format_of(model), "model": model})


def _spells(plan: Plan) -> dict[str, Any]:
    down, up = long_run_mean(plan, lambda solution: solution.down_and_up()[:, None])[:, 0]
    reason = totals.why_uncountable(plan.steady, failures_only=False)
    if reason:
        warn(f"the frequency of outages is NaN, because {reason}; use rk.long_run for it")

    def rate(total: Callable[[Plan, Floats], Floats]) -> Any:
        return math.nan if reason else totals.long_run_rate(plan, total)

    frequency = rate(totals.outages)
    values = {"availability": min(up, 1.0), "unavailability": min(down, 1.0), "frequency": frequency}
    with np.errstate(divide="ignore", invalid="ignore"):
        values |= {"mean_up": up / frequency, "mean_down": down / frequency}
    if totals.has_planned_stops(plan.system):
        values["failure_frequency"] = rate(totals.system_failures)
    return values


def summary(system: System, horizon: float | str, per: float | str | None = None) -> pd.DataFrame:
    """The exact values of the rows of `rk.summary`, over the time from 0 to `horizon`.

    Parameters
    ----------
    system : System
    horizon : float or str
        In the model's unit, or with its own, such as "10 yr".
    per : float or str, optional
        Give downtime, outages, failures and cost for this much time, on average over the horizon. By default they are
        totals over the horizon.

    Returns
    -------
    pandas.DataFrame
        The one column is `exact`, and the rows are `availability` (its mean), `downtime`, `outages`, `failures`,
        `mean_outage` and `cost`. A row is NaN if it has no exact value, and `cost` is if the model has no costs.
        A system with more than two levels has `mean_level` in place of `availability`, `downtime` and `mean_outage`.

    Examples
    --------
    >>> table = rk.analytic.summary(rk.examples.bridge(), 10)
    >>> round(float(table.exact["availability"]), 3)
    0.535
    """
    end = np.array([duration("horizon", horizon, as_system(system).time_unit)])
    period = end[0] if per is None else period_of(per, system.time_unit)
    scale = period / end[0]
    system.require_known_until(end[0])
    plan = target_plan(system, None)
    counted = {name: scale * count for name, count in _counted_falls(plan, end).items()}
    if system.full_level is None:
        rows = {"mean_level": totals.output(plan, end)[0] / end[0], **counted}
    else:
        down, up = totals.time_down_and_up(plan, end)[:, 0]
        mean_outage = scale * down / counted["outages"] if counted["outages"] else math.nan
        rows = {"availability": up / (down + up), "downtime": scale * down, **counted, "mean_outage": mean_outage}
    is_priced = has_costs(system)
    rows["cost"] = scale * totals.cost(system_plan(system, as_a_whole=True), end)[0] if is_priced else math.nan
    table = pd.DataFrame({"exact": rows}).rename_axis("measure")
    table.attrs = {"per": period, "time_unit": system.time_unit}
    return table


def _counted_falls(plan: Plan, end: Floats) -> dict[str, float]:
    """The outages and the failures, each NaN where it would depend on the order of events at one instant."""
    failures = math.nan if totals.why_uncountable(plan, failures_only=True) else totals.system_failures(plan, end)[0]
    if not totals.has_planned_stops(plan.system):
        return {"outages": failures, "failures": failures}
    outages = math.nan if totals.why_uncountable(plan, failures_only=False) else totals.outages(plan, end)[0]
    return {"outages": outages, "failures": failures}
