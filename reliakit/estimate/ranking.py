"""Ranking the components: one table for the whole horizon, and the times at which the order changes."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import xarray as xr

from ..model.checks import Floats, ModelError, choice, confidence_level
from ..model.document import system_of
from ..model.laws import Fixed
from ..model.measures import BIRNBAUM, NATVIG
from .bands import Samples, student, summarize, weighted_mean
from .curves import birnbaum_samples
from .integrals import fictive_time, shares, system_failures

_MOST_NAMED = 5
_MOST_COMPARED = 60


def time_average(values: xr.DataArray) -> xr.DataArray:
    """The average over time of interval averages, each counting by the length of its interval."""
    lengths = values["end"].values - values["start"].values
    ordered = values.transpose(..., "time")
    return ordered.isel(time=0, drop=True).copy(data=ordered.values @ lengths / lengths.sum())


def _from_zero(runs: xr.Dataset) -> bool:
    """Whether the intervals cover everything up to their last end, as the cumulative measures do."""
    starts, ends = (np.atleast_1d(runs.coords.get(key, np.nan)) for key in ("start", "time"))
    return np.array_equal(starts, np.r_[0, ends[:-1]])


def _measure(runs: xr.Dataset, name: str) -> Samples:
    if name in BIRNBAUM:
        samples = birnbaum_samples(runs, "interval", *BIRNBAUM[name])
        return replace(samples, values=time_average(samples.values))
    if not _from_zero(runs):
        raise ModelError(f"{name} counts from time 0, so it cannot rank a later part of the runs; use by='birnbaum'")
    if name in NATVIG:
        samples = fictive_time(runs, "interval", *NATVIG[name], check=name == "natvig_extended")  # it holds both halves
    else:
        samples = system_failures(runs, "count")
    samples = shares(runs, replace(samples, values=samples.values.isel(time=[-1])), name)
    return Samples(samples.values.isel(time=0, drop=True))


def _clearly_above(values: xr.DataArray, confidence: float) -> np.ndarray:
    """[i, j]: whether i clearly exceeds j, by paired differences, with Bonferroni's allowance for all pairs."""
    sizes, mean = values["size"].values.astype(float), weighted_mean(values).values
    deviations = (values.transpose("replication", "component").values - mean) * np.sqrt(sizes)[:, None]
    covariance = deviations.T @ deviations / max(len(sizes) - 1, 1) / sizes.sum()
    variance = np.maximum(np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance, 0)
    pairs = max(len(mean) * (len(mean) - 1) / 2, 1)
    margin = student(len(sizes) - 1, 1 - (1 - confidence) / pairs) * np.sqrt(variance)
    return np.subtract.outer(mean, mean) > margin + 1e-12 * np.abs(mean)[:, None]


