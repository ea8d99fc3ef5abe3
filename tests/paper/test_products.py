from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.linalg import hadamard
from scipy.sparse import csr_array

import vwapsp
from vwapsp import boolean_product, hamming_mst, mixed_left_product, mixed_right_product, products
from vwapsp.inputs.operands import read_bits
from vwapsp.products import heap
from vwapsp.products.heap import HeapProduct
from vwapsp.products.intervals import ColumnTreeProduct, RowTreeProduct

from ..support.examples import HAS_NUMBA, random_pattern, rngs

sides = st.sampled_from([0, 1, 2, 5, 63, 64, 65])
needs_numba = pytest.mark.skipif(not HAS_NUMBA, reason="needs numba")


def operands(rng, p, q, r):
    values = [-np.inf, -1e18, -1, 0, 0, 1e-18, 2, np.inf, np.inf]
    A = rng.choice(values, (p, q)) if rng.random() < 0.5 else rng.normal(size=(p, q))
    return A, random_pattern(rng, max(q, r))[:q, :r]


def assert_right_product(values, witnesses, A, B):
    expected = np.where(B, A[:, :, None], np.inf).min(axis=1, initial=np.inf)
    assert_array_equal(values, expected)
    assert_array_equal(witnesses == -1, expected == np.inf)
    i, j = np.nonzero(expected < np.inf)
    assert B[witnesses[i, j], j].all()
    assert_array_equal(A[i, witnesses[i, j]], expected[i, j])


def check_both_products(method, rng, p, q, r):
    A, B = operands(rng, min(p, 3) if method == "heap" else p, q, r)
    unrelated_tree = hamming_mst(rng.random((r, 9)) < 0.5)
    if rng.random() < 0.5:
        unrelated_tree = unrelated_tree.edges.tolist()
    options = {"method": method, "tree": unrelated_tree if rng.random() < 0.5 else None}
    right = mixed_right_product(A, B, **options)
    assert_right_product(right.values, right.witnesses, A, B)
    left = mixed_left_product(csr_array(B.T), A.T, **options)
    assert_right_product(left.values.T, left.witnesses.T, A, B)
    bare = mixed_right_product(A, B, witnesses=False, **options)
    assert bare.witnesses is None
    assert_array_equal(bare.values, right.values)


@pytest.mark.parametrize("method", ["auto", "intervals", "heap"])
@given(rng=rngs, p=st.sampled_from([0, 1, 3, 34]), q=sides, r=sides)
def test_mixed_products_meet_their_definition(method, rng, p, q, r):
    check_both_products(method, rng, p, q, r)


@needs_numba
@pytest.mark.parametrize("method", ["auto", "intervals"])
@given(rng=rngs, p=st.sampled_from([0, 1, 16, 35]), q=sides, r=sides)
def test_compiled_products_meet_their_definition(method, rng, p, q, r):
    with mock.patch.multiple(products, _SMALL_JOB=0, _LEAST_LINES=0):
        check_both_products(method, rng, p, q, r)


@needs_numba
@pytest.mark.parametrize("form", ["direct", "rows", "columns", "scan"])
@given(rng=rngs, p=st.integers(1, 16), q=st.integers(1, 70), r=st.sampled_from([1, 7, 64, 520]))
def test_each_kernel_serves_any_matrix_in_short_calls(form, rng, p, q, r):
    from vwapsp.products import compiled

    A, B = operands(rng, p, q, r)
    bits = read_bits(B, "B")
    trees = {"rows": hamming_mst(rng.random((q, 9)) < 0.5), "columns": hamming_mst(B.T)}
    wanted = rng.random(r) < 0.8
    with mock.patch.multiple(compiled, _WIRES_PER_CALL=50, _WORDS_PER_CALL=2000):
        circuit = compiled.over_tree(bits, form, trees.get(form))
        product = compiled.ScanProduct(bits) if form == "scan" else circuit
        values, witnesses = product.minima(A.T, True, wanted)
    assert_right_product(values[wanted].T, witnesses[wanted].T, A, B[:, wanted])


