"""What `reliakit run` makes of a run: its tables, and a page that opens offline."""

from contextlib import suppress
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from . import analytic, estimate, plot
from .estimate.bands import Samples, summarize
from .estimate.curves import sampled
from .estimate.ranking import time_average
from .io import save
from .io.files import replacing
from .io.results import write_csv
from .model.checks import ModelError
from .model.document import system_of

_STYLE = """
body { font: 15px/1.5 Helvetica, Arial, sans-serif; color: #222; background: #fff;
       max-width: 1050px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; font-size: 14px }
th, td { padding: 3px 10px; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left } thead { border-bottom: 1px solid #888 }
tbody tr:nth-child(even) { background: #f5f7f9 } section { overflow-x: auto; margin: 1em 0 }
"""


def _number(value: float) -> str:
    """Six digits, counted from the first that is not a 9 in a number just below 1."""
    if 0.999 < value < 1:
        return f"{value:.{min(int(-np.log10(1 - value)) + 4, 16)}f}"
    return "" if value != value else f"{value:.6g}"


class Report:
    """The tables of one run."""

    def __init__(self, title: str, runs: xr.Dataset) -> None:
        self.title, self.runs, self.system = title, runs, system_of(runs)
        self.what = "mean_level" if self.system.full_level is None else "availability"
        self.notes: list[str] = []
        self.summary, self.ranking = self._summary(), estimate.importance(runs)
        unit, horizon = self.system.time_unit or "", float(runs["time"][-1])
        self.facts = (
            f"{len(self.system.names)} components, horizon {f'{horizon:g} {unit}'.strip()}, "
            f"{runs.sizes['time']} intervals, "
            f"{runs.attrs['replications']:,} replications, seed {runs.attrs['seed']}"
        )

    def _summary(self) -> pd.DataFrame:
        runs, system, name = self.runs, self.system, self.what.replace("_", " ")
        full, (low, high) = system.full_level or 1, (0, 1) if system.full_level else system.level_range
        samples = {
            f"{name}, average over the horizon": Samples(
                time_average(sampled(runs, "system", "interval")) / full, low, high
            ),
            f"{name} at the horizon": Samples(runs["system"].isel(time=-1) / full, low, high),
            "system failures in the horizon": Samples(runs["caused"].isel(time=-1).sum("component"), 0),
        }
        rows = {
            label: {key: value.item() for key, value in summarize(each, 0.95).items()}
            for label, each in samples.items()
        }
        try:
            rows[f"{name} at the horizon"]["exact"] = getattr(analytic, self.what)(
                system, runs["time"].values[-1]
            ).item()
        except ModelError as error:
            self.notes.append(f"No exact curve: {error}")
        if all(c.sojourn[0] for c in system.components):
            with suppress(ModelError):
                steady = analytic.stationary(system)
                labels = {self.what: name, "mean_up": "mean up time", "mean_down": "mean outage"}
                rows |= {
                    f"{label} in the long run": {"exact": steady[key].item()}
                    for key, label in labels.items()
                    if key in steady
                }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("quantity")

    def _tables(self, most: int) -> list[pd.DataFrame]:
        """The summary and the ranking as text, with each importance beside its error."""
        summary = self.summary.map(_number).rename(columns={"lower": "95% from", "upper": "to"})
        summary["stderr"] = self.summary["stderr"].map(lambda x: f"{x:.2g}" if x == x else "")
        ranking = self.ranking.head(most)
        shown = ranking[["rank"]].copy()
        for name in (name for name in ranking if f"{name}_stderr" in ranking):
            shown[name] = [
                f"{x:.4g} ± {e:.1g}" if x == x else ""
                for x, e in zip(ranking[name], ranking[f"{name}_stderr"], strict=True)
            ]
        return [summary.reset_index(), shown.assign(tied_with=ranking["tied_with"]).reset_index()]

    def _ranking_heading(self, most: int) -> str:
        more = f", the first {most} of {len(self.ranking)}" * (len(self.ranking) > most)
        return f"Ranking by {self.ranking.attrs['by']}{more} (± one standard error)"

    def text(self) -> str:
        """The summary for a terminal."""

        def lines(table: pd.DataFrame) -> str:
            cells = [
                ["".join(c if c.isprintable() else " " for c in str(cell)) for cell in row]
                for row in [table.columns, *table.to_numpy()]
            ]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)

        summary, ranking = map(lines, self._tables(15))
        return "\n\n".join(
            [f"{self.title}: {self.facts}", summary, *self.notes, f"{self._ranking_heading(15)}\n{ranking}"]
        )

    def html(self) -> str:
        """The whole page, with Plotly inside it."""
        figures = [getattr(plot, self.what)(self.runs), plot.importance(self.ranking), plot.birnbaum(self.runs)]
        figures.append(plot.structure(self.system, self.ranking[self.ranking.attrs["by"]]))
        drawn = [
            f.to_html(full_html=False, include_plotlyjs=not i, config={"displaylogo": False})
            for i, f in enumerate(figures)
        ]
        summary, ranking = (table.to_html(index=False, border=0) for table in self._tables(50))
        sections = {
            "Summary": [summary, *(f"<p>{escape(note)}</p>" for note in self.notes), drawn[0]],
            "Importance": [f"<p>{self._ranking_heading(50)}</p>", ranking, *drawn[1:3]],
            "Model": [drawn[3], self.system._repr_html_()],
        }
        body = "".join(
            f"<h2>{name}</h2>" + "".join(f"<section>{part}</section>" for part in parts)
            for name, parts in sections.items()
        )
        return (
            f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{escape(self.title)}</title>'
            '<link rel="icon" href="data:,">'
            f"<style>{_STYLE}</style></head><body><h1>{escape(self.title)}</h1><p>{escape(self.facts)}</p>{body}</body></html>"
        )

    def write(self, folder: Path) -> list[str]:
        """Write the page, the runs and the tables, and return the files' names."""
        estimator = getattr(estimate, self.what)
        curves = pd.concat([estimator(self.runs, m).to_dataframe().assign(method=m) for m in ("interval", "pointwise")])
        tables = {"summary.csv": self.summary, f"{self.what}.csv": curves, "importance.csv": self.ranking}
        page = self.html()
        save(self.runs, folder / "runs.nc")
        for name, table in tables.items():
            write_csv(table.reset_index(), folder / name)
        with replacing(folder / "report.html") as scratch:
            scratch.write_text(page, encoding="utf-8")
        return ["report.html", "runs.nc", *tables]
