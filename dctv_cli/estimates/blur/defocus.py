"""The likeliest disk and the likeliest Gaussian, from the rings of a spectrum."""

import numpy as np
import scipy

from dctv_cli.estimates.blur.spectrum import Samples
from dctv_cli.kernels import Array
from dctv_cli.operators.psf import from_formula

_FLOOR = 0.1  # of the envelope, that is left between the rings


def kernel(name: str, size: float) -> Array:
    return from_formula(name, (size,), (10**4, 10**4), 10**8)


def disk_radius(rings: Samples, least: float, most: float) -> float:
    def cost(radius: float) -> float:
        phase = 2 * np.pi * radius * rings.radii
        envelope = 1 / (1 + np.pi * phase**3 / 4)
        return rings.cost((2 * scipy.special.j1(phase) / phase) ** 2 + _FLOOR * envelope)

    rough = min(np.geomspace(least, most, round(40 * np.log(most / least)) + 1), key=cost)
    return float(min(rough * np.linspace(0.98, 1.02, 9), key=cost))


def gaussian_width(rings: Samples) -> float:
    """It comes out low for a wide blur, part of which passes for a steeper spectrum."""

    def cost(width: float) -> float:
        return rings.unbent().cost(np.exp(-np.square(2 * np.pi * width * rings.radii)) + 1e-12)

    return float(min(np.arange(0, 3.5, 0.1), key=cost))
