"""ImageJ's description of a stack: all of it but the layout, which is written anew."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom, dropped

HANDLED = {50838, 50839}
_LAYOUT = "ImageJ images channels slices frames hyperstack spacing unit yunit zunit axes"
_DRAWINGS = "ROI", "Overlays"
_STRAIGHT_LINE = 0


@dataclass(frozen=True, eq=False)
class ImageJMetadata(Block):
    told: dict[str, Any]

    def zoomed(self, zoom: Zoom) -> Self:
        told = {key: value for key, value in self.told.items() if key not in _DRAWINGS}
        if len(told) < len(self.told):
            dropped("ImageJ's selections and overlays", zoom)
        for key, axis in (("xorigin", "X"), ("yorigin", "Y")):
            if key in told:
                told[key] = zoom.moved(axis, told[key], first=0.5)
        return replace(self, told=told)

    def rescaled(self, change: Rescaling) -> Self:
        told = dict(self.told)
        told |= {key: change(told[key]) for key in ("min", "max") if key in told}
        if "Ranges" in told:
            told["Ranges"] = tuple(map(change, np.ravel(told["Ranges"]).tolist()))
        if told.get("cf") == _STRAIGHT_LINE:
            told["c1"], told["c0"] = change.calibration(told.get("c1", 1), told.get("c0", 0))
        elif "cf" in told:
            dropped("ImageJ's curve of calibration", change)
            curve = ["cf", "vunit", *(f"c{number}" for number in range(9))]
            told = {key: value for key, value in told.items() if key not in curve}
        return replace(self, told=told)


def read(told: dict[str, Any], resolution: tuple[float, float]) -> dict[str, Any]:
    """Fields of a `Picture`."""
    kept = {key: value for key, value in told.items() if key not in _LAYOUT.split()}
    facts: dict[str, Any] = {"native": {"ImageJ metadata": ImageJMetadata(kept)}}
    if "spacing" not in told and "unit" not in told:
        return facts

    def unit(key: str) -> str:
        return str(told.get(key, told.get("unit", "pixel"))).replace("\\u00B5", "µ")

    across, down = resolution
    sizes = {
        "Z": (abs(float(told.get("spacing", 1))) or 1.0, unit("zunit")),
        "Y": (1 / (down or 1), unit("yunit")),
        "X": (1 / (across or 1), unit("unit")),
    }
    return facts | lengths.in_one_unit(sizes)
