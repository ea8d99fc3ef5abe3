"""A rule of the planner, and the choice that it makes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..engines.base import Estimate, Solver
from .methods import METHODS, Method
from .survey import Survey

#: What a method is likely to take, and what builds its solver.
Work = tuple[Estimate, Callable[[], Solver]]
# Writing a row takes about this share of the time of a search that reaches everything.
_ROW_OVER_SEARCH = 1 / 40


class Choice(NamedTuple):
    """A method, why it was chosen, and the way to go ahead with it."""

    method: str
    reason: str
    estimate: Estimate
    build: Callable[[], Solver]


def as_given(job: Survey, method: Method) -> Work:
    """The method starts afresh."""
    return method.estimate(job.query), partial(method.build, job.query)


def on_lists(job: Survey, method: Method) -> Work:
    """It takes the lists of edges that the test made."""
    return method.estimate(job.listed), partial(method.build, job.listed)


def on_pruned_lists(job: Survey, method: Method) -> Work:
    """It prunes them in any case, and an attempt at elimination may have done so."""
    return method.estimate(job.listed), lambda: method.build(job.pruned)


def as_local(job: Survey, method: Method) -> Work:
    """Its searches were seen to reach little of the graph."""
    query = job.to_search
    seconds, workspace = method.estimate(query)
    share = job.mean_reach + _ROW_OVER_SEARCH * len(query.targets or range(job.size)) / job.size
    return Estimate(seconds * share, workspace), lambda: method.build(query).for_local_searches()


class Rule(NamedTuple):
    """The method to take with kernels, and without, if the test passes. None skips the rule."""

    reason: str
    fast: str | None
    plain: str | None
    test: Callable[[Survey], object] = lambda job: True
    work: Callable[[Survey, Method], Work] = as_given

    def apply(self, job: Survey) -> Choice | None:
        """Its choice, with any work that the test has done, or nothing."""
        name = self.fast if job.query.compiled else self.plain
        if name is None or not self.test(job):
            return None
        return Choice(name, self.reason, *self.work(job, METHODS[name].for_graph(job.graph)))
