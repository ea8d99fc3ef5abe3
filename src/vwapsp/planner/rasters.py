"""The rules of ``"auto"`` for a raster that kernels can search by offsets."""

from ..engines import dissection
from ..runtime.memory import fits
from ..simd import LANES
from .choice import Rule, as_local
from .survey import Survey


def _dissects(job: Survey) -> bool:
    problem = job.problem
    if not job.graph.raster or dissection.obstacle(problem) or problem.predecessors:
        return False
    # An N × N raster takes as long to eliminate as about 6 + N / 200 searches.
    many = job.sources >= 6 + min(job.graph.raster.cells.shape) / 200
    fills_lanes = dissection.carries_sites(problem) or problem.together >= LANES / 4
    workspace = dissection.estimate(problem).workspace_bytes
    return many and fills_lanes and fits(workspace + job.result_bytes)


def _is_local(job: Survey) -> bool:
    """Telling takes a search, which only several sources can repay."""
    return job.graph.raster is not None and job.sources >= LANES / 4 and job.local


RASTER_RULES = [
    Rule("each search reaches little of the raster", "search", None, _is_local, as_local),
    Rule("many sources on a raster", "dissection", None, _dissects),
    Rule(
        "a raster can be searched with no edges built", "search", None, lambda job: job.graph.raster
    ),
]
