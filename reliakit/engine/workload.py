"""How much a run will take, in events and in memory, and the refusal of one that takes too much."""

import math
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..model.checks import ModelError
from ..model.components import AnyComponent
from ..model.laws import Law
from ..model.system import System

MOST_EVENTS = 15e9
_QUANTILES = -np.log1p(-(np.arange(512) + 0.5) / 512)


@lru_cache(maxsize=4096)
def _durations(law: Law) -> np.ndarray:
    return law.inverse_hazard(_QUANTILES)


def _jumps(component: AnyComponent, horizon: float) -> float:
    """Roughly how often a component jumps: the mean for exponential stays and an exponential horizon."""
    finishes = np.zeros(len(component.levels))
    for state, (law, trend) in enumerate(zip(component.sojourn, component.trends, strict=True)):
        with np.errstate(over="ignore"):
            available = float(trend.cumulative(horizon)) if trend else horizon
        if law and available:
            finishes[state] = 1 / (1 + max(np.minimum(_durations(law) / available, 1e3).mean(), 1e-14))
    steps = finishes[:, None] * component.transitions / np.sum(component.transitions, axis=1, keepdims=True)
    return float(component.initial @ np.linalg.solve(np.eye(len(finishes)) - steps, finishes))


@lru_cache(maxsize=4)
def expected_events(system: System, horizon: float) -> np.ndarray:
    """About how many events each component has in one history, if nothing holds it up."""
    known: dict[object, float] = {}
    counts = []
    for c in system.components:
        key = c.sojourn, c.trends, c.transitions, c.initial
        if key not in known:
            known[key] = _jumps(c, horizon)
            if c.idle_life:
                known[key] = max(known[key], _jumps(replace(c, life=c.idle_life), horizon))
        counts.append(known[key])
    return np.array(counts)


def natural_horizon(system: System) -> float:
    """A round time that covers several cycles of the slower components, or without repairs, the first failures."""
    means = [[min(law.mean, 10 * _durations(law)[-1]) for law in c.sojourn if law] for c in system.components]
    cycles = [sum(each) for each in means if len(each) > 1]
    rough = 10 * min(max(cycles), 100 * min(cycles)) if cycles else min((each[0] for each in means if each), default=1)
    known = min((t.known_until for c in system.components for t in c.trends if t), default=math.inf)
    return min(float(f"{rough:.0e}"), known)


def check_events(system: System, counts: np.ndarray, replications: int, most: float, remedy: str) -> None:
    """Refuse a run of more than `most` events. In the `remedy`, {enough} stands for a limit that would do."""
    if (total := counts.sum() * replications) > most:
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
    return min(next(m * 10**e for e in range(30) for m in (1, 2, 5) if m * 10**e >= needed), replications)


def check_memory(entry_bytes: int, replications: int, batch: int) -> None:
    """Refuse a result that would take more than half of the free memory; the estimators need the rest."""
    needed = entry_bytes * -(-replications // batch)
    if needed > 1 << 27 and needed > (budget := free_memory() / 2):
        fits = budget / 4 >= 2 * entry_bytes
        advice = f"batch={batch_within(budget / 4, entry_bytes, replications)} fits, with the same estimates"
        raise ModelError(
            f"the result needs {needed / 2**30:,.1f} GiB of memory, and {budget / 2**30:,.1f} GiB can be spared; "
            + (advice if fits else "no batch= is enough, so use fewer intervals or a shorter record=")
        )
