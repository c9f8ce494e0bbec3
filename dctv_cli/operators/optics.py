"""The PSF of an ideal microscope, by Debye's scalar integral (Born and Wolf, section 8.8).

    amplitude(r, z) = ∫ √cos θ  J₀(k r sin θ)  exp(i k z cos θ)  sin θ dθ,    k = 2π index / λ

over the cone of the aperture. Lengths are in µm. Each model is given the largest shape that the
kernel may have; a flat one is taken to be in focus.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.kernels import Array

MOST_RADIUS = 63  # pixels; the light beyond is a smooth haze
_RINGS = 6  # Airy radii that are kept in focus
_SUBSAMPLES = 3  # per pixel, along each side
_STOKES_SHIFT = 0.93  # the usual ratio of the excitation's wavelength to the emission's
_NEGLIGIBLE = 1e-4  # as a fraction of the peak
_SECTION_PLANES = 24  # on each side of the focus; a scanning microscope sees nothing beyond


class Channel(NamedTuple):
    """What is known of the optics of one channel. Its wavelengths are in nm."""

    aperture: float | None = None
    emission: float | None = None
    medium: float | None = None  # refractive index
    excitation: float | None = None
    mode: str | None = None  # widefield, confocal or two-photon


class Lens(NamedTuple):
    aperture: float
    wavelength: float  # of the emission
    medium: float  # refractive index
    excitation: float | None = None  # wavelength

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.wavelength / self.aperture

    @property
    def depth_of_focus(self) -> float:
        return 2 * self.medium * self.wavelength / self.aperture**2

    @property
    def exciting(self) -> "Lens":
        """The same lens, at the excitation's wavelength."""
        return self._replace(wavelength=self.excitation or _STOKES_SHIFT * self.wavelength)


def intensity(lens: Lens, radii: Array, depths: Array) -> Array:
    """The intensity of a point source's image as [depth, radius], scaled to 1 at the focus."""
    k, widest = 2 * math.pi * lens.medium / lens.wavelength, math.asin(lens.aperture / lens.medium)
    turns = k * (radii.max() * math.sin(widest) + np.abs(depths).max() * (1 - math.cos(widest)))
    nodes, weights = scipy.special.roots_legendre(min(32 + int(turns), 2000))
    angles = widest * (nodes + 1) / 2
    weights = weights * np.sqrt(np.cos(angles)) * np.sin(angles)
    waves = weights / weights.sum() * np.exp(1j * k * np.outer(depths, np.cos(angles)))
    return np.abs(waves @ scipy.special.j0(k * np.outer(np.sin(angles), radii))) ** 2


def widefield(lens: Lens, voxel: Sequence[float], most: Sequence[int]) -> Array:
    """A widefield PSF: the emission's. Every plane holds the same light, so none is left out."""
    grid = _FineGrid(lens, voxel, most, planes=(most[0] - 1) // 2)
    return grid.in_voxels(grid.planes(lens))


def confocal(lens: Lens, voxel: Sequence[float], most: Sequence[int]) -> Array:
    """A confocal PSF: the excitation's, times the emission through a pinhole of one Airy unit."""
    grid = _FineGrid(lens, voxel, most, _SECTION_PLANES)
    pinhole = grid.distances <= lens.airy_radius
    passed = (scipy.signal.fftconvolve(each, pinhole, "same").clip(0) for each in grid.planes(lens))
    return _core(grid.in_voxels(map(np.multiply, grid.planes(lens.exciting), passed)))


def two_photon(lens: Lens, voxel: Sequence[float], most: Sequence[int]) -> Array:
    """A two-photon PSF: the square of the excitation's. With no pinhole, all emission is seen."""
    grid = _FineGrid(lens.exciting, voxel, most, _SECTION_PLANES)
    return _core(grid.in_voxels(map(np.square, grid.planes(lens.exciting))))


class _FineGrid:
    """Subsampled planes from the focus outwards, wide enough for the cone of light."""

    def __init__(
        self, lens: Lens, voxel: Sequence[float], most: Sequence[int], planes: int
    ) -> None:
        self.is_flat = len(most) < 3
        planes = 0 if self.is_flat else min(planes, (most[0] - 1) // 2)
        self.depths = voxel[0] * np.arange(planes + 1)
        cone = self.depths[-1] * math.tan(math.asin(lens.aperture / lens.medium))
        reach, axes = cone + _RINGS * lens.airy_radius, []
        for step, n in zip(voxel[-2:], most[-2:], strict=True):
            side = _SUBSAMPLES * (2 * int(min(reach / step + 1, MOST_RADIUS, (n - 1) // 2)) + 1)
            axes.append(step / _SUBSAMPLES * (np.arange(side) - side // 2))
        self.distances = np.hypot(*np.ix_(*axes))
        count = int(np.clip(40 * self.distances.max() / lens.airy_radius, 2, 4000))
        self.radii = np.linspace(0, self.distances.max(), count)

    def planes(self, lens: Lens) -> Iterator[Array]:
        for profile in intensity(lens, self.radii, self.depths):
            yield np.interp(self.distances, self.radii, profile)

    def in_voxels(self, planes: Iterator[Array]) -> Array:
        """The planes summed over each pixel, and mirrored about the focus."""
        blocks = len(self.distances) // _SUBSAMPLES, _SUBSAMPLES, -1, _SUBSAMPLES
        half = [plane.reshape(blocks).sum(axis=(1, 3)) for plane in planes]
        return half[0] if self.is_flat else np.stack(half[:0:-1] + half)


def _core(psf: Array) -> Array:
    (core,) = scipy.ndimage.find_objects((psf > _NEGLIGIBLE * psf.max()).astype(np.uint8))
    return psf[core]
