from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import vwapsp
from vwapsp import hamming_mst
from vwapsp.inputs.operands import read_bits
from vwapsp.mst import hamming, lsh

from ..support.examples import random_pattern, rngs, sizes


def minimum_weight(lengths):
    """Prim's algorithm on a full table of lengths."""
    inside, total = np.arange(len(lengths)) == 0, 0
    gap = lengths[0] if len(lengths) else None
    while not inside.all():
        closest = np.where(inside, np.inf, gap).argmin()
        total, inside[closest] = total + gap[closest], True
        gap = np.minimum(gap, lengths[closest])
    return total


def hamming_table(rows):
    ones = rows.astype(np.float32)
    return (ones @ (1 - ones).T + (1 - ones) @ ones.T).astype(np.int64)


def assert_spanning(tree, rows):
    n, (first, second) = len(rows), tree.edges.T
    assert tree.edges.shape == (max(n - 1, 0), 2)
    assert sorted(tree.order) == list(range(n))
    links = csr_array((np.ones(len(first)), (first, second)), shape=(n, n))
    assert connected_components(links, directed=False)[0] == min(n, 1)
    assert tree.weight == (rows[first] != rows[second]).sum()
    assert (rows[tree.order[1:]] != rows[tree.order[:-1]]).sum() <= 2 * tree.weight


@given(rng=rngs, n=sizes, width=sizes | st.just(2000), method=st.sampled_from(["lsh", "exact"]))
def test_always_a_spanning_tree(rng, n, width, method):
    wide = width > 200
    rows = rng.random((n, width)) < 0.002 if wide else random_pattern(rng, 130)[:n, :width]
    tree = hamming_mst(rows, method=method, seed=rng)
    assert_spanning(tree, rows)
    if method == "exact":
        assert tree.weight == minimum_weight(hamming_table(rows))


def noisy_copies(centres, copies, noise):
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.repeat(centres, copies, axis=0))
    return rows ^ (rng.random(rows.shape) < noise)


def disks(radius, n=1200):
    return vwapsp.random_disk_graph(n, radius, seed=0).adjacency.toarray()


def hidden_pairs(rng):
    """Most distances are near 256, and each row has one twin at about 150."""
    halves = rng.random((200, 512)) < 0.5
    return rng.permutation(np.vstack([halves, halves ^ (rng.random(halves.shape) < 0.3)]))


def several_scales(rng):
    rows = np.zeros((1, 1024), bool)
    for noise in (0.3, 0.06, 0.012, 0.002):
        rows = np.repeat(rows, 4, axis=0) ^ (rng.random((4 * len(rows), 1024)) < noise)
    return rng.permutation(rows)


FAMILIES = {
    "drifting rows": lambda rng: np.logical_xor.accumulate(rng.random((400, 400)) < 0.3),
    "hidden pairs": hidden_pairs,
    "several scales": several_scales,
    "duplicates": lambda rng: noisy_copies(hidden_pairs(rng)[:150], 3, 0),
    "sparse rows": lambda rng: noisy_copies(rng.random((100, 9000)) < 0.001, 4, 0.0002),
    "clusters": lambda rng: noisy_copies(rng.random((3, 400)) < 0.5, 150, 0.01),
    "disks": lambda rng: disks(0.3, 400),
}


@contextmanager
def sampling_alone():
    """Leave the whole tree to the rounds. Small inputs would go to Prim's algorithm."""
    with mock.patch.multiple(
        lsh,
        exact_price=lambda prices, sizes: 1e15,
        exact_edges=mock.Mock(side_effect=AssertionError),
        _draft_edges=lambda tree, rng: [],
        _SMALL_PART=0,
        _ROUND_PRICE=(1e5, 0),
    ):
        yield


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("epsilon", [0.01, 0.1, 0.5, 2])
def test_the_guarantee_holds_on_hard_families(family, epsilon):
    rows = FAMILIES[family](np.random.default_rng(0))
    least = minimum_weight(hamming_table(rows))
    with sampling_alone():
        tree = hamming_mst(rows, epsilon=epsilon)
    assert_spanning(tree, rows)
    assert least <= tree.weight <= (1 + epsilon) * least
    assert hamming_mst(rows, epsilon=epsilon).weight <= (1 + epsilon) * least


