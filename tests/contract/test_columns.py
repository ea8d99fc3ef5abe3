"""Columns and frames of any library, in every argument that takes one."""

import io
import pickle
from collections import Counter, defaultdict

import numpy as np
import pytest
from numpy import inf

import vwapsp

pd = pytest.importorskip("pandas")

LINKS = {"a": [10, 20], "b": [20, 30], "cost": [1, 9]}
ROADS = vwapsp.table_graph(LINKS, "a", "b", "cost")


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def table(a, b, cost=None, **options):
    links = {"a": a, "b": b, "cost": [1] * len(a) if cost is None else cost}
    return vwapsp.table_graph(links, "a", "b", "cost", **options)


@pytest.fixture(params=["pandas", "arrow-backed", "polars", "pyarrow", "dictionary"])
def frame(request):
    """Makes a frame of one library from a mapping of columns."""
    if request.param == "pandas":
        return lambda columns: pd.DataFrame({k: pd.array(v) for k, v in columns.items()})
    if request.param == "polars":
        return pytest.importorskip("polars").DataFrame
    pa = pytest.importorskip("pyarrow")

    def encoded(columns):
        return pa.table({k: pa.array(v).dictionary_encode() for k, v in columns.items()})

    if request.param == "arrow-backed":
        return lambda columns: encoded(columns).to_pandas(types_mapper=pd.ArrowDtype)
    return pa.table if request.param == "pyarrow" else encoded


@pytest.mark.parametrize("ids", [[1, 2, 3], list("pqr"), [2**60 + k for k in range(3)]])
def test_any_librarys_frame_serves_in_every_argument(frame, ids):
    p, q, r = ids
    links = frame({"a": [q, None, p], "b": [r, None, q], "c": [9, None, 1], "d": [4, None, 3]})
    nodes = frame({"id": [r, q, p], "delay": [0, 5, 0], "zone": [2**60 + 1, None, 2**60]})
    roads = vwapsp.table_graph(links, "a", "b", "c", nodes=nodes["id"])
    assert roads.nodes == [r, q, p]
    assert vwapsp.apsp(roads, sources=nodes["id"], targets=frame({"id": [r]})).tolist() == [
        [0],
        [9],
        [10],
    ]
    assert vwapsp.apsp(roads, nodes["delay"], sources=p, edge_weights=links["d"])[0, 0] == 12
    found = vwapsp.routes(roads, pairs=frame({"from": [p, p], "to": [q, r]}))
    assert [route.edges for route in found] == [[2], [2, 0]]
    assert vwapsp.groups(nodes["zone"]).names == [2**60, 2**60 + 1]


def test_a_null_id_names_its_row(frame):
    with pytest.raises(ValueError, match="'b' is missing in row 1"):
        vwapsp.table_graph(frame({"a": ["p", "q"], "b": ["q", None]}), "a", "b")
    with pytest.raises(ValueError, match=r"sources: .* is not a node"):
        vwapsp.apsp(ROADS, sources=frame({"id": [10, None]})["id"])


@pytest.mark.parametrize("column", [list, lambda ids: pd.Series(ids, dtype=object)])
def test_a_number_and_its_plain_spelling_are_one_id(column):
    graph = table(column([1, "2"]), column([2, "Z"]))
    assert len(graph.nodes) == 3
    assert vwapsp.apsp(graph, sources=[1, "1"], targets=["Z", 2]).tolist() == [[2, 1]] * 2
    assert vwapsp.groups(column([1, "1", "Z"])).names == ["1", "Z"]
    for twin in ("007", "7.0", " 07"):
        with pytest.raises(ValueError, match=r"also comes as the number 7.*dtype=str"):
            table(column(["Z", twin]), column([7, 8]))
    assert table(column(["7", "007"]), column(["Z", "Z"])).nodes == ["007", "7", "Z"]


def test_either_spelling_finds_a_vertex():
    links = read("a,b,cost\nZ1,1,1\n1,2,1\n2,3,1")
    nodes = read("id,delay\nZ1,0\n1,10\n2,20\n3,40")
    for listed in (None, nodes.id):
        graph = vwapsp.table_graph(links, "a", "b", "cost", nodes=listed)
        for delays in (nodes.set_index("id").delay, defaultdict(int, {1: 10, 2: 20, "3": 40})):
            assert vwapsp.apsp(graph, delays, sources=1, targets="3") == 72
        assert vwapsp.routes(graph, pairs=[(1, "3")])[0].edges == [1, 2]
        trips = pd.DataFrame({"3": [5]}, index=[1])
        assert vwapsp.path_loads(graph, demand=trips).edges.tolist() == [0, 5, 5]
    with pytest.raises(ValueError, match="both 2 and '2'"):
        vwapsp.apsp(graph, defaultdict(int, {2: 1, "2": 1}))
    with pytest.raises(ValueError, match="'002' also comes as the number 2"):
        vwapsp.apsp(table([1], [2]), defaultdict(int, {"002": 1}))


