"""Writing TIFF, in the flavour that came in: ImageJ, OME, or plain with the axes stated."""

import contextlib
import itertools
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from dctv_cli.errors import warn
from dctv_cli.formats.picture import Array, Capacity, Picture
from dctv_cli.formats.pictures.tiff import tags

CAPACITY = Capacity(
    keeps=(
        "alpha", "premultiplied", "icc", "exif", "dpi", "spacing", "nodata", "georeference",
        "ImageJ metadata", "OME metadata", "TIFF layout",
    ),
    series=True,
    streamed=True,
)  # fmt: skip
_PHOTOMETRICS = {"rgb": ("rgb", 3), "cmyk": ("separated", 4), "lab": ("cielab", 3)}
_TILE = 512
_PLACEHOLDER = 1  # below each EXIF directory's tag, which tifffile will not write itself


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    flavour = _flavour(path, pictures)
    big = sum(math.prod(p.values.shape) * p.values.dtype.itemsize for p in pictures) > 2**32 - 2**25
    directories = {} if big else _exif_directories(pictures[0].exif)
    with tifffile.TiffWriter(
        path,
        bigtiff=big and flavour != "imagej",
        byteorder="<",
        imagej=flavour == "imagej",
        ome=flavour == "ome",
    ) as file:
        for picture in pictures:
            options = _layout(picture) | _description(picture, flavour)
            options["extratags"] = _extra_tags(
                picture, directories if picture is pictures[0] else {}
            )
            values = _encoded(picture)
            if isinstance(values, np.ndarray) or values.shape == (values.shape[0],):
                file.write(np.atleast_2d(values), **options)
            else:
                tiled = (
                    flavour != "imagej" and min(picture.length("Y"), picture.length("X")) > _TILE
                )
                pieces = _pieces(values, picture.axes or "", tiled)
                file.write(
                    pieces,
                    shape=values.shape,
                    dtype=values.dtype,
                    tile=(_TILE,) * 2 if tiled else None,
                    **options,
                )
    if directories:
        _attach(path, directories)
    elif big and pictures[0].exif:
        warn("the EXIF data are lost in a TIFF of this size")


def _flavour(path: Path, pictures: list[Picture]) -> str:
    first = pictures[0]
    axes, dtype = _their_axes(first), first.values.dtype.name
    standard = all(len(set(own := _their_axes(p))) == len(own) and "YX" in own for p in pictures)
    in_order = axes == "".join(axis for axis in "TZCYXS" if axis in axes)
    imagej = standard and in_order and len(pictures) == 1 and not first.alpha
    imagej &= (
        (dtype, first.colour) == ("uint8", "rgb")
        if "S" in axes
        else dtype in ("uint8", "uint16", "float32")
    )
    ome = standard and dtype not in ("float16", "int64", "uint64")
    if ome and (".ome." in path.name.lower() or "OME metadata" in first.native):
        return "ome"
    if "ImageJ metadata" in first.native or first.spacing:
        return "imagej" if imagej else "ome" if ome else "plain"
    return "plain"


def _their_axes(picture: Picture) -> str:
    """Channels are samples where they make a colour, come last, or were planes of samples."""
    axes, layout = picture.axes or "", picture.native.get("TIFF layout", {})
    planes = axes.endswith("CYX") and (picture.colour != "other" or layout.get("planar"))
    samples = picture.length("C") > 1 and (axes.endswith("YXC") or planes)
    return "YX" if len(axes) == 1 else axes.replace("C", "S") if samples else axes


def _layout(picture: Picture) -> dict[str, Any]:
    axes, came = _their_axes(picture), picture.native.get("TIFF layout", {})
    if "S" not in axes:
        inverted = came.get("inverted") and picture.values.dtype.kind == "f"
        return {"photometric": "miniswhite" if inverted else "minisblack"}
    channels = picture.length("C")
    colour = came.get("photometric") if picture.colour == "other" else picture.colour
    photometric, samples = _PHOTOMETRICS.get(colour, ("minisblack", 1))
    extras = (
        came["extras"]
        if len(came.get("extras", ())) == channels - samples > 1
        else [0] * (channels - samples)
    )
    if picture.alpha:
        extras = [*extras[:-1], 1 if picture.premultiplied else 2]
    planes = "contig" if axes.endswith("S") else "separate"
    return {"photometric": photometric, "planarconfig": planes, "extrasamples": extras or None}


