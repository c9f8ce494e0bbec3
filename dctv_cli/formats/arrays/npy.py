"""NumPy's `.npy`, which stores any array exactly. Nothing is ever unpickled."""

import os
from pathlib import Path
from typing import IO

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(keeps=("alpha", "white", "premultiplied"), streamed=True)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Read an array's shape, whether it is in Fortran order, and its type."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def read(path: Path, reading: Reading) -> list[Picture]:
    with path.open("rb") as file:
        shape, fortran, dtype = read_header(file)
        array = DiskArray(path.absolute(), shape, dtype, file.tell(), fortran)
    if dtype.kind not in "buif":
        raise InputError(f"it must hold real numbers, not {dtype}")
    if not shape or min(shape) < 1:
        raise InputError(f"the array is empty: its shape is {shape}")
    reading.check(shape, streamed=True)
    return [Picture(array.whole(), None)]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    values = pictures[0].values
    if isinstance(values, DiskArray):  # filled tile by tile, and already a .npy
        os.replace(values.path, path)
        return
    with path.open("wb") as file:
        np.save(file, values)
