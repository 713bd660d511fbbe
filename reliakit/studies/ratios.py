"""Long-run measures as ratios of sums over cycles (or batches) of length T, with downtime D and Q outages."""

import numpy as np
from scipy.special import ndtri

from ..estimate.bands import student
from ..model.checks import Floats

MEASURES = ("availability", "mean_up", "mean_down", "frequency")
# The numerator and the denominator of each measure, as weights on (T, D, Q). The first is the unavailability.
_ABOVE = np.array([[0, 1, 0], [1, -1, 0], [0, 1, 0], [0, 0, 1]])
_BELOW = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1], [1, 0, 0]])


class Sums:
    """For each target, the sums of (T, D, Q) and of their products, and the number of cycles with an outage."""

    def __init__(self, targets: int) -> None:
        self.count = 0
        self.plain, self.products, self.hit = np.zeros((targets, 3)), np.zeros((targets, 3, 3)), np.zeros(targets)

    def add(self, rows: Floats) -> None:
        """Add cycles, [cycle, target, T or D or Q]."""
        by_target = np.ascontiguousarray(rows.transpose(1, 2, 0))
        self.count += len(rows)
        self.plain += by_target.sum(axis=2)
        self.products += np.einsum("kic,kjc->kij", by_target, by_target)
        self.hit += np.count_nonzero(by_target[:, 2], axis=1)

    def merge(self, other: "Sums") -> "Sums":
        """Add the cycles of another."""
        for key, value in vars(other).items():
            setattr(self, key, getattr(self, key) + value)
        return self

    @np.errstate(divide="ignore", invalid="ignore")
    def intervals(self, confidence: float) -> dict[str, Floats]:
        """Each [target, measure]. The error of a ratio X/Y = r comes from the variance of X − rY."""
        below = self.plain @ _BELOW.T
        ratio = np.where(below > 0, self.plain @ _ABOVE.T / below, np.nan)
        weights = _ABOVE - ratio[..., None] * _BELOW
        squares = np.maximum(np.einsum("kmi,kij,kmj->km", weights, self.products, weights), 0)
        stderr = np.where(self.hit[:, None] > 1, np.sqrt(squares * self.count / max(self.count - 1, 1)) / below, np.nan)
        reach = student(np.maximum(self.hit - 1, 0), confidence)[:, None] * stderr
        ratio[:, 0] = 1 - ratio[:, 0]
        lower, upper = np.maximum(ratio - reach, 0), np.minimum(ratio + reach, [1, np.inf, np.inf, np.inf])
        never = self.plain[:, 2] == 0  # no outage in all that time bounds their frequency, and nothing else
        lower[never, 3], upper[never, 3] = 0, -np.log((1 - confidence) / 2) / self.plain[never, 0]
        return {"estimate": ratio, "stderr": stderr, "lower": lower, "upper": upper}

    @np.errstate(divide="ignore", invalid="ignore")
    def allow_for(self, bands: dict[str, Floats], downtime: float, outages: float) -> None:
        """Widen the `bands` by the shifts that so much more `downtime`, or so many more `outages`, would cause."""
        sums = self.plain + np.array([[0, 0, 0], [downtime, downtime, 0], [0, 0, outages]])[:, None]
        ratios = (sums @ _ABOVE.T) / (sums @ _BELOW.T) * [-1, 1, 1, 1]
        shifts = np.nan_to_num(ratios - ratios[0], posinf=0, neginf=0)
        bands["lower"] = np.maximum(bands["lower"] + shifts.min(axis=0), 0)
        bands["upper"] = bands["upper"] + shifts.max(axis=0)

    @np.errstate(divide="ignore", invalid="ignore")
    def starred(self) -> dict[str, Floats]:
        """Malinowski's means and variances of D and Q over the cycles with an outage."""
        d, q = self.plain[:, 1:].T / self.hit
        variances = {
            "vd_star": self.products[:, 1, 1] / self.hit - d**2,
            "vq_star": self.products[:, 2, 2] / self.hit - q**2,
        }
        return {"ed_star": d, "eq_star": q} | {key: np.maximum(value, 0) for key, value in variances.items()}

    @np.errstate(divide="ignore", invalid="ignore")
    def malinowski_reach(self, confidence: float) -> Floats:
        """The least ε for which the cycles so far satisfy his (45)."""
        star, z = self.starred(), ndtri(1 - (1 - confidence) / 4)
        worst = np.maximum(star["vd_star"] * star["eq_star"] ** 2, star["vq_star"] * star["ed_star"] ** 2)
        return 2 * z * np.sqrt(worst / self.hit)
