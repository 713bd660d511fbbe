"""A report as text for a terminal, as a page that opens offline, and as files.

Both begin with what someone who must decide needs, in plain words. The page goes on to the curves, the measures for a
specialist, and the model.
"""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path

import pandas as pd
import xarray as xr
from plotly.offline import get_plotlyjs

from .. import estimate
from ..estimate.answers import reliability
from ..estimate.overview import COLUMNS
from ..estimate.variables import METHODS
from ..io import save
from ..io.files import replacing
from ..io.results import write_csv
from ..model.checks import collected_warnings, warn
from ..model.grid import time_text
from ..model.system import System
from ..plot.overlay import UnseenInNotes, sentence
from . import figures
from .findings import PERCENTILES, Findings
from .tables import Tables
from .words import Section, Words

_WIDTH = 110  # characters, in a terminal
_ROWS_IN_TERMINAL, _ROWS_ON_PAGE = 10, 50
_TEXT_COLUMNS = {"Measure", "Meaning", "Component", "component", "Quantity", "Load point", "Cut set"}
_STYLE = """
body { font: 15px/1.5 Helvetica, Arial, sans-serif; color: #222; background: #fff;
       max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0 } h1 + p { margin-top: 0.2em; color: #666 }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd } h3 { margin-bottom: 0.3em }
section { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-size: 14px }
th, td { padding: 4px 10px; text-align: right; white-space: nowrap; vertical-align: top }
thead { border-bottom: 1px solid #888 } tbody tr:nth-child(even) { background: #f5f7f9 }
.text { text-align: left } td.text:last-child { white-space: normal; min-width: 14em; color: #555 }
.opening { background: #eef5fa; border-left: 4px solid #0072B2; padding: 0.8em 1em 0.8em 2em; font-size: 17px }
.opening li { margin: 0.25em 0 }
.warning { background: #fff4dc; border-left: 4px solid #E69F00; padding: 6px 12px }
.meaning { color: #555; font-size: 13.5px; margin: 0.2em 0 }
"""


class Report:
    """The report on one run.

    `warnings` lists the warnings so far. `system` is the model as it was read, with the reader's account of its file.
    """

    def __init__(
        self, title: str, runs: xr.Dataset, warnings: Callable[[], list[str]], system: System | None = None
    ) -> None:
        self.title, self.runs, self.warnings = title, runs, warnings
        with collected_warnings() as messages:
            self.tables = Tables(runs)
            self.findings = Findings(self.tables)
        with UnseenInNotes():
            for message in messages:
                if self.findings.basis == "simulation" or "simulate more" not in message:  # else the opening says it
                    warn(message)
        self.words = Words(self.findings)
        self.system = system or self.tables.system
        count, histories = len(self.system.names), runs.attrs["replications"]
        times = "once" if histories == 1 else f"{histories:,} times"
        self.facts = (
            f"{count:,} component{'s' if count > 1 else ''}, simulated {times} over "
            f"{time_text(self.tables.horizon, self.system.time_unit)} in {runs.sizes['time']:,} intervals, "
            f"seed {runs.attrs['seed']}"
        )

    def _doubts(self) -> list[str]:
        """What makes the key figures uncertain."""
        return [sentence(self.findings.widened).strip()] if self.findings.widened else []

    def _notes(self) -> list[str]:
        """What a specialist should know about the numbers and the files."""
        notes = []
        batch = self.runs.attrs["batch"]
        if batch > 1:
            notes.append(
                f"Each entry of runs.nc is the average of {batch:,} histories (batch={batch}), so percentiles cannot "
                "be made from it. Those here come from single histories; --batch 1 saves single histories too."
            )
        return [*notes, *self.tables.notes]

    def text(self) -> str:
        """The summary for a terminal."""
        words, most = self.words, _ROWS_IN_TERMINAL
        sources = words.sources(most) or (None if self.system.is_binary else words.ranking(most))
        sections = [words.key_figures(), words.long_run(), sources, words.customer_indices(), words.load_points(most)]
        blocks = [
            _printable(f"{self.title}: {self.facts}"),
            _paragraphs(words.opening(), "- "),
            *(_section_text(section) for section in sections if section),
            _paragraphs([*self._doubts(), *self._notes()], "Note: "),
        ]
        return "\n\n".join(block for block in blocks if block)

    def html(self) -> str:
        """The whole page, with Plotly inside it."""
        words, most = self.words, _ROWS_ON_PAGE
        opening = "".join(f"<li>{escape(line)}</li>" for line in words.opening())
        with UnseenInNotes():
            chapters = {
                "In short": [
                    f'<ul class="opening">{opening}</ul>',
                    *(f"<p>{escape(doubt)}</p>" for doubt in self._doubts()),
                    *_sections_html([words.key_figures(), words.long_run(), words.sources(most)]),
                    *_figures_html(figures.downtime_bars(words)),
                    *_sections_html([words.customer_indices(), words.load_points(most)]),
                ],
                "Over time": _figures_html(figures.curves(words)),
                "The model": [*_figures_html([figures.structure(words)]), self.system.with_reading(None)._repr_html_()],
                "What was read": [self.system.reading._repr_html_()] if self.system.reading else [],
                "For the specialist": [
                    *(f"<p>{escape(note)}</p>" for note in self._notes()),
                    *_sections_html([words.summary(), words.exact_importance(most), words.ranking(most)]),
                    *_figures_html(figures.for_specialists(words)),
                ],
            }
        body = "".join(f'<p class="warning">Warning: {escape(warning)}</p>' for warning in self.warnings())
        for heading, parts in chapters.items():
            if parts:
                body += f"<h2>{heading}</h2>" + "".join(f"<section>{part}</section>" for part in parts)
        return (
            f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{escape(self.title)}</title>'
            '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
            f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script></head>"
            f"<body><h1>{escape(self.title)}</h1><p>{escape(self.facts)}</p>{body}</body></html>"
        )

    def _files(self) -> dict[str, pd.DataFrame]:
        tables, findings = self.tables, self.findings
        estimator = getattr(estimate, tables.what)
        with UnseenInNotes():
            curves = [estimator(self.runs, method).to_dataframe().assign(method=method) for method in METHODS]
        answers = findings.measures[[*COLUMNS, *PERCENTILES, "exact"]]
        named = {
            "answers": answers.assign(period=findings.period, time_unit=self.system.time_unit),
            "downtime_sources": findings.sources,
            "summary": tables.summary,
            tables.what: pd.concat(curves),
            "reliability": reliability(self.runs).to_dataframe()[list(COLUMNS)],
            "importance": tables.ranking,
            "exact_importance": tables.exact,
            "load_points": tables.load_points,
        }
        return {f"{name}.csv": table for name, table in named.items() if table is not None}

    def write(self, folder: Path) -> list[str]:
        """Write the page, the runs and the tables, and return the files' names."""
        files = self._files()
        page = self.html()
        save(self.runs, folder / "runs.nc")
        for name, table in files.items():
            write_csv(table.reset_index(), folder / name)
        with replacing(folder / "report.html") as scratch:
            scratch.write_text(page, encoding="utf-8")
        return ["report.html", "runs.nc", *files]


