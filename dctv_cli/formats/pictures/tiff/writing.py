"""Write TIFF in the input's flavour: ImageJ, OME, or plain with the axes in its description."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from dctv_cli import __version__
from dctv_cli.errors import warn
from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.picture import Array, Capacity, Picture
from dctv_cli.formats.pictures.tiff import directories, geography, imagej, masks, ome

_KEEPS = (
    "alpha", "premultiplied", "icc", "exif", "xmp", "iptc", "comment", "dpi", "spacing", "nodata",
    "georeference", "GDAL metadata", "ImageJ metadata", "OME metadata", "private TIFF tags",
    "TIFF notes", "TIFF layout", "missing",
)  # fmt: skip
CAPACITY = Capacity(keeps=_KEEPS, series=True, streamed=True)
_PHOTOMETRICS = {"rgb": ("rgb", 3), "cmyk": ("separated", 4), "lab": ("cielab", 3)}
_SOFTWARE = f"dctv {__version__}"
_TILE = 512
_UNCOMPRESSED, _LZW, _DEFLATE, _LZMA, _ZSTD = 1, 5, 8, 34925, 50000
_DIALECTS = {"ome": "OME metadata", "imagej": "ImageJ metadata", "plain": "TIFF notes"}


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    flavour = _flavour(path, pictures)
    big = sum(map(_most_bytes, pictures)) > 2**32 - 2**25
    exif = {} if big else directories.exif_directories(pictures[0].exif)
    is_imagej, is_ome = flavour == "imagej", flavour == "ome"
    bigtiff = big and not is_imagej
    with tifffile.TiffWriter(
        path, bigtiff=bigtiff, byteorder="<", imagej=is_imagej, ome=is_ome
    ) as file:
        for picture in pictures:
            options = _layout(picture) | _description(picture, flavour)
            if not (big and is_imagej):  # beyond 4 GB, ImageJ needs contiguous pixels
                options |= _compression(picture)
            tags = _extra_tags(picture, exif if picture is pictures[0] else {})
            options["extratags"] = [*options.get("extratags", ()), *tags]
            options |= _captioned(picture, flavour, options["metadata"], len(pictures))
            _write_pixels(file, picture, flavour, options)
            if picture.missing is not None:
                masks.write(file, picture, described=options["metadata"] is not None)
    _complete_description(path, pictures, flavour)
    if exif:
        directories.attach(path, exif)
    elif big and pictures[0].exif:
        warn("the EXIF data are lost in a TIFF of this size")


def _write_pixels(file: Any, picture: Picture, flavour: str, options: dict[str, Any]) -> None:
    values = _encoded(picture)
    if isinstance(values, np.ndarray) or len(values.shape) == 1:
        file.write(np.atleast_2d(values), **options)
        return
    sides = picture.length("Y"), picture.length("X")
    # Without tiles, tifffile would want all the planes of a page at once to compress them.
    tiled = flavour != "imagej" and (min(sides) > _TILE or "compression" in options)
    tile = tuple(min(_TILE, -(-n // 16) * 16) for n in sides) if tiled else None
    pieces = _pieces(values, picture.axes or "", tiled)
    file.write(pieces, shape=values.shape, dtype=values.dtype, tile=tile, **options)


def _compression(picture: Picture) -> dict[str, Any]:
    """Options that compress without loss if the input was compressed in any way."""
    stored, dtype = picture.native.get("TIFF layout", {}), picture.values.dtype
    if (theirs := stored.get("compression", _UNCOMPRESSED)) == _UNCOMPRESSED:
        return {}
    # A predictor helps compression, except at the hard edges of print and palettes. Many
    # readers know none for floats, so those get one only if the input had it.
    if dtype.kind == "f":
        predictor = stored["predictor"] == 3
    else:
        predictor = dtype.itemsize <= 4 and not stored["few levels"]
    ours = theirs if theirs in (_LZW, _LZMA, _ZSTD) else _DEFLATE
    options = {"compression": ours, "predictor": predictor, "buffersize": 2**24}
    if ours == _DEFLATE and stored["few levels"]:  # long runs gain much from the longest search
        options["compressionargs"] = {"level": 9}
    return options


def _most_bytes(picture: Picture) -> float:
    """An upper bound on a picture's bytes in the file. LZW enlarges noise by up to a half."""
    growth = 1.5 if _compression(picture).get("compression") == _LZW else 1
    mask = 0 if picture.missing is None else math.prod(picture.missing.shape) / 8
    return growth * math.prod(picture.values.shape) * picture.values.dtype.itemsize + mask


def _flavour(path: Path, pictures: list[Picture]) -> str:
    if any(picture.missing is not None for picture in pictures):
        return "plain"  # ImageJ and OME would count the mask among the planes
    first = pictures[0]
    axes, dtype = _their_axes(first), first.values.dtype.name
    standard = all(len(set(own := _their_axes(p))) == len(own) and "YX" in own for p in pictures)
    in_order = axes == "".join(axis for axis in "TZCYXS" if axis in axes)
    can_be_imagej = standard and in_order and len(pictures) == 1 and not first.alpha
    if "S" in axes:
        can_be_imagej &= (dtype, first.colour) == ("uint8", "rgb")
    else:
        can_be_imagej &= dtype in ("uint8", "uint16", "int16", "float32")
    can_be_ome = standard and dtype not in ("float16", "int64", "uint64")
    if can_be_ome and (".ome." in path.name.lower() or "OME metadata" in first.native):
        return "ome"
    if "ImageJ metadata" in first.native or first.spacing:
        return "imagej" if can_be_imagej else "ome" if can_be_ome else "plain"
    return "plain"


