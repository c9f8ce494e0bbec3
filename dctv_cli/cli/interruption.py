"""Ctrl-C and SIGTERM: stop at once, and leave nothing half written."""

import os
import sys
from collections.abc import Callable
from typing import Any

tidy_up: list[Callable[[], None]] = []


def stop(number: int, _: Any) -> None:
    """An exception would wait for every thread, and could be swallowed while numba compiles."""
    try:
        if processes := sys.modules.get("multiprocessing"):
            for worker in processes.active_children():
                worker.kill()
                worker.join(0.3)
        for chore in tidy_up:
            chore()
        os.write(2, b"\ndctv: interrupted\n"[not os.isatty(2) :])
    finally:
        os._exit(128 + number)
