"""Capture what a C library prints straight to standard error."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator

_STDERR = 2
_turn = threading.Lock()  # the descriptor is the whole process's


@contextlib.contextmanager
def captured() -> Iterator[list[str]]:
    """Yields a list that holds the printed lines once the block has ended."""
    lines: list[str] = []
    with _turn, contextlib.ExitStack() as stack:
        try:
            original = os.dup(_STDERR)
            stack.callback(os.close, original)
            file = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # there is no standard error, or no temporary folder
            file = None
        if file is None:
            yield lines
            return
        os.dup2(file.fileno(), _STDERR)
        try:
            yield lines
        finally:
            os.dup2(original, _STDERR)
            file.seek(0)
            lines += file.read(2**16).decode(errors="replace").splitlines()
