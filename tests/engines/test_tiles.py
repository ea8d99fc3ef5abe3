from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csgraph

import vwapsp
from vwapsp.engines import tiles

from ..support.examples import needs_numba, rngs
from ..support.questions import CHECKS, check_matrices, quiet_about_ends
from .rasters import SHAPES, random_case

pytestmark = needs_numba


@contextmanager
def small_steps(side):
    """Small rasters then have many tiles, and a search looks at its targets after each turn."""
    from vwapsp.engines.tiles import solver

    with (
        mock.patch.object(tiles, "SIDE", side),
        mock.patch.multiple(solver, _VISITS_PER_CALL=1, _CELLS_PER_CALL=24),
    ):
        yield


@contextmanager
def counting_calls():
    from vwapsp.engines.tiles import tiles_kernel

    with mock.patch.object(tiles_kernel, "take_turns", wraps=tiles_kernel.take_turns) as spy:
        yield spy


@quiet_about_ends
@pytest.mark.parametrize("connectivity", [4, 8, 16])
@settings(max_examples=20)
@given(rngs, st.sampled_from(SHAPES), st.booleans(), st.sampled_from([2, 3, 5]))
def test_every_function_agrees_with_floyd_warshall(connectivity, rng, shape, directed, side):
    case = random_case(rng, shape, connectivity, directed)
    with small_steps(side):
        for check in (*CHECKS, check_matrices):
            check(rng, case, "lockstep")


@pytest.mark.parametrize("zeros", [0, 0.5])
def test_whole_tiles_agree_with_scipy_and_paths_do_not_depend_on_workers(zeros):
    rng = np.random.default_rng(0)
    costs = rng.choice([0, 1, 2, np.inf], (90, 133), p=[zeros, 0.6 - zeros, 0.1, 0.3])
    costs[20:70, 30:100] = np.inf
    land = vwapsp.raster_graph(costs)
    cells = rng.choice(np.argwhere(costs < np.inf), 41)
    flat = np.ravel_multi_index(cells.T, costs.shape)
    one, three = (
        vwapsp.shortest_paths(land, sources=cells, method="lockstep", workers=count)
        for count in (1, 3)
    )
    assert_allclose(one.distances, csgraph.dijkstra(land.adjacency, indices=flat), rtol=1e-12)
    assert_array_equal(one.predecessors, three.predecessors)
    starts = np.where(one.predecessors < 0, np.arange(costs.size), one.predecessors)
    for _ in range(costs.size.bit_length()):
        starts = np.take_along_axis(starts, starts, axis=1)
    assert_array_equal(starts == flat[:, None], one.distances < np.inf)


@pytest.mark.parametrize(
    "ask",
    [
        lambda land: vwapsp.apsp(land, sources=[(3, 3)], limit=9, method="lockstep"),
        lambda land: vwapsp.apsp(land, sources=[(3, 3)], targets=[(9, 9)], method="lockstep"),
        lambda land: vwapsp.routes(land, pairs=[((3, 3), (9, 9))], method="lockstep"),
    ],
)
def test_a_search_stops_at_its_limit_or_its_last_target(ask):
    land = vwapsp.raster_graph(np.ones((100, 100)))
    with small_steps(8), counting_calls() as spy:
        ask(land)
        early = spy.call_count
        vwapsp.apsp(land, sources=[(3, 3)], method="lockstep")
    assert 0 < 10 * early < spy.call_count


def test_one_search_shows_progress_and_stops_on_request():
    land = vwapsp.raster_graph(np.ones((60, 60)))
    solve = partial(vwapsp.apsp, land, sources=[(0, k) for k in range(16)], method="lockstep")
    seen = []

    def interrupt(done, total):
        raise KeyboardInterrupt

    with small_steps(4), counting_calls() as spy:
        with pytest.raises(KeyboardInterrupt):
            solve(progress=interrupt)
        early = spy.call_count
        solve(progress=lambda done, total: seen.append(done))
    assert 0 < 4 * early < spy.call_count
    assert (seen == sorted(set(seen)), seen[-1], len(seen) > 4) == (True, 16, True)


def test_groups_are_close_and_keep_every_source_once():
    points = np.random.default_rng(0).permutation(np.argwhere(np.ones((16, 32))))
    groups = points[tiles.close_groups(points)].reshape(-1, 16, 2)
    assert (np.ptp(groups, axis=1) == 3).all()
    for count in (0, 1, 17, 100):
        assert_array_equal(np.sort(tiles.close_groups(points[:count])), np.arange(count))


def scattered(count, side=300):
    return np.random.default_rng(0).integers(side, size=(count, 2))


EVERY_CELL = np.argwhere(np.ones((300, 300)))


@pytest.mark.parametrize(
    ("connectivity", "options", "method"),
    [
        (8, {"sources": scattered(200)}, "lockstep"),
        (8, {"sources": scattered(16)}, "search"),
        (8, {"sources": scattered(16, side=30)}, "lockstep"),
        (8, {"sources": scattered(200), "limit": 50}, "search"),
        (8, {"sources": scattered(200), "block_size": 16}, "search"),
        (8, {"sources": EVERY_CELL, "block_size": 16}, "lockstep"),
        (8, {"sources": scattered(3000), "targets": scattered(3000)}, "dissection"),
        (8, {"sources": scattered(100), "targets": scattered(5000)}, "lockstep"),
        (16, {"sources": scattered(200), "targets": scattered(200)}, "lockstep"),
    ],
)
def test_auto_takes_tiles_where_sources_are_close(connectivity, options, method):
    land = vwapsp.raster_graph(np.ones((300, 300)), connectivity=connectivity)
    assert vwapsp.explain(land, **options).method == method
