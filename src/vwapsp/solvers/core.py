"""Solve the dense core that elimination leaves, in blocks of rows. Needs numba.

Going down, a block passes through the blocks above it and then itself. Going up, it passes
through the finished blocks below it. That is Floyd and Warshall's work without their barrier per
pivot: a thread keeps its block in cache, and needs the block before only for its last step.
"""

import numpy as np

from ..arrays import Floats, aligned_empty
from ..chain import run_chain
from ..kernels.core import BLOCK, load_block, pass_through
from ..kernels.lanes import LANES
from .contraction import Contraction

_BLOCKS_PER_CALL = 12
_CORE_WORTH_THREADS = 300


def solve_core(contraction: Contraction, workers: int) -> Floats:
    """The distances within the core, in padded rows."""
    size = contraction.core_size
    # An odd number of lines spreads a column over the cache.
    core = aligned_empty((size, LANES * (-(-size // LANES) | 1)), np.float64)
    last = -(-size // BLOCK) - 1

    def go_down(block: int, above: range) -> None:
        if above.start == 0:
            load_block(core, block, contraction.core)
        pass_through(core, block, above.start, above.stop + (above.stop == block), 1)

    def go_up(turn: int, below: range) -> None:
        pass_through(core, last - turn, last - below.start, last - below.stop, -1)

    go_down(last + 1, range(0))  # past the last row: compiles where Ctrl-C can reach it
    workers = workers if size >= _CORE_WORTH_THREADS else 1
    for step in go_down, go_up:
        run_chain(step, last + 1, _BLOCKS_PER_CALL, workers)
    return core
