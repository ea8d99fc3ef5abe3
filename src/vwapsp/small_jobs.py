"""Decide when a small job may use the kernel of `lockstep`.

That is a few times quicker, but loading it takes as long as a hundred such jobs. So they take it
only once the process has it, or has spent about a compilation's time without it. And they take
it only where no bit of the result can tell, so that a repeated call returns the same.
"""

import sys

from . import costs
from .extras import has_numba
from .solvers import dijkstra, floyd_warshall
from .solvers.base import Problem

# Between the times to load the kernel from its cache and to compile it.
_SECONDS_BEFORE_LOADING = 3.0

# Forecasts, not readings of a clock. A sum that two threads lose only delays the loading.
_seconds_without_it = 0.0


def suits_lockstep(problem: Problem) -> bool:
    """Whether it is a small job that the kernel would do sooner, and to the same last bit.

    Without edge costs, it adds a path's weights in the order of `dijkstra` and `relaxation`, and
    all three find the least such sum. But they break ties between paths in different ways.
    """
    costs_nothing = isinstance(problem.graph.edge_costs, float) and not problem.graph.edge_costs
    if not costs_nothing or problem.predecessors or not problem.is_searchable:
        return False
    # Batches may be bound for other processes, which would each have to load it.
    enough = problem.batch is None and len(problem.sources) >= costs.SOURCES_WORTH_A_TRIAL
    return enough and dijkstra.is_small(problem) and not floyd_warshall.is_instant(problem)


def kernel_is_due() -> bool:
    """Whether it is loaded, or worth loading."""
    module = sys.modules.get(f"{__package__}.kernels.lockstep")
    loaded = getattr(getattr(module, "search_groups", None), "signatures", False)
    return (bool(loaded) or _seconds_without_it > _SECONDS_BEFORE_LOADING) and has_numba()


def count(problem: Problem, seconds: float) -> None:
    """Note that ``"auto"`` is about to run a job with this forecast."""
    global _seconds_without_it
    if suits_lockstep(problem):
        _seconds_without_it += seconds
