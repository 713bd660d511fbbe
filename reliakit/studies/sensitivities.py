"""`sensitivity`: the downtime that each component would save with a longer life, or with a faster repair."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..engine.progress import Progress
from ..estimate.overview import COLUMNS, Differences, warn_of_unseen
from ..model import support
from ..model.checks import ModelError, confidence_level, positive
from ..model.components import AnyComponent, Component, component_names
from ..model.grid import year_of
from ..model.scaling import scaled
from ..model.system import System, as_system
from .designs import Bench

CHANGES = ("life", "repair")

HANDLES = support.RENEWAL | support.MAINTENANCE | support.COUPLING
"""`_better` scales the fields that are lives and repairs. A new behaviour may bring one more, which it would miss."""


def sensitivity(
    system: System,
    *,
    horizon: float | str,
    factor: float = 2,
    components: Any = None,
    per: float | str | None = None,
    replications: int = 1000,
    rng: Any = None,
    confidence: float = 0.95,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """How much downtime would be saved if one component lived longer, or were repaired faster.

    The system is simulated as it is, and twice more for each component, on common random numbers. The members of a
    common cause must stay alike, so they are changed together, in one row under the cause's name.

    Parameters
    ----------
    system : System
        With two levels, up and down.
    horizon : float or str
        The time to simulate, such as "10 yr".
    factor : float
        Lives become this many times as long, and repairs this many times as fast. For a multistate component, the life
        is its stay at its highest level, and the repairs are its stays at its lowest or with a crew.
    components : list of str, optional
        The components to try; by default all.
    per : float or str, optional
        Give the downtime for this much time. By default a year, or the horizon if the model has no known time unit.
    replications : int
        The number of histories of each design.
    rng : int or Generator, optional
        The seed, which all designs share.
    confidence : float
        That of the intervals.
    progress : bool, optional
        Whether to show a bar; by default, once the study has taken a second.
    **options
        `executor`, `threads`, `batch` and `max_events`, as for `simulate`.

    Returns
    -------
    pandas.DataFrame
        A row for each component, the largest saving first. `life` and `repair` are the downtime saved, in the model's
        time unit, each with `_stderr`, `_lower` and `_upper`; NaN where the component has no such law.
        `attrs["downtime"]` is the downtime as it is. Draw it with `rk.plot.sensitivity`.

    Examples
    --------
    >>> table = rk.sensitivity(rk.examples.bridge(), horizon=100, components=["1", "3"], replications=100, rng=1)
    >>> table.index[0]
    '1'
    """
    system, confidence = as_system(system), confidence_level(confidence)
    system.require("rk.sensitivity", HANDLES)
    system.require_two_levels("rk.sensitivity")
    if positive("factor", factor) == 1:
        raise ModelError("factor=1 changes nothing; 2 doubles each life and halves each repair time")
    groups = _groups(system, components)
    bench = Bench(horizon, year_of(system) if per is None else per, replications, rng, options)

    columns = [change if column == "estimate" else f"{change}_{column}" for change in CHANGES for column in COLUMNS]
    table = pd.DataFrame(np.nan, pd.Index(list(groups), name="component"), columns)
    with Progress(len(groups), "components", progress) as bar:
        present = bench.run(system)
        for row, members in enumerate(groups.values()):
            for i, change in enumerate(CHANGES):
                better = _improved(system, members, change, factor)
                if better != system:
                    saved = Differences([present], bench.run(better), "downtime").band(confidence)
                    table.iloc[row, i * len(COLUMNS) : (i + 1) * len(COLUMNS)] = [saved[c].item() for c in COLUMNS]
            bar.show(row + 1)

    downtime = present.bands(confidence)["downtime"]
    warn_of_unseen([downtime])
    largest = table[list(CHANGES)].max(axis=1)
    table = table.loc[largest.sort_values(ascending=False, kind="stable").index]
    table.attrs = {
        "downtime": downtime.estimate.item(),
        "factor": float(factor),
        "per": present.period,
        "time_unit": system.time_unit,
        "confidence": confidence,
        "seed": str(bench.seed),
    }
    return table


def _groups(system: System, components: Any) -> dict[str, frozenset[str]]:
    """The components and common causes that are changed together, by the name of their row."""
    group_of = {component.name: frozenset({component.name}) for component in system.components}
    for cause in system.common_causes:
        joined = frozenset({cause.name}).union(*(group_of[member] for member in cause.members))
        group_of |= dict.fromkeys(joined, joined)
    if components is None:
        wanted = list(group_of)
    else:
        wanted = list(component_names("components", components))
        for name in wanted:
            if name not in group_of:
                system.index(name)  # an unknown name is refused there
                raise ModelError(f"{name!r} is one event of a common cause; name the cause or one of its members")
    rows = {}
    for name in wanted:
        causes = [cause.name for cause in system.common_causes if cause.name in group_of[name]]
        rows[", ".join(causes) or name] = group_of[name]
    return rows


def _improved(system: System, members: frozenset[str], change: str, factor: float) -> System:
    components = [_better(c, change, factor) if c.name in members else c for c in system.components]
    causes = system.common_causes
    if change == "repair":
        causes = tuple(replace(c, repair=scaled(c.repair, 1 / factor)) if c.name in members else c for c in causes)
    return replace(system, components=tuple(components), common_causes=causes)


def _better(component: AnyComponent, change: str, factor: float) -> AnyComponent:
    if isinstance(component, Component):
        if change == "life":
            return replace(
                component, life=scaled(component.life, factor), idle_life=scaled(component.idle_life, factor)
            )
        return replace(component, repair=scaled(component.repair, 1 / factor))
    levels, stays = component.levels, list(component.sojourn)
    for state, level in enumerate(levels):
        is_repair = level == min(levels) or state in (component.needs_crew or ())
        if change == "repair" and is_repair:
            stays[state] = scaled(stays[state], 1 / factor)
        elif change == "life" and level == max(levels) and not is_repair:
            stays[state] = scaled(stays[state], factor)
    return replace(component, sojourn=tuple(stays))
