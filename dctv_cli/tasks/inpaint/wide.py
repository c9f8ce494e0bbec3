"""Fill an observation's wide holes with texture, which the solve then treats as data."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from dctv_cli import budget
from dctv_cli.errors import warn
from dctv_cli.kernels import Array
from dctv_cli.layout import Planes, slabs, whole
from dctv_cli.observing.observation import Crop, Frame, Observation
from dctv_cli.problems.holes import wide_holes
from dctv_cli.tasks.inpaint.texture import textured

_WIDE, _SMUDGE = 9, 24  # widths of a hole that gets texture, and of one that smudges without it
_LEAST_MARGIN = 128  # around the holes, in which patches are sought
_SOLID = 7  # the width in pixels from which a hole counts as solid
_CELL = 4  # pixels, in the coarse map of the holes
_MOST_PIXELS = 2**26  # a larger picture is not taken for a photograph


def warn_if_inverted(known: Array | None) -> None:
    """Warn if solid holes cover most of the picture. Scattered missing pixels often do."""
    if known is None or not 0.5 < (share := 1 - known.mean()) < 1:
        return
    if 1 - scipy.ndimage.maximum_filter(known[0].min(axis=0), _SOLID).mean() > 0.8 * share:
        warn(
            f"the mask hides {min(share, 0.99):.0%} of the picture; if black marks the holes, add "
            "--invert-mask, and if they are erased in the input, use --mask alpha",
            at_once=True,
        )


def would_smudge(observation: Observation) -> bool:
    layout = observation.layout
    in_colour = observation.colour_space.basis is not None
    is_photograph = in_colour or observation.views[0].dtype == np.uint8
    is_photograph &= len(layout.space) == 2 and math.prod(layout.space) <= _MOST_PIXELS
    if observation.graph or not is_photograph:
        return False
    cells, side = _missing_cells(observation.frames[0]), _SMUDGE // _CELL
    return bool(cells.any() and scipy.ndimage.minimum_filter(cells, side, mode="constant").any())


def expect_texture(observation: Observation) -> None:
    """Note the memory that `with_texture` will take, which follows the box around the holes."""
    space, channels = observation.layout.space, observation.stored_channels
    itemsize = observation.views[0].dtype.itemsize
    budget.holds(math.prod(observation.layout.shape) * (itemsize + 1))  # a filled copy and its mask
    finding = math.prod(space) * (4 + channels * (2 * itemsize + 1))
    per_window, per_box = 90 + 35 * channels, 50 + 26 * channels  # measured bytes a pixel
    if budget.how_many(finding + math.prod(space) * (per_window + per_box)) >= 1:
        return  # any holes would fit
    budget.expects(finding, "--fill texture")
    for frame in observation.frames:
        cores = scipy.ndimage.minimum_filter(_missing_cells(frame), _WIDE // _CELL)
        for cells in scipy.ndimage.find_objects(cores.astype(np.uint8)):
            box = [slice(_CELL * each.start, _CELL * each.stop) for each in cells]
            filling = per_box * _pixels(box, space) + per_window * _pixels(_around(box), space)
            budget.expects(finding + filling, "--fill texture")


def _missing_cells(frame: Frame) -> Array:
    """Whether every fourth pixel along each axis is missing, read a slab at a time."""
    layout = frame.observation.layout
    cells = np.zeros([math.ceil(n / _CELL) for n in layout.space], bool)
    for runs in slabs(layout.space, layout.channels):
        if (known := frame.take(runs).known) is not None:
            taken: Any = (slice(-run.start % _CELL, None, _CELL) for (run,) in runs)
            own = (slice(math.ceil(r.start / _CELL), math.ceil(r.stop / _CELL)) for (r,) in runs)
            cells[*own] = ~known[0][:, *taken].any(axis=0)
    return cells


def _around(box: Sequence[slice]) -> list[slice]:
    """The window in which patches are sought."""
    margin = max(_LEAST_MARGIN, *(each.stop - each.start for each in box))
    return [slice(max(each.start - margin, 0), each.stop + margin) for each in box]


def _pixels(window: Sequence[slice], space: Sequence[int]) -> int:
    return math.prod(len(range(n)[each]) for each, n in zip(window, space, strict=True))


def with_texture(observation: Observation) -> tuple[Observation, int]:
    """The observation with texture in its wide holes, and how many samples were missing."""
    layout, stored, count = observation.layout, slice(observation.stored_channels), 0
    view = np.array(observation.views[0][(slice(None),) * len(layout.shape)])
    mask_layout = layout.resized(layout.space, observation.stored_channels)
    mask = np.zeros(mask_layout.shape, bool)
    for frame in observation.frames:
        crop = frame.whole()
        if crop.known is None:
            continue
        values = crop.views[0].copy()
        missing = ~np.broadcast_to(crop.known[0], values.shape)
        count += int(np.count_nonzero(missing))
        _fill(values, missing, crop)
        Planes(view, layout, frame.index, stored).fill(values)
        Planes(mask, mask_layout, frame.index, slice(None)).fill(missing)
        if observation.holes_in_alpha:
            alpha = frame.carried_opacity(whole(layout.space))
            Planes(view, layout, frame.index, slice(stored.stop, None)).fill(alpha)
    maps = {**observation.maps, "mask": (mask, mask_layout)}
    return replace(
        observation, views=[view], maps=maps, invert_mask=False, holes_in_alpha=False, nodata=None,
        specks=None,
    ), count  # fmt: skip


def _fill(values: Array, missing: Array, crop: Crop) -> None:
    """Fill the wide holes of `values` in place, and clear them in `missing`."""
    holes = np.asarray(missing.all(axis=0))
    holes &= wide_holes(holes, _WIDE) > 0
    if not holes.any():
        return
    (box,) = scipy.ndimage.find_objects(holes.astype(np.uint8))
    window: Any = (..., *_around(box))
    usable, holes = np.asarray(crop.usable)[0][window].all(axis=0), holes[window]
    seen = values[window][:, usable]
    low, high = (seen.min(), seen.max()) if seen.size else (0, 0)
    span = float(high) - float(low) or 1.0
    given = np.where(usable, values[window], low)
    filled = textured(((given - np.float64(low)) / span).astype(np.float32), holes, usable)
    if filled is None:
        warn("too little is whole to take texture from, so the holes are filled smoothly")
        return
    filled = filled[:, holes].clip(0, 1) * np.float64(span) + low
    values[window][:, holes] = filled if values.dtype.kind == "f" else np.rint(filled)
    missing[window][:, holes] = False
