"""The same law, with every duration longer or shorter by one factor."""

import math

from .checks import ModelError
from .distributions import Scipy, Tabulated
from .laws import Empirical, Exponential, Fixed, Gamma, Law, Lognormal, Uniform, Weibull

_IN_TIME_UNITS: dict[type[Law], tuple[str, ...]] = {
    Exponential: ("mean",),
    Weibull: ("scale",),
    Gamma: ("scale",),
    Lognormal: ("median",),
    Uniform: ("low", "high"),
    Fixed: ("value",),
}


def scaled(law: Law | None, factor: float) -> Law | None:
    """The law of `factor` × T, where T has this law. None, which is never, stays None."""
    if law is None:
        return None
    if isinstance(law, Empirical):
        return Empirical([factor * sample for sample in law.samples])
    if isinstance(law, Tabulated):
        log_times = [log_time + math.log(factor) for log_time in law.log_times]
        return Tabulated(log_times, law.log_hazards, factor * law.low, None if law.high is None else factor * law.high)
    if isinstance(law, Scipy):
        arguments = {"loc": 0.0, "scale": 1.0} | dict(law.arguments)
        return Scipy(law.name, arguments | {key: factor * arguments[key] for key in ("loc", "scale")})
    if type(law) not in _IN_TIME_UNITS:
        raise ModelError(f"{law!r} is a kind of law that cannot be scaled")
    parameters = law.parameters
    return type(law)(**parameters | {key: factor * parameters[key] for key in _IN_TIME_UNITS[type(law)]})
