"""The observation: the arrays that are given, and crops of them on demand.

They may stay on disk. Measurements read a scattered crop and solves read a window, so a
picture gets the same treatment whether it is restored whole or in tiles.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dctv_cli.estimates.defects import padding
from dctv_cli.estimates.defects.padding import Padding
from dctv_cli.estimates.noise import Noise
from dctv_cli.graphs.graph import Graph
from dctv_cli.kernels import Array
from dctv_cli.layout import Layout, Planes, Runs, Source, scattered, whole
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.operators.colour import ColourSpace

ON_SENSOR = "mask", "gain", "sigma_map", "noise_level"
ON_RESULT = "guide", "node_weights", "prior_image"


@dataclass(frozen=True, eq=False)
class Crop:
    """A part of an observation, in the user's units. Maps are (1 or channels, *space), or None."""

    views: Array  # [view, channel, *sensor], as stored
    known: Array | None = None  # broadcasts against the views
    hidden: Array | None = None  # under fully transparent pixels
    gain: Array | None = None
    sigma_map: Array | None = None
    noise_level: Array | None = None  # relative to the usual; it scales the weight, not the loss
    guide: Array | None = None
    node_weights: Array | None = None
    prior_image: Array | None = None
    padding: Array | None = None  # large regions of one value, which say nothing and are kept

    @property
    def kept(self) -> Array | None:
        """The pixels that come out as they went in: hidden ones, and padding."""
        masks = [each for each in (self.hidden, self.padding) if each is not None]
        return np.logical_or.reduce(masks) if masks else None

    @property
    def usable(self) -> Array | None:
        """The samples that say something about the picture."""
        if (kept := self.kept) is None:
            return self.known
        return ~kept[None] if self.known is None else self.known & ~kept

    def usable_in(self, view: int) -> Array | None:
        """`usable` for one view, as [channel, *sensor]."""
        usable = self.usable
        return None if usable is None else np.broadcast_to(usable, self.views.shape)[view]


@dataclass(frozen=True, eq=False)
class Specks:
    """The faulty samples of a frame."""

    places: Array  # [speck, axis of the views]
    values: Array  # that would be expected there

    def removed(self, views: Array, runs: Runs) -> tuple[Array, Array | None]:
        """The views of a crop with the specks replaced, and a mask of the replaced samples."""
        places, inside = self.places.copy(), np.ones(len(self.places), bool)
        for axis, own in enumerate(runs, start=2):
            taken = np.concatenate([np.arange(run.start, run.stop) for run in own])
            places[:, axis] = np.searchsorted(taken, self.places[:, axis]).clip(max=len(taken) - 1)
            inside &= taken[places[:, axis]] == self.places[:, axis]
        if not inside.any():
            return views, None
        views, faulty, index = views.copy(), np.zeros(views.shape, bool), tuple(places[inside].T)
        views[index], faulty[index] = self.values[inside], True
        return views, faulty


@dataclass(frozen=True, eq=False)
class Observation:
    views: Sequence[Source]
    layout: Layout
    result: Layout
    dtype: np.dtype  # of the arithmetic
    result_dtype: np.dtype
    forward: ForwardModel
    colour_space: ColourSpace
    graph: Graph | None
    maps: Mapping[str, tuple[Source, Layout]]
    alpha: bool  # the last channel
    holes_in_alpha: bool
    invert_mask: bool
    nodata: float | None
    sigmas: tuple[Any, ...]  # for each view, a number or "auto"
    specks: Mapping[tuple[int, ...], Specks] | None = None  # by frame
    padding: Mapping[tuple[int, ...], list[Padding]] = field(default_factory=dict)  # by frame
    # By frame, where each has its own blur. The observation of a `Frame` has it as `forward`.
    forwards: Mapping[tuple[int, ...], ForwardModel] = field(default_factory=dict)
    # What has been measured already, by frame and view, in the user's units.
    noise: Mapping[tuple[tuple[int, ...], int], list[Noise]] = field(default_factory=dict)

    @property
    def channels(self) -> int:
        """The number of channels in the result, without alpha."""
        return self.result.channels - self.alpha

    @property
    def solved(self) -> Layout:
        """The layout of the unknown: that of the result, unless the result is resampled from it."""
        space = np.multiply(self.layout.space, self.forward.factors).tolist()
        return self.result.resized(space, self.result.channels)

    @property
    def stored_channels(self) -> int:
        return self.layout.channels - self.alpha

    @property
    def samples(self) -> int:
        """The number of samples in a frame."""
        return len(self.views) * self.stored_channels * math.prod(self.layout.space)

    @cached_property
    def frames(self) -> list["Frame"]:
        return [*map(self.frame, self.layout.frames)]

    def frame(self, index: tuple[int, ...]) -> "Frame":
        own = self.forwards.get(index)
        return Frame(replace(self, forward=own) if own else self, index)

    def with_sources(self, convert: Callable[[Source], Source]) -> "Observation":
        maps = {name: (convert(source), layout) for name, (source, layout) in self.maps.items()}
        return replace(self, views=[*map(convert, self.views)], maps=maps)


