"""List a disk graph's edges with the kernels, many times quicker than a k-d tree."""

from dataclasses import replace

from ...core.backing import SharedCost
from ...core.bits import require_csr_memory
from ...runtime.forks import no_fork
from ..base import Problem


def listed(problem: Problem) -> Problem:
    """The same problem, with lists of edges in place of any points if kernels may run."""
    if not (problem.compiled and problem.graph.disks and problem.graph.size):
        return problem
    with no_fork:
        from .packing import lay_out, list_rows
    require_csr_memory(problem.graph.edges.count)
    packed = lay_out(problem.graph, problem.seed, problem.workers)
    edges = list_rows(packed, packed.rows.bits).turned_lists()  # the same edges, sorted
    backing = SharedCost(edges, problem.graph.shared_cost)
    return replace(problem, graph=replace(problem.graph, backing=backing))
