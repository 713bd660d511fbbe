"""Roughly how often things happen to a component, from its table alone.

The counts size buffers and budgets, and say what a run may not yet have seen. They are no result: each trigger is taken
as an exponential wait of its own mean, nothing waits for a crew or a spare, and a component that can be out of service
is given the worse of its two laws. The horizon is exponential too, which makes the counts one small linear system.
"""

import math
from functools import lru_cache
from typing import NamedTuple, assert_never

import numpy as np

from .behaviour import Age, Calendar, Cause, Duration, FailedStart, Table, Trigger, Wear
from .checks import Floats
from .laws import Law
from .system import System
from .trends import Trend

_QUANTILE_HAZARDS = -np.log1p(-(np.arange(512) + 0.5) / 512)
_LARGEST_EXPONENT = 700.0
_FASTEST = 1e14  # times in one horizon; this stands for "at once"
_SLOWEST = 1e-3  # a wait of over a thousand horizons counts as that long, so that a heavy tail cannot hide the rest


class Counts(NamedTuple):
    """Expected numbers in one history, of one component or by component."""

    transitions: Floats
    failures: Floats
    planned_stops: Floats


@lru_cache(maxsize=4096)
def typical_durations(law: Law) -> Floats:
    """512 evenly spaced quantiles of a law."""
    return law.inverse_hazard(_QUANTILE_HAZARDS)


def _pace(law: Law | None, trend: Trend | None, horizon: float, age_kept: float = 0.0) -> float:
    """How many stays of this law fit in the horizon, if each starts with this share of the age that the last had."""
    with np.errstate(over="ignore"):
        available = float(trend.cumulative(horizon)) if trend else horizon
    if law is None or not available:
        return 0.0
    lengths = typical_durations(law) / available
    if lengths[0] > 1 / _SLOWEST:  # even the short stays outlast the horizon by far
        return min(float(law.cumulative_hazard(available)), _SLOWEST)
    if lengths[-1] > 1 / _SLOWEST:
        pace = 1 / float(np.minimum(lengths, 1 / _SLOWEST).mean())
        return min(pace, math.expm1(min(float(law.cumulative_hazard(available)), _LARGEST_EXPONENT)))
    pace = 1 / max(float(lengths.mean()), 1 / _FASTEST)
    if age_kept:
        never_renewed = float(law.cumulative_hazard(available))
        pace = max(pace, min(never_renewed, pace / max(1 - age_kept, 1e-3)))
    return pace


def _trigger_pace(trigger: Trigger, horizon: float, age_kept: float) -> float:
    """How often the trigger would fire in the horizon, if the component stayed in its stage."""
    if isinstance(trigger, Duration):
        return _pace(trigger.law, trigger.trend, horizon)
    if isinstance(trigger, Wear):
        return max(_pace(trigger.law, trigger.trend, horizon, age_kept), _pace(trigger.idle_law, None, horizon))
    if isinstance(trigger, Age):
        return horizon / trigger.limit
    if isinstance(trigger, Calendar):
        return max(horizon - trigger.first + trigger.every, 0) / trigger.every
    if isinstance(trigger, FailedStart):
        return 0.0  # set off by another component's event, which is counted there
    assert_never(trigger)


def table_counts(table: Table, horizon: float) -> tuple[float, float, float]:
    """The `Counts` of one component."""
    size = len(table.stages)
    age_kept = table.most_age_kept
    flows, failures, stops = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for number, stage in enumerate(table.stages):
        for transition in stage.transitions:
            pace = min(_trigger_pace(transition.trigger, horizon, age_kept), _FASTEST)
            for outcome in transition.outcomes:
                flow = pace * outcome.chance
                flows[number, outcome.stage] += flow
                match outcome.cause:
                    case Cause.FAILURE:
                        failures[number] += flow
                    case Cause.PLANNED:
                        if table.level(outcome.stage) < table.level(number):
                            stops[number] += flow
                    case Cause.REPAIR | Cause.NONE:
                        pass
                    case _:
                        assert_never(outcome.cause)
    start = np.zeros(size)
    for outcome in table.initial:
        start[outcome.stage] += outcome.chance
    leaving = flows.sum(axis=1)
    time_shares = np.linalg.solve((np.diag(1 + leaving) - flows).T, start)
    return float(time_shares @ leaving), float(time_shares @ failures), float(time_shares @ stops)


@lru_cache(maxsize=8)
def expected_counts(system: System, horizon: float) -> Counts:
    """About how many transitions, failures and planned stops each component has up to `horizon`."""
    assert horizon < math.inf
    known = {key: table_counts(table, horizon) for key, table in system.description.distinct_tables.items()}
    return Counts(*np.transpose([known[id(table)] for table in system.description.tables]))
