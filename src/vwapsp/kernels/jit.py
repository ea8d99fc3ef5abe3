"""How kernels are compiled.

They are serial and release the GIL, and callers spread short calls over threads. Numba's
own ``parallel=True`` is unsafe under threads and fork. No ``fastmath``: inf is a value here.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from ..interrupts import ctrl_c_deferred

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its runtime, numba counts no references in the inner loops and compiles sooner.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# Numba imports the rest of itself on its first compilation, and cannot resume that.
with ctrl_c_deferred():
    numba.njit(lambda: 0)()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with a disk cache where one can be written."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, once for each mix of argument types."""
    compile_inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(Function, compile_inline(function))
