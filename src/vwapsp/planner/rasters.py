"""The rules of ``"auto"`` for a raster that kernels can search by offsets."""

import numpy as np

from ..engines import dissection, tiles
from ..engines.base import Wants
from ..runtime.resources import fits
from ..simd import LANES
from .choice import Rule, as_local
from .survey import Survey

# Up to this many sites for each cell along a side, their front is no larger than the others.
_SITES_PER_SIDE = 8
# A pair of sites costs dissection about what this many cells cost lockstep for one source.
_CELLS_PER_PAIR = 10
# Sources share a search well if it reaches this many times the area that they lie in.
_REACH_OVER_SPREAD = 1.5


def _has_few_sites(job: Survey) -> bool:
    return dissection.site_count(job.query) ** 2 <= _SITES_PER_SIDE**2 * job.size


def _dissects(job: Survey) -> bool:
    query = job.query
    raster = job.graph.raster
    if raster is None or dissection.obstacle(query) or query.wants is not Wants.TABLE:
        return False
    cells = np.count_nonzero(raster.open_ways)
    side = min(*raster.cells.shape, cells**0.5)
    # Eliminating takes as long as this many searches.
    if job.sources < 7 + side / 200:
        return False
    if _CELLS_PER_PAIR * dissection.site_count(query) ** 2 > job.sources * cells:
        return False
    # Its time for a cell grows with the side, and that of lockstep with the sources.
    if job.sources < (side - 1000) / 20 and _shares_searches(job):
        return False
    if query.together < job.sources and not _has_few_sites(job):
        return False  # a stream must not hold a large table
    return fits(dissection.estimate(query).workspace_bytes + job.result_bytes)


def _shares_searches(job: Survey) -> bool:
    query = job.query
    raster = job.graph.raster
    if raster is None or query.together < LANES:
        return False
    open_share = np.count_nonzero(raster.open_ways) / job.size
    # It would fill rows that are mostly walls, where a search lists only what it reaches.
    if open_share < 1 / 4 and query.stops_early:
        return False
    needed = _REACH_OVER_SPREAD * tiles.spread(query)
    if needed > 1 or not fits(tiles.estimate(query).workspace_bytes + job.result_bytes):
        return False
    ends_anywhere = query.cutoff < np.inf or query.goals is not None
    return not (ends_anywhere and job.reach_is_under(needed * open_share))


def _is_local(job: Survey) -> bool:
    """Telling takes a search, which only several sources can repay."""
    return job.graph.raster is not None and job.sources >= LANES / 4 and job.local


RASTER_RULES = [
    Rule("each search reaches little of the raster", "search", None, _is_local, as_local),
    Rule("a table of many sites on a raster", "dissection", None, _dissects),
    Rule("close sources can share a search of the raster", "lockstep", None, _shares_searches),
    Rule(
        "a raster can be searched with no edges built", "search", None, lambda job: job.graph.raster
    ),
]

DISSECTION_RULES = [
    Rule(
        "it was asked for",
        "dissection",
        None,
        lambda job: job.query.wants is Wants.TABLE and (_has_few_sites(job) or _dissects(job)),
    ),
    Rule("dissection is for tables of sites, and leaves the rest to lockstep", "lockstep", None),
]
