"""The limits that a container sets, through Linux's control groups.

Refuse an allocation that cannot fit, before the kernel kills the process for it.
"""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress


def read_short(path: str) -> bytes:
    """A short file. `pathlib` and `open` would cost several times what the system does."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return os.read(descriptor, 1 << 14)
    finally:
        os.close(descriptor)


def control_groups(controller: str, root: str = "") -> Iterator[tuple[int, str]]:
    """The version and the folder of this process's control group, and of each one above it."""
    try:
        memberships = os.fsdecode(read_short(f"{root}/proc/self/cgroup")).splitlines()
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


def _cpu_quotas(root: str) -> Iterator[int]:
    for version, folder in control_groups("cpu", root):
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if version == 1 else ["cpu.max"]
        with suppress(OSError, ValueError):  # no such level, or the quota reads "max"
            quota, period = map(int, b" ".join(read_short(f"{folder}/{f}") for f in files).split())
            if quota > 0 < period:
                yield -(-quota // period)


def usable_cores(root: str = "") -> int:
    """The cores that this process may run on, or its CPU quota, rounded up, if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_cpu_quotas(root)])


if sys.platform == "linux":
    import resource

# Reading the limits takes longer than a small job does.
_ALWAYS_FITS = 32 << 20

_UNLIMITED = 1 << 60

# Per cgroup version: its limit, its usage, and the prefix of the cache that it can drop.
_CGROUP_FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    2: ("memory.max", "memory.current", ""),
}


def format_size(size: float) -> str:
    """Bytes in decimal units, such as ``8.0 TB``."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 1000:
            return f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.1f} PB"


def _field(text: bytes, name: str) -> int:
    """The number after this name at the start of a line."""
    found = re.search(rb"^%b:?\s+(\d+)" % name.encode(), text, re.MULTILINE)
    if not found:
        raise ValueError(f"no field {name}")
    return int(found[1])


def _system_room(root: str) -> Iterator[int]:
    with suppress(OSError, ValueError):
        yield 1024 * _field(read_short(f"{root}/proc/meminfo"), "MemAvailable")
    with suppress(OSError, AttributeError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _address_space_room(root: str) -> Iterator[int]:
    if sys.platform == "linux":
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            with suppress(OSError, ValueError):
                yield limit - 1024 * _field(read_short(f"{root}/proc/self/status"), "VmSize")


def _reclaimable_slab(version: int, folder: str, stat: bytes, root: str) -> int:
    """The kernel's caches of file names and inodes, which it drops as it does cached files."""
    if version == 2:
        return _field(stat, "slab_reclaimable")
    # Version 1 gives only a group's whole kernel memory, so the system's figure caps it.
    whole = int(read_short(f"{folder}/memory.kmem.usage_in_bytes"))
    return min(whole, 1024 * _field(read_short(f"{root}/proc/meminfo"), "SReclaimable"))


def _container_room(root: str) -> Iterator[int]:
    for version, folder in control_groups("memory", root):
        limit_file, usage_file, prefix = _CGROUP_FILES[version]
        with suppress(OSError, ValueError):  # no such level, or the limit reads "max"
            room = int(read_short(f"{folder}/{limit_file}"))
            if room >= _UNLIMITED:
                continue
            with suppress(OSError, ValueError):
                room -= int(read_short(f"{folder}/{usage_file}"))
                stat = read_short(f"{folder}/memory.stat")
                for cache in ("active_file", "inactive_file"):
                    with suppress(ValueError):
                        room += _field(stat, prefix + cache)
                room += _reclaimable_slab(version, folder, stat, root)
            yield room


def available_memory(root: str = "") -> float:
    """Bytes that this process can still take, or ``inf`` where the system does not say."""
    rooms = [*_system_room(root), *_address_space_room(root), *_container_room(root)]
    return max(0, min(rooms, default=math.inf))


def fits(size: float) -> bool:
    """Whether this many more bytes are available."""
    return size <= _ALWAYS_FITS or size <= available_memory()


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
        """Threads must take turns."""
        self._count += count
        if self._count > 1.1 * self._checked:
            self._checked = self._count
            size = self._bytes_each * self._count
            require_memory(size, self._what.format(self._count), self._ways_out)
