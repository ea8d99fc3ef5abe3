from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import vwapsp

from ..support.examples import CHAIN, every_method

WITH_NAN = np.array([[0, 1, 0], [0, 0, np.nan], [0, 0, 0]])
BAD = [
    ({"weights": [1, np.nan, 1]}, ValueError, "weights.*vertex 1 is NaN"),
    ({"weights": np.ma.array([1, 1, 1], mask=[0, 0, 1])}, ValueError, "vertex 2 is NaN or masked"),
    ({"weights": [-np.inf, 1, 1]}, ValueError, "vertex 0 is -inf"),
    ({"weights": [1, 2]}, ValueError, r"weights has shape \(2,\).*3 vertices"),
    ({"weights": CHAIN}, ValueError, "one number per vertex"),
    ({"weights": [1, None, 1]}, TypeError, r"weights\[1\] is None"),
    ({"weights": [1j, 1, 1]}, TypeError, "weights must hold real numbers"),
    ({"weights": ["1", "2", "3"]}, TypeError, "weights must hold real numbers"),
    ({"weights": [10**400, 1, 1]}, OverflowError, "weights.*too large"),
    ({"weights": "cost"}, TypeError, "only a NetworkX graph"),
    ({"weights": {0: 1, 1: 1}}, ValueError, "no entry for vertex 2"),
    ({"graph": WITH_NAN}, ValueError, r"graph has NaN at entry \(1, 2\)"),
    ({"graph": sp.csc_array(WITH_NAN)}, ValueError, r"NaN at entry \(1, 2\)"),
    ({"graph": sp.csr_array(WITH_NAN), "edge_weights": True}, ValueError, r"\(1, 2\)"),
    ({"graph": np.full((3, 3), -np.inf)}, ValueError, r"-inf at entry \(0, 0\)"),
    ({"graph": np.ones((5, 2))}, ValueError, "edge list.*table_graph.*points.*disk_graph"),
    ({"graph": np.ones((3, 3, 3))}, ValueError, "two-dimensional"),
    ({"graph": [[0, 1], [0]]}, ValueError, "graph has rows of different lengths"),
    ({"graph": {0: [1]}}, TypeError, "graph must be.*not dict"),
    ({"graph": sp.csr_array(np.eye(3) * 1j)}, TypeError, "graph must hold real numbers"),
    ({"sources": [0, 3]}, ValueError, "sources: vertex 3 is out of range"),
    ({"sources": np.array([-1])}, ValueError, "sources: vertex -1 is out of range"),
    ({"sources": np.array([2**32], np.uint64)}, ValueError, "out of range"),
    ({"sources": [0.5]}, TypeError, "sources.*integers"),
    ({"sources": np.array([True, False, True])}, TypeError, "sources.*flatnonzero"),
    ({"sources": np.zeros((1, 1), int)}, ValueError, "sources has shape"),
    ({"endpoints": "all"}, ValueError, "endpoints='all'.*'both'"),
    ({"method": "fast"}, ValueError, "method='fast'.*'auto'"),
    ({"directed": "no"}, TypeError, "directed must be True or False"),
    ({"edge_weights": "km"}, ValueError, "edge_weights='km'"),
    ({"edge_weights": np.ones(2)}, TypeError, "edge_weights must be True or False"),
    ({"limit": np.nan}, ValueError, "limit"),
    ({"limit": -1}, ValueError, "limit must be at least 0"),
    ({"dtype": int}, ValueError, "dtype must be float64 or float32"),
    ({"workers": 0}, ValueError, "workers must be at least 1"),
    ({"workers": 1.5}, TypeError, "workers must be an integer"),
    ({"seed": -1}, ValueError, "seed"),
    ({"source": 0}, TypeError, "unexpected keyword"),
]


