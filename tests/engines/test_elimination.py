import pickle
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse import eye_array

import vwapsp
from benchmarks import graphs
from vwapsp.core.arrays import owners
from vwapsp.core.backing import SharedCost
from vwapsp.core.bits import SparseBits
from vwapsp.core.floats import quietly
from vwapsp.core.graph import Graph
from vwapsp.core.sites import Goals, Sites
from vwapsp.engines import elimination
from vwapsp.engines.arcs import ArcSet, by_tail
from vwapsp.engines.base import Charges, Query, Wants
from vwapsp.engines.elimination import removal
from vwapsp.engines.elimination.removal import Limits

from ..support import reference
from ..support.engines import both_back_ends, check_engine, query_of
from ..support.examples import CHAIN, needs_numba, rngs, sizes, solvable_example
from ..support.reference import ENDPOINTS, Example

N = 331  # so the core has several blocks, and rows several tiles, with a ragged end


def sparse_example(costed, n=N):
    rng = np.random.default_rng(3)
    weights = np.where(rng.random(n) < 0.03, np.inf, rng.integers(1, 5, n))
    edge_costs = rng.integers(4, size=(n, n)) * costed
    return Example(np.where(rng.random((n, n)) * n < 4, edge_costs, np.inf), weights, costed)


def down_to(core):
    def build(query):
        done = elimination.contracted(query, Limits(sources=0, small_core=core))
        assert 0.7 * core <= done.hierarchy.core_size <= max(core, 0.6 * query.graph.size)
        return done.build()

    return build


@both_back_ends
@pytest.mark.parametrize(
    ("costed", "core", "workers"), [(False, 0, 1), (True, 250, 3), (False, N, 2), (True, N, 17)]
)
def test_any_split_between_core_and_sweeps(compiled, costed, core, workers):
    check_engine(
        down_to(core),
        sparse_example(costed),
        compiled=compiled,
        workers=workers,
        wants=Wants.TREE if costed else Wants.ROWS,
    )


@both_back_ends
@settings(max_examples=40)
@given(rngs, sizes.filter(bool), st.booleans(), st.booleans())
def test_agrees_with_floyd_warshall(compiled, rng, n, negative, paths):
    check_engine(
        elimination.build,
        solvable_example(rng, n, negative),
        compiled=compiled,
        wants=Wants.TREE if paths else Wants.ROWS,
    )


@both_back_ends
def test_graphs_as_small_as_the_oracles_are_contracted(compiled):
    ring = Example(np.where(np.roll(np.eye(30), 1, axis=1), 0, np.inf), np.ones(30))
    assert elimination.contracted(query_of(ring, compiled=compiled)).hierarchy.core_size <= 15


@both_back_ends
@pytest.mark.parametrize("limit", [{"work": 0}, {"growth": 0.5}])
def test_an_attempt_gives_up_only_while_its_core_is_large(compiled, limit):
    query = query_of(sparse_example(False), compiled=compiled)
    free = Limits.none(query)
    limits = free, free._replace(large_core=N, **limit), free._replace(large_core=0, **limit)
    whole, allowed, stopped = (elimination.contracted(query, x).hierarchy.core_size for x in limits)
    assert whole == allowed < 0.8 * stopped


@both_back_ends
@pytest.mark.parametrize("heights", [0, 10])
def test_the_core_skips_no_pivot_that_gains_only_a_little(compiled, heights):
    rng = np.random.default_rng(4)
    height = heights * rng.random(200)  # makes edges negative, but no cycle
    costs = 1e-6 * rng.random((200, 200)) + height[:, None] - height
    example = Example(np.where(rng.random(costs.shape) < 0.04, costs, np.inf), np.ones(200), True)

    def build(query):
        return down_to(150)(replace(query, graph=replace(query.graph, cycles_are_heavy=True)))

    check_engine(build, example, compiled=compiled, wants=Wants.TREE)


def neighbourhood(costs):
    present = graphs.nearest(8, 2, N).toarray() != 0
    drawn = np.random.default_rng(5).choice(costs, (N, N))
    return Example(np.where(present, drawn, np.inf), np.full(N, 0.25), True)


