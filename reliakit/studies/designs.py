"""Running many designs on common random numbers, and keeping only each history's totals."""

from __future__ import annotations

from typing import Any

from ..engine.streams import as_seed
from ..estimate.answers import cost_kinds
from ..estimate.overview import Totals
from ..model.checks import ModelError, listed
from ..model.grid import duration
from ..model.system import System
from .runs import simulate

_PASSED_ON = ("batch", "threads", "executor", "max_events")


def answer_groups(system: System) -> tuple[str, ...]:
    """What to record for a summary, which is much less than the default."""
    return ("system", "outages", "cost") if cost_kinds(system) else ("system", "outages")


class Bench:
    """One horizon, number of replications and seed, on which any number of designs are run alike."""

    def __init__(self, horizon: Any, per: Any, replications: int, rng: Any, options: dict[str, Any]) -> None:
        refused = sorted(options.keys() - _PASSED_ON)
        if refused:
            raise ModelError(
                f"unknown option {listed(refused)}; of those of rk.simulate, this takes {listed(_PASSED_ON)}"
            )
        self.horizon, self.per, self.replications, self.options = horizon, per, replications, options
        self.seed = as_seed(rng)

    def run(self, system: System) -> Totals:
        """Simulate one design."""
        runs = simulate(
            system,
            horizon=duration("horizon", self.horizon, system.time_unit),
            intervals=1,
            replications=self.replications,
            rng=self.seed,
            record=answer_groups(system),
            progress=False,
            **self.options,
        )
        return Totals(runs, self.per)
