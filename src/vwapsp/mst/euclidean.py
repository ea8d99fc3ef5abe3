"""The Euclidean minimum spanning tree, by Borůvka's algorithm on k-d trees.

Unlike a Delaunay triangulation, this works in any dimension, in a periodic box, and on
collinear points.
"""

import numpy as np

from ..core.arrays import Floats, Indices, cheapest_per_key
from ..core.disks import DiskBits
from ..core.tree import components, join_duplicates, lightest_forest
from ..runtime.threads import checkpoint, no_fork, spans

_NEIGHBOURS = 12
_QUERIES_AT_ONCE = 1 << 12


def _nearest(
    among: Floats, box: Floats | None, points: Floats, count: int
) -> tuple[Floats, Indices]:
    with no_fork:
        from scipy.spatial import KDTree
    tree, answers = KDTree(among, boxsize=box), []
    for span in spans(len(points), _QUERIES_AT_ONCE):
        checkpoint()
        answers.append(tree.query(points[span], count))
    return np.concatenate([a[0] for a in answers]), np.concatenate([a[1] for a in answers])


def _shortest_exits(
    points: Floats, box: Floats | None, part: Indices, gaps: Floats, neighbours: Indices
) -> tuple[Indices, Floats]:
    """The shortest edge out of each part, given every point's nearest few neighbours."""
    everyone = np.arange(len(points))
    foreign = np.where(part[neighbours] != part[:, None], gaps, np.inf)
    column = foreign.argmin(axis=1)
    gap, partner = foreign[everyone, column], neighbours[everyone, column]

    best = np.full(part.max() + 1, np.inf)
    np.minimum.at(best, part, gap)
    unsure = gaps[:, -1] < best[part]
    # Two parts differ in some bit of their numbers, so these searches cover all pairs.
    for bit in range(int(part.max()).bit_length()):
        for side in (0, 1):
            here = (part >> bit) & 1 == side
            asking, others = np.flatnonzero(unsure & here), np.flatnonzero(~here)
            if len(asking):
                found, index = _nearest(points[others], box, points[asking], 1)
                closer = found < gap[asking]
                gap[asking[closer]], partner[asking[closer]] = found[closer], others[index[closer]]
    leaving = cheapest_per_key(part, gap)
    return np.column_stack([leaving, partner[leaving]]), gap[leaving]


def euclidean_edges(disks: DiskBits) -> Indices:
    """The edges of a minimum spanning tree of the points. It is deterministic."""
    points, box, _ = disks.normalized()
    points, kept, kind = np.unique(points, axis=0, return_index=True, return_inverse=True)
    size = len(points)
    edges, lengths = np.empty((0, 2), np.int64), np.empty(0)
    if size > 1:
        nearest = _nearest(points, box, points, min(_NEIGHBOURS, size))
    while len(edges) < size - 1:
        exits, gaps = _shortest_exits(points, box, components(edges, size), *nearest)
        edges, lengths = np.concatenate([edges, exits]), np.concatenate([lengths, gaps])
        acyclic = lightest_forest(edges, lengths, size)  # tied exits can close a cycle
        edges, lengths = edges[acyclic], lengths[acyclic]
    return join_duplicates(edges, kept, kind.ravel())
