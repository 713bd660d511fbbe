"""The one description of a system's behaviour: each component's table, and what the components share.

Components that share a crew, a stock, a supply path or a standby block form a **group**. Groups are independent of each
other, so each can be simulated or solved by itself. Components are known here by their places in the system.

What happens at one instant follows these rules:

1. Transitions that do not lower a level come before those that do, each kind in the order of the components. The
   arrival of a spare is of the first kind, and comes after the components.
2. Whatever a transition causes (a cut in supply, a switchover, a failed start) follows it at once.
3. A transition that is due at this instant still happens, even if the component has just gone out of service.
4. Crews choose last, once nothing more is due.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .behaviour import Table, Wait
from .circuit import Condition
from .components import AnyComponent
from .fields import all_fields
from .laws import Law
from .resources import Crews, Spares
from .standby import StandbyBlock
from .supply import NO_PARENT, Supply
from .tables import table_of


@dataclass(frozen=True)
class Pool:
    """Crews that are fewer than their `members`. Crews that can never be short are left out of the description.

    "fifo" serves the earliest to wait and "lifo" the latest. Of those that began together, "fifo" serves the highest
    place and "lifo" the lowest. "priority" serves the lowest place.
    """

    count: int
    policy: str
    members: tuple[int, ...]


@dataclass(frozen=True)
class Stock:
    """`count` spares at time 0. Each demand places an order, whose lead time is its own, and is met in its turn."""

    count: int
    lead_time: Law
    members: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Description:
    """Everything that decides how the components' states change."""

    tables: tuple[Table, ...]
    pools: tuple[Pool, ...]
    stocks: tuple[Stock, ...]
    blocks: tuple[StandbyBlock, ...]
    supply: Supply
    system_works: Condition | None
    """Set if the system stops when down: every component is out of service unless this holds."""

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """Sets of components that are independent of each other, in the order of their first members."""
        leader = list(range(len(self.tables)))

        def find(component: int) -> int:
            while leader[component] != component:
                leader[component] = leader[leader[component]]
                component = leader[component]
            return component

        for sources, targets in self._influences:
            for other in (*sources, *targets):
                leader[find(other)] = find(targets[0])
        groups: dict[int, list[int]] = {}
        for component in range(len(self.tables)):
            groups.setdefault(find(component), []).append(component)
        return tuple(map(tuple, groups.values()))

    @cached_property
    def shared(self) -> frozenset[int]:
        """The components that anything outside their own tables acts on, or that act on another."""
        return frozenset(c for sources, targets in self._influences for c in (*sources, *targets))

    @cached_property
    def distinct_tables(self) -> dict[int, Table]:
        """Each table once, by its `id`. Like components share one, so what follows from it need be found only once."""
        return {id(table): table for table in self.tables}

    @cached_property
    def known_until(self) -> float:
        """The time at which the first tabulated intensity ends, or infinity."""
        tables = self.distinct_tables.values()
        return min((trend.known_until for table in tables for trend in table.trends), default=math.inf)

    @cached_property
    def _influences(self) -> list[tuple[Sequence[int], Sequence[int]]]:
        """Pairs (sources, targets), in which the state of any source can change what any target does."""
        influences: list[tuple[Sequence[int], Sequence[int]]] = []
        influences += [(pool.members, pool.members) for pool in self.pools]
        influences += [(stock.members, stock.members) for stock in self.stocks]
        influences += [(block.inputs, block.members) for block in self.blocks]
        for child, parent in enumerate(self.supply.parents):
            if parent != NO_PARENT:
                influences.append(([parent, *self.supply.events.get(parent, ())], [child]))
        if self.system_works:
            influences.append((self.system_works.inputs, range(len(self.tables))))
        return influences

    @cached_property
    def _influences_on(self) -> dict[int, list[int]]:
        numbers: dict[int, list[int]] = {}
        for number, (_, targets) in enumerate(self._influences):
            for target in targets:
                numbers.setdefault(target, []).append(number)
        return numbers

    def affecting(self, places: Iterable[int]) -> tuple[int, ...]:
        """These components, their common events, and all that can affect them. The rest can be left out of a model."""
        found = set(places)
        found.update([event for place in found for event in self.supply.events.get(place, ())])
        waiting = list(found)
        followed = set()
        while waiting:
            for number in self._influences_on.get(waiting.pop(), ()):
                if number not in followed:
                    followed.add(number)
                    new = set(self._influences[number][0]) - found
                    found |= new
                    waiting += new
        return tuple(sorted(found))


def stocks_of(spares: Sequence[Spares], places: Mapping[str, int]) -> tuple[Stock, ...]:
    """The stocks, with their members known by the `places` of their names."""
    return tuple(
        Stock(each.stock, each.lead_time, tuple(sorted(places[name] for name in each.serves))) for each in spares
    )


def pools_of(crews: Sequence[Crews], places: Mapping[str, int], tables: Sequence[Table]) -> tuple[Pool, ...]:
    """The crews that can keep a component waiting. Their members are those served whose tables wait for a crew."""
    pools = []
    for each in crews:
        served = sorted(places[name] for name in each.serves or places)
        members = tuple(place for place in served if tables[place].waits_for(Wait.CREW))
        if each.count < len(members):
            pools.append(Pool(each.count, each.policy, members))
    return tuple(pools)


def tables_of(
    components: Sequence[AnyComponent], stocks: Sequence[Stock], blocks: Sequence[StandbyBlock]
) -> tuple[Table, ...]:
    """Each component's table. Like components get the very same object."""
    stocked = {member for stock in stocks for member in stock.members}
    risky = {member for block in blocks if block.start_failure for member in block.members}
    known: dict[Any, Table] = {}
    tables = []
    for place, component in enumerate(components):
        own = all_fields(component) | {"name": None, "fed_by": None, "customers": None}
        key = (*own.values(), place in stocked, place in risky)
        table = known.get(key)
        if table is None:
            table = table_of(component, needs_spare=place in stocked, may_fail_to_start=place in risky)
            known[key] = table
        tables.append(table)
    return tuple(tables)
