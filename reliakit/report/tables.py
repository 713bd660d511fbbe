"""The numbers in a report."""

import warnings
from contextlib import suppress
from typing import Any

import pandas as pd
import xarray as xr

from .. import analytic, estimate
from ..analytic.tables import risks
from ..estimate.bands import Samples, summarize
from ..estimate.curves import sampled
from ..estimate.ranking import time_average
from ..model.checks import ModelError, ModelWarning
from ..model.document import system_of
from ..studies import long_run

_LONG_RUN = {"unavailability": "unavailability", "mean_up": "mean up time", "mean_down": "mean outage"}
_EXACT = ("birnbaum", "criticality", "raw", "rrw")
_MOST_EXACT = 2000  # the cost grows as the square of the components
_LOAD_EVENTS = 2e7


class Tables:
    """The `summary` and the `ranking`, and where they apply, the `exact` importance and the `load_points`."""

    def __init__(self, runs: xr.Dataset) -> None:
        self.runs, self.system, self.horizon = runs, system_of(runs), float(runs["time"][-1])
        self.what = "mean_level" if self.system.full_level is None else "availability"
        self.notes: list[str] = []
        self.exact: pd.DataFrame | None = None
        self.load_points: pd.DataFrame | None = None
        rows = self._simulated()
        self._add_exact(rows)
        if any(c.customers for c in self.system.components):
            self._add_load_points(rows)
        self.summary = pd.DataFrame.from_dict(rows, "index").rename_axis("quantity")
        self.ranking = estimate.importance(runs)

    def _simulated(self) -> dict[str, dict[str, Any]]:
        runs, system, name = self.runs, self.system, self.what.replace("_", " ")
        full, (low, high) = system.full_level or 1, (0, 1) if system.full_level else system.level_range
        average, last = time_average(sampled(runs, "system", "interval")), runs["system"].isel(time=-1)
        falls = "system failures" if system.full_level else "falls in level"
        samples = {
            f"{name}, average over the horizon": Samples(average / full, low, high),
            f"{name} at the horizon": Samples(last / full, low, high),
            **({"unavailability at the horizon": Samples(1 - last / full, 0, 1)} if system.full_level else {}),
            f"{falls} in the horizon": Samples(runs["caused"].isel(time=-1).sum("component"), 0),
        }
        return {
            label: {str(key): value.item() for key, value in summarize(each, 0.95).items()}
            for label, each in samples.items()
        }

    def _add_exact(self, rows: dict[str, dict[str, Any]]) -> None:
        system, name = self.system, self.what.replace("_", " ")
        try:
            rows[f"{name} at the horizon"]["exact"] = getattr(analytic, self.what)(system, self.horizon).item()
            if system.full_level:
                rows["unavailability at the horizon"]["exact"] = analytic.unavailability(system, self.horizon).item()
            if system.is_binary and not system.coupling and len(system.names) <= _MOST_EXACT:
                self.exact = risks(system, self.horizon)[list(_EXACT)].sort_values(
                    ["criticality", "birnbaum"], ascending=False
                )
        except ModelError as error:
            self.notes.append(f"No exact curve: {error}")
        if all(c.sojourn[0] for c in system.components):
            with suppress(ModelError):
                steady, unit = analytic.stationary(system), f" ({system.time_unit})" * bool(system.time_unit)
                for key, label in ({self.what: name} | _LONG_RUN).items():
                    if key in steady:
                        rows[f"{label} in the long run{unit * (key in ('mean_up', 'mean_down'))}"] = {
                            "exact": steady[key].item()
                        }

    def _add_load_points(self, rows: dict[str, dict[str, Any]]) -> None:
        served = [c.name for c in self.system.components if c.customers]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ModelWarning)
                result = long_run(self.system, served, rng=int(self.runs.attrs["seed"]), max_events=_LOAD_EVENTS)
        except ModelError as error:
            self.notes.append(f"No customer indices: {error}")
            return
        if not result.attrs["converged"]:
            self.notes.append("The load points' long run had not settled to 1% when it stopped; see rk.long_run.")
        for index in ("saifi", "saidi", "caidi"):
            row = {key: result[f"{index}_{key}"].item() for key in ("stderr", "lower", "upper")}
            rows[f"{index.upper()} ({result[index].attrs['units']})"] = {"estimate": result[index].item()} | row
        table = result.estimate.to_pandas().join(result.stderr.to_pandas().add_suffix("_stderr"))
        self.load_points = table.rename_axis(index="component", columns=None)
