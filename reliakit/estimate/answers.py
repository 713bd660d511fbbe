"""The engineer's questions over time: unavailability, reliability, the spread of downtime, and cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..model.checks import Floats, ModelError, choice, confidence_level, listed, number_list, sequence, shown
from ..model.components import Component
from ..model.grid import period_of, time_text
from ..model.histories import history_count
from ..model.maintenance import Costs
from ..model.provenance import origin_attributes, system_of
from ..model.system import System
from .bands import Samples, batch_sizes
from .curves import availability_samples, estimate, handled_system
from .scores import normal
from .side_by_side import for_each_model
from .unseen import Unseen
from .variables import sampled

COST_KINDS = ("repair", "replacement", "inspection", "down", "outage")
_ROUNDING = 1e-12  # of a length of time
_ENOUGH_HISTORIES = 30  # on each side of a quantile, to judge how alike the periods of a history are


def complement(samples: Samples) -> Samples:
    """1 minus a probability."""
    return replace(samples, values=1 - samples.values, unseen=samples.unseen and -samples.unseen)


@for_each_model
def unavailability(
    runs: xr.Dataset, method: str = "interval", component: Any = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The probability of being down, over time. It is 1 − `availability`, with its digits kept however small it is.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    method : {"interval", "pointwise"}
        The average over each interval, which stands at its midpoint, or the value at its end.
    component : str or list of str, optional
        In place of the system. With `fed_by`, a component is down while it is not supplied.
    confidence : float
        That of the band.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, by time.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=100, replications=100, rng=1)
    >>> curve = rk.unavailability(runs)
    """
    down = complement(availability_samples(runs, method, component, "unavailability"))
    return estimate(runs, down, confidence, "unavailability", method)


@for_each_model
def reliability(runs: xr.Dataset, *, confidence: float = 0.95) -> xr.Dataset:
    """R(t), the probability of no system failure from time 0 to time t.

    Components are repaired as the model says, so a redundant one may fail and come back without ending the count. A
    planned stop is no failure.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    confidence : float
        That of the band.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, at the end of each interval.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.bridge(), horizon=10, replications=100, rng=1)
    >>> curve = rk.reliability(runs)
    """
    handled_system(runs, "reliability")
    # Each history either fails or does not, so the binomial band already allows for every failure that is unseen.
    samples = Samples(sampled(runs, "survived", "pointwise"), 0, 1)
    return estimate(runs, samples, confidence, "reliability", "pointwise")


def cost_kinds(system: System) -> tuple[str, ...]:
    """The kinds of cost that the model puts a price on."""
    priced = [component.costs for component in system.all_components if component.costs]
    kinds = [kind for kind in COST_KINDS if any(getattr(costs, kind, 0) for costs in priced)]
    return (*kinds, "outage") if system.outage_cost else tuple(kinds)


def cost_samples(runs: xr.Dataset, kind: str | Sequence[str] | None = None) -> Samples:
    """What each history has cost so far, in all or of some kinds."""
    system = handled_system(runs, "cost")
    priced = cost_kinds(system)
    if not priced:
        raise ModelError(
            "this model has no costs. Give components costs=rk.Costs(repair=..., replacement=..., inspection=..., "
            "down=...), or the system an outage_cost= for each unit of time that it is down, and simulate again."
        )
    asked = priced if kind is None else [kind] if isinstance(kind, str) else sequence("kind", kind)
    known = {choice("kind of cost", each, COST_KINDS) for each in asked}
    kinds = tuple(each for each in priced if each in known)
    if not kinds:
        raise ModelError(f"this model has no cost of the kind {shown(kind)}; it has {listed(priced)}")
    first, *others = (sampled(runs, f"cost_{each}", "pointwise") for each in kinds)
    values = sum(others, first)
    unseen = Unseen(system if kinds == priced else _priced_only_in(system, kinds), history_count(runs))
    return Samples(values, 0, unit=_cost_of_an_event(values), unseen=unseen.cost(0, values["end"]))


def _priced_only_in(system: System, kinds: tuple[str, ...]) -> System:
    """The system with every other kind of cost set to 0."""

    def kept(component: Component) -> Costs:
        return Costs(**{kind: getattr(component.costs, kind) for kind in kinds if kind != "outage"})

    priced = [component.name for component in system.components if component.costs]
    return replace(system.with_components(priced, costs=kept), outage_cost=system.outage_cost * ("outage" in kinds))


