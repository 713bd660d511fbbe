"""Whether anything in a model is random. If nothing is, one history is the exact answer, and a band has no width."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from ..model.behaviour import Duration, Outcome, Table, Wear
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
    distinct_tables = {id(table): table for table in description.tables}
    return any(_table_is_random(table) for table in distinct_tables.values())


def _table_is_random(table: Table) -> bool:
    if _branches(table.initial):
        return True
    for transition in table.transitions:
        trigger = transition.trigger
        if _branches(transition.outcomes):
            return True
        if isinstance(trigger, Duration | Wear) and _varies(trigger.law):
            return True
        if isinstance(trigger, Wear) and _varies(trigger.idle_law):
            return True
    return False


def _varies(law: Law | None) -> bool:
    return law is not None and not isinstance(law, Fixed)


def _branches(outcomes: Sequence[Outcome]) -> bool:
    """Whether more than one of the outcomes is possible."""
    return sum(outcome.chance > 0 for outcome in outcomes) > 1
