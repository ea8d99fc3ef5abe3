"""Theorem 2's choice between a tree of the rows and a tree of the columns."""

from dataclasses import dataclass, replace

from ..core.bits import Bits
from ..core.tree import SpanningTree
from ..runtime.threads import run_all
from . import DEFAULT_EPSILON, row_tree
from .hamming import metric_of, weigh


@dataclass(frozen=True)
class Side:
    """The ``"rows"`` or the ``"columns"`` of some matrices, with a tree for each matrix."""

    name: str
    trees: list[SpanningTree]

    @property
    def weight(self) -> int:
        """The weight of all the trees."""
        return sum(tree.weight for tree in self.trees)


def reweighed(tree: SpanningTree, bits: Bits) -> SpanningTree:
    """The same tree, with the weight that it has on these rows."""
    return replace(tree, weight=weigh(tree.edges, metric_of(bits)).weight)


def lighter_side(
    matrices: list[Bits],
    seed: int,
    workers: int,
    *,
    given: SpanningTree | None = None,
    epsilon: float = DEFAULT_EPSILON,
) -> Side:
    """Find trees of the rows and of the columns, or weigh a given tree on both."""
    sides = {"columns": [bits.transposed for bits in matrices]}
    if matrices != sides["columns"]:  # a disk graph is its own transpose
        sides["rows"] = matrices

    def tree_of(bits: Bits) -> SpanningTree:
        return row_tree(bits, seed, epsilon) if given is None else reweighed(given, bits)

    def side(name: str) -> Side:
        return Side(name, [tree_of(bits) for bits in sides[name]])

    return min(run_all(side, list(sides), workers), key=lambda found: found.weight)
