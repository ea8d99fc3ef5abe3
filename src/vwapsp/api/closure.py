"""The transitive closure."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices, Mask, Words, entries_of, offsets
from ..core.backing import SharedCost
from ..core.bits import Bits, SparseBits, empty_words, unpack, word_count
from ..core.floats import quietly
from ..core.graph import Graph
from ..core.tree import by_level, depths
from ..engines.base import Charges, Query, solve_all
from ..inputs.graphs import read_edges
from ..inputs.scalars import read_choice, read_flag
from ..planner import choose
from ..products.gather import Gather
from ..runtime.progress import log_plan
from ..runtime.resources import require_memory, usable_cores
from ..runtime.threads import checkpoint, run_all, spans

ReachedFrom = Callable[[Indices], Mask]

# A level with fewer components is not worth laying out for one gather.
_WIDE_LEVEL = 32


def _pull_in_turn(reach: Words, dag: SparseBits, tails: Indices) -> None:
    firsts, stops = dag.starts[tails].tolist(), dag.starts[tails + 1].tolist()
    for tail, first, stop in zip(tails.tolist(), firsts, stops, strict=True):
        checkpoint()
        reach[tail] |= np.bitwise_or.reduce(reach.take(dag.columns[first:stop], axis=0))


def _pull_level(reach: Words, dag: SparseBits, level: Indices) -> None:
    edges, counts = entries_of(dag.starts, level)
    onward = np.empty((len(level), reach.shape[1]), np.uint64)
    Gather(offsets(counts), dag.columns[edges]).reduce(reach, onward, np.bitwise_or)
    reach[level] |= onward


def _reach_of_components(dag: SparseBits, component: Indices) -> Words:
    """For each strong component, the packed set of its own vertices and all that they reach."""
    vertices = np.arange(len(component))
    into = dag.transposed
    reach = empty_words(dag.shape[0], len(component))
    np.bitwise_or.at(reach.view(np.uint8), (component, vertices >> 3), np.uint8(1 << vertices % 8))
    order, starts = by_level(depths(into.starts, into.columns))
    done = starts[1]  # these have no edge out
    for level in 1 + np.flatnonzero(np.diff(starts[1:]) >= _WIDE_LEVEL):
        _pull_in_turn(reach, dag, order[done : starts[level]])
        _pull_level(reach, dag, order[starts[level] : (done := starts[level + 1])])
    _pull_in_turn(reach, dag, order[done:])
    return reach


def _by_condensation(edges: Bits) -> ReachedFrom:
    component = edges.stages
    csr = edges.csr
    tails, heads = np.repeat(component, np.diff(csr.indptr)), component.take(csr.indices)
    between = tails != heads
    on_cycle = (np.bincount(component) > 1)[component] | csr.diagonal()
    count = int(component.max()) + 1
    dag = SparseBits.at(tails[between], heads[between], (count, count))
    reach = _reach_of_components(dag, component)

    def rows_of(vertices: Indices) -> Mask:
        rows = unpack(reach[component[vertices]], len(component))
        rows[np.arange(len(vertices)), vertices] = on_cycle[vertices]
        return rows

    return rows_of


def _by_bridging(edges: Bits) -> ReachedFrom:
    """The paper's corollary: with zero weights, a distance is finite where there is a path."""
    size = edges.shape[0]
    into = edges.transposed
    graph = Graph(SharedCost(edges), np.zeros(size))
    query = Query(graph, np.arange(size), Charges.free(size), workers=usable_cores())
    choice = choose(query, "bridging")
    log_plan(choice.method, choice.reason)
    require_memory(
        choice.workspace_bytes, 'the workspace of method="bridging"', 'use method="auto"'
    )
    solver = choice.build()

    def rows_of(vertices: Indices) -> Mask:
        rows = solve_all(solver, vertices, size, predecessors=False)[0] == 0
        # A vertex is on a cycle if it reaches one of its in-neighbours, or is one.
        rows[np.arange(len(vertices)), vertices] = (rows & into.block(vertices)).any(axis=1)
        return rows

    return rows_of


@quietly
def transitive_closure(
    graph: Any, *, reflexive: bool = False, method: str = "auto", packed: bool = False
) -> Array:
    """Which vertices each vertex can reach, as a Boolean matrix.

    Parameters
    ----------
    graph
        As for `apsp`; only the pattern counts. Rows and columns follow its vertex order.
    reflexive : bool
        If False, ``[v, v]`` is set only when v lies on a cycle. If True, always.
    method : {"auto", "bridging"}
        ``"auto"`` merges strong components and ORs packed rows, in O(n² + m n / 64) time.
        ``"bridging"`` is the paper's corollary, at the cost of `bridging_apsp`.
    packed : bool
        Return ``np.packbits(closure, axis=1)``, without building the unpacked matrix.

    Examples
    --------
    >>> transitive_closure([[0, 1, 0], [1, 0, 1], [0, 0, 0]]).astype(int)
    array([[1, 1, 1],
           [1, 1, 1],
           [0, 0, 0]])
    """
    reflexive, packed = read_flag(reflexive, "reflexive"), read_flag(packed, "packed")
    method = read_choice(method, "method", ("auto", "bridging"))
    edges = read_edges(graph, workers=usable_cores()).backing.edges
    size = edges.shape[0]
    width = (size + 7) // 8 if packed else size
    require_memory(
        size * (width + 8 * word_count(size)),
        f"the closure of {size:,} vertices",
        ("" if packed else "pass packed=True, or ") + "stream rows with distance_blocks",
    )
    closure = np.empty((size, width), np.uint8 if packed else bool)
    if size == 0:
        return closure
    if method == "auto":
        log_plan("condensation", "the vertices of a strong component all reach the same")
    rows_of = _by_bridging(edges) if method == "bridging" else _by_condensation(edges)

    def fill(span: slice) -> None:
        vertices = np.arange(span.start, span.stop)
        rows = rows_of(vertices)
        rows[np.arange(len(vertices)), vertices] |= reflexive
        closure[span] = np.packbits(rows, axis=1) if packed else rows

    run_all(fill, spans(size, (1 << 20) // size), usable_cores())
    return closure
