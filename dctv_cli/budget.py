"""The memory budget of a job, and the warning that it cannot be kept.

A step that cannot work in tiles calls `needs` before it starts. Sizes are in bytes, and are
estimates, so that a warning is the same on every run. Outside a job these functions do nothing.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from dctv_cli.errors import warn
from dctv_cli.machine import release_freed_memory

_PROCESS = 160 * 2**20  # Python, the libraries and the compiled kernels
_TOLERATED = 1.1  # estimates are rough, so a need this little over a limit is not reported
_SLIGHT = 4 * 2**20  # work on arrays this small ends too soon to be worth an early warning


@dataclass
class Budget:
    size: int
    shares: int  # jobs that divide --memory among them
    process: int  # bytes that the process takes before any array
    held: int = 0  # bytes of arrays that stay until the job ends
    peak: int = 0  # the largest need so far, with the process and what is held
    cause: str = ""  # the step that has that need
    told: int = 0  # the largest need that the user has been warned of


_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)
Maker = Callable[[tuple[int, ...], Any], Any]
_maker: ContextVar[Maker | None] = ContextVar("maker", default=None)


@contextlib.contextmanager
def limited_to(size: int | None, shares: int = 1, with_process: bool = True) -> Iterator[None]:
    """Give the job a budget of `size` bytes, or none, within this context."""
    token = _budget.set(None if size is None else Budget(size, shares, _PROCESS * with_process))
    try:
        yield
    finally:
        _budget.reset(token)


def holds(size: float) -> None:
    """Count arrays that stay in memory until the job ends."""
    if budget := _budget.get():
        budget.held += int(size)


def expects(size: float, what: str) -> None:
    """Note the need of another step, so that the next warning covers it too."""
    if not (budget := _budget.get()):
        return
    # Tiles grow with the budget, whatever is held, so held arrays need some slack of their own.
    need = budget.process + budget.held + int(max(size, budget.held / 3))
    if need > budget.peak:
        budget.peak, budget.cause = need, what


def needs(size: float, what: str) -> None:
    """Note a step's need, and warn if it passes both the budget and any earlier warning."""
    expects(size, what)
    budget = _budget.get()
    if budget and budget.peak > _TOLERATED * max(budget.size, budget.told):
        budget.told = budget.peak
        need, allowed = budget.peak * budget.shares, budget.size * budget.shares
        warn(
            f"{budget.cause} needs about {as_option(need)} of memory, "
            f"but --memory is {round(allowed / 2**20, 1):g}M; going on beyond it",
            at_once=budget.peak > budget.process + _SLIGHT,
        )


def how_many(size: float) -> float:
    """The number of pieces of this size that fit in what is free; infinite with no budget."""
    budget = _budget.get()
    return (budget.size - budget.process - budget.held) // max(size, 1) if budget else math.inf


def at_once(size: float, wanted: int) -> int:
    """How many of `wanted` threads may each take this much; at least one."""
    return int(max(min(how_many(size), wanted), 1))


@contextlib.contextmanager
def spooling(make: Maker) -> Iterator[None]:
    """Have `scratch_array` make its arrays so, within this context."""
    token = _maker.set(make)
    try:
        yield
    finally:
        _maker.reset(token)


def scratch_array(shape: tuple[int, ...], dtype: Any) -> Any:
    """An array that is written and read by slices. In a job, a large one is on disk."""
    import numpy as np

    return (_maker.get() or np.empty)(shape, dtype)


def release() -> None:
    """Return freed memory to the system if the budget is tight. Taking it back costs time."""
    if budget := _budget.get():
        release_freed_memory(beyond=budget.size // 2)


def as_option(size: float) -> str:
    """A size as --memory takes it, rounded up to two digits."""
    megabytes = max(size / 2**20, 1)
    step = 10 ** max(int(math.log10(megabytes)) - 1, 0)
    megabytes = math.ceil(megabytes / step) * step
    return f"{megabytes}M" if megabytes < 10 * 1024 else f"{math.ceil(megabytes / 1024)}G"
