"""The probability plot of a fitted law: its records on axes that make a law of that kind a straight line."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import plotly.graph_objects as go
from scipy.special import ndtri_exp

from ..model.checks import Floats, ModelError
from ..model.laws import Law, Lognormal
from .answers import with_interval
from .overlay import log_ticks
from .style import BLUE, GREY, INK, Canvas, band_trace, outline

if TYPE_CHECKING:
    from ..estimate.fitting import Fit

_PERCENT_TICKS = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9])
_MARGIN = 1.3  # the line runs this factor beyond the records


def fit(law: Law, *, fig: go.Figure | None = None) -> go.Figure:
    """The records behind a fitted law, with the law and its band. Points that follow the line show a good fit.

    The axes are those of Weibull paper, or of lognormal paper for a lognormal law. Each failure stands midway up its
    step of the Kaplan-Meier estimate, which allows for the units that were still running.

    Parameters
    ----------
    law : law
        From `rk.fit`.
    fig : plotly.graph_objects.Figure, optional
        An existing figure to draw on.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> figure = rk.plot.fit(rk.fit([410, 660, 790, 930, 1210, 500], censored=[0, 0, 0, 0, 0, 1]))
    """
    found = getattr(law, "fit", None)
    if not isinstance(law, Law) or found is None:
        raise ModelError("this plot takes a law as rk.fit returned it, which still has its records")
    paper: Callable[[Floats], Floats] = _normal_score if found.kind is Lognormal else np.log
    failure_times, failed_shares = _plotting_positions(found)
    last = max(failure_times[-1], found.running.max(initial=0))
    times = np.geomspace(failure_times[0] / _MARGIN, last * _MARGIN, 100)

    with np.errstate(all="ignore"):
        line = paper(law.cumulative_hazard(times))
        stderr = found.stderr_of(lambda logs: paper(found.law_at(logs).cumulative_hazard(times)))
    reach = np.sqrt(found.critical_ratio) * stderr
    heights = paper(-np.log1p(-failed_shares))
    bottom, top = heights[0] - 0.8, heights[-1] + 0.8

    canvas = Canvas(fig)
    canvas.add(band_trace(BLUE, **outline(times, line - reach, line + reach), name=f"{100 * found.confidence:g}% band"))
    canvas.add(go.Scatter(x=times, y=line, mode="lines", line_color=BLUE, name=found.kind.__name__, hoverinfo="skip"))
    hovers = {"hovertext": [f"{100 * share:.3g}% failed" for share in failed_shares], "hoverinfo": "x+text"}
    canvas.add(go.Scatter(x=failure_times, y=heights, mode="markers", marker_color=INK, name="failures", **hovers))
    if found.running.size:
        ages = np.unique(found.running)
        marker = {"symbol": "triangle-right", "color": GREY}
        row = np.full(len(ages), bottom + 0.15)
        canvas.add(go.Scatter(x=ages, y=row, mode="markers", marker=marker, name="still running", hoverinfo="x"))
    ticks = {"tickvals": paper(-np.log1p(-_PERCENT_TICKS / 100)), "ticktext": [f"{p:g}%" for p in _PERCENT_TICKS]}
    canvas.fig.update_yaxes(range=[bottom, top], **ticks)
    canvas.fig.update_xaxes(type="log", range=np.log10(times[[0, -1]]), **log_ticks(*np.log10(times[[0, -1]])))

    rows = found.intervals.itertuples()
    note = "; ".join(f"{row.Index} {with_interval(row.estimate, row.lower, row.upper)}" for row in rows)
    title = f"{found.kind.__name__} law fitted to {len(found.failed)} failures"
    return canvas.finish(title, "Age", "Share that has failed", note, showlegend=True)


def _normal_score(hazard: Floats) -> Floats:
    return -ndtri_exp(-hazard)


def _plotting_positions(found: Fit) -> tuple[Floats, Floats]:
    """The different failure times, and at each the middle of the step in the estimated share that has failed."""
    from scipy import stats  # slow to import, and no other figure needs it

    steps = stats.ecdf(stats.CensoredData(uncensored=found.failed, right=found.running)).cdf
    times = np.unique(found.failed)
    after = steps.evaluate(times)
    before = np.append(0, after[:-1])
    return times, (before + after) / 2
