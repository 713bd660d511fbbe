"""Common-cause groups: the beta-factor, MGL and alpha-factor models."""

from __future__ import annotations

from typing import Any

from ...model.checks import located
from ...model.common_causes import CommonCause
from .definitions import Definition, Group
from .events import Evaluator

_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha"}
_FIRST_LEVEL = {"mgl": 2, "alpha": 1}


def factors_of(group: Group) -> list[Definition]:
    """A group's factors, as definitions that can be worked out."""
    nodes = [*group.node.iterfind("factor"), *group.node.iterfind("factors/factor")]
    return [Definition("factor", f"a factor of {group.name!r}", group.scope, node) for node in nodes]


def common_cause(group: Group, factors: list[Definition], evaluator: Evaluator) -> CommonCause:
    """The common cause that a group states."""
    stated = group.node.required("model")
    if stated not in _MODELS:
        raise group.node.fault(f"the model {stated!r} cannot be represented yet. Known: {', '.join(_MODELS)}")
    model, size = _MODELS[stated], len(group.members)
    first = _FIRST_LEVEL.get(model, size)
    by_level: dict[int, float] = {}
    level = first - 1
    for factor in factors:
        text = factor.node.get("level", str(level + 1)).strip()
        level = int(text) if text.isdecimal() and len(text) < 9 else 0
        if level in by_level or not min(first, 2) <= level <= size:
            raise factor.node.fault(f"the levels of this group run from {first} to {size}, once each; got {text!r}")
        by_level[level] = evaluator.constant(factor)
    levels = range(first, max(by_level, default=first) + 1)
    is_complete = len(by_level) == 1 if model == "beta" else set(by_level) == set(levels)
    if not is_complete:
        raise group.node.fault(f"group {group.name!r} needs one factor for each level from {first} on")
    values: Any = [by_level[level] for level in sorted(by_level)]
    if model == "alpha":
        values += [0.0] * (size - len(values))
    with located(group.node.place):
        members = [member.name for member in group.members]
        return CommonCause(group.name, members, **{model: values[0] if model == "beta" else values})
