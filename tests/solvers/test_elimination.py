"""Sizes at which the core has several blocks, or rows several tiles, with a ragged end."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import eye_array

import vwapsp
from vwapsp.solvers import elimination

from .. import reference
from ..examples import eager
from ..reference import Example

N = 531


@functools.cache
def solved(costed):
    rng = np.random.default_rng(3)
    weights = np.where(rng.random(N) < 0.03, np.inf, rng.integers(1, 5, N))
    edge_costs = rng.integers(4, size=(N, N)) * costed
    example = Example(np.where(rng.random((N, N)) * N < 4, edge_costs, np.inf), weights, costed)
    return example, reference.floyd_warshall(example.costs, weights)


@pytest.mark.parametrize("costed", [False, True])
@pytest.mark.parametrize("core_size", [0, 150, N])
def test_any_split_between_core_and_sweeps(monkeypatch, core_size, costed):
    contract, cores = elimination.contract, []

    def contract_to_size(graph, _, *rest):
        done = contract(graph, lambda left, _: (float(left > core_size), 0.0, 0.0), *rest)
        cores.append(done.core_size)
        return done

    monkeypatch.setattr(elimination, "contract", contract_to_size)
    example, inner = solved(costed)
    options = {"method": "elimination", "endpoints": "none", "edge_weights": costed, "workers": 3}
    # Rows that start anywhere in a cache line, with a guard at each end.
    room = np.full(N * N + 2, -1.0)
    with eager():
        alone = vwapsp.apsp(example.matrix(), example.weights, **options)
        out = room[1:-1].reshape(N, N)
        result = vwapsp.shortest_paths(example.matrix(), example.weights, out=out, **options)
    assert 0.8 * core_size <= min(cores) <= max(cores) <= core_size
    assert room[0] == room[-1] == -1
    assert_array_equal(out, np.where(np.eye(N), 0, inner))
    assert_array_equal(alone, out)
    reference.assert_paths(result, example, "none", most_rows=2)
    sources, heads = np.nonzero(result.predecessors >= 0)
    tails = result.predecessors[sources, heads]
    before = np.where(tails == sources, 0, inner[sources, tails] + example.weights[tails])
    assert_array_equal(before + example.costs[tails, heads], inner[sources, heads])


def test_rows_of_several_tiles():
    size, sources = 4203, np.arange(0, 4203, 211)
    ring = eye_array(size, k=1) + eye_array(size, k=1 - size)
    with eager():
        result = vwapsp.shortest_paths(
            ring, 1, sources=sources, endpoints="target", method="elimination"
        )
    hops = (np.arange(size) - sources[:, None]) % size
    assert_array_equal(result.distances, hops)
    assert_array_equal(result.predecessors, np.where(hops, (np.arange(size) - 1) % size, -9999))
