"""How an output marks no data. Between reading and writing, no data is always NaN."""

import math
from dataclasses import dataclass

import numpy as np

from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.depth import Depth
from dctv_cli.formats.picture import Array, Picture

_APART = 1e-6  # GDAL treats a float this close to the marker, relatively, as the marker


@dataclass(frozen=True)
class Marking:
    """The conversion of NaN to an output's no-data marker, its mask, or both."""

    marker: float | None  # as stored
    has_mask: bool
    alpha: bool
    in_colour: bool  # a pixel is no data only if all its colours equal the marker

    @classmethod
    def choose(cls, source: Picture, depth: Depth, target: Format, alpha: bool) -> "Marking":
        """Mark no data as the source does if the target can, and else by a marker or NaN."""
        has_mask = source.missing is not None and "missing" in target.module.CAPACITY.keeps
        marker = _carried(source.nodata, depth)
        in_colour = marker is not None and source.colour == "rgb"
        if depth.dtype.kind == "f":
            if not holds_a_marker(target) or (marker is None and not has_mask):
                marker = math.nan
        elif marker is None and not has_mask and holds_a_marker(target):
            limits = np.iinfo(depth.dtype)
            marker = limits.min or limits.max
        # A mask is made even if the target cannot hold it, so that a warning can report the loss.
        return cls(marker, has_mask or marker is None, alpha, in_colour)

    def stored(self, planes: Array, depth: Depth) -> Array:
        """Convert (channels, *space). The result is a masked array if the output has a mask."""
        holes = np.isnan(planes)
        values: Array = np.where(holes, depth.offset, planes)
        stored = depth(values)
        if self.marker is not None:
            colours = slice(len(planes) - self.alpha)
            self._avoid_marker(stored[colours], depth.change(values[colours]), depth)
            stored[holes] = self.marker
        elif stored.dtype.kind == "f":
            stored[holes] = np.nan
        return np.ma.MaskedArray(stored, holes) if self.has_mask else stored

    def _avoid_marker(self, stored: Array, unrounded: Array, depth: Depth) -> None:
        """Move valid samples that equal the marker off it by the smallest step, in place."""
        assert self.marker is not None
        mistaken = stored == self.marker
        if self.in_colour:
            mistaken &= (unrounded != self.marker) | mistaken.all(axis=0)
        if stored.dtype.kind == "f":
            step = max(abs(self.marker) * _APART, float(np.finfo(stored.dtype).tiny))
            stored[mistaken] = self.marker + (step if self.marker <= 0 else -step)
        else:
            top = depth.white or np.iinfo(stored.dtype).max
            stored[mistaken] = int(self.marker) + (1 if self.marker < top - 1 else -1)


def holds_a_marker(target: Format) -> bool:
    """Whether a format can declare a no-data marker. A table would hold only the bare number."""
    return "nodata" in target.module.CAPACITY.keeps and not target.is_table


def is_lost(picture: Picture, target: Format) -> bool:
    """Whether a picture's no-data will read as data in the target."""
    if picture.nodata is not None and not math.isnan(picture.nodata):
        return not holds_a_marker(target)
    if picture.missing is None or "missing" in target.module.CAPACITY.keeps:
        return False
    return bool(np.any(picture.missing))


def _carried(marker: float | None, depth: Depth) -> float | None:
    """The source's marker in the output's type, if that type can hold it."""
    if marker is None:
        return None
    if depth.dtype.kind == "f":
        with np.errstate(over="ignore"):
            rounded = float(depth.dtype.type(depth.change(marker)))
        return math.nan if math.isinf(rounded) else rounded if depth.change else marker
    if not math.isfinite(marker):
        return None
    limits = np.iinfo(depth.dtype)
    if depth.change:
        return round(min(max(depth.change(marker), limits.min), limits.max))
    return marker if marker == round(marker) and limits.min <= marker <= limits.max else None
