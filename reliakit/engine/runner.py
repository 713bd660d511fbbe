"""Spreading a job over threads, or over an executor.

The replications are cut into **shares** of whole batches, and each share is one worker's alone. Random numbers are
keyed by replication, so the result is the same however they are cut and whoever runs them.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import islice
from typing import Any

from ..model.checks import ModelError, shown, whole
from .jit import Array
from .job import Job, Worker
from .progress import Progress

_WATCH_SECONDS = 0.05
_JOIN_SECONDS = 0.5
_LEAST_SHARE_EVENTS = 20_000  # a smaller share would cost more to hand out than to run

# A task that an executor has started cannot be stopped, so each is kept short, and its result small.
_LEAST_TASKS = 16
_MOST_TASK_EVENTS = 5e6
_MOST_TASK_BYTES = 1 << 24
_MOST_PENDING_TASKS = 256


class Cancelled(Exception):
    """The caller withdrew the run."""


def thread_count(threads: Any) -> int:
    """`threads`, or the number of cores that this process may use."""
    if threads is not None:
        return whole("threads", threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(tasks: Sequence[Callable[[Callable[[], bool]], Any]], watch: Callable[[], None]) -> list[Any]:
    """Run each `task(go_on)` on its own thread and call `watch` meanwhile. Any exception ends all the threads."""
    stop = threading.Event()
    name = f"reliakit_{id(stop)}"
    pool = ThreadPoolExecutor(len(tasks), thread_name_prefix=name)
    try:
        futures = [pool.submit(task, lambda: not stop.is_set()) for task in tasks]
        while True:
            done, running = wait(futures, _WATCH_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()
            watch()
            if not running:
                return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown()
        # The pool does not know of a thread whose start was interrupted, and that one may not be joinable yet.
        deadline = time.monotonic() + _JOIN_SECONDS
        while any(t.name.startswith(name) for t in threading.enumerate()) and time.monotonic() < deadline:
            time.sleep(0.001)


def _shares(job: Job, first: int, stop: int, size: Callable[[int], float]) -> Iterable[tuple[int, int]]:
    """Cut replications first..stop−1 into whole batches, about `size(replications left)` at a time."""
    while first < stop:
        batches = max(int(size(stop - first)) // job.batch, 1)
        end = min(first + batches * job.batch, stop)
        yield first, end
        first = end


def run_locally(
    job: Job,
    arrays: tuple[Array, Array],
    first: int,
    stop: int,
    threads: int,
    progress: Progress,
    cancel: threading.Event | None = None,
) -> None:
    """Fill in replications first..stop−1; `first` starts a batch."""
    # Shares shrink towards the end, so that the threads finish together.
    least = _LEAST_SHARE_EVENTS / job.effort
    shares = deque(_shares(job, first, stop, lambda left: max(left / (2 * threads), least)))
    workers = [Worker(job) for _ in range(min(threads, len(shares)))]
    done = [0.0] * len(workers)

    def work(number: int, go_on: Callable[[], bool]) -> None:
        worker = workers[number]

        def report(offset: float) -> bool:
            done[number] = offset + worker.source.position
            return go_on()

        while go_on():
            try:
                start, end = shares.popleft()
            except IndexError:
                return
            worker.fill(arrays, start // job.batch, start, end, partial(report, done[number] - start))

    def watch() -> None:
        progress.show(first + sum(done))
        if cancel is not None and cancel.is_set():
            raise Cancelled

    in_threads([partial(work, number) for number in range(len(workers))], watch)


def _remote(job: Job, first: int, stop: int) -> tuple[Array, Array]:
    arrays = job.allocate(stop - first)
    Worker(job).fill(arrays, 0, first, stop, lambda: True)
    return arrays


def run_on(executor: Any, job: Job, arrays: tuple[Array, Array], first: int, stop: int, progress: Progress) -> None:
    """Fill in replications first..stop−1 through a `concurrent.futures` executor or a Dask client."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures executor or a Dask Client, got {shown(executor)}")
    size = min(
        (stop - first) / _LEAST_TASKS,
        _MOST_TASK_EVENTS / job.effort,
        _MOST_TASK_BYTES / job.entry_bytes * job.batch,
    )
    shares = iter(_shares(job, first, stop, lambda _: size))
    done = first
    pending: dict[Future[Any], tuple[int, int]] = {}
    try:
        while True:
            for start, end in islice(shares, _MOST_PENDING_TASKS - len(pending)):
                pending[executor.submit(_remote, job, start, end)] = start, end
            if not pending:
                return
            for future in wait(pending, _WATCH_SECONDS, FIRST_COMPLETED).done:
                start, end = pending.pop(future)
                entry = start // job.batch
                for whole_array, piece in zip(arrays, future.result(), strict=True):
                    whole_array[:, entry : entry + piece.shape[1]] = piece
                done += end - start
            progress.show(done)
    except ModelError:
        raise
    except Exception as error:
        raise RuntimeError(
            f"the executor failed after {done:,} of {stop:,} replications, and the rest are cancelled: {error!r}"
        ) from error
    finally:
        for future in pending:
            future.cancel()
