"""`--psf auto`: the blur of a photograph, or the stars of a field."""

import math
from dataclasses import replace

import numpy as np

from dctv_cli import budget
from dctv_cli.errors import OptionError, note
from dctv_cli.estimates import background, noise
from dctv_cli.estimates.blur import search
from dctv_cli.estimates.blur.windows import Windows
from dctv_cli.estimates.points import mean_point
from dctv_cli.estimates.smoothing import fill
from dctv_cli.kernels import Array
from dctv_cli.operators.psf import from_array
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase
from dctv_cli.restoring.camera import Camera
from dctv_cli.restoring.scene import Scene
from dctv_cli.tasks.psfs import measured, points

_WIDEST, _OF_THE_SIDE = 151, 4
_MOST_PIXELS = 2**24
_CLIPPED, _NEARLY = 20, 0.015  # samples at the very top; and how near to it compression leaves them
_SMALLEST = 48  # side
_LEAST_SIGMA = 0.3 / 255  # of rounding to 8 bits
_FEWEST_STARS, _STARS_AMONG_PEAKS = 4, 0.4


def found(scene: Scene, s: Settings) -> Camera:
    """The scene's, with the blur that was found."""
    check(scene)
    pixels = min(math.prod(scene.layout.space), _MOST_PIXELS)
    budget.needs(pixels * (28 + 6 * scene.channels), "finding the blur")  # measured bytes a pixel
    channels = points.searched(scene, 0, _MOST_PIXELS)
    with phase(0, 0.3):
        result = _search(channels, s.psf_size)
    note(
        f"found {result.words}"
        if result.kernel is not None
        else f"{result.words}; no blur is undone"
    )
    if result.kernel is None:
        return replace(scene.camera, is_sharp=True)
    psf = from_array(result.kernel, scene.result.space, s.max_psf)
    ceiling = None if s.stated else _ceiling(channels)
    return replace(scene.camera, psfs=[psf], doubt=result.doubt, ceiling=ceiling)


def _ceiling(channels: Array) -> float | None:
    top = np.nanmax(channels)
    is_clipped = np.count_nonzero(channels == top) > _CLIPPED
    return float(top - _NEARLY * (top - np.nanmin(channels))) if is_clipped else None


def check(scene: Scene) -> None:
    if len(scene.layout.space) == 3:
        raise OptionError(
            "the blur of a stack cannot be found by itself; give --psf widefield:NA,NM, "
            "confocal:NA,NM, points or a file"
        )
    if len(scene.layout.space) < 2 or scene.graph or scene.camera.channels:
        raise OptionError("only the blur of a picture can be found by itself; give --psf")
    if max(scene.camera.factors) > 1:
        raise OptionError("--psf auto cannot find a blur on a finer grid; deblur first")


def windows_on(channels: Array) -> Windows | None:
    """None for a picture that is flat or tiny. NaN are missing."""
    known = np.isfinite(channels)
    if min(channels.shape[1:]) < _SMALLEST or not known.any():
        return None
    channels = fill(channels.astype(np.float32), known)
    low, high = np.quantile(channels[:, ::3, ::3], [0.001, 0.999])
    if not high > low:
        return None
    clipped = (channels >= (_ceiling(channels) or np.inf)).max(axis=0)
    grey = ((channels.mean(axis=0) - low) / (high - low)).clip(-1, 2).astype(np.float32)
    step = max(len(grey) // 1024, 1)
    bands = np.concatenate([grey[at : at + 64] for at in range(0, len(grey), 64 * step)])
    sigma = max(noise.measure(bands[None])[0].rings[-1], _LEAST_SIGMA)
    return Windows(grey, clipped | ~known.min(axis=0), sigma)


def _search(channels: Array, widest: int | None) -> search.Found:
    if (windows := windows_on(channels)) is None:
        return search.Found(None, "it has too few edges to tell its blur")
    grey = windows.grey
    if (
        background.level(grey[:1024, :1024], None, noise.Noise.white(windows.sigma), 0.3)
        is not None
    ):
        stars = mean_point(channels[:, :2048, :2048].mean(axis=0))
        if stars and stars.used >= _FEWEST_STARS and stars.share > _STARS_AMONG_PEAKS:
            return search.Found(
                measured.without_offset(stars.psf, 0), f"the profile of {stars.used} stars"
            )
    return search.find(
        windows, min(widest or _WIDEST, min(grey.shape) // (2 if widest else _OF_THE_SIDE))
    )