@needs_numba
def test_the_compiled_product_uses_clusters_on_either_side_and_scans_without():
    from vwapsp.products.compiled import ScanProduct

    def product(B):
        return products._compiled_product(4000, read_bits(B, "B"), "auto", None, seed=0, workers=2)

    clustered = vwapsp.clustered_graph(600, 5, p=0.5, seed=0)
    assert product(clustered).work == product(clustered.T).work < clustered.nnz / 10
    assert isinstance(product(np.random.default_rng(0).random((600, 600)) < 0.5), ScanProduct)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_workers_change_no_witness(noise):
    A = np.random.default_rng(0).integers(3, size=(300, 400)).astype(float)
    B = vwapsp.clustered_graph(400, 5, p=0.5, noise=noise, seed=0)
    before = A.copy()
    alone, shared = (mixed_right_product(A, B, workers=workers) for workers in (1, 3))
    assert_array_equal(alone.witnesses, shared.witnesses)
    assert_array_equal(A, before)
    assert_right_product(shared.values[-20:], shared.witnesses[-20:], A[-20:], B.toarray())


def test_wide_sparse_operand():
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(2, 700)), rng.random((700, 900)) < 0.001
    product = mixed_right_product(A, csr_array(B))
    assert_right_product(product.values, product.witnesses, A, B)
    assert repr(product) == "MixedProduct(2 × 900, with witnesses)"


@pytest.mark.parametrize("form", [HeapProduct, ColumnTreeProduct, RowTreeProduct])
def test_work_follows_the_tree_weight(form):
    graph = vwapsp.random_disk_graph(600, 0.5, seed=0)
    tree, bits = hamming_mst(graph), read_bits(graph, "B")
    assert form(bits, tree.order).work <= 2 * tree.weight + 20 * 600 < graph.adjacency.nnz / 2


def test_the_steps_are_the_operations_on_the_heap():
    class Counting(heap.heapdict):
        def __setitem__(self, key, value):
            calls.append(key)
            super().__setitem__(key, value)

        def __delitem__(self, key):
            calls.append(key)
            super().__delitem__(key)

    calls, graph = [], vwapsp.random_disk_graph(60, 0.4, seed=0)
    A, tree = np.random.default_rng(0).random((5, 60)), hamming_mst(graph)
    with mock.patch.object(heap, "heapdict", Counting):
        steps = mixed_right_product(A, graph, method="heap", tree=tree).steps
    assert steps == len(calls) + 5 * 60 <= 5 * (2 * 60 + 2 * tree.weight)
    assert mixed_left_product(graph, A.T, method="heap", tree=tree).steps == steps


@pytest.mark.parametrize("method", ["auto", "intervals"])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_the_steps_add_up_over_the_rows(method, noise):
    B = vwapsp.clustered_graph(400, 5, p=0.5, noise=noise, seed=0)
    A, tree = np.random.default_rng(0).random((200, 400)), hamming_mst(B.T)
    once, twice = (mixed_right_product(X, B, method=method, tree=tree) for X in (A, [*A, *A]))
    assert 200 * 400 <= once.steps <= 200 * (2 * tree.weight + 20 * 400)
    assert twice.steps == 2 * once.steps


def test_a_list_of_edges_is_the_tree_that_it_spells():
    graph = vwapsp.random_disk_graph(40, 0.4, seed=0)
    tree = hamming_mst(graph)
    pairs = [tuple(edge) for edge in tree.edges.tolist()]
    multiply = partial(mixed_right_product, np.ones((1, 40)), graph, method="heap")
    for form in (pairs, set(pairs), iter(pairs), tree.edges.astype(np.uint8)):
        assert multiply(tree=form).steps == multiply(tree=tree).steps
    assert multiply(tree=[(v, v + 1) for v in range(39)]).steps > multiply(tree=tree).steps
    assert vwapsp.bridging_apsp(graph, 1, tree=pairs).tree_weight == tree.weight


def test_a_list_of_edges_names_labelled_vertices():
    networkx = pytest.importorskip("networkx")
    graph = networkx.path_graph("dcba")
    assert vwapsp.bridging_apsp(graph, 1, tree=graph.edges).tree_weight == 3 + 4 + 3
    with pytest.raises(ValueError, match="does not connect 'd' to 'a'"):
        vwapsp.bridging_apsp(graph, 1, tree=[("d", "c"), ("c", "b"), ("b", "d")])


@pytest.mark.parametrize(
    ("tree", "error", "message"),
    [
        ([], ValueError, "has 0 edges, but it must span the 3 columns"),
        ([(0, 1), (1, 2), (2, 0)], ValueError, "has 3 edges"),
        ([(0, 1), (1, 0)], ValueError, "does not connect 0 to 2"),
        ([(0, 0), (1, 2)], ValueError, "does not connect 0 to 1"),
        ([(0, 1), (1, -1)], ValueError, "out of range"),
        ([(0, 1), (1, 1.5)], TypeError, "integers"),
        ([(0, 1, 5), (1, 2, 5)], TypeError, r"holds \(0, 1, 5\)"),
        (csr_array(np.eye(3, k=1)), TypeError, "not csr_array"),
    ],
)
def test_edges_that_do_not_span_are_refused(tree, error, message):
    with pytest.raises(error, match=message):
        mixed_right_product(np.eye(3), np.eye(3), tree=tree)


