"""Reuse the large temporary arrays of one iteration in the next.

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

# Once glibc has seen a block of this size freed, it keeps smaller ones for reuse by itself. This
# block is never touched, so it costs nothing with other allocators.
np.empty(_LARGE, np.uint8)

_spares: ContextVar[dict[int, list[Array]] | None] = ContextVar("spares", default=None)


@contextlib.contextmanager
def recycling() -> Iterator[None]:
    """A context in which `temporary` reuses the memory of arrays that have been freed."""
    token = _spares.set(collections.defaultdict(list))
    try:
        yield
    finally:
        _spares.reset(token)


def temporary(shape: Sequence[int] | Array, dtype: np.dtype) -> Array:
    """An array as from `np.empty`, whose memory is reused once it and all its views are gone."""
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
