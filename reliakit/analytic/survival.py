"""The time to the first system failure: its survival function R(t), and its mean.

A system that is down at time 0 counts as failed then. Without planned stops, a series survives as long as each of its
independent **factors** does, so these are solved one by one:

- without repair, a factor has survived just when it is up, so R is its availability, for any laws;
- if any failure in it is fatal, R is the chance that every first life goes on, for any laws;
- otherwise it is a Markov chain that stops for good at its first failure.

With planned stops the whole system is one factor, since a failure while it is stopped is no system failure.
"""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..model.behaviour import Table, Wear
from ..model.checks import Floats, ModelError
from ..model.circuit import Condition, joins, with_inputs
from ..model.components import UP
from ..model.system import System
from .budget import check_time, remembered
from .lumping import find_classes
from .markov import MarkovProcess
from .no_repair import plan_without_repair
from .plan import Plan, chain_of, plan_for, structure_of
from .quadrature import Sample, refined
from .solution import Solution
from .totals import has_planned_stops
from .transient import closed_classes, limit

Curve = Callable[[Floats], Floats]

_MOST_TRIED_FOR_FATAL = 2000
_NEGLIGIBLE_TAIL = 1e-11  # t·R(t), over the mean
_LONGEST_TIME = 1e290
_DOUBLINGS_AT_FIRST = 64  # a tail that outlasts these is heavy or endless, and is followed in longer strides
_MOST_DOUBLINGS = 200


class ChainSurvival:
    """A factor as a Markov chain with a state `lost`."""

    def __init__(self, system: System, factor: Condition, places: Sequence[int]) -> None:
        classes = find_classes(system.description, places, factor, watches_structure=True)
        self.chain = chain_of(system, places, classes, until=factor)
        self._process = MarkovProcess(self.chain)
        self._alive = (np.arange(self.chain.size) != self.chain.lost)[None] * 1.0

    def __call__(self, times: Floats) -> Floats:
        return self._process.read(self._alive, times)[0]

    def mean(self) -> float:
        return self._mean_by_periods() if self.chain.period else self._mean_by_restarts()

    def _mean_by_restarts(self) -> float:
        """Let each loss start the chain again. The mean is a ratio of long-run chances, which keep their digits."""
        chain = self.chain
        flows = chain.drift.targets
        if len(closed_classes(flows)) > 1:
            return math.inf
        rate = flows.max() or 1.0
        targets = np.flatnonzero(self._alive[0] * chain.start)
        restarts = csr_array((rate * chain.start[targets], (targets, np.full(len(targets), chain.lost))), flows.shape)
        chances = limit(flows + restarts, chain.start)
        return float((self._alive @ chances)[0] / (rate * chances[chain.lost]))

    def _mean_by_periods(self) -> float:
        """The time alive in the opening, and then in 1, 2, 4... periods, until nothing is left alive."""
        process = self._process
        in_opening = process.integral(self._alive, np.array([float(self.chain.cycle_start)]))[0, 0]
        start = process.cycle_start_chances()
        matrix, time_alive = process.over_a_period(self._alive)
        alive = self._alive[0, self.chain.at_cycle_start]
        for _ in range(_MOST_DOUBLINGS):
            check_time("finding the mean time to failure")
            if alive @ matrix @ start < 1e-16 * (alive @ start) or not alive @ start:
                return float(in_opening + time_alive[0] @ start)
            time_alive = time_alive + time_alive @ matrix
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=0)
        return math.inf


@remembered(8)
def factors_of(system: System) -> list[Curve]:
    """Survival functions whose product is R(t)."""
    structure = structure_of(system)
    is_one = has_planned_stops(system) or _never_rises(system, range(len(system.names)))
    return [_survival(system, factor) for factor in ([structure] if is_one else _split(system, structure))]


def survival(system: System, times: Floats) -> Floats:
    system.require_known_until(float(times.max()))
    result = np.ones(len(times))
    for factor in factors_of(system):
        check_time("solving the components")
        result *= factor(times)
    return np.minimum(result, 1)


def mean_time_to_failure(system: System) -> float:
    factors = factors_of(system)
    if len(factors) == 1 and isinstance(factors[0], ChainSurvival):
        return factors[0].mean()
    times = _times_to_the_end(lambda at: survival(system, at))
    if times is None:
        return math.inf
    total = refined(lambda at: Sample(survival(system, at)[None, None]), times[-1:], times, tolerance=1e-10)
    return float(total[0, 0, 0])


