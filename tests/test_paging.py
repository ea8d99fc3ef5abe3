from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import vwapsp
from vwapsp import delivery
from vwapsp.crew import new_bell

from .examples import eager, needs_numba

pytestmark = needs_numba

GRAPH = vwapsp.random_disk_graph(300, 0.12, seed=0)
WEIGHTS = np.random.default_rng(0).random(300)


def test_touching_resumes_where_it_was_and_heeds_the_bell():
    from vwapsp.kernels.pages import touch_pages

    memory, bell = np.ones(12, np.uint8), new_bell()
    assert touch_pages(memory[::3], 2, bell) == 4
    bell[0] = 1
    assert touch_pages(memory[::3], 0, bell) == 0
    assert np.flatnonzero(memory == 0).tolist() == [6, 9]


@pytest.mark.parametrize("method", ["bitset", "lockstep", "elimination"])
@pytest.mark.parametrize(
    "call",
    [
        vwapsp.apsp,
        lambda *graph, **options: vwapsp.apsp(*graph, dtype=np.float32, **options),
        lambda *graph, **options: vwapsp.apsp(*graph, targets=range(0, 300, 7), **options),
        lambda *graph, **options: vwapsp.shortest_paths(*graph, **options).distances,
    ],
)
def test_a_result_paged_in_early_is_the_same(call, method):
    from vwapsp import paging

    spy = mock.patch.object(paging, "paged_in_meanwhile", wraps=paging.paged_in_meanwhile)
    with eager(), mock.patch.object(delivery, "_WORTH_PAGING_IN", 1), spy as paged:
        alone, shared = (call(GRAPH, WEIGHTS, method=method, workers=count) for count in (1, 3))
    assert paged.call_count == 1
    assert_array_equal(shared, alone, strict=True)
