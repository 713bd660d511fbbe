"""`long_run`: steady-state measures to a stated accuracy, after Malinowski."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ..engine.progress import Progress
from ..engine.runner import thread_count
from ..engine.streams import as_seed
from ..model.checks import Floats, ModelError, choice, confidence_level, listed, positive, sequence, warn
from ..model.circuit import joins
from ..model.components import is_binary
from ..model.document import provenance
from ..model.laws import Exponential
from ..model.system import System, as_system
from ..model.units import HOURS, known_unit
from .ratios import MEASURES, Sums
from .steady import Pieces, require_steady, why_not_regenerative

_DOWN, _FREQUENCY = MEASURES.index("mean_down"), MEASURES.index("frequency")


def _targets(system: System, of: Any) -> dict[str, int | None]:
    """Each target's place among the components, or None for the system."""
    if of is None:
        return {"system": None}
    names = sequence("of", of) if np.iterable(of) and not isinstance(of, str) else [of]
    places = [None if name == "system" and name not in system.names else system.index(name) for name in names]
    if not places:
        raise ModelError("of is empty; name components, or leave it out for the system")
    return {"system" if place is None else system.names[place]: place for place in places}


def _exact_mean_up(system: System, place: int | None) -> float:
    """Malinowski's (3): 1 over the sum of the rates, where a target needs all of some exponential components."""
    circuit, needed = system.circuit, set()
    if place is None:
        stack, seen = [circuit.top], set()
        while stack:
            if (node := stack.pop()) < circuit.size:
                needed.add(node)
            elif joins(circuit.gates[node]) != "series":
                return math.nan
            elif node not in seen:
                seen.add(node)
                stack += circuit.gates[node].inputs
    while place is not None and place >= 0:
        needed.add(place)
        place = system.parents[place]
    parts = [system.components[c] for c in sorted(needed)]
    if not all(is_binary(c) and not c.trends[1] and isinstance(c.sojourn[1], Exponential | None) for c in parts):
        return math.nan
    rate = sum(1 / c.sojourn[1].mean for c in parts if c.sojourn[1])
    return 1 / rate if rate else math.inf


def _paper_intervals(sums: Sums, bands: dict[str, Floats], system: System, exact: Floats, confidence: float) -> None:
    """Replace the intervals for b and c by those of Malinowski's Lemmas 4 and 5, where they apply."""
    shortest = min((c.sojourn[0].support[0] for c in system.components if c.sojourn[0]), default=0)
    reach, known = sums.malinowski_reach(confidence)[: len(exact)], np.flatnonzero(np.isfinite(exact))
    bands["estimate"][known, _FREQUENCY] = 1 / (exact + bands["estimate"][: len(exact), _DOWN])[known]
    for rows, measure, half in (
        (np.arange(len(exact)), _DOWN, reach),
        (known, _FREQUENCY, reach / (exact + shortest) ** 2),
    ):
        centre = bands["estimate"][rows, measure]
        bands["lower"][rows, measure], bands["upper"][rows, measure] = (
            np.maximum(centre - half[rows], 0),
            centre + half[rows],
        )


def _indices(system: System, bands: dict[str, Floats]) -> dict[str, Any]:
    """SAIFI, SAIDI and CAIDI, from the last target: the average customer."""
    unit, name = known_unit(system.time_unit), system.time_unit or "time unit"
    year, per = (HOURS["yr"] / HOURS[unit], "year") if unit else (1.0, name)
    last = {key: values[-1] for key, values in bands.items()}
    outage = {"estimate": 1 - last["estimate"][0], "stderr": last["stderr"][0]}
    outage |= {"lower": 1 - last["upper"][0], "upper": 1 - last["lower"][0]}
    indices = {}
    for key, values in last.items():
        suffix = "" if key == "estimate" else f"_{key}"
        indices["saifi" + suffix] = (), year * values[_FREQUENCY], {"units": f"outages per customer and {per}"}
        indices["saidi" + suffix] = (), year * outage[key], {"units": f"{name} per customer and {per}"}
        indices["caidi" + suffix] = (), values[_DOWN], {"units": f"{name} per outage"}
    return indices


