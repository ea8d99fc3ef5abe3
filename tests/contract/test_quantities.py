"""Every form of what `path_sums` adds up."""

import numpy as np
import pytest
from numpy import inf, nan
from scipy.sparse import coo_array, csc_array, csr_array

import vwapsp

# Two links from 0 to 1, a cheaper one back, one on to 2, and a closed short cut.
TAILS, HEADS = [0, 0, 1, 1, 0], [1, 1, 0, 2, 2]
MINUTES, KM = [5, 3, 2, 1, inf], [50.0, 30, 20, 400, nan]
EXPECTED = {
    True: [[0, 30, 430], [20, 0, 400], [inf, inf, 0]],
    False: [[0, 20, 420], [20, 0, 400], [420, 400, 0]],
}
DENSE = np.array([[0, 3, inf], [2, 0, 1], [inf, inf, 0]])
DENSE_KM = np.array([[0, 30, nan], [20, 0, 400], [0, 0, 0]])
LINKS = {"a": TAILS, "b": HEADS, "minutes": MINUTES}
ROADS = vwapsp.table_graph(LINKS, "a", "b", "minutes")

each_way = pytest.mark.parametrize("directed", [True, False])


def km(graph, edges, directed=True, edge_weights=True):
    found = vwapsp.path_sums(graph, edges=edges, directed=directed, edge_weights=edge_weights)
    return found.sums["km"].tolist()


@each_way
def test_a_number_per_row(directed):
    assert km(ROADS, {"km": KM}, directed) == EXPECTED[directed]
    assert km(ROADS, {"km": KM}, directed, [1, 3, 2, 1, inf])[0] == [0, 50, 450]
    pd, polars, pa = map(pytest.importorskip, ("pandas", "polars", "pyarrow"))
    links = pd.DataFrame(LINKS | {"km": KM}, index=list("vwxyz"))
    roads = vwapsp.table_graph(links, "a", "b", "minutes")
    shuffled = links.sort_values("km")
    for edges in (
        shuffled[["km"]],
        shuffled.km,
        polars.DataFrame({"km": KM}),
        pa.table({"km": KM}),
    ):
        assert km(roads, edges, directed) == EXPECTED[directed]


@each_way
@pytest.mark.parametrize("graph", [DENSE, csr_array(DENSE)], ids=["dense", "sparse"])
def test_a_matrix_beside_a_matrix(graph, directed):
    for matrix in (
        DENSE_KM,
        DENSE_KM.tolist(),
        csc_array(DENSE_KM),
        np.ma.masked_invalid(DENSE_KM),
    ):
        assert km(graph, {"km": matrix}, directed) == EXPECTED[directed]
    tolls = csr_array(([7], ([1], [2])), shape=(3, 3))
    assert km(graph, {"km": tolls}, directed)[0] == [0, 0, 7]
    assert km(graph, {"km": 1}, directed)[0] == [0, 1, 2]


def test_without_costs_an_edge_keeps_its_own_direction():
    found = vwapsp.path_sums(DENSE, 1, edges={"km": DENSE_KM}, directed=False, edge_weights=False)
    assert found.sums["km"].tolist() == [[0, 30, 430], [20, 0, 400], [420, 400, 0]]


@each_way
def test_parallel_entries_of_a_sparse_matrix(directed):
    graph, matrix = (coo_array((values, (TAILS, HEADS)), shape=(3, 3)) for values in (MINUTES, KM))
    assert km(graph, {"km": matrix}, directed) == EXPECTED[directed]
    with pytest.raises(ValueError, match="stores an entry twice"):
        km(DENSE, {"km": matrix})


