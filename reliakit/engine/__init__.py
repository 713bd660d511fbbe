"""Model → flat arrays → compiled kernels → labelled Dataset.

A source (`lone`, `queue`, or both merged) fills a buffer with events in time order, and the `sweep` reads them,
follows the structure and records. Every kernel works on a bounded buffer and returns, so a run can always be stopped.
"""

from .paths import counting_process, history

__all__ = ["counting_process", "history"]
