"""The rules by which a method is chosen. The first that applies decides."""

from functools import partial

from ..engines import bellman_ford, bitset, dense, relaxation, topological
from ..engines.base import MANY_SOURCES, Query, Wants
from ..engines.bellman_ford.rounds import MOST_CLASSES
from ..engines.elimination.zero_cycles import has_free_steps
from ..engines.pruning import pruning_pays
from ..simd import LANES
from .choice import Rule, Work, as_local, on_lists, on_pruned_lists
from .disks import DISK_RULES
from .methods import Method
from .rasters import DISSECTION_RULES, RASTER_RULES
from .survey import Survey

# The plain path does a job of this many steps in about 20 ms, sooner than numba is imported.
_SMALL_JOB = 10_000_000
_STEPS_PER_VERTEX = 40
# Where NumPy does the work and not SciPy, a step takes longer, and each edge of the longest path
# takes a round of calls.
_NUMPY_OVER_SCIPY = 6
_STEPS_PER_ROUND = 10_000
# SciPy's k-d tree must first find the edges between points.
_STEPS_PER_LISTED_EDGE = 60
_TINY_GRAPH = 150
_SMALL_CYCLES = 16
_ELIMINATION_DEGREE = 50
_SEARCHES_PER_ELIMINATION = 24
_SHORT_PATHS = 24


def is_small(query: Query) -> bool:
    """Whether the plain path would be done at once, whichever method it takes."""
    graph = query.graph
    steps = (len(query.sources) + 2) * (_STEPS_PER_VERTEX * graph.size + graph.edges.count)
    by_floyd_warshall = query.max_edges is None and graph.size <= _TINY_GRAPH
    if query.wants in (Wants.TREE, Wants.TIES) or not (query.is_searchable or by_floyd_warshall):
        steps = _NUMPY_OVER_SCIPY * steps + _STEPS_PER_ROUND * query.most_edges
    if graph.disks:
        steps += _STEPS_PER_LISTED_EDGE * (graph.edges.count + 5 * graph.size)
        steps += int(graph.size * graph.disks.gaps_per_query / 4)
    return steps < _SMALL_JOB


def _eliminates(job: Survey) -> bool:
    sparse = job.degree <= _ELIMINATION_DEGREE or (not job.dense and has_free_steps(job.graph))
    return sparse and job.contracted is not None


def _eliminates_for_sites(job: Survey) -> bool:
    """Sweeps to the targets alone beat even searches that are few, or that reach little."""
    query = job.query
    if job.sources < _SEARCHES_PER_ELIMINATION or job.dense:
        return False
    if query.wants is not Wants.TABLE and job.sources >= MANY_SOURCES:
        return False
    sweep = len(query.targets or ()) / job.size if query.wants is Wants.TABLE else 0
    if job.reach_is_under(max(0.8 * _SEARCHES_PER_ELIMINATION / job.sources, sweep)):
        return False
    return not job.listed.graph.is_acyclic and _eliminates(job)


def _on_contracted(job: Survey, method: Method) -> Work:
    assert job.contracted is not None
    return method.estimate(job.listed), job.contracted.build


def _by_squaring(job: Survey, method: Method) -> Work:
    return method.estimate(job.query), partial(bellman_ford.squaring, job.query)


def _suits_rounds(job: Survey) -> bool:
    over_trees = (
        job.dense
        and (not job.query.compiled or job.sources < LANES)
        and job.graph.has_few_costs(MOST_CLASSES)
    )
    return relaxation.can_serve(job.query) and not over_trees and job.can_list


def _has_short_paths(job: Survey) -> bool:
    """A round reads the whole graph, so the less a search reaches, the fewer rounds can win."""
    if job.query.together < LANES or job.depth > _SHORT_PATHS:
        return False
    # Edges with costs cannot be pruned, and NumPy pays far more for each than SciPy does.
    if not job.query.compiled and job.graph.costs_differ and job.degree > 16:
        return False
    return not job.reach_is_under(job.depth / (96 if job.query.compiled else 32))


_SQUARING = Rule(
    "a small dense graph can be squared",
    "products",
    "products",
    lambda job: bellman_ford.suits_squaring(job.query),
    _by_squaring,
)

BOUNDED_RULES = [
    Rule(
        "few sources, or max_edges keeps paths local",
        "frontier",
        "frontier",
        lambda job: (
            not job.dense
            and (
                job.sources < LANES
                or job.query.most_edges < 2
                or job.reach_is_under(job.query.most_edges / 64)
            )
        ),
    ),
    Rule(
        "max_edges bounds the rounds",
        "relaxation",
        "relaxation",
        lambda job: _suits_rounds(job) and (job.query.compiled or not _SQUARING.test(job)),
    ),
    _SQUARING,
    Rule("max_edges bounds the products", "products", "products"),
]

