from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from vwapsp.core import negative_cycles
from vwapsp.core.backing import SharedCost, backing_of
from vwapsp.core.bits import SparseBits
from vwapsp.core.floats import add_rounding_up
from vwapsp.core.graph import Graph
from vwapsp.core.negative_cycles import weigh_cycles

from ..contract.test_negative_weights import exactly
from ..support import reference
from ..support.examples import CHAIN, rngs


@pytest.mark.parametrize(
    ("weights", "negative", "heavy"),
    [
        ([0.1, 0.2, -0.25], False, True),
        ([0.1, 0.2, -0.3], False, False),
        ([-0.1, -0.2, 0.3], True, False),
        ([0.5, 0.25, -0.75], False, False),
        ([1, 1e18, -1e18], False, False),
        ([np.inf, 0.1, -5], False, True),
    ],
)
def test_a_cycle_is_heavy_only_if_rounding_cannot_reach_it(weights, negative, heavy):
    ring = SparseBits.of(csr_array(np.roll(np.eye(3), 1, axis=1)))
    verdict = weigh_cycles(Graph(SharedCost(ring), np.array(weights)))
    assert (bool(verdict.negative_cycle), verdict.cycles_are_heavy) == (negative, heavy)


@pytest.mark.parametrize("as_matrix", [0, 100])
@given(rng=rngs, n=st.integers(1, 12), nudge=st.sampled_from([0, 1e-16, 1e-13, 0.1]))
def test_either_kind_of_round_weighs_cycles_exactly(as_matrix, rng, n, nudge):
    heights, present = rng.uniform(0, 3, n), rng.random((n, n)) < rng.random()
    costs = heights[:, None] - heights + nudge * rng.uniform(-0.2, 1, (n, n))
    graph = Graph(backing_of(SparseBits.of(csr_array(present)), costs[present]), np.zeros(n))
    costs = exactly(np.where(present, costs, np.inf))
    with mock.patch.object(negative_cycles, "_MOST_VERTICES_AS_A_MATRIX", as_matrix):
        cycle = weigh_cycles(graph).negative_cycle
    assert bool(cycle) == reference.has_negative_cycle(costs, exactly(np.zeros(n)))
    assert not cycle or costs[cycle, np.roll(cycle, -1)].sum() < 0


@pytest.mark.parametrize(
    ("weights", "exact"),
    [
        ([3, -3, np.inf], True),
        ([0.5, -0.25, -0.25], True),
        (np.float32([0.1, 1.7, -1.3]), True),
        ([2.0**-1000, -(2.0**-1020), 0], True),
        ([2.0**40, 2.0**-10, 0], True),
        ([2.0**40, 2.0**-13, 0], False),
        ([2.0**53, 1, 0], False),
        ([1e300, 1e-300, 0], False),
        ([0.1, 0.2, -0.3], False),
    ],
)
def test_sums_are_exact_if_all_digits_fit(weights, exact):
    edges = SparseBits.of(csr_array(CHAIN))
    assert Graph(SharedCost(edges), np.array(weights, float)).sums_are_exact == exact


@given(*2 * [st.floats(-1e300, 1e300) | st.just(np.inf)])
def test_rounding_up_gives_the_least_float_that_is_not_too_low(first, second):
    total = add_rounding_up(np.array([first]), second)[0]
    assert (
        exactly(np.nextafter(total, -np.inf)) < exactly(first) + exactly(second) <= exactly(total)
    )
