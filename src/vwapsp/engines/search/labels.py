"""Each vertex's k nearest sources by one search, in O(k m (k + log n)) time. Needs numba."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.forest import Forest, Ranking
from ...runtime.progress import note_set_up
from ...runtime.threads import checkpoint, run_spans, spans
from ..base import NO_PREDECESSOR, Query
from .labels_kernel import SLOT, Labels, go_on, inherit, start, write_ranks
from .queue_kernel import new_queue
from .solver import WORK_PER_CALL, prices_of
from .width import buckets_per_unit

_VERTICES_PER_CALL = 1 << 18
_NO_SITE = 2**32 - 1


def rank_sources(query: Query, k: int, dtype: np.dtype[Any]) -> Ranking:
    """The graph must be searchable and hold no points, and k n must be under 2^30."""
    size = query.graph.size
    slots = k * size
    steps = query.graph.backing.neighbours()
    prices = prices_of(query)
    labels = Labels(
        k,
        slots=np.array([(np.inf, _NO_SITE, -1)], SLOT).repeat(slots),
        parents=np.empty(2 * slots, np.int32),
        vertices=np.empty(2 * slots, np.int32),
        turns=np.zeros(1, np.int64),
        queue=new_queue(slots, buckets_per_unit(query, steps)),
    )
    labels.queue.horizon[0] = prices.past_cutoff
    sites = query.sites(query.sources)
    start(prices, labels, sites.members.astype(np.uint32), sites.site_of_each.astype(np.uint32))
    while go_on(steps, prices, labels, WORK_PER_CALL):
        note_set_up(int(labels.turns[0]) / slots)

    distances = np.empty((k, size))
    owners = np.empty((k, size), np.int64)
    predecessors = np.empty((k, size), np.int32)
    nodes = np.empty((k, size), np.int32)

    def write(span: slice) -> None:
        results = distances, owners, predecessors, nodes
        write_ranks(prices, labels, span.start, span.stop, NO_PREDECESSOR, results)

    run_spans(write, size, _VERTICES_PER_CALL // k**2, 1, query.workers)
    used = slice(labels.turns[0])
    paths = Forest(labels.parents[used], labels.vertices[used])
    return Ranking(distances.astype(dtype, copy=False), owners, predecessors, nodes, paths)


def spread_owners(predecessors: Array, owners: Array) -> None:
    """Replace each -1 by the owner of the vertex's root, if it has a predecessor. O(n) time."""
    for span in spans(len(owners), _VERTICES_PER_CALL):
        checkpoint()
        inherit(predecessors, owners, span.start, span.stop)
