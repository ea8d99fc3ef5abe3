"""Run a job on the workers of a ``distributed.Client``. Every question comes through here.

The job and its reducer are one task's result, so each worker receives them once, and Dask makes
them again if it loses them. The parts are those that threads would solve, and they are merged in
the same order, so the result is the same to the last bit.
"""

import ctypes
import importlib
import os
import pickle
import platform
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import numpy as np

from .core.arrays import Indices
from .reducers import Matrix, Reducer
from .run import MOST_PARTS, Advance, Job
from .runtime.extras import require
from .runtime.threads import checkpoint, watching

_FEATURE = "workers=client"
# With this many parts for each thread, the workers end at about the same time.
_PARTS_PER_THREAD = 8
_PARTS_AHEAD = 4
# A part of a matrix travels whole, so it is kept to about 64 MB.
_MOST_ENTRIES = 1 << 23


def version_check(needs_kernels: bool) -> Callable[[], None]:
    """A function that raises unless the process that calls it has the same vwapsp as this one.

    It is nested so that it travels whole, and runs even where vwapsp is older or missing.
    """
    ours = sys.modules["vwapsp"].__version__

    def check() -> None:
        theirs = None
        with suppress(ImportError):
            theirs = importlib.import_module("vwapsp").__version__
        if theirs != ours:
            raise RuntimeError(
                f"a worker has {f'vwapsp {theirs}' if theirs else 'no vwapsp'}, but the client has "
                f"vwapsp {ours}; install the same version on every worker"
            )
        if needs_kernels and not importlib.import_module("vwapsp.runtime.extras").has_numba():
            raise RuntimeError(
                "a worker lacks vwapsp[fast], which the client has; install it there"
            )

    return check


@contextmanager
def _reusing_memory() -> Iterator[None]:
    """Dask tells glibc to hand freed memory back at once, so every temporary array would have to
    be faulted in afresh. That can double a part's time, so the setting rests until the part ends.
    """
    setting = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not setting.isdigit() or platform.libc_ver()[0] != "glibc":
        yield
        return
    tune, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
    tune(trim_threshold, 256 << 20)
    tune(mmap_threshold, 32 << 20)
    try:
        yield
    finally:
        tune(trim_threshold, int(setting))
        tune(mmap_threshold, 128 << 10)


def _solve_part(
    plan: tuple[Job, Reducer[Any], Callable[[], None]], span: slice, places: Indices
) -> Any:
    job, reducer, check = plan
    check()  # a worker may have joined after the first check
    worker = require("distributed", "dask", _FEATURE).get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled() -> None:
        if task.state == "cancelled":
            raise InterruptedError("the call was cancelled")

    with watching(stop_if_cancelled), _reusing_memory():
        return job.solve_part(reducer, span, places)


def send_plan(client: Any, plan: Any) -> Any:
    """A future for the plan. As a task's result it travels once, and is made again if lost."""
    pickled = require("cloudpickle", "dask", _FEATURE).dumps(plan)
    # Dask warns of a large task, but this is the one transfer.
    quiet = {"distributed.admin.large-graph-warning-threshold": 2 * len(pickled) + (1 << 20)}
    with require("dask", "dask", _FEATURE).config.set(quiet):
        # Dask copies bytes at every hop, but not an array.
        return client.submit(pickle.loads, np.frombuffer(pickled, np.uint8), pure=False)


class Cluster:
    """Stands in for a job's threads. The workers hold the plan for as long as this lives."""

    def __init__(self, client: Any, job: Job) -> None:
        self._client = client
        self._job = job
        self._check = version_check(job.query.compiled)
        self._plan: Any = None
        client.run(self._check)

    def run(self, reducer: Reducer[Any], span: slice, advance: Advance) -> Any:
        """As `Job.run`. Further calls must pass reducers that pickle as the first one did."""
        client, query = self._client, self._job.query
        threads = max(sum(client.nthreads().values()), 1)
        most = MOST_PARTS
        if not reducer.in_order:
            entries = len(query.sources[span]) * query.shape[1] * isinstance(reducer, Matrix)
            most = max(most, _PARTS_PER_THREAD * threads, entries // _MOST_ENTRIES)
        parts = self._job.parts(span, most)
        self._plan = self._plan or send_plan(client, (self._job, reducer, self._check))
        waiting = (
            client.submit(_solve_part, self._plan, span, places, pure=False, priority=-turn)
            for turn, places in enumerate(parts)
        )
        total = reducer.empty()
        futures: deque[Any] = deque()
        try:
            for places in parts:
                # Only a few parts run ahead of the merging, so that workers never hold them all.
                futures.extend(islice(waiting, _PARTS_AHEAD * threads - len(futures)))
                reducer.merge(total, futures[0].result())
                futures.popleft().release()
                advance(len(places))
                checkpoint()
        except BaseException:
            with suppress(Exception):  # a client that has closed must not hide the cause
                client.cancel([*futures, self._plan])
            raise
        return reducer.result(total)