@pytest.mark.parametrize(
    "function", [vwapsp.apsp, vwapsp.shortest_paths, vwapsp.distance_blocks, vwapsp.explain]
)
@pytest.mark.parametrize(("arguments", "error", "message"), BAD)
def test_errors_name_their_cause_at_the_call(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(**({"graph": CHAIN, "weights": 1} | arguments))


@pytest.mark.parametrize("options", [{"max_edges": -1}, {"targets": 3}, {"progress": "yes"}])
def test_options_of_apsp_alone(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        vwapsp.apsp(CHAIN, 1, **options)


DAMAGE = [
    ("indices", [1, 3]),
    ("indices", [-1, 2]),
    ("indices", [1, 2**32 + 1]),
    ("indices", [1.0, 2.0]),
    ("indices", [1]),
    ("indptr", [0, 2, 1, 2]),
    ("indptr", [0, 1, 2, 9]),
    ("indptr", [0, 9, 9, 0]),
    ("indptr", [1, 1, 2, 2]),
    ("indptr", [0, 1, 2]),
    ("data", [1]),
]


def malformed_matrices():
    for kind in (sp.csr_array, sp.csc_array, sp.bsr_array):
        for attribute, values in DAMAGE:
            matrix = kind(np.array(CHAIN))
            setattr(matrix, attribute, np.array(values))
            yield matrix
    listed, lists, bands = (k(np.array(CHAIN)) for k in (sp.coo_array, sp.lil_array, sp.dia_array))
    listed.col[0] = 7
    lists.rows[0][0] = 7
    bands.offsets = np.array([1, 2, -1])
    yield from (listed, lists, bands)


@every_method
def test_malformed_sparse_matrices_reach_no_kernel(method):
    for matrix in malformed_matrices():
        with pytest.raises(ValueError, match="graph is a malformed sparse matrix"):
            vwapsp.apsp(matrix, 1, method=method)


@pytest.mark.parametrize("kind", ["i1", "i2", ">i4", "i8"])
def test_a_negative_index_is_refused_whatever_its_type(kind):
    matrix = sp.csr_array(([1, 1], ([0, 1], [1, 100])), shape=(300, 300))
    matrix.indices = matrix.indices.astype(kind)
    assert vwapsp.apsp(matrix, 1)[0, 100] == 3
    matrix.indices[0] = -100
    with pytest.raises(ValueError, match="malformed sparse matrix: indices must be"):
        vwapsp.apsp(matrix, 1)


@pytest.mark.parametrize(
    "call",
    [
        vwapsp.transitive_closure,
        vwapsp.hamming_mst,
        lambda matrix: vwapsp.boolean_product(matrix, CHAIN),
        lambda matrix: vwapsp.mixed_left_product(matrix, CHAIN),
    ],
)
def test_other_functions_check_sparse_matrices_too(call):
    for matrix in malformed_matrices():
        with pytest.raises(ValueError, match="malformed"):
            call(matrix)


@pytest.mark.parametrize(
    "call",
    [
        lambda tree: vwapsp.bridging_apsp(CHAIN, 1, tree=tree),
        lambda tree: vwapsp.mixed_right_product(CHAIN, CHAIN, tree=tree),
        lambda tree: vwapsp.mixed_left_product(CHAIN, CHAIN, tree=tree, method="heap"),
    ],
)
def test_a_callers_tree_is_checked(call):
    good = vwapsp.hamming_mst(CHAIN)
    for tree in (
        vwapsp.hamming_mst(np.eye(4)),
        replace(good, order=np.array([0, 1, 1])),
        replace(good, order=np.array([0, 1, 3])),
        replace(good, order=np.array([0.0, 1, 2])),
        replace(good, edges=np.array([[0, 1], [1, 0]])),
        replace(good, edges=np.array([[0, 1], [1, -1]])),
    ):
        with pytest.raises(ValueError, match=r"^tree.*hamming_mst"):
            call(tree)
    with pytest.raises(TypeError, match="tree must be a SpanningTree"):
        call(good.order)
