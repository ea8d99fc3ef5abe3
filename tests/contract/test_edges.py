"""What edges cost, and how the links of any graph are named and given values."""

import pickle

import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_array, csgraph, csr_array

import vwapsp
from vwapsp.inputs.graphs import read_graph

from ..support import reference
from ..support.examples import CHAIN, every_method
from ..support.reference import Example

nx, pd, igraph, rustworkx = map(pytest.importorskip, ("networkx", "pandas", "igraph", "rustworkx"))

VALUED = [[0, 1, 100], [0, 0, 1], [0, 0, 0]]


def graph_objects(attribute, values=(1, 100, 1)):
    edges = zip([0, 0, 1], [1, 2, 2], values, strict=True)
    graph = nx.DiGraph((u, v, {} if x is None else {attribute: x}) for u, v, x in edges)
    converted = igraph.Graph.from_networkx(graph), rustworkx.networkx_converter(graph, True)
    return [graph, nx.MultiDiGraph(graph), *converted]


def test_values_beside_weights_need_a_choice():
    graphs = [VALUED, csr_array(VALUED), pd.DataFrame(VALUED)]
    for name in ("weight", "length", "travel_time"):
        graphs += graph_objects(name)
    for graph in graphs:
        with pytest.raises(ValueError, match=r"to charge them.*edge_weights=False"):
            vwapsp.apsp(graph, 1)
        assert vwapsp.apsp(graph, 1, edge_weights=False)[0, 2] == 2
        assert vwapsp.apsp(graph, edge_weights=False)[0, 2] == 1
        assert vwapsp.transitive_closure(graph)[0].tolist() == [False, True, True]
    for graph in graph_objects("weight", (1, 1, None)):
        assert vwapsp.apsp(graph, 1)[0, 2] == 2


@every_method
def test_without_weights_edges_cost_their_values_or_1(method):
    stored_zero = csr_array(([0, 1], [1, 2], [0, 1, 2, 2]), shape=(3, 3))
    for matrix in (np.array(VALUED), csr_array(VALUED), np.array(CHAIN) > 0, stored_zero):
        assert_array_equal(vwapsp.apsp(matrix, method=method), csgraph.shortest_path(matrix))
        hops = vwapsp.apsp(matrix, edge_weights=False, method=method)
        assert_array_equal(hops, csgraph.shortest_path(matrix, unweighted=True))
    for graph in graph_objects("weight", (None, 100, 3)):
        assert vwapsp.apsp(graph, method=method)[0].tolist() == [0, 1, 4]
    for graph in (
        nx.path_graph(4),
        igraph.Graph.Ring(4, circular=False),
        rustworkx.generators.path_graph(4),
        vwapsp.disk_graph([[0], [1], [2], [3]], 1.5),
        vwapsp.table_graph({"u": [0, 1, 2], "v": [1, 2, 3]}, "u", "v"),
    ):
        assert vwapsp.apsp(graph, method=method)[0].tolist() == [0, 1, 2, 3]
        assert vwapsp.path_loads(graph, sources=0, method=method).vertices.tolist() == [0, 2, 1, 0]


@pytest.mark.parametrize("name", ["length", "travel_time"])
def test_a_length_is_no_weight(name):
    for graph in graph_objects(name):
        with pytest.raises(ValueError, match=f"edge_weights='{name}'"):
            vwapsp.apsp(graph)
    graph = nx.DiGraph([(0, 1, {name: 9, "weight": 2})])
    assert vwapsp.apsp(graph)[0, 1] == 2
    graph.add_edge(1, 2, **{name: 9})
    with pytest.raises(ValueError, match=name):
        vwapsp.apsp(graph)


@pytest.mark.parametrize("name", ["weight", "length", "travel_time"])
def test_a_table_without_cost_has_free_links_beside_weights(name):
    graph = vwapsp.table_graph({0: [0, 0, 1], 1: [1, 2, 2], name: [1, 100, 1]}, 0, 1)
    assert vwapsp.apsp(graph, 1)[0, 2] == 2
    assert vwapsp.apsp(graph, edge_weights=False)[0, 2] == 1
    with pytest.raises(ValueError, match=f"cost='{name}'.*edge_weights=False"):
        vwapsp.apsp(graph)


