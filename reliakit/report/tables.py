"""The specialist's numbers in a report: values at the horizon and in the long run, importance, and load points."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import pandas as pd
import xarray as xr

from .. import analytic, estimate
from ..analytic.budget import time_limit
from ..analytic.measures import risks
from ..estimate.allowance import PLENTY
from ..estimate.answers import unavailability
from ..estimate.bands import summarize_quietly
from ..estimate.overview import COLUMNS, Totals
from ..model.checks import ModelError, collected_warnings
from ..model.grid import year_of
from ..model.provenance import system_of
from ..model.units import HOURS, known_unit
from ..studies import long_run

CONFIDENCE = 0.95
EXACT_SECONDS = 10.0
"""How long a report waits for each exact answer."""

_LONG_RUN = {"unavailability": "unavailability", "mean_up": "mean up time", "mean_down": "mean outage"}
_EXACT_MEASURES = ("birnbaum", "criticality", "raw", "rrw", "fussell_vesely_cut_sets")
_MOST_EXACT = 2000  # components; the cost grows as their square
_LOAD_EVENTS = 2e7
_RARE_EVENTS = 5e7
_RARE_TOLERANCE = 0.05

Rows = dict[str, dict[str, float]]


def row_of(band: xr.Dataset) -> dict[str, float]:
    """A scalar estimate as a row of a table."""
    return {column: band[column].item() for column in COLUMNS}


class Tables:
    """The `summary` and the `ranking`, and whichever of the following apply.

    `exact` is the exact importance at the horizon, and `steady` the exact long run. `rare` is the long run by the
    rare-event method, for a run that saw too few failures and has no exact answer. `load_points` has a row for each
    component with customers. `notes` say what could not be had, and why.
    """

    def __init__(self, runs: xr.Dataset) -> None:
        self.runs, self.system, self.totals = runs, system_of(runs), Totals(runs)
        self.horizon, self.seed = self.totals.horizon, int(runs.attrs["seed"])
        self.what = "mean_level" if self.system.full_level is None else "availability"
        self.notes: list[str] = []
        self.exact: pd.DataFrame | None = None
        self.steady: xr.Dataset | None = None
        self.rare: xr.Dataset | None = None
        self.load_points: pd.DataFrame | None = None

        rows = self._simulated()
        has_exact_curve = self._add_exact_curve(rows)
        self._add_steady(rows)
        has_exact = has_exact_curve or self.steady is not None
        if self.system.full_level and self.seen("failures") < PLENTY and not has_exact:
            self._add_rare(rows)
        if any(component.customers for component in self.system.components):
            self._add_load_points(rows)
        self.summary = pd.DataFrame.from_dict(rows, "index").rename_axis("quantity")
        self.ranking = estimate.importance(runs)

    def seen(self, measure: str) -> int:
        """How many "outages" or "failures" of the system the whole run holds."""
        counts = self.totals.samples[measure].values
        return round(float((counts * counts["size"]).sum()))

    def _simulated(self) -> Rows:
        name, samples = self.what.replace("_", " "), self.totals.samples
        last = self.runs.isel(time=[-1])
        bands = {
            f"{name}, average over the horizon": summarize_quietly(samples[self.what], CONFIDENCE),
            f"{name} at the horizon": getattr(estimate, self.what)(last, "pointwise"),
        }
        if self.system.full_level:
            bands["unavailability at the horizon"] = unavailability(last, "pointwise")
        falls = "system failures" if self.system.full_level else "falls in level"
        bands[f"{falls} in the horizon"] = summarize_quietly(samples["failures"], CONFIDENCE)
        return {label: row_of(band) for label, band in bands.items()}

    def _add_exact_curve(self, rows: Rows) -> bool:
        """Add the exact values at the horizon, and say whether there are any."""
        system = self.system
        quantities = [self.what, "unavailability"] if system.full_level else [self.what]
        try:
            with time_limit(EXACT_SECONDS):
                for quantity in quantities:
                    value = getattr(analytic, quantity)(system, self.horizon).item()
                    rows[f"{quantity.replace('_', ' ')} at the horizon"]["exact"] = value
        except ModelError as error:
            self.notes.append(f"No exact curve: {error}")
            return False
        if system.is_binary and len(system.names) <= _MOST_EXACT:
            with suppress(ModelError), collected_warnings(), time_limit(EXACT_SECONDS):
                table = risks(system, self.horizon).filter(_EXACT_MEASURES)
                self.exact = table.sort_values(["criticality", "birnbaum"], ascending=False)
        return True

    def _long_run_label(self, key: str) -> str:
        label = _LONG_RUN.get(key, key.replace("_", " "))
        is_time = key in ("mean_up", "mean_down") and self.system.time_unit
        return f"{label} in the long run ({self.system.time_unit})" if is_time else f"{label} in the long run"

    def _add_steady(self, rows: Rows) -> None:
        if not all(component.sojourn[0] for component in self.system.all_components):
            return  # something is never repaired, so the long run says little about the horizon
        with suppress(ModelError), time_limit(EXACT_SECONDS):
            self.steady = analytic.stationary(self.system)
            for key in (self.what, *_LONG_RUN):
                if key in self.steady:
                    rows[self._long_run_label(key)] = {"exact": self.steady[key].item()}

    def _add_rare(self, rows: Rows) -> None:
        options: dict[str, Any] = {"relative_tolerance": _RARE_TOLERANCE, "max_events": _RARE_EVENTS, "rng": self.seed}
        try:
            with collected_warnings():
                result = long_run(self.system, method="rare", **options)
        except ModelError as error:
            self.notes.append(f"The run saw few failures, and the rare-event method does not apply: {error}")
            return
        if not result.attrs["converged"]:
            self.notes.append("The rare-event method had not settled to 5% when it stopped; see rk.long_run.")
        self.rare = result.isel(target=0)
        for key in (self.what, *_LONG_RUN):
            rows[self._long_run_label(key)] = row_of(self.rare.sel(measure=key))

    def _add_load_points(self, rows: Rows) -> None:
        system = self.system
        served = [component.name for component in system.components if component.customers]
        try:
            with collected_warnings():
                result = long_run(system, served, rng=self.seed, max_events=_LOAD_EVENTS)
        except ModelError as error:
            self.notes.append(f"No customer indices: {error}")
            return
        if not result.attrs["converged"]:
            self.notes.append("The load points' long run had not settled to 1% when it stopped; see rk.long_run.")
        for index in ("saifi", "saidi", "caidi"):
            errors = {column: result[f"{index}_{column}"].item() for column in COLUMNS[1:]}
            rows[f"{index.upper()} ({result[index].attrs['units']})"] = {"estimate": result[index].item()} | errors
        table = result.estimate.to_pandas().join(result.stderr.to_pandas().add_suffix("_stderr"))
        last = ["unavailability", "unavailability_stderr"]  # so that the other columns keep their places in the file
        table = table[[*table.columns.drop(last), *last]].copy()
        year, unit = year_of(system), known_unit(system.time_unit)
        if year and unit:
            for suffix in ("", "_stderr"):
                table[f"outages_per_year{suffix}"] = table[f"frequency{suffix}"] * year
                table[f"hours_per_year{suffix}"] = table[f"unavailability{suffix}"] * year * HOURS[unit]
        self.load_points = table.rename_axis(index="component", columns=None)
