"""Choose an output's sample type, and convert restored floats to it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dctv_cli.errors import OptionError, warn
from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.metadata.changes import Rescaling
from dctv_cli.formats.picture import Array, Picture

_DEPTHS = {"8": "uint8", "16": "uint16", "float": "float32", "unscaled": "float32"}
# A peak this far above white is more than ringing. Clipping it gets a warning if it removes more
# than this share of the light above the background; photographs, with their highlights, get more.
_FAR_ABOVE, _OF_A_MEASUREMENT, _OF_A_PHOTOGRAPH = 1.25, 0.002, 0.25


@dataclass(frozen=True)
class Depth:
    """A conversion: stored = (value - offset) × scale, rounded and clipped for integer types."""

    dtype: np.dtype
    white: int | None = None
    offset: float = 0.0
    scale: float = 1.0
    wary: bool = field(default=False, compare=False)  # warn of clipping: the input was float
    tolerated: float = math.inf  # the share of the light that may be clipped without a warning

    @property
    def change(self) -> Rescaling:
        return Rescaling(self.offset, self.scale)

    def __call__(self, values: Array) -> Array:
        if (self.offset, self.scale) != (0, 1):
            values = (values - self.offset) * self.scale
        if self.dtype.kind == "f":
            return values.astype(self.dtype, copy=False)
        low, high = np.iinfo(self.dtype).min, self.white or np.iinfo(self.dtype).max
        if self.dtype.itemsize > 2:  # float32 rounds a wide type's maximum up, which would wrap
            values, high = values.astype(np.float64), np.nextafter(float(high) + 1, 0)
        if self.wary and not (values.min() >= low - 0.05 * high and values.max() <= 1.05 * high):
            warn(f"NaN and values outside 0 to 1 are clipped in {self.dtype}; .tif would keep them")
        elif values.max() > _FAR_ABOVE * high and _clipped_share(values, high) > self.tolerated:
            warn(f"the brightest peaks are clipped in {self.dtype}; --depth unscaled keeps them")
        return np.fmin(np.fmax(np.rint(values), low), high).astype(self.dtype)


def _clipped_share(values: Array, high: float) -> float:
    above = np.maximum(values - min(np.median(values), high / 2), 0)
    return float(np.maximum(values - high, 0).sum() / above.sum())


def white_of(picture: Picture) -> float:
    dtype = picture.values.dtype
    if picture.develop:
        return 65535
    return picture.white or (np.iinfo(dtype).max if dtype.kind in "ui" else 1)


def choose_depth(source: Picture, target: Format, asked: str | None) -> Depth:
    """Choose the output's type: the input's if the format has it, else the nearest that it has."""
    depth = _nearest(source, target, asked)
    is_photograph = source.colour == "rgb" or source.values.dtype.itemsize == 1 or source.is_raw
    return replace(depth, tolerated=_OF_A_PHOTOGRAPH if is_photograph else _OF_A_MEASUREMENT)


def _nearest(source: Picture, target: Format, asked: str | None) -> Depth:
    capacity = target.module.CAPACITY
    own = np.dtype(np.uint16 if source.develop else source.values.dtype).newbyteorder("=")
    own = np.dtype(np.float32) if own.kind == "b" else own
    offered = [name for name in capacity.dtypes if name != "uint12"]
    fits_12_bits = source.white == 4095 and "uint12" in capacity.dtypes
    if asked:
        stays_double = asked == "float" and own == np.float64 and "float32" not in offered[-1:]
        wanted = np.dtype(own if stays_double else _DEPTHS[asked])
        if offered and wanted.name not in offered:
            raise OptionError(f"{target.title} cannot hold --depth {asked}; write .tif")
        if asked == "unscaled":
            return Depth(wanted)
    elif not offered or own.name in offered or fits_12_bits:
        if source.white and "white" not in capacity.keeps and "uint12" not in capacity.dtypes:
            bits = source.white.bit_length()
            warn(f"{bits}-bit values stay as they are in 16 bits; --depth 16 stretches them")
        return Depth(own, source.white)
    else:
        suitable = [name for name in offered if own.kind != "f" or name.startswith("float")]
        roomy = [name for name in suitable if np.dtype(name).itemsize >= own.itemsize]
        wanted = np.dtype(roomy[0] if roomy else offered[-1])
        if not np.can_cast(own, wanted) and not source.is_raw:
            warn(f"{target.title} cannot hold {own}, so {wanted} is written; .tif keeps every type")
    low = np.iinfo(own).min if own.kind == "i" else 0
    white = 1 if wanted.kind == "f" else np.iinfo(wanted).max
    return Depth(wanted, None, low, white / (white_of(source) - low), wary=own.kind == "f")
