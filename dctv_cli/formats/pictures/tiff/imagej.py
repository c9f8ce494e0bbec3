"""ImageJ's metadata of a stack. All are kept except the layout, which is written anew."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom, dropped
from dctv_cli.formats.picture import Array, Picture

HANDLED = {50838, 50839}
_LAYOUT = "ImageJ images channels slices frames hyperstack order spacing unit yunit zunit axes"
_DRAWINGS = "ROI", "Overlays"
_STRAIGHT_LINE, _COLOUR_MAP = 0, 320


@dataclass(frozen=True, eq=False)
class ImageJMetadata(Block):
    told: dict[str, Any]
    shift: int = 0  # the calibration and the display range refer to the stored value plus this
    lut: Array | None = None  # (3, 256), as in the tag ColorMap

    @property
    def is_bare(self) -> bool:
        """Whether it holds only display defaults, whose loss needs no warning."""
        return self.lut is None and self.told.keys() <= {"mode", "loop"}

    def calibration(self, channel: int) -> tuple[float, float] | None:
        line = self.told.get("c1", 1), self.told.get("c0", 0)
        if self.told.get("cf") != _STRAIGHT_LINE or not all(map(_is_number, line)) or not line[0]:
            return None
        return Rescaling(self.shift).calibration(*line)

    def zoomed(self, zoom: Zoom) -> Self:
        told = {key: value for key, value in self.told.items() if key not in _DRAWINGS}
        if len(told) < len(self.told):
            dropped("ImageJ's selections and overlays", zoom)
        for key, axis in (("xorigin", "X"), ("yorigin", "Y")):
            if _is_number(told.get(key)):
                told[key] = zoom.moved(axis, told[key], first=0.5)
        return replace(self, told=told)

    def rescaled(self, change: Rescaling) -> Self:
        told = self._changed(Rescaling(change.offset + self.shift, change.scale))
        return replace(self, told=told, shift=0)

    def _changed(self, change: Rescaling) -> dict[str, Any]:
        told = dict(self.told)
        if not change:
            return told
        told |= {key: change(told[key]) for key in ("min", "max") if _is_number(told.get(key))}
        if change.scale < 0 and {"min", "max"} <= told.keys():
            told["min"], told["max"] = told["max"], told["min"]
        if "Ranges" in told:
            ranges = change(np.reshape(told["Ranges"], (-1, 2)))  # type: ignore[arg-type]
            told["Ranges"] = tuple(np.sort(ranges).ravel().tolist())
        if self.calibration(0):
            told["c1"], told["c0"] = change.calibration(told.get("c1", 1), told.get("c0", 0))
        elif "cf" in told:
            dropped("ImageJ's curve of calibration", change)
            curve = ["cf", "vunit", *(f"c{number}" for number in range(9))]
            told = {key: value for key, value in told.items() if key not in curve}
        return told


def read(told: dict[str, Any], page: Any) -> dict[str, Any]:
    """Convert ImageJ's metadata to fields of a `Picture`."""
    kept = {key: value for key, value in told.items() if key not in _LAYOUT.split()}
    lut = page.colormap if np.shape(page.colormap) == (3, 256) else None
    block = ImageJMetadata(kept, _shift(page.dtype), lut)
    facts: dict[str, Any] = {"native": {"ImageJ metadata": block}}
    if "spacing" not in told and "unit" not in told:
        return facts

    def unit(key: str) -> str:
        return str(told.get(key, told.get("unit", "pixel"))).replace("\\u00B5", "µ")

    across, down = page.resolution
    sizes = {"Y": (1 / (down or 1), unit("yunit")), "X": (1 / (across or 1), unit("unit"))}
    # ImageJ omits a Z step of 1, which is also its default when none was given. So a missing step
    # counts as 1 only if Z has a unit of its own.
    step = told.get("spacing", 1 if "zunit" in told else None)
    if _is_number(step) and step:
        sizes = {"Z": (abs(float(step)), unit("zunit"))} | sizes
    return facts | lengths.in_one_unit(sizes)


def description(picture: Picture) -> dict[str, Any]:
    """The entries of ImageJ's description for tifffile to write, apart from the axes."""
    told: dict[str, Any] = {}
    if kept := picture.native.get("ImageJ metadata"):
        told = kept._changed(Rescaling(kept.shift - _shift(picture.values.dtype)))
    if "Z" in picture.spacing:
        told["spacing"] = picture.spacing["Z"]
    if picture.spacing:
        told["unit"] = (picture.unit or "pixel").replace("µ", "\\u00B5")
    return told


def colours(picture: Picture, axes: str) -> dict[str, Any]:
    """tifffile's options for the LUT. ImageJ saves that of an 8-bit image as a palette."""
    kept = picture.native.get("ImageJ metadata")
    if kept is None or kept.lut is None or "S" in axes:
        return {}
    if picture.values.dtype == np.int16:  # tifffile would leave it out
        return {"extratags": [(_COLOUR_MAP, 3, kept.lut.size, kept.lut.ravel(), True)]}
    is_palette = picture.values.dtype == np.uint8
    return {"colormap": kept.lut} | ({"photometric": "palette"} if is_palette else {})


def _shift(dtype: np.dtype) -> int:
    """What ImageJ adds to the stored values: it holds signed 16 bits as unsigned ones."""
    return 32768 if np.dtype(dtype).name == "int16" else 0


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
