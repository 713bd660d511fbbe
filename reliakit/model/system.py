"""A system: a structure, its components and its repair crews."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .checks import ModelError, choice, fill, listed, name_of, sequence, shown, unknown, warn, whole
from .circuit import LEVEL_TOLERANCE, Circuit, build_circuit
from .components import AnyComponent, Component, MultistateComponent, is_binary
from .structures import Part, Structure, as_part, series

POLICIES = ("fifo", "lifo", "priority")


@dataclass(frozen=True)
class Crews:
    """`count` repair crews that all components share. A repair is never interrupted.

    A free crew takes the component that has waited longest ("fifo"), the one that failed last ("lifo"), or the one
    listed first among the system's components ("priority"). Of components that failed at the same instant, "fifo"
    takes the one listed last and "lifo" the one listed first.
    """

    count: int
    policy: str = "fifo"

    def __post_init__(self) -> None:
        fill(self, count=whole("the number of crews", self.count), policy=choice("policy", self.policy, POLICIES))


@dataclass(frozen=True, init=False, repr=False)
class System:
    """A structure with its components.

    Without `crews` every repair starts at once. `time_unit`, such as "h", labels axes and tables; all laws, horizons
    and results share that one unit.

    Example: `System(parallel("a", "b"), [Component(name, life=law, repair=law) for name in "ab"])`.
    """

    structure: Structure
    components: tuple[AnyComponent, ...]
    crews: Crews | None
    time_unit: str | None

    def __init__(
        self,
        structure: Part,
        components: Iterable[AnyComponent],
        *,
        crews: Crews | None = None,
        time_unit: str | None = None,
    ) -> None:
        top = as_part(structure)
        fill(self, structure=top if isinstance(top, Structure) else series(top), components=_checked(components))
        fill(self, crews=crews, time_unit=None if time_unit is None else name_of("time_unit", time_unit))
        if crews is not None and not isinstance(crews, Crews):
            raise ModelError(f"crews must be rk.Crews(count, policy) or None, got {shown(crews)}")
        for name in self.structure.names:
            self.index(name)
        self._check_coupling()
        self.circuit  # noqa: B018 - built now, so that a faulty structure is refused where it is stated
        used = {*self.structure.names, *(component.fed_by for component in self.components)}
        if unused := [name for name in self.names if name not in used]:
            warn(f"no structure uses component {listed(unused)}; it is simulated, but the system does not need it")

    def _check_coupling(self) -> None:
        multistate = [c.name for c in self.components if isinstance(c, MultistateComponent)]
        if multistate and self.crews:
            raise ModelError(
                f"crews are not supported with multistate components ({listed(multistate)}): "
                "nothing says which of their states need a crew"
            )
        for component in self.components:
            if component.fed_by is not None and component.fed_by not in self._places:
                raise ModelError(f"component {component.name!r}: {unknown('fed_by', component.fed_by, self.names)}")
            if component.fed_by is not None and multistate:
                raise ModelError(
                    f"fed_by (on {component.name!r}) is not supported with multistate components ({listed(multistate)})"
                )

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The components' names, in order."""
        return tuple(component.name for component in self.components)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def index(self, name: Any) -> int:
        """The place of a component among `components`."""
        key = name.name if isinstance(name, AnyComponent) else name_of("a component's name", name)
        if key not in self._places:
            raise unknown("component", key, self.names)
        return self._places[key]

    @cached_property
    def parents(self) -> tuple[int, ...]:
        """The place of each component's `fed_by`, or −1."""
        return tuple(-1 if c.fed_by is None else self._places[c.fed_by] for c in self.components)

    @cached_property
    def supply_order(self) -> tuple[int, ...]:
        """The components' places, each followed at once by everything that it feeds, directly or not."""
        children: dict[int, list[int]] = {}
        for child, parent in reversed(list(enumerate(self.parents))):
            children.setdefault(parent, []).append(child)
        order, stack = [], children.get(-1, [])
        while stack:
            order.append(stack.pop())
            stack += children.get(order[-1], [])
        if len(order) < len(self.components):
            node, trail = min(set(range(len(self.components))) - set(order)), dict[int, int]()
            while node not in trail:
                trail[node], node = len(trail), self.parents[node]
            cycle = [*list(trail)[trail[node] :], node]
            raise ModelError(f"fed_by forms a cycle: {' -> '.join(repr(self.names[i]) for i in cycle)}")
        return tuple(order)

    @cached_property
    def circuit(self) -> Circuit:
        """The structure function as a flat list of gates, supply included."""
        return build_circuit(self.structure, self.components, self.supply_order)

    @cached_property
    def coupling(self) -> str | None:
        """Why the components depend on each other, in words, or None if they are independent."""
        reasons = []
        if self.crews and self.crews.count < sum(c.sojourn[0] is not None for c in self.components):
            reasons.append("shared repair crews")
        if any(parent >= 0 for parent in self.parents):
            reasons.append("supply (fed_by)")
        return " and ".join(reasons) or None

    @cached_property
    def full_level(self) -> float | None:
        """The system's level when up, if its only other level is 0. None if it has more levels."""
        levels = self.circuit.levels[self.circuit.top]
        if (levels is None or len(levels - {0}) > 1) and math.prod(len(c.levels) for c in self.components) <= 256:
            states = np.meshgrid(*(component.levels for component in self.components))
            levels = frozenset(np.ravel(self.circuit.evaluate(states)).tolist())
        if levels is None:
            return None
        high = max(levels)
        return (high or 1.0) if all(x == 0 or x >= high * (1 - LEVEL_TOLERANCE) for x in levels) else None

    @cached_property
    def is_binary(self) -> bool:
        """Whether the system and each component are either up or down."""
        return all(map(is_binary, self.components)) and self.full_level is not None

    @cached_property
    def level_range(self) -> tuple[float, float]:
        """The lowest and the highest level of the system."""
        if self.circuit.is_logical:
            return 0.0, 1.0
        low, high = self.circuit.evaluate([np.array([min(c.levels), max(c.levels)]) for c in self.components])
        return float(low), float(high)

    def require_two_levels(self, what: str, component: Any = None) -> float:
        """The level when up of the system or of one `component`, or a refusal of `what` if it has other levels."""
        full, whose = self.full_level, "the system"
        if component is not None:
            levels = set(self.components[self.index(component)].levels) - {0}
            full, whose = levels.pop() if len(levels) == 1 else None, f"component {shown(component)}"
        if full is None:
            raise ModelError(
                f"{what} needs two levels, 0 and full, and {whose} has others. Use rk.mean_level, "
                "or state a demand in the structure with rk.at_least(level, part)."
            )
        return full

    def require_binary(self, what: str) -> None:
        """Refuse `what` unless the system and each component are either up or down."""
        if graded := [c.name for c in self.components if not is_binary(c)]:
            raise ModelError(
                f"{what} is defined for binary components, not for multistate ones such as {listed(graded)}. "
                "Use the Birnbaum measures, with kind= and weighted=."
            )
        self.require_two_levels(what)

    def require_independent(self, what: str) -> None:
        """Refuse `what` if the components depend on each other."""
        if self.coupling:
            raise ModelError(
                f"{what} needs independent components, and these are coupled by {self.coupling}. The Birnbaum measure "
                "and the Barlow-Proschan count (method='count') still hold."
            )

    def require_known_until(self, time: float) -> None:
        """Refuse a time past the end of a tabulated intensity."""
        for component in self.components:
            for state, trend in enumerate(component.trends):
                if trend and trend.known_until < time * (1 - 1e-12):
                    raise ModelError(
                        f"component {component.name!r}: state {state}: the intensity is tabulated up to time "
                        f"{trend.known_until:g}, not {time:g}; give rk.Intensity a longer horizon"
                    )

    def with_crews(self, crews: Crews | None) -> "System":
        """A copy with other crews, or with no limit on repairs."""
        return replace(self, crews=crews)

    def with_components(self, names: str | Iterable[str] | None = None, /, **changes: Any) -> "System":
        """A copy in which the named components, by default all, have other arguments.

        A value may be a mapping from name to value, or a function of the component:
        `tree.with_components(life=Exponential(mean=1e4), repair=Fixed(8), down_at_start=0)`.
        """
        chosen = self.names if names is None else [names] if isinstance(names, str) else sequence("names", names)
        edits: dict[int, dict[str, Any]] = {self.index(name): {} for name in chosen}
        for key, value in changes.items():
            by_name = {self.index(name): v for name, v in value.items()} if _is_by_name(key, value) else None
            for i, edit in edits.items():
                choice(f"argument of component {self.names[i]!r}", key, self.components[i].__dataclass_fields__)
                if by_name is None:
                    computed = callable(value) and not hasattr(value, "cdf")
                    edit[key] = value(self.components[i]) if computed else value
                elif i in by_name:
                    edit[key] = by_name[i]
        return replace(self, components=tuple(replace(c, **edits.get(i, {})) for i, c in enumerate(self.components)))

    @cached_property
    def _hash(self) -> int:
        return hash((self.structure, self.components, self.crews))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.__dataclass_fields__}  # a hash holds in one process only

    def __repr__(self) -> str:
        crews = f", crews={self.crews}" if self.crews else ""
        return f"System({self.structure!r}, <{len(self.components)} components>{crews})"

    def _repr_html_(self) -> str:
        from .display import system_html

        return system_html(self)


def _is_by_name(key: str, value: Any) -> bool:
    return isinstance(value, Mapping) and key != "trends"  # the keys of trends are states


def _checked(components: Any) -> tuple[AnyComponent, ...]:
    items = tuple(sequence("components", components))
    for item in items:
        if not isinstance(item, AnyComponent):
            raise ModelError(f"components must be rk.Component or rk.MultistateComponent, got {shown(item)}")
    if repeated := [name for name, count in Counter(item.name for item in items).items() if count > 1]:
        raise ModelError(f"duplicate component {listed(repeated)}; each name is defined once, and may be used often")
    if not items:
        raise ModelError("a system needs at least one component")
    return items


def as_system(value: Any) -> System:
    """`value`, if it is a system."""
    if not isinstance(value, System):
        raise ModelError(f"expected an rk.System(structure, components), got {type(value).__name__}")
    return value


def supply_tree(components: Iterable[Component], *, crews: Crews | None = None, time_unit: str | None = None) -> System:
    """A system of components joined by `fed_by`, which is up when every leaf is supplied.

    A component is supplied when it and everything upstream of it work.
    """
    items = _checked(components)
    return System(series(*(item.name for item in items)), items, crews=crews, time_unit=time_unit)
