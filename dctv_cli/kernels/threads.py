"""Our own threads, under which serial kernels run side by side.

numba's threading layers are avoided: OpenMP breaks after a fork, and the fallback aborts when
two callers enter it at once.
"""

import collections
import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextvars import Context, ContextVar, copy_context
from typing import Any, NamedTuple, TypeVar

from dctv_cli.kernels.mailbox import Mailbox
from dctv_cli.machine import usable_cores

Item = TypeVar("Item")

# Handing work to a thread takes about as long as this many simple operations.
_WORTH_A_THREAD = 50_000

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

    errands = [_Errand(function, item, copy_context(), Mailbox()) for item in items[1:]]
    for errand in errands:
        _idle_helper().put(errand)
    try:
        first = copy_context().run(_alone, function, items[0])
    finally:
        outcomes = [errand.outcome.get() for errand in errands]
    for _, error in outcomes:
        if error:
            raise error
    return [first, *(value for value, _ in outcomes)]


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


class _Errand(NamedTuple):
    function: Callable[[Any], Any]
    item: Any
    context: Context
    outcome: Mailbox[tuple[Any, BaseException | None]]

    def run(self) -> tuple[Any, BaseException | None]:
        try:
            return self.context.run(_alone, self.function, self.item), None
        except BaseException as error:
            return None, error


def _alone(function: Callable[[Item], Any], item: Item) -> Any:
    _limit.set(1)
    return function(item)


_idle: list[Mailbox[_Errand]] = []


def _idle_helper() -> Mailbox[_Errand]:
    try:
        return _idle.pop()
    except IndexError:
        inbox: Mailbox[_Errand] = Mailbox()
        threading.Thread(target=_serve, args=[inbox], name="dctv", daemon=True).start()
        return inbox


def _serve(inbox: Mailbox[_Errand]) -> None:
    while True:
        errand = inbox.get()
        reply, outcome = errand.outcome, errand.run()
        del errand  # a helper at rest must not keep anyone's arrays alive
        _idle.append(inbox)
        reply.put(outcome)
        del reply, outcome


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
