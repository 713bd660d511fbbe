"""Jobs that drive the engine: a run, a run to a tolerance, long runs, comparisons and advice on the grid."""

from .advice import suggest_grid
from .comparisons import compare, compare_crews
from .long_runs import long_run
from .runs import simulate

__all__ = ["compare", "compare_crews", "long_run", "simulate", "suggest_grid"]
