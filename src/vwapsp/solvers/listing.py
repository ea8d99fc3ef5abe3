"""List a disk graph's edges with the kernels, many times quicker than a k-d tree."""

from dataclasses import replace

from ..geometry import DiskBits
from .base import Problem, once_per_problem
from .dijkstra import may_compile

#: So that streaming stays in bounded memory, "auto" passes over some methods beyond this.
MOST_LISTED_EDGES = 16_000_000


@once_per_problem
def _from_points(problem: Problem) -> Problem:
    from .packing import lay_out, list_rows

    packed = lay_out(problem.graph, problem.seed, problem.workers)
    edges = list_rows(packed, packed.rows.bits).turned_lists()  # the same edges, sorted
    return replace(problem, graph=replace(problem.graph, edges=edges))


def listed(problem: Problem) -> Problem:
    """The same problem, with lists of edges in place of any points if kernels may run."""
    quicker = isinstance(problem.graph.edges, DiskBits) and may_compile(problem)
    return _from_points(problem) if quicker else problem