def importance(runs: xr.Dataset, by: str | None = None, *, confidence: float = 0.95) -> pd.DataFrame:
    """A table with a row for each component, most important first, and each measure with its `_stderr`.

    It holds every measure that the system allows and the runs recorded, over the whole horizon: time averages of the
    Birnbaum measures, and shares for `barlow_proschan`, `natvig`, `natvig_dual` and `natvig_extended` (the last three
    need `record="all"`). `rank` follows the measure `by`, by default Barlow-Proschan where there is one, else Birnbaum.
    It is 1 plus the number of components that are clearly more important, and `tied_with` names those that the runs
    cannot tell from this one. Runs that are cut to a later stretch of time give the Birnbaum measures alone.
    """
    system, confidence = system_of(runs), confidence_level(confidence)
    names = (["birnbaum"] if system.circuit.is_logical else list(BIRNBAUM)) if "critical_avg" in runs else []
    if system.is_binary and _from_zero(runs):
        names += ["barlow_proschan"] * ("caused" in runs)
        # A fixed duration gains nothing from a minimal repair or failure.
        gains = [any(not isinstance(c.sojourn[state], Fixed | None) for c in system.components) for state in (1, 0)]
        if "fictive_life_avg" in runs and "critical_avg" in runs:
            names += [name for name, constants in NATVIG.items() if np.dot(constants, gains)]
    names += [choice("measure", by, [*BIRNBAUM, "barlow_proschan", *NATVIG])] if by is not None else []
    measures = {name: _measure(runs, name) for name in dict.fromkeys(names or ["birnbaum"])}
    columns: dict[str, Floats] = {}
    for name, samples in measures.items():
        if set(samples.values.dims) != {"replication", "component"}:
            raise ModelError("importance ranks the components of one run; select one scenario, and no component")
        summary = summarize(samples, confidence)
        columns |= {name: summary.estimate.values, f"{name}_stderr": summary.stderr.values}
    if by is None:
        by = "barlow_proschan" if np.isfinite(columns.get("barlow_proschan", np.nan)).all() else next(iter(measures))
    labels = measures[by].values["component"].values.tolist()
    above = _clearly_above(measures[by].values, confidence)
    order = np.argsort(-columns[by], kind="stable")
    tied = (~above & ~above.T & ~np.eye(len(labels), dtype=bool))[:, order]

    def named(row: np.ndarray) -> str:
        others = order[row]
        more = f" and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
        return ", ".join(labels[i] for i in others[:_MOST_NAMED]) + more

    ranks = {"rank": 1 + above.sum(axis=0), "tied_with": [named(row) for row in tied]}
    table = pd.DataFrame(columns | ranks, pd.Index(labels, name="component")).iloc[order]
    table.attrs = {"by": by, "confidence": confidence}
    return table


def _crossings(times: Floats, gap: Floats, signs: Floats) -> list[tuple[float, float, float, bool]]:
    """Between each two clear signs that differ: the zero of a line fitted there, those two times, and the new sign."""
    clear, found = np.flatnonzero(signs), []
    for a, b in pairwise(clear):
        if signs[a] != signs[b]:
            line = np.polynomial.Polynomial.fit(times[a : b + 1], gap[a : b + 1], 1)
            found.append((float(np.clip(line.roots()[0], times[a], times[b])), times[a], times[b], signs[b] > 0))
    return found


def rank_changes(
    source: xr.Dataset | xr.DataArray, kind: str = "next", weighted: bool = False, *, confidence: float = 0.95
) -> pd.DataFrame:
    """The times at which one component overtakes another in Birnbaum importance.

    `source` is the result of `simulate` (with `kind` and `weighted` as for `birnbaum`), or exact curves from
    `rk.analytic.birnbaum`. A row gives the `time`, which component `rises` and which `falls`, and the `earliest` and
    `latest` times between which the order is unclear. Swaps that noise could explain are left out.
    """
    exact = isinstance(source, xr.DataArray)
    if exact and (kind != "next" or weighted):
        raise ModelError(
            "kind= and weighted= are for simulated runs; for exact curves, give them to rk.analytic.birnbaum"
        )
    values = source if isinstance(source, xr.DataArray) else birnbaum_samples(source, "interval", kind, weighted).values
    if set(values.dims) != {"time", "component"} | (set() if exact else {"replication"}):
        raise ModelError("rank_changes takes the runs of rk.simulate, or the curves of rk.analytic.birnbaum")
    if values.sizes["component"] > _MOST_COMPARED:
        raise ModelError(f"rank_changes compares up to {_MOST_COMPARED} components; choose with .sel(component=[...])")
    values, rows = values.sortby("time"), []
    pairs = list(combinations(values["component"].values.tolist(), 2))
    level = 1 - (1 - confidence_level(confidence)) / max(len(pairs) * values.sizes["time"], 1)
    for a, b in pairs:
        first, second = values.sel(component=a, drop=True), values.sel(component=b, drop=True)
        if exact:
            gap, margin = (first - second).values, 1e-6 * (first + second).values
        else:
            band = summarize(Samples(first - second), level)
            gap, margin = band.estimate.values, (band.upper - band.estimate).values + 1e-12
        for *when, a_rises in _crossings(values["time"].values, gap, np.sign(gap) * (np.abs(gap) > margin)):
            rows.append((when[0], *((a, b) if a_rises else (b, a)), *when[1:]))
    return pd.DataFrame(sorted(rows), columns=["time", "rises", "falls", "earliest", "latest"])
