"""A progress bar for notebooks and terminals that appears only once a run turns out to be long."""

from time import perf_counter
from typing import Any

from ..model.checks import ModelError, shown


class Progress:
    """`wanted` is True (always), False (never), or None (after a second, in a notebook or on a terminal)."""

    def __init__(self, total: int, unit: str, wanted: bool | None) -> None:
        if wanted not in (None, True, False):
            raise ModelError(f"progress must be True, False or None, got {shown(wanted)}")
        self.total, self.unit, self.done = total, unit, 0
        self._wanted, self._began = wanted, perf_counter()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def show(self, done: float) -> None:
        """Report how much of `total` is done."""
        self.done = int(done)
        if self._bar is None and (self._wanted or (self._wanted is None and perf_counter() > self._began + 1)):
            from tqdm.auto import tqdm

            quiet = type("Bar", (tqdm,), {"monitor_interval": 0})  # tqdm's monitor thread would outlive the run
            options = {"unit": f" {self.unit}", "leave": bool(self._wanted), "disable": False if self._wanted else None}
            self._bar = quiet(total=self.total, initial=self.done, unit_scale=self.total > 9999, miniters=0, **options)
        if self._bar is not None:
            self._bar.total = self.total
            self._bar.update(self.done - self._bar.n)

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if self._bar is not None:
            self._bar.close()
        if isinstance(error, KeyboardInterrupt):
            error.add_note(f"Stopped after {self.done:,} of {self.total:,} {self.unit}; nothing is still running.")
