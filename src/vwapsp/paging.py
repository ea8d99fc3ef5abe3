"""Keep a helper busy while the plan is made. Needs numba.

The system zeroes each page of a fresh result at its first write, which is up to a third of a
short call's work, and the only part that need not wait for the plan. The helper joins no step
of the plan until it is done, as changing over costs about what a short step would gain.
A solver's set-up needs both threads, so paging stops before it.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from .arrays import Array
from .crew import one_crew
from .kernels.pages import touch_pages


@contextmanager
def paged_in_meanwhile(fresh: Array) -> Iterator[None]:
    """Have a helper touch the pages of a C-ordered array, until about when this ends."""
    words, stop = fresh.reshape(-1).view(np.uint32), np.zeros(1, np.uint32)
    stride = mmap.PAGESIZE // words.itemsize
    touch_pages(words[:0], stride, stop)  # compiles where Ctrl-C can reach it
    with one_crew() as crew:
        try:
            crew.hand_out([partial(touch_pages, words, stride, stop)])
            yield
        finally:
            stop[0] = 1
