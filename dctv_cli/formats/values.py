"""What stored samples mean in any format: their physical values, and which of them are no data."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.formats.metadata.changes import Block
from dctv_cli.formats.picture import Array, Picture
from dctv_cli.layout import scattered

_MARGIN = 4  # how many times closer the stored values must be than the physical ones


class Calibration(NamedTuple):
    """The map physical = slope × stored + intercept, for all channels at once or for each."""

    slope: Array
    intercept: Array

    def into(self, other: "Calibration") -> "Calibration":
        """The map from these stored values to those of another file."""
        offset = (self.intercept - other.intercept) / other.slope
        return Calibration(self.slope / other.slope, offset)

    @property
    def is_identity(self) -> bool:
        return bool((self.slope == 1).all() and not self.intercept.any())


def scaling(factor: Array) -> Calibration:
    return Calibration(np.array(factor, float, ndmin=1), np.zeros(1))


IDENTITY = scaling(1)


def declared_calibration(picture: Picture) -> Calibration | None:
    """The scale and offset that a picture's metadata give. Alpha has none."""
    blocks = [each for each in picture.native.values() if isinstance(each, Block)]
    lines = [
        next((line for block in blocks if _is_usable(line := block.calibration(channel))), None)
        for channel in range(picture.length("C") - picture.alpha)
    ]
    if not any(lines):
        return None
    table = np.array([line or (1.0, 0.0) for line in lines] + [(1.0, 0.0)] * picture.alpha, float)
    return Calibration(*(table[:1] if (table == table[0]).all() else table).T)


def calibration(picture: Picture) -> Calibration:
    """A picture's calibration: the identity if its file declares none."""
    return declared_calibration(picture) or IDENTITY


def calibrations(first: Picture, second: Picture) -> tuple[Calibration, Calibration]:
    """The calibrations of two pictures of one scene.

    A file with no scale may be an export of the other's stored values, as our own `.npy` outputs
    are. If its mean and deviation clearly match those, neither picture is calibrated.
    """
    pair = calibration(first), calibration(second)
    bare, scaled = (first, second) if declared_calibration(first) is None else (second, first)
    if declared_calibration(bare) or calibration(scaled).is_identity:
        return pair
    wanted = _moments(decoded(bare))
    stored, real = (
        np.abs(_moments(each) - wanted).sum() for each in (decoded(scaled), physical(scaled))
    )
    if _MARGIN * stored < real:
        warn("one file has no scale and matches the other's stored values, so those are used")
        return IDENTITY, IDENTITY
    return pair


@dataclass(frozen=True, eq=False)
class Decoded:
    """A picture's values as floats, converted slice by slice so that they may stay on disk."""

    picture: Picture
    line: Calibration = IDENTITY
    fill: float = math.nan  # for no data
    least: type = np.float32  # the narrowest type that it may have

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.picture.values.dtype, self.least)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.picture.values.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[()]

    def __getitem__(self, index: tuple) -> Array:
        picture, axes = self.picture, self.picture.axes or ""
        index = (*index, *[slice(None)] * (len(self.shape) - len(index)))
        if "C" not in axes:
            return self._converted(np.asarray(picture.values[index])[..., None], index)[..., 0]
        at = axes.index("C")
        before, after = index[:at], index[at + 1 :]
        place = sum(isinstance(each, slice) for each in before)
        stored = np.asarray(picture.values[(*before, slice(None), *after)])
        values = self._converted(np.moveaxis(stored, place, -1), (*before, *after))
        return np.moveaxis(values, -1, place)[(*[slice(None)] * place, index[at])]

    def _converted(self, stored: Array, pixels: tuple) -> Array:
        """Convert samples whose last axis is the channels."""
        picture, colours = self.picture, stored.shape[-1] - self.picture.alpha
        holes = ~np.isfinite(stored[..., :colours])
        with np.errstate(over="ignore", invalid="ignore"):  # a marker may be any number
            if picture.nodata is not None:
                marked = stored[..., :colours] == picture.nodata
                # In RGB the marker is a colour: pure red is not missing its green.
                holes |= marked.all(axis=-1, keepdims=True) if picture.colour == "rgb" else marked
            if not self.line.is_identity:
                stored = stored * self.line.slope + self.line.intercept
            values = stored.astype(self.dtype)
        if picture.missing is not None:
            holes |= np.asarray(picture.missing[pixels])[..., None]
        np.copyto(values[..., :colours], self.fill, where=holes)
        return values


def decoded(
    picture: Picture, line: Calibration = IDENTITY, fill: float = math.nan, least: type = np.float32
) -> Array:
    """A picture's values mapped by `line`, with `fill` where the file marks no data."""
    if line.is_identity and not picture.marks_missing:
        return picture.values
    return Decoded(picture, line, fill, least)


def physical(picture: Picture, fill: float = math.nan) -> Array:
    return decoded(picture, calibration(picture), fill)


def nonzero(picture: Picture) -> Array:
    """An array that is zero exactly where a mask's physical values are."""
    line = calibration(picture)
    if line.is_identity:
        return picture.values
    unmarked = replace(picture, nodata=None, missing=None)
    # A scaled integer seldom gives exactly 0, so the test is made in steps of the stored values.
    steps = np.asarray(decoded(unmarked, Calibration(np.ones(1), line.intercept / line.slope)))
    return ~(np.abs(steps) <= (0.51 if picture.values.dtype.kind in "ui" else 0))


def sample(values: Array) -> Array:
    """The finite values of some blocks from all over an array that may be on disk."""
    picks = [
        runs if len(runs) < 3 else [runs[len(runs) // 4], runs[3 * len(runs) // 4]]
        for runs in scattered(tuple(values.shape), 2**18, 64)
    ]
    blocks = [np.ravel(np.asarray(values[index])) for index in itertools.product(*picks)]
    found = np.concatenate(blocks, dtype=np.float64)
    return found[np.isfinite(found)]


def _moments(values: Array) -> Array:
    found = sample(values)
    return np.array([found.mean(), found.std()]) if found.size else np.full(2, np.nan)


def _is_usable(line: tuple[float, float] | None) -> bool:
    return line is not None and line[0] != 0 and all(map(math.isfinite, line))
