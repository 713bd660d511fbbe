"""Choosing the source of events for each component of a system.

Lone components take the fast source, and all the others take the queue. If a system has both, their events are merged.
"""

from functools import lru_cache

from ..model import support
from ..model.counts import expected_counts
from ..model.system import System
from .events import Source
from .lone import can_walk_alone, lone_source
from .merging import MergedSource

HANDLES = support.DESCRIBED


def make_source(
    system: System,
    seed: int,
    horizon: float,
    *,
    fictive: bool = False,
    detailed: bool = False,
    rate: float | None = None,
) -> Source:
    """The events of a system up to `horizon`.

    With `fictive`, events carry their fictive ends. With `detailed`, each change of activity is an event. `rate` is
    about how many events there are in a unit of time; it only sizes buffers, and is needed if the horizon is endless.
    """
    system.require("the simulation", HANDLES)
    lone, queued = split_by_source(system)
    if fictive and queued:
        system.require("the Natvig measures", support.RENEWAL)
    sources = []
    if lone:
        if rate is None:
            rate = expected_counts(system, horizon).transitions[list(lone)].sum() / horizon
        sources.append(lone_source(system, lone, seed, horizon, rate, fictive, detailed))
    if queued:
        from .queue import queue_source  # only now, since most first runs do without it

        sources.append(queue_source(system, queued, seed, horizon, detailed))
    return sources[0] if len(sources) == 1 else MergedSource(*sources)


@lru_cache(maxsize=4)
def split_by_source(system: System) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The places of the lone components, and of those that need the queue."""
    description = system.description
    distinct = {id(table): table for table in description.tables}
    walks = {key: can_walk_alone(table) for key, table in distinct.items()}
    lone: list[int] = []
    queued: list[int] = []
    for place, table in enumerate(description.tables):
        is_lone = walks[id(table)] and place not in description.shared
        (lone if is_lone else queued).append(place)
    return tuple(lone), tuple(queued)
