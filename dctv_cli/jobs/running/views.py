"""The views of `fuse`: several files, the frames of one, or RAW files."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError
from dctv_cli.formats.depth import white_of
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.running.loading import Loader, arranged_like, named
from dctv_cli.jobs.running.passive import Columns
from dctv_cli.layout import Source, describe
from dctv_cli.tasks.demosaic import demosaic

_KEPT_IN_MEMORY = 2**28  # bytes of views; the rest wait on disk


@dataclass(frozen=True, eq=False)
class _Frame:
    """One index of a source that may be on disk."""

    source: Source
    axis: int
    index: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for axis, n in enumerate(self.source.shape) if axis != self.axis)

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def __getitem__(self, index: tuple) -> Any:
        index = (*index, *[slice(None)] * (len(self.shape) - len(index)))
        return self.source[(*index[: self.axis], self.index, *index[self.axis :])]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self[()])


def first(loader: Loader, picture: Picture) -> Picture:
    """The picture whose shape and metadata the result has."""
    job = loader.job
    if not job.task.merges or len(job.inputs) > 1:
        return _in_colour(picture) if job.task.merges else picture
    axes = str(job.options.get("axes") or picture.axes or "").upper()
    if (
        len(axes) != len(picture.values.shape)
        or "T" not in axes
        or picture.values.shape[axes.index("T")] < 2
    ):
        hint = "; if its first axis is time, add --axes TYX" * (len(picture.values.shape) > 2)
        raise OptionError(f"fuse needs at least two views; deblur restores one{hint}")
    frame = _Frame(picture.values, axes.index("T"), 0)
    return replace(picture, values=frame, axes=axes.replace("T", "", 1), durations=None)


def arrays(loader: Loader, first: Picture, series: int) -> list[Source]:
    """All in the units of the first."""
    if isinstance(frame := first.values, _Frame):
        return [replace(frame, index=n) for n in range(frame.source.shape[frame.axis])]
    job, views = loader.job, [first.values]
    for path in job.inputs[1:]:
        view = arranged_like(_read(loader, path, first, series), first.axes)
        view = Columns.of(view, job.handling.columns, job.options.get("axes")).signals
        if tuple(view.values.shape) != tuple(first.values.shape):
            sizes = f"{describe(view.values.shape)}, not {describe(first.values.shape)}"
            raise InputError(f"the view {job.name(path)} is {sizes}; crop or resample to one size")
        integers = all(each.values.dtype.kind == "u" and each.axes for each in (first, view))
        factor = white_of(first) / white_of(view) if integers else 1
        values = view.values if factor == 1 else np.asarray(view.values) * np.float32(factor)
        size = math.prod(values.shape) * values.dtype.itemsize
        views.append(loader.shared(values) if size * (len(views) + 1) > _KEPT_IN_MEMORY else values)
    return views


def _read(loader: Loader, path: Path, first: Picture, series: int) -> Picture:
    if not first.is_raw:
        return loader.picture(path, "the view", series)
    with named("the view", loader.job.name(path)):
        kind, content = loader.read(path)
        if not kind.is_raw:
            raise InputError("it is no RAW file, unlike the first")
        return _in_colour(content[0])


def _in_colour(picture: Picture) -> Picture:
    """A RAW file is merged in linear light, and developed afterwards."""
    if not (picture.is_raw and picture.pattern):
        return picture
    values = demosaic(picture.values, pattern=picture.pattern, despeckle=True).values
    return replace(picture, values=values, axes="YXC", colour="rgb", pattern=None)