def _description(picture: Picture, flavour: str) -> dict[str, Any]:
    told: dict[str, Any] = {"axes": _their_axes(picture)}
    options: dict[str, Any] = {"metadata": told, "iccprofile": picture.icc, "software": "dctv"}
    spacing, unit = picture.spacing, picture.unit or "pixel"
    if picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": "inch"}
    if flavour == "ome":
        told |= picture.native.get("OME metadata", {})
        unit = {
            "um": "µm",
            "micron": "µm",
            "micrometer": "µm",
            "nanometer": "nm",
            "millimeter": "mm",
        }.get(unit, unit)
        for axis, size in spacing.items():
            told |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    elif flavour == "imagej":
        told |= picture.native.get("ImageJ metadata", {})
        if spacing:
            told |= {"spacing": spacing.get("Z", 1.0), "unit": unit.replace("µ", "\\u00B5")}
            options["resolution"] = 1 / spacing.get("X", 1.0), 1 / spacing.get("Y", 1.0)
            options.pop("resolutionunit", None)
    elif spacing:
        told |= {"voxel_size": spacing, "unit": unit}
    return options


def _encoded(picture: Picture) -> Array:
    if picture.colour != "lab" or picture.values.dtype.kind != "u":
        return picture.values
    values = np.array(picture.values)
    np.moveaxis(values, (picture.axes or "").index("C"), 0)[1:3] ^= values.dtype.type(
        1 << (8 * values.itemsize - 1)
    )
    return values


def _pieces(values: Array, axes: str, tiled: bool) -> Iterator[Array]:
    """Pages, or their tiles, in the order of the file."""
    rows_at = len(axes) - (3 if axes.endswith("YXC") else 2)
    height, width = values.shape[rows_at : rows_at + 2]
    for page in np.ndindex(values.shape[:rows_at]):
        if not tiled:
            yield values[page]
        for y, x in (
            itertools.product(range(0, height, _TILE), range(0, width, _TILE)) if tiled else ()
        ):
            yield values[(*page, slice(y, y + _TILE), slice(x, x + _TILE))]


def _extra_tags(picture: Picture, directories: dict[int, Any]) -> list[tuple]:
    extra: list[tuple] = [(code - _PLACEHOLDER, 4, 1, 0, True) for code in directories]
    if picture.exif:
        texts = {
            code: text
            for code, text in _parsed(picture.exif).items()
            if code in tags.DESCRIPTIVE_TAGS
        }
        extra += [
            (code, 2, None, str(text).encode(errors="replace"), True)
            for code, text in texts.items()
        ]
    if picture.nodata is not None:
        extra.append((tags.NODATA, 2, None, f"{picture.nodata:.17g}", True))
    if place := picture.native.get("georeference"):
        zoom = picture.length("X") / place["width"]
        factors = {
            tags.PIXEL_SCALE: [1 / zoom, 1 / zoom, 1],
            tags.TIE_POINTS: [zoom, zoom, 1, 1, 1, 1],
            tags.TRANSFORMATION: [1 / zoom, 1 / zoom, 1, 1],
        }
        for code, (kind, value) in place["tags"].items():
            if code in factors:
                value = (np.ravel(value) * np.resize(factors[code], np.size(value))).tolist()
            extra.append((code, kind, None if kind == 2 else np.size(value), value, True))
    return extra


def _parsed(exif: bytes) -> Any:
    from PIL import Image

    parsed = Image.Exif()
    with contextlib.suppress(Exception):  # damaged EXIF is no reason to fail
        parsed.load(exif)
    return parsed


def _exif_directories(exif: bytes | None) -> dict[int, Any]:
    if not exif:
        return {}
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    parsed, directories = _parsed(exif), {}
    for code in tags.EXIF_DIRECTORIES:
        directory = ImageFileDirectory_v2(prefix=b"II", group=code)
        try:
            directory.update(
                {tag: value for tag, value in parsed.get_ifd(code).items() if tag != 0xA005}
            )
            if len(directory) and directory.tobytes():
                directories[code] = directory
        except Exception:
            warn("part of the EXIF data is damaged, and is lost")
    return directories


def _attach(path: Path, directories: dict[int, Any]) -> None:
    """Append each directory to the file, and turn its placeholder into a pointer to it."""
    with tifffile.TiffFile(path) as file:
        entries = {code: file.pages.first.tags[code - _PLACEHOLDER].offset for code in directories}
    with path.open("r+b") as out:
        for code, directory in directories.items():
            start = out.seek(0, 2) + out.write(bytes(out.tell() % 2))
            out.write(directory.tobytes(start))
            out.seek(entries[code])
            out.write(struct.pack("<HHII", code, 4, 1, start))