def _cost_of_an_event(values: xr.DataArray) -> float:
    """About what one event costs, which sets the width of a band where few have happened: variance over mean."""
    final = values.max("time").values.ravel()
    if not final.any():
        return 0.0
    return float(final.var() * batch_sizes(values).mean() / final.mean())


@for_each_model
def cost(runs: xr.Dataset, kind: str | Sequence[str] | None = None, *, confidence: float = 0.95) -> xr.Dataset:
    """The expected cost from time 0 to time t, from the model's `Costs` and `outage_cost`.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`.
    kind : str or list of str, optional
        Only these kinds: "repair", "replacement", "inspection", "down" (components' downtime) or "outage" (the
        system's). By default, all.
    confidence : float
        That of the band.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, at the end of each interval. A job is paid for when it starts.

    Examples
    --------
    >>> system = rk.examples.bridge().with_components(costs=rk.Costs(repair=100))
    >>> curve = rk.cost(rk.simulate(system, horizon=100, replications=100, rng=1))
    """
    return estimate(runs, cost_samples(runs, kind), confidence, "cost", "pointwise")


def downtimes(runs: xr.Dataset) -> xr.DataArray:
    """The system's downtime in each interval of each entry. `time` holds the ends."""
    full = handled_system(runs, "downtime").require_two_levels("downtime")
    up = sampled(runs, "system", "interval") / full
    up = up.assign_coords(time=("time", up["end"].values, up["time"].attrs))
    return (1 - up) * (up["end"] - up["start"])


def by_period(amounts: xr.DataArray, period: float, time_unit: str | None) -> xr.DataArray:
    """Amounts by interval, summed over each whole period since time 0 that the intervals cover."""
    starts, ends = amounts["start"].values, amounts["end"].values
    numbers = np.floor((starts + ends) / 2 / period)
    margin = 1e-9 * period
    if (starts < numbers * period - margin).any() or (ends > (numbers + 1) * period + margin).any():
        text = time_text(period, time_unit)
        raise ModelError(
            f"the intervals of these runs do not divide into periods of {text}; simulate with step={text!r}"
        )
    distinct, which = np.unique(numbers, return_inverse=True)
    is_whole = np.isclose(np.bincount(which, ends - starts), period, rtol=1e-9)
    if not is_whole.any():
        raise ModelError(f"these runs do not cover a whole period of {time_text(period, time_unit)}")
    plain = amounts.drop_vars(["start", "end", "time"])
    sums = [plain.isel(time=which == place).sum("time") for place in np.flatnonzero(is_whole)]
    firsts = distinct[is_whole] * period
    coords = {"time": firsts + period, "start": ("time", firsts), "end": ("time", firsts + period)}
    return xr.concat(sums, "time", coords="minimal", compat="override").assign_coords(coords)


def period_totals(runs: xr.Dataset, amounts: xr.DataArray, per: float | str | None, what: str) -> xr.DataArray:
    """Each single history's amounts in each period, or with None in each interval. Batches are refused."""
    largest_batch = int(batch_sizes(amounts).max())
    if largest_batch > 1:
        raise ModelError(
            f"{what} needs single histories, and each entry of these runs is the average of "
            f"{largest_batch:,} (batch={largest_batch}), which hides their spread. Simulate with batch=1; "
            "record=['system', 'outages'] and a long step= keep that small. rk.summary holds with any batch."
        )
    if per is None:
        return amounts
    time_unit = system_of(runs).time_unit
    return by_period(amounts, period_of(per, time_unit), time_unit)


def require_equal_periods(amounts: xr.DataArray) -> None:
    """Refuse to pool periods that differ in length."""
    lengths = amounts["end"].values - amounts["start"].values
    if not np.allclose(lengths, lengths[0], rtol=1e-9, atol=0):
        raise ModelError("the intervals of these runs differ in length, so they cannot be pooled; give per=")


