"""Grey levels and ranges, from a pass over the whole frame that finds faults a crop may miss."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from dctv_cli.errors import InputError, flag
from dctv_cli.kernels import Array
from dctv_cli.layout import slabs
from dctv_cli.observing.observation import Crop, Frame, Observation

SPAN = 255.0
# The bulk of the samples lies between these quantiles. A photograph's span is a little wider than
# that, and seldom three times.
_BULK, _BEYOND_THE_BULK, _FAR_BEYOND = (0.02, 0.98), 0.1, 3
_FEW = 1e-3  # of the samples
_MOST_SPANS = 2000  # between the extremes, or float32 would not resolve a grey level there


@dataclass(frozen=True)
class Units:
    """The affine map from the user's values to grey levels, which span 255."""

    offset: float
    scale: float
    dtype: np.dtype  # of grey levels
    result_dtype: np.dtype

    @classmethod
    def spanning(
        cls, observation: Observation, low: float, high: float, keep_zero: bool = False
    ) -> "Units":
        half_span = high / 2 - low / 2 or abs(high) / 2 or SPAN / 2
        offset = 0.0 if keep_zero else low
        return cls(offset, SPAN / 2 / half_span, observation.dtype, observation.result_dtype)

    def inward(self, values: Array, dtype: DTypeLike | None = None) -> Array:
        dtype = self.dtype if dtype is None else dtype
        wide = self._extreme or values.dtype.itemsize > (4 if values.dtype.kind == "f" else 2)
        moved = np.empty(values.shape, np.float64 if wide else dtype)
        with np.errstate(over="ignore", invalid="ignore"):  # a no-data marker may be anything
            np.subtract(values, self.offset, out=moved, dtype=moved.dtype)
            moved *= self.scale
            return moved.astype(dtype, copy=False)

    def outward(self, values: Array) -> Array:
        dtype = self.result_dtype
        moved = np.multiply(values, 1 / self.scale, dtype=np.float64 if self._extreme else dtype)
        moved += self.offset
        return moved.astype(dtype, copy=False)

    @property
    def _extreme(self) -> bool:
        return not 1e-30 < self.scale < 1e30


@dataclass(frozen=True)
class Ranges:
    units: Units
    span: tuple[float, float]  # the least and the greatest known value, in the user's units
    guide_units: Units
    least_sigma: float  # in a sigma map, in the user's units
    missing: int  # samples
    usual: tuple[float, float]  # in grey levels; only a few samples may lie beyond
    is_light: bool = True  # no more than a few stray samples are negative

    @property
    def has_peaks(self) -> bool:
        return self.ends[1] > self.usual[1] + SPAN

    @property
    def ends(self) -> tuple[float, float]:
        """Black and white in grey levels, moved slightly inwards to allow for rounding."""
        low, high = ((end - self.units.offset) * self.units.scale for end in self.span)
        return low + 1e-3, high - 1e-3


def find_ranges(frame: Frame, counts: bool, stated: bool = True) -> Ranges:
    """Find a frame's ranges and units. Unless `stated`, a few bright samples do not set those."""
    observation = frame.observation
    ranges: dict[str, list[float]] = {}
    missing, negatives, unknown = 0, 0, False
    for runs in slabs(observation.layout.space, observation.layout.channels):
        crop = frame.take(runs)
        views = _usable_samples(crop)
        negatives += int(np.count_nonzero(views < 0)) if views.dtype.kind in "if" else 0
        unknown |= crop.known is not None
        if crop.known is not None and observation.channels == observation.stored_channels:
            missing += int(np.count_nonzero(~np.broadcast_to(crop.known, crop.views.shape)))
        for name, values in {**vars(crop), "views": views}.items():
            if values is not None and values.size and name not in ("known", "hidden", "padding"):
                ranges.setdefault(name, []).extend([float(values.min()), float(values.max())])
    if "views" not in ranges and unknown:
        raise InputError(
            "no pixel is known: all are masked, NaN or --nodata; is --invert-mask wanted?"
        )
    limits = {name: (float(np.min(ends)), float(np.max(ends))) for name, ends in ranges.items()}
    low, high = limits.pop("views", (0.0, 0.0))
    _check_maps(limits)
    is_light = negatives <= _FEW * observation.samples
    if counts and not is_light:
        raise InputError(
            f"Poisson noise needs counts, and {low:g} is negative; use --noise gaussian"
        )
    usual = (low, high) if stated else _usual_span(frame, low, high)
    units = Units.spanning(observation, *usual, keep_zero=counts or "gain" in limits)
    guide_units = Units.spanning(observation, *limits.get("guide", (0, SPAN)))
    least_sigma = limits.get("sigma_map", (0, 0))[0]
    bottom, top = units.inward(np.array(usual), float).tolist()
    return Ranges(units, (low, high), guide_units, least_sigma, missing, (bottom, top), is_light)


def count_peaks(frame: Frame, ranges: Ranges) -> int:
    """The number of blocks of 16 pixels a side with a sample over a span above the usual ones."""
    layout, units, count = frame.observation.layout, ranges.units, 0
    level = (ranges.usual[1] + SPAN) / units.scale + units.offset
    for crop in map(frame.take, slabs(layout.space, layout.channels)):
        peaks = (crop.views > level) & (True if crop.usable is None else crop.usable)
        count += len(np.unique(np.argwhere(peaks.any(axis=(0, 1))) // 16, axis=0))
    return count


def _usable_samples(crop: Crop) -> Array:
    views, usable = crop.views, crop.usable
    return views if usable is None else views[np.broadcast_to(usable, views.shape)]


def _usual_span(frame: Frame, low: float, high: float) -> tuple[float, float]:
    seen = _usable_samples(frame.sample(2**16, 32))
    if seen.size < 400:
        return low, high
    bottom, top = np.quantile(seen.astype(np.float64) / 2, _BULK).tolist()  # halves cannot overflow
    bulk = max(top - bottom, (high / 2 - low / 2) / _MOST_SPANS)
    if top == bottom or high / 2 - low / 2 <= _FAR_BEYOND * bulk:
        return low, high
    margin = _BEYOND_THE_BULK * bulk
    return max(low, 2 * (bottom - margin)), min(high, 2 * (bottom + bulk + margin))


def _check_maps(limits: dict[str, tuple[float, float]]) -> None:
    for name, (low, high) in limits.items():
        if not (math.isfinite(low) and math.isfinite(high)):
            raise InputError(f"{flag(name)} has values that are not finite")
        if name == "sigma_map" and low <= 0:
            raise InputError(f"--sigma-map must be above zero everywhere, but holds {low:g}")
        if name == "gain" and not 1e-15 < high < 1e15 and low >= 0:
            raise InputError(f"--gain must be of a size near 1, but peaks at {high:g}")
        if name in ("gain", "node_weights") and low < 0:
            raise InputError(f"{flag(name)} must not be negative, but holds {low:g}")
