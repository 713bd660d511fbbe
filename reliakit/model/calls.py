"""Calls that do not fit their function: from a table of a file, or a slip such as `Weibull(beta=2, eta=1000)`."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, ParamSpec, TypeVar

from .checks import ModelError, choice, listed, shown

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def as_table(what: str, value: Any) -> dict[str, Any]:
    """A copy of `value`, if it is a mapping."""
    if not isinstance(value, Mapping):
        raise ModelError(f"{what} must be a table of keys and values, got {shown(value)}")
    return dict(value)


def tagged(what: str, value: Any, tag: str, options: Collection[str]) -> tuple[str, dict[str, Any]]:
    """The kind that a table's `tag` names, and the rest of the table."""
    table = as_table(what, value)
    if tag not in table:
        raise ModelError(f"{what} needs a key {tag!r}, one of {listed(options, 12)}")
    return choice(tag, table.pop(tag), options), table


def check_keys(table: Mapping[str, Any], known: Collection[str], required: Collection[str]) -> None:
    """Refuse an unknown or missing key by name."""
    for key in table:
        choice("key", key, known)
    missing = [key for key in required if key not in table]
    if missing:
        raise ModelError(f"missing key {listed(missing)}")


@functools.lru_cache(maxsize=64)
def _keys(make: Callable[..., Any]) -> tuple[list[str], list[str]]:
    parameters = inspect.signature(make).parameters
    return list(parameters), [key for key, parameter in parameters.items() if parameter.default is parameter.empty]


def call(make: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """`make(**arguments)`, with an unknown or missing key refused by name."""
    check_keys(arguments, *_keys(make))
    return make(**arguments)


class CallError(ModelError, TypeError):
    """The arguments do not fit the function. Python raises a TypeError for that, so this is one too."""


def explained(**spellings: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Decorate a function or an `__init__`, so that a call that does not fit it says how to write the call.

    `spellings` maps a word that people use to the name of the argument: `@explained(seed="rng")`.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            try:
                return function(*args, **kwargs)
            except TypeError:
                advice = _advice(function, args, kwargs, spellings)
                if advice is None:  # the call fits, so the error came from inside
                    raise
                raise CallError(advice) from None

        return checked

    return decorate


def _advice(
    function: Callable[..., Any], args: tuple[Any, ...], kwargs: Mapping[str, Any], spellings: Mapping[str, str]
) -> str | None:
    """What is wrong with a call and how to write it, or None if it fits the function."""
    signature = inspect.signature(function)
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        complaint = str(error)
    else:
        return None

    name, parameters = function.__name__, list(signature.parameters.values())
    if name == "__init__":
        name, args, parameters = type(args[0]).__name__, args[1:], parameters[1:]
    known = [parameter.name for parameter in parameters]
    by_position = [parameter.name for parameter in parameters if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]

    faults, corrected = [], {}
    for word, value in kwargs.items():
        nearest = difflib.get_close_matches(word, known, n=1)
        if word in known:
            corrected[word] = value
        elif word in spellings or nearest:
            meant = spellings.get(word) or nearest[0]
            faults.append(f"calls it {meant}=, not {word}=")
            corrected[meant] = value
        else:
            return f"{name} has no argument {word!r}. It takes {listed(known, 16)}."
    surplus = args[len(by_position) :]
    if surplus:
        faults.append("needs a name for each value" if not by_position else f"needs names after {by_position[-1]}")
        unused = [word for word in known if word not in by_position and word not in corrected]
        corrected = dict(zip(unused, surplus, strict=False)) | corrected
    if not faults:
        return f"{name}: {complaint}. It takes {listed(known, 16)}."
    words = by_position[: len(args)] + [f"{word}={_brief(value)}" for word, value in corrected.items()]
    return f"{name} {', and '.join(faults)}. Write {name}({', '.join(words)}). It takes {listed(known, 16)}."


def _brief(value: Any) -> str:
    return shown(value) if isinstance(value, int | float | str | None) else "..."
