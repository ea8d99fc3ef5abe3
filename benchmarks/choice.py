"""How the choice of ``method="auto"`` compares with the best method."""

from functools import partial

import vwapsp
from vwapsp.extras import has_numba

from .timing import race, ratio


def auto_against_best(matrix, weights):
    """Methods that a forecast puts over ten times behind the choice are not run."""
    plan = vwapsp.explain(matrix, weights)
    names = ["dijkstra", "floyd_warshall", "products", "relaxation"]
    names += ["bitset", "lockstep"] * has_numba()
    names += ["elimination"] * (matrix.nnz < 100 * len(weights))
    names += ["separator"] * (matrix.nnz < 500 * len(weights))
    forecast = {m: vwapsp.explain(matrix, weights, method=m).seconds[m] for m in names}
    names = [m for m in names if forecast[m] < 10 * plan.seconds[plan.method] + 0.02]
    if "dijkstra" in names and matrix.nnz > 10**6:
        names.remove("dijkstra")  # benchmarks.compare times it on a sample
    calls = {m: partial(vwapsp.apsp, matrix, weights, method=m) for m in ["auto", *names]}
    brief = has_numba() or plan.seconds[plan.method] < 0.1
    times = race(calls, 3 if brief else 1)
    best = min(names, key=times.get)
    # Timed afresh, since the least of several noisy times is too low.
    times = race({name: calls[name] for name in ("auto", best)}, 15 if brief else 3)
    return f"{ratio(times['auto'] / times[best])} {best}"
