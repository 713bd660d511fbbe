"""`importance`: every measure of the components over the whole horizon in one table, ranked by one of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..model.checks import Floats, ModelError, choice, confidence_level, warn
from ..model.laws import Fixed
from ..model.measures import BIRNBAUM, NATVIG
from ..model.system import System
from .bands import Samples, ratio_samples, summarize_quietly, with_warning
from .curves import birnbaum_values, handled_system, unseen_criticality
from .integrals import (
    LAST_TIME,
    failure_shares,
    fictive_time,
    has_all_components,
    of_the_others,
    shares,
    system_failures,
)
from .order import ranks_and_ties
from .unseen import Unseen
from .variables import component_names, sampled, time_average

MEASURES = (*BIRNBAUM, "barlow_proschan", *NATVIG, "criticality")


class Measure(NamedTuple):
    """A measure as it is `reported`, and the `amounts` that have its order: for a share, those that are shared out."""

    reported: Samples
    amounts: Samples


def _starts_at_zero(runs: xr.Dataset) -> bool:
    """Whether the intervals cover everything up to their last end, as the cumulative measures do."""
    starts, ends = (np.atleast_1d(runs.coords.get(key, np.nan)) for key in ("start", "time"))
    return np.array_equal(starts, np.append(0, ends[:-1]))


def _window(values: xr.DataArray) -> tuple[float, float]:
    """One window that stands for all the intervals: it is as long as they are together, and ends with the last."""
    starts, ends = values["start"].values, values["end"].values
    return max(ends.max() - (ends - starts).sum(), 0), ends.max()


def _birnbaum(runs: xr.Dataset, kind: str, weighted: bool) -> Measure:
    values, span = birnbaum_values(runs, "interval", kind, weighted)
    average = time_average(values)
    samples = Samples(average, 0, span, unseen=unseen_criticality(Unseen.of(runs), *_window(values), average, span))
    return Measure(samples, samples)


def _criticality(runs: xr.Dataset, system: System) -> Measure:
    """The share of the system's downtime in which each component is down and critical."""
    system.require_binary("criticality")
    blocking = sampled(runs, "blocking", "interval")
    down = time_average(1 - sampled(runs, "system", "interval") / system.require_two_levels("criticality"))
    of_all = Unseen.of(runs).blocking(*_window(blocking), system.names)
    places = [system.index(name) for name in component_names(blocking)]
    amounts = Samples(time_average(blocking), 0, 1, unseen=of_all.isel(component=places))
    return Measure(ratio_samples(amounts, down, of_the_others(runs, of_all, blocking["component"])), amounts)


def measure_of(runs: xr.Dataset, name: str) -> Measure:
    """One of the `MEASURES` over all the time that the runs hold, by replication and component."""
    system = handled_system(runs, "importance")
    if name in BIRNBAUM:
        return _birnbaum(runs, *BIRNBAUM[name])
    if name == "criticality":
        return _criticality(runs, system)
    if not _starts_at_zero(runs):
        raise ModelError(f"{name} counts from time 0, so it cannot rank a later part of the runs; use by='birnbaum'")
    if name in NATVIG:
        # The extended measure holds both halves, so its check of the grid serves all three.
        amounts = fictive_time(runs, "interval", *NATVIG[name], LAST_TIME, check=name == "natvig_extended")
        reported = shares(runs, amounts, name)
    else:
        amounts = system_failures(runs, "count", LAST_TIME)
        reported = failure_shares(runs, amounts, LAST_TIME)
    return Measure(reported.isel(time=0), amounts.isel(time=0))


