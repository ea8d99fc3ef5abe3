"""Make the system hand over fresh memory, without the GIL and until told to stop."""

from ..arrays import Array
from .intrinsics import index_at
from .jit import kernel


@kernel
def touch_pages(pages: Array, first: int, bell: Array) -> int:
    """Write to ``pages[first:]`` until another thread sets ``bell[0]``. Returns where it got to."""
    while first < len(pages) and not index_at(bell, 0):
        pages[first] = 0
        first += 1
    return first
