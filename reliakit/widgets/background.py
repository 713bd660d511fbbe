"""Work on a thread, one task at a time, whose results are shown from the notebook's event loop.

A slider sends many values a second. Each cancels the task before it, so only the latest is ever finished, and nothing
that a cancelled task found is shown.
"""

from __future__ import annotations

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from ..engine.runner import Cancelled

_POLL = 0.002  # seconds

Action = Callable[[], Any]


class Turn:
    """One task's hold on the display, which ends when `cancel` is set."""

    def __init__(self, deliver: Callable[[Turn, Action], None]) -> None:
        self.cancel = threading.Event()
        self._deliver = deliver

    def post(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Have a function called from the event loop, unless the task is cancelled first."""
        self._deliver(self, partial(function, *arguments))

    def check(self) -> None:
        """End the task if it has been cancelled."""
        if self.cancel.is_set():
            raise Cancelled


class Background:
    """Runs the latest task. If one raises, `report` is posted with the exception."""

    def __init__(self, report: Callable[[Exception], None]) -> None:
        self._report = report
        self._thread: threading.Thread | None = None
        self._turn: Turn | None = None
        self._posted: deque[tuple[Turn, Action]] = deque()
        self._showing = threading.RLock()  # a kernel may serve cells and widgets on different threads

    def start(self, task: Callable[[Turn], None]) -> None:
        """Cancel the work in hand, and do `task` after it. Without an event loop, as in a script, wait for it."""
        self.cancel()
        loop = _running_loop()
        self._turn = Turn(partial(self._deliver, loop))
        arguments = task, self._turn, self._thread
        self._thread = threading.Thread(target=self._work, args=arguments, name="reliakit explorer", daemon=True)
        self._thread.start()
        if loop is None:
            self.wait()

    def cancel(self) -> None:
        """Withdraw the work in hand."""
        if self._turn:
            self._turn.cancel.set()

    def wait(self) -> None:
        """Return once the latest task has ended, and all that it posted has been done."""
        try:
            while self._thread and (self._thread.is_alive() or self._posted):
                self._thread.join(_POLL)
                self._show_posted()
        except KeyboardInterrupt:
            self.cancel()
            raise

    def _work(self, task: Callable[[Turn], None], turn: Turn, previous: threading.Thread | None) -> None:
        if previous:
            previous.join()
        try:
            turn.check()
            task(turn)
        except Cancelled:
            pass
        except Exception as error:  # whatever it is, a thread has nowhere else to report it
            turn.post(self._report, error)

    def _deliver(self, loop: asyncio.AbstractEventLoop | None, turn: Turn, action: Action) -> None:
        self._posted.append((turn, action))
        if loop and not loop.is_closed():
            loop.call_soon_threadsafe(self._show_posted)

    def _show_posted(self) -> None:
        with self._showing:
            while self._posted:
                turn, action = self._posted.popleft()
                if not turn.cancel.is_set():
                    action()


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None
