"""Run short tasks on threads, so that Ctrl-C stops all of them promptly.

Threads live for one call. A lasting pool would be dead in a forked child.
"""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_POLL_SECONDS = 0.05
_this_thread = threading.local()


class _Stopped(Exception):
    """Unwinds a thread once the call it works for has failed."""


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def checkpoint() -> None:
    """Call inside long loops: lets a helper thread stop, and the caller's show progress."""
    watcher = getattr(_this_thread, "watcher", None)
    if watcher is not None:
        watcher()


@contextmanager
def watching(watcher: Callable[[], None]) -> Iterator[None]:
    """Have this thread's checkpoints call ``watcher``."""
    previous = getattr(_this_thread, "watcher", None)
    _this_thread.watcher = watcher
    try:
        yield
    finally:
        _this_thread.watcher = previous


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the end of a short step that must not be left half done."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    pressed = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed.is_set():
            handler(signal.SIGINT, None)


def _take(shares: list[deque[int]], own: deque[int]) -> Iterator[int]:
    """Work through one's own share from the front, then the others' from the back."""
    for pop in (own.popleft, *(share.pop for share in shares)):
        while True:
            try:
                index = pop()
            except IndexError:
                break
            yield index


def _in_turn(task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    for item in items:
        yield task(item)
        checkpoint()


def run_all(task: Callable[[Item], Result], items: Sequence[Item], workers: int) -> list[Result]:
    """``[task(item) for item in items]`` on up to ``workers`` threads, the caller's included.

    A task may call this again only with one worker.
    """
    count = max(1, min(workers, len(items)))
    if count == 1:
        return list(_in_turn(task, items))
    # Contiguous shares keep threads from faulting in the same page of a fresh result.
    shares = [
        deque(range(len(items) * share // count, len(items) * (share + 1) // count))
        for share in range(count)
    ]
    results: dict[int, Result] = {}
    failures: list[BaseException] = []
    stop = threading.Event()
    finished = threading.Semaphore(0)

    def work(own: deque[int]) -> None:
        for index in _take(shares, own):
            if stop.is_set():
                return
            results[index] = task(items[index])
            checkpoint()

    def unwind_if_stopped() -> None:
        if stop.is_set():
            raise _Stopped

    outer_watcher = getattr(_this_thread, "watcher", None) or (lambda: None)

    def report_and_unwind() -> None:
        outer_watcher()
        unwind_if_stopped()

    def help_with(own: deque[int]) -> None:
        try:
            with suppress(_Stopped), watching(unwind_if_stopped):
                work(own)
        except BaseException as error:
            failures.append(error)
            stop.set()
        finally:
            finished.release()

    # Each helper gets a copy of this thread's context, which holds NumPy's error state.
    helpers = [
        threading.Thread(target=copy_context().run, args=(help_with, own), name="vwapsp")
        for own in shares[1:]
    ]
    try:
        for helper in helpers:
            helper.start()
        with suppress(_Stopped), watching(report_and_unwind):
            work(shares[0])
        for _ in helpers:
            while not finished.acquire(timeout=_POLL_SECONDS):
                checkpoint()
    finally:
        stop.set()
        for helper in helpers:
            if helper.is_alive():
                helper.join()
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]