@each_way
def test_a_frame_beside_an_adjacency_frame(directed):
    pd = pytest.importorskip("pandas")
    graph = pd.DataFrame(DENSE, [7, 8, 9], ["7", "8", "9"]).replace(0, nan).iloc[:, ::-1]
    frame = pd.DataFrame(DENSE_KM, [7, 8, 9], [7, 8, 9])
    for matrix in (frame.iloc[[1, 0], [2, 0, 1]], DENSE_KM):
        assert km(graph, {"km": matrix}, directed) == EXPECTED[directed]
    with pytest.raises(ValueError, match=r"missing on the edge \(8, 7\)"):
        km(graph, {"km": frame.loc[[7]]})


@each_way
def test_attributes(directed):
    nx, igraph, rustworkx = map(pytest.importorskip, ("networkx", "igraph", "rustworkx"))
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((node, {"signals": node}) for node in range(3))
    for tail, head, minutes, length in zip(TAILS, HEADS, MINUTES, KM, strict=True):
        graph.add_edge(tail, head, minutes=minutes, **({"km": length} if minutes < inf else {}))
    others = igraph.Graph.from_networkx(graph), rustworkx.networkx_converter(graph, True)
    for each in (graph, *others):
        for edges in ("km", ["km", "minutes"], {"km": "km"}):
            assert km(each, edges, directed, "minutes") == EXPECTED[directed]
        found = vwapsp.path_sums(each, vertices="signals", edge_weights="minutes")
        assert found.sums["signals"][0].tolist() == [0, 0, 1]
        with pytest.raises(ValueError, match=r"edges\['km'\] is missing on the edge \(0, 2\)"):
            vwapsp.path_sums(each, 1, edges="km", edge_weights=False)


def test_quantities_on_vertices():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"signals": [9, 9, 4]}, index=[2, 0, 1])
    for vertices in (frame, {"signals": [inf, 4, 9]}, {"signals": {0: 9, 1: 4, 2: 9}}):
        assert vwapsp.path_sums(ROADS, vertices=vertices).sums["signals"][0].tolist() == [0, 0, 4]


def test_a_raster_has_lengths_and_layers():
    land = vwapsp.raster_graph([[1, 5, 1, inf]], cell_size=10)
    found = vwapsp.path_sums(land, edges="length", vertices={"trees": [[1, 7, 1, nan]]})
    assert (found.sums["length"][0, 2], found.sums["trees"][0, 2]) == (20, 7)
    with pytest.raises(ValueError, match="only attribute"):
        vwapsp.path_sums(land, edges="km")


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (ROADS, {}, "nothing to add up"),
        (ROADS, {"edges": {"km": KM}, "vertices": {"km": 1}}, "'km' names a quantity in both"),
        (ROADS, {"edges": {"km": KM[:4]}}, r"edges\['km'\] has 4 values, but the table has 5"),
        (ROADS, {"edges": {"km": [None, *KM[1:]]}}, r"edges\['km'\] is missing in row 0"),
        (ROADS, {"edges": {"km": KM}, "edge_weights": [1] * 5}, "missing in row 4"),
        (ROADS, {"edges": {"km": [1, "far", 1, 1, 1]}}, "row 1 is 'far'"),
        (ROADS, {"edges": {"km": [1, inf, 1, 1, 1]}}, "inf in row 1"),
        (ROADS, {"edges": "km"}, "keeps no other columns"),
        (ROADS, {"edges": KM}, "must map names to values"),
        (ROADS, {"vertices": {"signals": [1, nan, 1]}}, r"'signals'\] is missing at vertex 1"),
        (ROADS, {"vertices": {"signals": [1, 1]}}, r"'signals'\] has shape \(2,\)"),
        (DENSE, {"edges": {"km": np.ones((2, 2))}}, r"shape \(2, 2\)"),
        (DENSE, {"edges": {"km": DENSE_KM * nan}}, r"missing on the edge \(0, 1\)"),
        (DENSE, {"edges": "km"}, "only a NetworkX"),
    ],
)
def test_errors_name_the_quantity_and_the_place(graph, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vwapsp.path_sums(graph, **({"edge_weights": True} | options))
