"""Trends: intensities λ(t) whose integral Λ(t) turns clock time into the time in which a law is stated."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, ModelError, fill, number, number_list, positive, shown
from .refine import refine

_FIRST_READINGS = 2049


class Trend(ABC):
    """An intensity over time. Trends add, and scale by numbers that are not negative: `0.75 * a + 0.25 * b`."""

    @abstractmethod
    def intensity(self, t: ArrayLike) -> Floats:
        """λ(t): how fast the law's own time runs at clock time `t`."""

    @abstractmethod
    def cumulative(self, t: ArrayLike) -> Floats:
        """Λ(t), the integral of the intensity from 0."""

    @property
    def terms(self) -> tuple[tuple[float, Trend], ...]:
        """The trend as weights and simple trends."""
        return ((1.0, self),)

    @property
    def known_until(self) -> float:
        """The last time at which the intensity is stated."""
        return min((term.times[-1] for _, term in self.terms if isinstance(term, Intensity)), default=math.inf)

    @property
    def is_steady(self) -> bool:
        """Whether the intensity is constant or periodic, so that long-run averages exist."""
        return all(isinstance(t, Seasonal) or (isinstance(t, PowerLaw) and t.alpha == 1) for _, t in self.terms)

    def __add__(self, other: Trend) -> Trend:
        if not isinstance(other, Trend):
            raise ModelError(f"a trend adds only to a trend, got {shown(other)}; a constant c is PowerLaw(1, c)")
        return Sum(self.terms + other.terms)

    def __radd__(self, other: Any) -> Trend:
        return self if other == 0 else self + other  # sum() starts from 0

    def __mul__(self, weight: float) -> Trend:
        weight = number("the weight of an intensity", weight, 0)
        return Sum((weight * own, term) for own, term in self.terms)

    __rmul__ = __mul__
    __array_ufunc__ = None  # so that a NumPy number times a trend comes here


@dataclass(frozen=True)
class PowerLaw(Trend):
    """Ageing or running in: by clock time t, a law has used up Λ(t) = beta·t^alpha of its own time (Lakey and Rigdon).

    Parameters
    ----------
    alpha : float
        Above 1, events come ever faster. Below 1, they come ever more slowly.
    beta : float
        The overall speed.

    Examples
    --------
    >>> pump = rk.Component("pump", rk.Exponential(mean=1), rk.Fixed(8), life_trend=rk.PowerLaw(alpha=1.5, beta=1e-5))
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        fill(self, alpha=positive("PowerLaw alpha", self.alpha), beta=positive("PowerLaw beta", self.beta))

    def intensity(self, t: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return self.alpha * self.beta * np.asarray(t, dtype=float) ** (self.alpha - 1)

    def cumulative(self, t: ArrayLike) -> Floats:
        return self.beta * np.asarray(t, dtype=float) ** self.alpha


@dataclass(frozen=True)
class Seasonal(Trend):
    """Seasons: a law's time runs at the speed λ(t) = 1 + amplitude·sin(2πt/period + phase).

    Parameters
    ----------
    period : float
        The length of one round of the seasons.
    amplitude : float
        From 0 to 1: how far the speed swings either way.
    phase : float
        Where in the round time 0 is, in radians.

    Examples
    --------
    >>> line = rk.Component("line", rk.Exponential(mean=4000), rk.Fixed(6), life_trend=rk.Seasonal(8760, 0.5))
    """

    period: float
    amplitude: float
    phase: float = 0.0

    def __post_init__(self) -> None:
        amplitude = number("Seasonal amplitude (above 1 the intensity goes negative)", self.amplitude, 0, 1)
        fill(self, period=positive("Seasonal period", self.period), amplitude=amplitude)
        fill(self, phase=number("Seasonal phase", self.phase))

    def intensity(self, t: ArrayLike) -> Floats:
        return 1 + self.amplitude * np.sin(2 * np.pi * np.asarray(t, dtype=float) / self.period + self.phase)

    def cumulative(self, t: ArrayLike) -> Floats:
        times = np.asarray(t, dtype=float)
        half = np.pi * times / self.period
        return times + self.amplitude * self.period / np.pi * np.sin(half + self.phase) * np.sin(half)


@dataclass(frozen=True, init=False)
class Intensity(Trend):
    """Your own trend: the speed of a law's time, linear between tabulated points.

    Give a `function` and a `horizon`, or `times` and `values`. Nothing is computed past the end of the table.

    Parameters
    ----------
    function : callable
        The speed at a time. It is read at 2,049 evenly spaced times, and then more finely wherever it bends, so give a
        narrower peak as a table.
    horizon : float
        The time up to which the function is tabulated.
    times, values : list of float
        Increasing times from 0, and the speed at each.

    Examples
    --------
    >>> trend = rk.Intensity(times=[0, 50, 100], values=[1, 1, 3])
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(
        self,
        function: Callable[[float], float] | None = None,
        horizon: float | None = None,
        *,
        times: ArrayLike | None = None,
        values: ArrayLike | None = None,
    ) -> None:
        if callable(function) and horizon is not None and times is None and values is None:
            times, values = _tabulate(function, positive("Intensity horizon", horizon))
        elif function is not None or horizon is not None or times is None or values is None:
            raise ModelError("Intensity takes a function and horizon=, or times= and values=")
        t, v = number_list("Intensity times", times), number_list("Intensity values", values)
        if len(t) != len(v):
            raise ModelError(f"Intensity has {len(t)} times and {len(v)} values; the lists must be equally long")
        if len(t) < 2 or t[0] != 0 or np.diff(t).min() <= 0:
            raise ModelError("Intensity times must start at 0 and increase")
        if min(v) < 0:
            raise ModelError(f"negative intensity {min(v):g} at time {t[v.index(min(v))]:g}; it must be at least 0")
        if max(v) == 0:
            raise ModelError("the intensity is always zero; for something that never happens, give no law")
        fill(self, times=t, values=v)

    @cached_property
    def table(self) -> tuple[Floats, Floats, Floats]:
        """The times, with λ and Λ at each."""
        t, v = np.array(self.times), np.array(self.values)
        return t, v, np.r_[0, np.cumsum(np.diff(t) * (v[1:] + v[:-1]) / 2)]

    def intensity(self, t: ArrayLike) -> Floats:
        at = np.asarray(t, dtype=float)
        if at.size and at.max() > self.times[-1] * (1 + 1e-9):
            raise ModelError(f"the intensity is tabulated up to time {self.times[-1]:g}, not {at.max():g}")
        return np.interp(at, *self.table[:2])

    def cumulative(self, t: ArrayLike) -> Floats:
        times, values, areas = self.table
        at = np.asarray(t, dtype=float)
        cell = np.maximum(np.searchsorted(times, at, side="right") - 1, 0)
        return areas[cell] + (at - times[cell]) * (values[cell] + self.intensity(at)) / 2

    def __repr__(self) -> str:
        return f"Intensity(<{len(self.times)} points up to {self.times[-1]:g}>)"


