"""Ready-made systems. Each is a model file in the package's data folder, and a name that `reliakit run` takes."""

from pathlib import Path

from .io import read_model
from .model.checks import choice
from .model.components import CLOCKS
from .model.system import Crews, System

__all__ = ["ageing", "bridge", "plant", "supply_tree"]


def _course() -> Path:
    """The folder that holds data/ and notebooks/: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    return package / "_course" if (package / "_course").is_dir() else package.parent


def _read(name: str) -> System:
    return read_model(_course() / "data" / f"{name}.toml")


def bridge() -> System:
    """The five-edge bridge of Huseby et al., with exponential lives and repairs of mean 1."""
    return _read("bridge")


def plant() -> System:
    """A small made-up production plant, in hours, whose components the importance measures rank differently."""
    return _read("plant")


def supply_tree(crews: int | None = 2, policy: str = "fifo") -> System:
    """A 24-component supply tree after Malinowski, in hours; `crews=None` lifts the limit on repairs.

    The tree is inferred: his figure was not available, and this shape matches his tables best.
    """
    return _read("supply_tree").with_crews(None if crews is None else Crews(crews, policy))


def ageing(clock: str = "global") -> System:
    """Huseby's two three-state components in series. The first has a bathtub intensity in its best state."""
    return _read("ageing").with_components(clock=choice("clock", clock, CLOCKS))
