"""What the axes of an array mean, and access to one frame of it as (channels, *space)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.kernels import Array

# An array in memory or on disk: it has a shape and a dtype, and can be sliced.
Source = Any
# For each axis of space, the slices that are read and concatenated.
Runs = Sequence[Sequence[slice]]


def guess_axes(shape: tuple[int, ...]) -> str:
    if len(shape) > 4 or not shape or (len(shape) == 4 and shape[-1] > 4):
        raise InputError(f"an array of shape {shape} needs --axes, such as TZYX or ZCYX")
    channels_last = len(shape) >= 3 and shape[-1] <= 4
    return "ZYX"[4 - len(shape) :] + "C" if channels_last else "ZYX"[3 - len(shape) :]


def describe(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


@dataclass(frozen=True)
class Layout:
    """An array's axes: Z, Y and X are space, C is channels, and T counts frames."""

    axes: str
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.axes) != len(self.shape):
            raise InputError(f"--axes {self.axes} does not fit an array of shape {self.shape}")
        if not math.prod(self.shape):
            raise InputError(f"the array is empty: its shape is {self.shape}")

    @property
    def space_axes(self) -> str:
        return "".join(axis for axis in self.axes if axis in "ZYX")

    @property
    def space(self) -> tuple[int, ...]:
        return self._lengths("ZYX")

    @property
    def channels(self) -> int:
        return math.prod(self._lengths("C"))

    @property
    def frames(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(self._lengths("T")))

    def resized(self, space: Sequence[int], channels: int) -> "Layout":
        axes = self.axes if "C" in self.axes or channels == 1 else self.axes + "C"
        lengths = {**dict(zip(self.space_axes, space, strict=True)), "C": channels}
        shape = tuple(lengths.get(axis) or self.shape[i] for i, axis in enumerate(axes))
        return Layout(axes, shape)

    def fitting(self, shape: tuple[int, ...], what: str) -> "Layout":
        """The layout of a companion array, which may lack T, Z or C, or have its own channels."""
        for dropped in ("", "T", "C", "TC", "TZ", "TZC"):
            axes = "".join(axis for axis in self.axes if axis not in dropped)
            lengths = self._lengths(axes)
            if shape == lengths:
                return Layout(axes, shape)
            if "C" not in axes and shape[:-1] == lengths:
                return Layout(axes + "C", shape)
        raise InputError(f"{what} is {describe(shape)}, but must be {describe(self.space)}")

    def _lengths(self, axes: str) -> tuple[int, ...]:
        return tuple(n for axis, n in zip(self.axes, self.shape, strict=True) if axis in axes)


@dataclass(frozen=True, eq=False)
class Planes:
    """Some channels of one frame of a source. Nothing is read until it is asked for."""

    source: Source
    layout: Layout
    frame: tuple[int, ...]
    channels: slice

    def read(self, runs: Runs) -> Array:
        """Read `runs` as (channels, *space), broadcast along leading axes that the source lacks."""
        lacking = len(runs) - len(self.layout.space)
        values = self._in_one_read(runs[lacking:])
        lengths = [sum(run.stop - run.start for run in axis) for axis in runs]
        values = np.expand_dims(values, tuple(range(1, 1 + lacking)))
        return np.broadcast_to(values, (len(values), *lengths)) if lacking else values

    def write(self, window: Sequence[slice], values: Array) -> None:
        axis = self._channel_axis
        self.source[self._index(window)] = values[0] if axis < 0 else np.moveaxis(values, 0, axis)

    def fill(self, values: Array) -> None:
        self.write([slice(None)] * len(self.layout.space), values)

    def _in_one_read(self, runs: Runs) -> Array:
        """Read a small span of a file at once, which is faster than many reads within it."""
        span = [slice(min(r.start for r in own), max(r.stop for r in own)) for own in runs]
        is_small = self.layout.channels * math.prod(run.stop - run.start for run in span) <= 2**21
        if isinstance(self.source, np.ndarray) or not is_small:
            return self._gather(runs, ())
        values = self._gather([[run] for run in span], ())
        for axis, (own, run) in enumerate(zip(runs, span, strict=True), start=1):
            values = values.take(np.r_[*own] - run.start, axis) if len(own) > 1 else values
        return values

    def _gather(self, runs: Runs, window: tuple[slice, ...]) -> Array:
        if len(window) == len(runs):
            values, axis = np.asarray(self.source[self._index(window)]), self._channel_axis
            return values[None] if axis < 0 else np.moveaxis(values, axis, 0)
        pieces = [self._gather(runs, (*window, run)) for run in runs[len(window)]]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1 + len(window))

    def _index(self, window: Sequence[slice]) -> tuple[int | slice, ...]:
        times, places = iter(self.frame), iter(window)
        sources: dict[str, Any] = {"T": times, "C": itertools.repeat(self.channels)}
        return tuple(next(sources.get(axis, places)) for axis in self.layout.axes)

    @property
    def _channel_axis(self) -> int:
        """The position of C among a frame's axes, or -1."""
        return self.layout.axes.replace("T", "").find("C")


def whole(space: Sequence[int]) -> list[list[slice]]:
    return [[slice(0, length)] for length in space]


def slabs(space: Sequence[int], channels: int) -> list[list[list[slice]]]:
    """Runs that cover the space in pieces of a few million values, each starting on an even row."""
    runs = [whole(space)]
    for axis, length in enumerate(space):
        below = channels * math.prod(space[axis + 1 :])
        step = max(1, 2**23 // below) if axis < len(space) - 2 else max(2, 2**23 // below // 2 * 2)
        cuts = [[slice(start, min(start + step, length))] for start in range(0, length, step)]
        runs = [[*run[:axis], cut, *run[axis + 1 :]] for run in runs for cut in cuts]
        if below <= 2**23:
            break
    return runs


def scattered(space: Sequence[int], count: int, side: int, ends: bool = False) -> list[list[slice]]:
    """Runs of about `count` pixels in evenly spread blocks, aligned to multiples of 16."""
    runs = whole(space)
    for done, axis in enumerate(np.argsort(space, kind="stable").tolist()):
        fair_share = max(count, 1) ** (1 / (len(space) - done))
        length = side if len(space) < 3 or axis else side // 4
        pieces = max(1, round(fair_share / length))
        if space[axis] >= pieces * (length + 16):
            centres = (np.arange(pieces) + 0.5) * space[axis] / pieces
            starts = ((centres - length / 2) // 16 * 16).astype(int).tolist()
            if ends:  # the first and the last then touch the border
                starts = np.linspace(0, space[axis] - length, max(pieces, 2)).astype(int).tolist()
            runs[axis] = [slice(start, start + length) for start in starts]
        count //= sum(run.stop - run.start for run in runs[axis])
    return runs


def as_source(given: Any, what: str) -> Source:
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(np.result_type(given.dtype, np.float32)), np.nan)
    is_array = isinstance(getattr(given, "dtype", None), np.dtype) and not hasattr(given, "iloc")
    try:
        source = given if is_array else np.asarray(given)
    except ValueError as error:
        raise InputError(f"{what} is not an array: {error}") from None
    if source.dtype.kind not in "buif":
        found = "a file's name" if isinstance(given, str) else source.dtype
        raise InputError(f"{what} must be an array of real numbers, not {found}")
    return source
