"""An uncompressed array in a file, read and written by slices."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.picture import Array


@dataclass(frozen=True)
class DiskArray:
    """An array in a file, mapped anew for each access: a lasting map would count as our memory."""

    path: Path
    shape: tuple[int, ...]
    stored: np.dtype
    offset: int = 0
    fortran: bool = False

    @classmethod
    def create(cls, path: Path, shape: tuple[int, ...], dtype: np.dtype) -> "DiskArray":
        """Create a `.npy` file. Space is reserved now: on a full disk, a map kills the process."""
        descr = np.lib.format.dtype_to_descr(dtype)
        header = {"descr": descr, "fortran_order": False, "shape": shape}
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            array = cls(path.absolute(), shape, dtype, file.tell())
            file.truncate(array.offset + array.nbytes)
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, array.offset + array.nbytes)
        return array

    @property
    def dtype(self) -> np.dtype:
        return self.stored.newbyteorder("=")

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.stored.itemsize

    def whole(self) -> "DiskArray":
        """Return this array, or raise if the file is shorter than its header says."""
        if self.path.stat().st_size < self.offset + self.nbytes:
            raise InputError("the file is truncated")
        return self

    def __getitem__(self, index: Any) -> Array:
        return np.array(self._mapped(index, "r"), self.dtype)

    def __setitem__(self, index: Any, values: Array) -> None:
        self._mapped(index, "r+")[...] = values

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[...]

    def _mapped(self, index: Any, mode: Any) -> Array:
        """Map only the bytes that a slice spans, since `ulimit -v` counts a map as memory."""
        lengths = self.shape if self.fortran else self.shape[::-1]
        strides = np.cumprod([self.stored.itemsize, *lengths[:-1]])[:: 1 if self.fortran else -1]
        outline = np.lib.stride_tricks.as_strided(np.empty(0, self.stored), self.shape, strides)
        parts = index if isinstance(index, tuple) else (index,)
        piece = outline[parts if ... in parts else (*parts, ...)]
        if not piece.size:
            return np.empty(piece.shape, self.stored)
        low, high = np.lib.array_utils.byte_bounds(piece)
        start = self.offset + low - outline.ctypes.data
        span = np.memmap(self.path, np.uint8, mode, start, high - low)
        return np.ndarray(piece.shape, self.stored, span, piece.ctypes.data - low, piece.strides)
