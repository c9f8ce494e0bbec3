"""NumPy's own format: the exact path. Nothing is ever unpickled."""

import os
from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(keeps=("alpha", "white", "premultiplied"), streamed=True)


def read(path: Path, reading: Reading) -> list[Picture]:
    with path.open("rb") as file:
        early = np.lib.format.read_magic(file) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if early else np.lib.format.read_array_header_2_0
        )
        shape, fortran, dtype = header(file)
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
