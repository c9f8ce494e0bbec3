"""Our own threads, under which serial kernels run side by side.

numba's threading layers are avoided: OpenMP breaks after a fork, and the fallback aborts when
two callers enter it at once.
"""

import collections
import contextlib
import functools
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from dctv_cli.machine import usable_cores

Item = TypeVar("Item")

# Waking a thread takes about as long as this many simple operations.
_WORTH_A_THREAD = 100_000

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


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
    """`function` of each item, a thread each. What it calls in turn runs on that thread alone."""
    if len(items) == 1:
        return [function(items[0])]

    def alone(item: Item) -> Any:
        with limited_to(1):
            return function(item)

    others = [_pool().submit(copy_context().run, alone, item) for item in items[1:]]
    try:
        first = alone(items[0])
    finally:
        wait(others)
    return [first, *(other.result() for other in others)]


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
                function(item)
        finally:
            waiting.clear()

    each(work, range(max(1, min(count(), len(items)))))


def split(kernel: Callable[..., Any], length: int, *arguments: Any, cost: int = 1) -> None:
    """Call `kernel(start, stop, *arguments)` on ranges that cover `range(length)`."""
    parts = max(1, min(worthwhile(length * cost), length))
    cuts = [length * part // parts for part in range(parts + 1)]
    each(lambda span: kernel(*span, *arguments), list(itertools.pairwise(cuts)))


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="dctv")  # started on demand


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
