"""`--psf points`: the mean of isolated stars or beads, in the input or in another picture."""

import math

import numpy as np

from dctv_cli import budget
from dctv_cli.errors import InputError, note
from dctv_cli.estimates.points import mean_point
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Frame, Observation
from dctv_cli.options.kinds import Shape
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.psfs import measured

_MOST_PIXELS = 2**23  # that are searched, at the centre


def psfs(spec: Shape, observation: Observation, view: int, s: Settings) -> list[Array]:
    if isinstance(spec.source, str):
        raise InputError("from Python, give an array as the PSF, or points without a file")
    if spec.source is not None:
        channels = spec.source.channels(observation.channels)
    elif max(observation.forward.factors) > 1 or observation.forward.channels:
        raise InputError("--psf points needs a FILE here, on the grid of the result")
    else:
        pixels = min(math.prod(observation.layout.space), _MOST_PIXELS)
        budget.needs(pixels * (20 + 3 * observation.channels), "--psf points")  # measured bytes
        channels = searched(observation.frames[0], view)
    found = [mean_point(channel) if channel.ndim > 1 else None for channel in channels]
    if not any(found):
        raise InputError(
            "no isolated star or bead was found; give --psf points:FILE, a measured PSF, "
            "or a formula such as moffat:FWHM"
        )
    best = max(filter(None, found), key=lambda points: points.used)
    note(f"the PSF is the mean of {best.used} isolated point{'s' * (best.used > 1)}")
    kernels = [measured.without_offset((points or best).psf, 0) for points in found]
    kernels = [_within(kernel, observation.result.space) for kernel in kernels]
    voxel = spec.source and spec.source.voxel
    return [measured.adapted(kernel, voxel, observation, s, as_given=False) for kernel in kernels]


def _within(psf: Array, space: tuple[int, ...]) -> Array:
    cuts = np.maximum(np.subtract(psf.shape[-2:], space[-2:]) + 1, 0) // 2
    return psf[..., cuts[0] : psf.shape[-2] - cuts[0], cuts[1] : psf.shape[-1] - cuts[1]]


def searched(frame: Frame, view: int, most: int = _MOST_PIXELS) -> Array:
    """The central `most` pixels of a view, as [channel, *space], with NaN where missing."""
    space = frame.observation.layout.space
    share = min(math.sqrt(most / math.prod(space)), 1)
    lengths = [*space[:-2], *(max(int(n * share), 1) for n in space[-2:])]
    runs = [[slice((n - own) // 2, (n + own) // 2)] for n, own in zip(space, lengths, strict=True)]
    crop = frame.take(runs)
    known = True if crop.usable is None else crop.usable
    return np.where(known, crop.views, np.float32(np.nan))[view]
