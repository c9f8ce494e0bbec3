"""Hand the large temporaries of one iteration on to the next.

The allocator returns a large block to the system as soon as it is free, and gets the next one page
by page, each cleared first. That is two fifths of an iteration on a large picture.
"""

import collections
import contextlib
import math
import weakref
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

import numpy as np

from dctv_cli.kernels import Array

_LARGE = 31 * 2**20  # bytes

# glibc keeps smaller blocks by itself, once it has seen one of this size freed. The block is never
# touched, and costs nothing elsewhere.
np.empty(_LARGE, np.uint8)

_spares: ContextVar[dict[int, list[Array]] | None] = ContextVar("spares", default=None)


@contextlib.contextmanager
def recycling() -> Iterator[None]:
    """Within this, `temporary` reuses what earlier ones have left."""
    token = _spares.set(collections.defaultdict(list))
    try:
        yield
    finally:
        _spares.reset(token)


def temporary(shape: Sequence[int] | Array, dtype: np.dtype) -> Array:
    """As `np.empty`. Its memory is spare once the array and all its views are gone."""
    spares, size = _spares.get(), math.prod(shape) * dtype.itemsize
    if spares is None or size < _LARGE:
        return np.empty(shape, dtype)
    block = spares[size].pop() if spares[size] else np.empty(size, np.uint8)
    flat = np.frombuffer(block.data, dtype)  # through a buffer, so that views hold on to `flat`
    weakref.finalize(flat, _give_back, block)
    return flat.reshape(shape)


def _give_back(block: Array) -> None:
    if (spares := _spares.get()) is not None:
        spares[block.size].append(block)
