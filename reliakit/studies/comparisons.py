"""Comparing designs, and comparing numbers of crews and their policies."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..engine.streams import as_seed
from ..estimate.bands import Samples, summarize, summarize_difference
from ..model.checks import ModelError, confidence_level, listed, located, sequence
from ..model.document import provenance, to_json
from ..model.system import POLICIES, Crews, System, as_system
from .long_runs import long_run
from .runs import simulate


def compare(systems: Mapping[Any, System], *, rng: Any = None, confidence: float = 0.95, **options: Any) -> xr.Dataset:
    """Simulate several designs on common random numbers, and estimate how each differs from the first.

    `systems` maps a label (text or a number) to a system; components of the same name share their random streams.
    `options` are those of `simulate`, except `record` and `tolerance`. The Dataset has a `scenario` dimension and holds

    - `system` and `system_avg`, so that `rk.availability(result.sel(scenario=...))` works;
    - `difference`: the mean level over each interval, less that of the first scenario;
    - `overall` and `overall_difference`: the same over the whole horizon,

    the last three each with `_stderr`, `_lower` and `_upper`. Draw it with `rk.plot.compare`.

    Example: `compare({"2 crews": tree, "3 crews": tree.with_crews(Crews(3))}, horizon=500, rng=1)`.
    """
    if not isinstance(systems, Mapping) or len(systems) < 2:
        raise ModelError("compare takes a dict of two or more systems, {label: system, ...}")
    if refused := options.keys() & {"record", "tolerance"}:
        raise ModelError(f"compare does not support {listed(sorted(refused))}; call rk.simulate with one rng for that")
    if len(units := {as_system(system).time_unit for system in systems.values()} - {None}) > 1:
        raise ModelError(f"the systems have different time units ({listed(sorted(units))})")
    labels = list(systems)
    if not all(isinstance(label, int | float | np.number) for label in labels):
        labels = [str(label) for label in labels]
    if len(set(labels)) < len(labels):
        raise ModelError(f"the labels {listed(labels)} are not all different")
    seed, confidence, each = as_seed(rng), confidence_level(confidence), []
    for label, system in zip(labels, systems.values(), strict=True):
        with located(f"scenario {label!r}"):
            each.append(simulate(system, rng=seed, record="system", **options).drop_vars("component"))
    runs = xr.concat(each, "scenario", combine_attrs="override").assign_coords(scenario=labels)

    lows, highs = (
        runs["scenario"].copy(data=list(ends)) for ends in zip(*(s.level_range for s in systems.values()), strict=True)
    )
    curve = runs["system_avg"]
    overall = curve.weighted(runs["time"] - runs["start"]).mean("time")
    summaries = {"overall": summarize(Samples(overall, lows, highs), confidence)}
    for name, values in (("difference", curve), ("overall_difference", overall)):
        gaps = values - values.isel(scenario=0, drop=True)
        band = summarize_difference(gaps, (highs.max() - lows.min()).item(), confidence)
        summaries[name] = band.where(band["scenario"] != labels[0], 0)
    for name, band in summaries.items():
        runs = runs.assign({name + f"_{key}" * (key != "estimate"): band[key] for key in map(str, band.data_vars)})
    models = [to_json(system) for system in systems.values()]
    runs = runs.assign_coords(scenario_model=("scenario", np.array(models, object)))
    return runs.assign_attrs(confidence=confidence, scenarios=len(labels))


def compare_crews(
    system: System,
    counts: Iterable[int] = (1, 2, 3),
    policies: Iterable[str] = POLICIES,
    *,
    rng: Any = None,
    **options: Any,
) -> xr.Dataset:
    """`long_run` for each number of crews and each policy, as one Dataset with dimensions `crews` and `policy`.

    `options` are those of `long_run`, whose attributes `method`, `cycles`, `events` and `converged` become variables.
    Draw it with `rk.plot.compare_crews`. Example: `compare_crews(rk.examples.supply_tree(), [2, 3], of="e8")`.
    """
    counts = list(dict.fromkeys(Crews(count).count for count in sequence("counts", counts)))
    policies = list(dict.fromkeys([policies] if isinstance(policies, str) else sequence("policies", policies)))
    designs = [[as_system(system).with_crews(Crews(count, policy)) for policy in policies] for count in counts]
    if not counts or not policies:
        raise ModelError("compare_crews needs at least one count and one policy")
    seed = as_seed(rng)

    def one(design: System) -> xr.Dataset:
        result = long_run(design, rng=seed, **options)
        return result.assign({key: result.attrs.pop(key) for key in ("method", "cycles", "events", "converged")})

    rows = [xr.concat([one(design) for design in row], "policy", data_vars="all") for row in designs]
    result = xr.concat(rows, "crews", data_vars="all").assign_coords(crews=counts, policy=policies)
    return result.assign_attrs(provenance(system, seed))
