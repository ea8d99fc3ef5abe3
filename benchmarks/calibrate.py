"""Measure the constants of the cost model in vwapsp/costs.py, beside their present values."""

from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from scipy.sparse import eye_array, kron

import vwapsp
from vwapsp import costs
from vwapsp.bits import SparseBits, word_count
from vwapsp.graph import Graph
from vwapsp.kernels.removal import forget_places, new_tally, remove_batch
from vwapsp.mst import row_tree
from vwapsp.products.intervals import RowTreeProduct
from vwapsp.solvers import contraction, floyd_warshall, peeling, plain_pruning, plain_removal
from vwapsp.solvers.arcs import ArcSet, listed
from vwapsp.solvers.base import Charges, Problem
from vwapsp.solvers.bitset import BitsetSolver
from vwapsp.solvers.cell_search import CellSearch
from vwapsp.solvers.cells import find_cells
from vwapsp.solvers.compiled_sweeps import CompiledSweeps
from vwapsp.solvers.core import solve_core
from vwapsp.solvers.dijkstra import DijkstraSolver
from vwapsp.solvers.elimination import swept_arcs
from vwapsp.solvers.frontier import FrontierSolver
from vwapsp.solvers.lockstep import LockstepSolver
from vwapsp.solvers.packing import lay_out
from vwapsp.solvers.plain_relaxation import PlainRelaxation
from vwapsp.solvers.plain_sweeps import PlainSweeps, propose_core
from vwapsp.solvers.pruning import relay_edges, steps_on_lists
from vwapsp.solvers.relaxation import RelaxationSolver
from vwapsp.solvers.removal import Limits
from vwapsp.solvers.rounds import EdgeProduct, Rounds
from vwapsp.solvers.separator import SeparatorSolver
from vwapsp.solvers.zero_cycles import ZeroCycles

from . import graphs, timing
from .timing import clock

N = graphs.N
SOURCES = np.arange(32)
UNLIMITED = Limits(np.inf, np.inf, np.inf)


def graph_of(matrix):
    matrix = graphs.as_csr(matrix)
    return Graph(SparseBits.of(matrix), np.random.default_rng(1).uniform(1, 2, matrix.shape[0]))


def problem_of(graph, sources=SOURCES):
    return Problem(graph, sources, Charges(graph.weights, graph.weights))


def per_source(solver, size, count=32):
    return clock(solver.solve, np.arange(count), np.empty((count, size)), None) / count


def searches(sparse, dense, mixed):
    scipy = [partial(DijkstraSolver, g, problem_of(g).charges) for g in (sparse, dense)]
    yield "DIJKSTRA_SETUP_PER_EDGE", clock(scipy[1]) / dense.edges.count
    yield "DIJKSTRA_PER_VERTEX", per_source(scipy[0](), sparse.size) / sparse.size
    yield "DIJKSTRA_PER_EDGE", per_source(scipy[1](), N) / dense.edges.count
    listing = clock(lambda: graphs.disk(0.05).adjacency)
    yield "DISK_LISTING_PER_EDGE", listing / graphs.disk(0.05).adjacency.nnz
    yield "BITSET_SETUP_PER_VERTEX", clock(lay_out, sparse, 0, 1) / sparse.size
    yield "BITSET_SETUP_PER_EDGE", clock(lay_out, dense, 0, 1) / dense.edges.count
    costed = Graph(dense.edges, dense.weights, np.random.default_rng(2).random(dense.edges.count))
    yield "BITSET_SORT_PER_EDGE", clock(lay_out, costed, 0, 1) / dense.edges.count
    classed = Graph(dense.edges, dense.weights, np.ceil(4 * costed.edge_costs))
    yield "BITSET_SORT_FEW_PER_EDGE", clock(lay_out, classed, 0, 1) / dense.edges.count
    per_vertex = per_source(BitsetSolver(problem_of(sparse)), sparse.size) / sparse.size
    yield "BITSET_PER_VERTEX", per_vertex
    # Half the graph cannot be reached, so every row is scanned.
    per_row = per_source(BitsetSolver(problem_of(mixed)), mixed.size) / N
    yield "BITSET_PER_WORD", (per_row - per_vertex) / word_count(N)


