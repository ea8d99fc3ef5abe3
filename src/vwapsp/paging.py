"""Keep a helper busy during the serial steps of planning and set-up. Needs numba.

The system zeroes each page of a fresh result at its first write, which is up to a third of a
short call's work, and the only part that need not wait for the plan.
"""

import mmap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from .arrays import Array
from .crew import one_crew
from .kernels.pages import touch_pages

_STRIDE = mmap.PAGESIZE // np.dtype(np.uint32).itemsize


class _Paging:
    """The chore of touching each page of some C-ordered arrays."""

    def __init__(self, fresh: list[Array]) -> None:
        self._left = [array.reshape(-1).view(np.uint32) for array in fresh]
        self._paused = np.zeros(1, np.uint32)
        touch_pages(self._left[0][:0], _STRIDE, self._paused)  # compiles where Ctrl-C can reach it

    def resume(self, is_free: Callable[[], bool]) -> bool:
        self._paused[0] = 0  # before asking, so that no later pause is lost
        if self._left and is_free():
            words = self._left[0]
            rest = words[touch_pages(words, _STRIDE, self._paused) :]
            self._left[:1] = [rest] if len(rest) else []
        return bool(self._left)

    def pause(self) -> None:
        self._paused[0] = 1


@contextmanager
def paged_in_meanwhile(fresh: list[Array]) -> Iterator[None]:
    """Have an idle helper touch the pages of C-ordered arrays, until about when this ends."""
    with one_crew() as crew, crew.between_jobs(_Paging(fresh)):
        yield
