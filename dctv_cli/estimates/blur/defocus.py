"""Fit a defocus disk or a Gaussian blur to a radially averaged power spectrum."""

import numpy as np
import scipy

from dctv_cli.estimates.blur.spectrum import Samples
from dctv_cli.kernels import Array
from dctv_cli.operators.psf import from_formula

_FLOOR = 0.1  # the share of the envelope that is left at the zeros of a disk's spectrum


def kernel(name: str, size: float) -> Array:
    return from_formula(name, (size,), (10**4, 10**4), 10**8)


def disk_radius(radial: Samples, least: float, most: float) -> float:
    def cost(radius: float) -> float:
        phase = 2 * np.pi * radius * radial.radii
        envelope = 1 / (1 + np.pi * phase**3 / 4)
        return radial.cost((2 * scipy.special.j1(phase) / phase) ** 2 + _FLOOR * envelope)

    rough = min(np.geomspace(least, most, round(40 * np.log(most / least)) + 1), key=cost)
    return float(min(rough * np.linspace(0.98, 1.02, 9), key=cost))


def gaussian_width(radial: Samples) -> float:
    """The likeliest σ. It is low for a wide blur, part of which passes for a steeper spectrum."""

    def cost(width: float) -> float:
        return radial.as_power_law().cost(
            np.exp(-np.square(2 * np.pi * width * radial.radii)) + 1e-12
        )

    return float(min(np.arange(0, 3.5, 0.1), key=cost))
