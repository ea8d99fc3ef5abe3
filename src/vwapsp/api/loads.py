"""The traffic that shortest paths put on vertices and links."""

import sys
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Floats, Indices, starts_of
from ..core.bits import valued_csr
from ..core.floats import quietly
from ..core.links import Links
from ..engines.base import Charges, Problem
from ..engines.loads import EndlessTies, Loader
from ..engines.loads.arrays import Totals
from ..inputs.demand import demand_ends, read_demand
from ..inputs.scalars import Seed, read_choice
from ..inputs.vertices import Vertices
from ..planner import uses_kernels
from ..run import Block, Sink
from ..runtime.forks import cached_property
from ..runtime.memory import require_memory
from ..runtime.pool import with_one_pool
from ..runtime.progress import Progress, ProgressOption
from ..runtime.threads import run_all, spans
from ..simd import LANES
from .request import Request, read_request

# Loads are summed in up to this many fixed parts, so that threads cannot change the last bits.
_PARTS = 64
_NUMBERS_AT_ONCE = 1 << 22


class Loads:
    """The result of `path_loads`.

    Attributes
    ----------
    vertices : float array
        What passes through each vertex, without what starts or ends there.
    edges : float array or csr_array
        What passes along each row of a `TableGraph`, or else from each vertex to each other.
    unassigned : float
        The demand that has no path.
    nodes : list
        The vertices.
    """

    def __init__(self, vertices: Floats, edges: Any, unassigned: float, names: Vertices) -> None:
        self.vertices, self.edges, self.unassigned, self._names = vertices, edges, unassigned, names

    @cached_property
    def nodes(self) -> list[Hashable]:
        return list(self._names.labels)

    def __repr__(self) -> str:
        return f"Loads({len(self.vertices):,} vertices, {self.unassigned:g} unassigned)"


class _Part(Sink):
    """The loads from the sources that start at ``first``. Its rows are inner costs."""

    def __init__(
        self, problem: Problem, demand: Any, loader: Loader, links: int, first: int
    ) -> None:
        self._problem, self._demand, self._loader, self._first = problem, demand, loader, first
        self.totals, self.unassigned = Totals(np.zeros(problem.graph.size), np.zeros(links)), 0.0

    def accept(self, positions: Indices, block: Block) -> None:
        problem, rows = self._problem, self._first + positions
        sources, demand = problem.sources[rows], self._demand[rows]
        demand = demand.toarray() if issparse(demand) else demand.astype(np.float64)
        targets = slice(None) if problem.targets is None else problem.targets.members
        distances = block.distances[:, targets] + problem.charges.target[targets]
        distances += problem.charges.source[sources, None]
        demand[sources[:, None] == np.arange(problem.graph.size)[targets]] = 0
        if (lost := distances > min(problem.limit, sys.float_info.max)).any():
            self.unassigned += float(demand.sum(where=lost))
            demand[lost] = 0
        if problem.targets is not None:
            places = problem.graph.size * np.arange(len(rows))[:, None] + problem.targets.members
            demand = np.bincount(places.ravel(), demand.ravel(), block.distances.size).astype(
                np.float64, copy=False
            )
        self._loader.load(
            sources,
            block.distances,
            block.predecessors,
            np.ascontiguousarray(demand).reshape(block.distances.shape),
            self.totals,
        )


def _links_to_load(request: Request, split: bool) -> Links:
    graph, links = request.problem.graph, request.edges.links
    if links is None:
        require_memory(
            60 * graph.edges.count,
            f"a load for each of about {graph.edges.count:,} edges",
            "use a sparser graph",
        )
        tails, heads = graph.edges.coordinates()
        links = Links(tails, heads, graph.backing.cost_per_edge(), tails)
    else:
        links = links.only(np.argsort(links.tails, kind="stable")) if split else links.cheapest()
    return links.only(links.tails != links.heads)