@dataclass(frozen=True, eq=False)
class Frame:
    """One index along time, which is restored by itself."""

    observation: Observation
    index: tuple[int, ...]

    def whole(self) -> Crop:
        return self.take(whole(self.observation.layout.space))

    def sample(self, pixels: int, side: int) -> Crop:
        """A crop made of blocks from all over the frame; or the whole of a graph."""
        space = self.observation.layout.space
        return self.whole() if self.observation.graph else self.take(scattered(space, pixels, side))

    def take(self, runs: Runs) -> Crop:
        observation, stored = self.observation, slice(0, self.observation.stored_channels)
        layout = observation.layout
        each = [Planes(view, layout, self.index, stored).read(runs) for view in observation.views]
        views = np.stack(each) if len(each) > 1 else each[0][None]
        enlarged = [
            [slice(run.start * factor, run.stop * factor) for run in axis]
            for axis, factor in zip(runs, observation.forward.factors, strict=True)
        ]
        maps: dict[str, Any] = dict.fromkeys((*ON_SENSOR, *ON_RESULT))
        for name, (source, own_layout) in observation.maps.items():
            planes = Planes(source, own_layout, self.index, slice(None))
            maps[name] = planes.read(runs if name in ON_SENSOR else enlarged)
        mask, hidden = maps.pop("mask"), self.opacity(runs) == 0 if observation.alpha else None
        if observation.holes_in_alpha:
            mask, hidden = hidden, None
        known = self._known(views, mask, maps["gain"])
        if observation.specks and self.index in observation.specks:
            views, faulty = observation.specks[self.index].removed(views, runs)
            known = known if faulty is None else ~faulty & (True if known is None else known)
        if kinds := observation.padding.get(self.index):
            is_padding = padding.mask(views[0], kinds)[None]
            maps["padding"] = is_padding if is_padding.any() else None
        if observation.forward.inside:
            maps["padding"] = _with_border(maps.get("padding"), runs, observation.forward.inside)
        views, known = observation.forward.samples(views, known, runs)
        hidden = hidden if hidden is not None and hidden.any() else None
        return Crop(views, known, hidden, **maps)

    def opacity(self, runs: Runs) -> Array:
        observation, last = self.observation, slice(self.observation.stored_channels, None)
        return Planes(observation.views[0], observation.layout, self.index, last).read(runs)

    def carried_opacity(self, runs: Runs) -> Array:
        """The alpha channel that the result gets, still on the sensor's grid."""
        alpha = self.opacity(runs)
        if self.observation.holes_in_alpha:  # they are filled now, and must show
            opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "ui" else alpha.max()
            alpha = np.where(alpha == 0, opaque, alpha)
        return alpha

    def _known(self, views: Array, mask: Array | None, gain: Array | None) -> Array | None:
        observation, missing = self.observation, []
        if mask is not None:
            marked = mask != 0
            if len(mask) != observation.stored_channels:
                marked = marked.any(axis=0, keepdims=True)
            missing.append(marked[None] ^ observation.invert_mask)
        if views.dtype.kind == "f" and not math.isfinite(float(views.min()) + float(views.max())):
            missing.append(~np.isfinite(views))
        if observation.nodata is not None:
            with np.errstate(over="ignore"):
                marked = views == observation.nodata
            # In a colour picture the marker is a colour: pure red is not missing its green.
            in_colour = observation.colour_space.basis is not None
            missing.append(marked.all(axis=1, keepdims=True) if in_colour else marked)
        if gain is not None:
            missing.append(gain[None] == 0)
        missing = [each for each in missing if each.any()]
        return ~np.logical_or.reduce(np.broadcast_arrays(*missing)) if missing else None


def _with_border(is_padding: Array | None, runs: Runs, inside: Sequence[slice]) -> Array | None:
    """The padding of a crop, with all that is not `inside` added."""
    places = np.ix_(*(np.r_[tuple(own)] for own in runs))
    rows, columns = (
        (at < run.start) | (at >= run.stop) for at, run in zip(places, inside, strict=True)
    )
    border = (rows | columns)[None] | (False if is_padding is None else is_padding)
    return border if border.any() else None
