"""Exact curves, labelled like the estimated ones."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..model.checks import Floats, ModelError
from ..model.grid import as_times
from ..model.measures import birnbaum_variable, natvig_constants
from ..model.system import System, as_system
from .cumulative import component_curves, integrals, simultaneous
from .independent import Independent
from .renewal import FAILURES, FICTIVE_LIFE, FICTIVE_REPAIR


def solution(system: System, times: Floats | None) -> Any:
    """The solver that holds for this system. A coupled one never gets the answer for independent components."""
    if as_system(system).coupling:
        from .markov import Coupled

        return Coupled(system, times)
    return Independent(system, times)


def _labelled(name: str, system: System, times: ArrayLike, values: Floats) -> xr.DataArray:
    """[time] or [component, time] as a DataArray. A single time gives no time dimension."""
    coords: dict[str, Any] = {"time": as_times("times", times)}
    coords |= {"component": list(system.names)} if values.ndim == 2 else {}
    curve = xr.DataArray(values.T, coords, tuple(coords), name)
    return curve if np.ndim(times) else curve.isel(time=0)


def _down_and_up(system: System, times: ArrayLike, component: Any) -> Floats:
    as_system(system).require_two_levels("availability", component)
    solved = solution(system, as_times("times", times))
    if component is not None:
        return np.minimum(solved.supplied(system.index(component)), 1)
    levels, chances = solved.distribution()
    return np.minimum(np.array([levels == 0, levels > 0]) @ chances, 1)


def availability(system: System, times: ArrayLike, component: Any = None) -> xr.DataArray:
    """The probability that the system is up, or that one `component` is supplied, at each of the `times`.

    Independent binary components may have any laws; the result is good to 1e-6 for smooth ones, and to 1e-4 for laws
    with steps or corners. Trends, several states, crews and supply need exponential laws.
    """
    return _labelled("availability", system, times, _down_and_up(system, times, component)[1])


def unavailability(system: System, times: ArrayLike, component: Any = None) -> xr.DataArray:
    """1 minus `availability`, worked out directly, so that a value as small as 1e-13 keeps its digits."""
    return _labelled("unavailability", system, times, _down_and_up(system, times, component)[0])


def mean_level(system: System, times: ArrayLike, component: Any = None) -> xr.DataArray:
    """The expected level of the system, or of one `component`, at each of the `times`."""
    solved = solution(system, as_times("times", times))
    if component is None:
        levels, chances = solved.distribution()
    else:
        levels, chances = system.components[system.index(component)].levels, solved.states[system.index(component)]
    return _labelled("mean_level", system, times, np.asarray(levels) @ chances)


def birnbaum(system: System, times: ArrayLike, kind: str = "next", weighted: bool = False) -> xr.DataArray:
    """Birnbaum importance by time and component; `kind` and `weighted` are as for `rk.birnbaum`."""
    birnbaum_variable(as_system(system), kind, weighted)
    return _labelled("birnbaum", system, times, solution(system, as_times("times", times)).birnbaum(kind, weighted))


def failures(system: System, times: ArrayLike) -> xr.DataArray:
    """κ_i(t), the expected number of failures of each binary component up to each of the `times`."""
    as_system(system).require_binary("the exact count of failures")
    at = as_times("times", times)
    counts = solution(system, at).failure_rates(False) if system.coupling else component_curves(system, at)[:, FAILURES]
    return _labelled("failures", system, times, counts)


def as_shares(values: Floats) -> Floats:
    """Each row's share of the sum over rows; NaN where that is 0."""
    with np.errstate(invalid="ignore"):
        return values / values.sum(axis=0)


def barlow_proschan(system: System, times: ArrayLike, normalize: bool = True) -> xr.DataArray:
    """Each component's share of the system failures in [0, t], or with `normalize=False` their number λ_i(t)."""
    as_system(system).require_binary("the Barlow-Proschan measure")
    if reason := simultaneous(system):
        raise ModelError(f"λ has no exact value here, because {reason}; use rk.barlow_proschan on simulated runs")
    at = as_times("times", times)
    counts = solution(system, at).failure_rates() if system.coupling else integrals(system, at)[0]
    return _labelled("barlow_proschan", system, times, as_shares(counts) if normalize else counts)


def _constants(system: System, c_failure: float, c_repair: float) -> Floats:
    as_system(system).require_binary("the Natvig measure")
    system.require_independent("the Natvig measure")
    return np.array(natvig_constants(c_failure, c_repair))


def natvig_weight(system: System, times: ArrayLike, c_failure: float = 1, c_repair: float = 0) -> xr.DataArray:
    """ω_i(t), the expected fictive lives and repairs under way at each of the `times`, as in `rk.natvig_weight`."""
    constants = _constants(system, c_failure, c_repair)
    halves = component_curves(system, as_times("times", times))[:, [FICTIVE_LIFE, FICTIVE_REPAIR]]
    return _labelled("natvig_weight", system, times, constants @ halves)


def natvig(
    system: System, times: ArrayLike, c_failure: float = 1, c_repair: float = 0, normalize: bool = True
) -> xr.DataArray:
    """The Natvig measure over [0, t], or with `normalize=False` ζ_i(t) (time), as `rk.natvig` estimates it."""
    constants = _constants(system, c_failure, c_repair)
    values = np.tensordot(constants, integrals(system, as_times("times", times))[1:], 1)
    return _labelled("natvig", system, times, as_shares(values) if normalize else values)
