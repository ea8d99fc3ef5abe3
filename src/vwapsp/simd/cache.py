"""A disk cache of kernels that can only save time: whatever is wrong with it, they compile."""

import functools
import hashlib
import importlib.resources
import os
import pickle
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.registry import cpu_target

_has_warned = threading.Event()


def _read_modules(package: str) -> dict[str, bytes]:
    files = importlib.resources.files(package).iterdir()
    return {file.name[:-3]: file.read_bytes() for file in files if file.name.endswith(".py")}


def _sources_of(kernel_module: str) -> list[bytes]:
    """The files that a kernel's helpers can come from.

    Those are this folder, the siblings that its file imports, and the siblings that supply
    one of those files with a `helper_for`.
    """
    package, _, module = kernel_module.rpartition(".")
    siblings = _read_modules(package)

    def imports(user: str, used: str) -> bool:
        return f"\nfrom .{used} import".encode() in siblings[user]

    def supplies(giver: str, taker: str) -> bool:
        return imports(taker, giver) or (
            b"@helper_for" in siblings[giver] and imports(giver, taker)
        )

    needed = [module]
    for taker in needed:
        needed += [name for name in siblings if name not in needed and supplies(name, taker)]
    return sorted([*_read_modules(__package__).values(), *(siblings[name] for name in needed)])


@functools.cache
def _file_name(function: Callable[..., Any]) -> str:
    """Hash all that a kernel's machine code depends on, into a name short enough for Windows.

    Numba checks only the kernel's own file, so after an upgrade it would run old helpers on new
    arrays. It also lets processors share a name, so one could load the code of another.
    """
    kernel = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = repr((kernel, python, processor, numba.__version__, numba.config.BOUNDSCHECK))
    contents = b"".join([settings.encode(), *_sources_of(function.__module__)])
    return hashlib.sha256(contents).hexdigest()[:16]


class _Locator:
    """Makes one of numba's locators accept a read-only folder that already holds the kernel.

    A container image fills its cache as one user, and often runs as another.
    """

    def __init__(self: Any, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)  # type: ignore[call-arg]
        self._index = os.path.join(self.get_cache_path(), f"{_file_name(function)}.nbi")

    def ensure_cache_path(self) -> None:
        if not os.path.exists(self._index):
            super().ensure_cache_path()  # type: ignore[misc]

    def get_source_stamp(self) -> int:
        return 0  # The name covers the sources, and copying an image can change their dates.


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Names a kernel's files, and adds a checksum, since damaged machine code would crash."""

    _locator_classes = tuple(
        type(base.__name__, (_Locator, base), {})
        for base in caching.CompileResultCacheImpl._locator_classes
    )

    def __init__(self, function: Callable[..., Any]) -> None:
        self._short_name = _file_name(function)
        super().__init__(function)

    def get_filename_base(self, *_: str) -> str:
        return self._short_name

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        payload = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(payload).digest(), payload

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, payload = stored
        if hashlib.sha256(payload).digest() != checksum:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(payload))


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Takes a file that it cannot read as missing, and warns of one that it cannot write."""

    _impl_class = _Files

    def load_overload(self, arguments: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(arguments, context)
        except Exception:  # Unpickling a damaged file raises almost anything.
            with suppress(OSError):
                self.flush()
            return None
        # After a write that failed halfway, the index can name another signature's code.
        return compiled if compiled and compiled.signature.args == tuple(arguments) else None

    def save_overload(self, arguments: Any, compiled: Any) -> None:
        try:
            super().save_overload(arguments, compiled)
        except Exception as error:  # Saving reads the index first, which may be damaged.
            _warn_once(f"in {self.cache_path}: {error}")


def _warn_once(cause: str) -> None:
    if not _has_warned.is_set():
        _has_warned.set()
        warnings.warn(
            f"vwapsp cannot write its cache of compiled kernels ({cause}), so every process will "
            "compile them again; set NUMBA_CACHE_DIR to a folder that can be written",
            RuntimeWarning,
            stacklevel=2,
        )


def cache_for(function: Callable[..., Any]) -> Any:
    """The cache for a kernel, or one that holds nothing if no folder will serve."""
    try:
        return _KernelCache(function)
    except (RuntimeError, OSError):
        _warn_once("neither beside the package nor in the user's cache folder")
        return caching.NullCache()
