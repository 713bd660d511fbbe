"""What the sweep asks of the part that follows the structure function.

There are three, which record the same numbers: `tabled.py` for a few components at levels 0 and 1, `logical.py` for any
number of them, and `graded.py` for any levels.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..model.system import System
from .events import EVENT, NOTE
from .jit import Array
from .marks import MARK, Marker, mark_events
from .recorder import Recorder


class Structure(ABC):
    """Finds φ after each event, and records `system`, `state`, the criticalities and `blocking`."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        """Claim columns."""
        self._recorder = recorder

    @abstractmethod
    def begin(self) -> float:
        """Enter the values at the start of a history, where every component is in state 1, and return φ there."""

    @abstractmethod
    def follow(self, events: Array, marker: Marker, levels: Array) -> int:
        """Mark and take as many events as the ledger has room for, put φ after each into `levels`, and say how many.

        An END leads back to the start of a history.
        """


class BlockStructure(Structure):
    """A structure that takes events a block at a time, once they are marked."""

    def begin(self) -> float:
        """It is made with its processes at 0, so an event that changes nothing makes them jump to their starts."""
        nothing = np.zeros(1, EVENT)
        nothing["kind"] = NOTE
        levels = np.zeros(1)
        self._follow_marked(nothing, np.zeros(1, MARK), levels)
        return float(levels[0])

    def follow(self, events: Array, marker: Marker, levels: Array) -> int:
        count = mark_events(events, marker)
        self._follow_marked(events[:count], marker.marks, levels[:count])
        return count

    @abstractmethod
    def _follow_marked(self, events: Array, marks: Array, levels: Array) -> None: ...


def state_levels(system: System) -> Array:
    """The level of each component in each of its states, padded with zeros."""
    components = system.all_components
    levels = np.zeros((len(components), max(len(component.levels) for component in components)))
    for row, component in zip(levels, components, strict=True):
        row[: len(component.levels)] = component.levels
    return levels