def _totals(
    request: Request, demand: Any, links: Links, progress: ProgressOption
) -> tuple[Totals, float]:
    problem, count, size = request.problem, request.shape[0], len(request.vertices)
    part_size = -(-count // _PARTS) if count < _PARTS else LANES * -(-count // (LANES * _PARTS))
    inner = replace(request, targets=None).changed(
        charges=Charges.free(size), limit=problem.cutoff, targets=None, batch=part_size
    )
    loader = Loader(
        problem.graph, links, not problem.predecessors, uses_kernels(problem, request.method)
    )
    totals, unassigned, meter = (
        Totals(np.zeros(size), np.zeros(len(links.tails))),
        0.0,
        Progress(progress, count),
    )
    with meter.reporting():
        job, parts = inner.job(), spans(count, part_size)

        def load(span: slice) -> _Part:
            part = _Part(problem, demand, loader, len(links.tails), span.start)
            job.run(part, span, advance=meter.advance)
            return part

        at_once = max(problem.workers, _NUMBERS_AT_ONCE // (size + len(links.tails) + 1))
        for wave in spans(len(parts), at_once):
            for part in run_all(load, parts[wave], problem.workers):
                for total, own in zip(totals, part.totals, strict=True):
                    total += own
                unassigned += part.unassigned
    return totals, unassigned


@quietly
@with_one_pool
def path_loads(
    graph: Any,
    weights: Any = None,
    *,
    demand: Any = None,
    ties: str = "split",
    sources: Any = None,
    targets: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    method: str = "auto",
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> Loads:
    """Send demand along shortest paths: betweenness, or an all-or-nothing assignment of trips.

    It takes the time of `apsp` plus O(m) a source, and memory for a load per edge. The options not
    listed here are those of `apsp`.

    Parameters
    ----------
    demand : (sources, targets) array-like, sparse matrix or DataFrame, optional
        At least 0. A frame is matched by label, and what it lacks is 0. The default of 1 for each
        ordered pair gives betweenness; on an undirected graph, twice what NetworkX reports.
    ties : {"split", "one"}
        Share a pair's demand equally among its tied paths, or use a single path. Costs within a
        relative 1e-12 are tied, unless all weights are integers.

    Raises
    ------
    ValueError
        With ``"split"``, if a cycle of zero cost gives some demand endless tied paths.

    Examples
    --------
    >>> diamond = [[0, 1, 1, 0], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 0]]
    >>> path_loads(diamond, 1).vertices
    array([0. , 0.5, 0.5, 0. ])
    >>> links = {"from": [1, 1, 2], "to": [2, 2, 3], "minutes": [4, 3, 1]}
    >>> roads = table_graph(links, "from", "to", "minutes")
    >>> path_loads(roads, sources=1, targets=[2, 3], demand=[[10, 5]], ties="one").edges
    array([ 0., 15.,  5.])
    """
    split = read_choice(ties, "ties", ("split", "one")) == "split"
    request = read_request(
        locals(), predecessors=not split, choose_ends=partial(demand_ends, demand, sources, targets)
    )
    names, rows = request.vertices, request.problem.sources
    trips = read_demand(
        demand, request.shape, lambda row, column: request.name_pair(rows[row], column)
    )
    links = _links_to_load(request, split)
    try:
        totals, unassigned = _totals(request, trips, links, progress)
    except EndlessTies as error:
        start, end = (names.labels[vertex] for vertex in error.args)
        raise ValueError(
            'ties="split": a cycle of zero cost, or one that rounding hides, gives endless tied '
            f'paths from {start!r} to {end!r}; use ties="one", or give the cycle a cost'
        ) from None
    if request.edges.links is None:
        edges = valued_csr(
            totals.links, starts_of(links.tails, len(names)), links.heads, (len(names),) * 2
        )
    else:
        edges = np.bincount(links.rows, totals.links, graph._rows.count).astype(np.float64)
    return Loads(totals.vertices, edges, unassigned, names)
