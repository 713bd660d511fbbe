"""Fitting a law to records of failures and of units that are still running.

scipy finds the parameters of greatest likelihood, with running units as right-censored data. An interval holds the
values of a parameter whose profile likelihood (the best that the other parameter can do) is not clearly below the
greatest. With a few dozen failures that is much closer to its stated confidence than ± 2 standard errors.

Reference: W. Q. Meeker and L. A. Escobar, Statistical Methods for Reliability Data (1998).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ..model.checks import Floats, ModelError, confidence_level, fill, shown, warn
from ..model.laws import Exponential, Gamma, Law, Lognormal, Weibull

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_FEW_FAILURES = 5  # with fewer, a shape is little more than a guess
_FARTHEST = 30.0  # a bound beyond e to this power times the estimate counts as 0 or infinity
_STEP = 1e-2  # of a standard error, for numerical derivatives
_IMPOSSIBLE = -1e300  # a log-likelihood that optimizers can compare, where the true one is minus infinity


class Family(NamedTuple):
    """A kind of law as scipy has it: the names of its shape (if any) and scale, and the log of mean ÷ scale."""

    distribution: Any
    shape: str | None
    scale: str
    log_unit_mean: Callable[[float], float]


FAMILIES: dict[type[Law], Family] = {
    Exponential: Family(stats.expon, None, "mean", lambda _: 0.0),
    Weibull: Family(stats.weibull_min, "shape", "scale", lambda shape: math.lgamma(1 + 1 / shape)),
    Lognormal: Family(stats.lognorm, "sigma", "median", lambda sigma: sigma * sigma / 2),
    Gamma: Family(stats.gamma, "shape", "scale", math.log),
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """How a law was fitted. `rk.fit` leaves it on the law as `law.fit`.

    Attributes
    ----------
    failed, running : array
        The times to failure, and the ages of the units that had not failed.
    intervals : DataFrame
        `estimate`, `stderr`, `lower` and `upper` of each parameter, and of the mean.
    aic : dict
        Akaike's information criterion of each kind of law that was tried. The lowest fits best.
    """

    kind: type[Law]
    failed: Floats
    running: Floats
    confidence: float
    logs: Floats  # of the shape, if the family has one, and of the scale
    aic: dict[str, float] = field(default_factory=dict)

    @property
    def family(self) -> Family:
        """The kind of law, as scipy has it."""
        return FAMILIES[self.kind]

    def law_at(self, logs: Floats) -> Law:
        """The law of this kind whose parameters have these logarithms."""
        names = [name for name in (self.family.shape, self.family.scale) if name]
        return self.kind(**dict(zip(names, np.exp(logs).tolist(), strict=True)))

    def log_likelihood(self, logs: Any) -> float:
        """How likely the records are, for parameters with these logarithms."""
        distribution = self.family.distribution
        with np.errstate(all="ignore"):
            *shapes, scale = np.exp(logs)
            total = distribution.logpdf(self.failed, *shapes, scale=scale).sum()
            if self.running.size:
                total += distribution.logsf(self.running, *shapes, scale=scale).sum()
        return float(total) if np.isfinite(total) else _IMPOSSIBLE

    @cached_property
    def covariance(self) -> Floats:
        """Of the logarithms of the parameters: the inverse of the observed information."""
        steps = np.full(len(self.logs), 1e-4)
        for _ in range(2):  # the first pass finds the size of step that suits each parameter
            information = -_second_derivatives(self.log_likelihood, self.logs, steps)
            steps = _STEP / np.sqrt(np.abs(information.diagonal()))
        return np.linalg.inv(information).astype(float)

    def stderr_of(self, function: Callable[[Floats], Any]) -> Floats:
        """The standard error of a function of the parameters' logarithms, by the delta method."""
        steps = _STEP * np.sqrt(self.covariance.diagonal())
        changes = [np.subtract(function(self.logs + move), function(self.logs - move)) for move in np.diag(steps)]
        slopes = np.array([change / (2 * step) for change, step in zip(changes, steps, strict=True)])
        return np.sqrt(np.einsum("i...,ij,j...->...", slopes, self.covariance, slopes))

    @cached_property
    def critical_ratio(self) -> float:
        """Twice the fall in log-likelihood at the ends of an interval.

        With a shape to estimate too, it is the value that is exact for the mean of a normal sample with as many
        failures. It tends to the usual χ² quantile, which alone is too bold for few failures.
        """
        if self.family.shape is None:
            return float(stats.chi2.ppf(self.confidence, 1))
        failures = len(self.failed)
        student = stats.t.ppf((1 + self.confidence) / 2, failures - 1)
        return failures * math.log1p(student**2 / (failures - 1))

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """`estimate`, `stderr`, `lower` and `upper` of each parameter, and of the mean."""
        family = self.family
        if family.shape is None:
            rows = {"mean": self._row(lambda logs: logs[0], lambda mean, _: [mean], None)}
            rows["rate"] = self._row(lambda logs: -logs[0], lambda rate, _: [-rate], None)
        else:

            def excess(log_shape: float) -> float:
                return family.log_unit_mean(math.exp(np.clip(log_shape, -_FARTHEST, _FARTHEST)))

            rows = {
                family.shape: self._row(lambda logs: logs[0], lambda shape, scale: [shape, scale], 1),
                family.scale: self._row(lambda logs: logs[1], lambda scale, shape: [shape, scale], 0),
                "mean": self._row(
                    lambda logs: logs[1] + excess(logs[0]), lambda mean, shape: [shape, mean - excess(shape)], 0
                ),
            }
        table = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "stderr", "lower", "upper"])
        table.attrs["confidence"] = self.confidence
        return table.rename_axis("parameter")

    def _row(
        self, log_of: Callable[[Floats], float], logs_with: Callable[[float, float], Any], free: int | None
    ) -> list[float]:
        """One quantity's row. `logs_with(its logarithm, that of the free parameter)` gives all the parameters."""
        centre, spread = log_of(self.logs), float(self.stderr_of(log_of))
        floor = self.log_likelihood(self.logs) - self.critical_ratio / 2

        def above_floor(value: float) -> float:
            if free is None:
                return self.log_likelihood(logs_with(value, 0.0)) - floor
            start, step = self.logs[free], math.sqrt(self.covariance[free, free])
            with np.errstate(all="ignore"):
                best = optimize.minimize_scalar(
                    lambda other: -self.log_likelihood(logs_with(value, other)), (start, start + step), tol=1e-5
                )
            return float(np.nan_to_num(-best.fun, nan=_IMPOSSIBLE)) - floor

        bounds = [_crossing(above_floor, centre, side * spread) for side in (-1, 1)]
        with np.errstate(over="ignore"):
            estimate, lower, upper = np.exp([centre, *bounds])
        return [estimate, estimate * spread, lower, upper]

    def __repr__(self) -> str:
        records = f"{len(self.failed)} failures and {len(self.running)} running units"
        heading = f"{self.kind.__name__} fitted to {records}, with {100 * self.confidence:g}% intervals"
        criteria = ", ".join(f"{name} {value:.1f}" for name, value in self.aic.items())
        return f"{heading}\n{self.intervals.to_string(float_format='{:.5g}'.format)}\nAIC: {criteria}"


