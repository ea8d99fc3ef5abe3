"""Run an engine by itself, with explicit arguments."""

import numpy as np
import pytest

import vwapsp
from vwapsp.core.backing import backing_of
from vwapsp.core.bits import SparseBits
from vwapsp.core.floats import quietly
from vwapsp.core.graph import Graph
from vwapsp.engines.base import Charges, Query, Wants, solve_all
from vwapsp.inputs.vertices import Vertices

from ..support import reference
from ..support.examples import needs_numba

both_back_ends = pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=needs_numba)])


def query_of(example, **fields):
    matrix = example.matrix()
    backing = backing_of(SparseBits.of(matrix), matrix.data * example.costed)
    graph = Graph(backing, example.weights + 0.0)
    return Query(graph, np.arange(example.n), Charges.free(example.n), **fields)


@quietly
def check_engine(build, example, **fields):
    """Compare its inner costs, and any paths, with Floyd–Warshall's."""
    query = query_of(example, **fields)
    rows, tails = solve_all(
        build(query), query.sources, example.n, query.wants is Wants.TREE, query.workers
    )
    reference.assert_distances(
        rows, reference.distances(example, "none", max_edges=query.max_edges), example
    )
    if query.wants is Wants.TREE:
        result = vwapsp.ShortestPaths(rows, tails, tails, Vertices(example.n), query.sources)
        reference.assert_paths(result, example, "none")
