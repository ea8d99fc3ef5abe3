"""How kernels are compiled.

Kernels are serial and release the GIL, and callers spread short calls over threads. Numba's
own ``parallel=True`` is unsafe under threads and fork, and ``fastmath`` would mishandle inf.
"""

import functools
import importlib
import operator
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from ..runtime.progress import note_compiling
from ..runtime.threads import (
    POLL_SECONDS,
    ctrl_c_deferred,
    foreign_locks,
    no_fork,
    unwind_if_stopped,
)
from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its runtime, numba counts no references in the inner loops and compiles sooner.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINE = {"forceinline": True, "no_cpython_wrapper": True}

#: Every kernel whose file has been imported.
KERNELS: list[Any] = []

#: The names that this folder uses and numba does not promise to keep, by module of ``numba.core``.
#: Most are first used in the middle of a call, or only overridden, where a change would go unseen.
PRIVATE_NAMES = {
    "base": [
        "BaseContext.enable_boundscheck",
        "BaseContext.get_abi_sizeof",
        "BaseContext.get_data_type",
        "BaseContext.get_dummy_value",
        "BaseContext.make_array",
        "BaseContext.refresh",
    ],
    "caching": ["NullCache.load_overload", "NullCache.save_overload"],
    "cgutils": ["do_boundscheck", "get_or_insert_function", "unpack_tuple", "voidptr_t"],
    "codegen": ["CPUCodeLibrary.has_dynamic_globals", "JITCPUCodegen.magic_tuple"],
    "compiler": ["CompileResult._rebuild", "CompileResult._reduce", "CompileResult.signature"],
    "registry": ["CPUDispatcher._compile_for_args", "cpu_target.target_context.codegen"],
    "serialize": ["dumps"],
}


def check_names() -> None:
    """Raise an ImportError or AttributeError if this numba lacks a private name that we use."""

    class Record(NamedTuple):
        field: int

    for module, names in PRIVATE_NAMES.items():
        operator.attrgetter(*names)(importlib.import_module(f"numba.core.{module}"))
    operator.attrgetter("_cache")(numba.njit(lambda: 0))
    operator.attrgetter("instance_class")(numba.typeof(Record(0)))


class _BeforeEachPass(event.Listener):  # type: ignore[misc]
    """Runs an action before each compiler pass of this thread, and ignores other threads."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action
        self._thread = threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._action()

    def on_end(self, _: event.Event) -> None:
        pass


# This raises if numba has dropped a name, an option or the event, and `has_numba` then says no.
# Ctrl-C waits, since numba imports the rest of itself here and could not resume that.
with ctrl_c_deferred(), event.install_listener("numba:run_pass", _BeforeEachPass(lambda: None)):
    check_names()
    numba.njit("int64()", **_INLINE, **_OPTIONS)(lambda: 0)

foreign_locks.append(global_compiler_lock)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Forks wait for the end of a compilation, and Ctrl-C for the end of a compiler pass.

    Inside a pass, Ctrl-C can be lost in LLVM's callbacks or leave its lock held. A helper thread
    gives up at the same points once its call has stopped, so any thread may be first to a kernel.
    """
    with ctrl_c_deferred() as let_through:

        def give_way() -> None:
            let_through()
            unwind_if_stopped()

        def before_pass() -> None:
            note_compiling()  # No pass runs for a kernel that the cache serves.
            give_way()

        while not no_fork.acquire(timeout=POLL_SECONDS):
            give_way()
        try:
            with event.install_listener("numba:run_pass", _BeforeEachPass(before_pass)):
                yield
        finally:
            no_fork.release()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with a disk cache where one can be written."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(KeyError, OSError):  # A frozen program has no sources to name the files by.
        compiled._cache = KernelCache(function)
    compiled._compile_for_args = _undisturbed()(compiled._compile_for_args)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, once for each mix of argument types."""
    return cast(Function, numba.njit(**_INLINE, **_OPTIONS)(function))


def helper_for(generic: Callable[..., Any], kind: type) -> Callable[[Function], Function]:
    """Make a helper what ``generic`` runs when its first argument is this named tuple."""

    def register(function: Function) -> Function:
        @functools.wraps(function)  # Numba compares the two signatures.
        def choose(first: Any, *_: Any) -> Any:
            return function if getattr(first, "instance_class", None) is kind else None

        options = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
        numba.extending.overload(generic, jit_options=options)(choose)
        return function

    return register