@needs_numba
@pytest.mark.parametrize(
    ("costs", "beats"),
    [([0.0, 1.0, 2.0], np.less), ([1e-20, 0.1, 0.3, 0.7], np.less), ([1.0, 2.0], np.less_equal)],
)
def test_an_arc_goes_for_a_cheaper_path_of_two_or_for_a_tie_if_no_cost_is_lost(costs, beats):
    from vwapsp.engines.elimination.removal import _drop_witnessed

    given = neighbourhood(costs).costs
    tails, heads = np.nonzero(given < np.inf)
    arcs = by_tail(ArcSet(tails, heads, given[tails, heads], tails), N)
    ins = np.bincount(heads).astype(np.uint32)
    _drop_witnessed(arcs, ins, 1 << 26, workers=3)
    kept = np.full((N, N), np.inf)
    count = arcs.starts[-1]
    kept[owners(arcs.starts), arcs.ends[:count]] = arcs.costs[:count]

    def witnessed(firsts):
        return beats([(row[:, None] + given).min(axis=0) for row in firsts], given)

    assert count < 0.9 * len(tails)
    assert_array_equal(kept[~witnessed(given)], given[~witnessed(given)])
    assert np.isinf(kept[witnessed(kept)]).all()
    assert_array_equal(ins, np.isfinite(kept).sum(axis=0))


@needs_numba
@pytest.mark.parametrize("costs", [[0.0, 0.1, 0.3, 0.7], [1.0]])
def test_paths_survive_the_search_for_witnesses_whatever_the_workers(costs, monkeypatch):
    example = neighbourhood(costs)

    def hierarchy(workers):
        query = query_of(example, compiled=True, workers=workers)
        return elimination.contracted(query, Limits(0, 0)).hierarchy

    monkeypatch.setattr(removal, "_PAIRS_PER_CALL", 500)
    check_engine(down_to(0), example, compiled=True, wants=Wants.TREE, workers=3)
    alone = hierarchy(1)
    np.testing.assert_equal(tuple(alone), tuple(hierarchy(3)))
    monkeypatch.setattr(removal, "_FIRST_DEGREE", np.inf)
    assert not np.array_equal(alone.down.ends, hierarchy(1).down.ends)  # so some arcs went


def draw_sites(rng, n, groups):
    members = rng.integers(n, size=rng.integers(1, 2 * n + 1))
    cuts = np.flatnonzero(rng.random(len(members) - 1) < 0.5) + 1
    return Sites(members, np.array([0, *cuts, len(members)]) if groups else None)


@both_back_ends
@settings(max_examples=60)
@given(rngs, sizes.filter(bool), st.booleans(), st.booleans(), st.sampled_from(ENDPOINTS))
def test_site_tables_agree_with_floyd_warshall(compiled, rng, n, negative, groups, endpoints):
    example = solvable_example(rng, n, negative)
    sources = rng.integers(n, size=rng.choice([1, 3, 40]))
    targets = draw_sites(rng, n, groups)
    if rng.random() < 0.5:
        targets = targets.take(rng.integers(len(targets), size=2))
    charges = Charges(*reference.end_charges(example.weights, endpoints))
    query = query_of(example, compiled=compiled, targets=targets)
    table = np.full((len(sources), len(targets)), np.nan)

    @quietly
    def solve_in_any_blocks():
        solver = elimination.build(replace(query, sources=sources, charges=charges))
        assert solver.picks_targets
        solver = pickle.loads(pickle.dumps(solver))
        for rows in np.array_split(rng.permutation(len(sources)), min(len(sources), 2)):
            solver.solve(sources[rows], rows, table, None)

    solve_in_any_blocks()
    whole = reference.distances(example, endpoints)[sources]
    expected = [
        whole[:, group].min(axis=1) for group in np.split(targets.members, targets.bounds[1:-1])
    ]
    reference.assert_distances(table, np.column_stack(expected), example)


@needs_numba
@settings(max_examples=80)
@given(rngs, sizes.filter(bool), st.booleans(), st.sampled_from(ENDPOINTS), st.floats(0, 1))
def test_listed_pairs_meet_below_a_core_of_any_size_or_cross_it(rng, n, negative, endpoints, core):
    example = solvable_example(rng, n, negative)
    starts, ends = rng.integers(n, size=(2, 2 * n))
    (sources, rows), (targets, columns) = (
        np.unique(x, return_inverse=True) for x in (starts, ends)
    )
    query = query_of(
        example, compiled=True, targets=Sites(targets), goals=Goals.of_pairs(starts, ends)
    )
    charges = Charges(*reference.end_charges(example.weights, endpoints))
    query = replace(query, sources=sources, charges=charges)
    table = np.full((len(sources), len(targets)), np.nan)

    @quietly
    def solve():
        found = elimination.contracted(query, Limits(0, core * n))
        assert elimination.joins_pairs(found.query) == (query.graph.add is np.add)
        pickle.loads(pickle.dumps(found.build())).solve(sources, np.arange(len(table)), table, None)

    with mock.patch.object(removal, "_VERTICES_PER_GOAL", 1e-3):
        solve()
    expected = reference.distances(example, endpoints)[starts, ends]
    reference.assert_distances(table[rows, columns], expected, example)