def _available_measures(runs: xr.Dataset, system: System) -> list[str]:
    """The measures that the system allows and the runs recorded."""
    names = []
    if "critical_avg" in runs:
        names += ["birnbaum"] if system.circuit.is_logical else list(BIRNBAUM)
    if not system.is_binary or not _starts_at_zero(runs):
        return names
    is_whole = has_all_components(runs)
    if "caused" in runs and (is_whole or "system_failures" in runs):
        names.append("barlow_proschan")
    if is_whole and "fictive_life_avg" in runs and "critical_avg" in runs:
        # A fixed duration gains nothing from a minimal repair or failure.
        laws = ([component.sojourn[state] for component in system.all_components] for state in (1, 0))
        gains = [any(not isinstance(law, Fixed | None) for law in each) for each in laws]
        names += [name for name, constants in NATVIG.items() if np.dot(constants, gains)]
    if "blocking_avg" in runs and "system_avg" in runs:
        names.append("criticality")
    return names


def importance(runs: xr.Dataset, by: str | None = None, *, confidence: float = 0.95) -> pd.DataFrame:
    """Rank the components, and say which of them the runs cannot tell apart.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`. To rank some of the components, select them: `runs.sel(component=[...])`. Runs that are cut to
        a later stretch of time give the Birnbaum measures, and criticality if it is asked for.
    by : str, optional
        The measure to rank by; by default Barlow-Proschan where there is one, and otherwise Birnbaum.

        - "birnbaum": the share of the time in which the component is critical, so that the system depends on it.
          Systems with levels have "birnbaum_weighted", "birnbaum_previous" and "birnbaum_previous_weighted" too.
        - "barlow_proschan": its share of the system failures.
        - "criticality": the share of the system's downtime in which it is down, and its return would end the outage.
        - "natvig", "natvig_dual" and "natvig_extended": as in `natvig`. They need `record="all"`, and all components.
    confidence : float
        The chance that no two equally important components are told apart.

    Returns
    -------
    pandas.DataFrame
        A row for each component, most important first. It holds every measure that the system allows and the runs
        recorded, each with its `_stderr`. `rank` is 1 plus the number of components that are clearly more important;
        components with the same laws share their best rank unless the runs tell them apart. `tied_with` names those
        that the runs cannot tell from this one.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, intervals=1, replications=100, rng=1)
    >>> rk.importance(runs, by="criticality")["rank"].tolist()
    [1, 1, 1, 1, 5]
    """
    system, confidence = handled_system(runs, "importance"), confidence_level(confidence)
    names = _available_measures(runs, system)
    if by is not None:
        names.append(choice("measure", by, MEASURES))
    if "component" in runs.coords and "component" not in runs.dims:
        raise ModelError("importance ranks several components; select them with a list, as in sel(component=['a'])")

    columns: dict[str, Floats] = {}
    candidates: dict[str, tuple[Samples, xr.Dataset]] = {}
    for name in dict.fromkeys(names or ["birnbaum"]):
        measure = measure_of(runs, name)
        if set(measure.amounts.values.dims) != {"replication", "component"}:
            raise ModelError("importance ranks the components of one run; select one of those that were joined")
        band = summarize_quietly(measure.reported, confidence, quantity=name).drop_encoding()
        columns |= {name: band.estimate.values, f"{name}_stderr": band.stderr.values}
        if name == by or (by is None and (not candidates or name == "barlow_proschan")):
            candidates[name] = measure.amounts, band
        del measure  # as large as a recorded variable
    if by is None:
        has_failures = np.isfinite(columns.get("barlow_proschan", np.nan)).all()
        by = "barlow_proschan" if has_failures else next(iter(candidates))
    amounts, band = candidates[by]
    with_warning(band)
    if by == "criticality" and np.isnan(columns[by]).all():
        warn("the system was never down, so the criticalities are NaN; simulate more")

    labels = component_names(amounts.values)
    kinds = [id(system.description.tables[system.index(label)]) for label in labels]
    order, ranks, ties = ranks_and_ties(amounts, labels, kinds, confidence)
    table = pd.DataFrame(columns, pd.Index(labels, name="component")).iloc[order].assign(rank=ranks, tied_with=ties)
    last = [name for name in ("criticality", "criticality_stderr") if name in columns]  # others keep their places
    table = table[[*table.columns.drop(last), *last]]
    table.attrs = {"by": by, "confidence": confidence}
    return table
