"""The Markov chain of one group: every state that it can reach, the rates between them, and its calendar.

States are found by a search from time 0, with `rules.py` and `moments.py` saying what can follow each. With a calendar
the search walks along it: it finds the states that can hold between two instants, applies the next instant to them, and
so on, until a whole period brings nothing new. The result is an opening of instants, and then a cycle that repeats for
ever.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..model.behaviour import Cause
from ..model.checks import Floats, ModelError
from ..model.circuit import Condition
from .budget import check_time
from .calendars import Clock, common_period
from .lumping import Classes
from .moments import Change, Moment, branches
from .process import Falls, States, Tally, lone_patterns
from .rules import Rules, State

MOST_STATES = 20_000
MOST_MOMENTS = 1_000_000
MOST_INSTANTS_IN_SEARCH = 50_000

Pattern = tuple[int, ...]
Striking = frozenset[Clock]


class TooLarge(ModelError):
    """The search has passed one of its budgets."""


class Step(NamedTuple):
    """What follows from each state, in matrices whose columns are the states: rates, or for an instant, chances."""

    targets: csr_array
    """[state, state]."""
    tallies: csr_array
    """[tally and member, state]."""
    peaks: csr_array
    """For an instant, the pattern just before the first level drops: [pattern, state]."""


class Instant(NamedTuple):
    time: Fraction
    striking: Striking


class _Entries:
    """A sparse matrix in the making. Entries at one position add up."""

    def __init__(self) -> None:
        self._entries: list[tuple[float, int, int]] = []

    def add(self, row: int, column: int, value: float) -> None:
        self._entries.append((value, row, column))

    def matrix(self, rows: int, columns: int) -> csr_array:
        values, *positions = np.reshape(self._entries, (-1, 3)).T
        return coo_array((values, np.array(positions, int)), (rows, columns)).tocsr()


class _Draft:
    """A `Step` in the making, with the states that each state leads to."""

    def __init__(self) -> None:
        self.targets, self.tallies, self.peaks = _Entries(), _Entries(), _Entries()
        self.successors: dict[int, set[int]] = {}


class Chain:
    """The chain of the group that `rules` describe, with the units of each of the `classes` lumped.

    With `until`, the chain stops for good, in the state `lost`, once a failure makes that condition false, or at
    once if it is false at time 0.
    """

    def __init__(self, rules: Rules, classes: Classes = (), until: Condition | None = None) -> None:
        rules.check_laws()
        self.rules = rules
        self.classes = classes
        self.has_tangled_instants = False
        self._survives = rules.test(until) if until else None
        self._states: list[State | None] = []
        self._numbers: dict[State | None, int] = {}
        self._patterns: dict[Pattern, int] = {}
        self._falls: dict[tuple[Pattern, int, int, bool], int] = {}
        self._fall_entries = _Entries()
        self._drift = _Draft()
        self._strokes: dict[Striking, _Draft] = defaultdict(_Draft)
        self._closures: dict[frozenset[int], frozenset[int]] = {}
        self._moments = 0
        self._shown = [[stage.state for stage in table.stages] for table in rules.tables]
        if len(rules.units) == 1:
            self._patterns = {(int(state),): int(state) for state in lone_patterns(len(rules.tables[0].levels))[:, 0]}
        self.lost = self._number(None) if until else None

        self.period = common_period(clock.every for clock in rules.clocks.values())
        self.opening: list[Instant] = []
        self.cycle: list[Instant] = []
        self.cycle_start = Fraction(0)
        self._search()

    # The search

    def _search(self) -> None:
        """Time 0 is a moment like any other, with its own clocks, from a state that exists only before it."""
        striking = frozenset(clock for clock in self.rules.clocks.values() if clock.first == 0)
        birth = _Draft()
        birth.successors[0] = set()
        self._play(birth, 0, self.rules.blank_state(), 1.0, Moment.begin, striking)
        possible = self._closure(frozenset(birth.successors[0]))
        if self.period:
            self._walk_calendar(possible, self.period)
        self._finish(birth)

    def _walk_calendar(self, possible: frozenset[int], period: Fraction) -> None:
        """Periods run from just after one multiple of the period to just after the next."""
        last_first = max(clock.first for clock in self.rules.clocks.values())
        while True:
            after, instants = self._walk_period(possible, self.cycle_start, self.cycle_start + period)
            in_full_swing = self.cycle_start >= last_first
            if in_full_swing and after <= possible:
                self.cycle = instants
                self.at_cycle_start = np.array(sorted(possible))
                return
            self.opening += instants
            self.cycle_start += period
            possible = after | possible if in_full_swing else after

    def _walk_period(
        self, possible: frozenset[int], time: Fraction, end: Fraction
    ) -> tuple[frozenset[int], list[Instant]]:
        instants: list[Instant] = []
        while True:
            check_time("building the Markov chain")
            states = [self._states[number] for number in possible]
            dues = {due for state in states if state for due in state.dues if due}
            strokes = {clock: clock.next_after(time) for clock in (*self.rules.clocks.values(), *dues)}
            time = min(strokes.values())
            if time > end:
                return possible, instants
            striking = frozenset(clock for clock, stroke in strokes.items() if stroke == time)
            instants.append(Instant(time, striking))
            if len(self.opening) + len(instants) > MOST_INSTANTS_IN_SEARCH:
                raise TooLarge(f"does not repeat its calendar within {MOST_INSTANTS_IN_SEARCH:,} instants")
            draft = self._strokes[striking]
            for number in possible - draft.successors.keys():
                draft.successors[number] = set()
                self._play(draft, number, self._states[number], 1.0, None, striking)
            possible = self._closure(frozenset().union(*(draft.successors[number] for number in possible)))

    def _closure(self, first: frozenset[int]) -> frozenset[int]:
        """These states, and all that they lead to without a calendar."""
        if first not in self._closures:
            found = set(first)
            waiting = sorted(first)
            for number in waiting:  # grows as states are found
                if number not in self._drift.successors:
                    self._explore(number)
                new = self._drift.successors[number] - found
                found |= new
                waiting += sorted(new)
            self._closures[first] = frozenset(found)
        return self._closures[first]

    def _explore(self, number: int) -> None:
        check_time("building the Markov chain")
        self._drift.successors[number] = set()
        state = self._states[number]
        if state is None:
            return
        twins = self._twins(state)
        for unit, transition, rate in self.rules.timed_transitions(state):
            copies = twins.get(unit, 1)
            if copies:
                set_off = partial(Moment.take, unit=unit, transition=transition)
                self._play(self._drift, number, state, copies * rate, set_off)
        for desk, rate in self.rules.deliveries(state):
            self._play(self._drift, number, state, rate, partial(Moment.deliver, desk=desk))

    def _play(
        self,
        draft: _Draft,
        number: int,
        state: State | None,
        weight: float,
        set_off: Callable[[Moment], None] | None,
        striking: Striking = frozenset(),
    ) -> None:
        """Enter in `draft` every way in which one moment can go from a state."""
        if state is None:
            draft.successors[number].add(number)
            draft.targets.add(number, number, weight)
            return
        for chance, moment in branches(self.rules, state, set_off, striking):
            self._moments += 1
            if self._moments > MOST_MOMENTS:
                raise TooLarge(f"has more than {MOST_MOMENTS:,} transitions")
            flow = weight * chance
            target = self._number(
                None if self._is_lost(moment, set_off is Moment.begin) else self._lumped(moment.state)
            )
            draft.successors[number].add(target)
            draft.targets.add(target, number, flow)
            for tally, unit in moment.tallies:
                draft.tallies.add(tally * len(state.stages) + unit, number, flow)
            if draft is self._drift:
                self._note_falls(moment.changes, number, flow)
            else:
                check_time("building the Markov chain")
                draft.peaks.add(self._peak(moment), number, flow)

    def _number(self, state: State | None) -> int:
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
            if number >= MOST_STATES:
                raise TooLarge(f"has more than {MOST_STATES:,} states")
        return number

    def _is_lost(self, moment: Moment, is_first: bool) -> bool:
        if not self._survives:
            return False
        if is_first and not self._survives(moment.changes[0].stages_before if moment.changes else moment.stages):
            return True
        for change in moment.changes:
            if change.cause is Cause.FAILURE and self._survives(change.stages_before):
                stages = list(change.stages_before)
                stages[change.unit] = change.stage
                if not self._survives(stages):
                    return True
        return False

    # Lumping

    def _situations(self, state: State) -> list[Any]:
        """All that the state says of each unit, in a form that can be sorted."""
        turn = {unit: place for line in state.lines for place, unit in enumerate(line)}
        return [
            (stage, due or (), turn.get(unit, -1), unit in state.standing_by)
            for unit, (stage, due) in enumerate(zip(state.stages, state.dues, strict=True))
        ]

    def _twins(self, state: State) -> dict[int, int]:
        """For each lumped unit, how many it acts for: the first of those in one situation acts for them all."""
        if not self.classes:
            return {}
        situations = self._situations(state)
        copies = {}
        for units in self.classes:
            first_in: dict[Any, int] = {}
            for unit in units:
                copies[unit] = 0
                copies[first_in.setdefault(situations[unit], unit)] += 1
        return copies

    def _lumped(self, state: State) -> State:
        """The one state that stands for all that differ from this only by the order within classes."""
        if not self.classes:
            return state
        situations = self._situations(state)
        old_at = list(self.rules.units)
        for units in self.classes:
            for new, old in zip(units, sorted(units, key=situations.__getitem__), strict=True):
                old_at[new] = old
        new_at = {old: new for new, old in enumerate(old_at)}
        return State(
            stages=tuple([state.stages[old] for old in old_at]),
            dues=tuple([state.dues[old] for old in old_at]),
            lines=tuple(tuple([new_at[unit] for unit in line]) for line in state.lines),
            taken=state.taken,
            standing_by=frozenset(new_at[unit] for unit in state.standing_by),
        )

    # What results are read from

    def _pattern(self, stages: Iterable[int]) -> Pattern:
        return tuple([shown[stage] for shown, stage in zip(self._shown, stages, strict=True)])

    def _pattern_number(self, stages: Iterable[int]) -> int:
        pattern = list(self._pattern(stages))
        for units in self.classes:
            for unit, state in zip(units, sorted(pattern[unit] for unit in units), strict=True):
                pattern[unit] = state
        return self._patterns.setdefault(tuple(pattern), len(self._patterns))

    def _note_falls(self, changes: Iterable[Change], number: int, rate: float) -> None:
        for change in changes:
            if change.is_fall:
                state = self._shown[change.unit][change.stage]
                fall = (self._pattern(change.stages_before), change.unit, state, change.cause is Cause.FAILURE)
                self._fall_entries.add(self._falls.setdefault(fall, len(self._falls)), number, rate)

    def _peak(self, moment: Moment) -> int:
        """The pattern before the first fall of an instant. Notes it if anything but a planned stop follows."""
        for position, change in enumerate(moment.changes):
            if change.is_fall:
                later = moment.changes[position:]
                self.has_tangled_instants |= not all(each.is_fall and each.cause is Cause.PLANNED for each in later)
                return self._pattern_number(change.stages_before)
        return self._pattern_number(moment.stages)

    def _finish(self, birth: _Draft) -> None:
        self.size = len(self._states)
        members = len(self.rules.units)
        shows = _Entries()
        for number, state in enumerate(self._states):
            if state:
                shows.add(self._pattern_number(state.stages), number, 1)

        def finished(draft: _Draft) -> Step:
            return Step(
                draft.targets.matrix(self.size, self.size),
                draft.tallies.matrix(len(Tally) * members, self.size),
                draft.peaks.matrix(len(self._patterns), self.size),
            )

        self.patterns: States = np.array(list(self._patterns), np.uint8).reshape(-1, members)
        self.shows = shows.matrix(len(self._patterns), self.size)
        self.drift = finished(self._drift)
        self.drift.targets.setdiag(0)
        self.drift.targets.eliminate_zeros()
        self.strokes = {striking: finished(draft) for striking, draft in self._strokes.items()}
        born = finished(birth)
        self.start: Floats = born.targets[:, [0]].toarray().ravel()
        self.start_tallies: Floats = born.tallies[:, [0]].toarray().ravel()
        self.fall_rates = self._fall_entries.matrix(len(self._falls), self.size)
        self.falls = Falls(
            before=np.array([fall[0] for fall in self._falls], np.uint8).reshape(-1, members),
            member=np.array([fall[1] for fall in self._falls], np.intp),
            state=np.array([fall[2] for fall in self._falls], np.uint8),
            is_failure=np.array([fall[3] for fall in self._falls], bool),
        )
        self.start_peaks: Floats = born.peaks[:, [0]].toarray().ravel()
        del self._states, self._numbers, self._drift, self._strokes, self._closures, self._fall_entries
