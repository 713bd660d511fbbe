"""Exact summaries: the long run of a system, and every importance measure in one table."""

import numpy as np
import pandas as pd
import xarray as xr

from ..model.checks import Floats, number, warn
from ..model.components import AnyComponent
from ..model.document import FORMAT, to_json
from ..model.measures import BIRNBAUM, NATVIG
from ..model.system import System, as_system
from .cumulative import integrals, simultaneous
from .curves import as_shares, solution
from .independent import each_component, solve_binary
from .renewal import fictive_mean


def stationary(system: System) -> xr.Dataset:
    """The long run: `availability`, `unavailability`, `frequency` (per time), `mean_up` and `mean_down` (time).

    For independent components it depends only on the means of their laws. A system with more than two levels gives
    `mean_level`, and the `probability` of each `level`.
    """
    solved = solution(system, None)
    attrs = {"format": FORMAT, "model": to_json(system)}
    levels, chances = solved.distribution()
    if system.full_level is None:
        values = {"mean_level": levels @ chances[:, 0], "probability": ("level", chances[:, 0])}
        return xr.Dataset(values, {"level": levels}, attrs)
    down, up = np.array([levels == 0, levels > 0]) @ chances[:, 0]
    frequency = solved.failure_rates().sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        values = {"availability": up, "unavailability": down, "frequency": frequency}
        return xr.Dataset(values | {"mean_up": up / frequency, "mean_down": down / frequency}, attrs=attrs)


def _fictive_shares(component: AnyComponent) -> list[float]:
    """The two halves of ω in the long run."""
    repair, life = component.sojourn
    if life is None or repair is None:
        return [0.0, 0.0]
    return [fictive_mean(law) / (life.mean + repair.mean) for law in (life, repair)]


def _risk_measures(system: System, chances: Floats, birnbaum: Floats) -> dict[str, Floats]:
    """The measures that compare the unavailability with what it would be if one component were failed, or perfect."""
    count = len(chances)
    down = solve_binary(system, chances, False)[0][0, 0]
    perfect = []
    for first in range(0, count, 256):
        held = np.arange(first, min(first + 256, count))
        cases = np.repeat(chances, len(held), axis=2)
        cases[held, :, held - first] = 0, 1
        perfect.append(solve_binary(system, cases, False)[0][0])
    without = np.concatenate(perfect)
    with np.errstate(divide="ignore", invalid="ignore"):
        criticality = birnbaum * chances[:, 0, 0] / down
        raw, rrw = (without + birnbaum) / down, down / without
    return {"criticality": criticality, "raw": raw, "rrw": rrw, "fussell_vesely": criticality}


def risks(system: System, time: float) -> pd.DataFrame:
    """The part of `importance` that needs no integral, for independent binary components."""
    solved = solution(system, np.array([time]))
    birnbaum = solved.birnbaum("next", False)[:, 0]
    columns = {"birnbaum": birnbaum} | _risk_measures(system, np.array(solved.states), birnbaum)
    return pd.DataFrame(columns, pd.Index(system.names, name="component"))


def importance(system: System, time: float | None = None) -> pd.DataFrame:
    """Every importance measure that holds, at a `time` or in the long run, with a row for each component.

    With Q the unavailability and q_i that of the component:

    - `birnbaum`: the probability that the component is critical; `structural`: the same with every q_i at ½;
    - `barlow_proschan`, `natvig`, `natvig_dual`, `natvig_extended`: shares over [0, time];
    - `criticality`: birnbaum·q_i/Q; `raw`: Q(q_i = 1)/Q; `rrw`: Q/Q(q_i = 0), which may be infinite;
    - `fussell_vesely`: (Q − Q(q_i = 0))/Q. This is the risk-decrease definition, which equals `criticality`, not the
      one by cut sets.

    A coupled system has only `birnbaum`, `barlow_proschan` and `structural`, and one with levels has the four Birnbaum
    measures.
    """
    times = None if time is None else np.array([number("time", time, 0)])
    solved = solution(as_system(system), times)
    kinds = ["birnbaum"] if system.is_binary else list(BIRNBAUM)[: 2 if system.coupling else 4]
    columns = {name: solved.birnbaum(*BIRNBAUM[name])[:, 0] for name in kinds}
    if system.is_binary:
        birnbaum = columns["birnbaum"]
        if system.coupling:
            amounts = {"barlow_proschan": solved.failure_rates()[:, 0]}
        else:
            if times is None:
                caused, halves = (
                    solved.failure_rates()[:, 0],
                    birnbaum * np.transpose(each_component(system, _fictive_shares)),
                )
            else:
                caused, halves = np.split(integrals(system, times)[..., 0], [1])
            amounts = {"barlow_proschan": caused.ravel()} | {name: c @ halves for name, c in NATVIG.items()}
        if times is not None and (reason := simultaneous(system)):
            warn(f"barlow_proschan is left out, because {reason}")
            del amounts["barlow_proschan"]
        columns |= {name: as_shares(values) for name, values in amounts.items()}
        when = "in the long run" if time is None else "by then"
        if empty := [name for name, values in amounts.items() if not values.any()]:
            warn(f"{', '.join(empty)}: NaN, because no failure or repair counts {when}")
        if not system.coupling:
            columns |= _risk_measures(system, np.array(solved.states), birnbaum)
        columns["structural"] = solve_binary(system, np.full((len(birnbaum), 2, 1), 0.5))[1][:, 0]
    return pd.DataFrame(columns, pd.Index(system.names, name="component"))
