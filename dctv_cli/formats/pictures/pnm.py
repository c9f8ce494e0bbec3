"""Netpbm's PBM, PGM and PPM. Libraries rescale a maximum such as 4095, which we keep."""

import math
import re
from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.picture import Array, Capacity, Picture, widened
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(("uint8", "uint16"), ("grey", "rgb"), "YXC", ("white",))
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d+)"


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    kind = int(data[1:2])
    bitmap = kind in (1, 4)
    header = re.match(b"P." + _NUMBER * (2 if bitmap else 3) + rb"\s", data)
    width, height, white, *_ = [*map(int, header.groups()), 1] if header else (0, 0, 0)
    if not (header and width and height and 0 < white < 65536):
        raise InputError("the PNM header is damaged")
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    reading.check(shape)
    body, dtype = data[header.end() :], np.dtype(">u2" if white > 255 else "u1")
    if kind == 4:
        packed = _first(np.frombuffer(body, np.uint8), (height, -(-width // 8)))
        values = np.unpackbits(packed, axis=1, count=width)
    elif kind > 4:
        values = _first(np.frombuffer(body, dtype, len(body) // dtype.itemsize), shape)
        if re.match(rb"\s*P[1-6]\s", body[values.nbytes :]):
            warn("only the first of the pictures in this PNM stream is read")
    else:
        words = re.findall(rb"\d" if bitmap else rb"\d+", re.sub(rb"#.*", b"", body))
        values = _first(np.fromiter(map(int, words), np.int64), shape)
        if values.max() > (1 if bitmap else np.iinfo(dtype).max):
            raise InputError(f"a value is above its maximum of {white}, so the PNM file is damaged")
    values = (1 - values if bitmap else values).astype(dtype.newbyteorder("="))
    if white < 255:
        return [Picture.flat(widened(values, white))]
    return [Picture.flat(values, white=None if white in (255, 65535) else white)]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    values = picture.values
    if path.suffix.lower() == ".pbm" and values.ndim == 2 and np.isin(values, (0, 255)).all():
        header = f"P4\n{values.shape[1]} {values.shape[0]}\n"
        values = np.packbits(values == 0, axis=1)
    else:
        white = picture.white or np.iinfo(values.dtype).max
        header = f"P{3 + values.ndim}\n{values.shape[1]} {values.shape[0]}\n{white}\n"
    header = header[:3] + "".join(f"# {line}\n" for line in picture.history) + header[3:]
    path.write_bytes(header.encode() + values.astype(values.dtype.newbyteorder(">")).tobytes())


def _first(values: Array, shape: tuple[int, ...]) -> Array:
    if len(values) < math.prod(shape):
        raise InputError("the PNM file is truncated")
    return values[: math.prod(shape)].reshape(shape)
