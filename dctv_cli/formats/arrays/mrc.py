"""MRC, of electron microscopy, through mrcfile. Columns, rows and sections are X, Y, Z."""

import math
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.metadata.changes import Block, Zoom
from dctv_cli.formats.picture import Array, Capacity, Picture, optional
from dctv_cli.formats.reading import Reading

_TYPES = "uint8", "int8", "int16", "uint16", "float16", "float32"
CAPACITY = Capacity(_TYPES, keeps=("white", "spacing", "MRC header"), streamed=True)
_HEADER, _LABELS, _LABEL = 1024, 10, 80
_IMAGES, _VOLUME, _VOLUMES = 0, 1, 401  # space groups, which also say what the sections are
_KEPT = "nxstart nystart nzstart mx my mz cella cellb mapc mapr maps ispg origin extra1 extra2"
_IMOD = 1146047817  # its stamp; IMOD's bytes are unsigned unless a flag says otherwise


@dataclass(frozen=True, eq=False)
class MrcHeader(Block):
    fields: Any
    extended: bytes

    def cell_axis(self, axis: str) -> str:
        """The axis of the cell that one of ours runs along."""
        order = [int(self.fields[name]) for name in ("mapc", "mapr", "maps")]
        return "xyz"[(order if sorted(order) == [1, 2, 3] else [1, 2, 3])["XYZ".index(axis)] - 1]

    def size(self, axis: str) -> float:
        own = self.cell_axis(axis)
        return float(f"{self.fields['cella'][own] / (self.fields['m' + own] or math.inf):.7g}")

    def respaced(self, spacing: dict[str, float], unit: str) -> Self:
        fields = self.fields.copy()
        for axis, size in spacing.items():
            own = self.cell_axis(axis)
            fields["cella"][own] = size * (lengths.ratio(unit, "Å") or 1) * fields["m" + own]
        return replace(self, fields=fields)

    def zoomed(self, zoom: Zoom) -> Self:
        fields = self.fields.copy()
        for axis in "YX":
            own, start, factor = self.cell_axis(axis), f"n{axis.lower()}start", zoom.factor(axis)
            size, first = self.size(axis) / factor, fields[start] * factor - zoom.shift(axis)
            fields["m" + own] = round(int(fields["m" + own]) * factor)
            fields["cella"][own] = size * fields["m" + own]
            fields[start] = round(float(first)) if fields[start] else 0
            fields["origin"][own] += size * (first - fields[start])
        return replace(self, fields=fields)


def read(path: Path, reading: Reading) -> list[Picture]:
    mrcfile = optional("mrcfile", "mrc", "MRC")
    with path.open("rb") as file:
        start = file.read(_HEADER)
        if len(start) < _HEADER or start[208:211] != b"MAP":
            raise InputError("it is no MRC file, or one that is truncated")
        if (
            min(int.from_bytes(start[92:96], each) for each in ("big", "little"))
            > path.stat().st_size
        ):
            raise InputError("the MRC file is truncated")
        with mrcfile.open(path, header_only=True, permissive=True) as opened:
            fields = np.array(opened.header).copy()
        header = MrcHeader(fields, file.read(max(int(fields["nsymbt"]), 0)))
    if fields["mode"] not in (0, 1, 2, 6, 12):
        raise InputError(f"it has mode {fields['mode']}, and dctv reads 0, 1, 2, 6 and 12")
    stored = mrcfile.utils.dtype_from_mode(fields["mode"]).newbyteorder(
        fields["mode"].dtype.byteorder
    )
    stamp, flags = np.frombuffer(start, fields["mode"].dtype, 2, 152)
    if fields["mode"] == 0 and stamp == _IMOD and not flags & 1:
        stored = np.dtype(np.uint8)
    shape, axes, is_guess = _layout(fields, path)
    if min(shape) < 1:
        raise InputError(f"the array is empty: its shape is {shape}")
    reading.check((*shape, 1), streamed=True)
    values = DiskArray(path.absolute(), shape, stored, _HEADER + len(header.extended)).whole()
    spacing = {axis: size for axis in axes if axis != "T" and (size := header.size(axis)) > 0}
    facts: dict[str, Any] = {"spacing": spacing, "unit": "Å" if spacing else None}
    return [
        Picture(
            values, axes, "grey", guesses_depth=is_guess, native={"MRC header": header}, **facts
        )
    ]


