"""The k nearest sources, against sorted rows."""

import logging
import pickle
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import eye_array

import vwapsp

from ..support import reference
from ..support.examples import (
    HAS_NUMBA,
    METHODS,
    NEGATIVE_METHODS,
    needs_numba,
    rngs,
    solvable_example,
)
from ..support.questions import Case, quiet_about_ends
from ..support.reference import Example
from .test_delivery import peak_memory
from .test_terrain import case_of, terrain

BOTH_WAYS = ["dijkstra", *["search"] * HAS_NUMBA]
both_ways = pytest.mark.parametrize("method", BOTH_WAYS)


def check_ranks(rng, case, method):
    options, distances = case.draw(rng, method)
    reverse = bool(rng.integers(2))
    k = int(rng.choice([1, 2, 2, 3, 3, 5, 9]))
    chosen, names = case.pick(rng, 10)
    rows, sources = case.groups(rng) if rng.random() < 0.4 else (chosen[:, None], names)
    each = np.array([(distances.T if reverse else distances)[own].min(axis=0) for own in rows])
    each = np.vstack([each, np.full((k, case.example.n), inf)])
    nearest = vwapsp.nearest_source(case.graph, sources=sources, k=k, reverse=reverse, **options)

    reference.assert_distances(nearest.distances, np.sort(each, axis=0)[:k], case.example)
    of_owners = np.take_along_axis(each, nearest.owners, axis=0)
    reference.assert_distances(nearest.distances, of_owners, case.example)
    assert_array_equal(nearest.owners == -1, nearest.distances == inf)
    assert (nearest.predecessors[nearest.owners < 0] == -9999).all()
    owners = np.sort(nearest.owners, axis=0)
    assert ((owners[1:] != owners[:-1]) | (owners[1:] == -1)).all()
    reached = np.argwhere(nearest.owners >= 0)
    for rank, vertex in reached[:: len(reached) // 40 + 1]:
        path = nearest.path(case.names[vertex], rank)
        case.assert_path(path, nearest.distances[rank, vertex], options)
        outward = [case.names.index(name) for name in (path[::-1] if reverse else path)]
        assert outward[0] in rows[nearest.owners[rank, vertex]]
        assert [nearest.predecessors[rank, vertex], vertex] == [-9999, *outward][-2:]


def matrix_case(rng, negative=False):
    example = solvable_example(rng, rng.integers(1, 40), negative)
    options = {"weights": example.weights, "edge_weights": example.costed}
    return Case(example.matrix(), example, list(range(example.n)), options)


@quiet_about_ends
@given(rngs, st.booleans())
def test_any_method_on_a_matrix(rng, negative):
    methods = NEGATIVE_METHODS if negative else METHODS
    with mock.patch.multiple("vwapsp.api.ranking", _ROWS_PER_RANK=1, _FEWEST_ROWS=rng.integers(9)):
        check_ranks(rng, matrix_case(rng, negative), str(rng.choice(methods)))


@needs_numba
@quiet_about_ends
@given(rngs, st.sampled_from([0.0, 1e-18, 0.1, 0.5, 1.0, 40.0]))
def test_labels_with_buckets_of_any_width(rng, per_unit):
    with mock.patch.multiple(
        "vwapsp.engines.search.solver", buckets_per_unit=lambda *_: per_unit, WORK_PER_CALL=200
    ):
        check_ranks(rng, matrix_case(rng), "search")


@both_ways
@quiet_about_ends
@settings(max_examples=25)
@given(rng=rngs)
def test_on_terrain(rng, method):
    check_ranks(rng, case_of(rng, *terrain(rng, tuple(rng.integers(1, 8, 2)))), method)


@both_ways
@quiet_about_ends
@settings(max_examples=25)
@given(rng=rngs, most_edges=st.sampled_from([0, 10**6]))
def test_on_points_whether_or_not_their_edges_can_be_listed(rng, most_edges, method):
    points = rng.integers(7, size=(40, 2))
    weights = rng.choice([0, 1, 1.5, inf], 40)
    present = (np.linalg.norm(points[:, None] - points, axis=2) <= 2) & ~np.eye(40, dtype=bool)
    example = Example(np.where(present, 0, inf), weights)
    case = Case(vwapsp.disk_graph(points, 2), example, list(range(40)), {"weights": weights})
    with mock.patch("vwapsp.planner._MOST_LISTED_EDGES", most_edges):
        check_ranks(rng, case, method)


@both_ways
@pytest.mark.parametrize(("k", "count"), [(9, 40), (20, 150), (20, 60), (40, 40)])
def test_many_ranks_by_labels_or_in_batches_of_rows(k, count, method):
    rng = np.random.default_rng(k)
    land = vwapsp.raster_graph(rng.choice([0, 1, 2, inf], (14, 17), p=[0.1, 0.4, 0.3, 0.2]))
    sources = rng.choice(np.argwhere(land.costs < inf), count)
    rows = vwapsp.apsp(land, sources=sources, method="floyd_warshall")
    nearest = vwapsp.nearest_source(land, sources=sources, k=k, method=method)
    assert_allclose(nearest.distances, np.sort(rows, axis=0)[:k], rtol=1e-12)
    reached = nearest.owners >= 0
    own = np.take_along_axis(rows, nearest.owners, axis=0)
    assert_allclose(nearest.distances[reached], own[reached], rtol=1e-12)
    assert not (np.diff(np.sort(nearest.owners, axis=0), axis=0) == 0)[reached[::-1][:-1]].any()
    for rank, vertex in np.argwhere(reached)[::97]:
        start = nearest.path(divmod(vertex, 17), rank)[0]
        assert start == tuple(sources[nearest.owners[rank, vertex]])


@both_ways
def test_every_rank_keeps_what_apsp_keeps_at_the_limit(method):
    land = vwapsp.raster_graph([[0.0, *[0.1] * 3000]])
    sources = [(0, 1), (0, 3000)]
    for limit in 250, 250 - 1e-11, 250 - 3e-10:
        options = {"sources": sources, "limit": limit, "method": method}
        found = vwapsp.nearest_source(land, k=2, **options).distances
        assert_array_equal(found, np.sort(vwapsp.apsp(land, **options), axis=0))


@both_ways
def test_two_entries_at_one_vertex_are_two(method):
    nearest = vwapsp.nearest_source(
        np.eye(3, k=1), [5, 1, 7], sources=[1, 0, 1], k=4, method=method, dtype=np.float32
    )
    assert nearest.owners.tolist() == [[1, 0, 0], [-1, 2, 2], [-1, 1, 1], [-1, -1, -1]]
    assert nearest.distances.tolist() == [[0, 0, 8], [inf, 0, 8], [inf, 6, 13], [inf] * 3]
    assert nearest.distances.dtype == np.float32
    assert pickle.loads(pickle.dumps(nearest)).path(2, rank=2) == [0, 1, 2]
    assert repr(nearest) == "Nearest(3 sources, 3 vertices, k=4)"
    with pytest.raises(vwapsp.NoPathError, match="rank 3"):
        nearest.path(2, rank=3)
    with pytest.raises(ValueError, match="pass k=5"):
        nearest.path(2, rank=4)


@both_ways
def test_no_sources_and_sums_that_overflow(method):
    nobody = vwapsp.nearest_source(np.eye(3, k=1), 1, sources=[], k=2, method=method)
    assert nobody.owners.tolist() == [[-1] * 3] * 2
    with pytest.raises(OverflowError, match="float32"):
        vwapsp.nearest_source(
            np.eye(3, k=1), 3e38, sources=[0, 1], k=2, method=method, dtype=np.float32
        )


@pytest.mark.parametrize(
    ("k", "error"), [(0, ValueError), (1.5, TypeError), (True, TypeError), (10**14, MemoryError)]
)
def test_a_bad_k_is_named(k, error):
    with pytest.raises(error, match=r"\bk\b"):
        vwapsp.nearest_source(np.eye(3, k=1), 1, sources=[0], k=k)


def test_a_frame_has_a_column_per_rank():
    pytest.importorskip("pandas")
    shops = vwapsp.groups({"west": [0], "east": [1]})
    frame = vwapsp.nearest_source(np.eye(3, k=1), 1, sources=shops, k=2).to_pandas()
    assert frame["owner"][1].tolist() == [None, "west", "west"]
    assert frame["distance"].to_numpy().tolist() == [[0, inf], [0, 2], [2, 3]]


@both_ways
def test_the_plan_is_logged_once_and_progress_ends(method, caplog):
    reports = []
    with caplog.at_level(logging.DEBUG, "vwapsp"):
        vwapsp.nearest_source(
            np.eye(4, k=1),
            1,
            sources=[0, 1],
            k=3,
            method=method,
            progress=lambda done, total: reports.append(done / total),
        )
    (message,) = caplog.messages
    assert message.startswith(f'method="{method}"')
    assert ("k labels" in message) == (method == "search")
    assert reports[-1] == 1


@needs_numba
@pytest.mark.parametrize("k", [None, 2])
def test_progress_moves_within_one_search(k, monkeypatch):
    monkeypatch.setattr("vwapsp.engines.search.solver.WORK_PER_CALL", 1000)
    reports = []
    vwapsp.nearest_source(
        vwapsp.raster_graph(np.ones((30, 30))),
        sources=[(0, 0), (9, 9)],
        k=k,
        method="search",
        progress=lambda done, total: reports.append(done / total),
    )
    assert len(reports) > 5
    assert reports == sorted(reports)


def test_rows_are_not_kept_even_if_each_is_the_best_so_far():
    n = 4000
    chain = eye_array(n, k=1, format="csr")

    def rank():
        nearest = vwapsp.nearest_source(chain, 1, sources=range(1200), k=2, method="dijkstra")
        assert nearest.path(n - 1, rank=1) == list(range(1198, n))

    assert peak_memory(rank) < 4 * 1200 * n


@pytest.mark.parametrize("k", [None, 3])
def test_a_raster_that_does_not_fit_is_refused_with_ways_out_that_apply(k):
    land = vwapsp.raster_graph(np.ones((1200, 1200)))
    with (
        mock.patch("vwapsp.runtime.resources.available_memory", return_value=60e6),
        pytest.raises(MemoryError, match=r"needs .* smaller graph") as caught,
    ):
        vwapsp.nearest_source(land, sources=[(0, 0), (5, 5), (9, 9)], k=k)
    assert "fewer" not in str(caught.value)
    assert ("lower k" in str(caught.value)) == bool(k)
