"""The compiled search, with buckets of any width, and paused at any point."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import vwapsp
from vwapsp.core.floats import quietly
from vwapsp.core.sites import Goals, Sites
from vwapsp.engines import search
from vwapsp.engines.base import Wants
from vwapsp.runtime.threads import watching

from ..support import reference
from ..support.engines import check_engine, query_of
from ..support.examples import needs_numba, random_example, rngs
from ..support.reference import Example

pytestmark = needs_numba


@contextmanager
def any_queue(rng):
    """Any width must give the same distances, and so must any pauses."""
    per_unit = rng.choice([0, 1e-18, 0.1, 0.7, 1, 3, 40, 1e18, 1e300])
    with mock.patch.multiple(
        "vwapsp.engines.search.solver",
        buckets_per_unit=lambda *_: float(per_unit),
        WORK_PER_CALL=int(rng.choice([20, 300, 1 << 20])),
    ):
        yield


def reached_rows(query):
    rows = np.full((len(query.sources), query.graph.size), np.inf)
    for span, entries, _ in search.build(query).reach(query.sources):
        rows[span.start + entries.rows, entries.columns] = entries.values
    return rows


@given(rngs)
def test_distances_and_paths(rng):
    with any_queue(rng):
        check_engine(search.build, random_example(rng, rng.integers(1, 50)), wants=Wants.TREE)


@given(rngs)
@quietly
def test_a_search_that_stops_early_has_its_goals_right(rng):
    example = random_example(rng, n := rng.integers(1, 50))
    sources, ends = np.arange(n).repeat(2), rng.integers(n, size=2 * n)
    all_ties = bool(rng.integers(2))
    query = query_of(
        example, goals=Goals.of_pairs(sources, ends), wants=Wants.TIES if all_ties else Wants.ROWS
    )
    expected = reference.distances(example, "none")
    needed = np.zeros((n, n), bool)
    needed[sources, ends] = True
    if all_ties:
        needed = expected <= expected.max(axis=1, where=needed, initial=0)[:, None] * (1 + 2e-12)
    with any_queue(rng):
        reference.assert_distances(reached_rows(query)[needed], expected[needed], example)


@pytest.mark.parametrize("all_ties", [False, True])
def test_free_steps_do_not_keep_a_search_from_stopping(all_ties):
    n = 400
    costs = np.where(np.eye(n, k=1), np.arange(n) % 2, np.inf)
    query = query_of(
        Example(costs, np.zeros(n), costed=True), wants=Wants.TIES if all_ties else Wants.ROWS
    )
    query = replace(query, sources=np.array([0]), targets=Sites(np.array([9])))
    row = reached_rows(query)[0]
    assert row[9] == 5
    assert row[10] == 5 or not all_ties
    assert np.isfinite(row).sum() < 20


def test_a_bucket_that_is_full_loses_nothing():
    n, rng = 3000, np.random.default_rng(0)
    tails, heads = rng.integers(n, size=(2, 8 * n))
    matrix = csr_array((rng.uniform(1, 1.2, 8 * n), (tails, heads)), shape=(n, n))
    found = vwapsp.apsp(matrix, edge_weights=True, sources=[0, 1], method="search")
    np.testing.assert_allclose(found, dijkstra(matrix, indices=[0, 1]), rtol=1e-12)


def test_one_search_can_be_interrupted_and_leaves_the_solver_sound(monkeypatch):
    monkeypatch.setattr("vwapsp.engines.search.solver.WORK_PER_CALL", 50)
    n = 100
    solver = search.build(query_of(Example(np.where(np.eye(n, k=1), 0, np.inf), np.ones(n))))
    with pytest.raises(KeyboardInterrupt), watching(mock.Mock(side_effect=KeyboardInterrupt)):
        next(solver.reach(np.array([0])))
    entries = next(solver.reach(np.array([97]))).distances
    assert (entries.columns.tolist(), entries.values.tolist()) == ([97, 98, 99], [0, 0, 1])
