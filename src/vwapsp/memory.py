"""Refuse an allocation that cannot fit, before the kernel kills the process for it."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Reading the limits takes longer than a small job does.
_ALWAYS_FITS = 32 << 20

_UNLIMITED = 1 << 60

# Per cgroup version: where it is mounted, its limit, its usage, and the cache it can drop.
_CGROUP_V1 = ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_CGROUP_V2 = ("", "memory.max", "memory.current", "")


def format_size(size: float) -> str:
    """Bytes in decimal units, such as ``8.0 TB``."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 1000:
            return f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.1f} PB"


def _fields(path: Path) -> dict[str, str]:
    lines = (line.replace(":", " ").split() for line in path.read_text().splitlines())
    return {words[0]: words[1] for words in lines if len(words) > 1}


def _system_room(root: Path) -> Iterator[int]:
    with suppress(OSError, KeyError, ValueError):
        yield 1024 * int(_fields(root / "proc/meminfo")["MemAvailable"])
    with suppress(OSError, AttributeError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _address_space_room(root: Path) -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            with suppress(OSError, KeyError, ValueError):
                yield limit - 1024 * int(_fields(root / "proc/self/status")["VmSize"])


def _container_room(root: Path) -> Iterator[int]:
    """The room under the limit of this process's control group and of each one above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit_file, usage_file, prefix = _CGROUP_V1 if controllers else _CGROUP_V2
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / mount / level
            with suppress(OSError, ValueError):  # no such level, or the limit reads "max"
                room = int((folder / limit_file).read_text())
                if room >= _UNLIMITED:
                    continue
                with suppress(OSError, ValueError):
                    room -= int((folder / usage_file).read_text())
                    stat = _fields(folder / "memory.stat")
                    room += sum(int(stat.get(f"{prefix}{s}active_file", 0)) for s in ("", "in"))
                yield room


def available_memory(root: Path = Path("/")) -> float:
    """Bytes that this process can still take, or ``inf`` where the system does not say."""
    rooms = [*_system_room(root), *_address_space_room(root), *_container_room(root)]
    return max(0, min(rooms, default=math.inf))


def require_memory(size: int, what: str, ways_out: str) -> None:
    """Raise a MemoryError that gives the size and the ways out unless ``size`` bytes fit."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs {format_size(size)} of memory, but only {format_size(available)} "
            f"is available; {ways_out}"
        )
