"""Choose a method. It changes nothing that it is given, and the method that it names is what runs.

`methods` has the table, `rules` and `rasters` the rules of ``"auto"``, and `survey` their facts.
"""

from dataclasses import replace
from functools import partial

from ..core.sites import Sites
from ..engines.base import Query
from ..engines.members import MemberByMember
from ..runtime.extras import has_numba
from .choice import Choice
from .methods import METHODS, require_served
from .rules import is_small, rules_for
from .survey import Survey

__all__ = ["METHODS", "choose", "require_served", "starts_from_groups", "uses_kernels"]


def uses_kernels(query: Query, name: str) -> bool:
    """The back end: a named method is compiled if it can be, and "auto" unless the job is small."""
    wanted = not is_small(query) if name == "auto" else METHODS[name].kernels != "none"
    return wanted and has_numba()


def starts_from_groups(query: Query, name: str) -> bool:
    """Whether one search will serve a whole group."""
    if name == "auto":
        return query.is_searchable
    return METHODS[name].for_graph(query.graph).groups


def choose(query: Query, name: str, result_bytes: int = 0) -> Choice:
    """The named method, or for ``"auto"`` that of the first rule that applies."""
    if query.groups is not None and not starts_from_groups(query, name):
        each = replace(query.starting_at(Sites(query.groups.members)), targets=None, goals=None)
        choice = choose(each, name, result_bytes)
        return choice._replace(build=partial(MemberByMember, query, choice.build))
    job = Survey(replace(query, compiled=uses_kernels(query, name)), result_bytes)
    return next(filter(None, (rule.apply(job) for rule in rules_for(query, name))))
