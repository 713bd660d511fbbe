"""A system: a structure, its components, and what they share.

The fields hold what the user stated. Everything else here is derived from them, once: the components with their common
events, the circuit, the behaviours in use, and the description that the engine and the solvers read.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from . import support
from .behaviour import Table
from .calls import explained
from .checks import ModelError, fill, listed, name_of, number, shown, unknown
from .circuit import LEVEL_TOLERANCE, Circuit, CircuitBuilder
from .common_causes import CommonCause, with_common_events
from .components import AnyComponent, is_binary
from .consistency import check_resources, check_use, checked_components
from .description import Description, Pool, Stock, pools_of, stocks_of, tables_of
from .display import system_html
from .editing import edited_components
from .fields import all_fields, given_fields
from .resources import Crews, Spares, one_or_several
from .standby import StandbyBlock, standby_blocks
from .structures import Part, Structure, as_part, series
from .supply import Supply, build_supply

_MOST_STATES_TRIED = 256  # to learn whether a structure over levels has only two


@dataclass(frozen=True, init=False, repr=False)
class System:
    """A structure with its components. It cannot be changed; the `with_` methods give changed copies.

    Parameters
    ----------
    structure : structure or str
        When the system works, such as `series("valve", parallel("a", "b"))`.
    components : list of Component or MultistateComponent
        One for each name in the structure.
    crews : Crews or list of Crews, optional
        Who repairs what. Without crews, every repair starts at once.
    spares : list of Spares
        Stocks of parts that repairs need.
    common_causes : list of CommonCause
        Each adds its events to `names`, after the components.
    stops_when_down : bool
        Whether working components stop while the system is down. They then age by their `idle_life`.
    outage_cost : float
        The cost of each unit of time that the system is down.
    time_unit : str, optional
        Such as "h". All laws, horizons and results share this one unit.

    Examples
    --------
    >>> pumps = [rk.Component(name, rk.Exponential(mean=900), rk.Fixed(24)) for name in "ab"]
    >>> system = rk.System(rk.parallel("a", "b"), pumps, crews=rk.Crews(1), time_unit="h")
    """

    structure: Structure
    components: tuple[AnyComponent, ...]
    crews: Crews | tuple[Crews, ...] | None = None
    time_unit: str | None = None
    spares: tuple[Spares, ...] = ()
    common_causes: tuple[CommonCause, ...] = ()
    stops_when_down: bool = False
    outage_cost: float = 0

    reading = None
    """The account of what a reader understood of the file that this system came from, if it came from one."""

    @explained(crew="crews", unit="time_unit")
    def __init__(
        self,
        structure: Part,
        components: Iterable[AnyComponent],
        *,
        crews: Crews | Sequence[Crews] | None = None,
        spares: Sequence[Spares] = (),
        common_causes: Sequence[CommonCause] = (),
        stops_when_down: bool = False,
        outage_cost: float = 0,
        time_unit: str | None = None,
    ) -> None:
        top = as_part(structure)
        pools = one_or_several("crews", crews, Crews, "rk.Crews(count, policy)")
        if not isinstance(stops_when_down, bool | np.bool_):
            raise ModelError(f"stops_when_down must be True or False, got {shown(stops_when_down)}")
        fill(
            self,
            structure=top if isinstance(top, Structure) else series(top),
            components=checked_components(components),
            crews=pools[0] if len(pools) == 1 else pools or None,
            spares=one_or_several("spares", spares, Spares, "rk.Spares(stock, lead_time, serves=[...])"),
            common_causes=one_or_several("common_causes", common_causes, CommonCause, "rk.CommonCause(name, members)"),
            stops_when_down=bool(stops_when_down),
            outage_cost=number("outage_cost", outage_cost, 0),
            time_unit=None if time_unit is None else name_of("time_unit", time_unit),
        )
        for name in self.structure.names:
            self.index(name)
        self.circuit  # noqa: B018 - built now, so that a faulty structure is refused where it is stated
        check_resources(self.components, self.names, self.crew_pools, self.spares)
        in_standby = {self.names[member] for block in self.standby_blocks for member in block.members}
        check_use(self.components, self.structure, in_standby, self.stops_when_down)

    # The components, by name and by place

    @cached_property
    def _with_common_events(self) -> tuple[tuple[AnyComponent, ...], dict[str, tuple[str, ...]]]:
        return with_common_events(self.components, self.common_causes)

    @cached_property
    def all_components(self) -> tuple[AnyComponent, ...]:
        """The components as they are simulated: each with the failure rate that it keeps, then the common events."""
        return self._with_common_events[0]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of `all_components`, in order."""
        return tuple(component.name for component in self.all_components)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def index(self, name: str | AnyComponent) -> int:
        """The place of a component among `names`."""
        key = name.name if isinstance(name, AnyComponent) else name_of("a component's name", name)
        if key not in self._places:
            raise unknown("component", key, self.names)
        return self._places[key]

    @property
    def crew_pools(self) -> tuple[Crews, ...]:
        """`crews` as a tuple, however they were given."""
        return (self.crews,) if isinstance(self.crews, Crews) else self.crews or ()

    @cached_property
    def supply(self) -> Supply:
        """Which components feed or take down which."""
        return build_supply(*self._with_common_events)

    @property
    def parents(self) -> tuple[int, ...]:
        """The place of each component's `fed_by`, or −1."""
        return self.supply.parents

    @property
    def supply_order(self) -> tuple[int, ...]:
        """The components' places, each followed at once by everything that it feeds, directly or not."""
        return self.supply.order

    @property
    def takes_down(self) -> tuple[tuple[range, ...], ...]:
        """For each component, the spans of `supply_order` that deliver nothing while it is down, itself included."""
        return self.supply.takes_down

    # The structure function

    @cached_property
    def _compiled_structure(self) -> tuple[Circuit, tuple[StandbyBlock, ...]]:
        builder = CircuitBuilder(self.structure, self.all_components, self.supply)
        return builder.circuit(), standby_blocks(self.structure, builder)

    @cached_property
    def circuit(self) -> Circuit:
        """The structure function as a flat list of gates, supply and common causes included."""
        return self._compiled_structure[0]

    @property
    def standby_blocks(self) -> tuple[StandbyBlock, ...]:
        """The structure's standby blocks."""
        return self._compiled_structure[1]

    @cached_property
    def full_level(self) -> float | None:
        """The system's level when up, if its only other level is 0. None if it has more levels."""
        levels = self.circuit.levels[self.circuit.top]
        in_doubt = levels is None or len(levels - {0}) > 1  # the set may hold levels that never occur
        if in_doubt and math.prod(len(c.levels) for c in self.all_components) <= _MOST_STATES_TRIED:
            states = np.meshgrid(*(component.levels for component in self.all_components))
            levels = frozenset(np.ravel(self.circuit.evaluate(states)).tolist())
        if levels is None:
            return None
        high = max(levels)
        if any(0 < level < high * (1 - LEVEL_TOLERANCE) for level in levels):
            return None
        return high or 1.0

    @cached_property
    def is_binary(self) -> bool:
        """Whether the system and each component are either up or down."""
        return all(map(is_binary, self.all_components)) and self.full_level is not None

    @cached_property
    def level_range(self) -> tuple[float, float]:
        """The lowest and the highest level of the system."""
        if self.circuit.is_logical:
            return 0.0, 1.0
        low, high = self.circuit.evaluate([np.array([min(c.levels), max(c.levels)]) for c in self.all_components])
        return float(low), float(high)

    # Behaviour

    @cached_property
    def _stocks(self) -> tuple[Stock, ...]:
        return stocks_of(self.spares, self._places)

    @cached_property
    def _tables(self) -> tuple[Table, ...]:
        return tables_of(self.all_components, self._stocks, self.standby_blocks)

    @cached_property
    def _short_pools(self) -> tuple[Pool, ...]:
        return pools_of(self.crew_pools, self._places, self._tables) if self.crew_pools else ()

    @cached_property
    def behaviours(self) -> support.Behaviours:
        """Each behaviour in use, with the components that have it. Crews count only if they can be short."""
        users = {
            "crews": [self.names[member] for pool in self._short_pools for member in pool.members],
            "spares": [name for stock in self.spares for name in stock.serves],
            "standby": [self.names[member] for block in self.standby_blocks for member in block.members],
            "common_causes": [name for cause in self.common_causes for name in cause.members],
        }
        of_the_whole = {field: () for field in given_fields(self) if field not in users}
        shared = {behaviour: tuple(names) for behaviour, names in users.items() if names}
        return {**of_the_whole, **shared, **support.component_behaviours(self.all_components)}

    @cached_property
    def description(self) -> Description:
        """What every component does, as tables of stages and transitions, and what the components share."""
        self.require("the description of behaviour", support.DESCRIBED)
        return Description(
            tables=self._tables,
            pools=self._short_pools,
            stocks=self._stocks,
            blocks=self.standby_blocks,
            supply=self.supply,
            system_works=self.circuit.as_condition() if self.stops_when_down else None,
        )

    @property
    def coupling(self) -> str | None:
        """What is known to couple the components, in words for a message. To choose a method, use `handled_by`."""
        return support.coupling_words(list(self.behaviours)) or None

    # Refusals

    def _refusal(self, what: str, handles: frozenset[str], places: Iterable[int] | None) -> str | None:
        behaviours = self.behaviours
        if places is not None and not handles.issuperset(behaviours):
            behaviours = support.among(behaviours, (self.names[place] for place in places))
        return support.refusal(what, behaviours, handles)

    def handled_by(self, handles: frozenset[str], places: Iterable[int] | None = None) -> bool:
        """Whether `handles` has every behaviour of the system, or of the components at `places`."""
        return self._refusal("", handles, places) is None

    def require(
        self, what: str, handles: frozenset[str], places: Iterable[int] | None = None, remedy: str = ""
    ) -> None:
        """Refuse `what`, naming the behaviours, unless it `handles` all those of the system or of `places`."""
        reason = self._refusal(what, handles, places)
        if reason:
            raise ModelError(f"{reason}. {remedy}".strip())

    def require_two_levels(self, what: str, component: Any = None) -> float:
        """The level when up of the system or of one `component`, or a refusal of `what` if it has other levels."""
        full, whose = self.full_level, "the system"
        if component is not None:
            levels = set(self.all_components[self.index(component)].levels) - {0}
            full = levels.pop() if len(levels) == 1 else None
            whose = f"component {shown(component)}"
        if full is None:
            raise ModelError(
                f"{what} needs two levels, 0 and full, and {whose} has others. Use rk.mean_level, "
                "or state a demand in the structure with rk.at_least(level, part)."
            )
        return full

    def require_binary(self, what: str) -> None:
        """Refuse `what` unless the system and each component are either up or down."""
        graded = [component.name for component in self.all_components if not is_binary(component)]
        if graded:
            raise ModelError(
                f"{what} is defined for binary components, not for multistate ones such as {listed(graded)}. "
                "Use the Birnbaum measures, with kind= and weighted=."
            )
        self.require_two_levels(what)

    def require_independent(self, what: str) -> None:
        """Refuse `what` unless the components are independent, and start each stay afresh."""
        remedy = "The Birnbaum measure and the Barlow-Proschan count (method='count') still hold."
        self.require(what, support.RENEWAL, remedy=remedy)

    def require_known_until(self, time: float) -> None:
        """Refuse a time past the end of a tabulated intensity."""
        needed = time * (1 - 1e-12)
        if self.description.known_until >= needed:
            return
        for name, table in zip(self.names, self.description.tables, strict=True):
            for stage in table.stages:
                if stage.trend and stage.trend.known_until < needed:
                    raise ModelError(
                        f"component {name!r}: state {stage.state}: the intensity is tabulated up to time "
                        f"{stage.trend.known_until:g}, not {time:g}; give rk.Intensity a longer horizon"
                    )

    # Changed copies

    def with_crews(self, crews: Crews | Sequence[Crews] | None) -> System:
        """A copy with other crews.

        Parameters
        ----------
        crews : Crews, list of Crews or None
            None lifts the limit on repairs.

        Returns
        -------
        System

        Examples
        --------
        >>> system = rk.examples.bridge().with_crews(rk.Crews(1))
        """
        return self._changed(crews=crews)

    def with_spares(self, spares: Spares | Sequence[Spares] | None) -> System:
        """A copy with other stocks of spares.

        Parameters
        ----------
        spares : Spares, list of Spares or None
            With None, no repair waits for a part.

        Returns
        -------
        System

        Examples
        --------
        >>> system = rk.examples.bridge().with_spares(rk.Spares(2, 10, serves=["1", "2"]))
        """
        return self._changed(spares=spares)

    def with_components(self, names: str | Iterable[str] | None = None, /, **changes: Any) -> System:
        """A copy in which some components have other arguments.

        Parameters
        ----------
        names : str or list of str, optional
            The components to change; by default all.
        **changes
            Arguments of `Component`. Each is a value, a mapping from name to value, or a function of the component.

        Returns
        -------
        System

        Examples
        --------
        >>> system = rk.examples.bridge().with_components("3", repair=rk.Fixed(4))
        """
        return self._changed(components=edited_components(self.components, self._stated_place, names, changes))

    def with_reading(self, reading: Any) -> System:
        """An equal system that carries a reader's account of what it understood."""
        twin = copy.copy(self)
        twin.__dict__.update(self.__dict__, reading=reading)
        return twin

    def _changed(self, **changes: Any) -> System:
        changed = replace(self, **changes)
        fill(changed, reading=self.reading)
        return changed

    def _stated_place(self, name: Any) -> int:
        place = self.index(name)
        if place >= len(self.components):
            raise ModelError(f"{self.names[place]!r} is the event of a common cause; change its members or the cause")
        return place

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(all_fields(self).values()))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        return all_fields(self)  # and nothing derived: a hash holds in one process only

    def __repr__(self) -> str:
        words = [repr(self.structure), f"<{len(self.components)} components>"]
        hidden = ("structure", "components", "time_unit")
        words += [f"{key}={value!r}" for key, value in given_fields(self).items() if key not in hidden]
        return f"System({', '.join(words)})"

    def _repr_html_(self) -> str:
        return system_html(given_fields(self), self.reading._repr_html_() if self.reading else "")


def as_system(value: Any) -> System:
    """`value`, if it is a system."""
    if not isinstance(value, System):
        raise ModelError(f"expected an rk.System(structure, components), got {type(value).__name__}")
    return value
