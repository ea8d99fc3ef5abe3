"""A disk cache of kernels that can only save time: whatever is wrong with it, they compile.

Each kernel has a file for each mix of argument types, named by a hash of all that its machine code
depends on. There is no index, so many processes and machines can fill one folder at once. Numba's
own cache watches only the kernel's file, and would run old helpers on new arrays after an upgrade.
"""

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
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import user_cache_dir

_CHECKSUM_BYTES = 32

_has_warned = threading.Event()


def folders() -> list[Path]:
    """Where kernels are looked for. A new one goes to the first of these that can be written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "vwapsp")]
    return [Path(__file__).with_name("__pycache__"), Path(user_cache_dir("vwapsp", False))]


def _read_modules(package: str) -> dict[str, bytes]:
    files = importlib.resources.files(package).iterdir()
    return {file.name[:-3]: file.read_bytes() for file in files if file.name.endswith(".py")}


@functools.cache
def _hash_of_sources(kernel_module: str) -> str:
    """Hash the files that a kernel's helpers can come from.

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
    sources = [*_read_modules(__package__).values(), *(siblings[name] for name in needed)]
    return hashlib.sha256(b"".join(sorted(sources))).hexdigest()


def _write_whole(file: Path, contents: bytes) -> None:
    """Write under another name first, so that no reader or other writer meets half a file."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{os.urandom(8).hex()}.tmp")
    try:
        draft.write_bytes(contents)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One kernel's files. Each starts with a checksum, since damaged machine code would crash."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._kernel = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        # The sources are read now, as they may be edited or upgraded before the first call.
        self._sources = _hash_of_sources(function.__module__)

    def _files(self, arguments: Any, context: Any) -> list[Path]:
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        settings = context.codegen().magic_tuple(), numba.__version__, numba.config.BOUNDSCHECK
        key = repr((self._kernel, self._sources, [*map(str, arguments)], python, settings))
        name = hashlib.sha256(key.encode()).hexdigest()[:16]  # Windows needs short paths.
        return [folder / f"{name}.nbc" for folder in folders()]

    def load_overload(self, arguments: Any, context: Any) -> Any:
        """The kernel as compiled for these types, or None if no sound file holds it."""
        context.refresh()
        for file in self._files(arguments, context):
            with suppress(Exception):  # Unpickling a stale file can raise almost anything.
                contents = file.read_bytes()
                checksum, payload = contents[:_CHECKSUM_BYTES], contents[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    compiled = compiler.CompileResult._rebuild(context, *pickle.loads(payload))
                    if compiled.signature.args == tuple(arguments):  # Types can share a name.
                        return compiled
        return None

    def save_overload(self, arguments: Any, compiled: Any) -> None:
        """Store the compiled kernel, or warn once in a process that it cannot be stored."""
        if compiled.library.has_dynamic_globals:
            return  # Such code holds addresses that are valid only in this process.
        payload = serialize.dumps(compiled._reduce())
        faults = []
        for file in self._files(arguments, compiled.target_context):
            try:
                return _write_whole(file, hashlib.sha256(payload).digest() + payload)
            except OSError as error:
                faults.append(f"{file.parent}: {error.strerror}")
        if not _has_warned.is_set():
            _has_warned.set()
            warnings.warn(
                f"vwapsp cannot write its cache of compiled kernels ({'; '.join(faults)}), so each "
                "process compiles them again; set NUMBA_CACHE_DIR to a folder that can be written",
                RuntimeWarning,
                stacklevel=2,
            )
