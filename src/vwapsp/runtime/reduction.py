"""Combine the results of tasks in their order, whichever threads do them."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from .interrupts import checkpoint
from .threads import run_together

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_in_order(
    task: Callable[[Item], Result],
    merge: Callable[[Result], None],
    items: Sequence[Item],
    workers: int,
) -> None:
    """``merge(task(item))`` for each item. Tasks start in order, so few results ever wait."""
    turns = iter(range(len(items)))
    lock = threading.Lock()
    waiting: dict[int, Result] = {}
    merged = 0

    def work(_: int) -> None:
        nonlocal merged
        for turn in turns:
            waiting[turn] = task(items[turn])
            with lock:
                while merged in waiting:
                    merge(waiting.pop(merged))
                    merged += 1
            checkpoint()

    run_together(work, max(1, min(workers, len(items))))
