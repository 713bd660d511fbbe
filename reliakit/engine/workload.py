"""How much a run will take, in events and in memory, and the refusal of one that takes too much."""

import math
from pathlib import Path

import numpy as np

from ..model.checks import ModelError
from ..model.system import System

MOST_EVENTS = 15e9
_ALWAYS_FITS = 1 << 27  # bytes


def check_events(system: System, counts: np.ndarray, replications: int, most: float, remedy: str) -> None:
    """Refuse a run of more than `most` events. In the `remedy`, {enough} stands for a limit that would do."""
    total = counts.sum() * replications
    if total > most:
        raise ModelError(
            f"this run has about {total:.2g} events, most of them in component {system.names[counts.argmax()]!r}, and "
            f"the limit is {most:.2g}. Are the horizon and the laws in the same time unit? "
            + remedy.format(enough=f"1e{math.ceil(math.log10(total))}")
        )


def free_memory() -> int:
    """The bytes that this process can still use, within its container's limit if it has one."""
    import psutil

    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text()) - psutil.Process().memory_info().rss
    except (OSError, ValueError):
        limit = 1 << 62
    return min(psutil.virtual_memory().available, limit)


def batch_within(budget: float, entry_bytes: int, replications: int) -> int:
    """The smallest of 1, 2, 5, 10, 20... as `batch` that keeps the result within `budget` bytes."""
    needed = replications / max(budget // entry_bytes, 1)
    round_numbers = (digit * 10**power for power in range(30) for digit in (1, 2, 5))
    return min(next(batch for batch in round_numbers if batch >= needed), replications)


def check_memory(entry_bytes: int, replications: int, batch: int) -> None:
    """Refuse a result that would take more than half of the free memory; the estimators need the rest."""
    needed = entry_bytes * -(-replications // batch)
    if needed <= _ALWAYS_FITS:
        return
    budget = free_memory() / 2
    if needed > budget:
        fits = budget / 4 >= 2 * entry_bytes
        advice = f"batch={batch_within(budget / 4, entry_bytes, replications)} fits, with the same estimates"
        raise ModelError(
            f"the result needs {needed / 2**30:,.1f} GiB of memory, and {budget / 2**30:,.1f} GiB can be spared; "
            + (advice if fits else "no batch= is enough, so use fewer intervals or a shorter record=")
        )
