"""The components' tables (see `model/behaviour.py`) as flat arrays of records, which kernels can read.

A record refers to another by its row. Like components share their rows. Nothing here changes during a run.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..model.behaviour import Activity, Age, Calendar, Cause, Duration, FailedStart, Outcome, Stage, Table, Wear
from ..model.checks import ModelError
from ..model.laws import Law
from ..model.system import System
from ..model.trends import Trend
from .clocks import pack_terms
from .durations import Numbers, pack_laws
from .events import FAILURE, NOTE, PLANNED, RISE, START
from .jit import Array, Record, inlined, layout, records

NO_LAW = 0
"""The row of the law under which nothing ever happens."""
NONE = -1
"""In place of a row, or of an `age_kept`, where there is none."""

RUNNING = int(Activity.RUNNING)

ABSORBING, DURATION, WEAR = range(3)
"""What a stage's first transition is. A stage with timers alone counts as absorbing until one of them is due."""

STAGE = layout(
    level="f8",
    law="u4",
    idle_law="u4",
    first_term="u4",  # the trend is terms[first_term:end_term]
    end_term="u4",
    first_outcome="u4",  # of the first transition
    first_timer="u4",  # the transitions by age or calendar are timers[first_timer:end_timer]
    end_timer="u4",
    failed_start="i4",  # the outcome of a failed start, or NONE
    number="u4",  # within its table
    trigger="u1",
    wait="u1",
    state="u1",
    activity="u1",
    aside="?",
    branches="?",  # whether the first transition has several outcomes
    counts_service="?",  # whether it has an `Age` trigger
    pauses="?",  # whether it matters if the component is in service
    is_plain="?",  # no timer, trend or idle law, and no age that outlasts it: the queue then has less to do
)
OUTCOME = layout(
    chance="f8",  # of this outcome or an earlier one of its transition
    age_kept="f8",
    stage="u4",
    kind="u1",  # of its event
    lowers="u1",  # 1 if the level falls
    upcoming="u1",  # the state that the component is bound for until this outcome happens
)
TIMER = layout(
    first="f8",  # a calendar's first time, or an age limit
    every="f8",  # 0 for an age limit
    outcome="u4",
    calendar="u4",  # its number among the table's calendars
)
PART = layout(first_initial="u4", stages="u4", calendars="u4", local_clock="?")
"""One component: the row of its first outcome at time 0, and how many stages and calendars it has."""


class Packed(NamedTuple):
    """The description of a system's components. `lead_times` are rows of `laws`, one for each stock of spares."""

    parts: Array
    stages: Array
    outcomes: Array
    timers: Array
    laws: Array
    terms: Array
    numbers: Array
    lead_times: tuple[int, ...]
    stated_laws: tuple[Law | None, ...]  # by row of `laws`


@lru_cache(maxsize=4)
def pack(system: System) -> Packed:
    """The system's tables as flat arrays."""
    description, packer = system.description, _Packer()
    part_of = {key: packer.add_table(table) for key, table in description.distinct_tables.items()}
    lead_times = tuple(packer.law_row(stock.lead_time) for stock in description.stocks)
    numbers = Numbers()
    return Packed(
        parts=records(PART, (part_of[id(table)] for table in description.tables)),
        stages=records(STAGE, packer.stages),
        outcomes=records(OUTCOME, packer.outcomes),
        timers=records(TIMER, packer.timers),
        laws=pack_laws(packer.laws, numbers),
        terms=pack_terms(packer.terms, numbers),
        numbers=numbers.array(),
        lead_times=lead_times,
        stated_laws=tuple(packer.laws),
    )


@inlined
def pick_outcome(outcomes: Array, first: int, chance: float) -> int:
    """The outcome, from row `first` on, that a uniform number picks."""
    row = np.uint64(first)
    while outcomes[row].chance < chance:
        row += np.uint64(1)
    return row  # type: ignore[return-value]


@inlined
def is_usual_start(event: Record, detailed: bool) -> bool:
    """Whether a START event would say only what the sweep assumes without it."""
    return (event.state == 1) & (event.upcoming == 0) & ((event.activity == RUNNING) | (not detailed))


