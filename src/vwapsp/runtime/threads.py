"""Threads: how they share work, how Ctrl-C stops them, and how a fork waits for them.

Helper threads live for one parallel step, so a forked child lacks nothing. The calling thread works
too, and can always finish alone. Every task is short, or else calls `checkpoint` as it goes.
"""

import importlib
import logging  # noqa: F401  # Its fork hook must run after ours, as imports need its lock.
import os
import signal
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from typing import TYPE_CHECKING, Any, Generic, TypeVar

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

#: How long a waiting thread goes without looking for Ctrl-C.
POLL_SECONDS = 0.05

#: Hold this to import, compile or draw. Those take locks of their own, so a fork waits for them.
no_fork = threading.RLock()
#: Locks of other packages that a fork must wait for too, such as numba's.
foreign_locks: list[Any] = []


class _ThreadState(threading.local):
    def __init__(self) -> None:
        #: What this thread's checkpoints call.
        self.watcher: Callable[[], None] = lambda: None
        #: On a helper thread, this is set once its step has failed or been interrupted.
        self.stop = threading.Event()
        #: The locks that this thread holds while it forks.
        self.fork_locks = ExitStack()


_this_thread = _ThreadState()


def checkpoint() -> None:
    """Call this inside long loops. It lets a helper thread stop, and the caller report progress."""
    _this_thread.watcher()


@contextmanager
def watching(watcher: Callable[[], None]) -> Iterator[None]:
    """Have this thread's checkpoints call ``watcher``."""
    previous, _this_thread.watcher = _this_thread.watcher, watcher
    try:
        yield
    finally:
        _this_thread.watcher = previous


class _Stopped(BaseException):
    """Unwinds a thread whose step has stopped. Numba would take an Exception for a type error."""


def unwind_if_stopped() -> None:
    """A checkpoint that reports no progress, and so runs none of the caller's code."""
    if _this_thread.stop.is_set():
        raise _Stopped


@contextmanager
def ctrl_c_deferred() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C back until the end of work that must not be left half done.

    It gives a function that lets Ctrl-C through sooner, for the work to call where that is safe.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield lambda: None
        return
    pressed = threading.Event()

    def let_through() -> None:
        if pressed.is_set():
            pressed.clear()
            handler(signal.SIGINT, None)

    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield let_through
    finally:
        signal.signal(signal.SIGINT, handler)
        let_through()


def run_together(work: Callable[[int], None], threads: int) -> None:
    """Call ``work(0)``, which must be able to do it all, and offer the other numbers to helpers.

    The helpers are daemon threads. Python waits at exit for those of a `ThreadPoolExecutor`, so
    with one, Ctrl-C would not end a program whose call runs on a daemon thread.
    """
    failures: list[BaseException] = []
    stop = threading.Event()
    report = _this_thread.watcher
    # A helper holds its lock while it works, and does nothing if the caller has taken it first.
    # The caller waits on these locks, since after Ctrl-C `join` can take a live thread for dead.
    helpers: dict[threading.Thread, threading.RLock] = {}

    def report_and_unwind() -> None:
        report()
        if stop.is_set():
            raise _Stopped

    def help_as(number: int) -> None:
        _this_thread.stop = stop
        lock = helpers[threading.current_thread()]
        if lock.acquire(blocking=False):
            try:
                with suppress(_Stopped), watching(unwind_if_stopped):
                    checkpoint()
                    work(number)
            except BaseException as error:
                failures.append(error)
                stop.set()
            finally:
                lock.release()

    try:
        with suppress(RuntimeError, MemoryError):  # The system may refuse to start a thread.
            for number in range(1, threads):
                # Each helper gets a copy of this thread's context, which has NumPy's error state.
                run = copy_context().run
                helper = threading.Thread(None, run, "vwapsp", (help_as, number), daemon=True)
                helpers[helper] = threading.RLock()
                helper.start()
        with suppress(_Stopped), watching(report_and_unwind):
            work(0)
        for lock in helpers.values():
            while not lock.acquire(timeout=POLL_SECONDS):
                checkpoint()
    finally:
        stop.set()
        for helper, lock in helpers.items():
            lock.acquire()
            if helper.is_alive():
                helper.join()
    if failures:
        raise failures[0]


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of ``size``, which is raised to 1 if need be."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


class _Shares:
    """Gives each thread a contiguous range of steps, so that they write to different pages."""

    def __init__(self, steps: int, threads: int) -> None:
        self._left = [
            range(steps * t // threads, steps * (t + 1) // threads) for t in range(threads)
        ]
        self._lock = threading.Lock()

    def chunks(self, thread: int, most: int) -> Iterator[range]:
        """Yield this thread's share in shrinking chunks, then take half of the largest left."""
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


def run_in_order(
    task: Callable[[Item], Result],
    merge: Callable[[Result], None],
    items: Sequence[Item],
    workers: int,
) -> None:
    """Call ``merge(task(item))`` for each item, with the merges one at a time and in order.

    Tasks start in order too, so few results ever wait.
    """
    turns = _Shares(len(items), 1)  # All threads draw on the one share, under its lock.
    lock = threading.Lock()
    waiting: dict[int, Result] = {}
    merged = 0

    def work(_: int) -> None:
        nonlocal merged
        for (turn,) in turns.chunks(0, 1):
            result = task(items[turn])
            with lock:
                waiting[turn] = result
                del result  # A merged result must not last through the next task.
                while merged in waiting:
                    merge(waiting.pop(merged))
                    merged += 1
            checkpoint()

    run_together(work, min(workers, len(items)))


class PerThread(threading.local):
    """Keeps each thread's working arrays from one block of rows to the next.

    Making them anew would hold the GIL for a few per cent of a block's time. They last until the
    thread ends or this is dropped, and a pickle holds none.
    """

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[type["PerThread"], tuple[()]]:
        return PerThread, ()

    def get(self, make: Callable[[Key], Result], key: Key) -> Result:
        """``make(key)``, called anew only if this thread last asked for another key."""
        if key not in self._made:
            self._made.clear()
            self._made[key] = make(key)
        return self._made[key]


def _take_locks_for_fork() -> None:
    """Wait for other threads' locks. The child lacks those threads, and would wait for ever."""
    for name in ("vwapsp", "numba"):
        if sys.modules.get(name):
            importlib.import_module(name)  # This waits if another thread is importing it.
    _this_thread.fork_locks.enter_context(no_fork)
    for lock in foreign_locks:
        _this_thread.fork_locks.enter_context(lock)


def _release_locks() -> None:
    _this_thread.fork_locks.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_take_locks_for_fork, after_in_parent=_release_locks, after_in_child=_release_locks
    )


class cached_property(Generic[Result]):
    """As in `functools`, but with no lock. A fork could inherit the one in Python 3.11's."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Result:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._name, self._compute(instance))

    if TYPE_CHECKING:  # At run time the instance's own value must take precedence.

        def __set__(self, instance: Any, value: Result) -> None: ...
