"""Choose a method. It changes nothing that it is given, and the method that it names is what runs.

`methods` has the table, `rules` and `rasters` the rules of ``"auto"``, and `survey` their facts.
"""

from dataclasses import replace
from functools import partial

from ..core.sites import Sites
from ..engines.base import Problem
from ..engines.members import MemberByMember
from ..runtime.extras import has_numba
from .choice import Choice
from .methods import METHODS, require_served
from .rules import is_small, rules_for
from .survey import Survey

__all__ = ["METHODS", "choose", "require_served", "starts_from_groups", "uses_kernels"]


def uses_kernels(problem: Problem, name: str) -> bool:
    """The back end: a named method is compiled if it can be, and "auto" unless the job is small."""
    wanted = not is_small(problem) if name == "auto" else METHODS[name].kernels != "none"
    return wanted and has_numba()


def starts_from_groups(problem: Problem, name: str) -> bool:
    """Whether one search will serve a whole group."""
    if name == "auto":
        return problem.is_searchable
    return METHODS[name].for_graph(problem.graph).groups


def choose(problem: Problem, name: str, result_bytes: int = 0) -> Choice:
    """The named method, or for ``"auto"`` that of the first rule that applies."""
    if problem.groups is not None and not starts_from_groups(problem, name):
        each = replace(problem.starting_at(Sites(problem.groups.members)), targets=None, goals=None)
        choice = choose(each, name, result_bytes)
        return choice._replace(build=partial(MemberByMember, problem, choice.build))
    job = Survey(replace(problem, compiled=uses_kernels(problem, name)), result_bytes)
    return next(filter(None, (rule.apply(job) for rule in rules_for(problem, name))))