@pytest.mark.parametrize("twin", ["Le\u0301a B", "Léa\u00a0B", "Léa B ", "\ufeffLéa B", "Léa Ｂ"])
def test_ids_that_look_alike_are_one(frame, twin):
    graph = vwapsp.table_graph(frame({"a": ["p", twin], "b": ["Léa B", "q"]}), "a", "b")
    assert graph.nodes == ["Léa B", "p", "q"]
    assert vwapsp.groups([twin, "Léa B"]).names == ["Léa B"]
    assert twin in table(["p"], [twin]).nodes
    for graph in (table(["p"], [twin]), table(["p"], [twin], nodes=["p", "Léa B"])):
        for name in (twin, "Léa B"):
            assert vwapsp.apsp(graph, defaultdict(int, {name: 5}), sources="p", targets=name) == 6
    with pytest.raises(ValueError, match="which are one id"):
        vwapsp.apsp(graph, {"p": 1, twin: 1, "Léa B": 2})


def test_ids_that_look_different_are_two():
    assert len(table(["b", "m2"], ["B", "m²"]).nodes) == 4


def test_large_ids_in_any_type_stay_distinct():
    polars, _ = map(pytest.importorskip, ("polars", "pyarrow"))
    p, q, r = ids = [2**60, 2**60 + 1, 2**60 + 2]
    mixed = pd.DataFrame({"a": np.array([p, q]), "b": np.array([q, r], np.uint64)})
    wide = polars.DataFrame({"a": [p, q], "b": [q, r]}).cast(polars.Int128)
    for links in (
        mixed,
        mixed.astype("category"),
        mixed.astype("category").reindex([0, 1, 2]),
        wide,
    ):
        graph = vwapsp.table_graph(links, "a", "b")
        assert graph.nodes == ids
        assert vwapsp.routes(graph, pairs=links[:2])[1].vertices == [q, r]
    assert (
        vwapsp.apsp(graph, polars.Series([0, 1, 2], dtype=polars.Int128), sources=wide["a"])[0, 2]
        == 3
    )
    text = polars.DataFrame({"a": ["p", "q"], "b": ["q", "r"]})
    for links in (text, text.cast(polars.Categorical)):
        views = links.to_arrow(compat_level=polars.CompatLevel.newest())
        backed = pd.DataFrame({key: pd.arrays.ArrowExtensionArray(views[key]) for key in "ab"})
        for each in (views, backed):
            graph = vwapsp.table_graph(each, "a", "b")
            assert vwapsp.apsp(graph, sources=each["a"], targets="r").tolist() == [[2], [1]]
            assert vwapsp.groups(each["b"]).names == ["q", "r"]


def test_series_on_one_index_are_read_row_by_row():
    graph = table([0, 1, 1, 2], [1, 0, 2, 1], [1, 1, 9, 9])
    shops = pd.DataFrame({"node": [1, 1, 2], "jobs": [100, 20, 3]})

    def access(targets, values):
        return vwapsp.distance_summary(graph, targets=targets, values=values, limit=5).access

    assert access(shops.node, shops.jobs).tolist() == [120, 120, 3]
    assert access(shops[["node"]], shops[["jobs"]]).tolist() == [120, 120, 3]
    later = shops.set_axis([7, 8, 9])
    assert access(later.node, later.jobs.sort_values()).tolist() == [120, 120, 3]
    assert access(shops.node[1:], shops.groupby("node").jobs.sum()).tolist() == [120, 120, 3]
    with pytest.raises(ValueError, match="row by row"):
        access(shops.node, shops.jobs.sort_values())
    many = pd.concat([shops, shops], ignore_index=True)
    with pytest.raises(ValueError, match="row by row"):
        access(many.node[many.jobs > 50], many.jobs)
    with pytest.raises(ValueError, match="row by row"):
        access(shops.node.tolist(), shops.jobs)
    by_node = pd.Series([0, 120, 3], name="jobs")
    assert access(pd.Series([2, 1]), by_node).tolist() == [120, 120, 3]
    with pytest.raises(ValueError, match="add them up"):
        access(shops.node, shops.set_index("node").jobs)


