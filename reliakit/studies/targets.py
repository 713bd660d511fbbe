"""What a long run is asked: the targets that it follows, and the accuracy at which it may stop."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.checks import Floats, ModelError, positive, sequence
from ..model.system import System
from .ratios import Bands, half_widths


class Targets:
    """The system or components that were asked for, with the load points that the average customer needs.

    A place is that of a component, or None for the system. Results have a row for each of the `asked` places, and then
    one for the average customer if any component has customers.
    """

    def __init__(self, system: System, of: Any) -> None:
        several = np.iterable(of) and not isinstance(of, str)
        names = sequence("of", of) if several else [] if of is None else [of]
        places = [None if name == "system" and name not in system.names else system.index(name) for name in names]
        if several and not places:
            raise ModelError("of is empty; name components, or leave it out for the system")
        self.asked = list(dict.fromkeys(places or [None]))
        self.names = np.array(["system" if place is None else system.names[place] for place in self.asked])
        self.customers = {place: c.customers for place, c in enumerate(system.all_components) if c.customers}
        self.components = sorted({place for place in self.asked if place is not None} | self.customers.keys())
        self.rows = len(self.asked) + bool(self.customers)

    def reported(self, followed: list[int | None], pieces: Floats) -> Floats:
        """[piece, row of the result, quantity], from the same for the `followed` places."""
        column = {place: number for number, place in enumerate(followed)}
        asked = pieces[:, [column[place] for place in self.asked]]
        if not self.customers:
            return asked
        shares = np.array([self.customers.get(place, 0) for place in followed]) / sum(self.customers.values())  # type: ignore[arg-type]
        return np.concatenate([asked, (shares @ pieces)[:, None]], axis=1)


@dataclass(frozen=True)
class Goal:
    """The half-widths that are wanted at a `confidence`, by measure: `absolute`, or `relative` to the estimate."""

    absolute: dict[int, float]
    relative: dict[int, float]
    confidence: float

    def or_else(self, measure: int, relative: float) -> "Goal":
        """This goal, or the given one if it asks for nothing."""
        return self if self.absolute or self.relative else Goal({}, {measure: relative}, self.confidence)

    @np.errstate(divide="ignore", invalid="ignore")
    def shortfall(self, bands: Bands) -> Floats:
        """For each row, how many times too wide its worst interval is. The goal is met at 1 or less."""
        half = half_widths(bands)
        allowed = self.absolute | {m: share * bands["estimate"][:, m] for m, share in self.relative.items()}
        factors = [np.where(half[:, measure] == 0, 0, half[:, measure] / most) for measure, most in allowed.items()]
        return np.nan_to_num(np.max(factors, axis=0), nan=np.inf, posinf=np.inf)


def as_share(relative_tolerance: Any) -> float:
    """A checked `relative_tolerance`."""
    share = positive("relative_tolerance", relative_tolerance)
    if share >= 1:
        raise ModelError(f"relative_tolerance is a share below 1, got {share:g}; for ±5% write 0.05")
    return share
