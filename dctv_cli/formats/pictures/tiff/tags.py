"""Gather a TIFF's metadata from the modules for EXIF, GeoTIFF, ImageJ and OME."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import tifffile

from dctv_cli.formats.metadata.changes import Block, Zoom, dropped
from dctv_cli.formats.pictures.tiff import directories, geography, imagej, ome

_PER_INCH = {2: 1.0, 3: 2.54}
_HANDLED = directories.HANDLED | geography.HANDLED | imagej.HANDLED
_PLAIN_FLAGS = {"geotiff", "gdal", "uniform", "bigtiff", "appendable", "fei", "sem", "volumetric"}
_OUR_NOTES = "shape", "axes", "voxel_size", "unit", "truncated"
_TEXT, _NUMBERS = 2, (3, 4, 6, 8, 9, 11, 12)


@dataclass(frozen=True, eq=False)
class PrivateTags(Block):
    """An instrument's or a program's own tags. A zoom drops them: any may hold a pixel size."""

    tags: tuple[tuple, ...]  # as tifffile takes them

    def zoomed(self, zoom: Zoom) -> Self:
        dropped(f"the private TIFF tags ({', '.join(str(tag[0]) for tag in self.tags)})", zoom)
        return replace(self, tags=())


def metadata(path: Path, file: Any, index: int) -> dict[str, Any]:
    """The fields of a `Picture` that the tags of one series give."""
    page = file.series[index].keyframe
    facts: dict[str, Any] = {"icc": page.iccprofile, "left_out": ()}
    if not index:
        with path.open("rb") as stream:
            facts |= directories.described(stream, captioned=file.flags <= _PLAIN_FLAGS)
    across, down = page.resolution
    if 282 in page.tags and across > 0 and down > 0 and int(page.resolutionunit) in _PER_INCH:
        facts["dpi"] = tuple(each * _PER_INCH[int(page.resolutionunit)] for each in (across, down))
    with contextlib.suppress(ValueError):
        facts["nodata"] = float(page.tags.valueof(geography.NODATA, ""))
    info = _dialect(file, index)
    facts |= info | {"left_out": facts["left_out"] + info.get("left_out", ())}
    facts["native"] = facts.get("native", {}) | geography.read(page)
    carried, lost = _private(page)
    if carried:
        facts["native"]["private TIFF tags"] = PrivateTags(carried)
    if page.description and not file.flags <= _PLAIN_FLAGS | {"ome", "imagej", "shaped"}:
        lost += [] if file.is_ome or file.is_imagej else ["ImageDescription"]
    if lost:
        facts["left_out"] += (f"the instrument's own tags ({', '.join(lost)})",)
    if page.is_mask:
        facts["auxiliary"] = "the mask"
    return facts


def _dialect(file: Any, index: int) -> dict[str, Any]:
    page = file.series[index].keyframe
    if file.is_ome:
        return ome.read(file.ome_metadata, index)
    if file.is_imagej:
        return imagej.read(file.imagej_metadata, page)
    shaped = (file.shaped_metadata or ())[index : index + 1] if file.is_shaped else ()
    info = dict(*shaped)
    facts: dict[str, Any] = {}
    if isinstance(info.get("voxel_size"), dict):
        facts |= {"spacing": info["voxel_size"], "unit": info.get("unit")}
    if notes := {key: value for key, value in info.items() if key not in _OUR_NOTES}:
        facts["native"] = {"TIFF notes": notes}
    if info and not page.description.startswith(("{", "shape=")):  # a caption precedes the notes
        facts["comment"] = page.description.encode()
    return facts


def _private(page: Any) -> tuple[tuple[tuple, ...], list[str]]:
    """The private tags to keep (text and numbers), and names of the rest, which may be offsets."""
    carried: list[tuple] = []
    lost = []
    for tag in page.tags:
        if tag.code in _HANDLED:
            continue
        if tag.dtype == _TEXT:
            carried.append((tag.code, _TEXT, None, directories.as_stored(tag), True))
        elif tag.dtype in _NUMBERS and tag.code not in tifffile.TIFF.TAGS:
            carried.append((tag.code, int(tag.dtype), np.size(tag.value), tag.value, True))
        else:
            lost.append(tag.name)
    return tuple(carried), lost
