"""The vocabulary in which every component's behaviour is described: stages, and transitions between them.

A component is always in one **stage** of its **table**, such as running, hidden failure or repair. Each stage has the
transitions that can end it. A transition has a **trigger**, which says when it happens; what it **waits for** before
its time starts to run; and **outcomes**, which say where it leads, why, and what it does to the component's age.

The sources of events, the Markov chain and the count of expected events read these tables, and know nothing of
inspections or spares as such. `tables.py` writes them, and `description.py` adds what components share.

A component has two ages, which grow only while it is **in service**, or for `Wear`, idle. It is out of service while
its supply is cut, while its part of a standby block does not run, and while a system that `stops_when_down` is down.
"""

from dataclasses import dataclass
from enum import Enum, IntEnum

from .laws import Law
from .trends import Trend


class Activity(IntEnum):
    """What a component is doing. A stage has one; IDLE and the two waits follow from the rest of the system.

    It labels the stage in `history` and its figure. Each start of a REPAIR, a TEST or a REPLACEMENT is also counted,
    and paid for at the component's price for that job.
    """

    RUNNING = 0
    IDLE = 1
    HIDDEN_FAILURE = 2
    DELAY = 3
    WAITING_FOR_SPARE = 4
    WAITING_FOR_CREW = 5
    REPAIR = 6
    TEST = 7
    REPLACEMENT = 8
    FAILED = 9  # for good

    @property
    def label(self) -> str:
        """The name that results use, such as "waiting for crew"."""
        return self.name.lower().replace("_", " ")


class Cause(Enum):
    """Why a component changes its state."""

    NONE = "the state stays as it is"
    FAILURE = "failure"
    REPAIR = "repair"
    PLANNED = "planned"  # the start or the end of a test or a replacement


class Wait(IntEnum):
    """What must be at hand before a `Duration` starts to run. It is at hand at once unless others share it."""

    NOTHING = 0
    CREW = 1  # kept until the stage ends
    SPARE = 2  # used up, and ordered anew at the start of the stage


@dataclass(frozen=True, slots=True)
class Duration:
    """A trigger: the stage lasts a time that is drawn afresh from `law`, in or out of service.

    A stage that the plain cycle of life and repair lacks draws `aside`, from a second stream of random numbers. Designs
    with and without it then share their lives and repairs.
    """

    law: Law
    trend: Trend | None = None
    aside: bool = False


@dataclass(frozen=True, slots=True)
class Wear:
    """A trigger: the hazard of `law` at the component's age while in service, and that of `idle_law` while not.

    Each law has its own age, and None has no hazard. `trend` acts on `law` alone. The life goes on from one such stage
    to the next, until an outcome with `age_kept` starts another.
    """

    law: Law | None
    idle_law: Law | None = None
    trend: Trend | None = None


@dataclass(frozen=True, slots=True)
class Age:
    """A trigger: the time in service since the component was last new reaches `limit`.

    Only time in stages that have this trigger counts.
    """

    limit: float

    @property
    def every(self) -> float:
        """The time between two such triggers if nothing else happens, as for a `Calendar`."""
        return self.limit


@dataclass(frozen=True, slots=True)
class Calendar:
    """A trigger: the next of the times first + k·every. One that passes in a stage without this trigger is skipped.

    Each time fires once, in whichever stage the component then is. The `work` tells apart two plans with the same
    times, so that one does not use up the other's.
    """

    first: float
    every: float
    work: Activity


@dataclass(frozen=True, slots=True)
class FailedStart:
    """A trigger: the component's part of a standby block is called, and fails to start."""


Trigger = Duration | Wear | Age | Calendar | FailedStart

NEW = 0.0
"""The `age_kept` of an outcome that makes the component as good as new."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """Where a transition leads, with this `chance`.

    With `age_kept`, a life starts at that share of the present age, and at NEW the time in service restarts too. With
    None, the life in progress goes on.
    """

    stage: int
    cause: Cause
    chance: float = 1.0
    age_kept: float | None = None


@dataclass(frozen=True, slots=True)
class Transition:
    """One way out of a stage. Only a `Duration` can wait, and only it and `Wear` can have several outcomes."""

    trigger: Trigger
    outcomes: tuple[Outcome, ...]
    waits_for: Wait = Wait.NOTHING


@dataclass(frozen=True, slots=True)
class Stage:
    """`state` is what results show: 0 or 1, or the state of a multistate component.

    Of transitions that are due at one instant, the first listed happens. Only the first can be a `Duration` or `Wear`.
    A stage with none is absorbing.
    """

    state: int
    activity: Activity
    transitions: tuple[Transition, ...] = ()

    @property
    def law(self) -> Law | None:
        """The law of its `Duration`, or of its `Wear` in service, if it has one."""
        trigger = self.transitions[0].trigger if self.transitions else None
        return trigger.law if isinstance(trigger, Duration | Wear) else None

    @property
    def trend(self) -> Trend | None:
        """The trend that acts on that law."""
        trigger = self.transitions[0].trigger if self.transitions else None
        return trigger.trend if isinstance(trigger, Duration | Wear) else None


@dataclass(frozen=True, slots=True)
class Table:
    """All that one component does. It has no name, so like components have equal tables."""

    levels: tuple[float, ...]
    """The output in each state."""
    stages: tuple[Stage, ...]
    initial: tuple[Outcome, ...]
    """The stage at time 0."""
    local_clock: bool = False
    """Whether a trend reads the time spent so far in its stage (in service, for `Wear`), and not the calendar."""

    @property
    def transitions(self) -> list[Transition]:
        """The transitions of every stage."""
        return [transition for stage in self.stages for transition in stage.transitions]

    @property
    def outcomes(self) -> list[Outcome]:
        """The outcomes of every transition."""
        return [outcome for transition in self.transitions for outcome in transition.outcomes]

    @property
    def most_age_kept(self) -> float:
        """The largest share of its age with which a life can start."""
        return max((outcome.age_kept or NEW for outcome in self.outcomes), default=NEW)

    @property
    def trends(self) -> list[Trend]:
        """The trends of every stage."""
        return [stage.trend for stage in self.stages if stage.trend]

    @property
    def carries_age(self) -> bool:
        """Whether a stage of `Wear` can begin with anything but a new life."""
        outcomes = [*self.initial, *self.outcomes]
        entered_aged = [self.stages[outcome.stage] for outcome in outcomes if outcome.age_kept != NEW]
        return any(isinstance(way.trigger, Wear) for stage in entered_aged for way in stage.transitions)

    def level(self, stage: int) -> float:
        """The output in a stage."""
        return self.levels[self.stages[stage].state]

    def waits_for(self, what: Wait) -> bool:
        """Whether any transition waits for this."""
        return any(transition.waits_for is what for transition in self.transitions)
