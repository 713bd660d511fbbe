"""The findings in plain words: the opening sentences, and tables of text in which every measure is explained."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from ..model.grid import time_text
from ..plot.answers import for_period
from .digits import natural_unit, percent, rounded, with_error
from .findings import PERCENTILES, Findings
from .meanings import IMPORTANCE_MEANINGS, MEASURES, SUMMARY_MEANINGS

_SHARES = ("availability", "failure_free", "reliability")
_TIMES = ("downtime", "mean_outage")
_MOST_NAMED = 3  # components, in a sentence
_NEGLIGIBLE = 0.005  # share of the downtime
_ROUGHER = 3  # times its margin, for a number in a sentence
_SKEWED = 3  # a mean that is this many times the median needs a word of explanation
_SELDOM = 0.2  # failures in a year; fewer are easier to grasp as the years between them


@dataclass
class Section:
    """A table of text under a heading, and what its columns mean."""

    heading: str
    table: pd.DataFrame
    meanings: dict[str, str] = field(default_factory=dict)


class Words:
    """The text of a report on some findings."""

    def __init__(self, findings: Findings) -> None:
        self.findings, self.tables = findings, findings.tables
        self.time_unit = findings.system.time_unit
        self.per = for_period(findings.period, self.time_unit)
        span = time_text(findings.period, self.time_unit)
        if not self.time_unit:
            span += " units of time"
        is_year = self.per == "a year"
        self.fields = {
            "per": self.per,
            "span": "year" if is_year else span,
            "period": "year" if is_year else "period",
            "stops": "stops" if findings.system.full_level else "lowers",
        }
        self.periods = "years" if is_year else "histories"
        self.has_planned_stops = self.tables.seen("outages") != self.tables.seen("failures")

    # Single numbers

    def _writer(self, measure: str, typical: float) -> Callable[[float, float], str]:
        """A function that writes any value of a measure with its margin, in the unit that suits a `typical` one."""
        if measure in _SHARES:
            return percent
        factor, unit = 1.0, ""
        if measure in _TIMES:
            factor, unit = natural_unit(typical, self.time_unit)

        def write(value: float, margin: float) -> str:
            text = rounded(value * factor, margin * factor)
            return f"{text} {unit}" if text and unit else text

        return write

    def _basis(self, measure: str) -> tuple[float, float]:
        """A measure's value and a margin for its digits, from what the opening rests on; NaN if that has none."""
        findings = self.findings
        table = findings.long_run if findings.basis in ("steady", "rare") else findings.measures
        if table is None or measure not in table.index:
            return math.nan, 0.0
        row = table.loc[measure]
        if findings.basis in ("exact", "steady"):
            nearest_bound = min(row["exact"], 1 - row["exact"]) if measure in _SHARES else row["exact"]
            return row["exact"], nearest_bound / 3.3  # two digits
        return row["estimate"], _ROUGHER * _margin(row)

    def _best(self, measure: str) -> str:
        value, margin = self._basis(measure)
        if measure in _SHARES and value in (0, 1) and self.findings.basis == "simulation":
            row = self.findings.measures.loc[measure]
            return f"above {percent(row['lower'], margin)}" if value else f"below {percent(row['upper'], margin)}"
        return self._writer(measure, value)(value, margin)

    def _how_often(self, measure: str) -> str:
        count, margin = self._basis(measure)
        words = f"{rounded(count, margin)} times {self.per}"
        if self.periods == "years" and 0 < count < _SELDOM and not self.findings.outages_outlast:
            words += f", or once in {rounded(1 / count, margin / count**2)} years"
        return words

    def _spread(self, measure: str) -> str:
        row = self.findings.measures.loc[measure]
        write = self._writer(measure, _typical(row))
        low, _, high = (write(row[name], _coarse(row, name)) for name in PERCENTILES)
        if self.findings.basis != "simulation" or low == high:
            return ""
        return f" Most {self.periods} have between {low} and {high} (P10 to P90)."

    def _skew(self) -> list[str]:
        row = self.findings.measures.loc["downtime"]
        if self.findings.basis != "simulation" or row["estimate"] <= _SKEWED * row["p50"]:
            return []
        median = self._writer("downtime", row["estimate"])(row["p50"], _coarse(row, "p50"))
        usual = f"Half of all {self.periods} have {median} or less" if row["p50"] else f"Most {self.periods} have none"
        return [f"{usual}: the average comes mostly from a few bad ones."]

    # The opening

    def opening(self) -> list[str]:
        """The findings in a few sentences."""
        basis = self.findings.basis
        if basis == "little":
            return [self._too_few(), *self._bounds(), *self._cost()]
        sentences = [] if basis == "simulation" else [self._too_few()]
        if self.findings.system.full_level is None:
            low, high = self.findings.system.level_range
            sentences.append(f"The mean level is {self._best('mean_level')}, on a scale from {low:g} to {high:g}.")
        else:
            sentences.append(f"The system works {self._best('availability')} of the time.")
            sentences.append(f"It is down {self._best('downtime')} {self.per} on average.{self._spread('downtime')}")
            sentences.extend(self._skew())
        return [*sentences, *self._frequency(), *self._cost(), *self._culprits()]

    def _too_few(self) -> str:
        seen = self.tables.seen("outages")
        remedy = {
            "exact": "so these figures are the exact ones.",
            "steady": "so these figures are the exact ones for the long run.",
            "rare": "so these figures are for the long run, by the rare-event method.",
            "little": "so its figures are rough. More --replications would narrow them.",
        }
        outages = "no outage" if seen == 0 else "only 1 outage" if seen == 1 else f"only {seen} outages"
        return f"The simulation saw {outages}, {remedy[self.findings.basis]}"

    def _bounds(self) -> list[str]:
        row = self.findings.measures.loc["downtime"]
        write = self._writer("downtime", row["upper"])
        lower, upper = (write(row[bound], row[bound] / 10) for bound in ("lower", "upper"))
        return [f"With 95% confidence, the system is down between {lower} and {upper} {self.per} on average."]

    def _frequency(self) -> list[str]:
        failures, outages, length = (self._best(measure) for measure in ("failures", "outages", "mean_outage"))
        verb = "fails" if self.findings.system.full_level else "loses output through a failure"
        sentences = [f"It {verb} {self._how_often('failures')}.{self._spread('failures')}"] if failures else []
        if outages and (self.has_planned_stops or not failures):
            planned = ", counting planned stops too" if self.has_planned_stops else ""
            sentences.append(f"It goes down {self._how_often('outages')}{planned}.")
        if self.findings.outages_outlast:
            sentences.append("Many outages have not ended by the horizon, and count only up to it.")
        elif length:
            sentences.append(f"An outage lasts {length} on average.")
        any_period, first = self._best("failure_free"), self._best("reliability")
        if any_period:
            sentences.append(f"The chance of a {self.fields['period']} without failure is {any_period}.")
        elif first:
            sentences.append(f"The chance of no failure in the first {self.fields['span']} is {first}.")
        return sentences

    def _cost(self) -> list[str]:
        measures = self.findings.measures
        if "cost" not in measures.index:
            return []
        total = measures.loc["cost"]
        kinds = measures.filter(like="cost_", axis=0).sort_values("estimate", ascending=False)
        parts = [
            f"{MEASURES[k][0][2:]} {rounded(row['estimate'], _ROUGHER * _margin(row))}" for k, row in kinds.iterrows()
        ]
        amount = rounded(total["estimate"], _ROUGHER * _margin(total))
        return [f"It costs {amount} {self.per}: {', '.join(parts)}.{self._spread('cost')}"]

    def _culprits(self) -> list[str]:
        shares = self.downtime_shares()
        if shares is None:
            return []
        leaders = shares[shares > _NEGLIGIBLE].head(_MOST_NAMED)
        named = [f"{name} ({percent(share, 0.03)})" for name, share in leaders.items()]
        if not named:
            return []
        listing = " and ".join([", ".join(named[:-1]), named[-1]] if len(named) > 1 else named)
        if self.findings.basis == "rare":
            return [f"The outages come chiefly through these sets of failed components: {listing}."]
        sources = self.findings.sources
        tied = (sources["rank"] == 1).sum() if self.findings.basis == "simulation" and sources is not None else 1
        if tied > 2 * _MOST_NAMED:
            return [f"No few components stand out: the run cannot tell which of {tied:,} causes the most downtime."]
        doubt = " The first place is too close to call." if tied > 1 else ""
        return [f"The largest shares of the downtime come from {listing}.{doubt}"]

    def downtime_shares(self) -> pd.Series | None:
        """The share of each component, or of each cut set, from the best source that there is."""
        findings, tables = self.findings, self.tables
        if tables.rare is not None and findings.basis == "rare":
            return tables.rare["cut_set_share"].to_series().dropna().rename(lambda label: f"[{label}]")
        if findings.basis != "simulation":
            return None if tables.exact is None else tables.exact["criticality"].dropna()
        return None if findings.sources is None else findings.sources["criticality"].dropna()

    # The tables for a decision

    def key_figures(self) -> Section:
        """Every measure with its interval, its percentiles, its exact value and its meaning."""
        measures = self.findings.measures
        shown = [name for name in MEASURES if name in measures.index and (name != "outages" or self.has_planned_stops)]
        meanings = {
            "95% interval": "How well the simulation knows the average. More replications narrow it.",
            "P10, P50, P90": f"How much {self.periods} differ: 10%, 50% and 90% of them stay at or below these values.",
        }
        table = self._measure_table(measures.loc[shown])
        if "Exact" in table:
            meanings["Exact"] = "The average worked out without simulation, as a check."
        return Section("Key figures", table, meanings)

    def _measure_table(self, measures: pd.DataFrame) -> pd.DataFrame:
        rows = []
        for measure, row in measures.iterrows():
            write, margin = self._writer(measure, _typical(row)), _margin(row)
            label, meaning = (text.format(**self.fields) for text in MEASURES[measure])
            interval = f"{write(row['lower'], margin)} to {write(row['upper'], margin)}" if _has_interval(row) else ""
            cells = {"Measure": label, "Average": write(row["estimate"], margin), "95% interval": interval}
            cells |= {name.upper(): write(row[name], _coarse(row, name)) for name in PERCENTILES}
            exact = self._writer(measure, row["exact"])(row["exact"], 0)
            rows.append(cells | {"Exact": exact, "Meaning": meaning})
        return _without_empty_columns(pd.DataFrame(rows))

    def long_run(self) -> Section | None:
        """The long run, if the simulation alone says too little."""
        if self.findings.long_run is None or (self.findings.basis != "steady" and self.tables.rare is None):
            return None
        how = "exact" if self.tables.rare is None else "by the rare-event method"
        return Section(f"In the long run, {how}", self._measure_table(self.findings.long_run))

    def sources(self, most: int) -> Section | None:
        """Where the downtime comes from."""
        heading, shares, sources = "Where the downtime comes from", self.downtime_shares(), self.findings.sources
        if shares is None or not (shares > 0).any():
            return None
        if self.findings.basis == "rare":
            table = pd.DataFrame({"Cut set": shares.index, "Share": [percent(share, 0.03) for share in shares]})
            return Section(heading, table.head(most), {"Cut set": "Components that stop the system if all are down."})
        names = shares[shares > _NEGLIGIBLE].index[:most]
        if len(names) < len(shares):
            heading += f": the largest {len(names)} of {len(self.findings.system.names)} components"
        meaning = IMPORTANCE_MEANINGS["criticality"] + " Redundant components share outages, so the sum can pass 100%."
        meanings = {"Share of downtime": meaning}
        if self.findings.basis != "simulation" or sources is None:
            table = pd.DataFrame({"Component": names, "Share of downtime": shares[names].map(percent).to_numpy()})
            return Section(f"{heading}, exact at the horizon", table, meanings)
        factor, unit = natural_unit(self.findings.measures["estimate"]["downtime"], self.time_unit)
        downtime, failures = f"Downtime {self.per}", f"Failures {self.per}"
        rows = [
            {
                "Component": name,
                "Share of downtime": percent(row["criticality"], 2 * row["criticality_stderr"]),
                downtime: _with_interval(row, "downtime", factor, unit),
                failures: _with_interval(row, "failures"),
            }
            for name, row in sources.loc[names].iterrows()
        ]
        meanings[downtime] = (
            "That share as time: about what would be saved if it never failed. 95% interval in brackets."
        )
        meanings[failures] = "How often its failure is the one that stops the system."
        return Section(heading, pd.DataFrame(rows), meanings)

    def load_points(self, most: int) -> Section | None:
        """The outages of each component with customers, the worst first."""
        points = self.tables.load_points
        if points is None:
            return None
        unit = self.time_unit or "unit of time"
        columns = {"frequency": f"Outages per {unit}", "unavailability": "Unavailability"}
        if "hours_per_year" in points:
            columns = {"outages_per_year": "Outages a year", "hours_per_year": "Hours down a year"}
        columns["mean_down"] = f"Mean outage ({self.time_unit})" if self.time_unit else "Mean outage"
        worst = points.sort_values("unavailability", ascending=False, kind="stable").head(most)
        system = self.findings.system
        customers = [f"{system.components[system.index(name)].customers:,g}" for name in worst.index]
        table = pd.DataFrame({"Load point": worst.index, "Customers": customers})
        for key, label in columns.items():
            table[label] = list(map(with_error, worst[key], worst[f"{key}_stderr"]))
        explained = ("How often it loses supply.", "For how long it has no supply.", "How long it waits each time.")
        heading = "Load points in the long run" + _first(len(worst), len(points)) + " (± one standard error)"
        return Section(heading, table, dict(zip(columns.values(), explained, strict=True)))

    def customer_indices(self) -> Section | None:
        """SAIFI, SAIDI and CAIDI."""
        indices = self.tables.summary.filter(regex="^.AI.I ", axis=0)
        return Section("Customers", self._summary_table(indices)) if len(indices) else None

    # The tables for a specialist

    def _summary_table(self, summary: pd.DataFrame) -> pd.DataFrame:
        rows = []
        for quantity, row in summary.reindex(columns=self.findings.measures.columns).iterrows():
            margin = _margin(row)
            interval = (
                f"{rounded(row['lower'], margin)} to {rounded(row['upper'], margin)}" if _has_interval(row) else ""
            )
            meaning = next(meaning for words, meaning in SUMMARY_MEANINGS.items() if words in quantity)
            cells = {"Quantity": quantity, "Estimate": rounded(row["estimate"], margin), "95% interval": interval}
            rows.append(cells | {"Exact": rounded(row["exact"]), "Meaning": meaning})
        return _without_empty_columns(pd.DataFrame(rows))

    def summary(self) -> Section:
        """The values at the horizon and in the long run."""
        return Section("At the horizon and in the long run", self._summary_table(self.tables.summary))

    def ranking(self, most: int) -> Section:
        """Every simulated measure of importance."""
        ranking = self.findings.ranking
        rows = ranking.head(most)
        table = pd.DataFrame({"rank": rows["rank"].astype(str)})
        for name in rows:
            if f"{name}_stderr" in rows:
                table[name] = list(map(with_error, rows[name], rows[f"{name}_stderr"]))
        heading = f"Ranking by {ranking.attrs['by']}{_first(len(rows), len(ranking))} (± one standard error)"
        return _explained(heading, table)

    def exact_importance(self, most: int) -> Section | None:
        """The exact measures of importance."""
        exact = self.tables.exact
        if exact is None:
            return None
        rows = exact.head(most)
        return _explained(f"Exact importance at the horizon{_first(len(rows), len(exact))}", rows.map(rounded))


