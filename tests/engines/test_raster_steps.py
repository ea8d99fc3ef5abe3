"""Steps that are computed from their cells, in whole rasters and in windows of them."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import dijkstra

import vwapsp
from vwapsp.core.raster import Raster, RasterBacking, RasterBits
from vwapsp.core.stencil import Stencil
from vwapsp.engines.searcher import lower_surface
from vwapsp.inputs.rasters import RasterGraph

from ..support import reference
from ..support.examples import HAS_NUMBA, needs_numba, rngs
from ..support.questions import CHECKS, quiet_about_ends
from .rasters import SHAPES, random_case, random_raster

rasters = rngs, st.sampled_from(SHAPES), st.sampled_from([4, 8, 16]), st.booleans()


@quiet_about_ends
@settings(max_examples=20)
@given(*rasters)
def test_a_search_agrees_with_floyd_warshall(rng, shape, connectivity, directed):
    case = random_case(rng, shape, connectivity, directed)
    for check in CHECKS:
        check(rng, case, "search" if HAS_NUMBA else "dijkstra")


@given(rngs, st.sampled_from([(1, 1), (9, 1), (3, 1), (3, 4)]))
def test_a_window_and_the_way_back_have_the_same_lengths_to_the_last_bit(rng, nodes):
    stencil = Stencil((9, 11), rng.uniform(1, 2, (*nodes, 16)))
    whole = RasterBacking(Raster(np.ones((9, 11)), stencil)).edges.steps.toarray()
    window = stencil.window(slice(1, 9), slice(2, 11)).window(slice(2, 8), slice(1, 6))
    part = RasterBacking(Raster(np.ones((6, 5)), window)).edges.steps.toarray()
    inside = np.arange(99).reshape(9, 11)[3:, 3:8].ravel()
    assert_array_equal(whole, whole.T)
    assert_array_equal(part, whole[np.ix_(inside, inside)])


@given(*rasters)
def test_the_range_of_costs_holds_every_step(rng, shape, connectivity, directed):
    raster, steps = random_raster(rng, shape, connectivity, directed)
    cheapest, dearest = raster.cost_range
    assert cheapest <= steps.min() * (1 + 1e-12)
    assert dearest >= steps.max(initial=0, where=steps < inf) * (1 - 1e-12)


@needs_numba
@pytest.mark.parametrize("method", ["search", "lockstep", "dissection"])
def test_a_raster_that_wraps_lists_no_edges(method):
    rng = np.random.default_rng(0)
    cells = rng.choice([1, 3, inf], (90, 97), p=[0.5, 0.3, 0.2])
    sites = np.vstack([rng.integers(90, size=(20, 2)), [(3, 0), (80, 0), (40, 96)]])
    cells[tuple(sites.T)] = 1
    stencil = replace(Stencil.planar(cells.shape, 8, (1, 2)), wraps=True)
    globe = RasterGraph(Raster(cells, stencil))
    with mock.patch.object(RasterBits, "steps", None):
        found = vwapsp.apsp(globe, sources=sites, targets=sites, method=method)
    flat = sites @ (97, 1)
    assert_allclose(found, dijkstra(globe.adjacency, indices=flat)[:, flat], rtol=1e-12)


@needs_numba
@pytest.mark.parametrize("pace", ["tobler", "langmuir"])
@pytest.mark.parametrize(("count", "limit", "tables"), [(1, inf, 0), (8, 1e4, 1), (8, 30, 0)])
def test_only_many_searches_put_slopes_in_a_table(pace, count, limit, tables):
    heights = np.random.default_rng(0).uniform(0, 20, (12, 15))
    sources = [(3, column) for column in range(count)]
    with mock.patch.object(Raster, "tabled", autospec=True, side_effect=Raster.tabled) as spy:
        hills = vwapsp.raster_graph(elevation=heights, pace=pace, connectivity=16, cell_size=30)
        found = vwapsp.apsp(hills, sources=sources, limit=limit, method="search")
    assert spy.call_count == tables
    expected = dijkstra(hills.adjacency, indices=45 + np.arange(count), limit=limit)
    assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("compiled", [False, *[True] * HAS_NUMBA])
@settings(max_examples=40)
@given(*rasters)
def test_a_kept_surface_falls_from_its_seeds(compiled, rng, shape, connectivity, directed):
    raster, steps = random_raster(rng, shape, connectivity, directed)
    size, limit = len(steps), rng.choice([inf, 7.123])
    between = reference.distances(reference.Example(steps, np.zeros(size), True))
    distances, owners = np.full(size, inf), np.full(size, -1)
    seeds, starts = rng.integers(size, size=6), rng.uniform(0, 5, 6)
    offered = np.vstack([starts[:, None] + between[seeds], np.full(size, inf)])
    offered[offered > limit] = inf
    for visit in [0, 1, 2], [3], [4, 5]:
        for owner in visit:
            if starts[owner] < distances[seeds[owner]]:
                distances[seeds[owner]], owners[seeds[owner]] = starts[owner], owner
        before = distances.copy()
        fell = lower_surface(raster, distances, owners, seeds[visit], limit, compiled)
        assert_array_equal(fell, distances < before)
        assert_allclose(distances, offered[: visit[-1] + 1].min(axis=0), rtol=1e-12)
        assert_allclose(distances, offered[owners, np.arange(size)], rtol=1e-12)
