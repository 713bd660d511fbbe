"""Every importance measure that holds for a system, at one time or in the long run, in one table."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..model.checks import Floats, ModelError, number, warn
from ..model.components import DOWN, UP
from ..model.grid import as_times
from ..model.measures import BIRNBAUM, NATVIG
from ..model.support import RENEWAL
from ..model.system import System
from . import totals
from .components import Alternating
from .curves import as_shares
from .plan import Plan, system_plan
from .process import Process
from .quadrature import long_run_mean
from .solution import Solution
from .unions import cut_set_chances

_CASES_AT_ONCE = 256

Reader = Callable[[Callable[[Solution], Floats]], Floats]
"""Takes a function that gives [row, time] from a solution, and gives its rows at one time, or their long-run means."""


def importance(system: System, time: float | str | None = None) -> pd.DataFrame:
    """Every importance measure that holds, with a row for each component.

    Parameters
    ----------
    system : System
    time : float or str, optional
        By default the long run. With a calendar, each probability below is then its mean over the period.

    Returns
    -------
    pandas.DataFrame
        With Q the unavailability, the columns are

        - `birnbaum`: the probability that the component is critical, so that its state decides the system's;
        - `barlow_proschan`: its share of the system failures up to `time`;
        - `natvig`, `natvig_dual`, `natvig_extended`: its shares of the Natvig measures up to `time`;
        - `criticality`: the probability that it is down and critical, given that the system is down;
        - `raw` and `rrw`: Q with it always down, over Q; and Q over Q with it always up, which may be infinite;
        - `fussell_vesely`: the share of Q that goes if it is always up, which equals `criticality`;
        - `fussell_vesely_cut_sets`: the probability that a minimal cut set with it has failed, over Q;
        - `structural`: `birnbaum` with each component down half the time.

        The Natvig measures need independent components without maintenance. `raw`, `rrw` and both Fussell-Vesely
        measures need independent components. A system with levels has only the Birnbaum measures.

    Examples
    --------
    >>> print(rk.analytic.importance(rk.examples.bridge()).criticality.values)
    [0.375 0.375 0.125 0.375 0.375]
    """
    plan = system_plan(system)
    times = None if time is None else _one_time(system, time)
    read = _reader(plan, times)
    if system.is_binary:
        risk_columns = _risks(plan, read)
        birnbaum = risk_columns["birnbaum"]
        columns = {"birnbaum": birnbaum} | _shares(plan, times, birnbaum) | risk_columns
        columns["structural"] = _structural(plan)
        # The released columns keep their places, and for a coupled system those did not include criticality.
        last = "criticality" if plan.tied else "fussell_vesely_cut_sets"
        if last in columns:
            columns[last] = columns.pop(last)
    else:
        remembers = system.handled_by(RENEWAL)
        columns = {}
        for name, (kind, weighted) in BIRNBAUM.items():
            if kind == "next" or remembers:
                columns[name] = read(partial(Solution.birnbaum, kind=kind, weighted=weighted))
    return pd.DataFrame(columns, pd.Index(system.names, name="component"))


def risks(system: System, time: float) -> pd.DataFrame:
    """The part of `importance` that needs no integral, for binary components."""
    plan = system_plan(system)
    columns = _risks(plan, _reader(plan, _one_time(system, time)))
    return pd.DataFrame(columns, pd.Index(system.names, name="component"))


def _one_time(system: System, time: float | str) -> Floats:
    times = as_times("time", time if isinstance(time, str) else number("time", time, 0), system.time_unit)
    system.require_known_until(times[0])
    return times


def _reader(plan: Plan, times: Floats | None) -> Reader:
    if times is None and any(process.period for process in plan.processes):
        return lambda values: long_run_mean(plan, lambda solution: values(solution)[None])[0]
    solution = Solution(plan.steady, np.zeros(1)) if times is None else Solution(plan, times)
    return lambda values: values(solution)[:, 0]


def _risks(plan: Plan, read: Reader) -> dict[str, Floats]:
    """Birnbaum's measure, and those that compare a probability with the system's unavailability."""
    birnbaum = read(Solution.birnbaum)
    down = read(Solution.down_and_up)[DOWN]
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {"birnbaum": birnbaum, "criticality": read(Solution.blocking) / down}
        if plan.tied:
            return columns
        if_perfect = read(_down_if_perfect)
        columns |= {"raw": (if_perfect + birnbaum) / down, "rrw": down / if_perfect}
        columns["fussell_vesely"] = columns["criticality"]
        if plan.system.circuit.is_logical:
            try:
                columns["fussell_vesely_cut_sets"] = np.minimum(read(cut_set_chances) / down, 1)
            except ModelError as refusal:
                warn(f"fussell_vesely_cut_sets is left out, because {refusal}")
    return columns


def _down_if_perfect(solution: Solution) -> Floats:
    """[component, time]: the unavailability with that component always up. Many are tried at once, as further times."""
    count, times = len(solution.plan.system.names), len(solution.times)
    chances = np.array([solution.chances[place] for place in range(count)])
    at_once = max(_CASES_AT_ONCE // times, 1)
    pieces = []
    for first in range(0, count, at_once):
        held = np.arange(first, min(first + at_once, count))
        cases = np.repeat(chances[:, :, None], len(held), axis=2)
        cases[held, DOWN, held - first] = 0
        cases[held, UP, held - first] = 1
        trials = Solution(
            solution.plan, np.tile(solution.times, len(held)), dict(enumerate(cases.reshape(count, 2, -1)))
        )
        pieces.append(trials.down_and_up()[DOWN].reshape(len(held), times))
    return np.vstack(pieces)


def _shares(plan: Plan, times: Floats | None, birnbaum: Floats) -> dict[str, Floats]:
    """The measures that share out a total among the components."""
    amounts = {}
    reason = totals.why_uncountable(plan.steady if times is None else plan, failures_only=True)
    if reason:
        warn(f"barlow_proschan is left out, because {reason}")
    elif times is None:
        amounts["barlow_proschan"] = totals.long_run_rate(plan, totals.system_falls)
    else:
        amounts["barlow_proschan"] = totals.system_falls(plan, times)[:, 0]
    if plan.system.handled_by(RENEWAL):
        halves = birnbaum * _fictive_shares(plan) if times is None else totals.fictive_time(plan, times)[..., 0]
        amounts |= {name: constants @ halves for name, constants in NATVIG.items()}
    empty = [name for name, values in amounts.items() if not values.any()]
    if empty:
        when = "in the long run" if times is None else "by then"
        warn(f"{', '.join(empty)}: NaN, because no failure or repair counts {when}")
    return {name: as_shares(values) for name, values in amounts.items()}


def _fictive_shares(plan: Plan) -> Floats:
    """[life or repair, component]: the two halves of ω in the long run."""

    def halves(process: Process) -> list[float]:
        assert isinstance(process, Alternating)
        return process.fictive_shares()

    by_process = plan.each(halves)
    return np.transpose([by_process[group.process] for group in sorted(plan.groups, key=lambda group: group.node)])


def _structural(plan: Plan) -> Floats:
    """Birnbaum's measure with every component independent, and down half the time."""
    system = plan.system
    places = range(len(system.names))
    apart = Plan(system, plan.structure, [((place,), Alternating(system.all_components[place])) for place in places])
    return Solution(apart, np.zeros(1), dict.fromkeys(places, np.full((2, 1), 0.5))).birnbaum()[:, 0]
