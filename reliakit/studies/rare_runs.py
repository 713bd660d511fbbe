"""The long run for rare failures: one sampler for each target, whose histories are the independent pieces."""

from typing import Any

import numpy as np

from ..engine.sampler_state import DOWNTIME_SCORE, MEASURING, OUTAGE_SCORE
from ..model.checks import listed
from ..model.system import System
from .rare_sampling import LANES, RareStudy, Sampling
from .ratios import DOWNTIME, LENGTH, UNAVAILABILITY, Bands, Sums
from .refining import Verdict
from .targets import Goal, Targets

_MOST_CUT_SETS = 100  # listed for each target
_LEAST_PATHS = 10  # effective ones, for a cut set to be listed
_OTHERS: tuple[int, ...] = ()


class RareRun(RareStudy):
    """After `judge`, it has the `sums` over its histories and the `bands` that they give."""

    method = "rare"
    bands: Bands

    def __init__(self, system: System, targets: Targets, goal: Goal, seed: int, budget: float) -> None:
        self._system = system
        self._targets = targets
        self._goal = goal.or_else(UNAVAILABILITY, 0.01)
        self._followed = list(dict.fromkeys([*targets.asked, *targets.customers]))
        super().__init__([Sampling(system, place, seed, budget, first_failure=False) for place in self._followed])
        self.sums = Sums(targets.rows)

    def take(self, histories: Any) -> None:
        self.sums.add(self._targets.reported(self._followed, histories[:, :, MEASURING]))

    def judge(self) -> Verdict:
        asked = len(self._targets.asked)
        weights = [[sampling.weights(score) for score in (DOWNTIME_SCORE, OUTAGE_SCORE)] for sampling in self.samplings]
        self.bands = self.sums.intervals(self._goal.confidence)
        # A heavy branch is the likeliest sign of heavier ones, so the interval allows for one more of its size.
        largest = np.array([[[each.largest for each in pair] for pair in weights]])
        self.sums.allow_for(self.bands, *self._targets.reported(self._followed, largest)[0].T)
        shortfall = self._goal.shortfall(self.bands)[:asked]

        never = self.sums.totals[:asked, DOWNTIME] == 0
        uneven = np.array([any(each.total and not each.are_even for each in pair) for pair in weights[:asked]])
        self.bands["upper"][:asked][never] = self.bands["lower"][:asked][never] = np.nan
        self.shortfall = float(shortfall.max())
        verdict = Verdict(self.shortfall)
        for rows, objection in (
            (never, "no path led to any downtime of {}" if self.count else "too few histories of {} were finished"),
            (~never & (shortfall > 1), "the tolerance is not reached for {}"),
            (uneven, "a few paths carry the estimate for {}, so its interval may be too narrow"),
        ):
            if rows.any():
                verdict.objections.append(objection.format(listed(self._targets.names[rows])))
        return verdict

    @np.errstate(divide="ignore", invalid="ignore")
    def details(self) -> dict[str, Any]:
        """The variables that only this method has."""
        samplings = self.samplings[: len(self._targets.asked)]
        weights = [sampling.weights(DOWNTIME_SCORE) for sampling in samplings]
        # A plain run of length T has about the variance s/T, where s is the squared downtime per unit of time.
        squares = [sampling.tallied("plain_squares") for sampling in samplings]
        squares_rate = squares / self.sums.totals[: len(samplings), LENGTH]
        plain_time = squares_rate / self.bands["stderr"][: len(samplings), UNAVAILABILITY] ** 2
        return {
            "plain_events": ("target", plain_time * samplings[0].event_rate),
            "effective_paths": ("target", [each.effective_paths for each in weights]),
            "largest_share": ("target", [each.largest_share for each in weights]),
            **self._cut_sets(samplings),
        }

    def _cut_sets(self, samplings: list[Sampling]) -> dict[str, Any]:
        """The shares of every target, with NaN where a cut set is among that target's others."""
        by_target = [_shares_of_cut_sets(sampling) for sampling in samplings]
        cut_sets = [*dict.fromkeys(cut_set for shares in by_target for cut_set in shares if cut_set), _OTHERS]
        table = np.array([[shares.get(cut_set, (np.nan, np.nan)) for cut_set in cut_sets] for shares in by_target])
        labels = [", ".join(self._system.names[place] for place in cut_set) for cut_set in cut_sets]
        labels[-1] = "all other cut sets" if "others" in labels else "others"
        return {
            "cut_set": ("cut_set", labels),
            "cut_set_share": (("target", "cut_set"), table[..., 0]),
            "cut_set_stderr": (("target", "cut_set"), table[..., 1]),
        }


def _shares_of_cut_sets(sampling: Sampling) -> dict[tuple[int, ...], tuple[float, float]]:
    """Each one's share of the downtime and its error, largest first, and last the same for all the others together.

    The effort goes where the downtime is, so a cut set with a small share has had too few paths to be told apart.
    """
    found = [lane.sampler.cut_sets.found() for lane in sampling.lanes]
    wholes = np.array([lane.sampler.scores["total"][DOWNTIME_SCORE] for lane in sampling.lanes])
    paths = np.float64(sampling.weights(DOWNTIME_SCORE).effective_paths)
    parts = {cut_set: np.array([lane.get(cut_set, 0.0) for lane in found]) for cut_set in sorted(set().union(*found))}
    largest = sorted(parts, key=lambda cut_set: -parts[cut_set].sum())[:_MOST_CUT_SETS]
    kept = {
        cut_set: parts[cut_set] for cut_set in largest if parts[cut_set].sum() * paths >= _LEAST_PATHS * wholes.sum()
    }
    kept[_OTHERS] = np.maximum(wholes - sum(kept.values()), 0)

    shares = {}
    for cut_set, by_lane in kept.items():
        share = by_lane.sum() / wholes.sum()
        over_lanes = np.sqrt(((by_lane - share * wholes) ** 2).sum() * LANES / (LANES - 1)) / wholes.sum()
        # So few lanes can agree by chance. The error is at least that of equal paths, with one more on either side.
        over_paths = np.sqrt((share + 1 / paths) * (1 - share + 1 / paths) / paths)
        shares[cut_set] = share, max(over_lanes, over_paths)
    return shares