def test_record_arrays_and_arrow_tables_with_an_index_are_frames():
    pa = pytest.importorskip("pyarrow")
    links = np.genfromtxt(["u,v,m", "0,1,4", "1,2,3"], None, delimiter=",", names=True)
    graph = vwapsp.table_graph(links, "u", "v", "m", two_way=None)
    assert vwapsp.apsp(graph, pairs=links[["u", "v"]]).tolist() == [4, 3]
    trips = pa.table(pd.DataFrame({"2": [5, 1]}, index=pd.Index(["1", "0"], name="origin")))
    assert vwapsp.path_loads(graph, demand=trips).edges.tolist() == [1, 6]
    adjacency = pa.table(pd.DataFrame(VALUED, list("abc"), list("abc")))
    assert vwapsp.apsp(adjacency, sources="a", targets="c") == 2


@pytest.mark.parametrize("edge_weights", [True, None])
def test_a_zero_beside_marked_gaps_is_a_free_edge(edge_weights):
    polars, xarray = map(pytest.importorskip, ("polars", "xarray"))
    costs = np.array([[0, 0, nan], [nan, 0, 1], [nan, nan, 0]])
    frame = pd.DataFrame(costs)
    for graph in (
        np.ma.masked_invalid(costs),
        np.ma.array(np.nan_to_num(costs, nan=7).astype(int), mask=np.isnan(costs)),
        frame,
        frame.astype("Int64"),
        frame.astype(object).fillna(""),
        polars.DataFrame(costs).fill_nan(None),
        xarray.DataArray(np.nan_to_num(costs, nan=-1), attrs={"_FillValue": -1}),
    ):
        found = vwapsp.path_sums(graph, edges={"km": np.full((3, 3), 5)}, edge_weights=edge_weights)
        assert found.distances.tolist() == [[0, 0, 1], [inf, 0, 1], [inf, inf, 0]]
        assert found.sums["km"][0, 2] == 10
    with pytest.raises(ValueError, match=r"inf and 0, as at \(0, 1\).*masked_invalid"):
        vwapsp.apsp(np.nan_to_num(costs, nan=inf), edge_weights=edge_weights)
    blank_diagonal = pd.DataFrame([[nan, 2], [0, nan]])
    assert vwapsp.apsp(blank_diagonal, edge_weights=edge_weights)[1, 0] == inf


def test_false_is_no_free_edge():
    polars = pytest.importorskip("polars")
    cells = [[False, True, False], [None, False, True], [None, None, False]]
    frame = pd.DataFrame(cells)
    masked = np.ma.array(np.array(cells, bool), mask=frame.isna())
    for graph in (masked, frame, frame.astype("boolean"), polars.DataFrame(cells, orient="row")):
        assert vwapsp.apsp(graph)[0].tolist() == [0, 1, 2]
        assert vwapsp.apsp(graph, 1, edge_weights=True)[0].tolist() == [0, 3, 5]


def test_a_padded_header_finds_its_column():
    graph = vwapsp.table_graph({"\ufeffu": [0], " v": [1], "m ": [4]}, "u", "v", "m")
    assert vwapsp.apsp(graph)[0, 1] == 4


def test_networkx_measures_closeness_towards_each_node():
    graph = nx.gnp_random_graph(12, 0.15, seed=0, directed=True)
    found = vwapsp.distance_summary(graph, edge_weights=False, reverse=True).closeness
    assert_allclose(found, list(nx.closeness_centrality(graph, wf_improved=False).values()))


def test_a_result_pickles_without_the_graphs_attributes():
    loads = vwapsp.path_loads(nx.MultiDiGraph([(0, 1, {"style": lambda: None})]))
    assert pickle.loads(pickle.dumps(loads)).to_pandas().load.tolist() == [1]


