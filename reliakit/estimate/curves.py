"""Curves that are means of one recorded variable: availability, level, Birnbaum importance, failures, Natvig weight.

Each can be estimated in two ways. The pointwise estimate is the mean over histories of the value at each interval's
end. The interval estimate is the mean of the exact average over the interval, and has less noise.

Reference: (11) to (14), (22), (23), (33) and (34) of Huseby et al.; docs/methods.md has the full citation.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..model.measures import birnbaum_variable, natvig_constants
from ..model.provenance import origin_attributes, system_of
from ..model.support import DESCRIBED, RENEWAL
from ..model.system import System
from .aliasing import warn_of_aliasing
from .allowance import Allowance
from .bands import Samples, summarize, weighted_mean
from .side_by_side import for_each_model
from .unseen import Unseen
from .variables import chosen, component_names, sampled, windows

_PERIODIC_UNDER_A_CALENDAR = ("availability", "unavailability", "mean_level", "birnbaum")


def handled_system(runs: xr.Dataset, what: str) -> System:
    """The system of some runs, for an estimator that only averages what was recorded."""
    system = system_of(runs)
    system.require(what, DESCRIBED)
    return system


def estimate(runs: xr.Dataset, samples: Samples, confidence: float, quantity: str, method: str) -> xr.Dataset:
    """The curve with its band, and with the runs' model and seed in its attributes."""
    system, values = system_of(runs), samples.values
    if method == "pointwise" and quantity in _PERIODIC_UNDER_A_CALENDAR:
        is_of_components = "component" in values.coords and quantity != "birnbaum"
        places = map(system.index, component_names(values)) if is_of_components else None
        warn_of_aliasing(system, values["time"].values, places)
    return summarize(
        samples.of_a_system(system), confidence, quantity=quantity, method=method, **origin_attributes(runs)
    )


def _level_bounds(values: xr.DataArray, system: System) -> tuple[xr.DataArray, xr.DataArray]:
    """The lowest and the highest level of each component in `values`."""
    names = values["component"].reset_coords(drop=True)
    levels = [system.all_components[system.index(name)].levels for name in component_names(values)]
    lowest = names.copy(data=np.reshape([min(each) for each in levels], names.shape))
    highest = names.copy(data=np.reshape([max(each) for each in levels], names.shape))
    return lowest, highest


def availability_samples(runs: xr.Dataset, method: str, component: Any, what: str = "availability") -> Samples:
    """Each replication's share of time up, or whether it is up, for the system or for some components."""
    system = handled_system(runs, what)
    if component is None:
        full = system.require_two_levels(what)
        values = sampled(runs, "system", method)
        downtime = Unseen.of(runs).downtime(*windows(values, method))
        return Samples(values if full == 1 else values / full, 0, 1, unseen=-downtime)
    needs_others = any(each.fed_by for each in system.components) or bool(system.common_causes)
    values = chosen(sampled(runs, "supplied" if needs_others else "state", method), system, component)
    for name in component_names(values):
        system.require_two_levels(what, name)
    if not needs_others:
        values = values / _level_bounds(values, system)[1]
    downtime = Unseen.of(runs).downtime(*windows(values, method), values["component"], supplied=needs_others)
    return Samples(values, 0, 1, unseen=-downtime)


@for_each_model
def availability(
    runs: xr.Dataset, method: str = "interval", component: Any = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The probability of being up, over time.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    method : {"interval", "pointwise"}
        "interval" estimates the average over each interval, and stands at its midpoint. "pointwise" estimates the value
        at the interval's end.
    component : str or list of str, optional
        Components to follow in place of the system. A component is available while it works, is supplied (`fed_by`),
        and no common cause has it down. `mean_level` tells whether it works itself.
    confidence : float
        The chance that the band holds the truth, at each time.

    Returns
    -------
    xarray.Dataset
        `estimate`, its standard error `stderr`, and the band from `lower` to `upper`, by time.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=10, replications=100, rng=1)
    >>> curve = rk.availability(runs)
    >>> round(float(curve.estimate.mean()), 1)
    0.5
    """
    return estimate(runs, availability_samples(runs, method, component), confidence, "availability", method)


def level_samples(runs: xr.Dataset, method: str, component: Any) -> Samples:
    """Each replication's level, for the system or for some components."""
    system = handled_system(runs, "mean_level")
    low: Any
    high: Any
    if component is None:
        values, components = sampled(runs, "system", method), None
        low, high = system.level_range
    else:
        values = chosen(sampled(runs, "state", method), system, component)
        components = values["component"]
        low, high = _level_bounds(values, system)
    lost = Unseen.of(runs).downtime(*windows(values, method), components) * (high - low)
    return Samples(values, low, high, unseen=-lost)


