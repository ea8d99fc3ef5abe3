"""The points at which long work lets Ctrl-C and progress reports through."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_this_thread = threading.local()


def current_watcher() -> Callable[[], None]:
    """What this thread's checkpoints call."""
    return getattr(_this_thread, "watcher", lambda: None)


def checkpoint() -> None:
    """Call inside long loops: lets a helper thread stop, and the caller's show progress."""
    current_watcher()()


@contextmanager
def watching(watcher: Callable[[], None]) -> Iterator[None]:
    """Have this thread's checkpoints call ``watcher``."""
    previous = current_watcher()
    _this_thread.watcher = watcher
    try:
        yield
    finally:
        _this_thread.watcher = previous


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the end of a short step that must not be left half done."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    pressed = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed.is_set():
            handler(signal.SIGINT, None)
