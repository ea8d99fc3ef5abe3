"""The rules of ``"auto"`` for a raster that kernels can search by offsets."""

from ..engines import dissection, tiles
from ..runtime.memory import fits
from ..simd import LANES
from .choice import Rule, as_local
from .survey import Survey

# Up to this many sites for each cell along a side, their front is no larger than the others.
_SITES_PER_SIDE = 8


def _has_few_sites(job: Survey) -> bool:
    return dissection.site_count(job.problem) ** 2 <= _SITES_PER_SIDE**2 * job.size


def _dissects(job: Survey) -> bool:
    problem = job.problem
    if not job.graph.raster or dissection.obstacle(problem) or not problem.wants_table:
        return False
    # An N × N raster takes as long to eliminate as about 6 + N / 200 searches.
    many = job.sources >= 6 + min(job.graph.raster.cells.shape) / 200
    workspace = dissection.estimate(problem).workspace_bytes
    return many and _has_few_sites(job) and fits(workspace + job.result_bytes)


def _shares_searches(job: Survey) -> bool:
    problem = job.problem
    if not job.graph.raster or problem.together < LANES or job.sources < 2 * LANES:
        return False
    return fits(tiles.estimate(problem).workspace_bytes + job.result_bytes)


def _is_local(job: Survey) -> bool:
    """Telling takes a search, which only several sources can repay."""
    return job.graph.raster is not None and job.sources >= LANES / 4 and job.local


RASTER_RULES = [
    Rule("each search reaches little of the raster", "search", None, _is_local, as_local),
    Rule("a table of many sites on a raster", "dissection", None, _dissects),
    Rule("many sources on a raster", "lockstep", None, _shares_searches),
    Rule(
        "a raster can be searched with no edges built", "search", None, lambda job: job.graph.raster
    ),
]

DISSECTION_RULES = [
    Rule(
        "it was asked for",
        "dissection",
        None,
        lambda job: job.problem.wants_table and (_has_few_sites(job) or _dissects(job)),
    ),
    Rule("dissection is for tables of sites, and leaves the rest to lockstep", "lockstep", None),
]
