"""Keep a forked child from inheriting a lock that another thread holds.

That thread does not exist in the child, so the lock would never be released.
"""

import importlib
import logging  # noqa: F401  # Its fork hook must run after ours, as imports need its lock.
import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Generic, TypeVar

Value = TypeVar("Value")

#: Hold this to import, compile or draw. Those take locks of their own, so a fork waits for them.
no_fork = threading.RLock()
#: Locks of other packages that a fork must wait for too, such as numba's.
foreign_locks: list[Any] = []

_held = threading.local()


def _before_fork() -> None:
    _held.locks = ExitStack()
    for name in ("vwapsp", "numba"):
        if sys.modules.get(name):
            importlib.import_module(name)  # This waits if another thread is importing it.
    _held.locks.enter_context(no_fork)
    for lock in foreign_locks:
        _held.locks.enter_context(lock)


def _after_fork() -> None:
    if locks := getattr(_held, "locks", None):
        locks.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )


class cached_property(Generic[Value]):
    """As in `functools`, without the lock that Python 3.11 shares among all instances."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._name, self._compute(instance))

    if TYPE_CHECKING:  # At run time the instance's own value must take precedence.

        def __set__(self, instance: Any, value: Value) -> None: ...
