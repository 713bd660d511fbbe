"""The chance that a period, such as a year, passes without a system failure."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..model.checks import ModelError
from ..model.provenance import origin_attributes
from .answers import period_totals, require_equal_periods
from .bands import Samples, summarize
from .curves import handled_system
from .side_by_side import for_each_model
from .variables import sampled

_WHAT = "the chance of a period without failure"


def failure_free_samples(runs: xr.Dataset, per: float | str | None = None) -> Samples:
    """For each history, the share of its periods that have no system failure and are not spent down throughout."""
    system = handled_system(runs, _WHAT)
    so_far = sampled(runs, "system_failures", "pointwise").transpose(..., "time")
    if not np.array_equal(so_far["start"], np.append(0, so_far["end"][:-1])):
        raise ModelError(f"{_WHAT} needs every interval from time 0, since failures are counted from there")
    failures = so_far.copy(data=np.diff(so_far.values, prepend=0))
    levels = sampled(runs, "system", "interval").transpose(*so_far.dims)
    was_up = so_far.copy(data=(levels.values > system.level_range[0]).astype(float))
    failures = period_totals(runs, failures, per, _WHAT)
    was_up = period_totals(runs, was_up, per, _WHAT)
    require_equal_periods(failures)
    return Samples(((failures == 0) & (was_up > 0)).mean("time"), 0, 1)


@for_each_model
def failure_free(runs: xr.Dataset, per: float | str | None = None, *, confidence: float = 0.95) -> xr.Dataset:
    """The chance that a year, or another period, passes without a system failure, over all the periods of a run.

    `reliability` gives this for the first period only, in which everything starts new. A planned stop is no failure. A
    period in which the system is down throughout does not count as free of failure.

    Parameters
    ----------
    runs : xarray.Dataset
        From `simulate`, without `batch`.
    per : float or str, optional
        The length of a period, such as "1 yr"; by default that of the run's intervals. A last period that is not whole
        is left out.
    confidence : float
        That of `lower` and `upper`.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`, each a single number.

    Examples
    --------
    >>> runs = rk.simulate(rk.examples.production_plant(), horizon="10 yr", step="1 yr", replications=200, rng=1)
    >>> round(rk.failure_free(runs, per="1 yr").estimate.item(), 1)
    0.8
    """
    return summarize(failure_free_samples(runs, per), confidence, quantity="failure free", **origin_attributes(runs))
