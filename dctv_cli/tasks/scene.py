"""Everything that is given about one problem, checked, and cut into excerpts on demand.

The arrays may stay on disk. Measurements read a scattered excerpt and solves read a window, so a
picture gets the same treatment whether it is restored whole or in tiles.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError, warn
from dctv_cli.graphs.graph import Graph, as_graph
from dctv_cli.kernels import Array
from dctv_cli.operators.colour import Colours
from dctv_cli.operators.sampling import bayer_mask
from dctv_cli.options.declaration import flag
from dctv_cli.options.kinds import Shape
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.layout import Layout, Planes, Runs, Source, describe, guess_axes
from dctv_cli.tasks.psf import make_psf

_ON_SENSOR, _ON_RESULT = ("mask", "gain", "sigma_map"), ("guide", "node_weights")


@dataclass(frozen=True, eq=False)
class Excerpt:
    """In the user's units. Maps are (1 or channels, *space), and None where they say nothing."""

    views: Array  # [view, channel, *sensor], as stored
    known: Array | None  # broadcasts against the views
    hidden: Array | None  # under fully transparent pixels
    gain: Array | None
    sigma_map: Array | None
    guide: Array | None
    node_weights: Array | None

    @property
    def usable(self) -> Array | None:
        """The samples that say something about the picture."""
        if self.hidden is None:
            return self.known
        return ~self.hidden[None] if self.known is None else self.known & ~self.hidden


