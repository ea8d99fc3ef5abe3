"""The rules of ``"auto"`` for a disk graph: search its tree of points, or list its edges first."""

import itertools
from dataclasses import replace

import numpy as np

from ..engines import bitset, search
from ..engines.base import MANY_SOURCES
from ..runtime.memory import fits
from .choice import Choice, Rule, on_lists
from .survey import Survey


def _searches_per_packing(job: Survey) -> float:
    """How many whole searches of the tree take as long as finding all edges."""
    assert job.graph.disks is not None
    # In many dimensions the tree rules out little, and a search tests nearly every pair itself.
    return (8 + job.degree / 64) * min(1, 5 / job.graph.disks.points.shape[1])


def _reaches_little(job: Survey) -> bool:
    """Whether a few searches that may end early add up to less work than finding all edges."""
    may_end_early = job.problem.stops_early or job.degree < 1
    if job.dense or job.sources >= MANY_SOURCES or not may_end_early:
        return False
    tree = search.build(job.problem)
    probes = job.problem.probes
    reached = (len(next(tree.reach(np.array([probe]))).entries.rows) for probe in probes)
    allowed = _searches_per_packing(job) * job.size * len(probes) / job.sources
    return all(total < allowed for total in itertools.accumulate(reached))


def _packing_is_wasted(job: Survey) -> bool:
    """Whether a disk graph's packed rows would take longer to build, or to read, than its tree."""
    if not job.graph.disks:
        return False
    return (
        job.sources < _searches_per_packing(job)
        or job.degree > max(job.sources, 3000)
        or not fits(bitset.estimate(job.problem).workspace_bytes + job.result_bytes)
        or _reaches_little(job)
    )


def _lists_pay(job: Survey) -> bool:
    """For the searches that later rules would leave to the tree."""
    are_plain = job.sources < MANY_SOURCES or job.problem.groups is not None
    return job.graph.disks is not None and are_plain and not job.dense


class _AfterListing(Rule):
    """Its forecast includes finding the edges, which in many dimensions is most of the time."""

    def apply(self, job: Survey) -> Choice | None:
        if choice := super().apply(job):
            one = search.estimate(replace(job.problem, sources=job.problem.sources[:1]))
            seconds = choice.estimate.seconds + _searches_per_packing(job) * one.seconds / 2
            return choice._replace(estimate=choice.estimate._replace(seconds=seconds))
        return None


DISK_RULES = [
    Rule("packing the points' rows would not pay or not fit", "search", None, _packing_is_wasted),
    _AfterListing(
        "several searches repay a list of the points' edges", "search", None, _lists_pay, on_lists
    ),
]
