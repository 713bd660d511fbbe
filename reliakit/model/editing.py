"""Giving some components other arguments: the work behind `System.with_components`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .checks import choice, sequence
from .components import AnyComponent


def edited_components(
    components: Sequence[AnyComponent],
    place_of: Callable[[Any], int],
    names: str | Iterable[str] | None,
    changes: Mapping[str, Any],
) -> tuple[AnyComponent, ...]:
    """The components, with `changes` made to those that are named, or else to all.

    Each change is a value, a mapping from name to value, or a function of the component. `place_of` finds a name among
    the components, or refuses it.
    """
    if names is None:
        names = [component.name for component in components]
    chosen = [names] if isinstance(names, str) else sequence("names", names)
    edits: dict[int, dict[str, Any]] = {place_of(name): {} for name in chosen}
    for key, value in changes.items():
        is_by_name = isinstance(value, Mapping) and key != "trends"  # the keys of trends are states
        by_place = {place_of(name): item for name, item in value.items()} if is_by_name else {}
        is_function = callable(value) and not hasattr(value, "cdf")
        for place, edit in edits.items():
            component = components[place]
            choice(f"argument of component {component.name!r}", key, component.__dataclass_fields__)
            if not is_by_name:
                edit[key] = value(component) if is_function else value
            elif place in by_place:
                edit[key] = by_place[place]
    return tuple(replace(c, **edits[i]) if i in edits else c for i, c in enumerate(components))
