"""Exact answers for independent components: solve each alone, then combine them through the structure."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..model.checks import Floats, ModelError, listed, located
from ..model.components import AnyComponent
from ..model.laws import Discrete
from ..model.system import System
from .components import binary_curves, leaving_rates, pair_chances
from .levels import Worlds, levels_of, same_in_both
from .logic import solve_logic
from .renewal import DOWN, UP


def each_component(system: System, solve: Callable[[AnyComponent], Any]) -> list[Any]:
    """`solve` for every component, once for each distinct behaviour. An error names the component."""
    known: dict[Any, Any] = {}
    keys = [
        (c.sojourn, c.trends, c.transitions, c.initial, c.clock, c.levels[0] == 0 < c.levels[1])
        for c in system.components
    ]
    for key, component in zip(keys, system.components, strict=True):
        if key not in known:
            with located(f"component {component.name!r}"):
                known[key] = solve(component)
    return [known[key] for key in keys]


def solve_binary(system: System, chances: Floats, slopes: bool = True) -> tuple[Floats, Floats]:
    """From [component, down or up, case]: [down or up, case] for the system, and if asked, I_B[component, case]."""
    if system.circuit.is_logical:
        return solve_logic(system, chances, slopes)
    levels = levels_of(system)
    nodes = levels.follow({}, dict(enumerate(map(same_in_both, chances))))
    values, weights = levels.outcomes(nodes)
    flipped, birnbaum = Worlds(np.array([[0, 1]]), np.ones((1, chances.shape[2]))), np.zeros_like(chances[:, 0])
    for c in range(len(chances) if slopes else 0):
        both, shares = levels.outcomes(levels.follow(nodes, {c: flipped}))
        birnbaum[c] = (both[:, 0] != both[:, 1]) @ shares
    return np.array([values[:, 0] == 0, values[:, 0] > 0]) @ weights, birnbaum


class Independent:
    """A system at some times, or in the long run for None. Every result has time as its last axis."""

    def __init__(self, system: System, times: Floats | None) -> None:
        self.system, self.times = system, times
        if times is not None:
            system.require_known_until(times.max())
        elif len(regular := [c.name for c in system.components if all(isinstance(x, Discrete) for x in c.sojourn)]) > 1:
            raise ModelError(
                f"components {listed(regular)} have only fixed or empirical durations, so they can stay in step for "
                "ever, and the long run is not the product of their averages; give times, or use rk.simulate"
            )

    @cached_property
    def _pairs(self) -> list[Floats]:
        return each_component(self.system, lambda component: pair_chances(component, self.times))

    @cached_property
    def states(self) -> list[Floats]:
        """For each component, the chance of each state."""
        times = self.times
        if times is not None and self.system.circuit.is_logical:
            return each_component(self.system, lambda component: binary_curves(component, times)[[DOWN, UP]])
        return [pairs.sum(axis=0) for pairs in self._pairs]

    def supplied(self, c: int) -> Floats:
        """The chances that a component delivers nothing, and something."""
        levels = np.array(self.system.components[c].levels)
        return np.array([levels == 0, levels > 0]) @ self.states[c]

    @cached_property
    def _nodes(self) -> dict[int, Worlds]:
        return levels_of(self.system).follow({}, dict(enumerate(map(same_in_both, self.states))))

    def distribution(self) -> tuple[Floats, Floats]:
        """The system's levels, and the chance of each."""
        if self.system.circuit.is_logical:
            return np.arange(2.0), solve_logic(self.system, np.array(self.states), False)[0]
        values, weights = levels_of(self.system).outcomes(self._nodes)
        return values[:, 0], weights

    def _moves(self, c: int, weights: Floats) -> tuple[Floats, Floats]:
        """How φ changes when component c goes from one state to another, given weights [from, to, time]."""
        levels, used = levels_of(self.system), weights.any(axis=2) | np.eye(len(weights), dtype=bool)
        values, chances = levels.outcomes(levels.follow(self._nodes, {c: Worlds(np.argwhere(used), weights[used])}))
        return values[:, 1] - values[:, 0], chances

    def _next(self, c: int) -> Floats:
        return self.states[c][:, None] * np.array(self.system.components[c].transitions)[:, :, None]

    def birnbaum(self, kind: str, weighted: bool) -> Floats:
        """One of the four measures, for each component."""
        if self.system.circuit.is_logical:
            return solve_logic(self.system, np.array(self.states), True)[1]
        moves = (self._moves(c, self._next(c) if kind == "next" else self._pairs[c]) for c in range(len(self.states)))
        return np.array([(np.abs(change) if weighted else change != 0) @ chances for change, chances in moves])

    def failure_rates(self) -> Floats:
        """In the long run, how often each component lowers the system's level."""
        rates = each_component(self.system, leaving_rates)
        if self.system.circuit.is_logical:
            return self.birnbaum("next", False) * np.array(
                [r[1] * s[1] for r, s in zip(rates, self.states, strict=True)]
            )
        moves = (self._moves(c, self._next(c) * rates[c][:, None, None]) for c in range(len(rates)))
        return np.array([(change < 0) @ flows for change, flows in moves])
