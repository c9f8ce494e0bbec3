"""Put back what stands out of a denoiser's residual. Any prior takes contrast from small things."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from dctv_cli.estimates.background import POINT, SIGNIFICANT
from dctv_cli.kernels import Array
from dctv_cli.operators.gaussian import blurred, radius

_PATCH = 3.0  # the standard deviation of a small lesion, in pixels
REACH = radius(_PATCH)


def with_faint_points(
    restored: Array, noisy: Array, sigma: Array | float, gains: Sequence[float]
) -> Array:
    """Put back the light of significant faint stars, which lose up to half of it."""
    fine, coarse = (blurred(noisy, width, gains) for width in (POINT, 3 * POINT))
    # The rim of a wide object stands out too, but its surroundings are far from the darkest nearby.
    rise = coarse - scipy.ndimage.minimum_filter(coarse, 9, axes=range(1, noisy.ndim))
    stands_out = fine - coarse > np.maximum(SIGNIFICANT * _error(sigma, POINT, gains), rise)
    around = scipy.ndimage.maximum_filter(stands_out, 5, axes=range(1, noisy.ndim))
    return restored + blurred(around * (noisy - restored), POINT, gains)


def with_contrast(
    restored: Array, noisy: Array, sigma: Array | float, gains: Sequence[float]
) -> Array:
    """Put back the residual's local mean, where that is more than noise could make it."""
    residual = noisy - restored
    mean = blurred(residual, _PATCH, gains)
    stands_out = np.abs(mean) > (SIGNIFICANT + 1) * _error(sigma, _PATCH, gains)
    if not stands_out.any():
        return restored
    around = np.minimum(4 * blurred(stands_out.astype(mean.dtype), _PATCH / 2, gains), 1)
    return restored + blurred(around * residual, _PATCH / 2, gains)


def _error(sigma: Array | float, width: float, gains: Sequence[float]) -> Array | float:
    """The standard deviation of white noise after a Gaussian blur."""
    return sigma / math.sqrt(math.prod(max(2 * math.sqrt(math.pi) * width * g, 1) for g in gains))
