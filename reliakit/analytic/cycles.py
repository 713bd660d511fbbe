"""A lone binary component with any laws whose table is a renewal cycle, as with age replacement or a delay.

Each life starts as new, and the table leads from it, by one of a few paths, to the next. In the long run only the mean
stays matter (the renewal-reward theorem; for age replacement this is the formula of Barlow and Proschan).

Over time, the moments at which a stage begins are of two kinds. Those reached by fixed durations alone, such as the
third replacement of a unit that has never failed, make the curves jump, and are listed and added exactly. The rest have
a density, and are summed on the lattices of `lattice.py`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..model.behaviour import NEW, Age, Cause, Duration, Stage, Table, Wear
from ..model.checks import Floats, ModelError
from ..model.components import DOWN, UP
from ..model.laws import Discrete, Exponential, Fixed, Law
from .calendars import SAME_INSTANT
from .components import finite_mean
from .lattice import (
    Lattice,
    bands,
    breaks_of,
    check_sums,
    extrapolate,
    integrate_law,
    interpolate,
    merge_atoms,
    relative_tolerance,
    round_end,
    steps_for,
    steps_for_waves,
)
from .process import JOBS, Constant, LastAnswer, Process, Tally
from .transient import limit_by_means

_FIRST_TALLY = 2  # the rows of a solution are the chances of DOWN and UP, and then the tallies
_ROWS = _FIRST_TALLY + len(Tally)
_TOLERANCE = relative_tolerance(range(_ROWS), _FIRST_TALLY + Tally.FAILURES, is_smooth=False)
_EFFORT_OF_A_ROUND = 500  # sums that take as long as the calls for one round of them
_FADED = 1e-7  # the chance of an unbroken run of fixed durations, below which its peaks need no following


class Exit(NamedTuple):
    """With `chance`, a stay lasts a time from `law` and leads to the stage `target`, unless that is past `limit`."""

    target: int
    chance: float
    law: Law
    limit: float
    adds: Floats
    """What it adds to each row."""

    def taken_by(self, ages: Floats) -> Floats:
        return self.chance * self.law.cdf(np.minimum(ages, self.limit))


class Stay:
    """One stage: it lasts a time from `law`, or for ever, but no longer than `limit`."""

    def __init__(self, table: Table, stage: Stage) -> None:
        self.state = stage.state
        self.law: Law | None = None
        self.limit = math.inf
        self.wears = False
        for transition in stage.transitions:
            trigger = transition.trigger
            if isinstance(trigger, Age):
                self.limit = trigger.limit
            elif isinstance(trigger, Wear | Duration) and not trigger.trend:
                self.law = trigger.law
                self.wears = isinstance(trigger, Wear)
            else:
                raise ModelError("a renewal cycle has no calendar and no trend")
        self.lasts_out = float(self.law.sf(self.limit)) if self.law else 1.0
        self.exits = []
        for transition in stage.transitions:
            is_age = isinstance(transition.trigger, Age)
            law = Fixed(self.limit) if is_age else self.law
            for outcome in transition.outcomes if law else ():
                adds = _adds_on_entry(table.stages[outcome.stage])
                if table.stages[outcome.stage].state < stage.state:
                    adds[_FIRST_TALLY + (Tally.FAILURES if outcome.cause is Cause.FAILURE else Tally.PLANNED_STOPS)] = 1
                chance = outcome.chance * (self.lasts_out if is_age else 1)
                assert law
                if chance * law.cdf(self.limit) > 0:
                    self.exits.append(Exit(outcome.stage, chance, law, self.limit, adds))
        own_breaks = breaks_of(self.law) if self.law else np.zeros(1)
        self.breaks = np.unique(np.minimum(np.r_[own_breaks, self.limit], self.limit))
        self.breaks = self.breaks[np.isfinite(self.breaks)]
        # Each row of a solution is a sum of kernels: that of going on, and that of each exit.
        self.rows_of_kernels = np.column_stack([np.eye(_ROWS)[self.state], *(way.adds for way in self.exits)])

    def kernels(self, ages: Floats) -> Floats:
        """The chances that a stay of this age goes on, and that it has ended by each of the exits."""
        goes_on = (ages < self.limit) * (self.law.sf(ages) if self.law else 1.0)
        return np.array([goes_on, *(way.taken_by(ages) for way in self.exits)])

    @property
    def mean(self) -> float:
        if self.law is None:
            return self.limit
        if self.limit == math.inf:
            return finite_mean(self.law)
        return integrate_law(self.law, lambda hazard: np.exp(-hazard), self.limit)


def _merged(atoms: list[Floats], end: float) -> tuple[Floats, Floats]:
    times, masses = np.hstack(atoms)
    return merge_atoms(times, masses, end)


def _adds_on_entry(stage: Stage) -> Floats:
    adds = np.zeros(_ROWS)
    if stage.activity in JOBS:
        adds[_FIRST_TALLY + JOBS[stage.activity]] = 1
    return adds


class Cycle(Process):
    """Refuses a table that is no renewal cycle."""

    has_rates = False

    def __init__(self, table: Table) -> None:
        self._stays = [Stay(table, stage) for stage in table.stages]
        self._start = np.zeros(len(table.stages))
        for outcome in table.initial:
            self._start[outcome.stage] += outcome.chance
        self._at_start = self._start @ [_adds_on_entry(stage) for stage in table.stages]
        self._check_renewal(table)
        first_exits = [way for stage in np.flatnonzero(self._start) for way in self._stays[stage].exits]
        self.changes_on_time = any(isinstance(way.law, Discrete) for way in first_exits)
        self.fails_on_time = self.changes_on_time and isinstance(self._stays[self._life].law, Discrete)
        self._solved = LastAnswer(self._solve)
        self._atoms = lru_cache(maxsize=2)(self._list_atoms)

    def _check_renewal(self, table: Table) -> None:
        lives = [stage for stage, stay in enumerate(self._stays) if stay.wears or stay.limit < math.inf]
        if len(lives) != 1 or len(table.levels) != 2 or table.levels[DOWN] != 0:
            raise ModelError("a renewal cycle has two states, and one stage in which it ages")
        (self._life,) = lives
        life = self._stays[self._life]
        has_memory = life.limit < math.inf or not isinstance(life.law, Exponential | None)
        for transition in table.transitions:
            if has_memory and any(way.stage == self._life and way.age_kept != NEW for way in transition.outcomes):
                raise ModelError("a renewal cycle starts each life as new")
        self._order: list[int] = []  # the other stages, each before all that it leads to
        waiting = set(range(len(self._stays))) - {self._life}
        while waiting:
            ready = waiting - {way.target for stage in waiting for way in self._stays[stage].exits}
            if not ready:
                raise ModelError("a renewal cycle passes each stage only once")
            self._order += sorted(ready)
            waiting -= ready

    def chances(self, times: Floats) -> Floats:
        return self._solved(times)[[DOWN, UP]]

    def counts(self, times: Floats) -> Floats:
        return self._solved(times)[_FIRST_TALLY:, None]

    def steady(self) -> Process:
        jumps = np.diag([0.0 if stay.exits else 1.0 for stay in self._stays])
        adds = np.zeros((_ROWS, len(self._stays)))
        for stage, stay in enumerate(self._stays):
            for way in stay.exits:
                chance = way.taken_by(np.array(math.inf))
                jumps[way.target, stage] += chance
                adds[:, stage] += chance * way.adds
        shares, rates = limit_by_means(jumps, np.array([stay.mean for stay in self._stays]), self._start)
        chances = np.bincount([stay.state for stay in self._stays], shares, 2).astype(float)
        tally_rates = (adds @ rates)[_FIRST_TALLY:]
        used = [way for stay, rate in zip(self._stays, rates, strict=True) if rate for way in stay.exits]
        is_regular = bool(used) and all(isinstance(way.law, Discrete) for way in used)
        fall_rates = tally_rates[[Tally.FAILURES, Tally.PLANNED_STOPS]]
        return Constant(self, chances, fall_rates, tally_rates[:, None], is_regular=is_regular)

    def _solve(self, times: Floats) -> Floats:
        result = self._from_atoms(times) + self._at_start[:, None]
        if any(not isinstance(way.law, Discrete) for stay in self._stays for way in stay.exits):
            for reach, within in bands(times):
                solve = partial(self._in_band, reach, times[within], result[:, within])
                result[:, within], _ = extrapolate(solve, self._first_steps(reach), times[within], _TOLERANCE)
        down, up = result[DOWN], result[UP]
        result[[DOWN, UP]] = np.where(down < 0.5, [down, 1 - down], [1 - up, up])
        return np.maximum(result, 0)

    # Stages that begin at fixed times

    def _list_atoms(self, end: float) -> list[tuple[Floats, Floats]]:
        """For each stage, the times up to `end` at which fixed durations alone lead into it, and their chances."""
        found = [[np.zeros((2, 0))] for _ in self._stays]
        latest = {stage: (np.zeros(1), self._start[[stage]]) for stage in np.flatnonzero(self._start).tolist()}
        effort = 0
        while latest:
            following: dict[int, list[Floats]] = {}
            for stage, (times, masses) in latest.items():
                found[stage].append(np.array([times, masses]))
                for way in self._stays[stage].exits:
                    if isinstance(way.law, Discrete):
                        lengths, weights = np.unique(way.law.samples, return_counts=True)
                        chances = way.chance * weights / weights.sum() * (lengths <= way.limit)
                        effort += len(times) * len(lengths) + _EFFORT_OF_A_ROUND
                        check_sums(effort)
                        atoms = np.add.outer(times, lengths).ravel(), np.outer(masses, chances).ravel()
                        following.setdefault(way.target, []).append(np.array(atoms))
            merged = {stage: _merged(atoms, end) for stage, atoms in following.items()}
            latest = {stage: atoms for stage, atoms in merged.items() if atoms[0].size}
        return [_merged(rounds, end) for rounds in found]

    def _from_atoms(self, times: Floats) -> Floats:
        times = times * (1 + SAME_INSTANT)
        result = np.zeros((_ROWS, len(times)))
        for stay, (begin_times, masses) in zip(self._stays, self._atoms(round_end(times)), strict=True):
            # A stay that began before the last break has nothing left to change, so only later ones need a look.
            settled = np.searchsorted(begin_times, times - 2 * stay.breaks[-1], side="right")
            begun = np.searchsorted(begin_times, times, side="right")
            kernels = np.outer(stay.kernels(np.array(np.finfo(float).max)), np.r_[0, np.cumsum(masses)][settled])
            for later in range((begun - settled).max()):
                check_sums(later * _EFFORT_OF_A_ROUND)
                chosen = settled + later < begun
                atom = settled[chosen] + later
                kernels[:, chosen] += masses[atom] * stay.kernels(times[chosen] - begin_times[atom])
            result += stay.rows_of_kernels @ kernels
        return result

    # Stages that begin at random times

    def _first_steps(self, reach: float) -> int:
        """A lattice blurs each cycle by about a step. While cycles are still regular, that must not add up to one."""
        life = self._stays[self._life]
        steps = steps_for_waves([stay.law for stay in self._stays if stay.law], reach)
        fixed_exits = [way for way in life.exits if isinstance(way.law, Discrete)]
        on_time = sum(float(way.taken_by(np.array(math.inf))) for way in fixed_exits)
        if not on_time:
            return steps
        cycle = life.mean
        longest_cycle = cycle + sum(stay.law.mean for stay in self._stays if stay.law and stay is not life)
        if on_time ** (reach / 4 / longest_cycle) < _FADED:
            return steps
        cycles = min(reach / cycle, -math.log(_FADED) / max(1 - on_time, 1e-9))
        return max(steps, steps_for(cycle / (8 * math.sqrt(cycles + 1)), reach))

    def _in_band(self, reach: float, times: Floats, exact_terms: Floats, count: int) -> Floats:
        return interpolate(_on_lattice(self, reach, count), times / reach * count) + exact_terms

    def sum_on_lattice(self, reach: float, count: int) -> Floats:
        """[row, point] from the stages that begin at random times."""
        lattice = Lattice(reach, count)
        exits, fixed_exits, hats = {}, {}, []
        for stage, stay in enumerate(self._stays):
            flat, hat = lattice.averages(stay.kernels, stay.breaks)
            hats.append(hat)
            masses = lattice.transform(np.diff(flat[1:], prepend=0))
            ways = list(zip(stay.exits, masses, strict=True))
            exits[stage] = [(way.target, mass) for way, mass in ways]
            fixed_exits[stage] = [(way.target, mass) for way, mass in ways if isinstance(way.law, Discrete)]
        every, fixed = self._beginnings(exits), self._beginnings(fixed_exits)
        rows: dict[int, Any] = {}
        for stage, stay in enumerate(self._stays):
            at_random = every[stage] - fixed[stage]
            for row, kernel in enumerate(stay.rows_of_kernels @ hats[stage]):
                if kernel.any():
                    rows[row] = rows.get(row, 0) + at_random * lattice.transform(kernel)
        return np.array(
            [lattice.invert(rows[row]) if row in rows else np.zeros(lattice.points) for row in range(_ROWS)]
        )

    def _beginnings(self, exits: Mapping[int, list[tuple[int, Any]]]) -> list[Any]:
        """The transform of the times at which each stage begins, from those of the exits."""

        def until_next_life(entering: list[Any]) -> list[Any]:
            for stage in self._order:
                for target, mass in exits[stage]:
                    entering[target] = entering[target] + entering[stage] * mass
            return entering

        from_start = until_next_life(list(self._start))
        after_life: list[Any] = [0.0] * len(self._stays)
        for target, mass in exits[self._life]:
            after_life[target] = after_life[target] + mass
        after_life = until_next_life(after_life)
        lives = from_start[self._life] / (1 - after_life[self._life])
        return [first + lives * later for first, later in zip(from_start, after_life, strict=True)]


_on_lattice = lru_cache(maxsize=160)(Cycle.sum_on_lattice)
cycle_of = lru_cache(maxsize=64)(Cycle)
"""The process of a table. Equal tables get the same one, so that different questions share its lattices."""