@for_each_model
def downtime(
    runs: xr.Dataset,
    quantiles: float | Sequence[float] = (0.1, 0.5, 0.9),
    *,
    per: float | str | None = None,
    pooled: bool = False,
    confidence: float = 0.95,
) -> xr.Dataset:
    """How the system's downtime in each interval varies between histories: its P10, P50 and P90, or other quantiles.

    The 0.9 quantile, or P90, is the downtime that nine histories in ten stay within. For the mean, use `summary`.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`, without `batch`, which keeps only averages of histories.
    quantiles : list of float
        Each strictly between 0 and 1.
    per : float or str, optional
        Join the intervals into periods of this length, such as "1 yr". A last period that is not whole is left out.
    pooled : bool
        Give one set of quantiles for all the periods together: those of a year picked at random.
    confidence : float
        That of the bands. They lie between two of the observed downtimes, and hold for any distribution.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper` in the model's time unit, by `quantile` and `time`, which is the end
        of each interval or period. If `pooled`, there is no `time`.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.plant(), horizon="2 yr", step="1 yr", replications=100, rng=1)
    >>> table = rk.downtime(runs).estimate.to_pandas()
    >>> any_year = rk.downtime(runs, pooled=True).to_pandas()
    """
    confidence = confidence_level(confidence)
    shares = np.array(number_list("quantiles", quantiles if np.iterable(quantiles) else [quantiles]))
    if not ((shares > 0) & (shares < 1)).all():
        raise ModelError(f"quantiles must lie strictly between 0 and 1, such as 0.9 for P90, got {shown(quantiles)}")
    values = period_totals(runs, downtimes(runs), per, "a quantile of downtime")
    values = values.transpose("replication", ..., "time")
    lengths = values["end"].values - values["start"].values
    observed = np.where(values.values > _ROUNDING * lengths, values.values, 0)
    outline = values.isel(replication=0, drop=True)
    if pooled:
        require_equal_periods(values)
        arrays = pooled_quantile_band(observed, shares, lengths[0], confidence)
        outline = outline.isel(time=0, drop=True)
    else:
        arrays = quantile_band(observed, shares, lengths, confidence)
    result = xr.Dataset({name: (("quantile", *outline.dims), array) for name, array in arrays.items()}, outline.coords)
    attrs = {"quantity": "downtime", "confidence": confidence} | origin_attributes(runs)
    return result.assign_coords(quantile=shares).assign_attrs(attrs)


def pooled_quantile_band(observed: Floats, shares: Floats, most: float, confidence: float) -> dict[str, Floats]:
    """`quantile_band` over histories (the first axis) and their periods (the last) together.

    The periods of one history may resemble each other. So they count as only so many independent trials as would give
    the variance that is seen between the histories, in their shares of periods up to the quantile. That is Woodruff's
    interval (JASA 47, 1952). Where too few histories show that variance, each counts as one trial.
    """
    histories, *others, periods = observed.shape
    names = ("estimate", "stderr", "lower", "upper")
    band = {name: np.empty((len(shares), *others)) for name in names}
    for row, *place in np.ndindex(len(shares), *others):
        values = observed[:, *place, :]
        within = (values <= np.quantile(values, shares[row], method="inverted_cdf")).mean(axis=1)
        trials = histories
        if min(np.count_nonzero(within > 0), np.count_nonzero(within < 1)) >= _ENOUGH_HISTORIES:
            variance_of_a_trial = within.mean() * (1 - within.mean())
            trials = int(histories * variance_of_a_trial / max(within.var(), variance_of_a_trial / periods))
        one = quantile_band(values.ravel(), shares[[row]], most, confidence, max(trials, histories))
        for name in names:
            band[name][row, *place] = one[name][0]
    return band


def quantile_band(
    observed: Floats, shares: Floats, most: Any, confidence: float, trials: int | None = None
) -> dict[str, Floats]:
    """Quantiles along the first axis of values in [0, `most`], each with the order statistics that enclose it.

    The number of values below a true quantile is binomial whatever their distribution, so the band needs no allowance
    for what is unseen: with too few values it reaches to 0 or to `most`. Values that are not independent count as
    fewer `trials`.
    """
    from scipy.stats import binom  # slow to import, and no other estimator needs it

    count = len(observed)
    trials = trials or count
    limits = np.broadcast_to(most, (1, *observed.shape[1:]))
    ordered = np.concatenate([0 * limits, np.sort(observed, axis=0), limits])

    def enclosing(level: float) -> tuple[Floats, Floats]:
        lowest = binom.ppf((1 - level) / 2, trials, shares).astype(int) * count // trials
        highest = binom.ppf((1 + level) / 2, trials, shares).astype(int) * count // trials + 1
        return ordered[lowest], ordered[highest]

    lower, upper = enclosing(confidence)
    usual_lower, usual_upper = enclosing(0.95)
    return {
        "estimate": np.quantile(observed, shares, axis=0, method="inverted_cdf"),
        "stderr": (usual_upper - usual_lower) / (2 * normal(0.95)),
        "lower": lower,
        "upper": upper,
    }
