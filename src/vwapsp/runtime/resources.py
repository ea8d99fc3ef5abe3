"""The cores and the memory that this process may use, on its machine and in its container.

A job that cannot fit is refused here, before the system kills the process for it.
"""

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress

if sys.platform == "linux":
    import resource

# Reading the limits takes longer than a job of this size does.
_ALWAYS_FITS = 32 << 20

_UNLIMITED = 1 << 60

# Each version of control groups has a limit, a usage, and a prefix for the caches in memory.stat.
_CGROUP_FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    2: ("memory.max", "memory.current", ""),
}


def _read(path: str) -> bytes:
    """Read a short file. `pathlib` and `open` would cost several times what the system does."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return os.read(descriptor, 1 << 14)
    finally:
        os.close(descriptor)


def _field(text: bytes, name: str) -> int:
    """The number after this name at the start of a line."""
    found = re.search(rb"^%b:?\s+(\d+)" % name.encode(), text, re.MULTILINE)
    if not found:
        raise ValueError(f"no field {name}")
    return int(found[1])


def _control_groups(controller: str, root: str) -> Iterator[tuple[int, str]]:
    """The version and the folder of this process's control group, and of each one above it."""
    try:
        memberships = os.fsdecode(_read(f"{root}/proc/self/cgroup")).splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        version, mount = (1, controller) if controllers else (2, "")
        levels = name.rstrip("/").split("/")
        for depth in range(len(levels)):
            yield version, f"{root}/sys/fs/cgroup/{mount}" + "/".join(levels[: depth + 1])


def _core_limits(root: str) -> Iterator[int]:
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        with suppress(ValueError):  # OpenMP allows a list, whose first count is the outermost.
            yield int(os.environ.get(name, "").partition(",")[0])
    for version, folder in _control_groups("cpu", root):
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if version == 1 else ["cpu.max"]
        with suppress(OSError, ValueError):  # The level may be missing, or its quota "max".
            quota, period = map(int, b" ".join(_read(f"{folder}/{f}") for f in files).split())
            yield -(-quota // max(period, 1))


def usable_cores(root: str = "") -> int:
    """The cores that this process may run on, which is the default for ``workers``.

    A container's quota, rounded up, caps it. So do NUMBA_NUM_THREADS and OMP_NUM_THREADS.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *(limit for limit in _core_limits(root) if limit > 0)])


def _system_room(root: str) -> Iterator[int]:
    """Upper bounds, in bytes, from the operating system."""
    with suppress(OSError, AttributeError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, AttributeError, ValueError):
        if sys.platform == "win32":
            status = (ctypes.c_uint64 * 8)(64)  # A MEMORYSTATUSEX starts with its own size.
            if ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(status):
                yield from status[2::2]  # These are the free RAM, commit and address space.
        elif sys.platform == "darwin":
            libc, host_vm_info64 = ctypes.CDLL(None), 4
            pages = (ctypes.c_uint32 * 38)()  # This is a vm_statistics64.
            length = ctypes.pointer(ctypes.c_uint32(len(pages)))
            if libc.host_statistics64(libc.mach_host_self(), host_vm_info64, pages, length) == 0:
                free, _, inactive = pages[:3]
                yield (free + inactive) * os.sysconf("SC_PAGE_SIZE")
        else:
            yield 1024 * _field(_read(f"{root}/proc/meminfo"), "MemAvailable")
    if sys.platform == "linux":
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            with suppress(OSError, ValueError):
                yield limit - 1024 * _field(_read(f"{root}/proc/self/status"), "VmSize")


def _reclaimable_slab(version: int, folder: str, stat: bytes, root: str) -> int:
    """Linux's caches of file names and inodes, which it drops as it does cached files."""
    if version == 2:
        return _field(stat, "slab_reclaimable")
    # Version 1 gives only a group's whole kernel memory, so the system's figure caps it.
    whole = int(_read(f"{folder}/memory.kmem.usage_in_bytes"))
    return min(whole, 1024 * _field(_read(f"{root}/proc/meminfo"), "SReclaimable"))


def _container_room(root: str) -> Iterator[int]:
    """What each control group has left, counting the caches that Linux can drop as free."""
    for version, folder in _control_groups("memory", root):
        limit_file, usage_file, prefix = _CGROUP_FILES[version]
        with suppress(OSError, ValueError):  # The level may be missing, or its limit "max".
            room = int(_read(f"{folder}/{limit_file}"))
            if room >= _UNLIMITED:
                continue
            with suppress(OSError, ValueError):
                room -= int(_read(f"{folder}/{usage_file}"))
                stat = _read(f"{folder}/memory.stat")
                for cache in ("active_file", "inactive_file"):
                    with suppress(ValueError):
                        room += _field(stat, prefix + cache)
                room += _reclaimable_slab(version, folder, stat, root)
            yield room


def available_memory(root: str = "") -> float:
    """Bytes that this process can still take, or ``inf`` where the system does not say."""
    return max(0, min([*_system_room(root), *_container_room(root)], default=math.inf))


def fits(size: float) -> bool:
    """Whether this many more bytes are available."""
    return size <= _ALWAYS_FITS or size <= available_memory()


def format_size(size: float) -> str:
    """Bytes in decimal units, such as ``8.0 TB``."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 1000:
            return f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.1f} PB"


def require_memory(size: float, what: str, ways_out: str) -> None:
    """Raise a MemoryError that gives the size and the ways out unless ``size`` bytes fit."""
    if not fits(size):
        raise MemoryError(
            f"{what} needs {format_size(size)} of memory, but only "
            f"{format_size(available_memory())} is available; {ways_out}"
        )


class Growing:
    """Counts the items of a result as they are found, and refuses once they would not fit."""

    def __init__(self, bytes_each: int, what: str, ways_out: str) -> None:
        self._bytes_each = bytes_each
        self._what = what
        self._ways_out = ways_out
        self._count = self._checked = 0

    def add(self, count: int) -> None:
        """Count more items. Threads that share this must hold a lock of their own."""
        self._count += count
        if self._count > 1.1 * self._checked:
            self._checked = self._count
            size = self._bytes_each * self._count
            require_memory(size, self._what.format(self._count), self._ways_out)
