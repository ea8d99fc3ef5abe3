"""Threads: how they share a call's work, how Ctrl-C stops them, and how a fork waits for them.

Helper threads live for one call, since a lasting pool would be dead in a forked child. The calling
thread works too, and can always finish alone. Tasks are short or call `checkpoint`.
"""

import functools
import importlib
import logging  # noqa: F401  # Its fork hook must run after ours, as imports need its lock.
import os
import signal
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

#: How long a waiting thread goes without looking for Ctrl-C.
POLL_SECONDS = 0.05

_this_thread = threading.local()
# On a helper thread, this holds the event that is set once its call has failed or been interrupted.
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


def current_watcher() -> Callable[[], None]:
    """What this thread's checkpoints call."""
    return getattr(_this_thread, "watcher", lambda: None)


def checkpoint() -> None:
    """Call inside long loops: lets a helper thread stop, and the caller's show progress."""
    current_watcher()()


@contextmanager
def watching(watcher: Callable[[], None]) -> Iterator[None]:
    """Have this thread's checkpoints call ``watcher``."""
    previous = current_watcher()
    _this_thread.watcher = watcher
    try:
        yield
    finally:
        _this_thread.watcher = previous


@contextmanager
def ctrl_c_deferred() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C back until the end of a step that must not be left half done.

    Gives a function that lets it through sooner, for the step to call where that is safe.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not _on_main_thread() or not callable(handler):
        yield lambda: None
        return
    pressed = threading.Event()

    def let_through() -> None:
        if pressed.is_set() and _on_main_thread():
            pressed.clear()
            handler(signal.SIGINT, None)

    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield let_through
    finally:
        signal.signal(signal.SIGINT, handler)
        let_through()


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class _Stopped(BaseException):
    """Unwinds a thread whose call has stopped. Numba would take an Exception for a type error."""


def unwind_if_stopped() -> None:
    """A checkpoint that reports no progress, and so runs none of the caller's code."""
    stop = _stop.get()
    if stop is not None and stop.is_set():
        raise _Stopped


class ThreadPool:
    """Threads that start when they are first needed. Only the thread that made it may use it.

    Python waits at exit for the threads of a `ThreadPoolExecutor`, so with one of those, Ctrl-C
    would not end a program whose call runs on a daemon thread.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []

    def _serve(self) -> None:
        for job in iter(self._jobs.get, None):
            job()
            del job  # An idle thread must not keep a step's arrays alive.

    def hand_out(self, jobs: list[Callable[[], None]]) -> None:
        """Have each job run on a thread of its own, without waiting. A job must not raise.

        Jobs for which the system starts no thread are left out.
        """
        with suppress(RuntimeError, MemoryError):
            while len(self._threads) < len(jobs):
                thread = threading.Thread(target=self._serve, name="vwapsp", daemon=True)
                self._threads.append(thread)  # It is listed first, in case Ctrl-C stops `start`.
                thread.start()
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        for job in jobs[: len(self._threads)]:
            self._jobs.put(job)

    def dismiss(self) -> None:
        """End the threads."""
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            if thread.is_alive():
                thread.join()


@contextmanager
def one_pool() -> Iterator[ThreadPool]:
    """This thread's pool, which the outermost use dismisses."""
    if pool := getattr(_this_thread, "pool", None):
        yield pool
        return
    pool = ThreadPool()
    try:
        _this_thread.pool = pool
        yield pool
    finally:
        _this_thread.pool = None
        pool.dismiss()


def with_one_pool(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run an entry point inside `one_pool`."""

    # Decorating with `one_pool()` would put contextlib's frame where warnings name the caller.
    @functools.wraps(function)
    def entry(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with one_pool():
            return function(*arguments, **options)

    return entry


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


#: Hold this to import, compile or draw. Those take locks of their own, so a fork waits for them.
no_fork = threading.RLock()
#: Locks of other packages that a fork must wait for too, such as numba's.
foreign_locks: list[Any] = []


def _before_fork() -> None:
    _this_thread.locks = ExitStack()
    for name in ("vwapsp", "numba"):
        if sys.modules.get(name):
            importlib.import_module(name)  # This waits if another thread is importing it.
    _this_thread.locks.enter_context(no_fork)
    for lock in foreign_locks:
        _this_thread.locks.enter_context(lock)


def _after_fork() -> None:
    if locks := getattr(_this_thread, "locks", None):
        locks.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )


class cached_property(Generic[Result]):
    """As in `functools`, without the lock that Python 3.11 shares among all instances."""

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
