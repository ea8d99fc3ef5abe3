"""Algorithm 1 of the paper, as written. It is the readable reference, and slow."""

import numpy as np
from heapdict import heapdict

from ..core.arrays import Floats, Indices, Mask
from ..core.bits import Bits
from ..runtime.threads import checkpoint


class HeapProduct:
    """Multiplies by B, visiting its columns in the order of a tree traversal (steps 1-3)."""

    def __init__(self, bits: Bits, order: Indices) -> None:
        columns = bits.transposed.csr
        # Step 4: the ones that each column loses and gains against the one before it.
        self._traversal: list[tuple[int, list[int], list[int]]] = []
        previous: set[int] = set()
        for v in order.tolist():
            ones = set(columns.indices[columns.indptr[v] : columns.indptr[v + 1]].tolist())
            self._traversal.append((v, sorted(previous - ones), sorted(ones - previous)))
            previous = ones
        self.work = sum(1 + len(lost) + len(gained) for _, lost, gained in self._traversal)
        self.steps_by_call: list[int] = []

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        """Step 5, with the rows of A as the table's lanes."""
        values = np.full((len(self._traversal), table.shape[1]), np.inf)
        witness = np.full(values.shape, -1)
        steps = 0
        for r, row in enumerate(table.T.tolist()):
            queue = heapdict()  # P(r, v)
            for v, lost, gained in self._traversal:
                checkpoint()
                for k in lost:
                    del queue[k]
                for k in gained:
                    queue[k] = row[k]
                if queue:
                    witness[v, r], values[v, r] = queue.peekitem()
                steps += len(lost) + len(gained) + 1
        self.steps_by_call.append(steps)
        return values, witness if witnesses else None
