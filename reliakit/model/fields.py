"""Reading a model object through its dataclass fields.

Files, displays and the list of behaviours are all derived from the fields, so that none of them can miss a new one.
"""

from dataclasses import Field, fields
from functools import cache
from typing import Any


@cache
def _fields(kind: type) -> tuple[Field[Any], ...]:
    return fields(kind)


def all_fields(instance: Any) -> dict[str, Any]:
    """Every field, by name."""
    return {field.name: getattr(instance, field.name) for field in _fields(instance.__class__)}


def given_fields(instance: Any) -> dict[str, Any]:
    """The fields that differ from their defaults, by name."""
    given = {}
    for field in _fields(instance.__class__):
        value = getattr(instance, field.name)
        if value is not field.default and value != field.default:
            given[field.name] = value
    return given


def call_text(instance: Any, positional: str = "") -> str:
    """The call that makes `instance`, without the defaults. The field `positional` is shown without its name."""
    words = [repr(value) if key == positional else f"{key}={value!r}" for key, value in given_fields(instance).items()]
    return f"{type(instance).__name__}({', '.join(words)})"
