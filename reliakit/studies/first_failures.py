"""`mttf`: the mean time to the first system failure, from the system's state at time 0.

The plain method averages that time over independent histories.

Where failures are rare, a history would be too long. The sampler of rare failures (`engine/sampler.py`) then runs each
only for a while: first until it has forgotten its start, and then some more. With A the mean time survived in the first
phase, P the chance of a failure in it, and B and Q the same for the second,

    MTTF = A + (1 − P) · B/Q,

since a system that has forgotten its start fails at the steady rate Q/B. The sampler estimates P and Q.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..engine.first_failures import FirstFailures
from ..engine.runner import in_threads
from ..engine.sampler_state import MEASURING, OUTAGE_SCORE, SETTLING
from ..engine.streams import as_seed
from ..estimate.scores import student
from ..model import support
from ..model.checks import Floats, ModelError, confidence_level, located
from ..model.counts import expected_counts
from ..model.provenance import provenance
from ..model.system import System, as_system
from .rare_sampling import RareStudy, Sampling
from .ratios import LENGTH, OUTAGES
from .refining import Effort, Study, Verdict
from .settling import can_go_down, far_horizon, laws_of, require_finite_variance, require_steady
from .targets import as_share

_LANES = 8  # fixed, so that the numbers do not depend on the threads
_LEAST_HISTORIES = 400
_MOST_HISTORIES_AT_A_TIME = 1 << 15
_MOST_SHARE_OF_VARIANCE = 0.1  # that one history may have
_NOT_REACHED = "the tolerance is not reached"


def mttf(
    system: System,
    relative_tolerance: float = 0.01,
    confidence: float = 0.95,
    *,
    rng: int | np.random.Generator | None = None,
    method: str = "auto",
    max_events: float = 1e8,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The mean time to the first system failure, with the components being repaired meanwhile.

    A system failure is an outage that a component's failure causes, so a planned stop is none. A history in which the
    system is down at time 0 counts as 0. For the mean time between later outages, see `mean_up` of `long_run`.

    Parameters
    ----------
    system : System
    relative_tolerance : float
        The half-width wanted, as a share of the estimate: 0.05 is ±5%.
    confidence : float
        The level of the interval.
    rng : int or numpy.random.Generator, optional
        The seed. The result does not depend on `threads`.
    method : {"auto", "plain", "rare"}
        "rare" steers the simulation towards failures and weighs what it finds. "auto" starts plainly, and turns to
        "rare" if it sees too few failures.
    max_events : float
        The budget. A run that reaches it returns what it has, with a warning.
    threads : int, optional
        By default, one for each core.
    progress : bool, optional
        Whether to show a bar. By default it appears after a second.

    Returns
    -------
    xarray.Dataset
        `estimate`, `stderr`, `lower` and `upper`. `attrs["method"]` is "plain" or "rare", and `attrs["converged"]` is 1
        or 0. A rare run adds `plain_events`, `effective_paths` and `largest_share`, as in `long_run`.

    Examples
    --------
    >>> pumps = [rk.Component(name, rk.Exponential(mean=100), rk.Exponential(mean=10)) for name in "ab"]
    >>> result = rk.mttf(rk.System(rk.parallel("a", "b"), pumps), relative_tolerance=0.05, rng=1)
    >>> 600 < result.estimate.item() < 700
    True
    """
    as_system(system).require("mttf", support.DESCRIBED)
    system.require_two_levels("mttf")
    tolerance, confidence = as_share(relative_tolerance), confidence_level(confidence)
    effort = Effort(method, max_events, threads, progress)
    _require_failures(system)

    seed = as_seed(rng)
    plain = partial(_PlainMttf, system, tolerance, confidence, seed)
    rare = partial(_RareMttf, system, tolerance, confidence, seed, effort.budget)
    run, converged = effort.run("mttf", plain, rare)

    unit = {"units": system.time_unit} if system.time_unit else {}
    variables: dict[str, Any] = {name: ((), value, unit) for name, value in run.band.items()}
    attrs = provenance(system, seed) | {
        "quantity": "mttf",
        "method": run.method,
        "histories": run.count,
        "events": run.events,
        "confidence": confidence,
        "converged": int(converged),
    }
    return xr.Dataset(variables | run.details(), attrs=attrs)


def _require_failures(system: System) -> None:
    """Refuse a system that cannot fail, or whose time to failure may have no finite variance."""
    for place, name in enumerate(system.names):
        with located(f"component {name!r}"):
            for law in laws_of(system, place):
                require_finite_variance(law)
    if not can_go_down(system, None):
        raise ModelError("the system works even when all that can fail has failed, so it has no finite MTTF")


def _band(estimate: float, stderr: float, count: int, confidence: float) -> dict[str, float]:
    half_width = float(student(count - 1, confidence)) * stderr if count > 1 else math.nan
    lower = float(np.maximum(estimate - half_width, 0))
    return {"estimate": estimate, "stderr": stderr, "lower": lower, "upper": estimate + half_width}


def _shortfall(band: dict[str, float], tolerance: float) -> float:
    half_width = max(band["upper"] - band["estimate"], band["estimate"] - band["lower"])
    if math.isnan(half_width):
        return math.inf
    return half_width / (tolerance * band["estimate"]) if half_width else 0.0


