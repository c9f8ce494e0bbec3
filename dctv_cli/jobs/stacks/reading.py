"""Read slices one by one into a volume, which is on disk if it is large."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.budget import Maker
from dctv_cli.errors import InputError
from dctv_cli.formats import values
from dctv_cli.formats.access import explained
from dctv_cli.formats.arrays.dicom import header, reading, series
from dctv_cli.formats.catalogue import FORMATS, Format, by_name_or_content
from dctv_cli.formats.picture import Array, Picture
from dctv_cli.layout import describe, guess_axes

Reader = Callable[[Path], tuple[Format, Picture]]


@dataclass(frozen=True, eq=False)
class Stack:
    volume: Picture  # on the scale of the first slice's stored values
    slices: dict[Path, tuple[Format, Picture]]  # in order, each with its metadata and no pixels


def in_order(paths: Sequence[Path]) -> tuple[list[Path], Array | None]:
    """Sort DICOM slices by position, and give the step between them. Others keep their order."""
    if not all(by_name_or_content(path) == FORMATS["dicom"] for path in paths):
        return list(paths), None
    headers = {}
    for path in paths:
        with explained(f"DICOM file {path.name}"):
            headers[path] = reading.header_of(path)
    with explained("DICOM series"):
        return series.in_order(headers)


def stacked(paths: Sequence[Path], read: Reader, make: Maker, step: Array | None = None) -> Stack:
    """Read the slices into a volume: of their type if they store values alike, else of floats."""
    first = _checked(read(paths[0])[1], paths[0])
    store, slices = make((len(paths), *first.values.shape), first.values.dtype), {}
    is_alike, markers = True, set()
    for number, path in enumerate(paths):
        kind, picture = read(path)
        picture = _checked(picture, path, first, paths[0])
        markers |= {repr(picture.nodata)} - {"None"}
        is_alike &= into_first(picture, first).is_identity and picture.missing is None
        store[number] = np.asarray(picture.values)
        outline = np.broadcast_to(np.zeros((), picture.values.dtype), picture.values.shape)
        slices[path] = kind, replace(picture, values=outline)
    nodata = next((p.nodata for _, p in slices.values() if p.nodata is not None), None)
    if not is_alike or len(markers) > 1:
        stored, store = store, make(store.shape, np.result_type(store.dtype, np.float32))
        for number, (_, picture) in enumerate(slices.values()):
            own = replace(picture, values=np.asarray(stored[number]))
            store[number] = np.asarray(values.decoded(own, into_first(own, first)))
        nodata = math.nan if any(p.marks_missing for _, p in slices.values()) else None
    facts: dict[str, Any] = {"values": store, "axes": f"Z{first.axes}", "nodata": nodata}
    if step is not None:
        facts["spacing"] = {"Z": float(np.linalg.norm(step))} | first.spacing
        facts["native"] = {header.NAME: replace(first.native[header.NAME], step=step)}
    return Stack(replace(first, missing=None, quantisation=None, **facts), slices)


def into_first(picture: Picture, first: Picture) -> values.Calibration:
    """The map from a slice's stored values to the first's."""
    return values.calibration(picture).into(values.calibration(first))


def _checked(
    picture: Picture, path: Path, first: Picture | None = None, first_path: Path | None = None
) -> Picture:
    shape = tuple(picture.values.shape)
    picture = replace(picture, axes=picture.axes or guess_axes(shape))
    if set(picture.axes or "") - {"C"} != {"Y", "X"}:
        raise InputError(f"{path.name} is {describe(shape)}, not one slice; leave out --stack")
    if first and first_path:
        own, wanted = (f"{describe(p.values.shape)} of {p.values.dtype}" for p in (picture, first))
        if own != wanted:
            raise InputError(
                f"the slices differ: {path.name} is {own}, and {first_path.name} {wanted}"
            )
    return picture