NEGATIVE_RULES = [
    Rule(
        "negative weights on a tiny graph",
        "floyd_warshall",
        "floyd_warshall",
        lambda job: job.size <= _TINY_GRAPH,
    ),
    Rule(
        "negative weights and no cycle",
        "relaxation",
        None,
        lambda job: not job.graph.disks and job.graph.is_acyclic,
    ),
    Rule(
        "negative weights on a small dense graph",
        "elimination",
        "floyd_warshall",
        lambda job: job.dense and dense.is_dense_job(job.query),
    ),
    Rule(
        "negative weights and only small cycles",
        "topological",
        "topological",
        lambda job: not job.dense and job.largest_strong_component <= _SMALL_CYCLES,
        on_lists,
    ),
    Rule(
        "negative weights and few sources",
        "frontier",
        "frontier",
        lambda job: not job.dense and job.sources < LANES,
    ),
    Rule(
        "negative weights, and elimination leaves a small core",
        "elimination",
        "elimination",
        _eliminates,
        _on_contracted,
    ),
    Rule("negative weights need rounds", "relaxation", "relaxation", _suits_rounds),
    Rule("negative weights need products", "products", "products"),
]

SEARCH_RULES = [
    Rule("a small job needs no set-up", None, "dijkstra", lambda job: is_small(job.query)),
    *RASTER_RULES,
    *DISK_RULES,
    Rule("one search serves a whole group", "search", "dijkstra", lambda job: job.query.groups),
    Rule(
        "a dense graph with few edge costs",
        "bitset",
        None,
        lambda job: (
            job.dense and job.sources >= LANES and job.graph.has_few_costs(bitset.FEW_COSTS)
        ),
    ),
    Rule(
        "the searches would take longer than elimination",
        "elimination",
        "elimination",
        _eliminates_for_sites,
        _on_contracted,
    ),
    Rule("there are few sources", "search", "dijkstra", lambda job: job.sources < MANY_SOURCES),
    Rule(
        "each search reaches little of the graph",
        "search",
        "dijkstra",
        lambda job: job.local,
        as_local,
    ),
    Rule(
        "a small dense graph with many edge costs",
        "elimination",
        "floyd_warshall",
        lambda job: (
            job.dense
            and dense.is_dense_job(job.query)
            and not job.graph.has_few_costs(MOST_CLASSES)
        ),
    ),
    Rule(
        "a dense graph with short paths",
        None,
        "products",
        lambda job: (
            job.dense
            and job.graph.has_few_costs(MOST_CLASSES)
            and (16 * job.degree > job.size or 16 * job.depth < job.degree)
        ),
    ),
    Rule(
        "there is no cycle, and blocks of sources are wide",
        None,
        "topological",
        lambda job: (
            topological.has_wide_blocks(job.query) and job.can_list and job.graph.is_acyclic
        ),
    ),
    Rule(
        "there is no cycle",
        "relaxation",
        "dijkstra",
        lambda job: job.can_list and job.listed.graph.is_acyclic,
        on_lists,
    ),
    Rule(
        "elimination leaves a small core", "elimination", "elimination", _eliminates, _on_contracted
    ),
    Rule(
        "close sources can share a search",
        "lockstep",
        None,
        lambda job: (job.dense or job.narrow) and job.close,
        on_pruned_lists,
    ),
    Rule(
        "rows are long and edges cost the same",
        "bitset",
        None,
        lambda job: not job.graph.costs_differ and job.degree >= _ELIMINATION_DEGREE,
    ),
    Rule("paths are short", "relaxation", "relaxation", _has_short_paths, on_pruned_lists),
    Rule(
        "paths are long, but some edges are dominated",
        None,
        "separator",
        lambda job: pruning_pays(job.query),
        on_pruned_lists,
    ),
    Rule("searches have nothing to share", "search", "dijkstra", work=on_lists),
]


def rules_for(query: Query, name: str) -> list[Rule]:
    """The last of them always applies."""
    if name == "relaxation" and not relaxation.can_serve(query):
        reason = "relaxation cannot round upwards or take under two edges, but its products can"
        return [_SQUARING, Rule(reason, "products", "products")]
    if name == "dissection":
        return DISSECTION_RULES
    if name != "auto":
        return [_SQUARING] * (name == "products") + [Rule("it was asked for", name, name)]
    if not len(query.sources):
        return [Rule("there is nothing to solve", "frontier", "frontier")]
    if query.max_edges is not None:
        return BOUNDED_RULES
    return NEGATIVE_RULES if query.graph.has_negative else SEARCH_RULES
