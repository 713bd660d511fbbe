"""Whether a system without repair is still up, for any laws, although its components depend on each other.

A component that has lost its supply, or stopped with the system, never delivers again. How it ages from then on cannot
matter to the system, so it may be taken as independent. A block of single components in cold standby, of which one must
run, uses up their lives one after another, and these are added on the lattices of `lattice.py`.

The plans made here give the chances of the structure's levels, and nothing by component.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from ..model import support
from ..model.checks import Floats, ModelError
from ..model.circuit import Condition
from ..model.components import UP, is_binary
from ..model.laws import Discrete, Law
from ..model.standby import StandbyBlock
from ..model.system import System
from .components import Alternating, Multistate
from .lattice import Lattice, absolute_tolerance, bands, breaks_of, extrapolate, interpolate, spread_of, steps_for
from .plan import Plan
from .process import Process

HANDLES = support.RENEWAL | support.COUPLING | {"restoration", "delay"}
_LONGEST_TAIL = 1e6  # in means
_HANDLES_IN_STANDBY = frozenset({"name", "life", "capacity", "customers", "costs", "restoration", "delay"})


def plan_without_repair(system: System, structure: Condition, places: Sequence[int]) -> Plan | None:
    """The plan for components none of which is ever repaired, or None if this method does not hold for them."""
    if not system.handled_by(HANDLES, places):
        return None
    processes: list[tuple[tuple[int, ...], Process]] = []
    lone = dict.fromkeys(places)
    for block in system.description.blocks:
        if block.members[0] in lone:
            lives = _cold_lives(system, block)
            if not lives:
                return None
            processes.append((tuple(block.members), ColdStandby(lives, block.start_failure)))
            lone = {place: None for place in lone if place not in block.members}
    for place in lone:
        component = system.all_components[place]
        processes.append(((place,), Alternating(component) if is_binary(component) else Multistate(component)))
    return Plan(system, structure, processes)


def _cold_lives(system: System, block: StandbyBlock) -> list[Law] | None:
    """The lives of a block's parts, if it only runs through them in turn."""
    members = [system.all_components[place] for place in block.members]
    is_plain = support.component_behaviours(members).keys() <= _HANDLES_IN_STANDBY
    is_in_turn = block.need == 1 and 1 < len(block.parts) == len(block.inputs)
    if not (is_plain and is_in_turn):
        return None
    lives = [law for law in (member.sojourn[UP] for member in members) if law and _suits_a_lattice(law)]
    full_levels = {place: system.all_components[place].levels[UP] for place in block.members}
    can_work = all(part.works.holds(full_levels) for part in block.parts)
    return lives if can_work and len(lives) == len(members) else None


def _suits_a_lattice(law: Law) -> bool:
    """Fixed values would make the curve jump, and a very long tail would be lost in the rounding of the transforms."""
    return not isinstance(law, Discrete) and breaks_of(law)[-1] < _LONGEST_TAIL * law.mean < math.inf


class ColdStandby(Process):
    """In pattern k, the first k parts have failed."""

    def __init__(self, lives: Sequence[Law], start_failure: float) -> None:
        self.patterns = np.triu(np.ones((len(lives) + 1, len(lives)), np.uint8))
        self._lives = lives
        self._start_failure = start_failure
        self._on_lattice = lru_cache(maxsize=160)(self._sum_on_lattice)

    def chances(self, times: Floats) -> Floats:
        chances = np.zeros((len(self.patterns), len(times)))
        is_over = times > sum(breaks_of(law)[-1] for law in self._lives)
        chances[0] = self._lives[0].sf(times)
        chances[-1] = is_over
        for reach, within in bands(np.where(is_over, 0, times)):
            is_in_bulk = reach < 16 * sum(law.inverse_hazard(1.0) for law in self._lives)
            steps = steps_for(max(map(spread_of, self._lives)) / 2 if is_in_bulk else reach, reach)
            solve = partial(self._in_band, reach, times[within])
            chances[1:, within], _ = extrapolate(solve, steps, times[within], absolute_tolerance(1e-8))
        return np.maximum(chances, 0)

    def _in_band(self, reach: float, times: Floats, count: int) -> Floats:
        return interpolate(self._on_lattice(reach, count), times / reach * count)

    def _sum_on_lattice(self, reach: float, count: int) -> Floats:
        lattice = Lattice(reach, count)
        rows = []
        called = 1.0  # the transform of the time at which the next part is called
        for number, law in enumerate(self._lives):
            starts = 1 - self._start_failure if number else 1.0
            flat, hats = lattice.averages(partial(_runs_and_is_over, law, starts), breaks_of(law))
            runs, is_over = called * lattice.transform(hats)
            rows.append(runs)
            called = called * lattice.transform(np.diff(flat[1], prepend=0))
        return lattice.invert(np.array([*rows[1:], is_over]))

    def counts(self, times: Floats) -> Floats:
        raise ModelError("cold standby with these laws has an exact reliability, and nothing more; use rk.simulate")

    def steady(self) -> Process:
        raise ModelError("cold standby with these laws has an exact reliability, and nothing more; use rk.simulate")


def _runs_and_is_over(law: Law, starts: float, ages: Floats) -> Floats:
    """For a part that was called some time ago, and `starts` with this chance."""
    return np.array([starts * law.sf(ages), 1 - starts + starts * law.cdf(ages)])
