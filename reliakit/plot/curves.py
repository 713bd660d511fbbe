"""The overlay figure of each quantity."""

from typing import Any

import plotly.graph_objects as go
import xarray as xr

from . import quantities
from .overlay import overlay


def availability(runs: xr.Dataset, component: Any = None, **options: Any) -> go.Figure:
    """The interval, pointwise, analytic and smoothed curves of availability, with the interval curve's band.

    `component` is a name or a list, in which None is the system. The other plots over time take the same options:

    - `interval`, `pointwise`, `analytic`, `smoothed`, `band`: False leaves one out; a click in the legend hides it;
    - `smoother`, `window`: as for `rk.smooth`, applied to the pointwise curve (a moving average of 9 points);
    - `confidence`: that of the band (0.95);
    - `together`: several components in one panel, each in its own colour, by default without pointwise curves;
    - `fig`: an existing figure to draw on, where each further run takes the next colour;
    - `label`: the run's name in the legend and the note, by default "run 1", "run 2", … once there are several.

    Where there is no analytic curve, a note in the figure says why.
    """
    return overlay(runs, quantities.AVAILABILITY, component, options)


def mean_level(runs: xr.Dataset, component: Any = None, **options: Any) -> go.Figure:
    """The expected level of the system or of components, with the options of `availability`."""
    return overlay(runs, quantities.MEAN_LEVEL, component, options)


def birnbaum(
    runs: xr.Dataset, component: Any = None, *, kind: str = "next", weighted: bool = False, **options: Any
) -> go.Figure:
    """Birnbaum importance, by default with a panel for each component, with the options of `availability`."""
    return overlay(runs, quantities.birnbaum(kind, weighted), component, options)


def failures(runs: xr.Dataset, component: Any = None, **options: Any) -> go.Figure:
    """κ_i(t), the expected number of failures, with the options of `availability`."""
    return overlay(runs, quantities.FAILURES, component, {"smoothed": False} | options)


def barlow_proschan(runs: xr.Dataset, component: Any = None, *, normalize: bool = False, **options: Any) -> go.Figure:
    """λ_i(t), or with `normalize` its share, by direct count and through both kinds of curves.

    A coupled system has the count alone. The options are those of `availability`, and `count=False` leaves that out.
    """
    return overlay(runs, quantities.barlow_proschan(normalize), component, {"smoothed": False} | options)


def natvig_weight(
    runs: xr.Dataset, component: Any = None, *, c_failure: float = 1, c_repair: float = 0, **options: Any
) -> go.Figure:
    """ω_i(t), the expected fictive lives and repairs under way, with the options of `availability`."""
    return overlay(runs, quantities.natvig_weight(c_failure, c_repair), component, options)


def natvig(
    runs: xr.Dataset,
    component: Any = None,
    *,
    c_failure: float = 1,
    c_repair: float = 0,
    normalize: bool = False,
    **options: Any,
) -> go.Figure:
    """ζ_i(t)/t, or with `normalize` its share, with the options of `availability`."""
    return overlay(runs, quantities.natvig(c_failure, c_repair, normalize), component, {"smoothed": False} | options)