def _tabulate(function: Callable[[float], float], horizon: float) -> tuple[Floats, Floats]:
    def read(times: Floats) -> Floats:
        values = []
        for t in times.tolist():
            try:
                value = np.asarray(function(t), dtype=float).item()
            except (ZeroDivisionError, OverflowError):
                value = math.inf
            values.append(number(f"the intensity at time {t:g} (for a pole at 0, use PowerLaw)", value))
        return np.array(values)

    times = np.linspace(0, horizon, _FIRST_READINGS)
    typical = np.abs(read(times)).mean()
    return refine(read, times, lambda v: 1e-6 * (np.abs(v) + typical), finest=horizon * 1e-10)


@dataclass(frozen=True, init=False)
class Sum(Trend):
    """A weighted sum of simple trends, as made by `+` and `*`."""

    weighted: tuple[tuple[float, Trend], ...]

    def __init__(self, terms: Iterable[tuple[float, Trend]]) -> None:
        fill(self, weighted=tuple((weight, term) for weight, term in terms if weight > 0))

    @property
    def terms(self) -> tuple[tuple[float, Trend], ...]:
        return self.weighted

    def intensity(self, t: ArrayLike) -> Floats:
        return sum((weight * term.intensity(t) for weight, term in self.terms), np.zeros(np.shape(t)))

    def cumulative(self, t: ArrayLike) -> Floats:
        return sum((weight * term.cumulative(t) for weight, term in self.terms), np.zeros(np.shape(t)))

    def __repr__(self) -> str:
        return " + ".join(f"{weight:g} * {term!r}" for weight, term in self.terms) or "0"


def as_trend(what: str, value: Any) -> Trend | None:
    """`value`, if it is a trend or None."""
    if value is not None and not isinstance(value, Trend):
        hint = "; wrap a function as rk.Intensity(function, horizon=...)" if callable(value) else ""
        raise ModelError(f"{what} must be a trend such as rk.PowerLaw(alpha=2, beta=1), got {shown(value)}{hint}")
    if value is not None and not value.terms:
        raise ModelError(f"{what} has only zero weights; for something that never happens, give no law")
    return value