def pivots():
    def per_pivot(size):
        clique = graph_of(graphs.random_dense(1, size))
        return clock(floyd_warshall.solve, problem_of(clique)) / size

    sizes = np.array([50, 400])
    per_entry, fixed = np.polyfit(sizes**2, list(map(per_pivot, sizes)), 1)
    yield "PLAIN_PIVOT", fixed
    yield "PLAIN_PIVOT_PER_ENTRY", per_entry


def lockstep(sparse):
    def per_turn(graph):
        solver, everyone = LockstepSolver(problem_of(graph), None), np.arange(graph.size)
        group = solver.regroup(everyone)[graph.size // 32 * 16 :][:16]
        return clock(solver.turns, group, rounds=25) / solver.turns(group)

    denser = graph_of(graphs.disk(0.1))
    degrees = [graph.edges.count / graph.size for graph in (sparse, denser)]
    per_edge, fixed = np.polyfit(degrees, [per_turn(sparse), per_turn(denser)], 1)
    yield "LOCKSTEP_PER_TURN", fixed - 16 * costs.FILL_PER_PAIR
    yield "LOCKSTEP_PER_EDGE", per_edge


def relaxation():
    def per_round(graph):
        one, three = (RelaxationSolver(problem_of(graph), graph, rounds) for rounds in (1, 3))
        with mock.patch.object(RelaxationSolver, "_search_instead"):
            return 16 * (per_source(three, N, 256) - per_source(one, N, 256)) / 2

    few, many = (graph_of(graphs.random_dense(degree / N)) for degree in (4, 30))
    edges = [graph.edges.count for graph in (few, many)]
    per_edge, fixed = np.polyfit(edges, [per_round(few), per_round(many)], 1)
    yield "RELAXATION_PER_EDGE", per_edge
    yield "RELAXATION_PER_VERTEX", fixed / N
    yield "RELAXATION_SETUP_PER_EDGE", clock(RelaxationSolver, problem_of(many), many, 1) / edges[1]


def plain_relaxation():
    def per_round(graph):
        def with_bound(most):
            solver = PlainRelaxation(replace(problem_of(graph), max_edges=most), graph, 0)
            return per_source(solver, graph.size, solver.block_size)

        return (with_bound(4) - with_bound(2)) / 2

    few, many = (graph_of(graphs.random_dense(degree / N)) for degree in (6, 30))
    edges = [graph.edges.count for graph in (few, many)]
    per_edge, fixed = np.polyfit(edges, [per_round(few), per_round(many)], 1)
    yield "PLAIN_RELAXATION_PER_EDGE", per_edge
    yield "PLAIN_RELAXATION_PER_VERTEX", fixed / N
    hubs = graph_of(graphs.flights(500))
    two, four = (PlainRelaxation(replace(problem_of(hubs), max_edges=k), hubs, 0) for k in (2, 4))
    yield "PLAIN_RELAXATION_PER_ROUND", (per_source(four, 500, 1) - per_source(two, 500, 1)) / 2


def frontier(sparse):
    def rounds_edges_and_time(graph):
        solver = FrontierSolver(problem_of(graph))
        read = list(solver.rounds(SOURCES, np.empty((len(SOURCES), graph.size)), None))
        return len(read), sum(read), len(SOURCES) * per_source(solver, graph.size)

    rounds, _, seconds = rounds_edges_and_time(graph_of(eye_array(N, k=1, format="csr")))
    yield "FRONTIER_PER_ROUND", seconds / rounds
    both = sparse, graph_of(graphs.disk(0.05))
    times = [time / edges for _, edges, time in map(rounds_edges_and_time, both)]
    per_vertex, per_edge = np.polyfit([graph.size / graph.edges.count for graph in both], times, 1)
    yield "FRONTIER_PER_VERTEX", per_vertex
    yield "FRONTIER_PER_EDGE", per_edge


def products(sparse, dense):
    def build(graph):
        return RowTreeProduct(graph.edges, row_tree(graph.edges, 0, costs.QUICK_EPSILON).order)

    yield "TREE_OVERHEAD", clock(build, graph_of(graphs.random_dense(0.3, 50)))
    yield "TREE_PER_ROW", clock(build, sparse) / sparse.size
    yield "TREE_PER_WORD", clock(build, dense) / (N * word_count(N))
    product, table = build(dense), np.random.default_rng(3).random((N, 32))
    yield "GATHER_PER_ENTRY", clock(product.minima, table, False) / (32 * product.work)
    steps = EdgeProduct(sparse)
    twenty_rounds = clock(
        lambda: [0 for _ in Rounds(sparse, steps, SOURCES, np.inf, False).run(20)]
    )
    yield (
        "PRODUCT_PER_VERTEX",
        (twenty_rounds - 20 * clock(steps.minima, table[: sparse.size], False))
        / (20 * 32 * sparse.size),
    )
    small = graph_of(graphs.random_dense(0.3, 200))
    solve = partial(vwapsp.apsp, small.edges.csr, small.weights, method="products")
    yield "PRODUCTS_OVERHEAD", clock(solve)


def separator(graph):
    def one_cell(graph, cell):
        problem, sources = problem_of(graph), np.flatnonzero(cell == cell[cell >= 0][0])[:128]
        local = CellSearch(problem, graph, cell)
        solve = partial(SeparatorSolver(problem, local).solve, sources)
        exits = np.mean([len(exits) for *_, exits in local.search(sources)])
        out = np.empty((len(sources), graph.size))
        return lambda: clock(solve, out, None) / len(sources), exits

    per_row, exits = one_cell(graph, find_cells(graph.edges, N / 3))
    with mock.patch.object(SeparatorSolver, "_join"):
        unjoined = per_row()
    yield "JOIN_PER_ENTRY", (per_row() - unjoined) / exits / N
    # With no edges, all that is left of a search is to fill its row.
    empty = graph_of(graphs.random_dense(0))
    yield "SEPARATOR_PER_PAIR", one_cell(empty, np.zeros(N, int))[0]() / N
    small = graph_of(graphs.grid(12))
    yield "SEPARATOR_PER_SOURCE", one_cell(small, find_cells(small.edges, small.size))[0]()


def scan_per_arc(graph):
    """Time a round that removes nothing."""
    (tails, heads), size = graph.edges.coordinates(), graph.size
    arcs = listed(ArcSet(tails, heads, np.ones(len(tails)), tails), size)
    tally = new_tally(np.bincount(heads, minlength=size), np.bincount(tails, minlength=size))
    forget_places(tally)
    left = np.arange(size, dtype=np.uint32)
    return clock(remove_batch, arcs, len(tails), tally, left, left[:0], 0, arcs) / len(tails)


def peeling_rates():
    def build(graph):
        return peeling.propose(problem_of(graph), np.inf).build()

    deep = graph_of(sum(eye_array(N, k=step, format="csr") for step in (1, 2, 3)))
    shallow = graph_of(kron([[0, 1], [0, 0]], graphs.random_dense(0.1, N // 2), format="csr"))
    yield "PEELING_PER_EDGE", clock(build, shallow) / shallow.edges.count
    yield "PEELING_PER_LEVEL", clock(build, deep) / N
    yield "PLAIN_SWEEP_PER_LEVEL", per_source(build(deep), N, 1) / N


def elimination(sparse):
    def prices(vertices, arcs):
        return 1e-3, 0.0, 1e-7  # vertices go until they have 10,000 pairs of arcs

    def contract(graph, compiled):
        return contraction.contract(graph, contraction.by_price(graph, prices, compiled, UNLIMITED))

    for compiled, name in ((True, "COMPILED_SWEEP_PER_ARC"), (False, "PLAIN_SWEEP_PER_ARC")):
        done, problem = contract(sparse, compiled), problem_of(sparse)
        up, down, size = done.hierarchy.up, done.hierarchy.down, sparse.size
        elapsed = clock(contract, sparse, compiled)
        if compiled:
            pairs = np.diff(up.starts) @ np.diff(down.starts)
            yield "COMPILED_CONTRACTION_PER_PAIR", elapsed / pairs
            yield "COMPILED_CONTRACTION_PER_ARC", scan_per_arc(graph_of(graphs.disk(0.05)))
            solver = CompiledSweeps(problem, done, None)
        else:
            with mock.patch.object(
                plain_removal, "cheapest_per_key", wraps=plain_removal.cheapest_per_key
            ) as sort:
                contract(sparse, compiled)
            yield "CONTRACTION_PER_ARC", elapsed / sum(len(c.args[0]) for c in sort.call_args_list)
            solver = PlainSweeps(problem, done, propose_core(problem, done).build())
        yield name, per_source(solver, size, 256) / swept_arcs(done, compiled)
    clique = graph_of(graphs.random_dense(1, 20))  # one vertex goes per round
    for compiled, name in (
        (True, "COMPILED_CONTRACTION_PER_ROUND"),
        (False, "CONTRACTION_PER_ROUND"),
    ):
        yield name, clock(contract, clique, compiled) / clique.size
    hubs = contract(graph_of(graphs.flights()), True)
    yield "FLOYD_WARSHALL_PER_STEP", clock(solve_core, hubs, False, 1) / hubs.core_size**3


def pruning_rates():
    def pruning_time(graph, other_way):
        with mock.patch.dict(vars(costs), {other_way: np.inf, "PLAIN_PRUNING_OVERHEAD": np.inf}):
            return clock(lambda: relay_edges(problem_of(graph, np.arange(graph.size))))

    few, many = (graph_of(matrix) for matrix in (graphs.roads(10_000), graphs.friends()))
    yield "LIST_PRUNING_PER_STEP", pruning_time(many, "PRUNING_PER_EDGE") / steps_on_lists(many)
    per_word = pruning_time(few, "LIST_PRUNING_PER_STEP") / (few.size * word_count(few.size))
    yield "PRUNING_PER_WORD", per_word
    rest = pruning_time(many, "LIST_PRUNING_PER_STEP") - per_word * N * word_count(N)
    yield "PRUNING_PER_EDGE", rest / many.edges.count
    tiny, dense = (problem_of(graph_of(m)) for m in (graphs.flights(50), graphs.disk(0.1)))
    yield "PLAIN_PRUNING_OVERHEAD", clock(plain_pruning.relay_edges, tiny)
    per_edge = clock(plain_pruning.relay_edges, dense) / dense.graph.edges.count
    yield "PLAIN_PRUNING_PER_WORD", (per_edge - costs.PRUNING_PER_EDGE) / word_count(N)


def merging(graph):
    zeros = Graph(graph.edges, graph.weights * (np.arange(graph.size) % 10 == 0))

    def merge():
        cycles = ZeroCycles(zeros)
        return cycles.outside(zeros.edges), cycles.exits(), cycles.between(cycles.doors)

    yield "MERGING_PER_EDGE", clock(merge) / graph.edges.count


def constants():
    from scipy.sparse import block_diag

    sparse, dense = graph_of(graphs.grid(63)), graph_of(graphs.disk(0.3))
    mixed = graph_of(block_diag([graphs.random_dense(0.05)] * 2, format="csr"))
    yield "FILL_PER_PAIR", clock(np.full, (N, N), 1.0) / N**2
    solve = partial(clock, vwapsp.apsp, graphs.disk(0.3), dense.weights)
    yield "THREAD_GAIN", solve(workers=1) / solve(workers=2)
    tiny = graph_of(graphs.grid(6))
    yield "KERNEL_SETUP", clock(vwapsp.apsp, tiny.edges.csr, tiny.weights, method="bitset")
    yield from searches(sparse, dense, mixed)
    yield from pivots()
    yield from lockstep(sparse)
    yield from relaxation()
    yield from plain_relaxation()
    yield from frontier(sparse)
    yield from products(sparse, dense)
    yield from separator(graph_of(graphs.disk(0.05)))
    yield from elimination(sparse)
    yield from peeling_rates()
    yield from pruning_rates()
    yield from merging(graph_of(graphs.disk(0.05)))


def main():
    timing.describe_machine("numba")
    rows = ([name, f"{getattr(costs, name):.2g}", f"{value:.2g}"] for name, value in constants())
    timing.table("The cost model", ["constant", "in costs.py", "measured"], rows)


if __name__ == "__main__":
    main()