def _layout(fields: Any, path: Path) -> tuple[tuple[int, ...], str, bool]:
    """The shape and the axes, and whether it is a guess that the sections are depth."""
    sections, rows, columns, depth = (int(fields[name]) for name in ("nz", "ny", "nx", "mz"))
    if sections == 1:
        return (rows, columns), "YX", False
    if fields["ispg"] >= _VOLUMES and depth > 0 and sections % depth == 0:
        return (sections // depth, depth, rows, columns), "TZYX", False
    is_series = path.suffix.lower() in (".mrcs", ".st", ".ali") or (fields["ispg"], depth) == (
        _IMAGES,
        1,
    )
    return (sections, rows, columns), "TYX" if is_series else "ZYX", fields["ispg"] == _IMAGES


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    mrcfile, (picture,) = optional("mrcfile", "mrc", "MRC"), pictures
    axes, kept = (picture.axes or "").replace("C", ""), picture.native.get("MRC header")
    if picture.length("C") > 1 or not axes.endswith("YX"):
        raise InputError("MRC holds grey pictures whose last axes are Y and X; write .tif")
    dtype = np.dtype(np.uint16 if picture.values.dtype == np.uint8 else picture.values.dtype)
    shape = (math.prod(map(picture.length, "TZ")), picture.length("Y"), picture.length("X"))
    extended = np.frombuffer(kept.extended, "V1") if kept and kept.extended else None
    mode = mrcfile.utils.mode_from_dtype(dtype)
    with mrcfile.new_mmap(path, shape, mode, extended_header=extended) as file:
        _describe(file.header, picture, kept)
    store = DiskArray(path, shape, dtype, _HEADER + len(kept.extended if kept else b""))
    moments = []
    for number, index in enumerate(np.ndindex(picture.values.shape[: len(axes) - 2])):
        whole = (*index, *[slice(None)] * (len(picture.values.shape) - len(index)))
        store[number] = plane = np.asarray(picture.values[whole]).reshape(shape[1:])
        moments.append([plane.min(), plane.max(), plane.mean(dtype=float), plane.var(dtype=float)])
    with mrcfile.mmap(path, "r+", permissive=True) as file:
        _set_statistics(file.header, np.array(moments, float))


def _describe(header: Any, picture: Picture, kept: MrcHeader | None) -> None:
    labels = []
    if kept:
        for name in _KEPT.split():
            header[name] = kept.fields[name]
        header["exttyp"] = kept.fields["exttyp"].item() or (b"CCP4" if kept.extended else b"")
        labels = [each for each in kept.fields["label"][: kept.fields["nlabl"]] if each.strip()]
    else:
        has_time, has_depth = (picture.length(axis) > 1 for axis in "TZ")
        header["ispg"] = (_VOLUMES if has_time else _VOLUME) if has_depth else _IMAGES
        header["mz"] = picture.length("Z")
        for axis, size in picture.spacing.items():
            angstroms = size * (lengths.ratio(picture.unit, "Å") or 1)
            header["cella"][axis.lower()] = angstroms * picture.length(axis)
    ours = [piece.encode() for line in picture.history for piece in textwrap.wrap(line, _LABEL)]
    labels = [*labels, *ours][:_LABELS]  # in place of mrcfile's own, which has the date
    header["label"], header["nlabl"] = labels + [b""] * (_LABELS - len(labels)), len(labels)


def _set_statistics(header: Any, moments: Array) -> None:
    lows, highs, means, variances = moments.T
    header["dmin"], header["dmax"], header["dmean"] = lows.min(), highs.max(), means.mean()
    header["rms"] = math.sqrt(variances.mean() + means.var())
