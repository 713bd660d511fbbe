"""What Malinowski's report adds to a long run: the exact mean up time of a series, and his safe intervals.

In his terms a is the mean up time, b the mean outage and c = 1/(a + b) the frequency of outages.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..engine.cycles import needed_by
from ..model import support
from ..model.checks import Floats
from ..model.circuit import Circuit, joins
from ..model.components import is_binary
from ..model.laws import Exponential
from ..model.system import System
from .ratios import FREQUENCY, MEAN_DOWN, Bands, Sums

_FAIL_AT_THEIR_RATE = support.RENEWAL | {"crews", "fed_by", "idle_life", "spares", "delay", "restoration"}
"""With these behaviours, what a target needs is in service while the target is up, and stops only by failing."""


def exact_mean_up(system: System, place: int | None) -> float:
    """His (3): 1 over the sum of the rates, where a target needs all of some exponential components. Otherwise NaN."""
    needed = _in_series(system.circuit) if place is None else needed_by(system, place)
    handled = _FAIL_AT_THEIR_RATE | ({"stops_when_down"} if place is None else set())
    if needed is None or not system.handled_by(handled, needed):
        return math.nan
    parts = [system.all_components[each] for each in needed]
    if not all(is_binary(c) and not c.trends[1] and isinstance(c.sojourn[1], Exponential | None) for c in parts):
        return math.nan
    rate = sum(1 / c.sojourn[1].mean for c in parts if c.sojourn[1])
    return 1 / rate if rate else math.inf


def _in_series(circuit: Circuit) -> list[int] | None:
    """The components of a circuit that is one series, or None for any other."""
    seen = set()
    waiting = [circuit.top]
    while waiting:
        node = waiting.pop()
        if node in circuit.gates and node not in seen:
            if joins(circuit.gates[node]) != "series":
                return None
            waiting += circuit.gates[node].inputs
        seen.add(node)
    return sorted(node for node in seen if node < circuit.size)


def use_his_intervals(system: System, sums: Sums, bands: Bands, mean_up: Floats, confidence: float) -> None:
    """Replace the intervals for b and c by those of his Lemmas 4 and 5. That for c needs the exact `mean_up`."""
    rows = np.arange(len(mean_up))
    half_width = sums.malinowski_half_width(confidence)[rows]
    _centre(bands, rows, MEAN_DOWN, half_width)

    known = rows[np.isfinite(mean_up)]
    shortest_repair = min((c.sojourn[0].support[0] for c in system.all_components if c.sojourn[0]), default=0)
    bands["estimate"][known, FREQUENCY] = 1 / (mean_up[known] + bands["estimate"][known, MEAN_DOWN])
    _centre(bands, known, FREQUENCY, half_width[known] / (mean_up[known] + shortest_repair) ** 2)


def _centre(bands: Bands, rows: NDArray[np.intp], measure: int, half_width: Floats) -> None:
    estimate = bands["estimate"][rows, measure]
    bands["lower"][rows, measure] = np.maximum(estimate - half_width, 0)
    bands["upper"][rows, measure] = estimate + half_width