def _typical(row: pd.Series) -> float:
    return next((row[key] for key in ("estimate", "upper") if row[key] > 0), 0.0)


def _has_interval(row: pd.Series) -> bool:
    return bool(row["upper"] > row["lower"])


def _margin(row: pd.Series) -> float:
    """Half the width of a row's interval. A single history gives no interval, and is worth two digits at most."""
    half_width = (row["upper"] - row["lower"]) / 2
    return abs(row["estimate"]) / 5 if math.isnan(half_width) else half_width


def _coarse(row: pd.Series, percentile: str) -> float:
    """The margin of a percentile. A count is whole, whatever its margin."""
    is_count = row.name in ("failures", "outages")
    margin = 2 * row[f"{percentile}_stderr"]
    return max(margin, 3.0) if is_count else margin or row[percentile] / 100


def _with_interval(row: pd.Series, name: str, factor: float = 1.0, unit: str = "") -> str:
    value, lower, upper = (row[name + suffix] * factor for suffix in ("", "_lower", "_upper"))
    margin = (upper - lower) / 2
    amount = f"{rounded(value, margin)} {unit}".strip()
    return f"{amount} ({rounded(lower, margin)} to {rounded(upper, margin)})" if margin > 0 else amount


def _first(shown: int, all_rows: int) -> str:
    return f", the first {shown} of {all_rows}" if shown < all_rows else ""


def _without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, (table != "").any()]


def _explained(heading: str, by_component: pd.DataFrame) -> Section:
    table = _without_empty_columns(by_component)
    return Section(heading, table.reset_index(), {name: IMPORTANCE_MEANINGS[name] for name in table})
