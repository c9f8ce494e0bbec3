"""A DICOM data set without its pixels: its geometry and rescaling, which follow any change."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import numpy as np

from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom, dropped
from dctv_cli.formats.picture import Array, optional

NAME = "DICOM header"
_SPACINGS = "PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing"
_OVERLAYS = range(0x6000, 0x6020)
_IN_PIXELS = "SequenceOfUltrasoundRegions", "ShutterShape", "GraphicAnnotationSequence"
_TABLES = "ModalityLUTSequence", "RealWorldValueMappingSequence"


def library() -> ModuleType:
    return optional("pydicom", "dicom", "DICOM")


@dataclass(frozen=True, eq=False)
class DicomHeader(Block):
    tags: Any
    step: Array | None = None  # from one slice to the next, where several files make a volume

    @property
    def frames(self) -> int:
        return int(self.tags.get("NumberOfFrames") or 1)

    def of_frame(self, keyword: str, frame: int = 0) -> Any:
        """An attribute of a frame: its own, the one that frames share, or the file's."""
        own = (self.tags.get("PerFrameFunctionalGroupsSequence") or [])[frame : frame + 1]
        groups = [*own, *(self.tags.get("SharedFunctionalGroupsSequence") or [])]
        items = [item for group in groups for item in nested(group)]
        values = (each.get(keyword) for each in (*items, self.tags))
        return next((each for each in values if each is not None and each != ""), None)

    def line(self, frame: int = 0) -> tuple[float, float]:
        slope, intercept = (self.of_frame(f"Rescale{k}", frame) for k in ("Slope", "Intercept"))
        return float(slope or 1), float(intercept or 0)

    @property
    def has_one_line(self) -> bool:
        return len({*map(self.line, range(self.frames))}) == 1

    def calibration(self, channel: int) -> tuple[float, float] | None:
        return self.line() if self.of_frame("RescaleSlope") and self.has_one_line else None

    def vector(self, keyword: str, length: int, frame: int = 0) -> Array | None:
        values = np.array(self.of_frame(keyword, frame) or [], float).ravel()
        return values if len(values) == length else None

    def position(self, frame: int = 0) -> Array | None:
        return self.vector("ImagePositionPatient", 3, frame)

    def directions(self, frame: int = 0) -> Array | None:
        """Unit vectors along a row, down a column, and across the plane."""
        if (given := self.vector("ImageOrientationPatient", 6, frame)) is None:
            return None
        return np.array([given[:3], given[3:], np.cross(given[:3], given[3:])])

    def pixel_spacing(self) -> Array | None:
        """Between rows, and between columns, in millimetres."""
        each = (self.vector(keyword, 2) for keyword in _SPACINGS)
        return next((own for own in each if own is not None and own.min() > 0), None)

    def affine(self) -> Array | None:
        position, directions, spacing = self.position(), self.directions(), self.pixel_spacing()
        if position is None or directions is None or spacing is None:
            return None
        step = self.step
        if step is None and self.frames > 1 and (second := self.position(1)) is not None:
            step = second - position
        if step is None or not step.any():
            step = directions[2] * float(self.of_frame("SliceThickness") or 1)
        columns = [directions[0] * spacing[1], directions[1] * spacing[0], step, position]
        return np.diag([-1, -1, 1, 1]) @ np.r_[np.transpose(columns), [[0, 0, 0, 1]]]

    def zoomed(self, zoom: Zoom) -> Self:
        tags = copy.deepcopy(self.tags)
        directions, spacing = self.directions(), self.pixel_spacing()
        for item in nested(tags):
            for keyword in (each for each in _SPACINGS if item.get(each)):
                item[keyword].value = decimals(np.array(item[keyword].value) / (zoom.y, zoom.x))
            if item.get("ImagePositionPatient") and directions is not None and spacing is not None:
                moves = [-zoom.shift(axis) / zoom.factor(axis) for axis in "XY"] * spacing[::-1]
                moved = np.array(item.ImagePositionPatient, float) + moves @ directions[:2]
                item.ImagePositionPatient = decimals(moved)
        stale = [e.tag for e in tags if e.tag.group in _OVERLAYS or e.keyword in _IN_PIXELS]
        for tag in stale:
            dropped("DICOM's overlays, shutters and regions", zoom)
            del tags[tag]
        return replace(self, tags=tags)

    def rescaled(self, change: Rescaling) -> Self:
        tags = copy.deepcopy(self.tags)
        holders = [item for item in nested(tags) if item.get("RescaleSlope")]
        is_grey = int(tags.get("SamplesPerPixel") or 1) == 1
        for item in holders or [tags] * is_grey:
            old = float(item.get("RescaleSlope") or 1), float(item.get("RescaleIntercept") or 0)
            item.RescaleSlope, item.RescaleIntercept = decimals(change.calibration(*old))
            item.RescaleType = item.get("RescaleType") or "US"
        for item in list(nested(tags)):
            for keyword in (each for each in _TABLES if each in item):
                dropped("DICOM's tables of values", change)
                delattr(item, keyword)
        for keyword in ("PixelPaddingValue", "PixelPaddingRangeLimit", "BitsStored"):
            tags.pop(keyword, None)
        return replace(self, tags=tags)


def decimals(values: Any) -> list[str]:
    """Numbers as decimal strings, which may have 16 characters."""
    return [library().valuerep.format_number_as_ds(float(each)) for each in values]


def nested(tags: Any) -> Iterator[Any]:
    """The data set, and every one within it but for the private ones."""
    yield tags
    for element in tags:
        if element.VR == "SQ" and not element.tag.is_private:
            for item in element.value:
                yield from nested(item)
