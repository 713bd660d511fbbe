"""λ_i(t) and ζ_i(t) for independent components: the integrals (20) and (28) of Huseby et al., on an adaptive grid."""

from functools import lru_cache

import numpy as np

from ..model.checks import Floats, ModelError, listed
from ..model.laws import Discrete
from ..model.system import System
from .components import binary_curves
from .independent import each_component, solve_binary
from .renewal import DOWN, FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR, UP

MOST_POINTS = 200_000
_MOST_VALUES = 30_000_000
_GOLDEN = (3 - 5**0.5) / 2


def component_curves(system: System, times: Floats) -> Floats:
    """[component, row, time], with the rows of `renewal`."""
    system.require_known_until(times.max())
    return np.array(each_component(system, lambda component: binary_curves(component, times)))


def simultaneous(system: System) -> str | None:
    """Why (20) does not hold, if components can fail at the same instant as others change."""
    first = [
        c
        for c in system.components
        if any(p and isinstance(x, Discrete) for p, x in zip(c.initial, c.sojourn, strict=True))
    ]
    if len(first) > 1 and any(isinstance(c.sojourn[1], Discrete) for c in first):
        return f"components {listed(c.name for c in first)} can change state at the same instant"
    return None


def _values(system: System, times: Floats) -> Floats:
    """[I_B or κ or either half of ω, component, time]."""
    curves = component_curves(system, times)
    birnbaum = solve_binary(system, curves[:, [DOWN, UP]])[1]
    return np.array([birnbaum, *(curves[:, row] for row in (FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR))])


def _trapezoid(a: Floats, b: Floats, widths: Floats) -> Floats:
    return np.array([(a[0] + b[0]) * (b[1] - a[1]), *((a[0] * a[2:] + b[0] * b[2:]) * widths)]) / 2


@lru_cache(maxsize=4)
def _integrals(system: System, wanted: tuple[float, ...]) -> Floats:
    """A cell is cut in two until that changes no integral, and until every κ is straight in it.

    A short outage can lie between all the points, but it leaves a step in κ. Cutting at the golden section keeps
    regular steps or waves from looking straight.
    """
    times, end = np.array(wanted), max(wanted)
    grid = np.unique(np.r_[times, end * np.linspace(0, 1, 129), end * np.geomspace(1e-6, 1, 60)])
    values, most = _values(system, grid), min(MOST_POINTS, max(_MOST_VALUES // len(system.names), 2000))
    starts, widths, a, b = grid[:-1], np.diff(grid), values[..., :-1], values[..., 1:]
    result, points = np.zeros((*values[1:].shape[:2], len(grid))), 0
    result[0, :, 0] = values[0, :, 0] * values[1, :, 0]  # lives of length zero
    bend = np.minimum(1e-5 * values[1, :, -1:], 0.01)
    left_over = 1 / (3 * _GOLDEN * (1 - _GOLDEN)) - 1  # the error after a cut, over the change that the cut made
    while starts.size:
        if (points := points + len(starts)) > most + len(times):
            raise ModelError(f"the curves are too rough to integrate with {most:,} points; use rk.simulate")
        first = _GOLDEN * widths
        inner = _values(system, starts + first)
        coarse, fine = _trapezoid(a, b, widths), _trapezoid(a, inner, first) + _trapezoid(inner, b, widths - first)
        totals = result.sum(axis=-1, keepdims=True) + np.abs(fine).sum(axis=-1, keepdims=True)
        allowed = 1e-7 * np.maximum(totals, 1e-6 * totals.max(axis=1, keepdims=True))
        noise = 5e-6 * b[1]  # of the renewal solver
        bent = (np.abs(inner[1] - a[1] - _GOLDEN * (b[1] - a[1])) > bend + noise).any(axis=0)
        split = (bent | (np.abs(fine - coarse) > allowed).any(axis=(0, 1))) & (widths > 1e-11 * starts + 1e-60 * end)
        cell = np.searchsorted(grid, starts[~split], side="right")
        np.add.at(result.T, np.minimum(cell, len(grid) - 1), (fine + (fine - coarse) * left_over).T[~split])
        starts, widths = np.r_[starts[split], (starts + first)[split]], np.r_[first[split], (widths - first)[split]]
        a, b = (np.concatenate([x[..., split], y[..., split]], axis=-1) for x, y in ((a, inner), (inner, b)))
    return np.maximum(np.cumsum(result, axis=-1)[..., np.searchsorted(grid, times)], 0)


def integrals(system: System, times: Floats) -> Floats:
    """[λ or the life half of ζ or its repair half, component, time]."""
    return _integrals(system, tuple(times.tolist())).copy()