@needs_numba
@pytest.mark.parametrize(
    "options", [{}, {"limit": 25.0}, {"dtype": np.float32, "endpoints": "none"}, {"workers": 3}]
)
def test_few_pairs_on_roads_are_joined_and_agree_with_whole_rows(options):
    from vwapsp.engines.elimination import sweeps_kernel

    rng = np.random.default_rng(0)
    roads = graphs.roads(5000)
    weights = rng.integers(3, size=roads.shape[0])
    starts, ends = listed = rng.integers(len(weights), size=(2, 400))
    with mock.patch.object(sweeps_kernel, "join_pairs", wraps=sweeps_kernel.join_pairs) as kernel:
        found = vwapsp.apsp(roads, weights, pairs=listed.T, method="elimination", **options)
    assert kernel.called
    rows = vwapsp.apsp(roads, weights, sources=starts, method="dijkstra", **options)
    assert_array_equal(found, rows[np.arange(len(ends)), ends])


@needs_numba
def test_an_attempt_takes_a_dense_graph_of_any_size_if_the_searches_repay_its_core():
    costs = np.random.default_rng(0).uniform(1, 2, (320, 320))
    query = query_of(Example(costs, np.ones(320), True), compiled=True)
    assert elimination.attempt(query, 10) is None
    with mock.patch.object(removal, "_MODEST_CORE", 100):
        assert elimination.attempt(query, 80).hierarchy.core_size == 320


@both_back_ends
def test_a_few_sites_keep_a_small_part_of_a_road_network(compiled):
    roads = graphs.roads(5000)
    sites = np.arange(0, 5000, 1000)
    graph = Graph(SharedCost(SparseBits.of(roads)), np.random.default_rng(0).uniform(1, 2, 5000))
    query = Query(graph, sites, Charges.free(5000), compiled=compiled)
    whole, table = (
        elimination.contracted(replace(query, targets=targets), Limits(0, 50)).hierarchy
        for targets in (None, Sites(sites))
    )
    assert table.positions < whole.positions / 5


@both_back_ends
def test_an_attempt_goes_ahead_on_roads_only_for_enough_sites_and_never_on_an_expander(compiled):
    def attempt(matrix, count):
        size = matrix.shape[0]
        graph = Graph(
            SharedCost(SparseBits.of(matrix)), np.random.default_rng(0).uniform(1, 2, size)
        )
        sites = np.arange(count) * (size // count)
        query = Query(graph, sites, Charges.free(size), targets=Sites(sites), compiled=compiled)
        return elimination.attempt(query, count)

    roads = graphs.roads(10_000)
    assert attempt(roads, 4) is None
    assert attempt(roads, 100) is not None
    assert attempt(graphs.random_dense(0.003, 2000), 100) is None


def test_a_limit_under_zero_leaves_a_site_at_zero_from_itself():
    options = {"sources": [0, 1], "targets": [0, 2], "limit": -5, "method": "elimination"}
    assert_array_equal(vwapsp.apsp(CHAIN, -2, **options), [[0, -6], [np.inf, np.inf]])


def test_rows_of_several_tiles_start_anywhere_in_a_cache_line():
    size, sources = 4203, np.arange(0, 4203, 211)
    ring, guarded = (
        eye_array(size, k=1) + eye_array(size, k=1 - size),
        np.full(len(sources) * size + 2, -1.0),
    )
    out = guarded[1:-1].reshape(len(sources), size)
    result = vwapsp.shortest_paths(
        ring, 1, sources=sources, endpoints="target", method="elimination", out=out
    )
    hops = (np.arange(size) - sources[:, None]) % size
    assert guarded[0] == guarded[-1] == -1
    assert_array_equal(out, hops)
    assert_array_equal(result.predecessors, np.where(hops, (np.arange(size) - 1) % size, -9999))
