from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import eye_array

from vwapsp.core.backing import backing_of
from vwapsp.core.bits import SparseBits
from vwapsp.core.graph import Graph
from vwapsp.core.sites import Sites
from vwapsp.engines import elimination
from vwapsp.engines.base import Wants
from vwapsp.engines.elimination.zero_cycles import ZeroCycles

from ..support import reference
from ..support.engines import both_back_ends, check_engine, query_of
from ..support.examples import random_pattern, rngs, sizes
from ..support.reference import Example


def with_zeros(rng, n, costed):
    def numbers(shape):
        return rng.uniform(1, 2, shape) * (rng.random(shape) < rng.random())

    present = random_pattern(rng, n) | np.roll(np.eye(n, dtype=bool), 1, axis=1)
    weights = np.where(rng.random(n) < 0.05, np.inf, numbers(n))
    return Example(np.where(present, numbers((n, n)) * costed, np.inf), weights, costed)


@given(rngs, sizes.filter(bool), st.booleans())
def test_vertices_are_merged_exactly_if_a_free_cycle_joins_them(rng, n, costed):
    example = with_zeros(rng, n, costed)
    example.weights[0] = example.costs[0, 0] = 0
    matrix = example.matrix()
    cycles = ZeroCycles(
        Graph(backing_of(SparseBits.of(matrix), matrix.data * costed), example.weights)
    )
    free = reference.closure(example.costs + example.weights[:, None] == 0)
    together = (free & free.T) | np.eye(n, dtype=bool)
    np.testing.assert_array_equal(cycles.root, together.argmax(axis=1))
    np.testing.assert_array_equal(cycles.merged, together.sum(axis=1) > 1)


@both_back_ends
@given(rngs, sizes.filter(bool), st.booleans())
def test_paths_through_components_agree_with_floyd_warshall(compiled, rng, n, costed):
    check_engine(elimination.build, with_zeros(rng, n, costed), compiled=compiled, wants=Wants.TREE)


@both_back_ends
@given(rngs, sizes.filter(bool), st.booleans())
def test_sites_inside_components_agree_with_floyd_warshall(compiled, rng, n, costed):
    example = with_zeros(rng, n, costed)
    sources, targets = rng.integers(n, size=(2, 4))
    query = query_of(example, compiled=compiled, targets=Sites(targets))
    table = np.empty((4, 4))
    elimination.build(replace(query, sources=sources)).solve(sources, np.arange(4), table, None)
    expected = reference.distances(example, "none")[sources][:, targets]
    reference.assert_distances(table, expected, example)


@pytest.mark.parametrize(
    ("weights", "doubtful"),
    [([0, 1.1], False), ([0, 0, 1.1], False), ([0, 0, 1, 10**9], False), ([0, 1e-12, 1.1], True)],
)
def test_only_weights_that_rounding_hides_put_predecessors_in_doubt(weights, doubtful):
    path = (eye_array(300, k=1) + eye_array(300, k=-1)).toarray()
    query = query_of(
        Example(np.where(path, 0, np.inf), np.resize(weights, 300) + 0.0), wants=Wants.TREE
    )
    assert elimination.contracted(query).may_need_repair == doubtful
