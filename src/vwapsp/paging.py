"""Put a helper's idle moments to use. Needs numba.

The system zeroes each page of a fresh result at its first write, which is up to a quarter of a
short call's work, and the only part that need not wait for the plan.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .arrays import Array
from .crew import new_bell, one_crew
from .kernels.pages import touch_pages


@contextmanager
def paged_in_meanwhile(fresh: Array) -> Iterator[None]:
    """Have a helper write to the pages of a C-ordered array, but never once this has ended."""
    pages = fresh.reshape(-1).view(np.uint8)[:: mmap.PAGESIZE]
    touched = 0

    def touch(bell: Array) -> None:
        nonlocal touched
        touched = touch_pages(pages, touched, bell)

    touch_pages(pages, len(pages), new_bell())  # compiles where Ctrl-C can reach it
    with one_crew() as crew, crew.between_jobs(touch):
        yield