def _second_derivatives(function: Callable[[Floats], float], point: Floats, steps: Floats) -> Floats:
    moves = np.diag(steps)

    def mixed(a: Floats, b: Floats) -> float:
        return function(point + a + b) - function(point + a - b) - function(point - a + b) + function(point - a - b)

    return np.array([[mixed(a, b) for b in moves] for a in moves]) / (4 * np.outer(steps, steps))


def _crossing(function: Callable[[float], float], start: float, step: float) -> float:
    """Where a function that is positive at `start` first falls to 0, in the direction of `step`."""
    near, far = 0.0, math.copysign(min(2 * abs(step), 1), step)
    while function(start + far) > 0:
        if abs(far) > _FARTHEST:
            return math.copysign(math.inf, step)
        near, far = far, 1.5 * far
    return float(optimize.brentq(function, start + near, start + far, xtol=1e-5 * min(abs(step), 1)))


def fit(
    times: ArrayLike, censored: ArrayLike | None = None, law: type[Law] | None = Weibull, *, confidence: float = 0.95
) -> Law:
    """Fit a law to times to failure and to the ages of units that are still running, by maximum likelihood.

    Parameters
    ----------
    times : list of float
        For each unit, how long it ran from new until it failed, or until the records end. Repair times work too.
    censored : list of bool, optional
        True for each unit that had not failed: it is still running, or was taken out while it worked. Leaving such
        units out makes lives look shorter than they are.
    law : {rk.Weibull, rk.Exponential, rk.Lognormal, rk.Gamma, None}
        The kind of law. None tries all four, and takes the one with the lowest AIC.
    confidence : float
        That of the intervals.

    Returns
    -------
    law
        An ordinary law, ready for `rk.Component`. Its `fit.intervals` is a table of the parameters and the mean, with
        `estimate`, `stderr`, `lower` and `upper`, and `fit.aic` compares the kinds that were tried. `rk.plot.fit` draws
        it against the records.

    Examples
    --------
    >>> life = rk.fit([410, 660, 790, 930, 1210, 500, 1000], censored=[0, 0, 0, 0, 0, 1, 1])
    >>> round(life.shape, 1), round(life.scale)
    (3.5, 972)
    """
    confidence = confidence_level(confidence)
    if law is not None and not (isinstance(law, type) and law in FAMILIES):
        names = ", ".join(f"rk.{kind.__name__}" for kind in FAMILIES)
        raise ModelError(f"law must be one of {names} (without arguments), or None to choose by AIC; got {shown(law)}")
    failed, running = _records(times, censored)
    has_shape = len(np.unique(failed)) > 1
    if law is not None and FAMILIES[law].shape and not has_shape:
        raise ModelError(
            f"a {law.__name__} law has a shape, which takes failures at two or more different times, and these records "
            f"have failures only at {failed[0]:g}; use law=rk.Exponential"
        )
    kinds = [law] if law else [kind for kind, family in FAMILIES.items() if has_shape or not family.shape]
    fits = [Fit(kind, failed, running, confidence, _most_likely(FAMILIES[kind], failed, running)) for kind in kinds]
    criteria = {each: 2 * len(each.logs) - 2 * each.log_likelihood(each.logs) for each in fits}
    fits.sort(key=criteria.__getitem__)
    best = fits[0]
    best.aic.update({each.kind.__name__: criteria[each] for each in fits})
    if best.family.shape and len(failed) < _FEW_FAILURES:
        warn(f"{len(failed)} failures say little about the shape of a law; look at its .fit.intervals before using it")
    fitted = best.law_at(best.logs)
    fill(fitted, fit=best)
    return fitted


