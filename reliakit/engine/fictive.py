"""The follower that counts the fictive stays which Natvig's measures need.

Had a component been given a minimal repair when it failed, its life would have gone on for a while: that is a **fictive
life**. Likewise a **fictive repair** is how long a repair would have gone on, had it been minimally undone at its end.
The source draws when each ends, so both of its jumps are entered at once (Huseby et al., the processes W_i).
"""

from numpy import uint64

from ..model.system import System
from .events import FAILURE, RISE
from .jit import Array, inlined, int64, kernel
from .marks import enter, jump
from .recorder import Recorder


class FictiveStays:
    """A failure starts a fictive life, and the end of a repair a fictive repair."""

    processes: tuple[str, ...] = ("fictive_life", "fictive_repair")

    def __init__(self, system: System, recorder: Recorder) -> None:
        self._recorder = recorder
        self._columns = [recorder.claim(process) for process in self.processes]

    def begin(self, level: float) -> None:
        """Both start at 0."""

    def follow(self, events: Array, marks: Array, levels: Array) -> None:
        recorder = self._recorder
        _follow_fictive(events, marks, recorder.ledger, recorder.grid, recorder.row_size, *self._columns)


@inlined
def _interval_of(grid: Array, time: float, earliest: int) -> int:
    """The interval that holds a time. It is most often the `earliest` that it can be."""
    low = earliest
    high = low if time <= grid[low + 1] else len(grid) - 2
    while low < high:
        middle = (low + high) // 2
        if time <= grid[middle + 1]:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _follow_fictive(
    events: Array, marks: Array, ledger: Array, grid: Array, row_size: int, lives: int, repairs: int
) -> None:
    for i in range(len(events)):
        event, mark = events[i], marks[i]
        until = event.fictive_end
        if not (RISE <= event.kind <= FAILURE and until > event.time):
            continue
        column = repairs + (lives - repairs) * (event.kind == FAILURE) + int64(event.component)
        jump(ledger, mark, column, 1.0)
        if until <= grid[-1]:
            interval = _interval_of(grid, until, int64((mark.row - mark.first_row) // uint64(row_size)))
            left = (grid[interval + 1] - until) / (grid[interval + 1] - grid[interval])
            enter(ledger, mark.first_row + interval * row_size, column, -1.0, -left)
