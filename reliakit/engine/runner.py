"""Spreading a job over threads, or over an executor. Both give the same numbers, since each entry has one owner."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import islice
from typing import Any

from ..model.checks import ModelError, shown, whole
from .jit import Array
from .job import Job, Worker
from .progress import Progress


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
    pool = ThreadPoolExecutor(len(tasks), thread_name_prefix=(name := f"reliakit_{id(stop)}"))
    try:
        futures = [pool.submit(task, lambda: not stop.is_set()) for task in tasks]
        while True:
            done, running = wait(futures, 0.05, FIRST_EXCEPTION)
            for future in done:
                future.result()
            watch()
            if not running:
                return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown()
        # The pool does not know of a thread whose start was interrupted, and that one may not be joinable yet.
        deadline = time.monotonic() + 0.5
        while any(t.name.startswith(name) for t in threading.enumerate()) and time.monotonic() < deadline:
            time.sleep(0.001)


def _shares(job: Job, first: int, stop: int, size: Callable[[int], float]) -> Iterable[tuple[int, int]]:
    """Cut replications first..stop−1 into whole batches, about `size(replications left)` at a time."""
    while first < stop:
        end = min(first + max(int(size(stop - first)) // job.batch, 1) * job.batch, stop)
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
    least = 20_000 / job.effort
    shares = list(_shares(job, first, stop, lambda left: max(left / (2 * threads), least)))[::-1]
    workers = [Worker(job) for _ in range(min(threads, len(shares)))]
    done = [0.0] * len(workers)

    def work(w: int, go_on: Callable[[], bool]) -> None:
        while go_on():
            try:
                a, b = shares.pop()
            except IndexError:
                return

            def report(offset: float = done[w] - a) -> bool:
                done[w] = offset + workers[w].source.position
                return go_on()

            workers[w].fill(arrays, a // job.batch, a, b, report)

    def watch() -> None:
        progress.show(first + sum(done))
        if cancel is not None and cancel.is_set():
            raise Cancelled

    in_threads([partial(work, w) for w in range(len(workers))], watch)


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
    # A task that has started cannot be stopped, so each is kept short, and its result small.
    size = min((stop - first) / 16, 5e6 / job.effort, 2**24 / job.entry_bytes * job.batch)
    shares, done = iter(_shares(job, first, stop, lambda _: size)), first
    pending: dict[Future[Any], tuple[int, int]] = {}
    try:
        while True:
            for a, b in islice(shares, 256 - len(pending)):
                pending[executor.submit(_remote, job, a, b)] = a, b
            if not pending:
                return
            for future in wait(pending, 0.05, FIRST_COMPLETED).done:
                a, b = pending.pop(future)
                for whole_array, piece in zip(arrays, future.result(), strict=True):
                    whole_array[:, a // job.batch : -(-b // job.batch)] = piece
                done += b - a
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
