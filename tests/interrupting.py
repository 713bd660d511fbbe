"""Pressing Ctrl-C in the middle of a run."""

import signal
import threading
import time

import pytest


def assert_ctrl_c_stops(run):
    """Interrupt `run()` once it has a worker. It must say how far it came, and leave no thread behind."""
    before = set(threading.enumerate())

    def interrupt():
        while not any(thread.name.startswith("reliakit_") for thread in threading.enumerate()):
            time.sleep(0.001)
        signal.raise_signal(signal.SIGINT)

    timer = threading.Thread(target=interrupt)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        run()
    timer.join()
    assert "Stopped after" in caught.value.__notes__[0]
    assert set(threading.enumerate()) <= before