def _most_likely(family: Family, failed: Floats, running: Floats) -> Floats:
    """The logarithms of the parameters of greatest likelihood."""
    mean_if_exponential = (failed.sum() + running.sum()) / len(failed)
    if family.shape is None:
        return np.log([mean_if_exponential])

    def search_in_logs(cost: Callable[..., float], start: Floats, args: tuple[Any, ...] = (), disp: int = 0) -> Floats:
        """scipy's own search, made to keep its precision whatever the sizes of the parameters."""
        logs = np.log(start)
        simplex = np.vstack([logs, logs + 0.5 * np.eye(len(logs))])
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": math.inf, "maxiter": 2000}
        found = optimize.minimize(lambda x: cost(np.exp(x), *args), logs, method="Nelder-Mead", options=options)
        if not found.success:
            raise ModelError("the likelihood of these records has no clear maximum; try law=rk.Exponential")
        return np.exp(found.x)

    data = stats.CensoredData(uncensored=failed / mean_if_exponential, right=running / mean_if_exponential)
    with np.errstate(all="ignore"):
        shape, _, scale = family.distribution.fit(data, 1.0, floc=0, scale=1.0, optimizer=search_in_logs)
    return np.log([shape, scale * mean_if_exponential])


def _records(times: Any, censored: Any) -> tuple[Floats, Floats]:
    """The times of the units that failed, and of those that are still running, checked."""
    ages = _column("times", times)
    flags = np.zeros(len(ages)) if censored is None else _column("censored", censored)
    if len(flags) != len(ages):
        raise ModelError(f"censored has {len(flags)} entries and times has {len(ages)}; give True or False for each")
    _refuse_any("times", ages, (ages < 0) | np.isinf(ages), "a time must be finite, and cannot be negative")
    _refuse_any("censored", flags, (flags != 0) & (flags != 1), "give True for a running unit and False for a failure")
    is_running = flags == 1
    _refuse_any("times", ages, (ages == 0) & ~is_running, "a failure needs a time above 0, so leave out dead units")
    failed, running = ages[~is_running], ages[is_running & (ages > 0)]
    if not failed.size:
        shortest_mean = running.sum() / -math.log(0.05)
        raise ModelError(
            f"there are no failures to fit: all {len(ages)} units are marked as still running (censored=True). "
            f"At a constant failure rate, that shows only that the mean life is above {shortest_mean:.4g}, with 95% "
            "confidence."
        )
    return failed, running


def _column(what: str, values: Any) -> Floats:
    """A list of numbers or truth values as floats, or an error that names the first entry that is neither."""
    if isinstance(values, str | dict | set) or not np.iterable(values) or getattr(values, "ndim", 1) != 1:
        raise ModelError(f"{what} must be a list with one entry for each unit, got {shown(values)}")
    entries = list(values)
    if not entries:
        raise ModelError(f"{what} is empty, so there are no failures to fit")
    for place, entry in enumerate(entries):
        if entry is np.ma.masked or pd.isna(entry) is True:
            raise ModelError(f"{what}[{place}] is missing; fill it in, or leave that unit out of times and censored")
        is_truth = isinstance(entry, bool | np.bool_)
        is_number = isinstance(entry, int | float | np.integer | np.floating) and not isinstance(entry, np.timedelta64)
        if not (is_number or is_truth) or (is_truth and what == "times"):
            wanted = "a number, in the model's time unit" if what == "times" else "True or False"
            raise ModelError(f"{what}[{place}] must be {wanted}, got {shown(entry)}")
    return np.array(entries, float)


def _refuse_any(what: str, values: Floats, wrong: Any, reason: str) -> None:
    if wrong.any():
        place = int(np.argmax(wrong))
        raise ModelError(f"{what}[{place}] is {values[place]:g}; {reason}")
