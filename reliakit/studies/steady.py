"""Two ways to cut a long simulation into nearly independent pieces: regenerative cycles and batch means."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..engine.cycles import Lane
from ..engine.runner import in_threads
from ..engine.workload import expected_events
from ..model.checks import Floats, ModelError, located
from ..model.components import Component
from ..model.laws import Discrete, Exponential
from ..model.system import System
from ..model.trends import Seasonal
from .ratios import Sums
from .unseen import Unseen, felt_length

_LANES = 8  # fixed, so that the numbers do not depend on the threads
_BATCHES = 40


def require_steady(system: System) -> None:
    """Refuse a system whose long-run averages do not exist, or depend on chance."""
    from scipy.sparse.csgraph import connected_components

    regular = {c.name for c in system.components if all(isinstance(law, Discrete) for law in c.sojourn)}
    seasonal = {c.name for c in system.components if any(c.trends)}
    for c in system.components:
        with located(f"component {c.name!r}"):
            if any(trend and not trend.is_steady for trend in c.trends):
                raise ModelError("with this trend it never settles, so there is no long run; use rk.simulate")
            if any(law and law.mean == math.inf for law in c.sojourn):
                raise ModelError("a law has no finite mean, so the long run is not defined; use rk.simulate")
            for law in filter(None, c.sojourn):
                felt_length(law)
            if c.name in regular and max(c.initial) < 1 and len(regular | seasonal) > 1:
                raise ModelError(
                    "it starts at random and then keeps step with others, having only fixed or empirical durations, "
                    "so one run is not enough; use rk.simulate"
                )
            if isinstance(c, Component):
                if c.repair is None and (c.life or c.idle_life or c.down_at_start):
                    raise ModelError("it is never repaired, so in the long run it is simply down; use rk.simulate")
            elif connected_components(np.array(c.transitions) > 0, connection="strong")[0] > 1:
                raise ModelError(
                    "some of its states are never reached again, so one run is not enough; use rk.simulate"
                )


def why_not_regenerative(system: System) -> str | None:
    """Why the state with everything working does not start the system afresh, if it does not."""
    for c in system.components:
        if not isinstance(c, Component) or any(c.trends):
            return f"component {c.name!r} has a trend or several states"
        if any(law and not isinstance(law, Exponential) for law in (c.life, c.idle_life)):
            return f"the life of component {c.name!r} is not exponential"
    return None


def _slowest(system: System) -> tuple[float, Floats]:
    """The longest mean cycle of any component or season, and each component's events per unit of time."""
    far = 1e3 * max(sum(law.mean for law in (*c.sojourn, c.idle_life) if law) for c in system.components) or 1.0
    counts = expected_events(system, far)
    cycles = [len(c.levels) * far / count for c, count in zip(system.components, counts, strict=True) if all(c.sojourn)]
    terms = [term for c in system.components for trend in c.trends if trend for _, term in trend.terms]
    return max([0, *cycles, *(term.period for term in terms if isinstance(term, Seasonal))]), counts / far


class Pieces:
    """A long simulation in progress. `widen` turns the lanes' targets into the reported ones."""

    def __init__(
        self, system: System, seed: int, places: Sequence[int], widen: Callable[[Floats], Floats], regenerative: bool
    ) -> None:
        self.regenerative, self._widen = regenerative, widen
        self._slowest, rates = _slowest(system)
        self.unseen, rate = Unseen(system, rates / [len(c.levels) for c in system.components], not places), rates.sum()
        self._lanes = [Lane(system, seed, i, places, regenerative, rate) for i in range(_LANES if regenerative else 1)]
        self._size = widen(np.zeros((1, len(places) + 1, 3))).shape[1]
        self._sums = [Sums(self._size) for _ in self._lanes]
        self._marks = [np.zeros((len(places) + 1, 3))]
        self._buffers = 0
        shortest = min((law.mean for c in system.components for law in c.sojourn if law), default=1.0)
        self._latest = shortest * 1e-2 / np.finfo(float).eps  # later than this, the clock would round a stay by 1%

    @property
    def events(self) -> int:
        return sum(lane.events for lane in self._lanes)

    @property
    def exhausted(self) -> str | None:
        """Why no more can be simulated, if so."""
        if any(lane.ended for lane in self._lanes):
            return "nothing more happens in this system"
        return "the clock has run out of digits" if any(lane.now > self._latest for lane in self._lanes) else None

    def extend(self, threads: int) -> None:
        """Simulate about a twentieth more."""
        buffers, count = self._buffers // 20 + 1, min(threads, len(self._lanes))
        self._buffers += buffers

        def work(first: int, go_on: Callable[[], bool]) -> None:
            for lane, sums in list(zip(self._lanes, self._sums, strict=True))[first::count]:
                for _ in range(buffers):
                    if go_on():
                        lane.advance(lambda rows, sums=sums: sums.add(self._widen(rows)), go_on)  # type: ignore[misc]
                    if not self.regenerative:
                        self._marks.append(lane.open_cycle())

        in_threads([partial(work, first) for first in range(count)], lambda: None)

    def sums(self) -> tuple[Sums, str | None]:
        """The pieces so far, and any reason to doubt that they are independent."""
        total = Sums(self._size)
        if self.regenerative:
            for sums in self._sums:
                total.merge(sums)
            return total, None
        warm = (len(self._marks) + 8) // 10 if len(self._marks) > 2 else 0
        cuts = np.unique(np.linspace(warm, len(self._marks) - 1, _BATCHES + 1).astype(int))
        rows = self._widen(np.diff([self._marks[cut] for cut in cuts], axis=0))
        total.add(rows)
        if len(rows) < _BATCHES or rows[:, 0, 0].min() < 10 * self._slowest:
            return total, "the batches are short beside the slowest component's cycle"
        gaps = rows[..., 1] - rows[..., 0] * total.plain[:, 1] / total.plain[:, 0]
        if ((gaps[1:] * gaps[:-1]).sum(axis=0) > 0.6 * (gaps**2).sum(axis=0) + 1e-18 * total.plain[:, 0] ** 2).any():
            return total, "neighbouring batches are strongly correlated"
        return total, None
