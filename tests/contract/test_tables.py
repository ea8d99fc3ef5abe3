"""Link tables, and the graphs of igraph and rustworkx."""

import io
import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_array_equal

import vwapsp

from ..support import reference
from ..support.examples import every_method, rngs
from ..support.questions import CHECKS, Case, quiet_about_ends
from ..support.reference import Example

TEXT = "from,to,minutes\n10,20,4\n10,20,3\n20,30,0\n30,10,inf\n"


def read(text, **options):
    frame = pytest.importorskip("pandas").read_csv(io.StringIO(text), **options)
    return vwapsp.table_graph(frame, "from", "to", "minutes")


@quiet_about_ends
@every_method
@settings(max_examples=8)
@given(rngs, st.sampled_from([1, 4, 12]), st.booleans())
def test_a_table_with_parallel_free_and_closed_links(method, rng, n, directed):
    names, (tails, heads) = [("stop", k) for k in range(n)], rng.integers(n, size=(2, 3 * n))
    costs, least = rng.choice([0, 1, 2, 2.5, inf], 3 * n), np.full((n, n), inf)
    np.minimum.at(least, (tails, heads), costs)
    links = {"a": [names[k] for k in tails], "b": [names[k] for k in heads], "old": np.ones(3 * n)}
    graph, weights = (
        vwapsp.table_graph(links, "a", "b", "old", nodes=names),
        rng.integers(1, 3, n) * 1.0,
    )
    example, options = (
        Example(least, weights, True),
        {"weights": weights, "edge_weights": costs, "directed": directed},
    )
    case = Case(graph, example if directed else example.undirected(), names, options)
    for check in CHECKS[:-1]:
        check(rng, case, method)
    distances, options = (
        reference.distances(case.example, "none"),
        options | {"endpoints": "none", "method": method},
    )
    for route in vwapsp.routes(graph, pairs=[(names[0], name) for name in names], **options):
        for row, step in zip(
            route.edges, pairwise(name[1] for name in route.vertices), strict=True
        ):
            assert step in [(tails[row], heads[row]), (heads[row], tails[row])][: 2 - directed]
            assert costs[row] == case.example.costs[step]
    for ties in ("one", "split"):
        loads = vwapsp.path_loads(graph, ties=ties, **options)
        used = loads.edges > 0
        assert loads.edges[used] @ costs[used] + loads.vertices @ weights == pytest.approx(
            distances[distances < inf].sum()
        )
        assert loads.unassigned == np.isinf(distances).sum()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dtype_backend": "numpy_nullable"},
        {"dtype_backend": "pyarrow"},
        {"dtype": {"from": "Int64", "to": float}},
        {"dtype": "category"},
        {"dtype": {"from": "category"}},
        {"keep_default_na": False},
    ],
    ids=str,
)
@pytest.mark.parametrize("gap", ["", ",,\n"])
def test_what_read_csv_returns(options, gap):
    if "pyarrow" in options.values():
        pytest.importorskip("pyarrow")
    graph = read(TEXT.replace("10,20,3", gap + "10,20,3") + gap, **options)
    start, _, end = nodes = graph.nodes
    assert list(map(str, nodes)) == ["10", "20", "30"]
    there, back = vwapsp.routes(graph, pairs=[(start, end), (end, start)])
    assert (there.distance, there.edges) == (3, [1 + bool(gap), 2 + bool(gap)])
    assert (back.distance, back.edges, back.vertices) == (inf, [], [])
    assert vwapsp.path_loads(graph).edges.tolist() == [
        0,
        *[0] * bool(gap),
        2,
        2,
        0,
        *[0] * bool(gap),
    ]


