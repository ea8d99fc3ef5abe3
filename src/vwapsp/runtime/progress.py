"""What a call says while it runs: its progress, that it is compiling, its plan, and warnings."""

import logging
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from .extras import require
from .threads import checkpoint, no_fork, watching

ProgressOption = bool | Callable[[int, int], object] | None

_SECONDS_BEFORE_BAR = 2.0

_current: ContextVar["Progress | None"] = ContextVar("progress", default=None)
_has_said_compiling = threading.Event()


def _someone_is_watching() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # The stream may be missing or closed.
        return False


def _bar_class() -> Any:
    # Without ipywidgets tqdm.auto warns in a notebook, where the text bar works too.
    widgets = "ipywidgets" in sys.modules
    return require("tqdm.auto" if widgets else "tqdm", "notebook", "progress=True").tqdm


class Progress:
    """Counts finished rows. Any thread may `advance`; only the caller's should `report`."""

    def __init__(self, option: ProgressOption, total: int) -> None:
        if not (option is None or isinstance(option, bool) or callable(option)):
            raise TypeError(
                f"progress must be True, False, None or a function of (done, total), not {option!r}"
            )
        self._callback = option if callable(option) else None
        self._total, self._done, self._reported = total, 0, 0 if total else -1
        self._lock = threading.Lock()
        #: The share of the job that `note_set_up` has counted as done.
        self.set_up_share = 0.0
        #: Whether a long job shows a bar.
        self.is_shown = option is True or (option is None and _someone_is_watching())
        self._bar: Any = None
        self._bar_due = time.monotonic() + _SECONDS_BEFORE_BAR if self.is_shown else math.inf
        if option is True:
            _bar_class()  # A missing tqdm is an error only if the bar was asked for.
            self._bar_due = 0.0

    def advance(self, rows: int) -> None:
        """Count rows as finished."""
        with self._lock:
            self._done += rows

    def report(self) -> None:
        """Tell the callback or the bar of any news."""
        ahead = min(int(self.set_up_share * self._total), max(self._total - 1, 0))
        done = ahead + (self._total - ahead) * self._done // max(self._total, 1)
        if time.monotonic() >= self._bar_due:
            self._bar_due = math.inf
            with suppress(ImportError), no_fork:
                self._bar = _bar_class()(total=self._total, initial=done, unit="row", desc="vwapsp")
        if self._bar is not None:
            with no_fork:
                self._bar.update(done - self._bar.n)
        if self._callback is not None and done != self._reported:
            self._reported = done
            self._callback(done, self._total)

    def say(self, text: str) -> None:
        """Write a line above the bar, if there is a stream to take it."""
        with suppress(AttributeError, OSError, ValueError):
            if self._bar is not None:
                self._bar.clear()
            sys.stderr.write(f"{text}\n")

    def close(self) -> None:
        """Finish the bar, if there is one."""
        if self._bar is not None:
            with no_fork:
                self._bar.close()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Report at this thread's checkpoints."""
        token = _current.set(self)
        try:
            with watching(self.report):
                yield
        except BaseException:
            self.close()
            raise
        finally:
            _current.reset(token)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """As `watching`, for a whole job: report once more at the end, and close."""
        with self.watching():
            yield
            self.report()
        self.close()


def note_set_up(share: float) -> None:
    """Count this share of the job as done, for a method that works long before its first row."""
    if meter := _current.get():
        meter.set_up_share = share
    checkpoint()


def note_compiling() -> None:
    """Explain the wait, once in a process, in a call that would show a bar. Hold `no_fork`."""
    meter = _current.get()
    if meter and meter.is_shown and not _has_said_compiling.is_set():
        _has_said_compiling.set()
        meter.say(
            "vwapsp is compiling kernels, which takes some seconds on first use. "
            "`python -m vwapsp` compiles them all ahead."
        )


def log_plan(method: str, reason: str) -> None:
    """Say at DEBUG what a call is about to run, and why."""
    logging.getLogger("vwapsp").debug('method="%s": %s', method, reason)


_PACKAGE = Path(__file__).parents[1]


def warn_caller(message: str) -> None:
    """Warn of input that follows a documented rule, but probably not the caller's intent."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)
