"""Ctrl-C and SIGTERM: stop at once, and leave nothing half written."""

import functools
import os
import signal
import sys
from collections.abc import Callable
from typing import Any

tidy_up: list[Callable[[], None]] = []


def listen() -> None:
    # A copy, since standard error itself is captured while some decoders run.
    terminal = os.dup(2) if sys.stderr else 2
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, functools.partial(_stop, terminal))


def _stop(terminal: int, number: int, _: Any) -> None:
    """Tidy up and exit. An exception would wait for threads, or be lost while numba compiles."""
    try:
        if processes := sys.modules.get("multiprocessing"):
            for worker in processes.active_children():
                worker.kill()
                worker.join(0.3)
        for chore in tidy_up:
            chore()
        os.write(terminal, b"\ndctv: interrupted\n"[not os.isatty(terminal) :])
    finally:
        os._exit(128 + number)
