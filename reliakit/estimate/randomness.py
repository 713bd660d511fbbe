"""Whether anything in a model is random. If nothing is, one history is the exact answer, and a band has no width."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import assert_never

from ..model.behaviour import Age, Calendar, Duration, FailedStart, Outcome, Table, Trigger, Wear
from ..model.laws import Fixed, Law
from ..model.system import System


@lru_cache(maxsize=8)
def is_random(system: System) -> bool:
    """Whether two histories of the system can differ."""
    description = system.description
    if any(_varies(stock.lead_time) for stock in description.stocks):
        return True
    if any(0 < block.start_failure < 1 for block in description.blocks):
        return True
    return any(_table_is_random(table) for table in description.distinct_tables.values())


def _table_is_random(table: Table) -> bool:
    if _branches(table.initial):
        return True
    return any(_branches(each.outcomes) or _trigger_is_random(each.trigger) for each in table.transitions)


def _trigger_is_random(trigger: Trigger) -> bool:
    if isinstance(trigger, Duration):
        return _varies(trigger.law)
    if isinstance(trigger, Wear):
        return _varies(trigger.law) or _varies(trigger.idle_law)
    if isinstance(trigger, Age | Calendar | FailedStart):  # the chance of a failed start belongs to its block
        return False
    assert_never(trigger)


def _varies(law: Law | None) -> bool:
    return law is not None and not isinstance(law, Fixed)


def _branches(outcomes: Sequence[Outcome]) -> bool:
    """Whether more than one of the outcomes is possible."""
    return sum(outcome.chance > 0 for outcome in outcomes) > 1
