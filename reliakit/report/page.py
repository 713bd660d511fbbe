"""A report as text for a terminal, and as files."""

from collections.abc import Callable
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .. import estimate, plot
from ..io import save
from ..io.files import replacing
from ..io.results import write_csv
from .tables import Tables

_STYLE = """
body { font: 15px/1.5 Helvetica, Arial, sans-serif; color: #222; background: #fff;
       max-width: 1050px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; font-size: 14px }
th, td { padding: 3px 10px; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left } td:first-child, td:last-child { white-space: normal }
.warning { background: #fff4dc; border-left: 4px solid #E69F00; padding: 6px 12px }
thead { border-bottom: 1px solid #888 }
tbody tr:nth-child(even) { background: #f5f7f9 } section { overflow-x: auto; margin: 1em 0 }
"""


def _number(value: float) -> str:
    """Six digits, counted from the first that is not a 9 in a number just below 1."""
    if 0.999 < value < 1:
        return f"{value:.{min(int(-np.log10(1 - value)) + 4, 16)}f}"
    return "" if value != value else f"{value:.6g}"


def _with_errors(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, with each measure beside its error."""
    shown = table[[name for name in table if not name.endswith("_stderr")]].dropna(axis=1, how="all")
    for name in (name for name in shown if f"{name}_stderr" in table):
        pairs = zip(table[name], table[f"{name}_stderr"], strict=True)
        shown[name] = [f"{_number(x) if 0.999 < x < 1 else f'{x:.4g}'} ± {e:.1g}" if x == x else "" for x, e in pairs]
    return shown


def _lines(table: pd.DataFrame) -> str:
    rows = [table.columns, *table.to_numpy()]
    cells = [["".join(c if c.isprintable() else " " for c in str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


class Report:
    """One run, with a function that lists the `warnings` so far."""

    def __init__(self, title: str, runs: xr.Dataset, warnings: Callable[[], list[str]]) -> None:
        self.title, self.runs, self.warnings = title, runs, warnings
        self.tables = tables = Tables(runs)
        horizon = f"{tables.horizon:g} {tables.system.time_unit or ''}".strip()
        self.facts = (
            f"{len(tables.system.names)} components, horizon {horizon}, "
            f"{runs.sizes['time']} intervals, {runs.attrs['replications']:,} replications, seed {runs.attrs['seed']}"
        )

    def _summary(self) -> pd.DataFrame:
        summary = self.tables.summary.map(_number).rename(columns={"lower": "95% from", "upper": "to"})
        summary["stderr"] = self.tables.summary["stderr"].map(lambda x: f"{x:.2g}" if x == x else "")
        return summary.reset_index()

    def _by_component(self, most: int) -> dict[str, pd.DataFrame]:
        """The other tables as text, under their headings."""
        tables, errors = self.tables, " (± one standard error)"
        ranking = tables.ranking[["rank", *tables.ranking.columns.drop("rank")]]
        found = {f"Ranking by {tables.ranking.attrs['by']}{errors}": _with_errors(ranking.head(most))}
        if tables.exact is not None:
            found["Exact importance at the horizon"] = tables.exact.head(most).map(lambda x: f"{x:.4g}" * (x == x))
        if tables.load_points is not None:
            found[f"Load points in the long run{errors}"] = _with_errors(tables.load_points.head(most))
        more = f", the first {most}"
        return {heading + more * (len(t) == most < len(ranking)): t.reset_index() for heading, t in found.items()}

    def text(self) -> str:
        """The summary for a terminal."""
        others = [f"{heading}\n{_lines(table)}" for heading, table in self._by_component(15).items()]
        return "\n\n".join([f"{self.title}: {self.facts}", _lines(self._summary()), *self.tables.notes, *others])

    def html(self) -> str:
        """The whole page, with Plotly inside it."""
        tables, ranking = self.tables, self.tables.ranking
        if tables.exact is not None and (ranking["rank"] == 1).all():  # too few failures to tell anything apart
            ranking, shades = tables.exact, tables.exact["birnbaum"]
        else:
            shades = ranking[ranking.attrs["by"]]
        figures = [getattr(plot, tables.what)(self.runs), plot.importance(ranking), plot.birnbaum(self.runs)]
        drawn = [
            figure.to_html(full_html=False, include_plotlyjs=not i, config={"displaylogo": False})
            for i, figure in enumerate([*figures, plot.structure(tables.system, shades)])
        ]
        notes = [f"<p>{escape(note)}</p>" for note in tables.notes]
        others = [f"<p>{h}</p>{table.to_html(index=False, border=0)}" for h, table in self._by_component(50).items()]
        sections = {
            "Summary": [self._summary().to_html(index=False, border=0), *notes, drawn[0]],
            "Components": [*others, *drawn[1:3]],
            "Model": [drawn[3], tables.system._repr_html_()],
        }
        body = "".join(f'<p class="warning">Warning: {escape(warning)}</p>' for warning in self.warnings())
        for name, parts in sections.items():
            body += f"<h2>{name}</h2>" + "".join(f"<section>{part}</section>" for part in parts)
        return (
            f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{escape(self.title)}</title>'
            f'<link rel="icon" href="data:,"><style>{_STYLE}</style></head>'
            f"<body><h1>{escape(self.title)}</h1><p>{escape(self.facts)}</p>{body}</body></html>"
        )

    def write(self, folder: Path) -> list[str]:
        """Write the page, the runs and the tables, and return the files' names."""
        tables, estimator = self.tables, getattr(estimate, self.tables.what)
        curves = pd.concat([estimator(self.runs, m).to_dataframe().assign(method=m) for m in ("interval", "pointwise")])
        named = {"summary": tables.summary, tables.what: curves, "importance": tables.ranking}
        named |= {"exact_importance": tables.exact, "load_points": tables.load_points}
        files = {f"{name}.csv": table for name, table in named.items() if table is not None}
        page = self.html()
        save(self.runs, folder / "runs.nc")
        for name, table in files.items():
            write_csv(table.reset_index(), folder / name)
        with replacing(folder / "report.html") as scratch:
            scratch.write_text(page, encoding="utf-8")
        return ["report.html", "runs.nc", *files]
