"""The followers: the parts of the sweep that record what the structure does not.

A **follower** records some of the processes of `model/recording.py`. It claims their columns when it is made. It is
then handed the events, piece by piece, with their marks and with φ after each, and enters jumps in the recorder's
ledger. At the END of a history it sets itself back. Each has a kernel of its own, which is compiled only when it is
first used.
"""

from typing import Protocol

from ..model.system import System
from .costs import Costs
from .falls import Falls
from .fictive import FictiveStays
from .jit import Array
from .recorder import Recorder
from .supplied import Supplied


class Follower(Protocol):
    """What the sweep asks of a follower."""

    processes: tuple[str, ...]
    """It is made if any of these is recorded."""

    def __init__(self, system: System, recorder: Recorder) -> None:
        """Claim columns."""

    def begin(self, level: float) -> None:
        """Enter the values at the start of a history, where every component is in state 1 and φ is at `level`."""

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        """Take the next events."""


FOLLOWERS: tuple[type[Follower], ...] = (Falls, Supplied, Costs, FictiveStays)
