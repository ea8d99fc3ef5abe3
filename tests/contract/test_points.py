"""Disk graphs that are searched from their points alone."""

import math
import os
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf

import vwapsp

from ..support.examples import needs_numba, rngs
from ..support.questions import CHECKS, Case, quiet_about_ends
from ..support.reference import Example
from .test_delivery import peak_memory

pytestmark = needs_numba

LAYOUTS = {
    "lattice": lambda rng, shape: rng.integers(7, size=shape) * 1.0,  # many exactly at the radius
    "coincident": lambda rng, shape: rng.integers(7, size=(3, shape[1]))[
        rng.integers(3, size=shape[0])
    ],
    "collinear": lambda rng, shape: np.outer(
        rng.integers(28, size=shape[0]) / 4, np.ones(shape[1])
    ),
    "clustered": lambda rng, shape: rng.integers(2, size=shape) * 3 + 1e-9 * rng.random(shape),
    "uniform": lambda rng, shape: 7 * rng.random(shape),
}


@quiet_about_ends
@settings(max_examples=60)
@given(
    rngs,
    st.sampled_from([1, 2, 31, 33, 65, 130]),
    st.integers(1, 4),
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from([None, 7]),
)
def test_every_function_agrees_with_floyd_warshall(rng, n, dim, layout, box):
    points, radius, costed = (
        LAYOUTS[layout](rng, (n, dim)),
        math.sqrt(rng.integers(10)),
        bool(rng.integers(2)),
    )
    gaps = abs(points[:, None] - points)
    present = np.sqrt((np.minimum(gaps, (box or inf) - gaps) ** 2).sum(axis=2)) <= radius
    weights = rng.choice([0, 1, 1.5, rng.random(), inf], n)
    example = Example(np.where(present & ~np.eye(n, dtype=bool), costed, inf), weights, costed)
    case = Case(
        vwapsp.disk_graph(points, radius, box=box),
        example,
        list(range(n)),
        {"weights": weights, "edge_weights": costed},
    )
    for check in CHECKS:
        check(rng, case, "search")


def test_a_graph_with_billions_of_edges_is_solved_without_them():
    n, rng = 120_000, np.random.default_rng(0)
    graph, weights = vwapsp.random_disk_graph(n, 0.3, seed=0), rng.uniform(1, 2, n)
    assert vwapsp.explain(graph, weights, sources=range(1000)).method == "search"

    def ask_everything():
        vwapsp.shortest_paths(graph, weights, sources=0)
        next(vwapsp.distance_blocks(graph, weights, sources=range(100), block_size=1))
        vwapsp.nearest_source(graph, weights, sources=range(50))
        vwapsp.routes(graph, weights, pairs=[(0, 1)])
        vwapsp.distance_summary(graph, weights, sources=0)

    assert peak_memory(ask_everything) < 400 * n
    row = vwapsp.apsp(graph, weights, sources=0, endpoints="target")[0]
    for vertex in rng.integers(1, n, 20):
        near = np.linalg.norm(graph.points - graph.points[vertex], axis=1) <= 0.3
        near[vertex] = False
        assert row[vertex] == weights[vertex] + row[near].min()


def test_what_the_search_cannot_serve_is_still_refused():
    graph = vwapsp.random_disk_graph(10**6, 0.3, seed=0)
    with pytest.raises(MemoryError, match="needs"):
        vwapsp.apsp(graph, np.append(-0.1, np.ones(10**6 - 1)), sources=0)
    with (
        mock.patch.dict(os.environ, NUMBA_DISABLE_JIT="1"),
        pytest.raises(MemoryError, match="needs"),
    ):
        vwapsp.apsp(graph, 1, sources=range(16))


def test_several_searches_in_many_dimensions_share_a_list_of_edges():
    rng = np.random.default_rng(0)
    graph, weights = vwapsp.disk_graph(rng.random((3000, 10)), 0.6), rng.uniform(1, 2, 3000)
    patches = vwapsp.groups({k: [k, k + 100] for k in range(20)})
    for sources in (range(30), patches):
        assert "a list" in vwapsp.explain(graph, weights, sources=sources).reason
        found = vwapsp.apsp(graph, weights, sources=sources)
        expected = vwapsp.apsp(graph, weights, sources=sources, method="dijkstra")
        np.testing.assert_allclose(found, expected, rtol=1e-12)
    for options in ({"sources": range(2)}, {"sources": range(60), "limit": 1}):
        assert "would take longer" in vwapsp.explain(graph, weights, **options).reason
