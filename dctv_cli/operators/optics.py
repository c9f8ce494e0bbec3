"""The PSF of an ideal microscope, by Debye's scalar integral (Born and Wolf, section 8.8).

    amplitude(r, z) = ∫ √cos θ  J₀(k r sin θ)  exp(i k z cos θ)  sin θ dθ,    k = 2π index / λ

over the cone of the aperture. Lengths are in µm.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.kernels import Array

_MOST_PLANES, _MOST_RADIUS = 24, 63  # from the centre; what lies beyond is a smooth haze
_RINGS = 6  # Airy radii that are kept in focus
_SUBSAMPLES = 3  # of a pixel, along each side
_EXCITATION = 0.93  # over the emission's wavelength, for a usual Stokes shift
_NEGLIGIBLE = 1e-4  # of the peak


class Lens(NamedTuple):
    aperture: float
    wavelength: float
    medium: float  # its refractive index

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.wavelength / self.aperture


def intensity(lens: Lens, radii: Array, depths: Array) -> Array:
    """[depth, radius], and 1 at the focus."""
    k, widest = 2 * math.pi * lens.medium / lens.wavelength, math.asin(lens.aperture / lens.medium)
    turns = k * (radii.max() * math.sin(widest) + np.abs(depths).max() * (1 - math.cos(widest)))
    nodes, weights = scipy.special.roots_legendre(min(32 + int(turns), 2000))
    angles = widest * (nodes + 1) / 2
    weights = weights * np.sqrt(np.cos(angles)) * np.sin(angles)
    waves = weights / weights.sum() * np.exp(1j * k * np.outer(depths, np.cos(angles)))
    return np.abs(waves @ scipy.special.j0(k * np.outer(np.sin(angles), radii))) ** 2


def widefield(lens: Lens, voxel: Sequence[float], space: Sequence[int]) -> Array:
    """For an image of that shape. A flat one is taken to be in focus."""
    return _in_pixels(_finely(lens, voxel, space), space)


def confocal(lens: Lens, voxel: Sequence[float], space: Sequence[int]) -> Array:
    """The excitation, times what passes a pinhole of one Airy unit."""
    emitted = _finely(lens, voxel, space)
    y, x = _places(emitted.shape[1:], voxel)
    pinhole = np.hypot(y, x) <= lens.airy_radius
    passed = scipy.signal.fftconvolve(emitted, pinhole[None], "same", axes=(1, 2)).clip(0)
    exciting = _finely(lens, voxel, space, _EXCITATION)
    psf = _in_pixels(exciting * passed, space)
    (core,) = scipy.ndimage.find_objects((psf > _NEGLIGIBLE * psf.max()).astype(np.uint8))
    return psf[core]


def _finely(lens: Lens, voxel: Sequence[float], space: Sequence[int], tint: float = 1) -> Array:
    planes = min((space[0] - 1) // 2, _MOST_PLANES) if len(space) == 3 else 0
    depths = voxel[0] * np.arange(-planes, planes + 1)
    cone = depths[-1] * math.tan(math.asin(lens.aperture / lens.medium))
    reach = cone + _RINGS * lens.airy_radius
    sides = [
        _SUBSAMPLES * (2 * int(min(reach / step + 1, _MOST_RADIUS, (n - 1) // 2)) + 1)
        for step, n in zip(voxel[-2:], space[-2:], strict=True)
    ]
    distances = np.hypot(*_places(sides, voxel))
    count = int(np.clip(40 * distances.max() / lens.airy_radius, 2, 4000))
    radii = np.linspace(0, distances.max(), count)
    profiles = intensity(lens._replace(wavelength=tint * lens.wavelength), radii, depths)
    return np.stack([np.interp(distances, radii, profile) for profile in profiles])


def _places(sides: Sequence[int], voxel: Sequence[float]) -> tuple[Array, ...]:
    steps = np.divide(voxel[-2:], _SUBSAMPLES)
    return np.ix_(*(step * (np.arange(n) - n // 2) for step, n in zip(steps, sides, strict=True)))


def _in_pixels(fine: Array, space: Sequence[int]) -> Array:
    planes, rows, _ = fine.shape
    psf = fine.reshape(planes, rows // _SUBSAMPLES, _SUBSAMPLES, -1, _SUBSAMPLES).sum(axis=(2, 4))
    return psf if len(space) == 3 else psf[0]
