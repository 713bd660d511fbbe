"""The figures of a report, each with a sentence on how to read it."""

from __future__ import annotations

from typing import NamedTuple

import plotly.graph_objects as go

from .. import plot
from ..estimate.answers import cost_kinds
from ..plot.comparisons import name_rows
from ..plot.style import BLUE, INK, Canvas, error_bars, text
from .digits import natural_unit
from .words import Words

_MOST_BARS = 10
_FEWEST_YEARS = 5  # for a curve with one point a year


class Figure(NamedTuple):
    """A figure, and how to read it."""

    figure: go.Figure
    caption: str


def downtime_bars(words: Words) -> list[Figure]:
    """The components that cause the most downtime, if the simulation saw enough of it."""
    findings = words.findings
    if findings.sources is None or findings.basis != "simulation":
        return []
    factor, unit = natural_unit(findings.measures["estimate"]["downtime"], words.time_unit)
    rows = findings.sources.head(_MOST_BARS).filter(like="downtime") * factor
    rows = rows[rows["downtime"] > 0]
    if rows.empty:
        return []
    errors = error_bars(rows["downtime"], rows["downtime_lower"], rows["downtime_upper"]) | {"color": INK}
    bars = go.Bar(x=rows["downtime"].to_numpy(), y=list(range(len(rows))), orientation="h", error_x=errors)
    canvas = Canvas(None)
    canvas.add(bars.update(marker_color=BLUE, hoverinfo="x"))
    name_rows(canvas.fig, rows.index)
    canvas.fig.update_xaxes(showgrid=True)
    label = text(f"Downtime ({f'{unit} {words.per}'.strip()})")
    figure = canvas.finish("Downtime by component", label, None, height=150 + 26 * len(rows))
    return [Figure(figure, "Work on the longest bars first. The thin lines are 95% intervals.")]


def curves(words: Words) -> list[Figure]:
    """How the system fares over time."""
    findings, runs = words.findings, words.tables.runs
    is_plentiful = findings.basis == "simulation"
    years = findings.periods.sizes["time"]
    by_year = years >= _FEWEST_YEARS
    draw = getattr(plot, words.tables.what if is_plentiful else "unavailability")
    main = draw(findings.periods if by_year else runs, pointwise=False, smoothed=False)
    caption = f"The solid line is the simulated average of each {'year' if by_year else 'interval'}, with its 95% band."
    figures = [
        Figure(main, caption),
        Figure(plot.reliability(runs), "The chance that the system has not failed once since the start."),
    ]
    figures[1].figure.update_yaxes(tickformat=".6~%")
    if draw is plot.availability:
        main.update_yaxes(tickformat=".10~%")
    if findings.system.full_level and years > 1 and findings.measures["p90"]["downtime"] > 0:
        caption = (
            "A good year (P10), a middling one (P50) and a bad one (P90): only one year in ten is worse than that."
        )
        figures.append(Figure(plot.downtime(findings.periods, analytic=False), caption))
    if cost_kinds(findings.system):
        figures.append(Figure(plot.cost(runs), "All costs since the start, on average."))
    for figure, _ in figures:
        _in_plain_words(figure, findings.period if years > 1 else None)
    return figures


def _in_plain_words(figure: go.Figure, year: float | None) -> None:
    """Leave out a figure's technical note, and give its time in years if there are several."""
    figure.update_layout(title_subtitle_text="", margin_t=60, height=380)
    figure.update_xaxes(rangemode="tozero")
    for trace in figure.data:
        trace.name = {"interval": "simulated", "analytic": "exact"}.get(trace.name, trace.name)
        if year:
            trace.x = trace.x / year
    if year:
        figure.update_xaxes(title_text="Years from the start")


def for_specialists(words: Words) -> list[Figure]:
    """The measures of importance, exact if there were too few failures to tell anything apart, and the full curves."""
    tables = words.tables
    is_exact = tables.exact is not None and words.findings.basis != "simulation"
    ranking = tables.exact if is_exact else words.findings.ranking
    return [
        Figure(plot.importance(ranking), "The measures of the tables above."),
        Figure(plot.birnbaum(tables.runs), "The chance that the system depends on a component, over time."),
        Figure(
            getattr(plot, tables.what)(tables.runs),
            "Interval: the average over each interval. Pointwise: the value at its end. Smoothed: a moving average of "
            "those. Analytic: exact.",
        ),
    ]


def structure(words: Words) -> Figure:
    """The system, shaded by where its downtime comes from."""
    tables, shares = words.tables, words.downtime_shares()
    if shares is None or shares.empty or words.findings.basis == "rare":
        shares = tables.ranking["birnbaum"]
    meaning = "its share of the downtime" if shares.name == "criticality" else "its Birnbaum importance"
    return Figure(plot.structure(tables.system, shares), f"Each component is shaded by {meaning}.")
