"""Limits on how long an exact answer may take.

Each solver has a budget of its own, in states or steps. A caller that must stay responsive, such as a figure, can also
set a `time_limit`. The solvers call `check_time` between their steps, and give up once the limit has passed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from time import thread_time
from typing import ParamSpec, TypeVar

from ..model.checks import ModelError, positive

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The reading of `thread_time` at which to give up, and the limit that led to it.
_limit: ContextVar[tuple[float, float]] = ContextVar("time_limit", default=(math.inf, math.inf))


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Make exact answers within a `with` block give up, with a `ModelError`, after some seconds in all.

    Parameters
    ----------
    seconds : float
        Seconds of computing by this thread, so that a busy machine gives the same answers as an idle one.

    Returns
    -------
    context manager
        Within another limit, the one that ends first holds.

    Examples
    --------
    >>> with rk.analytic.time_limit(2):
    ...     curve = rk.analytic.availability(rk.examples.bridge(), [1, 2, 3])
    """
    deadline = thread_time() + positive("the time limit", seconds)
    token = _limit.set(min(_limit.get(), (deadline, seconds)))
    try:
        yield
    finally:
        _limit.reset(token)


def check_time(task: str) -> None:
    """Give up on `task`, such as "solving the renewal equation", if the time limit has passed."""
    if _out_of_time():
        _, seconds = _limit.get()
        raise ModelError(
            f"{task} takes longer than the {seconds:g} s allowed here. Called directly, rk.analytic has no time limit"
        )


def remembered(size: int) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Cache a function's last `size` results, and its refusals too, since a budget takes long to reach.

    Running out of time is not remembered: the next caller may have more.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @lru_cache(maxsize=size)
        def attempt(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result | ModelError:
            try:
                return function(*arguments, **options)
            except ModelError as refusal:
                if _out_of_time():
                    raise
                return ModelError(str(refusal))  # without the traceback, which holds the abandoned work

        @wraps(function)
        def cached(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
            result = attempt(*arguments, **options)  # type: ignore[arg-type]
            if isinstance(result, ModelError):
                raise ModelError(str(result))
            return result

        cached.cache_clear = attempt.cache_clear  # type: ignore[attr-defined]
        return cached

    return decorate


def _out_of_time() -> bool:
    deadline, _ = _limit.get()
    return thread_time() > deadline