def long_run(
    system: System,
    of: Any = None,
    tolerance: float | None = None,
    confidence: float = 0.95,
    rule: str = "delta",
    rng: Any = None,
    *,
    frequency_tolerance: float | None = None,
    max_events: float = 1e8,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate until the long-run measures of every target are known to a tolerance.

    Parameters
    ----------
    of : the components to follow, each up while it is supplied; by default the system, which a list calls "system".
    tolerance : the half-width wanted for `mean_down` (time). With neither tolerance given, it is 1% of the estimate.
    frequency_tolerance : the half-width wanted for `frequency` (per time).
    rule : "delta" is the usual interval for a ratio; "malinowski" is his safe but slow (45) and (51).
    max_events : the budget. A run that reaches it returns what it has, with a warning.

    Returns
    -------
    `estimate`, `stderr`, `lower` and `upper` by `target` and `measure` (availability, mean_up, mean_down, frequency),
    and `exact_mean_up` where a closed form holds. `attrs["method"]` is "regenerative" or "batch means", and
    `attrs["cycles"]` counts the cycles or batches. Regenerative runs add `ed_star`, `eq_star`, `vd_star` and `vq_star`
    over the `outage_cycles`. Where components have `customers`, it adds `saifi`, `saidi` and `caidi`.

    Example: `long_run(rk.examples.supply_tree(), of="e8", tolerance=0.1, confidence=0.99, rng=1)`.
    """
    targets, confidence = _targets(as_system(system), of), confidence_level(confidence)
    paper = choice("rule", rule, ("delta", "malinowski")) == "malinowski"
    given = {_DOWN: ("tolerance", tolerance), _FREQUENCY: ("frequency_tolerance", frequency_tolerance)}
    wanted = {measure: positive(name, value) for measure, (name, value) in given.items() if value is not None}
    for place in targets.values():
        system.require_two_levels("long_run", None if place is None else system.names[place])
    require_steady(system)
    obstacle, exact = why_not_regenerative(system), np.array([_exact_mean_up(system, p) for p in targets.values()])
    if paper and obstacle:
        raise ModelError(f"rule='malinowski' needs regenerative cycles, but {obstacle}; use rule='delta'")
    if paper and _FREQUENCY in wanted and np.isnan(exact).any():
        raise ModelError("Malinowski's (51) needs the exact mean up time, which only a series has; use rule='delta'")

    customers = {place: c.customers for place, c in enumerate(system.components) if c.customers}
    places = sorted({place for place in targets.values() if place is not None} | customers.keys())
    column = {None: 0} | {place: i for i, place in enumerate(places, 1)}
    reported = [column[place] for place in targets.values()]
    weights = np.array([0, *(customers.get(place, 0) for place in places)]) / (sum(customers.values()) or 1)

    def widen(rows: Floats) -> Floats:
        return (
            np.concatenate([rows[:, reported], (weights @ rows)[:, None]], axis=1) if customers else rows[:, reported]
        )

    seed, threads, budget = as_seed(rng), thread_count(threads), positive("max_events", max_events)
    pieces = Pieces(system, seed, places, widen, obstacle is None)
    with Progress(int(budget), "events at most", progress) as bar:
        while True:
            pieces.extend(threads)
            bar.show(min(pieces.events, budget))
            sums, doubt = pieces.sums()
            if pieces.regenerative and not paper and not pieces.exhausted and sums.count * 5000 < pieces.events:
                if system.coupling:
                    warn("the system hardly ever returns to all-working (is it overloaded?), so batch means are used")
                pieces = Pieces(system, seed, places, widen, False)
                continue
            bands = sums.intervals(confidence)
            if paper:
                _paper_intervals(sums, bands, system, exact, confidence)
            sums.allow_for(bands, *pieces.unseen.extra(sums.plain[0, 0], confidence))
            half = np.maximum(bands["upper"] - bands["estimate"], bands["estimate"] - bands["lower"])[: len(targets)]
            goals: dict[int, Any] = wanted or {_DOWN: 0.01 * bands["estimate"][: len(targets), _DOWN]}
            seen = (sums.hit > 30) if paper else (sums.hit >= 200) if pieces.regenerative else (sums.hit == sums.count)
            met = np.all([seen[: len(targets)], *(half[:, m] <= goal for m, goal in goals.items())], axis=0)
            if (met.all() and not doubt) or pieces.events >= budget or pieces.exhausted:
                break
    if not met.all() or doubt:
        _explain(
            pieces.exhausted or f"the budget is max_events={budget:.2g}", np.array(list(targets)), met, sums, doubt
        )

    variables: dict[str, Any] = {key: (("target", "measure"), values[: len(targets)]) for key, values in bands.items()}
    extras = {"exact_mean_up": exact} | (sums.starred() | {"outage_cycles": sums.hit} if pieces.regenerative else {})
    variables |= {key: ("target", values[: len(targets)]) for key, values in extras.items()}
    attrs = provenance(system, seed) | {
        "method": "regenerative" if pieces.regenerative else "batch means",
        "rule": rule,
    }
    attrs |= {
        "cycles": sums.count,
        "events": pieces.events,
        "confidence": confidence,
        "converged": int(met.all() and not doubt),
    }
    coords = {"target": list(targets), "measure": list(MEASURES)}
    return xr.Dataset(variables | (_indices(system, bands) if customers else {}), coords, attrs)


def _explain(limit: str, names: Any, met: Any, sums: Sums, doubt: str | None) -> None:
    never = sums.plain[: len(names), 2] == 0
    reasons = ["the system never returned to all-working"] * (sums.count == 0)
    reasons += [f"no outage of {listed(names[never])} was seen to end"] * bool(never.any() and sums.count)
    reasons += [f"the tolerance is not reached for {listed(names[~met & ~never])}"] * bool((~met & ~never).any())
    reasons += [f"{doubt}, so the intervals may be too narrow"] * bool(doubt)
    warn(f"the long run stopped early ({limit}): {'; '.join(reasons)}. The result is what was reached.")
