"""The error and warning that users see, and the checks of single values that raise them."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class ModelError(ValueError):
    """A model, file or argument is wrong, or a method's assumptions do not hold. The message says which.

    Examples
    --------
    >>> try:
    ...     rk.Exponential(mean=-1)
    ... except rk.ModelError as error:
    ...     message = str(error)
    """


class ModelWarning(UserWarning):
    """A result stands, with a reservation that the message gives.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", rk.ModelWarning)  # stop at any doubt
    ...     system = rk.examples.bridge()
    """


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that takes the messages of `warn` in this thread. `warnings.catch_warnings` would take every thread's."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn(message: str) -> None:
    """Issue a `ModelWarning` that points at the user's own line."""
    collector = _collector.get()
    if collector is not None:
        collector.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("reliakit"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any `ModelError` raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


def shown(value: Any) -> str:
    """A value as it appears in a message."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else text[:77] + "..."


def listed(names: Iterable[Any], most: int = 8) -> str:
    """The first few names, quoted, and how many more there are."""
    items = [shown(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def unknown(what: str, value: Any, known: Iterable[Any]) -> ModelError:
    """The error for a name that is not among `known`, with the nearest one."""
    options = list(known)
    folded = {str(option).casefold(): option for option in options}
    word = str(value).casefold()
    close = difflib.get_close_matches(word, folded, n=2)
    likeness = [difflib.SequenceMatcher(None, each, word).ratio() for each in close]
    near = [shown(folded[each]) for each, ratio in zip(close, likeness, strict=True) if ratio == likeness[0]]
    hint = f" Did you mean {' or '.join(near)}?" if near else ""
    return ModelError(f"unknown {what} {shown(value)}.{hint} Known: {listed(options, 16) or 'none'}.")


def choice(what: str, value: Any, options: Collection[str]) -> str:
    """`value`, if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise unknown(what, value, options)
    return value


def _is_finite(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and bool(abs(value) <= sys.float_info.max)


def number(what: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if not _is_finite(value):
        raise ModelError(f"{what} must be a finite number, got {shown(value)}")
    if not low <= value <= high:
        bound = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ModelError(f"{what} must be {bound}, got {shown(value)}")
    return float(value)


def positive(what: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    if number(what, value) <= 0:
        raise ModelError(f"{what} must be positive, got {shown(value)}")
    return float(value)


def whole(what: str, value: Any, low: int = 1) -> int:
    """`value` as an integer of at least `low`; 1e6 counts as one."""
    if not _is_finite(value) or value < low or value != int(value):
        raise ModelError(f"{what} must be a whole number of at least {low}, got {shown(value)}")
    return int(value)


def confidence_level(value: Any) -> float:
    """`value` as a probability strictly between 0 and 1."""
    if not 0 < number("confidence", value) < 1:
        raise ModelError(f"confidence must lie strictly between 0 and 1, such as 0.95, got {shown(value)}")
    return float(value)


def sequence(what: str, value: Any) -> list[Any]:
    """`value` as a list. Text and mappings are refused, and a set is sorted so that its order repeats."""
    if isinstance(value, str | bytes | Mapping) or not np.iterable(value):
        raise ModelError(f"{what} must be a list, got {shown(value)}")
    return sorted(value, key=repr) if isinstance(value, Set) else list(value)


def number_list(what: str, values: Any, low: float = -math.inf) -> tuple[float, ...]:
    """`values` as a non-empty tuple of finite floats of at least `low`."""
    items = tuple(number(f"{what}[{i}]", value, low) for i, value in enumerate(sequence(what, values)))
    if not items:
        raise ModelError(f"{what} must hold at least one number")
    return items


def name_of(what: str, value: Any) -> str:
    """`value` as a name: text that is not blank, or an integer, which stands for its digits."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip() or any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value):
        raise ModelError(f"{what} must be text that is not blank, got {shown(value)}")
    return str(value)


def fill(instance: object, **fields: Any) -> None:
    """Set the fields of a frozen dataclass from its constructor."""
    for field, value in fields.items():
        object.__setattr__(instance, field, value)
