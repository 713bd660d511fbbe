"""The stochastic layer of Open-PSA: an expression becomes a number, a function of time, or an event's behaviour."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from ...model.checks import ModelError, located, number
from ..markup import Node
from .built_ins import BUILT_INS, Timed, Value, built_in

MISSION_TIME = ("system-mission-time", "mission-time")


def _fold(function: Any, *values: float) -> float:
    return reduce(function, values)


_Operation = tuple[int | None, Callable[..., Any]]  # the number of arguments, or None for one or more
_UNARY = "acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor"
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
    **{name: (1, getattr(math, name)) for name in _UNARY.split()},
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
_FUNCTIONS = _OPERATIONS | DEVIATES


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
    if tag in MISSION_TIME:
        return Timed(0, 1)
    if tag in ("bool", "constant"):
        return float(truth(node))
    if tag in ("float", "int"):
        text = node.required("value")
        try:
            return number("it", float(text))
        except ValueError:
            raise node.fault(f"{text!r} is not a finite number with a decimal point") from None
    arguments = [each for child in node for each in (child if child.tag in ("case", "bin") else [child])]
    if tag in ("ite", "switch"):
        return evaluate(_branch_taken(node, arguments, parameter), parameter)
    if tag not in _FUNCTIONS and tag not in BUILT_INS:
        raise node.fault(f"<{tag}> cannot be represented yet")
    values = [evaluate(argument, parameter) for argument in arguments]
    with located(f"{node.place}: <{tag}>"):
        try:
            return built_in(tag, values) if tag in BUILT_INS else _applied(tag, values)
        except ModelError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            raise ModelError(f"cannot be worked out ({error})") from None


def _branch_taken(node: Any, arguments: list[Any], parameter: Callable[[Node], Value]) -> Any:
    """The value after the first condition that holds, or else the last. The others are not worked out."""
    if len(arguments) % 2 == 0 or (node.tag == "ite" and len(arguments) != 3):
        raise node.fault(f"<{node.tag}> takes conditions with a value each and then a default, got {len(arguments)}")
    for condition, branch in zip(arguments[:-1:2], arguments[1::2], strict=True):
        holds = evaluate(condition, parameter)
        if not isinstance(holds, float):
            raise condition.fault("a condition that depends on the mission time cannot be represented yet")
        if holds:
            return branch
    return arguments[-1]


def _applied(tag: str, values: list[Value]) -> Value:
    count, function = _FUNCTIONS[tag]
    if len(values) != count and (count is not None or not values):
        raise ModelError(f"takes {'one or more' if count is None else count} arguments, got {len(values)}")
    if all(isinstance(value, float) for value in values):
        return number("its result", float(function(*values)))
    return _in_time(tag, values)


def _in_time(tag: str, values: list[Value]) -> Timed:
    """Arithmetic with one argument that depends on the mission time."""
    constants = [value for value in values if isinstance(value, float)]
    timed = next(value for value in values if not isinstance(value, float))
    is_first = values[0] is timed
    if isinstance(timed, Timed) and len(constants) == len(values) - 1:
        if tag == "exp" and timed.rate is None:
            return Timed(0, math.exp(timed.constant), timed.slope)
        if tag == "add":
            return timed.mapped(1, sum(constants))
        if tag == "sub":
            return timed.mapped(1, -sum(constants)) if is_first else timed.mapped(-1, constants[0] - sum(constants[1:]))
        if tag in ("neg", "mul"):
            return timed.mapped(-1 if tag == "neg" else math.prod(constants), 0)
        if tag == "div" and is_first:
            return timed.mapped(1 / math.prod(constants), 0)
    raise ModelError(
        "this function of the mission time cannot be represented yet; use <exponential>, <Weibull> or <GLM>"
    )
