"""Share out tasks of which each takes in the outcome of every task before it."""

import threading
from collections.abc import Callable

from .interrupts import checkpoint
from .threads import POLL_SECONDS, run_together


class _Chain:
    """How far each task has got. Tasks finish in order."""

    def __init__(self, count: int, most: int) -> None:
        self._most, self._finished = most, 0
        self._taken_in, self._busy = [0] * count, [False] * count
        self._change = threading.Condition()

    def _first_ready(self) -> int | None:
        for task in range(self._finished, len(self._busy)):
            has_work = task == self._finished or self._taken_in[task] < self._finished
            if has_work and not self._busy[task]:
                return task
        return None

    def claim(self) -> tuple[int, range] | None:
        """The earliest task that can go on, and what it can take in. None once all are done."""
        while self._finished < len(self._busy):
            checkpoint()
            with self._change:
                if (task := self._first_ready()) is not None:
                    self._busy[task] = True
                    return task, range(self._taken_in[task], self._finished)[: self._most]
                if self._finished < len(self._busy):
                    self._change.wait(POLL_SECONDS)
        return None

    def release(self, task: int, earlier: range) -> None:
        """Note a claim as carried out."""
        with self._change:
            self._taken_in[task], self._busy[task] = earlier.stop, False
            self._finished += earlier.stop == task
            self._change.notify_all()


def run_chain(step: Callable[[int, range], None], count: int, most: int, workers: int) -> None:
    """Call ``step(task, earlier)`` with finished tasks, until each task has had all before it.

    A task's ranges come in order and hold at most ``most``, but vary from run to run. It is
    finished by the step whose range stops at itself. A thread that would wait starts a later task.
    """
    chain = _Chain(count, most)

    def work(_: int) -> None:
        for task, earlier in iter(chain.claim, None):
            step(task, earlier)
            chain.release(task, earlier)

    run_together(work, max(1, min(workers, count)))
