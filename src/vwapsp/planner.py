"""The table of methods, and the rules by which ``"auto"`` chooses one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from . import bridging
from .core.sites import Sites
from .engines import (
    bellman_ford,
    bitset,
    dense,
    dijkstra,
    dissection,
    elimination,
    frontier,
    lockstep,
    relaxation,
    search,
    topological,
)
from .engines.base import MANY_SOURCES, Estimate, Problem, Solver
from .engines.bellman_ford.rounds import MOST_CLASSES
from .engines.elimination.zero_cycles import has_free_steps
from .engines.members import MemberByMember
from .engines.pruning import pruning_pays
from .runtime.extras import has_numba, require_numba
from .runtime.memory import fits
from .simd import LANES
from .survey import Survey


@dataclass(frozen=True)
class Method:
    """How to run a method, and what it can serve."""

    build: Callable[[Problem], Solver]
    estimate: Callable[[Problem], Estimate]
    negative_weights: bool = False
    max_edges: bool = False
    #: Whether one search can start from a whole group.
    groups: bool = False
    paths: bool = True
    only_rasters: bool = False
    kernels: Literal["none", "optional", "needed"] = "none"


METHODS = {
    "dijkstra": Method(dijkstra.build, dijkstra.estimate, groups=True),
    "separator": Method(dijkstra.build_pruned, dijkstra.estimate, groups=True),
    "search": Method(search.build, search.estimate, groups=True, kernels="needed"),
    "dissection": Method(
        dissection.build,
        dissection.estimate,
        groups=True,
        paths=False,
        only_rasters=True,
        kernels="needed",
    ),
    "bitset": Method(bitset.build, bitset.estimate, kernels="needed"),
    "lockstep": Method(lockstep.build, lockstep.estimate, kernels="needed"),
    "relaxation": Method(
        relaxation.build,
        relaxation.estimate,
        negative_weights=True,
        max_edges=True,
        kernels="optional",
    ),
    "elimination": Method(
        elimination.build, elimination.estimate, negative_weights=True, kernels="optional"
    ),
    "topological": Method(
        topological.TopologicalSolver, topological.estimate, negative_weights=True
    ),
    "frontier": Method(
        frontier.FrontierSolver, frontier.estimate, negative_weights=True, max_edges=True
    ),
    "products": Method(
        bellman_ford.build, bellman_ford.estimate, negative_weights=True, max_edges=True
    ),
    "floyd_warshall": Method(dense.floyd_warshall, dense.estimate, negative_weights=True),
    "bridging": Method(bridging.build, bridging.estimate),
}


class Rule(NamedTuple):
    """The method to take with kernels, and without, if the test passes. None skips the rule."""

    reason: str
    fast: str | None
    plain: str | None
    test: Callable[[Survey], object]


# SciPy does a job of this many steps in about 20 ms, sooner than numba is imported.
_SMALL_JOB = 10_000_000
_STEPS_PER_VERTEX = 40
_TINY_GRAPH = 150
_SMALL_CYCLES = 16
_ELIMINATION_DEGREE = 50
_SHORT_PATHS = 24


def _is_small(problem: Problem) -> bool:
    graph = problem.graph
    return (len(problem.sources) + 2) * (
        _STEPS_PER_VERTEX * graph.size + graph.edges.count
    ) < _SMALL_JOB


def _eliminates(job: Survey) -> bool:
    sparse = job.degree <= _ELIMINATION_DEGREE or (not job.dense and has_free_steps(job.graph))
    return sparse and job.contracted is not None


def _is_dissectable(problem: Problem) -> bool:
    raster = problem.graph.raster
    return raster is not None and raster.is_symmetric and raster.stencil.ways <= 8


def _dissects(job: Survey) -> bool:
    problem = job.problem
    if not job.graph.raster or not _is_dissectable(problem) or problem.predecessors:
        return False
    # An N × N raster takes as long to eliminate as about 6 + N / 200 searches.
    many = job.sources >= 6 + min(job.graph.raster.cells.shape) / 200
    fills_lanes = dissection.carries_sites(problem) or problem.together >= LANES / 4
    return (
        many
        and fills_lanes
        and fits(dissection.estimate(problem).workspace_bytes + job.result_bytes)
        and not job.local
    )


def _has_short_paths(job: Survey) -> bool:
    """A round reads the whole graph, so the less a search reaches, the fewer rounds can win."""
    if job.problem.together < LANES or job.depth > _SHORT_PATHS:
        return False
    # Edges with costs cannot be pruned, and NumPy pays far more for each than SciPy does.
    if not job.problem.compiled and job.graph.costs_differ and job.degree > 16:
        return False
    return not job.reach_is_under(job.depth / (96 if job.problem.compiled else 32))


def _packing_is_wasted(job: Survey) -> bool:
    """Whether a disk graph's packed rows would take longer to build, or to read, than its tree."""
    few = job.sources < 8 + job.degree / 64 or (job.sources < job.degree and job.degree > 3000)
    return few or not fits(bitset.estimate(job.problem).workspace_bytes + job.result_bytes)


BOUNDED_RULES = [
    Rule(
        "few sources, or max_edges keeps paths local",
        "frontier",
        "frontier",
        lambda job: (
            not job.dense
            and (
                job.sources < LANES
                or job.problem.most_edges < 2
                or job.reach_is_under(job.problem.most_edges / 64)
            )
        ),
    ),
    Rule(
        "a small dense graph can be squared",
        None,
        "products",
        lambda job: bellman_ford.suits_squaring(job.problem),
    ),
    Rule("max_edges bounds the rounds", "relaxation", "relaxation", lambda job: _suits_rounds(job)),
    Rule("max_edges bounds the products", "products", "products", lambda job: True),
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
        lambda job: job.dense and dense.is_dense_job(job.problem),
    ),
    Rule(
        "negative weights and only small cycles",
        "topological",
        "topological",
        lambda job: not job.dense and job.largest_strong_component <= _SMALL_CYCLES,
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
    ),
    Rule(
        "negative weights need rounds", "relaxation", "relaxation", lambda job: _suits_rounds(job)
    ),
    Rule("negative weights need products", "products", "products", lambda job: True),
]

