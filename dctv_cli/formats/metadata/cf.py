"""The attributes of a Zarr array that follow the CF conventions, as xarray writes them."""

import base64
import binascii
import math
import struct
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.metadata.changes import Block, Rescaling

DIMENSIONS = "_ARRAY_DIMENSIONS"  # by which xarray names the axes in format 2
_MARKERS = "_FillValue", "missing_value"
_SCALING = "scale_factor", "add_offset"
_RANGES = "valid_min", "valid_max", "valid_range"  # in stored values


@dataclass(frozen=True, eq=False)
class Attributes(Block):
    attrs: dict[str, Any]

    def calibration(self, channel: int) -> tuple[float, float] | None:
        if not self.attrs.keys() & {*_SCALING, "units"}:
            return None
        slope, intercept = (_numbers(self.attrs, key) for key in _SCALING)
        return float(slope[0] if slope else 1), float(intercept[0] if intercept else 0)

    def rescaled(self, change: Rescaling) -> Self:
        attrs = dict(self.attrs)
        if line := self.calibration(0):
            attrs["scale_factor"], attrs["add_offset"] = map(float, change.calibration(*line))
        for key in _RANGES:
            if ends := [float(change(end)) for end in _numbers(attrs, key)]:
                attrs[key] = ends if isinstance(attrs[key], list) else ends[0]
        return replace(self, attrs=attrs)


def markers(attrs: dict[str, Any]) -> list[float]:
    """Every value that the attributes declare to be no data."""
    return [value for key in _MARKERS for value in _numbers(attrs, key)]


def marked(attrs: dict[str, Any], marker: float | None, dtype: np.dtype, version: int) -> dict:
    """The attributes with `marker` as the only no-data value, under the keys already in use."""
    others = {key: value for key, value in attrs.items() if key not in _MARKERS}
    if marker is None:
        return others
    number = float(marker) if dtype.kind == "f" else int(marker)
    # JSON has no NaN, so format 3 packs a float's bytes, and format 2 leaves it to `fill_value`.
    plain = [k for k in _MARKERS if not isinstance(attrs.get(k, ""), str) and math.isfinite(number)]
    others |= dict.fromkeys(plain, number)
    if "_FillValue" in plain or (plain and "_FillValue" not in attrs):
        return others
    if version == 3 and dtype.kind == "f":
        return others | {"_FillValue": base64.b64encode(struct.pack("<d", number)).decode()}
    needs_saying = version == 3 or (DIMENSIONS not in attrs and math.isfinite(number))
    return others | {"_FillValue": number} if needs_saying else others


def _numbers(attrs: dict[str, Any], key: str) -> list[float]:
    given = attrs.get(key)
    found = [_number(each) for each in (given if isinstance(given, list) else [given])]
    if None in found and given is not None and key in _SCALING:
        raise InputError(f"its attribute {key} must be a number, not {given!r}")
    return [each for each in found if each is not None]


def _number(given: Any) -> float | None:
    if not isinstance(given, str):
        return given if isinstance(given, int | float) else None
    try:
        return float(given)
    except ValueError:
        try:
            return struct.unpack("<d", base64.b64decode(given, validate=True))[0]
        except (binascii.Error, struct.error):
            return None
