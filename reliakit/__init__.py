"""Simulate repairable systems: availability, importance, ageing and repair crews.

Names load on first use, so that importing the package brings in neither the compiler nor the widgets.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from .model.checks import ModelError, ModelWarning
from .model.components import Component, MultistateComponent
from .model.document import system_of
from .model.laws import Empirical, Exponential, Fixed, Gamma, Lognormal, Uniform, Weibull
from .model.structures import at_least, cuts, k_of_n, max_flow, network, parallel, paths, series, total
from .model.system import Crews, System, supply_tree
from .model.trends import Intensity, PowerLaw, Seasonal

if TYPE_CHECKING:
    from . import analytic, examples, plot
    from .engine import counting_process, history
    from .estimate import (
        availability,
        barlow_proschan,
        birnbaum,
        failures,
        importance,
        mean_level,
        natvig,
        natvig_weight,
        rank_changes,
        smooth,
    )
    from .io import load, read_model, save, write_model
    from .studies import compare, compare_crews, long_run, simulate, suggest_grid
    from .widgets import explore

__version__ = "0.1.0"

__all__ = [
    "Component", "Crews", "Empirical", "Exponential", "Fixed", "Gamma", "Intensity", "Lognormal", "ModelError",
    "ModelWarning", "MultistateComponent", "PowerLaw", "Seasonal", "System", "Uniform", "Weibull", "analytic",
    "at_least", "availability", "barlow_proschan", "birnbaum", "compare", "compare_crews", "counting_process", "cuts",
    "examples", "explore", "failures", "history", "importance", "k_of_n", "load", "long_run", "max_flow", "mean_level",
    "natvig", "natvig_weight", "network", "parallel", "paths", "plot", "rank_changes", "read_model", "save", "series",
    "simulate", "smooth", "suggest_grid", "supply_tree", "system_of", "total", "write_model",
]  # fmt: skip

_ROOMS = {
    "engine": "counting_process history",
    "estimate": "availability barlow_proschan birnbaum failures importance mean_level natvig natvig_weight "
    "rank_changes smooth",
    "io": "load read_model save write_model",
    "studies": "compare compare_crews long_run simulate suggest_grid",
    "widgets": "explore",
}


def __getattr__(name: str) -> Any:
    if name in ("analytic", "examples", "plot"):
        return _import_module(f".{name}", __name__)
    for room, names in _ROOMS.items():
        if name in names.split():
            return getattr(_import_module(f".{room}", __name__), name)
    raise AttributeError(f"module 'reliakit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
