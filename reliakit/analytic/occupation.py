"""The distribution of a Markov chain's downtime in an interval, by the method of de Souza e Silva and Gail.

Under uniformization the n ticks of a Poisson clock cut the interval into n + 1 pieces, as n uniform points would. If
the chain is down in k of those pieces, its share of downtime has the beta law with parameters k and n + 1 − k. So the
distribution is a mixture of beta laws, and the chances of each n and k come from stepping the chain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.special import betainc, gammaln, xlogy

from ..model.checks import Floats, ModelError
from ..model.system import System
from .budget import check_time
from .lumping import find_classes
from .markov import MarkovProcess
from .plan import chain_of, structure_of

MOST_WORK = 3e9
_NEGLIGIBLE = 1e-15


def downtime_quantiles(system: System, grid: Floats, quantiles: Sequence[float]) -> Floats:
    """[quantile, interval] for the intervals between the times of `grid`."""
    structure = structure_of(system)
    places = system.description.affecting(structure.inputs)
    chain = chain_of(system, places, find_classes(system.description, places, structure, watches_structure=True))
    if chain.period:
        raise ModelError("the distribution of downtime has no exact value with a calendar; use rk.downtime")
    levels = {
        place: np.take(system.all_components[place].levels, chain.patterns[:, u]) for u, place in enumerate(places)
    }
    is_down = ~structure.holds(levels) @ chain.shows > 0

    flows = chain.drift.targets
    leaving = flows.sum(axis=0)
    pace = leaving.max() or 1.0
    step = flows / pace + diags_array(1 - leaving / pace)
    lengths = np.diff(grid)
    if (_most_ticks(pace * lengths) ** 2).sum() * (step.nnz + 4 * chain.size) / 2 > MOST_WORK:
        raise ModelError(
            f"a Markov chain of {chain.size:,} states moves too often in these intervals for the exact distribution "
            "of its downtime; use rk.downtime"
        )
    starts = MarkovProcess(chain).read(eye_array(chain.size), grid[:-1])
    shares = []
    for start, length in zip(starts.T, lengths, strict=True):
        mixture = _beta_mixture(step, is_down, start, pace * length)
        shares.append([_quantile(mixture, quantile) for quantile in quantiles])
    return np.transpose(shares) * lengths


def _most_ticks(mean: Floats) -> Floats:
    return np.ceil(mean + 8 * np.sqrt(mean) + 30)


def _beta_mixture(step: np.ndarray, is_down: np.ndarray, start: Floats, ticks: float) -> Floats:
    """Rows of the pieces that are down, those that are up, and the chance of that pair."""
    chances = start[:, None]  # [state, pieces that were down]
    rows = []
    for count in range(int(_most_ticks(np.array(ticks)))):
        check_time("finding the distribution of downtime")
        chances = np.where(is_down[:, None], np.pad(chances, ((0, 0), (1, 0))), np.pad(chances, ((0, 0), (0, 1))))
        by_down = chances.sum(axis=0)
        weights = by_down * math.exp(xlogy(count, ticks) - ticks - gammaln(count + 1))
        down = np.flatnonzero(weights > _NEGLIGIBLE)
        rows.append(np.array([down, count + 1 - down, weights[down]]))
        chances = step @ chances[:, : np.flatnonzero(by_down > _NEGLIGIBLE**2)[-1] + 1]
    return np.hstack(rows)


def _quantile(mixture: Floats, quantile: float) -> float:
    """The least share of downtime that is not passed with this chance."""
    from scipy.optimize import brentq

    down, up, weights = mixture
    never = weights[down == 0].sum()
    mixed = (down > 0) & (up > 0)

    def excess(share: float) -> float:
        check_time("finding the distribution of downtime")
        return float(never + weights[mixed] @ betainc(down[mixed], up[mixed], share) - quantile)

    if excess(0) >= 0:
        return 0.0
    if excess(1) <= 0:
        return 1.0
    return float(brentq(excess, 0, 1, xtol=1e-300, rtol=1e-10, maxiter=2000))
