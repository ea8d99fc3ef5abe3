"""Listed pairs, summaries of several kinds, and results that cannot be finished."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

import vwapsp
from benchmarks import graphs

from ..support import reference
from ..support.examples import (
    CHAIN,
    METHODS,
    NEGATIVE_METHODS,
    closed_ends_allowed,
    no_job_is_small,
    random_limit,
    rngs,
    solvable_example,
)

sizes = st.sampled_from([1, 3, 13, 40])


def drawn(rng, n, negative):
    example = solvable_example(rng, n, negative)
    endpoints = reference.ENDPOINTS[rng.integers(5)]
    options = {"edge_weights": example.costed, "endpoints": endpoints, "weights": example.weights}
    if rng.random() < 0.4:
        options["limit"] = random_limit(rng, example, reference.distances(example, endpoints))
    return example, options, reference.distances(example, endpoints, options.get("limit", inf))


@settings(max_examples=30)
@given(rngs, sizes, st.booleans())
def test_pairs_are_entries_of_the_table(rng, n, negative):
    example, options, expected = drawn(rng, n, negative)
    pairs = rng.integers(rng.integers(1, n + 1, 2), size=(rng.integers(3 * n), 2))
    for method in NEGATIVE_METHODS if example.has_negative else METHODS:
        with closed_ends_allowed(), no_job_is_small():
            found = vwapsp.apsp(example.matrix(), pairs=pairs, method=method, **options)
        reference.assert_distances(found, expected[tuple(pairs.T)], example)


def test_pairs_take_out_and_dtype_but_no_sources():
    out = np.zeros(2, np.float32)
    assert vwapsp.apsp(CHAIN, [1, 2, 3], pairs=[(0, 2), (2, 0)], out=out) is out
    assert out.tolist() == [6, inf]
    assert vwapsp.apsp(CHAIN, 1, pairs=[], dtype="f4").dtype == np.float32
    with pytest.raises(TypeError, match="leave out sources and targets"):
        vwapsp.apsp(CHAIN, 1, pairs=[(0, 1)], targets=[1])


@settings(max_examples=30)
@given(rngs, sizes, st.booleans(), st.booleans(), st.booleans())
def test_each_kind_and_decay_has_its_access(rng, n, negative, reverse, few_targets):
    pandas = pytest.importorskip("pandas")
    example, options, expected = drawn(rng, n, negative)
    targets = rng.permutation(n)[: 1 + n // 8 if few_targets else n]
    values = pandas.DataFrame(rng.random((len(targets), 3)), targets, ["jobs", "beds", "shops"])
    decays = {"soft": lambda d: 1 / (1 + np.abs(d)), "flat": lambda d: 2}
    with closed_ends_allowed():
        summary = vwapsp.distance_summary(
            example.matrix(),
            values=values[::-1],
            decay=decays,
            targets=targets,
            reverse=reverse,
            **options,
        )
    table = (expected.T if reverse else expected)[:, targets]
    access = [np.where(table < inf, f(table), 0) @ values.to_numpy() for f in decays.values()]
    assert_allclose(summary.access, np.stack(access, axis=-1), 1e-10)
    assert_array_equal(summary.reached, (table < inf).sum(axis=1) - np.isin(range(n), targets))
    assert_array_equal(summary.to_pandas()["access_beds_flat"], summary.access[:, 1, 1])


def test_an_axis_comes_only_with_a_frame_or_a_mapping():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"jobs": [1, 2, 4], "beds": [0, 0, 1]})
    assert vwapsp.distance_summary(CHAIN, 1, values=frame).access.tolist() == [
        [7, 1],
        [6, 1],
        [4, 1],
    ]
    summary = vwapsp.distance_summary(CHAIN, 1, values=frame.jobs, decay={"near": lambda d: d < 3})
    assert summary.access.tolist() == [[3], [6], [4]]
    assert summary.to_pandas().columns[-1] == "access_near"
    with pytest.raises(TypeError, match="mapping of names"):
        vwapsp.distance_summary(CHAIN, 1, decay={"near": 3})


def test_reverse_charges_each_end_as_the_trip_would():
    summary = vwapsp.distance_summary(CHAIN, [1, 20, 300], endpoints="source", reverse=True)
    assert summary.total.tolist() == [0, 1, 41]


def test_a_hopeless_sparse_result_is_refused_from_a_sample():
    grid, seen = graphs.grid(120), []
    with mock.patch("vwapsp.runtime.resources.available_memory", return_value=3e8):
        with pytest.raises(MemoryError, match="lower limit"):
            vwapsp.distances_within(grid, 1, limit=1e9, progress=lambda done, _: seen.append(done))
        assert not any(seen)
        assert vwapsp.distances_within(grid, 1, limit=2).nnz == grid.nnz + 120 * 120


def test_a_few_long_rows_do_not_make_a_result_hopeless():
    size, hubs = 20_000, np.arange(0, 20_000, 100)
    leaves = np.setdiff1d(np.arange(size), hubs)
    ends = hubs.repeat(len(leaves)), np.tile(leaves, len(hubs))
    stars = csr_array((np.ones(len(ends[0]), bool), ends), shape=(size, size))
    with mock.patch("vwapsp.runtime.resources.available_memory", return_value=3e8):
        assert vwapsp.distances_within(stars, 1, limit=9).nnz == stars.nnz + size


@pytest.mark.parametrize("in_store", [False, True])
def test_an_interrupted_out_says_how_many_rows_are_done(in_store, tmp_path):
    graph = graphs.grid(60)
    out = np.full(graph.shape, np.nan)
    if in_store:
        layout = {"shape": out.shape, "chunks": (400, 3600), "fill_value": np.nan}
        out = pytest.importorskip("zarr").create_array(tmp_path / "d", dtype="f8", **layout)

    def interrupt(done, total):
        if done > 2100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        vwapsp.apsp(graph, 1, out=out, workers=1, progress=interrupt)
    is_done = ~np.isnan(out[:]).any(axis=1)
    assert 0 < is_done.sum() < 3600
    assert f"{is_done.sum():,} of the 3,600 rows are done" in caught.value.__notes__[0]
    assert_array_equal(out[:][is_done], vwapsp.apsp(graph, 1)[is_done])
