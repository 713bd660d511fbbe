"""Ready-made systems. Each is a model file in the package's data folder, and a name that `reliakit run` takes."""

from __future__ import annotations

from pathlib import Path

from .io import read_model
from .model.checks import choice
from .model.components import CLOCKS
from .model.resources import Crews
from .model.system import System

__all__ = ["ageing", "bridge", "plant", "production_plant", "safety_function", "supply_tree"]


def _course() -> Path:
    """The folder that holds data/ and notebooks/: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    return package / "_course" if (package / "_course").is_dir() else package.parent


def _read(name: str) -> System:
    return read_model(_course() / "data" / f"{name}.toml")


def bridge() -> System:
    """The five-edge bridge of Huseby et al., with exponential lives and repairs of mean 1.

    Returns
    -------
    System

    Examples
    --------
    >>> rk.examples.bridge().names
    ('1', '2', '3', '4', '5')
    """
    return _read("bridge")


def plant() -> System:
    """A small made-up plant, in hours, whose components the importance measures rank differently.

    Returns
    -------
    System

    Examples
    --------
    >>> rk.examples.plant().time_unit
    'h'
    """
    return _read("plant")


def safety_function() -> System:
    """A made-up high-pressure trip, in hours: hidden failures, yearly proof tests and two common causes.

    Returns
    -------
    System

    Examples
    --------
    >>> rk.examples.safety_function().names[-2:]
    ('blocked impulse lines', 'fouled valves')
    """
    return _read("safety_function")


def production_plant() -> System:
    """A made-up plant, in hours, with standby trains, overhauls, a spare seal, crews by trade and costs.

    Returns
    -------
    System

    Examples
    --------
    >>> len(rk.examples.production_plant().standby_blocks)
    2
    """
    return _read("production_plant")


def supply_tree(crews: int | None = 2, policy: str = "fifo") -> System:
    """A 24-component supply tree after Malinowski, in hours.

    The tree is inferred: his figure was not available, and this shape matches his tables best.

    Parameters
    ----------
    crews : int or None
        How many repair crews the components share. None lifts the limit on repairs.
    policy : {"fifo", "lifo", "priority"}
        Which waiting component a free crew takes; see `Crews`.

    Returns
    -------
    System

    Examples
    --------
    >>> rk.examples.supply_tree(3, "priority").crews
    Crews(count=3, policy='priority')
    """
    return _read("supply_tree").with_crews(None if crews is None else Crews(crews, policy))


def ageing(clock: str = "global") -> System:
    """Huseby's two three-state components in series. The first has a bathtub intensity in its best state.

    Parameters
    ----------
    clock : {"global", "local"}
        Whether the intensity follows the calendar, or the time that the component has spent in that state.

    Returns
    -------
    System

    Examples
    --------
    >>> len(rk.examples.ageing("local").components)
    2
    """
    return _read("ageing").with_components(clock=choice("clock", clock, CLOCKS))