@for_each_model
def mean_level(
    runs: xr.Dataset, method: str = "interval", component: Any = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The expected level, such as a flow or a power, over time.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    method : {"interval", "pointwise"}
        The average over each interval, or the value at its end.
    component : str or list of str, optional
        Components to follow in place of the system.
    confidence : float
        The chance that the band holds the truth, at each time.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, by time.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=10, replications=100, rng=1)
    >>> curve = rk.mean_level(runs, component="3")
    """
    return estimate(runs, level_samples(runs, method, component), confidence, "mean_level", method)


def unseen_criticality(unseen: Unseen, start: Any, end: Any, values: xr.DataArray, span: float = 1.0) -> Allowance:
    """The allowance for the mean of criticalities that lie between 0 and `span`."""
    chance = weighted_mean(values) / (span or 1)
    return unseen.critical(start, end, values["component"], chance) * span


def birnbaum_values(runs: xr.Dataset, method: str, kind: str, weighted: bool) -> tuple[xr.DataArray, float]:
    """The criticalities behind one of the four Birnbaum measures, and the most that they can be."""
    system = handled_system(runs, "the Birnbaum measure")
    low, high = system.level_range
    return sampled(runs, birnbaum_variable(system, kind, weighted), method), high - low if weighted else 1


def birnbaum_samples(runs: xr.Dataset, method: str, kind: str, weighted: bool) -> Samples:
    """`birnbaum_values`, with what is known about them."""
    values, span = birnbaum_values(runs, method, kind, weighted)
    start, end = windows(values, method)
    return Samples(values, 0, span, unseen=unseen_criticality(Unseen.of(runs), start, end, values, span))


@for_each_model
def birnbaum(
    runs: xr.Dataset,
    method: str = "interval",
    kind: str = "next",
    weighted: bool = False,
    *,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Birnbaum importance over time: the probability that a component is critical, so that the system depends on it.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    method : {"interval", "pointwise"}
        The average over each interval, or the value at its end.
    kind : {"next", "previous"}
        A multistate component is critical when the system's level would differ if the component were in the state that
        it enters next, or in the one that it last left.
    weighted : bool
        Whether to give the expected size of that difference, in the unit of the levels.
    confidence : float
        The chance that the band holds the truth, at each time.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, by time and component.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=10, replications=100, rng=1)
    >>> rk.birnbaum(runs).estimate.mean("time").idxmin().item()
    '3'
    """
    return estimate(runs, birnbaum_samples(runs, method, kind, weighted), confidence, "birnbaum", method)


@for_each_model
def failures(runs: xr.Dataset, method: str = "interval", *, confidence: float = 0.95) -> xr.Dataset:
    """κ(t), the expected number of failures of each component up to time t.

    Any fall in a component's level is a failure, unless it is a planned stop.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    method : {"interval", "pointwise"}
        The average over each interval, or the value at its end.
    confidence : float
        The chance that the band holds the truth, at each time.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, by time and component.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=10, replications=100, rng=1)
    >>> curve = rk.failures(runs, "pointwise")
    """
    handled_system(runs, "failures")
    # Every failure counts 1, so no large one can hide among small ones, and the score interval needs no allowance.
    return estimate(runs, Samples(sampled(runs, "failures", method), 0), confidence, "failures", method)


def fictive_weights(runs: xr.Dataset, method: str, c_failure: float, c_repair: float) -> xr.DataArray:
    """By replication, the fictive lives under way times `c_failure`, plus the fictive repairs times `c_repair`."""
    system = system_of(runs)
    system.require_binary("the Natvig measure")
    system.require("the Natvig measure", RENEWAL, remedy="The Birnbaum and Barlow-Proschan measures still hold.")
    c_failure, c_repair = natvig_constants(c_failure, c_repair)
    return c_failure * sampled(runs, "fictive_life", method) + c_repair * sampled(runs, "fictive_repair", method)


@for_each_model
def natvig_weight(
    runs: xr.Dataset, method: str = "interval", c_failure: float = 1, c_repair: float = 0, *, confidence: float = 0.95
) -> xr.Dataset:
    """ω(t), the weight that the Natvig measures give to each component's Birnbaum importance.

    A fictive life is the time that a failed component would have gone on working after a minimal repair. A fictive
    repair is the time that a repaired one would have stayed down after a minimal failure. ω is the expected number
    under way. It needs independent components without maintenance.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate` with `record="all"`.
    method : {"interval", "pointwise"}
        The average over each interval, or the value at its end.
    c_failure, c_repair : float
        The weights of fictive lives and of fictive repairs.
    confidence : float
        The chance that the band holds the truth, at each time.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, by time and component.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, replications=100, record="all", rng=1)
    >>> curve = rk.natvig_weight(runs)
    """
    values = fictive_weights(runs, method, c_failure, c_repair)
    repairs = Unseen.of(runs).downtime(*windows(values, method), values["component"])  # as long as fictive ones
    samples = Samples(values, 0, unit=max(c_failure, c_repair), unseen=repairs * c_repair)
    return estimate(runs, samples, confidence, "natvig_weight", method)
