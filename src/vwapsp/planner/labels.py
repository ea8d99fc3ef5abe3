"""The rule for the k nearest sources, which one search can find with no row per source."""

from ..engines.base import Problem
from . import uses_kernels
from .survey import Survey


def keeps_labels(problem: Problem, name: str, k: int) -> bool:
    """Whether that search will run."""
    can_serve = name in ("auto", "search") and problem.is_searchable
    can_number = k * problem.graph.size < 2**30
    return can_serve and can_number and Survey(problem, 0).can_list and uses_kernels(problem, name)