class _PlainMttf(Study):
    method = "plain"
    band: dict[str, float]

    def __init__(self, system: System, tolerance: float, confidence: float, seed: int) -> None:
        self._tolerance = tolerance
        self._confidence = confidence
        self._horizon = far_horizon(system) / 1e3
        rate = _early_rate(system, self._horizon)
        self._searches = [FirstFailures(system, seed, rate) for _ in range(_LANES)]
        self._searches[0].compile()
        self._times = np.zeros(0)
        self._shortfall = math.inf

    @property
    def count(self) -> int:
        return len(self._times)

    @property
    def events(self) -> int:
        return sum(search.events for search in self._searches)

    @property
    def fewest_outages(self) -> float:
        return self.count

    def extend(self, threads: int, allowed: float) -> None:
        """A round that the budget cuts short is dropped whole, since its finished histories are the short ones."""
        left = allowed - self.events
        wanted = max(self.count * min(max(self._shortfall**2 - 1, 0.05), 3), _LEAST_HISTORIES - self.count)
        affordable = 0.7 * left * self.count / max(self.events, 1)
        each = math.ceil(max(min(wanted, 3 * self.count, affordable, _MOST_HISTORIES_AT_A_TIME), 1) / _LANES)
        rounds: list[Floats | None] = [None] * _LANES
        threads = min(threads, _LANES)

        def work(thread: int, go_on: Callable[[], bool]) -> None:
            for lane in range(thread, _LANES, threads):
                search, first = self._searches[lane], self.count + lane * each
                goes_on = partial(_is_within, search, search.events + left / _LANES, go_on)
                rounds[lane] = search.times(first, first + each, self._horizon, goes_on)

        in_threads([partial(work, thread) for thread in range(threads)], lambda: None)
        self.is_cut_short = any(times is None for times in rounds)
        if not self.is_cut_short:
            self._times = np.concatenate([self._times, *rounds])
            self._horizon = 2 * self._times.mean() or self._horizon

    def judge(self) -> Verdict:
        if not self.count:
            self.band = _band(math.nan, math.nan, 0, self._confidence)
            return Verdict(math.inf, ["too few histories came to a system failure"])
        squares = (self._times - self._times.mean()) ** 2
        stderr = math.sqrt(squares.mean() / (self.count - 1))
        self.band = _band(self._times.mean(), stderr, self.count, self._confidence)
        self._shortfall = _shortfall(self.band, self._tolerance)
        verdict = Verdict(self._shortfall)
        if self._shortfall > 1:
            verdict.objections.append(_NOT_REACHED)
        if self.count < _LEAST_HISTORIES or squares.max() > _MOST_SHARE_OF_VARIANCE * squares.sum():
            verdict.objections.append("a few histories carry the estimate, so its interval may be too narrow")
        return verdict

    def details(self) -> dict[str, Any]:
        return {}


def _is_within(search: FirstFailures, most_events: float, go_on: Callable[[], bool]) -> bool:
    return search.events < most_events and go_on()


def _early_rate(system: System, horizon: float) -> float:
    """About the number of events per unit of time, in the first cycles."""
    horizon = min(horizon, system.description.known_until)
    return max(float(expected_counts(system, horizon).transitions.sum()), 1.0) / horizon


class _RareMttf(RareStudy):
    method = "rare"
    band: dict[str, float]

    def __init__(self, system: System, tolerance: float, confidence: float, seed: int, budget: float) -> None:
        with located("method='rare' needs a system that settles"):
            require_steady(system)
        super().__init__([Sampling(system, None, seed, budget, first_failure=True)])
        self._tolerance = tolerance
        self._confidence = confidence
        self._rows = np.zeros((0, 2, 3))

    def take(self, histories: Floats) -> None:
        self._rows = np.concatenate([self._rows, histories[:, 0]])

    def judge(self) -> Verdict:
        weights = self.samplings[0].weights(OUTAGE_SCORE)
        if not self._rows[..., OUTAGES].any():
            self.band = _band(math.nan, math.nan, 0, self._confidence)
            return Verdict(math.inf, ["no path led to a system failure"])
        early_time, early_failures = self._rows[:, SETTLING, [LENGTH, OUTAGES]].T
        late_time, late_failures = self._rows[:, MEASURING, [LENGTH, OUTAGES]].T
        survival = 1 - early_failures.mean()
        estimate, linear = early_time.mean(), early_time  # `linear` is the estimate's first-order term, by history
        if late_failures.any():
            remaining = late_time.mean() / late_failures.mean()
            estimate += survival * remaining
            linear = linear - early_failures * remaining
            linear += survival * (late_time - remaining * late_failures) / late_failures.mean()
        self.band = _band(estimate, linear.std(ddof=1) / math.sqrt(self.count), self.count, self._confidence)
        # As in the long run, the interval allows for one more branch like the heaviest.
        self.band["lower"] = estimate - math.hypot(estimate - self.band["lower"], estimate * weights.largest_share)
        self.band["lower"] = max(self.band["lower"], 0.0)

        self.shortfall = _shortfall(self.band, self._tolerance)
        verdict = Verdict(self.shortfall)
        if self.shortfall > 1:
            verdict.objections.append(_NOT_REACHED)
        if not weights.are_even or (late_time.any() and not late_failures.any()):
            verdict.objections.append("a few paths carry the estimate, so its interval may be too narrow")
        return verdict

    @np.errstate(divide="ignore", invalid="ignore")
    def details(self) -> dict[str, Any]:
        """A plain history takes the MTTF, give or take as much, so n of them have the relative error 1/√n."""
        sampling, estimate = self.samplings[0], np.float64(self.band["estimate"])
        weights = sampling.weights(OUTAGE_SCORE)
        return {
            "plain_events": (estimate / self.band["stderr"]) ** 2 * estimate * sampling.event_rate,
            "effective_paths": weights.effective_paths,
            "largest_share": weights.largest_share,
        }