class Scene:
    def __init__(self, views: Sequence[Source], settings: Settings) -> None:
        self.settings = settings
        self.views = [as_source(view, "the input") for view in views]
        shape = tuple(self.views[0].shape)
        for number, view in enumerate(self.views[1:], start=2):
            if tuple(view.shape) != shape:
                sizes = f"view {number} is {describe(view.shape)}, but view 1 is {describe(shape)}"
                raise InputError(f"{sizes}; crop or resample them to one size")

            if view.dtype != self.views[0].dtype and {
                view.dtype.kind,
                self.views[0].dtype.kind,
            } == {"u"}:
                raise InputError(
                    f"view {number} is {view.dtype}, unlike view 1; give them one scale"
                )
        self.graph: Graph | None = None
        if settings.graph_name == "custom":
            self.layout, self.graph = _on_graph(shape, settings)
        else:
            self.layout = Layout(settings.axes or guess_axes(shape), shape)
        self.holes_in_alpha = _is_alpha(settings.mask)
        self.alpha = settings.alpha or (self.holes_in_alpha and self.layout.channels in (2, 4))
        self.stored_channels = self.layout.channels - self.alpha
        self.channels = 3 if settings.command == "demosaic" else self.stored_channels
        self.factors = tuple(
            1 if axis == "Z" else settings.factor for axis in self.layout.space_axes
        )
        enlarged = np.multiply(self.layout.space, self.factors).tolist()
        self.result = self.layout.resized(enlarged, self.channels + self.alpha)
        self._check()

        # Several views are told apart by their blurs, so each needs one.
        specs = self.each_view("psf") or [Shape("none")] * len(views) * (len(views) > 1)
        self.psfs = [make_psf(spec, self.result.space, settings.max_psf) for spec in specs]
        self._maps = {
            name: self._companion(name, self.layout if name in _ON_SENSOR else self.result)
            for name in (*_ON_SENSOR, *_ON_RESULT)
            if getattr(settings, name) is not None and not _is_alpha(getattr(settings, name))
        }

    @cached_property
    def dtype(self) -> np.dtype:
        """Of the arithmetic."""
        double = all(view.dtype.kind == "f" and view.dtype.itemsize >= 8 for view in self.views)
        return np.dtype(np.float64 if double else np.float32)

    @cached_property
    def result_dtype(self) -> np.dtype:
        """Wide enough to hold every input value exactly."""
        wide = any(
            view.dtype.itemsize > (4 if view.dtype.kind == "f" else 2) for view in self.views
        )
        return np.dtype(np.float64 if wide else np.float32)

    @cached_property
    def colours(self) -> Colours:
        rgb = self.result.axes[-1] == "C" and self.graph is None
        wanted = rgb or self.settings.luma_weight is not None
        mode = self.settings.color or ("lumachroma" if wanted else "separate")
        return Colours.named(mode, self.channels)

    @cached_property
    def spacing(self) -> tuple[float, ...] | None:
        """Of the result's grid."""
        given = self.settings.spacing
        return given and tuple(np.divide(given, self.factors).tolist())

    def with_views(self, views: list[Source], psfs: list[Array]) -> "Scene":
        changed = copy.copy(self)
        vars(changed).update(
            views=views, psfs=psfs, dtype=self.dtype, result_dtype=self.result_dtype
        )
        return changed

    def with_sources(self, convert: Callable[[Source], Source]) -> "Scene":
        """With each array passed through `convert`, and none left behind in the settings."""
        changed = self.with_views([convert(view) for view in self.views], self.psfs)
        changed._maps = {
            name: (convert(source), layout) for name, (source, layout) in self._maps.items()
        }
        changed.settings = replace(
            self.settings, **{name: source for name, (source, _) in changed._maps.items()}
        )
        return changed

    def each_view(self, name: str) -> tuple[Any, ...]:
        """An option that is given once, or once for each view."""
        values, count = getattr(self.settings, name), len(self.views)
        if len(values) not in (0, 1, count):
            raise OptionError(f"{flag(name)} is given {len(values)} times for {count} views")
        return values * count if len(values) == 1 else values

    def take(self, frame: tuple[int, ...], runs: Runs) -> Excerpt:
        planes = [Planes(v, self.layout, frame, slice(0, self.stored_channels)) for v in self.views]
        views = (
            np.stack([p.read(runs) for p in planes])
            if len(planes) > 1
            else planes[0].read(runs)[None]
        )
        enlarged = [
            [slice(run.start * factor, run.stop * factor) for run in axis]
            for axis, factor in zip(runs, self.factors, strict=True)
        ]
        maps: dict[str, Any] = dict.fromkeys((*_ON_SENSOR, *_ON_RESULT))
        for name, (source, layout) in self._maps.items():
            maps[name] = Planes(source, layout, frame, slice(None)).read(
                runs if name in _ON_SENSOR else enlarged
            )

        mask, hidden = maps.pop("mask"), self.opacity(frame, runs) == 0 if self.alpha else None
        if self.holes_in_alpha:
            mask, hidden = hidden, None
        known = self._known(views, mask, maps["gain"])
        if self.settings.command == "demosaic":
            measured = bayer_mask(self.settings.pattern or "", views.shape[2:])[None]
            views = np.broadcast_to(views, measured.shape)
            known = measured if known is None else known & measured
        return Excerpt(
            views, known, hidden if hidden is not None and hidden.any() else None, **maps
        )

    def opacity(self, frame: tuple[int, ...], runs: Runs) -> Array:
        return Planes(self.views[0], self.layout, frame, slice(self.stored_channels, None)).read(
            runs
        )

    def _known(self, views: Array, mask: Array | None, gain: Array | None) -> Array | None:
        missing = []
        if mask is not None:
            marked = (
                mask != 0
                if len(mask) == self.stored_channels
                else (mask != 0).any(axis=0, keepdims=True)
            )
            missing.append(marked[None] ^ self.settings.invert_mask)
        if views.dtype.kind == "f" and not math.isfinite(float(views.min()) + float(views.max())):
            missing.append(~np.isfinite(views))
        if self.settings.nodata is not None:
            with np.errstate(over="ignore"):
                marked = views == self.settings.nodata
            # In a colour picture the marker is a colour: pure red is not missing its green.
            missing.append(
                marked if self.colours.basis is None else marked.all(axis=1, keepdims=True)
            )
        if gain is not None:
            missing.append(gain[None] == 0)
        missing = [each for each in missing if each.any()]
        return ~np.logical_or.reduce(np.broadcast_arrays(*missing)) if missing else None

    def _companion(self, name: str, like: Layout) -> tuple[Source, Layout]:
        source = as_source(getattr(self.settings, name), flag(name))
        layout = like.fitting(tuple(source.shape), flag(name))
        allowed = {"mask": layout.channels, "guide": layout.channels, "node_weights": 1}
        if layout.channels not in (1, allowed.get(name, self.stored_channels)):
            raise InputError(f"{flag(name)} has {layout.channels} channels; give a grey picture")
        return source, layout

    def _check(self) -> None:
        s, space = self.settings, self.layout.space
        if (
            s.command == "inpaint"
            and s.mask is None
            and s.nodata is None
            and self.views[0].dtype.kind != "f"
        ):
            raise OptionError("inpaint needs --mask or --nodata, to say which pixels are missing")
        if s.signal:
            raise InputError("--signal is for meshes and point clouds")
        if s.neighbors and s.graph_name != "nonlocal":
            raise OptionError("--neighbors needs --graph nonlocal, or a point cloud")
        if self.holes_in_alpha and not self.alpha:
            raise InputError("--mask alpha needs an input with an alpha channel")
        if not self.stored_channels:
            raise InputError("--alpha leaves no channel to work on")
        if s.spacing and len(s.spacing) != len(space):
            raise InputError(
                f"--spacing has {len(s.spacing)} sizes for the axes {self.layout.space_axes}"
            )
        if self.channels not in (1, 3) and (s.color == "lumachroma" or s.luma_weight is not None):
            raise InputError(
                f"lumachroma needs 3 channels, not {self.channels}; use --color coupled"
            )
        if self.channels == 1 and s.luma_weight is not None:
            warn("--luma-weight has no effect on a grey picture")
        if s.command == "demosaic":
            if s.pattern is None:
                raise OptionError("demosaic needs --pattern, unless the input is a RAW file")
            if self.stored_channels != 1:
                raise InputError(f"a Bayer mosaic has one channel, not {self.stored_channels}")
            if len(space) < 2 or min(space[-2:]) < 2:
                raise InputError(f"a Bayer mosaic is at least 2x2, not {describe(space)}")


def as_source(given: Any, what: str) -> Source:
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(np.result_type(given.dtype, np.float32)), np.nan)
    try:
        source = (
            given
            if isinstance(getattr(given, "dtype", None), np.dtype) and not hasattr(given, "iloc")
            else np.asarray(given)
        )
    except ValueError as error:
        raise InputError(f"{what} is not an array: {error}") from None
    if source.dtype.kind not in "buif":
        found = "a file's name" if isinstance(given, str) else source.dtype
        raise InputError(f"{what} must be an array of real numbers, not {found}")
    return source


def _is_alpha(mask: Any) -> bool:
    return isinstance(mask, str) and mask == "alpha"


def _on_graph(shape: tuple[int, ...], settings: Settings) -> tuple[Layout, Graph]:
    """Values are a row for each node, unless the nodes are the pixels of a picture, row by row."""
    graph = as_graph(settings.graph)
    rows = len(shape) == 1 or (len(shape) == 2 and graph.nodes <= shape[0])
    layout = Layout(settings.axes or ("XC"[: len(shape)] if rows else guess_axes(shape)), shape)
    return layout, graph.over(math.prod(layout.space))
