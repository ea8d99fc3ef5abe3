"""List a disk graph's edges with the kernels, many times quicker than a k-d tree. Needs numba."""

from dataclasses import replace

from ..geometry import DiskBits
from .base import Problem


def listed(problem: Problem) -> Problem:
    """The same problem, with lists of edges in place of any points."""
    graph = problem.graph
    if not isinstance(graph.edges, DiskBits):
        return problem
    from .packing import lay_out, list_rows

    packed = lay_out(graph, problem.seed, problem.workers)
    edges = list_rows(packed, packed.rows.bits).turned_lists()  # the same edges, sorted
    return replace(problem, graph=replace(graph, edges=edges))
