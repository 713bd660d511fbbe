"""Simulate repairable systems: availability, reliability, cost and importance, with maintenance and repair crews.

The model's names are imported at once. All others load on first use, so that importing the package brings in neither
the compiler nor the widgets.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from .model.checks import ModelError, ModelWarning
from .model.common_causes import CommonCause
from .model.components import Component, MultistateComponent
from .model.laws import Empirical, Exponential, Fixed, Gamma, Lognormal, Uniform, Weibull
from .model.maintenance import Costs, Inspection, Replacement
from .model.provenance import system_of
from .model.resources import Crews, Spares
from .model.structures import at_least, cuts, k_of_n, max_flow, network, parallel, paths, series, standby, total
from .model.supply_trees import supply_tree
from .model.system import System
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
    from .estimate.answers import cost, downtime, reliability, unavailability
    from .estimate.fitting import fit
    from .estimate.overview import summary
    from .estimate.periods import failure_free
    from .io import load, read_model, save, write_model
    from .studies import compare, compare_crews, long_run, simulate, suggest_grid
    from .studies.first_failures import mttf
    from .studies.sensitivities import sensitivity
    from .studies.sweeps import sweep
    from .widgets import explore

__version__ = "0.2.0"

__all__ = [
    "CommonCause", "Component", "Costs", "Crews", "Empirical", "Exponential", "Fixed", "Gamma", "Inspection",
    "Intensity", "Lognormal", "ModelError", "ModelWarning", "MultistateComponent", "PowerLaw", "Replacement",
    "Seasonal", "Spares", "System", "Uniform", "Weibull", "analytic", "at_least", "availability", "barlow_proschan",
    "birnbaum", "compare", "compare_crews", "cost", "counting_process", "cuts", "downtime", "examples", "explore",
    "failure_free", "failures", "fit", "history", "importance", "k_of_n", "load", "long_run", "max_flow", "mean_level",
    "mttf", "natvig", "natvig_weight", "network", "parallel", "paths", "plot", "rank_changes", "read_model",
    "reliability", "save", "sensitivity", "series", "simulate", "smooth", "standby", "suggest_grid", "summary",
    "supply_tree", "sweep", "system_of", "total", "unavailability", "write_model",
]  # fmt: skip

_SUBPACKAGES = ("analytic", "examples", "plot")
_NAMES_BY_MODULE = {
    "engine": "counting_process history",
    "estimate": "availability barlow_proschan birnbaum failures importance mean_level natvig natvig_weight "
    "rank_changes smooth",
    "estimate.answers": "cost downtime reliability unavailability",
    "estimate.fitting": "fit",
    "estimate.overview": "summary",
    "estimate.periods": "failure_free",
    "io": "load read_model save write_model",
    "studies": "compare compare_crews long_run simulate suggest_grid",
    "studies.first_failures": "mttf",
    "studies.sensitivities": "sensitivity",
    "studies.sweeps": "sweep",
    "widgets": "explore",
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return _import_module(f".{name}", __name__)
    for module, names in _NAMES_BY_MODULE.items():
        if name in names.split():
            return getattr(_import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'reliakit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