@settings(max_examples=25)
@given(rng=rngs, family=st.sampled_from(list(FAMILIES)))
def test_any_affordable_search_is_as_sure_as_it_claims(rng, family):
    """Random prices mix the stages, the solved parts and the rounds."""
    rows = FAMILIES[family](rng)[:150]
    prices = {"_ROUND_PRICE": (10 ** rng.uniform(2, 5), 1), "_DRAFT_PRICE": (1, 0)}
    with mock.patch.multiple(
        lsh, _MARGIN=1e3, _SMALL_PART=rng.integers(9), _draft_edges=lambda *_: [], **prices
    ):
        weight = hamming_mst(rows, epsilon=1e-9, seed=rng).weight
    assert weight == minimum_weight(hamming_table(rows))


@pytest.mark.parametrize("width", [200, 20_000])
def test_rows_collide_as_often_as_the_argument_says(width):
    rows = np.zeros((300, width), bool)
    rows[1, :10] = rows[2, 100:120] = True
    metric = hamming.metric_of(read_bits(rows, "rows")).subset(np.arange(3))
    search = lsh._PairSearch(
        0, radius=20, rate=0.05, rounds=1500, part=np.arange(3), solves_parts=False
    )
    pairs = np.concatenate(list(lsh._edges_between(metric, search, np.random.default_rng(0))))
    shares = np.bincount(pairs.sum(axis=1), minlength=4)[1:] / search.rounds
    assert shares == pytest.approx([np.exp(-0.5), np.exp(-1), 0], abs=0.05)
    rounds = lsh._rounds_needed(np.array([0.05]), 20, allowed_miss=1e-6)[0]
    assert (1 - np.exp(-1)) ** rounds <= 1e-6 < (1 - np.exp(-1)) ** (rounds - 1)


def test_the_chance_of_failure_counts_the_duplicates_too():
    rows = noisy_copies(np.random.default_rng(0).random((20, 64)) < 0.5, 50, 0)
    with (
        sampling_alone(),
        mock.patch.object(lsh, "_rounds_needed", wraps=lsh._rounds_needed) as spy,
    ):
        hamming_mst(rows)
    assert 19 * max(call.args[2] for call in spy.call_args_list) < 1 / 1000


def test_default_settings_on_drifting_rows():
    rows = np.logical_xor.accumulate(np.random.default_rng(0).random((2048, 2048)) < 0.3)
    assert hamming_mst(rows).weight <= 1.1 * (rows[1:] != rows[:-1]).sum()


def test_few_pairs_of_clustered_rows_are_compared():
    def comparisons(n):
        rows = noisy_copies(np.random.default_rng(0).random((40, 512)) < 0.5, n // 40, 0.02)
        kind = hamming._PackedMetric
        with (
            mock.patch.object(
                kind, "distances", autospec=True, side_effect=kind.distances
            ) as pairs,
            mock.patch.object(lsh, "exact_edges", wraps=lsh.exact_edges) as prims,
        ):
            hamming_mst(rows, epsilon=0.5)
        by_prim = sum(call.args[0].shape[0] ** 2 // 2 for call in prims.call_args_list)
        return by_prim + sum(len(call.args[1]) for call in pairs.call_args_list)

    assert comparisons(16_000) < 16_000**2 / 20


@pytest.mark.parametrize("method", ["lsh", "exact"])
def test_duplicate_rows(method):
    tree = hamming_mst([[0, 0, 0], [0, 0, 0], [0, 1, 1]], method=method)
    assert (len(tree.edges), tree.weight) == (2, 2)


@pytest.mark.parametrize("epsilon", [0, -1, np.nan])
def test_bad_epsilon(epsilon):
    with pytest.raises(ValueError, match="epsilon"):
        hamming_mst([[1]], epsilon=epsilon)


@given(rng=rngs, n=sizes, dim=st.integers(1, 4), box=st.sampled_from([None, 1.0]))
def test_euclidean_tree_is_minimal(rng, n, dim, box):
    points = [
        rng.random((n, dim)),
        rng.integers(4, size=(n, dim)) / 4,  # ties and coincident points
        np.outer(rng.random(n), np.ones(dim)),  # collinear
        rng.random((3, dim))[rng.integers(3, size=n)] * 0.9 + rng.random((n, dim)) / 100,
    ][rng.integers(4)]
    graph = vwapsp.disk_graph(points, 0.3, box=box)
    tree = graph.spanning_tree()
    assert_spanning(tree, graph.adjacency.toarray())
    gaps = np.abs(points[:, None] - points)
    lengths = np.linalg.norm(np.minimum(gaps, box - gaps) if box else gaps, axis=2)
    assert lengths[tuple(tree.edges.T)].sum() == pytest.approx(minimum_weight(lengths))
    np.testing.assert_array_equal(graph.spanning_tree().edges, tree.edges)
