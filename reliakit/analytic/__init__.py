"""Answers without sampling: decision diagrams, the renewal equation and Markov chains.

Where no exact method holds, or one would pass its budget, a `ModelError` says why.

`plan.py` splits a system into independent groups, and gives each a solver, which is a `Process`. `solution.py` joins
the groups through the structure at given times, and `totals.py` integrates that over time. The public functions are in
`curves.py`, `tables.py`, `measures.py` and `cut_sets.py`.
"""

from .budget import time_limit
from .curves import (
    availability,
    barlow_proschan,
    birnbaum,
    cost,
    downtime,
    failures,
    mean_level,
    mttf,
    natvig,
    natvig_weight,
    reliability,
    unavailability,
)
from .cut_sets import cut_sets
from .measures import importance
from .tables import stationary, summary

__all__ = [
    "availability", "barlow_proschan", "birnbaum", "cost", "cut_sets", "downtime", "failures", "importance",
    "mean_level", "mttf", "natvig", "natvig_weight", "reliability", "stationary", "summary", "time_limit",
    "unavailability",
]  # fmt: skip
