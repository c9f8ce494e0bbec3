"""What this machine, or the container around us, allows."""

import functools
import math
import os
from pathlib import Path


@functools.cache
def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    match _control_group("cpu.max"):
        case [quota, period] if quota.isdigit():
            return min(cores or 1, math.ceil(int(quota) / int(period)))
    return cores or 1


def _control_group(name: str) -> list[str]:
    try:
        return Path("/sys/fs/cgroup", name).read_text().split()
    except OSError:
        return []


def usable_memory() -> int:
    """In bytes."""
    try:
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows does not say
        installed = 8 * 2**30
    limits = _control_group("memory.max") + _control_group("memory/memory.limit_in_bytes")
    return min([installed, *(int(limit) for limit in limits if limit.isdigit())])


def is_running(process: int) -> bool:
    try:
        if os.name == "posix":
            os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True
