"""Long-run measures as ratios of sums, with their intervals.

A long simulation is cut into independent pieces: regenerative cycles, batches, or separate histories. Each piece has a
length T, a downtime D and a number of outages Q. Every measure is a ratio of sums of these, such as ΣD/ΣQ for the mean
outage, and the error of a ratio r = ΣX/ΣY comes from the variance of X − rY (the delta method).
"""

import numpy as np
from scipy.special import ndtri

from ..estimate.scores import student
from ..model.checks import Floats

MEASURES = ("availability", "mean_up", "mean_down", "frequency", "unavailability")
AVAILABILITY, MEAN_UP, MEAN_DOWN, FREQUENCY, UNAVAILABILITY = range(len(MEASURES))
LENGTH, DOWNTIME, OUTAGES = range(3)

Bands = dict[str, Floats]
"""`estimate`, `stderr`, `lower` and `upper`, each [target, measure]."""

# The numerator and the denominator of each measure, as weights on (T, D, Q).
_NUMERATORS = np.array([[1, -1, 0], [1, -1, 0], [0, 1, 0], [0, 0, 1], [0, 1, 0]])
_DENOMINATORS = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1], [1, 0, 0], [1, 0, 0]])
_HIGHEST = np.array([1, np.inf, np.inf, np.inf, 1])


def half_widths(bands: Bands) -> Floats:
    """The longer arm of each interval."""
    return np.maximum(bands["upper"] - bands["estimate"], bands["estimate"] - bands["lower"])


@np.errstate(divide="ignore", invalid="ignore")
def _measures(totals: Floats) -> Floats:
    """[..., measure] from [..., T or D or Q]."""
    denominators = totals @ _DENOMINATORS.T
    return np.where(denominators > 0, totals @ _NUMERATORS.T / denominators, np.nan)


class Sums:
    """For each target, the `totals` of (T, D, Q), those of their `products`, and how many pieces had an outage."""

    def __init__(self, targets: int) -> None:
        self.count = 0
        self.totals = np.zeros((targets, 3))
        self.products = np.zeros((targets, 3, 3))
        self.with_outage = np.zeros(targets)

    def add(self, rows: Floats) -> None:
        """Add pieces, [piece, target, T or D or Q]."""
        by_target = np.ascontiguousarray(rows.transpose(1, 2, 0))
        self.count += len(rows)
        self.totals += by_target.sum(axis=2)
        self.products += np.einsum("kic,kjc->kij", by_target, by_target)
        self.with_outage += np.count_nonzero(by_target[:, OUTAGES], axis=1)

    def merge(self, other: "Sums") -> None:
        """Add the pieces of another."""
        self.count += other.count
        self.totals += other.totals
        self.products += other.products
        self.with_outage += other.with_outage

    @np.errstate(divide="ignore", invalid="ignore")
    def intervals(self, confidence: float) -> Bands:
        """Each measure with its error and its interval."""
        estimate = _measures(self.totals)
        residuals = _NUMERATORS - estimate[..., None] * _DENOMINATORS  # X − rY, as weights on (T, D, Q)
        squares = np.maximum(np.einsum("kmi,kij,kmj->km", residuals, self.products, residuals), 0)
        stderr = np.sqrt(squares * self.count / max(self.count - 1, 1)) / (self.totals @ _DENOMINATORS.T)
        stderr[:, AVAILABILITY] = stderr[:, UNAVAILABILITY]  # the same error, with all of its digits
        stderr[self.with_outage < 2] = np.nan

        half_width = student(np.maximum(self.with_outage - 1, 0), confidence)[:, None] * stderr
        lower = np.maximum(estimate - half_width, 0)
        upper = np.minimum(estimate + half_width, _HIGHEST)

        never = self.totals[:, OUTAGES] == 0  # no outage in all that time bounds their frequency, and nothing else
        lower[never, FREQUENCY] = 0
        upper[never, FREQUENCY] = -np.log((1 - confidence) / 2) / self.totals[never, LENGTH]
        return {"estimate": estimate, "stderr": stderr, "lower": lower, "upper": upper}

    def allow_for(self, bands: Bands, downtime: Floats, outages: Floats) -> None:
        """Widen the `bands` by the shifts that so much more `downtime`, or so many more `outages`, would cause.

        Each is given by target, and is added to an arm as an independent error.
        """
        additions = np.zeros((3, *self.totals.shape))
        additions[1, :, LENGTH] = additions[1, :, DOWNTIME] = downtime
        additions[2, :, OUTAGES] = outages
        shifted = _measures(self.totals + additions)
        shifts = np.nan_to_num(shifted - shifted[0])
        estimate, fall, rise = bands["estimate"], shifts.min(axis=0), shifts.max(axis=0)
        lower = np.maximum(estimate - np.hypot(estimate - bands["lower"], fall), 0)
        upper = np.minimum(estimate + np.hypot(bands["upper"] - estimate, rise), _HIGHEST)
        bands["lower"] = np.where(fall < 0, lower, bands["lower"])
        bands["upper"] = np.where(rise > 0, upper, bands["upper"])

    @np.errstate(divide="ignore", invalid="ignore")
    def starred(self) -> dict[str, Floats]:
        """Malinowski's means and variances of D and Q over the cycles with an outage."""
        mean_downtime = self.totals[:, DOWNTIME] / self.with_outage
        mean_outages = self.totals[:, OUTAGES] / self.with_outage
        downtime_variance = self.products[:, DOWNTIME, DOWNTIME] / self.with_outage - mean_downtime**2
        outages_variance = self.products[:, OUTAGES, OUTAGES] / self.with_outage - mean_outages**2
        return {
            "ed_star": mean_downtime,
            "eq_star": mean_outages,
            "vd_star": np.maximum(downtime_variance, 0),
            "vq_star": np.maximum(outages_variance, 0),
        }

    @np.errstate(divide="ignore", invalid="ignore")
    def malinowski_half_width(self, confidence: float) -> Floats:
        """The least ε for the mean outage at which the cycles so far satisfy formula (45) of Malinowski's report.

        It asks for 4z²·max(VD*·EQ*², VQ*·ED*²)/ε² cycles with an outage, with z the normal quantile at 1 − α/4.
        """
        star = self.starred()
        quantile = ndtri(1 - (1 - confidence) / 4)
        worst = np.maximum(star["vd_star"] * star["eq_star"] ** 2, star["vq_star"] * star["ed_star"] ** 2)
        return 2 * quantile * np.sqrt(worst / self.with_outage)
