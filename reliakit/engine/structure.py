"""What the sweep asks of the part that follows the structure function.

There are three, which record the same numbers: `tabled.py` for a few components at levels 0 and 1, `logical.py` for any
number of them, and `graded.py` for any levels.
"""

from typing import Protocol

import numpy as np

from ..model.system import System
from .events import EVENT, NOTE
from .jit import Array
from .recorder import MARK, Recorder


class Structure(Protocol):
    """Finds φ after each event, and records `system`, `state`, the criticalities and `blocking`."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        """Claim columns."""

    def begin(self) -> float:
        """Enter the values at the start of a history, where every component is in state 1, and return φ there."""

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        """Take the next events, and put φ after each into `levels`. An END leads back to the start of a history."""


def state_levels(system: System) -> Array:
    """The level of each component in each of its states, padded with zeros."""
    components = system.all_components
    levels = np.zeros((len(components), max(len(component.levels) for component in components)))
    for row, component in zip(levels, components, strict=True):
        row[: len(component.levels)] = component.levels
    return levels


def follow_nothing(structure: Structure) -> float:
    """`begin` for a structure that is made with its processes at 0: an event that changes nothing makes them jump."""
    nothing = np.zeros(1, EVENT)
    nothing["kind"] = NOTE
    levels = np.zeros(1)
    structure.follow(nothing, np.zeros(1, MARK), levels)
    return float(levels[0])
