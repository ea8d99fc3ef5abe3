"""The methods that ``"auto"`` weighs, in order: each must try to beat those before it."""

import math

from . import small_jobs
from .extras import has_numba
from .solvers import dijkstra, floyd_warshall, products, relaxation_plan
from .solvers.base import Problem

# Up to this mean degree, `elimination` seldom fails, and spares `separator` its cut.
_DEGREE_OF_ROADS = 3.5
# Up to this mean degree, `frontier` is the quickest on a graph of about 100 vertices.
_DEGREE_OF_GRIDS = 4
# Up to this mean degree, no tree lets NumPy's products keep up with `relaxation`.
_DEGREE_FOR_A_TREE = 128
# With fewer sources, merely preparing rounds over all edges is a large part of the job.
_SOURCES_WORTH_A_SET_UP = 16
# It is, too, if paths reach under this share of the graph, each edge at least doubling that.
_LOCAL_SHARE, _LEAST_GROWTH = 1 / 8, 2


def _is_sparse(problem: Problem) -> bool:
    return problem.graph.edges.count <= _DEGREE_FOR_A_TREE * problem.graph.size


def _with_a_search(problem: Problem) -> list[str]:
    """Free forecasts come first, and set the budget for those that must try."""
    if small_jobs.suits_lockstep(problem):  # `floyd_warshall` would round in another order
        return ["lockstep"] if small_jobs.kernel_is_due() else ["dijkstra", "relaxation"]
    if dijkstra.is_small(problem):
        return ["dijkstra", "floyd_warshall", "relaxation"]
    if has_numba():  # `separator` and `products` are slow to forecast, and the kernels beat them
        return ["dijkstra", "floyd_warshall", "bitset", "lockstep", "relaxation", "elimination"]
    graph, others = problem.graph, ["relaxation", "separator", "elimination", "products"]
    if graph.edges.count <= _DEGREE_OF_ROADS * graph.size:
        others = ["relaxation", "elimination", "separator"]
    elif not _is_sparse(problem):  # pruning is slow here, so it needs a budget first
        others = ["products", "relaxation", "separator", "elimination"]
    return ["dijkstra", "floyd_warshall", *others]


def _stays_local(problem: Problem) -> bool:
    """Whether a bound on their edges is likely to keep paths within a small part of the graph."""
    graph = problem.graph
    growth = math.log(max(graph.edges.count / graph.size, _LEAST_GROWTH))
    return problem.most_edges * growth < math.log(_LOCAL_SHARE * graph.size)


def _by_rounds(problem: Problem) -> list[str]:
    sparse, over_all_edges = _is_sparse(problem), ["products"]
    if relaxation_plan.can_replace_products(problem):
        over_all_edges = ["relaxation"] if sparse else ["relaxation", "products"]
        if not has_numba() and products.suits_trees(problem):
            over_all_edges.reverse()  # pruning is slow here, so it needs a budget first
    if floyd_warshall.is_instant(problem):  # so small that trials take as long as the job
        few_edges = problem.graph.edges.count <= _DEGREE_OF_GRIDS * problem.graph.size
        return ["frontier"] if few_edges else over_all_edges[:1]
    if sparse and (len(problem.sources) < _SOURCES_WORTH_A_SET_UP or _stays_local(problem)):
        return ["frontier", *over_all_edges]
    return [*over_all_edges, "frontier"]


def _without_a_search(problem: Problem) -> list[str]:
    """There is no search to set a budget, so the first does."""
    if problem.max_edges is not None:
        return _by_rounds(problem)
    if floyd_warshall.is_instant(problem):
        return ["floyd_warshall"]
    if not floyd_warshall.is_contender(problem):
        return [*_by_rounds(problem), "elimination", "floyd_warshall"]
    if dijkstra.may_compile(problem) and problem.graph.is_acyclic:
        return ["floyd_warshall", *_by_rounds(problem)]  # one round, which nothing can beat
    if isinstance(problem.graph.edge_costs, float):
        return ["floyd_warshall", *_by_rounds(problem), "elimination"]
    # Rounds seldom win where edge costs differ, and their trial can outlast elimination.
    return ["floyd_warshall", "elimination", *_by_rounds(problem)]


def candidates(problem: Problem) -> list[str]:
    """Their names."""
    return _with_a_search(problem) if problem.is_searchable else _without_a_search(problem)
