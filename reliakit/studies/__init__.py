"""Jobs that drive the engine: a run, a run to a tolerance, long runs, comparisons and advice on the grid."""

from .runs import simulate
