import os

import numpy as np
import pytest


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="bounds are not checked")
def test_the_checks_reach_the_kernels():
    from vwapsp.engines.paths.trees_kernel import sum_down

    with pytest.raises(IndexError):
        sum_down(np.array([0, 2], np.uint32), np.zeros(3)[:2])
