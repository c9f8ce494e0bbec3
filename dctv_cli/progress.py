"""How far the work has come, from 0 to 1, for whoever is watching."""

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
    """What is reported within this covers so much of the whole."""
    outer = _watcher.get()
    return watched_by(outer and (lambda share: outer(start + share * (stop - start))))


def in_turn(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """With an equal phase for each item."""
    results = []
    for done, item in enumerate(items):
        with phase(done / len(items), (done + 1) / len(items)):
            results.append(function(item))
    return results
