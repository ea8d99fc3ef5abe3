import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from vwapsp.core.backing import SharedCost
from vwapsp.core.bits import SparseBits, unpack
from vwapsp.core.graph import Graph

pytest.importorskip("numba")

from vwapsp.engines.bitset.packing import find_undominated, lay_out


def naive_undominated(present, weights, heaviest):
    heads = np.zeros_like(present)
    for vertex, neighbours in enumerate(present):
        seen = neighbours | (np.arange(len(present)) == vertex)
        for other in np.argsort(weights):
            if neighbours[other] and weights[other] <= heaviest:
                heads[vertex, other] = (present[other] & ~seen).any()
                seen |= present[other]
    return heads


def pack(present, weights):
    return lay_out(Graph(SharedCost(SparseBits.of(csr_array(present))), weights), 0, 1)


def assert_exact(present, weights, heaviest):
    laid_out, size = pack(present, weights), len(present)
    rows, position = laid_out.rows, laid_out.position
    words = np.zeros((size, len(laid_out.targets.enterable)), np.uint64)
    owner = np.repeat(np.arange(size), np.diff(rows.starts))
    words[owner, rows.word] = find_undominated(laid_out, heaviest, 0, 2)
    found = unpack(words, size)[np.ix_(position, position)]
    np.testing.assert_array_equal(found, naive_undominated(present, weights, heaviest))


@settings(max_examples=40)
@given(
    size=st.integers(1, 40) | st.integers(500, 600),
    density=st.sampled_from([0.004, 0.03, 0.3, 0.9]),
    heaviest=st.sampled_from([0.3, 1.0]),
    seed=st.integers(0, 99),
)
def test_heads_are_exactly_the_neighbours_that_add_something(size, density, heaviest, seed):
    rng = np.random.default_rng(seed)
    # Uneven degrees give rows with no edge, and vertices that few rows enter.
    present = rng.random((size, size)) < density * np.outer(*2 * rng.random((2, size)) ** 2)
    assert_exact(present, rng.random(size), heaviest)
