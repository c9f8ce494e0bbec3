"""Exposure fusion (Mertens, Kautz and Van Reeth, 2007): a blend of Laplacian pyramids."""

from collections.abc import Iterator

import numpy as np
import scipy

from dctv_cli.estimates.smoothing import doubled, halved, local_mean
from dctv_cli.kernels import Array
from dctv_cli.progress import phase
from dctv_cli.tasks.fuse.stacks.views import Views

_WELL_EXPOSED = 0.25  # the spread of the weight around mid-grey
_SURROUNDINGS = 24  # `_within_range` works on a grid of one to two times this many cells a side
_DARK, _BRIGHT = 0.02, 0.98  # beyond these, a view shows nothing


def in_order(stack: Views) -> list[int]:
    """The views from the darkest to the brightest."""
    return sorted(stack.warps, key=lambda number: stack.read(number).values[:, ::4, ::4].mean())


def alike(first: Array, second: Array) -> tuple[Array, Array]:
    """Map two views to common tones for registration, by quantiles that neither has clipped."""
    levels = np.linspace(0, 1, 512)
    own = [np.quantile(each[::3, ::3], levels) for each in (first, second)]
    shown = (np.minimum(*own) > _DARK) & (np.maximum(*own) < _BRIGHT)
    if shown.sum() < 8:
        return first, second
    between = np.sqrt(own[0][shown] * own[1][shown])
    pairs = zip((first, second), own, strict=True)
    first, second = (np.interp(view, tones[shown], between).astype("f4") for view, tones in pairs)
    return first, second


def fused(stack: Views) -> tuple[Array, Array]:
    """The fused picture, and a mask of where any view has data."""
    with phase(0, 0.3):
        total = sum(_weight(values) * used for values, used in stack)
    seen, total = np.asarray(total > 0), np.maximum(total, np.float32(1e-30))
    bands: list[Array] = []
    with phase(0.3, 1):
        for values, used in stack:
            shares = np.where(
                seen, _weight(values) * used / total, np.float32(1 / len(stack.warps))
            )
            levels = zip(_laplacian(values), _gaussian(shares[None]), strict=True)
            for number, (band, share) in enumerate(levels):
                band *= share
                if number == len(bands):
                    bands.append(band)
                else:
                    bands[number] += band
    picture = bands.pop()
    for band in reversed(bands):
        picture = band + _expanded(picture, band.shape[1:])
    return _within_range(picture), seen


def _within_range(picture: Array) -> Array:
    """Bring the picture into 0-1 by a smooth local shift, so that clipping loses little detail."""
    for sign, beyond in ((1, picture.max(axis=0) - 1), (-1, -picture.min(axis=0))):
        levels = [beyond[None].clip(0)]
        while max(levels[-1].shape) > 2 * _SURROUNDINGS:
            levels.append(halved(levels[-1]))
        shift = local_mean(local_mean(scipy.ndimage.maximum_filter(levels.pop(), 3), 2, 1), 2, 1)
        for level in reversed(levels):
            shift = doubled(shift, level.shape[1:])
        picture -= sign * shift
    return picture.clip(0, 1)


def _weight(values: Array) -> Array:
    """High where a view is well exposed. The paper's contrast and saturation favour noise."""
    distance = (values.mean(axis=0) - np.float32(0.5)) / np.float32(_WELL_EXPOSED)
    return np.exp(-np.square(distance.clip(-6, 6)) / 2)


def _gaussian(values: Array) -> Iterator[Array]:
    yield values
    while min(values.shape[1:]) > 1:
        yield (values := halved(local_mean(values, 2, 1)))


def _laplacian(values: Array) -> Iterator[Array]:
    levels = _gaussian(values)
    fine = next(levels)
    for coarse in levels:
        yield fine - _expanded(coarse, fine.shape[1:])
        fine = coarse
    yield fine.copy()


def _expanded(values: Array, space: tuple[int, ...]) -> Array:
    return local_mean(doubled(values, space), 2, 1)
