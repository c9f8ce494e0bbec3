"""Capture what a C library prints straight to standard error."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator

_STDERR = 2
_lock = threading.Lock()  # all threads share the descriptor


@contextlib.contextmanager
def captured() -> Iterator[list[str]]:
    """Capture standard error. The list that is yielded gets the lines when the block ends."""
    lines: list[str] = []
    with _lock, contextlib.ExitStack() as stack:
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