def _printable(text: object) -> str:
    """Text without the control characters by which a name could command a terminal."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def _paragraphs(lines: Iterable[str], mark: str) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, mark, " " * len(mark), break_on_hyphens=False)
    return "\n".join(wrapper.fill(_printable(line)) for line in lines)


def _section_text(section: Section) -> str:
    """A table in columns. Meanings go below it, to keep the lines short."""
    table, meanings = section.table, section.meanings
    if "Meaning" in table:
        meanings = dict(zip(table.iloc[:, 0].str.lstrip("– "), table["Meaning"], strict=True)) | meanings
        table = table.drop(columns="Meaning")
    cells = [[_printable(cell) for cell in row] for row in [table.columns, *table.to_numpy()]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    legend = _paragraphs((f"{name}: {meaning}" for name, meaning in meanings.items()), "  ")
    return "\n".join([section.heading, *rows, legend]).rstrip()


def _sections_html(sections: Iterable[Section | None]) -> list[str]:
    parts = []
    for section in filter(None, sections):
        table = section.table
        head = _row_html("th", table.columns, table.columns)
        rows = "".join(_row_html("td", table.columns, row) for row in table.to_numpy())
        legend = "".join(
            f'<p class="meaning"><b>{escape(name)}</b>: {escape(meaning)}</p>'
            for name, meaning in section.meanings.items()
        )
        parts.append(f"<h3>{escape(section.heading)}</h3><table><thead>{head}</thead><tbody>{rows}</tbody></table>")
        parts.extend([legend] if legend else [])
    return parts


def _row_html(tag: str, columns: Iterable[str], cells: Iterable[object]) -> str:
    kinds = ("text" if column in _TEXT_COLUMNS else "number" for column in columns)
    pairs = zip(kinds, cells, strict=True)
    return "<tr>" + "".join(f'<{tag} class="{kind}">{escape(str(cell))}</{tag}>' for kind, cell in pairs) + "</tr>"


def _figures_html(drawn: Iterable[figures.Figure]) -> list[str]:
    return [
        figure.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False})
        + f'<p class="meaning">{escape(caption)}</p>'
        for figure, caption in drawn
    ]
