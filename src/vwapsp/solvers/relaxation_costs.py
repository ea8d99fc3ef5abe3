"""What `relaxation` costs, given the number of its rounds."""

from .. import costs
from ..graph import Graph
from . import dijkstra, pruning
from .base import Problem, Proposal, Solver
from .listing import listed

GROUP = 16  # `kernels.lanes.LANES`, which cannot be read without importing numba
FEWEST_ROUNDS = 3
# Pruning may gain nothing, so it gets only this share of the time at stake.
_SHARE_FOR_PRUNING = 1 / 16


def _round_seconds(graph: Graph) -> float:
    return costs.RELAXATION_PER_EDGE * graph.edges.count + costs.RELAXATION_PER_VERTEX * graph.size


def patience(problem: Problem) -> int:
    """The rounds after which a source goes to SciPy, having taken about SciPy's time."""
    searching = GROUP * dijkstra.search_seconds(problem.graph.size, problem.graph.edges.count)
    return max(FEWEST_ROUNDS, int(searching / _round_seconds(problem.graph)))


def _threads(problem: Problem) -> float:
    return min(max(problem.blocks(GROUP), 1), costs.THREAD_GAIN)


def _relaxing_seconds(problem: Problem, steps: Graph, rounds: float) -> float:
    return problem.blocks(GROUP) * rounds * _round_seconds(steps) / _threads(problem)


def steps_for(problem: Problem, rounds: float, share: float = _SHARE_FOR_PRUNING) -> Graph:
    """The graph that the rounds run over: pruned, if that takes under this share of their time."""
    graph = problem.graph
    if pruning.seconds(graph) < share * _relaxing_seconds(problem, graph, rounds):
        return Graph(pruning.relay_edges(problem), graph.weights, graph.edge_costs)
    return listed(problem).graph


def priced(problem: Problem, rounds: float, steps: Graph | None = None) -> Proposal:
    """``steps`` comes from `steps_for`. Without it, the forecast does not count on pruning."""
    graph, groups = problem.graph, problem.blocks(GROUP)
    writing = 2 * costs.FILL_PER_PAIR * len(problem.sources) * graph.size / _threads(problem)
    setup = costs.RELAXATION_SETUP_PER_EDGE * graph.edges.count
    per_vertex = 200 if problem.max_edges is None else 330
    doing = "one round" if rounds == 1 else f"about {rounds:.0f} rounds"

    def build() -> Solver:
        from .relaxation import RelaxationSolver

        chosen = steps or steps_for(problem, rounds)
        return RelaxationSolver(listed(problem), chosen, patience(problem))

    return Proposal(
        setup + _relaxing_seconds(problem, steps or graph, rounds) + writing,
        70 * graph.edges.count + per_vertex * min(problem.workers, groups) * graph.size,
        f"{GROUP} sources at once are settled in {doing} over the edges",
        build,
    )
