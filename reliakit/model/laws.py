"""Laws of durations. Each is known by its cumulative hazard Λ = −ln(1 − F) and the inverse of Λ.

A duration is Λ⁻¹(E) for a unit exponential E, so sampling, minimal repair and a life that is spent at two
different hazards all use the same two functions.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .calls import explained
from .checks import Floats, ModelError, fill, number, number_list, positive

_LARGEST_EXPONENT = 709  # e to a higher power is no float


class Law(ABC):
    """The law of a duration, in the model's time unit."""

    mean: float
    """The expected duration, which may be infinite."""

    @abstractmethod
    def _hazard(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _inverse(self, h: Floats) -> Floats: ...

    @property
    def support(self) -> tuple[float, float]:
        """The shortest and the longest duration possible."""
        return 0.0, math.inf

    @property
    def is_instant(self) -> bool:
        """Whether the duration is always 0."""
        return self.support[1] == 0

    def cumulative_hazard(self, t: ArrayLike) -> Floats:
        """Λ(t) = −ln P(T > t)."""
        times = np.asarray(t, dtype=float)
        with np.errstate(all="ignore"):
            return np.where(times < 0, 0.0, self._hazard(np.maximum(times, 0.0)))

    def inverse_hazard(self, h: ArrayLike) -> Floats:
        """The duration at which the cumulative hazard passes `h`."""
        with np.errstate(all="ignore"):
            return self._inverse(np.asarray(h, dtype=float))

    def cdf(self, t: ArrayLike) -> Floats:
        """P(T ≤ t)."""
        return -np.expm1(-self.cumulative_hazard(t))

    def sf(self, t: ArrayLike) -> Floats:
        """P(T > t)."""
        return np.exp(-self.cumulative_hazard(t))

    @property
    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that make this law again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def __repr__(self) -> str:
        def text(value: Any) -> str:
            if isinstance(value, tuple):
                return repr(list(value)) if len(value) <= 8 else f"<{len(value)} values>"
            return f"{value:.6g}" if isinstance(value, float) else repr(value)

        return f"{type(self).__name__}({', '.join(f'{key}={text(v)}' for key, v in self.parameters.items())})"


def hazard_from(cdf: Floats, sf: Floats) -> Floats:
    """Λ from whichever of F and 1 − F has more digits."""
    return np.where(cdf < 0.5, -np.log1p(-cdf), -np.log(sf))


def _one_of(law: str, **given: float | None) -> tuple[str, float]:
    """The one argument that was given, by name and checked."""
    named = [(key, value) for key, value in given.items() if value is not None]
    if len(named) != 1:
        raise ModelError(f"{law} takes exactly one of {' and '.join(key + '=' for key in given)}, got {len(named)}")
    key, value = named[0]
    return key, positive(f"{law} {key}", value)


def _exp(x: float) -> float:
    return math.exp(x) if x < _LARGEST_EXPONENT else math.inf


@dataclass(frozen=True, init=False, repr=False)
class Exponential(Law):
    """A constant rate: the thing is as likely to happen now as at any other age. Give `mean` or `rate`.

    Parameters
    ----------
    mean : float
        The mean duration, such as an MTTF or an MTTR.
    rate : float
        Events per unit of time, which is 1/mean.

    Examples
    --------
    >>> life = rk.Exponential(rate=2e-5)
    """

    mean: float

    @explained(mtbf="mean", mttf="mean", mttr="mean", scale="mean", lam="rate", lambda_="rate", failure_rate="rate")
    def __init__(self, *, mean: float | None = None, rate: float | None = None) -> None:
        key, value = _one_of("Exponential", mean=mean, rate=rate)
        fill(self, mean=value if key == "mean" else positive("Exponential 1/rate", 1 / value))

    @property
    def rate(self) -> float:
        """Events per unit of time."""
        return 1 / self.mean

    def _hazard(self, t: Floats) -> Floats:
        return t / self.mean

    def _inverse(self, h: Floats) -> Floats:
        return h * self.mean


@dataclass(frozen=True, init=False, repr=False)
class _Scaled(Law):
    """A family with a shape, and a scale that the mean may stand for."""

    shape: float
    scale: float

    @explained(beta="shape", k="shape", eta="scale", theta="scale", mtbf="mean", mttf="mean", mttr="mean")
    def __init__(self, *, shape: float, scale: float | None = None, mean: float | None = None) -> None:
        law = type(self).__name__
        fill(self, shape=positive(f"{law} shape", shape))
        key, value = _one_of(law, scale=scale, mean=mean)
        scale = value if key == "scale" else positive(f"{law} scale for this mean", value / self._unit_mean())
        fill(self, scale=scale, mean=scale * self._unit_mean())

    @abstractmethod
    def _unit_mean(self) -> float: ...


class Weibull(_Scaled):
    """The usual law of wear: P(T > t) = exp(−(t/scale)^shape). Give `shape`, and `scale` or `mean`.

    Parameters
    ----------
    shape : float
        Often called β. Above 1 is wear, 1 is exponential, and below 1 is infant mortality.
    scale : float
        Often called η: the time by which 63% have failed.
    mean : float
        The mean duration.

    Examples
    --------
    >>> life = rk.Weibull(shape=2, scale=1000)
    """

    def _unit_mean(self) -> float:
        return _exp(math.lgamma(1 + 1 / self.shape))

    def _hazard(self, t: Floats) -> Floats:
        return (t / self.scale) ** self.shape

    def _inverse(self, h: Floats) -> Floats:
        return self.scale * h ** (1 / self.shape)


class Gamma(_Scaled):
    """The gamma law, as for a job of several exponential steps. Give `shape`, and `scale` or `mean`.

    Parameters
    ----------
    shape : float
        The number of steps, which need not be whole.
    scale : float
        The mean time of one step.
    mean : float
        The mean duration, which is shape × scale.

    Examples
    --------
    >>> repair = rk.Gamma(shape=3, mean=12)
    """

    def _unit_mean(self) -> float:
        return self.shape

    def _hazard(self, t: Floats) -> Floats:
        from scipy.special import gammainc, gammaincc

        return hazard_from(gammainc(self.shape, t / self.scale), gammaincc(self.shape, t / self.scale))

    def _inverse(self, h: Floats) -> Floats:
        from scipy.special import gammainccinv, gammaincinv

        return self.scale * np.where(
            h < 1, gammaincinv(self.shape, -np.expm1(-h)), gammainccinv(self.shape, np.exp(-h))
        )


@dataclass(frozen=True, init=False, repr=False)
class Lognormal(Law):
    """The usual law of repairs: ln T is normal. Give `median` and `sigma`, or `mean` with `sd` or `sigma`.

    Parameters
    ----------
    median : float
        The duration that half are shorter than.
    sigma : float
        The standard deviation of ln T.
    mean, sd : float
        The mean and the standard deviation of the duration itself.

    Examples
    --------
    >>> repair = rk.Lognormal(mean=8, sd=4)
    """

    median: float
    sigma: float

    @explained(std="sd", stdev="sd", mttr="mean", s="sigma")
    def __init__(
        self,
        *,
        median: float | None = None,
        sigma: float | None = None,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        centre, middle = _one_of("Lognormal", median=median, mean=mean)
        kind, spread = _one_of("Lognormal", sigma=sigma, sd=sd)
        if kind == "sd":
            if centre == "median":
                raise ModelError("Lognormal takes sd= with mean=; with median= give sigma=")
            ratio = spread / middle
            spread = positive("Lognormal sigma for this sd", math.sqrt(math.log1p(ratio * ratio)))
        mean_over_median = _exp(spread * spread / 2)
        if centre == "mean":
            middle = positive("Lognormal median for this mean", middle / mean_over_median)
        fill(self, median=middle, sigma=spread, mean=middle * mean_over_median)

    def _hazard(self, t: Floats) -> Floats:
        from scipy.special import log_ndtr

        return -log_ndtr(-np.log(t / self.median) / self.sigma)

    def _inverse(self, h: Floats) -> Floats:
        from scipy.special import ndtri_exp

        return self.median * np.exp(-self.sigma * ndtri_exp(-h))


@dataclass(frozen=True, init=False, repr=False)
class Uniform(Law):
    """Every duration in a range is equally likely.

    Parameters
    ----------
    low, high : float
        The shortest and the longest duration.

    Examples
    --------
    >>> repair = rk.Uniform(4, 12)
    """

    low: float
    high: float

    @explained(min="low", max="high", a="low", b="high")
    def __init__(self, low: float, high: float) -> None:
        low, high = number("Uniform low", low, 0), positive("Uniform high", high)
        if low >= high:
            raise ModelError(f"Uniform needs low < high, got {low:g} and {high:g}; for one value use Fixed")
        fill(self, low=low, high=high, mean=(low + high) / 2)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def _hazard(self, t: Floats) -> Floats:
        return -np.log1p(-np.clip((t - self.low) / (self.high - self.low), 0, 1))

    def _inverse(self, h: Floats) -> Floats:
        return self.low - (self.high - self.low) * np.expm1(-h)


class Discrete(Law):
    """A law that picks one of its sorted `samples`, each with the same chance."""

    samples: tuple[float, ...]

    @property
    def support(self) -> tuple[float, float]:
        return self.samples[0], self.samples[-1]

    def _hazard(self, t: Floats) -> Floats:
        return -np.log1p(-np.searchsorted(self.samples, t, side="right") / len(self.samples))

    def _inverse(self, h: Floats) -> Floats:
        count = len(self.samples)
        return np.asarray(self.samples)[np.minimum(-np.expm1(-h) * count, count - 1).astype(int)]


@dataclass(frozen=True, init=False, repr=False)
class Fixed(Discrete):
    """Always the same duration.

    Parameters
    ----------
    value : float
        The duration. It may be 0 for anything but a life.

    Examples
    --------
    >>> repair = rk.Fixed(8)
    """

    value: float

    @explained(mean="value", duration="value", time="value")
    def __init__(self, value: float) -> None:
        value = number("Fixed value", value, 0)
        fill(self, value=value, samples=(value,), mean=value)


INSTANT = Fixed(0)


@dataclass(frozen=True, init=False, repr=False)
class Empirical(Discrete):
    """One of the observed durations, each with the same chance.

    Parameters
    ----------
    samples : list of float
        The durations.

    Examples
    --------
    >>> repair = rk.Empirical([4, 6, 6, 30])
    """

    samples: tuple[float, ...]

    def __init__(self, samples: ArrayLike) -> None:
        values = tuple(sorted(number_list("Empirical samples", samples, 0)))
        if values[-1] == 0:
            raise ModelError("Empirical samples are all zero; at least one duration must be positive")
        fill(self, samples=values, mean=sum(value / len(values) for value in values))
