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

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_this_thread = threading.local()


class Crew:
    """Threads that start when they are first needed. Only the thread that made it may use it."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []

    def _serve(self) -> None:
        for job in iter(self._jobs.get, None):
            job()
            del job  # an idle thread must not keep a step's arrays alive

    def hand_out(self, jobs: list[Callable[[], None]]) -> None:
        """Have each job run on a thread of its own, without waiting. A job must not raise."""
        for job in jobs:
            self._jobs.put(job)
        while len(self._threads) < len(jobs):
            self._threads.append(threading.Thread(target=self._serve, name="vwapsp", daemon=True))
            self._threads[-1].start()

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
