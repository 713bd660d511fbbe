"""Stating a supply tree: a system whose structure follows from what feeds what."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from .components import AnyComponent
from .consistency import checked_components
from .resources import Crews
from .structures import series
from .system import System


def supply_tree(
    components: Iterable[AnyComponent],
    *,
    crews: Crews | Sequence[Crews] | None = None,
    time_unit: str | None = None,
    **options: Any,
) -> System:
    """A system of components joined by `fed_by`, which is up when every one of them is supplied.

    A component is supplied when it and everything upstream of it work. There are no breakers and no switching: a fault
    cuts off what lies downstream of it, and nothing else.

    Parameters
    ----------
    components : list of Component or MultistateComponent
    crews, time_unit, **options
        As for `System`.

    Returns
    -------
    System

    Examples
    --------
    >>> life, repair = rk.Exponential(mean=40_000), rk.Fixed(6)
    >>> feeder = rk.supply_tree([rk.Component("A", life, repair), rk.Component("B", life, repair, fed_by="A")])
    """
    items = checked_components(components)
    return System(series(*(item.name for item in items)), items, crews=crews, time_unit=time_unit, **options)
