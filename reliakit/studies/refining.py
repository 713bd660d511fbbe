"""The loop that simulates a little more until an answer is accurate enough, and the choice of method that goes with it.

`long_run` and `mttf` each have a plain study and one for rare failures. All four are refined by the one loop here.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..engine.progress import Progress
from ..engine.runner import thread_count
from ..model.checks import ModelError, choice, positive, warn

METHODS = ("auto", "plain", "rare")

PILOT_EVENTS = 1_000_000
RARE_BEYOND = 1_000
"""Failures count as rare if there are more events than this to each."""
_AFFORDABLE_EVENTS = 1e7  # a plain run that is done within these is left alone, however rare its failures


@dataclass
class Verdict:
    """How far a study has come. `shortfall` is how many times too wide its worst interval is."""

    shortfall: float
    objections: list[str] = field(default_factory=list)
    """Why the result cannot be called converged, in words. It is converged if there are none."""


class Study(ABC):
    """A simulation in progress, which can be extended."""

    is_cut_short = False
    """Whether the last extension ran into what it was allowed, and was dropped."""

    @property
    @abstractmethod
    def events(self) -> int:
        """What it has spent of the budget."""

    @property
    def exhausted(self) -> str | None:
        """Why no more can be simulated, if so."""
        return None

    @property
    def fewest_outages(self) -> float:
        """The least number of outages or failures that any target has had."""
        raise NotImplementedError

    @abstractmethod
    def extend(self, threads: int, allowed: float) -> None:
        """Simulate some more, which should not take `events` far past those `allowed`."""

    @abstractmethod
    def judge(self) -> Verdict:
        """Work out the result so far."""


Plain = TypeVar("Plain", bound=Study)
Rare = TypeVar("Rare", bound=Study)


class Effort:
    """The options that say how a study is run."""

    def __init__(self, method: Any, max_events: Any, threads: Any, progress: bool | None) -> None:
        self.method = choice("method", method, METHODS)
        self.budget = positive("max_events", max_events)
        self.threads = thread_count(threads)
        self.bar = Progress(int(self.budget), "events", progress)
        self.affordable = min(_AFFORDABLE_EVENTS, self.budget)
        """The events up to which "auto" stays with the plain run."""
        self.pilot: Study | None = None
        """The plain run with which "auto" began."""

    def run(self, what: str, plain: Callable[[], Plain], rare: Callable[[], Rare]) -> tuple[Plain | Rare, bool]:
        """The finished study, and whether it converged. `plain` and `rare` each start one."""
        with self.bar:
            study, verdict = self._choose(plain, rare)
            if verdict is None or not self._is_over(study, verdict, self.budget):
                verdict = self._refine(study, self.budget)
        if verdict.objections:
            limit = study.exhausted or f"the budget is max_events={self.budget:.2g}"
            warn(f"{what} stopped early ({limit}): {'; '.join(verdict.objections)}. The result is what was reached.")
        return study, not verdict.objections

    def _choose(self, plain: Callable[[], Plain], rare: Callable[[], Rare]) -> tuple[Plain | Rare, Verdict | None]:
        """The pilot of "auto" is the start of the plain run, so that it costs nothing where failures are common."""
        if self.method == "rare":
            return rare(), None
        study = plain()
        if self.method == "plain":
            return study, None
        self.pilot = study
        verdict = self._refine(study, min(PILOT_EVENTS, self.budget / 4))
        study.is_cut_short = False
        if self._is_over(study, verdict, self.budget) or study.fewest_outages * RARE_BEYOND >= study.events:
            return study, verdict
        if study.events * verdict.shortfall**2 <= self.affordable:
            return study, verdict
        try:
            return rare(), None
        except NeverDown:
            return study, verdict
        except ModelError as refusal:
            warn(f"failures are rare here, but {str(refusal).rstrip('.')}. Plain simulation is used instead.")
            return study, verdict

    def _refine(self, study: Study, allowed: float) -> Verdict:
        while True:
            study.extend(self.threads, allowed)
            verdict = study.judge()
            foreseen = max(study.events, 1) * max(verdict.shortfall, 1.05) ** 2
            self.bar.total = int(max(min(foreseen, self.budget), study.events))
            self.bar.show(study.events)
            if self._is_over(study, verdict, allowed):
                return verdict

    @staticmethod
    def _is_over(study: Study, verdict: Verdict, allowed: float) -> bool:
        is_spent = study.events >= allowed or study.is_cut_short
        return not verdict.objections or is_spent or study.exhausted is not None


class NeverDown(ModelError):
    """No failure can take a target down, so there is nothing for the sampler of rare failures to aim at."""
