"""`--psf auto` on a burst: a kernel for each registered view."""

import math

import numpy as np

from dctv_cli.errors import note
from dctv_cli.estimates.blocks import Blocks, tile
from dctv_cli.estimates.blur import kernels, views
from dctv_cli.estimates.blur.windows import Windows
from dctv_cli.kernels import Array
from dctv_cli.tasks.fuse.burst import Burst, View

_WIDEST = 41
_PLAINLY = 1.3  # times the noise of its flat regions, that a picture's detail must show


def noise_factor(each: list[View], burst: Burst) -> float:
    """By how much the noise is stronger where the detail is than where it was measured.

    A planet has far more than its sky. A blur leaves little but noise in the finest band.
    """
    factors = []
    for view in each:
        own = burst.measurements.noise[view.number][0]
        step = max(round(math.sqrt(view.used.size) / 512), 1)
        blocks = tile(view.frame.values[0])[:: step**2]
        energy = Blocks.of(blocks).energy.mean(axis=0)
        busy = energy[:, 0] >= np.quantile(energy[:, 0], 0.8)
        expected = max(own.spectrum[-1], 0.02) * view.frame.gain
        factors.append(math.sqrt(np.median(energy[busy, -1])) / expected)
    is_measured = all(given == "auto" for given in burst.measurements.given)
    factor = sorted(factors)[(len(factors) - 1) // 2]
    return factor if is_measured and factor > _PLAINLY else 1.0


def found(each: list[View], burst: Burst, noise_factor: float) -> views.Found:
    bottom, top = burst.measurements.ranges.usual
    span, baseline = top - bottom or 1, burst.anchor.seen.grey
    sigmas = np.divide(burst.measurements.sigmas, span * math.sqrt(len(each[0].values)))
    pictures = []
    for view in each:
        grey = np.where(view.used, view.values.mean(axis=0), baseline)
        pictures.append(
            Windows((grey - bottom) / span, ~view.used, noise_factor * sigmas[view.number])
        )
    side = min(burst.s.psf_size or _WIDEST, min(baseline.shape) // 3) | 1
    return views.find(pictures, side)


def normalised(found: list[Array]) -> list[Array]:
    extents = (str(kernels.extent(kernel > 0.05 * kernel.max())) for kernel in found)
    note(f"found blurs over {', '.join(extents)} pixels")
    return [kernel.astype(float) / kernel.sum(dtype=float) for kernel in found]
