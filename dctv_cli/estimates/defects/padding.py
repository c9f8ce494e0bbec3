"""Find padding: large regions of exactly one value, beside the data.

Borders, the corners of a scanner's round field and the zeros around a stripped brain are padding,
and so is a wide area that is clipped. It holds no noise, and was not blurred with the picture.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.blocks import tile
from dctv_cli.kernels import Array

_CORE = {1: 33, 2: 7}  # the side of a region that is constant by no accident, by its axes
_LEAST_SHARE, _MOST_VALUES = 0.005, 3
_FEWEST = 1000  # samples beside it, for their noise to be measured
_LONE = 1e-3  # of the samples: so many lone ones are no sign of anything


class Padding(NamedTuple):
    value: Array  # in each channel
    is_unique: bool  # the data do not take this value, so every sample that has it is padding

    def mask(self, channels: Array) -> Array:
        """Where (channels, *space) is such padding."""
        equal = _equal(channels, self.value)
        return equal if self.is_unique else _regions(equal)


def find(channels: Array, known: Array | None) -> list[Padding]:
    """The kinds of padding in (channels, *space)."""
    found = []
    data: Array = np.ones(channels.shape[1:], bool) if known is None else known.min(axis=0)
    for value in _constants(channels):
        equal = _equal(channels, value) & data
        region = _regions(equal)
        alike = scipy.ndimage.uniform_filter(equal.astype(np.float32), _box(equal, 3))
        # Among few photons the dark is constant too, but it is strewn with lone ones.
        islands = np.count_nonzero(~equal & data & (alike > 0.6 + 0.25 * (equal.ndim > 1)))
        if region.mean() >= _LEAST_SHARE and islands <= _LONE * region.sum():
            strays = np.count_nonzero(equal & ~region & (alike < 0.34))
            found.append(Padding(value, bool(strays <= _LONE * data.size / 30)))
            data = data & ~region
    return found if found and _is_noisy_picture(channels[0], data) else []


def mask(channels: Array, kinds: Sequence[Padding]) -> Array:
    return np.logical_or.reduce([each.mask(channels) for each in kinds])


def _is_noisy_picture(plane: Array, data: Array) -> bool:
    """Whether the rest is wide and noisy. Beside clean strokes, a constant is a drawing's paper."""
    side = int(np.clip(min(data.shape[-2:]) // 8, _CORE[2], 3 * _CORE[2]))
    inner = scipy.ndimage.minimum_filter(data, _box(data, side))
    changing = np.count_nonzero(inner[..., 1:] & (plane[..., 1:] != plane[..., :-1]))
    return bool(inner.sum() > max(data.sum() / 2, _FEWEST) and changing > inner.sum() / 2)


def _constants(channels: Array) -> Array:
    """The commonest values of small blocks that are constant in every channel."""
    if min(channels.shape[1:][-2:]) < 16:
        return np.empty((0, len(channels)))
    if channels.ndim > 2:
        blocks = np.stack([tile(each, 4).reshape(-1, 16) for each in channels])
    else:
        blocks = channels[:, : channels.shape[1] // 16 * 16].reshape(len(channels), -1, 16)
    constant = np.min(blocks == blocks[..., :1], axis=(0, 2))
    found, counts = np.unique(blocks[:, constant, 0].T, axis=0, return_counts=True)
    order = np.argsort(-counts, kind="stable")[:_MOST_VALUES]
    return found[order[counts[order] >= _LEAST_SHARE * len(constant)]]


def _equal(channels: Array, value: Array) -> Array:
    return np.logical_and.reduce([each == own for each, own in zip(channels, value, strict=True)])


def _regions(equal: Array) -> Array:
    """The cores of a mask, with the crevices that lead from them for a short way."""
    side, near = _CORE[min(equal.ndim, 2)], np.ones((3,) * equal.ndim, bool)
    cores = scipy.ndimage.minimum_filter(equal, _box(equal, side))
    return scipy.ndimage.binary_dilation(cores, near, 2 * side, equal)


def _box(region: Array, side: int) -> tuple[int, ...]:
    """A box within one plane."""
    return (1, side, side)[-region.ndim :]
