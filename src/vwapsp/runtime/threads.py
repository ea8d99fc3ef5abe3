"""Share short tasks among threads, so that they end together and Ctrl-C stops them promptly."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from .interrupts import checkpoint, current_watcher, watching
from .pool import one_pool

Item = TypeVar("Item")
Result = TypeVar("Result")

POLL_SECONDS = 0.05

# On a helper thread, the event that is set once its call has failed or been interrupted.
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class _Stopped(BaseException):
    """Unwinds a thread whose call has stopped. Numba would take an Exception for a type error."""


def unwind_if_stopped() -> None:
    """A checkpoint that reports no progress, and so runs none of the caller's code."""
    stop = _stop.get()
    if stop is not None and stop.is_set():
        raise _Stopped


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of ``size``, which is raised to 1 if need be."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


class _Shares:
    """A contiguous share of some steps per thread, so that no two fault in the same page."""

    def __init__(self, steps: int, threads: int) -> None:
        self._left = [
            range(steps * t // threads, steps * (t + 1) // threads) for t in range(threads)
        ]
        self._lock = threading.Lock()

    def chunks(self, thread: int, most: int) -> Iterator[range]:
        """One's own share in shrinking chunks, then the back half of the largest, and so on."""
        left = self._left
        while True:
            with self._lock:
                if not left[thread]:
                    slowest = left.index(largest := max(left, key=len))
                    kept = len(largest) // 2
                    left[slowest], left[thread] = largest[:kept], largest[kept:]
                size = max(1, min(most, len(left[thread]) // 2))
                chunk = left[thread][:size]
                left[thread] = left[thread][size:]
            if not chunk:
                return
            yield chunk


def run_together(work: Callable[[int], None], threads: int) -> None:
    """Call ``work(0)``, which must be able to do it all, and offer the others to helpers."""
    failures: list[BaseException] = []
    stop = threading.Event()
    report = current_watcher()
    # A helper holds its lock while it works. One that wakes too late finds it taken.
    locks = [threading.RLock() for _ in range(1, threads)]

    def report_and_unwind() -> None:
        report()
        if stop.is_set():
            raise _Stopped

    def help_as(thread: int) -> None:
        if locks[thread - 1].acquire(blocking=False):
            try:
                _stop.set(stop)
                with suppress(_Stopped), watching(unwind_if_stopped):
                    checkpoint()
                    work(thread)
            except BaseException as error:
                failures.append(error)
                stop.set()
            finally:
                locks[thread - 1].release()

    with one_pool() as pool:
        try:
            # Each helper gets a copy of this thread's context, which holds NumPy's error state.
            pool.hand_out(
                [functools.partial(copy_context().run, help_as, t) for t in range(1, threads)]
            )
            with suppress(_Stopped), watching(report_and_unwind):
                work(0)
            for lock in locks:
                while not lock.acquire(timeout=POLL_SECONDS):
                    checkpoint()
        finally:
            stop.set()
            for lock in locks:
                lock.acquire()
    if failures:
        raise failures[0]


def run_spans(
    task: Callable[[slice], object], total: int, most: int, step: int, workers: int
) -> None:
    """Call ``task`` on slices that tile ``range(total)``, on up to ``workers`` threads.

    Slices start at multiples of ``step`` and hold at most ``max(most, step)``. Beyond that
    they vary from run to run. A task may call this again only with one worker.
    """
    steps = -(-total // step)
    per_chunk = max(1, most // step)
    threads = min(workers, -(-steps // per_chunk))
    if threads <= 1:
        for span in spans(total, per_chunk * step):
            task(span)
            checkpoint()
        return
    shares = _Shares(steps, threads)

    def work(thread: int) -> None:
        for chunk in shares.chunks(thread, per_chunk):
            task(slice(chunk.start * step, min(chunk.stop * step, total)))
            checkpoint()

    run_together(work, threads)


def run_all(task: Callable[[Item], Result], items: Sequence[Item], workers: int) -> list[Result]:
    """``[task(item) for item in items]``, shared out as by `run_spans`."""
    results: list[Any] = [None] * len(items)

    def run_one(span: slice) -> None:
        results[span.start] = task(items[span.start])

    run_spans(run_one, len(items), 1, 1, workers)
    return results
