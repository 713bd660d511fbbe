"""The overlay figure of each quantity."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import plotly.graph_objects as go
import xarray as xr

from . import quantities
from .overlay import WHOLE_NUMBERS, overlay


def availability(runs: xr.Dataset, component: Any = None, **options: Any) -> go.Figure:
    """The interval, pointwise, analytic and smoothed curves of availability, with the interval curve's band.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    component : str or list of str, optional
        In place of the system. In a list, None is the system.
    **options
        These hold for every figure over time:

        - `interval`, `pointwise`, `analytic`, `smoothed`, `band`: False leaves one out; a click in the legend hides it;
        - `smoother`, `window`: as for `rk.smooth`, applied to the pointwise curve (a moving average of 9 points);
        - `confidence`: that of the band (0.95);
        - `together`: several components in one panel, each in its own colour, by default without pointwise curves;
        - `fig`: an existing figure to draw on, where each further run takes the next colour;
        - `label`: the run's name in the legend and the note, by default "run 1", "run 2", … once there are several.

    Returns
    -------
    plotly.graph_objects.Figure
        Where there is no analytic curve, or it would take more than two seconds, a note in the figure says why.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, intervals=20, replications=100, rng=1)
    >>> figure = rk.plot.availability(runs)
    """
    return overlay(runs, quantities.AVAILABILITY, component, options)


def unavailability(runs: xr.Dataset, component: Any = None, *, log: bool = True, **options: Any) -> go.Figure:
    """The probability of being down, on a logarithmic axis. Where no history was down, a curve has a gap.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    component : str or list of str, optional
        In place of the system. In a list, None is the system.
    log : bool
        False makes the axis linear.
    **options
        As for `plot.availability`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, intervals=20, replications=100, rng=1)
    >>> figure = rk.plot.unavailability(runs)
    """
    return overlay(runs, replace(quantities.UNAVAILABILITY, is_logarithmic=log), component, options)


def reliability(runs: xr.Dataset, **options: Any) -> go.Figure:
    """R(t), the chance of no system failure so far, with its band and the exact curve if there is one.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    **options
        As for `plot.availability`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, intervals=20, replications=100, rng=1)
    >>> figure = rk.plot.reliability(runs)
    """
    return overlay(runs, quantities.RELIABILITY, None, {"smoothed": False} | options)


def cost(runs: xr.Dataset, **options: Any) -> go.Figure:
    """The expected cost so far, with its band and the exact curve if there is one.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`, for a model with costs.
    **options
        As for `plot.availability`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> system = rk.examples.bridge().with_components(costs=rk.Costs(repair=100))
    >>> runs = rk.simulate(system, horizon=10, intervals=20, replications=100, rng=1)
    >>> figure = rk.plot.cost(runs)
    """
    return overlay(runs, quantities.COST, None, {"smoothed": False} | options).update_yaxes(**WHOLE_NUMBERS)


def mean_level(runs: xr.Dataset, component: Any = None, **options: Any) -> go.Figure:
    """The expected level of the system or of components.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    component : str or list of str, optional
        In place of the system. In a list, None is the system.
    **options
        As for `plot.availability`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, intervals=20, replications=100, rng=1)
    >>> figure = rk.plot.mean_level(runs)
    """
    return overlay(runs, quantities.MEAN_LEVEL, component, options)


def birnbaum(
    runs: xr.Dataset, component: Any = None, *, kind: str = "next", weighted: bool = False, **options: Any
) -> go.Figure:
    """Birnbaum importance over time: the probability that a component is critical.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    component : str or list of str, optional
        By default all, or the six largest. Each has its own panel.
    kind, weighted
        Which of the four measures of a multistate component, as for `rk.birnbaum`.
    **options
        As for `plot.availability`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, intervals=20, replications=100, rng=1)
    >>> figure = rk.plot.birnbaum(runs, "3")
    """
    return overlay(runs, quantities.birnbaum(kind, weighted), component, options)


def failures(runs: xr.Dataset, component: Any = None, **options: Any) -> go.Figure:
    """κ(t), the expected number of a component's failures so far.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    component : str or list of str, optional
        By default all, or the six largest. Each has its own panel.
    **options
        As for `plot.availability`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, intervals=20, replications=100, rng=1)
    >>> figure = rk.plot.failures(runs, "3")
    """
    return overlay(runs, quantities.FAILURES, component, {"smoothed": False} | options)


def barlow_proschan(runs: xr.Dataset, component: Any = None, *, normalize: bool = False, **options: Any) -> go.Figure:
    """λ(t), the expected number of system failures that a component has caused so far.

    It is drawn by direct count and, for components that renew independently, through both kinds of curves.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    component : str or list of str, optional
        By default all, or the six largest. Each has its own panel.
    normalize : bool
        Whether to draw each component's share of the sum over all components.
    **options
        As for `plot.availability`; `count=False` leaves out the count.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, intervals=20, replications=100, rng=1)
    >>> figure = rk.plot.barlow_proschan(runs, "3")
    """
    return overlay(runs, quantities.barlow_proschan(normalize), component, {"smoothed": False} | options)


def natvig_weight(
    runs: xr.Dataset, component: Any = None, *, c_failure: float = 1, c_repair: float = 0, **options: Any
) -> go.Figure:
    """ω(t), the expected number of a component's fictive lives and repairs that are under way.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`, with `record="all"`.
    component : str or list of str, optional
        By default all, or the six largest. Each has its own panel.
    c_failure, c_repair : float
        The weights of fictive lives and of fictive repairs, as for `rk.natvig`.
    **options
        As for `plot.availability`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, replications=100, rng=1, record="all")
    >>> figure = rk.plot.natvig_weight(runs, "3")
    """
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
    """ζ(t)/t, Natvig's measure of a component for each unit of time.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`, with `record="all"`.
    component : str or list of str, optional
        By default all, or the six largest. Each has its own panel.
    c_failure, c_repair : float
        The weights of fictive lives and of fictive repairs, as for `rk.natvig`.
    normalize : bool
        Whether to draw each component's share of the sum over all components.
    **options
        As for `plot.availability`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, replications=100, rng=1, record="all")
    >>> figure = rk.plot.natvig(runs, "3")
    """
    return overlay(runs, quantities.natvig(c_failure, c_repair, normalize), component, {"smoothed": False} | options)
