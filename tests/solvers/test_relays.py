import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from vwapsp.bits import SparseBits, unpack
from vwapsp.graph import Graph

pytest.importorskip("numba")

from vwapsp.solvers.packing import find_relays, lay_out


def naive_relays(present, weights, heaviest):
    relays = np.zeros_like(present)
    for vertex, neighbours in enumerate(present):
        seen = neighbours | (np.arange(len(present)) == vertex)
        for other in np.argsort(weights):
            if neighbours[other] and weights[other] <= heaviest:
                relays[vertex, other] = (present[other] & ~seen).any()
                seen |= present[other]
    return relays


@settings(max_examples=40)
@given(
    size=st.integers(1, 40) | st.integers(500, 600),
    density=st.sampled_from([0.004, 0.03, 0.3, 0.9]),
    heaviest=st.sampled_from([0.3, 1.0]),
    seed=st.integers(0, 99),
)
def test_relays_are_exactly_the_neighbours_that_add_something(size, density, heaviest, seed):
    rng = np.random.default_rng(seed)
    # Uneven degrees give rows with no edge, and vertices that few rows enter.
    present = rng.random((size, size)) < density * np.outer(*2 * rng.random((2, size)) ** 2)
    weights = rng.random(size)
    laid_out = lay_out(Graph(SparseBits.of(csr_array(present)), weights), 0, 1)
    rows, position = laid_out.rows, laid_out.position
    words = np.zeros((size, len(laid_out.targets.enterable)), np.uint64)
    owner = np.repeat(np.arange(size), np.diff(rows.starts))
    words[owner, rows.word] = find_relays(laid_out, heaviest, 0, 2)
    found = unpack(words, size)[np.ix_(position, position)]
    np.testing.assert_array_equal(found, naive_relays(present, weights, heaviest))
