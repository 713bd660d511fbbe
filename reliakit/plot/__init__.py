"""Plotly figures. Each function takes data first, then keyword options, and can draw on an existing `fig`."""

from .comparisons import compare, compare_crews, importance
from .curves import availability, barlow_proschan, birnbaum, failures, mean_level, natvig, natvig_weight
from .paths import history
from .processes import counting_process, intensity
from .structures import outages, structure

__all__ = [
    "availability", "barlow_proschan", "birnbaum", "compare", "compare_crews", "counting_process", "failures",
    "history", "importance", "intensity", "mean_level", "natvig", "natvig_weight", "outages", "structure",
]  # fmt: skip
