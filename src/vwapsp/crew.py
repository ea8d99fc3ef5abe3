"""Helper threads that live for one call, and serve each of its parallel steps.

Starting a thread stalls the caller for as long as a short step takes, but a lasting pool would
be dead in a forked child. `ThreadPoolExecutor` refuses work once the main thread has ended.
"""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import ParamSpec, Protocol, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_this_thread = threading.local()


class Chore(Protocol):
    """Work that may be left undone, for a helper that has no job. It must not raise."""

    def resume(self, is_free: Callable[[], bool]) -> bool:
        """Work, if the helper is free, until any later `pause`. Returns whether any is left."""

    def pause(self) -> None:
        """Have `resume` return soon, without waiting for it."""


class Crew:
    """Threads that start when they are first needed. Only the thread that made it may use it."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._chore: Chore | None = None
        self._at_chore = threading.Lock()

    def _is_free(self) -> bool:
        return self._chore is not None and self._jobs.empty()

    def _next_job(self) -> Callable[[], None] | None:
        if self._at_chore.acquire(blocking=False):
            while self._is_free() and (chore := self._chore) and chore.resume(self._is_free):
                pass
            chore = None  # an idle thread must not keep its arrays alive
            self._at_chore.release()
        return self._jobs.get()

    def _serve(self) -> None:
        for job in iter(self._next_job, None):
            job()
            del job  # an idle thread must not keep a step's arrays alive

    def hand_out(self, jobs: list[Callable[[], None]]) -> None:
        """Have each job run on a thread of its own, without waiting. A job must not raise."""
        for job in jobs:
            self._jobs.put(job)
        if jobs and self._chore:
            self._chore.pause()
        while len(self._threads) < len(jobs):
            self._threads.append(threading.Thread(target=self._serve, name="vwapsp", daemon=True))
            self._threads[-1].start()

    @contextmanager
    def between_jobs(self, chore: Chore) -> Iterator[None]:
        """Have one helper spend on this chore any time in which it would wait for a job."""
        try:
            self._chore = chore
            self.hand_out([lambda: None])  # wakes a helper, or starts one
            yield
        finally:
            self._chore = None
            chore.pause()

    def dismiss(self) -> None:
        """End the threads."""
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            if thread.is_alive():
                thread.join()


@contextmanager
def one_crew() -> Iterator[Crew]:
    """This thread's crew, which the outermost use dismisses."""
    if crew := getattr(_this_thread, "crew", None):
        yield crew
        return
    crew = Crew()
    try:
        _this_thread.crew = crew
        yield crew
    finally:
        _this_thread.crew = None
        crew.dismiss()


def with_one_crew(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run an entry point inside `one_crew`."""

    # Decorating with `one_crew()` would put contextlib's frame where warnings name the caller.
    @functools.wraps(function)
    def entry(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with one_crew():
            return function(*arguments, **options)

    return entry
