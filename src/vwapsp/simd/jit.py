"""How kernels are compiled.

They are serial and release the GIL, and callers spread short calls over threads. Numba's
own ``parallel=True`` is unsafe under threads and fork. No ``fastmath``: inf is a value here.
"""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from ..runtime.forks import foreign_locks, no_fork
from ..runtime.interrupts import ctrl_c_deferred
from ..runtime.threads import POLL_SECONDS, unwind_if_stopped
from .cache import KernelCache
from .internals import check_names

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its runtime, numba counts no references in the inner loops and compiles sooner.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINE = {"forceinline": True, "no_cpython_wrapper": True}


class _BeforeEachPass(event.Listener):  # type: ignore[misc]
    """Numba tells a listener of every thread's passes. This acts on those of its own."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action
        self._thread = threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._action()

    def on_end(self, _: event.Event) -> None:
        pass


# This raises if numba has dropped a name, an option or the event, and `has_numba` then says no.
# Numba also imports the rest of itself on its first compilation, and cannot resume that.
with ctrl_c_deferred(), event.install_listener("numba:run_pass", _BeforeEachPass(lambda: None)):
    check_names()
    numba.njit("int64()", **_INLINE, **_OPTIONS)(lambda: 0)

foreign_locks.append(global_compiler_lock)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Forks wait for the end of a compilation, and Ctrl-C for the end of a compiler pass.

    Inside a pass, it can be lost in LLVM's callbacks or leave its lock held. A helper thread
    gives up at the same points once its call has stopped, so any thread may be first to a kernel.
    """
    with ctrl_c_deferred() as let_through:

        def give_way() -> None:
            let_through()
            unwind_if_stopped()

        while not no_fork.acquire(timeout=POLL_SECONDS):
            give_way()
        try:
            with event.install_listener("numba:run_pass", _BeforeEachPass(give_way)):
                yield
        finally:
            no_fork.release()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with a disk cache where one can be written."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)
    compiled._compile_for_args = _undisturbed()(compiled._compile_for_args)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, once for each mix of argument types."""
    return cast(Function, numba.njit(**_INLINE, **_OPTIONS)(function))


def helper_for(generic: Callable[..., Any], kind: type) -> Callable[[Function], Function]:
    """Make a helper what ``generic`` runs when its first argument is this named tuple."""

    def register(function: Function) -> Function:
        @functools.wraps(function)  # numba compares the two signatures
        def choose(first: Any, *_: Any) -> Any:
            return function if getattr(first, "instance_class", None) is kind else None

        options = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
        numba.extending.overload(generic, jit_options=options)(choose)
        return function

    return register
