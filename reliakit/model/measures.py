"""The names and arguments of the importance measures, which the simulated and the exact routes share."""

from typing import Any

from .checks import ModelError, choice, number, shown
from .system import System

BIRNBAUM = {
    "birnbaum": ("next", False),
    "birnbaum_weighted": ("next", True),
    "birnbaum_previous": ("previous", False),
    "birnbaum_previous_weighted": ("previous", True),
}
"""For each Birnbaum measure: which state is tried in place of the present one, and whether the change is weighted."""

NATVIG = {"natvig": (1, 0), "natvig_dual": (0, 1), "natvig_extended": (1, 1)}
"""For each Natvig measure: the weights c_F of a fictive life and c_R of a fictive repair."""


def birnbaum_variable(system: System, kind: str, weighted: bool) -> str:
    """The Dataset variable whose mean is this Birnbaum measure."""
    previous = choice("kind", kind, ("next", "previous")) == "previous"
    if weighted not in (True, False):
        raise ModelError(f"weighted must be True or False, got {shown(weighted)}")
    if not system.circuit.is_logical:
        name = "critical_previous" if previous else "critical"
        return f"{name}_weighted" if weighted else name
    if previous:
        raise ModelError(
            "kind='previous' is kept for systems with levels. Here it differs from kind='next' only before a "
            "component's first failure; to see that, state a component as an rk.MultistateComponent with two states."
        )
    return "critical"


def natvig_constants(c_failure: Any, c_repair: Any) -> tuple[float, float]:
    """c_F and c_R, checked."""
    constants = number("c_failure", c_failure, 0), number("c_repair", c_repair, 0)
    if not any(constants):
        raise ModelError("c_failure and c_repair are both 0; use (1, 0) for Natvig's measure, (0, 1) or (1, 1)")
    return constants
