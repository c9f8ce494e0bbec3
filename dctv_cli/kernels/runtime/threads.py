"""Our own threads, under which serial kernels run side by side.

numba's threading layers are avoided: OpenMP breaks after a fork, and the fallback aborts when
two callers enter it at once.
"""

import collections
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.machine import usable_cores

Item = TypeVar("Item")

# How many simple operations make up for the cost of moving their data to another core.
_WORTH_A_THREAD = 30_000

_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_failure: ContextVar[threading.Event | None] = ContextVar("failure", default=None)


def count() -> int:
    return _limit.get() or usable_cores()


def worthwhile(work: int) -> int:
    """How many threads `work` simple operations can keep busy."""
    return max(1, min(count(), work // _WORTH_A_THREAD))


@contextlib.contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def each(function: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
    """Map `function` over `items`, with a thread for each. Nested calls use no further threads."""
    if len(items) == 1:
        return [function(items[0])]

    failure = _failure.get() or threading.Event()

    def alone(item: Item) -> Any:
        _limit.set(1)
        _failure.set(failure)
        try:
            return function(item)
        except _Cancelled:
            return None
        except BaseException:
            failure.set()
            raise

    others = []
    try:
        for item in items[1:]:
            others.append(_pool().submit(copy_context().run, alone, item))
        first = copy_context().run(alone, items[0])
        wait(others)
    except BaseException:
        failure.set()
        wait(others)
        raise
    results = [first, *(other.result() for other in others)]
    stop_if_cancelled()  # an enclosing call may have failed
    return results


def stop_if_cancelled() -> None:
    """Raise if another thread has failed. Every threaded kernel calls this before it starts."""
    if (failure := _failure.get()) and failure.is_set():
        raise _Cancelled


class _Cancelled(BaseException):
    """Ends a thread because another one failed; that one reports the error."""


def share(function: Callable[[Item], Any], items: Sequence[Item]) -> None:
    """Call `function` on each item, from whichever thread is free. A failure stops them all."""
    waiting = collections.deque(items)

    def work(_: int) -> None:
        try:
            while True:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                stop_if_cancelled()
                function(item)
        finally:
            waiting.clear()

    each(work, range(max(1, min(count(), len(items)))))


def split(
    kernel: Callable[..., None], length: int, *arguments: Any, cost: int = 1, grain: int = 1
) -> None:
    """Run a `team.divisible` kernel on ranges that cover `range(length)`.

    They start on multiples of `grain`. A vectorised loop needs that to round alike wherever it is
    cut, since the last few elements of each range are left to scalar code.
    """
    kernel(cuts(length, worthwhile(length * cost), grain), *arguments)


@functools.lru_cache(maxsize=256)
def cuts(length: int, parts: int, grain: int = 1) -> Array:
    """The bounds of at most `parts` ranges that cover `range(length)`, as a table of one round."""
    grains = -(-length // grain)
    parts = max(1, min(parts, grains))
    return np.minimum(grains * np.arange(parts + 1)[None] // parts * grain, length)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="dctv")  # started on demand


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
