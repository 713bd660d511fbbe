"""Compiles the kernels that the course uses, in the order in which a student meets them.

A kernel is compiled on its first call and then kept on disk, so a tiny run of each kind spares the notebooks the wait.
`reliakit lab` runs this beside JupyterLab. It can also be run once after an install: `python -m reliakit.cli.warm_up`.
"""

from __future__ import annotations

from .. import examples
from ..engine import counting_process, history
from ..model.checks import collected_warnings
from ..model.components import Component
from ..model.laws import Exponential, Fixed
from ..model.maintenance import Replacement
from ..model.structures import parallel
from ..model.system import System
from ..studies import long_run, simulate
from ..studies.first_failures import mttf

_HORIZON = 10


def _simulate_briefly(system: System) -> None:
    """With what `simulate` records by default, what the explorer does, and everything; then one history."""
    for record in ("default", "system", "all"):
        simulate(system, horizon=_HORIZON, replications=2, rng=1, record=record, threads=1)
    history(system, horizon=_HORIZON, rng=1)


def _reliable_pair() -> System:
    pumps = [Component(name, Exponential(mean=1000), Fixed(1)) for name in "ab"]
    return System(parallel("a", "b"), pumps)


def warm_up() -> None:
    """Call every kernel of the course once."""
    with collected_warnings():
        for system in (examples.bridge(), examples.plant(), examples.ageing()):
            _simulate_briefly(system)
        counting_process(horizon=_HORIZON, replications=2, rng=1)
        _simulate_briefly(examples.supply_tree())
        long_run(examples.supply_tree(), relative_tolerance=0.5, rng=1, progress=False)
        pair = _reliable_pair()
        for analysis in (long_run, mttf):
            analysis(pair, relative_tolerance=0.5, method="rare", rng=1, progress=False)
        for system in (examples.safety_function(), examples.production_plant()):
            _simulate_briefly(system)
        _simulate_briefly(pair.with_components("a", replacement=Replacement(age=500)))


if __name__ == "__main__":
    warm_up()
