"""Input that follows a rule which may surprise."""

import pickle

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array, eye_array

import vwapsp

from ..support.examples import CHAIN, every_method


def test_one_way_of_marking_gaps_is_no_error():
    for graph in ([[0, 2], [inf, 0]], [[inf, 2], [0, inf]]):
        assert vwapsp.apsp(graph, 0, edge_weights=True)[0, 1] == 2


@pytest.mark.parametrize(
    ("options", "end"),
    [({"sources": [0, 2]}, "source"), ({"targets": 2, "endpoints": "half"}, "target")],
)
def test_closed_ends_that_are_charged_warn(options, end):
    with pytest.warns(UserWarning, match=f'every {end}.*endpoints="none"'):
        vwapsp.apsp(CHAIN, [inf, 1, inf], **options)
    assert vwapsp.apsp(CHAIN, [inf, 1, inf], sources=0, targets=2, endpoints="none") == 1
    assert vwapsp.apsp(CHAIN, [inf, 1, 1], sources=[0, 1], targets=2)[1] == 2


@every_method
def test_a_distance_within_rounding_of_the_limit_stays(method):
    chain, steps = eye_array(70, k=1), np.arange(70) - np.arange(70)[:, None]
    for edges in (3, 6, 29, 57):
        options = {"limit": edges / 10, "method": method}
        by_edge = vwapsp.apsp(chain * 0.1, 0, edge_weights=True, **options)
        by_vertex = vwapsp.shortest_paths(chain, 0.1, endpoints="half", **options)
        for kept in (
            by_edge < inf,
            by_vertex.distances < inf,
            (by_vertex.predecessors >= 0) | (steps == 0),
        ):
            assert_array_equal(kept, (steps >= 0) & (steps <= edges))
    assert (
        vwapsp.apsp(chain * 0.1, 0, edge_weights=True, limit=0.3 - 1e-11, method=method)[0, 3]
        == inf
    )


@every_method
def test_a_limit_on_integers_stays_exact(method):
    found = vwapsp.apsp(CHAIN, [2**50, 0, 1], limit=2**50, method=method)
    assert found[0].tolist() == [0, 2**50, inf]


def test_a_negative_cycle_shows_its_weights_and_its_vertices():
    with pytest.raises(
        vwapsp.NegativeCycleError, match=r"weigh (2, -9999|-9999, 2)\. .*write inf"
    ) as error:
        vwapsp.apsp([[0, 1, 0], [0, 0, 1], [0, 1, 0]], [1, 2, -9999])
    assert sorted(pickle.loads(pickle.dumps(error.value)).cycle) == [1, 2]
    with pytest.raises(vwapsp.NegativeCycleError, match="edges cost -3"):
        vwapsp.apsp([[-3]], 1, edge_weights=True)


def test_the_ways_out_of_a_memory_error_are_options_of_the_function():
    with pytest.raises(MemoryError, match="sources=") as error:
        vwapsp.shortest_paths(csr_array((10**6, 10**6)), 1)
    assert "targets=" not in str(error.value)
