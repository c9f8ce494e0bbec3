"""The views of `fuse`: several files, the frames of one, or RAW files."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError, collecting_remarks
from dctv_cli.formats import values
from dctv_cli.formats.catalogue import FORMATS, Format, identify
from dctv_cli.formats.depth import choose_depth, white_of
from dctv_cli.formats.picture import Picture
from dctv_cli.formats.pictures.raw.colour import Rendering
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.running.auxiliary import Columns
from dctv_cli.jobs.running.loading import Loader, arranged_like, named
from dctv_cli.layout import Source, describe
from dctv_cli.tasks.demosaic import Demosaic
from dctv_cli.tasks.running import run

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


def first(loader: Loader, picture: Picture, target: Format) -> Picture:
    """The picture whose shape and metadata the result has."""
    job = loader.job
    if not job.task.merges or len(job.inputs) > 1:
        return _in_colour(job, picture, target) if job.task.merges else picture
    axes = str(job.options.get("axes") or picture.axes or "").upper()
    shape = picture.values.shape
    if len(axes) != len(shape) or "T" not in axes or shape[axes.index("T")] < 2:
        hint = "; if its first axis is time, add --axes TYX" * (len(shape) > 2)
        raise OptionError(f"fuse needs at least two views; deblur restores one{hint}")
    frame, missing = _Frame(picture.values, axes.index("T"), 0), picture.missing
    if missing is not None:
        missing = _Frame(missing, (picture.axes or "").replace("C", "").find("T"), 0)
    axes = axes.replace("T", "", 1)
    return replace(picture, values=frame, missing=missing, axes=axes, durations=None)


def arrays(loader: Loader, first: Picture, series: int, target: Format) -> list[Source]:
    """The views in the stored values of the first, with NaN where a file marks no data."""
    if isinstance(frame := first.values, _Frame):
        frames = (_at(first, n) for n in range(frame.source.shape[frame.axis]))
        return [values.decoded(loader.marked(each)) for each in frames]
    job, views = loader.job, [values.decoded(loader.marked(first))]
    for path in job.inputs[1:] if job.task.merges else ():
        view = arranged_like(_read(loader, path, series, target), first.axes)
        view = Columns.of(view, job.io.columns, job.options.get("axes")).signals
        if tuple(view.values.shape) != tuple(first.values.shape):
            sizes = f"{describe(view.values.shape)}, not {describe(first.values.shape)}"
            raise InputError(f"the view {job.name(path)} is {sizes}; crop or resample to one size")
        source = _like(first, view, loader)
        size = math.prod(view.values.shape) * view.values.dtype.itemsize
        kept = min(_KEPT_IN_MEMORY, loader.budget / 8)
        views.append(loader.shared(source) if size * (len(views) + 1) > kept else source)
    return views


def is_bracket(job: Job) -> bool:
    return str(job.options.get("merge")).lower() == "exposures"


def in_floats(job: Job, picture: Picture, target: Format) -> bool:
    with collecting_remarks():  # the sink gives the same warnings
        return choose_depth(picture, target, job.io.depth).dtype.kind == "f"


def depth_for(first: Picture, views: list[Source], target: Format) -> str | None:
    """The `--depth` that keeps physical values which the first view's integers may not hold."""
    dtypes, dtype = target.module.CAPACITY.dtypes, first.values.dtype
    if dtype.kind not in "ui" or (dtypes and "float32" not in dtypes):
        return None
    for view in views[1:]:
        own = view if isinstance(view, values.Decoded) else values.Decoded(Picture(view, None))
        fits = own.line.is_identity and np.can_cast(own.picture.values.dtype, dtype)
        if not fits and _are_physical(first, own.picture):
            return "unscaled"
    return None


def _like(first: Picture, view: Picture, loader: Loader) -> Source:
    """A view in the first's stored values: by their scales, or else so that their whites agree."""
    is_physical = _are_physical(first, view)
    if is_physical:
        theirs, own = values.calibrations(first, view)
        line = own.into(theirs)
    else:
        integers = all(each.values.dtype.kind == "u" and each.axes for each in (first, view))
        line = values.scaling(white_of(first) / white_of(view) if integers else 1)
    if not view.axes:
        view = replace(view, axes=first.axes, alpha=first.alpha)
    if line.is_identity and (not is_physical or view.values.dtype == first.values.dtype):
        return values.decoded(loader.marked(view))
    return values.Decoded(loader.marked(view, converted=True), line)


def _are_physical(*pictures: Picture) -> bool:
    """Whether the pictures hold measurements, rather than fractions of white."""
    if all(map(values.declared_calibration, pictures)):
        return True
    return not all(values.calibration(each).is_identity for each in pictures)


def _at(first: Picture, index: int) -> Picture:
    missing = None if first.missing is None else replace(first.missing, index=index)
    return replace(first, values=replace(first.values, index=index), missing=missing)


def _read(loader: Loader, path: Path, series: int, target: Format) -> Picture:
    if identify(loader.job.subject) != FORMATS["raw"]:
        return loader.picture(path, "the view", series)
    with named("the view", loader.job.name(path)):
        kind, content = loader.read(path)
        if not kind.is_raw:
            raise InputError("it is no RAW file, unlike the first")
        return _in_colour(loader.job, content[0], target)


def _in_colour(job: Job, picture: Picture, target: Format) -> Picture:
    """A RAW picture demosaiced in linear light, to be merged and only then developed.

    Exposure fusion blends developed pictures instead, and radiance is never clipped.
    """
    if picture.is_raw and picture.pattern:
        s = Demosaic().settle({"pattern": picture.pattern, "despeckle": True})
        values = run(Demosaic(), [picture.values], s).values
        picture = replace(picture, values=values, axes="YXC", colour="rgb", pattern=None)
    if not (is_bracket(job) and isinstance(picture.develop, Rendering)):
        return picture
    if in_floats(job, picture, target):
        return replace(picture, develop=replace(picture.develop, is_encoded=False), icc=None)
    planes = picture.develop(np.moveaxis(np.atleast_3d(picture.values), -1, 0))
    values = np.rint(np.moveaxis(planes, 0, -1)).astype(np.uint16).reshape(picture.values.shape)
    return replace(picture, values=values, develop=None, saturation=65535)
