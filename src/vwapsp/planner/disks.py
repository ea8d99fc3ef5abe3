"""The rules of ``"auto"`` for a disk graph: search its tree of points, or list its edges first."""

import itertools
from dataclasses import replace

import numpy as np

from ..engines import bitset, search
from ..engines.base import MANY_SOURCES, Estimate
from ..runtime.resources import fits
from .choice import Rule, Work, on_lists
from .methods import Method
from .survey import Survey


def _searches_per_packing(job: Survey) -> float:
    """How many whole searches of the tree take as long as finding all edges."""
    assert job.graph.disks is not None
    # In many dimensions the tree rules out little, and a search tests nearly every pair itself.
    return (8 + job.degree / 64) * min(1, 5 / job.graph.disks.points.shape[1])


def _reaches_little(job: Survey) -> bool:
    """Whether a few searches that may end early add up to less work than finding all edges."""
    may_end_early = job.query.stops_early or job.degree < 1
    if job.dense or job.sources >= MANY_SOURCES or not may_end_early:
        return False
    tree = search.build(job.query)
    probes = job.query.probes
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
        or not fits(bitset.estimate(job.query).workspace_bytes + job.result_bytes)
        or _reaches_little(job)
    )


def _lists_pay(job: Survey) -> bool:
    """For the searches that later rules would leave to the tree."""
    are_plain = job.sources < MANY_SOURCES or job.query.groups is not None
    return job.graph.disks is not None and are_plain and not job.dense


def _after_listing(job: Survey, method: Method) -> Work:
    """The forecast includes finding the edges, which in many dimensions is most of the time."""
    (seconds, workspace), build = on_lists(job, method)
    one = search.estimate(replace(job.query, sources=job.query.sources[:1]))
    return Estimate(seconds + _searches_per_packing(job) * one.seconds / 2, workspace), build


DISK_RULES = [
    Rule("packing the points' rows would not pay or not fit", "search", None, _packing_is_wasted),
    Rule(
        "several searches repay a list of the points' edges",
        "search",
        None,
        _lists_pay,
        _after_listing,
    ),
]