def test_one_id_that_is_no_number_splits_no_vertex():
    graph = read(TEXT + "30,depot,1\n")
    assert vwapsp.apsp(graph, sources="10", targets="depot") == 4
    assert read("from,to,minutes\na, b,1\nb, c,1\n").nodes == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("row", "error", "message"),
    [
        (",20,1", ValueError, "'from' is missing in row 4"),
        ("10,,1", ValueError, "'to' is missing in row 4"),
        ("10,20,", ValueError, "'minutes' is missing in row 4"),
        ("10,20,slow", TypeError, "row 4 is 'slow'"),
        ('10,20,"1,5"', TypeError, "row 4 is '1,5'.*decimal"),
        ('10,20,"1,250"', TypeError, 'thousands=",".*decimal=","'),
        ('10,20,"1,250.5"', TypeError, "thousands="),
        ("10,20,-inf", ValueError, "-inf in row 4"),
        (f"{2**60 + 1},20,1\n,,", ValueError, "row 4 is too large"),
    ],
)
def test_any_other_gap_names_its_row(row, error, message):
    with pytest.raises(error, match=message):
        read(TEXT + row)


def test_nodes_and_new_costs():
    links = {"a": [3, 1], "b": [1, 2]}
    graph = vwapsp.table_graph(links, "a", "b", nodes=[3, 9, 2, 1])
    assert (graph.nodes, vwapsp.table_graph(links, "a", "b").nodes) == ([3, 9, 2, 1], [1, 2, 3])
    assert vwapsp.apsp(graph, edge_weights=[5, 7])[0].tolist() == [0, inf, 12, 5]
    assert vwapsp.apsp(pickle.loads(pickle.dumps(graph)), 1)[0].tolist() == [0, inf, 3, 2]
    assert vwapsp.transitive_closure(graph)[0].tolist() == [False, False, True, True]
    for call, message in [
        (lambda: vwapsp.apsp(graph, edge_weights=True), "table has no costs"),
        (lambda: vwapsp.apsp(graph, edge_weights=[1]), "1 values, but the table has 2 rows"),
        (lambda: vwapsp.apsp(graph, edge_weights=[1, None]), "missing in row 1"),
        (lambda: vwapsp.table_graph(links, "a", "c"), r"no column 'c'.*\['a', 'b'\]"),
        (
            lambda: vwapsp.table_graph(links, "a", "b", nodes=[1, 3]),
            "2 in row 1 is not among nodes",
        ),
        (lambda: vwapsp.table_graph(links, "a", "b", nodes=[1, 2, 3, 2]), "2 more than once"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()


def test_a_sorted_series_of_costs_goes_back_to_its_rows():
    pd = pytest.importorskip("pandas")
    links = pd.DataFrame({"a": [1, 2], "b": [2, 3], "peak": [9, 4]}, index=["x", "y"])
    graph = vwapsp.table_graph(links, "a", "b")
    assert vwapsp.apsp(graph, edge_weights=links.peak.sort_values())[0].tolist() == [0, 9, 13]


@pytest.mark.parametrize("directed", [False, True])
def test_igraph_and_rustworkx_read_as_networkx_does(directed):
    nx, igraph, rustworkx = map(pytest.importorskip, ("networkx", "igraph", "rustworkx"))
    rng, graph = np.random.default_rng(0), nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from((node, {"toll": node % 3}) for node in range(9))
    graph.add_edges_from(
        (a, b, {"km": km, "weight": km + 1}) for a, b, km in rng.integers(9, size=(25, 3)).tolist()
    )
    holed = rustworkx.networkx_converter(graph, keep_attributes=True)
    for other in (igraph.Graph.from_networkx(graph), holed):
        for option in ("km", True, False):
            assert_array_equal(
                *(vwapsp.apsp(g, "toll", edge_weights=option) for g in (graph, other))
            )
        with pytest.raises(ValueError, match="node 0 has no attribute 'fee'"):
            vwapsp.apsp(other, "fee", edge_weights=False)
        with pytest.raises(ValueError, match="has no attribute 'fee'"):
            vwapsp.apsp(other, edge_weights="fee")
    for each in (graph, holed):
        each.remove_node(4)
    ours, theirs = (
        vwapsp.shortest_paths(g, "toll", sources=[8], edge_weights="km") for g in (holed, graph)
    )
    assert (ours.nodes, ours.distances.tolist()) == (theirs.nodes, theirs.distances.tolist())


def test_a_rustworkx_payload_may_be_the_cost():
    graph = pytest.importorskip("rustworkx").PyDiGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 2.5), (1, 2, 1)])
    assert vwapsp.apsp(graph, edge_weights=True)[0].tolist() == [0, 2.5, 3.5]
