"""GeoTIFF's georeference, and GDAL's metadata on what the values mean."""

import contextlib
import copy
from dataclasses import dataclass, replace
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np

from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom
from dctv_cli.formats.pictures.tiff import markup

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, _RPC = 33550, 33922, 34264, 34735, 50844
_GDAL, NODATA = 42112, 42113
_PLACING = _PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, 34736, 34737, _RPC
HANDLED = {*_PLACING, _GDAL, NODATA}
_PIXEL_IS_POINT = [1025, 0, 1, 2]
_RPC_OFFSETS, _RPC_SCALES = {"Y": 2, "X": 3}, {"Y": 7, "X": 8}  # where they stand in that tag


@dataclass(frozen=True, eq=False)
class Georeference(Block):
    tags: dict[int, tuple[int, Any]]  # the type and the value

    placed = True

    def zoomed(self, zoom: Zoom) -> Self:
        codes = self.tags.keys() & {_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _RPC}
        values = {code: np.array(self.tags[code][1], float, ndmin=1) for code in codes}
        keys = np.reshape(self.tags.get(_KEYS, (3, ()))[1], (-1, 4)).tolist()
        first = 0.0 if _PIXEL_IS_POINT in keys else 0.5
        to_old = np.eye(4)
        for at, axis in enumerate("XY"):
            factor = zoom.factor(axis)
            to_old[at, [at, 3]] = 1 / factor, -zoom.moved(axis, 0, first) / factor
        if _TRANSFORMATION in values:
            values[_TRANSFORMATION] = (values[_TRANSFORMATION].reshape(4, 4) @ to_old).ravel()
        ties = values.get(_TIE_POINTS, np.empty(0)).reshape(-1, 6)
        for at, axis in enumerate("XY"):
            moved = np.array([zoom.moved(axis, place, first) for place in ties[:, at]])
            if _PIXEL_SCALE in values:  # keep the tie point's pixel, which all readers understand
                values[_PIXEL_SCALE][at] /= zoom.factor(axis)
                step = values[_PIXEL_SCALE][at] * (-1 if axis == "Y" else 1)
                ties[:, 3 + at] += (ties[:, at] - moved) * step
            else:
                ties[:, at] = moved
            if _RPC in values:
                rpc, offset = values[_RPC], _RPC_OFFSETS[axis]
                rpc[offset] = zoom.moved(axis, rpc[offset])
                rpc[_RPC_SCALES[axis]] *= zoom.factor(axis)
        doubles = {code: (12, each.tolist()) for code, each in values.items()}
        return replace(self, tags=self.tags | doubles)


@dataclass(frozen=True, eq=False)
class GdalMetadata(Block):
    root: ElementTree.Element

    def calibration(self, channel: int) -> tuple[float, float] | None:
        items = (item for item in self.root if item.get("sample", "0") == str(channel))
        info = {item.get("role"): item.text or "" for item in items}
        try:
            scale, offset = float(info.get("scale", 1)), float(info.get("offset", 0))
        except ValueError:
            return None
        is_given = info.keys() & {"scale", "offset"}
        return (scale, offset) if is_given and scale and np.isfinite(scale + offset) else None

    def rescaled(self, change: Rescaling) -> Self:
        root = copy.deepcopy(self.root)
        calibrated = (item for item in root if item.get("role") in ("scale", "offset", "unittype"))
        for band in sorted({item.get("sample", "0") for item in calibrated}):
            items = [_item(root, band, "scale", "1"), _item(root, band, "offset", "0")]
            old = self.calibration(int(band)) if band.isdecimal() else None
            for item, number in zip(items, change.calibration(*(old or (1, 0))), strict=True):
                item.text = repr(float(number))
        return replace(self, root=root)


def read(page: Any) -> dict[str, Block]:
    blocks: dict[str, Block] = {}
    if tags := {t.code: (int(t.dtype), t.value) for t in page.tags if t.code in _PLACING}:
        blocks["georeference"] = Georeference(tags)
    with contextlib.suppress(ElementTree.ParseError):
        root, _ = markup.parsed(page.tags.valueof(_GDAL, ""))
        # Statistics are only a cache, which readers fill again.
        root[:] = [item for item in root if not item.get("name", "").startswith("STATISTICS_")]
        if len(root):
            blocks["GDAL metadata"] = GdalMetadata(root)
    return blocks


def extra_tags(native: dict[str, Any], nodata: float | None) -> list[tuple]:
    tags = dict(native["georeference"].tags) if "georeference" in native else {}
    if "GDAL metadata" in native:
        tags[_GDAL] = 2, ElementTree.tostring(native["GDAL metadata"].root, "unicode")
    if nodata is not None:
        tags[NODATA] = 2, f"{nodata:.17g}"
    return [
        (code, 2, None, value.encode(), True)
        if kind == 2
        else (code, kind, np.size(value), value, True)
        for code, (kind, value) in tags.items()
    ]


def _item(root: ElementTree.Element, band: str, role: str, default: str) -> ElementTree.Element:
    for item in root:
        if (item.get("sample", "0"), item.get("role")) == (band, role):
            return item
    item = ElementTree.SubElement(root, "Item", name=role.upper(), sample=band, role=role)
    item.text = default
    return item
