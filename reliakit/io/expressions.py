"""The stochastic layer of Open-PSA: an expression becomes a number, or the laws of a component."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from ..model.checks import ModelError, located, number, positive
from ..model.distributions import Scipy
from ..model.laws import Exponential, Law, Weibull
from .markup import Node


@dataclass(frozen=True)
class Timed:
    """constant + slope·t in the mission time t, or with a `rate`, constant + slope·exp(rate·t)."""

    constant: float
    slope: float
    rate: float | None = None


@dataclass(frozen=True)
class Behaviour:
    """What a basic event does, as arguments of `Component`."""

    down_at_start: float = 0.0
    life: Law | None = None
    repair: Law | None = None


Value = float | Timed | Behaviour


def _fold(function: Any, *values: float) -> float:
    return reduce(function, values)


_Operation = tuple[int | None, Callable[..., Any]]  # the number of arguments, or None for one or more
_UNARY = (
    "acos",
    "asin",
    "atan",
    "cos",
    "cosh",
    "exp",
    "log",
    "log10",
    "sin",
    "sinh",
    "tan",
    "tanh",
    "sqrt",
    "ceil",
    "floor",
)
_FOLDS = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "min": min,
    "max": max,
}
_TESTS = {
    "eq": operator.eq,
    "df": operator.ne,
    "lt": operator.lt,
    "gt": operator.gt,
    "leq": operator.le,
    "geq": operator.ge,
}
_OPERATIONS: dict[str, _Operation] = {
    **{name: (1, getattr(math, name)) for name in _UNARY},
    **{name: (None, partial(_fold, fold)) for name, fold in _FOLDS.items()},
    **{name: (2, test) for name, test in _TESTS.items()},
    "pi": (0, lambda: math.pi),
    "neg": (1, operator.neg),
    "abs": (1, abs),
    "not": (1, operator.not_),
    "mod": (2, math.fmod),
    "pow": (2, math.pow),
    "mean": (None, lambda *x: sum(x) / len(x)),
    "and": (None, lambda *x: all(x)),
    "or": (None, lambda *x: any(x)),
    "ite": (3, lambda condition, then, otherwise: then if condition else otherwise),
    "switch": (None, lambda *x: next((value for test, value in zip(x[:-1:2], x[1::2], strict=True) if test), x[-1])),
}


def _lognormal_mean(first: float, second: float, level: float | None = None) -> float:
    """The specification has the mean, an error factor and its level; SCRAM also writes just μ and σ."""
    return math.exp(first + second * second / 2) if level is None else first


def _histogram_mean(*x: float) -> float:
    bounds, values = (x[0], *x[1::2]), x[2::2]
    return sum((b - a) * v for a, b, v in zip(bounds[:-1], bounds[1:], values, strict=True)) / (bounds[-1] - bounds[0])


DEVIATES: dict[str, _Operation] = {
    "uniform-deviate": (2, lambda low, high: (low + high) / 2),
    "normal-deviate": (2, lambda mean, _: mean),
    "lognormal-deviate": (None, _lognormal_mean),
    "gamma-deviate": (2, operator.mul),
    "beta-deviate": (2, lambda a, b: a / (a + b)),
    "histogram": (None, _histogram_mean),
}
_BUILT_INS = {"exponential": 2, "GLM": 4, "Weibull": 4}


def truth(node: Node) -> bool:
    """The value of a Boolean constant."""
    value = node.required("value").lower()
    if value not in ("true", "false", "1", "0"):
        raise node.fault(f"<{node.tag}> must be true or false, got {value!r}")
    return value in ("true", "1")


def evaluate(node: Any, parameter: Callable[[Node], Value]) -> Value:
    """An expression's value; `parameter` looks up a reference."""
    tag = node.tag
    if tag == "parameter":
        return parameter(node)
    if tag in ("system-mission-time", "mission-time"):
        return Timed(0, 1)
    if tag in ("bool", "constant"):
        return float(truth(node))
    if tag in ("float", "int"):
        text = node.required("value")
        try:
            return number("it", float(text))
        except ValueError:
            raise node.fault(f"{text!r} is not a finite number with a decimal point") from None
    if tag not in _OPERATIONS and tag not in DEVIATES and tag not in _BUILT_INS:
        raise node.fault(f"<{tag}> cannot be represented yet")
    function: Any
    count, function = (_OPERATIONS | DEVIATES).get(tag) or (_BUILT_INS[tag], _built_in)
    values = [evaluate(n, parameter) for child in node for n in (child if child.tag in ("case", "bin") else [child])]
    with located(f"{node.place}: <{tag}>"):
        if len(values) != count and (count is not None or not values):
            raise ModelError(f"takes {'one or more' if count is None else count} arguments, got {len(values)}")
        try:
            if tag in _BUILT_INS:
                return _built_in(tag, *values)
            if all(isinstance(value, float) for value in values):
                return number("its result", float(function(*values)))
            conditions = values[:-1:2] if tag == "switch" else values[:1]
            if tag in ("ite", "switch") and all(isinstance(value, float) for value in conditions):
                return function(*values)
            return _in_time(tag, values)
        except ModelError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            raise ModelError(f"cannot be worked out ({error})") from None


