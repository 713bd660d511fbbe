"""Dataset → curves, importance, error bands and smoothing."""

from .crossings import rank_changes
from .curves import availability, birnbaum, failures, mean_level, natvig_weight
from .integrals import barlow_proschan, natvig
from .ranking import importance
from .smoothing import smooth

__all__ = [
    "availability", "barlow_proschan", "birnbaum", "failures", "importance", "mean_level", "natvig", "natvig_weight",
    "rank_changes", "smooth",
]  # fmt: skip
