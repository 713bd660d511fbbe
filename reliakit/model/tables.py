"""Writing a component's fields as a table of stages and transitions. This is where a behaviour gets its meaning.

A binary component has these stages, less those that it has no use for:

    running ──failure──> hidden ⇄ test of a failed unit ──found──> delay ─> spare ─> repair ─> running
    running ⇄ test
    running, hidden or either test ─> replacement ─> running
"""

from enum import Enum, auto

from .behaviour import (
    NEW,
    Activity,
    Age,
    Calendar,
    Cause,
    Duration,
    FailedStart,
    Outcome,
    Stage,
    Table,
    Transition,
    Wait,
    Wear,
)
from .components import DOWN, UP, AnyComponent, Component, MultistateComponent
from .laws import INSTANT


def table_of(component: AnyComponent, *, needs_spare: bool = False, may_fail_to_start: bool = False) -> Table:
    """The component's table. The two options come from the system that it is in."""
    if isinstance(component, MultistateComponent):
        return _multistate_table(component)
    return _BinaryTable(component, needs_spare, may_fail_to_start).build()


class _Step(Enum):
    """The stages that a binary component can have."""

    RUNNING = auto()
    HIDDEN = auto()
    TEST = auto()
    TEST_OF_FAILED = auto()
    DELAY = auto()
    SPARE = auto()
    REPAIR = auto()
    REPLACEMENT = auto()


class _BinaryTable:
    """Each step has a method that writes its stage. A step is numbered and written once an outcome leads to it."""

    def __init__(self, component: Component, needs_spare: bool, may_fail_to_start: bool) -> None:
        self.component = component
        self.may_fail_to_start = may_fail_to_start
        self.steps = [_Step.RUNNING]

        self.after_failure: list[_Step] = []
        if component.inspection:
            self.after_failure.append(_Step.HIDDEN)
        if component.delay and component.repair:
            self.after_failure.append(_Step.DELAY)
        if needs_spare and component.repair:
            self.after_failure.append(_Step.SPARE)
        self.after_failure.append(_Step.REPAIR)

    def build(self) -> Table:
        component = self.component
        initial = (
            self._to(self.after_failure[0], Cause.NONE, chance=component.down_at_start),
            self._to(_Step.RUNNING, Cause.NONE, chance=1 - component.down_at_start, age_kept=NEW),
        )
        stages = []
        for step in self.steps:  # grows as outcomes lead to further steps
            write = getattr(self, f"_{step.name.lower()}")
            stages.append(write())
        return Table(component.levels, tuple(stages), _possible(*initial), component.clock == "local")

    def _to(self, step: _Step, cause: Cause, *, chance: float = 1.0, age_kept: float | None = None) -> Outcome:
        if step not in self.steps:
            self.steps.append(step)
        return Outcome(self.steps.index(step), cause, chance, age_kept)

    def _after(self, step: _Step, chance: float = 1.0) -> Outcome:
        """On to the next step towards a repair."""
        return self._to(self.after_failure[self.after_failure.index(step) + 1], Cause.NONE, chance=chance)

    def _running(self) -> Stage:
        component = self.component
        failure = (self._to(self.after_failure[0], Cause.FAILURE),)
        transitions = [Transition(Wear(component.life, component.idle_life, component.life_trend), failure)]
        transitions += self._replacements(UP, in_service=True)
        plan = component.inspection
        if plan and self._tests_of_a_working_unit_matter():
            start = self._to(_Step.TEST, Cause.NONE if plan.duration.is_instant else Cause.PLANNED)
            transitions.append(Transition(Calendar(plan.start, plan.every, Activity.TEST), (start,)))
        if self.may_fail_to_start:
            transitions.append(Transition(FailedStart(), failure))
        return Stage(UP, Activity.RUNNING, tuple(transitions))

    def _tests_of_a_working_unit_matter(self) -> bool:
        """Most tests find nothing, so those that take neither time nor money are left out.

        They stay if a start can fail, since one that fails at the very time of a test comes after that test.
        """
        plan, costs = self.component.inspection, self.component.costs
        assert plan
        return not plan.duration.is_instant or bool(costs and costs.inspection) or self.may_fail_to_start

    def _hidden(self) -> Stage:
        plan = self.component.inspection
        assert plan
        start = self._to(_Step.TEST_OF_FAILED, Cause.NONE)
        test = Transition(Calendar(plan.start, plan.every, Activity.TEST), (start,))
        return Stage(DOWN, Activity.HIDDEN_FAILURE, (*self._replacements(DOWN, in_service=True), test))

    def _test(self) -> Stage:
        plan = self.component.inspection
        assert plan
        duration = Duration(plan.duration, aside=True)
        if plan.duration.is_instant:
            return Stage(UP, Activity.TEST, (Transition(duration, (self._to(_Step.RUNNING, Cause.NONE),)),))
        end = Transition(duration, (self._to(_Step.RUNNING, Cause.PLANNED),))
        return Stage(DOWN, Activity.TEST, (end, *self._replacements(DOWN, in_service=False)))

    def _test_of_failed(self) -> Stage:
        plan = self.component.inspection
        assert plan
        found = self._after(_Step.HIDDEN, chance=plan.detection)
        missed = self._to(_Step.HIDDEN, Cause.NONE, chance=1 - plan.detection)
        end = Transition(Duration(plan.duration, aside=True), _possible(found, missed))
        interruptions = [] if plan.duration.is_instant else self._replacements(DOWN, in_service=False)
        return Stage(DOWN, Activity.TEST, (end, *interruptions))

    def _delay(self) -> Stage:
        assert self.component.delay
        end = Transition(Duration(self.component.delay, aside=True), (self._after(_Step.DELAY),))
        return Stage(DOWN, Activity.DELAY, (end,))

    def _spare(self) -> Stage:
        end = Transition(Duration(INSTANT, aside=True), (self._after(_Step.SPARE),), Wait.SPARE)
        return Stage(DOWN, Activity.WAITING_FOR_SPARE, (end,))

    def _repair(self) -> Stage:
        component = self.component
        if component.repair is None:
            return Stage(DOWN, Activity.FAILED)
        repaired = self._to(_Step.RUNNING, Cause.REPAIR, age_kept=1 - component.restoration)
        end = Transition(Duration(component.repair, component.repair_trend), (repaired,), Wait.CREW)
        return Stage(DOWN, Activity.REPAIR, (end,))

    def _replacement(self) -> Stage:
        plan = self.component.replacement
        assert plan
        state = self._state_in_replacement()
        renewed = self._to(_Step.RUNNING, Cause.NONE if state == UP else Cause.PLANNED, age_kept=NEW)
        return Stage(state, Activity.REPLACEMENT, (Transition(Duration(plan.duration), (renewed,)),))

    def _state_in_replacement(self) -> int:
        """Planned work that takes no time is no stop."""
        assert self.component.replacement
        return UP if self.component.replacement.duration.is_instant else DOWN

    def _replacements(self, state: int, in_service: bool) -> list[Transition]:
        """The start of a replacement, if there is a plan, from a stage in this state."""
        plan = self.component.replacement
        if plan is None:
            return []
        cause = Cause.NONE if state == self._state_in_replacement() else Cause.PLANNED
        start = (self._to(_Step.REPLACEMENT, cause),)
        if plan.age is not None:
            return [Transition(Age(plan.age), start)] if in_service else []
        assert plan.start is not None and plan.every is not None
        return [Transition(Calendar(plan.start, plan.every, Activity.REPLACEMENT), start)]