def test_igraph_names():
    numbered = igraph.Graph.TupleList([(2, 0), (0, 1)], directed=True)
    by_name = {2: 1, 0: 10, 1: 100}
    for options in ({"weights": by_name}, {"weights": pd.Series(by_name)}, {"sources": 2}):
        with pytest.raises(ValueError, match="names repeat or differ from their positions"):
            vwapsp.apsp(numbered, **options)
    assert vwapsp.apsp(numbered, [1, 10, 100], sources="2").tolist() == [[0, 11, 111]]
    named = igraph.Graph.TupleList([("c", "a"), ("a", "b")], directed=True)
    weights = {"a": 10, "b": 100, "c": 1}
    assert vwapsp.apsp(named, weights, sources=["c", 1], targets="b").tolist() == [[111], [110]]
    assert vwapsp.routes(named, pairs=[("c", "b")])[0].vertices == [0, 1, 2]
    found = vwapsp.distance_summary(named, targets=["b", "a"], values=weights, limit=1)
    assert found.access.tolist() == [10, 110, 100]


@pytest.mark.parametrize("directed", [True, False])
def test_a_cost_per_edge_in_the_graphs_own_order(directed):
    rng, graph = np.random.default_rng(1), nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(range(8))
    graph.add_edges_from((u, v, {"m": m}) for u, v, m in rng.integers(8, size=(30, 3)).tolist())
    expected = nx.floyd_warshall_numpy(graph, weight="m")
    other, holed = igraph.Graph.from_networkx(graph), rustworkx.networkx_converter(graph)
    holed.remove_edge_from_index(holed.add_edge(0, 1, {}))
    holed.add_edge(0, 0, {"m": 1})
    holed.add_edge(*holed.get_edge_endpoints_by_index(0), holed.get_edge_data_by_index(0))
    holed.remove_edge_from_index(0)
    for each, cost_of in (
        (graph, nx.get_edge_attributes(graph, "m")),
        (other, dict(enumerate(other.es["m"]))),
        (holed, {at: edge[2]["m"] for at, edge in holed.edge_index_map().items()}),
    ):
        shuffled = pd.Series(cost_of).sample(frac=1, random_state=0)
        for costs in (list(cost_of.values()), cost_of.values(), cost_of, shuffled):
            assert_array_equal(vwapsp.apsp(each, edge_weights=costs), expected)
        for route in vwapsp.routes(each, pairs=[(0, v) for v in range(8)], edge_weights=shuffled):
            assert sum(map(cost_of.get, route.edges)) == route.distance
        with pytest.raises(ValueError, match=r"has 1 values, but the graph has 3\d edges"):
            vwapsp.apsp(each, edge_weights=[1])


def test_an_undirected_edge_goes_by_either_end():
    assert vwapsp.apsp(nx.path_graph(3), edge_weights={(2, 1): 5, (0, 1): 1})[0, 2] == 6
    with pytest.raises(ValueError, match=r"no entry for the link \(1, 2\)"):
        vwapsp.apsp(nx.path_graph(3, nx.DiGraph), edge_weights={(2, 1): 5, (0, 1): 1})


def test_a_two_way_link_has_one_cost():
    table = vwapsp.table_graph({"u": [0], "v": [1]}, "u", "v", two_way=True)
    for graph in (nx.path_graph(2), table):
        assert vwapsp.apsp(graph, edge_weights={(0, 1): 5, (1, 0): 5})[1, 0] == 5
        with pytest.raises(ValueError, match=r"two directions of the two-way link \(0, 1\)"):
            vwapsp.apsp(graph, edge_weights={(0, 1): 5, (1, 0): 50})
    each_way = vwapsp.table_graph({"u": [0, 1], "v": [1, 0]}, "u", "v", two_way=True)
    assert vwapsp.apsp(each_way, edge_weights={(0, 1): 5, (1, 0): 50})[1, 0] == 5