def test_a_column_of_costs_with_another_index():
    links = pd.concat([pd.DataFrame({"a": [k], "b": [k + 1], "peak": [9 - k]}) for k in (0, 1, 2)])
    links.index = [0, 0, 1]
    graph = vwapsp.table_graph(links, "a", "b")
    assert vwapsp.apsp(graph, edge_weights=links.peak)[0, 1] == 9
    assert vwapsp.apsp(graph, edge_weights=pd.Series([9, 8, 7]))[0, 1] == 9
    with pytest.raises(ValueError, match="index, which must not repeat"):
        vwapsp.apsp(graph, edge_weights=links.peak.sort_values())


def test_columns_are_matched_by_label_or_refused():
    links = pd.DataFrame({"u": [1, 0, 1], "v": [2, 1, 2], "m": [3, 1, 1], "id": [2, 0, 1]})
    graph = vwapsp.table_graph(links, "u", "v")
    for keys in (["u", "v"], ["v", "u"]):
        means = links.groupby(keys).m.mean()
        assert vwapsp.apsp(graph, edge_weights=means)[0].tolist() == [0, 1, 3]
        assert vwapsp.path_sums(graph, edges=means).sums["m"][0].tolist() == [0, 1, 3]
    for costs in (
        links.groupby("id").m.mean(),
        links.set_index("id").m,
        links.m.set_axis([*"abc"]),
    ):
        with pytest.raises(ValueError, match=r"one to one.*to_numpy"):
            vwapsp.apsp(graph, edge_weights=costs)
    shuffled = table(links.u, links.v.sort_values(), links.m[::-1])
    assert vwapsp.apsp(shuffled)[0].tolist() == [0, 1, 2]
    assert (
        vwapsp.apsp(
            table(
                [*links.u], [*links.v], links.groupby(["u", "v"]).m.mean().rename_axis(["a", "b"])
            )
        )[0, 2]
        == 3
    )
    with pytest.raises(ValueError, match="another index"):
        table(links.u, links.v.set_axis([5, 6, 7]))
    nodes = pd.DataFrame({"id": [2, 0, 1], "delay": [100, 1, 10]})
    graph = table(links.u, links.v, nodes=nodes.id)
    for delays in (nodes.delay, nodes.delay * nodes.id):
        with pytest.raises(ValueError, match=r"row by row.*to_dict"):
            vwapsp.apsp(graph, delays)
    assert vwapsp.apsp(graph, nodes.set_index("id").delay, sources=0, targets=1) == 12


def test_a_data_array_is_a_frame():
    xarray = pytest.importorskip("xarray")
    graph = xarray.DataArray([[0, 5], [0, 0]], [("from", [1, 0]), ("to", [1, 0])])
    assert vwapsp.apsp(graph, sources=1, targets=0) == 5
    for labels in ([0, 2], ["a", "b"]):
        with pytest.raises(ValueError, match="same labels on both axes"):
            vwapsp.apsp(graph.assign_coords(to=labels))
    demand = xarray.DataArray([[0, 0, 0], [0, 0, 0], [7, 0, 0]], {"o": [30, 20, 10]}, ["o", "d"])
    assert vwapsp.path_loads(ROADS, demand=demand[:, ::-1]).edges.tolist() == [7, 7]


def test_frames_of_dask_keep_their_labels():
    dd = pytest.importorskip("dask.dataframe")

    def lazy(frame):
        return dd.from_pandas(frame, npartitions=2, sort=False)

    links = pd.DataFrame(LINKS)
    roads = vwapsp.table_graph(lazy(links), "a", "b", "cost")
    delays = lazy(pd.Series({30: 0, 10: 0, 20: 5}))
    found = vwapsp.apsp(roads, delays, sources=lazy(links.a), edge_weights=lazy(links.cost[::-1]))
    assert found[0].tolist() == [0, 6, 15]
    demand = lazy(pd.DataFrame([[7, 0], [5, 1]], [20, 10], [30, 20]))
    assert vwapsp.path_loads(roads, demand=demand).edges.tolist() == [6, 12]
    assert vwapsp.routes(roads, pairs=lazy(links[["a", "b"]]))[1].distance == 9
    graph = lazy(pd.DataFrame([[2, 0], [0, 0]], ["p", "q"], ["q", "p"]))
    assert vwapsp.apsp(graph, sources="p", targets="q") == 2


