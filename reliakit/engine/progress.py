"""A progress bar for notebooks and terminals that appears only once a run turns out to be long.

A run that stops at a tolerance does not know its total beforehand, so `total` may change as it goes. A run that ends
without an error is complete, whatever the total was, and its bar ends as a success.
"""

from time import perf_counter
from typing import Any

from ..model.checks import ModelError, shown

_QUIET_SECONDS = 1.0
_MOST_PLAIN_TOTAL = 9999  # larger totals are written as 12k or 3.4M


class Progress:
    """`wanted` is True (always), False (never), or None (after a second, in a notebook or on a terminal)."""

    def __init__(self, total: int, unit: str, wanted: bool | None) -> None:
        if wanted not in (None, True, False):
            raise ModelError(f"progress must be True, False or None, got {shown(wanted)}")
        self.total = total
        self.unit = unit
        self.done = 0
        self._wanted = wanted
        self._began = perf_counter()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def show(self, done: float) -> None:
        """Report how much of `total` is done."""
        self.done = int(done)
        if self._bar is None and self._is_due():
            self._bar = self._open()
        if self._bar is not None:
            self._resize(self.total)
            self._bar.update(self.done - self._bar.n)

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if self._bar is not None:
            if error is None:
                self._resize(self.done)  # tqdm shows a bar that stops short of its total as a failure
            self._bar.close()
        if isinstance(error, KeyboardInterrupt):
            error.add_note(f"Stopped after {self.done:,} of {self.total:,} {self.unit}; nothing is still running.")

    def _is_due(self) -> bool:
        if self._wanted is None:
            return perf_counter() > self._began + _QUIET_SECONDS
        return self._wanted

    def _open(self) -> Any:
        from tqdm.auto import tqdm

        bar_class = type("Bar", (tqdm,), {"monitor_interval": 0})  # tqdm's monitor thread would outlive the run
        return bar_class(
            total=self.total,
            initial=self.done,
            unit=f" {self.unit}",
            unit_scale=self.total > _MOST_PLAIN_TOTAL,
            miniters=0,
            leave=bool(self._wanted),
            disable=False if self._wanted else None,  # None hides it where the output is no terminal
        )

    def _resize(self, total: int) -> None:
        self._bar.total = total
        if total and hasattr(self._bar, "container"):  # in a notebook, the widget keeps a maximum of its own
            _, widget, _ = self._bar.container.children
            widget.max = total
