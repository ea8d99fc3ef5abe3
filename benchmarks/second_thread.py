"""What a second thread gains, beside the most that the machine allows. Linux only.

A virtual core's speed depends on what else its host runs, so one thread is timed on each core
in turn. The ceiling is the gain from running two whole one-thread calls at once, in separate
processes: they share the hardware as two threads do, but never wait for each other. Time that
the host steals from a core stalls both threads of a call, so its share is shown too.
The busy share tells waiting, which the code could mend, from work that runs slower on two cores.
"""

import multiprocessing
import os
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import trim_mean

import vwapsp

from . import graphs, timing
from .timing import duration, ratio

TARGET = 1.7
SECONDS_PER_GRAPH = 30


@contextmanager
def on_cores(*cores):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _repeat_on_request(call, pipe):
    while (core := pipe.recv()) is not None:
        with on_cores(core):
            while not pipe.poll():
                call()
        pipe.send(pipe.recv())


@contextmanager
def rival_process(call):
    """Gives a context in which another process keeps making the call, on a chosen core."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_repeat_on_request, args=(call, theirs), daemon=True)
    process.start()

    @contextmanager
    def running_on(core):
        ours.send(core)
        yield
        ours.send("rest")
        ours.recv()

    yield running_on
    ours.send(None)
    process.join()


def _working_and_stolen_ticks():
    user, nice, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return np.array([user + nice + system, stolen])


def _time_and_busy_share(call):
    """Of a two-thread call, timed as by `timing.clock`."""
    call()
    before = time.process_time()
    seconds, _result = timing.timed(call)  # kept, so that freeing it is not counted
    return seconds, (time.process_time() - before) / (2 * seconds)


def measure(solve, target=TARGET):
    """The cells of a row, for a call that takes ``workers``."""
    clock = partial(timing.clock, solve, rounds=1)
    pairs = int(np.clip(SECONDS_PER_GRAPH / (12 * clock(workers=1)), 3, 50))
    cores, times = sorted(os.sched_getaffinity(0))[:2], []
    before = _working_and_stolen_ticks()
    with rival_process(partial(solve, workers=1)) as rival_on:
        for own, other in [cores, cores[::-1]] * pairs:
            with on_cores(own):
                alone = clock(workers=1)
                with rival_on(other):
                    beside = clock(workers=1)
            with on_cores(*cores):
                times.append((alone, beside, *_time_and_busy_share(partial(solve, workers=2))))
    working, stolen = _working_and_stolen_ticks() - before
    alone, beside, two, busy = trim_mean(times, 0.1)
    gain = ratio(alone / two) + ("" if alone / two >= target else ", **missed**")
    ceiling, share = ratio(2 * alone / beside), f"{stolen / (working + stolen):.0%}"
    return [duration(alone), duration(two), gain, ceiling, f"{busy:.0%}", share]


def rows(cases, data):
    yield [f"the floor, n = {graphs.N:,}", *measure(partial(timing.fill_fresh, graphs.N), target=0)]
    for case in cases:
        matrix = graphs.as_csr(case.make(data))
        yield [case.name, *measure(partial(vwapsp.apsp, matrix, case.weights(matrix.shape[0])))]


def main():
    options = timing.parser(__doc__).parse_args()
    timing.describe_machine("numba")
    cases = graphs.available(options.data, options.only)
    header = ["graph", "one thread", "two threads", f"gain ({TARGET})", "ceiling", "busy", "stolen"]
    timing.table("A second thread", header, rows(cases, options.data))


if __name__ == "__main__":
    main()
