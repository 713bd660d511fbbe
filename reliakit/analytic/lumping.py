"""Lumping identical units: a chain need only know how many of them are in each stage, and not which.

Thirty like pumps with two crews then have 31 states. Units form a **class** if the rules treat them alike (the chain is
then lumpable in the sense of Kemeny and Snell). The structure may still tell them apart, as it does five like pumps in
a bridge. Every arrangement within a class is equally likely, so a lumped pattern is `spread` over the arrangements that
the structure can distinguish, with hypergeometric chances.

Some rules go by the order of listing: crews by priority, ties in a line, and which part of a standby block runs. Units
under such rules are not equally likely to be down. They are lumped only for questions about the system as a whole, if
they are listed next to each other and the structure cannot tell them apart.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from ..model.behaviour import Calendar, Duration, Table, Wait
from ..model.checks import Floats, ModelError
from ..model.circuit import Condition
from ..model.description import Description
from .budget import check_time
from .process import Indices, States

MOST_ARRANGEMENTS = 1 << 21

Classes = tuple[tuple[int, ...], ...]


def symmetric_sets(structure: Condition, places: Sequence[int]) -> list[list[int]]:
    """`places` split into sets within which any two can be swapped, and leave the structure as it is."""
    forms: dict[Hashable, int] = {}

    def form(swap: Mapping[int, int]) -> Hashable:
        """A number for the structure, which does not depend on the order in which a vote or a sum lists its inputs."""
        known = {place: -1 - swap.get(place, place) for place in structure.inputs}
        for node, gate in structure.gates.items():
            inputs = [known[source] for source in gate.inputs]
            if gate.kind in ("vote", "total"):
                inputs.sort()
            known[node] = forms.setdefault((gate.kind, gate.threshold, gate.graph, *inputs), len(forms))
        return known[structure.top]

    original = form({})
    sets: list[list[int]] = []
    for place in places:
        check_time("looking for identical units")
        for others in reversed(sets):
            if form({place: others[0], others[0]: place}) == original:
                others.append(place)
                break
        else:
            sets.append([place])
    return sets


def find_classes(
    description: Description, places: Sequence[int], structure: Condition | None, watches_structure: bool = False
) -> Classes:
    """The classes among `places`, by position in it.

    `structure` is given if only the system as a whole is asked about, and `watches_structure` if the chain itself
    looks at it.
    """
    position = {place: unit for unit, place in enumerate(places)}
    tables = {id(description.tables[place]): description.tables[place] for place in places}.values()
    has_calendar = any(isinstance(move.trigger, Calendar) for table in tables for move in table.transitions)
    has_ties = (
        has_calendar
        or any(_may_start_waiting(table) for table in tables)
        or any(block.start_failure for block in description.blocks if block.members[0] in position)
    )
    classes = []
    for alike in _treated_alike(description, places):
        first = alike[0]
        pools = [pool for pool in description.pools if first in pool.members]
        stocks = [stock for stock in description.stocks if first in stock.members]
        blocks = [block for block in description.blocks if first in block.members]
        by_priority = any(pool.policy == "priority" for pool in pools)
        goes_by_order = bool(blocks or by_priority or (has_ties and (pools or stocks)))
        if goes_by_order and (not structure or not _is_simple(description.tables[first]) or (blocks and has_calendar)):
            continue
        sets = [alike]
        for condition in (description.system_works, structure if goes_by_order or watches_structure else None):
            if condition:
                sets = [subset for each in sets for subset in symmetric_sets(condition, each)]
        if goes_by_order:
            for order in (places, *(block.members for block in blocks)):
                sets = [run for each in sets for run in _neighbours(each, order)]
        classes += [tuple(sorted(position[place] for place in each)) for each in sets if len(each) > 1]
    return tuple(classes)


def sharing_sets(description: Description) -> list[Sequence[int]]:
    """The members of each pool of crews, each stock and each standby block."""
    return [
        *(pool.members for pool in description.pools),
        *(stock.members for stock in description.stocks),
        *(block.members for block in description.blocks),
    ]


def _treated_alike(description: Description, places: Sequence[int]) -> list[list[int]]:
    """Sets of two or more that have one table, share the same things, and supply or take down nothing."""
    supply = description.supply
    unique = {*supply.parents, *supply.members}
    shares: dict[int, list[int]] = {}
    for number, members in enumerate(sharing_sets(description)):
        for member in members:
            shares.setdefault(member, []).append(number)
    for block in description.blocks:
        unique.update(member for part in block.parts for member in part.members if len(part.members) > 1)
    sets: dict[Hashable, list[int]] = {}
    for place in places:
        if place not in unique:
            depends_on = (supply.parents[place], *supply.events.get(place, ()))
            sets.setdefault((id(description.tables[place]), depends_on, *shares.get(place, ())), []).append(place)
    return [alike for alike in sets.values() if len(alike) > 1]


def _may_start_waiting(table: Table) -> bool:
    """Whether the unit can be in a line at time 0: it starts in a stage that waits, or that may be over at once."""
    for outcome in table.initial:
        for transition in table.stages[outcome.stage].transitions[:1]:
            may_be_instant = isinstance(transition.trigger, Duration) and transition.trigger.law.support[0] == 0
            if transition.waits_for is not Wait.NOTHING or may_be_instant:
                return True
    return False


def _is_simple(table: Table) -> bool:
    """Whether it cannot matter which of two such units is picked, when both wait for a crew or both stand by."""
    waits = [transition for transition in table.transitions if transition.waits_for is Wait.CREW]
    return len(table.levels) == 2 and min(table.levels) == 0 and len(waits) <= 1


def _neighbours(chosen: Sequence[int], order: Sequence[int]) -> list[list[int]]:
    """`chosen` split into runs that nothing else in `order` comes between."""
    wanted = set(chosen)
    runs: list[list[int]] = [[]]
    for place in order:
        if place in wanted:
            runs[-1].append(place)
        elif runs[-1]:
            runs.append([])
    return runs


class Cases(NamedTuple):
    """Patterns as the structure sees them. Case k has `share[k]` of the weight of the lumped pattern `source[k]`."""

    states: States
    source: Indices
    share: Floats

    def where(self, chosen: np.ndarray) -> Cases:
        return Cases(self.states[chosen], self.source[chosen], self.share[chosen])


def spread(patterns: States, splits: Sequence[Sequence[Sequence[int]]]) -> Cases:
    """The arrangements of lumped `patterns`. Each of the `splits` is a class, cut into sets that are told apart."""
    cases = Cases(patterns, np.arange(len(patterns)), np.ones(len(patterns)))
    for sets in splits:
        undealt = [unit for units in sets for unit in units]
        for units in sorted(sets, key=len)[:-1]:
            cases = _deal(cases, undealt, units)
            undealt = [unit for unit in undealt if unit not in units]
    return cases


def _deal(cases: Cases, undealt: Sequence[int], units: Sequence[int]) -> Cases:
    """Deal the states that the `undealt` units hold between `units` and the rest, in every way."""
    check_time("spreading identical units over the structure")
    held = cases.states[:, undealt]
    kinds = np.flatnonzero(np.bincount(held.ravel())).astype(np.uint8)
    _check_count(comb(len(units) + len(kinds) - 1, len(units)))
    stock = np.column_stack([(held == kind).sum(axis=1) for kind in kinds])
    rest = [unit for unit in undealt if unit not in units]
    pieces, count = [], 0
    for hand in combinations_with_replacement(kinds, len(units)):
        wanted = np.array([hand.count(kind) for kind in kinds])
        possible = np.flatnonzero((stock >= wanted).all(axis=1))
        states, source, share = cases.where(possible)
        count += len(source)
        _check_count(count)
        ends = np.cumsum(stock[possible] - wanted, axis=1)
        states[:, units] = hand
        for position, unit in enumerate(rest):
            states[:, unit] = kinds[(ends <= position).sum(axis=1)]
        chance = binom(stock[possible], wanted).prod(axis=1) / comb(len(undealt), len(units))
        pieces.append((states, source, share * chance))
    return Cases(*(np.concatenate(column) for column in zip(*pieces, strict=True)))


def _check_count(count: int) -> None:
    if count > MOST_ARRANGEMENTS:
        raise ModelError(
            f"the structure tells apart more than {MOST_ARRANGEMENTS:,} arrangements of its identical units, which is "
            "the budget for an exact answer; use rk.simulate or rk.long_run"
        )
