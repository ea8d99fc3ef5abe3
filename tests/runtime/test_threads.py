import pickle
import subprocess
import sys
import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vwapsp.runtime.threads import PerThread, checkpoint, run_all, run_in_order, run_spans

from ..contract.test_concurrency import helpers_alive
from .test_deployment import run


@given(st.integers(0, 300), st.integers(0, 70), st.integers(1, 17), st.integers(1, 6))
def test_spans_tile_the_range(total, most, step, workers):
    seen = []
    run_spans(seen.append, total, most, step, workers)
    assert sorted(i for span in seen for i in range(span.start, span.stop)) == list(range(total))
    for span in seen:
        assert span.start % step == 0
        assert 0 < span.stop - span.start <= max(most, step)


@given(st.integers(0, 300), st.integers(1, 6))
def test_each_task_runs_once_and_merges_in_order(count, workers):
    started, merged = [], []

    def task(item):
        started.append(item)
        time.sleep(0)
        return -item

    run_in_order(task, merged.append, range(count), workers)
    assert sorted(started) == [-result for result in merged] == list(range(count))


def test_each_worker_is_a_thread_that_ends_with_the_step():
    everyone = threading.Barrier(4, timeout=60)

    def meet(_):
        everyone.wait()
        return threading.current_thread()

    threads = set(run_all(meet, range(4), 4))
    assert len(threads) == 4
    assert [thread for thread in threads if thread.is_alive()] == [threading.current_thread()]


def test_a_helper_that_comes_after_ctrl_c_does_nothing(monkeypatch):
    late, done = [], []

    def interrupt(thread):
        late.append(thread)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run_all(done.append, range(5), workers=2)
    late[0].start()
    late[0].join()
    assert done == []


def test_scratch_is_kept_per_thread_and_key_and_never_pickled():
    scratch, everyone = PerThread(), threading.Barrier(2, timeout=60)

    def ask_twice(_):
        everyone.wait()
        return scratch.get(bytearray, 9999), scratch.get(bytearray, 9999)

    (ours, ours_again), (theirs, theirs_again) = run_all(ask_twice, range(2), 2)
    assert ours is ours_again is not theirs is theirs_again
    assert len(pickle.dumps(scratch)) < 999
    assert len(scratch.get(bytearray, 5)) == len(pickle.loads(pickle.dumps(scratch)).get(bytes, 5))


@pytest.mark.skipif(sys.version_info[:2] == (3, 12), reason="early 3.12 starts no thread by then")
def test_a_call_may_outlive_the_main_thread():
    script = """
import threading
from vwapsp.runtime.threads import run_all

def late():
    threading.main_thread().join()
    print(run_all(abs, [-1, -2], 2))

threading.Thread(target=late).start()
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout == "[1, 2]\n"


def test_a_program_may_first_import_and_call_at_exit():
    code = """
import atexit
@atexit.register
def late():
    from vwapsp.runtime.threads import run_all
    print(run_all(abs, [-1, -2], 2))
"""
    assert run(code) == ["[1, 2]"]


def test_a_call_on_a_daemon_thread_does_not_hold_up_the_exit():
    code = """
import threading
from vwapsp.runtime.threads import run_all
everyone = threading.Barrier(3)
def endless(_):
    everyone.wait()
    threading.Event().wait()
threading.Thread(target=run_all, args=(endless, [0, 1], 2), daemon=True).start()
everyone.wait()
print("leaving")
"""
    assert run(code) == ["leaving"]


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
