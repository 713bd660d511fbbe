"""Choosing the source of events for each component of a system.

Lone components and simple cold standby take the fast source, and all else takes the queue. If a system has both, their
events are merged.
"""

from functools import lru_cache

import numpy as np

from ..model import support
from ..model.counts import expected_counts
from ..model.system import System
from .events import Source
from .lone import can_walk_alone, lone_source
from .merging import MergedSource
from .rotas import rotas_of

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
    lone, rotas, queued = _split_by_source(system, detailed)
    if fictive and (rotas or queued):
        system.require("the Natvig measures", support.RENEWAL)
    sources = []
    if lone or rotas:
        if rate is None:
            transitions = expected_counts(system, horizon).transitions
            rate = np.delete(transitions, queued).sum() / horizon
        sources.append(lone_source(system, lone, rotas, seed, horizon, rate, fictive, detailed))
    if queued:
        from .queue import queue_source  # only now, since most first runs do without it

        sources.append(queue_source(system, queued, seed, horizon, detailed))
    return sources[0] if len(sources) == 1 else MergedSource(*sources)


@lru_cache(maxsize=4)
def _split_by_source(system: System, detailed: bool) -> tuple[list[int], list[tuple[int, tuple[int, ...]]], list[int]]:
    """The places of the lone components, the rotas, and the places of the components that need the queue."""
    description = system.description
    rotas = [] if detailed or not description.blocks else rotas_of(description)
    in_rotas = {member for _, members in rotas for member in members}
    walks = {key: can_walk_alone(table) for key, table in description.distinct_tables.items()}
    lone: list[int] = []
    queued: list[int] = []
    for place, table in enumerate(description.tables):
        if walks[id(table)] and place not in description.shared:
            lone.append(place)
        elif place not in in_rotas:
            queued.append(place)
    return lone, rotas, queued
