import numpy as np
import pytest
from scipy.sparse import eye_array

import vwapsp
from benchmarks import datasets, graphs
from vwapsp.extras import has_numba

from .examples import CHAIN, every_method, needs_numba

DENSE = "bitset" if has_numba() else "products"


@pytest.mark.parametrize(
    ("graph", "options", "method"),
    [
        (lambda: np.ones((100, 100)), {}, "dijkstra"),
        (lambda: graphs.disk(0.3, 2000), {}, DENSE),
        (lambda: vwapsp.clustered_graph(2000, 20, seed=0), {}, DENSE),
        (lambda: vwapsp.hadamard_graph(1024), {}, DENSE),
        (lambda: graphs.roads(3000), {}, "elimination"),
        (lambda: graphs.roads(3000), {"sources": 0}, "dijkstra"),
        (lambda: graphs.roads(3000), {"max_edges": 3}, "products"),
        (lambda: eye_array(70_000, k=1), {"weights": -1, "sources": 0}, "elimination"),
        (lambda: graphs.flights(), {"weights": [-1] + [1] * 3999, "sources": 0}, "products"),
    ],
)
def test_auto_suits_the_class(graph, options, method):
    plan = vwapsp.explain(graph(), **({"weights": 1} | options))
    assert plan.method == method
    assert plan.seconds[method] == min(plan.seconds.values())


@every_method
def test_a_plan_prints_why_work_and_memory(method):
    plan = vwapsp.explain(CHAIN, 1, method=method, dtype=np.float32)
    assert plan.method == ("dijkstra" if method == "auto" else method)
    for part in (plan.method, "why: ", "estimated work: ", "memory: 36.0 B"):
        assert part in repr(plan)


@needs_numba
def test_a_social_graph_is_pruned_unless_a_hub_ends_every_search_early():
    graph, weights = graphs.friends().tolil(), np.random.default_rng(0).uniform(1, 2, graphs.N)
    assert vwapsp.explain(graph, weights).method == "elimination"
    graph[0, :] = graph[:, 0] = True
    weights[0] = 0.5
    assert "elimination" not in vwapsp.explain(graph, weights).seconds
    weights[0] = 1000
    assert vwapsp.explain(graph, weights).method == "elimination"


def test_elimination_gives_up_on_an_expander():
    pairs = np.random.default_rng(0).integers(30_000, size=(90_000, 2))
    plan = vwapsp.explain(datasets.matrix_of(pairs, both_ways=True), 1)
    assert "elimination" not in plan.seconds
