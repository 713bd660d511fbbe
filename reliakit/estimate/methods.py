"""Which ways of estimating a curve hold for a system, the best one first. Figures and the explorer ask here."""

from ..model.system import System
from .integrals import THROUGH_THE_CURVES
from .variables import METHODS


def sampled_methods(system: System) -> tuple[str, ...]:
    """For a process that is recorded both at the interval ends and as interval averages."""
    return METHODS


def end_methods(system: System) -> tuple[str, ...]:
    """For a total so far, which is recorded at the interval ends alone."""
    return ("pointwise",)


def barlow_proschan_methods(system: System) -> tuple[str, ...]:
    """The direct count always holds. The routes through the curves need components that renew independently."""
    return (*METHODS, "count") if system.handled_by(THROUGH_THE_CURVES) else ("count",)
