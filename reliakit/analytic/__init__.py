"""Answers without sampling: decision diagrams, the renewal equation and Markov chains.

Where no exact method holds, or one would pass its budget, a `ModelError` says why.
"""

from .budget import time_limit
from .curves import availability, barlow_proschan, birnbaum, failures, mean_level, natvig, natvig_weight, unavailability
from .cut_sets import cut_sets
from .tables import importance, stationary

__all__ = [
    "availability", "barlow_proschan", "birnbaum", "cut_sets", "failures", "importance", "mean_level", "natvig",
    "natvig_weight", "stationary", "time_limit", "unavailability",
]  # fmt: skip
