"""The numbers that a decision needs, for a year: the averages, how much years differ, and where downtime comes from.

A model without a known time unit, or a run shorter than a year, has the horizon as its period in place of a year.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import analytic, estimate
from ..analytic.budget import time_limit
from ..estimate.allowance import PLENTY
from ..estimate.answers import cost_kinds, downtimes, quantile_band
from ..estimate.bands import Samples, summarize_quietly
from ..estimate.overview import COLUMNS, Totals
from ..estimate.periods import failure_free_samples
from ..estimate.unseen import Unseen
from ..estimate.variables import sampled, time_average
from ..model.checks import Floats, ModelError
from ..model.grid import year_of
from ..plot.quantities import EXACT_SECONDS
from ..studies.designs import answer_groups
from ..studies.runs import simulate
from .tables import CONFIDENCE, Tables, row_of

PERCENTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_MANY_UNFINISHED = 0.2  # share of the outages
_MOST_PERIODS = 10_000  # of one history, and
_MOST_PERIODS_IN_ALL = 500_000  # of all histories, that the percentiles are taken from


class Findings:
    """`measures` has a row for each measure, in the model's units. `sources` says which components cause the downtime.

    `periods` are the same histories as the runs, cut into whole periods and never batched, since percentiles cannot be
    had from batches. `basis` says what the opening words can rest on: the "simulation", or if that saw too few outages,
    the "exact" values, the exact long run ("steady") or that by the "rare" method; and "little" if there is none.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables, self.system = tables, tables.system
        year = year_of(self.system)
        self.period = year if year and tables.horizon >= year * (1 - 1e-9) else tables.horizon
        self.periods = self._simulate_periods()
        self.widened = ""
        self._rows: dict[str, dict[str, float]] = {}
        self._add_averages()
        self._add_spreads()
        self._add_exact()
        columns = [*COLUMNS, *PERCENTILES, *(f"{name}_stderr" for name in PERCENTILES), "exact"]
        self.measures = pd.DataFrame.from_dict(self._rows, "index").reindex(list(self._rows), columns=columns)
        self.measures = self.measures.rename_axis("measure")
        self.long_run = self._long_run()
        self.ranking, self.sources = tables.ranking, None
        if self.system.is_binary:
            self.ranking = estimate.importance(tables.runs, by="criticality")
            self.sources = self._sources()

    @property
    def basis(self) -> str:
        """What the opening words rest on."""
        if self.system.full_level is None or self.tables.seen("outages") >= PLENTY:
            return "simulation"
        if math.isfinite(self.measures["exact"]["downtime"]):
            return "exact"
        if self.long_run is not None:
            return "steady" if self.tables.rare is None else "rare"
        return "little"

    @property
    def outages_outlast(self) -> bool:
        """Whether many outages are still going on at the horizon, as they are without repair."""
        if self.system.full_level is None or self.basis in ("steady", "rare"):
            return False
        column = "exact" if self.basis == "exact" else "estimate"
        outages = self.measures[column]["outages"] * self.tables.horizon / self.period
        still_down = self.tables.summary.loc["unavailability at the horizon"].get(column, math.nan)
        return bool(still_down > _MANY_UNFINISHED * outages)

    def _simulate_periods(self) -> xr.Dataset:
        tables = self.tables
        count = min(math.floor(tables.horizon / self.period + 1e-9), _MOST_PERIODS)
        histories = min(tables.totals.histories, _MOST_PERIODS_IN_ALL // count)
        return simulate(
            self.system,
            grid=np.minimum(self.period * np.arange(count + 1), tables.horizon),
            replications=histories,
            rng=tables.seed,
            record=answer_groups(self.system),
            max_events=math.inf,  # it is no longer than the run itself
        )

    def _add(self, measure: str, samples: Samples) -> None:
        band = summarize_quietly(samples, CONFIDENCE, quantity=measure.replace("_", " "))
        self.widened = self.widened or band.attrs.get("unseen", "")
        self._rows[measure] = row_of(band)

    def _add_averages(self) -> None:
        totals = Totals(self.tables.runs, self.period)
        for measure, samples in totals.samples.items():
            self._add(measure, samples)
        for kind in cost_kinds(self.system):
            self._add(f"cost_{kind}", totals.cost(self.tables.runs, kind))

    def _in_each_period(self, total_so_far: str) -> Floats:
        return np.diff(self.periods[total_so_far].transpose("replication", "time").values, prepend=0)

    def _add_spreads(self) -> None:
        amounts = {"outages": self._in_each_period("outages"), "failures": self._in_each_period("system_failures")}
        levels = self.periods["system_avg"].transpose("replication", "time").values
        if self.system.full_level:
            amounts["downtime"] = downtimes(self.periods).transpose("replication", "time").values
        amounts[self.tables.what] = levels / (self.system.full_level or 1)
        costs = {f"cost_{kind}": self._in_each_period(f"cost_{kind}") for kind in cost_kinds(self.system)}
        if costs:
            amounts |= costs | {"cost": np.sum(list(costs.values()), axis=0)}
        for measure, values in amounts.items():
            # The periods of a history are not independent, so this error only decides how many digits are shown.
            band = quantile_band(values.ravel(), np.array([*PERCENTILES.values()]), values.max(), CONFIDENCE)
            for name, value, stderr in zip(PERCENTILES, band["estimate"], band["stderr"], strict=True):
                self._rows[measure] |= {name: value, f"{name}_stderr": stderr}

        first = sampled(self.periods, "survived", "pointwise").isel(time=0)
        if self.periods.sizes["time"] > 1:
            self._add("failure_free", failure_free_samples(self.periods))
        self._add("reliability", Samples(first, 0, 1))

    def _add_exact(self) -> None:
        with suppress(ModelError), time_limit(EXACT_SECONDS):
            exact = analytic.summary(self.system, self.tables.horizon, per=self.period)["exact"]
            for measure in self._rows.keys() & set(exact.index):
                self._rows[measure]["exact"] = exact[measure]
        with suppress(ModelError), time_limit(EXACT_SECONDS):
            self._rows["reliability"]["exact"] = analytic.reliability(self.system, self.period).item()

    def _long_run(self) -> pd.DataFrame | None:
        """Availability, downtime, outages and the mean outage in the long run, exact or by the rare-event method."""
        steady, rare = self.tables.steady, self.tables.rare
        parts = {
            "availability": ("availability", 1),
            "downtime": ("unavailability", self.period),
            "outages": ("frequency", self.period),
            "mean_outage": ("mean_down", 1),
        }
        rows: dict[str, Any] = {}
        for measure, (key, factor) in parts.items():
            if rare is not None:
                rows[measure] = pd.Series(row_of(rare.sel(measure=key))) * factor
            elif steady is not None and key in steady:
                rows[measure] = pd.Series({"exact": steady[key].item() * factor})
        return pd.DataFrame.from_dict(rows, "index").reindex(columns=self.measures.columns) if rows else None

    def _sources(self) -> pd.DataFrame:
        """By component: its share of the downtime, that downtime in a period, and the failures that it causes."""
        runs, horizon = self.tables.runs, self.tables.horizon
        table = self.ranking[["rank", "criticality", "criticality_stderr", "tied_with"]].copy()
        blocking = time_average(sampled(runs, "blocking", "interval"))
        unseen = Unseen.of(runs).blocking(0, horizon, blocking["component"])
        caused = Samples(sampled(runs, "caused", "pointwise").isel(time=-1), 0)
        amounts = {
            "downtime": Samples(blocking * self.period, 0, self.period, unseen=unseen * self.period),
            "failures": replace(caused, values=caused.values * self.period / horizon, unit=self.period / horizon),
        }
        for name, samples in amounts.items():
            band = summarize_quietly(samples, CONFIDENCE)
            for column in COLUMNS:
                table[name if column == "estimate" else f"{name}_{column}"] = band[column].to_pandas()
        return table
