"""Tables and labels as people have them."""

import datetime
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import dok_array, dok_matrix

import vwapsp

from ..support.examples import CHAIN, CHAIN_DISTANCES, every_method

nx = pytest.importorskip("networkx")
pd = pytest.importorskip("pandas")

LEGS = pd.DataFrame({"from": list("aabc"), "to": list("bcca"), "minutes": [2, 9, 3, 1]})


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def table(graph, **options):
    return vwapsp.shortest_paths(graph, 0, edge_weights=True, **options).to_pandas()


@every_method
@pytest.mark.parametrize(
    ("text", "options", "first", "second"),
    [
        (",101,102\n101,0,2\n102,0,0", {}, 101, 102),
        ("zone,102,101\n101,2,0\n102,0,0", {}, 101, 102),
        (",1.5,2\n1.5,0,2\n2,0,0", {}, 1.5, 2),
        (",007,010\n007,0,2\n010,0,0", {}, 7, 10),
        (", a, b\na,0,2\nb,0,0", {}, "a", "b"),
        (",101,102,\n101,,2,\n102,,,\n,,,", {}, 101, 102),
        (",101,102\n101,,2\n102,,", {"dtype_backend": "numpy_nullable"}, 101, 102),
        (
            ",2020-01-01,2020-01-02\n2020-01-01,0,2\n2020-01-02,0,0",
            {"parse_dates": True},
            pd.Timestamp("2020-01-01"),
            pd.Timestamp("2020-01-02"),
        ),
    ],
)
def test_a_headers_text_matches_the_index(method, text, options, first, second):
    found = table(read(text, index_col=0, **options), method=method)
    assert (found.loc[first, second], found.loc[second, first]) == (2, np.inf)


@pytest.mark.parametrize(
    "text", [",101,102\n101,0,2\n102,0,0", "id,a,b\na,0,2\nb,0,0", ",0,1\n0,0,2\n1,0,0"]
)
def test_a_forgotten_index_column_is_named(text):
    with pytest.raises(ValueError, match="index_col=0"):
        table(read(text))


@every_method
@pytest.mark.parametrize("dtype", ["float64", "float32", "Int64", "Float64", object])
def test_in_a_frame_missing_is_no_edge(method, dtype):
    for values in ("minutes", ["minutes"]):
        pivot = LEGS.pivot(index="from", columns="to", values=values).astype(dtype)
        assert table(pivot, method=method).loc["a"].tolist() == [0, 2, 5]


def test_labels_on_one_axis_are_listed_with_the_line_that_adds_them():
    frame = LEGS[:3].pivot(index="from", columns="to", values="minutes")
    with pytest.raises(ValueError, match="no column labelled 'a' and no row labelled 'c'") as error:
        table(frame)
    first, second = str(error.value).split("use ")[-1].split("; ")
    exec(first, names := {"frame": frame})
    assert table(eval(second, names)).loc["a", "c"] == 5
    with pytest.raises(ValueError, match="table_graph"):
        table(LEGS)


def test_a_frame_of_vertices_is_read_by_its_cells():
    chosen = pd.DataFrame([2, 1])
    assert_array_equal(vwapsp.apsp(CHAIN, [1, 2, 3], sources=chosen), CHAIN_DISTANCES[[2, 1]])
    assert_array_equal(vwapsp.apsp(CHAIN, [1, 2, 3], targets=chosen), CHAIN_DISTANCES[:, [2, 1]])
    with pytest.raises(ValueError, match="frame of 2 columns"):
        vwapsp.apsp(CHAIN, 1, sources=chosen.T)


@pytest.mark.parametrize("cell", ['"3,5"', "n/a "])
def test_the_cell_that_makes_a_column_text_is_blamed(cell):
    frame, bad = (
        read(f"a,b,cost\n0,1,1\n1,2,2\n2,3,{cell}", keep_default_na=False),
        repr(cell.strip('"')),
    )
    links = nx.from_pandas_edgelist(frame, "a", "b", "cost", create_using=nx.DiGraph)
    square = pd.DataFrame({0: 0, 1: 0, 2: frame.cost})
    for call, place in [
        (lambda: vwapsp.apsp(links, 0, edge_weights="cost"), r"\(2, 3\)"),
        (lambda: vwapsp.apsp(CHAIN, frame.cost), "vertex 2"),
        (lambda: vwapsp.apsp([[0, 1], [0, 0]], frame.cost), "vertex 2"),
        (lambda: vwapsp.apsp(CHAIN, frame.cost.tolist()), r"\[2\]"),
        (lambda: vwapsp.apsp(square, 0, edge_weights=True), r"\(2, 2\)"),
    ]:
        with pytest.raises(TypeError, match=f"{place} is {bad}"):
            call()


def test_tuples_label_a_table():
    found = vwapsp.shortest_paths(nx.grid_2d_graph(2, 2), 1).to_pandas()
    assert found.loc[(0, 0), (1, 1)] == 3
    assert vwapsp.shortest_paths(nx.grid_2d_graph(2, 2), 1, sources=[]).to_pandas().shape == (0, 4)


@pytest.mark.parametrize("text", ["1,2,0\n2,0,0\n0,3,0\n0,0,0", "10,20\n0,2\n0,0"])
def test_an_adjacency_frame_saved_without_its_index_is_refused(text):
    with pytest.raises(ValueError, match="only numbered"):
        table(read(text))


def test_padding_that_is_read_as_text():
    options = {"index_col": 0, "keep_default_na": False}
    graph = read(",1,2,\n1,,2,\n2,,,\n,,,", **options)
    delays = read("id,delay\n2,10\n1,100\n,\n,", **options).delay
    assert vwapsp.apsp(graph, delays, sources=1, targets=2, edge_weights=True) == 112


@pytest.mark.parametrize("kind", [dok_array, dok_matrix])
def test_weights_in_a_dok_array(kind):
    for weights in ([[1, 0, 3]], [[1], [0], [3]]):
        assert vwapsp.apsp(CHAIN, kind(np.array(weights)))[0].tolist() == [0, 1, 4]


@pytest.mark.parametrize(
    "hour", [np.timedelta64(1, "h"), datetime.timedelta(hours=1), pd.Timedelta("1h")]
)
def test_time_spans_must_be_converted_to_one_unit(hour):
    spans = [hour, np.timedelta64(30, "m"), np.inf]
    for options in (
        {"weights": spans},
        {"weights": dict(enumerate(spans))},
        {"weights": pd.Series([hour] * 3)},
        {"weights": hour},
        {"limit": hour},
        {"graph": nx.DiGraph([(0, 1, {"weight": hour})]), "edge_weights": True},
    ):
        with pytest.raises(TypeError, match="one unit"):
            vwapsp.apsp(**({"graph": CHAIN, "weights": 1} | options))
