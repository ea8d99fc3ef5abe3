"""Lingas and Sledneu's algorithm: all pairs in Õ(n² √(n + tree weight)) time (their Theorem 2).

`driver` follows the four steps of the proof of Lemma 2. Step 1 is in `short_paths`, over the
trees of `trees`. Step 2 uses `hitting_set`, and step 4 `min_plus`.
"""

from ..engines.base import Query, Solver
from ..products.intervals import lane_count
from .driver import prepare
from .trees import paper_t, side_of


def build(query: Query) -> Solver:
    """With the paper's own t."""
    side = side_of(query)
    return prepare(query, side, paper_t(query.graph.size, side))[0]


def workspace(query: Query) -> float:
    """The bytes that a solver needs. Steps 2 and 3 check their own, which depend on the tree."""
    size = query.graph.size + 1
    return query.graph.edges.count + 160 * size * lane_count(size)
