"""Plotly figures. Each function takes data first, then keyword options, and can draw on an existing `fig`."""

from .answers import downtime, mttf, summary
from .comparisons import compare, compare_crews, importance
from .curves import (
    availability,
    barlow_proschan,
    birnbaum,
    cost,
    failures,
    mean_level,
    natvig,
    natvig_weight,
    reliability,
    unavailability,
)
from .decisions import sensitivity, sweep
from .fits import fit
from .paths import history
from .processes import counting_process, intensity
from .structures import outages, structure

__all__ = [
    "availability", "barlow_proschan", "birnbaum", "compare", "compare_crews", "cost", "counting_process", "downtime",
    "failures", "fit", "history", "importance", "intensity", "mean_level", "mttf", "natvig", "natvig_weight", "outages",
    "reliability", "sensitivity", "structure", "summary", "sweep", "unavailability",
]  # fmt: skip