def _times_to_the_end(curve: Curve) -> Floats | None:
    """Growing times, from where a survival function starts to fall to where its tail adds nothing. None if never."""

    def at(time: float) -> float:
        return float(curve(np.array([time]))[0])

    first = 1.0
    while at(first) < at(0) / 2 and first > 1 / _LONGEST_TIME:
        first /= 16
    times, areas = [first], [first * at(first)]
    while areas[-1] > _NEGLIGIBLE_TAIL * max(areas):
        if times[-1] > _LONGEST_TIME:
            if areas[-1] >= areas[-2] * (1 - 1e-9):
                return None
            raise ModelError("the tail of the time to failure is too heavy to integrate; use rk.analytic.reliability")
        growth = 2 if len(times) < _DOUBLINGS_AT_FIRST else 2**16
        times.append(growth * times[-1])
        areas.append(times[-1] * at(times[-1]))
    return np.array(times)


def _split(system: System, structure: Condition) -> list[Condition]:
    """The inputs of a series at the top, gathered so that no two factors depend on each other."""
    gate = structure.gates.get(structure.top)
    if gate is None or joins(gate) != "series":
        return [structure]
    circuit = system.circuit
    group_of = {place: group[0] for group in system.description.groups for place in group}
    factors: dict[int, tuple[list[int], set[int]]] = {}
    factor_of: dict[int, int] = {}
    for number, source in enumerate(gate.inputs):
        sources = [source]
        groups = {group_of[place] for place in replace(circuit, top=source).as_condition().inputs}
        for earlier in {factor_of[group] for group in groups if group in factor_of}:
            earlier_sources, earlier_groups = factors.pop(earlier)
            sources = earlier_sources + sources
            groups |= earlier_groups
        factors[number] = sources, groups
        factor_of |= dict.fromkeys(groups, number)
    tops = ({structure.top: with_inputs(gate, sources)} for sources, _ in factors.values())
    return [replace(circuit, gates=ChainMap(top, circuit.gates)).as_condition() for top in tops]  # type: ignore[arg-type]


def _survival(system: System, factor: Condition) -> Curve:
    places = system.description.affecting(factor.inputs)
    if _any_failure_is_fatal(system, factor, places):
        tables = [system.description.tables[place] for place in places]
        return lambda times: np.prod([_first_life(table, times) for table in tables], axis=0)
    if _never_rises(system, places):
        plan = _plan_without_repair(system, factor, places)
        return lambda times: Solution(plan, times).down_and_up()[UP]
    return ChainSurvival(system, factor, places)


def _plan_without_repair(system: System, factor: Condition, places: Sequence[int]) -> Plan:
    try:
        return plan_for(system, factor)
    except ModelError:
        plan = plan_without_repair(system, factor, places)
        if plan is None:
            raise
        return plan


def _never_rises(system: System, places: Sequence[int]) -> bool:
    """Whether no level can rise, which also rules out planned stops."""
    for table in {id(system.description.tables[place]): system.description.tables[place] for place in places}.values():
        for number, stage in enumerate(table.stages):
            if any(table.level(way.stage) > table.level(number) for move in stage.transitions for way in move.outcomes):
                return False
    return True


def _any_failure_is_fatal(system: System, factor: Condition, places: Sequence[int]) -> bool:
    """Whether all components are in service from the start, and the first thing that any does makes the factor fail."""
    description = system.description
    in_standby = any(block.members[0] in places for block in description.blocks)
    if in_standby or places != factor.inputs or len(places) > _MOST_TRIED_FOR_FATAL:
        return False
    levels = {}
    for case, place in enumerate(places):
        table = description.tables[place]
        working = [outcome.stage for outcome in table.initial if table.level(outcome.stage) > 0]
        if len(working) != 1:
            return False
        for transition in table.stages[working[0]].transitions:
            if not isinstance(transition.trigger, Wear) or any(table.level(way.stage) for way in transition.outcomes):
                return False
        levels[place] = table.level(working[0]) * (np.arange(len(places) + 1) != case)
    *with_one_down, with_all_up = factor.holds(levels)
    return bool(with_all_up and not any(with_one_down))


def _first_life(table: Table, times: Floats) -> Floats:
    """The chance that a component starts working, and has not yet failed."""
    (start,) = (outcome for outcome in table.initial if table.level(outcome.stage) > 0)
    chance = np.full(len(times), start.chance)
    for transition in table.stages[start.stage].transitions:
        wear = transition.trigger
        assert isinstance(wear, Wear)
        if wear.law:
            chance *= wear.law.sf(wear.trend.cumulative(times) if wear.trend else times)
    return chance
