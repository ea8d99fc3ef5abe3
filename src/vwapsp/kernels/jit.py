"""How kernels are compiled.

They are serial and release the GIL, and callers spread short calls over threads. Numba's
own ``parallel=True`` is unsafe under threads and fork. No ``fastmath``: inf is a value here.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

from ..interrupts import ctrl_c_deferred

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its runtime, numba counts no references in the inner loops and compiles sooner.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# Numba imports the rest of itself on its first compilation, and cannot resume that.
with ctrl_c_deferred():
    numba.njit(lambda: 0)()


def _digest_of_sources() -> str:
    present = (file for file in files(__package__).iterdir() if file.is_file())
    sources = sorted(file.read_bytes() for file in present if file.name.endswith(".py"))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


_DIGEST = _digest_of_sources()


class _BeforeEachPass(event.Listener):  # type: ignore[misc]
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, _: event.Event) -> None:
        self._action()

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def _ctrl_c_between_passes() -> Iterator[None]:
    """Inside a compiler pass, Ctrl-C can be lost in LLVM's callbacks or leave its lock held."""
    with (
        ctrl_c_deferred() as let_through,
        event.install_listener("numba:run_pass", _BeforeEachPass(let_through)),
    ):
        yield


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with a disk cache where one can be written."""
    # Numba checks only the kernel's own file, so after an upgrade it would run old helpers on new
    # arrays. It names its cache files after the function.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    if is_jitted(compiled):  # it is not under NUMBA_DISABLE_JIT
        compiled.compile = _ctrl_c_between_passes()(compiled.compile)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, once for each mix of argument types."""
    compile_inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(Function, compile_inline(function))