class _Packer:
    """Collects the rows of each array, a table at a time."""

    def __init__(self) -> None:
        self.stages: list[dict[str, Any]] = []
        self.outcomes: list[dict[str, Any]] = []
        self.timers: list[dict[str, Any]] = []
        self.terms: list[tuple[float, Trend]] = []
        self.laws: dict[Law | None, int] = {None: NO_LAW}
        self._spans: dict[Trend | None, dict[str, int]] = {None: {}}

    def law_row(self, law: Law | None) -> int:
        return self.laws.setdefault(law, len(self.laws))

    def add_table(self, table: Table) -> dict[str, Any]:
        """Add a table's rows, and return its PART."""
        self._table = table
        self._first_stage = len(self.stages)
        self._calendars: dict[Calendar, int] = {}
        for number, stage in enumerate(table.stages):
            self.stages.append(self._stage(number, stage))
        return {
            "first_initial": self._add_outcomes(None, table.initial),
            "stages": len(table.stages),
            "calendars": len(self._calendars),
            "local_clock": table.local_clock,
        }

    def _stage(self, number: int, stage: Stage) -> dict[str, Any]:
        row: dict[str, Any] = {"number": number, "state": stage.state, "activity": stage.activity}
        row |= {"level": self._table.level(number), "first_timer": len(self.timers), "failed_start": NONE}
        for order, transition in enumerate(stage.transitions):
            trigger = transition.trigger
            outcome = self._add_outcomes(number, transition.outcomes)
            is_drawn = isinstance(trigger, Duration | Wear)
            if (order and is_drawn) or (len(transition.outcomes) > 1 and not is_drawn):
                raise ModelError(f"in a stage, only the first transition can have a law or several outcomes: {stage}")
            if transition.waits_for and (len(stage.transitions) > 1 or not isinstance(trigger, Duration)):
                raise ModelError(f"only a duration that nothing can interrupt may wait for a crew or a spare: {stage}")
            if isinstance(trigger, Duration):
                row |= {"trigger": DURATION, "wait": transition.waits_for, "aside": trigger.aside}
            elif isinstance(trigger, Wear):
                row |= {"trigger": WEAR, "idle_law": self.law_row(trigger.idle_law), "pauses": True}
            elif isinstance(trigger, Age):
                self.timers.append({"first": trigger.limit, "outcome": outcome})
                row |= {"counts_service": True, "pauses": True}
            elif isinstance(trigger, Calendar):
                calendar = self._calendars.setdefault(trigger, len(self._calendars))
                times = {"first": trigger.first, "every": trigger.every}
                self.timers.append(times | {"outcome": outcome, "calendar": calendar})
            elif isinstance(trigger, FailedStart):
                row["failed_start"] = outcome
            else:
                raise ModelError(f"the engine does not know the trigger {trigger}")
            if isinstance(trigger, Duration | Wear):
                row |= {"law": self.law_row(trigger.law), **self._span(trigger.trend)}
                row |= {"first_outcome": outcome, "branches": len(transition.outcomes) > 1}
        if "first_outcome" not in row:  # an outcome that is never due spares the kernels a special case
            row["first_outcome"] = self._add_outcomes(number, [Outcome(number, Cause.NONE)])
        has_timers = len(self.timers) > row["first_timer"]
        is_plain = not (has_timers or row.get("end_term") or row.get("idle_law") or self._table.carries_age)
        return row | {"end_timer": len(self.timers), "is_plain": is_plain}

    def _span(self, trend: Trend | None) -> dict[str, int]:
        if trend is not None and trend not in self._spans:
            self._spans[trend] = {"first_term": len(self.terms), "end_term": len(self.terms) + len(trend.terms)}
            self.terms += trend.terms
        return self._spans[trend]

    def _add_outcomes(self, origin: int | None, outcomes: Sequence[Outcome]) -> int:
        """Add the outcomes of a transition from stage `origin`, or those at time 0, and return the row of the first."""
        first = len(self.outcomes)
        running_total = np.cumsum([outcome.chance for outcome in outcomes])
        for outcome, total in zip(outcomes, running_total, strict=True):
            row = {"stage": self._first_stage + outcome.stage, "chance": total / running_total[-1]}
            row["age_kept"] = NONE if outcome.age_kept is None else outcome.age_kept
            self.outcomes.append(row | ({"kind": START} if origin is None else self._change(origin, outcome)))
        return first

    def _change(self, origin: int, outcome: Outcome) -> dict[str, Any]:
        table = self._table
        before, after = table.stages[origin].state, table.stages[outcome.stage].state
        lowers = table.level(outcome.stage) < table.level(origin)
        if outcome.cause is Cause.NONE:
            if after != before:
                raise ModelError(f"an outcome that changes the state needs a cause: {outcome}")
            is_binary = len(table.levels) == 2
            return {"kind": NOTE, "upcoming": 1 - before if is_binary else before}
        fall = FAILURE if outcome.cause is Cause.FAILURE else PLANNED
        return {"kind": fall if lowers else RISE, "lowers": lowers, "upcoming": after}
