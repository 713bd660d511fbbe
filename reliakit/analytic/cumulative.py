"""λ_i(t) and ζ_i(t) for independent components: the integrals (20) and (28) of Huseby et al., on an adaptive grid."""

from functools import lru_cache

import numpy as np

from ..model.checks import Floats, ModelError, listed
from ..model.laws import Discrete
from ..model.system import System
from .components import binary_curves
from .independent import each_component, solve_binary
from .renewal import DOWN, FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR, UP

MOST_POINTS = 60_000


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
    times, end = np.array(wanted), max(wanted)
    grid = np.unique(np.r_[times, end * np.linspace(0, 1, 129), end * np.geomspace(1e-6, 1, 60)])
    values = _values(system, grid)
    starts, widths, a, b = grid[:-1], np.diff(grid), values[..., :-1], values[..., 1:]
    result, allowed, points = np.zeros((*values[1:].shape[:2], len(grid))), None, 0
    while starts.size:
        if (points := points + len(starts)) > MOST_POINTS + len(times):
            raise ModelError(f"the curves are too rough to integrate with {MOST_POINTS:,} points; use rk.simulate")
        middle = _values(system, starts + widths / 2)
        coarse, fine = _trapezoid(a, b, widths), _trapezoid(a, middle, widths / 2) + _trapezoid(middle, b, widths / 2)
        if allowed is None:
            totals = np.abs(fine).sum(axis=-1, keepdims=True)
            allowed = 1e-7 * np.maximum(totals, 1e-6 * totals.max(axis=1, keepdims=True))
        split = (np.abs(fine - coarse) > allowed).any(axis=(0, 1)) & (widths > 1e-11 * end)
        cell = np.searchsorted(grid, starts[~split], side="right")
        np.add.at(result.T, np.minimum(cell, len(grid) - 1), (fine + (fine - coarse) / 3).T[~split])
        starts, widths = np.r_[starts[split], (starts + widths / 2)[split]], np.tile(widths[split] / 2, 2)
        a, b = (np.concatenate([x[..., split], y[..., split]], axis=-1) for x, y in ((a, middle), (middle, b)))
    return np.maximum(np.cumsum(result, axis=-1)[..., np.searchsorted(grid, times)], 0)


def integrals(system: System, times: Floats) -> Floats:
    """[λ or the life half of ζ or its repair half, component, time]."""
    return _integrals(system, tuple(times.tolist())).copy()
