from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import vwapsp

from ..support.examples import CHAIN, CHAIN_DISTANCES, every_method

nx = pytest.importorskip("networkx")
pd = pytest.importorskip("pandas")


@every_method
def test_weights_are_matched_by_label(method):
    graph, by_node = nx.DiGraph([(2, 0), (0, 1)]), {0: 1, 1: 10, 2: 100}
    nx.set_node_attributes(graph, by_node, "toll")
    series = pd.Series(by_node)
    for weights in (by_node, series, series.to_frame(), series.astype("Int64"), "toll"):
        result = vwapsp.shortest_paths(graph, weights, method=method)
        assert result.nodes == [2, 0, 1]
        assert result.distances[0].tolist() == [0, 101, 111]
        assert result.path(2, 1) == [2, 0, 1]
    assert vwapsp.apsp(graph, by_node, sources=2, targets=[1, 0]).tolist() == [[111, 101]]
    assert vwapsp.apsp(graph, by_node, sources=np.array([0]), targets=1).tolist() == [[11]]


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_edge_attributes_agree_with_networkx(kind):
    rng, graph = np.random.default_rng(0), getattr(nx, kind)()
    for tail, head, cost in rng.integers(12, size=(60, 3)).tolist():
        graph.add_edge(f"v{tail}", f"v{head}", km=cost, weight=cost + 1)
    for option, attribute in (("km", "km"), (True, "weight")):
        expected = nx.floyd_warshall_numpy(graph, weight=attribute)
        assert_array_equal(vwapsp.apsp(graph, 0, edge_weights=option), expected)
    hops = vwapsp.apsp(graph, 1, endpoints="target", edge_weights=False)
    assert_array_equal(hops, nx.floyd_warshall_numpy(graph, weight=None))


def test_tuple_and_string_labels_are_single_vertices():
    result = vwapsp.shortest_paths(nx.grid_2d_graph(2, 3), 1, sources=(0, 0))
    assert result.path((0, 0), (0, 2)) == [(0, 0), (0, 1), (0, 2)]
    assert result.to_pandas().index.tolist() == [(0, 0)]
    assert vwapsp.apsp(nx.path_graph(["ab", "a", "b"]), 1, sources="ab").tolist() == [[0, 2, 3]]


def test_frames_are_aligned_by_label():
    frame = pd.DataFrame(CHAIN, index=list("abc"), columns=list("abc"))[list("cab")]
    weights = pd.Series({"c": 3, "b": 2, "a": 1, "unused": 9})
    for graph in (frame, frame.astype("Int8"), frame.astype({"a": bool, "b": float})):
        table = vwapsp.shortest_paths(graph, weights).to_pandas()
        expected = pd.DataFrame(CHAIN_DISTANCES, index=list("abc"), columns=list("abc"))
        pd.testing.assert_frame_equal(table, expected)
    assert vwapsp.bridging_apsp(frame, weights, t=2).path("a", "c") == list("abc")
    assert vwapsp.transitive_closure(frame)[0].tolist() == [False, True, True]


def test_matrix_functions_take_labelled_graphs():
    graph = nx.path_graph("abcd")
    matrix = nx.to_numpy_array(graph)
    assert vwapsp.hamming_mst(graph).weight == vwapsp.hamming_mst(matrix).weight
    assert_array_equal(vwapsp.boolean_product(graph, graph), matrix @ matrix > 0)


def test_errors_name_the_label():
    graph = nx.DiGraph([("a", "b")])
    graph.nodes["a"]["toll"] = 1
    partial = defaultdict(int, a=1)
    frame = pd.DataFrame([[0, 1], [np.nan, 0]], index=["a", "b"], columns=["a", "b"])
    for call, message in [
        (lambda: vwapsp.apsp(graph, "toll"), "node 'b' has no attribute 'toll'"),
        (lambda: vwapsp.apsp(graph, dict(partial)), "no entry for vertex 'b'"),
        (lambda: vwapsp.apsp(graph, pd.Series([1, 2])), "no entry for vertex 'a'"),
        (lambda: vwapsp.apsp(graph, pd.Series([1, 2], ["a", "a"])), "'a' more than once"),
        (lambda: vwapsp.apsp(graph, {"a": 1, "b": np.nan}), "vertex 'b' is NaN"),
        (lambda: vwapsp.apsp(graph, 1, sources=[0]), "sources: 0 is not a node"),
        (lambda: vwapsp.apsp(graph, 1, targets="z"), "targets: 'z' is not a node"),
        (lambda: vwapsp.apsp(graph, 1, edge_weights="km"), r"\('a', 'b'\) has no attribute 'km'"),
        (lambda: vwapsp.shortest_paths(graph, 1).path("a", "z"), "'z' is not a node"),
        (lambda: vwapsp.apsp(frame.fillna(-np.inf), 1), r"-inf at entry \('b', 'a'\)"),
        (lambda: vwapsp.apsp(frame.rename(columns={"b": "z"}), 1), "no column labelled 'b'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert vwapsp.apsp(graph, partial)[0, 1] == 1
    assert partial == {"a": 1}
    with pytest.raises(TypeError, match="vertex 'b'"):
        vwapsp.apsp(graph, {"a": 1, "b": None})
    with pytest.raises(vwapsp.NegativeCycleError, match="'a' -> 'b'"):
        vwapsp.apsp(graph, -1, directed=False)