def _their_axes(picture: Picture) -> str:
    """The axes in tifffile's letters. C becomes S if it is a colour, comes last, or was planar."""
    axes, layout = picture.axes or "", picture.native.get("TIFF layout", {})
    planes = axes.endswith("CYX") and (picture.colour != "other" or layout.get("planar"))
    samples = picture.length("C") > 1 and (axes.endswith("YXC") or planes)
    return "YX" if len(axes) == 1 else axes.replace("C", "S") if samples else axes


def _layout(picture: Picture) -> dict[str, Any]:
    axes, stored = _their_axes(picture), picture.native.get("TIFF layout", {})
    if "S" not in axes:
        inverted = stored.get("inverted") and picture.values.dtype.kind == "f"
        return {"photometric": "miniswhite" if inverted else "minisblack"}
    channels = picture.length("C")
    colour = stored.get("photometric") if picture.colour == "other" else picture.colour
    photometric, samples = _PHOTOMETRICS.get(colour, ("minisblack", 1))
    count, extras = channels - samples, stored.get("extras", ())
    if not len(extras) == count > 1:
        extras = [0] * count
    if picture.alpha:
        extras = [*extras[:-1], 1 if picture.premultiplied else 2]
    planes = "contig" if axes.endswith("S") else "separate"
    return {"photometric": photometric, "planarconfig": planes, "extrasamples": extras or None}


def _description(picture: Picture, flavour: str) -> dict[str, Any]:
    info: dict[str, Any] = {"axes": _their_axes(picture)}
    options: dict[str, Any] = {"metadata": info, "iccprofile": picture.icc, "software": _SOFTWARE}
    spacing, unit = picture.spacing, picture.unit or "pixel"
    if picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": "inch"}
    if flavour == "ome":
        unit = lengths.symbol(unit)
        for axis, size in spacing.items():
            info |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    elif flavour == "imagej":
        info |= imagej.description(picture)
        options |= imagej.colours(picture, info["axes"])
        if spacing:
            options["resolution"] = 1 / spacing.get("X", 1.0), 1 / spacing.get("Y", 1.0)
            options.pop("resolutionunit", None)
    else:
        info |= picture.native.get("TIFF notes", {})
        info |= {"voxel_size": spacing, "unit": unit} if spacing else {}
    return options


def _captioned(picture: Picture, flavour: str, info: dict[str, Any], count: int) -> dict[str, Any]:
    """tifffile's options for a caption. It replaces the description of obvious axes."""
    if not (caption := directories.caption(picture)):
        return {}
    if flavour != "plain":
        warn(f"the {_DIALECTS[flavour]} take the place of the caption, which is lost")
        return {}
    is_obvious = count == 1 and info in ({"axes": "YX"}, {"axes": "YXS"})
    return {"description": caption, "metadata": None if is_obvious else info}


def _complete_description(path: Path, pictures: list[Picture], flavour: str) -> None:
    for other, name in _DIALECTS.items():
        kept = pictures[0].native.get(name)
        is_bare = other == "imagej" and kept and kept.is_bare
        if kept and other != flavour and not is_bare:
            warn(f"this kind of TIFF has no place for the {name}")
    if flavour == "ome":
        blocks = [picture.native.get("OME metadata") for picture in pictures]
        lines = [picture.history[-1:] for picture in pictures]
        written = tifffile.tiffcomment(path)
        tifffile.tiffcomment(path, ome.completed(written, blocks if all(blocks) else [], lines))


def _encoded(picture: Picture) -> Array:
    if picture.colour != "lab" or picture.values.dtype.kind != "u":
        return picture.values
    values = np.array(picture.values)
    sign_bit = values.dtype.type(1 << (8 * values.itemsize - 1))
    np.moveaxis(values, (picture.axes or "").index("C"), 0)[1:3] ^= sign_bit
    return values


def _pieces(values: Array, axes: str, tiled: bool) -> Iterator[Array]:
    """Yield the pages, or their tiles, in the order of the file."""
    rows_at = len(axes) - (3 if axes.endswith("YXC") else 2)
    height, width = values.shape[rows_at : rows_at + 2]
    for page in np.ndindex(values.shape[:rows_at]):
        if tiled:
            for y, x in itertools.product(range(0, height, _TILE), range(0, width, _TILE)):
                yield values[(*page, slice(y, y + _TILE), slice(x, x + _TILE))]
        else:
            yield values[page]


def _extra_tags(picture: Picture, exif: dict[int, Any]) -> list[tuple]:
    tags = directories.extra_tags(picture, exif)
    tags += geography.extra_tags(picture.native, picture.nodata)
    private = picture.native.get("private TIFF tags")
    return [*tags, *private.tags] if private else tags
