"""Who depends on whom: the trees that `fed_by` makes, and the members that a common event takes down.

The components are put in an order in which each is followed at once by everything downstream of it. All that one
component feeds is then one span of that order, so a chain of n components takes n spans and not n² pairs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from .checks import ModelError, unknown
from .components import AnyComponent

NO_PARENT = -1


@dataclass(frozen=True, eq=False)
class Supply:
    """Components are known by their places in the system."""

    parents: tuple[int, ...]
    """The component that feeds each one, or NO_PARENT."""
    order: tuple[int, ...]
    """Each component, followed at once by everything that it feeds, directly or not."""
    members: Mapping[int, tuple[int, ...]]
    """For each common event, the components that it takes down."""

    @cached_property
    def events(self) -> dict[int, list[int]]:
        """For each member of a common cause, the events that take it down."""
        events: dict[int, list[int]] = {}
        for event, members in self.members.items():
            for member in members:
                events.setdefault(member, []).append(event)
        return events

    @cached_property
    def _subtrees(self) -> list[range]:
        sizes = [1] * len(self.order)
        for component in reversed(self.order):
            if self.parents[component] != NO_PARENT:
                sizes[self.parents[component]] += sizes[component]
        start = {component: position for position, component in enumerate(self.order)}
        return [range(start[component], start[component] + size) for component, size in enumerate(sizes)]

    @cached_property
    def takes_down(self) -> tuple[tuple[range, ...], ...]:
        """For each component, spans of `order` that deliver nothing while it is down. It is in the first itself.

        The spans of a common event can overlap.
        """
        return tuple(
            tuple(self._subtrees[root] for root in (component, *self.members.get(component, ())))
            for component in range(len(self.order))
        )

    @cached_property
    def cuts_off(self) -> tuple[tuple[range, ...], ...]:
        """The same for those that lose their supply, and so are out of service: only what lies downstream."""
        return tuple(tuple(span[1:] for span in spans if len(span) > 1) for spans in self.takes_down)


def build_supply(components: Sequence[AnyComponent], members_of: Mapping[str, Sequence[str]]) -> Supply:
    """The supply of these components. `members_of` names the members of each common event."""
    place = {component.name: i for i, component in enumerate(components)}
    for component in components:
        if component.fed_by is not None and component.fed_by not in place:
            raise ModelError(f"component {component.name!r}: {unknown('fed_by', component.fed_by, place)}")
    parents = tuple(NO_PARENT if component.fed_by is None else place[component.fed_by] for component in components)

    children: dict[int, list[int]] = {}
    for child in reversed(range(len(parents))):
        children.setdefault(parents[child], []).append(child)
    order = []
    stack = children.get(NO_PARENT, [])
    while stack:
        order.append(stack.pop())
        stack += children.get(order[-1], [])
    if len(order) < len(components):
        cycle = _cycle_above(min(set(range(len(components))) - set(order)), parents)
        raise ModelError(f"fed_by forms a cycle: {' -> '.join(repr(components[i].name) for i in cycle)}")

    members = {place[event]: tuple(place[name] for name in names) for event, names in members_of.items()}
    return Supply(parents, tuple(order), members)


def _cycle_above(component: int, parents: Sequence[int]) -> list[int]:
    """The cycle that is met by going upstream from a component that no root feeds."""
    steps: dict[int, int] = {}
    while component not in steps:
        steps[component] = len(steps)
        component = parents[component]
    return [*list(steps)[steps[component] :], component]