def _possible(*outcomes: Outcome) -> tuple[Outcome, ...]:
    return tuple(outcome for outcome in outcomes if outcome.chance > 0)


def _multistate_table(component: MultistateComponent) -> Table:
    """One stage for each state. A working state wears, and so pauses out of service; any other is a repair."""
    levels, needs_crew = component.levels, component.needs_crew or ()
    working = [level > 0 and state not in needs_crew for state, level in enumerate(levels)]

    def outcome(state: int, cause: Cause, chance: float = 1.0) -> Outcome:
        return Outcome(state, cause, chance, NEW if working[state] else None)

    stages = []
    for state, (law, trend) in enumerate(zip(component.sojourn, component.trends, strict=True)):
        if law is None:
            stages.append(Stage(state, Activity.RUNNING if working[state] else Activity.FAILED))
            continue
        row = component.transitions[state]
        outcomes = tuple(
            outcome(other, Cause.FAILURE if levels[other] < levels[state] else Cause.REPAIR, chance / sum(row))
            for other, chance in enumerate(row)
            if chance
        )
        if working[state]:
            stages.append(Stage(state, Activity.RUNNING, (Transition(Wear(law, None, trend), outcomes),)))
        else:
            wait = Wait.CREW if state in needs_crew else Wait.NOTHING
            stages.append(Stage(state, Activity.REPAIR, (Transition(Duration(law, trend), outcomes, wait),)))
    return Table(levels, tuple(stages), (outcome(component.start, Cause.NONE),), component.clock == "local")