def _in_time(tag: str, values: list[Value]) -> Timed:
    """Arithmetic with one argument that depends on the mission time."""
    (place, x), *others = [(i, value) for i, value in enumerate(values) if not isinstance(value, float)]
    rest = [value for value in values if isinstance(value, float)]
    if isinstance(x, Timed) and not others:
        if tag == "exp" and x.rate is None:
            return Timed(0, math.exp(x.constant), x.slope)
        if tag in ("add", "sub"):
            sign, shift = (
                (1, sum(rest)) if tag == "add" else (-1, rest[0] - sum(rest[1:])) if place else (1, -sum(rest))
            )
            return Timed(sign * x.constant + shift, sign * x.slope, x.rate)
        if tag in ("neg", "mul") or (tag == "div" and place == 0):
            factor = -1 if tag == "neg" else math.prod(rest) if tag == "mul" else 1 / math.prod(rest)
            return Timed(factor * x.constant, factor * x.slope, x.rate)
    raise ModelError(
        "this function of the mission time cannot be represented yet; use <exponential>, <Weibull> or <GLM>"
    )


def _exponential(rate: float) -> Law | None:
    return Exponential(rate=rate) if number("a rate", rate, 0) else None


def _built_in(tag: str, *values: Any) -> Value:
    """A law of time, or a plain probability where the time is a constant."""
    *x, time = values
    time = Timed(time, 0) if isinstance(time, float) else time
    if not all(isinstance(v, float) for v in x) or not isinstance(time, Timed) or time.rate is not None:
        raise ModelError("only its last argument may depend on the mission time, and only linearly")
    start, speed = number("its time at the start", time.constant, 0), number("the pace of its time", time.slope, 0)
    if tag == "Weibull":
        law, age = Weibull(scale=x[0], shape=x[1]), start - number("its time shift", x[2], 0)
        if not speed:
            return float(law.cdf(age))
        if age > 0:
            raise ModelError("an event that has aged before time 0 cannot be represented yet")
        scale = positive("its scale", law.scale / speed)
        shifted = {"c": law.shape, "scale": scale, "loc": -age / speed}
        return Behaviour(0, Scipy("weibull_min", shifted) if age else Weibull(shape=law.shape, scale=scale))
    down, fail, mend = x if tag == "GLM" else (0.0, x[0], 0.0)
    total = number("its failure rate", fail, 0) + number("its repair rate", mend, 0)
    down = number("its probability at the start", down, 0, 1)
    down -= (fail / total - down) * math.expm1(-total * start) if total else 0
    return Behaviour(down, _exponential(fail * speed), _exponential(mend * speed)) if speed else down


def as_behaviour(value: Value) -> Behaviour:
    """A probability is that of being failed from the start, for good."""
    if isinstance(value, Timed):
        if value.rate is None or value.rate > 0 or value.constant != 1 or not -1 <= value.slope <= 0:
            raise ModelError("its probability is a function of the mission time that cannot be represented yet")
        return Behaviour(1 + value.slope, _exponential(-value.rate))
    return value if isinstance(value, Behaviour) else Behaviour(number("its probability", value, 0, 1))