@every_method
def test_two_way_links(method):
    rng = np.random.default_rng(2)
    (tails, heads), costs = rng.integers(9, size=(2, 20)), rng.integers(1, 9, 20)
    both = rng.random(20) < 0.4
    least = np.full((9, 9), inf)
    np.minimum.at(least, (tails, heads), costs)
    np.minimum.at(least, (heads[both], tails[both]), costs[both])
    expected = reference.distances(Example(least, np.zeros(9), True))
    links = pd.DataFrame({"u": tails, "v": heads, "m": costs, "both": both, 0: both * 1})

    def distances(table, two_way, **options):
        graph = vwapsp.table_graph(table, "u", "v", "m", nodes=range(9), two_way=two_way)
        return vwapsp.apsp(graph, method=method, **options)

    for two_way in ("both", 0, both, both.tolist(), links.both.sort_values(), links.both.map(str)):
        assert_array_equal(distances(links, two_way), expected)
    assert_array_equal(distances(links.reindex(range(-1, 21)), "both"), expected)
    assert_array_equal(distances(links, "both", edge_weights=2 * costs), 2 * expected)
    assert_array_equal(distances(links, True), distances(links, False, directed=False))


@pytest.mark.parametrize(
    ("two_way", "message"),
    [
        ([True, None], "None in row 1"),
        ([1, -1], "-1 in row 1"),
        (["reversible", "no"], "'reversible' in row 0"),
        ([True], "1 values, but the table has 2 rows"),
        ("oneway", "no column 'oneway'"),
    ],
)
def test_two_way_takes_only_booleans(two_way, message):
    with pytest.raises(ValueError, match=message):
        vwapsp.table_graph({"u": [0, 1], "v": [1, 2]}, "u", "v", two_way=two_way)


@every_method
@pytest.mark.parametrize("weights", [None, 0.25])
def test_a_disk_graph_can_charge_its_lengths(method, weights):
    points = np.random.default_rng(3).random((40, 2))
    points[1] = points[0]
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    example = Example(np.where(lengths <= 0.25, lengths, inf), np.full(40, weights or 0.0), True)
    graph = vwapsp.disk_graph(points, 0.25)
    options = {"weights": weights, "edge_weights": "length", "method": method}
    assert_allclose(vwapsp.apsp(graph, **options), reference.distances(example), rtol=1e-12)
    (route,) = vwapsp.routes(graph, pairs=[(0, 5)], **options)
    assert route.distance == pytest.approx(route.length + (weights or 0) * len(route.vertices))


def test_the_precision_is_that_of_the_coarsest_input():
    polars, pa = map(pytest.importorskip, ("polars", "pyarrow"))

    def precision(graph, weights=None, edge_weights=None):
        return read_graph(graph, weights, True, edge_weights, 1)[0].precision

    for kind, expected in ((np.float32, 2.0**-24), (np.float64, 2.0**-53)):
        tenths = np.array([0.1, 0.2, 0.3], kind)
        series, links = pd.Series(tenths), {"u": [0, 0, 1], "v": [1, 2, 2]}
        columns = [tenths, list(tenths), [0, *tenths[1:]], series, series.convert_dtypes()]
        columns += [polars.Series(tenths), pa.array(tenths), dict(enumerate(tenths))]
        for weights in (*columns, tenths[0], series.to_frame(), series.to_xarray()):
            assert precision(CHAIN, weights) == expected
        for costs in columns:
            assert precision(vwapsp.table_graph(links, "u", "v"), None, costs) == expected
        matrix = np.diag(tenths)
        padded = polars.DataFrame(links | {"m": tenths})
        padded = polars.concat([padded, padded.clear(1)])
        for graph in (
            matrix,
            coo_array(matrix),
            [[0, tenths[0]], [0, 0]],
            pd.DataFrame(matrix).astype({0: float}),
            vwapsp.table_graph(padded, "u", "v", "m"),
            vwapsp.table_graph(padded.to_arrow(), "u", "v", "m"),
            *graph_objects("weight", tenths),
        ):
            assert precision(graph) == expected
            assert precision(graph, 1, False) == 2.0**-53
    assert precision(CHAIN, np.ones(3, np.float32)) == 2.0**-53
    chain = np.diag(np.full(3, 0.1, np.float32), 1)
    assert vwapsp.apsp(chain, limit=0.3)[0, 3] == pytest.approx(0.3)
