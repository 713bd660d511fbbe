"""The probability that a binary structure works, and its derivatives, for independent components.

Chances of working and of failing are carried side by side and never subtracted from 1, so both keep their digits.
"""

import numpy as np

from ..model.checks import Floats
from ..model.system import System
from .budget import remembered
from .building import Diagram, build_diagrams


@remembered(8)
def diagrams_of(system: System) -> list[Diagram]:
    """The diagrams of a logical system."""
    return build_diagrams(system.circuit)


def _evaluate(diagram: Diagram, chances: Floats, slopes: bool) -> tuple[Floats, Floats]:
    """From [input, down or up, case]: the same for the top, and each input's Birnbaum measure within the module."""
    cases, bounds = chances.shape[2], diagram.bounds
    levels = [(v, slice(bounds[v], bounds[v + 1])) for v in range(len(chances)) if bounds[v] < bounds[v + 1]]
    value = np.empty((bounds[-1], 2, cases))
    value[:2] = np.eye(2)[:, :, None]
    for v, nodes in reversed(levels):
        value[nodes] = chances[v, 0] * value[diagram.failed[nodes]] + chances[v, 1] * value[diagram.working[nodes]]
    birnbaum = np.zeros((len(chances), cases))
    if slopes:
        reach = np.zeros((bounds[-1], cases))
        reach[2] = 1
        for v, nodes in levels:
            low, high, here = value[diagram.failed[nodes]], value[diagram.working[nodes]], reach[nodes]
            gain = np.where(low[:, 0] < high[:, 1], low[:, 0] - high[:, 0], high[:, 1] - low[:, 1])
            birnbaum[v] = (here * gain).sum(axis=0)
            for children, chance in zip((diagram.failed[nodes], diagram.working[nodes]), chances[v], strict=True):
                np.add.at(
                    reach.ravel(), (children[:, None] * cases + np.arange(cases)).ravel(), (here * chance).ravel()
                )
    return value[2].copy(), np.maximum(birnbaum, 0)


def solve_logic(system: System, chances: Floats, slopes: bool) -> tuple[Floats, Floats]:
    """From [component, down or up, case]: [down or up, case] for the system, and if asked, I_B[component, case]."""
    diagrams = diagrams_of(system)
    known, local = dict(enumerate(chances)), []
    for diagram in diagrams:
        inputs = np.array([known[node] for node in diagram.inputs])
        step = max((1 << 23) // len(diagram.failed), 1)
        pieces = [_evaluate(diagram, inputs[..., i : i + step], slopes) for i in range(0, inputs.shape[2], step)]
        known[diagram.top], slope = (np.concatenate(column, axis=-1) for column in zip(*pieces, strict=True))
        local.append(slope)
    birnbaum = {diagrams[-1].top: np.ones(chances.shape[2])}
    for diagram, slope in zip(reversed(diagrams), reversed(local), strict=True):
        birnbaum |= dict(zip(diagram.inputs, birnbaum[diagram.top] * slope, strict=True))
    return known[diagrams[-1].top], np.array([birnbaum.get(c, 0 * chances[c, 0]) for c in range(len(chances))])