def test_ids_may_be_levels_of_the_index():
    edges = pd.DataFrame({"u": [1, 1, 2], "v": [2, 2, 3], "key": [0, 1, 0], "time": [5, 4, 1]})
    edges = edges.set_index(["u", "v", "key"])
    graph = vwapsp.table_graph(edges, "u", "v", "time")
    for costs in (None, edges.time, edges.time.sort_values(), edges.time.reset_index(drop=True)):
        assert vwapsp.routes(graph, pairs=[(1, 3)], edge_weights=costs)[0].edges == [1, 2]


TRIPS = {"origin": [20, 10, 10], "destination": [30, 30, 20], "trips": [7, 5, 1]}


def test_forms_of_demand():
    pivot = pd.DataFrame(TRIPS).pivot(index="origin", columns="destination")
    padded = ",30,20,\n20,7,,\n10,5,1,\n,,,"
    forms = [pivot, *(read(padded, index_col=0, keep_default_na=na) for na in (True, False))]
    forms.append(pytest.importorskip("polars").read_csv(padded.encode()))
    pytest.importorskip("xarray")
    forms.append(pd.DataFrame(TRIPS).set_index(["origin", "destination"]).trips.to_xarray())
    wide = pytest.importorskip("polars").DataFrame(TRIPS).pivot("destination", index="origin")
    for demand in [*forms, wide, wide.to_arrow()]:
        assert vwapsp.path_loads(ROADS, demand=demand).edges.tolist() == [6, 12]
    with pytest.raises(ValueError, match="index_col=0"):
        vwapsp.path_loads(ROADS, demand=read(",30,20\n20,7,\n10,5,1"))


@pytest.mark.parametrize("text", ["1,2\n0,10\n0,0", "1,2,0\n0,10,0\n0,0,0\n0,0,0"])
def test_demand_saved_without_its_index(text):
    ring, demand = table([0, 1, 2], [1, 2, 0]), read(text)
    polars = pytest.importorskip("polars").read_csv(text.encode())
    for each in (demand, polars):
        with pytest.raises(ValueError, match="index is missing"):
            vwapsp.path_loads(ring, demand=each)
        sources = list(map(int, demand.columns))
        if each is polars or 0 not in sources:
            assert vwapsp.path_loads(ring, demand=each, sources=sources).edges.tolist() == [
                0,
                10,
                0,
            ]
    assert vwapsp.path_loads(ring, demand=demand.set_axis(demand.columns)).edges.tolist() == [
        0,
        10,
        0,
    ]
    assert vwapsp.path_loads(ring, demand=demand.rename_axis("o")).edges.tolist() == [10, 10, 0]


def test_no_column_is_guessed_to_hold_the_trips():
    demand = pd.DataFrame({"origin": [10], "destination": [20], "hour": [8], "trips": [5]})
    for each in (demand, demand.assign(mode="car").set_index(["origin", "destination"])):
        with pytest.raises(ValueError, match=r"'hour', 'trips'.*values=TRIPS"):
            vwapsp.path_loads(ROADS, demand=each)


def test_a_row_per_pair_is_told_how_to_pivot(frame):
    demand = frame(TRIPS)
    with pytest.raises(ValueError, match="row per pair") as error:
        vwapsp.path_loads(ROADS, demand=demand)
    line = str(error.value).split("matrix with ")[1]
    assert "pivot_table(index='origin', columns='destination', values='trips'" in line


@pytest.mark.parametrize(
    ("demand", "loads"),
    [
        (pd.DataFrame(TRIPS), [6, 12]),
        (pd.DataFrame(TRIPS).set_index(["origin", "destination"]), [6, 12]),
        (pd.DataFrame(pd.DataFrame(TRIPS).to_numpy()), [6, 12]),
        (pd.DataFrame(TRIPS).drop(columns="trips"), [2, 2]),
    ],
)
def test_the_line_that_pivots_works(demand, loads):
    with pytest.raises(ValueError, match="row per pair") as error:
        vwapsp.path_loads(ROADS, demand=demand)
    matrix = eval(str(error.value).split("matrix with ")[1])
    assert vwapsp.path_loads(ROADS, demand=matrix).edges.tolist() == loads


@pytest.mark.parametrize("kind", [pd.Series, pd.Index, lambda ids: ids])
def test_nullable_labels_stay_distinct(kind):
    assert vwapsp.groups(kind(pd.array([2**60, None, 2**60 + 1]))).names == [2**60, 2**60 + 1]


