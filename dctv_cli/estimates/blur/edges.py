"""Tell from a picture's strong edges how soft it is, before any blur is sought."""

import numpy as np
import scipy

from dctv_cli.estimates.blur import kernels
from dctv_cli.estimates.blur.windows import WHOLE, Window, Windows
from dctv_cli.kernels import Array

_FINE, _COARSE = 0.7, 2.0  # standard deviations of the two Gaussian smoothings
_STRONGEST = 0.05  # the share of the pixels that may count as strong edges
_FEWEST = 150  # pixels on the ridges of edges
_WIDTH_FACTOR = 1.12  # thin lines seem sharper than steps; fitted on Kodak under Gaussian blurs
_CORNER = 0.35  # of the span: the second differences that only a sharp picture has


def width(windows: Windows) -> float | None:
    """The median width of the strong edges, as the σ of a Gaussian blur; None if they are few."""
    for reduction in (1, 4) if min(windows.grey.shape) > 256 else (1,):
        if len(widths := _widths(windows.at(reduction, WHOLE))) >= _FEWEST:
            return reduction * float(np.median(widths))
    return None


def _widths(window: Window) -> Array:
    """A step under a blur b and a smoothing s has a slope in proportion to 1 / √(b² + s²)."""
    inner = slice(6, -6), slice(6, -6)  # scanners leave lines at the border
    values = window.values[inner]
    fine, coarse = (scipy.ndimage.gaussian_gradient_magnitude(values, s) for s in (_FINE, _COARSE))
    noise = window.sigma / (np.sqrt(8 * np.pi) * _COARSE**2)
    strong = coarse > max(np.quantile(coarse[::2, ::2], 1 - _STRONGEST), 6 * noise, 1e-3)
    if not window.valid.all():
        strong &= scipy.ndimage.minimum_filter(window.valid, 7)[inner]
    rows, columns = np.nonzero(strong[1:-1, 1:-1])
    fine, highest = (
        np.max([each[rows + down, columns + across] for down, across in np.ndindex(3, 3)], axis=0)
        for each in (fine, coarse)
    )
    coarse = coarse[rows + 1, columns + 1]
    squared = np.square(fine / coarse)[coarse >= 0.93 * highest].clip(1.02)
    return _WIDTH_FACTOR * np.sqrt(((_COARSE**2 - _FINE**2 * squared) / (squared - 1)).clip(0))


def has_corners(window: Window) -> bool:
    """Whether the values bend abruptly in every direction. Shaken print has thin lines, too."""
    values = window.values
    bends = (
        np.roll(values, step, (0, 1)) + np.roll(values, np.negative(step), (0, 1)) - 2 * values
        for step in ((0, 1), (1, 0), (1, 1), (1, -1))
    )
    return all(np.mean(np.abs(bend[1:-1, 1:-1]) > _CORNER) > _STRONGEST / 10 for bend in bends)


def is_one_wave(window: Window) -> bool:
    """Whether nearly all the slopes have one wavelength, as in fringes. There is no edge then."""
    values = window.values
    fade, laplacian = np.outer(*map(np.hanning, values.shape)), kernels.laplacian(values.shape)
    power = np.square(np.abs(scipy.fft.rfft2(fade * (values - values.mean()))))
    power = laplacian * np.maximum(power - 8 * window.sigma**2 * np.square(fade).sum(), 0)
    ratios = np.sqrt(laplacian / laplacian.flat[max(power.argmax(), 1)])
    return bool(power[(ratios > 0.75) & (ratios < 1.6)].sum() > 0.97 * power.sum())
