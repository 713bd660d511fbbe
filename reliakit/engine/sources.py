"""Choosing the source of events for a system."""

from ..model.system import System
from .coupled import coupled_source
from .events import Source, pack
from .independent import independent_source
from .streams import keyed_streams
from .workload import expected_events


def make_source(
    system: System,
    seed: int,
    horizon: float,
    *,
    fictive: bool = False,
    detailed: bool = False,
    rate: float | None = None,
) -> Source:
    """The events of a system up to `horizon`, about `rate` of them per unit of time."""
    streams = keyed_streams(seed, "real", system.names)
    if system.coupling:
        fed = any(component.fed_by for component in system.components)
        return coupled_source(system, pack(system), streams, horizon, range(len(system.names)) if fed else ())
    if rate is None:
        rate = expected_events(system, horizon).sum() / horizon
    others = keyed_streams(seed, "fictive", system.names) if fictive else None
    return independent_source(pack(system), streams, others, horizon, rate)
