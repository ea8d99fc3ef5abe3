import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vwapsp
from vwapsp.engines import bellman_ford
from vwapsp.engines.base import Wants
from vwapsp.engines.bellman_ford import LightFirst

from ..support.engines import check_engine, query_of
from ..support.examples import NUMBERS, rngs
from ..support.reference import Example


@pytest.mark.parametrize("most", range(3, 34))
def test_every_edge_counts_where_short_steps_are_cheaper(most):
    lengths, (step, longer) = (np.arange(35)[:, None] - np.arange(35)) ** 2, divmod(34, most)
    found = vwapsp.apsp(lengths, 0, max_edges=most, edge_weights=True, method="products")
    assert found[0, 34] == longer * (step + 1) ** 2 + (most - longer) * step**2


@settings(max_examples=15)
@given(rngs, st.booleans(), st.sampled_from([None, 2]))
def test_dense_graphs_as_small_as_the_oracles_get_a_tree(rng, costed, most):
    points = rng.random((130, 2))
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    costs = np.where(lengths < 0.7, costed * (1 + (lengths > 0.4)), np.inf)
    example = Example(costs, NUMBERS["ties"](rng, 130), costed)

    def build(query):
        solver = bellman_ford.build(query)
        assert solver._position is not None
        return solver

    check_engine(build, example, max_edges=most, wants=Wants.TREE if most is None else Wants.ROWS)


def test_light_vertices_go_first_where_distances_are_short():
    present, weights = (
        np.random.default_rng(4).random((200, 200)) < 0.6,
        np.where(np.arange(200) % 4, 100.0, 1.0),
    )
    assert isinstance(
        bellman_ford.build(query_of(Example(np.where(present, 0, np.inf), weights))), LightFirst
    )


def test_one_source_on_a_dense_disk_graph_gets_a_tree_and_lists_no_edges():
    graph = vwapsp.random_disk_graph(300, 0.4, seed=0)
    found = vwapsp.apsp(graph, 1, sources=[0], max_edges=2, method="products")
    assert "csr" not in vars(graph._disks)
    expected = vwapsp.apsp(graph.adjacency, 1, sources=[0], max_edges=2, method="frontier")
    np.testing.assert_array_equal(found, expected)
