import multiprocessing
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import vwapsp
from vwapsp.bits import SparseBits
from vwapsp.blocks import checked_plan
from vwapsp.graph import Graph
from vwapsp.interrupts import checkpoint
from vwapsp.solvers.base import Charges, Problem, solve_all
from vwapsp.threads import run_all

from .examples import METHODS, eager, every_method, needs_numba

GRAPH = vwapsp.random_disk_graph(700, 0.09, seed=0)
WEIGHTS = np.random.default_rng(0).integers(4, size=700) / 10


def solve(method, workers=2):
    result = vwapsp.shortest_paths(GRAPH, WEIGHTS, method=method, workers=workers)
    return np.stack([result.distances, result.predecessors])


solved_alone = cache(lambda method: solve(method, 1))


def helpers_alive():
    return [thread for thread in threading.enumerate() if thread.name == "vwapsp"]


@every_method
def test_results_do_not_depend_on_workers(method):
    assert_array_equal(solved_alone(method), solve(method, 5))


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(solve, METHODS * 2))
    assert_array_equal(results, [solved_alone(method) for method in METHODS * 2])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({*multiprocessing.get_all_start_methods()} - {"forkserver"})
)
def test_calls_from_children_after_the_parent_has_made_one(start):
    expected = [solve(method) for method in METHODS]
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert_array_equal(pool.map_async(solve, METHODS).get(timeout=120), expected)


def test_results_pickle():
    paths = vwapsp.bridging_apsp(GRAPH, WEIGHTS, sources=[3], t=3)
    product = vwapsp.mixed_right_product([[1]], [[1]])
    for value in (GRAPH, GRAPH.spanning_tree(), vwapsp.explain(GRAPH, 1), product, paths):
        assert repr(pickle.loads(pickle.dumps(value))) == repr(value)
    assert pickle.loads(pickle.dumps(paths)).path(3, 9) == paths.path(3, 9)


@pytest.fixture
def ctrl_c_raises():
    """A process that a shell started in the background ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@every_method
@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_leaves_no_thread_and_the_next_call_is_right(method):
    expected, seen = solved_alone(method), []

    def interrupt(done, total):
        seen.append(done)
        signal.raise_signal(signal.SIGINT)

    many = np.tile(np.arange(700), 20)
    with pytest.raises(KeyboardInterrupt):
        vwapsp.apsp(GRAPH, WEIGHTS, sources=many, method=method, workers=3, progress=interrupt)
    assert len(seen) == 1
    assert seen[0] < len(many)
    assert not helpers_alive()
    assert_array_equal(solve(method), expected)


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_on_any_thread_stops_an_endless_task_on_another(failing):
    started = threading.Event()

    def task(item):
        if item == failing:
            started.wait()
            raise ZeroDivisionError
        started.set()
        while True:
            checkpoint()

    with pytest.raises(ZeroDivisionError):
        run_all(task, [0, 1], workers=2)
    assert not helpers_alive()


def disk_problem(size):
    edges = SparseBits.of(vwapsp.random_disk_graph(size, 0.1, seed=0).adjacency)
    ones = np.ones(size)
    return Problem(Graph(edges, ones), np.arange(size), Charges(ones, ones))


@needs_numba
@pytest.mark.parametrize(
    ("method", "size", "threads"),
    [("bitset", 300, 1), ("bitset", 500, 2), ("lockstep", 800, 2), ("elimination", 800, 1)],
)
def test_a_job_of_under_one_block_gets_a_second_thread_if_that_pays(method, size, threads):
    solver, seen = checked_plan(disk_problem(size), method).build(), []
    assert solver.block_size > size
    with mock.patch("vwapsp.threads.run_together", side_effect=lambda _, count: seen.append(count)):
        solver.share_out(lambda span: None, size, 2)
    assert max(seen, default=1) == threads


@needs_numba
@pytest.mark.parametrize("method", ["relaxation", "elimination"])
def test_the_compiled_form_of_a_method_pickles(method):
    problem = disk_problem(200)
    with eager():
        solver = pickle.loads(pickle.dumps(checked_plan(problem, method).build()))
    rows = solve_all(solver, problem.sources, 200, False)[0]
    np.testing.assert_array_equal(rows, vwapsp.apsp(problem.graph.edges.csr, 1, method="dijkstra"))
