"""Choose a method: each forecasts its time, and the cheapest runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .candidates import candidates
from .extras import require_numba
from .memory import format_size
from .solvers import (
    bitset,
    bridging,
    dijkstra,
    elimination,
    floyd_warshall,
    frontier_plan,
    lockstep_plan,
    probing,
    products,
    relaxation_plan,
    separator,
)
from .solvers.base import Charges, Problem, Proposal, solve_all


@dataclass(frozen=True)
class Method:
    """A row of the table of methods.

    ``propose(problem, reach, budget)`` is told the share of the graph that a search reaches
    and the best forecast so far. It may return None only if that budget is finite.
    """

    propose: Callable[[Problem, float, float], Proposal | None]
    negative_weights: bool = False
    max_edges: bool = False
    needs_numba: bool = False


METHODS = {
    "dijkstra": Method(dijkstra.propose),
    "floyd_warshall": Method(floyd_warshall.propose, negative_weights=True),
    "bitset": Method(bitset.propose, needs_numba=True),
    "lockstep": Method(lockstep_plan.propose, needs_numba=True),
    "relaxation": Method(relaxation_plan.propose, negative_weights=True, max_edges=True),
    "frontier": Method(frontier_plan.propose, negative_weights=True, max_edges=True),
    "separator": Method(separator.propose),
    "elimination": Method(elimination.propose, negative_weights=True),
    "products": Method(products.propose, negative_weights=True, max_edges=True),
    "bridging": Method(bridging.propose),
}
# A forecast that awaits its trial and set-up is good only to within this factor.
_HOPE_MARGIN = 1.5
# With more edges per vertex, a search seldom misses much of the graph, and a probe is slow.
_MOST_DEGREE_TO_PROBE = 64


@dataclass(frozen=True, repr=False)
class Plan:
    """What `apsp` would do. Print it.

    Attributes
    ----------
    method : str
        The method that would run.
    reason : str
        Why.
    seconds : dict
        A rough forecast on two cores for each method that was weighed.
    result_bytes, workspace_bytes : int
        The size of the result, and a rough bound on the memory needed beside it.
    """

    method: str
    reason: str
    seconds: dict[str, float]
    result_bytes: int
    workspace_bytes: int

    def __repr__(self) -> str:
        ranked = sorted(self.seconds.items(), key=lambda item: item[1])
        return (
            f"Plan(method={self.method!r})\n"
            f"  why: {self.reason}\n"
            f"  estimated work: {', '.join(f'{name} {s:.2g} s' for name, s in ranked)}\n"
            f"  memory: {format_size(self.result_bytes)} for the result, "
            f"about {format_size(self.workspace_bytes)} of workspace"
        )


@dataclass(frozen=True)
class Choice:
    """The winning proposal, and every forecast that was made."""

    method: str
    proposal: Proposal
    seconds: dict[str, float]


def _unserved(method: Method, problem: Problem) -> str | None:
    if problem.max_edges is not None and not method.max_edges:
        return "max_edges"
    if problem.graph.has_negative and not method.negative_weights:
        return "negative weights"
    return None


def require_served(name: str, problem: Problem) -> None:
    """Raise unless the named method can run this problem here."""
    if name == "auto":
        return
    if need := _unserved(METHODS[name], problem):
        raise ValueError(
            f'method="{name}" cannot serve {need}; use apsp or shortest_paths with '
            'method="products" or "auto"'
        )
    if METHODS[name].needs_numba:
        require_numba(f'method="{name}"')


def expects_kernels(problem: Problem, name: str) -> bool:
    """Whether, as far as can be told without planning, compiled kernels will run."""
    compiled = name in ("auto", "relaxation", "elimination") or METHODS[name].needs_numba
    return compiled and problem.is_searchable and dijkstra.may_compile(problem)


def _reach(problem: Problem) -> float:
    """The share of the graph that a search reaches, measured where that is cheap."""
    graph = problem.graph
    if len(problem.sources) < 256 or graph.edges.count > _MOST_DEGREE_TO_PROBE * graph.size:
        return 1.0
    if problem.cutoff < np.inf:
        solver = dijkstra.DijkstraSolver(graph, Charges.free(graph.size), problem.cutoff)
        return float(np.mean(solve_all(solver, problem.probes, graph.size, False)[0] < np.inf))
    matrix = graph.edges.csr
    degrees, whole = np.diff(matrix.indptr), dijkstra.search_seconds(graph.size, matrix.nnz)
    shares: list[float] = []
    for probe in problem.probes:
        reached = probing.breadth_first(problem, probe)[0]
        shares.append(dijkstra.search_seconds(len(reached), degrees[reached].sum()) / whole)
        # One large component, as most graphs have, or enough far searches to trust their mean.
        if shares[0] > 0.8 or sum(shares) > 2:
            break
    return float(np.mean(shares))


def _cheapest(proposals: dict[str, Proposal]) -> str:
    return min(proposals, key=lambda name: proposals[name].seconds)


def _proposals(problem: Problem, names: list[str], reach: float) -> dict[str, Proposal]:
    """The forecasts of these methods, of which the cheapest is no mere hope."""
    proposals: dict[str, Proposal] = {}

    def ask(some: list[str]) -> None:
        for name in some:
            budget = min((proposal.seconds for proposal in proposals.values()), default=np.inf)
            if proposal := METHODS[name].propose(problem, reach, budget):
                proposals[name] = proposal

    ask(names)
    hope = proposals[best := _cheapest(proposals)]
    if hope.trial is None:
        return proposals
    # The methods after it have either done their set-up, or given way to it.
    later, fair = names[names.index(best) + 1 :], _HOPE_MARGIN * hope.seconds
    if any(proposals[name].seconds < fair for name in later if name in proposals):
        del proposals[best]
        return proposals
    proposals[best] = hope.trial()
    if proposals[best].seconds > fair:
        ask([name for name in later if name not in proposals])
    return proposals


def choose(problem: Problem, name: str) -> Choice:
    """The named method's proposal, or the cheapest one for ``"auto"``."""
    problem = replace(problem)  # so that its findings do not outlast the plan
    names, reach = [name], 1.0
    if name == "auto":
        names = candidates(problem)
        if problem.is_searchable and not dijkstra.is_small(problem):
            reach = _reach(problem)
    proposals = _proposals(problem, names, reach)
    if "relaxation" in proposals and _cheapest(proposals) == "bitset":
        proposals["bitset"] = bitset.reconsidered(problem, proposals["bitset"])
    seconds = {method: float(proposal.seconds) for method, proposal in proposals.items()}
    return Choice(best := _cheapest(proposals), proposals[best], seconds)