SIGNS = hadamard(8)
TAKERS = [
    hamming_mst,
    lambda B: mixed_right_product(np.eye(8), B),
    lambda B: mixed_left_product(B, np.eye(8)),
    lambda B: boolean_product(np.eye(8), B),
    lambda A: boolean_product(A, np.eye(8)),
]


@pytest.mark.parametrize("take", TAKERS)
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, csr_array, np.ma.array])
def test_other_codes_for_two_states_are_refused(take, form):
    for coded in (SIGNS, np.triu(SIGNS) / 2, (SIGNS + 3) // 2):
        with pytest.raises(ValueError, match=r"\w != 0 or \w+ > 0"):
            take(form(coded))


def test_unambiguous_entries_are_read_as_their_pattern():
    for ones in (SIGNS > 0, 255 * (SIGNS > 0), np.ma.masked_less(SIGNS, 0)):
        assert hamming_mst(ones).weight == 28
    assert boolean_product([[2, 3, 4]], [[0], [0], [5]]).all()
    with pytest.raises(ValueError, match="from 0 to inf"):
        hamming_mst(np.where(SIGNS > 0, 0, np.inf))


@pytest.mark.parametrize("multiply", [mixed_right_product, mixed_left_product, boolean_product])
def test_inner_labels_in_different_orders_are_refused(multiply):
    pandas, xarray = pytest.importorskip("pandas"), pytest.importorskip("xarray")
    for form in (pandas.DataFrame, xarray.DataArray):
        frame = pandas.DataFrame(np.eye(2), index=["a", "b"], columns=["a", "b"])
        multiply(form(frame), form(frame))
        with pytest.raises(ValueError, match="same labels in different orders"):
            multiply(form(frame), form(frame[::-1]))


def test_masked_entries_take_no_part():
    A = np.ma.array([[1, 2]], mask=[[True, False]])
    assert mixed_right_product(A, [[1, 1], [1, 0]]).values.tolist() == [[2, np.inf]]


@given(rng=rngs, p=sides, q=sides | st.just(300), r=sides)
def test_boolean_product_meets_its_definition(rng, p, q, r):
    A, B = random_pattern(rng, max(p, q))[:p, :q], rng.random((q, r)) * q < 3
    assert_array_equal(boolean_product(A, csr_array(B)), A.astype(int) @ B > 0, strict=True)


def test_boolean_product_over_a_tree():
    A = vwapsp.random_disk_graph(500, 0.5, seed=0).adjacency.toarray()
    B = np.random.default_rng(0).random((500, 2100)) < 0.003
    assert_array_equal(boolean_product(A, B), A.astype(np.float32) @ B > 0)


def test_boolean_counts_do_not_wrap():
    ones = np.ones((1, 256), np.uint8)
    assert boolean_product(ones, ones.T).tolist() == [[True]]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: mixed_right_product([[1, 2]], [[1]]), ValueError, r"\(1, 2\).*\(1, 1\)"),
        (lambda: mixed_left_product([[1, 1]], [[1]]), ValueError, "B needs as many columns"),
        (lambda: boolean_product([[1, 1]], [[1]]), ValueError, "A needs as many columns"),
        (lambda: mixed_right_product([[0, np.nan]], [[1], [1]]), ValueError, r"A.*\(0, 1\)"),
        (lambda: boolean_product([[1]], [[np.nan]]), ValueError, r"B has NaN.*\(0, 0\)"),
        (lambda: mixed_right_product(csr_array([[1]]), [[1]]), TypeError, "A must be dense"),
        (lambda: mixed_right_product([[1]], [[1]], method="x"), ValueError, "'intervals'"),
        (lambda: mixed_left_product([[1]], [[1]], workers=0), ValueError, "workers"),
    ],
)
def test_bad_operands(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("size", [3, 600])
@pytest.mark.parametrize("multiply", [mixed_right_product, mixed_left_product, boolean_product])
def test_each_product_logs_its_plan_once(multiply, size, caplog):
    with caplog.at_level("DEBUG", "vwapsp"):
        multiply(np.eye(size), np.eye(size))
    (record,) = caplog.records
    compiled = HAS_NUMBA and size > 3 and multiply is not boolean_product
    assert record.getMessage().startswith('method="auto": compiled') == compiled
