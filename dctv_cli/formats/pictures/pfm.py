"""Portable float maps: rows from the bottom up, with the byte order in the sign of a scale."""

import math
import re
from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(("float32",), ("grey", "rgb"), "YXC", ("PFM scale",))


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    header = re.match(rb"P([fF])\s+(\d+)\s+(\d+)\s+(\S+)\s", data)
    if not (header and int(header[2]) and int(header[3])):
        raise InputError("the PFM header is damaged")
    shape, scale = (int(header[3]), int(header[2]), 3)[: 2 + (header[1] == b"F")], float(header[4])
    reading.check(shape)
    if len(data) - header.end() < 4 * math.prod(shape):
        raise InputError("the PFM file is truncated")
    values = np.frombuffer(data, "<f4" if scale < 0 else ">f4", math.prod(shape), header.end())
    native = {} if abs(scale) == 1 else {"PFM scale": abs(scale)}
    return [Picture.flat(values.reshape(shape)[::-1].astype(np.float32), native=native)]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    values, scale = picture.values, picture.native.get("PFM scale", 1.0)
    magic = "PF" if values.ndim == 3 else "Pf"
    header = f"{magic}\n{values.shape[1]} {values.shape[0]}\n{-scale}\n"
    path.write_bytes(header.encode() + values[::-1].astype("<f4").tobytes())
