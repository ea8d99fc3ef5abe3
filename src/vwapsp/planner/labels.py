"""The rule for the k nearest sources, which one search can find with no row per source."""

from ..engines.base import Query
from . import uses_kernels
from .survey import Survey


def keeps_labels(query: Query, name: str, k: int) -> bool:
    """Whether that search will run."""
    can_serve = name in ("auto", "search") and query.is_searchable
    can_number = k * query.graph.size < 2**30
    return can_serve and can_number and Survey(query, 0).can_list and uses_kernels(query, name)
