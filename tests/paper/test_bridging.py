import math
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import vwapsp
from vwapsp import bridging
from vwapsp.api import paper
from vwapsp.bridging import greedy_hitting_set

from ..support import reference
from ..support.examples import (
    HAS_NUMBA,
    NUMBERS,
    PATTERNS,
    random_example,
    random_limit,
    rngs,
    sizes,
)
from ..support.reference import Example

products = pytest.mark.parametrize("product", ["intervals", "heap"])
needs_numba = pytest.mark.skipif(not HAS_NUMBA, reason="needs numba")
back_ends = pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=needs_numba)])


@contextmanager
def running(compiled, kept=True):
    """Small graphs would never reach the kernels, nor run their products twice."""
    with (
        mock.patch.object(paper, "uses_kernels", return_value=compiled),
        mock.patch.multiple(bridging, _MOST_BYTES_KEPT=kept << 28, _SUMS_PER_CALL=100),
    ):
        yield


def solve_and_check(example, endpoints="both", limit=np.inf, **options):
    options |= {"endpoints": endpoints, "limit": limit, "edge_weights": example.costed}
    result = vwapsp.bridging_apsp(example.matrix(), example.weights, **options)
    expected = reference.distances(example, endpoints, limit)[result.sources]
    reference.assert_distances(result.distances, expected, example)
    reference.assert_paths(result, example, endpoints, most_rows=30)
    assert len(result.bridges) <= example.n / result.t * math.log(example.n**2 or 1) + 1
    return result


@back_ends
@given(rng=rngs, n=sizes, t=st.integers(1, 6), endpoints=st.sampled_from(reference.ENDPOINTS))
def test_small_t_with_mixed_options(compiled, rng, n, t, endpoints):
    example = random_example(rng, n)
    options = {"t": t, "sources": rng.integers(n, size=5) if n and rng.random() < 0.3 else None}
    if rng.random() < 0.3:
        options["limit"] = random_limit(rng, example, reference.distances(example, endpoints))
    with running(compiled, kept=rng.random() < 0.5):
        solve_and_check(example, endpoints, **options)


@pytest.mark.parametrize(
    ("product", "compiled"),
    [("intervals", False), ("heap", False), pytest.param("intervals", True, marks=needs_numba)],
)
@pytest.mark.parametrize("numbers", NUMBERS)
@settings(max_examples=8)
@given(rng=rngs, t=st.integers(2, 5), classes=st.integers(1, 3))
def test_long_graphs_use_their_bridges(product, compiled, numbers, rng, t, classes):
    costs = np.where(PATTERNS["band"](rng, 24), rng.integers(classes, size=(24, 24)), np.inf)
    example = Example(costs, NUMBERS[numbers](rng, 24), costed=classes > 1)
    with running(compiled, kept=rng.random() < 0.5):
        result = solve_and_check(example, t=t, product=product)
    assert len(result.bridges) > 0
    short = reference.distances(example, max_edges=t - 1)
    assert (result.distances < short).any()


@needs_numba
@pytest.mark.parametrize(("density", "costs"), [(0.6, 1), (0.02, 1), (0.02, 2), (0.02, 40)])
def test_workers_change_no_bridge_or_path(density, costs):
    rng = np.random.default_rng(0)
    present = rng.random((150, 150)) < density
    lengths = np.where(present, rng.integers(costs, size=present.shape), np.inf)
    example = Example(lengths, rng.integers(1, 50, size=150).astype(float), costed=costs > 1)
    with running(compiled=True):
        alone = solve_and_check(example, t=3, workers=1)
    with running(compiled=True, kept=False):
        shared = solve_and_check(example, t=3, workers=3)
    assert len(alone.bridges) > 0
    assert_array_equal(alone.bridges, shared.bridges)
    assert_array_equal(alone.predecessors, shared.predecessors)


@products
def test_the_lighter_side_is_used(product):
    rng = np.random.default_rng(0)
    present = (rng.random((6, 48)) < 0.3)[rng.integers(6, size=48)]
    lighter = vwapsp.hamming_mst(present, method="exact").weight
    assert lighter < vwapsp.hamming_mst(present.T, method="exact").weight
    for matrix, side in ((present, "rows"), (present.T, "columns")):
        example = Example(np.where(matrix, 0, np.inf), rng.integers(3, size=48).astype(float))
        for tree in (None, vwapsp.hamming_mst(present, method="exact")):
            result = solve_and_check(example, product=product, tree=tree)
            assert result.side == side
            assert lighter <= result.tree_weight <= 1.1 * lighter
            assert result.t == round(48 / math.sqrt(48 + result.tree_weight))


def test_disk_graphs_use_the_euclidean_tree():
    graph = vwapsp.random_disk_graph(200, 0.2, seed=0)
    result = vwapsp.bridging_apsp(graph, 1)
    assert result.tree_weight == graph.spanning_tree().weight
    assert f"t={result.t}, {len(result.bridges)} bridges" in repr(result)


def test_each_edge_cost_has_its_own_tree():
    costs = np.random.default_rng(0).integers(3, size=(12, 12))
    result = vwapsp.bridging_apsp(costs, 1, edge_weights=True)
    seen = costs if result.side == "rows" else costs.T
    assert result.tree_weight == sum(vwapsp.hamming_mst(seen == c).weight for c in (1, 2))


def test_options_that_many_edge_costs_rule_out_are_refused():
    with pytest.raises(ValueError, match="at most 16 distinct edge weights"):
        vwapsp.bridging_apsp(np.arange(25).reshape(5, 5), 1, edge_weights=True, product="heap")


@given(rng=rngs, n=st.integers(5, 40), t=st.integers(1, 5), count=st.integers(1, 200))
def test_greedy_set_hits_every_path_within_its_bound(rng, n, t, count):
    paths = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)[:, :t]
    chosen = greedy_hitting_set(paths, n)
    assert np.isin(paths, chosen).any(axis=1).all()
    assert len(chosen) <= n / t * math.log(count) + 1
