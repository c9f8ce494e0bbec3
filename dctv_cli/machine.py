"""The cores and memory that this process may use, by hardware, control groups and `ulimit`."""

import ctypes
import functools
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# Address space that libraries, thread stacks and the allocator's arenas reserve and never fill.
_RESERVED = 768 * 2**20


@functools.cache
def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allowed = [cores or 1]
    for group in _control_groups("cpu"):
        match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                allowed.append(math.ceil(quota / period))
    return min(allowed)


def usable_memory() -> int:
    """The bytes of memory that this process may use."""
    try:
        allowed = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):  # Windows does not say
        allowed = [8 * 2**30]
    for group in _control_groups("memory"):
        allowed += _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes")
    if sys.platform != "win32":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                allowed.append(max(limit - _RESERVED, limit // 4))
    return min(allowed)


def release_freed_memory(beyond: int) -> None:
    """Have glibc return its free blocks, if more bytes than this are resident.

    It keeps them for the thread that freed them, where they may never be used again.
    """
    pages = _read(_PROCESS / "statm").split()
    is_over = bool(pages) and int(pages[1]) * os.sysconf("SC_PAGE_SIZE") > beyond
    if is_over and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of our own group and of its ancestors, in both versions of the hierarchy."""
    ours = {}
    for line in _read(_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            ours["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read(_PROCESS / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        version, options = system[0], system[-1].split(",")
        if version not in ours or (version == "cgroup" and controller not in options):
            continue
        # A container mounts a subtree, and may see no way from there to its own group.
        subtree, top = map(_unescaped, mount[3:5])
        inside = ours[version].is_relative_to(subtree) and ".." not in ours[version].parts
        own = ours[version].relative_to(subtree) if inside else PurePosixPath()
        yield from (Path(top, group) for group in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """The limits in these files of a group. `max` and `-1` mean no limit, and are left out."""
    return [int(word) for name in names for word in _read(group / name).split() if word.isdigit()]


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def is_running(process: int) -> bool:
    try:
        if os.name == "posix":
            os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True
