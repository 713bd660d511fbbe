"""The format's laws of time (exponential, GLM, Weibull and periodic-test) as what a component does."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ...model.checks import ModelError, number, positive
from ...model.distributions import Scipy
from ...model.laws import INSTANT, Exponential, Law, Weibull
from ...model.maintenance import Inspection

BUILT_INS = {"exponential": (2,), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5, 11)}
"""How many arguments each may have. The last is the time."""


@dataclass(frozen=True)
class Timed:
    """constant + slope·t in the mission time t, or with a `rate`, constant + slope·exp(rate·t)."""

    constant: float
    slope: float
    rate: float | None = None

    def mapped(self, factor: float, shift: float) -> Timed:
        """factor × this + shift."""
        return Timed(factor * self.constant + shift, factor * self.slope, self.rate)


@dataclass(frozen=True)
class Behaviour:
    """What a basic event does, as arguments of `Component`."""

    down_at_start: float = 0.0
    life: Law | None = None
    repair: Law | None = None
    inspection: Inspection | None = None


Value = float | Timed | Behaviour


def built_in(tag: str, values: list[Any]) -> Value:
    """A law of time, or a plain probability where the time is a constant."""
    if len(values) not in BUILT_INS[tag]:
        raise ModelError(f"takes {' or '.join(map(str, BUILT_INS[tag]))} arguments, got {len(values)}")
    *constants, time = values
    time = Timed(time, 0) if isinstance(time, float) else time
    if not all(isinstance(value, float) for value in constants) or not isinstance(time, Timed) or time.rate is not None:
        raise ModelError("only its last argument may depend on the mission time, and only linearly")
    start = number("its time at the start", time.constant, 0)
    pace = number("the pace of its time", time.slope, 0)
    if tag == "exponential":
        return _two_state(0.0, constants[0], 0.0, start, pace)
    reader: Any = {"GLM": _two_state, "Weibull": _weibull, "periodic-test": _periodic_test}[tag]
    return reader(*constants, start=start, pace=pace)


def as_behaviour(value: Value) -> Behaviour:
    """A probability is that of being failed from the start, for good."""
    if isinstance(value, Timed):
        if value.rate is None or value.rate > 0 or value.constant != 1 or not -1 <= value.slope <= 0:
            raise ModelError("its probability is a function of the mission time that cannot be represented yet")
        return Behaviour(1 + value.slope, _exponential(-value.rate))
    return value if isinstance(value, Behaviour) else Behaviour(number("its probability", value, 0, 1))


def _exponential(rate: float) -> Law | None:
    return Exponential(rate=rate) if number("a rate", rate, 0) else None


def _two_state(down: float, failure_rate: float, repair_rate: float, start: float, pace: float) -> Value:
    """A unit with constant rates, which is down with probability `down` at its own time 0."""
    total = number("its failure rate", failure_rate, 0) + number("its repair rate", repair_rate, 0)
    down = number("its probability at the start", down, 0, 1)
    if total:
        down -= (failure_rate / total - down) * math.expm1(-total * start)
    return Behaviour(down, _exponential(failure_rate * pace), _exponential(repair_rate * pace)) if pace else down


def _weibull(scale: float, shape: float, shift: float, start: float, pace: float) -> Value:
    law = Weibull(scale=scale, shape=shape)
    age = start - number("its time shift", shift, 0)
    if not pace:
        return float(law.cdf(age))
    if age > 0:
        raise ModelError("an event that has aged before time 0 cannot be represented yet")
    scale = positive("its scale", scale / pace)
    if age:
        return Behaviour(0, Scipy("weibull_min", {"c": shape, "scale": scale, "loc": -age / pace}))
    return Behaviour(0, Weibull(shape=shape, scale=scale))


def _periodic_test(*arguments: float, start: float, pace: float) -> Value:
    """A failure stays hidden until a test at θ + nτ finds it.

    The forms are (λ, τ, θ), (λ, μ, τ, θ) and (λ, λ*, μ, τ, θ, γ, π, x, σ, ω).
    """
    repair_rate, duration, detection = None, 0.0, 1.0
    if len(arguments) == 3:
        failure_rate, interval, first = arguments
    elif len(arguments) == 4:
        failure_rate, repair_rate, interval, first = arguments
    else:
        failure_rate, rate_in_test, repair_rate, interval, first = arguments[:5]
        failure_by_test, duration, is_available, detection, bad_restart = arguments[5:]
        _refuse("6 (γ, failure caused by the test)", failure_by_test)
        _refuse("10 (ω, a bad restart)", bad_restart)
        if duration:
            _refuse("8 (x, available during the test)", is_available)
            _refuse("2 (λ*, the failure rate during the test)", rate_in_test)
    interval = positive("its interval between tests", interval)
    first = number("the time of its first test", first, 0)
    if not pace and repair_rate is None:
        since_test = start if start <= first else (start - first) % interval or interval  # just before a test
        return -math.expm1(-number("its failure rate", failure_rate, 0) * since_test)
    if start or not pace:
        raise ModelError("its last argument must be the mission time, or a multiple of it")
    inspection = Inspection(interval / pace, first=first / pace, duration=duration / pace, detection=detection)
    repair = INSTANT if repair_rate is None else _exponential(repair_rate * pace)
    return Behaviour(0, _exponential(failure_rate * pace), repair, inspection)


def _refuse(argument: str, value: float) -> None:
    if value:
        raise ModelError(f"argument {argument} is {value:g}; only 0 can be represented yet")
