"""Helper threads that live for one call, and serve each of its parallel steps.

Starting a thread stalls the caller for as long as a short step takes, but a lasting pool would
be dead in a forked child. `ThreadPoolExecutor` refuses work once the main thread has ended.
"""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import ParamSpec, TypeVar

import numpy as np

from .arrays import Array

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_this_thread = threading.local()


def new_bell() -> Array:
    """A flag that a kernel can watch without the GIL."""
    return np.zeros(1, np.uint32)


class Crew:
    """Threads that start when they are first needed. Only the thread that made it may use it."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._chore: Callable[[Array], None] | None = None
        self._at_chore, self._bell = threading.Lock(), new_bell()

    def _do_chore(self) -> None:
        self._bell[0] = 0  # before the checks, so that no ring after them is lost
        if (chore := self._chore) and self._jobs.empty():
            chore(self._bell)

    def _next_job(self) -> Callable[[], None] | None:
        if self._at_chore.acquire(blocking=False):
            try:
                self._do_chore()
            finally:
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
        self._bell[0] = 1
        while len(self._threads) < len(jobs):
            self._threads.append(threading.Thread(target=self._serve, name="vwapsp", daemon=True))
            self._threads[-1].start()

    @contextmanager
    def between_jobs(self, chore: Callable[[Array], None]) -> Iterator[None]:
        """Have an idle thread call ``chore(bell)``, which must return once the bell is set."""
        try:
            self._chore = chore
            self.hand_out([lambda: None])
            yield
        finally:
            self._chore = None
            self._bell[0] = 1
            with self._at_chore:
                pass  # the chore has returned, and cannot start again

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
