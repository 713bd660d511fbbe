"""What reads a table refuses a kind of trigger, wait or cause that it has not been taught, and names it."""

from dataclasses import dataclass, replace
from enum import Enum, IntEnum

import pytest

import reliakit as rk
from reliakit.estimate.randomness import is_random
from reliakit.estimate.reliability_data import reliability_data
from reliakit.model import description
from reliakit.model.behaviour import Activity, Calendar, Cause, Outcome, Transition
from reliakit.model.counts import table_counts
from reliakit.model.recurrence import ages, lives_of
from reliakit.model.tables import table_of
from reliakit.studies.pacing import planned_share

RUNNING, REPAIRING = range(2)
PUMP = rk.Component("pump with a new kind", rk.Fixed(1000), rk.Fixed(10))
EVERY_100 = Calendar(0, 100, Activity.REPLACEMENT)


@dataclass(frozen=True)
class Shock:
    pass


NewWait = IntEnum("NewWait", {"CRANE": 99})
NewCause = Enum("NewCause", ["SABOTAGE"])


def with_transition(stage, transition):
    table = table_of(PUMP)
    stages = list(table.stages)
    stages[stage] = replace(stages[stage], transitions=(*stages[stage].transitions, transition))
    return replace(table, stages=tuple(stages))


def counts(table):
    return table_counts(table, horizon=8760)


def ageing(table):
    return ages(table.transitions)


SHOCKED = with_transition(RUNNING, Transition(Shock(), (Outcome(REPAIRING, Cause.FAILURE),)))


@pytest.mark.parametrize("read", [reliability_data, counts, lives_of, ageing, planned_share])
def test_a_new_trigger_of_a_failure_is_refused(read):
    with pytest.raises(AssertionError, match="Shock"):
        read(SHOCKED)


def test_a_new_trigger_in_a_down_stage_is_refused():
    with pytest.raises(AssertionError, match="Shock"):
        reliability_data(with_transition(REPAIRING, Transition(Shock(), (Outcome(RUNNING, Cause.REPAIR),))))


def test_a_new_trigger_does_not_pass_for_certain(monkeypatch):
    monkeypatch.setattr(description, "table_of", lambda *_, **__: SHOCKED)
    with pytest.raises(AssertionError, match="Shock"):
        is_random(rk.System(PUMP.name, [PUMP]))


def test_a_new_wait_is_refused():
    lifted = Transition(EVERY_100, (Outcome(RUNNING, Cause.REPAIR),), NewWait.CRANE)
    with pytest.raises(AssertionError, match="CRANE"):
        reliability_data(with_transition(REPAIRING, lifted))


@pytest.mark.parametrize(("read", "error"), [(reliability_data, rk.ModelError), (counts, AssertionError)])
def test_a_new_cause_is_refused(read, error):
    with pytest.raises(error, match="SABOTAGE"):
        read(with_transition(RUNNING, Transition(EVERY_100, (Outcome(REPAIRING, NewCause.SABOTAGE),))))


def test_a_failure_by_the_calendar_is_refused_and_not_left_out():
    with pytest.raises(rk.ModelError, match="trigger Calendar with the cause FAILURE"):
        reliability_data(with_transition(RUNNING, Transition(EVERY_100, (Outcome(REPAIRING, Cause.FAILURE),))))
