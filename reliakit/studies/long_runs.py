"""`long_run`: steady-state measures to a stated accuracy, after Malinowski's report.

steady.py has the plain method and rare_runs.py the one for rare failures. refining.py chooses between them.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..engine.streams import as_seed
from ..model import support
from ..model.checks import ModelError, choice, confidence_level, positive
from ..model.grid import duration
from ..model.provenance import provenance
from ..model.system import System, as_system
from ..model.units import HOURS, known_unit
from .malinowski import exact_mean_up
from .rare_runs import RareRun
from .ratios import FREQUENCY, MEAN_DOWN, MEASURES, UNAVAILABILITY, Bands
from .refining import Effort
from .settling import require_steady, why_not_regenerative
from .steady import PlainRun
from .targets import Goal, Targets, as_share


def long_run(
    system: System,
    of: str | Iterable[str] | None = None,
    tolerance: float | str | None = None,
    confidence: float = 0.95,
    rule: str = "delta",
    rng: int | np.random.Generator | None = None,
    *,
    relative_tolerance: float | None = None,
    frequency_tolerance: float | None = None,
    method: str = "auto",
    max_events: float = 1e8,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate until the long-run measures of every target are known to a tolerance.

    The run stops once all the tolerances that are given are met. With none, it goes on to ±1% of the mean outage, or
    with the method for rare failures, of the unavailability. With tests or replacements on a calendar, the measures are
    averages over its period. Planned stops count as outages.

    Parameters
    ----------
    system : System
    of : str or list of str, optional
        The components to follow, each up while it is supplied. By default the system, which a list calls "system".
    tolerance : float or str, optional
        The half-width wanted for `mean_down`, a time.
    confidence : float
        The level of the intervals.
    rule : {"delta", "malinowski"}
        "delta" is the usual interval for a ratio. "malinowski" is the safe but slow rule of his report, for plain runs.
    rng : int or numpy.random.Generator, optional
        The seed. The result does not depend on `threads`.
    relative_tolerance : float, optional
        The half-width wanted for `unavailability`, as a share of it: 0.05 is ±5%.
    frequency_tolerance : float, optional
        The half-width wanted for `frequency`, per unit of time.
    method : {"auto", "plain", "rare"}
        "rare" steers the simulation towards outages and weighs what it finds, which reaches unavailabilities of 1e-15
        in seconds. "auto" starts plainly, and turns to "rare" if it sees too few outages.
    max_events : float
        The budget. A run that reaches it returns what it has, with a warning.
    threads : int, optional
        By default, one for each core.
    progress : bool, optional
        Whether to show a bar. By default it appears after a second.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper` by `target` and `measure` (availability, mean_up, mean_down,
        frequency, unavailability), and `exact_mean_up` where a closed form holds. `attrs["method"]` is "regenerative",
        "batch means" or "rare", and `attrs["converged"]` is 1 or 0. Where components have `customers`, it adds `saifi`,
        `saidi` and `caidi`.

        A regenerative run adds the means and variances of downtime and outages over the `outage_cycles`: `ed_star`,
        `eq_star`, `vd_star` and `vq_star`. A rare run adds `plain_events`, which a plain run would need for the same
        error; `effective_paths` and `largest_share`, which describe its weights; and `cut_set_share`, the share of the
        downtime that came through each `cut_set`, with its `cut_set_stderr`. The last is "others": all those
        that had too few paths for a share of their own. Where "auto" has turned to "rare", the variables of a
        regenerative run are those of its plain start, which may have had few `outage_cycles` or none.

    Examples
    --------
    >>> result = rk.long_run(rk.examples.bridge(), relative_tolerance=0.02, rng=1)
    >>> round(result.estimate.sel(target="system", measure="unavailability").item(), 2)
    0.5
    """
    targets = Targets(as_system(system), of)
    goal = _goal(system, tolerance, frequency_tolerance, relative_tolerance, confidence)
    effort = Effort(method, max_events, threads, progress)
    system.require("long_run", support.DESCRIBED)
    for place in targets.asked:
        system.require_two_levels("long_run", None if place is None else system.names[place])
    require_steady(system)
    mean_up = np.array([exact_mean_up(system, place) for place in targets.asked])
    if choice("rule", rule, ("delta", "malinowski")) == "malinowski":
        _check_his_rule(system, goal, effort.method, mean_up)
        effort.method = "plain"
    if relative_tolerance is None:
        effort.affordable = effort.budget  # the other goals are those of a plain run, which is kept if it can meet them

    seed = as_seed(rng)
    plain = partial(PlainRun, system, targets, goal, rule, seed)
    rare = partial(RareRun, system, targets, goal, seed, effort.budget)
    run, converged = effort.run("the long run", plain, rare)

    asked, bands = len(targets.asked), run.bands
    variables: dict[str, Any] = {name: (("target", "measure"), values[:asked]) for name, values in bands.items()}
    variables["exact_mean_up"] = "target", mean_up
    if isinstance(effort.pilot, PlainRun) and effort.pilot is not run:
        variables |= effort.pilot.details()
    variables |= run.details()
    if targets.customers:
        variables |= _customer_indices(system, bands)
    attrs = provenance(system, seed) | {
        "method": run.method,
        "rule": rule,
        "cycles": run.sums.count,
        "events": run.events,
        "confidence": goal.confidence,
        "converged": int(converged),
    }
    return xr.Dataset(variables, {"target": targets.names.tolist(), "measure": list(MEASURES)}, attrs)


def _goal(system: System, tolerance: Any, of_frequency: Any, relative: Any, confidence: Any) -> Goal:
    goal = Goal({}, {}, confidence_level(confidence))
    if tolerance is not None:
        goal.absolute[MEAN_DOWN] = duration("tolerance", tolerance, system.time_unit)
    if of_frequency is not None:
        goal.absolute[FREQUENCY] = positive("frequency_tolerance", of_frequency)
    if relative is not None:
        goal.relative[UNAVAILABILITY] = as_share(relative)
    return goal


def _check_his_rule(system: System, goal: Goal, method: str, mean_up: Any) -> None:
    obstacle = why_not_regenerative(system)
    if obstacle:
        raise ModelError(f"rule='malinowski' needs regenerative cycles, but {obstacle}; use rule='delta'")
    if FREQUENCY in goal.absolute and np.isnan(mean_up).any():
        raise ModelError("Malinowski's (51) needs the exact mean up time, which only a series has; use rule='delta'")
    if method == "rare":
        raise ModelError("rule='malinowski' counts plain cycles, so it cannot go with method='rare'; use rule='delta'")


def _customer_indices(system: System, bands: Bands) -> dict[str, Any]:
    """SAIFI, SAIDI and CAIDI, from the last row: the average customer."""
    unit, unit_name = known_unit(system.time_unit), system.time_unit or "time unit"
    period, period_name = (HOURS["yr"] / HOURS[unit], "year") if unit else (1.0, unit_name)
    indices = {
        "saifi": (FREQUENCY, period, f"outages per customer and {period_name}"),
        "saidi": (UNAVAILABILITY, period, f"{unit_name} per customer and {period_name}"),
        "caidi": (MEAN_DOWN, 1.0, f"{unit_name} per outage"),
    }
    variables = {}
    for name, values in bands.items():
        suffix = "" if name == "estimate" else f"_{name}"
        for index, (measure, factor, units) in indices.items():
            variables[index + suffix] = (), factor * values[-1, measure], {"units": units}
    return variables
