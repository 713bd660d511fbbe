"""Laws taken from scipy.stats, and the table through which a law without a closed inverse is sampled."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, ModelError, fill, located, number, number_list, shown, unknown
from .laws import Exponential, Law, hazard_from
from .refine import refine

_TAIL_STARTS, _TAIL_ENDS = 15.0, 150.0  # as cumulative hazards
_TABLE_INDEX_TOLERANCE = 1e-3
_ROUNDING = 1e-12


def _tail_index(law: Law, near: float, far: float) -> float:
    """The α with which P(T > t) falls as t^(−α) between two cumulative hazards. The mean is finite only if α > 1."""
    start, end = law.inverse_hazard([near, far])
    with np.errstate(all="ignore"):
        return float(np.nan_to_num((far - near) / np.log(end / start), nan=0, posinf=math.inf))


@dataclass(frozen=True, init=False, repr=False)
class Tabulated(Law):
    """A law whose ln Λ is piecewise linear in ln(t − low), continued straight beyond both ends up to `high`."""

    log_times: tuple[float, ...]
    log_hazards: tuple[float, ...]
    low: float
    high: float | None

    def __init__(self, log_times: ArrayLike, log_hazards: ArrayLike, low: float = 0, high: float | None = None) -> None:
        y, x = number_list("log_times", log_times), number_list("log_hazards", log_hazards)
        rising = len(x) == len(y) > 1 and np.diff(y).min() > 0 <= np.diff(x).min() and x[0] < x[1] and x[-2] < x[-1]
        if not rising:
            raise ModelError("log_times and log_hazards must be increasing lists of the same length, at least 2")
        low = number("low", low, 0)
        fill(self, log_times=y, log_hazards=x, low=low, high=None if high is None else number("high", high, low))

    @cached_property
    def knots(self) -> tuple[Floats, Floats]:
        """ln(t − low) and ln Λ, with one far point added at each end."""
        y, x = np.array(self.log_times), np.array(self.log_hazards)
        before, after = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
        return np.r_[y[0] - 1e3 * before, y, y[-1] + 1e3 * after], np.r_[x[0] - 1e3, x, x[-1] + 1e3]

    @cached_property
    def mean(self) -> float:  # type: ignore[override]
        """∫ t·e^(−Λ) dΛ over the table. One that reaches far out is continued as a power of t, which may diverge."""
        hazards = np.exp(self.log_hazards)
        has_tail = self.high is None and _TAIL_STARTS <= hazards[-1] <= _TAIL_ENDS
        last = hazards[-1] if has_tail else _TAIL_ENDS
        log_h = np.linspace(-40, math.log(last), 200_001)
        body = float(np.trapezoid(self.inverse_hazard(np.exp(log_h)) * np.exp(log_h - np.exp(log_h)), log_h))
        if self.high is not None:
            return body
        earlier = hazards[hazards <= 0.8 * last].max(initial=0.5 * last) if has_tail else 0.8 * last
        index = _tail_index(self, earlier, last)
        if index <= 1 + _TABLE_INDEX_TOLERANCE:
            return math.inf
        return body + float(self.inverse_hazard(last)) * math.exp(-last) / (1 - 1 / index)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, math.inf if self.high is None else self.high

    def _hazard(self, t: Floats) -> Floats:
        inside = np.exp(np.interp(np.log(np.maximum(t - self.low, 0)), *self.knots))
        return np.where(t >= self.support[1], math.inf, inside)

    def _inverse(self, h: Floats) -> Floats:
        log_times, log_hazards = self.knots
        return np.minimum(self.low + np.exp(np.interp(np.log(h), log_hazards, log_times)), self.support[1])


@lru_cache(maxsize=4096)
def tabulated(law: Law) -> Tabulated:
    """A table of a continuous law. Its distribution function is good to 1e-7, and its far tails to 0.1% in Λ."""
    if isinstance(law, Tabulated):
        return law
    low, high = law.support

    def log_hazard(y: Floats) -> Floats:
        return np.log(law.cumulative_hazard(low + np.exp(y)))

    def tolerance(x: Floats) -> Floats:
        h = np.exp(x)
        tail = np.minimum(-np.expm1(-h), np.exp(-h))
        return np.minimum(1e-7 / np.sqrt(tail), 1e-3)

    with np.errstate(all="ignore"), warnings.catch_warnings(), located(repr(law)):
        warnings.simplefilter("ignore")  # scipy complains far out in the tails, where points are dropped
        seeds = law.inverse_hazard(np.r_[np.geomspace(1e-13, 1, 27), np.arange(1.5, 8, 0.5), np.arange(8, 64, 4)])
        seeds = np.unique(np.log(seeds[(seeds > low * (1 + 1e-9) + 1e-300) & (seeds < high)] - low))
        y, x = refine(log_hazard, seeds, tolerance, finest=1e-10)
        x = np.maximum.accumulate(x)
        rises = np.flatnonzero(np.diff(x) > 0)
        if not rises.size:
            raise ModelError("the law is too narrow or too extreme to tabulate; for one value use Fixed")
        kept = slice(rises[0], rises[-1] + 2)
        return Tabulated(y[kept], x[kept], low, high if high < math.inf else None)


class _Wrapped(Law):
    """Any continuous scipy distribution, frozen or of the newer random-variable kind."""

    def __init__(self, distribution: Any, label: str) -> None:
        with np.errstate(all="ignore"):
            low, high = distribution.support()
        if np.ndim(low) or np.ndim(high):
            raise ModelError(f"{label} has arrays as parameters; give one distribution")
        if math.isnan(low) or math.isnan(high):
            raise ModelError(f"{label} has invalid parameters")
        if -math.inf < low < 0 and -low <= _ROUNDING * float(distribution.median()):
            low = 0.0  # a law that is cut off at 0, less a rounding error
        if low < 0:
            raise ModelError(f"{label} can go negative (down to {low:g}); a duration needs a law on [0, ∞)")
        fill(self, _distribution=distribution, _label=label, _support=(float(low), float(high)))

    _distribution: Any
    _label: str
    _support: tuple[float, float]

    def _method(self, frozen: str, newer: str) -> Callable[[Floats], Floats]:
        return getattr(self._distribution, frozen, None) or getattr(self._distribution, newer)

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    def _hazard(self, t: Floats) -> Floats:
        return hazard_from(np.maximum(self._distribution.cdf(t), 0), np.maximum(self._method("sf", "ccdf")(t), 0))

    def _inverse(self, h: Floats) -> Floats:
        def each(function: Callable[[Floats], Floats], p: Floats) -> Floats:
            try:
                return function(p)
            except (ValueError, RuntimeError, OverflowError):  # scipy's root finder gives up far out in a tail
                return np.concatenate([each(function, one) for one in p[:, None]]) if p.size > 1 else p * np.nan

        t = np.empty_like(h)
        t[h < 1] = each(self._method("ppf", "icdf"), -np.expm1(-h[h < 1]))
        t[h >= 1] = each(self._method("isf", "iccdf"), np.exp(-h[h >= 1]))
        return t

    def __repr__(self) -> str:
        return self._label


@dataclass(frozen=True, init=False, repr=False)
class Scipy(_Wrapped):
    """A distribution of scipy.stats by its name and keyword arguments."""

    name: str
    arguments: tuple[tuple[str, float], ...]

    def __init__(self, name: str, arguments: Mapping[str, float]) -> None:
        from scipy import stats

        families = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
        if not isinstance(name, str) or name not in families:
            raise unknown("scipy.stats distribution", name, families)
        if not isinstance(arguments, Mapping):
            raise ModelError(f"the arguments of {name} must be a table of names and numbers, got {shown(arguments)}")
        values = {
            key: math.inf if isinstance(value, float) and value == math.inf else number(f"{name} {key}", value)
            for key, value in sorted(arguments.items())
        }
        label = f"scipy.stats.{name}({', '.join(f'{key}={value:.12g}' for key, value in values.items())})"
        try:
            frozen = families[name](**values)
        except TypeError:
            raise ModelError(f"{label} takes the arguments {', '.join(_argument_names(families[name]))}") from None
        super().__init__(frozen, label)
        fill(self, name=name, arguments=tuple(values.items()))

    @cached_property
    def mean(self) -> float:  # type: ignore[override]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mean = float(self._distribution.mean())
        # Where there is no mean, scipy's formulas give NaN or any number at all, so the tail has the last word.
        return mean if mean > 0 and not self._is_heavy() else math.inf

    def _is_heavy(self) -> bool:
        """Whether the tail falls as slowly as 1/t, as far out as scipy can follow it."""
        if self.support[1] < math.inf:
            return False
        hazards = np.array([12.0, 18, 24, 50, 100, 200])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            reliable = hazards[np.isclose(self.cumulative_hazard(self.inverse_hazard(hazards)), hazards, rtol=1e-3)]
            return len(reliable) > 1 and _tail_index(self, *reliable[-2:]) <= 1 + 1e-6

    @property
    def parameters(self) -> dict[str, Any]:
        return {"name": self.name, "arguments": dict(self.arguments)}


def _argument_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def as_law(what: str, value: Any) -> Law | None:
    """`value` as a law. A scipy distribution that has no name in scipy.stats becomes a table, so it can be saved."""
    if value is None or isinstance(value, Law):
        return value
    with located(what):
        if not (hasattr(value, "cdf") and hasattr(value, "support")) or isinstance(value, type):
            raise ModelError(
                f"expected a law such as rk.Exponential(mean=10) or a scipy.stats distribution, got {shown(value)}"
            )
        return _from_scipy(value)


def _from_scipy(value: Any) -> Law:
    from scipy import stats

    if isinstance(value, stats.rv_continuous):
        if value.numargs:
            raise ModelError(f"scipy.stats.{value.name} needs its parameters ({value.shapes})")
        value = value()
    family = getattr(value, "dist", value)
    if isinstance(family, stats.rv_discrete) or any("Discrete" in base.__name__ for base in type(family).__mro__):
        raise ModelError("a discrete scipy distribution is not a law of durations; use rk.Empirical or rk.Fixed")
    name = getattr(family, "name", "")
    if not isinstance(family, stats.rv_continuous) or type(getattr(stats, name, None)) is not type(family):
        return tabulated(_Wrapped(value, "the scipy distribution"))
    law = Scipy(name, dict(zip(_argument_names(family), value.args, strict=False)) | value.kwds)
    return Exponential(mean=law.mean) if name == "expon" and law.support[0] == 0 else law