SEARCH_RULES = [
    Rule("a small job needs no set-up", None, "dijkstra", lambda job: _is_small(job.problem)),
    Rule("many sources on a raster", "dissection", None, _dissects),
    Rule(
        "a raster can be searched with no edges built", "search", None, lambda job: job.graph.raster
    ),
    Rule("one search serves a whole group", "search", "dijkstra", lambda job: job.problem.groups),
    Rule(
        "packing the points' rows would not pay or not fit",
        "search",
        None,
        lambda job: job.graph.disks and _packing_is_wasted(job),
    ),
    Rule(
        "a dense graph with few edge costs",
        "bitset",
        None,
        lambda job: (
            job.dense and job.sources >= LANES and job.graph.has_few_costs(bitset.FEW_COSTS)
        ),
    ),
    Rule("there are few sources", "search", "dijkstra", lambda job: job.sources < MANY_SOURCES),
    Rule("each search reaches little of the graph", "search", "dijkstra", lambda job: job.local),
    Rule(
        "a small dense graph with many edge costs",
        "elimination",
        "floyd_warshall",
        lambda job: (
            job.dense
            and dense.is_dense_job(job.problem)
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
            topological.has_wide_blocks(job.problem) and job.can_list and job.graph.is_acyclic
        ),
    ),
    Rule(
        "there is no cycle",
        "relaxation",
        "dijkstra",
        lambda job: job.can_list and job.listed.is_acyclic,
    ),
    Rule("elimination leaves a small core", "elimination", "elimination", _eliminates),
    Rule(
        "close sources can share a search",
        "lockstep",
        None,
        lambda job: (job.dense or job.narrow) and job.close,
    ),
    Rule(
        "rows are long and edges cost the same",
        "bitset",
        None,
        lambda job: not job.graph.costs_differ and job.degree >= _ELIMINATION_DEGREE,
    ),
    Rule("paths are short", "relaxation", "relaxation", _has_short_paths),
    Rule(
        "paths are long, but some edges are dominated",
        None,
        "separator",
        lambda job: pruning_pays(job.problem),
    ),
    Rule("searches have nothing to share", "search", "dijkstra", lambda job: True),
]


def _suits_rounds(job: Survey) -> bool:
    over_trees = (
        job.dense
        and (not job.problem.compiled or job.sources < LANES)
        and job.graph.has_few_costs(MOST_CLASSES)
    )
    return relaxation.can_serve(job.problem) and not over_trees and job.can_list


class Choice(NamedTuple):
    """A method, why it was chosen, and the way to go ahead with it."""

    method: str
    reason: str
    estimate: Estimate
    build: Callable[[], Solver]


def require_served(name: str, problem: Problem) -> None:
    """Raise unless the named method can run this problem here."""
    if name == "auto":
        return
    method = METHODS[name]
    unserved = {
        ("max_edges", "products"): problem.max_edges is not None and not method.max_edges,
        ("negative weights", "products"): problem.graph.has_negative
        and not method.negative_weights,
        ("anything but the costs of a raster_graph", "elimination"): method.only_rasters
        and not problem.graph.raster,
        ("16 neighbours or slopes", "lockstep"): method.only_rasters
        and not _is_dissectable(problem),
        ("paths", "search"): problem.predecessors and not method.paths,
    }
    for need, other in filter(unserved.get, unserved):
        raise ValueError(f'method="{name}" cannot serve {need}; use method="{other}" or "auto"')
    if method.kernels == "needed":
        require_numba(f'method="{name}"')


def _choice(name: str, reason: str, problem: Problem) -> Choice:
    method = METHODS[name]
    return Choice(name, reason, method.estimate(problem), partial(method.build, problem))


def _by_rule(problem: Problem, result_bytes: int) -> Choice:
    job = Survey(problem, result_bytes)
    for rule in BOUNDED_RULES if job.bounded else NEGATIVE_RULES if job.negative else SEARCH_RULES:
        if (name := rule.fast if problem.compiled else rule.plain) and rule.test(job):
            break
    assert name is not None
    choice = _choice(name, rule.reason, job.problem)
    if rule.test is _eliminates and job.contracted:
        return choice._replace(build=job.contracted.build)
    return choice


def uses_kernels(problem: Problem, name: str) -> bool:
    """The back end: a named method is compiled if it can be, and "auto" unless the job is small."""
    return (
        not _is_small(problem) if name == "auto" else METHODS[name].kernels != "none"
    ) and has_numba()


def starts_from_groups(problem: Problem, name: str) -> bool:
    """Whether one search will serve a whole group."""
    return problem.is_searchable if name == "auto" else METHODS[name].groups


def choose(problem: Problem, name: str, result_bytes: int = 0) -> Choice:
    """The named method, or for ``"auto"`` that of the first rule that applies."""
    if problem.groups is not None and not starts_from_groups(problem, name):
        choice = choose(problem.starting_at(Sites(problem.groups.members)), name, result_bytes)
        return choice._replace(build=partial(MemberByMember, problem, choice.build))
    problem = replace(problem, compiled=uses_kernels(problem, name))
    if name != "auto":
        return _choice(name, "it was asked for", problem)
    if not len(problem.sources):
        return _choice("frontier", "there is nothing to solve", problem)
    return _by_rule(problem, result_bytes)
