"""Optional packages, imported only when a feature needs them."""

import functools
import importlib
import os
import sys
import warnings
from types import ModuleType

from .threads import ctrl_c_deferred, no_fork


def _advice(feature: str, package: str, extra: str) -> str:
    return (
        f"{feature} needs {package}, which comes with vwapsp[{extra}]: "
        f'run pip install ".[{extra}]" in a clone of vwapsp'
    )


def require(module: str, extra: str, feature: str) -> ModuleType:
    """Import an optional module, or raise an ImportError that names its extra."""
    try:
        with no_fork:
            return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(_advice(feature, module.partition(".")[0], extra)) from error


def is_instance(value: object, module: str, name: str) -> bool:
    """``isinstance`` for a class of an optional package, without importing that package."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


@functools.cache
def _numba() -> ModuleType | None:
    """Import numba. Warn if it is installed but broken, or lacks something that kernels use."""
    try:
        with no_fork, ctrl_c_deferred():  # A half-imported numba would stay broken.
            numba = importlib.import_module("numba")
            if not numba.config.DISABLE_JIT:
                importlib.import_module("..simd.jit", __package__)  # This tries numba out.
            return numba
    except Exception as error:  # A mismatched LLVM or NumPy raises almost anything.
        absent = isinstance(error, ModuleNotFoundError) and error.name == "numba"
        if not absent:
            warnings.warn(
                f"numba is installed but failed to import or to compile ({error!r}); "
                "vwapsp is using its slower plain path",
                RuntimeWarning,
                stacklevel=2,
            )
        return None


def _jit_is_disabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0")


def has_numba() -> bool:
    """Whether the compiled kernels can run. They cannot be interpreted."""
    numba = None if _jit_is_disabled() else _numba()
    return numba is not None and not numba.config.DISABLE_JIT


def require_numba(feature: str) -> None:
    """Raise an ImportError that names the extra unless the compiled kernels can run."""
    if _jit_is_disabled():
        raise ImportError(
            f"{feature} needs the kernels of vwapsp[fast], which NUMBA_DISABLE_JIT turns off; "
            'unset it, or use method="auto"'
        )
    if not has_numba():
        raise ImportError(_advice(feature, "numba", "fast") + ', or use method="auto"')
