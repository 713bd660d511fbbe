"""Playing out one instant in a group's Markov chain, by the rules in `model/description.py`.

Something sets off each change: an exponential time runs out, or the calendar strikes. A `Moment` then plays everything
that follows at once, such as a switchover or the start of the next repair. Where chance decides, it asks its `Dice`,
and `branches` replays the moment for every answer. So the rules read like a plain simulator, and yet list every
outcome.

A fixed duration that starts on the calendar also ends on one, so it needs no memory beyond the name of that clock.
One that can start at a random time has no place in a Markov chain, and is refused.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..model.behaviour import Calendar, Cause, Duration, FailedStart, Outcome, Transition, Wait
from ..model.laws import Discrete
from .calendars import Clock, as_fraction
from .process import JOBS, Tally
from .rules import Block, Part, Rules, State, UnsuitableLaw

_MOST_CHANGES_OF_A_UNIT = 50  # at one instant


class Change(NamedTuple):
    """One unit goes to a state of another level."""

    stages_before: tuple[int, ...]
    unit: int
    stage: int
    cause: Cause
    is_fall: bool


class Dice:
    """Gives the answers of its `script` and then always the first, and notes the scripts that it has not tried."""

    def __init__(self, script: tuple[int, ...]) -> None:
        self.chance = 1.0
        self.untried: list[tuple[int, ...]] = []
        self._script = script
        self._thrown = 0

    def choose(self, chances: Sequence[float]) -> int:
        possible = [option for option, chance in enumerate(chances) if chance > 0]
        if len(possible) == 1:
            return possible[0]
        if self._thrown == len(self._script):
            self.untried += [(*self._script, option) for option in possible[1:]]
            self._script += (possible[0],)
        option = self._script[self._thrown]
        self._thrown += 1
        self.chance *= chances[option]
        return option


class Moment:
    """All that happens at one instant, from `state`. `striking` holds the clocks that strike now, if any do."""

    def __init__(self, rules: Rules, state: State, dice: Dice, striking: frozenset[Clock]) -> None:
        self.rules = rules
        self.dice = dice
        self.striking = striking
        self.stages = list(state.stages)
        self.dues = list(state.dues)
        self.lines = list(state.lines)
        self.taken = list(state.taken)
        self.standing_by = state.standing_by
        self.changes: list[Change] = []
        self.tallies: list[tuple[Tally, int]] = []
        self._newcomers: set[int] = set()  # the units that began to wait at this instant
        self._ending = {unit for unit, due in enumerate(state.dues) if due in striking} if striking else set()
        self._answered: set[tuple[int, Calendar]] = set()  # a unit answers each stroke only once
        self._changes_left = _MOST_CHANGES_OF_A_UNIT * len(self.stages)

    @property
    def state(self) -> State:
        return State(tuple(self.stages), tuple(self.dues), tuple(self.lines), tuple(self.taken), self.standing_by)

    # What sets a moment off

    def begin(self) -> None:
        """Time 0."""
        for unit, table in enumerate(self.rules.tables):
            self._enter(unit, self._pick(table.initial).stage)
        self._switch_over(is_call=False)

    def take(self, unit: int, transition: Transition) -> None:
        """A unit's transition, with the switchovers that it causes."""
        change = self._move(unit, transition)
        if change:
            self._switch_over(is_call=change.is_fall)

    def deliver(self, desk: int) -> None:
        """A spare arrives."""
        self.taken[desk] -= 1
        self._serve(desk)

    def finish(self) -> None:
        """Play out whatever is due, and let the crews choose last, until nothing is left."""
        while True:
            due = self._next_due()
            if due:
                self.take(*due)
                continue
            served = [self._serve(desk) for desk, line in enumerate(self.lines) if line]
            if not any(served):
                return

    # Transitions

    def _pick(self, outcomes: Sequence[Outcome]) -> Outcome:
        if len(outcomes) == 1:
            return outcomes[0]
        return outcomes[self.dice.choose([outcome.chance for outcome in outcomes])]

    def _next_due(self) -> tuple[int, Transition] | None:
        """The first unit's transition that lowers no level, or failing that, the first that does."""
        first_fall = None
        for unit in self.rules.units if self.striking else sorted(self._ending):
            transition = self._due(unit)
            if transition:
                levels = self.rules.levels[unit]
                if all(levels[outcome.stage] >= levels[self.stages[unit]] for outcome in transition.outcomes):
                    return unit, transition
                first_fall = first_fall or (unit, transition)
        return first_fall

    def _due(self, unit: int) -> Transition | None:
        transitions = self.rules.tables[unit].stages[self.stages[unit]].transitions
        if unit in self._ending:
            return transitions[0]
        for transition in transitions:
            trigger = transition.trigger
            is_struck = isinstance(trigger, Calendar) and self.rules.clocks[trigger] in self.striking
            if is_struck and (unit, trigger) not in self._answered:
                return transition
        return None

    def _move(self, unit: int, transition: Transition) -> Change | None:
        """Take a transition, and return the change of level that it makes, if any."""
        self._changes_left -= 1
        if self._changes_left < 0:
            raise UnsuitableLaw(unit, "can go round a cycle of instant events any number of times")
        if isinstance(transition.trigger, Calendar):
            self._answered.add((unit, transition.trigger))
        if transition.waits_for is Wait.CREW and (unit, Wait.CREW) in self.rules.desk_of:
            self.taken[self.rules.desk_of[unit, Wait.CREW]] -= 1
        outcome = self._pick(transition.outcomes)
        levels = self.rules.levels[unit]
        rise = levels[outcome.stage] - levels[self.stages[unit]]
        change = Change(tuple(self.stages), unit, outcome.stage, outcome.cause, rise < 0) if rise else None
        if change:
            self.changes.append(change)
        if rise < 0:
            self.tallies.append((Tally.FAILURES if outcome.cause is Cause.FAILURE else Tally.PLANNED_STOPS, unit))
        self._enter(unit, outcome.stage)
        return change

    def _enter(self, unit: int, stage: int) -> None:
        self.stages[unit] = stage
        self.dues[unit] = None
        self._ending.discard(unit)
        transitions = self.rules.tables[unit].stages[stage].transitions
        desk = self.rules.desk_of.get((unit, transitions[0].waits_for)) if transitions else None
        if desk is None:
            self._start_stage(unit)
            return
        self._newcomers.add(unit)
        self.lines[desk] = self._in_turn((*self.lines[desk], unit), self.rules.desks[desk].policy)
        if self.rules.desks[desk].lead_time:
            self._serve(desk)

    def _start_stage(self, unit: int) -> None:
        """The unit has all that it waited for, and its time starts to run."""
        stage = self.rules.tables[unit].stages[self.stages[unit]]
        if stage.activity in JOBS:
            self.tallies.append((JOBS[stage.activity], unit))
        trigger = stage.transitions[0].trigger if stage.transitions else None
        if not (isinstance(trigger, Duration) and isinstance(trigger.law, Discrete)):
            return
        weights = Counter(trigger.law.samples)
        length = list(weights)[self.dice.choose([weight / weights.total() for weight in weights.values()])]
        if length == 0:
            self._ending.add(unit)
            return
        slower = [clock for clock in self.striking if clock.every > length]
        if not slower:
            why = "is no shorter than the interval of its calendar" if self.striking else "can start off the calendar"
            raise UnsuitableLaw(unit, f"has the law {trigger.law!r}, which is not exponential and {why}")
        clock = min(slower, key=lambda clock: (clock.every, clock.first))
        self.dues[unit] = clock.delayed(as_fraction(length))

    # Crews and spares

    def _in_turn(self, line: tuple[int, ...], policy: str | None) -> tuple[int, ...]:
        """The line in the order of service."""
        if policy is None:
            return line
        if policy == "priority":
            return tuple(sorted(line))
        earlier = [unit for unit in line if unit not in self._newcomers]
        together = sorted(unit for unit in line if unit in self._newcomers)
        return {"fifo": (*earlier, *reversed(together)), "lifo": (*together, *earlier)}[policy]

    def _serve(self, desk: int) -> bool:
        """Give a free crew or a spare to the first in line, if there are both."""
        if not self.lines[desk] or self.taken[desk] >= self.rules.desks[desk].size:
            return False
        unit = self.lines[desk][0]
        self.lines[desk] = self.lines[desk][1:]
        self.taken[desk] += 1
        self._start_stage(unit)
        return True

    # Standby

    def _switch_over(self, is_call: bool) -> None:
        """Stop the parts that no longer work, and start others. After a fall they are called, and may fail to start."""
        unsettled = True
        while unsettled:
            unsettled = any(self._fill(block, is_call) for block in self.rules.blocks)

    def _fill(self, block: Block, is_call: bool) -> bool:
        """Bring one block up to its need. True if a start failed, since every block must then be looked at again."""
        running = 0
        waiting = []
        for part in block.parts:
            if not part.works(self.stages):
                self.standing_by = self.standing_by.union(part.units)
            elif part.units[0] in self.standing_by:
                waiting.append(part)
            else:
                running += 1
        for part in waiting[: block.need - running]:
            unlucky = is_call and self.dice.choose([1 - block.start_failure, block.start_failure])
            if unlucky and self._fail_to_start(part):
                return True
            self.standing_by = self.standing_by.difference(part.units)
        return False

    def _fail_to_start(self, part: Part) -> bool:
        for unit in part.units:
            for transition in self.rules.tables[unit].stages[self.stages[unit]].transitions:
                if isinstance(transition.trigger, FailedStart):
                    self._move(unit, transition)
            if not part.works(self.stages):
                return True
        return False


def branches(
    rules: Rules, state: State, set_off: Callable[[Moment], None] | None, striking: frozenset[Clock] = frozenset()
) -> Iterator[tuple[float, Moment]]:
    """Every way in which a moment can go, with its chance. `set_off` is what starts it, unless that is a clock."""
    scripts: list[tuple[int, ...]] = [()]
    while scripts:
        dice = Dice(scripts.pop())
        moment = Moment(rules, state, dice, striking)
        if set_off:
            set_off(moment)
        moment.finish()
        scripts += dice.untried
        yield dice.chance, moment
