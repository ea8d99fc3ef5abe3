"""A disk cache of kernels that can only save time: whatever is wrong with it, they compile."""

import hashlib
import importlib.resources
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.registry import cpu_target


def _sources(package: str, module: str) -> set[bytes]:
    """The source of a module, and of the kernel files beside it that it imports."""
    source = (importlib.resources.files(package) / f"{module}.py").read_bytes()
    imported = re.findall(rb"(?m)^from \.(\w+_kernel) import", source)
    return {source}.union(*(_sources(package, name.decode()) for name in imported))


def _digest(function: Callable[..., Any]) -> str:
    """Hash all that a kernel's machine code depends on: numba, the processor and the sources.

    Kernels use only helpers from this folder, and from kernel files beside their own.
    """
    target = repr((numba.__version__, cpu_target.target_context.codegen().magic_tuple()))
    shared = importlib.resources.files(__package__).iterdir()
    package, _, module = function.__module__.rpartition(".")
    helpers = {file.read_bytes() for file in shared if file.name.endswith(".py")}
    sources = sorted(helpers | _sources(package, module))
    return hashlib.sha256(b"".join([target.encode(), *sources])).hexdigest()[:12]


class _WithChecksum(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Damaged machine code would otherwise load, and crash."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        payload = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(payload).digest(), payload

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, payload = stored
        if hashlib.sha256(payload).digest() != checksum:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(payload))


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Raises RuntimeError if no folder can be written."""

    _impl_class = _WithChecksum

    def __init__(self, function: Callable[..., Any]) -> None:
        # Numba checks only the kernel's own file, so after an upgrade it would run old helpers on
        # new arrays. It also lets processors share a file's name, so after a failed write one
        # would load another's code. It names its cache files after the function.
        function.__qualname__ += f"_{_digest(function)}"
        super().__init__(function)

    def load_overload(self, arguments: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(arguments, context)
        except Exception:  # unpickling a damaged file raises almost anything
            with suppress(OSError):
                self.flush()
            return None
        # After a write that failed halfway, the index can name another signature's code.
        return compiled if compiled and compiled.signature.args == tuple(arguments) else None

    def save_overload(self, arguments: Any, compiled: Any) -> None:
        with suppress(Exception):  # it reads the index first
            super().save_overload(arguments, compiled)
