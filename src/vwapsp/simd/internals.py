"""The names that this folder uses and that numba does not promise to keep.

Most are first used in the middle of a call, or only overridden, where a change would go unseen.
"""

import importlib
from typing import Any, NamedTuple

import numba

#: By module of ``numba.core``.
NAMES = {
    "base": [
        "BaseContext.enable_boundscheck",
        "BaseContext.get_abi_sizeof",
        "BaseContext.get_data_type",
        "BaseContext.get_dummy_value",
        "BaseContext.make_array",
    ],
    "caching": [
        "CompileResultCacheImpl.rebuild",
        "CompileResultCacheImpl.reduce",
        "FunctionCache._impl_class",
        "FunctionCache.flush",
        "FunctionCache.load_overload",
        "FunctionCache.save_overload",
    ],
    "cgutils": ["do_boundscheck", "get_or_insert_function", "unpack_tuple", "voidptr_t"],
    "codegen": ["JITCPUCodegen.magic_tuple"],
    "compiler": ["CompileResult.signature"],
    "compiler_lock": ["global_compiler_lock"],
    "event": ["Listener", "install_listener"],
    "registry": ["CPUDispatcher._compile_for_args", "cpu_target.target_context.codegen"],
    "serialize": ["dumps"],
}


class _Record(NamedTuple):
    field: int


def _look_up(owner: Any, path: str) -> None:
    for name in path.split("."):
        owner = getattr(owner, name)


def check_names() -> None:
    """Raise an ImportError or AttributeError if this numba lacks one."""
    for module, paths in NAMES.items():
        for path in paths:
            _look_up(importlib.import_module(f"numba.core.{module}"), path)
    _look_up(numba.njit(lambda: 0), "_cache")
    _look_up(numba.typeof(_Record(0)), "instance_class")