def test_an_adjacency_frame_of_another_library():
    polars, xarray = map(pytest.importorskip, ("polars", "xarray"))
    delays = pd.Series({"q": 10, "p": 1})
    for graph in (
        polars.DataFrame({"id": ["p", "q"], "q": [2, None], "p": [None, None]}),
        xarray.DataArray(
            [[2, np.nan], [np.nan, np.nan]], [("from", ["p", "q"]), ("to", ["q", "p"])]
        ),
    ):
        for weights in (delays, delays.to_xarray()):
            found = vwapsp.apsp(graph, weights, sources="p", edge_weights=True, endpoints="target")
            assert found.tolist() == [[0, 12]]
    with pytest.raises(ValueError, match="table_graph"):
        vwapsp.apsp(polars.DataFrame({"a": [1] * 5, "b": [2] * 5}), 1)


@pytest.mark.parametrize("dtype", ["int64", "Int64", "category"])
def test_groups_from_groupby(dtype):
    stops = pd.DataFrame({"line": list("xxy"), "node": [10, 30, 20]}).astype({"node": dtype})
    nodes = stops.groupby("line").node
    listed = pd.DataFrame({"line": ["x", "y"], "node": [[10, 30], [20]]})
    for members in (
        nodes,
        nodes.unique(),
        listed,
        *map(nodes.apply, (list, tuple, set, frozenset)),
    ):
        lines = vwapsp.groups(members)
        assert lines.names == ["x", "y"]
        assert vwapsp.apsp(ROADS, sources=lines).tolist() == [[0, 1, 0], [inf, 0, 9]]


def test_tuples_that_repeat_are_labels():
    assert vwapsp.groups(pd.Series([("a", 1), ("a", 1), ("b", 1)])).names == [("a", 1), ("b", 1)]


@pytest.mark.parametrize("kind", [list, tuple, iter, lambda sets: dict(enumerate(sets)).values()])
@pytest.mark.parametrize("each", [set, frozenset, list])
def test_groups_from_communities(kind, each):
    found = vwapsp.groups(kind([each([10, 30]), each([20])]))
    assert found.names == [0, 1]
    assert vwapsp.apsp(ROADS, sources=found).tolist() == [[0, 1, 0], [inf, 0, 9]]


@pytest.mark.parametrize("signals", [defaultdict(float, {20: 5}), Counter({20: 5})])
def test_a_mappings_default_counts(signals):
    assert vwapsp.apsp(ROADS, signals)[0].tolist() == [0, 6, 15]
    assert list(signals) == [20]


@pytest.mark.parametrize("directed", [True, False])
def test_a_table_is_sorted_once(monkeypatch, directed):
    graph = table([2, 1, 1, 0], [0, 2, 2, 1], [1, 5, 4, 1])
    size = len(pickle.dumps(graph))
    options = {"pairs": [(1, 2)], "directed": directed}
    vwapsp.routes(graph, **options)
    sort = np.argsort

    def argsort(values, *args, **kwargs):
        assert len(values) < 4
        return sort(values, *args, **kwargs)

    monkeypatch.setattr(np, "argsort", argsort)
    assert vwapsp.routes(graph, **options)[0].distance == (4 if directed else 2)
    for costs, rows in ([9, 1, 4, 9], [1]), ([9, inf, 4, 9], [2]), ([9, 4, 4, 9], [1]):
        assert vwapsp.routes(graph, edge_weights=costs, **options)[0].edges == rows
    assert len(pickle.dumps(graph)) < 1.2 * size


def test_values_for_groups():
    zones = vwapsp.groups({"west": [10, 20], "east": [30]})
    for values in (
        [3, 40],
        {"east": 40, "west": 3, "north": 9},
        pd.Series({"east": 40, "west": 3}),
        [1, 2, 40],
        pd.Series({30: 40, 20: 2, 10: 1}),
    ):
        found = vwapsp.distance_summary(ROADS, values=values, targets=zones, limit=9)
        assert found.access.tolist() == [3, 43, 40]
    with pytest.raises(ValueError, match=r"no entry for .*'east'"):
        vwapsp.distance_summary(ROADS, values={"west": 3}, targets=zones)


def test_a_bad_pair_is_named():
    land = vwapsp.raster_graph(np.ones((2, 2)))
    for graph, pairs, options in (
        (ROADS, np.array([[10, 20], [10, 11]]), {}),
        (ROADS, [("x", "x"), ("x", "y")], {"groups": vwapsp.groups({"x": [10]})}),
        (land, [((0, 0), (1, 1)), ((0, 0), (2, 1))], {}),
        (land, [((0, 0), (1, 1)), ((0, 0), 3)], {}),
    ):
        with pytest.raises(ValueError, match=r"pairs\[1\]"):
            vwapsp.routes(graph, pairs=pairs, **options)
