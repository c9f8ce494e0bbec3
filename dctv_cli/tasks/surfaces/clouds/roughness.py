"""Measure a cloud's noise, and find its strays, from the points' heights over fitted patches."""

import numpy as np
import scipy

from dctv_cli.kernels import Array
from dctv_cli.tasks.surfaces.clouds.patches import Cloud

_FITS = (28, 6), (64, 10), (150, 10), (350, 10)  # the points and the terms of a patch
_PROBES = 1000
_QUIET = 0.4  # the quantile of the patches' residuals that is read, since some span creases
_CREEP, _FLAT = 1.25, 0.05  # the most growth and thickness of a residual that has levelled off
_ALIKE = (1.13, 1.35), (1, 2)  # growths from the smallest patch to the largest, and their factors
_THICK = 0.22  # the residual over the width, above which the points fill a volume or a wire
_NEIGHBOURS, _FAR, _HIGH = 16, 4, 5  # see `_off_the_surface`


def roughness(cloud: Cloud) -> float | None:
    """The noise's sigma across the surface, or None if the points sample no surface.

    It is the residual of the smallest patches that are clearly wider than thick. A depth camera's
    errors are alike at neighbouring points: their residual grows and levels off in large flat
    patches, where that of a shape leaps. The more it grew, the more slowly they average out, so
    they count as stronger noise.
    """
    fits = [_residual(cloud, *each) for each in _FITS if 2 * each[0] <= len(cloud.positions)]
    sigmas = np.array([sigma for sigma, thickness in fits if thickness < _THICK])
    if not len(sigmas):
        return None
    if len(sigmas) < len(_FITS) or sigmas[-1] >= _CREEP * sigmas[-2] or fits[-1][1] > _FLAT:
        return float(sigmas[0])
    return float(sigmas[-1] * np.interp(sigmas[-1] / (sigmas[0] + 1e-300), *_ALIKE))


def _residual(cloud: Cloud, size: int, terms: int) -> tuple[float, float]:
    """The usual deviation from a patch: in the cloud's units, and over the patch's width."""
    patch = cloud.patches(cloud.spread(_PROBES), size)
    basis, heights = patch.orthonormal(patch.basis(terms))[0], patch.local[:, :1]
    residuals = heights - heights @ basis.swapaxes(1, 2) @ basis
    variances = np.square(residuals).sum(axis=2) / scipy.special.chdtri(size - terms, 1 - _QUIET)
    widths = 2 * patch.local[:, 1].std(axis=1, keepdims=True) + 1e-9  # for a disk, its radius
    squares = [variances * patch.radii**2, variances / widths**2]
    sigma, thickness = np.sqrt(np.quantile(squares, _QUIET, axis=(1, 2)))
    return sigma, thickness


def strays(positions: Array) -> Array:
    """Whether each point is a stray. Some hide among others, and show once those are gone."""
    found = _off_the_surface(Cloud(positions))
    if found.any():
        found[~found] = _off_the_surface(Cloud(positions[~found]))
    return found


def _off_the_surface(cloud: Cloud) -> Array:
    """Whether each point lies off the surface: far from its neighbours, or high over their plane.

    Both are judged against the neighbours' own figures, so a thinly sampled part stays.
    """
    count = len(cloud.positions)
    if count <= 2 * _NEIGHBOURS:
        return np.zeros(count, bool)
    members = np.empty((count, _NEIGHBOURS), np.int32)
    reach, height, scatter = np.empty((3, count))
    for batch in np.array_split(cloud.tree.indices, count // 20_000 + 1):
        distances, found = cloud.tree.query(cloud.positions[batch], range(2, _NEIGHBOURS + 2))
        offsets = cloud.positions[found] - cloud.positions[batch, None]
        centres = offsets.mean(axis=1, keepdims=True)
        variances, frames = np.linalg.eigh((offsets - centres).swapaxes(1, 2) @ (offsets - centres))
        members[batch], reach[batch] = found, distances[:, :4].mean(axis=1)
        height[batch] = np.abs(centres @ frames[..., :1])[:, 0, 0]
        scatter[batch] = np.sqrt(variances[:, 0].clip(0) / (_NEIGHBOURS - 3))
    usual_reach, usual_scatter = (np.median(each[members], axis=1) for each in (reach, scatter))
    is_high = height > np.maximum(_HIGH * usual_scatter, usual_reach)
    # Strays that have only each other for neighbours are sparse, and lie in no plane.
    is_adrift = (reach > _FAR * np.median(reach)) & (scatter > _THICK * reach)
    return is_high | is_adrift
