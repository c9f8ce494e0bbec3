"""Report progress, as a share from 0 to 1, to the current watcher."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Watcher = Callable[[float], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def current_watcher() -> Watcher | None:
    return _watcher.get()


def report_step(done: float, total: float) -> None:
    if watcher := _watcher.get():
        watcher(min(max(done / total, 0), 1) if total > 0 else 1)


def phase(start: float, stop: float) -> contextlib.AbstractContextManager[None]:
    """A context whose progress from 0 to 1 is reported as progress from `start` to `stop`."""
    outer = _watcher.get()
    return watched_by(outer and (lambda share: outer(start + share * (stop - start))))


def in_turn(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply the function to each item, giving each an equal phase of the progress."""
    results = []
    for done, item in enumerate(items):
        with phase(done / len(items), (done + 1) / len(items)):
            results.append(function(item))
    return results
