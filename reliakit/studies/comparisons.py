"""Comparing designs, and comparing numbers of crews and their policies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..engine.streams import as_seed
from ..estimate.allowance import Allowance
from ..estimate.bands import Samples, summarize_difference, summarize_quietly
from ..estimate.curves import level_samples
from ..estimate.unseen import Times, Unseen
from ..estimate.variables import time_average
from ..model.calls import explained
from ..model.checks import ModelError, confidence_level, listed, located, sequence, shown, warn
from ..model.document import to_json
from ..model.histories import history_count
from ..model.origins import ORIGIN
from ..model.provenance import provenance
from ..model.resources import POLICIES, Crews
from ..model.system import System, as_system
from .long_runs import long_run
from .runs import simulate

_FACTS_OF_A_LONG_RUN = ("method", "cycles", "events", "converged")


@explained()
def compare(
    systems: Mapping[Any, System],
    *,
    horizon: float | str | None = None,
    rng: Any = None,
    confidence: float = 0.95,
    **options: Any,
) -> xr.Dataset:
    """Simulate several designs on common random numbers, and estimate how each differs from the first.

    Components of the same name share their random numbers, so a difference has far less noise than either design.

    Parameters
    ----------
    systems : dict
        From a label (text or a number) to a system.
    horizon : float or str
        The time to simulate. If the systems have a `time_unit`, it may be text such as "10 yr".
    rng : int or numpy.random.Generator, optional
        The seed.
    confidence : float
        The chance that each band holds the truth.
    **options
        Other arguments of `simulate`, except `record` and `tolerance`.

    Returns
    -------
    xarray.Dataset
        With a `scenario` dimension. `overall` is the mean level over the horizon, and `overall_difference` is that less
        the first scenario's. `difference` is the same for each interval. Each has `_stderr`, `_lower` and `_upper`.
        `system` and `system_avg` are there too, so `rk.availability(result.sel(scenario=...))` works. Draw it with
        `rk.plot.compare`.

    Examples
    --------
    >>> bridge = rk.examples.bridge()
    >>> designs = {"no limit": bridge, "faster": bridge.with_components(repair=rk.Fixed(0.5))}
    >>> result = rk.compare(designs, horizon=100, replications=100, rng=1)
    >>> bool(result.overall_difference_lower.sel(scenario="faster") > 0)
    True
    """
    labels = _labels(systems)
    refused = options.keys() & {"record", "tolerance"}
    if refused:
        raise ModelError(f"compare does not support {listed(sorted(refused))}; call rk.simulate with one rng for that")
    if "seed" in options:
        raise ModelError(f"compare calls it rng=, not seed=. Write rng={shown(options['seed'])}.")
    designs = [as_system(system) for system in systems.values()]
    units = {design.time_unit for design in designs} - {None}
    if len(units) > 1:
        raise ModelError(f"the systems have different time units ({listed(sorted(map(str, units)))})")
    seed, confidence = as_seed(rng), confidence_level(confidence)

    scenarios: list[xr.Dataset] = []
    for label, design in zip(labels, designs, strict=True):
        with located(f"scenario {label!r}"):
            scenarios.append(simulate(design, horizon=horizon, rng=seed, record="system", **options))
    summaries = [
        scenario_variables(label, (design, runs), (designs[0], scenarios[0]), confidence)
        for label, design, runs in zip(labels, designs, scenarios, strict=True)
    ]
    joined = [
        runs.drop_vars("component", errors="ignore").assign(summary)
        for runs, summary in zip(scenarios, summaries, strict=True)
    ]
    result = xr.concat(joined, "scenario", data_vars="all", coords=[ORIGIN], compat="override", join="exact")
    models = np.array([to_json(design) for design in designs], object)
    result = result.assign_coords(scenario=labels, scenario_model=("scenario", models))
    return result.assign_attrs(confidence=confidence, scenarios=len(labels))


def _labels(systems: Any) -> list[Any]:
    """The labels of the designs: all numbers, or else all text."""
    if not isinstance(systems, Mapping) or len(systems) < 2:
        raise ModelError("compare takes a dict of two or more systems, {label: system, ...}")
    labels = list(systems)
    if not all(isinstance(label, int | float | np.number) for label in labels):
        labels = [str(label) for label in labels]
    if len(set(labels)) < len(labels):
        raise ModelError(f"the labels {listed(labels)} are not all different")
    return labels


def scenario_variables(
    label: Any, scenario: tuple[System, xr.Dataset], baseline: tuple[System, xr.Dataset], confidence: float
) -> dict[str, xr.Variable]:
    """The variables of one scenario: its overall level, and its differences from the baseline."""
    (design, runs), (first_design, first_runs) = scenario, baseline
    levels = level_samples(runs, "interval", None).values
    gaps = levels - level_samples(first_runs, "interval", None).values
    histories, horizon = history_count(runs), float(levels["end"][-1])
    low, high = design.level_range
    first_low, first_high = first_design.level_range
    span = max(high, first_high) - min(low, first_low)

    def unseen_gap(start: Times, end: Times) -> Allowance:
        own = Unseen(design, histories).downtime_unlike(first_design, start, end)
        first = Unseen(first_design, histories).downtime_unlike(design, start, end)
        return first * (first_high - first_low) - own * (high - low)

    lost = Unseen(design, histories).downtime(0, horizon) * (high - low)
    overall = Samples(time_average(levels), low, high, unseen=-lost).of_a_system(design)
    bands = {
        "overall": summarize_quietly(overall, confidence),
        "difference": summarize_difference(gaps, span, confidence, unseen_gap(gaps["start"], gaps["end"])),
        "overall_difference": summarize_difference(time_average(gaps), span, confidence, unseen_gap(0, horizon)),
    }
    if runs is first_runs:
        bands |= {name: xr.zeros_like(bands[name]) for name in ("difference", "overall_difference")}
    doubts = [
        bands[name].attrs["unseen"] for name in ("overall_difference", "overall") if "unseen" in bands[name].attrs
    ]
    if doubts:
        warn(f"scenario {label!r}: {doubts[0]}")
    suffixes = {"estimate": "", "stderr": "_stderr", "lower": "_lower", "upper": "_upper"}
    return {name + suffix: band[key].variable for name, band in bands.items() for key, suffix in suffixes.items()}


def compare_crews(
    system: System,
    counts: Iterable[int] = (1, 2, 3),
    policies: Iterable[str] = POLICIES,
    *,
    rng: Any = None,
    **options: Any,
) -> xr.Dataset:
    """`long_run` for each number of crews and each policy.

    Parameters
    ----------
    system : System
        If its crews serve only some components, so do those that are tried.
    counts : list of int
        The numbers of crews.
    policies : str or list of str
        The orders in which waiting components are served: "fifo", "lifo" or "priority".
    rng : int or numpy.random.Generator, optional
        The seed.
    **options
        Arguments of `long_run`.

    Returns
    -------
    xarray.Dataset
        That of `long_run` with the dimensions `crews` and `policy`. Its attributes `method`, `cycles`, `events` and
        `converged` become variables. Draw it with `rk.plot.compare_crews`.

    Examples
    --------
    >>> pumps = [rk.Component(name, rk.Exponential(mean=100), rk.Exponential(mean=10)) for name in "ab"]
    >>> result = rk.compare_crews(rk.System(rk.parallel("a", "b"), pumps), [1, 2], "fifo", tolerance=1, rng=1)
    >>> rk.system_of(result.sel(crews=1, policy="fifo")).crews.count
    1
    """
    pools = as_system(system).crew_pools
    if len(pools) > 1:
        raise ModelError(
            "compare_crews varies one pool of crews, and this system has several; "
            "state each design with system.with_crews([...]), and use rk.compare or rk.sweep"
        )
    serves = pools[0].serves if pools else None
    counts = list(dict.fromkeys(Crews(count).count for count in sequence("counts", counts)))
    policies = list(dict.fromkeys([policies] if isinstance(policies, str) else sequence("policies", policies)))
    designs = [[system.with_crews(Crews(count, policy, serves=serves)) for policy in policies] for count in counts]
    if not counts or not policies:
        raise ModelError("compare_crews needs at least one count and one policy")
    seed = as_seed(rng)

    def cell(design: System) -> xr.Dataset:
        result = long_run(design, rng=seed, **options).drop_dims("cut_set", errors="ignore")
        return result.assign({key: result.attrs.pop(key) for key in _FACTS_OF_A_LONG_RUN if key in result.attrs})

    rows = [xr.concat([cell(design) for design in row], "policy", data_vars="all") for row in designs]
    result = xr.concat(rows, "crews", data_vars="all")
    result = result.assign_coords(crews=counts, policy=policies)
    return result.assign_attrs(provenance(system, seed))
