"""Convert restored values to the output's type, and store them window by window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dctv_cli.budget import Maker
from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.conversion import check_shape
from dctv_cli.formats.depth import Depth, choose_depth
from dctv_cli.formats.metadata import updating
from dctv_cli.formats.metadata.changes import Zoom
from dctv_cli.formats.nodata import Marking
from dctv_cli.formats.picture import Picture, repeated
from dctv_cli.formats.values import decoded
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads
from dctv_cli.layout import Layout, Planes, Source, slabs
from dctv_cli.options.settings import Settings


@dataclass(frozen=True, eq=False)
class Encoding:
    """Converts restored (channels, *space) to the values that are stored."""

    depth: Depth
    develop: Any
    marking: Marking | None = None

    def __call__(self, planes: Array) -> Array:
        planes = self.develop(planes) if self.develop else planes
        return self.marking.stored(planes, self.depth) if self.marking else self.depth(planes)


@dataclass(frozen=True, eq=False)
class Sink:
    picture: Picture  # its values have the output's shape and type, and take no memory
    layout: Layout
    encoding: Encoding

    @classmethod
    def following(
        cls, source: Picture, layout: Layout, target: Format, depth: str | None, zoom: Zoom,
        **changes: Any,
    ) -> "Sink":  # fmt: skip
        """A sink with the metadata of `source`, as far as they stay true.

        `nodata=None` says that missing pixels are filled, so that the output marks none.
        """
        chosen = choose_depth(source, target, depth)
        marking, missing = None, None
        if changes.pop("nodata", True) is not None and source.marks_missing:
            marking = Marking.choose(source, chosen, target, changes.get("alpha", source.alpha))
            missing = np.zeros(_of_pixels(layout).shape, bool) if marking.has_mask else None
        picture = replace(
            updating.rescaled(updating.zoomed(source, zoom), chosen.change),
            values=np.broadcast_to(np.zeros((), chosen.dtype), layout.shape),
            axes=layout.axes,
            white=chosen.white,
            nodata=marking.marker if marking else None,
            missing=missing,
            pattern=None,
            develop=None,
            **changes,
        )
        channels = layout.channels - picture.alpha
        if source.axes is None or channels != source.length("C") - source.alpha:
            rgb = channels == 3 and layout.axes.endswith("YXC")
            colour = "rgb" if rgb else "grey" if channels == 1 else "other"
            picture = replace(picture, colour=colour, icc=source.icc if source.is_raw else None)
        check_shape(picture, target)
        return cls(picture, layout, Encoding(chosen, source.develop, marking))

    @property
    def nbytes(self) -> int:
        return math.prod(self.layout.shape) * self.picture.values.dtype.itemsize

    def put(
        self, store: Source, frame: tuple[int, ...], window: Sequence[slice], stored: Array
    ) -> None:
        if isinstance(stored, np.ma.MaskedArray):
            mask = Planes(self.picture.missing, _of_pixels(self.layout), frame, slice(None))
            mask.write(window, np.ma.getmaskarray(stored).max(axis=0, keepdims=True))
            stored = stored.data
        Planes(store, self.layout, frame, slice(None)).write(window, stored)

    def of_floats(self, dtype: np.dtype) -> "Sink":
        """A sink of the same shape for the values as they are restored."""
        picture = Picture(np.broadcast_to(np.zeros((), dtype), self.layout.shape), self.layout.axes)
        return Sink(picture, self.layout, Encoding(Depth(dtype), None))

    def converted(self, values: Source, make: Maker = np.empty) -> Source:
        """The values in the output's type. Slabs stay in cache, and keep the temporaries small."""
        store = make(self.layout.shape, self.picture.values.dtype)

        def convert(piece: tuple[tuple[int, ...], list[list[slice]]]) -> None:
            frame, runs = piece
            planes = Planes(values, self.layout, frame, slice(None)).read(runs)
            self.put(store, frame, [run for (run,) in runs], self.encoding(planes))

        pieces = slabs(self.layout.space, 32 * self.layout.channels)
        threads.share(convert, [(frame, runs) for frame in self.layout.frames for runs in pieces])
        return store


def _of_pixels(layout: Layout) -> Layout:
    """The layout without its axis of channels."""
    lengths = (n for axis, n in zip(layout.axes, layout.shape, strict=True) if axis != "C")
    return Layout(layout.axes.replace("C", ""), tuple(lengths))


def with_given_spacing(picture: Picture, layout: Layout, s: Settings, target: Format) -> Picture:
    """The picture with the voxel size of `--spacing`, if the output has a place for one."""
    is_placed = any(getattr(each, "placed", False) for each in picture.native.values())
    if "spacing" not in s.given or is_placed or "spacing" not in target.module.CAPACITY.keeps:
        return picture
    sizes = dict(zip(layout.space_axes, s.spacing or (), strict=True))
    optical = any(getattr(each, "name", None) in ("widefield", "confocal") for each in s.psf)
    return updating.respaced(picture, sizes, in_microns=optical)


def with_holes(part: Picture, source: Picture, zoom: Zoom) -> Picture:
    """A part of a decomposition, with NaN where its source is marked as no data."""
    if not source.marks_missing:
        return part
    holes = Picture(np.isnan(np.asarray(decoded(source))), part.axes)
    values = np.where(repeated(holes, zoom.y, zoom.x), np.nan, part.values)
    return replace(part, values=values, nodata=math.nan, missing=None)


def zoom_between(source: Layout, result: Layout, centred: bool) -> Zoom:
    ratios = np.divide(result.space, source.space).tolist()
    factors = dict(zip(source.space_axes, ratios, strict=True))
    return Zoom(factors.get("Y", 1.0), factors.get("X", 1.0), centred)
